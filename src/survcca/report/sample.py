"""Describe the rows and variables that an analysis used."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

import pandas as pd

from survcca.data.sample import Sample
from survcca.errors import listed
from survcca.report.content import Table

LONGER_TIMES = (
    "For a time, higher means longer: a positive value goes with later events, so a risk factor "
    "has a negative one."
)


def sample_facts(sample: Sample) -> list[tuple[str, str]]:
    """The rows used and dropped, and the covariates."""
    used = f"{sample.nobs:,}"
    if len(sample.counts) != sample.nobs:
        used += f" subjects, counted in {len(sample.counts):,} rows"
    dropped = f"{sample.n_dropped:,}"
    if sample.n_dropped:
        dropped += f" (missing values in {listed(sample.n_missing)})"
    facts = [("Rows used", used), ("Rows dropped", dropped)]
    if sample.covariates:
        facts.append(("Adjusted for", listed((v.label for v in sample.covariates), 20)))
    return facts


def event_counts(sample: Sample) -> pd.DataFrame:
    """The events and censored times of each `Surv`."""
    times = [variable for variable in sample.variables if variable.is_time]
    counts = {
        "events": [int(sample.counts @ (v.observed & v.present)) for v in times],
        "censored": [int(sample.counts @ (~v.observed & v.present)) for v in times],
    }
    return pd.DataFrame(counts, index=label_index([v.label for v in times]))


def event_tables(sample: Sample) -> list[Table]:
    """`event_counts` as a table, unless no variable is a time."""
    counts = event_counts(sample)
    return [Table("Events", counts)] if len(counts) else []


def label_index(labels: Sequence[object], name: str | None = "variable") -> pd.Index:
    """An index of the user's labels, whatever their types."""
    return pd.Index(list(labels), name=name, tupleize_cols=False)


def component_index(count: int) -> pd.Index:
    """Components are numbered from 1."""
    return pd.RangeIndex(1, count + 1, name="component")


def coefficient_index(sets: Mapping[Hashable, Sequence[Hashable]], count: int) -> pd.MultiIndex:
    """Each component in turn, with every variable of every set."""
    names = [name for name, labels in sets.items() for _ in labels]
    variables = [label for labels in sets.values() for label in labels]
    components = [k + 1 for k in range(count) for _ in names]
    levels = [components, label_index(names * count), label_index(variables * count)]
    return pd.MultiIndex.from_arrays(levels, names=["component", "set", "variable"])
