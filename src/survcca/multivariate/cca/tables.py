"""A CCA's estimates and intervals as labelled frames."""

from __future__ import annotations

import numpy as np
import pandas as pd

from survcca.multivariate.cca.algebra import KINDS
from survcca.multivariate.cca.uncertainty import Uncertainty
from survcca.report.sample import coefficient_index, component_index


def _columns(uncertainty: Uncertainty, alpha: float) -> dict[str, np.ndarray]:
    low, high = uncertainty.conf_int(alpha)
    return {"std_error": uncertainty.std_errors, "low": low, "high": high}


def correlation_frame(uncertainty: Uncertainty, alpha: float) -> pd.DataFrame:
    count = uncertainty.model.count
    columns = {"correlation": uncertainty.estimates, "corrected": uncertainty.corrected}
    columns |= _columns(uncertainty, alpha)
    columns = {name: values[:count] for name, values in columns.items() if values is not None}
    return pd.DataFrame(columns, component_index(count), copy=True)


def coefficient_frame(uncertainty: Uncertainty, kind: str, alpha: float) -> pd.DataFrame:
    model = uncertainty.model
    columns = {"estimate": uncertainty.estimates} | _columns(uncertainty, alpha)
    columns = {
        name: model.decomposition.unflatten(values)[1][KINDS.index(kind)].T.flatten()
        for name, values in columns.items()
    }
    return pd.DataFrame(columns, coefficient_index({"x": model.x, "y": model.y}, model.count))
