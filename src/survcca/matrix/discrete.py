"""Discrete columns that have no latent scale."""

import numpy as np
import pandas as pd

from survcca._support import ratio
from survcca.data.sample import Sample
from survcca.data.surv import columns_of
from survcca.data.variable import label_array
from survcca.errors import DataError, listed
from survcca.measures.measure import Measure

# Two indicators exclude each other if chance alone would give so many subjects both.
_EXPECTED_OVERLAP = 5


def exclusive_indicators(sample: Sample) -> list[int]:
    """The analysed indicators that no subject shares with some other: the levels of a factor."""
    size = len(sample.labels)
    found = [k for k in sample.discrete if k < size]
    found = [
        k
        for k in found
        if len(np.unique(sample.variables[k].values[sample.variables[k].present])) == 2
    ]
    if len(found) < 2:
        return []
    chosen, counts = [sample.variables[k] for k in found], sample.rows.counts
    high = np.array([v.values == np.nanmax(v.values) for v in chosen], np.float64)
    present = np.array([v.present for v in chosen], np.float64)
    sizes, together = (high * counts) @ present.T, (high * counts) @ high.T
    expected = ratio(sizes * sizes.T, (present * counts) @ present.T)
    names = pd.factorize(label_array([columns_of(v.spec)[0] for v in chosen]))[0]
    excludes = (together == 0) & ((expected >= _EXPECTED_OVERLAP) | (names[:, None] == names))
    return [k for k, row in zip(found, excludes, strict=True) if row.any()]


def without_latent_scale(sample: Sample, covariates: bool) -> str:
    """What has none, as the start of a sentence: any discrete `covariates`, or else indicators."""
    variables, size = sample.variables, len(sample.labels)
    if covariates and (found := [variables[k].label for k in sample.discrete if k >= size]):
        return f"The discrete covariates {listed(found)} cannot be partialled out on a latent scale"
    found = [variables[k].label for k in exclusive_indicators(sample)]
    return f"The indicators {listed(found)} exclude each other, so have no latent scale" * bool(
        found
    )


def require_latent_scale(sample: Sample, measure: Measure, latent: bool | str) -> None:
    """Refuse what the copula, and Kendall's tau on the latent scale, would get wrong."""
    by_kendall = latent is True and measure.adjusts_on_latent is not None
    if (measure.is_latent or by_kendall) and (
        why := without_latent_scale(sample, measure.is_latent)
    ):
        raise DataError(f'{why}. Use method="probit", which takes them as they are.')
