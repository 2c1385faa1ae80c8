"""Declaring competing events, what is said of them, and where they are refused."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from analyses import ANALYSES, numbers
from expected import expecting, expects
from matplotlib.figure import Figure

import survcca as sc
from benchmarks import rivals
from survcca.cli import main

pytestmark = expects(
    "thin tail", "fewer than", "drifts with", "The censoring of", "Follow-up depends"
)
PBC = sc.datasets.load_pbc().assign(b=lambda data: data["id"] / 11)
DEATH = sc.Surv("time", "status", event_value=2, competing=1, name="death")
TRANSPLANT = sc.Surv("time", "status", event_value=1, competing=2, name="transplant")
COLON = sc.datasets.load_colon()
SURVIVAL = sc.Surv("death_time", "death")
RECURRENCE = sc.Surv("recurrence_time", "recurrence", competing=SURVIVAL)


def words(result):
    return " ".join(str(result.summary()).split())


@pytest.mark.parametrize(
    ("status", "options"),
    [
        (PBC["status"].map({0: "alive", 1: "graft", 2: "dead"}), ["dead", "graft"]),
        (PBC["status"].astype(str).astype("category"), [2, "1"]),
        (PBC["status"].astype("Int64"), [[2], [1, 7]]),
        (PBC["status"].map({0: 0, 1: 2, 2: 1}), [None, 2]),
    ],
)
def test_every_coding_gives_one_answer(status, options):
    time = sc.Surv("time", "status", event_value=options[0], competing=options[1])
    found = sc.spearman(PBC.assign(status=status), "bili", time).statistic
    assert found == sc.spearman(PBC, "bili", DEATH).statistic


def test_a_censoring_flag_and_another_surv_say_the_same():
    data = PBC.assign(flag=PBC["status"].map({2: 0, 0: 1, 1: 2}), graft=PBC["status"] == 1)
    expected = sc.kendall(data, "bili", DEATH).conf_int()
    for time in (
        sc.Surv("time", censor="flag", competing=2),
        sc.Surv("time", "status", event_value=2, competing=sc.Surv("time", "graft")),
    ):
        assert sc.kendall(data, "bili", time).conf_int() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("data", "time", "message"),
    [
        (PBC, replace(DEATH, competing=[1, 2]), "'status'.*both the event and competing.*row 0"),
        (PBC, replace(DEATH, competing="graft"), "no competing .* is of that type"),
        (PBC, sc.Surv("time", "status", competing=1), "not 0/1"),
        (
            PBC.assign(status=PBC["status"].map({0: "alive", 1: "Graft", 2: "dead"})),
            sc.Surv("time", "status", event_value="dead", competing="graft"),
            "a near miss of competing",
        ),
        (
            PBC.assign(end=PBC["time"] - (PBC.index == 2), ended=True),
            replace(DEATH, competing=sc.Surv("end", "ended")),
            "'time'.*an event after the competing one of 'end'.*row 2",
        ),
    ],
)
def test_bad_data_are_refused_by_column_and_row(data, time, message):
    with pytest.raises(sc.DataError, match=message):
        sc.spearman(data, "bili", time)


def test_bad_declarations_are_refused():
    with pytest.raises(sc.DataError, match="needs an exact time"):
        sc.Surv("time", "status", competing=sc.Interval("low", "high"))
    with pytest.raises(sc.DataError, match="both left=True and competing="):
        sc.Surv("time", "status", competing=2, left=True)


def test_doubtful_data_warn():
    with pytest.warns(sc.EstimationWarning, match="never holds 3, which competing="):
        sc.spearman(PBC, "bili", replace(DEATH, competing=3))
    at_death = (COLON["death"] == 1) & (COLON["recurrence"] == 0)
    last_scan = COLON.assign(recurrence_time=COLON["recurrence_time"] - 10 * at_death)
    with pytest.warns(sc.EstimationWarning, match="stops shortly before the competing event"):
        sc.spearman(last_scan, "nodes", RECURRENCE)


@pytest.mark.parametrize(
    ("call", "way_out"),
    [
        (lambda: sc.kendall(PBC, "bili", DEATH, estimator="ipcw"), 'estimator="dabrowska"'),
        (lambda: sc.kendall(PBC, "bili", DEATH, estimator="clayton"), 'estimator="dabrowska"'),
        (lambda: sc.screen(PBC, DEATH, ["bili"], method="kendall"), "the default method"),
        (lambda: sc.max_pillai(PBC, ["bili"], [DEATH], method="spearman"), "Use cca"),
    ],
)
def test_what_cannot_take_it_says_what_can(call, way_out):
    with pytest.raises(sc.DataError, match=f"a competing event, which .* cannot take.*{way_out}"):
        call()


def test_pearsons_correlation_needs_a_horizon():
    with pytest.raises(sc.DataError, match=r"is infinite after a competing event.*horizon="):
        sc.corr(PBC, ["bili", DEATH], method="pearson")


@pytest.mark.parametrize(
    "name",
    ["spearman", "kendall", "surface", "corr", "cca", "multiset", "sparse", "compare", "screen"],
)
def test_every_analysis_says_what_is_measured_and_draws_it(name):
    fit = ANALYSES[name](PBC, "bili", DEATH)
    assert "counts as never having it" in words(fit)
    assert "event 2, censored 0, competing 1" in words(fit)
    assert "competing=1" in fit.call
    assert numbers(pickle.loads(pickle.dumps(fit))) == pytest.approx(numbers(fit), nan_ok=True)
    assert "<svg" in fit.to_html() or "<img" in fit.to_html()
    censored = ANALYSES[name](PBC, "bili", replace(DEATH, competing=None))
    assert "never having it" not in words(censored)


def test_each_kind_of_event_is_counted():
    fit = sc.spearman(PBC, "bili", DEATH)
    assert fit.events.loc["death"].to_dict() == {"events": 161, "competing": 25, "censored": 232}
    assert "161 of 'death' up to 4191 (incidence 60.5%; 25 competing and 232 censored)" in words(
        fit
    )
    legend = fit.plot("scatter", ax=Figure().subplots()).get_legend()
    assert "competing event (25)" in [text.get_text() for text in legend.get_texts()]


@expects("close", "cannot be told")
@pytest.mark.parametrize("name", ["cca", "multiset", "pca"])
def test_causes_from_one_column_compete(name):
    def fit(competing=None, causes=(DEATH, TRANSPLANT)):
        if competing != "as declared":
            causes = [replace(cause, competing=competing) for cause in causes]
        if name == "pca":
            return sc.survival_pca(PBC, causes, time=3000, process="counting")
        if name == "cca":
            return sc.cca(PBC, ["bili", "age"], causes)
        return sc.multiset_cca(PBC, {"u": ["bili", "age"], "v": causes})

    inferred = fit()
    assert numbers(inferred) == pytest.approx(numbers(fit("as declared")), nan_ok=True)
    assert "are treated as competing. Their mutual correlation is negative by" in words(inferred)


@expects("is censored exactly at")
def test_an_estimator_that_cannot_take_them_warns_and_an_empty_list_keeps_censoring():
    causes = [replace(cause, competing=None) for cause in (DEATH, TRANSPLANT)]
    with pytest.warns(sc.EstimationWarning, match="each was censored by the others"):
        inferred = sc.kendall(PBC, *causes, estimator="lin-ying")
    causes = [replace(cause, competing=[]) for cause in causes]
    assert sc.kendall(PBC, *causes, estimator="lin-ying").raw_statistic == inferred.raw_statistic


def test_the_warning_of_a_time_cut_short_names_only_calls_that_work():
    plain = replace(RECURRENCE, competing=None)
    with pytest.warns(sc.EstimationWarning, match=r"competing=\).*composite.*semi-competing"):
        sc.spearman(COLON, plain, SURVIVAL)
    assert sc.spearman(COLON, RECURRENCE, SURVIVAL).warnings == ()

    late = COLON.assign(entry=(COLON["id"] % 5) * 20.0).query("entry < recurrence_time")
    times = [replace(time, entry="entry") for time in (plain, SURVIVAL)]
    with pytest.warns(sc.EstimationWarning, match=r"say so with Surv\(..., competing=\).$"):
        sc.spearman(late, *times)
    assert sc.spearman(late, replace(times[0], competing=SURVIVAL), times[1]).statistic > 0.7


@pytest.mark.parametrize(
    "options", [{}, {"cluster": "id"}, {"sampling_weights": "age"}, {"adjust": ["sex"]}], ids=str
)
@pytest.mark.parametrize("method", ["kendall", "cox"])
@expects("was counted as a subject")
def test_the_bootstrap_agrees_with_the_analytic_error(method, options):
    data = PBC.assign(id=PBC["id"] // 2)
    fit = sc.corr(data, ["age", TRANSPLANT], method=method, horizon=3000, **options)
    resampled = fit.bootstrap(150, rng=0, n_jobs=1).std_errors.iloc[0, 1]
    assert resampled == pytest.approx(fit.std_errors.iloc[0, 1], rel=0.2)


def test_a_subject_who_is_ruled_out_scores_at_the_top():
    fit = sc.cca(PBC, ["albumin"], [DEATH])
    scores = fit.transform(PBC).iloc[:, 1]
    assert scores[PBC["status"] == 1].to_numpy() == pytest.approx(scores.max())
    assert fit.transform(PBC[["albumin"]])["x1"].equals(fit.transform(PBC)["x1"])
    assert fit.score(PBC)[1] == pytest.approx(fit.correlations[1])
    with expecting("Permuting takes"):
        assert fit.test("permutation", n_resamples=19, rng=0, n_jobs=1).pvalue == 0.05


def test_survival_pca_takes_a_common_rival_in_either_place():
    udca = sc.datasets.load_udca().query("death == 0 or death_time >= varices_time")
    events = [sc.Surv(f"{name}_time", name) for name in ("varices", "ascites")]
    expected = sc.survival_pca(udca, events, time=1095, competing=SURVIVAL).covariance
    events = [replace(event, competing=SURVIVAL) for event in events]
    pd.testing.assert_frame_equal(sc.survival_pca(udca, events, time=1095).covariance, expected)


LONG = pd.DataFrame(
    {
        "id": [1, 1, 2, 2, 3, 3],
        "what": ["relapse", "death"] * 3,
        "day": [2, 5, 4, 4, 6, 3],
        "flag": [1, 1, 0, 1, 0, 1],
    }
)


def test_widen_marks_competing_codes_and_endpoints():
    names = {"id": "id", "endpoint": "what", "time": "day"}
    wide = sc.widen(LONG, **names, event="flag", competing="death")
    assert wide[["relapse_time", "relapse_event"]].to_numpy().tolist() == [[2, 1], [4, 2], [3, 2]]
    coded = sc.widen(LONG.assign(flag=[1, 1, 9, 1, 0, 1]), **names, event="flag", competing=9)
    assert coded["relapse_event"].tolist() == [1, 2, 0]
    subjects = pd.DataFrame({"id": [1, 2, 3, 4], "end": [5, 4, 9, 9]})
    events = LONG.query("flag == 1").drop(columns="flag")
    registry = sc.widen(events, **names, subjects=subjects, follow_up="end", competing="death")
    assert registry["relapse_time"].tolist() == [2, 4, 3, 9]
    assert registry["relapse_event"].tolist() == [1, 2, 2, 0]
    with pytest.raises(sc.DataError, match="and not 'Death'"):
        sc.widen(events, **names, subjects=subjects, follow_up="end", competing="Death")


def test_the_command_line_takes_a_code_or_a_time(capsys, tmp_path):
    pbc = "spearman --example pbc --x bili --y time:status=2 --competing"
    assert main([*pbc.split(), "1"]) == 0
    assert f"{sc.spearman(PBC, 'bili', DEATH).statistic:.4f}" in capsys.readouterr().out
    assert main([*pbc.split(), "5"]) == 2
    assert "'5' rules out no time" in capsys.readouterr().err

    expected = f"{sc.kendall(COLON, RECURRENCE, SURVIVAL).statistic:.4f}"
    colon = "kendall --example colon --x recurrence_time:recurrence --y death_time:death"
    assert main([*colon.split(), "--competing", "death_time:death"]) == 0
    assert expected in capsys.readouterr().out

    parts = [
        pd.DataFrame(
            {"id": COLON["id"], "what": name, "day": COLON[f"{name}_time"], "flag": COLON[name]}
        )
        for name in ("recurrence", "death")
    ]
    long = pd.concat(parts, ignore_index=True)
    died_first = np.r_[
        (COLON["recurrence"] == 0) & (COLON["death"] == 1), np.zeros(len(COLON), bool)
    ]
    for rival, table in (
        ("death", long),
        ("7", long.assign(flag=long["flag"].mask(died_first, 7))),
    ):
        table.to_csv(tmp_path / "long.csv", index=False)
        flags = f"--long id what day:flag --x recurrence --y death --competing {rival}"
        assert main(["kendall", str(tmp_path / "long.csv"), *flags.split()]) == 0
        assert expected in capsys.readouterr().out


def test_a_screen_warns_of_a_feature_that_drives_dropout():
    data, _ = rivals.fine_gray(2000, np.random.default_rng(0), dropout=0.7)
    with pytest.warns(sc.EstimationWarning, match="Follow-up depends on 'x'"):
        sc.screen(data, rivals.CAUSE, ["x"])
