"""R's estimate for every two variables, before any latent scale or continuous covariates."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from survcca._support import EMPTY, Bools, Floats
from survcca.engine.settings import Procedure, Route
from survcca.matrix.matrix import Matrix
from survcca.pairwise.routes import route_of
from survcca.r import inputs
from survcca.r.bridge import R, RCallError, Routine
from survcca.r.comparison import TOLERANCE, Quantity
from survcca.survival.margin import Axis, reaches_horizon
from survcca.survival.surfaces import SURFACES

# Beyond this size stats::cor takes minutes, and pcaPP has the same answer sooner.
_MOST_ROWS_FOR_COR_KENDALL = 20_000

_TAU_B = Routine(
    "survSpearman::survDabrowska",
    """function(x, y, x_event, y_event, x_horizon, y_horizon) {
      surface <- survSpearman::survDabrowska(x, y, x_event, y_event)$DabrowskaEst
      before <- function(times, horizon) c(0, sort(unique(times))) < horizon
      surface <- surface[before(x, x_horizon), before(y, y_horizon), drop = FALSE]
      mass <- t(diff(t(diff(rbind(cbind(surface, 0), 0)))))
      signs <- function(size) sign(outer(seq_len(size), seq_len(size), "-"))
      concordance <- sum(mass * (signs(nrow(mass)) %*% mass %*% t(signs(ncol(mass)))))
      untied <- 1 - c(sum(rowSums(mass)^2), sum(colSums(mass)^2))
      if (min(untied) < 1e-12) NA else concordance / sqrt(prod(untied))
    }""",
)
_UNTIED = Routine(
    "survival::survfit",
    """function(time, event, subjects) {
      curve <- survival::survfit(survival::Surv(time, event) ~ 1, timefix = FALSE)$surv
      1 - sum((-diff(c(1, curve, 0)))^subjects)
    }""",
)
_ON_DESIGN = Routine(
    "survival::survfit",
    """function(level, event, censored, design) {
      n <- nrow(level)
      scores <- (2 * apply(level, 2, rank) - 1) / n - 1
      for (k in which(censored > 0)) {
        y <- survival::Surv(level[, k], event[, k])
        fit <- survival::survfit(y ~ 1, id = seq_len(n), influence = TRUE)
        steps <- fit$n.event > 0
        curve <- c(1, fit$surv[steps], 0)
        score <- 1 - curve[-1] - curve[-length(curve)]
        scores[, k] <- n * fit$influence.surv[, steps, drop = FALSE] %*% diff(score)
        variance <- sum(-diff(curve) * score^2)
      }
      regression <- stats::lm(scores ~ design)
      products <- crossprod(stats::residuals(regression)) / n
      free <- 1 - rowSums(qr.Q(regression$qr)[, seq_len(regression$rank)]^2)
      for (k in which(censored > 0)) {
        products[k, k] <- products[k, k] - mean(free * (scores[, k]^2 - variance))
      }
      stats::cov2cor(products)
    }""",
)


class Estimate(NamedTuple):
    """A matrix from an R function, how closely that fixes it, and what was found on the way."""

    function: str
    matrix: Floats
    found: Sequence[Quantity | str] = ()
    tolerance: float = TOLERANCE


def _reduces_to_cor(procedure: Procedure) -> bool:
    """Whether it is the classical statistic when nothing is censored."""
    return (
        procedure.estimator in (*SURFACES, "mirrored", "grid", "ipcw") and not procedure.restricted
    )


def is_classical(source: Matrix) -> bool:
    """Whether `stats::cor` computes each pair: after `lm.fit` for Pearson, or in each stratum."""
    if source.layout.censored or not _reduces_to_cor(source.procedure):
        return False
    if source.layout.design is not None and source.procedure.method != "pearson":
        return False
    return source.procedure.method != "pearson" or not source.adjusted or inputs.is_whole(source)


def is_plain_pearson(source: Matrix) -> bool:
    """Whether this is the classical analysis, which R can do from the subjects' own rows."""
    return source.procedure.method == "pearson" and is_classical(source)


def is_on_dabrowska(source: Matrix) -> bool:
    return source.procedure.estimator in ("dabrowska", "mirrored") and source.layout.design is None


def is_on_design(source: Matrix) -> bool:
    """Whether it is Spearman's correlation on a design, and needs no surface."""
    ranks = route_of(source.sample, source.settings) is Route.RANKS
    return ranks and inputs.is_whole(source) and sum(axis.censored for axis in source.axes) <= 1


def on_design(r: R, source: Matrix) -> Estimate:
    axes = source.expanded().axes
    events = np.transpose([axis.steps.event for axis in axes])
    censored = [axis.censored for axis in axes]
    cells = len(events) * len(events) * any(censored)
    inputs.allow_surfaces(cells / 100, cells / 10, "survival")
    levels = np.transpose([axis.level for axis in axes])
    matrix = _ON_DESIGN(r, levels, events, censored, inputs.design(source))
    notes = [
        "R was given our design. It regressed each variable's rank score on that by stats::lm."
    ]
    if any(censored):
        notes.append("A censored time's pseudo-values came from survfit's influence values.")
    return Estimate(_ON_DESIGN.name, np.reshape(matrix, (len(axes), len(axes))), notes)


def suits_cor_fk(source: Matrix) -> bool:
    plain = is_classical(source) and inputs.is_whole(source) and not source.layout.by
    return plain and source.procedure.method == "kendall"


def cor_is_slow(source: Matrix) -> bool:
    return source.sample.nobs > _MOST_ROWS_FOR_COR_KENDALL and suits_cor_fk(source)


def cor(r: R, source: Matrix) -> Estimate:
    if source.layout.by:
        return _pair_by_pair(r, source, "stats::cor")
    use = "everything" if inputs.is_whole(source) else "pairwise.complete.obs"
    pearson = is_plain_pearson(source)
    values = inputs.without_covariates(r, source) if pearson else inputs.columns(source)
    matrix = r.call("stats::cor", values, method=source.procedure.method, use=use)
    return Estimate("stats::cor", matrix)


def cor_fk(r: R, source: Matrix) -> Estimate:
    return Estimate("pcaPP::cor.fk", r.call("pcaPP::cor.fk", inputs.columns(source)))


def dabrowska(r: R, source: Matrix) -> Estimate:
    """Spearman's rho as survSpearman has it, or Kendall's tau-b of that package's surface."""
    procedure = source.procedure
    expanded = source.expanded()
    layout = expanded.layout
    cells = [0]
    notes = []
    for _, part in expanded.engine.strata:
        sized = [(axis, len(np.unique(axis.variable.values))) for axis in part.axes]
        for (x, rows), (y, columns) in combinations(sized, 2):
            if procedure.method == "spearman" or x.censored or y.censored:
                cells += [rows * columns] * (1 + _is_mirrored(procedure, x, y))
    inputs.allow_surfaces(sum(cells), max(cells), "survSpearman")
    if procedure.method == "kendall":
        notes.append(
            "No R package has this Kendall's tau. A few lines of R take tau-b of the mass of "
            "survDabrowska's surface; a pair with nothing censored is by stats::cor."
        )
    if any(_is_mirrored(procedure, x, y) for x, y in combinations(layout.axes, 2)):
        notes.append(
            "Against a censored time, R ran on both directions of a plain column, and the two "
            "estimates were averaged."
        )
    function = _TAU_B.name if procedure.method == "kendall" else "survSpearman::survSpearman"
    return _pair_by_pair(r, source, function, notes)


def _is_mirrored(procedure: Procedure, x: Axis, y: Axis) -> bool:
    mixed = (x.is_plain and y.censored) or (y.is_plain and x.censored)
    return mixed and procedure.estimator == "mirrored"


def _pair_by_pair(r: R, source: Matrix, function: str, notes: Sequence[str] = ()) -> Estimate:
    procedure = source.procedure
    expanded = source.expanded()
    layout = expanded.layout
    matrix, by_cor = np.eye(len(layout.axes)), function == "stats::cor"
    for i, j in combinations(range(len(matrix)), 2):
        if layout.by:
            strata = [(part.axes[i], part.axes[j]) for _, part in expanded.engine.strata]
            matrix[i, j] = matrix[j, i] = _pooled(r, procedure, strata, by_cor)
        else:
            matrix[i, j] = matrix[j, i] = _pair(
                r, procedure, layout.axes[i], layout.axes[j], by_cor
            )
    if layout.by:
        notes = [
            *notes,
            f"R estimated each of the {len(expanded.engine.strata):,} strata. They were pooled by "
            "their "
            "sizes and by their shares of untied subjects, from survival::survfit.",
        ]
    return Estimate(function, np.clip(matrix, -1.0, 1.0), notes)


def _pooled(r: R, procedure: Procedure, strata: Sequence[tuple[Axis, Axis]], by_cor: bool) -> float:
    assert procedure.sine is not None
    total, untied, subjects = 0.0, np.zeros(2), procedure.sine.subjects
    for x, y in strata:
        rows = x.variable.present & y.variable.present
        if (size := int(rows.sum())) >= 2:
            own = np.concatenate(
                [_UNTIED(r, a.values[rows], a.known[rows], subjects) for a in (x, y)]
            )
            untied += size * own
            if own.min() > EMPTY:
                total += size * np.sqrt(own.prod()) * _pair(r, procedure, x, y, by_cor)
    return float(total / np.sqrt(untied.prod())) if untied.min() > EMPTY else np.nan


def _pair(r: R, procedure: Procedure, x: Axis, y: Axis, by_cor: bool) -> float:
    rows = x.variable.present & y.variable.present
    if rows.sum() < 2:
        return np.nan
    if by_cor or (procedure.method == "kendall" and not (x.censored or y.censored)):
        return float(
            r.call("stats::cor", x.values[rows], y.values[rows], method=procedure.method)[0]
        )
    first = _on_surface(r, procedure, x, y, rows)
    if not _is_mirrored(procedure, x, y):
        return first
    second = -_on_surface(r, procedure, *((x.negated, y) if x.is_plain else (x, y.negated)), rows)
    if (
        procedure.method == "spearman"
        and 1 in np.abs([first, second])
        and abs(first - second) > 1e-9
    ):
        raise RCallError(
            "survSpearman::survSpearman",
            "clipped one direction of a column to ±1, so the mean of the two is not known.",
        )
    return (first + second) / 2


def _on_surface(r: R, procedure: Procedure, x: Axis, y: Axis, rows: Bools) -> float:
    (x_times, x_horizon), (y_times, y_horizon) = _times(x, rows), _times(y, rows)
    data = x_times, y_times, x.variable.observed[rows], y.variable.observed[rows]
    if procedure.method == "kendall":
        return float(_TAU_B(r, *data, x_horizon, y_horizon)[0])
    options: dict[str, Any] = {"tauX": x_horizon, "tauY": y_horizon, "keep": ["Correlation"]}
    both = r.call("survSpearman::survSpearman", *data, **options)["Correlation"]
    return float(both[int(procedure.restricted)])


def _times(axis: Axis, rows: Bools) -> tuple[Floats, float]:
    """The uncut times, and the horizon on their scale."""
    values = axis.variable.values[rows]
    if axis.horizon == np.inf:
        return inputs.positive(values), np.inf
    # A time that equals the horizon but for rounding has reached it.
    horizon = values[reaches_horizon(values, axis.horizon)].min(initial=axis.horizon)
    sent = inputs.positive(np.append(values, horizon))
    return sent[:-1], float(sent[-1])
