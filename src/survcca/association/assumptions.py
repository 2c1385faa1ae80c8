"""`assumptions`: the checks that every fit makes, and those of Langworthy's section 3.4."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.data.check import check_frame
from survcca.data.clusters import Cluster
from survcca.data.sample import Missing, RowOptions, Sample
from survcca.data.surv import Specs
from survcca.data.variable import Variable
from survcca.engine.settings import SHORT_FOLLOW_UP, Settings
from survcca.errors import DataError
from survcca.findings import issue
from survcca.inference.estimates import adjust_pvalues, z_pvalues
from survcca.matrix.checks import all_checks
from survcca.matrix.choice import choose_procedure, needs_model
from survcca.matrix.diagnostics import Check
from survcca.matrix.extrapolation import families_table
from survcca.matrix.failed_checks import check_findings, worst_first
from survcca.matrix.matrix import Matrix
from survcca.matrix.procedures import find_procedure
from survcca.pairwise.layout import PairLayout
from survcca.pairwise.pairs import Pairs
from survcca.report.content import Report, Table
from survcca.report.sample import sample_facts
from survcca.result import Result, call_text
from survcca.survival.curve import Curve
from survcca.survival.margin import Axis, Margin
from survcca.survival.surfaces import Dabrowska
from survcca.words import Text, listed

_FEWEST_ROWS = 20  # the kurtosis test's own limit
_MOST_TIES = 0.1  # the chance that two subjects tie, beyond the 1/n of a subject with itself
_COLUMNS = ["check", "variable", "other", "estimate", "statistic", "pvalue"]
_WORST_SHOWN = 5
_MOMENTS = {"skewness", "excess kurtosis"}


def assumptions(
    data: pd.DataFrame,
    variables: Specs,
    *,
    weights: Hashable | None = None,
    sampling_weights: Hashable | None = None,
    cluster: Cluster | None = None,
    missing: Missing = "drop",
) -> Assumptions:
    """Check what the default analysis of some variables assumes, with a verdict.

    Some checks are those that every fit warns by: whether censoring depends on a column, whether
    one time is censored as the other's event nears, whether a thin tail carries the estimate, and
    whether the dropped rows differ from the others; under delayed entry, whether entry and exit
    are quasi-independent, and whether the risk set empties. The rest guide the choice of a method.

    Skewness (D'Agostino's test) or excess kurtosis (Anscombe and Glynn's) speaks for a rank
    method over Pearson. Under an elliptical copula Blomqvist's beta equals Kendall's tau (Jaser,
    Haug and Min 2017); a difference speaks against reading sin(πτ/2) as a latent correlation.

    Censored variables have no moment checks. Pairs are compared unless a variable has many ties,
    or over a tenth of its distribution beyond follow-up; the summary lists what was left out.

    Notes
    -----
    Each check warns once, however many pairs it concerns, and is stricter when there are many.

    - Censoring that depends on a column: the score test of the censoring times on that column.
    - A time censored as the other nears: more events of one time after the other's censoring than
      its hazard predicts.
    - A thin tail: the share of the variance that comes from events with few at risk.
    - Dropped rows: the score test of being dropped, on each variable.
    - Quasi-independence: the conditional Kendall's tau (Martin and Betensky 2005) of the first of
      the times that share an entry. It is not made for intervals, and does not warn if times have
      different entries. If some rows leave on entering, ties are treated as in R's tranSurv, unless
      that alone would fail the check.

    A fit that extrapolates beyond follow-up has two more, which its own ``assumptions()`` lists.

    - Drift: the estimate on the first 40% of the events, against that on all of them.
    - Another copula: the gain in log likelihood of the best other family, for two times.

    Examples
    --------
    >>> import survcca as sc
    >>> table = sc.assumptions(sc.datasets.load_heart(), ["age", "wait"]).to_frame()
    >>> table.loc[table["check"] == "skewness", "estimate"].round(2).tolist()
    [-0.9, 3.26]
    """
    sample = check_frame(
        data,
        {"variables": variables},
        RowOptions(None, weights, missing, sampling_weights, cluster),
    )
    specs = [variable.spec for variable in sample.variables]
    matrix = Matrix.fit(sample, Settings(choose_procedure("kendall", "auto", sample)))
    call = call_text("assumptions", specs, **sample.options.design)
    return replace(check_assumptions(matrix, call), _about_normality=True)


def _median_signs(margin: Margin) -> Floats:
    """For each mass of a curve, −1 below the median and 1 above; the one astride it is shared."""
    masses = margin.curve.masses
    return np.clip((2 * np.cumsum(masses) - masses - 1) / np.maximum(masses, 1e-300), -1, 1)


def _beta_less_tau(pairs: Pairs, i: int, j: int) -> tuple[float, float]:
    """The difference and its standard error. Under the null, the medians' errors add nothing."""
    pair = pairs.pair(i, j)
    counts = pair.weights
    f, g = _median_signs(pair.x), _median_signs(pair.y)
    if pair.x.axis.censored or pair.y.axis.censored:
        surface = Dabrowska(pair)
        beta, influence = f @ surface.moments(f, g)[0], surface.moment_gradient(f, g)
    else:
        products = f[pair.x.axis.level] * g[pair.y.axis.level]
        beta = counts @ products / counts.sum()
        influence = (counts > 0) * (products - beta) / counts.sum()
    moved = pairs.layout.sample.rows.influence(influence - pairs.influence((i, j)))
    return float(beta - np.clip(pairs.raw[i, j], -1, 1)), float(np.sqrt(moved.variance))


def _is_smooth(variable: Variable, sample: Sample) -> bool:
    """Whether it has few ties, and is followed far enough for its median to be compared."""
    if needs_model(sample):
        return False
    masses = Curve(Axis(variable).steps, sample.rows.weights * variable.present).masses
    return bool(masses @ masses <= _MOST_TIES + 1 / sample.nobs and masses[-1] <= SHORT_FOLLOW_UP)


def check_assumptions(matrix: Matrix, call: str) -> Assumptions:
    from scipy import stats

    sample = matrix.sample
    if sample.nobs < _FEWEST_ROWS:
        raise DataError(f"These checks need {_FEWEST_ROWS} rows, and there are {sample.nobs}.")
    labels = sample.labels
    rows: list[Check] = []
    whole = sample.expanded().variables[: len(labels)] if sample.rows.is_simple else ()
    complete = [v for v in whole if v.observed.all() and v.entry is None]
    for check, moment, test in (
        ("skewness", stats.skew, stats.skewtest),
        ("excess kurtosis", stats.kurtosis, stats.kurtosistest),
    ):
        for variable in complete:
            values = variable.sign * variable.values[variable.present]
            values -= values.mean()
            values /= np.abs(values).max()
            rows.append(Check(check, variable.label, None, moment(values), *test(values)))
    smooth = [v for v in sample.variables[: len(labels)] if _is_smooth(v, sample)]
    alone = replace(sample, variables=tuple(smooth), n_covariates=0, design=None)
    settings = Settings(find_procedure("kendall", "dabrowska"))
    pairs = Pairs(PairLayout(alone, settings, tuple(map(Axis, smooth))), matrix.weights)
    for (i, x), (j, y) in combinations(enumerate(smooth), 2):
        difference, error = _beta_less_tau(pairs, i, j)
        difference *= x.sign * y.sign
        z = difference / error if error > 1e-12 else np.nan
        pvalue = float(z_pvalues(np.array([z]))[0])
        rows.append(Check("Blomqvist − Kendall", x.label, y.label, difference, z, pvalue))
    skipped = {
        ("No moment checks", "censored" if whole else "weights or clusters"): [
            x for x in labels if all(x != v.label for v in complete)
        ],
        (
            "No pair checks",
            "intervals or entry" if needs_model(sample) else "ties, or short follow-up",
        ): [x for x in labels if all(x != v.label for v in smooth)],
    }
    facts = sample_facts(sample, covariates=False)
    if sample.covariates:
        facts.append(
            ("Covariates", "not partialled out; these checks are of the variables as given")
        )
    facts += [(what, f"{listed(names)} ({why})") for (what, why), names in skipped.items() if names]
    return Assumptions(
        nobs=sample.nobs,
        n_dropped=sample.n_dropped,
        findings=issue(sample.findings),
        call=call,
        _rows=(*rows, *all_checks(matrix)),
        _families=families_table(matrix),
        _facts=tuple(facts),
        _about_normality=matrix.procedure.method == "pearson",
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Assumptions(Result):
    """One table of checks. `statistic` is a z-score; q-values are within each kind of check.

    A `flagged` row is one that the fit warns of. The `estimate` of a thin tail is its share of the
    variance, with no z-score; that of a time censored near another's event is the excess of such
    events. For an emptied risk set it is the time, and `other` is a later start. For drift it is
    the change in the estimate, which is not tested if it is under 0.05. For another copula it is
    the gain in log likelihood.
    """

    _rows: tuple[Check, ...]
    _families: pd.DataFrame
    _facts: tuple[tuple[str, str], ...]
    _about_normality: bool  # whether the verdict and the worst rows heed skewness and kurtosis

    _exported = ("verdict", "checks", "families")

    def to_frame(self) -> pd.DataFrame:
        frame = pd.DataFrame([row[: len(_COLUMNS)] for row in self._rows], columns=_COLUMNS)
        frame = frame.assign(qvalue=np.nan, flagged=[bool(row.flagged) for row in self._rows])
        for k in (1, 2):  # beside None, pandas would turn whole-number labels into floats
            frame[_COLUMNS[k]] = pd.Series([row[k] for row in self._rows], dtype=object)
        for _, rows in frame.groupby("check"):
            frame.loc[rows.index, "qvalue"] = adjust_pvalues(rows["pvalue"].to_numpy(), "fdr_bh")
        return frame

    checks = property(to_frame)

    @property
    def families(self) -> pd.DataFrame:
        """For each two censored times, how the Clayton, Gumbel and Frank copulas fit beside the
        normal one.

        ``tau`` is Kendall's under that family, and ``gain`` is its log likelihood less the normal
        copula's, over the design effect of any weights or clusters. A family is ``plausible``
        unless another is clearly better. For a fit by a model these are of the errors, given the
        plain columns. Of many times, the 45 strongest pairs are listed.
        """
        return self._families.copy()

    @property
    def verdict(self) -> str:
        """What the data contradict, in a sentence."""
        frame = self.to_frame()
        failed = dict.fromkeys(frame["check"][frame["flagged"]])
        text = f"the data speak against the fit ({'; '.join(failed)})"
        text = text if failed else "nothing speaks against the fit's assumptions"
        doubted = set(frame["check"][frame["qvalue"] < 0.05])
        if self._about_normality and doubted & _MOMENTS:
            text += ". Some variables are not normal, so prefer a rank method to Pearson"
        if "Blomqvist − Kendall" in doubted:
            text += ". The copula does not look elliptical, so the latent scale is approximate"
        return text

    def _table(self, title: str, rows: Sequence[int]) -> Table:
        frame = self.to_frame()
        frame["other"] = pd.Series(["" if r[2] is None else r[2] for r in self._rows], dtype=object)
        return Table(title, frame.iloc[list(rows)].set_index(_COLUMNS[:3]))

    def brief(self, alpha: float = 0.05) -> Report:
        numbers = {id(row): k for k, row in enumerate(self._rows)}
        shown = max(_WORST_SHOWN, min(sum(row.flagged for row in self._rows), 3 * _WORST_SHOWN))
        heeded = [row for row in self._rows if self._about_normality or row.check not in _MOMENTS]
        worst = [numbers[id(row)] for row in worst_first(heeded or self._rows)[:shown]]
        table = self._table(f"The worst {len(worst)} of {len(self._rows):,} checks", worst)
        facts = [("Verdict", self.verdict), *self._facts]
        note = (
            "Only a flagged check speaks against the fit. Skewness or kurtosis speaks for a rank "
            "method over Pearson. A difference between Blomqvist's beta and Kendall's tau speaks "
            "against the latent correlation scale."
        )
        notes: list[Text] = [*check_findings(self._rows), note]
        tables = [table]
        if len(self._families):
            families = self._families.set_index(["x", "y", "family"])
            tables.append(Table("Copulas of two times", families))
        return Report("Checks of assumptions", facts, tables, notes)

    def report(self, alpha: float = 0.05) -> Report:
        brief = self.brief(alpha)
        tables = [*brief.tables, self._table("Checks", range(len(self._rows)))]
        return replace(brief, tables=tables)
