"""The latent scale against latentcor's exact bridges, and the copula against polycor::polychor."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from survcca._support import Floats
from survcca.matrix.matrix import Matrix
from survcca.pairwise.latent import TOLERATED_SHIFT
from survcca.r import inputs
from survcca.r.bridge import R, Routine
from survcca.r.comparison import NOT_JUDGED, Quantity
from survcca.r.pairs import Estimate, suits_cor_fk
from survcca.survival.margin import on_common_rows

# latentcor searches up to this size, and our series is good to as much.
_EDGE, _SERIES = 0.999, 0.001
# A column is continuous to latentcor if two subjects tie with less than this chance.
_FEW_TIES = 0.01
# Beyond these sizes R takes minutes.
_MOST_COLUMNS, _MOST_LEVELS = 20, 20
_CLIMBED = 1e-5

_LATENTCOR = Routine(
    "latentcor::latentcor",
    """function(values, types) {
      colnames(values) <- seq_len(ncol(values))
      latentcor::latentcor(values, unlist(types), "original", use.nearPD = FALSE)$Rpointwise
    }""",
)
# Its default search stops at four digits; the one that also gives a standard error can go on.
_POLYCHOR = Routine(
    "polycor::polychor",
    """function(x, y) {
      rough <- polycor::polychor(x, y)
      control <- list(reltol = 1e-15, ndeps = 1e-5)
      polycor::polychor(x, y, std.err = TRUE, start = rough, control = control)$rho
    }""",
)


def _type(values: Floats) -> tuple[str, int] | None:
    """latentcor's name for a column, and the sign that puts any pile of ties at the bottom."""
    sizes, pairs = np.unique(values, return_counts=True)[1], len(values) * (len(values) - 1)
    if len(sizes) <= 3:
        return ("bin" if len(sizes) == 2 else "ter"), 1
    ties = sizes * (sizes - 1) / pairs
    if ties.sum() < _FEW_TIES:
        return "con", 1
    if ties.sum() - max(ties[0], ties[-1]) < _FEW_TIES:
        return "tru", 1 if ties[0] >= ties[-1] else -1
    return None


def _typed(source: Matrix) -> dict[int, tuple[str, int]]:
    return {k: kind for k, values in enumerate(inputs.columns(source).T) if (kind := _type(values))}


def suits_latentcor(source: Matrix) -> bool:
    """Whether it has a bridge for some pair that went through one of our curves."""
    if source.adjusted or not suits_cor_fk(source) or source.size > _MOST_COLUMNS:
        return False
    if (curves := source.engine.scale.curves) is None or source.engine.failures:
        return False
    typed = list(_typed(source))
    return bool((np.isin(curves.i, typed) & np.isin(curves.j, typed)).any())


def latentcor(r: R, source: Matrix) -> Iterator[Quantity | str]:
    typed, curves, link, n = (
        _typed(source),
        source.engine.scale.curves,
        source.link,
        source.sample.nobs,
    )
    assert curves is not None
    assert link is not None
    kept, (types, signs) = list(typed), zip(*typed.values(), strict=True)
    theirs = _LATENTCOR(r, inputs.columns(source)[:, kept] * signs, list(types))
    # latentcor sets a mean over n(n − 1) pairs against a bridge for n², and we do not.
    moved, i, j = source.values.copy(), curves.i, curves.j
    moved[i, j] = moved[j, i] = source.engine.scale.to_latent(source.engine.clipped * n / (n - 1))[
        i, j
    ]
    tolerance = TOLERATED_SHIFT + _SERIES + np.abs(moved - source.values)
    tolerance[np.abs(moved) > _EDGE] = NOT_JUDGED
    at, labels = np.ix_(kept, kept), [source.sample.labels[k] for k in kept]
    ours, theirs = source.values[at], theirs * np.outer(signs, signs)
    name, function = "latent correlations", _LATENTCOR.name
    yield Quantity.of(name, function, ours, theirs, labels, labels, tolerance=tolerance[at])
    yield (
        f"latentcor's exact bridges are judged to {TOLERATED_SHIFT + _SERIES:g}: we keep the sine "
        f"where ties cannot move it by {TOLERATED_SHIFT:g}, and our curve is a series. To that is "
        "added the effect of n / (n − 1), by which its tau is larger. An entry at ±1 is not judged."
    )
    if len(kept) < source.size:
        yield "latentcor got only the continuous, binary, ternary and truncated columns."


def suits_polychor(source: Matrix) -> bool:
    """Whether every value is a category. The copula takes one that is not tied for a point."""
    if source.procedure.method != "copula" or source.layout.censored or source.engine.failures:
        return False
    if np.abs(np.triu(source.engine.raw, 1)).max() > _EDGE:  # R's search stops short of ±1
        return False
    pairs = (on_common_rows(x, y) for x, y in combinations(source.margins, 2))
    return all(axis.level.max() < _MOST_LEVELS for axis in source.axes) and not any(
        (margin.untied & (margin.counts > 0)).any() for pair in pairs for margin in pair
    )


def polychor(r: R, source: Matrix) -> Estimate:
    axes = source.expanded().axes
    matrix = np.eye(len(axes))
    for (i, x), (j, y) in combinations(enumerate(axes), 2):
        rows = x.variable.present & y.variable.present
        matrix[i, j] = matrix[j, i] = _POLYCHOR(r, x.level[rows], y.level[rows])[0]
    note = f"polychor's two-step estimate comes from a search that is good to about {_CLIMBED:g}."
    return Estimate(_POLYCHOR.name, matrix, [note], _CLIMBED)
