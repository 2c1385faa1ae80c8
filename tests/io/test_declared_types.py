"""A type, order or unit that a file declares reaches the analysis. The values are invented."""

import datetime
import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import rdata
from expected import expects
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import survcca as sc
from survcca.cli import main
from survcca.data.columns import read_values

FILES = Path(__file__).parent / "files"
TIMES = [228, 355, 45, 43, 132, 869, 370, 163, 288, 45, 418, 230]
DAY = pd.Timedelta(days=1)
pytestmark = expects("With fewer than", "are rough")


def text_of(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("route", ["rds", "parquet"])
def test_an_ordered_factor_of_digits_keeps_its_order(route, tmp_path, capsys):
    path = FILES / "ordered_digits.rds"
    if route == "parquet":
        sc.read_table(path).to_parquet(path := tmp_path / "a.parquet", row_group_size=5)
    fit = sc.spearman(sc.read_table(path), "grade", "time")
    screen = sc.screen(path if route == "parquet" else sc.read_table(path), "time", ["grade"])
    assert main(["spearman", str(path), "--x", "grade", "--y", "time", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)["statistic"]
    assert [fit.statistic, screen.statistic["grade"], printed] == pytest.approx(
        [0.946] * 3, abs=5e-4
    )
    assert all("'grade': '3' < '2' < '1'" in text_of(result) for result in (fit, screen))


def test_an_unordered_factor_of_digits_stays_a_factor(tmp_path):
    table = sc.read_table(FILES / "unordered_digits.rds")
    assert list(table["site"].cat.categories) == ["701", "703", "718"]
    with pytest.raises(sc.DataError, match="no order"):
        sc.spearman(table, "site", "time")
    table = table.assign(site=table["site"].astype(int).astype("category"), x=TIMES)
    table.to_parquet(path := tmp_path / "a.parquet")
    for data in (path, sc.read_table(path)):
        fit = sc.screen(data, "time", ["x"], adjust="site")
        assert "'site': 703, 718, each against 701" in text_of(fit)


def test_parquet_says_when_it_has_no_order_to_give(tmp_path):
    table = pd.DataFrame({"grade": pd.Categorical([1, 3, None], [3, 2, 1], ordered=True)})
    table.to_parquet(tmp_path / "a.parquet")
    with pytest.warns(sc.EstimationWarning, match="no order .*'grade'.*as text"):
        assert list(sc.read_table(tmp_path / "a.parquet")["grade"].cat.categories) == [1, 3]


def test_spss_nominal_labels_are_a_factor_of_their_codes(tmp_path):
    table, labels = (
        pd.DataFrame({"site": [3.0, 1, 2], "stage": [3.0, 1, 2]}),
        {1: "a", 2: "b", 3: "c"},
    )
    pyreadstat.write_sav(
        table,
        str(tmp_path / "a.sav"),
        variable_value_labels={"site": labels, "stage": labels},
        variable_measure={"site": "nominal", "stage": "ordinal"},
    )
    found = sc.read_table(tmp_path / "a.sav")
    assert found.dtypes.astype(str).tolist() == ["category", "float64"]
    assert found["site"].tolist() == [3, 1, 2]


def test_a_data_set_of_a_transport_file_is_chosen():
    path = FILES / "two_members.xpt"
    with pytest.raises(sc.DataError, match=r"'ADTTE', 'ADSL'\. Choose one with sheet="):
        sc.read_table(path)
    assert sc.read_table(path, sheet="adtte")["time"].tolist() == TIMES
    assert sc.read_table(path, sheet=2).shape == (12, 2)
    with pytest.raises(sc.DataError, match="Did you mean 'ADSL'"):
        sc.read_table(path, sheet="ADLS")


def test_a_lubridate_period_is_its_whole_length():
    days = sc.read_table(FILES / "period.rds")["fu"] / DAY
    assert_allclose(
        days[[0, 5, 10]], [228.0671181, 870.2551852, 416.6929282]
    )  # as.numeric(, "days")


@pytest.mark.parametrize(
    "name",
    [
        "grouped_tibble.rds",
        "scale_column.rds",
        "date_9999.rds",
        "na_real.rds",
        "stata7_foreign.dta",
    ],
)
def test_files_that_r_writes(name):
    table = sc.read_table(FILES / name)
    assert table["time"].tolist() == TIMES
    fit = sc.corr(table, ["age", ("time", "ev")], method="pearson")
    assert fit.nobs == 12 - (name == "na_real.rds")
    if name == "scale_column.rds":
        assert_allclose(table["age_z"], (table["age"] - 58.75) / table["age"].std())
    if name == "date_9999.rds":
        assert table["last"][0] == pd.Timestamp("9999-12-31")


def test_odd_columns_of_r_are_converted_or_named():
    with pytest.warns(sc.EstimationWarning) as caught:
        table = sc.read_table(FILES / "odd_columns.rds")
    infinite, left_out = (str(warning.message) for warning in caught)
    assert "'last' has 1 infinite" in infinite
    assert "left out: 'window', 'notes', 'root'" in left_out
    assert table.filter(regex="os|visit|pc").to_dict("list") == {
        "os_time": [5, 8, 2],
        "os_event": [1, 0, 1],
        "visit_start": [0, 5, 0],
        "visit_time": [5, 8, 2],
        "visit_event": [1, 0, 1],
        "pc.a": [1, 2, 3],
        "pc.b": [4, 5, 6],
    }
    assert_array_equal(table["lab.bili"], [0.5, np.nan, 2])
    assert_array_equal(read_values(table["stay"]), [1.5, np.nan, 0.25])
    assert list(table["size"].cat.categories) == ["<=20", "20-50", ">50"]
    assert table["size"].cat.codes.tolist() == [2, -1, 0]
    assert table["code"].tolist()[:2] == ["007", "7"]


def test_odd_columns_of_parquet(tmp_path):
    columns = {
        "time": [1.5, 2.5],
        "last": [datetime.date(9999, 12, 31), None],
        "never": pa.array([2**31 - 1, 0], pa.date32()),
        "visits": [[1, 2], []],
    }
    pq.write_table(pa.table(columns), tmp_path / "a.parquet")
    with pytest.warns(sc.EstimationWarning, match="left out: 'never'"):
        table = sc.read_table(tmp_path / "a.parquet")
    assert_array_equal(read_values(table["last"]), [2932896, np.nan])
    with pytest.raises(sc.DataError, match="'visits' holds values of type"):
        sc.spearman(table, "time", "visits")


def test_an_odd_column_does_not_stop_the_screen_of_a_parquet_file(tmp_path):
    plain = pd.DataFrame({"time": TIMES, "x": range(12)})
    never = pa.array([2**31 - 1, 0] * 6, pa.date32())
    pq.write_table(pa.table(dict(plain) | {"never": never}), tmp_path / "a.parquet")
    with pytest.warns(sc.EstimationWarning, match="left out: 'never'"):
        fit = sc.screen(tmp_path / "a.parquet", "time")
    assert fit.selected == ["x"]
    assert fit.statistic["x"] == sc.screen(plain, "time").statistic["x"]


@pytest.mark.parametrize(("suffix", "form"), [("sav", "DATE11"), ("xpt", "DATE9"), ("dta", "%td")])
def test_an_impossible_date_blocks_no_file(suffix, form, tmp_path):
    write = getattr(pyreadstat, {"xpt": "write_xport"}.get(suffix, f"write_{suffix}"))
    table = pd.DataFrame({"time": [1.5, 2.5], "last": [1e4, 1e15]})
    write(table, str(path := tmp_path / f"a.{suffix}"), variable_format={"last": form})
    with pytest.warns(sc.EstimationWarning, match="left out: 'last'"):
        assert sc.read_table(path).to_dict("list") == {"time": [1.5, 2.5]}


def through(write):
    def route(frame, path):
        write(frame, str(path))
        return sc.read_table(path)

    return route


def write_sav(frame, path):
    """SPSS holds categories as labelled codes, with a level of measurement."""
    measures = {"grade": "ordinal", "site": "nominal"}
    codes = {name: frame[name].cat.codes.where(frame[name].notna()) + 1.0 for name in measures}
    labels = {name: dict(enumerate(frame[name].cat.categories, 1)) for name in measures}
    pyreadstat.write_sav(
        frame.assign(**codes), path, variable_value_labels=labels, variable_measure=measures
    )


def write_rds(frame, path):
    """rdata would write an ordered factor as a plain one, and cannot write pandas 3's text."""
    from rdata.conversion import to_r

    def factor(values, converter):
        classes = np.array(["ordered"] * values.ordered + ["factor"])
        about = {"levels": values.categories.to_numpy(), "class": classes}
        return to_r.build_r_object(
            rdata.parser.RObjectType.INT,
            value=np.ma.masked_equal(values.codes.astype(np.int32) + 1, 0),
            is_object=True,
            attributes=converter.convert_to_r_attributes(about),
        )

    text = [name for name, kind in frame.dtypes.items() if isinstance(kind, pd.StringDtype)]
    frame = frame.astype(dict.fromkeys(text, "string[python]"))
    rdata.write_rds(
        path, frame, constructor_dict={**to_r.DEFAULT_CLASS_MAP, pd.Categorical: factor}
    )


PLAIN = {"real", "whole", "flag", "date", "sex"}
LABELS = {"grade", "site"}
# Each way into an analysis, and the columns whose type it can hold.
ROUTES = {
    "csv": (through(lambda t, path: t.to_csv(path, index=False)), PLAIN | {"stay", "code"}),
    "xlsx": (through(lambda t, path: t.to_excel(path, index=False)), PLAIN | {"stay", "code"}),
    "parquet": (through(pd.DataFrame.to_parquet), PLAIN | LABELS | {"stay", "code", "month"}),
    "dta": (through(lambda t, path: t.to_stata(path, version=118)), PLAIN | {"grade", "code"}),
    "sav": (through(write_sav), PLAIN | LABELS | {"code"}),
    "xpt": (through(pyreadstat.write_xport), PLAIN | {"code"}),
    "rds": (through(write_rds), (PLAIN | LABELS | {"code"}) - {"date"}),
    "arrow": (lambda t, _: pa.Table.from_pandas(t), PLAIN | LABELS | {"stay", "code", "month"}),
    "polars": (lambda t, _: as_polars(t), PLAIN | {"grade", "stay", "code"}),
}


def as_polars(frame):
    table = pl.from_pandas(frame)
    return table.with_columns(pl.col("grade").cast(pl.Enum(frame["grade"].cat.categories)))


@st.composite
def mixed_frames(draw):
    rng, n = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(20, 40))
    labels = st.sampled_from(["1", "2", "10", "007", "<=20", "low", "High", "Zürich", "1.5"])
    levels = st.lists(labels, min_size=3, max_size=4, unique=True)

    def dealt(values):
        return rng.permutation(np.resize(values, n))

    def gaps(values):
        return pd.Series(values).mask(rng.permutation(n) < draw(st.integers(0, 2)))

    grades, sites = draw(levels), draw(levels)
    return pd.DataFrame(
        {
            "time": rng.exponential(300, n).round(draw(st.integers(0, 4))),
            "status": dealt(draw(st.sampled_from([[2, 2, 1], ["dead", "dead", "alive"]]))),
            "real": gaps(rng.normal(size=n) * 10.0 ** draw(st.integers(-8, 8))),
            "whole": gaps(rng.integers(-5000, 5000, n)),
            "flag": dealt([True, False]),
            "date": gaps(pd.to_datetime(rng.integers(-9000, 30000, n), unit="D")),
            "stay": gaps(pd.to_timedelta(rng.integers(0, 10**8, n), unit="s")),
            "month": pd.period_range("1990-01", periods=n, freq="M")[rng.permutation(n)],
            "sex": gaps(dealt(["m", "f"])),
            "code": dealt(["007", "7", "12"]),
            "grade": gaps(pd.Categorical(dealt(grades), grades, ordered=True)),
            "site": pd.Categorical(dealt(sites), sites),
        }
    )


@expects("Chance inflates", "censoring of 'time' depends")
@settings(max_examples=3, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(mixed_frames())
def test_every_format_gives_the_answers_of_the_frame(tmp_path_factory, frame):
    folder = tmp_path_factory.mktemp("formats")
    outcome = sc.Surv("time", "status", event_value=max(frame["status"]))
    for name, (route, held) in ROUTES.items():
        own = frame[["time", "status", *sorted(held)]]
        options = {"method": "pearson", "adjust": "site" if "site" in held else None}
        variables = [outcome, *sorted(held - {"site", "code"})]
        data = route(own, folder / f"table.{name}")
        found, expected = (sc.corr(table, variables, **options) for table in (data, own))
        assert found.nobs == expected.nobs, name
        assert_allclose(found.matrix, expected.matrix, atol=1e-10, err_msg=name)
        with pytest.raises(sc.DataError, match="'code' holds numbers stored as text"):
            sc.spearman(data, "code", outcome)
