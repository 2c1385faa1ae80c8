"""From the keywords of an analysis, some of them "auto", to its matrix."""

from typing import Literal

from survcca.data.horizons import Horizon
from survcca.data.sample import Sample
from survcca.errors import DataError
from survcca.matrix.discrete import exclusive_indicators
from survcca.matrix.layout import Latent, Settings
from survcca.matrix.matrix import Matrix
from survcca.measures.probit import UnfitError
from survcca.measures.table import (
    Estimator,
    Method,
    default_measure,
    find_measure,
    is_auto,
    needs_model,
)
from survcca.survival.censoring import Censoring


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
    fallback = ""
    if isinstance(method, str) and method == "auto":
        settings = Settings(find_measure("probit", None), latent, horizon, censoring)
        if (
            is_auto(estimator)
            and settings.latent is True
            and censoring == "auto"
            and (sample.discrete or needs_model(sample))
        ):
            try:
                return Matrix.fit(sample, settings)
            except UnfitError as error:
                if exclusive_indicators(sample) or needs_model(sample):
                    raise DataError(f"{error.cause}. {error.advice.partition(' Or ')[0]}") from None
                fallback = (
                    f"{error.cause}. Kendall's tau was used instead. It takes a discrete column "
                    "for a coarse reading of a continuous one, and censoring for independent of "
                    "all the variables."
                )
        method = "kendall"
    measure = default_measure(method, estimator, sample)
    return Matrix.fit(sample, Settings(measure, latent, horizon, censoring, fallback))
