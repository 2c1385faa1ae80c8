"""Look for data that can be analysed as given, but were probably meant otherwise."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import islice, permutations

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.data.codings import status_doubts
from survcca.data.competing import ended_just_before
from survcca.data.dates import number_finding, number_form
from survcca.data.shapes import several_rows
from survcca.data.spellings import level_doubts
from survcca.data.status import read_events, read_times
from survcca.data.surv import Censored, Surv
from survcca.data.variable import Variable
from survcca.findings import Finding
from survcca.words import Message, quoted

_MISSING_CODES = {sign * (10.0**k - 1) for k in range(1, 7) for sign in (-1, 1)} - {9.0}
_END_OF_TIME = 2932896  # 9999-12-31, in days since 1970
_MOST_TIMES = 30
_LEAST_MEAN_COUNT = 2.5
_MOST_OF_A_KIND = 5
_COLUMNS_SEARCHED = 100


def doubts(frame: pd.DataFrame, variables: Sequence[Variable]) -> tuple[Finding, ...]:
    """Findings about `variables`, which hold every row of `frame`."""
    times = [(v, v.spec) for v in variables if isinstance(v.spec, Surv)]
    kinds = [
        (found for v, surv in times for found in status_doubts(v, surv)),
        (found for v, surv in times if not v.complete for found in _lost_censored(frame, v, surv)),
        (found for _, surv in times for found in ended_just_before(frame, surv)),
        (found for v in variables if v.categories is None for found in _missing_code(v)),
        (found for v in variables if v.categories is not None for found in _level_doubts(v)),
        (found for v in variables if v.is_time for found in _dates_as_numbers(v)),
        _gap_times([v for v, _ in times[:_MOST_TIMES]]),
        several_rows(frame, [surv for _, surv in times]) if times else (),
    ]
    return tuple(found for kind in kinds for found in islice(kind, _MOST_OF_A_KIND))


def _level_doubts(variable: Variable) -> list[Finding]:
    assert variable.categories is not None
    used = np.unique(variable.values[variable.present]).astype(np.int64)
    return level_doubts(variable.label, variable.categories[used])


def _dates_as_numbers(variable: Variable) -> list[Finding]:
    """Under delayed entry, the calendar itself may rightly be the scale of time."""
    spec = variable.spec
    if not isinstance(spec, Censored) or spec.entry is not None or variable.content != "number":
        return []
    name = spec.time if isinstance(spec, Surv) else spec.high
    form = number_form(name, variable.leaves)
    return [] if form is None else [number_finding(name, variable.extremes[1], form)]


def _lost_censored(frame: pd.DataFrame, variable: Variable, surv: Surv) -> Iterator[Finding]:
    """A time, or a status, that was recorded only for those who had the event."""
    events, no_time = read_events(frame, surv)[0], np.isnan(read_times(frame, surv))
    left = int((variable.present & ~variable.observed).sum())
    lost = int((no_time & (events == 0) if left else ~variable.present & (events != 1)).sum())
    if (
        lost > (max(left, 2) if left else 0)
        and 2 * (no_time & (events == 1)).sum() < (events == 1).sum()
    ):
        yield _lost(surv, lost, left, bool((no_time & np.isnan(events)).any()))


def _lost(surv: Surv, lost: int, left: int, lacks_both: bool) -> Finding:
    """The warning for `lost` censored rows, some of which may lack both a time and a status."""
    if surv.left:
        template = (
            "{lost:,} rows in which {variables[0]!r} was not measured lack a value or a flag, and "
            "{rest}. Dropping values below the limit biases the estimate. Fill in their limits, "
            "and mark them as below it.{how}"
        )
        rest = f"only {left:,} such rows are left" if left else "all rows left were measured"
    else:
        template = (
            "{lost:,} rows without the event of {variables[0]!r} lack a time or a status, and "
            "{rest}. Dropping censored subjects biases the estimate. Fill in their last "
            "follow-up, and mark them as censored.{how}"
        )
        rest = f"only {left:,} censored rows are left" if left else "all rows left are events"
    if surv.censor_at is not None or surv.is_signed:
        how = Message("")
    elif lacks_both and not left:
        how = Message(
            " If a column holds that, write Surv({time!r}, censor_at=COLUMN{keyword}).",
            command_line=" If a column holds that, write {time}:or:COLUMN{ending}.",
            time=surv.time,
            keyword=", left=True" if surv.left else "",
            ending=":left" if surv.left else "",
        )
    else:
        how = Message(
            " A blank in {time!r} can be filled from another column, by censor_at= in its Surv.",
            command_line=" A blank in {time!r} can be filled from another column, by :or:COLUMN "
            "after its status.",
            time=surv.time,
        )
    return Finding("censored rows lost", template, [surv.label], lost=lost, rest=rest, how=how)


def _gap_times(times: Sequence[Variable]) -> Iterator[Finding]:
    """A time that is followed just in those who had another's event, and so starts there."""
    for first, second in permutations(times, 2):
        unfollowed = ~second.present | (~second.observed & (second.values == 0))
        without = first.present & ~first.observed
        with_event = first.present & first.observed
        if min(without.sum(), with_event.sum()) < 5 or not unfollowed[without].all():
            continue
        both = with_event & ~unfollowed
        if both.sum() < 0.9 * with_event.sum() or (second.values >= first.values)[both].all():
            continue
        yield Finding(
            "gap times",
            "{variables[1]!r} is followed only in those who had the event of {variables[0]!r}, as "
            "a second gap between events is. A long first gap leaves little follow-up for the "
            "second, which can bias the estimate severely. Keep the rows with a first event, give "
            "{column!r} as a plain column, and pass {option.estimator:transformation}. That "
            "describes those who had one.",
            [first.label, second.label],
            column=first.spec.time if isinstance(first.spec, Surv) else first.label,
        )
        return


def count_doubts(name: Hashable, variables: Sequence[Variable], counts: Floats) -> list[Finding]:
    """Counts that cannot well be counts of subjects who have just the same values.

    Among many possible patterns of values, a real table of counts has many that were seen once, and
    some that were seen twice (Good 1953). Survey weights and the sizes of trials have neither.
    """
    rows = len(counts)
    if rows < 10 or counts.mean() < _LEAST_MEAN_COUNT:
        return []
    if (counts == 1).mean() > 0.1 and (counts == 2).mean() > 0.02:
        return []
    patterns = sum(np.log(len(np.unique(v.values))) for v in variables[:_COLUMNS_SEARCHED])
    if patterns < np.log(5 * rows):
        return []
    template = (
        "Column {variables[0]!r} makes {rows:,} rows count as {subjects:,.0f} subjects, as if each "
        "row's subjects all had just its values. If it holds survey weights, or the sizes of "
        "trials or groups, the intervals and p-values are far too small: pass it as "
        "{option.sampling_weights} instead."
    )
    return [Finding("weights are no counts", template, [name], rows=rows, subjects=counts.sum())]


def _missing_code(variable: Variable) -> Iterator[Finding]:
    """A value such as 999 or −99 that lies far beyond all the others."""
    for code in sorted({variable.sign * end for end in variable.extremes}):
        dated = variable.content == "date" and _END_OF_TIME <= code < _END_OF_TIME + 1
        if dated or (variable.content == "number" and code in _MISSING_CODES):
            values = variable.sign * variable.leaves[variable.present]
            others = values[values != code]
            if len(others) > 4 and np.abs(others - code).min() > 3 * np.ptp(others) > 0:
                yield Finding(
                    "missing-value code",
                    "Variable {variables[0]!r} holds {value}, far from its other values, in "
                    "{count:,} of its rows. If that is a code for a missing value, make it missing "
                    "({option.na_values} does, in reading a file).",
                    [variable.label],
                    value="9999-12-31" if dated else quoted(code),
                    count=len(values) - len(others),
                )
