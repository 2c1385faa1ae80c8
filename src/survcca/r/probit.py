"""The probit model against MASS::polr, which coincides with it, and beside survival::survreg."""

from collections.abc import Iterator

import numpy as np

from survcca._support import Bools, Floats
from survcca.engine.algebra import whitening
from survcca.matrix.matrix import Matrix
from survcca.r import inputs
from survcca.r.bridge import R, Routine
from survcca.r.comparison import NOT_JUDGED, Quantity
from survcca.r.pairs import Estimate
from survcca.survival.margin import Axis

# polr climbs until its likelihood settles, which leaves the coefficients with half as many digits.
_CLIMBED = 1e-5

# z is 0/1 for a two-valued column, and otherwise a standard normal's mean over each value's step.
_SCORES = """
      z <- apply(plain, 2, function(x) {
        low <- (rank(x, ties.method = "min") - 1) / length(x)
        high <- rank(x, ties.method = "max") / length(x)
        if (length(unique(x)) == 2) return(as.numeric(x == max(x)))
        (stats::dnorm(stats::qnorm(low)) - stats::dnorm(stats::qnorm(high))) / (high - low)
      })
      sigma <- stats::cov.wt(z, method = "ML")$cov
"""
_IMPLIED = """
      cross <- sigma %*% beta
      whole <- rbind(cbind(sigma, cross), c(cross, 1 + sum(beta * cross)))
      list(beta = beta, matrix = stats::cov2cor(whole))
"""
_COR = Routine("stats::cov.wt", "function(plain) {" + _SCORES + "stats::cov2cor(sigma) }")
_POLR = Routine(
    "MASS::polr",
    "function(plain, level) {"
    + _SCORES
    + """
      y <- factor(level)
      x <- scale(z)
      if (nlevels(y) == 2) {
        fit <- stats::glm(y ~ x, stats::binomial("probit"), epsilon = 1e-14, maxit = 200)
        if (!fit$converged) stop("it did not converge")
        beta <- stats::coef(fit)[-1]
      } else {
        start <- c(numeric(ncol(x)), stats::qnorm(cumsum(table(y))[-nlevels(y)] / length(y)))
        control <- list(reltol = 1e-16, maxit = 10000)
        fit <- MASS::polr(y ~ x, start = start, method = "probit", control = control)
        if (fit$convergence != 0) stop("it did not converge")
        beta <- stats::coef(fit)
      }
      beta <- beta / attr(x, "scaled:scale")"""
    + _IMPLIED
    + "}",
)
_SURVREG = Routine(
    "survival::survreg",
    "function(plain, low, high) {"
    + _SCORES
    + """
      y <- survival::Surv(low, high, type = "interval2")
      fit <- survival::survreg(y ~ z, dist = "lognormal")
      beta <- stats::coef(fit)[-1] / fit$scale"""
    + _IMPLIED
    + "}",
)
_HOW = "R took normal scores of the plain columns, and 0/1 for the two-valued ones."


def _split(source: Matrix) -> tuple[list[int], list[int]]:
    """The positions of the plain columns, and of the times."""
    is_time = np.array([axis.variable.is_time for axis in source.axes])
    return np.flatnonzero(~is_time).tolist(), np.flatnonzero(is_time).tolist()


def _events(axis: Axis) -> Bools:
    return axis.known & ~axis.beyond


def _is_ordinal(axis: Axis) -> bool:
    """Whether all who are censored outlast the last event, and so form one highest category."""
    events = _events(axis)
    return bool(axis.values[events].max() <= axis.values[~events].min(initial=np.inf))


def _is_regression(source: Matrix) -> bool:
    """Whether every time has maximum-likelihood coefficients, which no prior holds back."""
    engine = source.engine
    plain = _split(source)[0]
    if not (plain and engine.regressions) or engine.failures:
        return False
    collinear = whitening(engine.raw[np.ix_(plain, plain)])[1]
    return not collinear.size and not any(
        fit.held_back.any() for fit in engine.regressions.values()
    )


def _coincides(source: Matrix) -> bool:
    times = _split(source)[1]
    return len(times) == 1 and _is_ordinal(source.axes[times[0]])


def has_no_time(source: Matrix) -> bool:
    return source.procedure.estimator == "probit" and not _split(source)[1]


def suits_polr(source: Matrix) -> bool:
    return _is_regression(source) and _coincides(source)


def suits_survreg(source: Matrix) -> bool:
    if not _is_regression(source) or _coincides(source):
        return False
    return all(source.axes[k].values.min() >= 0 for k in _split(source)[1])


def cor(r: R, source: Matrix) -> Estimate:
    return Estimate(_COR.name, _COR(r, inputs.columns(source)), [_HOW])


def _coefficients(source: Matrix, k: int, function: str, beta: Floats, within: float) -> Quantity:
    labels = [axis.variable.label for axis in source.axes]
    name, plain = f"coefficients of {labels[k]}", [labels[j] for j in _split(source)[0]]
    ours, tolerance = source.engine.regressions[k].coefficients, within * np.fmax(np.abs(beta), 1)
    return Quantity.of(name, function, ours, beta, plain, tolerance=tolerance)


def polr(r: R, source: Matrix) -> Estimate:
    plain, (k,) = _split(source)
    axis = source.expanded().axes[k]
    distinct, level = np.unique(np.where(_events(axis), axis.values, np.inf), return_inverse=True)
    cells = len(level) * len(distinct)  # polr holds each row's indicator of each category
    inputs.allow_surfaces(cells, cells, "MASS")
    answer = _POLR(r, inputs.columns(source)[:, plain], level, keep=["beta", "matrix"])
    order, function = np.argsort([*plain, k]), _POLR.name if len(distinct) > 2 else "stats::glm"
    found: list[Quantity | str] = [
        _coefficients(source, k, function, answer["beta"], _CLIMBED),
        f"{_HOW} It fitted an ordinal probit regression with a category for each event time, and "
        "one for any who outlast them all. It stops when the likelihood settles, which fixes the "
        f"coefficients only to about {_CLIMBED:g}.",
    ]
    return Estimate(function, answer["matrix"][np.ix_(order, order)], found, _CLIMBED)


def survreg(r: R, source: Matrix) -> Iterator[Quantity | str]:
    """The same regressions with h(T) = log T. Nothing is judged, as the models differ."""
    (plain, times), axes, function = _split(source), source.expanded().axes, _SURVREG.name
    columns, labels = inputs.columns(source)[:, plain], [axes[j].variable.label for j in plain]
    for k in times:
        values, events = axes[k].values, _events(axes[k])
        # A log-normal time is never zero: such an event came before the first positive time.
        high = np.where(events, np.maximum(values, values[values > 0].min()), np.nan)
        low = np.where(values > 0, values, np.nan)
        answer = _SURVREG(r, columns, low, high, keep=["beta", "matrix"])
        yield _coefficients(source, k, function, answer["beta"], NOT_JUDGED)
        name = f"{'unadjusted ' * source.adjusted}correlations of {axes[k].variable.label}"
        ours, theirs = source.engine.raw[k, plain], answer["matrix"][-1, :-1]
        yield Quantity.of(name, function, ours, theirs, labels, tolerance=NOT_JUDGED)
    yield (
        "The probit model has no R counterpart when a time is censored before its last event, or "
        "when there are several times, so nothing was judged. survreg fits the special case of "
        "log-normal times, and its coefficients were divided by its scale: expect them near ours "
        "only if the times are log-normal."
    )
