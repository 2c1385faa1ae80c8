"""Concordances against R's recorded figures, and against a sum over all pairs."""

import numpy as np
import pandas as pd
import pytest
from expected import expects
from frames import numerical_std_errors, with_counts

import survcca as sc
from benchmarks import rivals

pytestmark = expects("fewer than", "very large weights")
COLON = sc.datasets.load_colon()
DEATH = sc.Surv("death_time", "death")


@pytest.mark.parametrize(
    ("options", "expected", "error"),
    [
        ({}, 0.635294077987048, 0.0132743604787954),
        ({"estimator": "uno", "horizon": 1826}, 0.641462277869598, 0.0138961763788164),
    ],
)
def test_it_is_that_of_survival_3_5(options, expected, error):
    fit = sc.concordance(COLON, "nodes", DEATH, **options)
    assert fit.statistic == pytest.approx(expected, abs=1e-12)
    assert fit.somers_d == pytest.approx(2 * expected - 1)
    assert fit.std_error == pytest.approx(error, rel=1e-4)
    assert fit.conf_int() == pytest.approx(expected + 1.96 * error * np.array([-1, 1]), abs=1e-3)


def test_a_paired_difference_is_that_of_survival_3_5():
    from lifelines import CoxPHFitter

    columns = ["age", "nodes", "extent", "obstruction"]
    data = COLON.dropna(subset="nodes")
    cox = CoxPHFitter().fit(data[[*columns, *DEATH.columns]], *DEATH.columns)
    fit = sc.concordance(data.assign(cox=data[columns] @ cox.params_), ["nodes", "cox"], DEATH)
    (row,) = fit.differences.itertuples()
    assert (row.score, row.other) == ("cox", "nodes")
    assert row.difference == pytest.approx(0.0238336833659769, abs=1e-5)
    assert row.std_error == pytest.approx(0.0108356641363757, rel=1e-3)


def test_wolbers_c_is_that_of_pec():
    pbc = sc.datasets.load_pbc().dropna(subset="protime")
    death = sc.Surv("time", "status", event_value=2, competing=1)
    fits = [sc.concordance(pbc, "bili", death, horizon=horizon) for horizon in (1826, 3652)]
    assert [fit.statistic for fit in fits] == pytest.approx([0.795222, 0.741289], abs=1e-4)
    assert "Wolbers' C" in str(fits[0])


def by_all_pairs(data, weights, weighted, competing, horizon=1.0):
    entry, time, cause, score = (data[name].to_numpy() for name in ("entry", "time", "cause", "x"))
    ended = cause > 0 if competing else cause == 1

    def followed(t):
        """The weight at risk, over the chance of being free of any event."""
        hazards = [
            weights @ (ended & (time == u)) / (weights @ ((entry < u) & (time >= u)))
            for u in np.unique(time[ended & (time < t)])
        ]
        return weights @ ((entry < t) & (time >= t)) / np.prod(1 - np.array(hazards))

    inverse = np.array([1 / followed(t) if weighted and t < horizon else 1.0 for t in time])
    total = concordant = 0.0
    for i in np.flatnonzero((cause == 1) & (time < horizon)):
        outlasts = (time > time[i]) | ((time == time[i]) & (cause != 1))
        pairs = (outlasts & (entry < time[i])) * inverse[i]
        pairs = pairs + competing * ((cause == 2) & (time < time[i])) * inverse
        pairs = pairs * inverse[i] * weights[i] * weights
        total += pairs.sum()
        concordant += pairs @ (1 + np.sign(score[i] - score)) / 2
    return concordant / total


@pytest.mark.parametrize("entry", [0.0, 0.4])
@pytest.mark.parametrize("estimator", ["harrell", "uno", "wolbers"])
def test_the_value_and_its_error_are_those_of_all_pairs(estimator, entry):
    data, _ = rivals.fine_gray(70, np.random.default_rng(1), effect=0.7, entry=entry)
    data = data.assign(x=data["x"].round(), time=np.ceil(20 * data["time"]) / 20)
    competing = estimator == "wolbers"
    time = sc.Surv("time", "cause", event_value=1, entry="entry", competing=[2] * competing)
    fit = sc.concordance(data, "x", time, estimator=estimator, horizon=1)

    def oracle(weights):
        return by_all_pairs(data, weights, estimator != "harrell", competing)

    assert fit.statistic == pytest.approx(oracle(np.ones(len(data))))
    assert fit.std_error == pytest.approx(
        numerical_std_errors(oracle, np.ones(len(data))), rel=1e-5
    )


@pytest.mark.parametrize("estimator", ["harrell", "uno"])
@expects("was counted as a subject")
def test_counts_are_repeated_rows_and_copies_in_a_cluster_add_nothing(estimator):
    def fit(data, **options):
        return sc.concordance(data, ["age", "extent"], DEATH, estimator=estimator, **options)

    counted, repeated = with_counts(COLON)
    pd.testing.assert_frame_equal(fit(counted, weights="n").to_frame(), fit(repeated).to_frame())
    twice = fit(pd.concat([COLON, COLON]), cluster="id")
    assert twice.std_error.tolist() == pytest.approx(fit(COLON).std_error.tolist(), rel=1e-3)


def test_the_bootstrap_agrees():
    fit = sc.concordance(COLON, ["age", "extent"], DEATH, estimator="uno", horizon=1826)
    resampled = fit.bootstrap(300, rng=0, n_jobs=1)
    assert resampled.conf_int().to_numpy() == pytest.approx(fit.conf_int().to_numpy(), abs=0.006)
    errors = (own.differences["std_error"][0] for own in (resampled, fit))
    assert next(errors) == pytest.approx(next(errors), rel=0.12)


@pytest.mark.parametrize(
    ("scores", "outcome", "options", "message"),
    [
        ([("recurrence_time", "recurrence")], DEATH, {}, "which a score cannot take"),
        ("age", sc.Interval("recurrence_time", "death_time"), {}, "which concordance cannot"),
        ("age", DEATH, {"horizon": 1}, "no two subjects can be ordered"),
        ("age", DEATH, {"estimator": "gonen"}, "choose from 'harrell'"),
        ("treatment", DEATH, {}, "'treatment'"),
    ],
)
def test_refusals(scores, outcome, options, message):
    with pytest.raises(sc.DataError, match=f"(?i){message}"):
        sc.concordance(COLON, scores, outcome, **options)
