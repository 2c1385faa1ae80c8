"""Where a CCA's intervals are known to mislead."""

import numpy as np

from survcca._support import PERFECT, ratio
from survcca.findings import Finding
from survcca.inference.estimates import Estimates
from survcca.inference.resampling import Draws
from survcca.matrix.checks import few_events
from survcca.matrix.matrix import Matrix
from survcca.multivariate.cca.model import CCAModel

# A bias of this many standard errors takes a 95% interval's coverage down to about 93%.
_TOLERATED_BIAS = 0.4


def chance_findings(model: CCAModel, correlations: Estimates, kind: str) -> list[Finding]:
    """Where chance inflates a correlation by more than a `kind` of interval allows for."""
    r, errors, numbers = correlations.values, correlations.std_errors, np.arange(1, model.count + 1)
    # Every other direction adds to a correlation by chance: Lawley's (1959) leading term.
    bias = ratio((model.source.size - 2 * numbers) * errors**2, 2 * r * (1 - r**2))
    biased = (r < 2 * errors) | (bias > _TOLERATED_BIAS * errors)
    if kind == "normal":  # that removes most of the bias, but a small r² is far from normal
        biased = (r < 4 * errors) | (bias > 1.5 * _TOLERATED_BIAS * errors)
    if kind == "inverted" or not biased.any():
        return []
    template = (
        "Chance inflates the correlation of component {components:list}, so this kind of interval "
        "may miss the truth more often than stated. The default allows for that."
    )
    return [Finding("inflated by chance", template, components=numbers[biased].tolist())]


def interval_findings(
    model: CCAModel, correlations: Estimates, draws: Draws | None
) -> list[Finding]:
    source, r, errors = model.source, correlations.values, correlations.std_errors
    found = few_events(source, draws) if isinstance(source, Matrix) else []
    if any(model.ridge):
        template = "The intervals are for the penalised fit, with its penalties held fixed."
        return [*found, Finding("tuning held fixed", template)]
    found += [] if draws is None else chance_findings(model, correlations, draws.interval)
    weak = r < 2 * errors
    gaps = -np.diff(model.decomposition.all_correlations)[: model.count]
    close = np.flatnonzero((gaps < 2 * errors[: len(gaps)]) & ~weak[: len(gaps)]) + 1
    if len(close):
        template = (
            "The correlation of component {components:list} is close to the next, so their weights "
            "and loadings are poorly separated and those intervals are rough."
        )
        found.append(Finding("close components", template, components=close.tolist()))
    if not (r < PERFECT).all() or np.isnan(correlations.source.std_errors).any():
        template = "Some intervals are NaN: a correlation is 0, 1, or equal to another."
        found.append(Finding("no interval", template))
    return found
