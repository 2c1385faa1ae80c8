"""The kinds of plot that each type of result has."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from survcca.association.assumptions import Assumptions
from survcca.association.bivariate import BivariateSurvival
from survcca.association.corr import CorrelationMatrix
from survcca.association.latent import Scaled
from survcca.association.pair_result import Correlation
from survcca.inference.hypothesis import HypothesisTest
from survcca.multivariate.cca.result import CCAResult
from survcca.multivariate.multiset.held_out import HeldOutCorrelations
from survcca.multivariate.multiset.result import MultisetResult
from survcca.multivariate.pca.result import SurvivalPCA
from survcca.multivariate.pillai.result import MaxPillaiResult
from survcca.multivariate.screening.result import ScreenResult
from survcca.r.comparison import Comparison
from survcca.report.plots import canonical, checks, components, multiset, pairs, selection, surfaces

# A page leaves out the plots whose estimates would take longer than this.
_QUICK_SECONDS = 10.0
_REFITS = 25  # about how many fits a plot over horizons or times needs


@dataclass(frozen=True)
class Kind:
    """One plot.

    Attributes
    ----------
    draw : Takes the result, the axes and keyword options. Its docstring is the page's caption.
    needs : What the plot asks of a result, in words, and whether a result has it.
    on_page : Whether the HTML page shows it for a result.
    """

    draw: Callable[..., None]
    needs: tuple[str, Callable[[Any], bool]] = ("", lambda _: True)
    on_page: Callable[[Any], bool] = lambda _: True

    def suits(self, result: Any) -> bool:
        return self.needs[1](result)

    @property
    def options(self) -> list[str]:
        return list(inspect.signature(self.draw).parameters)[2:]


def _never(_: Any) -> bool:
    return False


def _n_times(fit: Correlation | BivariateSurvival) -> int:
    return sum(variable.is_time for variable in fit._design.sample.variables[:2])


def _quick(fit: Correlation | CorrelationMatrix, fits: int = 1) -> bool:
    return fits * fit._entries.scaled.association.influence_seconds < _QUICK_SECONDS


# The first kind that suits a result is its default.
KINDS: dict[type, dict[str, Kind]] = {
    Correlation: {
        "scatter": Kind(pairs.scatter),
        "horizon": Kind(
            pairs.horizon,
            ("a Surv among the variables", lambda fit: _n_times(fit) > 0),
            lambda fit: _quick(fit, _REFITS),
        ),
        "bootstrap": Kind(
            pairs.resamples, ("bootstrap() first", lambda fit: fit._entries.draws is not None)
        ),
    },
    CorrelationMatrix: {
        "matrix": Kind(pairs.matrix),
        "pairs": Kind(
            pairs.strongest, on_page=lambda fit: fit._entries.draws is not None or _quick(fit)
        ),
    },
    BivariateSurvival: {
        "surface": Kind(surfaces.surface),
        "mass": Kind(surfaces.mass),
        "marginals": Kind(surfaces.marginals, ("two Survs", lambda fit: _n_times(fit) == 2)),
        "scatter": Kind(surfaces.scatter),
    },
    CCAResult: {
        "correlations": Kind(canonical.correlations),
        "loadings": Kind(canonical.loadings),
        "cross_loadings": Kind(canonical.cross_loadings, on_page=_never),
        "weights": Kind(canonical.weights),
        "circle": Kind(canonical.circle, ("two components", lambda fit: fit._model.count > 1)),
        "scores": Kind(
            canonical.scores,
            ("the subjects' data", lambda fit: isinstance(fit._model.source, Scaled)),
        ),
        "tuning": Kind(canonical.tuning, ('ridge="cv"', lambda fit: fit._tuning is not None)),
        "matrix": Kind(canonical.matrix),
    },
    MultisetResult: {
        "loadings": Kind(multiset.loadings),
        "weights": Kind(multiset.weights),
        "values": Kind(multiset.values),
        "variates": Kind(multiset.variates),
        "scores": Kind(multiset.scores),
        "tuning": Kind(
            multiset.tuning, ('ranks="cv" or ridge="cv"', lambda fit: fit._tuning is not None)
        ),
        "matrix": Kind(multiset.matrix),
    },
    HeldOutCorrelations: {"held_out": Kind(multiset.held_out)},
    HypothesisTest: {
        "null": Kind(checks.null, ('test("permutation")', lambda test: test._draws_are_null)),
        "pvalues": Kind(
            checks.pvalues,
            on_page=lambda test: len(test.to_frame()) > 1 or not test._draws_are_null,
        ),
    },
    Assumptions: {"checks": Kind(checks.assumptions)},
    SurvivalPCA: {
        "loadings": Kind(components.loadings),
        "scree": Kind(components.scree),
        "over_time": Kind(
            components.over_time, on_page=lambda fit: _REFITS * fit._model.seconds < _QUICK_SECONDS
        ),
        "matrix": Kind(components.matrix),
    },
    ScreenResult: {"ranking": Kind(selection.ranking), "pvalues": Kind(selection.pvalues)},
    MaxPillaiResult: {
        "scree": Kind(selection.scree),
        "orderings": Kind(selection.orderings),
        "sparsity": Kind(selection.sparsity, on_page=_never),
        "matrix": Kind(selection.matrix),
    },
    Comparison: {"differences": Kind(checks.differences)},
}


def kinds_of(result: object) -> dict[str, Kind]:
    return next(KINDS[base] for base in type(result).__mro__ if base in KINDS)
