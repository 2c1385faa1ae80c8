"""Steps of a scikit-learn pipeline. Needs ``pip install "survcca[sklearn]"``."""

from functools import partial
from typing import Any, Literal
from warnings import catch_warnings, simplefilter

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd

from survcca._support import Bools, Ints
from survcca.data.columns import is_labelled
from survcca.data.formula import read_adjust
from survcca.data.frames import is_foreign, require_frame
from survcca.data.sample import Adjustment
from survcca.data.surv import Spec, Surv
from survcca.data.wide import FrameTable
from survcca.errors import DataError
from survcca.findings import Finding, warn
from survcca.matrix.procedures import Method, is_auto
from survcca.multivariate.screening import screen
from survcca.multivariate.sparse.fit import sparse_cca
from survcca.words import listed

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.feature_selection import SelectorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        'survcca.sklearn needs scikit-learn 1.6 or later: pip install "survcca[sklearn]".'
    ) from error

__all__ = ["ScreenSelector", "SparseScores"]

_FORMS = (
    "Give one value a row or, for a censored time, a frame or a structured array of event and time "
    "(sksurv.util.Surv.from_arrays)."
)


class ScreenSelector(SelectorMixin, BaseEstimator):
    """Keep the features that `survcca.screen` selects.

    Inside a cross-validated pipeline the screen is redone on each training fold, so the held-out
    score is not inflated by the selection.

    Parameters
    ----------
    keep : int, optional
        How many features to select. By default ⌈n / log n⌉.
    method, estimator, adjustment, n_jobs
        As in `survcca.screen`.
    adjust : list or formula, optional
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
        adjustment: Adjustment = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.keep = keep
        self.method = method
        self.estimator = estimator
        self.adjust = adjust
        self.adjustment = adjustment
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any) -> ScreenSelector:
        """Screen the columns of X, which may have missing values.

        `y` is scikit-survival's structured array of a boolean event and a time, a frame of those
        two columns, or one fully observed value for each row. Rows are matched by position, as in
        the other steps of a pipeline, so labels of X and y that disagree are refused.
        """
        if y is None:
            raise DataError("ScreenSelector requires y to be passed, but the target y is None.")
        features = _features(self, X)
        names = features.columns
        table = FrameTable(features)
        covariates = self._covariates(names)
        adjusted = table.positions(list(covariates))
        self.result_ = screen(
            features,
            _add_outcome(features, y),
            names[table.others(adjusted)],
            method=self.method,
            estimator=self.estimator,
            keep=self.keep,
            adjust=covariates or None,
            adjustment=self.adjustment,
            n_jobs=self.n_jobs,
        )
        frame = self.result_.to_frame().reindex(names)
        self.scores_, self.pvalues_, self.qvalues_ = (
            frame[column].to_numpy() for column in ("statistic", "pvalue", "qvalue")
        )
        self._kept: Ints = np.union1d(adjusted, table.positions(self.result_.selected))
        return self

    def _covariates(self, names: pd.Index) -> Any:
        if self.adjust is None or isinstance(self.adjust, str):
            return read_adjust(self.adjust, names)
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


class SparseScores(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Replace the features by their `survcca.sparse_cca` scores, such as for a Cox model.

    A higher score goes with a later event of the first endpoint. Where a named method or penalty
    selects nothing, the default fit stands in, with a warning, since a constant score would break
    the next step.

    Parameters
    ----------
    n_components, method, adjust, adjustment
        As in `survcca.sparse_cca`. Covariates are columns of X.
    penalty : "auto", number, "bic" or "cv"
        For the features. The endpoints have none.
    endpoints : list of variables, optional
        For several: `y` is then a frame that holds their columns. By default `y` is one outcome,
        as for `ScreenSelector`.
    random_state : int
        For "cv".

    Attributes
    ----------
    result_ : SparseResult

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(100, 50))
    >>> time = np.exp(X[:, 7] + np.random.default_rng(1).normal(size=100))
    >>> y = np.rec.fromarrays([time < 3, time.clip(max=3)], names="event,time")
    >>> SparseScores().fit_transform(X, y).shape
    (100, 1)
    """

    def __init__(
        self,
        n_components: int = 1,
        *,
        penalty: Any = "auto",
        method: Method | Literal["auto"] = "auto",
        endpoints: Any = None,
        adjust: Any = None,
        adjustment: Adjustment = "auto",
        random_state: int = 0,
    ) -> None:
        self.n_components = n_components
        self.penalty = penalty
        self.method = method
        self.endpoints = endpoints
        self.adjust = adjust
        self.adjustment = adjustment
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> SparseScores:
        """Rows are matched by position. Those with a missing value are left out."""
        if y is None:
            raise DataError("SparseScores requires y to be passed, but the target y is None.")
        frame = _features(self, X)
        covariates, table = read_adjust(self.adjust, frame.columns), FrameTable(frame)
        names = frame.columns[table.others(table.positions(list(covariates)))]
        endpoints = [_add_outcome(frame, y)] if self.endpoints is None else self.endpoints
        if self.endpoints is not None:
            _require_same_rows(frame, outcomes := require_frame(y))
            if len(outcomes) != len(frame) or len(frame.columns.intersection(outcomes.columns)):
                raise DataError("y must have the rows of X, and none of its column names.")
            frame = pd.concat([frame, outcomes.set_axis(frame.index)], axis=1)
        fit_with = partial(
            sparse_cca,
            frame,
            names,
            endpoints,
            n_components=self.n_components,
            adjust=covariates or None,
            adjustment=self.adjustment,
        )
        if is_auto(self.method) and is_auto(self.penalty):
            fit = fit_with()
        else:
            penalty: Any = "bic" if is_auto(self.penalty) else self.penalty
            fit = fit_with(method=self.method, penalty=(penalty, 0), rng=self.random_state)
        if not fit.x_selected:
            template = "That penalty selects no feature in these rows, so the default fit is used."
            warn(Finding("nothing selected", template))
            fit = fit_with()
        self.result_ = fit
        first = fit.loadings["y"].reindex(fit.y_weights.index[:1]).to_numpy()[0]
        self._signs, self._n_features_out = np.where(first < 0, -1.0, 1.0), self.n_components
        return self

    def transform(self, X: Any) -> Any:
        """One column a component."""
        check_is_fitted(self)
        scores = self.result_.transform(_features(self, X, reset=False))
        return scores.iloc[:, : self._n_features_out].to_numpy() * self._signs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.target_tags.required = True
        return tags


def _features(step: Any, X: Any, reset: bool = True) -> pd.DataFrame:
    """X as a frame of our own. A frame keeps its types, which an array would lose."""
    typed = isinstance(X, pd.DataFrame) or is_foreign(X)
    frame = require_frame(X) if typed else None
    if frame is not None:
        FrameTable(frame).others(np.empty(0, np.int64))  # refuses a repeated name
    checks = {"ensure_all_finite": False, "ensure_min_samples": 3 if reset else 1, "reset": reset}
    try:
        values = validate_data(step, X, skip_check_array=typed, **checks)
    except ValueError as error:
        raise DataError(
            f"X must be a frame, or an array of numbers with a row for each subject: {error}"
        ) from None
    frame = require_frame(pd.DataFrame(values)) if frame is None else frame.copy(deep=False)
    frame.columns = pd.Index(getattr(step, "feature_names_in_", range(frame.shape[1])))
    return frame


def _add_outcome(frame: pd.DataFrame, y: Any) -> Spec:
    """Put `y` in `frame`, under names that no feature has."""
    outcome = _as_frame(y)
    if len(outcome) != len(frame):
        raise DataError(f"y has {len(outcome)} rows, but X has {len(frame)} rows. {_FORMS}")
    _require_same_rows(frame, outcome)

    def add(position: int) -> str:
        name = str(outcome.columns[position])
        while name in frame.columns:
            name += "_"
        with catch_warnings():
            simplefilter("ignore", pd.errors.PerformanceWarning)
            frame[name] = outcome.iloc[:, position].array
        return name

    if outcome.shape[1] == 1:
        return add(0)
    flags = [k for k, dtype in enumerate(outcome.dtypes) if dtype.kind == "b"]
    if not flags and not isinstance(y, np.ndarray):
        flags = [k for k, (_, c) in enumerate(outcome.items()) if c.dropna().isin([0, 1]).all()]
    if outcome.shape[1] != 2 or len(flags) != 1:
        raise DataError(
            f"y has the fields {listed(outcome.columns)}; it needs two, a boolean event and a "
            "numeric time. Make the event True or False, as status == 2 does, or build y with "
            "sksurv.util.Surv.from_arrays."
        )
    return Surv(add(1 - flags[0]), add(flags[0]))


def _as_frame(y: Any) -> pd.DataFrame:
    if isinstance(y, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return require_frame(pd.Series(y).to_frame("y"))
    if isinstance(column := nw.from_native(y, series_only=True, pass_through=True), nw.Series):
        y = column.alias("y").to_frame().to_native()
    if isinstance(y, pd.DataFrame) or is_foreign(y):
        return require_frame(y)
    y = np.asarray(y)
    if y.ndim == 0 or y.shape[1:] not in ((), (1,)):
        raise DataError(f"y has shape {y.shape}. {_FORMS}")
    y = y.reshape(len(y))
    return require_frame(pd.DataFrame({name: y[name] for name in y.dtype.names or ()} or {"y": y}))


def _require_same_rows(X: pd.DataFrame, y: pd.DataFrame) -> None:
    """Labels of 0, 1, 2, … say nothing, unless the other's are the same ones in another order."""
    if X.index.equals(y.index):
        return
    shuffled = X.index.isin(y.index).all() and y.index.isin(X.index).all()
    if shuffled or (is_labelled(X) and is_labelled(y)):
        fault = "the labels of X in another order" if shuffled else "other labels than X"
        raise DataError(
            f"y has {fault}. Pass y.loc[X.index] to match them by label or, if the rows do match "
            "by position, give y the index of X."
        )
