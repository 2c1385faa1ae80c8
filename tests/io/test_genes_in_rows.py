"""From a matrix with genes in rows, and a second file of outcomes, to a result."""

import gzip

import numpy as np
import pandas as pd
import pytest
from exports import FILES, command, found, quietly, refusal, saved
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import survcca as sc
from survcca import join_tables

GEO = FILES / "geo_series_matrix.txt"
MATRIX = pd.read_csv(GEO, sep="\t", comment="!", index_col=0)
GENES = MATRIX.T.rename_axis(index="sample", columns=None).reset_index()
RNG = np.random.default_rng(0)
OUTCOMES = pd.DataFrame(
    {
        "gsm": GENES["sample"],
        "days": np.exp(GENES["7_at"] + 0.2 * RNG.normal(size=30)).round(),
        "died": (np.arange(30) % 5 > 0).astype(int),
        "age": RNG.integers(40, 80, 30),
    }
)
DEATH = sc.Surv("days", "died")
WRITERS = {
    "a.csv": lambda path: MATRIX.to_csv(path),
    "corner.csv": lambda path: MATRIX.rename_axis(None).to_csv(path),
    "from_r.txt": lambda path: MATRIX.to_csv(path, sep="\t", index_label=False),
    "german.csv": lambda path: MATRIX.to_csv(path, sep=";", decimal=","),
    "a.tsv.gz": lambda path: MATRIX.to_csv(path, sep="\t"),
    "a.xlsx": lambda path: MATRIX.to_excel(path),
    "offset.xlsx": lambda path: MATRIX.to_excel(path, startrow=2, startcol=2),
    "a.parquet": lambda path: MATRIX.to_parquet(path),
}


def turned(text, folder, **options):
    (folder / "m.txt").write_text(text)
    return sc.read_table(folder / "m.txt", transpose=True, **options)


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_reads_with_samples_as_rows(name, tmp_path):
    WRITERS[name](tmp_path / name)
    assert_frame_equal(sc.read_table(tmp_path / name, transpose=True), GENES)


def test_a_series_matrix(tmp_path):
    data = sc.read_table(GEO)
    assert_frame_equal(data.drop(columns=["title", "os"]), GENES)
    assert data["os"].tolist() == list(range(3, 33))
    prose = GEO.read_bytes().replace(b"A made-up series", b'The "5" gene, a, b; c')
    (tmp_path / "a.txt.gz").write_bytes(gzip.compress(prose))
    assert_frame_equal(sc.read_table(tmp_path / "a.txt.gz", transpose=True), data)
    (tmp_path / "cut.txt").write_text("".join(GEO.read_text().splitlines(True)[:-20]))
    with pytest.raises(sc.DataError, match="cut short"):
        sc.read_table(tmp_path / "cut.txt")


def test_characteristics_go_by_their_keys_and_accessions(tmp_path):
    lines = [
        "!Sample Geo Accession\tB\tA",
        "!Sample_characteristics_ch1\tage: 61\tstage: II",
        "!Sample_characteristics_ch1\tstage: I\t",
        "!series_matrix_table_begin\nID_REF\tA\tB\n!series_matrix_table_end",
    ]
    data = turned("\n".join(lines), tmp_path)
    assert data.fillna(0).to_numpy().tolist() == [["A", 0, "II"], ["B", 61, "I"]]


def test_names_are_kept_as_they_are_written(tmp_path):
    text = "gene,007,8,9\nNA,1,2,3\n0012,4,5,7\nsample,7,8,2\n,1,5,3\nTP53,1,1,2\nTP53,2,1,9\n"
    data, (finding,) = found("names numbered", turned, text, tmp_path)
    assert finding.variables == ("TP53",)
    assert list(data) == ["sample_", "NA", "0012", "sample", "line_5", "TP53 (1)", "TP53 (2)"]
    assert data["sample_"].tolist() == ["007", "8", "9"]


def test_columns_that_describe_the_genes_are_left_out(tmp_path):
    text = "#1.2\n2\t2\nName\tDescription\tEntrez_Gene_Id\tA\tB\n"
    text += "g1\tkinase\t71\t1.5\t2\ng2\tx\t9\t3\t4\n"
    data, (finding,) = found("columns left out", turned, text, tmp_path)
    assert finding.figures["names"] == ["Description", "Entrez_Gene_Id"]
    assert data.to_numpy().tolist() == [["A", 1.5, 3], ["B", 2, 4]]


def test_a_word_spoils_only_its_own_gene(tmp_path):
    text = "gene;A;B;C\ng1;1,5;2,25;3\ng2;1.234;fail;2\nvital;Dead;Alive;Dead\ng3;1.000;７;8\n"
    data = turned(text, tmp_path)
    assert data[["g1", "g3"]].to_numpy().tolist() == [[1.5, 1000], [2.25, 7], [3, 8]]
    assert data["vital"].tolist() == ["Dead", "Alive", "Dead"]
    with pytest.raises(sc.DataError, match=r"'g2' mixes numbers with text \('fail'\)"):
        sc.spearman(data, "g1", "g2")


def test_counts_with_points_between_thousands(tmp_path):
    text = "gene\tA\tB\tC\ng1\t186\t1.673\t20\ng2\t5\t7\t12.004\n"
    with pytest.raises(sc.DataError, match=r"Column 'B' holds '1\.673', which is 1\.673 with"):
        turned(text, tmp_path)
    assert turned(text, tmp_path, decimal=",")["g1"].tolist() == [186, 1673, 20]
    assert turned(text, tmp_path, decimal=".")["g1"].tolist() == [186, 1.673, 20]
    assert turned(text.replace("12.004", "12.5"), tmp_path)["g1"][1] == 1.673


def test_what_is_no_matrix_of_samples(tmp_path):
    counts = MATRIX.astype(int)
    for text in (
        MATRIX.to_csv(index=False),
        counts.to_csv(index=False),
        counts.reset_index().to_csv(),
    ):
        with pytest.raises(sc.DataError, match="first column must name each row"):
            turned(text, tmp_path)
    assert list(turned("id,A,B\n7157,1,2\n672,3,4\n", tmp_path)) == ["sample", "7157", "672"]
    with pytest.raises(sc.DataError, match="Column 32 starts with 'Mean'"):
        turned(MATRIX.assign(Mean=MATRIX.mean(axis=1)).to_csv(), tmp_path)
    with pytest.raises(sc.DataError, match=r"Line 202 starts with 'Total'.*as a variable"):
        turned(pd.concat([MATRIX, MATRIX.sum().to_frame("Total").T]).to_csv(), tmp_path)


def test_a_join_goes_by_identifier_and_reports_the_rest():
    other = pd.concat([OUTCOMES[:1:-1], OUTCOMES[:1].assign(gsm="GSM1")])
    before = other.copy()
    data, (finding,) = found("rows not joined", join_tables, GENES, other, "gsm")
    assert_array_equal(data["days"], OUTCOMES["days"][2:])
    assert_frame_equal(data[list(GENES)], GENES[2:])
    assert "2 of the first table ('GSM9000', 'GSM9001') and 1 of the second" in str(finding)
    assert_frame_equal(other, before)


def test_numbers_match_text_and_blanks_match_nothing():
    data = pd.DataFrame({"id": ["2", "1", None], "x": [20, 10, 0]})
    other = pd.DataFrame({"id": [1.0, np.nan, 2.0], "y": [1, 0, 2]})
    assert quietly(join_tables, data, other, "id")[["x", "y"]].to_numpy().tolist() == [
        [20, 2],
        [10, 1],
    ]


def test_a_name_in_both_tables():
    data = GENES.assign(age=OUTCOMES.age, days=0)
    joined, (finding,) = found("columns renamed", join_tables, data, OUTCOMES, "gsm")
    assert finding.variables == ("days",)
    assert list(joined)[-5:] == ["age", "days_first", "gsm", "days", "died"]


@pytest.mark.parametrize("transpose", [False, True])
def test_one_command_screens_the_genes_alone(transpose, tmp_path):
    file = saved(MATRIX.reset_index(), tmp_path, "m.csv") if transpose else GEO
    outcomes = saved(OUTCOMES[::-1][:-1], tmp_path)
    flags = "--outcome days:died" + " --transpose" * transpose
    outcome = command("screen", file, flags, "--join", outcomes, "gsm", form="--csv")
    assert "29 rows were joined" in outcome.err
    data = pd.concat([GENES, OUTCOMES], axis=1)[1:]
    expected = quietly(sc.screen, data, DEATH, list(MATRIX.index)).to_frame()
    rows = [line.split(",") for line in outcome.out.splitlines()[1:]]
    assert [row[0] for row in rows] == list(expected.index)
    assert (rows[0][0], float(rows[0][1])) == ("7_at", expected["statistic"].iloc[0])


def test_one_command_fits_a_sparse_cca(tmp_path):
    flags = "gsm --x '*' --y days:died --penalty 0.3 --seed 0"
    answer = command("sparse-cca", GEO, "--join", saved(OUTCOMES[::-1], tmp_path), flags).answer
    data = pd.concat([GENES, OUTCOMES], axis=1)
    expected = quietly(sc.sparse_cca, data, list(MATRIX.index), [DEATH], penalty=0.3, rng=0)
    assert "7_at" in expected.x_selected
    assert answer == expected.to_dict() | {key: answer[key] for key in ("call", "warnings")}


def test_faults_of_a_join_and_their_remedies(tmp_path):
    def line(file, outcomes, flags=""):
        return "screen", file, "--outcome days:died --join", outcomes, "gsm", flags

    matrix = saved(MATRIX.reset_index(), tmp_path, "m.csv")
    assert "Read that table with --transpose" in refusal(*line(matrix, saved(OUTCOMES, tmp_path)))
    dotted = saved(OUTCOMES.assign(gsm=OUTCOMES.gsm.str.replace("M", "M.")), tmp_path)
    assert "No identifier in 'sample' ('GSM9000'" in refusal(*line(GEO, dotted))
    twice = saved(pd.concat([OUTCOMES, OUTCOMES]), tmp_path)
    assert "--first-row 'gsm'" in refusal(*line(GEO, twice))
    assert command(*line(GEO, twice, "--first-row gsm")).answer["nobs"] == 30
    titled = saved(OUTCOMES.assign(gsm=[f"tumour {k}" for k in range(30)]), tmp_path)
    assert command(*line(GEO, titled, "title")).answer["nobs"] == 30
    with pd.ExcelWriter(book := tmp_path / "o.xlsx") as writer:
        for name in "old", "new":
            OUTCOMES.to_excel(writer, sheet_name=name, index=False)
    assert "--join-sheet" in refusal(*line(GEO, book))
    assert command(*line(GEO, book, "--join-sheet new")).answer["nobs"] == 30
