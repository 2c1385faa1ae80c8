"""Rubin's rules, on arrays."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri, fdtrc

from survcca._support import Floats, ratio
from survcca.engine.algebra import to_correlation
from survcca.inference.estimates import Estimates, Scale, Stated


def pooled(parts: Sequence[Estimates], units: int) -> tuple[Estimates, Floats]:
    """On the scale of the intervals, with Barnard and Rubin's (1999) degrees of freedom, given the
    independent `units` of one frame. Also the share of information that is missing."""
    own, m = parts[0].scale, len(parts)
    scale = Scale(own.limits, own.fisher, own.link)
    centres, errors = np.swapaxes(
        [Estimates(p.values, Stated(p.std_errors), scale).normal for p in parts], 0, 1
    )
    centre, within = centres.mean(axis=0), (errors**2).mean(axis=0)
    total = within + (1 + 1 / m) * centres.var(axis=0, ddof=1)
    share = ratio(total - within, total, 1e-24)
    whole = (
        units - 1.0 if parts[0].df is None else np.mean([np.asarray(p.df) for p in parts], axis=0)
    )
    seen = np.maximum((whole + 1) / (whole + 3) * whole * (1 - share), 1e-9)
    df = 1 / (share**2 / (m - 1) + 1 / seen)
    values, slopes = scale.from_normal(centre)
    found = Estimates(values, Stated(np.sqrt(total) * slopes, df), scale, parts[0].index)
    return found, share + (1 - share) * 2 / (df + 3) * (share > 0)


def pooled_overlap(values: Floats, errors: Floats, overlaps: Floats) -> Floats:
    """The correlation of some pooled estimates. Each frame gives a row of `values`, a row of their
    `errors`, and a matrix of `overlaps`, which is their correlation in that frame."""
    within = (overlaps * errors[:, :, None] * errors[:, None, :]).mean(axis=0)
    return to_correlation(within + (1 + 1 / len(values)) * np.cov(values.T))


def pooled_pvalues(pvalues: Floats, df: Floats) -> Floats:
    """From those of each frame (in rows), as chi-squared tests: the D₂ of Li and others (1991)."""
    m, statistics = len(pvalues), chdtri(df, np.maximum(pvalues, 1e-300))
    rise = np.maximum((1 + 1 / m) * np.sqrt(statistics).var(axis=0, ddof=1), 1e-4)
    combined = (statistics.mean(axis=0) / df - (m + 1) / (m - 1) * rise) / (1 + rise)
    return fdtrc(df, df ** (-3 / m) * (m - 1) * (1 + 1 / rise) ** 2, np.maximum(combined, 0))
