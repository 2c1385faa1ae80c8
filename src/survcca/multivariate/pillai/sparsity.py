"""Check the sparsity that was asked for, or choose it from the increments."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, takewhile
from numbers import Real
from typing import Any

import numpy as np

from survcca.data.columns import as_pair
from survcca.errors import DataError, check_count
from survcca.findings import Finding
from survcca.multivariate.pillai.model import first_rows
from survcca.multivariate.pillai.search import Prefix, Sparsity, Step, X, Y, columns, greedy
from survcca.words import Message, quoted

DEFAULT = 3
# The scree, and so a search by tolerance, takes at most this many variables from a set.
MOST_IN_SCREE = 20
MOST_SUBSETS = 1_000_000


@dataclass(frozen=True)
class Room:
    """The sparsities that `nobs` subjects and sets of `sizes` variables allow."""

    nobs: int
    sizes: Sparsity
    search: str
    n_covariates: int

    def __post_init__(self) -> None:
        if self.total < 2:
            raise DataError(
                "max_pillai selects on half of the rows and needs at least "
                f"{7 + 2 * self.n_covariates}; there are {self.nobs}. Use spearman or kendall "
                "on a pair chosen beforehand."
            )

    @property
    def total(self) -> int:
        """The most variables in all that leave the first half of the rows a degree of freedom."""
        return first_rows(self.nobs) - 2 - self.n_covariates

    @property
    def default(self) -> Sparsity:
        x, y = (min(DEFAULT, size, self.total // 2) for size in self.sizes)
        return x, y

    def subsets(self, sparsity: Sparsity) -> int:
        """How many pairs of subsets there are."""
        return math.prod(math.comb(n, min(n, k)) for n, k in zip(self.sizes, sparsity, strict=True))

    def check(self, sparsity: Any) -> Sparsity:
        """`sparsity` as a pair, if it can be met."""
        sparsity = as_pair("sparsity", sparsity)
        is_pair = isinstance(sparsity, tuple | list) or np.ndim(sparsity) == 1
        given = list(sparsity) if is_pair else [sparsity] * 2
        if len(given) != 2:
            raise DataError(
                f"sparsity must be a number or a pair (for x, for y); got {len(given)} values. "
                "For several levels, call across_sparsity on the result."
            )
        x, y = (check_count("sparsity", value) for value in given)
        for name, wanted, size in zip("xy", (x, y), self.sizes, strict=True):
            if wanted > size:
                possible = min(x, self.sizes[X]), min(y, self.sizes[Y])
                raise DataError(
                    f"sparsity asks for {wanted} variables of {name}, and the maximum is {size}. "
                    f"Give a pair, such as sparsity={possible}."
                )
        if x + y > self.total:
            raise DataError(
                f"sparsity asks for {x + y} variables in all, but the first selection sees only "
                f"{first_rows(self.nobs)} of the {self.nobs} rows, so the maximum is {self.total}. "
                "Ask for fewer."
            )
        if self.search == "exhaustive" and self.subsets((x, y)) > MOST_SUBSETS:
            power = math.floor(math.log10(self.subsets((x, y))))
            raise DataError(
                Message(
                    "An exhaustive search would compare over 10^{power} pairs of subsets, and the "
                    "limit is {most:,}. Use {option.search:greedy}, a lower sparsity or fewer "
                    "variables.",
                    power=power,
                    most=MOST_SUBSETS,
                )
            )
        return x, y

    def scree(self, rows: Prefix) -> list[Step]:
        """The greedy search with no sparsity to meet: each step takes the larger increment."""
        x, y = (min(MOST_IN_SCREE, size) for size in self.sizes)
        return list(islice(greedy(rows, (x, y)), self.total))


def check_tolerance(tol: Any, sparsity: Any) -> float:
    if sparsity is not None:
        raise DataError("Give sparsity or tol, not both: tol chooses the sparsity.")
    if isinstance(tol, bool) or not isinstance(tol, Real) or not 0 < float(tol) < 1:
        raise DataError(
            "tol is the smallest increment of the Pillai trace that is worth adding, and must lie "
            f"between 0 and 1 (try 0.05); got {quoted(tol)}."
        )
    return float(tol)


def sparsity_of(steps: Sequence[Step]) -> Sparsity:
    return len(columns(steps, X)), len(columns(steps, Y))


def by_tolerance(scree: Sequence[Step], tol: float, room: Room) -> tuple[Sparsity, list[Finding]]:
    """The best pair and the steps before the first increment below `tol`; and any doubt."""
    sparsity = sparsity_of([*scree[:2], *takewhile(lambda step: step.increment >= tol, scree[2:])])
    capped = any(k == MOST_IN_SCREE < size for k, size in zip(sparsity, room.sizes, strict=True))
    if not capped and not sum(sparsity) == room.total < sum(room.sizes):
        return sparsity, []
    template = (
        "The search reached its limit of {x} and {y} variables before an increment fell below "
        "{option.tol:{tol:g}}. Noise alone gives increments that large here, and the test loses "
        "power; raise tol, or give sparsity."
    )
    return sparsity, [Finding("search limit", template, x=sparsity[X], y=sparsity[Y], tol=tol)]
