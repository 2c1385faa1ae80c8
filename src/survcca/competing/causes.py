"""Causes that compete because they exclude each other."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from survcca.data.sample import Sample
from survcca.data.surv import Surv
from survcca.data.variable import WITH_RIVAL, Variable
from survcca.findings import Finding, note


def exclusive_pairs(variables: Sequence[Variable]) -> list[tuple[int, int]]:
    """The positions of each two times whose every event rules the other's out."""
    improper = [k for k, variable in enumerate(variables) if variable.is_improper]
    return [
        (i, j)
        for i, j in combinations(improper, 2)
        if _rules_out(variables[i], variables[j]) and _rules_out(variables[j], variables[i])
    ]


def _rules_out(x: Variable, y: Variable) -> bool:
    return bool(y.ruled_out[x.observed & x.present & y.present].all())


def _causes(sample: Sample) -> dict[int, list[Variable]]:
    """By the position of a time that names no rival, the other causes in its two columns."""
    by_columns: dict[tuple[Hashable, ...], list[int]] = {}
    for k, variable in enumerate(sample.variables):
        if isinstance(variable.spec, Surv) and not variable.spec.left:
            by_columns.setdefault(variable.spec.columns, []).append(k)
    found = {}
    for positions in by_columns.values():
        times = [sample.variables[k] for k in positions]
        for k, own in zip(positions, times, strict=True):
            assert isinstance(own.spec, Surv)
            others = [v for v in times if (v.observed & ~own.observed).any()]
            if others and own.spec.competing is None:
                found[k] = others
    return found


def with_causes_competing(sample: Sample) -> Sample:
    """The sample in which causes from one status column compete, as if the caller had said so."""
    if not (causes := _causes(sample)):
        return sample
    variables = list(sample.variables)
    for k, others in causes.items():
        variables[k] = _competing_with(variables[k], others)
    return replace(sample, variables=tuple(variables))


def _competing_with(own: Variable, others: Sequence[Variable]) -> Variable:
    assert isinstance(own.spec, Surv)
    assert own.coding is not None
    codes = [code for other in others if other.coding for code in other.coding.events]
    codes = [code for code in dict.fromkeys(codes) if code not in own.coding.events]
    codes = [int(code) if isinstance(code, float) and code % 1 == 0 else code for code in codes]
    ruled_out = np.any([other.observed & other.present for other in others], axis=0) & ~own.observed
    censored = [code for code in own.coding.censored if code not in codes]
    return replace(
        own,
        spec=replace(own.spec, competing=codes),
        kind=WITH_RIVAL[own.kind],
        coding=own.coding._replace(censored=censored, competing=codes),
        ruled_out_at=np.where(ruled_out, own.low, np.inf),
    )


def with_causes_censored(sample: Sample) -> Sample:
    """The sample as it is, with a warning if it has causes that should compete."""
    if not (causes := _causes(sample)):
        return sample
    template = (
        "{variables:list} are causes in one status column, but this call cannot take competing "
        "events, so each was censored by the others. That asks about a world without them, which "
        "the data cannot show. Use the default method and estimator; or, for Pearson's "
        "correlation, give a {option.horizon}."
    )
    finding = Finding("causes censored", template, [sample.variables[k].label for k in causes])
    if any(found.code == finding.code for found in sample.findings):
        return sample
    return replace(sample, findings=(*sample.findings, finding))


def competing_notes(sample: Sample) -> list[Finding]:
    """What is measured of a time that can be ruled out, and of causes that exclude each other."""
    variables = sample.variables
    if not (improper := [variable.label for variable in variables if variable.is_improper]):
        return []
    template = (
        "For {variables:list}, this measures whether and how soon the event really happens: a "
        "subject who has a competing event first counts as never having it. So a value can reflect "
        "a link with the competing event alone."
    )
    found = [note("competing events", template, improper)]
    if exclusive := sorted({k for pair in exclusive_pairs(variables) for k in pair}):
        template = (
            "{variables:list} are causes that exclude each other, so they are treated as "
            "competing. Their mutual correlation is negative by construction, and says nothing of "
            "a link between them."
        )
        found.append(note("exclusive causes", template, [variables[k].label for k in exclusive]))
    return found + list(_other_codes(variables))[:1]


def _other_codes(variables: Sequence[Variable]) -> Iterator[Finding]:
    template = (
        "The codes {codes:list} of {variables[0]!r} were all taken as censored. If some of them "
        "also rule the event out, as other causes of death do, list them in {option.competing}."
    )
    for variable in variables:
        coding = variable.coding
        if isinstance(variable.spec, Surv) and coding and coding.competing and coding.censored[1:]:
            yield note("other codes", template, [variable.spec.status], codes=coding.censored)
