"""Each check of assumptions warns on its own design, once a fit, and not on clean data."""

import re
import warnings

import numpy as np
import pytest
from expected import expects
from lifelines import KaplanMeierFitter

import survcca as sc
from benchmarks import designs
from benchmarks.designs import TIME

DESIGNS = {
    "censoring depends on a column": (designs.entry_date, "'time' depends on 'x'.*transformation"),
    "censored as the other time nears": (designs.last_scan, "'progression' is .*composite"),
    "thin tail": (designs.thin_tails, 'thin tail.*horizon="auto"'),
    "dropped rows differ": (designs.missing_when_ill, "dropped .* in 'time'.*impute"),
}
BY_RANKS = {"method": "kendall"}
ANALYSES = {
    "kendall": lambda data, x, **options: sc.kendall(data, x[0], TIME, **options),
    "corr": lambda data, x, **options: sc.corr(data, [*x, TIME], **options),
    "cca": lambda data, x, **options: sc.cca(data, x, [TIME], **BY_RANKS | options),
    "multiset": lambda data, x, **options: sc.multiset_cca(
        data, {"u": x, "v": [TIME]}, **BY_RANKS | options
    ),
}


def drawn(design, n=500, seed=0, **options):
    data, keywords = design(n, np.random.default_rng(seed), **options)
    return data, keywords["x"]


@pytest.mark.parametrize("analysis", ANALYSES)
@pytest.mark.parametrize("check", DESIGNS)
def test_a_check_warns_on_its_design_and_leads_the_verdict(check, analysis):
    design, message = DESIGNS[check]
    with pytest.warns(sc.EstimationWarning, match=message) as caught:
        fit = ANALYSES[analysis](*drawn(design))
    assert [str(warning.message) for warning in caught] == list(fit.warnings)
    assert len(fit.warnings) == 1
    checks = fit.assumptions()
    assert set(checks.to_frame().query("flagged").check) == {check}
    assert checks.verdict.startswith(f"the data speak against the fit ({check})")
    report = checks.brief()
    assert report.facts[0] == ("Verdict", checks.verdict)
    assert report.tables[0].frame.index[0][0] == check


@pytest.mark.parametrize("options", [{}, {"times": 3}, {"columns": 12}])
def test_clean_data_pass(options):
    for seed in range(3):
        data, x = drawn(designs.clean, 300, seed, **options)
        fit = sc.corr(data, [*x, TIME])
        assert fit.warnings == ()
    assert fit.assumptions().verdict.startswith("nothing speaks against")


def test_one_warning_names_every_column():
    data, _ = drawn(designs.entry_date)
    noise = np.random.default_rng(1).normal(size=(3, 500))
    data = data.assign(u=data.x + noise[0], v=noise[1] - data.x, other=noise[2])
    with pytest.warns(sc.EstimationWarning) as caught:
        sc.corr(data, ["other", "u", "v", "x", TIME])
    (message,) = (str(warning.message) for warning in caught)
    assert all(f"'{name}'" in message for name in "uvx")
    assert "'other'" not in message


def test_each_way_out_ends_its_warning():
    assert (
        sc.kendall(drawn(designs.entry_date)[0], "x", TIME, estimator="transformation").warnings
        == ()
    )
    assert ANALYSES["kendall"](*drawn(designs.thin_tails), horizon="auto").warnings == ()
    data, x = drawn(designs.last_scan)
    died_first = ~data.progressed & data.event
    data.loc[died_first, "progression"], data.loc[died_first, "progressed"] = data.time, True
    assert ANALYSES["kendall"](data, x).warnings == ()


def test_the_check_of_censoring_is_the_score_test_with_the_events_reversed():
    data, _ = drawn(designs.clean, 200)
    table = sc.assumptions(data, ["x0", TIME]).to_frame().set_index("check")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sc.EstimationWarning)
        expected = sc.kendall(data.assign(event=~data.event), "x0", TIME).pvalue
    assert table.pvalue["censoring depends on a column"] == pytest.approx(expected)


@pytest.mark.parametrize("analysis", ANALYSES)
def test_the_automatic_horizon_can_be_given_as_numbers(analysis):
    data, x = drawn(designs.thin_tails)
    fit = ANALYSES[analysis](data, x, horizon="auto")
    matrix = getattr(fit.model, "source", fit.model)
    limits = {axis.variable.label: axis.horizon for axis in matrix.axes}
    assert all(0 < limits[name] < data[name].max() for name in ("first", "time"))
    assert ANALYSES[analysis](data, x, horizon=limits).to_frame().equals(fit.to_frame())
    assert eval(fit.call, {"sc": sc, "data": data}).to_frame().equals(fit.to_frame())


def test_the_automatic_horizon_stops_where_the_risk_set_gets_thin():
    x, times, ends = np.random.default_rng(0).exponential([[1], [1], [0.25]], (3, 2000))
    data = designs.followed(times, ends, x=x)
    limit = sc.kendall(data, "x", TIME, horizon="auto").model.axes[1].horizon
    times = np.sort(data.time[data.event])
    curve = KaplanMeierFitter().fit(data.time, data.event).predict(times - 1e-9).to_numpy()
    at_risk = (data.time.to_numpy() >= times[:, None]).sum(axis=1)
    thin = (at_risk < 2.25 * np.sqrt(2000)) & (2000 * curve / at_risk > 4)
    assert not thin[times < limit].any()
    assert at_risk[times < limit][-1] < 1.2 * at_risk[thin][0]


def test_the_automatic_horizon_leaves_good_follow_up_alone():
    data, _ = drawn(designs.rare_events, 2000)
    fits = (sc.kendall(data, "x", TIME, horizon=horizon) for horizon in (None, "auto"))
    assert len({fit.statistic for fit in fits}) == 1


@expects("thin tail", "is clipped")
def test_the_automatic_horizon_steadies_the_estimate():
    samples = [drawn(designs.thin_tails, 2000, seed) for seed in range(12)]
    default, cut = (
        np.std([ANALYSES["kendall"](*sample, horizon=horizon).statistic for sample in samples])
        for horizon in (None, "auto")
    )
    assert cut < 0.6 * default


def test_normality_is_in_the_verdict_only_where_it_matters():
    data, x = drawn(designs.clean, 300)
    data[x[0]] = np.exp(data[x[0]])
    data["noise"] = np.random.default_rng(1).normal(size=300)
    for checks, matters in (
        (sc.assumptions(data, [x[0], TIME]), True),
        (sc.corr(data, [x[0], "noise"], method="pearson").assumptions(), True),
        (sc.corr(data, [x[0], TIME], method="transformation").assumptions(), False),
    ):
        assert ("not normal" in checks.verdict) == matters
        assert ("skewness" in checks.brief().tables[0].frame.index) == matters
        assert "skewness" in set(checks.to_frame()["check"])


def test_times_that_censor_each_other_are_named_in_pairs():
    data, _ = drawn(designs.clean, 300)
    data["other"] = 1 - data[TIME.event]
    with pytest.warns(sc.EstimationWarning) as caught:
        sc.kendall(data, TIME, sc.Surv(TIME.time, "other", name="rival"))
    pairs = r"'(time|rival)' is censored .* of '(time|rival)' .*\(likewise '\2' by '\1'\)"
    assert any(re.search(pairs, str(warning.message)) for warning in caught)
