"""Risk scores

- **Cohorts.** Each is split ten times, with a third held out, and a cell is the mean held-out
  concordance. The peer is scikit-survival's `CoxnetSurvivalAnalysis` with `l1_ratio=0.5` on
  standardised columns, and the best of 30 penalties by the concordance of five folds. Its path is
  fitted once a fold. Our time is for the fit and its risk score. DBCD, DLBCL and nki70 come from
  the SurvSet package, and nothing was tuned on any other of its cohorts.
- **Three endpoints**, 50 samples of 200. Ten of 500 correlated genes raise the hazard of three
  times, each with noise of its own and about 40% censored. Each score is judged on 2,000 new
  subjects, by its mean concordance with the three.
- **No signal**, 500 samples of 150 with 200 genes. Where there is a covariate, it drives the genes,
  the time and the dropout.
- **Calibration.** A score of 20 markers is fitted to 20,000 subjects. A figure is the largest gap
  between predicted and true survival at the median time, over the tenths of risk of 100,000 others.
"""

import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

import survcca as sc
from benchmarks.designs import TIME, followed
from benchmarks.figures import Figure, mean, samples, simulate

COHORTS = "DBCD", "DLBCL", "nki70"


def coxnet(train, test, outcome):
    """The held-out scores of a cross-validated elastic net."""
    from sksurv.linear_model import CoxnetSurvivalAnalysis
    from sksurv.metrics import concordance_index_censored

    centre, spread = train.mean(), train.std().replace(0, 1)
    x, new = (((part - centre) / spread).to_numpy(float) for part in (train, test))
    y = np.rec.fromarrays([outcome[1].astype(bool), outcome[0]], names="event,time")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        whole = CoxnetSurvivalAnalysis(l1_ratio=0.5, n_alphas=30, alpha_min_ratio=0.05).fit(x, y)
        folds = np.argsort(np.argsort(y, order=["event", "time"])) % 5
        found = np.zeros(len(whole.alphas_))
        for k in range(5):
            fit = CoxnetSurvivalAnalysis(l1_ratio=0.5, alphas=whole.alphas_)
            scores = x[folds == k] @ fit.fit(x[folds != k], y[folds != k]).coef_
            held = y[folds == k]
            for j, own in enumerate(scores.T):
                found[j] += concordance_index_censored(held["event"], held["time"], own)[0]
    return new @ whole.coef_[:, 1 + found[1:].argmax()]


def harrell(data, scores, outcome=TIME):
    return sc.concordance(data[list(outcome.columns)].assign(s=scores), "s", outcome).statistic


def one_split(data, columns, rng):
    held = rng.permutation(len(data)) % 3 == 0
    train, test = data[~held], data[held]
    started = time.perf_counter()
    score = sc.sparse_cca(train, columns, [TIME]).risk_score()
    ours = time.perf_counter() - started
    numbers = pd.get_dummies(data[columns], drop_first=True, dtype=float)
    started = time.perf_counter()
    theirs = coxnet(numbers[~held], numbers[held], (train["time"], train["event"]))
    peer = time.perf_counter() - started
    by_bic = sc.sparse_cca(train, columns, [TIME], penalty="bic")
    old = harrell(test, by_bic.risk_score().predict(test)) if by_bic.x_selected else 0.5
    found = harrell(test, score.predict(test)), harrell(test, theirs), old
    return [*found, len(score.weights), ours / peer]


def cohorts(scale):
    from SurvSet.data import SurvLoader

    names = "concordance, default", "concordance, Coxnet", "concordance, BIC"
    names += "markers selected", "our time over Coxnet's"
    for name in COHORTS:
        data = SurvLoader().load_dataset(name)["df"]
        columns = [column for column in data if column.startswith(("num_", "fac_"))]
        split = partial(one_split, data, columns)
        sc.sparse_cca(data, columns[:50], [TIME]).risk_score()  # which compiles
        for quantity, column in zip(names, simulate(split, 10, 0).T, strict=True):
            yield Figure(name, quantity, *mean(column))


def genes(n, count, rng):
    """With the correlation 0.3 within blocks of ten."""
    shared = rng.standard_normal((n, count // 10)).repeat(10, axis=1)
    return pd.DataFrame(0.3**0.5 * shared + 0.7**0.5 * rng.standard_normal((n, count)))


ENDPOINTS = [sc.Surv(f"t{k}", f"e{k}") for k in range(3)]


def three_times(n, rng):
    data = genes(n, 500, rng)
    risk = 0.3 * data.iloc[:, :250:25].sum(axis=1).to_numpy()
    times, ends = rng.exponential(size=(3, n)) * np.exp(-risk), rng.uniform(0, 2.5, n)
    columns = {f"t{k}": np.minimum(times[k], ends) for k in range(3)}
    return data.assign(**columns, **{f"e{k}": times[k] <= ends for k in range(3)})


def shared_signal(rng):
    train, test = three_times(200, rng), three_times(2000, rng)
    x = list(range(500))
    scores = [sc.sparse_cca(train, x, ENDPOINTS).risk_score().predict(test)]
    scores += [coxnet(train[x], test[x], (train[e.time], train[e.event])) for e in ENDPOINTS]
    return [np.mean([harrell(test, own, time) for time in ENDPOINTS]) for own in scores]


def no_signal(kind, rng):
    n, options, outcome = 150, {}, TIME
    data = genes(n, 200, rng)
    times, ends = rng.exponential(size=n), rng.uniform(0, 3, n)
    if kind == "a covariate":
        z = rng.standard_normal(n)
        data, options = data.add(z**2 / 2 + z, axis=0).assign(z=z), {"adjust": "z"}
        times, ends = times * np.exp(-0.6 * z), ends * np.exp(-0.5 * z)
    elif kind == "clusters of three":
        family = np.arange(n) // 3
        data = data + genes(n // 3, 200, rng).to_numpy()[family]
        times = times * np.exp(rng.standard_normal(n // 3)[family])
        data, options = data.assign(family=family), {"cluster": "family"}
    elif kind == "delayed entry":
        entry = 0.5 * ndtr(data[0].to_numpy())
        times, ends = entry + times, entry + ends
        data, outcome = data.assign(entry=entry), sc.Surv("time", "event", entry="entry")
    fit = sc.sparse_cca(data.join(followed(times, ends)), range(200), [outcome], **options)
    return fit.held_out, fit.test().pvalue < 0.05


LAWS = {
    "proportional hazards": lambda risk, t: np.exp(-t * np.exp(risk)),
    "proportional odds": lambda risk, t: expit(-np.log(t) - 1.5 * risk),
    "a hazard that rises only above a threshold": lambda risk, t: np.exp(
        -t * np.exp(1.5 * np.maximum(risk, 0))
    ),
}


def largest_gap(survival, rng):
    def subjects(n):
        data = genes(n, 20, rng)
        return np.exp(data), 0.12 * data.sum(axis=1).to_numpy()

    (train, risk), (test, new_risk) = subjects(20_000), subjects(100_000)
    grid = np.geomspace(1e-5, 1e4, 600)
    times = grid[
        (survival(risk[:, None], grid) > rng.random((20_000, 1))).sum(axis=1).clip(max=599)
    ]
    data = train.join(followed(times, rng.uniform(0, 4, 20_000)))
    score = sc.sparse_cca(data, range(20), [TIME]).risk_score()
    at = np.median(times)
    gaps = score.survival(test, at).iloc[:, 0] - survival(new_risk, at)
    return gaps.groupby(pd.qcut(score.predict(test), 10), observed=True).mean().abs().max()


def run(scale):
    yield from cohorts(scale)
    found = simulate(shared_signal, samples(50, scale), 1).T
    names = "default", *(f"Coxnet of endpoint {k}" for k in (1, 2, 3))
    for name, column in zip(names, found, strict=True):
        yield Figure("Three endpoints", f"concordance, {name}", *mean(column))
    for kind in ("nothing else", "a covariate", "clusters of three", "delayed entry"):
        held_out, rejects = simulate(partial(no_signal, kind), samples(500, scale), 2).T
        yield Figure(f"No signal, with {kind}", "cross-validated correlation", *mean(held_out))
        yield Figure(f"No signal, with {kind}", "level of test()", *mean(rejects))
    for name, law in LAWS.items():
        gaps = simulate(partial(largest_gap, law), 3, 3)
        yield Figure(f"Calibration, {name}", "largest gap in a tenth", *mean(gaps))
