"""How an estimated shape enters the variance of a correlation, and its degrees of freedom.

With information I from the data and P from a prior, the posterior variance is

    (I + P)⁻¹ = (I + P)⁻¹ I (I + P)⁻¹ + (I + P)⁻¹ P (I + P)⁻¹.

The first term is the sandwich, which tends to zero where the data say nothing. The second is the
square of the estimate's change when the prior moves by its own spread. So each prior adds to the
variance as one more row would.
"""

import numpy as np

from survcca._support import Floats
from survcca.data.rows import Influence, Rows
from survcca.engine.algebra import whitening
from survcca.engine.engine import Shape
from survcca.model.law import EXTREME_SHAPE

# A prior's effect is normal, and so stands as very many units of tiny influence.
_UNITS_OF_A_PRIOR = 1e6
# The variance that a shape adds depends much on that shape itself. In simulations with a tenth to
# a quarter of the events seen, it varies as one on about this many degrees of freedom does.
SHAPE_DF = 5
_SECANT_ERRORS = 1.5  # standard errors of the shape


def with_priors(rows: Rows, moved: Floats) -> Influence:
    """From the influence of each row and then of each prior (on the last axis), that of each
    unit."""
    of_rows = rows.influence(moved[..., : len(rows)])
    of_priors = moved[..., len(rows) :].T / np.sqrt(_UNITS_OF_A_PRIOR)
    if not len(of_priors):
        return of_rows
    counts = np.r_[of_rows.counts, np.full(len(of_priors), _UNITS_OF_A_PRIOR)]
    return Influence(counts, np.concatenate([of_rows.values, of_priors]))


def shapes_apart(influence: Influence, of_shapes: Influence, *, kept: bool) -> Influence:
    """The same variances and covariances, with the part that goes with the shapes in units of its
    own.

    That part is the regression on the shapes' influence values. Satterthwaite's formula gives m
    equal units 2m degrees of freedom, and so gives each shape `SHAPE_DF`. Unless that part is
    `kept`, what remains is the variance at known shapes.
    """
    counts = influence.counts
    shapes = np.nan_to_num(of_shapes.values)
    shapes = shapes @ whitening((shapes.T * counts) @ shapes)[0]
    parts = (shapes.T * counts) @ influence.values
    rest = influence.values - shapes @ parts
    if not kept:
        return Influence(counts, rest)
    units = SHAPE_DF / 2
    values = np.concatenate([rest, parts / np.sqrt(units)])
    return Influence(np.r_[counts, np.full(len(parts), units)], values)


def secant_step(shape: Shape) -> tuple[float, float]:
    """The change in a shape over which a secant is taken, and the change that it is to stand for.

    As a rule those are the same: downwards, and within the family. But a shape at the family's
    limit has a small standard error only because it can go no further. It is given the effect of a
    standard error of one.
    """
    if abs(shape.value) > EXTREME_SHAPE:
        inwards = -float(np.sign(shape.value))
        return inwards, inwards * min(shape.std_error, 1.0)
    lowest = -shape.limit - shape.value
    change = min(max(-_SECANT_ERRORS * shape.std_error, lowest), -1e-6)
    return change, change


def steepened(rows: Rows, moved: Floats, of_shape: Floats, secant: float) -> Floats:
    """A correlation's influence values, with its slope in the shape raised to a steeper `secant`.

    A correlation rises ever more slowly with the shape. Where the shape comes out high, the tangent
    is therefore flat, and would hide how far a lower shape that also fits takes the estimate.
    """
    if secant == 0:
        return moved
    counts, values, _ = with_priors(rows, np.array([moved, of_shape]))
    covariance, variance = (counts * values[:, 1]) @ values
    tangent = covariance / variance
    if abs(secant) > abs(tangent):
        return moved + (secant - tangent) * of_shape
    return moved
