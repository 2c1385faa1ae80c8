"""Describe the rows and variables that an analysis used."""

from collections.abc import Hashable, Mapping, Sequence

import pandas as pd

from survcca.data.sample import Sample
from survcca.data.surv import Level
from survcca.errors import listed, quoted
from survcca.report.content import Table
from survcca.report.labels import label_index

LONGER_TIMES = (
    "For a time, higher means longer: a positive value goes with later events, so a risk factor "
    "has a negative one."
)


def sample_facts(sample: Sample) -> list[tuple[str, str]]:
    """The rows used and dropped, and the covariates."""
    used = f"{sample.nobs:,}"
    if len(sample.rows) != sample.nobs:
        used += f" subjects, counted in {len(sample.rows):,} rows"
    dropped = f"{sample.n_dropped:,}"
    if sample.n_dropped:
        dropped += f" (missing values in {listed(sample.rows.n_missing)})"
    facts = [("Rows used", used), ("Rows dropped", dropped)]
    if sample.covariates:
        facts.append(("Adjusted for", listed((v.label for v in sample.covariates), 20)))
    factors = {v.spec.column: v.spec.levels for v in sample.variables if isinstance(v.spec, Level)}
    return facts + factor_facts(factors)


def factor_facts(factors: Mapping[Hashable, Sequence[Hashable]]) -> list[tuple[str, str]]:
    """Which level of each factor the others are set against."""
    parts = [
        f"{quoted(name)}: {quoted(levels[1])} is high, against {quoted(levels[0])}"
        if len(levels) == 2
        else f"{quoted(name)}: each level against {quoted(levels[0])}"
        for name, levels in factors.items()
    ]
    more = [f"and {len(parts) - 8:,} more, each against its first level"] * (len(parts) > 8)
    return [("Factors", "; ".join(parts[:8] + more))] if parts else []


def event_counts(sample: Sample) -> pd.DataFrame:
    """The events and censored times of each `Surv`."""
    times = [variable for variable in sample.variables if variable.is_time]
    counts = {
        "events": [int(sample.rows.counts @ (v.observed & v.present)) for v in times],
        "censored": [int(sample.rows.counts @ (~v.observed & v.present)) for v in times],
    }
    return pd.DataFrame(counts, index=label_index([v.label for v in times]))


def event_tables(sample: Sample) -> list[Table]:
    """`event_counts` as a table, unless no variable is a time."""
    counts = event_counts(sample)
    return [Table("Events", counts)] if len(counts) else []
