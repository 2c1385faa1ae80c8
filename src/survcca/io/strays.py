"""Find the few cells of a sheet that lie far from its table."""

import numpy as np

from survcca._support import Bools, Ints
from survcca.findings import Finding, warn
from survcca.io.faults import FEWER, require_table

BYTES_PER_CELL = 200
NO_STRAYS = f"Delete any cells outside the table. {FEWER}"
_MOST_STRAYS, _ROW_GAP, _COLUMN_GAP = 20, 1000, 100


def find_strays(lines: Ints, columns: Ints) -> Bools:
    """Which cells, placed from 1, to leave out. Warns of them, and checks the size of the rest."""
    far = _beyond(lines, _ROW_GAP) | _beyond(columns, _COLUMN_GAP)
    if far.sum() > min(_MOST_STRAYS, len(far) / 4):
        far[:] = False
    require_table(int(lines[~far].max()), int(columns[~far].max()), BYTES_PER_CELL, NO_STRAYS)
    if far.any():
        names = (_letters(k) + str(i) for i, k in zip(lines[far], columns[far], strict=True))
        template = "Cells far outside the table were left out: {cells:list}."
        warn(Finding("cells left out", template, cells=list(names)))
    return far


def _beyond(numbers: Ints, gap: int) -> Bools:
    """Those after the first wide gap that has most of them before it."""
    distinct = np.unique(numbers[numbers >= np.quantile(numbers, 0.5, method="lower")])
    wide = np.flatnonzero(np.diff(distinct) > gap)
    return numbers > distinct[wide[0] if len(wide) else -1]


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(65 + (column - 1) % 26) if column > 0 else ""
