"""`impute`, and the attributes of a pooled result."""

import json

import numpy as np
import pandas as pd
import pytest
from expected import expects
from frames import S, T, clinic

import survcca as sc
from benchmarks.studies.imputation import SETTINGS, first_row, with_gaps
from survcca.cli import main

pytestmark = expects("rows dropped for missing values differ", "does not fit")


def gappy(n=200):
    """Columns of every type that can have gaps, on a shuffled index."""
    rng = np.random.default_rng(0)
    data = clinic(n=n).set_axis(rng.permutation(n) * 3)
    data = data.assign(
        count=pd.array(np.round(np.exp(data["b"] + 1)), "Int64"),
        flag=pd.array(data["c"] > 0, "boolean"),
        grade=pd.Categorical.from_codes(data["stage"] - 1, list("zyxwv"), ordered=True),
        stay=pd.to_timedelta(np.round(20 * np.exp(data["a"] / 2)), "D"),
        small=data["b"].astype(np.float32),
    )
    return data.assign(**{name: data[name].mask(rng.random(n) < 0.15) for name in GAPPY})


GAPPY = ["a", "sex", "centre", "count", "flag", "grade", "stay", "small"]


def test_only_the_gaps_are_filled_and_types_and_levels_are_kept():
    data = gappy().assign(unused=np.nan)
    before = data.copy()
    frames = sc.impute(data, [*GAPPY, S], n_imputations=2, rng=0)
    pd.testing.assert_frame_equal(data, before)
    for frame in frames:
        pd.testing.assert_frame_equal(frame.mask(data.isna()), data)
        assert frame.dtypes.equals(data.dtypes)
        assert frame[GAPPY].notna().all(axis=None)
        assert frame["unused"].isna().all()
        assert set(frame["centre"]) == set("ABC")
        assert "v" not in set(frame["grade"])
        assert (frame["count"] >= 0).all()
    assert not frames[0]["a"].equals(frames[1]["a"])


def test_one_seed_gives_one_list():
    first, again, other = (
        sc.impute(gappy(), ["a", "sex", S], n_imputations=2, rng=k) for k in (1, 1, 2)
    )
    assert all(map(pd.DataFrame.equals, first, again, strict=True))
    assert not first[0].equals(other[0])


@pytest.mark.parametrize("name", ["Factor", "Delayed entry", "Competing event"])
def test_the_pooled_estimate_is_near_that_of_the_data_without_gaps(name):
    design, variables, fit = SETTINGS[name]
    whole = first_row(fit(design(4000, np.random.default_rng(7))[0]))[0]
    data = with_gaps(design, 4000, np.random.default_rng(7))
    frames = sc.impute(data, variables, n_imputations=6, rng=0)
    pooled = first_row(sc.pool([fit(frame) for frame in frames]))[0]
    assert pooled == pytest.approx(whole, abs=0.03)  # about three standard errors
    assert abs(pooled - whole) < abs(first_row(fit(data))[0] - whole)


def test_groups_keep_their_own_association():
    rng = np.random.default_rng(0)
    arm, x = np.arange(2000) % 2, rng.standard_normal(2000)
    y = np.where(arm, x, -x) + 0.5 * rng.standard_normal(2000)
    data = pd.DataFrame({"arm": arm, "x": np.where(rng.random(2000) < 0.5, np.nan, x), "y": y})
    frame = sc.impute(data, ["x", "y"], by="arm", n_imputations=2, rng=0)[0]
    found = [rows["x"].corr(rows["y"]) for _, rows in frame.groupby("arm")]
    assert found == pytest.approx([-(0.8**0.5), 0.8**0.5], abs=0.03)


@pytest.mark.parametrize(
    ("change", "variables", "message"),
    [
        ({}, [], "No variables"),
        ({}, ["aa"], "'aa'"),
        ({"a": lambda d: d["a"].where(np.arange(200) < 6)}, ["a", "b", S], "'a' has . values"),
        ({"s": lambda d: d["s"].mask(d["b"] > 1)}, ["s", S], "'s' has gaps and is part of a time"),
    ],
)
def test_bad_input_is_named(change, variables, message):
    with pytest.raises(sc.DataError, match=message):
        sc.impute(gappy().assign(**change), variables)


def test_a_missing_time_is_left_missing_with_a_warning():
    data = gappy().assign(s=lambda rows: rows["s"].mask(rows["b"] > 1.5))
    with pytest.warns(sc.EstimationWarning, match="A time is not imputed"):
        frame = sc.impute(data, ["a", S], n_imputations=2, rng=0)[0]
    assert frame["s"].equals(data["s"])
    assert frame["a"].notna().all()


FITS = {
    "pair": (lambda d: sc.spearman(d, "a", S), ["statistic", "std_error", "pvalue"]),
    "matrix": (lambda d: sc.corr(d, ["a", "b", S]), ["matrix", "std_errors"]),
    "cca": (
        lambda d: sc.cca(d, ["a", "b"], [S, T]),
        ["correlations", "std_errors", "x_loadings", "y_weights", "x_cross_loadings"],
    ),
}


@expects("close to the next")
@pytest.mark.parametrize("name", FITS)
def test_a_pool_of_one_fit_twice_has_that_fits_attributes(name):
    make, attributes = FITS[name]
    fit = make(clinic(n=200))
    with pytest.warns(sc.EstimationWarning, match="same estimates"):
        pooled = sc.pool([fit, fit])
    for attribute in attributes:
        ours, own = getattr(pooled, attribute), getattr(fit, attribute)
        assert type(ours) is type(own)
        assert np.asarray(ours) == pytest.approx(np.asarray(own), abs=2e-3, nan_ok=True)
    assert np.asarray(pooled.conf_int()) == pytest.approx(np.asarray(fit.conf_int()), abs=0.01)


def test_the_command_line_imputes_fits_and_pools(tmp_path, capsys):
    data = gappy()[["a", "b", "s", "s_event"]]
    data.to_csv(file := tmp_path / "gaps.csv", index=False)
    words = f"spearman {file} --x a --y s:s_event --adjust b --impute 3 --seed 5 --json"
    assert main(words.split()) == 0
    printed = json.loads(capsys.readouterr().out)
    frames = sc.impute(data, ["a", S, "b"], n_imputations=3, rng=5)
    pooled = sc.pool([sc.spearman(frame, "a", S, adjust="b") for frame in frames])
    assert printed["statistic"] == pytest.approx(pooled.statistic)
    assert printed["nobs"] == 200
    assert main([*words.split(), "--test"]) == 2
    assert "cannot go with --impute" in capsys.readouterr().err
