"""What scoring gives for each feature, and what all the statistics share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from survcca._support import Bools, Floats, Ints, kernel
from survcca.adjustment.determined import ExactFit
from survcca.data.sample import Sample
from survcca.inference.estimates import Estimates
from survcca.multivariate.screening.levels import MISSING, dense_levels
from survcca.survival.margin import Axis

# One record for each feature. `z` is standard normal under the null; `minority` counts the
# subjects who do not share the feature's commonest value; `second` is -1 except in a product.
SCORE = np.dtype(
    [
        ("first", np.int64),
        ("second", np.int64),
        ("statistic", np.float64),
        ("z", np.float64),
        ("nobs", np.float64),
        ("minority", np.float64),
        ("fault", np.int8),
    ]
)
Scores = np.ndarray


class Fault(IntEnum):
    """Why a feature has no score."""

    NONE = 0
    UNORDERED = 1
    EMPTY = 2
    CONSTANT = 3
    FEW_ROWS = 4
    FLAT_OUTCOME = 5
    DETERMINED = 6
    UNDEFINED = 7


REASONS = {
    Fault.UNORDERED: "holds text or categories with no order",
    Fault.EMPTY: "has no values",
    Fault.CONSTANT: "is constant",
    Fault.FEW_ROWS: "has too few values",
    Fault.FLAT_OUTCOME: "is present only where the outcome does not vary",
    Fault.DETERMINED: "is determined by the covariates",
    Fault.UNDEFINED: "has no estimate or no standard error on its rows",
}


def blank_scores(count: int, fault: Fault = Fault.NONE) -> Scores:
    scores = np.zeros(count, SCORE)
    scores["second"], scores["fault"] = -1, fault
    scores["statistic"] = scores["z"] = np.nan
    return scores


@dataclass(frozen=True, eq=False)
class Screener(ABC):
    """A statistic of each feature against a sample's first variable, given its covariates."""

    sample: Sample

    @cached_property
    def axes(self) -> list[Axis]:
        """The outcome, then the covariates."""
        return [Axis(variable) for variable in self.sample.variables]

    @cached_property
    def _exact_fit(self) -> ExactFit:
        return ExactFit(self.sample, self.sample.rows.weights)

    def _determined(self, values: Floats, counts: Floats) -> Bools:
        """The features that the covariates determine, on the rows with `counts`."""
        if not self.sample.n_covariates:
            return np.zeros(len(values), bool)
        return (self._exact_fit if counts.all() else ExactFit(self.sample, counts))(values)

    @property
    def steps(self) -> float:
        """The size of the job for one feature, which shares its overhead with a block."""
        return len(self.sample.rows) / 4

    @property
    def sign(self) -> int:
        """What turns the statistics of `fill` into those of the outcome as it was recorded."""
        return self.sample.variables[0].sign

    @abstractmethod
    def fill(self, levels: Ints, counts: Floats, scores: Scores) -> None:
        """Set `statistic` and `z`, or `fault`, for features that vary where `counts` is not 0."""

    @property
    @abstractmethod
    def error_steps(self) -> float:
        """The size of the job for one feature's standard error."""

    @abstractmethod
    def uncertainty(self, levels: Ints, counts: Floats) -> Iterator[Estimates]:
        """Of each feature that `fill` could score: estimates whose first is its statistic."""

    def _by_gaps(self, levels: Ints, usable: Bools) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Groups of features that lack the same rows: their numbers, levels and case weights."""
        whole = levels.min(axis=1) != MISSING
        same_gaps: dict[bytes, list[int]] = {}
        for k in np.flatnonzero(usable & ~whole).tolist():
            same_gaps.setdefault((levels[k] == MISSING).tobytes(), []).append(k)
        for group in [np.flatnonzero(usable & whole), *map(np.array, same_gaps.values())]:
            if len(group):
                some = levels if len(group) == len(levels) else levels[group]
                yield group, some, self.sample.rows.weights * (some[0] != MISSING)

    def errors(self, values: Floats) -> Floats:
        """The standard error and degrees of freedom of each row of `values`. All have scores."""
        found = np.empty((len(values), 2))
        for group, some, counts in self._by_gaps(dense_levels(values), np.ones(len(values), bool)):
            for k, one in zip(group, self.uncertainty(some, counts), strict=True):
                found[k] = one.std_errors[0], np.inf if one.df is None else one.df[0]
        return found

    def __call__(self, values: Floats) -> Scores:
        """Score each row of `values` on the subjects for whom it is present."""
        levels, rows = dense_levels(values), self.sample.rows
        scores = blank_scores(len(levels))
        _count(levels, rows.counts, scores["nobs"], scores["minority"])
        fault = scores["fault"]
        fault[scores["nobs"] < 3 + self.sample.covariate_df] = Fault.FEW_ROWS
        fault[(scores["minority"] == 0) & (scores["nobs"] > 1)] = Fault.CONSTANT
        fault[scores["nobs"] == 0] = Fault.EMPTY

        for group, some, counts in self._by_gaps(levels, fault == Fault.NONE):
            part = scores[group]
            self.fill(some, counts, part)
            determined = self._determined(values if some is levels else values[group], counts)
            part["fault"][determined] = Fault.DETERMINED
            part["statistic"][determined] = part["z"][determined] = np.nan
            scores[group] = part
        scores["statistic"] *= self.sign
        scores["z"] *= self.sign
        return scores


@kernel
def level_sizes(level: Ints, counts: Floats, sizes: Floats) -> int:
    """Count the subjects at each level into `sizes`, and return the number of levels."""
    sizes[:] = 0.0
    top = MISSING
    for i in range(len(level)):
        if level[i] != MISSING:
            sizes[level[i]] += counts[i]
            top = max(top, level[i])
    return top + 1


@kernel
def _count(levels: Ints, counts: Floats, nobs: Floats, minority: Floats) -> None:
    sizes = np.empty(levels.shape[1])
    for k in range(len(levels)):
        total = commonest = 0.0
        for level in range(level_sizes(levels[k], counts, sizes)):
            total += sizes[level]
            commonest = max(commonest, sizes[level])
        nobs[k], minority[k] = total, total - commonest
