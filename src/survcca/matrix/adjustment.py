"""Settle how a procedure adjusts, and partial out the covariates that have a row in its matrix."""

from collections.abc import Hashable, Sequence

import numpy as np

from survcca._support import SINGULAR, Floats
from survcca.adjustment.determined import collinear_error, determined_error
from survcca.adjustment.settle import (
    as_linear,
    has_formula,
    is_censored,
    large_factors,
    wants_design,
    with_design,
)
from survcca.data.design import column_of
from survcca.data.horizons import read_horizons
from survcca.data.sample import Sample
from survcca.engine.algebra import whitening
from survcca.engine.settings import Procedure, Route, Settings
from survcca.errors import DataError
from survcca.pairwise.routes import discrete_covariates, flexible_route, strata_shrink, stratifies
from survcca.words import Message, option


def regress(whole: Floats, size: int, labels: Sequence[Hashable]) -> tuple[Floats, Floats]:
    """The slopes of the first `size` variables (in columns) on the rest, and their residual
    covariance, which is the Schur complement."""
    white, vanishing = whitening(whole[size:, size:])
    if vanishing.size:
        involved = np.flatnonzero(np.abs(vanishing[:, 0]) > 1e-6).tolist()
        raise collinear_error([labels[size + k] for k in involved])
    slopes = white @ (white.T @ whole[size:, :size])
    residual = whole[:size, :size] - whole[:size, size:] @ slopes
    left = np.diag(residual)
    if left.min() <= SINGULAR:
        raise determined_error(labels[int(left.argmin())])
    return slopes, (residual + residual.T) / 2


def settle(sample: Sample, settings: Settings) -> Sample:
    """The sample with the design, if any, that `adjustment` gives this procedure."""
    if sample.settled or not sample.n_covariates:
        return sample
    procedure = settings.procedure
    pearson = procedure.route is Route.VALUES
    by_default = sample.options.adjustment == "auto" and not has_formula(sample)
    if wants_design(sample, pearson) or (by_default and strata_shrink(sample, settings)):
        if flexible_route(sample, settings) is not None:
            horizons = horizons_of(sample, settings)
            return with_design(sample, horizons, pearson=pearson, strata=stratifies(settings))
        if not by_default:
            raise _linear_only(procedure)
    return as_linear(sample, _by_levels(sample, settings), strata=stratifies(settings))


def horizons_of(sample: Sample, settings: Settings) -> list[float] | None:
    """Those that were given. "auto" cuts off too few events to matter to a design."""
    return None if isinstance(settings.horizon, str) else read_horizons(settings.horizon, sample)


def _by_levels(sample: Sample, settings: Settings) -> list[Hashable]:
    """The covariates that need no row of their own in a linear adjustment.

    The copula gives none to a discrete covariate, which has no latent scale. A factor of many
    levels needs none in strata, or where least squares gives the same numbers without.
    """
    route = settings.procedure.route
    if route is Route.INTERVALS:
        discrete = (sample.variables[k] for k in discrete_covariates(sample))
        return list(dict.fromkeys(map(column_of, discrete)))
    of_scores = route in (Route.MODEL, Route.VALUES) or (
        route is Route.RANKS and not settings.latent
    )
    whole = all(variable.complete and not variable.is_time for variable in sample.variables)
    if route is not Route.MODEL:
        whole = all(variable.complete for variable in sample.variables) and not is_censored(sample)
    return large_factors(sample) if stratifies(settings) or (of_scores and whole) else []


def _linear_only(procedure: Procedure) -> DataError:
    who = (
        option("restricted", "True")
        if procedure.restricted
        else option("estimator", procedure.estimator)
    )
    template = (
        "For these variables, {who} can adjust only by straight lines. Leave that option out; or "
        "list the covariates, and pass {option.adjustment:linear}."
    )
    return DataError(Message(template, who=who))
