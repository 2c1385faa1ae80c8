"""The parity cases: for each R package, fits by name. Adding a case needs a new recording."""

from functools import partial

import numpy as np

import survcca as sc
from benchmarks import trials
from r_compat.simulate import KINDS, WHOLE, X, Y, Z, mixed, sets, times

heart, colon = sc.datasets.load_heart(), sc.datasets.load_colon()
eyes, udca = sc.datasets.load_retinopathy(), sc.datasets.load_udca()
SURVIVAL = sc.Surv("survival", "death")
TREATED, CONTROL = (sc.Surv(f"{eye}_time", f"{eye}_loss") for eye in ("treated", "control"))
RECURRENCE, DEATH = (sc.Surv(f"{name}_time", name) for name in ("recurrence", "death"))
LIVER = [sc.Surv(f"{name}_time", name) for name in ("progression", "varices", "doubling")]
HEART_SETS = ["age", "mismatch"], ["wait", "survival"]
COLON_SETS = ["age", "nodes", "extent"], ["recurrence_time", "death_time"]

pearson_cca = partial(sc.cca, method="pearson")
probit_corr = partial(sc.corr, method="probit")
small, medium = mixed(0, 24), mixed(1, 60)
gaps = small.assign(normal=small["normal"].mask(small.index % 7 == 0))


def counted(data):
    """With a column of counts from 0 to 2."""
    return data.assign(count=[k % 3 for k in range(len(data))])


def survspearman_cases():
    for restricted, name in ((False, "highest rank"), (True, "restricted")):
        fit = partial(sc.spearman, estimator="dabrowska", restricted=restricted)
        yield f"heart, {name}", partial(fit, heart, "age", SURVIVAL)
        yield f"retinopathy, {name}", partial(fit, eyes, TREATED, CONTROL)
        yield f"retinopathy to 36, {name}", partial(fit, eyes, TREATED, CONTROL, horizon=36)
        yield f"udca, {name}", partial(fit, udca, *LIVER[:2], horizon=(1500, 1200))
        yield f"colon, {name}", partial(fit, colon[:150], RECURRENCE, DEATH)
        for seed, (kind, options) in enumerate(KINDS.items()):
            data = times(seed, 60, **options)
            yield f"{kind}, {name}", partial(fit, data, X, Y)
            yield f"{kind} to a horizon, {name}", partial(fit, data, X, Y, horizon=(2, 3))
    yield "counts", partial(sc.spearman, counted(times(8, 40)), X, Y, weights="count")
    yield (
        "pairwise matrix",
        partial(
            sc.corr,
            heart,
            ["age", "mismatch", SURVIVAL],
            method="spearman",
            estimator="dabrowska",
            missing="pairwise",
        ),
    )
    yield from surface_cases()
    yield from kendall_cases()
    yield from mirrored_cases()


def kendall_cases():
    for seed, (kind, options) in enumerate(KINDS.items()):
        if kind != "uncensored":
            yield f"kendall, {kind}", partial(sc.kendall, times(seed, 30, **options), X, Y)
    data = times(3, 30, decimals=1)
    yield "kendall to a horizon", partial(sc.kendall, data, X, Y, horizon=(1.2, 2))
    yield "kendall, counts", partial(sc.kendall, counted(data), X, Y, weights="count")
    yield "kendall, one direction", partial(sc.kendall, small, "rounded", X, estimator="dabrowska")
    yield "heart cca", partial(sc.cca, heart, ["age", "mismatch"], ["wait", SURVIVAL])
    papers = partial(sc.cca, estimator="dabrowska", latent="sine")
    yield "cca as in the papers", partial(papers, small, ["normal", "ternary"], [X])
    yield "cca with ties", partial(sc.cca, small, ["normal", "binary"], [Z], method="kendall")


LINEAR = {"adjustment": "linear"}


def mirrored_cases():
    for name, fit in (("kendall", sc.kendall), ("spearman", sc.spearman)):
        yield f"mirrored {name}", partial(fit, small, "rounded", X)
        yield f"mirrored {name}, time first", partial(fit, small, Y, "ordinal")
        yield f"partial {name}", partial(fit, small, "normal", Z, adjust=["rounded"], **LINEAR)
        matrix = partial(sc.corr, variables=["normal", X], method=name, latent=True)
        yield f"{name} in strata", partial(matrix, gaps, adjust=["group"], missing="pairwise")
    yield "mirrored restricted", partial(sc.spearman, small, "rounded", X, restricted=True)
    yield "a cut column is not mirrored", partial(sc.kendall, small, "truncated", X, horizon=1.5)
    yield (
        "partial in strata",
        partial(sc.kendall, small, "normal", X, adjust=["group", "rounded"], **LINEAR),
    )


def surface_cases():
    for seed, (kind, options) in enumerate(KINDS.items()):
        yield f"surface, {kind}", partial(sc.bivariate_survival, times(seed, 14, **options), X, Y)
    yield "surface, heart", partial(sc.bivariate_survival, heart[:20], "age", SURVIVAL)


def stats_cases():
    for method in ("pearson", "spearman", "kendall"):
        fit = partial(sc.corr, method=method)
        yield f"{method}, pairwise", partial(fit, colon, COLON_SETS[0], missing="pairwise")
        yield f"{method}, latent", partial(fit, heart, HEART_SETS[0], latent=True)
        yield f"{method} cca", partial(sc.cca, colon, *COLON_SETS, method=method, latent="sine")
    yield "partial", partial(sc.corr, heart[:25], HEART_SETS[0], method="pearson", adjust=["wait"])
    yield "cut", partial(sc.spearman, heart, "age", "wait", horizon=(50, 40))
    yield "counts", partial(sc.kendall, counted(heart), "age", "wait", weights="count")
    yield "from a matrix", partial(sc.cca_from_matrix, heart.cov(), *HEART_SETS, nobs=65)
    for seed, (p, q) in enumerate([(1, 1), (1, 3), (4, 2), (3, 3)]):
        yield f"cancor {p} by {q}", partial(pearson_cca, *sets(seed, 30, p, q))
    for method in ("spearman", "kendall"):
        fit = partial(sc.corr, medium, ["normal", "binary", "truncated"], method=method)
        yield f"{method}, latent with ties", partial(fit, latent=True)
        yield f"{method}, partial", partial(fit, adjust=["rounded"])
        yield f"{method}, a discrete covariate", partial(fit, adjust=["group"])
    flexible = {"adjust": ["rounded", "ternary"], "adjustment": "flexible"}
    yield (
        "pearson, flexible",
        partial(sc.corr, medium, ["normal", "whole"], method="pearson", **flexible),
    )
    yield "model, flexible", partial(sc.cca, medium, ["normal", "binary"], ["whole"], **flexible)
    yield "default cca, discrete", partial(sc.cca, medium, ["normal", "binary"], ["ordinal", "z"])


def mass_cases():
    columns = ["normal", "binary", "ternary"]
    yield "uncensored", partial(probit_corr, medium, [*columns, WHOLE])
    yield "follow-up ends", partial(probit_corr, medium, [Z, *columns])
    yield "tied times", partial(probit_corr, medium.round({"whole": 0}), [*columns, WHOLE])
    yield "to a horizon", partial(probit_corr, medium, [*columns, WHOLE], horizon={WHOLE: 1.2})
    yield "counts", partial(probit_corr, counted(medium), [*columns, WHOLE], weights="count")
    probit_cca = partial(sc.cca, method="probit")
    yield "cca", partial(probit_cca, medium, columns[:2], ["rounded", WHOLE], adjust=["group"])
    factor = medium.assign(centre=medium["ternary"].map(dict(enumerate("bca"))))
    yield "a factor", partial(probit_cca, factor, ["centre", "normal"], [WHOLE])
    yield "implied kendall", partial(sc.kendall, medium, "ternary", Z, estimator="probit")
    yield "implied spearman", partial(sc.spearman, medium, "normal", Z, estimator="probit")
    yield "a spline", partial(probit_corr, medium, ["normal", Z], adjust="~ bs(rounded, df=3)")
    yield "cox", partial(sc.corr, medium, [*columns, WHOLE], method="cox")
    yield "cox cca, follow-up ends", partial(sc.cca, medium, columns, [Z], method="cox")


def ordinal_cases():
    data, columns = mixed(4, 300), ["normal", "binary"]
    yield "default cca", partial(sc.cca, data, columns, [WHOLE])
    yield (
        "flexible",
        partial(sc.cca, data, columns, [WHOLE], adjust="rounded", adjustment="flexible"),
    )
    yield "follow-up ends, counts", partial(sc.cca, counted(data), columns, [Z], weights="count")


def design_cases():
    covariates = ["rounded", "ternary"]
    yield "pseudo-values", partial(sc.spearman, medium, "normal", X, adjust=covariates)
    yield (
        "pseudo-values to a horizon, counts",
        partial(
            sc.spearman,
            counted(medium),
            X,
            "ordinal",
            adjust=covariates,
            horizon=1.2,
            weights="count",
        ),
    )
    yield "a formula", partial(sc.spearman, medium, "normal", "whole", adjust="~ rounded * binary")


def regression_cases():
    """Beside survreg and coxph. The fits differ, so these are only shown."""
    data = mixed(2, 1500)
    data.loc[data["x"].idxmin(), "x"] = 0
    yield (
        "log-normal times",
        partial(sc.cca, data, ["normal", "binary", "ordinal"], [X, Y], method="probit"),
    )
    colon = sc.datasets.load_colon(), ["age", "nodes", "obstruction"], [("death_time", "death")]
    yield "cox, colon", partial(sc.cca, *colon, method="cox")
    yield "default, colon", partial(sc.cca, *colon)


def latentcor_cases():
    data, fit = mixed(3, 300), partial(sc.corr, latent=True)
    data = data.assign(rare=data["whole"] > 3, stage=data["ordinal"].clip(1, 3))
    yield "each type", partial(fit, data, ["normal", "rare", "ternary", "truncated"])
    yield "two binary", partial(fit, data, ["binary", "rare"])
    yield "two ternary", partial(fit, data, ["ternary", "stage"])
    yield "ties at either end", partial(fit, data, ["truncated", "z"])
    yield (
        "few rows, and a column with no bridge",
        partial(fit, small, ["normal", "ordinal", "binary"]),
    )
    yield "cca", partial(sc.cca, data, ["binary", "ternary"], ["normal"], method="kendall")


def polycor_cases():
    fit = partial(sc.corr, method="copula")
    yield "ordinal", partial(fit, medium, ["ternary", "ordinal"])
    yield (
        "colon, pairwise",
        partial(fit, colon, ["male", "differentiation"], missing="pairwise"),
    )
    yield "cca", partial(sc.cca, medium, ["binary", "group"], ["ternary"], method="copula")


def pcapp_cases():
    yield "heart", partial(sc.kendall, heart, "age", "mismatch")
    yield "colon", partial(sc.corr, colon, [*COLON_SETS[0], *COLON_SETS[1]])
    yield "ties", partial(sc.corr, sets(0, 200, 2, 2, decimals=0)[0], latent="sine")


def cca_cases():
    yield "heart", partial(pearson_cca, heart, *HEART_SETS)
    yield "udca", partial(pearson_cca, udca[:30], ["bilirubin", "risk_score"], ["varices_time"])
    for seed, (p, q) in enumerate([(1, 1), (1, 3), (3, 1), (2, 2), (2, 4), (4, 2), (3, 3)]):
        for name, decimals in (("", 6), (", ties", 0)):
            data = sets(seed, 14, p, q, decimals=decimals)
            yield f"cc {p} by {q}{name}", partial(pearson_cca, *data)
            yield f"rcc {p} by {q}{name}", partial(pearson_cca, *data, ridge=(0.1, 0.6))
    yield "wider than long", partial(pearson_cca, *sets(7, 8, 10, 2), ridge=0.5)
    data, x, y = sets(8, 15, 3, 2)
    yield "counts", partial(pearson_cca, counted(data), x, y, weights="count")
    yield "adjusted", partial(pearson_cca, data, x[1:], y, adjust=x[:1], ridge=0.2)
    yield "one component", partial(pearson_cca, data, x, y, n_components=1)
    yield "from a matrix", partial(sc.cca_from_matrix, data.cov(), x, y, nobs=15, ridge=0.3)
    yield "ranks", partial(sc.cca, data, x, y, ridge=0.2)
    for seed in (9, 10):
        yield f"cross-validated {seed}", partial(pearson_cca, *sets(seed, 20, 2, 2), ridge="cv")
    yield "censored Kendall", partial(sc.cca, small, ["normal", "rounded"], [X, Y], ridge=0.2)


def ccp_cases():
    fits = {
        f"{p} by {q}": partial(pearson_cca, *sets(seed, 25, p, q))
        for seed, (p, q) in enumerate([(1, 1), (1, 3), (2, 2), (5, 3), (3, 6)])
    }
    fits["heart"] = partial(pearson_cca, heart, *HEART_SETS)
    fits["from a matrix"] = partial(sc.cca_from_matrix, heart.cov(), *HEART_SETS, nobs=65)
    for name, fit in fits.items():
        for method in ("wilks", "pillai", "hotelling", "roy"):
            yield f"{method}, {name}", lambda fit=fit, method=method: fit().test(method)


def transcca_cases():
    yield "heart, with ties", partial(sc.cca, heart, *HEART_SETS)
    yield "repaired", partial(sc.cca, *sets(0, 14, 5, 4))
    for seed, (n, p, q) in enumerate([(40, 1, 2), (50, 2, 2), (80, 2, 3), (60, 3, 2)]):
        yield f"{p} by {q}", partial(sc.cca, *sets(seed, n, p, q))


def survpca_cases():
    for process in ("martingale", "counting"):
        fit = partial(sc.survival_pca, process=process)
        yield f"udca, {process}", partial(fit, udca[:40], LIVER[:2], time=1400)
        for seed, (kind, options) in enumerate(KINDS.items()):
            yield f"{kind}, {process}", partial(fit, times(seed, 20, **options), [X, Y, Z], time=1)
    data, other = times(2, 30, **KINDS["uncensored"]), sc.Surv("other", "other_event")
    yield "competing", partial(sc.survival_pca, data, [X, Y], time=1.5, competing=other)


def rgcca_cases():
    data, x, y = sets(2, 40, 4, 3)
    simulated = data, {"a": x[:2], "b": x[2:], "c": y}
    example = colon, {"a": ["age", "male"], "b": COLON_SETS[0][1:], "c": COLON_SETS[1]}
    problems = [(c, k) for c in ("sumcor", "ssqcor") for k in ("var", "norm")]
    for criterion, constraint in [*problems, ("maxvar", "var"), ("sumcor", "avgvar")]:
        fit = partial(sc.multiset_cca, criterion=criterion, constraint=constraint)
        yield f"{criterion}, {constraint}", partial(fit, *simulated, method="pearson")
        yield (
            f"{criterion}, {constraint}, colon by Kendall",
            partial(fit, *example, method="kendall", latent="sine"),
        )
    for name, last, method in (
        ("censored Kendall", [X], "auto"),
        ("probit", ["binary", Z], "probit"),
    ):
        blocks = {"a": ["normal"], "b": ["rounded", "truncated"], "c": last}
        yield (
            f"default, {name}",
            partial(sc.multiset_cca, medium, blocks, n_components=1, method=method),
        )


def surrogacy_cases():
    def fit(seed, count, size, prepare=lambda data: data, spread=0.3, **options):
        data = trials.meta_analysis(count, size, np.random.default_rng(seed), spread=spread)
        return sc.surrogacy(prepare(data), trials.PFS, trials.OS, **trials.COLUMNS, **options)

    yield "surrogacy, 15 trials", partial(fit, 0, 15, 200)
    yield "surrogacy, 50 trials", partial(fit, 1, 50, 100, spread=0.5)
    yield "surrogacy, tied times", partial(fit, 2, 8, 120, lambda data: data.round(1), horizon=1.5)
    yield "surrogacy, counts", partial(fit, 3, 6, 90, counted, weights="count")
    yield "surrogacy, no true variation", partial(fit, 4, 12, 60, spread=0)


CASES = {
    "stats": dict(stats_cases()) | dict(surrogacy_cases()),
    "survival": dict(surface_cases())
    | dict(design_cases())
    | dict(regression_cases())
    | dict(surrogacy_cases()),
    "pcaPP": dict(pcapp_cases()),
    "survSpearman": dict(survspearman_cases()),
    "CCA": dict(cca_cases()),
    "CCP": dict(ccp_cases()),
    "transCCA": dict(transcca_cases()),
    "survPCA": dict(survpca_cases()),
    "RGCCA": dict(rgcca_cases()),
    "MASS": dict(mass_cases()),
    "ordinal": dict(ordinal_cases()),
    "latentcor": dict(latentcor_cases()),
    "polycor": dict(polycor_cases()),
    "metafor": dict(surrogacy_cases()),
}
ONLY_SHOWN = {("survival", case) for case, _ in regression_cases()}


def expected_status(package, case):
    return "not checked" if (package, case) in ONLY_SHOWN else "agrees"
