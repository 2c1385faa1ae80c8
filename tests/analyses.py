"""Every public analysis, called in one way: on a frame, a variable x and a variable y."""

import numpy as np
from expected import expecting

import survcca as sc
from survcca.data.frames import require_frame


def _screen(data, x, y, **options):
    return sc.screen(data, y, [x], **options)


def _pca(data, x, y, **options):
    return sc.survival_pca(data, [x, y], **{"time": 1.2} | options)


def with_halves(frame):
    """With a column "odd" that splits the rows by a digit of "b", whatever their order or dtype."""
    b = frame["b"].dt.days if frame["b"].dtype.kind == "m" else frame["b"]
    return frame.assign(odd=np.round(11 * b.astype("Float64").fillna(0).to_numpy(float)) % 2)


def _compare(data, x, y, **options):
    frame = require_frame(data)
    frame = with_halves(frame) if "b" in frame else frame
    with expecting("With fewer than"):  # half of a test's rows are few
        return sc.compare(frame, x, y, by="odd", **options)


ANALYSES = {
    "spearman": sc.spearman,
    "kendall": sc.kendall,
    "ipcw": lambda data, x, y, **options: sc.kendall(data, x, y, estimator="ipcw", **options),
    "surface": sc.bivariate_survival,
    "corr": lambda data, x, y, **options: sc.corr(data, [x, y], **options),
    "pearson": lambda data, x, y, **options: sc.corr(data, [x, y], method="pearson", **options),
    "copula": lambda data, x, y, **options: sc.corr(data, [x, y], method="copula", **options),
    "assumptions": lambda data, x, y, **options: sc.assumptions(data, [x, y], **options),
    "cca": lambda data, x, y, **options: sc.cca(data, [x], [y], **options),
    "multiset": lambda data, x, y, **options: sc.multiset_cca(
        data, {"u": [x], "v": [y]}, **options
    ),
    "sparse": lambda data, x, y, **options: sc.sparse_cca(data, [x], [y], penalty=0.01, **options),
    "compare": _compare,
    "pca": _pca,
    "screen": _screen,
    "max_pillai": lambda data, x, y, **options: sc.max_pillai(
        data, [x], [y], method="spearman", n_orderings=1, rng=0, **options
    ),
}


def numbers(result):
    """The estimates of a result, without its labels."""
    frame = result.surface() if hasattr(result, "surface") else result.to_frame()
    return frame.select_dtypes("number").to_numpy(np.float64, na_value=np.nan)
