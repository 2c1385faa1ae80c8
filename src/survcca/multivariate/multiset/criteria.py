"""Kettenring's five criteria, Nielsen's four constraints, and which pairs make a problem."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from survcca._support import Floats
from survcca.errors import DataError, check_choice
from survcca.words import Message

Criterion = Literal["sumcor", "ssqcor", "maxvar", "minvar", "genvar"]
Constraint = Literal["var", "avgvar", "norm", "avgnorm"]

CRITERIA = {
    "sumcor": "maximise the sum of the variates' covariance matrix",
    "ssqcor": "maximise the sum of squares of the variates' covariance matrix",
    "maxvar": "maximise the largest eigenvalue of the variates' covariance matrix",
    "minvar": "minimise the smallest eigenvalue of the variates' covariance matrix",
    "genvar": "minimise the determinant of the variates' covariance matrix",
}
CONSTRAINTS = {
    "var": "each variate has variance 1",
    "avgvar": "the variates' variances add up to 1",
    "norm": "each set's weights have length 1",
    "avgnorm": "all the weights together have length 1",
}


@dataclass(frozen=True)
class Problem:
    """A criterion under a constraint, and the effort that a search for its optimum may take."""

    criterion: str = "sumcor"
    constraint: str = "avgvar"
    n_starts: int = 30
    max_iter: int = 100_000

    @property
    def minimises(self) -> bool:
        return self.criterion in ("minvar", "genvar")

    @property
    def on_variances(self) -> bool:
        """Whether the constraint is on the variates, as opposed to the weights."""
        return self.constraint in ("var", "avgvar")

    @property
    def pooled(self) -> bool:
        """Whether one constraint covers all the sets."""
        return self.constraint in ("avgvar", "avgnorm")

    @property
    def inverts(self) -> bool:
        """Whether a singular set leaves the optimum undetermined or trivial."""
        return self.on_variances or self.minimises

    @property
    def one_eigenproblem(self) -> bool:
        """Whether every component is an eigenvector of equation 5.28."""
        return (self.criterion, self.constraint) in (("sumcor", "avgvar"), ("maxvar", "var"))

    @property
    def iterative(self) -> bool:
        return not self.pooled and self.criterion not in ("maxvar", "minvar")

    @property
    def sign_free(self) -> bool:
        """Whether the solution leaves each set's sign open."""
        return self.criterion not in ("sumcor", "maxvar")

    def value(self, covariance: Floats) -> float:
        """The criterion at a covariance matrix of the variates, diagonal included."""
        if self.criterion == "sumcor":
            return float(covariance.sum())
        if self.criterion == "ssqcor":
            return float((covariance**2).sum())
        values = np.linalg.eigvalsh(covariance)
        if self.criterion == "genvar":
            return float(values.prod())
        return float(values[0 if self.minimises else -1])

    def limits(self, n_sets: int) -> tuple[float, float] | None:
        """The optimum for uncorrelated sets and for identical ones, where those are constants."""
        if not self.on_variances:
            return None
        if self.minimises:
            return 1.0, 0.0
        return (1.0, n_sets) if self.one_eigenproblem else (n_sets, n_sets**2)


def checked_pair(criterion: str, constraint: str | None) -> tuple[str, str]:
    """The pair, if its optimum says anything about the association between the sets.

    Under a pooled constraint, the sum of squares and the largest eigenvalue are at most the
    squared trace and the trace, which one set alone attains.
    """
    check_choice("criterion", criterion, CRITERIA)
    if constraint is None:
        return criterion, "avgvar" if criterion == "sumcor" else "var"
    problem = Problem(criterion, check_choice("constraint", constraint, CONSTRAINTS))
    if problem.pooled and criterion != "sumcor":
        how = "one set gets no weight" if problem.minimises else "one set gets all the weight"
        raise DataError(
            Message(
                "{option.criterion:{criterion}} has only a trivial optimum under "
                "{option.constraint:{constraint}}: it is reached when {how}, whatever the data. "
                "Use {option.constraint:{instead}}, or {option.criterion:sumcor}.",
                criterion=criterion,
                constraint=constraint,
                how=how,
                instead=constraint.removeprefix("avg"),
            )
        )
    return criterion, constraint
