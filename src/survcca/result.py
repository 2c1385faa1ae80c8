"""What every result can do."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from survcca.report import formats
from survcca.report.content import Report
from survcca.report.plain import plain

if TYPE_CHECKING:
    from survcca.inference.resampling import Draws
    from survcca.report.summary import Summary


def call_text(function: str, *arguments: Any, **options: Any) -> str:
    """A call as Python source, without the options that are None.

    `function` is "cca" for ``sc.cca(data, ...)``, or ends in a method, as ``f"{call}.test"``.
    """
    parts = [_source(value) for value in arguments]
    parts += [f"{name}={_source(value)}" for name, value in options.items() if value is not None]
    if "." not in function:
        function, parts = f"sc.{function}", ["data", *parts]
    return f"{function}({', '.join(parts)})"


def _source(value: Any) -> str:
    if isinstance(value, pd.Series) and value.name is not None:
        return f"data[{value.name!r}]"
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list):
        return f"[{', '.join(map(_source, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_source(k)}: {_source(v)}" for k, v in value.items()) + "}"
    prefix = {"Surv": "sc.", "Timedelta": "pd."}.get(type(value).__name__, "")
    return prefix + repr(value)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ABC):
    """An immutable result. Subclasses hold arrays, and build each frame afresh when asked.

    Attributes
    ----------
    nobs : int
        The number of subjects used.
    warnings : tuple of str
        The reasons to doubt the estimate, each also issued as an `EstimationWarning`.
    call : str
        The Python call that reproduces the result, with its seed.
    """

    nobs: int
    warnings: tuple[str, ...] = ()
    call: str = ""

    # The attributes, or methods without arguments, that `to_dict` holds.
    _exported: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """The estimates as a tidy table."""

    @abstractmethod
    def _report(self, alpha: float) -> Report:
        """What the summary says, with intervals at level 1 − `alpha`."""

    def summary(self, alpha: float = 0.05) -> Summary:
        """A statsmodels `Summary`, with `as_text`, `as_html`, `as_latex` and `as_csv`."""
        from survcca.report.summary import Summary

        return Summary(self._report(alpha))

    def to_dict(self, alpha: float = 0.05) -> dict[str, Any]:
        """The main attributes by name, as plain values that `json` can write. NaN is None."""
        values = {name: getattr(self, name) for name in ("nobs", *self._exported)}
        for name, value in values.items():
            if callable(value):
                values[name] = value(alpha) if name == "conf_int" else value()
        return plain(values | {"warnings": self._report(alpha).warnings})

    def _resampled(self, draws: Draws | None, **options: Any) -> str:
        """The call that bootstraps this result into `draws`."""
        assert draws is not None
        fit, found, _ = self.call.rpartition(").bootstrap(")
        fit = f"{fit})" if found else self.call
        return call_text(f"{fit}.bootstrap", draws.n_resamples, rng=draws.seed, **options)

    def __repr__(self) -> str:
        return formats.as_text(self._report(0.05))

    def _repr_html_(self) -> str:
        return formats.as_html(self._report(0.05))
