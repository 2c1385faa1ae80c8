"""Whether new data lie far from those that a score was fitted to."""

from collections.abc import Sequence

import numpy as np

from survcca._support import Floats
from survcca.data.surv import Level
from survcca.findings import Finding
from survcca.scores.tables import Marker

_LARGE_SHIFT = 0.5  # of a marker's mean standard score
_BEYOND_CHANCE = 4.0  # standard errors
_MANY_OUTSIDE = 0.25  # of a marker's values
_FAR_OUTSIDE = 1.0  # widths of the training range
_MUCH_OF_THE_WEIGHT = 0.2


def _is_far(marker: Marker, values: Floats, nobs: int) -> bool:
    values = values[~np.isnan(values)]
    if (
        not len(values)
        or marker.variable.categories is not None
        or isinstance(marker.variable.spec, Level)
    ):
        return False
    low, high = marker.values[[0, -1]]
    outside = np.maximum(low - values, values - high) / (high - low)
    by_chance = _BEYOND_CHANCE * np.sqrt(1 / len(values) + 1 / nobs)
    shifted = abs(marker.standard_scores(values).mean()) > max(_LARGE_SHIFT, by_chance)
    many = np.mean(outside > 0) > max(_MANY_OUTSIDE, by_chance / 4)
    return bool(shifted or many or np.median(outside) > _FAR_OUTSIDE)


def shift_findings(markers: Sequence[Marker], values: Sequence[Floats], nobs: int) -> list[Finding]:
    """For the new `values` of each marker of a score that was fitted to `nobs` subjects."""
    far = np.array(
        [_is_far(marker, own, nobs) for marker, own in zip(markers, values, strict=True)]
    )
    sizes = np.abs([marker.weight for marker in markers])
    if sizes @ far < _MUCH_OF_THE_WEIGHT * sizes.sum():
        return []
    template = (
        "In these rows, {variables:list} lie far from the values that the score was fitted to. "
        "The order of the subjects and their predicted survival may both be wrong. Put the columns "
        "on the training scale, in the same units and with the same normalisation."
    )
    labels = [markers[k].variable.label for k in np.argsort(-sizes, kind="stable") if far[k]]
    return [Finding("outside the training range", template, labels)]
