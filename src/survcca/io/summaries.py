"""Refuse the rows of totals and means that people put in a table of subjects."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from survcca._support import Bools, Floats
from survcca.errors import DataError
from survcca.words import quoted

_WORDS = (
    "totals?|totale|totaal|subtotal|sum|summe|gesamt|somme|suma|means?|averages?|avg|median"
    "|mittelwert|durchschnitt|moyenne|promedio|gemiddelde"
)
_SUMMARY = re.compile(rf"(grand |overall |column )?({_WORDS})\.?( ?[(±].*)?:?", re.I)
# "Arm A total" and the like; they could be a subject's label too, so the numbers must agree.
_HINT = re.compile(rf"\b({_WORDS}|overall)\b", re.I)
_UNDER_SUMMARIES = re.compile(r"(n|count|sd|std|stdev|se|min|max|minimum|maximum):?", re.I)
_CLOSING_ROWS, _FEWEST_ABOVE, _MOST_COLUMNS = 6, 5, 50


def could_summarise(label: str) -> bool:
    return len(label) < 80 and bool(_HINT.search(label) or _UNDER_SUMMARIES.fullmatch(label))


def refuse_summaries(
    frame: pd.DataFrame,
    lines: Sequence[int],
    labels: Mapping[int, str],
    *,
    place: str = "line",
    what: str = "subject",
) -> None:
    """`lines` are the rows' lines, and `labels` the first cells that `could_summarise`, by row.

    In its file each row is a `place`, and stands for one `what`.
    """

    def refusal(row: int, fault: str) -> DataError:
        return DataError(
            f"{place.title()} {lines[row]} {fault} and would be counted as a {what}. Delete the "
            f"summary {place}s, or move it up if it is a {what}."
        )

    copies, row = Counter(labels.values()), len(frame)
    while row - 1 in labels:
        row -= 1
    for k in range(row, len(frame)):
        if _SUMMARY.fullmatch(labels[k]) and copies[labels[k]] == 1:
            raise refusal(k, f"starts with {quoted(labels[k])}")
    numeric = [k for k, dtype in enumerate(frame.dtypes) if dtype.kind in "if"][:_MOST_COLUMNS]
    values = frame.iloc[:, numeric].to_numpy(np.float64)
    hinted = [k for k, label in labels.items() if _HINT.search(label)]
    plain = np.delete(values, list(labels), axis=0)
    for before, k in list(zip([-1, *hinted], hinted, strict=False))[:_CLOSING_ROWS]:
        if any(_summarises(values[k], rows, True) for rows in (values[before + 1 : k], plain)):
            raise refusal(k, f"starts with {quoted(labels[k])}, sums up other rows,")
    for k in range(max(len(frame) - _CLOSING_ROWS, _FEWEST_ABOVE), len(frame)):
        first = frame.iloc[: k + 1, 0].isna()
        apart = lines[k] - lines[k - 1] > 1 and lines[k - 1] - lines[0] < 1.2 * k
        if _summarises(values[k], values[:k], apart or (first.iloc[k] and first.sum() == 1)):
            raise refusal(k, "holds the means or sums of the rows above it,")


def _summarises(row: Floats, others: Floats, suspect: bool) -> bool:
    """Whether all the numbers of `row` are means, sums or counts, beyond what chance gives.

    Less is asked of a row that is `suspect` by its label or its place, and it may hold medians.
    """
    given = np.isfinite(row) & (np.isfinite(others).sum(axis=0) > 1)
    if not given.any():
        return False
    row, others = row[given], others[:, given]
    with np.errstate(all="ignore"):
        # Half a unit in the last decimal shown.
        places = _decimals(row)
        slack = np.maximum(0.5001 * 10.0**-places, 1e-9 * np.abs(row))

        def near(statistic: Floats) -> Bools:
            return np.abs(row - statistic) <= slack

        mean, total = near(np.nanmean(others, axis=0)), near(np.nansum(others, axis=0))
        count = row == np.isfinite(others).sum(axis=0)
        median = suspect & near(np.nanmedian(others, axis=0))
        low, high = np.nanmin(others, axis=0), np.nanmax(others, axis=0)
        # The chance that a subject's value would come as near.
        chance = np.where(high > low, 2 * slack / (high - low), 1.0).clip(max=1)
        shared = (others == row).mean(axis=0)
        chance = np.where(total & (row > 2 * high) & (high > 0), 1e-3, np.maximum(chance, shared))
        chance = np.prod(chance[mean | total | median])
    return bool((mean | total | median | count).all() and chance < (2e-2 if suspect else 1e-5))


def _decimals(row: Floats) -> Floats:
    """The decimals that each number shows, up to nine."""
    return np.array([next((d for d in range(9) if round(x, d) == x), 9) for x in row.tolist()])
