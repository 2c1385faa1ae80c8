"""Draw one column's missing values from its regression on the others, by statsmodels' models.

Each draw first takes the regression's parameters from their posterior, so that the frames differ by
as much as the missing values are in doubt (Rubin 1987). A design is rows × columns.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax
from statsmodels.discrete.discrete_model import MNLogit
from statsmodels.regression.linear_model import OLS

from survcca._support import Bools, Floats
from survcca.engine.algebra import whitening

_PRIOR_SPREAD = 2.5  # of a log odds ratio for one standard deviation; it keeps that finite
_DONOR_SHARE = 1 / 3  # of the observed rows, from which a residual is drawn
_FEWEST_DONORS = 20


def design_of(columns: Floats, seen: Bools) -> Floats:
    """A constant, and some `columns` (columns × rows) made uncorrelated in the `seen` rows.
    What does not vary there is left out."""
    centred = columns.T - columns[:, seen].mean(axis=1)
    spreads = centred[seen].std(axis=0)
    scaled = centred[:, spreads > 1e-9] / spreads[spreads > 1e-9]
    white = whitening(scaled[seen].T @ scaled[seen] / seen.sum())[0]
    return np.column_stack([np.ones(len(scaled)), scaled @ white])


def draw_levels(values: Floats, seen: Bools, design: Floats, rng: np.random.Generator) -> Floats:
    """For the rows that are not `seen`, one of the others' values, by a multinomial logit."""
    levels, codes = np.unique(values[seen], return_inverse=True)
    model = MNLogit(codes, design[seen], check_rank=False)
    precision = np.eye(design.shape[1] * (len(levels) - 1)) / _PRIOR_SPREAD**2
    mode = minimize(
        lambda beta: beta @ precision @ beta / 2 - model.loglike(beta),
        np.zeros(len(precision)),
        jac=lambda beta: precision @ beta - model.score(beta),
        hess=lambda beta: precision - model.hessian(beta),
        method="trust-exact",
    ).x
    root = np.linalg.cholesky(precision - model.hessian(mode))
    beta = mode + np.linalg.solve(root.T, rng.standard_normal(len(mode)))
    log_odds = design[~seen] @ beta.reshape(len(levels) - 1, -1).T
    chances = softmax(np.pad(log_odds, [(0, 0), (1, 0)]), axis=1)
    passed = chances.cumsum(axis=1)[:, :-1] < rng.random((len(chances), 1))
    return levels[passed.sum(axis=1)]


def draw_numbers(values: Floats, seen: Bools, design: Floats, rng: np.random.Generator) -> Floats:
    """For the rows that are not `seen`, a predicted mean and the residual of a row with a like one.

    Local residuals keep the skew and the unequal spread of the data (Schenker and Taylor 1996).
    Unlike matching on the mean, they can also go beyond the values that were seen.
    """
    fit = OLS(values[seen], design[seen]).fit()
    spread = np.sqrt(fit.ssr / rng.chisquare(fit.df_resid))
    # The design's columns are orthogonal, and each has a mean square of one.
    beta = fit.params + spread * rng.standard_normal(design.shape[1]) / np.sqrt(seen.sum())
    means = design[~seen] @ beta

    order = np.argsort(fit.fittedvalues)
    residuals = fit.resid[order] * spread / np.sqrt(max(fit.ssr / len(order), 1e-300))
    size = min(max(int(_DONOR_SHARE * len(order)), _FEWEST_DONORS), len(order))
    first = np.searchsorted(fit.fittedvalues[order], means) - size // 2
    first = np.clip(first, 0, len(order) - size)
    sums = np.append(0.0, np.cumsum(residuals))
    local_means = (sums[first + size] - sums[first]) / size
    return means + residuals[first + rng.integers(size, size=len(means))] - local_means


@dataclass(frozen=True)
class Transform:
    """A scale on which a number is imputed: a Box–Cox `power` of it, or with None its arcsinh.

    Either is of the number less `origin`, over `unit`.
    """

    power: float | None
    origin: float
    unit: float

    def __call__(self, values: Floats) -> Floats:
        scaled = (values - self.origin) / self.unit
        if self.power is None:
            return np.arcsinh(scaled)
        return np.log(scaled) if self.power == 0 else scaled**self.power

    def inverse(self, values: Floats) -> Floats:
        if self.power is None:
            scaled = np.sinh(values)
        elif self.power == 0:
            scaled = np.exp(values)
        else:
            scaled = values if self.power == 1 else np.maximum(values, 0) ** (1 / self.power)
        return self.origin + self.unit * scaled

    def log_slopes(self, values: Floats) -> Floats:
        scaled = (values - self.origin) / self.unit
        if self.power is None:
            return -np.log1p(scaled**2) / 2 - np.log(self.unit)
        if self.power == 1:
            return np.full(len(values), -np.log(self.unit))
        return (self.power - 1) * np.log(scaled) + np.log((self.power or 1) / self.unit)


def best_transform(values: Floats, design: Floats) -> Transform:
    """That under which some values' regression on a design has the greatest normal likelihood."""
    middle = float(np.median(values))
    unit = float(np.abs(values - middle).mean())
    candidates = [Transform(1, middle, unit), Transform(None, middle, unit)]
    if values.min() >= 0:
        origin = 0.0 if values.min() > 0 else -float(np.quantile(values[values > 0], 0.1))
        candidates += [Transform(power, origin, unit) for power in (0.5, 0)]

    def log_likelihood(transform: Transform) -> float:
        squares = max(OLS(transform(values), design).fit().ssr, 1e-300)
        return float(transform.log_slopes(values).sum() - len(values) * np.log(squares) / 2)

    return max(candidates, key=log_likelihood)
