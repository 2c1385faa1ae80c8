"""The table of models, and of the rank correlations that they imply."""

from dataclasses import dataclass, field, replace

from survcca.data.variable import EVERY_KIND
from survcca.engine.settings import Danger, Procedure, Route
from survcca.pairwise.surface_ranks import KENDALLS, SPEARMANS


@dataclass(frozen=True)
class Model(Procedure):
    """A procedure that regresses each time on all the plain columns.

    `shape` is that of the log-gamma errors. If it is None, each time's shape is estimated.
    """

    shape: float | None = field(default=None, kw_only=True)


def _model(name: str, title: str, handling: str, shape: float | None) -> Model:
    """It conditions on the columns, and a likelihood gives a late subject no special weight."""
    return Model(
        name,
        name,
        f"{title}-model correlation",
        handling,
        shape=shape,
        supports=EVERY_KIND,
        route=Route.MODEL,
        withstands=frozenset({Danger.DEPENDENT, Danger.THIN}),
        short_follow_up="the estimate extrapolates, by the model, from the events that were seen",
    )


_GIVEN = "of each time, given the plain columns"
TRANSFORMATION = _model(
    "transformation",
    "transformation",
    f"a transformation model {_GIVEN}, with the shape of its errors estimated",
    None,
)
PROBIT = _model("probit", "probit", f"a normal transformation model {_GIVEN}", 0.0)
COX = _model("cox", "Cox", f"a proportional-hazards model {_GIVEN}", 1.0)


def _implied(model: Model, like: Procedure) -> Model:
    """The rank correlation that a model implies, for the method of `like`."""
    return replace(model, method=like.method, name=like.name, variant=like.variant, sine=like.sine)


MODELS = [
    procedure
    for model in (TRANSFORMATION, PROBIT, COX)
    for procedure in (model, _implied(model, KENDALLS[0]), _implied(model, SPEARMANS[0]))
]
