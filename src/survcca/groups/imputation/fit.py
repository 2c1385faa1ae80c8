"""`impute`: several completed copies of a frame, for `pool`."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats, Ints
from survcca.data.columns import get_column, read_labels, refuse_rows
from survcca.data.frames import require_frame
from survcca.data.surv import Specs, as_specs, columns_of
from survcca.data.variable import Variable, read_variables
from survcca.errors import DataError, check_count
from survcca.findings import Finding, issue
from survcca.groups.imputation.chain import Chain
from survcca.inference.resampling import Seed, seed_of, stream
from survcca.inference.workers import run_tasks
from survcca.limits import require_memory
from survcca.words import quoted


def impute(
    data: pd.DataFrame,
    variables: Specs,
    *,
    n_imputations: int = 20,
    by: Hashable | None = None,
    rng: Seed = None,
) -> list[pd.DataFrame]:
    """Fill the missing values of some columns several times, by chained equations.

    Fit each frame alike, and `pool` the fits. That is right if the values are missing at random,
    given the `variables`.

    Parameters
    ----------
    data : DataFrame
    variables : list of variables
        Every variable of the analysis, with its covariates and its times; and any other column that
        tells of the missing values, such as sampling weights. The plain columns among them are
        filled. A time only predicts, through its events, its cumulative hazard, any entry and any
        competing event.
    n_imputations : int
        Take at least as many as the percentage of rows with a gap.
    by : column name, optional
        Impute each of its groups on its own. Pass the column that `compare` will split by, or the
        imputed values will hide any difference between its groups.
    rng : int or numpy Generator, optional
        One seed gives one list.

    Returns
    -------
    list of DataFrame
        Copies of `data`, with the same index, types and levels.

    Notes
    -----
    A factor, or a column of up to ten values, is drawn from a multinomial logit. A number is drawn
    from a linear regression, on its logarithm or another scale if that fits better. It then takes
    the nearest value that the column holds, unless it lies beyond them all. The rows are taken as
    independent subjects, so write out counted rows first.

    Examples
    --------
    >>> import survcca as sc
    >>> colon = sc.datasets.load_colon()
    >>> death = sc.Surv("death_time", "death")
    >>> frames = sc.impute(colon, ["nodes", "age", death], n_imputations=5, rng=0)
    >>> pooled = sc.pool([sc.spearman(frame, "nodes", death) for frame in frames])
    >>> pooled.nobs, round(pooled.statistic, 1)
    (929, -0.3)
    """
    frame = require_frame(data)
    count = check_count("n_imputations", n_imputations, 2)
    specs = list(dict.fromkeys(as_specs(variables, frame.columns)))
    specs = [spec for spec in specs if by is None or spec != by]
    if not specs:
        raise DataError("No variables were given; list those of the analysis.")
    require_memory(
        count * frame.size, f"Keeping {count:,} copies of the data", "Pass fewer columns."
    )
    read = read_variables(frame, specs)
    _require_no_part_of_a_time(read)
    groups = _groups(frame, by)
    chains = {
        name: Chain([variable.take(rows) for variable in read]) for name, rows in groups.items()
    }
    issue(_unimputed(read))
    seed = seed_of(rng)

    def one_frame(number: int) -> pd.DataFrame:
        generator = stream(seed, number)
        values = {variable.spec: variable.values.copy() for variable in read}
        for name, chain in chains.items():
            try:
                drawn = chain.draw(generator)
            except DataError as error:
                where = "" if by is None else f"Where {quoted(by)} is {quoted(name)}: "
                raise DataError(where + error.message) from None
            for target, own in zip(chain.targets, drawn, strict=True):
                values[target.spec][groups[name][~target.present]] = own
        filled = frame.copy()
        for variable in read:
            if not (variable.is_time or variable.complete):
                column = get_column(frame, variable.spec)
                filled[variable.spec] = _filled(column, variable, values[variable.spec])
        return filled

    return run_tasks(one_frame, count, n_jobs=1, what="Imputing", local=True)


def _require_no_part_of_a_time(variables: list[Variable]) -> None:
    of_times = {name for v in variables if v.is_time for name in columns_of(v.spec)}
    for variable in variables:
        if not (variable.is_time or variable.complete) and variable.spec in of_times:
            raise DataError(
                f"Column {quoted(variable.label)} has gaps and is part of a time, which cannot be "
                "imputed. List it only in that time."
            )


def _groups(frame: pd.DataFrame, by: Hashable | None) -> dict[Hashable, Ints]:
    if by is None:
        return {None: np.arange(len(frame))}
    column = get_column(frame, by)
    codes, names = read_labels(column, "by")
    refuse_rows(column, codes < 0, "a missing group", "Leave out such rows, or give them a group.")
    return {name: np.flatnonzero(codes == code) for code, name in enumerate(names)}


def _unimputed(variables: list[Variable]) -> list[Finding]:
    gappy = [variable for variable in variables if not variable.complete]
    if not gappy:
        return [
            Finding("nothing to impute", "No value is missing, so the frames are all the same.")
        ]
    if not (times := [variable.label for variable in gappy if variable.is_time]):
        return []
    template = (
        "{variables:list} is missing in some rows. A time is not imputed, so an analysis will "
        "leave those rows out."
    )
    return [Finding("time not imputed", template, times)]


def _filled(
    column: pd.Series, variable: Variable, values: Floats
) -> pd.api.extensions.ExtensionArray:
    """The column's cells, in which a gap takes the cell whose value is nearest to its draw.

    In a column of numbers, a draw beyond them all stands as it is. It is whole if they all are, and
    is not negative if none is.
    """
    seen = np.flatnonzero(variable.present)
    gaps = np.flatnonzero(~variable.present)
    known, first = np.unique(variable.values[seen], return_index=True)
    drawn = values[gaps]
    donors = np.arange(len(column))
    donors[gaps] = seen[first[np.searchsorted((known[1:] + known[:-1]) / 2, drawn)]]
    cells = column.array.take(donors)
    if column.dtype.kind not in "fiu":
        return cells
    beyond = (drawn < known[0]) | (drawn > known[-1])
    drawn = np.maximum(drawn, 0) if known[0] >= 0 else drawn
    if not (known % 1).any():
        drawn = np.round(drawn)
    dtype: Any = column.dtype
    number = np.dtype(getattr(dtype, "numpy_dtype", dtype))
    limits: Any = np.finfo(number) if number.kind == "f" else np.iinfo(number)
    cells[gaps[beyond]] = np.clip(drawn[beyond], limits.min, limits.max).astype(number)
    return cells
