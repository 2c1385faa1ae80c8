"""Put subjects on the scale that a method's weights apply to."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats, Ints
from survcca.association.latent import Scaled
from survcca.association.matrix import Association
from survcca.association.pearson import centre
from survcca.data.sample import Sample, check_frame
from survcca.data.variable import Variable
from survcca.errors import listed, warn
from survcca.survival.scores import expected_values, normal_scores


def moments(association: Association) -> tuple[Floats, Floats]:
    """The mean and standard deviation of each variable, as its Pearson estimator has them."""
    design, weights = association.design, association.weights
    assert design.measure.moments is not None
    means, spreads, plain = np.zeros(len(design.axes)), np.zeros(len(design.axes)), design.plain
    if len(plain):
        values = np.array([axis.values for axis in design.columns.axes])
        centres, unit = centre(values, weights)
        means[plain] = centres * unit
        spreads[plain] = np.sqrt(values**2 @ weights / (weights.sum() - 1)) * unit
    for k in np.flatnonzero(spreads == 0):
        means[k], spreads[k] = design.measure.moments(association.margins[k])
    return means, spreads


def standard_deviations(scaled: Scaled) -> Floats:
    """For Pearson, of each variable once the covariates are partialled out; otherwise ones."""
    if scaled.method != "pearson":
        return np.ones(scaled.size)
    spreads = moments(scaled.association)[1][: scaled.size]
    if not scaled.adjusted:
        return spreads
    n, lost = scaled.association.weights.sum(), scaled.association.design.sample.n_covariates
    return spreads * np.sqrt(np.diag(scaled.regression[1]) * (n - 1) / max(n - 1 - lost, 1))


def standard_scores(
    scaled: Scaled, variables: Sequence[Variable], rows: Any = slice(None)
) -> Floats:
    """Scores with the fitted margins, one column per analysed variable; NaN where missing.

    They are z-scores for Pearson and normal scores otherwise. A censored time gets its expected
    score beyond the censoring point. Covariates are regressed out.
    """
    association = scaled.association
    if scaled.method == "pearson":
        columns = [
            v.values[rows]
            if not v.is_time and axis.horizon == np.inf
            else expected_values(association.margins[k], v.take(rows))
            for k, (v, axis) in enumerate(zip(variables, association.design.axes, strict=True))
        ]
        means, spreads = moments(association)
        scores: Floats = (np.array(columns).T - means) / spreads
    else:
        pairs = zip(association.margins, variables, strict=True)
        scores = np.array([normal_scores(margin, v.take(rows)) for margin, v in pairs]).T
    if not scaled.adjusted:
        return scores
    slopes, residual = scaled.regression
    return (scores[:, : scaled.size] - scores[:, scaled.size :] @ slopes) / np.sqrt(
        np.diag(residual)
    )


def variates(
    scaled: Scaled, data: pd.DataFrame | Sample, sets: Sequence[tuple[str, Ints, Floats]]
) -> pd.DataFrame:
    """Each set's (prefix, positions, weights) applied to every row of `data`, or of a sample."""
    sample = scaled.association.design.sample
    variables = data.variables if isinstance(data, Sample) else sample.read_like(data)
    scores = standard_scores(scaled, variables)
    incomplete = int(np.isnan(scores).any(axis=1).sum())
    if incomplete:
        names = listed(v.label for v in variables if not v.present.all())
        warn(f"{incomplete:,} rows have missing values in {names}, and get NaN for that set.")
    columns = [f"{prefix}{k + 1}" for prefix, _, weights in sets for k in range(weights.shape[1])]
    values = np.hstack([scores[:, positions] @ weights for _, positions, weights in sets])
    return pd.DataFrame(values, data.index.copy(), columns)


def rescore(scaled: Scaled, data: pd.DataFrame, options: dict[str, Any]) -> tuple[Floats, Floats]:
    """The same matrix on new data, and what to multiply fitted weights by to apply them there."""
    design = scaled.association.design
    sample = design.sample
    sets = {name: [sample.variables[k].spec for k in where] for name, where in sample.sets.items()}
    rows = check_frame(data, sets, **options)
    if rows.n_dropped:
        names = listed(rows.n_missing)
        warn(f"The score leaves out {rows.n_dropped:,} subjects with missing values in {names}.")
    new = Scaled(Association.fit(design.on(rows)), scaled.latent)
    return new.repaired[0], standard_deviations(new) / standard_deviations(scaled)
