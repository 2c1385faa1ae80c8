"""Read when an event was ruled out by a competing one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.data.columns import refuse_rows
from survcca.data.status import Coding, read_competing_codes, read_events, read_times
from survcca.data.surv import Surv
from survcca.data.times import just_after
from survcca.findings import Finding
from survcca.words import Message, Text, quoted

# Follow-up that ends this soon before a competing event, as a share of its length, ended for it.
_SOON = 0.25
_MANY_SOON = 0.2  # of all the competing events
_FEWEST_SOON = 5


class FirstTimes(NamedTuple):
    """When each row left, when its event was ruled out (∞ if it was not), and the codes."""

    exits: Floats
    ruled_out_at: Floats
    coding: Coding


def read_competing(
    data: pd.DataFrame, surv: Surv, times: Floats, events: Floats, coding: Coding
) -> FirstTimes:
    """At equal times the event precedes a competing one, and both precede a censoring.

    A row whose follow-up ended before the competing event stays censored there.
    """
    coded, codes = read_competing_codes(data, surv)
    way_out: Text = Message(
        "Give each code to the event or to {option.competing}, and not to both."
    )
    both = coded & (events == 1)
    refuse_rows(data[surv.status], both, "a code that is both the event and competing", way_out)
    first = np.where(coded, times, np.inf)
    for rival, own in _rival_times(data, surv):
        way_out = (
            f"Correct that time or {quoted(rival.time)}. If the event can follow it, that one does "
            "not compete."
        )
        fault = f"an event after the competing one of {quoted(rival.label)}"
        refuse_rows(data[surv.time], (events == 1) & (times > just_after(own)), fault, way_out)
        first = np.minimum(first, own)
    ruled_out = (events == 0) & (first <= just_after(times))
    exits = np.where(ruled_out, np.minimum(first, times), times)
    exits = np.where(np.isnan(first), np.nan, exits)
    coding = coding._replace(
        censored=[code for code in coding.censored if code not in codes.events],
        competing=codes.events,
        absent_competing=codes.absent,
    )
    return FirstTimes(exits, np.where(ruled_out, exits, np.inf), coding)


def _rival_times(data: pd.DataFrame, surv: Surv) -> Iterator[tuple[Surv, Floats]]:
    """Each competing `Surv` with its times: ∞ where it is censored, and NaN where it is missing."""
    for rival in surv.rivals:
        if isinstance(rival, Surv):
            times = read_times(data, rival)
            events = read_events(data, rival)[0]
            yield rival, np.where(events == 1, times, np.where(events == 0, np.inf, np.nan))


def ended_just_before(data: pd.DataFrame, surv: Surv) -> Iterator[Finding]:
    """Follow-up that often stops shortly before a competing event, as at the last scan."""
    for rival, own in _rival_times(data, surv):
        times = read_times(data, surv)
        competes = (read_events(data, surv)[0] == 0) & np.isfinite(own) & np.isfinite(times)
        if not competes.any():
            continue
        gaps = (own - just_after(times))[competes]
        count = int(np.count_nonzero((gaps > 0) & (gaps < _SOON * np.median(own[competes]))))
        if count >= max(_FEWEST_SOON, _MANY_SOON * len(gaps)):
            template = (
                "In {count:,} rows the follow-up of {variables[0]!r} stops shortly before the "
                "competing event of {variables[1]!r}. They were taken as censored, which "
                "overstates the incidence if that event is why it stopped. If so, give them its "
                "time in {time!r}."
            )
            labels = [surv.label, rival.label]
            yield Finding(
                "censored before competing", template, labels, count=count, time=surv.time
            )
