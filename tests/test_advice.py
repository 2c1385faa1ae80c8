"""Each remedy that a warning names runs on the same data, and quiets that warning.

A case gives the call that warns, and then one call for each remedy in the message.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from advice import call, said, squeezed
from frames import S, T, clinic, cohort

import survcca as sc
from benchmarks import confounding, designs, rivals, trials
from benchmarks.designs import DELAYED, FIRST, TIME
from benchmarks.studies import groups, materiality

COLON = sc.datasets.load_colon()
RECURRENCE, DEATH = sc.Surv("recurrence_time", "recurrence"), sc.Surv("death_time", "death")
CAUSES = [sc.Surv("time", "status", event_value=k, name=f"cause {k}") for k in (1, 2)]
PAIR = {"x": "x", "y": TIME}
CASES = {}


def case(code):
    def register(function):
        CASES[function.__name__] = code, function
        return function

    return register


def rng(seed=0):
    return np.random.default_rng(seed)


def drawn(design, n, seed=0, **options):
    return design(n, rng(seed), **options)[0]


# How the data were coded


@case("absent event code")
def misspelt_code():
    first = call("spearman", cohort(n=100), x="a", y=replace(S, event_value=[1, 2]))
    return first, first.but(y=replace(S, event_value=1))


@case("status may be reversed")
def censoring_flag():
    data = cohort(n=100).assign(censored=lambda rows: 1 - rows["s_event"])
    first = call("spearman", data, x="a", y=sc.Surv("s", "censored"))
    return first, first.but(y=sc.Surv("s", censor="censored"))


@case("missing-value code")
def nines():
    data = cohort(n=100).assign(a=lambda rows: rows["a"].mask(rows.index < 4, 999))
    first = call("spearman", data, x="a", y=S)
    return first, first.but(data=lambda rows: rows.replace(999, np.nan))


@case("censored rows lost")
def times_of_events_only():
    whole = cohort(n=100)
    first = call("spearman", whole.assign(s=whole["s"].where(whole["s_event"] == 1)), x="a", y=S)
    return first, first.but(data=lambda rows: rows.fillna(whole))


@case("weights are no counts")
def survey_weights():
    first = call("spearman", materiality.survey(rng()), **PAIR, weights="weight")
    return first, first.but(without=["weights"], sampling_weights="weight")


@case("gap times")
def second_gap():
    first = call("spearman", materiality.gap_times(rng()), x=FIRST, y=TIME)
    return first, first.but(data=lambda d: d[d["seen"]], x="first", estimator="transformation")


@case("censored before competing")
def last_scan_before_death():
    dies_first = (COLON["death"] == 1) & (COLON["recurrence"] == 0)
    data = COLON.assign(recurrence_time=COLON["recurrence_time"] - 10 * dies_first)
    first = call("spearman", data, x="age", y=replace(RECURRENCE, competing=DEATH))
    return first, first.but(data=lambda _: COLON)


# Censoring, entry and missing values


@case("censoring depends on a column")
def dropout_of_a_pair():
    first = call("spearman", drawn(designs.entry_date, 400), **PAIR)
    return first, first.but(estimator="transformation")


@case("censoring depends on a column")
def dropout_in_a_matrix():
    first = call("corr", drawn(designs.entry_date, 400), variables=["x", TIME])
    return first, first.but(method="transformation")


@case("censored as the other time nears")
def cut_short_by_death():
    first = call("kendall", groups.cut_short(0.5, 5, 300, rng()), x=FIRST, y=TIME)
    either = first.but(
        data=lambda rows: sc.composite(rows, [FIRST, TIME], "PFS", max_gap=np.inf),
        x=sc.Surv("PFS_time", "PFS_event"),
    )
    competing = first.but(x=replace(FIRST, competing=TIME))
    return first, competing, either, first.but(estimator="semi-competing")


@case("censored as the other time nears")
def a_composite_but_for_some_rows():
    whole = groups.cut_short(0.5, 5, 300, rng())
    dies_first = ~whole["seen"] & whole["event"]
    data = whole.assign(seen=whole["seen"] | (dies_first & (whole.index % 4 > 0)))
    first = call("kendall", data, x=FIRST, y=TIME)
    return first, first.but(data=lambda rows: rows.assign(seen=rows["seen"] | dies_first))


@case("thin tail")
def few_late_events():
    first = call("kendall", drawn(designs.thin_tails, 500), x=FIRST, y=TIME)
    return first, first.but(horizon="auto"), first.but(horizon=0.3)


@case("thin tail")
def few_late_events_in_a_concordance():
    data = designs.followed(rng().exponential(size=600), rng(1).exponential(0.25, 600))
    data["x"] = rng(2).normal(size=600)
    first = call("concordance", data, scores="x", outcome=TIME, estimator="uno")
    return first, first.but(horizon="auto"), first.but(horizon=0.3)


def later_entrants_at_more_risk(n=3000):
    entry = rng().uniform(0, 2, n)
    times = entry + rng(1).exponential(size=n) * np.exp(-0.8 * entry)
    return designs.followed(times, entry + 2, entry=entry, x=rng(2).normal(size=n), born=-entry)


@case("entry and exit are not quasi-independent")
def risk_that_goes_with_the_entry():
    first = call("spearman", later_entrants_at_more_risk(), x="x", y=DELAYED)
    return first, first.but(adjust="born"), first.but(adjust="entry")


@case("coarse times under delayed entry")
def ages_in_whole_years():
    fine = drawn(designs.delayed, 500)
    coarse = fine.assign(entry=np.floor(4 * fine["entry"]), time=np.ceil(4 * fine["time"]))
    first = call("spearman", coarse, x="x", y=DELAYED)
    return first, first.but(data=lambda _: fine)


@case("the risk set empties")
def one_early_entrant():
    data = drawn(designs.delayed, 300)
    data[["entry", "time"]] += 1
    data.loc[0, ["entry", "time", "event"]] = 0, 0.5, True
    first = call("spearman", data, x="x", y=DELAYED)
    (finding,) = (f for f in first.in_python()[1] if f.code == "the risk set empties")
    return first, first.but(y=replace(DELAYED, start=finding.figures["start"]))


@case("dropped rows differ")
def missing_in_the_ill():
    data = drawn(designs.missing_when_ill, 500).assign(z=rng(1).normal(size=500))
    first = call("cca", data, x=["x", "z"], y=[TIME])
    return first, first.but(impute=2), first.but(x=["z"])


@case("rows with a gap differ")
def pairwise_deletion():
    data = materiality.gaps_by_another(rng())
    first = call("corr", data, variables=["x", "y", "other"], missing="pairwise")
    return first, first.but(impute=2), first.but(variables=["y", "other"])


# Models and adjustment


def early_dependence(n):
    """Clayton's copula, with a quarter of the events seen."""
    x, times = np.log1p(rng().exponential(size=(2, n)) / rng(1).gamma(0.7, size=n))
    times = -np.log1p(-np.exp(-0.7 * times))
    return designs.followed(times, rng(2).uniform(0.2, 0.4, n), x=x, z=rng(3).normal(size=n))


@case("drifts with the horizon")
def an_association_that_fades():
    first = call("cca", early_dependence(3000), x=["x"], y=[TIME], method="probit")
    return first, first.but("kendall", without=["method"], **PAIR)


@case("drifts with the horizon")
def the_same_with_a_covariate():
    first = call("cca", early_dependence(3000), x=["x"], y=[TIME], method="probit", adjust="z")
    return first, first.but("spearman", without=["method"], **PAIR)


@case("drifts with the horizon")
def a_marker_that_decides_the_cause():
    x = rng().standard_normal(3000)
    causes = np.where(x + 0.5 * rng(1).standard_normal(3000) > 0, 1, 2)
    times, entry = rng(2).exponential(size=3000), rng(3).uniform(-0.2, 0.3, 3000).clip(0)
    data = rivals.observed(times, causes, entry + 3, False, entry, x=x)
    first = call("cca", data, x=["x"], y=[rivals.LATE], horizon=3)
    return first, first.but("spearman", x="x", y=rivals.LATE, estimator="complete-records")


@case("another copula fits better")
def a_shared_frailty():
    first = call("cca", drawn(designs.shared_frailty, 5000), x=[FIRST], y=[TIME])
    return first, first.but("kendall", x=FIRST, y=TIME)


@case("extreme shape")
def very_skewed_errors():
    x = rng().standard_normal(2000)
    times = np.exp(x + rng(1).exponential(size=2000) ** 1.5)
    first = call("cca", designs.followed(times, np.quantile(times, 0.35), x=x), x=["x"], y=[TIME])
    return first, first.but("kendall", **PAIR)


@case("no finite estimate")
def a_level_without_events():
    data = clinic(5, 200)
    data["t_event"] *= data["centre"] != "C"
    first = call("cca", data, x=["a", "centre"], y=[T])
    return first, first.but(data=lambda rows: rows.replace({"centre": {"C": "B"}}))


@case("few events a column")
def many_columns():
    data = clinic(n=45).join(pd.DataFrame(rng(1).normal(size=(45, 4)), columns=list("wxyz")))
    first = call("cca", data, x=["sex", *"abcwxyz"], y=[S])
    return first, first.but(x=["sex", "a"])


@case("rare values")
def three_carriers():
    data = designs.carriers(3, rng())[0].assign(z=rng(1).normal(size=200), w=np.arange(200))
    first = call("corr", data, variables=["x", "z", TIME])
    return first, first.but(variables=["z", TIME])


@case("the flexible design differs")
def a_straight_line():
    data = drawn(confounding.u_shaped, 600)
    first = call("spearman", data, **PAIR, adjust="z", adjustment="linear")
    return first, first.but(adjustment="flexible")


@case("the flexible design differs")
def a_short_formula():
    first = call("spearman", drawn(confounding.u_shaped, 600), **PAIR, adjust="~ z")
    return first, first.but(adjust="~ bs(z, df=5)"), first.but(adjust="z", adjustment="flexible")


@case("small groups")
def pairs_as_strata():
    data = cohort(n=400).assign(pair=lambda rows: "pair " + (rows.index // 2).astype(str))
    first = call("kendall", data, x="a", y=S, adjust="pair")
    return first, first.but("spearman")


# Estimators by name


@case("causes censored")
def causes_by_another_estimator():
    x, y = CAUSES
    first = call("kendall", sc.datasets.load_pbc(), x=x, y=y, estimator="lin-ying")
    return first, first.but(without=["estimator"])


@case("no latent scale")
def the_sine_with_an_indicator():
    options = {"adjust": "sex", "latent": "sine", "adjustment": "linear"}
    first = call("corr", clinic(), variables=["a", T], **options)
    return first, first.but(method="transformation")


@case("at independence")
def a_negative_clayton():
    data = cohort(n=100).assign(a=lambda rows: -rows["a"])
    first = call("kendall", data, x="a", y=S, estimator="clayton")
    return first, first.but(estimator="frank")


@case("beyond the ties' reach")
def nested_indicators():
    data = cohort(n=200).assign(u=lambda rows: rows["a"] > 0, v=lambda rows: rows["a"] > 1)
    first = call("corr", data, variables=["u", "v"], latent=True)
    return first, first.but(method="transformation")


@case("censoring is not shared")
def two_censoring_times():
    first = call("kendall", cohort(), x=S, y=T, estimator="ipcw", censoring="shared")
    return first, first.but(censoring="auto"), first.but(estimator="dabrowska")


@case("censoring is shared")
def one_censoring_time():
    first = call("kendall", cohort(n=200, shared=True), x=S, y=T, estimator="rrcca")
    return first, first.but(estimator="dabrowska")


@case("rrcca under short follow-up")
def the_printed_formula_cut_short():
    first = call("kendall", drawn(designs.mostly_censored, 200), **PAIR, estimator="rrcca")
    return first, first.but(without=["estimator"])


@case("rrcca under ties")
def the_printed_formula_with_ties():
    first = call("kendall", cohort(n=200, decimals=0), x="a", y=S, estimator="rrcca")
    return first, first.but(without=["estimator"])


# Tests


@case("not exchangeable")
def permuting_unlike_follow_up():
    first = call("kendall", drawn(designs.entry_date, 300), test="permutation", **PAIR)
    return first, first.but(test="")


@case("not normal theory")
def wilks_under_censoring():
    first = call("cca", cohort(n=100), test="wilks", x=["a", "b"], y=[S])
    return first, first.but(test="permutation"), first.but(test="wald"), first.but(test="bootstrap")


@case("Roy's bound")
def roys_test():
    first = call("cca", cohort(), test="roy", x=["a", "b"], y=["c", "s"], method="pearson")
    return first, first.but(test="permutation")


@case("perm1 of later directions")
def counting_directions():
    sets = {"u": ["a", "b"], "v": ["c", "s"]}
    first = call("multiset", cohort(), test="perm1", sets=sets)
    return first, first.but(test="cv"), first.but(test="perm2")


# The other analyses


@case("collinear")
def a_sum_beside_its_parts():
    data = cohort(n=30).assign(total=lambda rows: rows["a"] + rows["b"] + rows["c"])
    first = call("cca", data, x=["a", "b", "c", "total"], y=[S, T])
    return first, first.but(x=["a", "b", "c"])


@case("set by the repair")
def the_smallest_eigenvalue():
    data = cohort(n=12).assign(d=lambda rows: rows["a"] + rows["b"] + rows["c"])
    sets = {"u": ["a", "b"], "v": ["c", "d"], "w": ["s", "t"]}
    first = call("multiset", data, sets=sets, criterion="minvar")
    return first, first.but(criterion="sumcor")


@case("rare columns")
def rare_mutations():
    mutations = pd.DataFrame(rng(1).random((200, 30)) < 0.02).add_prefix("m")
    mutations = mutations.loc[:, mutations.any()]
    data = drawn(designs.hazards, 200).join(mutations)
    first = call("sparse-cca", data, x=["x", *mutations], y=[TIME], penalty=0.1)
    return first, first.but(x=["x"]), first.but(without=["penalty"])


@case("follow-up depends on a feature")
def a_feature_that_drives_dropout():
    data = drawn(rivals.fine_gray, 2000, dropout=0.7)
    first = call("screen", data, outcome=rivals.CAUSE, features=["x"])
    return first, call("corr", data, variables=["x", rivals.CAUSE], method="transformation")


@case("few at risk")
def components_at_the_end():
    data = cohort()
    first = call("pca", data, events=[S, T], time=data[["s", "t"]].max().min() - 1e-6)
    return first, first.but(time=1)


@case("tied times")
def components_of_visits():
    data = cohort(n=200)
    data[["s", "t"]] = np.ceil(data[["s", "t"]])
    first = call("pca", data, events=[S, T], time=2)
    return first, first.but(process="counting")


@case("competing event")
def death_among_the_events():
    data = groups.cut_short(0.5, 5, 300, rng())
    other = designs.followed(rng(1).exponential(size=300), data["time"]).add_prefix("other_")
    third = sc.Surv("other_time", "other_event")
    first = call("pca", data.join(other), events=[FIRST, third, TIME], time=1)
    return first, first.but(events=[FIRST, third], competing=[TIME])


@case("search limit")
def too_small_an_increment():
    data = pd.DataFrame(rng().normal(size=(60, 60))).add_prefix("v")
    first = call("max-pillai", data, x=list(data)[:30], y=list(data)[30:], tol=1e-4, n_orderings=1)
    return first, first.but(tol=0.3), first.but(without=["tol"], sparsity=2)


@case("unequal event rates")
def arms_with_unlike_rates():
    first = call("compare", groups.unequal_rates(rng()), **PAIR, by="arm")
    return first, first.but(estimator="transformation")


@case("unequal follow-up")
def a_horizon_past_one_arm():
    first = call("compare", groups.arms(2, 0.8, rng()), x=FIRST, y=TIME, by="arm", horizon=2)
    return first, first.but(without=["horizon"]), first.but(horizon=0.5)


@case("few events")
def narrow_windows():
    first = call("conditional-corr", cohort(n=150), x="a", y=S, given="b", n_windows=6)
    return first, first.but(n_windows=2)


@case("arms reversed")
def a_control_that_sorts_last():
    data = trials.meta_analysis(10, 100, rng())
    data["treated"] = data["treated"].map({0: "Placebo", 1: "Drug"})
    first = call("surrogacy", data, surrogate=trials.PFS, outcome=trials.OS, **trials.COLUMNS)
    return first, first.but(control="Placebo")


@case("misread effects")
def ratios_taken_for_logarithms():
    table = pd.DataFrame(np.exp(trials.true_effects(12, 0.8, 0.3, rng())), columns=["pfs", "os"])
    options = {"surrogate": "pfs", "outcome": "os", "size": "size", "log": True}
    first = call("surrogacy-from-effects", table.assign(size=300), **options)
    return first, first.but(without=["log"])


@pytest.mark.parametrize("name", CASES)
def test_following_the_advice_gives_an_answer_without_that_warning(name, tmp_path, capsys):
    code, make = CASES[name]
    first, *remedies = make()
    findings = first.in_python()[1]
    assert code in [finding.code for finding in findings]
    finding = next(finding for finding in findings if finding.code == code)
    # The longest stretch of its words that holds no figure and no name.
    phrase = max(re.split(r"'[^']*'|[\d.]+", said(finding)), key=len)
    assert phrase in first.on_command_line(tmp_path, capsys)
    assert squeezed("(in Python)") not in said(finding)

    for remedy in remedies:
        estimates, findings = remedy.in_python()
        assert np.isfinite(estimates.to_numpy(float)[0, 0])
        assert code not in [finding.code for finding in findings]
        assert phrase not in remedy.on_command_line(tmp_path, capsys)


PLAIN = {"u": ["a", "b"], "v": ["c", "s"], "w": ["t"]}
ONLY_IN_PYTHON = {
    "edge of the grid": (
        lambda **options: sc.cca(cohort(), ["a", "b"], ["c", "s"], ridge="cv", **options),
        {"ridge_grid": [0, 1e-4, 1e-3]},
        {"ridge_grid": [0, *np.geomspace(1e-3, 1e3, 13)]},
    ),
    "not converged": (
        lambda **options: sc.multiset_cca(cohort(), PLAIN, criterion="genvar", rng=0, **options),
        {"max_iter": 2},
        {"max_iter": 1000},
    ),
}


@pytest.mark.parametrize("code", ONLY_IN_PYTHON)
def test_advice_on_options_that_only_python_has(code):
    fit, faulty, advised = ONLY_IN_PYTHON[code]
    with pytest.warns(sc.EstimationWarning):
        assert code in [finding.code for finding in fit(**faulty).findings]
    assert fit(**advised).findings == ()
