"""What holds of every plot: it exists, renders, keeps text as text, and changes no state."""

import functools
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from expected import expecting, expects
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.text import Text

import survcca as sc
from survcca.cli.predict import Predictions
from survcca.r.comparison import Comparison, Quantity
from survcca.report.plots import style
from survcca.result import Result

# Mathtext refuses the first, and a legend would drop it.
NAMES = [r"_$\oops^$", "$a^2$", "<b>a&b_1%", "two\nlines"]
TIMES = [sc.Surv(name, f"event{k}") for k, name in enumerate([r"_$\first^$", r"$\second^$"])]
QUICK = {"rng": 0, "n_jobs": 1}


def result_types(base=Result):
    for child in base.__subclasses__():
        if child.__module__.startswith("survcca.") and not inspect.isabstract(child):
            yield child
        yield from result_types(child)


EXPORTED = [getattr(sc, name) for name in sc.__all__]  # each is imported when first used
KINDS = {family: object.__new__(family).plots for family in result_types()}


@functools.cache
def awkward():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(70, 1)) + rng.normal(size=(70, 6))
    data = pd.DataFrame(values[:, :4], columns=NAMES)
    for k, time in enumerate(TIMES):
        true, limit = np.exp(values[:, 4 + k] / 2), rng.uniform(0.5, 6, 70)
        data[time.time], data[time.event] = np.minimum(true, limit), true <= limit
    return data


@functools.cache
@expecting(
    "was made on",
    "were chosen on",
    "edge of the grid",
    "are rough, and may",
    "scored rows vary",
    "no corrected",
)
def results():
    data = awkward()
    sets = {r"_$\set^$": NAMES[:2], "b": NAMES[2:], r"$\last^$": TIMES}
    multiset = sc.multiset_cca(data, sets, ranks="cv", rank_grid=[2], rng=0)
    found = [
        sc.spearman(data, *TIMES, horizon=3).bootstrap(20, **QUICK),
        sc.corr(data, [*NAMES, *TIMES]),
        sc.bivariate_survival(data, *TIMES),
        sc.cca(data, NAMES, TIMES, ridge="cv", method="pearson"),
        multiset,
        multiset.cross_validate(1, **QUICK),
        sc.sparse_cca(data, NAMES, TIMES, penalty=0.1).bootstrap(3, **QUICK),
        sc.concordance(data, NAMES, TIMES[0]),
        sc.cca(data, NAMES, TIMES).risk_score().validate(data),
        Predictions(nobs=70, n_dropped=0, predictions=pd.DataFrame({"risk_score": data[NAMES[0]]})),
        sc.compare(data.assign(arm=NAMES[:2] * 35), NAMES[0], NAMES[1], by="arm"),
        sc.conditional_corr(data, NAMES[1], NAMES[2], given=NAMES[0], n_windows=2),
        sc.surrogacy_from_effects(data[:8], NAMES[0], NAMES[1], size=TIMES[0].time, log=True),
        sc.pool([sc.cca(data.round(digits), NAMES, TIMES) for digits in (2, 3)]),
        sc.cca(data, NAMES, TIMES).test("permutation", n_resamples=20, **QUICK),
        sc.assumptions(data, NAMES),
        sc.survival_pca(data, TIMES, time=1.5),
        sc.screen(data, TIMES[0], NAMES, keep=2),
        sc.max_pillai(data, NAMES[:2], NAMES[2:], sparsity=1, n_orderings=2, rng=0),
        Comparison(
            nobs=70, n_dropped=0, _checked="", _quantities=(Quantity.of(NAMES[0], "cor", 0.5, 0.5),)
        ),
    ]
    return {type(result): result for result in found}


@functools.cache
def modelled():
    data, sets = awkward(), {"u": NAMES[:2], "v": TIMES}
    found = [
        sc.kendall(data, *TIMES, estimator="probit"),
        sc.corr(data, [NAMES[0], *TIMES], method="probit"),
        sc.cca(data, *sets.values(), method="probit"),
        sc.multiset_cca(data, sets, method="probit"),
    ]
    return {type(result): result for result in found}


@pytest.fixture(autouse=True)
def _no_figures_left():
    yield
    pyplot.close("all")


@expects("was made on", "were chosen on")
def test_every_type_of_result_has_plots():
    assert set(KINDS) == set(results())
    assert all(result.plots for result in results().values())


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("family", "kind"),
    [pytest.param(f, kind, id=f"{f.__name__}-{kind}") for f in KINDS for kind in KINDS[f]],
)
def test_every_kind_renders_names_as_text_on_the_callers_axes(family, kind):
    settings, figure = dict(matplotlib.rcParams.copy()), Figure((5, 4), dpi=30)
    ax, other = figure.subplots(1, 2)
    place = other.get_position().bounds
    assert (modelled() if kind == "fit" else results())[family].plot(kind, ax=ax) is ax
    figure.draw_without_rendering()
    assert ax.has_data()
    assert ax.get_title()
    assert not [t for t in ax.findobj(Text) if "$" in t.get_text() and t.get_parse_math()]
    assert tuple(figure.get_size_inches()) == (5, 4)
    assert other.get_position().bounds == place
    assert not pyplot.get_fignums()
    assert {k: v for k, v in settings.items() if k != "backend"} == {
        k: v for k, v in dict.items(matplotlib.rcParams) if k != "backend"
    }


def test_the_manual_lists_every_kind():
    page = (Path(__file__).parents[2] / "docs" / "plots.md").read_text(encoding="utf-8")
    rows = re.findall(r'^\|[^|]*\|( `".*)\|$', page, re.MULTILINE)
    assert [re.findall(r"\w+", row) for row in rows] == [list(r.plots) for r in results().values()]


def test_a_kind_describes_itself():
    plots = sc.corr(awkward(), NAMES).plots
    assert str(plots["pairs"]) == f"{plots['pairs'].draw.__doc__}\nOptions: top=20, alpha=0.05."
    assert "\nNeeds " in str(plots["fit"])


def test_axes_may_come_first_by_keyword_or_not_at_all():
    fit, (first, second) = sc.corr(awkward(), NAMES), Figure().subplots(2)
    assert fit.plot(first) is first
    assert fit.plot(ax=second) is second
    own = fit.plot(None)
    assert pyplot.get_fignums() == [own.figure.number]
    assert first.get_title() == second.get_title() == own.get_title() == "Kendall's tau"


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("pie", {}, "kind='pie' is not known; choose from 'loadings', 'correlations', .*'matrix'"),
        (["loadings"], {}, "is not known"),
        ("tuning", {}, "needs ridge=\"cv\". This result has 'loadings'"),
        ("circle", {}, "needs two components"),
        ("loadings", {"colour": 1}, "no option 'colour'; its options are 'component', 'top'"),
        ("loadings", {"component": 2}, "from 1 to 1; got 2"),
        ("loadings", {"top": 0}, "top must be a whole number"),
        (None, {"alpha": 95}, "alpha must lie between"),
        (None, {"ax": np.array([1, 2])}, "one matplotlib Axes; got ndarray"),
    ],
)
def test_a_mistake_names_the_way_out_and_leaves_no_figure(kind, options, message):
    with pytest.raises(sc.DataError, match=message):
        sc.cca(awkward(), NAMES[:2], NAMES[2:3]).plot(kind, **options)
    assert not pyplot.get_fignums()


def test_a_legend_keeps_a_name_that_starts_with_an_underscore():
    ax = sc.bivariate_survival(awkward(), *TIMES).plot("marginals", ax=Figure().subplots())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [t.time for t in TIMES]


def test_long_names_are_cut_but_stay_distinct():
    rng = np.random.default_rng(1)
    for _ in range(200):
        base = "".join(rng.choice(list("ab"), rng.integers(1, 90)))
        names = list({base[:k] + "X" + base[k:] for k in rng.integers(0, len(base) + 1, 5)})
        assert len(set(style.short_names(names))) == len(names)
    names = [f"time from randomisation to relapse of kind {k} by central review" for k in "AB"]
    for name, k in zip(style.short_names(names), "AB", strict=True):
        assert len(name) <= 34
        assert f"kind {k}" in name


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("kind", ["loadings", "circle"])
def test_a_hundred_long_names_neither_overlap_nor_leave_the_figure(kind):
    names = [f"expression of gene {k} in the tumour at baseline, log scale" for k in range(100)]
    data = pd.DataFrame(np.random.default_rng(2).normal(size=(150, 100)), columns=names)
    ax = sc.cca(data, names[:50], names[50:], method="pearson", ridge=0.1).plot(kind)
    ax.figure.draw_without_rendering()
    texts = ax.texts if kind == "circle" else ax.get_yticklabels()
    boxes = [text.get_window_extent() for text in texts]
    assert len(boxes) >= 30
    assert "of 100" in ax.get_title()
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(ax.figure.bbox.count_contains(box.corners()) == 4 for box in boxes)


def test_matplotlib_loads_on_use_and_needs_no_display(tmp_path):
    script = (
        "import sys, survcca as sc\n"
        "fit = sc.cca_from_matrix(sc.datasets.load_heart().corr(), ['age'], ['wait'], nobs=69)\n"
        "assert 'matplotlib' not in sys.modules\n"
        "fit.plot().figure.savefig('plot.png')\n"
    )
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "MPLBACKEND")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
