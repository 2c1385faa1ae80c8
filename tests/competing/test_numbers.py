"""Competing risks against R's recorded figures, the definitions, and finite differences."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from expected import expects
from frames import numerical_std_errors, with_counts
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import survcca as sc
from benchmarks import rivals
from benchmarks.rivals import CAUSE, LATE, LATE_OTHER, OTHER
from survcca.competing import endings
from survcca.competing.unfolding import unfold
from survcca.survival.margin import Axis
from survcca.survival.scores import imputed_ranks

pytestmark = expects("thin tail", "fewer than", "drifts with", "Follow-up depends")
PBC = sc.datasets.load_pbc().dropna(subset="protime")
DEATH = sc.Surv("time", "status", event_value=2, competing=1, name="death")
TRANSPLANT = sc.Surv("time", "status", event_value=1, competing=2, name="transplant")


def sample(n=80, seed=0, design=rivals.dependent, decimals=None, **options):
    data = design(n, np.random.default_rng(seed), **options)[0].reset_index(drop=True)
    return data if decimals is None else data.assign(time=data["time"].round(decimals))


def aalen_johansen(data, until):
    """In fractions, from the definition."""
    free, total = Fraction(1), Fraction(0)
    for t in sorted(set(data["time"][(data["cause"] > 0) & (data["time"] <= until)])):
        at_risk = int(((data["entry"] < t) & (data["time"] >= t)).sum())
        causes = data["cause"][data["time"] == t]
        total += free * Fraction(int((causes == 1).sum()), at_risk)
        free *= 1 - Fraction(int((causes > 0).sum()), at_risk)
    return float(total)


def test_incidence_is_that_of_cmprsk():
    """cuminc 2.2-11, whose variance is another estimate of the same."""
    curves = sc.corr(PBC, [TRANSPLANT, DEATH], method="spearman").marginals
    expected = {
        "transplant": ([0.0448033890720822, 0.0842500075698663], [1.14568e-4, 3.04319e-4]),
        "death": ([0.290778859952307, 0.52657172642506], [5.42358e-4, 1.353053e-3]),
    }
    for name, (incidence, variance) in expected.items():
        curve = curves[name]
        found = curve.cumulative_density_at_times([1826, 3652]).to_numpy()
        assert found == pytest.approx(incidence, abs=1e-12)
        assert curve.variance_.asof([1826, 3652]).to_numpy() == pytest.approx(variance, rel=0.02)
        low, high = curve.confidence_interval_.asof(1826)
        assert high - low == pytest.approx(3.92 * variance[0] ** 0.5, rel=0.03)


@pytest.mark.parametrize(
    ("entry", "estimator"), [(0.0, "auto"), (0.6, "transformation"), (0.6, "complete-records")]
)
@expects("coarse", "quasi-independent")
def test_the_curve_and_the_unfolded_rows_give_the_incidence_of_the_definition(entry, estimator):
    data = sample(90, entry=entry)
    data = data.assign(time=np.ceil(data["time"] * 20) / 20)
    fit = sc.spearman(data, "x", LATE if entry else CAUSE, estimator=estimator)
    unfolded = fit.model.engine.inner.margins[1].curve
    times = unfolded.steps.times
    expected = [aalen_johansen(data, t) for t in times]
    assert 1 - unfolded.survival[1:] == pytest.approx(expected, abs=1e-10)
    curve = fit.marginals["first"]
    assert curve.cumulative_density_at_times(times).to_numpy() == pytest.approx(expected)

    def incidence(weights):
        return fit.model.reweighted(weights).margins[1].curve.survival[1:]

    errors = numerical_std_errors(incidence, np.ones(len(data)))
    assert np.sqrt(curve.variance_.to_numpy()) == pytest.approx(errors, rel=0.04 if entry else 1e-5)


def test_the_cox_model_is_that_of_fine_and_gray():
    """crr 2.2-11 gives 0.9039 (0.0861) for log bilirubin. A variable would enter as its normal
    scores, so that column is given in a formula."""
    data = PBC.assign(noise=np.arange(len(PBC)) % 2)
    fit = sc.corr(data, ["noise", DEATH], method="cox", adjust="~ log(bili)")
    slope = fit.model.engine.regressions[1].coefficients[1]
    per_unit = fit.model.sample.design.basis.rotation[-1, 0]
    assert -slope * per_unit == pytest.approx(0.903920638797729, abs=0.0861 / 5)


def test_the_joint_incidence_of_independent_members_is_the_product():
    rng = np.random.default_rng(0)
    times = rng.exponential(size=(2, 2, 6000)) * [[[2.0]], [[1.0]]]
    ends = rng.uniform(0, 3, 6000)
    data = pd.DataFrame()
    for k in range(2):
        first = times[:, k].min(axis=0)
        data[f"t{k}"] = np.minimum(first, ends).round(2)
        data[f"s{k}"] = (first <= ends) * (times[:, k].argmin(axis=0) + 1)
    pair = [sc.Surv(f"t{k}", f"s{k}", competing=2) for k in range(2)]
    truth = (1 - np.exp(-1.5 * 2)) / 3
    assert sc.bivariate_survival(data, *pair).incidence(2, 2) == pytest.approx(truth**2, abs=0.012)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([0.7, 1.5, None]), st.sampled_from([1, None]))
def test_with_no_censoring_it_is_the_classical_statistic_with_ties_at_the_horizon(
    seed, horizon, decimals
):
    data = sample(60, seed, decimals=decimals, complete=True)
    top = horizon or 1e6
    first, second = (
        np.where(data["cause"] == k, data["time"].clip(upper=top), top) for k in (1, 2)
    )
    for ours, theirs in ((sc.spearman, stats.spearmanr), (sc.kendall, stats.kendalltau)):
        found = ours(data, "x", CAUSE, horizon=horizon).statistic
        assert found == pytest.approx(theirs(data["x"], first)[0])
        found = ours(data, CAUSE, OTHER, horizon=horizon).statistic
        assert found == pytest.approx(theirs(first, second)[0])
    if horizon:
        found = sc.corr(data, ["x", CAUSE], method="pearson", horizon=horizon).matrix.iloc[0, 1]
        assert found == pytest.approx(np.corrcoef(data["x"], first)[0, 1])
    else:
        found = sc.screen(data, CAUSE, ["x"]).statistic["x"]
        assert found == pytest.approx(stats.spearmanr(data["x"], first)[0])


CALLS = {
    "spearman": lambda data, time, **o: sc.spearman(data, "x", time, **o),
    "kendall": lambda data, time, **o: sc.kendall(data, "x", time, **o),
    "cox": lambda data, time, **o: sc.corr(data, ["x", time], method="cox", **o),
    "cca": lambda data, time, **o: sc.cca(data, ["x"], [time], **o),
    "screen": lambda data, time, **o: sc.screen(data, time, ["x"], **o),
}


def numbers(result):
    return result.to_frame().select_dtypes("number").to_numpy(float)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([None, "entry"]), st.sampled_from([None, "z"]))
@expects("The censoring of", "quasi-independent", "risk set", "shape", "expected")
@pytest.mark.parametrize("name", CALLS)
def test_with_no_competing_event_nothing_changes(name, seed, entry, adjust):
    data = sample(150, seed, rivals.fine_gray, effect=0.5, adjusted=True, entry=0.3 * bool(entry))
    data["cause"] %= 2
    declared, plain = (sc.Surv("time", "cause", competing=code, entry=entry) for code in (2, None))
    found, expected = (
        numbers(CALLS[name](data, time, adjust=adjust)) for time in (declared, plain)
    )
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("name", CALLS)
def test_counts_are_repeated_rows(name):
    counted, repeated = with_counts(sample(400))
    found = numbers(CALLS[name](counted, CAUSE, weights="n"))
    assert found == pytest.approx(numbers(CALLS[name](repeated, CAUSE)), abs=1e-7)


def with_own_clock(data):
    """A second time with a competing event of its own, and censoring of its own."""
    other = sample(len(data), seed=5)
    return data.assign(t=other["time"] * np.exp(data["x"] / 2), s=other["cause"])


OWN_CLOCK = sc.Surv("t", "s", competing=2)


@pytest.mark.parametrize("budget", [endings.ROW_BUDGET, 50])
@pytest.mark.parametrize(
    ("options", "variables", "tolerance"),
    [
        ({"method": "spearman"}, [CAUSE, OTHER], 1e-4),
        ({"method": "kendall"}, [CAUSE, OWN_CLOCK], 1e-4),
        ({"method": "kendall", "latent": True}, [CAUSE, OTHER], 1e-3),
        ({"method": "pearson", "horizon": {"first": 0.8}}, [CAUSE], 1e-4),
        ({"method": "copula"}, [CAUSE], 1e-3),
        ({"method": "cox"}, [CAUSE, OWN_CLOCK], 1e-3),
        ({"method": "cox"}, [LATE], 1e-3),
        ({"method": "cox"}, [LATE, LATE_OTHER], 0.01),
        ({"method": "spearman", "estimator": "cox"}, [LATE], 0.01),
    ],
    ids=str,
)
def test_influence_values_carry_the_censoring_curve(
    monkeypatch, budget, options, variables, tolerance
):
    monkeypatch.setattr(endings, "ROW_BUDGET", budget)
    data = with_own_clock(sample(60, entry=0.3 * (variables[0] is LATE)))
    matrix = sc.corr(data, ["x", *variables], **options).model
    expected = numerical_std_errors(lambda w: matrix.reweighted(w).values, np.ones(len(data)))
    found = np.sqrt(sum(influence.variance for influence in matrix.influence()))
    assert found == pytest.approx(expected, rel=tolerance, abs=1e-7)


@pytest.mark.parametrize(("entry", "time"), [(0.0, CAUSE), (0.6, LATE)])
def test_a_few_endings_stand_for_all_of_them(monkeypatch, entry, time):
    data = sample(500, entry=entry)
    fits = []
    for budget in (10**6, 1):
        monkeypatch.setattr(endings, "ROW_BUDGET", budget)
        fits.append(sc.kendall(data, "x", time, estimator="transformation" if entry else "auto"))
    exact, sampled = fits
    assert len(sampled.model.engine.inner.weights) < 4 * len(data)
    assert len(exact.model.engine.inner.weights) > 10 * len(data)
    assert sampled.statistic == pytest.approx(exact.statistic, abs=exact.std_error / 5)
    assert sampled.std_error == pytest.approx(exact.std_error, rel=0.05)


@pytest.mark.parametrize(("entry", "time"), [(0.0, CAUSE), (0.4, LATE)])
def test_the_rank_scores_are_those_of_the_unfolded_rows(entry, time):
    fitted = sc.spearman(sample(70, entry=entry), "x", time).model.sample
    unfolding, weights = unfold(fitted), fitted.rows.weights
    shares = unfolding.under(weights)
    unfolded = imputed_ranks(Axis(unfolding.variable(fitted.variables[1])).steps, shares.weights)
    found = imputed_ranks(Axis(fitted.variables[1]).steps, weights)
    assert found == pytest.approx(shares.pull_back(unfolded), abs=1e-10)


@expects("The censoring of", "does not fit")
@pytest.mark.parametrize("name", ["spearman", "kendall", "cox", "cca"])
@pytest.mark.parametrize(
    ("design", "options"),
    [(rivals.frail, {}), (rivals.fine_gray, {"effect": 0.5, "entry": 0.6})],
    ids=["frailty", "entry"],
)
def test_the_value_of_the_uncensored_subjects_is_recovered(name, design, options):
    complete = sample(4000, design=design, complete=True, **options)
    truth = numbers(CALLS[name](complete, CAUSE, horizon=1.5))[0, 0]
    data = sample(4000, design=design, **options)
    found = numbers(CALLS[name](data, LATE if options else CAUSE, horizon=1.5))[0, 0]
    assert found == pytest.approx(truth, abs=0.035 if options else 0.015)


def test_a_covariate_that_drives_dropout_makes_no_false_link():
    data = sample(8000, design=rivals.fine_gray, adjusted=True, dropout=1.0)
    fit = sc.corr(data, ["x", CAUSE], method="cox", adjust="z")
    assert fit.model.engine.unfolding.is_stratified
    assert abs(fit.matrix.iloc[0, 1]) < 0.03
    assert sc.screen(data, CAUSE, ["x"], adjust="z").pvalue["x"] > 0.05
    censored = sc.Surv("time", "cause", event_value=1)
    assert sc.corr(data, ["x", censored], method="cox", adjust="z").matrix.iloc[0, 1] < -0.1


@pytest.mark.parametrize("method", ["auto", "transformation"])
def test_splitting_a_cause_at_random_does_not_raise_a_canonical_correlation(method):
    data = sample(5000, design=rivals.fine_gray, effect=0.5)
    coin = np.random.default_rng(1).integers(3, size=len(data))
    data["finer"] = np.where(data["cause"] == 1, 3 + coin, data["cause"])
    found = []
    for status, codes in (("cause", [1, 2]), ("finer", [2, 3, 4, 5])):
        causes = [sc.Surv("time", status, event_value=code, name=code) for code in codes]
        found.append(sc.cca(data, ["x"], causes, horizon=1.5, method=method).correlations[1])
    assert found[1] == pytest.approx(found[0], abs=0.03)


@pytest.mark.parametrize("process", ["martingale", "counting"])
def test_survival_pca_with_rivals_of_each_events_own(process):
    data = with_own_clock(sample(300, complete=True)).assign(s=lambda d: d["s"].replace(0, 2))
    fit = sc.survival_pca(data, [CAUSE, OTHER, OWN_CLOCK], time=0.6, process=process)
    columns = []
    for time, status, code in (("time", "cause", 1), ("time", "cause", 2), ("t", "s", 1)):
        times, own = data[time].to_numpy(), (data[status] == code) & (data[time] <= 0.6)
        hazards = own / (times >= times[:, None]).sum(axis=1)
        exposure = (times <= times[:, None]) @ hazards.to_numpy()
        columns.append(own - exposure * (process == "martingale"))
    upper = np.triu_indices(3, 1)
    assert fit.covariance.to_numpy()[upper] == pytest.approx(np.cov(columns, ddof=0)[upper])


def which_not_when(n=4000):
    """A marker that decides which cause comes, and has no say in when."""
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, n))
    causes = np.where(x + 0.5 * rng.normal(size=n) > 0, 1, 2)
    times, ends = rng.exponential(size=n), rng.uniform(0, 6, n)
    return rivals.observed(times, causes, ends, False, 0.2 * rng.random(n), x=x, noise=noise)


def test_an_irrelevant_covariate_leaves_kendalls_tau_where_the_model_is_wrong():
    data = which_not_when()
    plain, adjusted = (sc.kendall(data, "x", CAUSE, horizon=3, adjust=a) for a in (None, "noise"))
    assert adjusted.statistic == pytest.approx(plain.statistic, abs=0.015)


@expects("near the limit")
def test_under_delayed_entry_a_wrong_model_warns():
    with pytest.warns(sc.EstimationWarning, match="The model of 'x' and 'first' does not fit"):
        sc.spearman(which_not_when(), "x", LATE, horizon=3)


@expects("The censoring of")
def test_a_few_gaps_do_not_hide_that_follow_up_depends_on_a_column():
    data = sample(1500, design=rivals.fine_gray, dropout=1.0)
    data.loc[:2, "x"] = np.nan
    fits = [sc.corr(data, ["x", CAUSE], horizon=2, missing=how) for how in ("drop", "pairwise")]
    assert fits[1].matrix.iloc[0, 1] == pytest.approx(fits[0].matrix.iloc[0, 1], abs=0.005)
