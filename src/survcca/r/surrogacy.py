"""A surrogacy analysis against `coxph`, `lm` and metafor's `rma.mv`."""

from collections.abc import Iterator

import numpy as np

from survcca.groups.surrogacy.result import ROLES, Surrogacy
from survcca.r.bridge import R, Routine
from survcca.r.comparison import NOT_JUDGED, Quantity

_CLIMBED = 1e-4  # rma.mv stops when its likelihood settles
_FLAT = 0.05  # standard errors; below this spread of the true effects, R² is too flat to settle

_COXPH = Routine(
    "survival::coxph",
    """function(trial, treated, times, events) {
      control <- survival::coxph.control(eps = 1e-12, toler.chol = 1e-14, timefix = FALSE)
      t(vapply(sort(unique(trial)), function(k) {
        rows <- trial == k
        arm <- treated[rows]
        fits <- lapply(1:2, function(j) {
          time <- survival::Surv(times[rows, j], events[rows, j])
          survival::coxph(time ~ arm, ties = "efron", control = control, x = TRUE)
        })
        robust <- crossprod(vapply(fits, stats::residuals, arm, type = "dfbeta"))
        unname(c(vapply(fits, stats::coef, 0), sqrt(diag(robust)), robust[1, 2]))
      }, numeric(5)))
    }""",
)
_LM = Routine(
    "stats::lm",
    """function(x, y, w, at) {
      fit <- stats::lm(y ~ x, weights = w)
      new <- stats::predict(fit, data.frame(x = at), interval = "prediction", weights = mean(w))
      list(terms = summary(fit)$coefficients[, 1:2], r2 = summary(fit)$r.squared, new = new[1, ])
    }""",
)
_RMA_MV = Routine(
    "metafor::rma.mv",
    """function(values, errors) {
      k <- nrow(values)
      blocks <- lapply(seq_len(k), function(i) matrix(errors[i, c(1, 3, 3, 2)], 2))
      rows <- data.frame(y = c(t(values)), endpoint = gl(2, 1, 2 * k), trial = gl(k, 2))
      control <- list(optimizer = "optim", reltol = 1e-14, maxit = 2000)
      fit <- metafor::rma.mv(
        y, metafor::bldiag(blocks), mods = ~ endpoint - 1, random = ~ endpoint | trial,
        struct = "UN", data = rows, control = control
      )
      list(mean = c(fit$beta), error = fit$se, variance = fit$tau2, rho = fit$rho)
    }""",
)


def coxph(r: R, fit: Surrogacy) -> Iterator[Quantity | str]:
    """Each trial's effects, from its patients."""
    patients = fit.patients
    assert patients is not None
    rows = patients.sample.rows.subjects
    rows = rows[patients.trials[rows] >= 0]
    times = np.column_stack([axis.level[rows] + 1.0 for axis in patients.axes])
    theirs = _COXPH(
        r, patients.trials[rows], patients.treated[rows], times, patients.events.T[rows]
    )
    ours = fit.effects.iloc[:, :5]
    yield Quantity.of("effects", _COXPH.name, ours, theirs)
    yield "The patient-level correlation was not compared."


def lm(r: R, fit: Surrogacy) -> Iterator[Quantity | str]:
    """The weighted regression of our effects, and its prediction at our threshold."""
    line = fit.model.line
    at = line.means[0] if np.isnan(fit.threshold) else np.log(fit.threshold)
    theirs = _LM(r, *line.values.T, line.weights, round(at, 12), keep=["terms", "r2", "new"])
    ours = fit.regression()[["estimate", "std_error"]]
    yield Quantity.of("regression", _LM.name, ours, theirs["terms"])
    yield Quantity.of("r_squared", _LM.name, fit.r_squared, theirs["r2"])
    if not np.isnan(fit.threshold):
        yield Quantity.of("upper prediction limit at the threshold", _LM.name, 0, theirs["new"][2])


def rma_mv(r: R, fit: Surrogacy) -> Iterator[Quantity | str]:
    """The random-effects model of our effects."""
    ours = fit.model.true_effects
    assert ours is not None
    theirs = _RMA_MV(r, ours.values, ours.errors, keep=["mean", "error", "variance", "rho"])
    for name, own, key in (
        ("mean true effect", ours.means, "mean"),
        ("its standard error", ours.mean_errors, "error"),
        ("variance of the true effects", ours.spreads**2, "variance"),
    ):
        yield Quantity.of(name, _RMA_MV.name, own, theirs[key], ROLES, tolerance=_CLIMBED)
    yield f"rma.mv iterates, so it is judged to {_CLIMBED:g}."
    flat = (ours.spreads < _FLAT * ours.typical_errors).any()
    if flat:
        yield "True effects that hardly vary leave their R² unsettled, so it is only shown."
    tolerance = NOT_JUDGED if flat else _CLIMBED
    squares = fit.corrected_r_squared, theirs["rho"] ** 2
    yield Quantity.of("corrected_r_squared", _RMA_MV.name, *squares, tolerance=tolerance)
