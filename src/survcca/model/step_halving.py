"""How much of a Newton step to take."""

from collections.abc import Callable

_ROUNDING = 1e-9  # a relative fall in the log likelihood that is no fall
_SMALLEST_SHARE = 1e-9


def halve_step(
    log_likelihood_after: Callable[[float], float], before: float, share: float = 1.0
) -> tuple[float, float] | None:
    """Halve a `share` of the step until the log likelihood is no lower than `before`.

    Returns that share and the log likelihood after it, or None if no share will do. The last call
    of `log_likelihood_after` is at the share that is returned.
    """
    least = before - _ROUNDING * (1 + abs(before))
    while True:
        after = log_likelihood_after(share)
        if after >= least:
            return share, after
        share /= 2
        if share < _SMALLEST_SHARE:
            return None
