"""The flexible design: indicators, natural splines in normal scores, and products of main terms.

One straight line in a covariate's ranks leaves confounding behind, even if the covariate's effect
is monotone. Here a covariate of few values gets an indicator for each, and any other gets a natural
cubic spline with about events^¼ degrees of freedom (compare Harrell 2015, section 2.4). Both depend
on the covariate only through its order.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtri

from survcca._support import Floats
from survcca.adjustment.basis import fit_basis, largest_factor, level_codes
from survcca.data.design import Basis, Covariate, Covariates
from survcca.data.variable import MOST_LEVELS
from survcca.survival.normal_scores import level_scores
from survcca.words import listed, quoted

_FEWEST_DF, _MOST_DF = 3, 7
_TAIL_SHARE, _TAIL_SUBJECTS = 0.005, 3  # beyond each outer knot; whichever is more
_MOST_PRODUCTS = 120  # columns

Form = Literal["indicators", "spline", "score", "value"]


@dataclass(frozen=True, eq=False)
class Term:
    """The columns of one covariate.

    Attributes
    ----------
    values, scores : The covariate's distinct values, and the normal score of each. Any other value
        is interpolated between those, or counts as the nearer extreme does.
    knots : Those of a spline, as normal scores.
    """

    name: Hashable
    form: Form
    values: Floats
    scores: Floats
    knots: Floats

    @property
    def width(self) -> int:
        widths = {"indicators": len(self.values) - 1, "spline": len(self.knots) - 1}
        return widths.get(self.form, 1)

    def columns(self, covariates: Covariates) -> Floats:
        values = covariates[self.name].values
        if self.form == "value":
            return values[None]
        if self.form == "indicators":
            position = np.interp(values, self.values, np.arange(len(self.values)))
            return np.maximum(1 - np.abs(position - np.arange(1, len(self.values))[:, None]), 0.0)
        scores = np.interp(values, self.values, self.scores)
        return scores[None] if self.form == "score" else natural_spline(scores, self.knots)


def natural_spline(x: Floats, knots: Floats) -> Floats:
    """A basis of the cubic splines that are straight beyond the outer knots, less the constant.

    With dₖ(x) = ((x − ξₖ)₊³ − (x − ξ_K)₊³) / (ξ_K − ξₖ), it is x and each dₖ − d_{K−1} (Hastie,
    Tibshirani and Friedman 2009, equations 5.4 and 5.5). Returns (knots − 1) × len(x).
    """
    past = np.maximum(x - knots[:, None], 0.0)
    cubes = past * past * past
    d = (cubes[:-1] - cubes[-1]) / (knots[-1] - knots[:-1])[:, None]
    return np.vstack([x, d[:-1] - d[-1]])


Product = tuple[Term, Term]


@dataclass(frozen=True, eq=False)
class FlexibleTerms:
    """The `Terms` of each covariate alone, and the products of every column of two terms."""

    alone: Sequence[Term]
    products: Sequence[Product] = ()

    def columns(self, covariates: Covariates) -> Floats:
        n = len(next(iter(covariates.values())).values)
        blocks = [np.zeros((0, n)), *(term.columns(covariates) for term in self.alone)]
        main = {term: term.columns(covariates) for pair in self.products for term in pair}
        blocks += [(main[a][:, None] * main[b]).reshape(-1, n) for a, b in self.products]
        return np.vstack(blocks)


def main_term(name: Hashable, covariate: Covariate, weights: Floats) -> Term:
    """The indicators of a factor, and the normal score of any other covariate."""
    values, level = np.unique(covariate.values, return_inverse=True)
    scores = level_scores(level, weights)
    return Term(name, "indicators" if covariate.is_factor else "score", values, scores, np.zeros(0))


def _widened(main: Term, df: int, nobs: int) -> Term:
    """An indicator for each of a few values, or else a spline. With `df` 1, the main term."""
    if main.form == "indicators" or len(main.values) <= 2:
        return replace(main, form="indicators")
    if df == 1:
        return main
    if len(main.values) <= MOST_LEVELS and (df >= _FEWEST_DF or len(main.values) <= df + 1):
        return replace(main, form="indicators")
    reach = -ndtri(min(max(_TAIL_SHARE, _TAIL_SUBJECTS / nobs), 0.1))
    first, last = np.clip([-reach, reach], main.scores[0], main.scores[-1])
    return replace(main, form="spline", knots=np.linspace(first, last, df + 1))


def _tiers(mains: Sequence[Term], alone: Sequence[Term]) -> Iterator[tuple[bool, list[Product]]]:
    """The products in the order in which they are added, and whether they are of main terms.

    Those with equally many columns come together, so that the order of the covariates has no say.
    Last come the products of every indicator of the covariates that have a few ordered values.
    """
    fuller = [b if b.form == "indicators" else a for a, b in zip(mains, alone, strict=True)]
    of_mains = defaultdict[int, list[Product]](list)
    of_levels = defaultdict[int, list[Product]](list)
    for i, j in combinations(range(len(mains)), 2):
        width = mains[i].width * mains[j].width
        of_mains[width].append((mains[i], mains[j]))
        if (full_width := fuller[i].width * fuller[j].width) > width:
            of_levels[full_width].append((fuller[i], fuller[j]))
    for are_main, tiers in ((True, of_mains), (False, of_levels)):
        for width in sorted(tiers):
            yield are_main, tiers[width]


class _Products(NamedTuple):
    """The products that were built, and how many pairs of covariates have one."""

    built: list[Product]
    n_pairs: int


def _products(mains: Sequence[Term], alone: Sequence[Term], room: float) -> _Products:
    built: list[Product] = []
    n_pairs = 0
    for are_main, tier in _tiers(mains, alone):
        room -= sum(a.width * b.width for a, b in tier)
        if room < 0:
            break
        built += tier
        if are_main:
            n_pairs += len(tier)
    return _Products(built, n_pairs)


def flexible_basis(
    covariates: Covariates, weights: Floats, events: float, room: float, values_too: bool = False
) -> Basis:
    """The fullest design that has at most `room` columns, beside a factor of many levels.

    Products are given up first, and then degrees of freedom, down to one main term a covariate.
    With `values_too` it also holds each covariate as it is, and so takes in a linear regression.
    """
    absorbed = largest_factor(covariates)
    mains = [main_term(name, c, weights) for name, c in covariates.items() if name != absorbed]
    wanted = int(np.clip(round(events**0.25), _FEWEST_DF, _MOST_DF))
    for df in range(wanted, 0, -1):
        alone = [_widened(main, df, round(weights.sum())) for main in mains]
        if (left := room - sum(term.width for term in alone)) >= 0:
            break
    products = _products(mains, alone, min(left, _MOST_PRODUCTS) if df == wanted else -1)
    text = _built(alone, products.n_pairs, covariates, absorbed)
    reduced = df < wanted and any(term.form != "indicators" for term in alone)
    text += _left_out(len(mains), products.n_pairs, wanted if reduced else 0, left)
    if values_too:
        curved = [term for term in alone if term.form != "indicators"]
        alone = [term for term in alone if term.form != "score"]
        alone += [replace(term, form="value") for term in curved]
    return fit_basis(FlexibleTerms(alone, products.built), covariates, absorbed, weights, text)


def _built(
    alone: Sequence[Term], n_pairs: int, covariates: Covariates, absorbed: Hashable | None
) -> str:
    parts = []
    if splines := [term for term in alone if term.form == "spline"]:
        parts.append(f"splines of {splines[0].width} df in {listed(t.name for t in splines)}")
    if lines := [term.name for term in alone if term.form == "score"]:
        parts.append(f"straight lines in the normal scores of {listed(lines)}")
    if few := [term.name for term in alone if term.form == "indicators"]:
        parts.append(f"the levels of {listed(few)}")
    if absorbed is not None:
        parts.append(f"the {len(level_codes(covariates, absorbed)):,} levels of {quoted(absorbed)}")
    if n_pairs:
        parts.append(f"the products of {_pairs(n_pairs)}")
    return "flexible: " + "; ".join(parts)


def _left_out(n_mains: int, n_pairs: int, wanted_df: int, room: float) -> str:
    parts = []
    if wanted_df:
        parts.append(f"curves of {wanted_df} df")
    if missing := n_mains * (n_mains - 1) // 2 - n_pairs:
        parts.append(f"the products of {_pairs(missing)}")
    why = "as too many" if room > _MOST_PRODUCTS else "for want of events"
    return f". Left out {why}: {' and '.join(parts)}" if parts else ""


def _pairs(count: int) -> str:
    return "1 pair" if count == 1 else f"{count:,} pairs"


def indicator_basis(covariates: Covariates, weights: Floats) -> Basis:
    """The design of a linear adjustment for some discrete covariates."""
    absorbed = largest_factor(covariates)
    mains = [main_term(name, c, weights) for name, c in covariates.items() if name != absorbed]
    terms = FlexibleTerms([replace(main, form="indicators") for main in mains])
    return fit_basis(terms, covariates, absorbed, weights, "linear")
