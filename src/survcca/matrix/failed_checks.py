"""The finding for each kind of check that a fit fails."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from survcca.adjustment import linearity
from survcca.findings import Finding, first_of
from survcca.matrix.diagnostics import (
    COARSE,
    DEPENDENT,
    DRIFT,
    DROPPED,
    EMPTIED,
    ENTRY,
    FAMILY,
    GAPS,
    NEAR,
    THIN,
    Check,
)
from survcca.words import Message, Text, quoted, separated


def worst_first(checks: Sequence[Check]) -> list[Check]:
    def size(check: Check) -> tuple[bool, float]:
        z = max(check.statistic, 0) if check.check in (NEAR, FAMILY) else abs(check.statistic)
        return check.flagged, check.estimate if np.isnan(z) else z

    return sorted(checks, key=size, reverse=True)


def check_findings(checks: Sequence[Check]) -> list[Finding]:
    """One finding for each kind of check that anything failed."""
    failed: dict[str, list[Check]] = {}
    for check in worst_first([check for check in checks if check.flagged]):
        failed.setdefault(check.check, []).append(check)
    return [finding(failed[kind]) for kind, finding in _FINDINGS.items() if kind in failed]


def _variables(failed: Sequence[Check]) -> list[Hashable]:
    return list(dict.fromkeys(check.variable for check in failed))


def _dependent(failed: Sequence[Check]) -> Finding:
    times = _variables(failed)
    columns = list(dict.fromkeys(check.other for check in failed))
    return Finding(
        DEPENDENT,
        "The {what} of {times:list4} depends on {columns:list4} (z = {z:.1f}), which biases the "
        "estimate and its interval. A model allows for that, and gives the value without "
        "censoring: pass {option.method:transformation}, or for a pair "
        "{option.estimator:transformation}.",
        [*times, *columns],
        what="detection limit" if all(c.figures.get("left") for c in failed) else "censoring",
        times=times,
        columns=columns,
        z=abs(failed[0].statistic),
    )


_WAYS_OUT = {
    "recode": Message(
        " In most rows the first already counts the second's event as its own. Give these rows "
        "that event too."
    ),
    "competing": Message(
        " If the second rules the first out, say so with Surv(..., competing=).",
        command_line=" If the second rules the first out, say so with --competing.",
    ),
    "composite": Message(" For the time to either, {call.composite} makes a composite endpoint."),
    "semi-competing": Message(
        ' For the link between the two themselves, use kendall(estimator="semi-competing").',
        command_line=" For the link between the two themselves, use survcca kendall --estimator "
        "semi-competing.",
    ),
}


def _near(failed: Sequence[Check]) -> Finding:
    others = [f"{quoted(check.variable)} by {quoted(check.other)}" for check in failed[1:4]]
    if len(failed) > 4:
        others.append(f"and {len(failed) - 4:,} more")
    return Finding(
        NEAR,
        "{variables[0]!r} is censored exactly at, or shortly before, the event of "
        "{variables[1]!r} far more often than by chance{likewise}, so its censoring is not "
        "independent and the estimate may be biased. Check how both events are coded.{ways}",
        [failed[0].variable, failed[0].other],
        likewise=f" (likewise {', '.join(others)})" if others else "",
        ways=separated("", [_WAYS_OUT[way] for way in failed[0].figures["ways"]]),
    )


def _thin(failed: Sequence[Check]) -> Finding:
    advice = Message("Give {option.horizon} an earlier time.")
    if failed[0].figures["auto_helps"]:
        advice = Message("Pass {option.horizon:auto}, or an earlier horizon.")
    return Finding(
        THIN,
        "The estimate leans on a thin tail: the few subjects with late events of "
        "{variables:list4} carry up to {share:.0%} of its variance. {advice}",
        _variables(failed),
        share=failed[0].estimate,
        advice=advice,
    )


def _entry(failed: Sequence[Check]) -> Finding:
    return Finding(
        ENTRY,
        "Entry and exit of {variables:list4} are not quasi-independent (conditional tau = "
        "{tau:.2f}, z = {z:.1f}): those who enter late are at another risk than those followed to "
        "the same time. The columns of this fit do not explain that, so it may be biased. Add what "
        "does to {option.adjust}: the entry itself, or the year of birth. Rounded times can also "
        "fail this check.",
        _variables(failed),
        tau=failed[0].estimate,
        z=abs(failed[0].statistic),
    )


def _coarse(failed: Sequence[Check]) -> Finding:
    return Finding(
        COARSE,
        "The times of {variables:list4} are coarse for delayed entry: a typical subject is "
        "followed for {steps:.0f} steps. If they are rounded, as ages in whole years are, that "
        "biases the correlation of anything that goes with the entry. Give finer times.",
        _variables(failed),
        steps=failed[0].estimate,
    )


def _emptied(failed: Sequence[Check]) -> Finding:
    return Finding(
        EMPTIED,
        "The risk set of {variables:list} empties, or nearly, at {time:g}, while later subjects "
        "have yet to enter. So a handful set the level of the whole curve, and the estimate leans "
        "on them. Begin later, with {later}.",
        [failed[0].variable],
        time=failed[0].estimate,
        start=failed[0].other,
        later=Message(
            "start={start:g} or more beside entry=",
            command_line="TIME:EVENT@ENTRY@{start:g} or more",
            start=failed[0].other,
        ),
    )


def _imputing(failed: Sequence[Check]) -> Text:
    if not failed[0].figures["imputable"]:
        return "Find the follow-up of those rows, since a missing time cannot be imputed."
    return Message(
        "Fill the gaps by impute(), and pool() the fits of spearman, kendall, corr, cca or "
        "compare. Or leave out the variables with gaps.",
        command_line="With spearman, kendall, corr, cca or compare, pass --impute 20. Or leave out "
        "the variables with gaps.",
    )


def _dropped(failed: Sequence[Check]) -> Finding:
    return Finding(
        DROPPED,
        "The rows dropped for missing values differ from the others in {variables:list4} (z = "
        "{z:.1f}), so the rest may not stand for the cohort. {advice}",
        _variables(failed),
        z=abs(failed[0].statistic),
        advice=_imputing(failed),
    )


def _gaps(failed: Sequence[Check]) -> Finding:
    gappy = list(dict.fromkeys(check.other for check in failed))
    return Finding(
        GAPS,
        "The rows that lack {gappy:list4} differ from the others in {differing:list4} (z = "
        "{z:.1f}), so each pair's rows may not stand for the cohort. {advice}",
        [*gappy, *_variables(failed)],
        gappy=gappy,
        differing=_variables(failed),
        z=abs(failed[0].statistic),
        advice=_imputing(failed),
    )


def _drift(failed: Sequence[Check]) -> Finding:
    template = (
        "The estimate for {variables:and} drifts with the horizon: it is {value:.2f} on all the "
        "follow-up, and {early:.2f} on the first 40% of the events (z = {z:.1f}). So it cannot be "
        "trusted to describe what lies beyond follow-up. {way_out}"
    )
    of_incidence = (
        "The model of {variables:and} does not fit: their latent correlation is {value:.2f} on all "
        "the follow-up, and {early:.2f} on the first 40% of the events (z = {z:.1f}). That happens "
        "when a marker decides which cause comes, more than when. The estimate may then be off by "
        "a tenth. {way_out}"
    )
    return first_of(
        Finding(
            DRIFT,
            of_incidence if check.figures["improper"] else template,
            [check.variable, check.other],
            z=abs(check.statistic),
            **check.figures,
        )
        for check in failed
    )[0]


def _family(failed: Sequence[Check]) -> Finding:
    template = (
        "The {better} copula links {variables:and} clearly better than the {own} one does (by "
        "{gain:.1f} in log likelihood), and would give {other:.2f} in place of {value:.2f}. What "
        "lies beyond follow-up depends on that choice. {way_out}"
    )
    return first_of(
        Finding(FAMILY, template, [c.variable, c.other], gain=c.estimate, **c.figures)
        for c in failed
    )[0]


def _not_linear(failed: Sequence[Check]) -> Finding:
    worst = max(failed, key=lambda check: abs(check.estimate))
    return linearity.changed([worst.variable, worst.other], **worst.figures)


_FINDINGS: dict[str, Callable[[Sequence[Check]], Finding]] = {
    DEPENDENT: _dependent,
    NEAR: _near,
    THIN: _thin,
    ENTRY: _entry,
    COARSE: _coarse,
    EMPTIED: _emptied,
    DROPPED: _dropped,
    GAPS: _gaps,
    DRIFT: _drift,
    FAMILY: _family,
    linearity.CODE: _not_linear,
}
