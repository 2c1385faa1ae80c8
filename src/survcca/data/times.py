"""Read the ends of a censored variable, and its entry times."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.data.columns import content, refuse_rows
from survcca.data.status import read_times
from survcca.data.surv import Censored, Interval, Surv
from survcca.errors import DataError
from survcca.words import listed, quoted

# Times this close, relative to their size, differ only in their last six bits and are equal.
SAME_TIME = 64 * float(np.finfo(np.float64).eps)
# A difference of two far larger numbers, such as (age + t) − age, is rounded by up to this share.
SUBTRACTED = 1e-10


def just_after(times: Floats | float) -> Floats:
    """The largest values that equal `times` up to rounding."""
    return times * (1 + np.copysign(SUBTRACTED, times))


def time_content(data: pd.DataFrame, spec: Censored) -> str:
    """Whether a variable's times are numbers or durations. They cannot be some of each."""
    names = [
        *spec.columns[: 1 + isinstance(spec, Interval)],
        *[spec.entry] * (spec.entry is not None),
    ]
    if isinstance(spec, Surv):
        names += [rival.time for rival in spec.rivals if isinstance(rival, Surv)]
        if spec.is_signed:
            return "number"
        if spec.censor_at is not None:
            names.append(spec.censor_at)
    held = {name: content(data[name]) for name in names if data[name].notna().any()}
    if len(set(held.values())) > 1:
        raise mixed_units(held)
    return next(iter(held.values()), "number")


def mixed_units(columns: Iterable[Hashable]) -> DataError:
    return DataError(
        f"Columns {listed(columns)} must be in one unit, but some hold durations and some bare "
        "numbers. Convert them all to one kind."
    )


def read_ends(data: pd.DataFrame, spec: Interval) -> tuple[Floats, Floats]:
    """With −∞ and ∞ for an open end, and NaN for a row that has neither end."""
    low, high = (read_times(data, spec, name, infinite=True) for name in spec.columns)
    way_out = f"Correct it, or the value of {quoted(spec.high)}."
    refuse_rows(data[spec.low], low == np.inf, "an infinite low end", "Give the last time seen.")
    refuse_rows(data[spec.high], high == -np.inf, "a high end of −∞", "Correct it.")
    refuse_rows(data[spec.low], low > just_after(high), "a low end above its high end", way_out)
    high = np.where(np.isnan(high), np.inf, high)
    from_zero = (low == 0) & (high > 0) & (high < np.inf) & (not spec.allow_negative)
    low = np.where(np.isnan(low) | from_zero, -np.inf, np.minimum(low, high))
    unknown = np.isinf(low) & np.isinf(high)
    return np.where(unknown, np.nan, low), np.where(unknown, np.nan, high)


def read_entry(
    data: pd.DataFrame, spec: Censored, low: Floats, high: Floats
) -> tuple[Floats, Floats, Floats]:
    """The ends, given that the time outlasted its entry; and the entry, no earlier than `start`.

    An interval that lies astride `start` does not say whether its subject belongs.
    """
    entry, leaves = read_times(data, spec, spec.entry), np.where(high < np.inf, high, low)
    column = spec.columns[isinstance(spec, Interval)]
    way_out = (
        f"Entry must be on the scale of {quoted(column)}, and no later. If the event came before "
        "follow-up began, leave that subject out."
    )
    refuse_rows(data[spec.entry], entry > just_after(leaves), "an entry after its exit", way_out)
    low = np.where(np.isnan(entry), np.nan, np.maximum(low, np.minimum(entry, leaves)))
    if spec.start is not None:
        astride = (low < spec.start) & (high > spec.start) & (high < np.inf)
        way_out = "Start where no interval is open, or take the later entries from a visit."
        refuse_rows(data[column], astride, f"an interval astride start={spec.start:g}", way_out)
        entry = np.maximum(entry, spec.start)
    return low, np.where(np.isnan(low), np.nan, high), entry
