"""The table of models, and of the rank correlations that they imply."""

from dataclasses import dataclass, replace

from survcca.data.variable import EVERY_KIND
from survcca.engine.settings import Danger, Procedure
from survcca.pairwise.surface_ranks import KENDALLS, SPEARMANS


@dataclass(frozen=True)
class Model(Procedure):
    """A procedure that regresses each time on all the plain columns."""


# The model conditions on the columns, and a likelihood gives a late subject no special weight.
PROBIT = Model(
    "probit",
    "probit",
    "probit-model correlation",
    "a normal transformation model of each time, given the plain columns",
    supports=EVERY_KIND,
    withstands=frozenset({Danger.DEPENDENT, Danger.THIN}),
    short_follow_up="the estimate extrapolates, by the model, from the events that were seen",
)


def _implied(model: Model, like: Procedure) -> Model:
    """The rank correlation that a model implies, for the method of `like`."""
    return replace(model, method=like.method, name=like.name, variant=like.variant, sine=like.sine)


MODELS = [PROBIT, _implied(PROBIT, KENDALLS[0]), _implied(PROBIT, SPEARMANS[0])]
