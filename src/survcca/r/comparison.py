"""Our numbers beside R's."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Bools, Floats
from survcca.report.content import Report, Table
from survcca.result import Result

TOLERANCE = 1e-8
NOT_JUDGED = np.nan


@dataclass(frozen=True, eq=False)
class Quantity:
    """One of our arrays and the same from an R function, with the labels along each axis.

    A tolerance of `NOT_JUDGED` marks what R computes differently by design: it is only shown.
    """

    name: str
    function: str
    ours: Floats
    theirs: Floats
    tolerance: Floats
    axes: tuple[Sequence[Any], ...]

    @classmethod
    def of(
        cls,
        name: str,
        function: str,
        ours: Any,
        theirs: Any,
        *axes: Iterable[Any],
        tolerance: Any = TOLERANCE,
    ) -> Quantity:
        """The labels are by default those of `ours`, if it is a Series or a frame."""
        labels = tuple(list(axis) for axis in axes or getattr(ours, "axes", ()))
        values = np.array(ours, np.float64)
        theirs = np.array(theirs, np.float64).reshape(values.shape)
        tolerances = np.broadcast_to(tolerance, values.shape).flatten()
        return cls(name, function, values.ravel(), theirs.ravel(), tolerances, labels)

    @property
    def difference(self) -> Floats:
        """Ours less R's; zero where neither exists."""
        return np.where(np.isnan(self.ours) & np.isnan(self.theirs), 0.0, self.ours - self.theirs)

    @property
    def judged(self) -> Bools:
        return ~np.isnan(self.tolerance)

    @property
    def fails(self) -> Bools:
        return self.judged & ~(np.abs(self.difference) <= self.tolerance)

    @property
    def worst(self) -> int:
        """The entry that is furthest out, as a share of its tolerance if it has one."""
        size = np.nan_to_num(np.abs(self.difference), nan=np.inf)
        if self.judged.any():
            size = np.nan_to_num(size / self.tolerance, nan=-1.0, posinf=np.inf)
        return int(size.argmax())

    def rows(self, positions: Sequence[int]) -> pd.DataFrame:
        where = np.array(positions, np.int64)
        cells = np.unravel_index(where, [len(axis) for axis in self.axes]) if self.axes else ()
        labels = [[str(axis[k]) for k in at] for axis, at in zip(self.axes, cells, strict=True)]
        return pd.DataFrame(
            {
                "quantity": self.name,
                "entry": [", ".join(parts) for parts in zip(*labels, strict=True)] or "",
                "function": self.function,
                "ours": self.ours[where],
                "r": self.theirs[where],
                "difference": self.difference[where],
                "tolerance": self.tolerance[where],
                "agrees": pd.arrays.BooleanArray(~self.fails[where], ~self.judged[where]),
            }
        )


_COLUMNS = ["quantity", "entry", "function", "ours", "r", "difference", "tolerance", "agrees"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Result):
    """A result beside R's answer on the same rows; see `check`. It is true if it `passed`.

    Attributes
    ----------
    passed : bool
        At least one number was judged, and every judged number is within its tolerance.
    status : {"agrees", "differs", "not checked"}
        "not checked" means that R has no counterpart, or stopped; the summary says which.
    versions : dict
        Of R, and of each R package that ran.
    notes : tuple of str
        How the two sides were aligned, and what was left out.
    """

    notes: tuple[str, ...] = ()
    _checked: str
    _quantities: tuple[Quantity, ...] = ()
    _versions: tuple[tuple[str, str], ...] = ()

    _exported = ("passed", "status", "versions", "quantities", "notes")

    @property
    def status(self) -> str:
        if any(quantity.fails.any() for quantity in self._quantities):
            return "differs"
        exists = (quantity.judged & ~np.isnan(quantity.ours) for quantity in self._quantities)
        return "agrees" if any(entries.any() for entries in exists) else "not checked"

    @property
    def passed(self) -> bool:
        return self.status == "agrees"

    def __bool__(self) -> bool:
        return self.passed

    @property
    def versions(self) -> dict[str, str]:
        return dict(self._versions)

    @property
    def quantities(self) -> pd.DataFrame:
        """The same as `to_frame()`."""
        return self.to_frame()

    def to_frame(self, *, every: bool = False) -> pd.DataFrame:
        """One row per quantity, for its entry that agrees least; or, with `every`, for each entry.

        The columns are ``quantity``, ``entry``, ``function``, ``ours``, ``r``, ``difference``
        (ours less R's), ``tolerance`` and ``agrees``. The last two are missing for a number that
        R computes differently by design.
        """
        parts = [q.rows(range(len(q.ours)) if every else [q.worst]) for q in self._quantities]
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_COLUMNS)

    def report(self, alpha: float = 0.05) -> Report:
        judged = sum(int(quantity.judged.sum()) for quantity in self._quantities)
        failed = sum(int(quantity.fails.sum()) for quantity in self._quantities)
        verdict = {
            "agrees": f"agrees with R (numbers judged: {judged:,})",
            "differs": f"DIFFERS from R (numbers out of tolerance: {failed:,} of {judged:,})",
            "not checked": "not checked",
        }[self.status]
        facts = [("Verdict", verdict), ("Result", self._checked), ("Subjects", f"{self.nobs:,}")]
        if self._versions:
            facts.append(("Versions", ", ".join(" ".join(pair) for pair in self._versions)))
        tables = []
        for function, rows in self.to_frame().groupby("function", sort=False):
            shown = rows.set_index(["quantity", "entry"]).drop(columns="function")
            for name, form in (("ours", "{:.9g}"), ("r", "{:.9g}"), ("difference", "{:.1e}")):
                shown[name] = shown[name].map(form.format)
            shown["tolerance"] = [f"{t:.0e}" if t >= 0 else "not judged" for t in rows["tolerance"]]
            title = f"{function}: the entry of each quantity that agrees least"
            tables.append(Table(title, shown.rename(columns={"r": "R"})))
        notes = [*self.notes, *(["Only the quantities listed were compared."] if tables else [])]
        return Report("Check against R", facts, tables, notes, self.findings)
