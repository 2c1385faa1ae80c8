"""Every public analysis, called in one way: on a frame, a variable x and a variable y."""

import numpy as np

import survcca as sc


def _screen(data, x, y, **options):
    return sc.screen(data, y, [x], **options)


def _pca(data, x, y, **options):
    return sc.survival_pca(data, [x, y], **{"time": 1.2} | options)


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
