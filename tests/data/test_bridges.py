"""Any table that narwhals can bridge, and whole numbers as R passes them."""

import dask.dataframe as dd
import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from analyses import ANALYSES
from exports import FILES, quietly
from frames import S, T, cohort
from pandas.testing import assert_frame_equal

import survcca as sc
from survcca.sklearn import ScreenSelector

DATA = cohort(n=60)
ODD_COLUMNS = {
    "huge": pl.Series([2**100] * 60, dtype=pl.Int128),
    "thing": pl.Series([object()] * 60, dtype=pl.Object),
}
TABLES = {
    "polars": lambda: pl.from_pandas(DATA).with_columns(**ODD_COLUMNS),
    "lazy": lambda: pl.from_pandas(DATA).lazy(),
    "duckdb": lambda: duckdb.connect().from_df(DATA).select("*, 2::HUGEINT AS huge, [1] AS many"),
    "dask": lambda: dd.from_pandas(DATA, npartitions=2),
    "batch": lambda: pa.RecordBatch.from_pandas(DATA),
}


@pytest.mark.parametrize("name", ["spearman", "cca", "compare", "pca", "screen", "max_pillai"])
@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_the_pandas_answer(name, table):
    fits = [quietly(ANALYSES[name], data, "a", S) for data in (table(), DATA)]
    assert_frame_equal(fits[0].to_frame(), fits[1].to_frame())


def test_a_query_in_a_selector():
    y = DATA[["s_event", "s"]].astype({"s_event": bool})
    query = duckdb.connect().from_df(DATA[["a", "b", "c"]])
    kept = [ScreenSelector(keep=1).fit(x, y).get_support() for x in (query, DATA[["a", "b", "c"]])]
    assert kept[0].tolist() == kept[1].tolist()


def test_wide_integers_and_intervals_can_be_analysed():
    whole = DATA.assign(a=(100 * DATA.a).astype(int), s=np.ceil(100 * DATA.s).astype(int))
    expected = sc.kendall(whole, "a", S).statistic
    wide = pl.from_pandas(whole).cast({"a": pl.Int128})
    spans = duckdb.connect().from_df(whole).select("a, to_days(s::INT) AS s, s_event")
    assert [sc.kendall(table, "a", S).statistic for table in (wide, spans)] == [expected] * 2


def test_a_librarys_failure_is_a_data_error():
    failing = duckdb.connect().sql("SELECT x::INT AS a FROM (VALUES ('1'), ('no')) t(x)")
    for query in failing, pl.LazyFrame({"a": ["no"]}).cast(pl.Int8):
        with pytest.raises(sc.DataError, match="cannot be converted to pandas"):
            sc.corr(query)


def test_a_query_that_is_too_large_is_refused_before_it_is_fetched():
    query = duckdb.connect().sql("SELECT range AS a, range AS b FROM range(100000)")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SURVCCA_MAX_GB", "0.001")
        with pytest.raises(sc.DataError, match="Converting 100,000 rows of 2 columns"):
            sc.corr(query)


@pytest.mark.parametrize("kind", [pl.Int64, pl.UInt64])
def test_long_identifiers_with_a_gap_stay_distinct(kind, tmp_path):
    ids = [None, *(2 * 10**17 + k // 2 for k in range(2, 61))]
    table = pl.from_pandas(DATA).with_columns(
        family=pl.Series(ids, dtype=kind), a=pl.Series([None, *DATA.a[1:]])
    )
    table.write_parquet(file := tmp_path / "a.parquet")
    expected = sc.screen(DATA[1:], S, ["a"], cluster=np.arange(2, 61) // 2).to_frame()
    for data in table, table.to_arrow(), sc.read_table(file), file:
        fit = sc.screen(data, S, ["a"], cluster="family", missing="drop")
        assert_frame_equal(fit.to_frame(), expected)


CALLS = {
    "bootstrap": lambda n: sc.spearman(DATA, "a", S).bootstrap(n(200), rng=n(0)),
    "stacked": lambda n: sc.cca(DATA, ["a", "b"], "c", method="pearson").bootstrap(n(50), rng=n(0)),
    "test": lambda n: sc.cca(DATA, "a", S).test("permutation", n_resamples=n(20), rng=n(1)),
    "compare": lambda n: sc.compare(DATA, "a", "b", by="t_event", n_resamples=n(20), rng=n(0)),
    "components": lambda n: sc.cca(DATA, ["a", "b"], [S, T], n_components=n(1), latent=n(1)),
    "screen": lambda n: sc.screen(DATA, S, keep=n(2)),
    "pillai": lambda n: sc.max_pillai(
        DATA, ["a", "b"], "c", sparsity=n(1), n_orderings=n(2), rng=n(0)
    ),
    "folds": lambda n: sc.sparse_cca(DATA, ["a", "b"], S, penalty=0.1).cross_validate(
        n(3), rng=n(0)
    ),
    "ranks": lambda n: sc.multiset_cca(DATA, {"u": ["a", "b"], "v": ["c"]}, ranks=n(1)),
    "impute": lambda n: sc.corr(
        sc.impute(DATA.assign(a=DATA.a[5:]), ["a", "b"], n_imputations=n(2), rng=n(0))[1],
        ["a", "b"],
    ),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_floats_that_are_whole_numbers(call):
    assert_frame_equal(quietly(call, float).to_frame(), quietly(call, int).to_frame())


def test_other_whole_floats_and_a_fraction():
    file = FILES / "dur_hmm.xlsx"
    assert_frame_equal(sc.read_table(file, sheet=1.0, header=1.0), sc.read_table(file))
    fit = quietly(sc.multiset_cca, DATA, {"u": ["a", "b"], "v": ["c"]})
    assert_frame_equal(fit.variate_correlations(1.0), fit.variate_correlations(1))
    with pytest.raises(sc.DataError, match=r"rng must be a seed.*got 0\.5"):
        sc.spearman(DATA, "a", S).bootstrap(20, rng=0.5)
