"""`pool`, against Rubin's rules by hand."""

import numpy as np
import pytest
from expected import expects
from matplotlib.figure import Figure
from scipy import stats

import survcca as sc
from benchmarks.designs import TIME
from benchmarks.studies.groups import POOLED, imputed, with_gaps
from survcca.groups.rubin import pooled_pvalues

pytestmark = expects("have the same estimates", "rows dropped for missing values differ")


def frames(n=200, count=4, seed=0):
    rng = np.random.default_rng(seed)
    return list(imputed(with_gaps(n, rng), count, rng))


def test_a_pair_is_pooled_on_fishers_z():
    fits = [sc.spearman(frame, "lab", TIME) for frame in frames()]
    r, errors = np.array([(fit.statistic, fit.std_error) for fit in fits]).T
    z, within = np.arctanh(r), np.mean((errors / (1 - r * r)) ** 2)
    total = within + 1.25 * z.var(ddof=1)
    share = 1 - within / total
    df = 1 / (share**2 / 3 + 202 / (200 * 199 * (1 - share)))
    found = sc.pool(fits)
    row = found.to_frame().iloc[0]
    assert list(row.index) == [*fits[0].to_frame(), "missing_information"]
    ends = np.tanh(stats.t.interval(0.95, df, z.mean(), total**0.5))
    assert row[["statistic", "low", "high"]].tolist() == pytest.approx([np.tanh(z.mean()), *ends])
    assert row["pvalue"] == pytest.approx(2 * stats.t.sf(abs(z.mean()) / total**0.5, df))
    rise = total / within - 1
    assert found.missing_information["lab", "time"] == pytest.approx(
        (rise + 2 / (df + 3)) / (1 + rise)
    )
    assert len(found.plot(Figure().subplots()).get_yticklabels()) == 1


def test_a_latent_matrix_is_pooled_on_its_rank_scale():
    data, variables = frames(), ["age", "lab", TIME]
    latent, ranks = (
        sc.pool(sc.corr(d, variables, latent=how) for d in data) for how in ("sine", False)
    )
    assert latent.matrix.to_numpy() == pytest.approx(np.sin(np.pi / 2 * ranks.matrix.to_numpy()))
    assert latent.to_frame()["pvalue"].tolist() == pytest.approx(
        ranks.to_frame()["pvalue"].tolist()
    )
    assert latent.missing_information["age", "time"] == pytest.approx(0, abs=1e-9)


def test_pooled_cca_recovers_what_the_complete_rows_lose():
    rng = np.random.default_rng(1)
    data = with_gaps(5000, rng)
    fits = [sc.cca(d, ["age", "lab"], [TIME], method="probit") for d in imputed(data, 3, rng)]
    table = sc.pool(fits).to_frame()
    assert list(table) == [*fits[0].to_frame(), "missing_information"]
    assert table.loc[1, "correlation"] == pytest.approx(POOLED, abs=0.03)
    assert sc.cca(data, ["age", "lab"], [TIME], method="probit").correlations[1] < 0.5


def test_directions_are_given_one_sign_before_they_are_pooled():
    """The two loadings are opposite and nearly equal, so the sign rule flips between frames."""
    data = [d.assign(lab=-d["lab"]) for d in frames(count=4)]
    data += [d.assign(lab=-d["age"], age=-d["lab"]) for d in data]
    fits = [sc.cca(d, ["age", "lab"], [TIME]) for d in data]
    loadings = np.array([fit.x_loadings[1] for fit in fits])
    assert np.ptp(np.sign(loadings[:, 0])) == 2
    found = sc.pool(fits)
    expected = (loadings * np.sign(loadings[:, :1] * loadings[0, 0])).mean(axis=0)
    assert found.coefficients("loadings")["estimate"].iloc[:2].tolist() == pytest.approx(expected)
    assert "Loadings of component 1" in str(found.summary())


def test_tests_that_agree_keep_their_pvalue_and_others_lose():
    same, apart = (
        pooled_pvalues(np.array(p)[:, None], np.array([2.0]))
        for p in ([0.01] * 3, [1e-5, 0.01, 0.5])
    )
    assert same == pytest.approx(0.01, rel=0.01)
    assert apart > 0.1


def test_one_imputation_repeated_is_warned_of():
    fit = sc.kendall(frames()[0], "lab", TIME)
    assert "same estimates" in sc.pool([fit, fit]).warnings[0]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda d: [sc.spearman(d, "lab", TIME)], "their call differs"),
        (lambda d: [sc.kendall(d, "lab", TIME, horizon=1)], "their call differs"),
        (lambda d: [sc.kendall(d[1:], "lab", TIME)], "number of subjects differs"),
        (lambda d: [sc.screen(d, TIME, ["lab"])], "not a ScreenResult"),
        (lambda d: [], "at least two"),
    ],
)
def test_different_analyses_are_refused(other, message):
    data = frames()[0]
    with pytest.raises(sc.DataError, match=message):
        sc.pool([sc.kendall(data, "lab", TIME), *other(data)])


def test_a_pooled_cca_is_reported_and_drawn_as_one_fit_is():
    arms = [frame.assign(arm=["a", "b"] * 100) for frame in frames()]
    found = sc.pool([sc.cca(f, ["age", "lab"], [TIME], adjust=["arm"], horizon=2) for f in arms])
    brief, one = found.brief(), found.fits[0].brief()
    assert set(one.facts) < set(brief.facts)
    assert set(one.notes) <= set(brief.notes)
    assert "Weights" not in str(found.summary())
    assert found.report().tables[2].frame.equals(found.coefficients("weights"))
    ax = found.plot(Figure().subplots())
    drawn = [x for line in ax.lines if line.get_marker() != "None" for x in line.get_xdata()]
    drawn += [x for dots in ax.collections for x, _ in dots.get_offsets()]
    assert set(found.coefficients("loadings")["estimate"]) <= set(drawn)
