"""Designs in which covariates confound a marker x and a time. Each gives a frame and `adjust=`.

With `effect` zero, x and the time are independent given the covariates.
"""

import numpy as np
from scipy.special import expit, ndtr

from benchmarks.designs import exponential, followed, normal_pair


def _hazards(u, x, rng, ends=None, **covariates):
    """The log hazard is u, and follow-up is uniform up to 3."""
    ends = rng.uniform(0, 3, len(u)) if ends is None else ends
    times = rng.exponential(size=len(u)) * np.exp(-u)
    return followed(times, ends, x=x, **covariates), list(covariates)


def stage(n, rng):
    """P: a stage coded 1 to 4, of which the last is much the worst."""
    stage = rng.choice(4, n, p=[0.3, 0.3, 0.25, 0.15])
    u = np.array([0, 0.2, 0.6, 2])[stage]
    return _hazards(u, u + 0.8 * rng.standard_normal(n), rng, stage=stage + 1)


def skewed(n, rng):
    """Q: a log-normal laboratory value, which acts as it is."""
    z = np.exp(0.8 * rng.standard_normal(n))
    u = 0.7 * (z - z.mean()) / z.std()
    return _hazards(u, u + 0.7 * rng.standard_normal(n), rng, z=z)


def ages(n, rng):
    """R: whole ages from 50 with a mean of 64, as in a cohort, followed for ten years."""
    age = np.floor(50 + 52 * rng.beta(1.1, 2.8, n))
    u = 0.1 * (age - 65) + np.log(0.02)
    return _hazards(u, age + 10 * rng.standard_normal(n), rng, ends=10.0, age=age)


def interacting(n, rng):
    """S: two indicators that act only together."""
    a, b = rng.random((2, n)) < 0.5
    u = 1.2 * a * b
    return _hazards(u, u + rng.standard_normal(n), rng, a=a, b=b)


def u_shaped(n, rng):
    """T: an effect that falls and then rises."""
    z = rng.uniform(-1.7, 1.7, n)
    u = z**2 - 1
    return _hazards(u, u + rng.standard_normal(n), rng, z=z)


def three_skewed(n, rng):
    """U: the sum of three log-normal values."""
    z = np.exp(0.7 * rng.standard_normal((3, n)))
    u = 0.4 * (z.sum(axis=0) - 3.8)
    return _hazards(u, u + 0.7 * rng.standard_normal(n), rng, z1=z[0], z2=z[1], z3=z[2])


def new_drug(n, rng):
    """V: a drug that the sicker get, and whose follow-up is a sixth as long."""
    z = rng.standard_normal(n)
    drug = rng.random(n) < ndtr(z - 0.5)
    return _hazards(0.8 * z, drug, rng, ends=rng.uniform(0, 3, n) / (1 + 5 * drug), z=z)


def registry(n, rng):
    """Six covariates, with thresholds, a heap at zero and an interaction. The times are
    log-logistic and in whole months, and follow-up is shorter for the old."""
    age = rng.uniform(30, 90, n).round()
    male = rng.random(n) < 0.45
    smoked = (rng.random(n) < 0.4) * rng.gamma(2, 12, n)
    bmi = np.exp(rng.normal(3.28, 0.17, n))
    grade = rng.choice(3, n, p=[0.5, 0.35, 0.15])
    region = rng.choice(list("ABCDEF"), n)
    risk = 0.03 * np.maximum(age - 55, 0) + 0.015 * smoked * (1 + male) + ((bmi - 26) / 9) ** 2
    risk += np.array([0, 0.1, 0.9])[grade] + 0.4 * (region == "C")
    months = np.ceil(60 * np.exp(0.7 * rng.logistic(size=n) - risk))
    ends = np.ceil(rng.uniform(6, 100, n) * np.where(age > 75, 0.6, 1))
    x = np.exp(0.6 * risk + 0.5 * rng.standard_normal(n))
    columns = {"age": age, "male": male, "smoked": smoked, "bmi": bmi, "grade": grade}
    return followed(months, ends, x=x, region=region, **columns), [*columns, "region"]


def rare_treatment(n, rng):
    """Five related laboratory values set both a rare treatment and a Weibull time. Four fifths are
    censored, and the treated are followed half as long."""
    z = 0.6 * rng.standard_normal(n) + 0.8 * rng.standard_normal((5, n))
    labs = np.exp(z * np.array([0.3, 0.5, 0.7, 0.9, 0.4])[:, None])
    risk = 0.5 * np.abs(z[0]) + 0.3 * labs[1] + 0.8 * (z[2] > 1) + 0.25 * z[3] * z[4]
    treated = rng.random(n) < expit(risk - 3.8)
    times = (rng.exponential(size=n) * np.exp(-risk)) ** (1 / 1.5)
    ends = rng.uniform(0.05, 0.3, n) / (1 + treated)
    columns = {f"lab{k + 1}": lab for k, lab in enumerate(labs)}
    return followed(times, ends, x=treated, **columns), list(columns)


def multicentre(n, rng):
    """Forty centres of unequal size and four covariates, one of them seasonal. The marker's noise,
    and the spread of the log-normal time, both grow with the stage."""
    shares = np.linspace(1, 6, 40)
    centre = rng.choice(40, n, p=shares / shares.sum())
    day = rng.integers(365, size=n)
    stage = rng.integers(4, size=n)
    age = rng.normal(62, 11, n)
    female = rng.random(n) < 0.5
    risk = 0.5 * np.sin(7.0 * centre) + 0.4 * np.cos(2 * np.pi * day / 365) + 0.12 * stage**2
    risk += 0.02 * (age - 62) * (1 + female)
    times = np.exp((0.7 + 0.2 * stage) * rng.standard_normal(n) - risk)
    x = risk + (0.5 + 0.3 * stage) * rng.standard_normal(n)
    columns = {"day": day, "stage": stage, "age": age, "female": female}
    data = followed(times, rng.exponential(1.5, n), x=x, centre=centre, **columns)
    return data.astype({"centre": "category"}), [*columns, "centre"]


NULLS = {
    "P. Stage coded 1 to 4": stage,
    "Q. A skewed value": skewed,
    "R. Age": ages,
    "S. Two indicators that interact": interacting,
    "T. A U-shaped effect": u_shaped,
    "U. Three skewed values": three_skewed,
    "V. A drug with shorter follow-up": new_drug,
    "A registry, with six covariates": registry,
    "A rare treatment, with five": rare_treatment,
    "Forty centres, and four more": multicentre,
}


def normal(n, rng, effect=0.0, count=4, strength=0.3, last_end=3.0):
    """A normal copula, in which straight lines are right. The partial correlation is `effect`."""
    z = rng.standard_normal((count, n))
    u = strength * z.sum(axis=0)
    x, y = normal_pair(effect, n, rng)
    times = exponential((y + u) / np.sqrt(1 + count * strength**2))
    columns = {f"z{k}": row for k, row in enumerate(z)}
    return followed(times, rng.uniform(0, last_end, n), x=x + u, **columns), list(columns)


def centres(n, rng, size=10, effect=0.5):
    """Centres of `size` patients, within which the latent correlation is `effect`."""
    centre = np.arange(n) // size
    u = 0.5 * rng.standard_normal(n // size)[centre]
    x, y = normal_pair(effect, n, rng)
    data = followed(np.exp(y + u), rng.exponential(4, n), x=x + u, centre=centre)
    return data.astype({"centre": "category"}), ["centre"]
