"""Read very many plain columns, a block at a time."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from survcca._support import Bools, Floats, Ints
from survcca.data.check import Named, read_sample
from survcca.data.columns import (
    R_MISSING_INTEGER,
    blank_missing_codes,
    content,
    factor_levels,
    read_values,
    repeated_name,
    unknown_name,
)
from survcca.data.identifiers import shape_columns
from survcca.data.sample import RowOptions, Sample
from survcca.data.surv import as_specs, columns_of
from survcca.errors import DataError
from survcca.words import quoted

# A block of this many numbers stays in the processor's cache while it is worked on.
BLOCK_CELLS = 2**19


class WideTable(ABC):
    """A table whose columns are read by position, and only when asked for.

    Attributes
    ----------
    columns : The names of all columns.
    n_rows : The number of rows.
    in_memory : Whether pickling the table would copy its data.
    """

    columns: pd.Index
    n_rows: int
    in_memory: bool

    @abstractmethod
    def frame(self, positions: Ints) -> pd.DataFrame:
        """Some columns as a frame, which must not be written to."""

    def positions(self, names: Sequence[Hashable]) -> Ints:
        """Where each name is. A name must belong to exactly one column."""
        wanted = pd.Index(list(names), dtype=object, tupleize_cols=False)
        single = np.flatnonzero(~self.columns.duplicated(keep=False))
        found = self.columns.to_flat_index()[single].astype(object).get_indexer(wanted)
        if (found < 0).any():
            name = wanted[int((found < 0).argmax())]
            copies = sum(column == name for column in self.columns)
            raise repeated_name(name, copies) if copies else unknown_name(name, self.columns)
        return single[found]

    def others(self, taken: Ints) -> Ints:
        """The positions of all columns but those `taken`."""
        if not self.columns.is_unique:
            self.positions(list(self.columns[self.columns.duplicated()][:1]))
        return np.delete(np.arange(len(self.columns)), taken)

    def blocks(self, count: int) -> list[slice]:
        """Split `count` columns into runs that are read together."""
        width = max(1, BLOCK_CELLS // self.n_rows)
        return [slice(start, min(start + width, count)) for start in range(0, count, width)]

    def read(
        self,
        positions: Ints,
        rows: Ints | None = None,
        levels: Mapping[Hashable, pd.Index] | None = None,
        *,
        infinite: bool = False,
    ) -> Floats:
        """A new array with one row for each column, checked and converted as `read_values` does.

        `rows` are increasing positions; by default, all. Text of two values is an indicator.
        Categories are coded by their `levels`, if those are given.
        """
        values = _as_floats(self.frame(positions), levels, infinite)
        return values if rows is None or len(rows) == self.n_rows else values.take(rows, axis=1)

    def columns_read(self, named: Named, options: RowOptions) -> Ints:
        """The positions of the columns that some variables, covariates and weights read."""
        groups = [*named.values(), as_specs(options.adjust, self.columns)]
        names = [name for group in groups for spec in group for name in columns_of(spec)]
        # A cluster may also be named by a level of the index.
        names += [n for n in options.columns if n is not options.cluster or n in self.columns]
        return self.positions(list(dict.fromkeys(names)))

    def sample(
        self, named: Named, options: RowOptions, features: Ints, *, pairwise: bool = False
    ) -> tuple[Sample, pd.DataFrame]:
        """`read_sample` of a few variables beside many `features`, and the frame of those few."""
        shape = shape_columns(self.columns, self._floats())
        few = np.union1d(self.columns_read(named, options), shape).astype(np.int64)
        frame, gaps = self.frame(few), self._gaps(features)
        return read_sample(frame, named, options, pairwise=pairwise, features=gaps), frame

    def _gaps(self, positions: Ints) -> Iterator[tuple[pd.Series, Bools]]:
        for block in self.blocks(len(positions)):
            frame = self.frame(positions[block])
            gaps = np.isnan(_as_floats(frame, None, True))
            for k in np.flatnonzero(gaps.any(axis=1)).tolist():
                yield frame.iloc[:, k], gaps[k]

    def text(self, positions: Ints) -> tuple[Ints, dict[Hashable, pd.Index]]:
        """Of some columns: those with no order, and the levels of indicators and of ranks.

        Ordered levels come as an ordered `CategoricalIndex`.
        """
        doubtful, unordered, indicators = positions[~self._surely_ordered()[positions]], [], {}
        for block in self.blocks(len(doubtful)):
            for at, (name, column) in zip(
                doubtful[block], self.frame(doubtful[block]).items(), strict=True
            ):
                if (levels := _two_levels(column)) is not None:
                    indicators[name] = levels
                elif content(column) == "ordered":
                    ranks = column.cat.categories
                    indicators[name] = pd.CategoricalIndex(ranks, ranks, ordered=True)
                elif content(column) == "other":
                    unordered.append(at)
        return np.array(unordered, np.int64), indicators

    @abstractmethod
    def _surely_ordered(self) -> Bools:
        """For each column, whether its type alone shows that it holds numbers."""

    @abstractmethod
    def _floats(self) -> Bools:
        """For each column, whether its type is one of floating point."""


def _two_levels(column: pd.Series) -> pd.Index | None:
    levels = factor_levels(column)
    return (
        levels
        if levels is not None and len(levels) == 2 and all(str(x).strip() for x in levels)
        else None
    )


def _as_floats(
    frame: pd.DataFrame, levels: Mapping[Hashable, pd.Index] | None, infinite: bool
) -> Floats:
    """With the `levels` of a fit, a column holds categories exactly if it did then."""
    dtypes = frame.dtypes.tolist()
    plain = {dtype: isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in set(dtypes)}
    if all(plain.values()) and not levels:
        values = np.array(frame.to_numpy(np.float64).T, order="C")
    else:
        quick = np.array([plain[dtype] for dtype in dtypes]) & ~frame.columns.isin(levels or [])
        values = np.empty(frame.shape[::-1])
        values[quick] = frame.iloc[:, quick].to_numpy(np.float64).T
        for position in np.flatnonzero(~quick).tolist():
            column = frame.iloc[:, position]
            known = _two_levels(column) if levels is None else levels.get(column.name)
            if (
                known is None
                and levels is not None
                and isinstance(column.dtype, pd.CategoricalDtype)
            ):
                raise DataError(
                    f"Column {quoted(column.name)} holds categories, but did not in the fit. Give "
                    "it the type that it had."
                )
            values[position] = read_values(column, known, infinite=infinite)
    if not (values.min(initial=0) > R_MISSING_INTEGER and values.max(initial=0) < np.inf):
        blank_missing_codes(values)
        if not infinite and (endless := np.isinf(values).any(axis=1)).any():
            read_values(frame.iloc[:, int(endless.argmax())])  # names the column and the row
    return values


class FrameTable(WideTable):
    """The caller's frame, which is never copied whole."""

    in_memory = True

    def __init__(self, data: pd.DataFrame) -> None:
        self._data = data
        self.columns, self.n_rows = data.columns, len(data)

    def frame(self, positions: Ints) -> pd.DataFrame:
        if len(positions) and (np.diff(positions) == 1).all():
            return self._data.iloc[:, positions[0] : positions[-1] + 1]
        return self._data.iloc[:, positions]

    def _surely_ordered(self) -> Bools:
        return np.array([dtype.kind in "biufmM" for dtype in self._data.dtypes.tolist()], bool)

    def _floats(self) -> Bools:
        return np.array([dtype.kind == "f" for dtype in self._data.dtypes.tolist()], bool)
