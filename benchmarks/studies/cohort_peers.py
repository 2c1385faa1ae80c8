"""Delayed entry, intervals and survey weights, against R's answers on real data

The data and R's answers are not distributed: pass the folder of `channing.csv`, `areds.csv`,
`apiclus2.csv` and `peers.json` as `--reference`. They are Hyde's Channing House residents (through
KMsurv; answers from `survival` and tranSurv), the AREDS eyes (through CopulaCenR; MLEcens), and a
cluster sample of Californian schools (through `survey`; wCorr and `survey`'s jackknife).
"""

import json

import numpy as np
import pandas as pd

import survcca as sc


def channing(data, answers):
    groups = {"all": data, "men": data[data["gender"] == 1], "women": data[data["gender"] == 2]}

    def fit(name):
        group, _, start = name.partition("_from_")
        time = sc.Surv("age", "death", entry="ageentry", start=int(start) if start else None)
        return sc.kendall(groups[group], "ageentry", time)

    for name, theirs in answers["cKendall"].items():
        checks = fit(name).assumptions().to_frame()
        tau, z, p = checks[checks["check"].str.contains("quasi")].iloc[0, 3:6]
        wanted = [theirs[key] for key in ("tau", "se", "p")]
        yield f"Channing, {name}: conditional tau, its error and p-value", [tau, tau / z, p], wanted
    for name, theirs in answers["survfit"].items():
        if isinstance(theirs, dict):
            ours = fit(name).marginals["age"].survival_function_at_times(theirs["t"])
            yield f"Channing, {name.replace('_', ' ')}: curve", ours, theirs["surv"]


def areds(data, answers):
    eyes = [sc.Interval(f"left{k}", f"right{k}") for k in (1, 2)]
    fit, times = sc.corr(data, eyes, method="probit"), answers["turnbull_eye1"]["t"]
    for k, curve in enumerate(fit.marginals.values(), 1):
        theirs = answers[f"turnbull_eye{k}"]["mlecens"]
        yield f"AREDS, eye {k}: Turnbull's curve", curve.survival_function_at_times(times), theirs
    yield "AREDS: normal copula of the eyes, against 0.64", [fit.matrix.iloc[0, 1]], [0.64]


def schools(data, answers):
    for method in ("spearman", "pearson"):
        fit = sc.corr(data, ["api00", "meals"], method=method, sampling_weights="pw")
        yield (
            f"Schools: weighted {method.title()}",
            [fit.matrix.iloc[0, 1]],
            [answers[f"weighted_{method}"]],
        )
    for name, cluster in (("row", None), ("cluster", "dnum")):
        fit = sc.spearman(data, "api00", "meals", sampling_weights="pw", cluster=cluster)
        yield (
            f"Schools: standard error, by {name}",
            [fit.std_error],
            [answers[f"{name}_jackknife_se"]],
        )


def table(scale, reference):
    yield ["Quantity", "Ours", "R", "Largest difference"]
    if reference is None:
        return
    answers = json.loads((reference / "peers.json").read_text())
    for name, compare in (("channing", channing), ("areds", areds), ("apiclus2", schools)):
        for what, ours, theirs in compare(pd.read_csv(reference / f"{name}.csv"), answers[name]):
            shown = (", ".join(f"{value:.4f}" for value in values) for values in (ours, theirs))
            yield [what, *shown, f"{np.abs(np.subtract(ours, theirs)).max():.1e}"]
