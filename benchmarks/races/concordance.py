"""The concordance of a million rows, with its standard error."""

import numpy as np

import survcca as sc
from benchmarks import designs
from benchmarks.peers import r_peer, race

CALL = (
    "fit <- concordance(Surv(data[, 2], data[, 3]) ~ data[, 1], reverse = TRUE{options}); "
    "c(fit$concordance, sqrt(fit$var))"
)


def run(reference):
    data, _ = designs.hazards(1_000_000, np.random.default_rng(0), effect=-0.7)
    data = data.astype(float).assign(time=data["time"].round(6))  # R joins times that are closer
    for name, options in (("harrell", ""), ("uno", ", timewt = 'n/G2'")):

        def work(name=name):
            fit = sc.concordance(data, "x", designs.TIME, estimator=name)
            return np.array([fit.statistic, fit.std_error])

        peer = r_peer("survival::concordance", "survival", CALL.format(options=options), data)
        title = f"{name.title()}'s C with its standard error, n = 1,000,000"
        yield race(title, work, peer if name == "harrell" else peer._replace(answer=None), 3)
