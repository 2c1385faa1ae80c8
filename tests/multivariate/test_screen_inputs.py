"""What users pass to `screen`, and what its result gives back."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from expected import expects
from scipy import stats

import survcca as sc
from survcca.data import wide
from survcca.io import parquet

TIME = sc.Surv("time", "event")
METHODS = pytest.mark.parametrize("method", ["spearman", "kendall"])


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(0, 9, (40, 3)), columns=["age", "nodes", "grade"]) * 1.0
    time = np.floor(rng.exponential(3, 40) + 8 - frame["age"])
    return frame.assign(time=time, event=rng.random(40) < 0.7).set_axis(range(100, 140))


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.to_frame(), second.to_frame())


def with_value(data, name, value):
    return data.assign(**{name: data[name].mask(data.index == 103, value)})


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d.assign(event=d["event"] + 1), {}, "holds 1, 2.*event_value="),
        (lambda d: d.assign(event=np.where(d["event"], "dead", "alive")), {}, "'alive', 'dead'"),
        (lambda d: d.assign(event=0), {}, "'time' has no events"),
        (lambda d: d.assign(time=0.1), {"outcome": "time"}, "'time' is constant"),
        (lambda d: with_value(d, "time", -3), {}, "'time' has a negative time.*row 103"),
        (
            lambda d: with_value(d, "nodes", np.inf),
            {"adjust": "nodes"},
            "'nodes' has an infinite.*row 103",
        ),
        (lambda d: with_value(d, "nodes", np.nan), {"missing": "raise"}, "'nodes'.*row 103"),
        (lambda d: with_value(d, "time", np.nan), {"missing": "raise"}, "'time'.*row 103"),
        (lambda d: d.assign(age=np.nan), {"missing": "drop"}, "missing in 'age'.*pairwise"),
        (lambda d: d.rename(columns={"grade": "age"}), {}, "2 columns named 'age'"),
        (lambda d: d.assign(sex="f"), {"features": ["age", "sex"]}, "'sex' holds values with no"),
        (lambda d: d.assign(z=2 * d["age"]), {"adjust": ["age", "z"]}, "'age', 'z' are collinear"),
        (
            lambda d: d.assign(u=d.index, z=-d.index),
            {"adjust": ["u", "z"], "method": "kendall"},
            "collin",
        ),
        (lambda d: d.assign(z=d["age"]), {"outcome": "age", "adjust": "z"}, "determined by the"),
        (lambda d: d.assign(age=0.1), {"features": "age"}, "'age' can be scored.*is constant"),
        (lambda d: d[["time", "event"]], {}, "no numeric column"),
        (lambda d: d[d["event"]].drop_duplicates("time")[:2], {}, "needs 3 complete rows"),
        (lambda d: d.to_numpy(), {}, "must be a pandas DataFrame"),
        (None, {"features": ["age", "nodse"]}, "Did you mean 'nodes'"),
        (None, {"outcome": ("tiem", "event")}, "Did you mean 'time'"),
        (None, {"features": ["age", "age"]}, "'age' is twice"),
        (None, {"features": ["age", "event"]}, "'event' cannot be both"),
        (None, {"features": ["age"], "adjust": "age"}, "'age' cannot be both"),
        (None, {"features": []}, "No features"),
        (None, {"outcome": "age", "features": [TIME]}, "censored time.*max_pillai"),
        (None, {"outcome": ["time", "event"]}, "one outcome.*Surv"),
        (None, {"weights": np.ones(40)}, "name of a column"),
        (None, {"keep": 0}, "keep must be"),
        (None, {"keep": 0.5}, "keep must be"),
        (None, {"method": "pearson"}, "'spearman', 'kendall'"),
        (None, {"method": "kendall", "estimator": "srcs"}, "choose from 'ipcw'"),
        (None, {"estimator": "srcs", "adjust": "age"}, "has no adjust="),
        (None, {"missing": "fill"}, "'drop', 'raise', 'pairwise'"),
        (None, {"interactions": ["age"]}, "True or False"),
    ],
)
def test_faults_are_named(data, change, options, message):
    with pytest.raises(sc.DataError, match=message):
        sc.screen(change(data) if change else data, **{"outcome": TIME} | options)


def test_other_codings_of_the_outcome(data):
    expected, event = sc.screen(data, TIME), data["event"]
    coded = data.assign(event=np.where(event, "dead", "alive"))
    assert_same(sc.screen(coded, sc.Surv("time", "event", event_value="dead")), expected)
    flagged = data.assign(event=np.where(event, 0, 1 + np.arange(40) % 3))
    flagged = flagged.rename(columns={"event": "flag"})
    assert_same(sc.screen(flagged, sc.Surv("time", censor="flag")), expected)
    logs = data.assign(time=np.log(data["time"] + 0.01))
    assert_same(sc.screen(logs, sc.Surv("time", "event", allow_negative=True)), expected)


@METHODS
def test_a_censoring_tied_to_an_event_comes_later_in_any_row_order(data, method):
    later = data.assign(time=data["time"] + 0.5 * ~data["event"]).sample(frac=1, random_state=0)
    assert_same(sc.screen(later, TIME, method=method), sc.screen(data, TIME, method=method))


@expects("are rough, and may")
def test_times_that_differ_by_rounding_are_tied():
    data = pd.DataFrame({"time": [0, 0.1 + 0.2, 0.3, 1], "event": [1, 1, 0, 1], "x": [1, 2, 4, 3]})
    assert_same(sc.screen(data, TIME), sc.screen(data.round(6), TIME))


@METHODS
def test_column_types_and_scales_do_not_matter(data, method):
    grade = data["grade"].where(data.index != 105)
    plain = data.assign(grade=grade, flag=(grade > 3).where(grade.notna()).astype(float))
    expected = sc.screen(plain, TIME, method=method)
    typed = plain.assign(
        age=pd.to_timedelta(data["age"], unit="D"),
        nodes=pd.Categorical(-data["nodes"], np.arange(0, -9, -1), ordered=True),
        grade=grade.astype("Int64"),
        flag=plain["flag"].astype("boolean"),
        time=pd.to_timedelta(data["time"], unit="h"),
    )
    scaled = plain.assign(age=data["age"] * 1e6 - 1e12, nodes=data["nodes"] * 1e-10)
    for variant in (typed, scaled, plain.convert_dtypes(dtype_backend="pyarrow")):
        before = variant.copy()
        assert_same(sc.screen(variant, TIME, method=method), expected)
        pd.testing.assert_frame_equal(variant, before)


@expects("are rough, and may")
def test_rows_are_dropped_before_ranking():
    data = pd.DataFrame({"x": [1, 2, 2, 3, None], "y": [1, 3, 2, 4, 9], "w": [2, 1, 4, 3, 5]})
    pairwise, dropped = sc.screen(data, "y"), sc.screen(data, "y", missing="drop")
    for fit in (pairwise, dropped):
        assert fit.statistic["x"] == pytest.approx(0.9486833)
    assert pairwise.to_frame()["nobs"].to_dict() == {"x": 4, "w": 5}
    assert "Values are missing in 'x'" in repr(pairwise)
    assert_same(dropped, sc.screen(data[:4], "y"))
    assert dropped.nobs == 4
    assert "1 (missing values in 'x')" in repr(dropped)


def test_a_missing_status_drops_the_row(data):
    fit = sc.screen(with_value(data.astype({"event": float}), "event", np.nan), TIME)
    assert_same(fit, sc.screen(data.drop(103), TIME))
    assert "1 (missing values in 'time')" in repr(fit)


@expects("are rough, and may")
def test_tau_b():
    data = pd.DataFrame({"x": [1, 1, 2, 2, 3, 3], "y": [1, 2, 1, 3, 2, 3]})
    assert sc.screen(data, "y", method="kendall").statistic["x"] == pytest.approx(0.4166667)


@expects("favours features with ties")
@pytest.mark.parametrize("options", [{}, {"estimator": "srcs"}, {"method": "kendall"}])
def test_features_without_a_score_are_listed_with_the_reason(data, options):
    extra = data.assign(
        tenth=0.1,
        rounding=np.where(data["event"], 0.3, 0.1 + 0.2),
        empty=np.nan,
        two=pd.Series({100: 1, 101: 2}),
        censored=data["age"].mask(data["event"]),
        name=[f"p{k}" for k in range(40)],
    )
    with pytest.warns(sc.EstimationWarning) as caught:
        fit = sc.screen(extra, TIME, keep=5, **options)
    assert [str(warning.message) for warning in caught] == list(fit.warnings)
    assert "not scored: 'name'" in fit.warnings[0]
    assert "more than the 3 features scored" in fit.warnings[1]
    assert fit.not_scored.to_dict() == {
        "tenth": "is constant",
        "rounding": "is constant",
        "empty": "has no values",
        "two": "has too few values",
        "censored": "is present only where the outcome does not vary",
        "name": "holds text or categories with no order",
    }
    frame = fit.to_frame()
    pd.testing.assert_frame_equal(frame[:3], sc.screen(data, TIME, **options).to_frame())
    assert frame[3:][["statistic", "pvalue", "qvalue"]].isna().all(axis=None)
    assert fit.selected == list(frame.index[:3])


@METHODS
def test_a_copy_of_a_covariate_is_not_scored(data, method):
    fit = sc.screen(data.assign(copy=np.exp(data["age"])), TIME, adjust="age", method=method)
    assert fit.not_scored.to_dict() == {"copy": "is determined by the covariates"}


def test_a_covariate_that_is_constant_on_a_features_rows_is_no_obstacle(data):
    men = data.index % 2 == 0
    frame = data.assign(sex=men, psa=data["age"].where(men))
    adjusted = sc.screen(frame, TIME, "psa", adjust="sex", adjustment="linear").to_frame()
    pd.testing.assert_frame_equal(adjusted, sc.screen(frame[men], TIME, "psa").to_frame())


def test_a_rare_feature_is_flagged(data):
    assert sc.screen(data, TIME).warnings == ()
    with pytest.warns(sc.EstimationWarning, match="p-values of 'mutation' are rough"):
        sc.screen(data.assign(mutation=data.index == 103), TIME)


def test_the_result(data):
    fit = sc.screen(data, TIME, ["nodes", "age"], keep=1, adjust="grade")
    assert fit.selected == ["age"]
    assert fit.statistic["age"] < 0
    assert "higher means longer" in " ".join(fit.summary().as_text().split())
    assert_same(pickle.loads(pickle.dumps(fit)), fit)
    assert_same(eval(fit.call), fit)
    assert json.loads(json.dumps(fit.to_dict()))["pvalue"] == fit.pvalue.to_dict()
    frame = fit.to_frame()
    frame.iloc[0, 0] = 9.0
    assert fit.statistic["age"] < 0
    pd.testing.assert_frame_equal(fit.transform(data[5:]), data[["age"]][5:])


def test_names_stay_text(data):
    names = {"age": "<b>a&b_1%", "nodes": "=1+1", "grade": 'x,"y"'}
    summary = sc.screen(data.rename(columns=names), TIME).summary()
    assert "&lt;b&gt;a&amp;b_1%" in summary.as_html()
    assert r"a\&b\_1\%" in summary.as_latex()
    assert "'=1+1" in summary.as_csv()


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A frame, and its Parquet file with an index, row groups and columns of several types."""
    monkeypatch.setattr("survcca.multivariate.screening.blocks.BLOCK_CELLS", 400)
    monkeypatch.setattr(wide, "BLOCK_CELLS", 400)
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=(50, 60))).add_prefix("g.")
    frame.insert(20, "time", np.exp(frame["g.41"] + rng.normal(size=50) / 3))
    frame = frame.assign(
        event=rng.random(50) < 0.8,
        count=pd.array([None, *range(49)], "Int64"),
        flag=pd.array([*(rng.random(49) < 0.5), None], "boolean"),
        stage=pd.Categorical(rng.choice(["low", "high"], 50), ["low", "high"], ordered=True),
        site="a",
    ).set_axis(rng.permutation(50))
    frame.to_parquet(tmp_path / "genes.parquet", row_group_size=20)
    return frame, tmp_path / "genes.parquet"


@expects("text were not scored")
@pytest.mark.parametrize("options", [{}, {"missing": "drop", "adjust": "stage"}, {"n_jobs": 2}])
def test_a_parquet_file_is_read_a_block_at_a_time(stored, options, monkeypatch):
    frame, path = stored
    widths, read = [], parquet.ParquetTable.frame
    monkeypatch.setattr(
        parquet.ParquetTable, "frame", lambda self, at: widths.append(len(at)) or read(self, at)
    )
    fit = sc.screen(path, TIME, **options)
    assert max(widths) == 8
    assert_same(fit, sc.screen(frame, TIME, **options))
    assert fit.selected[0] == "g.41"
    np.testing.assert_array_equal(fit.transform(path), fit.transform(frame))


def test_faulty_files_are_named(tmp_path):
    (tmp_path / "text.parquet").write_text("time,event\n1,1\n")
    pd.DataFrame({"time": [], "event": []}).to_parquet(tmp_path / "empty.parquet")
    for name, message in [
        ("absent.parquet", "absent.parquet.*no such file"),
        ("text.parquet", "text.parquet.*cannot be read as Parquet"),
        ("empty.parquet", "has no rows"),
        ("genes.csv", "read_table"),
    ]:
        with pytest.raises(sc.DataError, match=message):
            sc.screen(tmp_path / name, TIME)


@expects("text were not scored")
def test_parquet_blocks_on_a_dask_cluster(stored):
    from joblib import parallel_config

    distributed = pytest.importorskip("distributed")
    frame, path = stored
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, **local) as cluster,
        distributed.Client(cluster) as client,
        parallel_config(backend="dask"),
    ):
        opened = []
        fits = []
        for source in (frame, path):
            fits.append(sc.screen(source, TIME))
            opened += client.run(lambda: parquet._reopened.cache_info().currsize).values()
    assert opened == [0, 1]
    assert_same(*fits)


def test_many_rows_are_ranked_as_scipy_ranks_them():
    x, noise = np.random.default_rng(2).normal(size=(2, 5000))
    fit = sc.screen(pd.DataFrame({"x": x, "y": x + noise}), "y")
    assert fit.statistic["x"] == pytest.approx(stats.spearmanr(x, x + noise).statistic, rel=1e-12)
