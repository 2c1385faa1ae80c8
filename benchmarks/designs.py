"""Clinical designs with a known answer. Each gives a frame, and keywords for `survcca.cca`."""

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

import survcca as sc

TIME = sc.Surv("time", "event")


def exponential(z):
    """A unit exponential time with the normal score z."""
    return -log_ndtr(-z)


def followed(times, ends, **columns):
    return pd.DataFrame(columns | {"time": np.minimum(times, ends), "event": times <= ends})


def normal_pair(rho, n, rng):
    x = rng.standard_normal(n)
    return x, rho * x + np.sqrt(1 - rho**2) * rng.standard_normal(n)


def confounded(n, rng):
    """A: an indicator explains all of the link between x and the time."""
    z = rng.random(n) < 0.5
    x, times = 1.5 * z + rng.standard_normal(n), rng.exponential(size=n) / 4.0**z
    return followed(times, rng.exponential(1.2, n), x=x, z=z), {"x": ["x"], "adjust": ["z"]}


def four_levels(n, rng):
    """B: the first of four equal levels lives longer."""
    level = rng.integers(4, size=n)
    score = (0.5 * ((level == 0) - 0.25) + rng.standard_normal(n)) / np.sqrt(1 + 0.25 * 3 / 16)
    centre = np.array(list("ABCD"))[level]
    return followed(exponential(score), rng.exponential(2.3, n), centre=centre), {"x": ["centre"]}


def entry_date(n, rng):
    """C: the date of entry sets the length of follow-up, and nothing else."""
    x = rng.uniform(0, 5, n)
    return followed(rng.exponential(4, n), 6 - x, x=x), {"x": ["x"]}


def dropout(n, rng, sign=1):
    """D: dropout depends on x."""
    x, y = normal_pair(-0.5, n, rng)
    ends = rng.exponential(size=n) / (0.7 * np.exp(sign * x))
    return followed(exponential(y), ends, x=x), {"x": ["x"]}


def rare_events(n, rng):
    """E: follow-up ends when 5% have had the event."""
    x, y = normal_pair(0.5, n, rng)
    return followed(exponential(y), -np.log(0.95), x=x), {"x": ["x"]}


def mostly_censored(n, rng):
    """I: three quarters are censored."""
    x, y = normal_pair(0.6, n, rng)
    return followed(exponential(y), rng.uniform(0, 0.6, n), x=x), {"x": ["x"]}


FOUR_LEVELS = np.sqrt(0.25 * 3 / 16 / (1 + 0.25 * 3 / 16))


def hazards(n, rng, end=1.0, effect=0.7):
    """K: proportional hazards. An `end` of 1, 0.45 and 0.1 sees 53%, 32% and 9% of the events."""
    x = rng.standard_normal(n)
    times = rng.exponential(size=n) * np.exp(effect * x)
    return followed(times, end * rng.uniform(0.5, 1, n), x=x), {"x": ["x"]}


def with_indicator(design, n, rng, **options):
    """A design, with a further column that has no bearing on anything."""
    data, keywords = design(n, rng, **options)
    return data.assign(sex=rng.random(n) < 0.5), keywords | {"x": [*keywords["x"], "sex"]}


def frail(n, rng, end=0.245):
    """M: a gamma frailty of index 2 makes the hazards converge. Three quarters are censored."""
    x = rng.standard_normal(n)
    times = np.exp(1.2 * x) * rng.exponential(size=n) / rng.gamma(2, size=n)
    return followed(times, end * rng.random(n), x=x), {"x": ["x"]}


def odds(n, rng, end=0.55):
    """N: proportional odds. Three quarters are censored."""
    x = rng.standard_normal(n)
    times = np.exp(1.36 * x + rng.logistic(size=n))
    return followed(times, end * rng.random(n), x=x), {"x": ["x"]}


FIRST = sc.Surv("first", "seen")


def two_times(first, second, ends, **columns):
    seen = followed(first, ends)
    return followed(second, ends, first=seen["time"], seen=seen["event"], **columns), {"x": [FIRST]}


def shared_frailty(n, rng, end=0.45):
    """O: two times share a gamma frailty, so that Kendall's tau is 1/3. A quarter are seen."""
    first, second = rng.exponential(size=(2, n)) / rng.exponential(size=n)
    return two_times(first, second, end * rng.uniform(0.5, 1, n))


def carriers(count, rng, censored=True):
    """A marker that `count` of 200 subjects carry, and that has no bearing on the time."""
    ends = rng.exponential(7 / 3, 200) if censored else np.inf
    return followed(rng.exponential(size=200), ends, x=np.arange(200) < count), {"x": ["x"]}


def last_scan(n, rng):
    """Progression is censored at the last monthly scan before death. Kendall's tau is 0.41."""
    progression, death = exponential(np.array(normal_pair(0.6, n, rng))) * [[15], [20]]
    ends = rng.uniform(12, 48, n)
    seen = followed(progression, np.where(death < ends, np.floor(death), ends))
    columns = {"progression": seen["time"], "progressed": seen["event"]}
    return followed(death, ends, **columns), {"x": [sc.Surv("progression", "progressed")]}


def thin_tails(n, rng):
    """Two times, each 80% censored by an exponential time of its own."""
    first, second = exponential(np.array(normal_pair(0.6, n, rng)))
    seen = followed(first, rng.exponential(0.25, n))
    data = followed(second, rng.exponential(0.25, n), first=seen["time"], seen=seen["event"])
    return data, {"x": [sc.Surv("first", "seen")]}


def missing_when_ill(n, rng):
    """x is missing in 40% of those with a short time, and in 10% of the others."""
    x, y = normal_pair(0.5, n, rng)
    x[rng.random(n) < np.where(y < -0.5, 0.4, 0.1)] = np.nan
    return followed(exponential(y), rng.uniform(0, 3.2, n), x=x), {"x": ["x"]}


def clean(n, rng, columns=1, times=1, mean_end=None, last_end=3.2):
    """Related columns and times under one independent censoring time, which is uniform up to
    `last_end` or exponential. The first column is missing, at random, in a tenth of the rows."""
    z = np.sqrt(0.4) * rng.standard_normal((n, 1))
    z = z + np.sqrt(0.6) * rng.standard_normal((n, columns + times))
    ends = rng.uniform(0, last_end, n) if mean_end is None else rng.exponential(mean_end, n)
    z[rng.random(n) < 0.1, 0] = np.nan
    data, x = followed(exponential(z[:, -1]), ends), [f"x{k}" for k in range(columns)]
    others = dict(zip(x, z.T, strict=False))
    for k in range(1, times):
        others[f"t{k}"], others[f"e{k}"] = followed(exponential(z[:, -1 - k]), ends).T.to_numpy()
        x.append(sc.Surv(f"t{k}", f"e{k}"))
    return pd.concat([data, pd.DataFrame(others).infer_objects()], axis=1), {"x": x}


SCANNED = sc.Interval("clear", "seen", name="progression")
DELAYED = sc.Surv("time", "event", entry="entry")


def at_scans(times, ends, scans):
    """The scans, up to `ends`, between which each time falls. `scans` has a row per subject."""
    done = np.where(scans <= np.reshape(ends, (-1, 1)), scans, np.nan)
    clear = np.nanmax(np.where(done < times[:, None], done, 0), axis=1)
    return {"clear": clear, "seen": np.where(done >= times[:, None], done, np.inf).min(axis=1)}


def scanned(n, rng, rho=0.6, jitter=0.0):
    """F: progression is seen at scans every three months. With `jitter`, scans are early or late
    by up to so much, and a fifth are missed."""
    progression, death = exponential(np.array(normal_pair(rho, n, rng))) * [[8], [20]]
    ends, scans = rng.uniform(12, 48, n), np.tile(3.0 * np.arange(1, 17), (n, 1))
    if jitter:
        scans += rng.uniform(-jitter, jitter, scans.shape)
        scans[rng.random(scans.shape) < 0.2] = np.inf
    return followed(death, ends, **at_scans(progression, ends, scans)), {"x": [SCANNED]}


def _entered(scores, latest, n, rng):
    """The first n subjects whose times all outlast their entry, and the end of their follow-up."""
    entry = np.maximum(0, rng.uniform(-latest / 5, latest, scores.shape[1]))
    kept = np.flatnonzero((exponential(scores) > entry).all(axis=0))[:n]
    return kept, entry[kept], entry[kept] + rng.exponential(2, n)


def delayed(n, rng, rho=0.5):
    """G: a time must outlast its entry."""
    x, y = normal_pair(rho, 4 * n, rng)
    kept, entry, ends = _entered(y[None], 1.5, n, rng)
    return followed(exponential(y[kept]), ends, x=x[kept], entry=entry), {"x": ["x"]}


def delayed_scans(n, rng, rho=0.5):
    """As G, but the event is seen only at visits, which follow the entry at random gaps."""
    x, y = normal_pair(rho, 4 * n, rng)
    kept, entry, ends = _entered(y[None], 1.5, n, rng)
    visits = entry[:, None] + np.cumsum(rng.uniform(0.1, 0.5, (n, 20)), axis=1)
    data = pd.DataFrame(at_scans(exponential(y[kept]), ends, visits) | {"x": x[kept]})
    return data.assign(entry=entry, clear=np.maximum(data["clear"], entry)), {"x": ["x"]}


def all_delayed(n, rng, rho=0.6, times=2, latest=1):
    """H: some times with correlation `rho` must all outlast one entry."""
    scores = np.sqrt(rho) * rng.standard_normal(20 * n)
    scores = scores + np.sqrt(1 - rho) * rng.standard_normal((times, 20 * n))
    kept, entry, ends = _entered(scores, latest, n, rng)
    data = followed(exponential(scores[0, kept]), ends, entry=entry)
    for k in range(1, times):
        own = followed(exponential(scores[k, kept]), ends)
        data[f"t{k}"], data[f"e{k}"] = own["time"], own["event"]
    return data, {"x": [sc.Surv(f"t{k}", f"e{k}", entry="entry") for k in range(1, times)]}


def detection_limit(n, rng, rho=0.5):
    """An assay misses the lowest third of a marker, and a time is 30% censored."""
    x, y = normal_pair(rho, n, rng)
    limit = np.exp(rng.choice([-0.7, -0.2], n))
    assay = {"level": np.maximum(np.exp(x), limit), "detected": np.exp(x) > limit}
    data = followed(exponential(y), rng.exponential(7 / 3, n), **assay)
    return data, {"x": [sc.Surv("level", "detected", left=True)]}


def case_cohort(n, rng, rho=0.5):
    """All with the event are kept, and a fifth of the others: about n subjects in all."""
    x, y = normal_pair(rho, round(n / 0.37), rng)
    data = followed(exponential(y), rng.uniform(0, 0.5, len(x)), x=x)
    data["weight"] = np.where(data["event"], 1, 5)
    return data[rng.random(len(x)) * data["weight"] < 1], {"x": ["x"], "sampling_weights": "weight"}


def two_eyes(n, rng, rho=0.5):
    """n / 2 patients, whose two eyes share 70% of the variance of a marker and of a time."""
    shared, own = (np.array(normal_pair(rho, size, rng)) for size in (n // 2, n))
    x, y = np.sqrt(0.7) * shared.repeat(2, axis=1) + np.sqrt(0.3) * own
    ends = rng.exponential(7 / 3, n // 2).repeat(2)
    data = followed(exponential(y), ends, x=x, patient=np.arange(n) // 2)
    return data, {"x": ["x"], "cluster": "patient"}
