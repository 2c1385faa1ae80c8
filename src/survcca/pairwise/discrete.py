"""Discrete columns that have no latent scale."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from survcca._support import ratio
from survcca.data.sample import Sample
from survcca.data.surv import columns_of
from survcca.data.variable import Variable, label_array
from survcca.errors import DataError
from survcca.pairwise.measure import Measure
from survcca.words import Message, listed

# Two indicators exclude each other if chance alone would give so many subjects both.
_EXPECTED_OVERLAP = 5


def _has_two_values(variable: Variable) -> bool:
    return len(np.unique(variable.values[variable.present])) == 2


def exclusive_indicators(sample: Sample) -> list[int]:
    """The analysed indicators that no subject shares with some other: the levels of a factor."""
    size = len(sample.labels)
    found = [k for k in sample.discrete if k < size and _has_two_values(sample.variables[k])]
    if len(found) < 2:
        return []
    chosen = [sample.variables[k] for k in found]
    counts = sample.rows.counts
    high = np.array([v.values == np.nanmax(v.values) for v in chosen], np.float64)
    present = np.array([v.present for v in chosen], np.float64)
    sizes = (high * counts) @ present.T
    together = (high * counts) @ high.T
    expected = ratio(sizes * sizes.T, (present * counts) @ present.T)
    names = pd.factorize(label_array([columns_of(v.spec)[0] for v in chosen]))[0]
    excludes = (together == 0) & ((expected >= _EXPECTED_OVERLAP) | (names[:, None] == names))
    return [k for k, row in zip(found, excludes, strict=True) if row.any()]


def without_latent_scale(sample: Sample, covariates: bool) -> tuple[str, list[Hashable]] | None:
    """What has none: any discrete `covariates`, or else indicators that exclude each other.

    Returns the start of a sentence that says so, and their labels.
    """
    variables = sample.variables
    size = len(sample.labels)
    if covariates and (labels := [variables[k].label for k in sample.discrete if k >= size]):
        why = f"The discrete covariates {listed(labels)} cannot be partialled out on a latent scale"
        return why, labels
    if labels := [variables[k].label for k in exclusive_indicators(sample)]:
        why = f"The indicators {listed(labels)} exclude each other, so have no latent scale"
        return why, labels
    return None


def require_latent_scale(sample: Sample, measure: Measure, latent: bool | str) -> None:
    """Refuse what the copula, and Kendall's tau on the latent scale, would get wrong."""
    by_kendall = latent is True and measure.scaling.adjusts_on_latent is not None
    if not (measure.family is not None or by_kendall):
        return
    if (found := without_latent_scale(sample, covariates=False)) is not None:
        template = "{why}. Use {option.method:transformation}, which takes them as they are."
        raise DataError(Message(template, why=found[0]))
