"""What a summary says, apart from the format that it is written in."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from survcca.findings import Finding
from survcca.words import PYTHON, Dialect, Text, in_words

_MOST_ROWS = 60
_MOST_COLUMNS = 14


def number(value: Any) -> str:
    """A cell as text: counts in full, other numbers to four decimals or three digits."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if not isinstance(value, Real):
        return "" if value is None or value is pd.NA else str(value)
    value = float(value)
    if np.isnan(value):
        return "NaN"
    if value == 0 or 1e-3 <= abs(value) < 1e6:
        return f"{value + 0.0:.4f}"
    return f"{value:.2e}"


def pvalue_text(value: float) -> str:
    """A p-value, never rounded to zero."""
    return "<0.0001" if value < 1e-4 else "NaN" if np.isnan(value) else f"{value:.4f}"


def level_text(alpha: float) -> str:
    """The confidence level that goes with `alpha`, such as "95%"."""
    return f"{100 * (1 - alpha):.6g}%"


def _is_whole(name: str, values: Any) -> bool:
    """Whether a column holds counts or times. Correlations that happen to be 0 or 1 do not."""
    if not (np.abs(values) < 1e15).all() or (values % 1).any():
        return False
    return (
        name in ("last event", "time") or name.startswith("df") or bool((np.abs(values) > 1).any())
    )


@dataclass(frozen=True)
class Table:
    """A titled frame. Columns whose name ends in "pvalue" or "qvalue" print as p-values.

    A table of the `appendix` is long or of less interest, and a page has it after the plots.
    """

    title: str
    frame: pd.DataFrame
    pvalues: bool = False
    appendix: bool = False

    @property
    def caption(self) -> str:
        """The title, and what was left out of a table too large to read."""
        sizes = zip(self.frame.shape, (_MOST_ROWS, _MOST_COLUMNS), ("rows", "columns"), strict=True)
        cut = [f"{most} of {size:,} {what}" for size, most, what in sizes if size > most]
        return self.title + (f" (first {' and '.join(cut)}; see to_frame())" if cut else "")

    def cells(self) -> tuple[list[list[str]], int]:
        """The header and the rows as text, and how many leading columns are labels."""
        frame = self.frame.iloc[:_MOST_ROWS, :_MOST_COLUMNS]
        index = frame.index
        header = ["" if name is None else str(name) for name in index.names]
        columns = [list(map(str, index.get_level_values(k))) for k in range(index.nlevels)]
        for name, column in frame.items():
            is_p = self.pvalues or str(name).endswith(("pvalue", "qvalue"))
            text = pvalue_text if is_p and column.dtype.kind == "f" else number
            if column.dtype.kind == "f" and not is_p and _is_whole(str(name), column.to_numpy()):
                column = column.astype(np.int64)
            header.append(str(name))
            columns.append([text(value) for value in column.to_list()])
        return [header, *map(list, zip(*columns, strict=True))], index.nlevels


@dataclass(frozen=True)
class Report:
    """A title, (name, value) facts, tables, then notes and warnings.

    What is `noted`, and the `findings` that are warned of, are put in words in the `dialect`. The
    first `n_leading` tables come before the facts.
    """

    title: str
    facts: Sequence[tuple[str, str]] = ()
    tables: Sequence[Table] = ()
    noted: Sequence[Text] = ()
    findings: Sequence[Finding] = ()
    n_leading: int = 0
    dialect: Dialect = PYTHON

    @property
    def notes(self) -> list[str]:
        return [in_words(text, self.dialect) for text in self.noted]

    @property
    def warnings(self) -> list[str]:
        return [finding.words(self.dialect) for finding in self.findings]

    @property
    def blocks(self) -> list[Table | None]:
        """The tables in their order, with None where the facts go."""
        return [*self.tables[: self.n_leading], None, *self.tables[self.n_leading :]]

    @property
    def remarks(self) -> list[tuple[str, str]]:
        """The notes and warnings, each after the word that introduces it."""
        return [("Note", note) for note in self.notes] + [("Warning", w) for w in self.warnings]
