"""Errors and warnings, and the checks of plain options."""

import inspect
import os
import warnings
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

Choice = TypeVar("Choice", bound=str)


class DataError(ValueError):
    """The input cannot be analysed. The message names the fault and its remedy."""


class UndefinedError(DataError):
    """An estimate does not exist on these rows. Resampling counts such cases by `cause`."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(cause, advice)
        self.cause = cause
        self.advice = advice

    def __str__(self) -> str:
        return f"{self.cause[:1].upper()}{self.cause[1:]}. {self.advice}".strip()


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


class EstimationWarning(UserWarning):
    """An estimate was computed, but there is a reason to doubt it."""


class SlowJobWarning(UserWarning):
    """The job that is starting will take minutes."""


def warn(message: str, category: type[Warning] = EstimationWarning) -> None:
    """Warn at the line of the caller's own code."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def quoted(value: object) -> str:
    """A name or value as the user would type it."""
    if isinstance(value, np.generic) and not isinstance(value, np.datetime64 | np.timedelta64):
        value = value.item()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return repr(value)


def listed(values: Iterable[object], most: int = 8) -> str:
    """Quoted values, separated by commas and cut short after `most`."""
    items = list(values)
    shown = ", ".join(quoted(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def check_choice(name: str, value: Choice, choices: Collection[str]) -> Choice:
    """`value`, if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise DataError(f"{name}={quoted(value)} is not known; choose from {listed(choices, 20)}.")
    return value


def check_count(name: str, value: Any, least: int = 1) -> int:
    """`value`, if it is a whole number of at least `least`."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise DataError(f"{name} must be a whole number, {least} or more; got {quoted(value)}.")
    return int(value)


def check_alpha(alpha: Any) -> float:
    """`alpha`, if it can be one minus a confidence level."""
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise DataError(
            f"alpha must lie between 0 and 1 (0.05 gives a 95% interval); got {quoted(alpha)}."
        )
    return float(alpha)


def check_switch(name: str, value: object) -> bool:
    """`value`, if it is true or false. Text such as "False" would otherwise count as true."""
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


def issue(messages: Iterable[str]) -> tuple[str, ...]:
    """Warn with each message, and return them for the result to keep."""
    kept = tuple(messages)
    for message in kept:
        warn(message)
    return kept
