"""The sparse fit that is tuned to predict."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from expected import expecting, expects
from frames import with_counts
from scipy import stats
from sklearn.linear_model import ElasticNet

import survcca as sc
from benchmarks.designs import TIME, followed
from benchmarks.studies import risk_scores
from survcca.sklearn import SparseScores


def study(n=150, count=60, effect=0.8, seed=0):
    rng = np.random.default_rng(seed)
    data = risk_scores.genes(n, count, rng)
    times = rng.exponential(size=n) * np.exp(-effect * (data[3] - data[27]).to_numpy())
    return data.join(followed(times, rng.uniform(0, 3, n))), list(range(count))


def normal_scores(frame):
    """The mean of a standard normal over each untied value's step, at unit variance."""
    ends = stats.norm.ppf([(frame.rank() - k) / len(frame) for k in (1, 0)])
    return stats.zscore(stats.norm.pdf(ends[0]) - stats.norm.pdf(ends[1]))


@pytest.mark.parametrize("ridge", [0.1, 0.5, 1.0])
def test_the_weights_are_those_of_an_elastic_net_of_normal_scores(ridge):
    data, genes = study()
    fit = sc.sparse_cca(data, genes, ["time"], ridge=ridge)
    x, y = normal_scores(data[genes]), normal_scores(data[["time"]])[:, 0]
    penalty = fit.penalties.loc[1, "x"]
    expected = np.sign(y @ x) * np.maximum(np.abs(y @ x) / len(y) - penalty, 0)
    if ridge < 1:
        root = np.sqrt(1 - ridge)
        net = ElasticNet(penalty + ridge, l1_ratio=penalty / (penalty + ridge), tol=1e-12)
        expected = net.fit(root * x, y / root).coef_
    expected *= fit.y_weights.iloc[0, 0] / (x @ expected).std()
    assert fit.x_weights[1].to_numpy() == pytest.approx(expected, abs=1e-7)
    variates = fit.transform(data)
    assert variates.std(ddof=0).tolist() == pytest.approx([1, 1])
    assert variates.corr().iloc[0, 1] == pytest.approx(fit.correlations[1])


def test_a_censored_time_has_its_expected_normal_score():
    data = pd.DataFrame({"x": [3.0, 1, 4, 2], "time": [1, 2, 3, 4], "event": [1, 0, 1, 0]})
    above = [0.75, 0.375]  # the curve after each event
    density = stats.norm.pdf(stats.norm.isf(above))
    scores = [
        -density[0] / 0.25,
        density[0] / 0.75,
        -np.diff(density)[0] / 0.375,
        density[1] / 0.375,
    ]
    fit = sc.sparse_cca(data, ["x"], [TIME])
    expected = np.corrcoef(normal_scores(data[["x"]])[:, 0], scores)[0, 1]
    assert fit.correlations[1] == pytest.approx(abs(expected))


def test_it_needs_no_seed_nor_any_order_of_the_rows():
    data, genes = study()
    fit = sc.sparse_cca(data, genes, [TIME])
    assert set(fit.x_selected[:2]) == {3, 27}
    shuffled = sc.sparse_cca(data.sample(frac=1, random_state=0), genes, [TIME])
    pd.testing.assert_frame_equal(shuffled.x_weights, fit.x_weights)
    assert shuffled.held_out == pytest.approx(fit.held_out)
    assert eval(fit.call, {"sc": sc, "data": data}).x_selected == fit.x_selected


def test_counts_are_repeated_rows():
    data, genes = study()
    counted, repeated = with_counts(data)
    fits = (
        sc.sparse_cca(counted, genes, [TIME], weights="n"),
        sc.sparse_cca(repeated, genes, [TIME]),
    )
    pd.testing.assert_frame_equal(fits[0].x_weights, fits[1].x_weights)
    assert fits[0].test().pvalue == pytest.approx(fits[1].test().pvalue)


def test_the_summary_leads_with_a_figure_that_new_data_bear_out():
    data, genes = study(300)
    fit = sc.sparse_cca(data, genes, [TIME])
    assert f"{fit.held_out:.4f}" in str(fit).splitlines()[5]
    assert fit.held_out == pytest.approx(fit.score(study(5000, seed=1)[0])[1], abs=0.08)
    assert fit.test().pvalue < 1e-6
    assert fit.test(n_resamples=19, rng=0, n_jobs=1).pvalue == 0.05
    assert fit.to_dict()["held_out"] == fit.held_out
    assert "does not clearly predict" in str(sc.sparse_cca(study(effect=0)[0], genes, [TIME]))


@expects("The censoring of", "quasi-independent", "risk set")
@pytest.mark.parametrize("kind", ["nothing", "a covariate", "clusters of three", "delayed entry"])
def test_without_a_signal_the_held_out_correlation_is_zero(kind):
    found = [risk_scores.no_signal(kind, np.random.default_rng(seed)) for seed in range(12)]
    held_out, rejects = np.transpose(found)
    assert abs(held_out.mean()) < 0.08
    assert rejects.sum() <= 2


def test_rare_noise_leaves_the_true_gene_first_and_warns_on_the_latent_scale():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.random((200, 30)) < 0.02).assign(gene=rng.standard_normal(200))
    columns = list(data)
    times = rng.exponential(size=200) * np.exp(-0.6 * data["gene"].to_numpy())
    data = data.join(followed(times, rng.uniform(0, 3, 200)))
    with pytest.warns(sc.EstimationWarning) as caught:
        sc.sparse_cca(data, columns, [TIME], penalty="bic")
    assert "rare columns" in [warning.message.finding.code for warning in caught]
    with expecting("Constant"):
        assert sc.sparse_cca(data, columns, [TIME]).x_selected[0] == "gene"


def test_a_factor_and_several_components():
    data, genes = study(300)
    data = data.assign(
        arm=np.where(data[3] > 0, "a", np.where(data[4] > 0, "b", "c")), z=data[49] ** 3
    )
    fit = sc.sparse_cca(data, [*genes[10:], "arm"], [TIME, "z"], n_components=2)
    assert fit.x_weights[1].abs().idxmax() == 49
    assert fit.x_weights[2].abs().idxmax() == 27
    weights = sc.sparse_cca(data, [*genes[10:], "arm"], [TIME]).x_weights[1]
    assert set(weights.abs().nlargest(3).index) == {27, "arm[b]", "arm[c]"}


def test_a_named_method_or_penalty_gives_the_latent_fit():
    fit = partial(sc.sparse_cca, *study(), [TIME])
    expected = fit(method="kendall", penalty="bic").x_weights
    for options in ({"method": "kendall"}, {"penalty": "bic"}, {"estimator": "mirrored"}):
        pd.testing.assert_frame_equal(fit(**options).x_weights, expected)
    assert fit(penalty="bic", adjust=None, cluster=np.arange(150) // 2).test().method == "split"
    with pytest.raises(sc.DataError, match="ridge must be"):
        fit(ridge=2)


def test_a_pipeline_gets_a_score_even_where_nothing_is_selected():
    data, genes = study(effect=0)
    outcome = data[["event", "time"]]
    with pytest.warns(sc.EstimationWarning, match="selects no feature"):
        scores = SparseScores(penalty=0.9).fit_transform(data[genes].to_numpy(), outcome)
    assert scores.std() == pytest.approx(1)
