"""Warnings, notes and failed checks, as data."""

import functools
import os
import warnings
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from enum import Enum
from typing import Any

from survcca.errors import EstimationWarning, FindingWarning
from survcca.words import PYTHON, Dialect, Message


class Severity(Enum):
    """How much a finding matters."""

    NOTE = "note"  # It helps to read the estimate, and stands in the summary only.
    WARNING = "warning"  # It is a reason to doubt the estimate, and is also issued as a warning.


class Finding(Message):
    """Something that an analysis noticed. ``str(finding)`` puts it in words.

    Attributes
    ----------
    code : str
        The kind of finding, such as "thin tail". Programs should read this, and not the words.
    variables : tuple
        The labels of the variables concerned.
    figures : dict
        The numbers and names that the words quote.
    severity : Severity
    more : int
        How many further findings of this kind it stands for.
    """

    def __init__(
        self,
        code: str,
        template: str,
        variables: Iterable[Hashable] = (),
        /,
        *,
        severity: Severity = Severity.WARNING,
        **figures: Any,
    ) -> None:
        self.code = code
        self.variables = tuple(variables)
        self.severity = severity
        self.more = 0
        super().__init__(template, variables=self.variables, **figures)

    @property
    def subject(self) -> tuple[Hashable, ...]:
        """What it is about. Two fits' findings with one subject differ only in their figures."""
        return self.code, self.variables, self.template.removesuffix("{afterword}")

    def followed_by(self, sentence: Message, **figures: Any) -> Finding:
        """The same finding with one more sentence, and any figures that go with that."""
        longer = copy(self)
        longer.template += "{afterword}"
        longer.command_line += "{afterword}"
        longer.figures = {**self.figures, **figures, "afterword": sentence}
        return longer

    def words(self, dialect: Dialect = PYTHON) -> str:
        text = super().words(dialect)
        return f"{text} ({self.more:,} more like this.)" if self.more else text

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Finding):
            return NotImplemented
        return self.subject == other.subject and self.words() == other.words()

    def __hash__(self) -> int:
        return hash(self.subject)

    def __repr__(self) -> str:
        return f"Finding({self.code!r}, variables={self.variables!r})"


def note(
    code: str, template: str, variables: Iterable[Hashable] = (), /, **figures: Any
) -> Finding:
    """A finding that is no reason for doubt."""
    return Finding(code, template, variables, severity=Severity.NOTE, **figures)


def first_of(findings: Iterable[Finding]) -> list[Finding]:
    """One finding for any number of like ones: the first, with a count of the rest."""
    every = list(findings)
    if not every:
        return []
    first = copy(every[0])
    first.more = len(every) - 1
    return [first]


# The codes of the findings that each of these would bring about, or that would say it again.
_EFFECTS = {
    "clipped": ("thin tail", "no interval"),
    "undefined": ("no interval",),
    "perfect correlation": ("no interval",),
    "no finite estimate": ("no interval", "rare values", "few events a column"),
    "few events a column": ("few events", "rare values"),
    "censored as the other time nears": ("another copula fits better", "drifts with the horizon"),
    "another copula fits better": ("drifts with the horizon",),
    "extreme shape": ("drifts with the horizon",),
    "the risk set empties": ("thin tail",),
    "coarse times under delayed entry": ("entry and exit are not quasi-independent",),
    "status may be reversed": ("censoring depends on a column",),
    "censored rows lost": ("dropped rows differ",),
    "gap times": ("dropped rows differ", "censored rows lost", "censored as the other time nears"),
}


def one_for_each_cause(findings: Sequence[Finding], said: Sequence[Finding] = ()) -> list[Finding]:
    """Those that no other finding of the same variables explains, nor any that was `said`."""

    def explains(cause: Finding, effect: Finding) -> bool:
        shared = not (cause.variables and effect.variables) or set(cause.variables) & set(
            effect.variables
        )
        return effect.code in _EFFECTS.get(cause.code, ()) and bool(shared)

    causes = [*said, *findings]
    return [effect for effect in findings if not any(explains(cause, effect) for cause in causes)]


def reissue(warning: Warning | str) -> None:
    """Issue a warning at the line of the caller's own code."""
    ours = os.path.dirname(__file__) + os.sep
    cached_properties = functools.__file__.removesuffix(".py")
    warnings.warn(warning, stacklevel=2, skip_file_prefixes=(ours, cached_properties))


def warn(finding: Finding, category: type[FindingWarning] = EstimationWarning) -> None:
    """Warn of a finding. The warning holds it too."""
    warning = category(str(finding))
    warning.finding = finding
    reissue(warning)


def issue(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Warn of each finding, and return them for the result to keep."""
    kept = tuple(findings)
    for finding in kept:
        warn(finding)
    return kept


@contextmanager
def collected() -> Iterator[list[Finding]]:
    """Gather, in place of issuing them, the findings that some code warns of."""
    found: list[Finding] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EstimationWarning)
        yield found
    for warning in caught:
        if isinstance(warning.message, EstimationWarning) and warning.message.finding:
            found.append(warning.message.finding)
        else:
            reissue(warning.message)
