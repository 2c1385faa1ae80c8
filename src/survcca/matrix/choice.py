"""From the keywords of an analysis, some of them "auto", to its procedure and its matrix."""

from dataclasses import replace
from typing import Literal

from survcca.adjustment.settle import count_events
from survcca.competing.causes import with_causes_competing
from survcca.competing.complete import suits_complete_records
from survcca.data.horizons import Horizon
from survcca.data.sample import Sample
from survcca.data.variable import FROM_THE_START, require_kinds
from survcca.engine.settings import MOST_BEYOND, Latent, Procedure, Route, Settings
from survcca.errors import DataError, UndefinedError
from survcca.findings import Finding
from survcca.matrix.adjustment import horizons_of
from survcca.matrix.matrix import Matrix
from survcca.matrix.procedures import Estimator, Method, find_procedure, is_auto, needs_model
from survcca.model.engine import UnfitError
from survcca.model.remarks import events_wanted
from survcca.pairwise import table as pair_table
from survcca.pairwise.discrete import exclusive_indicators
from survcca.pairwise.routes import route_of
from survcca.survival.censoring import Censoring
from survcca.survival.tails import share_beyond
from survcca.words import option


def choose_procedure(
    method: Method, estimator: Estimator, sample: Sample, *, restricted: bool = False
) -> Procedure:
    """`find_procedure`, with "auto" settled by the kinds of variable and the size of the job."""
    procedure = find_procedure(method, estimator)
    if is_auto(estimator) and procedure.sine is not None:
        if restricted:
            who = option("restricted", "True")
            require_kinds(sample.variables, FROM_THE_START, who, "Leave that option out.")
        procedure = find_procedure(method, _default_estimator(sample))
    return pair_table.restricted(procedure) if restricted else procedure


def _default_estimator(sample: Sample) -> str:
    """For a rank correlation. A marker that decides which cause comes fits the model badly, so a
    competing event avoids the model where it can."""
    if not needs_model(sample):
        return pair_table.default_estimator(sample)
    if suits_complete_records(with_causes_competing(sample)):
        return "complete-records"
    return "transformation"


def fit_matrix(
    sample: Sample,
    method: Method | Literal["auto"],
    estimator: Estimator,
    latent: Latent,
    horizon: Horizon,
    censoring: Censoring,
) -> Matrix:
    """With "auto", the transformation model wherever Kendall's tau would mislead.

    An option that only a rank method has asks for Kendall's tau. It also stands in, with a warning,
    where the model cannot be fitted.
    """
    fallback = None
    if isinstance(method, str) and method == "auto":
        settings = Settings(find_procedure("transformation", None), latent, horizon, censoring)
        if is_auto(estimator) and settings.latent is True and censoring == "auto":
            try:
                if (model := _model_if_needed(sample, settings)) is not None:
                    return model.announced()
            except UndefinedError as error:
                fallback = fallback_finding(error, sample)
        method = "kendall"
    procedure = choose_procedure(method, estimator, sample)
    matrix = Matrix.of(sample, Settings(procedure, latent, horizon, censoring, fallback)).checked()
    if method == "kendall" and is_auto(estimator) and fallback is None:
        matrix = _kendall_by_model(matrix) or matrix
    return matrix.announced()


def _kendall_by_model(by_pairs: Matrix) -> Matrix | None:
    """The tau that the model implies, in place of the tau of residuals; None where it does worse.

    That is with too few events for all the columns, and where much of a time was not seen. The
    model's tau would then be an extrapolation, and so another quantity than the unadjusted one. A
    discrete column needs the model even so, since residuals break its ties. A competing event
    counts as short follow-up: a marker that decides which cause comes fits the model badly.
    """
    sample = by_pairs.sample
    settings = by_pairs.settings
    if route_of(sample, settings) is not Route.RESIDUALS or settings.latent == "sine":
        return None
    improper = any(axis.variable.is_improper for axis in by_pairs.axes)
    short = improper or by_pairs.layout.shares_beyond.max() > MOST_BEYOND
    discrete = any(k < by_pairs.size for k in sample.discrete)
    if short and not (discrete or settings.latent):
        return None
    columns = sum(not v.is_time for v in sample.variables[: by_pairs.size]) + sample.linear_df
    if count_events(sample, horizons_of(sample, settings)) < events_wanted(sample, columns):
        return None
    implied = replace(settings, procedure=find_procedure("kendall", "transformation"))
    try:
        model = Matrix.of(sample, implied).checked()
        model.engine.require_sound()
        model.values  # noqa: B018  (it implies no tau between two columns with many ties)
    except DataError:
        return None
    return model


def _model_if_needed(sample: Sample, settings: Settings) -> Matrix | None:
    """For a discrete column, intervals or delayed entry; for covariates under censoring; and for a
    time of which much lies beyond follow-up."""
    if sample.discrete or needs_model(sample):
        return Matrix.of(sample, settings).checked()
    if not any(variable.is_time for variable in sample.variables):
        return None
    model = Matrix.of(sample, settings)
    model.layout.require_events()
    # Those who have had a competing event are not beyond follow-up: their record is complete.
    times = (axis.first_event for axis in model.axes if axis.variable.is_time)
    short = max(share_beyond(axis, sample.rows) for axis in times) > MOST_BEYOND
    if not (short or (model.adjusted and model.layout.censored)):
        return None
    # Kendall's tau could take these data, so the model must give all that it would.
    model.checked().engine.require_sound()
    return model


def fallback_finding(error: UndefinedError, sample: Sample) -> Finding:
    """Why Kendall's tau stands in for the model; or a refusal, if it cannot."""
    if isinstance(error, UnfitError) and (exclusive_indicators(sample) or needs_model(sample)):
        raise DataError(f"{error.cause}. " + error.remedy) from None
    discrete = "a discrete column for a coarse reading of a continuous one, and "
    return Finding(
        "fallback",
        "{cause}. Kendall's tau was used instead. It takes {discrete}censoring for independent of "
        "all the variables, and it extrapolates beyond follow-up by the normal copula.",
        error.variables,
        cause=error.cause[:1].upper() + error.cause[1:],
        discrete=discrete if sample.discrete else "",
    )
