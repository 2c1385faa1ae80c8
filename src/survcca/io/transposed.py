"""Turn a matrix with a row for each gene, and a column for each sample, on its side."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.data.columns import unused_name
from survcca.errors import DataError
from survcca.findings import Finding, warn
from survcca.io.cells import Spelling, ambiguous_number, interpret, marks_of
from survcca.io.grid import LEADING_ROWS, Grid, Table, find_grid
from survcca.io.header import Row
from survcca.io.summaries import could_summarise, refuse_summaries
from survcca.words import Message, quoted

SAMPLE = "sample"
# The columns of numbers that cBioPortal and featureCounts put between the genes and the samples.
_ANNOTATION = re.compile(r"entrez([ _]?gene)?([ _]?id)?|chr(om(osome)?)?|start|end|length", re.I)
_IDENTIFIER = re.compile(r"\D*(id|gene|probe|entrez|feature|name|symbol|transcript)\D*", re.I)
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．－", "0123456789.-")
_NO_NAMES = (
    "With {option.transpose}, the first column must name each row, and {name!r} does not seem to. "
    "Put the names first or, if they are these numbers, head them 'id'."
)

Words = Mapping[int, Mapping[int, str]]
"""The cells that are no numbers, by their row and then their sample."""


def transposed_rows(
    rows: Iterator[Row], header: int | None, spelling: Spelling, sep: str | None
) -> Table:
    """The matrix in the rows of a text file or a sheet, with a row for each sample."""
    grid = find_grid(rows, header, spelling, sep).without_margin()
    labels = grid.first_cells()
    names = [name or f"column_{number}" for number, name in enumerate(grid.names, 1)]
    if not _are_names(labels, grid.names[0]):
        raise DataError(Message(_NO_NAMES, name=names[0]))
    samples = _sample_columns(grid, spelling)
    wanted = {names[k] for k in samples}
    of_samples = replace(spelling, needs=wanted.__contains__)
    named = replace(grid, names=names)
    frame = named.typed(of_samples)
    refuse_summaries(frame.iloc[:, [0, *samples]], grid.lines, grid.labels, what="variable")
    dirty = [k for k in samples if frame.dtypes.iloc[k].kind not in "if"]
    words: Words = {}
    if dirty:
        named, words = _without_words(named, samples, spelling)
        frame = named.typed(of_samples)
    values = frame.iloc[:, samples].to_numpy(np.float64, na_value=np.nan)
    if spelling.decimal is None:
        _refuse_thousands(named, samples, values)
    labels = [label or f"line_{line}" for label, line in zip(labels, grid.lines, strict=True)]
    table = _on_its_side(values, labels, [names[k] for k in samples], words, spelling)
    hints = {k: name for k, name in enumerate(table.frame.iloc[:, 0]) if could_summarise(name)}
    refuse_summaries(table.frame, [k + 1 for k in samples], hints, place="column")
    grid.warn_of_furniture()
    return table


def transposed_frame(frame: pd.DataFrame, spelling: Spelling) -> Table:
    """The same for a file that stores the type of each column."""
    if frame.dtypes.iloc[0].kind not in "OU":
        raise DataError(Message(_NO_NAMES, name=frame.columns[0]))
    is_number = [dtype.kind in "biuf" for dtype in frame.dtypes]
    samples = _without_annotation(list(frame.columns), range(1, frame.shape[1]), is_number)
    labels = [
        f"row_{number}" if pd.isna(label) else str(label)
        for number, label in enumerate(frame.iloc[:, 0], 1)
    ]
    values = frame.iloc[:, samples].to_numpy(np.float64, na_value=np.nan)
    return _on_its_side(values, labels, list(frame.columns[samples]), {}, spelling)


def _are_names(labels: Sequence[str], heading: str) -> bool:
    """Whether a first column names its rows. Whole numbers could also be one sample's counts."""
    numbers = [label for label in labels if marks_of(label)]
    if not any(labels):
        return False
    if 2 * len(numbers) <= len(labels):
        return True
    if heading:
        return bool(_IDENTIFIER.fullmatch(heading))
    counts_rows = labels[:3] in (["0", "1", "2"], ["1", "2", "3"])
    return all(map(str.isdigit, numbers)) and not counts_rows


def _sample_columns(grid: Grid, spelling: Spelling) -> list[int]:
    """The positions of the samples. A few columns of words among them describe the genes."""
    leading = [grid.cells(row) for row in range(min(len(grid.lines), LEADING_ROWS))]
    is_number = []
    used = []
    for position, column in enumerate(zip(*leading, strict=True)):
        cells = [cell for cell in column if cell not in spelling.missing]
        is_number.append(not cells or sum(map(bool, map(marks_of, cells))) > len(cells) / 10)
        if position > 0 and (cells or grid.names[position]):
            used.append(position)
    if not any(is_number[k] for k in used):  # a table of words alone, such as genotypes
        is_number = [True] * len(is_number)
    return _without_annotation(grid.names, used, is_number)


def _without_annotation(
    names: Sequence[str], others: Sequence[int], is_number: Sequence[bool]
) -> list[int]:
    samples = [k for k in others if is_number[k] and not _ANNOTATION.fullmatch(names[k])]
    if not samples:
        raise DataError(
            Message(
                "With {option.transpose}, each column after the first is a sample, and there is "
                "none that holds numbers. Check that the genes are in the rows."
            )
        )
    if left_out := sorted(set(others) - set(samples)):
        template = (
            "Columns that describe the rows, and are no samples, were left out: {names:list}."
        )
        warn(Finding("columns left out", template, names=[names[k] for k in left_out]))
    return samples


def _without_words(grid: Grid, samples: Sequence[int], spelling: Spelling) -> tuple[Grid, Words]:
    """The grid with a blank for each word, so that one bad cell spoils its own gene alone."""
    words: dict[int, dict[int, str]] = {}
    changed: dict[int, list[str]] = {}
    for row in range(len(grid.lines)):
        cells = grid.cells(row)
        for sample, position in enumerate(samples):
            cell = cells[position]
            if cell.replace(".", "", 1).isdecimal() and cell.isascii():  # the usual case, quickly
                continue
            if cell in spelling.missing or marks_of(cell):
                continue
            cells[position] = cell.translate(_FULL_WIDTH)
            if not marks_of(cells[position]):
                words.setdefault(row, {})[sample] = cell
                cells[position] = ""
            changed[row] = cells
    return grid.with_rows(changed), words


def _refuse_thousands(grid: Grid, samples: Sequence[int], values: Floats) -> None:
    """Refuse 1.673 beside 186, unless some number shows that the mark is no thousands' mark."""
    fractional = values > np.floor(values)
    if (fractional & (values < 1)).any():
        return
    mixed = fractional.any(axis=1) & ((values == np.floor(values)) & (values > 0)).any(axis=1)
    doubt = None
    for row in np.flatnonzero(mixed)[:LEADING_ROWS].tolist():
        every = grid.cells(row)
        cells = [every[k] for k in samples]
        marked = [(k, cell) for k, cell in enumerate(cells) if "." in cell or "," in cell]
        if any(len(marks_of(cell)) == 1 for _, cell in marked):
            return
        if doubt is None and any(cell.isdigit() and cell != "0" for cell in cells):
            doubt = next(((k, cell) for k, cell in marked if marks_of(cell)), None)
    if doubt is not None:
        raise ambiguous_number(grid.names[samples[doubt[0]]], doubt[1])


def _on_its_side(
    values: Floats, labels: list[str], samples: list[str], words: Words, spelling: Spelling
) -> Table:
    """`values` has a row for each label, and a column for each sample."""
    names = distinct_names(labels)
    frame = pd.DataFrame(values.T, columns=names)
    not_numbers = set()
    for row, cells in words.items():
        column = pd.Series(values[row], dtype=object, name=names[row])
        column.iloc[list(cells)] = list(cells.values())
        if np.isnan(values[row]).all():
            column = interpret(column, spelling)
            not_numbers.add(row)
        frame.isetitem(row, column.array)
    ids = pd.Series(samples, name=unused_name(SAMPLE, set(names)))
    features = [row + 1 for row in range(len(names)) if row not in not_numbers]
    return Table(pd.concat([ids, frame], axis=1), features)


def distinct_names(labels: Sequence[str]) -> list[str]:
    """The labels, with (1), (2) and so on after each that occurs more than once."""
    copies = Counter(labels)
    taken = set(labels)
    seen = Counter[str]()
    names = []
    for label in labels:
        seen[label] += 1
        name = label
        if copies[label] > 1:
            name = unused_name(f"{label} ({seen[label]})", taken)
            taken.add(name)
        names.append(name)
    if repeated := [label for label, count in copies.items() if count > 1]:
        template = (
            "Several rows have one name: {variables:list}. They were numbered, as in {example}."
        )
        warn(Finding("names numbered", template, repeated, example=quoted(f"{repeated[0]} (1)")))
    return names
