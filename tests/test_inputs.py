"""The faults that users' data have, in every function that each concerns."""

import csv
import io
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from analyses import ANALYSES, numbers
from expected import expects
from frames import AWKWARD, S, T, cohort, normal
from scipy import stats

import survcca as sc

DATA = cohort(n=50, decimals=1).assign(a=lambda d: d.a.abs())
every = pytest.mark.parametrize("analyse", ANALYSES.values(), ids=ANALYSES)


def some(*names):
    return pytest.mark.parametrize("analyse", [ANALYSES[name] for name in names], ids=names)


def all_but(*names):
    return some(*(name for name in ANALYSES if name not in names))


def assert_same(a, b):
    np.testing.assert_allclose(numbers(a), numbers(b), rtol=1e-7, atol=1e-10)


@expects("Chance inflates", "heavily tied")
@every
@pytest.mark.parametrize("codes", [(1, 2), ("alive", "dead")])
def test_a_coding_is_never_guessed(analyse, codes):
    data = DATA.assign(status=[codes[event] for event in DATA.s_event])
    with pytest.raises(sc.DataError, match=rf"'status' holds .*{codes[1]}.*event_value="):
        analyse(data, "a", ("s", "status"))
    stated = sc.Surv("s", "status", event_value=codes[1])
    assert_same(analyse(data, "a", stated), analyse(DATA, "a", S))


@expects("Chance inflates", "heavily tied")
@every
def test_all_events_is_the_plain_column(analyse):
    data = DATA.assign(s_event=1)
    assert_same(analyse(data, "a", S), analyse(data, "a", "s"))


@expects("Chance inflates", "heavily tied")
@every
def test_a_censoring_flag(analyse):
    data = DATA.assign(flag=(1 - DATA.s_event) * (1 + np.arange(50) % 3))
    assert_same(analyse(data, "a", sc.Surv("s", censor="flag")), analyse(DATA, "a", S))
    with pytest.raises(sc.DataError, match="'flag'"):
        analyse(data, "a", ("s", "flag"))


@every
@pytest.mark.parametrize(("column", "value"), [("s", -3), ("s", np.inf), ("a", -np.inf)])
def test_impossible_values_are_named_with_their_row(analyse, column, value):
    data = DATA.copy()
    data.loc[17, column] = value
    if column == "a" and analyse is ANALYSES["screen"]:  # which ranks it, and goes on
        return assert_same(analyse(data, "a", S), analyse(data.replace(value, -5), "a", S))
    with pytest.raises(sc.DataError, match=rf"'{column}'.*17"):
        analyse(data, "a", S)


@expects("Chance inflates")
@all_but("pca")
def test_negative_values_are_fine_where_allowed(analyse):
    shifted, time = (
        DATA.assign(a=DATA.a - 8, s=DATA.s - 8),
        sc.Surv("s", "s_event", allow_negative=True),
    )
    assert_same(analyse(shifted, "a", time), analyse(DATA, "a", S))


@expects("Chance inflates")
@all_but("pca")
def test_zero_is_a_time(analyse):
    zeroed = DATA.assign(s=DATA.s - DATA.s.min())
    assert_same(analyse(zeroed, "a", S), analyse(DATA, "a", S))


def test_an_event_tied_with_the_last_censoring_weighs_one():
    data = pd.DataFrame({"t": [1, 2, 5, 5], "e": [1, 1, 1, 0], "x": [1, 4, 2, 3]})
    pearson = sc.corr(data, ["x", ("t", "e")], method="pearson").matrix.iloc[0, 1]
    assert pearson == pytest.approx(stats.pearsonr(data.x[:3], data.t[:3]).statistic)
    tau = sc.kendall(data, "x", ("t", "e"), estimator="ipcw").statistic
    assert tau == pytest.approx(stats.kendalltau(data.x, [1, 2, 5, 6]).statistic)


@expects("Chance inflates")
@some("spearman", "kendall", "ipcw", "corr", "pearson", "copula", "cca", "multiset")
def test_a_horizon_past_follow_up_changes_nothing_and_the_region_is_stated(analyse):
    fit = analyse(DATA, "a", S, horizon=1e9)
    assert_same(fit, analyse(DATA, "a", S))
    text = " ".join(str(fit).split())
    assert f"'s' up to {DATA.s[DATA.s_event == 1].max():g}" in text
    assert "past the end of follow-up" in text


@expects("Chance inflates", "heavily tied")
@every
def test_an_event_precedes_a_tied_censoring_in_any_row_order(analyse):
    later = DATA.assign(s=DATA.s + 0.01 * (1 - DATA.s_event)).sample(frac=1, random_state=0)
    assert (DATA.groupby("s").s_event.nunique() == 2).any()
    assert_same(analyse(later, "a", S), analyse(DATA, "a", S))


@expects("Chance inflates", "heavily tied", "large-sample approximations")
@every
def test_missing_rows_are_dropped_and_reported(analyse):
    data = DATA.assign(s_event=DATA.s_event.mask(DATA.index < 3))
    fit = analyse(data, "a", S)
    assert_same(fit, analyse(DATA[3:], "a", S))
    assert fit.nobs == 47
    assert "Rows dropped: 3" in " ".join(str(fit).split())
    with pytest.raises(sc.DataError, match="'s_event'"):
        analyse(data, "a", S, missing="raise")


@expects("are rough, and may")
def test_worked_values():
    data = pd.DataFrame({"x": [1, 2, 2, 3, None], "y": [1, 3, 2, 4, 9]})
    rho = [
        sc.spearman(data, "x", "y").statistic,
        sc.corr(data, method="spearman").matrix.loc["x", "y"],
        sc.cca(data, "x", "y", method="spearman", latent=False).correlations[1],
        sc.screen(data, "y").to_frame().statistic["x"],
    ]
    assert rho == pytest.approx([0.9486833] * 4)
    data = pd.DataFrame({"x": [1, 1, 2, 2, 3, 3], "y": [1, 2, 1, 3, 2, 3]})
    tau = [
        sc.kendall(data, "x", "y").statistic,
        sc.kendall(data, "x", "y", estimator="ipcw").statistic,
        sc.corr(data).matrix.loc["x", "y"],
        sc.screen(data, "y", method="kendall").to_frame().statistic["x"],
    ]
    assert tau == pytest.approx([0.4166667] * 4)


@all_but("screen")
def test_a_constant_is_named(analyse):
    with pytest.raises(sc.DataError, match="'a'"):
        analyse(DATA.assign(a=0.1), "a", S)


def test_screening_lists_a_constant_as_not_scored():
    fit = sc.screen(DATA.assign(a=0.1), S, ["a", "b"])
    assert fit.selected == ["b"]
    assert "not scored" in str(fit).lower()


@every
def test_a_time_with_no_events_is_named(analyse):
    with pytest.raises(sc.DataError, match=r"'s'.* no events"):
        analyse(DATA.assign(s_event=0), "a", S)


@expects("Chance inflates", "heavily tied")
@every
def test_odd_dtypes_give_the_float_answer(analyse):
    pytest.importorskip("pyarrow")
    whole = DATA.assign(a=(DATA.a * 3).round())
    expected = analyse(whole, "a", S)
    for changed in (
        whole.astype({"a": "Int64", "s": "Float64", "s_event": "boolean"}),
        whole.astype({"a": "int64[pyarrow]", "s": "double[pyarrow]", "s_event": "bool[pyarrow]"}),
        whole.assign(s=pd.to_timedelta((whole.s * 24 * 60).round(), unit="min")),
    ):
        assert_same(analyse(changed, "a", S), expected)


@every
def test_wrong_names(analyse):
    with pytest.raises(sc.DataError, match="Did you mean 's_event'"):
        analyse(DATA, "a", ("s", "s_evnet"))
    with pytest.raises(sc.DataError, match="2 columns named 'a'"):
        analyse(DATA.rename(columns={"b": "a"}), "a", S)
    with pytest.raises(sc.DataError, match="'a'"):
        analyse(DATA, "a", "a")


SETS = {
    "cca": lambda data, x, y, **options: sc.cca(data, x, y, **options),
    "multiset": lambda data, x, y, **options: sc.multiset_cca(data, {"x": x, "y": y}, **options),
    "matrix": lambda data, x, y, method=None, **options: sc.cca_from_matrix(
        data.cov(), x, y, nobs=len(data), **options
    ),
}
every_cca = pytest.mark.parametrize("analyse", SETS.values(), ids=SETS)


def weights_of(fit):
    return pd.concat(fit.weights if hasattr(fit, "weights") else [fit.x_weights, fit.y_weights])


@every_cca
@pytest.mark.parametrize("method", ["kendall", "pearson"])
def test_sets_as_wide_as_the_sample_are_refused(analyse, method):
    with pytest.raises(sc.DataError, match=r"ridge.*ranks.*max_pillai"):
        analyse(normal(n=8, columns="abcdefghi"), list("abcdef"), list("ghi"), method=method)


@every_cca
def test_a_sum_of_two_columns_is_named(analyse):
    data = normal().assign(total=lambda d: d.c + d.d)
    with pytest.raises(sc.DataError, match=r"'y'.*'c', 'd', 'total'"):
        analyse(data, ["a", "b"], ["c", "d", "e", "total"], method="pearson")


@expects("Chance inflates")
@every_cca
@pytest.mark.parametrize("method", ["kendall", "pearson"])
def test_units_and_row_order_change_nothing(analyse, method):
    data = normal()
    changed = data.assign(a=data.a * 1e6 + 1e9, d=data.d * 1e-10).sample(frac=1, random_state=0)
    a, b = (analyse(frame, ["a", "b"], ["c", "d", "e"], method=method) for frame in (data, changed))
    assert_same(a, b)
    np.testing.assert_allclose(weights_of(a), weights_of(b), atol=1e-9)
    if analyse is not SETS["matrix"]:
        np.testing.assert_allclose(a.transform(data), b.transform(changed).sort_index(), atol=1e-9)


@expects("Chance inflates")
@all_but("pca")
def test_units_change_no_pair(analyse):
    assert_same(
        analyse(DATA.assign(a=DATA.a * 1e6 + 7, s=DATA.s * 1e-10), "a", S), analyse(DATA, "a", S)
    )


@every_cca
def test_too_many_components(analyse):
    with pytest.raises(sc.DataError, match=r"maximum.* 2"):
        analyse(normal(columns="abcdefg"), ["a", "b"], list("cdefg"), n_components=4)


@expects("With fewer than")
@some("spearman", "kendall", "corr", "pearson", "copula", "cca", "multiset")
def test_unusable_resamples_are_counted_with_their_cause(analyse):
    data = DATA[:20].assign(rare=np.arange(20) == 9)
    with pytest.warns(sc.EstimationWarning, match="'rare' is constant"):
        fit = analyse(data, "rare", "b").bootstrap(40, rng=0)
    assert 5 < sum(fit.failures.values()) < 25
    assert "Unusable resamples" in str(fit)


def test_an_improper_latent_matrix_is_repaired_and_reported():
    tau = pd.DataFrame([[1, 0.4, 0.4], [0.4, 1, -0.3], [0.4, -0.3, 1]], list("abc"), list("abc"))
    data = normal(n=9, columns="abcdefgh")
    x, y = list("abcd"), list("efgh")
    with pytest.warns(sc.EstimationWarning, match="not positive definite") as caught:
        fits = [
            sc.cca_from_matrix(np.sin(np.pi / 2 * tau), ["a"], ["b", "c"], nobs=50),
            sc.cca(data, x, y),
            sc.corr(data, latent=True),
            sc.multiset_cca(data, {"x": x, "y": y}),
        ]
    assert sum("not positive definite" in str(w.message) for w in caught) == 4
    assert all(0.9 < fit.correlations[1] < 1 for fit in fits[:2])


@expects("are NaN", "is clipped")
@some("spearman", "kendall", "ipcw", "corr", "pearson", "copula", "screen")
def test_a_risk_marker_is_negative_and_the_summary_says_why(analyse):
    data = cohort()
    data = data.assign(marker=-data.s + data.b / 10, s=data.s.clip(upper=3), s_event=data.s < 3)
    fit = analyse(data, "marker", S)
    assert fit.to_frame().statistic.iloc[0] < -0.5
    assert "longer" in str(fit)


@expects("Clayton copula links")  # a CCA extrapolates, and the others do not
@some("spearman", "kendall", "ipcw", "corr", "cca")
def test_progression_free_and_overall_survival_in_one_call(analyse):
    colon = sc.datasets.load_colon().assign(pfs=lambda d: d.recurrence | d.death)
    fit = analyse(colon, ("recurrence_time", "pfs"), ("death_time", "death"))
    text = " ".join(fit.summary(full=True).as_text().split())
    assert {finding.code for finding in fit.findings} <= {"another copula fits better"}
    assert all(part in text for part in ("95% interval", "Region:", "death_time 452 477"))


class _Text(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.text, self.tags = "", set()
        self.feed(html)

    def handle_data(self, data):
        self.text += data

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)


@expects("heavily tied")
@every
@pytest.mark.parametrize("name", AWKWARD)
def test_names_stay_text(analyse, name):
    summary = analyse(DATA.rename(columns={"a": name}), name, S).summary()
    page, latex = _Text(summary.as_html()), summary.as_latex()
    cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
    assert name in summary.as_text()
    assert name in page.text
    assert "b" not in page.tags
    assert any(name in cell for cell in cells)
    assert not any(cell.startswith("=") for cell in cells)
    assert not any(raw in latex for raw in ("a&b", "b_1", "1%", "$a^"))


@every
def test_a_job_too_large_for_memory_is_refused_with_its_size(analyse, monkeypatch):
    monkeypatch.setenv("SURVCCA_MAX_GB", "1e-8")
    with pytest.raises(sc.DataError, match="GB of memory"):
        analyse(DATA, "a", S)


def test_a_surface_that_cannot_fit_is_refused_before_it_is_made(monkeypatch):
    monkeypatch.setenv("SURVCCA_MAX_GB", "1")
    with pytest.raises(sc.DataError, match=r"surface .* GB .*Round the times"):
        sc.bivariate_survival(cohort(n=40_000), S, T)
