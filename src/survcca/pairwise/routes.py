"""How a pair measure takes a sample's covariates out."""

import numpy as np

from survcca.adjustment.settle import count_events, has_formula, is_censored
from survcca.data.design import by_column
from survcca.data.sample import Sample
from survcca.engine.settings import Route, Settings
from survcca.pairwise.measure import Measure

# In strata of m events, a censored estimate or a Spearman correlation loses about 1 / m of itself.
_MANY_STRATA = 10
_FEW_EVENTS = 40


def stratifies(settings: Settings) -> bool:
    """Whether discrete covariates can be strata. They have no latent scale to be partialled on."""
    measure = settings.procedure
    if not isinstance(measure, Measure) or measure.sine is None or settings.latent == "sine":
        return False
    return bool(settings.latent or measure.scaling.adjusts_on_latent)


def discrete_covariates(sample: Sample) -> tuple[int, ...]:
    """Their positions."""
    return tuple(k for k in sample.discrete if k >= len(sample.labels))


def strata_shrink(sample: Sample, settings: Settings) -> bool:
    """Whether there are so many small strata that an estimate within them would be too small.

    Kendall's tau of uncensored values is unbiased in strata of any size.
    """
    by = discrete_covariates(sample)
    if not (by and stratifies(settings)):
        return False
    assert settings.procedure.sine is not None
    if settings.procedure.sine.subjects == 2 and not is_censored(sample):
        return False
    stratum = np.zeros(len(sample.rows), np.int64)
    for covariate in by_column(sample.variables[k] for k in by).values():
        level = np.unique(covariate.values, return_inverse=True)[1]
        stratum = np.unique(stratum * (level.max() + 1) + level, return_inverse=True)[1]
    count = stratum.max() + 1
    return bool(count > _MANY_STRATA and count_events(sample) < _FEW_EVENTS * count)


def flexible_route(sample: Sample, settings: Settings) -> Route | None:
    """For the flexible design or a formula's; None if the procedure can take neither."""
    procedure = settings.procedure
    route = procedure.route
    if route is Route.RANKS and settings.latent:
        route = Route.RESIDUALS
    if isinstance(procedure, Measure) and route is Route.RESIDUALS:
        # Two times' residuals share no censoring time, nor are theirs independent.
        two_times = sum(variable.is_time for variable in sample.variables) > 1
        if two_times and procedure.assumes.censoring != "any":
            route = None
    by = discrete_covariates(sample)
    all_discrete = len(by) == sum(not variable.is_time for variable in sample.covariates)
    if not (by and all_discrete and stratifies(settings)) or has_formula(sample):
        return route
    return route if route is not None and strata_shrink(sample, settings) else Route.STRATA


def route_of(sample: Sample, settings: Settings) -> Route | None:
    """For a sample that is settled; None if it has neither a design nor strata."""
    if sample.is_flexible:
        return flexible_route(sample, settings)
    if stratifies(settings) and discrete_covariates(sample):
        return Route.STRATA
    return None if sample.design is None else settings.procedure.route
