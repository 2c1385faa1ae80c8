"""The checks of Langworthy's section 3.4: normal margins, and an elliptical copula."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.data.check import check_frame
from survcca.data.sample import Missing, RowOptions, Sample
from survcca.data.surv import Specs
from survcca.errors import DataError, listed
from survcca.inference.estimates import adjust_pvalues, z_pvalues
from survcca.matrix.layout import Settings
from survcca.matrix.matrix import Matrix
from survcca.matrix.pairs import Pairs
from survcca.measures.measure import SHORT_FOLLOW_UP
from survcca.measures.table import find_measure
from survcca.report.content import Report, Table
from survcca.report.sample import sample_facts
from survcca.result import Result, call_text
from survcca.survival.margin import Margin
from survcca.survival.surfaces import Dabrowska

_FEWEST_ROWS = 20  # the kurtosis test's own limit
_MOST_TIES = 0.1  # the chance that two subjects tie, beyond the 1/n of a subject with itself
_COLUMNS = ["check", "variable", "other", "estimate", "statistic", "pvalue"]


def assumptions(
    data: pd.DataFrame,
    variables: Specs,
    *,
    weights: Hashable | None = None,
    missing: Missing = "drop",
) -> Assumptions:
    """Check whether variables look normal, and whether their copula looks elliptical.

    Skewness (D'Agostino's test) or excess kurtosis (Anscombe and Glynn's) speaks for a rank
    method over Pearson. Under an elliptical copula Blomqvist's beta equals Kendall's tau (Jaser,
    Haug and Min 2017); a difference speaks against reading sin(πτ/2) as a latent correlation.

    Censored variables have no moment checks. Pairs are compared unless a variable has many ties
    or short follow-up; the summary lists what was left out.

    Examples
    --------
    >>> import survcca as sc
    >>> table = sc.assumptions(sc.datasets.load_heart(), ["age", "wait"]).to_frame()
    >>> table.loc[table["check"] == "skewness", "estimate"].round(2).tolist()
    [-0.9, 3.26]
    """
    sample = check_frame(data, {"variables": variables}, RowOptions(None, weights, missing))
    specs = [variable.spec for variable in sample.variables]
    return check_assumptions(sample, call_text("assumptions", specs, weights=weights))


def _median_signs(margin: Margin) -> Floats:
    """For each mass of a curve, −1 below the median and 1 above; the one astride it is shared."""
    masses = margin.curve.masses
    return np.clip((2 * np.cumsum(masses) - masses - 1) / np.maximum(masses, 1e-300), -1, 1)


def _beta_less_tau(pairs: Pairs, i: int, j: int) -> tuple[float, float]:
    """The difference and its standard error. Under the null, the medians' errors add nothing."""
    pair, counts = pairs.pair(i, j), pairs.weights
    f, g = _median_signs(pair.x), _median_signs(pair.y)
    if pair.x.axis.censored or pair.y.axis.censored:
        surface = Dabrowska(pair)
        beta, influence = f @ surface.moments(f, g)[0], surface.moment_gradient(f, g)
    else:
        products = f[pair.x.axis.level] * g[pair.y.axis.level]
        beta = counts @ products / counts.sum()
        influence = (products - beta) / counts.sum()
    moved = pairs.layout.sample.rows.influence(influence - pairs.influence(i, j))
    return float(beta - pairs.clipped[i, j]), float(np.sqrt(moved.variance))


def check_assumptions(sample: Sample, call: str) -> Assumptions:
    from scipy import stats

    if sample.nobs < _FEWEST_ROWS:
        raise DataError(f"These checks need {_FEWEST_ROWS} rows, and there are {sample.nobs}.")
    labels = sample.labels
    rows: list[tuple[Any, ...]] = []
    complete = [v for v in sample.expanded().variables[: len(labels)] if v.observed.all()]
    for check, moment, test in (
        ("skewness", stats.skew, stats.skewtest),
        ("excess kurtosis", stats.kurtosis, stats.kurtosistest),
    ):
        for variable in complete:
            values = variable.values - variable.values.mean()
            values /= np.abs(values).max()
            rows.append((check, variable.label, None, moment(values), *test(values)))
    pairs = Matrix.fit(sample, Settings(find_measure("kendall", "dabrowska"))).pairs
    masses = [margin.curve.masses for margin in pairs.margins[: len(labels)]]
    ties = _MOST_TIES + 1 / sample.nobs
    smooth = [k for k, m in enumerate(masses) if m @ m <= ties and m[-1] <= SHORT_FOLLOW_UP]
    for i, j in combinations(smooth, 2):
        difference, error = _beta_less_tau(pairs, i, j)
        z = difference / error if error > 1e-12 else np.nan
        pvalue = float(z_pvalues(np.array([z]))[0])
        rows.append(("Blomqvist − Kendall", labels[i], labels[j], difference, z, pvalue))
    skipped = {
        "No moment checks (censored)": [x for x in labels if all(x != v.label for v in complete)],
        "No pair checks (ties, or short follow-up)": [
            label for k, label in enumerate(labels) if k not in smooth
        ],
    }
    facts = [fact for fact in sample_facts(sample) if fact[0] != "Adjusted for"]
    if sample.covariates:
        facts.append(
            ("Covariates", "not partialled out; these checks are of the variables as given")
        )
    facts += [(why, listed(names)) for why, names in skipped.items() if names]
    return Assumptions(
        nobs=sample.nobs,
        n_dropped=sample.n_dropped,
        call=call,
        _rows=tuple(rows),
        _facts=tuple(facts),
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Assumptions(Result):
    """One table of checks. `statistic` is a z-score; q-values are within each kind of check."""

    _rows: tuple[tuple[Any, ...], ...]
    _facts: tuple[tuple[str, str], ...]

    _exported = ("checks",)

    def to_frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(list(self._rows), columns=_COLUMNS).assign(qvalue=np.nan)
        for k in (1, 2):  # beside None, pandas would turn whole-number labels into floats
            frame[_COLUMNS[k]] = pd.Series([row[k] for row in self._rows], dtype=object)
        for _, rows in frame.groupby("check"):
            frame.loc[rows.index, "qvalue"] = adjust_pvalues(rows["pvalue"].to_numpy(), "fdr_bh")
        return frame

    checks = property(to_frame)

    def report(self, alpha: float = 0.05) -> Report:
        frame = self.to_frame()
        frame["other"] = [row[2] if row[2] is not None else "" for row in self._rows]
        notes = [
            "Skewness or kurtosis speaks for a rank method over Pearson. A difference between "
            "Blomqvist's beta and Kendall's tau speaks against the latent correlation scale."
        ]
        table = Table("Checks", frame.set_index(_COLUMNS[:3]))
        return Report("Checks of assumptions", self._facts, [table], notes)
