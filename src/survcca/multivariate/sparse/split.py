"""How a sparse fit does on subjects that it has not seen, and the test by sample splitting.

Each fold's two variates come from weights that the other folds alone gave. If the sets are
unrelated, given any covariates, the sum of their products in that fold has mean zero, whatever the
selection did. The folds' sums depend on each other, but only two at a time, so the variance of
their total is at most twice the sum of their variances (Efron and Stein 1981). The test takes that
bound.
"""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from survcca._support import EMPTY, ratio
from survcca.matrix.matrix import Matrix
from survcca.matrix.observed import OBSERVED, ObservedEngine
from survcca.multivariate.sparse.model import SparseModel, needed
from survcca.multivariate.sparse.predictive import weighted_correlations

_LEAST_SHARE = 0.75  # of the variance of exchangeable rows, which holds for rare values


class HeldOut(NamedTuple):
    """The mean held-out correlation of the first variates, and the one-sided test that it is 0."""

    correlation: float
    z: float
    pvalue: float


def held_out(model: SparseModel) -> HeldOut:
    """On the normal scores as observed, whatever measure was fitted."""
    sample = model.source.sample
    used = needed(sample.sets.values(), model.varying, model.fold_weights.T)
    part = model.source.select(used)
    engine = Matrix.of(part.sample, replace(part.settings, procedure=OBSERVED)).engine
    assert isinstance(engine, ObservedEngine)
    weights = model.fold_weights[:, used]
    variates = [weights[:, at] @ engine.partial_scores[at] for at in part.sample.sets.values()]

    rows = sample.rows
    correlations = []
    total = variance = 0.0
    for k, shares in enumerate(model.folds):
        held = rows.weights * shares
        own = np.array([variate[k] for variate in variates])
        own -= ratio(own @ held, held.sum())[:, None]
        own = ratio(own, np.sqrt(own**2 @ held / max(held.sum(), EMPTY))[:, None], EMPTY)
        first, second = own[np.transpose(list(combinations(range(len(own)), 2)))]
        correlations.append(weighted_correlations(first, second, held).mean())
        products = (first * second).sum(axis=0)
        total += held @ products
        # A row's subjects are units of their own, unless they are a cluster.
        terms = products * (shares if rows.clusters is not None else np.sqrt(shares))
        exchanged = held.sum() * rows.least_weight * bool(products.any())
        variance += max(float(rows.totals(terms).variance), _LEAST_SHARE * exchanged)
    z = float(ratio(total, np.sqrt(2 * np.array(variance)), EMPTY))
    return HeldOut(float(np.mean(correlations)), z, float(ndtr(-z)))
