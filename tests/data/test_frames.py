"""Tables and columns of other libraries and machines, and labelled options."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from analyses import ANALYSES, numbers
from expected import expects
from frames import S, T, cohort
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import survcca as sc

pytestmark = expects(
    "Chance inflates", "heavily tied", "large-sample approx", "are rough", "scored rows"
)
DATA = cohort(n=50, decimals=1).assign(a=lambda d: (d.a.abs() * 3).round().astype(int))
# The three ways in which a frame is read: variable by variable, in blocks, and as two wide sets.
ROUTES = ["pearson", "screen", "max_pillai"]
routes = pytest.mark.parametrize("analyse", [ANALYSES[name] for name in ROUTES], ids=ROUTES)
R_NA_REAL = np.array([0x7FF00000000007A2], np.uint64).view(np.float64)[0]
GAP = DATA.index == 7
LEVELS = [str(20 - k) for k in range(DATA.a.max() + 1)]
ORDERED = pa.DictionaryArray.from_arrays(DATA.a.to_numpy(), LEVELS, ordered=True)


def assert_same(a, b):
    assert_allclose(numbers(a), numbers(b), rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("analyse", ANALYSES.values(), ids=ANALYSES)
def test_polars_and_arrow_give_the_pandas_answer(analyse):
    expected = analyse(DATA, "a", S).to_frame()
    for table in (pl.from_pandas(DATA), pa.Table.from_pandas(DATA)):
        assert_frame_equal(analyse(table, "a", S).to_frame(), expected)


def test_polars_in_the_other_entry_points():
    table = pl.from_pandas(DATA)
    for fit in sc.cca(DATA, ["a", "b"], S), sc.screen(DATA, S, ["a", "b"]):
        assert_frame_equal(fit.transform(table), fit.transform(DATA))
    fit = sc.survival_pca(DATA, [S, T], time=1.2)
    assert_frame_equal(fit.processes(table), fit.processes(DATA))
    long = pd.DataFrame({"id": [1, 1], "code": ["PFS", "OS"], "t": [3, 8], "e": [0, 1]})
    names = {"id": "id", "endpoint": "code", "time": "t", "event": "e"}
    assert_frame_equal(sc.widen(pl.from_pandas(long), **names), sc.widen(long, **names))


def test_a_polars_categorical_does_not_depend_on_the_order_of_rows():
    arms = pl.Series(np.where(DATA.b > DATA.b[0], "A", "B")).cast(pl.Categorical)
    fit = sc.spearman(pl.from_pandas(DATA).with_columns(arm=arms), "arm", "b")
    assert fit.statistic < -0.8


@routes
@pytest.mark.parametrize(
    "column",
    [
        pd.arrays.ArrowExtensionArray(ORDERED),
        pd.period_range("2020-01-01", periods=99, freq="D")[DATA.a],
        pd.to_timedelta(DATA.a, unit="D").astype(str),
        DATA.a.to_numpy().astype(">f8"),
        DATA.a.to_numpy().astype(">i4"),
        pd.arrays.SparseArray(DATA.a),
    ],
    ids=["dictionary", "periods", "written days", "big-endian", "big-endian whole", "sparse"],
)
def test_other_types_of_column(analyse, column):
    data = DATA.assign(a=column, s_event=DATA.s_event.mask(GAP))
    dtypes = data.dtypes
    assert_same(analyse(data, "a", S), analyse(DATA[~GAP], "a", S))
    assert data.dtypes.equals(dtypes)


@routes
@pytest.mark.parametrize(
    ("column", "missing"),
    [
        ("a", np.int32(-(2**31))),
        ("s_event", np.int32(-(2**31))),
        ("a", R_NA_REAL),
        ("s", R_NA_REAL),
    ],
)
def test_the_missing_values_of_r(analyse, column, missing):
    values = DATA[column].to_numpy(missing.dtype, copy=True)
    values[GAP] = missing
    fit = analyse(DATA.assign(**{column: values}), "a", S, missing="drop")
    assert_same(fit, analyse(DATA[~GAP], "a", S))
    assert fit.n_dropped == 1


def test_a_missing_integer_is_no_cluster_and_can_be_refused():
    data = DATA.assign(id=np.where(GAP, -(2**31), np.arange(50)).astype(np.int32))
    with pytest.raises(sc.DataError, match="'id' is missing in row 7"):
        sc.spearman(data, "a", S).bootstrap(5, cluster="id")
    with pytest.raises(sc.DataError, match=r"'id' has a missing value .* row 7"):
        sc.spearman(data, "id", S, missing="raise")


@pytest.mark.parametrize("name", ["spearman", "ipcw", "pca", "screen", "max_pillai"])
def test_times_from_a_difference_of_ages_keep_their_ties(name):
    age, data = (
        np.random.default_rng(0).uniform(40, 90, 50),
        DATA.assign(s=DATA.s / 100, t=DATA.t / 100),
    )
    noisy = data.assign(s=(age + data.s) - age)
    assert noisy.s.nunique() > data.s.nunique()
    options = {"pca": {"time": 0.012}, "spearman": {"horizon": 0.012}}.get(name, {})
    assert_same(
        *(
            ANALYSES[name](frame, T, S, **options)
            if name == "pca"
            else ANALYSES[name](frame, "a", S, **options)
            for frame in (noisy, data)
        )
    )


def test_times_that_crowd_far_from_zero_stay_apart():
    assert_same(sc.kendall(DATA.assign(s=DATA.s + 1e11), "a", S), sc.kendall(DATA, "a", S))


@pytest.mark.parametrize("method", ["spearman", "kendall"])
def test_the_logarithm_of_zero_is_ranked_lowest(method):
    with np.errstate(divide="ignore"):
        logs = DATA.assign(a=np.log(DATA.a))
    assert np.isinf(logs.a).any()
    fit = sc.screen(logs, S, ["a", "b"], method=method)
    assert_same(fit, sc.screen(DATA, S, ["a", "b"], method=method))
    assert_array_equal(fit.transform(logs)["a"], logs.a)
    assert sc.screen(logs, S, ["a", "b"], interactions=True).n_products == 1


def test_labelled_options_are_matched_by_label():
    horizon = pd.Series({"t": 3.0, "s": 1.0})
    assert_same(sc.kendall(DATA, S, T, horizon=horizon), sc.kendall(DATA, S, T, horizon=(1, 3)))
    sets = {"u": [S], "v": [T]}
    assert_same(
        sc.multiset_cca(DATA, sets, horizon=horizon.set_axis(["v", "u"])),
        sc.multiset_cca(DATA, sets, horizon=dict(horizon)),
    )
    assert sc.survival_pca(DATA, [S, T], time=horizon / 2).time.tolist() == [0.5, 1.5]
    x, y = ["a", "b"], ["c", "s"]
    assert sc.max_pillai(DATA, x, y, sparsity=pd.Series({"y": 2, "x": 1}), rng=0).sparsity == (1, 2)
    assert tuple(sc.cca(DATA, x, y, ridge=pd.Series({"y": 0.2, "x": 0.1})).ridge) == (0.1, 0.2)
    grids = pd.Series({"y": [0.2], "x": [0.1]})
    assert tuple(sc.cca(DATA, x, y, ridge="cv", ridge_grid=grids).ridge) == (0.1, 0.2)
    surface = sc.bivariate_survival(DATA, S, T)
    assert_array_equal(surface.survival(DATA.s, DATA.t[::-1]), surface.survival(DATA.s, DATA.t))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sc.kendall(DATA, S, T, horizon=pd.Series({"os": 1, "t": 3})), "no variable 'os'"),
        (lambda: sc.kendall(DATA, S, T, horizon=pd.Series([1, 3], ["s", "s"])), "a label twice"),
        (lambda: sc.kendall(DATA, S, T, horizon=pd.Series([1, 3], [1, 0])), "no variable 1"),
        (lambda: sc.kendall(DATA, S, T, adjust=DATA.b), "name, 'b', not its values"),
        (lambda: sc.max_pillai(DATA, "a", "b", sparsity={"x": 1}), "each of 'x' and 'y'"),
        (lambda: sc.bivariate_survival(DATA, S, T).survival(DATA.s[:2], DATA.t[2:4]), "labels"),
    ],
)
def test_labels_that_do_not_match_are_refused(call, message):
    with pytest.raises(sc.DataError, match=message):
        call()
