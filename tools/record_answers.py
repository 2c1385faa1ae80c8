"""Record what some hundreds of calls give, or compare that with an earlier record.

    PYTHONPATH=OLD_CHECKOUT/src python tools/record_answers.py record before.pickle
    python tools/record_answers.py compare before.pickle

A change that should leave every answer alone is checked in this way. Numbers must agree to 1e-10,
and summaries, warnings and error messages to the letter.
"""

import pickle
import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import survcca as sc

TOLERANCE = 1e-10
S = sc.Surv("s", "s_event")
T = sc.Surv("t", "t_event")
SHORT = sc.Surv("short", "short_event")
LATE_S = sc.Surv("s", "s_event", entry="entry")
LATE_T = sc.Surv("t", "t_event", entry="entry")
LATE_SHORT = sc.Surv("short", "short_event", entry="entry")
LEFT = sc.Surv("level", "detected", left=True)
VISITS = sc.Interval("clear", "found")
SURFACES = ("dabrowska", "mirrored", "grid", "lin-ying", "campbell", "prentice-cai")
ROW_OPTIONS = (
    {"weights": "count"},
    {"sampling_weights": "inverse"},
    {"cluster": "family"},
    {"adjust": ["c"]},
    {"adjust": ["sex", "c"]},
    {"adjust": ["centre"]},
    {"horizon": 1.5},
    {"horizon": "auto"},
)


def cohort(seed, n):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(n, 7)) + rng.normal(size=(n, 1)) * [1, 0.3, 0.6, 0.9, 0.7, 0.8, 0.5]
    times = np.exp(z[:, 3:] / 2)
    ends = rng.exponential(4, (n, 2))
    end_of_study = rng.uniform(0.5, 1, n)
    clear = np.floor(2 * times[:, 3]) / 2
    data = pd.DataFrame(z[:, :3], columns=["a", "b", "c"])
    return data.assign(
        s=np.minimum(times[:, 0], ends[:, 0]),
        s_event=times[:, 0] <= ends[:, 0],
        t=np.minimum(times[:, 1], ends[:, 1]).round(2),
        t_event=times[:, 1] <= ends[:, 1],
        short=np.minimum(times[:, 2], end_of_study),
        short_event=times[:, 2] <= end_of_study,
        first=times[:, :2].min(axis=1),
        first_event=times[:, 0] < times[:, 1],
        last=times[:, 1],
        last_event=1,
        entry=rng.uniform(-0.2, 0.5, n).clip(0),
        level=np.maximum(times[:, 3], 0.7),
        detected=times[:, 3] > 0.7,
        clear=clear.clip(max=2.5),
        found=np.where(clear < 2.5, clear + 0.5, np.nan),
        sex=np.where(z[:, 2] + rng.normal(size=n) > 0.3, "m", "f"),
        stage=np.digitize(z[:, 1] + z[:, 2], [-1, 0.5, 2]) + 1,
        zeros=z[:, 0].clip(0.8) - 0.8,
        rare=(z[:, 5] > np.sort(z[:, 5])[-9]) * 1,
        centre=rng.choice(list("ABC"), n),
        gappy=np.where(rng.random(n) < 0.15, np.nan, z[:, 0] + rng.normal(size=n)),
        count=rng.integers(0, 4, n),
        inverse=rng.uniform(1, 4, n),
        family=rng.integers(0, n // 3, n),
    )


DATA = cohort(0, 150)
NEW = cohort(1, 90)
GENES = pd.DataFrame(np.random.default_rng(2).normal(size=(150, 1100))).add_prefix("g")
WIDE = pd.concat([DATA, GENES], axis=1)


def pair_calls():
    for function in ("spearman", "kendall"):
        for estimator, x in product((*SURFACES, "ipcw", "rrcca", "probit"), ("a", S)):
            yield function, (DATA, x, T), {"estimator": estimator}
        for x, y in (("a", "b"), ("stage", SHORT), ("zeros", S), (LEFT, S), ("gappy", T)):
            for estimator in ("auto", "probit"):
                yield function, (DATA, x, y), {"estimator": estimator}
        for x, y in (("a", LATE_S), (LATE_S, LATE_T), ("stage", VISITS), (VISITS, T)):
            yield function, (DATA, x, y), {"estimator": "probit"}
        for options, estimator in product(ROW_OPTIONS, ("auto", "probit")):
            yield function, (DATA, "zeros", S), {"estimator": estimator, **options}
        yield function, (DATA, "a", "b"), {"adjust": ["c", "sex"]}
        yield function, (cohort(3, 12_000), S, T), {}
    yield "spearman", (DATA, S, T), {"restricted": True, "horizon": 2}
    semi = (DATA, ("first", "first_event"), ("last", "last_event"))
    yield "kendall", semi, {"estimator": "semi-competing"}
    yield "kendall", semi, {}
    for estimator in ("dabrowska", "lin-ying", "campbell", "prentice-cai"):
        yield "bivariate_survival", (DATA, S, T), {"estimator": estimator}


def matrix_calls():
    methods = ("kendall", "spearman", "pearson", "copula", "probit")
    mixed = ["a", "stage", LEFT, S, SHORT]
    for method in methods:
        for latent in (False, True, "sine"):
            yield "corr", (DATA, mixed), {"method": method, "latent": latent}
        yield "corr", (DATA, ["gappy", "b", S]), {"method": method, "missing": "pairwise"}
        yield "corr", (DATA, ["a", "b", "zeros"]), {"method": method, "adjust": ["c"]}
        yield "cca", (DATA, ["a", "b"], ["c", "zeros"]), {"method": method}
        yield "cca", (DATA, ["a", "centre"], [S, T]), {"method": method}
        yield "cca", (DATA, ["a", "b"], [S, T]), {"method": method, "ridge": "cv"}
        for options in ROW_OPTIONS:
            yield "cca", (DATA, ["a", "stage"], [S, SHORT]), {"method": method, **options}
        sets = {"u": ["a", "b"], "v": ["stage", LEFT], "w": [S, T]}
        yield "multiset_cca", (DATA, sets), {"method": method}
        yield "multiset_cca", (DATA, sets), {"method": method, "adjust": ["c"], "ranks": 1}
        yield "multiset_cca", (DATA, sets), {"method": method, "penalty": 0.1}
        yield "compare", (DATA, "a", S), {"by": "sex", "method": method}
        yield "compare", (DATA, ["a", "b"], [S]), {"by": "sex", "method": method}
    for y in ([LATE_S], [LATE_S, LATE_T, LATE_SHORT], [VISITS, S], [LATE_S, VISITS], [SHORT]):
        yield "cca", (DATA, ["a", "sex"], y), {"method": "probit"}
        yield "cca", (DATA, ["a", "rare"], y), {"method": "probit", "adjust": ["b"]}
    for method in ("kendall", "pearson"):
        yield "cca", (DATA, ["a", "b"], [S, T]), {"method": method, "estimator": "rrcca"}
    yield "cca", (DATA, ["a", "b"], [S, T]), {}
    yield "cca", (DATA, ["a", "sex"], [SHORT]), {}
    yield "cca", (DATA, ["gappy", "stage"], [S]), {"missing": "pairwise"}
    yield "cca", (DATA, ["gappy", "centre"], [S]), {"missing": "pairwise"}
    yield "cca_from_matrix", (DATA[["a", "b", "c"]].cov(), ["a", "b"], ["c"]), {"nobs": 150}
    for variables in (["a", "b", S, T], ["a", LATE_S], ["gappy", SHORT]):
        yield "assumptions", (DATA, variables), {}


def wide_calls():
    few = ["a", "b", "stage", *GENES.columns[:12]]
    for options in ({}, *ROW_OPTIONS):
        yield "sparse_cca", (WIDE, few, [S, T]), {"penalty": "bic", **options}
    for options in ({"penalty": "cv", "rng": 0}, {"penalty": 0.2, "method": "probit"}):
        yield "sparse_cca", (WIDE, few, [S, T]), options
    yield "sparse_cca", (WIDE, ["a", "b", *GENES], [S]), {"penalty": 0.2}
    for options, method in product(({}, *ROW_OPTIONS[:6]), ("spearman", "kendall")):
        yield "screen", (WIDE, S, [*few, "gappy"]), {"method": method, **options}
    for outcome in (LATE_S, VISITS, LEFT, "c"):
        yield "screen", (WIDE, outcome, few), {}
    yield "screen", (WIDE, S, few), {"estimator": "srcs"}
    for options in ({}, {"adjust": ["c"]}, {"weights": "count"}):
        yield "max_pillai", (WIDE, few, [S, T]), {"method": "spearman", "rng": 0, **options}
    for process in ("martingale", "counting"):
        yield "survival_pca", (DATA, [S, T]), {"time": 1.5, "process": process}


def follow_ups(fit, name):
    """What is asked of each result."""
    new = pd.concat([NEW, GENES.head(len(NEW))], axis=1)
    yield "warnings", lambda: fit.warnings
    yield "call", lambda: fit.call
    yield "to_frame", lambda: fit.to_frame()
    yield "summary", lambda: str(fit.summary())
    yield "full summary", lambda: str(fit.summary(full=True))
    if fit.nobs > 1000:
        return
    for member in ("coefficients", "assumptions"):
        if hasattr(fit, member):
            yield member, getattr(fit, member)
    for member in ("transform", "score"):
        if hasattr(fit, member):
            yield member, lambda member=member: getattr(fit, member)(new)
    if len(getattr(fit, "x_weights", ())) > 1000:
        return
    if hasattr(fit, "bootstrap"):
        yield "bootstrap", lambda: fit.bootstrap(6, rng=0)
    if hasattr(fit, "cross_validate"):
        yield "cross_validate", lambda: fit.cross_validate(2, rng=0)
    if hasattr(fit, "test"):
        yield "test", lambda: fit.test("cv" if name == "multiset_cca" else "score", rng=0)
        yield "permutation", lambda: fit.test("permutation", n_resamples=6, rng=0)
    if name in ("spearman", "cca"):
        yield "pool", lambda: sc.pool([fit, fit])
    if name == "spearman":
        yield "by_horizon", lambda: fit.by_horizon([0.8, 1.5])


def answer(question):
    """A value in a form that pickles in any version, or the error that asking gave."""
    try:
        value = question()
        if hasattr(value, "summary"):
            return value.to_frame(), value.warnings, value.call
    except sc.DataError as error:
        return f"DataError: {error}"
    return value


def answers():
    found = {}
    for name, arguments, options in (*pair_calls(), *matrix_calls(), *wide_calls()):
        key = f"{name}({len(arguments[0])} rows, {str(arguments[1:])[:400]}, {options})"
        try:
            fit = getattr(sc, name)(*arguments, **options)
        except sc.DataError as error:
            found[key, "refusal"] = str(error)
            continue
        for what, question in follow_ups(fit, name):
            found[key, what] = answer(question)
    return found


def agree(old, new):
    if isinstance(old, pd.DataFrame | pd.Series) and type(old) is type(new):
        try:
            tolerances = {"rtol": TOLERANCE, "atol": TOLERANCE}
            pd.testing.assert_frame_equal(pd.DataFrame(old), pd.DataFrame(new), **tolerances)
        except AssertionError:
            return False
        return True
    if isinstance(old, tuple) and isinstance(new, tuple):
        return len(old) == len(new) and all(map(agree, old, new, strict=True))
    return type(old) is type(new) and old == new


def main(action, file):
    warnings.simplefilter("ignore", sc.EstimationWarning)
    new = answers()
    print(f"{len({call for call, _ in new})} calls gave {len(new)} answers.")
    if action == "record":
        Path(file).write_bytes(pickle.dumps(new))
        return 0
    old = pickle.loads(Path(file).read_bytes())
    changed = [key for key in old if not agree(old[key], new.get(key))]
    for key in changed:
        print(*key, old[key], new.get(key), "", sep="\n")
    print(f"{len(old) - len(changed)} of the {len(old)} recorded answers agree.")
    return int(bool(changed))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
