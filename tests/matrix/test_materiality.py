"""A finding warns when it can matter, once for each cause, and with the remedy's number."""

import numpy as np
import pytest
from expected import expects
from frames import S, cohort
from scipy import stats

import survcca as sc
from benchmarks import designs
from benchmarks.designs import FIRST, TIME
from benchmarks.studies import materiality
from survcca.findings import Finding, one_for_each_cause


def rng(seed=0):
    return np.random.default_rng(seed)


def test_a_fault_that_is_sure_but_too_small_to_matter_is_listed_and_not_warned_of():
    for _, fit, unharmed in materiality.weak_dependence():
        assert fit.warnings == ()
        assert min(check.pvalue for check in fit.model.checks if check.pvalue >= 0) < 1e-10
        assert fit.statistic == pytest.approx(unharmed.statistic, abs=0.012)


def test_a_thin_tail_gives_the_value_at_the_safe_horizon():
    data, _ = designs.thin_tails(500, rng())
    safer = sc.kendall(data, FIRST, TIME, horizon="auto").statistic
    with pytest.warns(sc.EstimationWarning, match=f"thin tail.*the estimate is {safer:.3f}"):
        (finding,) = sc.kendall(data, FIRST, TIME).findings
    assert finding.figures["safer"] == pytest.approx(safer)


def test_a_cause_silences_its_effects_only_on_the_same_variables():
    cause = Finding("clipped", "", ["s", "t"])
    same, other = (Finding("thin tail", "", [name]) for name in "su")
    assert one_for_each_cause([cause, same, other]) == [cause, other]


def test_a_table_of_true_counts_is_not_taken_for_survey_weights():
    data = cohort(n=3000, decimals=0)[["a", "s", "s_event"]]
    table = data.value_counts().reset_index(name="n")
    assert table["n"].mean() > 10
    assert sc.spearman(table, "a", S, weights="n", horizon=3).warnings == ()


def test_a_large_cluster_warns_and_gets_about_the_jackknifes_error():
    data = materiality.large_cluster(rng(1))
    fit = sc.corr(data, ["x", "y"], method="pearson", cluster="cluster")
    without = (data[data["cluster"] != k] for k in range(40))
    jackknife = np.std([stats.pearsonr(rows["x"], rows["y"])[0] for rows in without]) * 39**0.5
    with pytest.warns(sc.EstimationWarning, match="40 clusters .* as much as 12 equal ones"):
        assert fit.to_frame().loc[0, "std_error"] == pytest.approx(jackknife, rel=0.2)


def test_large_loadings_among_many_markers_are_covered():
    covered = [materiality.loading_sample(200, 20, 0.5, rng(seed))[0][:2] for seed in range(40)]
    assert np.mean(covered) >= 0.9


@expects("nothing shows")
@pytest.mark.parametrize("link", [0, 1])
def test_each_set_has_its_own_test(link):
    fit = sc.multiset_cca(materiality.three_sets(link, rng()), materiality.SETS, n_components=1)
    test = fit.test(n_splits=1, rng=0)
    assert test.pvalue < 0.001
    assert (test.sets["pvalue"] < 0.01).tolist() == [True, True, bool(link)]
    assert [finding.code for finding in test.findings] == ([] if link else ["set not linked"])
