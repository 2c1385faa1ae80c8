import csv
import html
import io
import json
import re
import shlex
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from expected import expects
from frames import AWKWARD, S, T, cohort

import survcca as sc
from survcca.cli import main
from survcca.cli.dialect import COMMAND_LINE
from survcca.r import bridge
from survcca.report.summary import Summary

PAIR = ["--x", "s:s_event", "--y", "t:t_event"]
DATA = cohort(decimals=3)


@pytest.fixture
def run(capsys):
    def call(*arguments, status=0):
        assert main([str(argument) for argument in arguments]) == status
        printed = capsys.readouterr()
        return printed.err if status == 2 else printed.out

    return call


@pytest.fixture
def save(tmp_path):
    def write(frame=DATA):
        frame.to_csv(tmp_path / "data.csv", index=False)
        return tmp_path / "data.csv"

    return write


def test_the_module_runs_the_readme_example():
    command = "cca --example heart --x age mismatch --y wait survival:death --json"
    done = subprocess.run([sys.executable, "-m", "survcca", *command.split()], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert json.loads(done.stdout)["correlations"] == pytest.approx(
        {"1": 0.414, "2": 0.116}, abs=5e-4
    )


@pytest.mark.parametrize(
    ("command", "call"),
    [
        (
            "spearman --x s:s_event --y t:t_event --restricted --horizon 2 3",
            lambda: sc.spearman(DATA, S, T, restricted=True, horizon=(2, 3)),
        ),
        (
            "kendall --x a --y t:t_event --estimator ipcw --adjust b --bootstrap 20 --seed 1",
            lambda: sc.kendall(DATA, "a", T, estimator="ipcw", adjust="b").bootstrap(20, rng=1),
        ),
        ("surface --x a --y t:t_event", lambda: sc.bivariate_survival(DATA, "a", T)),
        (
            "corr --variables a b s:s_event --latent",
            lambda: sc.corr(DATA, ["a", "b", S], latent=True),
        ),
        (
            "cca --x a b --y s:s_event t:t_event --no-latent --ridge 0.1 0.2 --components 1",
            lambda: sc.cca(
                DATA, ["a", "b"], [S, T], latent=False, ridge=(0.1, 0.2), n_components=1
            ),
        ),
        ("assumptions --variables a b", lambda: sc.assumptions(DATA, ["a", "b"])),
        (
            "multiset --set one a b --set two s:s_event --set three c t:t_event --criterion maxvar",
            lambda: sc.multiset_cca(
                DATA, {"one": ["a", "b"], "two": [S], "three": ["c", T]}, criterion="maxvar"
            ),
        ),
        (
            "pca --events s:s_event t:t_event --time 1 --process counting",
            lambda: sc.survival_pca(DATA, [S, T], time=1, process="counting"),
        ),
        (
            "screen --outcome s:s_event --features a b c --keep 2",
            lambda: sc.screen(DATA, S, ["a", "b", "c"], keep=2),
        ),
        (
            "max-pillai --x a b c --y s:s_event --method spearman --sparsity 1 --seed 0",
            lambda: sc.max_pillai(DATA, ["a", "b", "c"], [S], method="spearman", sparsity=1, rng=0),
        ),
    ],
)
def test_each_command_is_its_function(run, save, command, call):
    name, *options = command.split()
    result, printed = call(), json.loads(run(name, save(), *options, "--json"))
    assert printed | {"call": ""} == result.to_dict() | {"call": ""}
    assert all(hasattr(result, key) for key in printed)
    spelled = replace(result.brief(), dialect=COMMAND_LINE)
    assert run(name, save(), *options) == f"{Summary(spelled)}\n"
    assert len(pd.read_csv(io.StringIO(run(name, save(), *options, "--csv")))) == len(
        result.to_frame()
    )


def test_alpha_and_the_test_reach_the_json(run, save):
    options = "--alpha", 0.2, "--test", "--resamples", 19, "--seed", 2, "--json"
    printed, fit = json.loads(run("kendall", save(), *PAIR, *options)), sc.kendall(DATA, S, T)
    assert printed["conf_int"] == list(fit.conf_int(0.2))
    assert printed["test"]["pvalue"] == fit.test(n_resamples=19, rng=2).pvalue


def test_by_analyses_each_group_and_keeps_the_missing_one(run, save):
    data = DATA.assign(arm=["A", "B", None] * 20)
    printed = json.loads(run("kendall", save(data), *PAIR, "--by", "arm", "--json"))
    expected = [sc.kendall(DATA[k::3], S, T).statistic for k in range(3)]
    assert list(printed) == ["A", "B", "(missing)"]
    assert [group["statistic"] for group in printed.values()] == expected
    table = pd.read_csv(io.StringIO(run("kendall", save(data), *PAIR, "--by", "arm", "--csv")))
    assert table.statistic.tolist() == pytest.approx(expected)
    data.loc[data.arm == "B", "s_event"] = 0
    assert "Where arm = B" in run("kendall", save(data), *PAIR, "--by", "arm", status=2)


def test_codings_patterns_and_long_data_give_one_answer(run, save):
    expected = sc.cca(DATA, ["a", "b"], [S, T]).correlations.tolist()

    def correlations(frame, *options):
        printed = run("cca", save(frame), "--x", "gene_*", *options, "--json")
        return list(json.loads(printed)["correlations"].values())

    wide = DATA.rename(columns={"a": "gene_a", "b": "gene_b"}).assign(
        code=np.where(DATA.s_event, [2, 3] * 30, 1),
        word=np.where(DATA.s_event, "dead", "alive"),
        CNSR=2 * (1 - DATA.t_event),
    )
    assert correlations(wide, "--y", "s:code=2,3", "t:~cnsr") == expected
    assert correlations(wide, "--y", "S:word=dead", "t:t_event") == expected
    long = pd.concat(
        wide[["gene_a", "gene_b"]].assign(
            id=DATA.index, PARAMCD=name, AVAL=DATA[v.time], CNSR=1 - DATA[v.event]
        )
        for name, v in (("PFS", S), ("OS", T))
    )
    assert (
        correlations(long, "--long", "id", "PARAMCD", "AVAL:~CNSR", "--y", "PFS", "OS") == expected
    )


@expects("are censored at that end")
def test_endpoints_are_named_and_combined(run, save):
    named = "--endpoint T t:t_event --endpoint first s:s_event T --max-gap 0.5"
    found = json.loads(run("kendall", save(), "--x", "a", "--y", "first", *named.split(), "--json"))
    data = sc.composite(DATA, [S, T], "first", max_gap=0.5)
    assert found["statistic"] == sc.kendall(data, "a", ("first_time", "first_event")).statistic
    assert found["y"] == "first"


def test_a_plot_is_saved_at_the_level_asked_for(run, save, tmp_path):
    picture = tmp_path / "plot.svg"
    run("kendall", save(), *PAIR, "--plot", picture, "--kind", "horizon", "--alpha", "0.2")
    assert "pointwise 80%" in picture.read_text(encoding="utf-8")


def test_a_plot_may_be_that_of_the_test(run, save, tmp_path):
    test = "--test", "permutation", "--resamples", 20
    run(
        "kendall",
        save(),
        "--x",
        "a",
        "--y",
        "b",
        *test,
        "--plot",
        tmp_path / "p.svg",
        "--kind",
        "null",
    )
    assert "ermut" in (tmp_path / "p.svg").read_text(encoding="utf-8")


def test_dates_count_from_the_origin(run, save):
    days, start = DATA.assign(s=np.ceil(100 * DATA.s)), pd.date_range("2020-01-01", periods=60)
    dated = days.assign(start=start, s=start + pd.to_timedelta(days.s, unit="D"))
    pair = "kendall", save(dated), "--x", "a", "--y", "s:s_event"
    assert "--origin COLUMN" in run(*pair, status=2)
    found = json.loads(run(*pair, "--origin", "start", "--horizon", 150, "--json"))
    assert found["statistic"] == sc.kendall(days, "a", S, horizon=150).statistic


def test_the_report_holds_the_command_that_makes_it_again(run, save, tmp_path):
    page = tmp_path / "my <page>.html"
    run("kendall", save(), "--x", "a", "--y", "E", "--endpoint", "E", "s:s_event", "--report", page)
    first = page.read_text(encoding="utf-8")
    command = re.search(r"<code>survcca (.*)</code>", first)[1]
    assert "<" not in command
    page.unlink()
    run(*shlex.split(html.unescape(command)))
    assert page.read_text(encoding="utf-8") == first


def _titled(data, path):
    path.write_text("Trial 7\n\n" + data.to_csv(index=False).replace("\n", "\n\n", 3))


def _readstat(writer):
    return lambda data, path: getattr(pytest.importorskip("pyreadstat"), writer)(data, str(path))


FORMS = {
    "bom.csv": lambda d, p: d.to_csv(p, index=False, encoding="utf-8-sig"),
    "utf16.txt": lambda d, p: d.to_csv(p, index=False, sep="\t", encoding="utf-16"),
    "cp1252.csv": lambda d, p: d.assign(note="é").to_csv(p, index=False, encoding="cp1252"),
    "german.csv": lambda d, p: d.to_csv(p, index=False, sep=";", decimal=","),
    "title.csv": _titled,
    "headers.csv": lambda d, p: d.rename(columns=lambda c: f" {c.upper()} ").to_csv(p, index=False),
    "na.csv": lambda d, p: d.to_csv(p, index=False, na_rep="NA"),
    "dots.tsv": lambda d, p: d.to_csv(p, index=False, sep="\t", na_rep="."),
    "book.xlsx": lambda d, p: d.to_excel(p, index=False),
    "table.parquet": lambda d, p: d.to_parquet(p),
    "stata.dta": lambda d, p: d.to_stata(p, write_index=False),
    "spss.sav": _readstat("write_sav"),
    "sas.xpt": _readstat("write_xport"),
    "r.rds": lambda d, p: pytest.importorskip("rdata", "1.0").write_rds(p, d),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_of_a_file_gives_one_answer(run, tmp_path, name):
    data = DATA.assign(s=DATA.s.mask(DATA.index == 3))
    FORMS[name](data, tmp_path / name)
    printed = json.loads(run("spearman", tmp_path / name, *PAIR, "--json"))
    assert (printed["statistic"], printed["n_dropped"]) == (sc.spearman(data, S, T).statistic, 1)


def test_screening_streams_a_parquet_file(run, tmp_path, monkeypatch):
    DATA.to_parquet(tmp_path / "wide.parquet")
    monkeypatch.setattr(sc, "read_table", None)
    printed = run("screen", tmp_path / "wide.parquet", "--outcome", "s:s_event=1", "--json")
    assert json.loads(printed)["selected"] == sc.screen(DATA, S).selected


def test_output_files_keep_awkward_names_as_text(run, save, tmp_path):
    source = save(DATA[["a", "b", "c", "s", "t"]].set_axis(AWKWARD, axis=1))
    for suffix in ("csv", "tex", "json"):
        assert run("corr", source, "--output", tmp_path / f"out.{suffix}") == ""
    rows = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert {cell for row in rows[1:] for cell in row[:2]} == {*AWKWARD, "'=1+1"} - {"=1+1"}
    assert r"\$a\textasciicircum{}2\$" in (tmp_path / "out.tex").read_text(encoding="utf-8")
    assert list(json.loads((tmp_path / "out.json").read_text())["matrix"]) == AWKWARD


def test_check_r_never_passes_without_r_or_without_a_counterpart(run, save, monkeypatch):
    flags = "--estimator", "ipcw", "--check-r", "--json"
    printed = json.loads(run("kendall", save(), *PAIR, *flags, status=1))
    assert printed["r_check"]["status"] == "not checked"
    monkeypatch.setattr(bridge, "_start", bridge._start.__wrapped__)
    monkeypatch.setitem(sys.modules, "rpy2.rinterface", None)
    assert "needs R and rpy2" in run("spearman", save(), *PAIR, "--check-r", status=2)


@pytest.mark.parametrize("form", ["text", "latex"])
def test_a_summary_is_brief_unless_it_is_asked_for_in_full(run, save, form):
    fit, flags = sc.kendall(DATA, S, T), ["--latex"] * (form == "latex")
    for full in (False, True):
        printed = run("kendall", save(), *PAIR, *flags, *["--full"] * full)
        assert printed.strip() == getattr(fit.summary(full=full), f"as_{form}")().strip()
        assert ("Censoring is assumed" in printed) == full


@pytest.mark.parametrize("form", ["--json", "--csv"])
def test_json_and_csv_are_always_whole(run, save, form):
    assert run("kendall", save(), *PAIR, form) == run("kendall", save(), *PAIR, form, "--full")


def test_the_horizon_may_be_left_to_the_data(run, save):
    printed = json.loads(run("kendall", save(), *PAIR, "--horizon", "auto", "--json"))
    assert printed["statistic"] == sc.kendall(DATA, S, T, horizon="auto").statistic
    assert printed["statistic"] != sc.kendall(DATA, S, T).statistic


@expects("With fewer than")
def test_the_report_holds_every_group_and_its_test(run, save, tmp_path):
    options = "--by", "arm", "--test", "wald", "--report", tmp_path / "out.html"
    assert "Group:" in run("kendall", save(DATA.assign(arm=["<A>", "B"] * 30)), *PAIR, *options)
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "<A>" not in page
    first, second = page.split("<article>")[1:]
    for article, arm in ((first, "<A>"), (second, "B")):
        headings = [html.unescape(h) for h in re.findall("<h2>(.*?)</h2>", article)][-4:]
        assert headings[0::2] == ["Summary", "Plots"]
        assert re.fullmatch(f"Wald test.* where arm = {arm}", headings[1])
        scope = {"data": DATA.assign(arm=["<A>", "B"] * 30)}
        exec(html.unescape(re.search("<pre>(.*)</pre>", article, re.DOTALL)[1]), scope)
        rows = DATA[int(arm == "B") :: 2]
        assert scope["result"].statistic == sc.kendall(rows, S, T).statistic
        assert scope["test"].method == "wald"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("kendall {file} --x aa --y b", "Did you mean 'a'"),
        ("kendall {file} --x a", "required: --y"),
        ("kendall --x a --y b", "either a FILE"),
        ("kendall {file}.gone --x a --y b", "Cannot read"),
        ("kendall {folder} --x a --y b", "Cannot read"),
        ("kendall {file} --x a --y s:t", "TIME:STATUS=CODE"),
        ("kendall {file} --x a --y s:", "should be TIME:EVENT"),
        ("kendall {file} --x a --y s:s_event=dead", "holds numbers"),
        ("kendall {file} --x b --y a:s_event", "--allow-negative"),
        ("kendall {file} --x *_event --y a", "matches 2 variables"),
        ("kendall {file} --x a --y b --horizon soon", "not a number"),
        ("kendall {file} --x a --y b --estimator best", "choose from"),
        ("kendall {file} --x a --y b --alpha 95", "between 0 and 1"),
        ("kendall {file} --x a --y b --bootstrap 0", "2 or more"),
        ("kendall {file} --x a --y b --bootstrap 5 --seed -1", "must be a seed"),
        ("kendall {file} --x a --y b --entry c", "go with --subjects"),
        ("kendall {file} --x a --y b --test wilks", "choose from"),
        ("kendall {file} --x a --y b --output {file}", "overwrite the data"),
        ("kendall {file} --x a --y b --output {folder}/no/x.csv", "folder does not exist"),
        ("kendall {file} --x a --y b --output {folder}/x.doc", "should end in"),
        ("kendall {file} --x a --y b --json --output {folder}", "it is a folder"),
        ("cca {file} --x a b --y b c", "in both"),
        ("multiset {file} --set u a --set u b", "same name"),
        ("kendall {file} --x a --y b --output {folder}/x.png", "write --plot"),
        ("kendall {file} --x a --y b --plot {folder}/x.doc", "should end in"),
        ("kendall {file} --x a --y b --plot {folder}/x.png --by s_event", "use --report"),
        ("kendall {file} --x a --y b --plot {folder}/x.png --kind pie", "choose from"),
        ("kendall {file} --x a --y b --kind scatter", "applies to --plot"),
        ("kendall {file} --x a --y b --max-gap 2", "of several events"),
        ("kendall {file} --x a --y E --endpoint E", "as TIME:EVENT"),
        ("kendall {file} --x a --y E --endpoint E s", "as TIME:EVENT"),
        ("kendall {file} --x a --y E --endpoint E s:s_event --endpoint E t:t_event", "own name"),
        ("kendall {file} --x a --y E --endpoint s:s_event t:t_event", "starts with a name"),
        ("kendall {file} --x a --y E --endpoint E s:s_event F --endpoint F t:t_event", "first"),
        ("kendall {file} --x a --y b --endpoint b s:s_event", "already a column 'b'"),
        ("kendall {file} --x a --y b --origin c", "--origin needs dates"),
        ("kendall {file} --x a --y b --plot {folder}/x.png --kind bootstrap", "needs --bootstrap"),
        ("anova {file}", "invalid choice"),
    ],
)
def test_a_mistake_gives_one_line_and_status_two(run, save, tmp_path, command, message):
    error = run(*command.format(file=save(), folder=tmp_path).split(), status=2)
    assert error.count("\n") == 1
    assert message in error


def test_a_boolean_status_takes_only_its_own_codes(run, save):
    pair = ("kendall", save(DATA.assign(died=DATA.t_event == 1)), "--x", "a", "--y")
    assert "holds true and false" in run(*pair, "t:died=yes", status=2)
    found = json.loads(run(*pair, "t:died=TRUE", "--json"))["statistic"]
    assert found == pytest.approx(sc.kendall(DATA, "a", T).statistic)


@pytest.mark.parametrize("extra", ["--bootstrap 5 --cluster arm", "--adjust arm", "--weights arm"])
def test_the_column_of_the_groups_plays_no_other_part(run, save, extra):
    file = save(DATA.assign(arm=1 + np.arange(len(DATA)) % 2))
    message = run("kendall", file, *PAIR, "--by", "arm", *extra.split(), status=2)
    assert "'arm' is constant within each group" in message


def test_groups_of_dates_are_named_as_dates(run, save):
    days = np.resize(["2020-01-01", "2021-06-30"], len(DATA))
    printed = run("kendall", save(DATA.assign(day=days)), *PAIR, "--by", "day", "--json")
    assert list(json.loads(printed)) == ["2020-01-01", "2021-06-30"]


def test_one_file_cannot_take_two_outputs(run, save, tmp_path):
    both = ("--output", tmp_path / "a.txt", "--report", tmp_path / "a.txt")
    assert "the same file" in run("kendall", save(), *PAIR, *both, status=2)


def test_csv_reports_dropped_rows_on_stderr(capsys):
    command = "cca --example heart --x age mismatch --y wait --csv"
    assert main(command.split()) == 0
    assert "4 subjects with missing values were dropped" in capsys.readouterr().err


def test_a_group_that_fails_is_named_and_the_others_are_reported(save, capsys):
    path = Path(__file__).parents[1] / "io" / "files" / "dirty_cell_by.csv"
    flags = ["--x", "bili", "--y", "time:event", "--by", "group", "--json"]
    assert main(["spearman", str(path), *flags]) == 2
    printed = capsys.readouterr()
    assert "Where group = Placebo: Column 'bili'" in printed.err
    assert "('about 0.79'), first in row 1." in printed.err
    treated = pd.read_csv(path)[1::2].astype({"bili": float})
    (group,) = json.loads(printed.out).values()
    assert group["statistic"] == sc.spearman(treated, "bili", ("time", "event")).statistic

    path = save(DATA.assign(arm=["A"] * 59 + ["B"]))
    assert main(["kendall", str(path), *PAIR, "--by", "arm"]) == 2
    printed = capsys.readouterr()
    assert "arm = A" in printed.out
    assert "Where arm = B: At least 2 complete rows" in printed.err


def test_advice_is_put_in_the_terms_of_the_command_line(save, capsys):
    files = Path(__file__).parents[1] / "io" / "files"
    pair = ["--x", "age", "--y", "time:ev"]
    assert main(["spearman", str(files / "two_members.xpt"), *pair]) == 2
    assert "Choose one with --sheet." in capsys.readouterr().err
    assert main(["spearman", str(files / "stray_far_cell.xlsx"), *pair]) == 0
    assert "warning: Cells far outside the table" in capsys.readouterr().err
    assert (
        main(["spearman", str(save(DATA.assign(CNSR=DATA.s_event))), "--x", "a", "--y", "s:CNSR"])
        == 0
    )
    assert "write s:~CNSR" in capsys.readouterr().out
