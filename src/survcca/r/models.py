"""The conditional model against R's regressions of one time.

MASS::polr coincides with the probit and the Cox model of a time that is censored only at the end of
follow-up, and ordinal::clm estimates the same shape. survreg and coxph are near relatives.
"""

from collections.abc import Iterator, Mapping
from typing import get_args

import numpy as np

from survcca._support import Bools, Floats, Ints
from survcca.engine.algebra import whitening
from survcca.matrix.matrix import Matrix
from survcca.matrix.procedures import ModelName
from survcca.model.table import COX, PROBIT
from survcca.r import inputs
from survcca.r.bridge import R, Routine
from survcca.r.comparison import NOT_JUDGED, Quantity
from survcca.r.pairs import Estimate
from survcca.survival.margin import Axis

# polr climbs until its likelihood settles, which leaves the coefficients with half as many digits.
_CLIMBED = 1e-5
# clm's derivatives in the shape are numerical, and it fails with many more categories than this.
_CLM_CLIMBED = 2e-3
_CLM_GROUPS = 10
_INTEGRATED = 1e-6
_SHAPES = {model.estimator: model.shape for model in (PROBIT, COX)}

# z is 0/1 for a two-valued column, and otherwise a standard normal's mean over each value's step.
# The last `fixed` columns are a design, and enter as they are.
_SCORES = """
      z <- apply(plain, 2, function(x) {
        low <- (rank(x, ties.method = "min") - 1) / length(x)
        high <- rank(x, ties.method = "max") / length(x)
        if (length(unique(x)) == 2) return(as.numeric(x == max(x)))
        (stats::dnorm(stats::qnorm(low)) - stats::dnorm(stats::qnorm(high))) / (high - low)
      })
      design <- ncol(z) - fixed + seq_len(fixed)
      z[, design] <- plain[, design]
      sigma <- stats::cov.wt(z, method = "ML")$cov
      given <- function(whole) {
        if (fixed == 0) return(stats::cov2cor(whole))
        cross <- whole[design, -design, drop = FALSE]
        stats::cov2cor(whole[-design, -design] - t(cross) %*% solve(whole[design, design], cross))
      }
"""
# The matrix that `beta` implies, for log-gamma errors of some `shape`. The correlation of a normal
# m = beta'z with the normal score of m + error is summed over a grid of both.
_IMPLIED = """
      variance <- drop(beta %*% sigma %*% beta)
      slopes <- beta
      if (shape != 0) {
        m <- seq(-7, 7, by = 0.1)
        y <- sqrt(variance + 1) * seq(-50, 50, by = 0.04)
        k <- 1 / shape^2
        power <- shape * outer(y, sqrt(variance) * m, "-")
        mass <- stats::dnorm(m) / sum(stats::dnorm(m))
        below <- stats::pgamma(k * exp(power), k, lower.tail = shape > 0) %*% mass
        score <- stats::qnorm(pmin(pmax(below, 1e-15), 1 - 1e-15))
        density <- abs(shape) * exp(k * (log(k) + power - exp(power)) - lgamma(k))
        r <- sum(score * (density %*% (m * mass))) * (y[2] - y[1])
        slopes <- beta * r / sqrt(variance * (1 - r^2))
      }
      cross <- sigma %*% slopes
      whole <- rbind(cbind(sigma, cross), c(cross, 1 + sum(slopes * cross)))
      list(beta = beta, matrix = given(whole))
"""
_COR = Routine("stats::cov.wt", "function(plain, fixed) {" + _SCORES + "given(sigma) }")
_POLR = Routine(
    "MASS::polr",
    "function(plain, fixed, level, shape) {"
    + _SCORES
    + """
      y <- factor(level)
      x <- scale(z)
      link <- if (shape == 0) "probit" else "cloglog"
      if (nlevels(y) == 2) {
        early <- y == levels(y)[1]
        fit <- stats::glm(early ~ x, stats::binomial(link), epsilon = 1e-14, maxit = 200)
        if (!fit$converged) stop("it did not converge")
        beta <- -stats::coef(fit)[-1]
      } else {
        cuts <- stats::make.link(link)$linkfun(cumsum(table(y))[-nlevels(y)] / length(y))
        start <- c(numeric(ncol(x)), cuts)
        control <- list(reltol = 1e-16, maxit = 10000)
        fit <- MASS::polr(y ~ x, start = start, method = link, control = control)
        if (fit$convergence != 0) stop("it did not converge")
        beta <- stats::coef(fit)
      }
      beta <- beta / attr(x, "scaled:scale")"""
    + _IMPLIED
    + "}",
)
_SURVREG = Routine(
    "survival::survreg",
    "function(plain, fixed, low, high) {"
    + _SCORES
    + """
      y <- survival::Surv(low, high, type = "interval2")
      fit <- survival::survreg(y ~ z, dist = "lognormal")
      shape <- 0
      beta <- stats::coef(fit)[-1] / fit$scale"""
    + _IMPLIED
    + "}",
)
_COXPH = Routine(
    "survival::coxph",
    "function(plain, fixed, time, event) {"
    + _SCORES
    + """
      shape <- 1
      beta <- -stats::coef(survival::coxph(survival::Surv(time, event) ~ z))"""
    + _IMPLIED
    + "}",
)
_CLM = Routine(
    "ordinal::clm",
    "function(plain, fixed, group) {"
    + _SCORES
    + """
      x <- scale(z)
      y <- factor(group)
      model.frame <- stats::model.frame  # clm looks for it here
      fit <- suppressMessages(ordinal::clm(y ~ x, link = "log-gamma"))
      list(shape = fit$lambda, beta = fit$beta / attr(x, "scaled:scale"))
    }""",
)
_OF_OURS = Routine(
    "stats::pgamma", "function(plain, fixed, beta, shape) {" + _SCORES + _IMPLIED + "}"
)
_HOW = "R took normal scores of the plain columns, and 0/1 for the two-valued ones."


def _split(source: Matrix) -> tuple[list[int], list[int]]:
    """The positions of the plain columns, and of the times."""
    is_time = np.array([axis.variable.is_time for axis in source.axes])
    return np.flatnonzero(~is_time).tolist(), np.flatnonzero(is_time).tolist()


def _columns(source: Matrix) -> tuple[Floats, int]:
    """The plain columns and then any design, with the number of the design's columns."""
    design = inputs.design(source)
    return np.column_stack([inputs.columns(source)[:, _split(source)[0]], design]), design.shape[1]


def _events(axis: Axis) -> Bools:
    return axis.known & ~axis.beyond


def _categories(axis: Axis) -> tuple[Floats, Ints]:
    """The event times, with ∞ for those who outlast them all; and each row's place among them."""
    return np.unique(np.where(_events(axis), axis.values, np.inf), return_inverse=True)


def _is_ordinal(axis: Axis) -> bool:
    """Whether all who are censored outlast the last event, and so form one highest category."""
    events = _events(axis)
    return bool(axis.values[events].max() <= axis.values[~events].min(initial=np.inf))


def _is_regression(source: Matrix) -> bool:
    """Whether every time has maximum-likelihood coefficients, which no prior holds back."""
    engine = source.engine
    plain = _split(source)[0]
    design = source.layout.design
    in_groups = design is not None and design.groups is not None  # whose intercepts have a prior
    if not (plain and engine.regressions) or engine.failures or in_groups:
        return False
    collinear = whitening(engine.raw[np.ix_(plain, plain)])[1]
    return not collinear.size and not any(
        fit.held_back.any() for fit in engine.regressions.values()
    )


def _coincides(source: Matrix) -> bool:
    times = _split(source)[1]
    return len(times) == 1 and _is_ordinal(source.axes[times[0]])


def has_no_time(source: Matrix) -> bool:
    is_model = source.procedure.estimator in get_args(ModelName)
    return is_model and not _split(source)[1]


def suits_polr(source: Matrix) -> bool:
    return source.procedure.estimator in _SHAPES and _is_regression(source) and _coincides(source)


def _is_relative(source: Matrix, name: str) -> bool:
    """Whether R's model of that name is worth showing: it is ours, or a special case of ours."""
    if source.procedure.estimator not in (name, "transformation"):
        return False
    return _is_regression(source)


def suits_survreg(source: Matrix) -> bool:
    if not _is_relative(source, "probit") or suits_polr(source):
        return False
    return all(source.axes[k].values.min() >= 0 for k in _split(source)[1])


def suits_coxph(source: Matrix) -> bool:
    return _is_relative(source, "cox")


def _ordinal_times(source: Matrix) -> list[int]:
    """Those with an estimated shape, of which enough is seen in order for clm to estimate it
    too."""
    axes = source.axes
    return [
        k for k in source.engine.shapes if _is_ordinal(axes[k]) and _groups(source, k).max() > 1
    ]


def suits_clm(source: Matrix) -> bool:
    return _is_regression(source) and bool(_ordinal_times(source))


def cor(r: R, source: Matrix) -> Estimate:
    return Estimate(_COR.name, _COR(r, *_columns(source)), [_HOW])


def _coefficients(source: Matrix, k: int, function: str, beta: Floats, within: float) -> Quantity:
    labels = [axis.variable.label for axis in source.axes]
    name, plain = f"coefficients of {labels[k]}", [labels[j] for j in _split(source)[0]]
    beta = beta[: len(plain)]
    ours = source.engine.regressions[k].coefficients[: len(plain)]
    tolerance = within * np.fmax(np.abs(beta), 1)
    return Quantity.of(name, function, ours, beta, plain, tolerance=tolerance)


def polr(r: R, source: Matrix) -> Estimate:
    plain, (k,) = _split(source)
    axis = source.expanded().axes[k]
    distinct, level = _categories(axis)
    cells = len(level) * len(distinct)  # polr holds each row's indicator of each category
    inputs.allow_surfaces(cells, cells, "MASS")
    shape = _SHAPES[source.procedure.estimator]
    link = "complementary log-log" if shape else "probit"
    answer = _POLR(r, *_columns(source), level, shape, keep=["beta", "matrix"])
    order, function = np.argsort([*plain, k]), _POLR.name if len(distinct) > 2 else "stats::glm"
    found: list[Quantity | str] = [
        _coefficients(source, k, function, answer["beta"], _CLIMBED),
        f"{_HOW} It fitted an ordinal {link} regression with a category for each event time, and "
        "one for any who outlast them all. It stops when the likelihood settles, which fixes the "
        f"coefficients only to about {_CLIMBED:g}.",
    ]
    return Estimate(function, answer["matrix"][np.ix_(order, order)], found, _CLIMBED)


def _correlations(source: Matrix, k: int, function: str, matrix: Floats, within: float) -> Quantity:
    """Of a time with the plain columns, beside the last row of R's `matrix`."""
    plain = _split(source)[0]
    name = f"{'unadjusted ' * source.regressed}correlations of {source.axes[k].variable.label}"
    ours, labels = source.engine.raw[k, plain], source.engine.labels(*plain)
    return Quantity.of(name, function, ours, matrix[-1, :-1], labels, tolerance=within)


def _shown(
    source: Matrix, k: int, function: str, answer: Mapping[str, Floats]
) -> Iterator[Quantity]:
    """Coefficients are on one scale only if the shapes are the same."""
    if k not in source.engine.shapes:
        yield _coefficients(source, k, function, answer["beta"], NOT_JUDGED)
    yield _correlations(source, k, function, answer["matrix"], NOT_JUDGED)


def survreg(r: R, source: Matrix) -> Iterator[Quantity | str]:
    """The same regressions with h(T) = log T and normal errors."""
    times = _split(source)[1]
    axes = source.expanded().axes
    columns = _columns(source)
    for k in times:
        values, events = axes[k].values, _events(axes[k])
        # A log-normal time is never zero: such an event came before the first positive time.
        high = np.where(events, np.maximum(values, values[values > 0].min()), np.nan)
        low = np.where(values > 0, values, np.nan)
        answer = _SURVREG(r, *columns, low, high, keep=["beta", "matrix"])
        yield from _shown(source, k, _SURVREG.name, answer)
    yield (
        "survreg fits the special case of log-normal times, so its numbers are shown and not "
        "judged. Its coefficients were divided by its scale. Expect them near ours only if the "
        "times are log-normal."
    )


def coxph(r: R, source: Matrix) -> Iterator[Quantity | str]:
    """The same regressions under proportional hazards, by the partial likelihood."""
    times = _split(source)[1]
    axes = source.expanded().axes
    columns = _columns(source)
    for k in times:
        answer = _COXPH(r, *columns, axes[k].values, _events(axes[k]), keep=["beta", "matrix"])
        yield from _shown(source, k, _COXPH.name, answer)
    yield (
        f"{_HOW} coxph maximises the partial likelihood, where we maximise the full one, so its "
        "numbers are shown and not judged. Its coefficients were negated, since a higher hazard is "
        "a shorter time. Under proportional hazards, expect the two to differ by a small part of a "
        "standard error."
    )


def _groups(source: Matrix, k: int) -> Ints:
    """Each row's group, of about equal size, by a time. Those who outlast it all have their own."""
    axis = source.axes[k]
    _, level = _categories(axis)
    sizes = np.bincount(level, source.weights * _events(axis))
    group_of = np.floor(_CLM_GROUPS * (np.cumsum(sizes) - sizes / 2) / sizes.sum())
    return np.unique(group_of[level], return_inverse=True)[1]


def clm(r: R, source: Matrix) -> Iterator[Quantity | str]:
    """The shape of each time that is not censored before its last event."""
    plain = _split(source)[0]
    columns = _columns(source)
    labels = source.engine.labels(*plain)
    for k in _ordinal_times(source):
        name = source.axes[k].variable.label
        regression = source.engine.regressions[k]
        groups = _groups(source, k)
        answer = _CLM(r, *columns, groups[source.sample.rows.subjects], keep=["shape", "beta"])
        shape, coefficients = regression.fit_to_groups(groups)
        beta = answer["beta"][: len(plain)]
        within = _CLM_CLIMBED * np.fmax(np.abs(beta), 1)
        yield Quantity.of(
            f"shape of {name}, grouped", _CLM.name, shape, answer["shape"], tolerance=_CLM_CLIMBED
        )
        yield Quantity.of(
            f"coefficients of {name}, grouped",
            _CLM.name,
            coefficients[: len(plain)],
            beta,
            labels,
            tolerance=within,
        )
        yield Quantity.of(
            f"shape of {name}", _CLM.name, regression.shape, answer["shape"], tolerance=NOT_JUDGED
        )
        ours = _OF_OURS(r, *columns, regression.coefficients, regression.shape, keep=["matrix"])
        yield _correlations(source, k, _OF_OURS.name, ours["matrix"], _INTEGRATED)
    yield (
        f"{_HOW} clm's log-gamma link takes few categories and no prior. So both sides were fitted "
        f"again, without our prior, to each time in up to {_CLM_GROUPS} groups; those numbers are "
        f"judged, to {_CLM_CLIMBED:g}. The fit's own shape is only shown. Its correlations are "
        "judged against R's integration of our coefficients and shape."
    )
