"""Slow transcriptions of the definitions, one row and one pair at a time.

Nothing here imports survcca. A variable is `Times(values, events)`. Rows have no weights: repeat
them instead. Curves and surfaces are exact fractions.
"""

from fractions import Fraction
from itertools import combinations, pairwise, permutations, product
from math import prod, sqrt
from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize
from scipy.special import ndtr, ndtri


class Times(NamedTuple):
    values: np.ndarray
    events: np.ndarray

    def repeat(self, counts):
        counts = np.asarray(counts, dtype=int)
        return Times(np.repeat(self.values, counts), np.repeat(self.events, counts))

    def cut(self, horizon):
        """min(T, horizon), which is known for all who reach the horizon."""
        return Times(np.minimum(self.values, horizon), self.events | (self.values >= horizon))

    def event_times(self, horizon=np.inf):
        return sorted(set(self.values[self.events & (self.values < horizon)]))

    def fails_at(self, t):
        return (self.values == t) & self.events

    def outlasts(self, t):
        """Who is seen to survive t. At equal times an event precedes a censoring."""
        return (self.values > t) | ((self.values == t) & ~self.events)


def times(values, events=None):
    values = np.asarray(values, dtype=float)
    return Times(values, np.ones(len(values), bool) if events is None else np.asarray(events) == 1)


def _count(rows):
    return int(np.count_nonzero(rows))


def survival(x, t):
    """The Kaplan–Meier curve at t."""
    value = Fraction(1)
    for u in x.event_times():
        if u <= t:
            value *= 1 - Fraction(_count(x.fails_at(u)), _count(x.values >= u))
    return value


def survival_before(x, t):
    return survival(x, np.nextafter(t, -np.inf))


def followed_to(x, t):
    """G(t−): the censoring curve just before t. An event tied with a censoring has left."""
    value = Fraction(1)
    for u in set(x.values[~x.events & (x.values < t)]):
        value *= 1 - Fraction(_count((x.values == u) & ~x.events), _count(x.outlasts(u)))
    return value


def both_followed_to(x, y, s, t, shared):
    """The chance that a subject is followed to s in x and to t in y."""
    if shared:
        return followed_to(Times(np.maximum(x.values, y.values), x.events & y.events), max(s, t))
    return followed_to(x, s) * followed_to(y, t)


def _once(function):
    """Keep the answers of a function of two `Times`, which each point of a surface asks for."""
    known = {}

    def remembered(x, y):
        key = tuple(np.asarray(part, float).tobytes() for part in (*x, *y))
        if key not in known:
            known[key] = function(x, y)
        return known[key]

    return remembered


def _up_to(cells, s, t):
    return (value for (u, v), value in cells.items() if u <= s and v <= t)


@_once
def _dabrowska_factors(x, y):
    factors = {}
    for u, v in product(x.event_times(), y.event_times()):
        risk = (x.values >= u) & (y.values >= v)
        in_x, in_y = risk & x.fails_at(u), risk & y.fails_at(v)
        r, a, b, c = map(_count, (risk, in_x, in_y, in_x & in_y))
        if (r - a) * (r - b):
            factors[u, v] = Fraction(r * (r - a - b + c), (r - a) * (r - b))
    return factors


def dabrowska(x, y, s, t):
    return survival(x, s) * survival(y, t) * prod(_up_to(_dabrowska_factors(x, y), s, t))


def lin_ying(x, y, s, t, shared=True):
    seen = Fraction(_count(x.outlasts(s) & y.outlasts(t)), len(x.values))
    return seen / both_followed_to(x, y, s, t, shared) if seen else seen


def campbell(x, y, s, t):
    rows = x.outlasts(s)
    return survival(x, s) * survival(Times(y.values[rows], y.events[rows]), t)


@_once
def _prentice_cai_terms(x, y):
    def martingale(z, u):
        hazard = Fraction(_count(z.fails_at(u)), _count(z.values >= u))
        return [int(fails) - hazard for fails in z.fails_at(u)], hazard

    terms = {}
    for u, v in product(x.event_times(), y.event_times()):
        risk = np.flatnonzero((x.values >= u) & (y.values >= v))
        if len(risk):
            (dm, x_hazard), (dn, y_hazard) = martingale(x, u), martingale(y, v)
            if x_hazard < 1 and y_hazard < 1:
                covariance = sum(dm[i] * dn[i] for i in risk) / len(risk)
                q = 1 + sum(term for (a, b), term in terms.items() if a < u and b < v)
                terms[u, v] = q * covariance / ((1 - x_hazard) * (1 - y_hazard))
    return terms


def prentice_cai(x, y, s, t):
    """S₁ S₂ Q, where Q(s, t) = 1 + Σ Q(u−, v−) A(u, v) over the cells up to (s, t)."""
    return survival(x, s) * survival(y, t) * (1 + sum(_up_to(_prentice_cai_terms(x, y), s, t)))


SURFACES = {
    "dabrowska": dabrowska,
    "lin-ying": lin_ying,
    "campbell": campbell,
    "prentice-cai": prentice_cai,
}


def surface(x, y, estimator="dabrowska", horizon=(np.inf, np.inf), **options):
    """The surface before all event times, and at each one below the horizon."""
    rows, columns = [-np.inf, *x.event_times(horizon[0])], [-np.inf, *y.event_times(horizon[1])]
    x, y, at = x.cut(horizon[0]), y.cut(horizon[1]), SURFACES[estimator]
    return np.array([[at(x, y, s, t, **options) for t in columns] for s in rows], dtype=object)


def mass(values):
    """Eden, Li and Shepherd's equation 8: what is left over makes the last row and column."""
    s = np.zeros((values.shape[0] + 1, values.shape[1] + 1), dtype=object)
    s[:-1, :-1] = values
    return s[:-1, :-1] - s[1:, :-1] - s[:-1, 1:] + s[1:, 1:]


def _rank_scores(masses):
    return np.array([sum(masses[: k + 1]) + sum(masses[:k]) - 1 for k in range(len(masses))])


def rank_variance(masses):
    """Eden, Li and Shepherd's equation 11."""
    scores = _rank_scores(masses)
    return (scores - scores @ masses) ** 2 @ masses


def spearman(cells, restricted=False):
    """Their equation 9 or 7 on a `mass`, before clipping; NaN where it is not defined."""
    if restricted:
        cells = cells[:-1, :-1]
        if cells.sum() <= 0:
            return np.nan
        cells = cells / cells.sum()
    margins, variances = (cells.sum(axis=1), cells.sum(axis=0)), []
    for masses in margins:
        variance = rank_variance(masses)
        if variance <= 0:
            positive = np.maximum(masses, 0)
            variance = rank_variance(positive / positive.sum())
        variances.append(variance)
    covariance = _rank_scores(margins[0]) @ cells @ _rank_scores(margins[1])
    return covariance / sqrt(variances[0] * variances[1]) if min(variances) > 0 else np.nan


def kendall(cells):
    """Tau-b of two independent draws from a `mass`; NaN where it is not defined."""
    x, y = (np.sign(np.subtract.outer(range(n), range(n))).astype(object) for n in cells.shape)
    rows, columns = cells.sum(axis=1), cells.sum(axis=0)
    agreement = (cells * (x @ cells @ y.T)).sum()
    untied_x, untied_y = rows @ abs(x) @ rows, columns @ abs(y) @ columns
    return agreement / sqrt(untied_x * untied_y) if min(untied_x, untied_y) > 0 else np.nan


def _order(x, i, j):
    """The sign of Tᵢ − Tⱼ, or None if censoring hides it."""
    if x.events[j] and x.outlasts(x.values[j])[i]:
        return 1
    if x.events[i] and x.outlasts(x.values[i])[j]:
        return -1
    return 0 if x.events[i] and x.events[j] else None


def ipcw_kendall(x, y, shared=False):
    agreement = untied_x = untied_y = 0
    for i, j in combinations(range(len(x.values)), 2):
        a, b = _order(x, i, j), _order(y, i, j)
        if a is not None and b is not None:
            s, t = x.values[[i, j]].min(), y.values[[i, j]].min()
            weight = both_followed_to(x, y, s, t, shared) ** -2
            agreement += weight * a * b
            untied_x += weight * a * a
            untied_y += weight * b * b
    return agreement / sqrt(untied_x * untied_y) if min(untied_x, untied_y) > 0 else np.nan


def inverse_weights(x):
    """δ / G(t−) for each row."""
    return np.array([1 / followed_to(x, t) if seen else 0 for t, seen in zip(*x, strict=True)])


def rrcca_kendall(x, y):
    """He, Zhou and Zou, section 3.2."""
    n, weights = len(x.values), (inverse_weights(x) * inverse_weights(y)) ** 2
    pairs = permutations(range(n), 2)
    total = sum(weights[j] for i, j in pairs if all(z.values[i] > z.values[j] for z in (x, y)))
    return Fraction(4, n * (n - 1)) * total - 1


def rrcca_spearman(x, y):
    """He, Zhou and Zou, section 7."""
    n, weights = len(x.values), (inverse_weights(x) * inverse_weights(y)) ** 2
    total = sum(
        weights[i] * _count(x.values > x.values[i]) * _count(y.values > y.values[i])
        for i in range(n)
    )
    return Fraction(12, n * (n * n - 1)) * total - Fraction(3 * (n - 1), n + 1)


def rrcca_pearson(x, y):
    """He, Zhou and Zou, section 3.1."""
    u, v, a, b = inverse_weights(x), inverse_weights(y), x.values, y.values
    covariance = np.mean(u * v * a * b) - np.mean(u * a) * np.mean(v * b)
    x_variance = np.mean(u * a * a) - np.mean(u * a) ** 2
    y_variance = np.mean(v * b * b) - np.mean(v * b) ** 2
    return covariance / sqrt(x_variance * y_variance)


def ipcw_pearson(x, y, shared=False):
    rows = x.events & y.events
    a, b = x.values[rows], y.values[rows]
    weights = [float(1 / both_followed_to(x, y, s, t, shared)) for s, t in zip(a, b, strict=True)]
    covariance = np.cov(a, b, aweights=weights)
    return covariance[0, 1] / sqrt(covariance[0, 0] * covariance[1, 1])


def _normal_interval(x, t, seen):
    before, after = float(survival_before(x, t)), float(survival(x, t))
    if not seen:
        return ndtri(1 - after), np.inf
    if _count(x.fails_at(t)) > 1:
        return ndtri(1 - before), ndtri(1 - after)
    return (ndtri(1 - (before + after) / 2),) * 2


def _density(z):
    return np.exp(-z * z / 2) / sqrt(2 * np.pi)


def _copula_chance(first, second, rho):
    """The normal density of points and chance of intervals, by numerical integration."""
    root = sqrt(1 - rho * rho)
    if first[0] != first[1] and second[0] == second[1]:
        first, second = second, first

    def at(z):
        low, high = (second[0] - rho * z) / root, (second[1] - rho * z) / root
        return _density(z) * (_density(low) / root if low == high else ndtr(high) - ndtr(low))

    if first[0] == first[1]:
        return at(first[0])
    return integrate.quad(at, max(first[0], -9), min(first[1], 9), epsabs=1e-13)[0]


def copula(x, y, bounds=(-0.98, 0.98)):
    """Shih and Louis's two-stage estimate, good to about 1e-7."""
    intervals = [[_normal_interval(z, *row) for row in zip(*z, strict=True)] for z in (x, y)]

    def loss(rho):
        return -np.log([_copula_chance(a, b, rho) for a, b in zip(*intervals, strict=True)]).sum()

    return optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-9}).x


def normal_score(x, t, seen):
    """Φ⁻¹ of the middle of an event's step; for a censored time, the mean above its score."""
    if seen:
        return ndtri(1 - float(survival_before(x, t) + survival(x, t)) / 2)
    tail = float(survival(x, t))
    return integrate.quad(lambda z: z * _density(z), max(ndtri(1 - tail), -9), 9)[0] / tail


def expected_value(x, t):
    """The mean beyond t, up to the end of follow-up: t plus the area under the curve left."""
    ends = sorted({t, *x.values[x.values > t]})
    area = sum(survival(x, a) * (b - a) for a, b in pairwise(ends))
    return t + area / survival(x, t)
