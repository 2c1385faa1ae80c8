"""Errors and warnings, and the checks of plain options."""

from collections.abc import Collection, Hashable, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from survcca.words import PYTHON, Dialect, Message, Text, in_words, listed, quoted


class DataError(ValueError):
    """The input cannot be analysed. The message names the fault and its remedy."""

    def __init__(self, *args: Any) -> None:
        self.message: Text = args[0] if args else ""
        super().__init__(*(str(arg) if isinstance(arg, Message) else arg for arg in args))

    def words(self, dialect: Dialect = PYTHON) -> str:
        """The message, with its advice spelled for Python or for the command line."""
        return in_words(self.message, dialect)


class UndefinedError(DataError):
    """An estimate does not exist on these rows. Resampling counts such cases by `cause`.

    `cause` is a clause with no capital or full stop. `variables` are those that it blames.
    """

    def __init__(self, cause: str, advice: Text = "", variables: Iterable[Hashable] = ()) -> None:
        self.cause = cause
        self.advice = advice
        self.variables = tuple(variables)
        fault = f"{cause[:1].upper()}{cause[1:]}."
        super().__init__(f"{fault} " + advice if advice else fault)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.cause, self.advice, self.variables)


class RUnavailableError(RuntimeError):
    """R, rpy2 or an R package is missing. The one-line message holds the install command.

    Attributes
    ----------
    package : str or None
        The missing R package; None if R or rpy2 is at fault.
    """

    def __init__(self, message: str, package: str | None = None) -> None:
        super().__init__(" ".join(message.split()))
        self.package = package


class FindingWarning(UserWarning):
    """A warning of survcca's.

    Attributes
    ----------
    finding : Finding
        The same as data.
    """

    finding: Any = None


class EstimationWarning(FindingWarning):
    """An estimate was computed, but there is a reason to doubt it. `finding` holds that as data."""


class SlowJobWarning(FindingWarning):
    """The job that is starting will take minutes."""


def check_choice[Choice: str](name: str, value: Choice, choices: Collection[str]) -> Choice:
    """`value`, if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise DataError(f"{name}={quoted(value)} is not known; choose from {listed(choices, 20)}.")
    return value


def as_whole(value: Any) -> Any:
    """A float such as 200.0, which is how R passes 200, as an int; anything else as it is."""
    if isinstance(value, float | np.floating) and value.is_integer():
        return int(value)
    return value


def check_count(name: str, value: Any, least: int = 1) -> int:
    """`value`, if it is a whole number of at least `least`."""
    value = as_whole(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise DataError(f"{name} must be a whole number, {least} or more; got {quoted(value)}.")
    return int(value)


def check_numbers(name: str, given: Any) -> NDArray[np.float64]:
    """One finite number or a list of them, as an array."""
    try:
        values = np.atleast_1d(np.array(given, np.float64))
    except TypeError, ValueError:
        values = np.zeros(0)
    if values.ndim > 1 or not len(values) or not np.isfinite(values).all():
        raise DataError(f"{name} must be a number, or a list of numbers; got {quoted(given)}.")
    return values


def check_alpha(alpha: Any) -> float:
    """`alpha`, if it can be one minus a confidence level."""
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise DataError(
            f"alpha must lie between 0 and 1 (0.05 gives a 95% interval); got {quoted(alpha)}."
        )
    return float(alpha)


def check_switch(name: str, value: object) -> bool:
    """`value`, if it is true or false. Text such as "False" would otherwise count as true."""
    value = as_whole(value)
    if not isinstance(value, int | np.integer | np.bool_) or value not in (0, 1):
        raise DataError(f"{name} must be True or False; got {quoted(value)}.")
    return bool(value)


def is_penalty(value: object) -> bool:
    """Whether `value` can be a ridge penalty."""
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < np.inf


def is_cv(name: str, value: object, grid_name: str = "", grid: object = None) -> bool:
    """Whether an option is left to cross-validation, as it must be if its grid is given."""
    chosen = isinstance(value, str) and value == "cv"
    if grid is not None and not chosen:
        raise DataError(f'{grid_name}= is the grid of {name}="cv"; pass that too, or drop it.')
    return chosen
