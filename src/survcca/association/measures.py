"""The table of pair measures. One entry here reaches `corr`, `cca` and `multiset_cca`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from survcca._support import Floats
from survcca.association import complete, pearson, surface_ranks, weighted_ranks
from survcca.association.copula import copula
from survcca.association.estimate import Estimate
from survcca.errors import DataError, check_choice, listed, quoted
from survcca.survival.censoring import Pair
from survcca.survival.margin import Margin
from survcca.survival.surfaces import SURFACE_NAMES

NAMES = {
    "kendall": "Kendall's tau",
    "spearman": "Spearman's rho",
    "pearson": "Pearson's correlation",
    "copula": "normal-copula correlation",
}


@dataclass(frozen=True)
class Classical:
    """What a measure reduces to when neither variable is censored."""

    pair: Callable[[Pair], Estimate]
    matrix: Callable[[complete.Columns, Floats, bool], Floats]


@dataclass(frozen=True)
class Measure:
    """A method, with one way to handle censoring.

    Attributes
    ----------
    estimate : The measure of one pair.
    handling : How censoring is handled, in words.
    classical : Quicker code for uncensored pairs.
    models_censoring : Whether it matters if two times share one censoring time.
    moments : The mean and standard deviation that go with a Pearson correlation.
    cell_seconds : The rough cost of one cell of the surface, for a measure that visits them all.
    """

    method: str
    estimator: str
    estimate: Callable[[Pair], Estimate]
    handling: str
    classical: Classical | None = None
    models_censoring: bool = False
    moments: Callable[[Margin], tuple[float, float]] | None = None
    cell_seconds: float = 0.0
    restricted: bool = False

    @property
    def name(self) -> str:
        return NAMES[self.method]

    @property
    def on_surface(self) -> bool:
        return self.estimator in SURFACE_NAMES


_KENDALL = Classical(complete.kendall_pair, complete.kendall_matrix)
_SPEARMAN = Classical(complete.spearman_pair, complete.spearman_matrix)
_PEARSON = Classical(pearson.ipcw_pearson, complete.pearson_matrix)
_WEIGHTED = "inverse probability of censoring weights"
_PRINTED = "He, Zhou and Zou's weights as printed, for independent censoring times"


def _on_surfaces(method: str, rank: Callable[..., Estimate], classical: Classical) -> list[Measure]:
    return [
        Measure(
            method,
            surface,
            partial(rank, surface=surface),
            f"the {name} estimate of the joint survival surface",
            classical,
            models_censoring=surface == "lin-ying",
            cell_seconds=2e-9 if surface == "dabrowska" else 5e-8,
        )
        for surface, name in SURFACE_NAMES.items()
    ]


# The first entry of a method is its default.
MEASURES = (
    *_on_surfaces("kendall", surface_ranks.kendall, _KENDALL),
    Measure("kendall", "ipcw", weighted_ranks.ipcw_kendall, _WEIGHTED, _KENDALL, True),
    Measure("kendall", "rrcca", weighted_ranks.rrcca_kendall, _PRINTED),
    *_on_surfaces("spearman", surface_ranks.spearman, _SPEARMAN),
    Measure("spearman", "rrcca", weighted_ranks.rrcca_spearman, _PRINTED),
    Measure(
        "pearson", "ipcw", pearson.ipcw_pearson, _WEIGHTED, _PEARSON, True, pearson.ipcw_moments
    ),
    Measure("pearson", "rrcca", pearson.rrcca_pearson, _PRINTED, moments=pearson.rrcca_moments),
    Measure("copula", "two-stage", copula, "the likelihood of Kaplan–Meier normal scores"),
)


def find_measure(method: str, estimator: str | None, *, restricted: bool = False) -> Measure:
    """The entry for a method and estimator; None is the method's default."""
    check_choice("method", method, NAMES)
    choices = {measure.estimator: measure for measure in MEASURES if measure.method == method}
    if estimator is not None and (not isinstance(estimator, str) or estimator not in choices):
        raise DataError(
            f"estimator={quoted(estimator)} is not known for {NAMES[method]}; choose from "
            f"{listed(choices)}."
        )
    measure = choices[estimator or next(iter(choices))]
    if not restricted:
        return measure
    if not measure.on_surface:
        raise DataError(
            f"restricted=True needs a survival surface; choose the estimator from "
            f"{listed(SURFACE_NAMES)}."
        )
    estimate = partial(surface_ranks.spearman, surface=measure.estimator, restricted=True)
    return replace(measure, estimate=estimate, classical=None, restricted=True)
