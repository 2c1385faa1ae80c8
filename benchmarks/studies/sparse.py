"""Sparse CCA: selection, honest inference, and a real expression data set

- **Selection**, 100 samples of 300. Of 300 log-normal genes with latent autocorrelation 0.4, five
  far apart make the true direction. So do two of four times, which have latent correlation 0.3 and
  are one third censored. The canonical correlation is 0.8.
- **No signal**, 300 samples of 100, with 30 genes and those times. The test has 19 permutations.
- **Lymphoma.** The 414 patients and 3,833 genes of `chop` (Lenz and others 2008), from the SurvSet
  package. Each method gives one score from four fifths of the patients, and its concordance with
  survival is found in the rest. Screening averages its kept genes' signed z-scores. Ridge takes
  the 500 most variable genes, since it needs their whole matrix.
"""

import numpy as np
import pandas as pd
from lifelines.utils import concordance_index
from scipy.special import ndtri

import survcca as sc
from benchmarks.figures import Figure, mean, samples, simulate
from benchmarks.simulated import as_frame, exponential_times


def design(size, rho):
    """The latent matrix, and the true genes."""
    genes, times = 0.4 ** np.abs(np.subtract.outer(*[np.arange(size)] * 2)), 0.3 + 0.7 * np.eye(4)
    true = np.linspace(0, size - 1, 5).astype(int)
    a, b = genes[:, true].sum(axis=1), times[:, :2].sum(axis=1)
    cross = rho * np.outer(a, b) / np.sqrt(a[true].sum() * b[:2].sum())
    return np.block([[genes, cross], [cross.T, times]]), true


def cohort(matrix, n, rng):
    values, size = exponential_times(matrix, n, rng), len(matrix) - 4
    data, times = as_frame(values[:, size:], rng.exponential(2, (n, 1)))
    genes = pd.DataFrame(np.exp(-ndtri(np.exp(-values[:, :size]))))
    return pd.concat([genes, data], axis=1), list(range(size)), times


def selection(rng):
    matrix, true = design(300, 0.8)
    fit = sc.sparse_cca(*cohort(matrix, 300, rng), penalty="bic")
    a, b, found = (
        fit.x_weights[1].to_numpy(),
        fit.y_weights[1].to_numpy(),
        np.isin(fit.x_selected, true),
    )
    spread = np.sqrt(a @ matrix[:300, :300] @ a * (b @ matrix[300:, 300:] @ b))
    return found.sum() / 5, (~found).sum(), a @ matrix[:300, 300:] @ b / spread if spread else 0


def no_signal(rng):
    fit = sc.sparse_cca(*cohort(design(30, 0)[0], 100, rng), penalty="bic")
    rejects = bool(fit.x_selected) and fit.test(n_resamples=19, rng=rng, n_jobs=1).pvalue <= 0.05
    return rejects, fit.cross_validate(rng=rng, n_jobs=1).correlations[1], fit.correlations[1]


def lymphoma():
    from SurvSet.data import SurvLoader

    data, time = SurvLoader().load_dataset("chop")["df"], sc.Surv("time", "event")
    genes, folds = (
        data.filter(like="num_").columns,
        np.random.default_rng(0).permutation(len(data)) % 5,
    )
    for fold in range(5):
        train, test = data[folds != fold], data[folds == fold]
        kept, varied = sc.screen(train, time, genes), train[genes].std().nlargest(500).index
        z = (test[kept.selected] - train[kept.selected].mean()) / train[kept.selected].std()
        fits = (
            sc.sparse_cca(train, genes, [time], penalty="bic"),
            sc.sparse_cca(train, genes, [time], penalty=("cv", 0), rng=0),
            sc.cca(train, varied, [time], ridge="cv", ridge_grid=([0.1, 1, 10, 100], [0])),
        )
        scores = [fit.transform(test)["x1"] * np.sign(fit.y_weights.iloc[0, 0]) for fit in fits]
        scores.append(z @ np.sign(kept.statistic[kept.selected]))
        yield [
            *(concordance_index(test["time"], s, test["event"]) for s in scores),
            *(len(fit.x_selected) for fit in fits[:2]),
        ]


def run(scale):
    found = simulate(selection, samples(100, scale), 0).T
    names = "share of the true genes found", "false genes", "population correlation"
    for name, column in zip(names, found, strict=True):
        yield Figure("Selection", name, *mean(column))
    found = simulate(no_signal, samples(300, scale), 1).T
    names = "level of test()", "held-out correlation", "fitted correlation"
    for name, column, target in zip(names, found, (0.05, 0, None), strict=True):
        yield Figure("No signal", name, *mean(column), target)
    methods = "sparse CCA by BIC", "sparse CCA by cross-validation", "ridge CCA", "screening"
    names = [f"held-out concordance, {name}" for name in methods]
    names += [f"genes selected, {name}" for name in methods[:2]]
    for name, column in zip(names, np.transpose(list(lymphoma())), strict=True):
        yield Figure("Lymphoma", name, *mean(column))
