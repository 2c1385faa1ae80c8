"""Every method and estimator by name, and the engine that each belongs to."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from survcca.competing.causes import with_causes_censored, with_causes_competing
from survcca.competing.complete import have_one_follow_up
from survcca.data.sample import Sample
from survcca.data.variable import FROM_THE_START, Kind, Variable, require_kinds
from survcca.engine.engine import Engine
from survcca.engine.layout import cut_axes
from survcca.engine.settings import Procedure, Route, Settings
from survcca.errors import DataError, check_choice
from survcca.matrix.competing import CompetingEngine, CompetingLayout
from survcca.matrix.observed import OBSERVED, ObservedEngine
from survcca.model import table as model_table
from survcca.model.engine import ModelEngine
from survcca.model.residual_engines import CopulaEngine, ResidualEngine
from survcca.pairwise import table as pair_table
from survcca.pairwise.engine import PairEngine
from survcca.pairwise.measure import Measure
from survcca.pairwise.routes import route_of
from survcca.words import Message, option, quoted, separated

ModelName = Literal["transformation", "probit", "cox"]
FamilyName = Literal["clayton", "gumbel", "frank"]
Method = Literal["kendall", "spearman", "pearson", "copula"] | ModelName
SurfaceName = Literal["dabrowska", "lin-ying", "campbell", "prentice-cai"]
Estimator = (
    SurfaceName
    | ModelName
    | FamilyName
    | Literal["auto", "mirrored", "grid", "ipcw", "rrcca", "semi-competing", "two-stage"]
    | Literal["complete-records"]
    | None
)

_ENGINES: dict[Route | None, type[Engine]] = {
    Route.RESIDUALS: ResidualEngine,
    Route.INTERVALS: CopulaEngine,
}


def engine_for(sample: Sample, settings: Settings) -> Engine:
    """The fit itself, of a sample whose adjustment is settled."""
    if settings.procedure == OBSERVED:  # which takes competing events itself
        return ObservedEngine(ObservedEngine.lay_out(sample, settings), sample.rows.weights, True)
    kind: type[Engine] = ModelEngine
    if isinstance(settings.procedure, Measure):
        kind = _ENGINES.get(route_of(sample, settings), PairEngine)
    if any(variable.competes for variable in sample.variables):
        layout = CompetingLayout.of(sample, settings, kind)
        return CompetingEngine(layout, sample.rows.weights, original=True)
    return kind(kind.lay_out(sample, settings), sample.rows.weights, original=True)


def needs_model(sample: Sample) -> bool:
    """Whether a variable has intervals or delayed entry."""
    return any(variable.kind not in FROM_THE_START for variable in sample.variables)


def procedures() -> dict[str, dict[str, Procedure]]:
    """By method, and then by estimator. A method's first estimator is its default."""
    found: dict[str, dict[str, Procedure]] = {}
    for procedure in (*pair_table.MEASURES, *model_table.MODELS):
        found.setdefault(procedure.method, {})[procedure.estimator] = procedure
    return found


def is_auto(value: object) -> bool:
    return value is None or (isinstance(value, str) and value == "auto")


def find_procedure(method: str, estimator: str | None) -> Procedure:
    """The entry for a method and an estimator; None and "auto" are the method's first."""
    known = procedures()
    choices = known[check_choice("method", method, known)]
    default = next(iter(choices.values()))
    if is_auto(estimator):
        return default
    if not isinstance(estimator, str) or estimator not in choices:
        raise DataError(
            Message(
                "estimator={given!r} is not known for {name}; choose from {choices:list20}.",
                command_line="--estimator {given!r} is not known for {name}; choose from "
                "{choices:list20}.",
                given=estimator,
                name=default.name,
                choices=list(choices),
            )
        )
    return choices[estimator]


def require_supported(procedure: Procedure, variables: Iterable[Variable]) -> None:
    """Refuse a variable of a kind that the procedure cannot take, and say what can."""
    for variable in variables:
        if variable.kind in procedure.supports:
            continue
        ways = [
            option("estimator", name)
            for name, other in procedures()[procedure.method].items()
            if variable.kind in other.supports
        ]
        ways = ways or [
            option("method", name)
            for name in procedures()
            if variable.kind in find_procedure(name, None).supports
        ]
        who = f"{procedure.name} ({procedure.estimator})"
        require_kinds([variable], procedure.supports, who, "Use " + separated(" or ", ways) + ".")


def with_causes(sample: Sample, settings: Settings) -> Sample:
    """The sample in which causes from one status column compete, if the procedure can take that.

    Raises `DataError` for a variable that it cannot take.
    """
    procedure = settings.procedure
    competing = with_causes_competing(sample)
    require_supported(procedure, (competing if procedure.complete_records else sample).variables)
    if (endless := _without_horizon(sample, settings)) is not None:
        raise DataError(
            f"Variable {quoted(endless.label)} is infinite after a competing event, so it has no "
            "Pearson correlation. "
            + Message(
                "Give it a {option.horizon}, by name if it is a covariate, or use "
                "{option.method:spearman}."
            )
        )
    if procedure.complete_records and (sample.n_covariates or not have_one_follow_up(competing)):
        raise DataError(
            Message(
                "{option.estimator:complete-records} takes one time with a competing event, or "
                "several causes from one status column, with no missing time and no covariates. "
                "Use {option.estimator:auto}."
            )
        )
    if competing is sample:
        return sample
    if Kind.COMPETING in procedure.supports and _without_horizon(competing, settings) is None:
        return competing
    return with_causes_censored(sample)


def _without_horizon(sample: Sample, settings: Settings) -> Variable | None:
    """For a correlation of the values themselves, the first time that is infinite and uncut."""
    if settings.procedure.route is not Route.VALUES:
        return None
    if not any(variable.is_improper for variable in sample.variables):
        return None
    limits = [axis.horizon for axis in cut_axes(sample, settings.horizon)]
    uncut = (v for v, limit in zip(sample.variables, limits, strict=True) if limit == np.inf)
    return next((variable for variable in uncut if variable.is_improper), None)
