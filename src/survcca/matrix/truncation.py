"""Whether entry and exit are quasi-independent: the conditional Kendall's tau of Tsai (1990),
with the variance of Martin and Betensky (2005)."""

from collections.abc import Sequence

import numpy as np

from survcca._support import EMPTY, Bools, Floats, Ints
from survcca.data.rows import Rows
from survcca.data.variable import Variable
from survcca.pairwise.dominance import Dominance, sums_above, sums_below


def entry_and_exit(times: Sequence[Variable]) -> tuple[Floats, Floats, Bools]:
    """The entries that some times share, the first of their exits, and whether it is an event."""
    exit_ = np.minimum.reduce([v.values for v in times])
    event = np.any([(v.observed | v.ruled_out) & (v.values == exit_) for v in times], axis=0)
    assert times[0].entry is not None
    return times[0].entry, exit_, event


def conditional_tau(
    entry: Floats, exit_: Floats, event: Bools, rows: Rows, *, strict: bool
) -> tuple[float, float]:
    """Tau and its standard error, over the pairs in which both had entered by the earlier exit,
    and that exit is an event. If `strict`, entering at that very time is too late, and being
    censored then is outlasting it; otherwise ties are treated as in R's tranSurv."""
    weights, n = rows.weights, rows.nobs
    enters, leaves = np.split(np.unique(np.r_[entry, exit_], return_inverse=True)[1], 2)
    enters, leaves = 2 * enters, 2 * leaves + (strict & ~event)

    def partners(floor: Ints) -> Floats:
        """Each row's pairs in which the later exit enters above the earlier one's `floor`."""
        pairs = Dominance(leaves, enters, leaves, floor)
        return event * pairs.forward(weights) + pairs.backward(weights * event)

    everyone = event * sums_above(leaves, weights) + sums_below(leaves, weights * event)
    too_late = partners(leaves - strict)
    concordant, discordant = partners(enters) - too_late, everyone - partners(enters - 1)
    tied, events = np.bincount(leaves, weights), np.bincount(leaves, weights * event)
    at_once = events @ (2 * tied - events) - event @ rows.weigh(weights)
    comparable = float(weights @ (everyone - too_late) + at_once)
    if comparable <= EMPTY or n < 3:
        return np.nan, np.nan
    signs = concordant - discordant
    variance = float(rows.totals(signs).variance)
    if rows.is_simple:
        variance = (variance - float(weights @ (concordant + discordant))) * (n - 1) / (n - 2)
    error = 2 * np.sqrt(variance) / comparable if variance > EMPTY else np.nan
    return float(weights @ signs / comparable), float(error)
