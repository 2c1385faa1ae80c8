"""Tidy a table whose file stores the type of each column. No stored type or order is lost."""

import numpy as np
import pandas as pd

from survcca.findings import Finding, warn
from survcca.io.cells import MISSING, Spelling, interpret, marks_of


def tidied(frame: pd.DataFrame, spelling: Spelling) -> pd.DataFrame:
    """`frame`, changed in place: text is trimmed, and codes for a missing value are missing."""
    for position, dtype in enumerate(frame.dtypes.tolist()):
        if dtype.kind in "OU":
            column = frame.iloc[:, position]
            tidy = _levels if isinstance(dtype, pd.CategoricalDtype) else _cells
            frame.isetitem(position, tidy(column, spelling).array)
    return frame


def _levels(column: pd.Series, spelling: Spelling) -> pd.Series:
    codes = [level for level in column.cat.categories if str(level).strip() in spelling.missing]
    unasked = [code for code in codes if str(code).strip() in MISSING - {""}]
    if named := [code for code in unasked if (column == code).any()]:
        template = "In column {variables[0]!r}, the level {levels:list} was read as missing."
        warn(Finding("level read as missing", template, [column.name], levels=named))
    return column.cat.remove_categories(codes) if codes else column


def _cells(column: pd.Series, spelling: Spelling) -> pd.Series:
    cells = column.astype(object)
    inferred = pd.api.types.infer_dtype(cells.dropna())
    if inferred not in ("string", "date", "datetime", "boolean", "empty"):
        return column
    texts = cells.map(lambda cell: str(cell).strip(), na_action="ignore").astype(object)
    texts = texts.where(texts.notna() & ~texts.isin(spelling.missing), np.nan)
    digits = inferred == "string" and texts.notna().any()
    if digits and all(map(marks_of, texts.dropna().unique())):  # stored as text, so labels
        return texts
    return interpret(texts, spelling)
