"""Adjusted estimates against least squares, the definitions, and finite differences."""

import numpy as np
import pandas as pd
import pytest
from expected import expects
from frames import S, T, clinic, cohort, numerical_std_errors, with_counts
from scipy import interpolate, stats

import survcca as sc
from survcca.adjustment.flexible import natural_spline
from survcca.adjustment.projection import Projection
from survcca.survival.curve import Curve
from survcca.survival.pseudo import PseudoValues

pytestmark = expects("under the flexible design")


def residuals(values, *columns):
    design = np.column_stack([np.ones(len(values)), *columns])
    return values - design @ np.linalg.lstsq(design, values, rcond=None)[0]


def partial(x, y, *columns):
    return np.corrcoef(residuals(x, *columns), residuals(y, *columns))[0, 1]


def with_sites(data, count=14):
    site = np.random.default_rng(1).permutation(len(data)) % count
    return data.assign(site=pd.Categorical(site), a=data["a"] + np.sin(site))


def test_the_spline_spans_scipys_natural_splines():
    knots = np.array([-2.0, -0.5, 0.3, 1.0, 2.5])
    x = np.linspace(-2, 2.5, 60)
    curve = interpolate.CubicSpline(knots, [1, -2, 0.5, 3, 2], bc_type="natural")(x)
    assert residuals(curve, *natural_spline(x, knots)) == pytest.approx(0, abs=1e-10)
    beyond = natural_spline(np.array([3.0, 4.0, 5.0]), knots)
    assert np.diff(beyond, 2) == pytest.approx(0, abs=1e-10)


def test_groups_need_no_columns():
    rng = np.random.default_rng(0)
    columns, values = rng.normal(size=(3, 50)), rng.normal(size=(1, 50))
    groups = np.arange(50) % 6
    weights = rng.uniform(0.5, 2, 50)
    design = np.column_stack([*columns, np.eye(6)[groups]])
    hat = design @ np.linalg.solve((design.T * weights) @ design, design.T)
    projection = Projection(columns, weights, groups, 6)
    assert projection.residuals(values)[0] == pytest.approx(values[0] - hat @ (weights * values[0]))
    assert projection.leverages == pytest.approx(hat.diagonal())
    assert projection.df == 8


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_uncensored_defaults_are_the_classical_partial_correlations(method):
    data = cohort(n=90)
    values = data.rank() if method == "spearman" else data
    expected = partial(values["a"], values["b"], values["c"], values["s"])
    fit = sc.corr(data, ["a", "b"], method=method, adjust=["c", "s"])
    assert fit.matrix.loc["a", "b"] == pytest.approx(expected)


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_a_formula_is_taken_as_written_and_never_ranked(method):
    data = with_sites(clinic(n=150))
    male = data["sex"] == "m"
    columns = [data["c"], data["c"] ** 2, male, data["s"], male * data["s"]]
    columns += [data["site"] == k for k in range(1, 14)]
    values = data[["a", "b"]].rank() if method == "spearman" else data
    fit = sc.corr(data, ["a", "b"], method=method, adjust="~ c + I(c**2) + sex * s + site")
    assert fit.matrix.loc["a", "b"] == pytest.approx(partial(values["a"], values["b"], *columns))


def test_pseudo_values_are_the_derivatives_of_the_mean_score():
    data = cohort(n=30, decimals=1)
    times, events = data["s"].to_numpy(), data["s_event"].to_numpy()
    grid = np.unique(times[events == 1])

    def masses(weights):
        hazards = [weights @ (events * (times == t)) / (weights @ (times >= t)) for t in grid]
        return -np.diff(np.r_[1, np.cumprod(1 - np.array(hazards)), 0])

    own = masses(np.ones(30))
    scores = 2 * np.cumsum(own) - own - 1
    expected = [(masses(1 + d) - masses(1 - d)) @ scores * 30 / 2e-6 for d in np.eye(30) * 1e-6]
    margin = sc.spearman(data, "a", S).model.margins[1]
    pseudo = PseudoValues(Curve(margin.axis.steps, margin.weights))
    assert pseudo.values == pytest.approx(expected, abs=1e-6)
    assert pseudo.variance == pytest.approx(own @ scores**2)


CALLS = {
    "spearman": {"method": "spearman"},
    "pearson": {"method": "pearson"},
    "copula": {"method": "copula"},
    "probit": {"method": "probit"},
    "cox": {"method": "cox"},
}


@expects("fewer than", "thin", "rests on")
@pytest.mark.parametrize("adjust", ["~ c + I(c**2) + sex", "~ c + site"])
@pytest.mark.parametrize("name", CALLS)
def test_influence_values_are_derivatives_in_the_weights(name, adjust):
    data = with_sites(clinic(n=72), 12)
    matrix = sc.corr(data, ["a", "b", S], adjust=adjust, **CALLS[name]).model
    lost = matrix.sample.design.basis.df
    expected = numerical_std_errors(lambda w: matrix.reweighted(w).values, np.ones(72))
    found = np.sqrt(sum(influence.variance for influence in matrix.influence()))
    assert found == pytest.approx(expected * np.sqrt(72 / (72 - lost)), rel=2e-3, abs=1e-7)


@expects("fewer than")
@pytest.mark.parametrize("method", ["spearman", "probit", "cox"])
def test_many_levels_give_what_their_indicators_give(method):
    data = with_sites(cohort(n=420))
    dummies = pd.get_dummies(data["site"], prefix="d", drop_first=True, dtype=float)
    data = data.join(dummies)
    absorbed = sc.corr(data, ["a", S, T], method=method, adjust="~ c + site")
    written = sc.corr(data, ["a", S, T], method=method, adjust="~ c + " + " + ".join(dummies))
    assert absorbed.model.sample.design.groups is not None
    assert absorbed.matrix.to_numpy() == pytest.approx(written.matrix.to_numpy(), abs=5e-4)
    assert absorbed.std_errors.to_numpy() == pytest.approx(written.std_errors.to_numpy(), abs=5e-4)


RANKED = {
    "spearman": lambda data, **options: sc.spearman(data, "a", S, **options).statistic,
    "two times": lambda data, **options: sc.spearman(data, S, T, **options).statistic,
    "kendall": lambda data, **options: sc.kendall(data, "a", S, **options).statistic,
    "residuals": lambda data, **options: (
        sc.kendall(data, "a", S, estimator="dabrowska", **options).statistic
    ),
    "cca": lambda data, **options: sc.cca(data, ["a"], [S, T], **options).correlations[1],
    "screen": lambda data, **options: sc.screen(data, S, ["a"], **options).statistic["a"],
}


@pytest.mark.parametrize("name", RANKED)
def test_a_monotone_map_of_a_covariate_changes_nothing(name):
    data = clinic(n=300)
    mapped = data.assign(b=-np.exp(2 * data["b"]), stage=data["stage"] ** 3)
    found = [RANKED[name](frame, adjust=["b", "stage"]) for frame in (data, mapped)]
    assert found[0] == pytest.approx(found[1], abs=1e-7)


@pytest.mark.parametrize("adjust", [["b", "sex"], "~ b + I(b**2) + sex"])
@pytest.mark.parametrize("name", RANKED)
def test_counts_are_repeated_rows(name, adjust):
    counted, repeated = with_counts(clinic(n=200))
    found = RANKED[name](counted, adjust=adjust, weights="n")
    assert found == pytest.approx(RANKED[name](repeated, adjust=adjust), abs=1e-7)


def u_shaped(n=1500, effect=0.0, seed=0):
    """Given z, the latent correlation of x and the time is `effect`."""
    rng = np.random.default_rng(seed)
    z = rng.uniform(-1.7, 1.7, n)
    x, y = rng.multivariate_normal([0, 0], [[1, effect], [effect, 1]], n).T
    times, ends = np.exp(y - z**2), rng.exponential(3, n)
    columns = {"x": x + z**2, "z": z, "s": np.minimum(times, ends), "s_event": times <= ends}
    return pd.DataFrame(columns)


ESTIMATES = {
    "spearman": lambda data, **options: sc.spearman(data, "x", S, **options).statistic,
    "kendall": lambda data, **options: sc.kendall(data, "x", S, **options).statistic,
    "latent": lambda data, **o: sc.corr(data, ["x", S], latent=True, **o).matrix.iloc[0, 1],
    "copula": lambda data, **o: sc.corr(data, ["x", S], method="copula", **o).matrix.iloc[0, 1],
    "cca": lambda data, **options: sc.cca(data, ["x"], [S], **options).correlations[1],
    "multiset": lambda data, **o: sc.multiset_cca(data, {"u": ["x"], "v": [S]}, **o).matrix.iloc[
        0, 1
    ],
    "sparse": lambda data, **o: sc.sparse_cca(data, ["x"], [S], penalty=0, **o).correlations[1],
    "screen": lambda data, **options: sc.screen(data, S, ["x"], **options).statistic["x"],
}


@pytest.mark.parametrize("name", ESTIMATES)
def test_the_default_removes_a_u_shaped_confounder_and_straight_lines_warn(name):
    data = u_shaped()
    assert abs(ESTIMATES[name](data, adjust="z")) < 0.07
    with pytest.warns(sc.EstimationWarning, match="under the flexible design") as caught:
        linear = ESTIMATES[name](data, adjust="z", adjustment="linear")
    assert abs(linear) > 0.25
    (finding,) = [w.message.finding for w in caught if "flexible design" in str(w.message)]
    assert abs(finding.figures["value"]) == pytest.approx(abs(linear), abs=0.03)
    assert abs(finding.figures["flexible"]) < 0.07


@pytest.mark.filterwarnings("error::survcca.EstimationWarning")
def test_a_formula_is_checked_against_the_flexible_design():
    data = u_shaped()
    assert abs(sc.spearman(data, "x", S, adjust="~ bs(z, df=4)").statistic) < 0.07
    with pytest.warns(sc.EstimationWarning, match="Add terms to the formula"):
        sc.spearman(data, "x", S, adjust="~ z")


@pytest.mark.parametrize(
    ("name", "truth"),
    [("kendall", 1 / 3), ("latent", 0.5), ("copula", 0.5), ("cca", 0.5), ("sparse", 0.5)],
)
def test_a_true_partial_correlation_is_recovered(name, truth):
    assert ESTIMATES[name](u_shaped(3000, 0.5), adjust="z") == pytest.approx(truth, abs=0.04)


def test_small_centres_do_not_shrink_the_estimate():
    rng = np.random.default_rng(0)
    centre = np.arange(10_000) // 10
    shift = 0.5 * rng.standard_normal(1000)[centre]
    x, y = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 10_000).T
    times, ends = np.exp(y + shift), rng.exponential(4, 10_000)
    data = pd.DataFrame({"x": x + shift, "s": np.minimum(times, ends), "s_event": times <= ends})
    data["centre"] = pd.Categorical(centre)
    assert ESTIMATES["cca"](data, adjust="centre") == pytest.approx(0.5, abs=0.02)
    assert ESTIMATES["latent"](data, adjust="centre") == pytest.approx(0.5, abs=0.02)
    assert ESTIMATES["kendall"](data, adjust="centre") == pytest.approx(1 / 3, abs=0.015)
    pairs = data.head(2000).assign(centre=pd.Categorical(np.arange(2000) // 2))
    assert ESTIMATES["spearman"](pairs, adjust="centre") == pytest.approx(0.483, abs=0.06)
    with pytest.warns(sc.EstimationWarning, match="fewer than 4 events each"):
        ESTIMATES["kendall"](pairs, adjust="centre")


@pytest.mark.parametrize("adjustment", ["auto", "linear"])
def test_the_copula_takes_a_discrete_covariate(adjustment):
    rng = np.random.default_rng(0)
    arm = rng.random(3000) < 0.3
    x, y = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], 3000).T
    times, ends = np.exp(y - 2 * arm), rng.exponential(3, 3000)
    data = pd.DataFrame({"x": x + 2 * arm, "s": np.minimum(times, ends), "s_event": times <= ends})
    found = ESTIMATES["copula"](data.assign(arm=arm), adjust="arm", adjustment=adjustment)
    assert found == pytest.approx(0.4, abs=0.04)


def test_the_score_test_holds_its_level():
    pvalues = [sc.spearman(u_shaped(300, seed=k), "x", S, adjust="z").pvalue for k in range(60)]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.05
