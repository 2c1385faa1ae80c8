"""Screening as a step of a scikit-learn pipeline. Needs ``pip install "survcca[sklearn]"``."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd

from survcca._support import Bools, Ints
from survcca.data.surv import Spec, Surv
from survcca.data.wide import FrameTable
from survcca.errors import DataError, listed
from survcca.multivariate.screening import screen

try:
    from sklearn.base import BaseEstimator
    from sklearn.feature_selection import SelectorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        'survcca.sklearn needs scikit-learn 1.6 or later: pip install "survcca[sklearn]".'
    ) from error

__all__ = ["ScreenSelector"]


class ScreenSelector(SelectorMixin, BaseEstimator):
    """Keep the features that `survcca.screen` selects.

    Inside a cross-validated pipeline the screen is redone on each training fold, so the held-out
    score is not inflated by the selection.

    Parameters
    ----------
    keep : int, optional
        How many features to select. By default ⌈n / log n⌉.
    method, estimator, n_jobs
        As in `survcca.screen`.
    adjust : list, optional
        Columns of X to partial out: names if X has them, else positions. They are always passed
        on, beside the `keep` features.

    Attributes
    ----------
    result_ : ScreenResult
    scores_, pvalues_, qvalues_ : arrays in the order of X's columns
        The scores are signed. All three are NaN for a covariate or a feature that was not scored.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(100, 50))
    >>> y = np.rec.fromarrays([np.arange(100) % 4 > 0, np.exp(X[:, 7])], names="event,time")
    >>> ScreenSelector(keep=1).fit(X, y).get_support(indices=True).tolist()
    [7]
    """

    def __init__(
        self,
        keep: int | None = None,
        *,
        method: Literal["spearman", "kendall"] = "spearman",
        estimator: Literal["centred", "srcs", "ipcw"] | None = None,
        adjust: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.keep = keep
        self.method = method
        self.estimator = estimator
        self.adjust = adjust
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any) -> ScreenSelector:
        """Screen the columns of X, which may have missing values.

        `y` is scikit-survival's structured array of a boolean event and a time, or one fully
        observed value for each row. Rows are matched by position.
        """
        if y is None:
            raise DataError("ScreenSelector requires y to be passed, but the target y is None.")
        values = validate_data(self, X, ensure_all_finite="allow-nan", ensure_min_samples=3)
        names = pd.Index(getattr(self, "feature_names_in_", range(values.shape[1])))
        features = pd.DataFrame(values, columns=names, copy=False)
        table, covariates = FrameTable(features), self._covariates()
        adjusted = table.positions(covariates)
        self.result_ = screen(
            features,
            _add_outcome(features, y),
            names[table.others(adjusted)],
            method=self.method,
            estimator=self.estimator,
            keep=self.keep,
            adjust=covariates or None,
            n_jobs=self.n_jobs,
        )
        frame = self.result_.to_frame().reindex(names)
        self.scores_, self.pvalues_, self.qvalues_ = (
            frame[column].to_numpy() for column in ("statistic", "pvalue", "qvalue")
        )
        self._kept: Ints = np.union1d(adjusted, table.positions(self.result_.selected))
        return self

    def _covariates(self) -> list[Any]:
        if self.adjust is None:
            return []
        return list(self.adjust) if pd.api.types.is_list_like(self.adjust) else [self.adjust]

    def _get_support_mask(self) -> Bools:
        check_is_fitted(self)
        return np.isin(np.arange(self.n_features_in_), self._kept)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _add_outcome(frame: pd.DataFrame, y: Any) -> Spec:
    """Put `y` in `frame`, under names that no feature has."""
    y = y.array if isinstance(y, pd.Series) else np.asarray(y)
    if y.shape not in ((len(frame),), (len(frame), 1)):
        raise DataError(
            f"y has shape {y.shape}, but X has {len(frame)} rows. Give one value a row, or for a "
            "censored time a structured array of event and time (sksurv.util.Surv.from_arrays)."
        )
    y = y if y.ndim == 1 else y[:, 0]

    def add(name: str, values: Any) -> str:
        while name in frame.columns:
            name += "_"
        frame[name] = values
        return name

    fields = getattr(y.dtype, "names", None)
    if not fields:
        return add("y", y)
    flags = [name for name in fields if y.dtype[name].kind == "b"]
    if len(fields) != 2 or len(flags) != 1:
        raise DataError(
            f"y has the fields {listed(fields)}; it needs two, a boolean event and a numeric time. "
            "Build it with sksurv.util.Surv.from_arrays."
        )
    (time,) = set(fields) - set(flags)
    return Surv(add(time, y[time]), add(flags[0], y[flags[0]]))
