"""Describe the rows and variables that an analysis used."""

from collections.abc import Hashable, Mapping

import pandas as pd

from survcca.data.codings import coding_doubts
from survcca.data.design import column_of
from survcca.data.sample import Sample
from survcca.data.status import Coding
from survcca.data.surv import Censored, Level, Surv
from survcca.data.variable import Kind, label_array
from survcca.report.content import Table
from survcca.report.labels import label_index
from survcca.words import listed, quoted

LONGER_TIMES = "For a time, higher means longer, so a risk factor has a negative value."


def sample_facts(
    sample: Sample, *, brief: bool = False, covariates: bool = True
) -> list[tuple[str, str]]:
    """The rows used and dropped, the `covariates`, and how levels, codes and units were read.

    If `brief`, dropped rows have a line only when there are some.
    """
    used = f"{sample.nobs:,}"
    if len(sample.rows) != sample.nobs:
        used += f" subjects, counted in {len(sample.rows):,} rows"
    facts = [("Rows used", used)]
    if sample.n_dropped:
        facts.append(("Rows dropped", f"{sample.n_dropped:,} ({why_dropped(sample)})"))
    elif not brief:
        facts.append(("Rows dropped", "0"))
    facts += _design_facts(sample)
    if covariates:
        facts += adjustment_facts(sample)
    return facts + reading_facts(sample)


def adjustment_facts(sample: Sample) -> list[tuple[str, str]]:
    """The covariates, and any design that was built of them."""
    if not sample.covariates:
        return []
    if sample.design is None or not sample.is_flexible:
        return [("Adjusted for", listed((v.label for v in sample.covariates), 20))]
    names = dict.fromkeys(v.label if v.is_time else column_of(v) for v in sample.covariates)
    return [("Adjusted for", listed(names, 20)), ("Adjustment", sample.design.basis.text)]


def reading_facts(sample: Sample) -> list[tuple[str, str]]:
    """How levels, status codes and units were read, which the signs and sizes depend on."""
    levels: dict[Hashable, pd.Index] = {}
    for v in sample.variables:
        if isinstance(v.spec, Level):
            levels[v.spec.column] = label_array(v.spec.levels)
        elif v.kind is Kind.FACTOR and v.categories is not None:
            levels[v.label] = v.categories
        elif v.categories is not None:
            levels[v.label] = pd.CategoricalIndex(v.categories, v.categories, ordered=True)
    days = [v.label for v in sample.variables if v.content in ("duration", "date")]
    units = [("In days", listed(days))] if days else []
    return factor_facts(levels) + _coding_facts(sample) + _rival_facts(sample) + units


def horizon_text(horizons: Mapping[Hashable, float]) -> str:
    """Where each variable that has a horizon is cut."""
    return "; ".join(f"{quoted(label)} at {limit:.6g}" for label, limit in horizons.items())


def why_dropped(sample: Sample) -> str:
    rows = sample.rows
    causes = [f"missing values in {listed(rows.n_missing)}"] * bool(sample.dropped.variables)
    causes += [f"no follow-up after entry in {listed(rows.n_unfollowed)}"] * bool(rows.n_unfollowed)
    return "; ".join(causes)


def _design_facts(sample: Sample) -> list[tuple[str, str]]:
    """How the rows were drawn, and how variables were observed if not as right-censored times."""
    rows, options, facts = sample.rows, sample.options, []
    if rows.sampling is not None:
        effective = rows.nobs**2 / (rows.weights @ rows.sampling)
        text = f"{quoted(options.sampling_weights)}; as precise as about {effective:,.0f} subjects"
        facts.append(("Sampling weights", text))
    if rows.n_clusters is not None:
        facts.append(("Clusters", f"{rows.n_clusters:,}"))
    entries = [
        f"{quoted(v.label)} at {quoted(spec.entry)}"
        + ("" if spec.start is None else f", from {spec.start:g}")
        for v in sample.variables
        if isinstance(spec := v.spec, Censored) and spec.entry is not None
    ]
    for title, kind in (("Left-censored", Kind.LEFT_CENSORED), ("In intervals", Kind.INTERVAL)):
        facts += _fact(title, [quoted(v.label) for v in sample.variables if v.kind is kind])
    blanks = [
        f"{quoted(spec.time)} at {quoted(spec.censor_at)}"
        for v in sample.variables
        if isinstance(spec := v.spec, Surv) and spec.censor_at is not None
    ]
    return facts + _fact("Delayed entry", entries) + _fact("Blanks censored", blanks)


def factor_facts(levels: Mapping[Hashable, pd.Index]) -> list[tuple[str, str]]:
    """The order of each column's levels: as ranks if they are ordered, else against the first."""
    factors, orders = [], []
    for name, own in levels.items():
        if getattr(own, "ordered", False):
            ranks = [quoted(level) for level in own]
            ranks[6:-1] = ["…"] if len(ranks) > 8 else ranks[6:-1]
            orders.append(f"{quoted(name)}: {' < '.join(ranks)}")
        elif len(own) == 2:
            factors.append(f"{quoted(name)}: {quoted(own[1])} is high, against {quoted(own[0])}")
        else:
            factors.append(f"{quoted(name)}: {listed(own[1:])}, each against {quoted(own[0])}")
    return _fact("Factors", factors) + _fact("Order", orders)


def _coding_facts(sample: Sample) -> list[tuple[str, str]]:
    """How each status was read, unless it is plainly 1 for the event."""
    parts = [
        f"{quoted(v.spec.status)}: event {listed(v.coding.events) or 'none'}, censored "
        f"{listed(v.coding.censored) or 'none'}"
        + (f", competing {listed(v.coding.competing, 3)}" if v.coding.competing else "")
        for v in sample.variables
        if isinstance(v.spec, Surv) and v.coding and not _is_plain(v.spec, v.coding)
    ]
    return _fact("Status codes", list(dict.fromkeys(parts)))


def _rival_facts(sample: Sample) -> list[tuple[str, str]]:
    """The times that compete with each, from columns of their own."""
    parts = []
    for variable in sample.variables:
        rivals = variable.spec.rivals if isinstance(variable.spec, Surv) else ()
        if names := [rival.label for rival in rivals if isinstance(rival, Surv)]:
            parts.append(f"{quoted(variable.label)} is ruled out by {listed(names)}")
    return _fact("Competing", parts)


def _is_plain(surv: Surv, coding: Coding) -> bool:
    has_codes = surv.censor is not None or surv.event_value is not None or coding.competing
    return not (has_codes or any(coding_doubts(surv, coding)))


def _fact(title: str, parts: list[str]) -> list[tuple[str, str]]:
    more = [f"and {len(parts) - 8:,} more"] * (len(parts) > 8)
    return [(title, "; ".join(parts[:8] + more))] if parts else []


def event_counts(sample: Sample) -> pd.DataFrame:
    """The events, any competing events, and the censored times of each `Surv`."""
    times = [variable for variable in sample.variables if variable.is_time]
    states = {
        "events": [v.ended & v.present for v in times],
        "competing": [v.ruled_out for v in times],
        "censored": [~v.ended & v.present & ~v.ruled_out for v in times],
    }
    if not any(variable.competes for variable in times):
        del states["competing"]
    counts = {
        name: [int(sample.rows.counts @ own) for own in rows] for name, rows in states.items()
    }
    return pd.DataFrame(counts, index=label_index([v.label for v in times]))


def event_tables(sample: Sample) -> list[Table]:
    """`event_counts` as a table, unless no variable is a time."""
    counts = event_counts(sample)
    return [Table("Events", counts)] if len(counts) else []
