"""From the keywords of an analysis, some of them "auto", to its procedure and its matrix."""

from typing import Literal

from survcca.data.horizons import Horizon
from survcca.data.sample import Sample
from survcca.data.variable import ONE_SIDED, require_kinds
from survcca.engine.settings import Latent, Procedure, Settings
from survcca.errors import DataError
from survcca.findings import Finding
from survcca.matrix.matrix import Matrix
from survcca.matrix.procedures import Estimator, Method, find_procedure, is_auto
from survcca.model.engine import UnfitError
from survcca.pairwise import table as pair_table
from survcca.pairwise.discrete import exclusive_indicators
from survcca.survival.censoring import Censoring
from survcca.words import option


def needs_model(sample: Sample) -> bool:
    """Whether a variable has intervals or delayed entry."""
    return any(variable.kind not in ONE_SIDED for variable in sample.variables)


def choose_procedure(
    method: Method, estimator: Estimator, sample: Sample, *, restricted: bool = False
) -> Procedure:
    """`find_procedure`, with "auto" settled by the kinds of variable and the size of the job."""
    procedure = find_procedure(method, estimator)
    if is_auto(estimator) and procedure.sine is not None:
        if restricted:
            who = option("restricted", "True")
            require_kinds(sample.variables, ONE_SIDED, who, "Leave that option out.")
        chosen = "probit" if needs_model(sample) else pair_table.default_estimator(sample)
        procedure = find_procedure(method, chosen)
    return pair_table.restricted(procedure) if restricted else procedure


def fit_matrix(
    sample: Sample,
    method: Method | Literal["auto"],
    estimator: Estimator,
    latent: Latent,
    horizon: Horizon,
    censoring: Censoring,
) -> Matrix:
    """With "auto", the conditional model for a discrete column, intervals or delayed entry, and
    Kendall's tau otherwise.

    An option that only a rank method has asks for Kendall's tau. So do too few events, and gaps
    under missing="pairwise".
    """
    fallback = None
    if isinstance(method, str) and method == "auto":
        settings = Settings(find_procedure("probit", None), latent, horizon, censoring)
        by_default = is_auto(estimator) and settings.latent is True and censoring == "auto"
        if by_default and (sample.discrete or needs_model(sample)):
            try:
                return Matrix.fit(sample, settings)
            except UnfitError as error:
                fallback = _fallback(error, sample)
        method = "kendall"
    procedure = choose_procedure(method, estimator, sample)
    return Matrix.fit(sample, Settings(procedure, latent, horizon, censoring, fallback))


def _fallback(error: UnfitError, sample: Sample) -> Finding:
    """Why Kendall's tau stands in for the model; or a refusal, if it cannot."""
    if exclusive_indicators(sample) or needs_model(sample):
        raise DataError(f"{error.cause}. " + error.remedy) from None
    return Finding(
        "fallback",
        "{cause}. Kendall's tau was used instead. It takes a discrete column for a coarse reading "
        "of a continuous one, and censoring for independent of all the variables.",
        error.variables,
        cause=error.cause,
    )
