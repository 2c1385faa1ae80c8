"""What the summary of a survival PCA says."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from survcca.errors import listed
from survcca.multivariate.pca.checks import COMPETING, unseen_competing
from survcca.report.content import Report, Table, level_text
from survcca.report.sample import sample_facts

if TYPE_CHECKING:
    from survcca.multivariate.pca.result import SurvivalPCA

_MEANING = {
    "martingale": "Each event is measured by its martingale: 1 if it has happened by the time, "
    "less the hazard run up until then. Higher means an earlier event, not a longer time.",
    "counting": "Each event is measured by its counting process: 1 if it has happened by the "
    "time, else 0. Higher means that the event has happened, not a longer time.",
}


def _notes(fit: SurvivalPCA, alpha: float) -> list[str]:
    notes = [_MEANING[fit.process]]
    if fit.competing and fit.process == "counting":
        notes.append(
            "A competing event makes counting processes correlate even when the events are "
            "independent; martingales are much less affected."
        )
    if fit.competing and (unseen := unseen_competing(fit._sample, fit._model)):
        notes.append(
            f"For {unseen:,} of the subjects with a competing event, the follow-up of another "
            "event ends before it; they count as censored there."
        )
    if fit._draws is None:
        return [*notes, "Call bootstrap() for standard errors and intervals."]
    return [
        *notes,
        f"Intervals are {level_text(alpha)} bootstrap percentiles, with each resample's "
        "components matched to these in order and sign. Angle is the mean angle in radians to "
        "the matched component: above about 0.3 it is poorly told from its neighbours, and its "
        "intervals are rough.",
    ]


def report(fit: SurvivalPCA, alpha: float) -> Report:
    times = fit.time
    facts = [
        ("Process", fit.process),
        ("Matrix", "correlation" if fit.standardize else "covariance"),
        ("Time", f"{times.iloc[0]:.10g}" if times.nunique() == 1 else "one for each event"),
    ]
    if fit.competing:
        facts.append(("Competing event", listed(fit._sample.set_labels(COMPETING))))
    facts += sample_facts(fit._sample)

    events = fit.event_counts
    if times.nunique() > 1:
        events.insert(0, "time", times.to_numpy())
    shares = fit.explained_variance_ratio
    columns = {"variance": fit.explained_variance, "share": shares, "cumulative": shares.cumsum()}
    loadings = fit.loadings
    if fit._draws is not None:
        facts += fit._draws.facts
        interval = fit.conf_int(alpha, of="explained_variance_ratio")
        columns |= {"share low": interval["low"], "share high": interval["high"]}
        columns["angle"] = fit.angles
        loadings = fit.to_frame(alpha).drop(columns=["variance", "variance_ratio"])
    tables = [
        Table("Explained variance", pd.DataFrame(columns)),
        Table("Loadings", loadings),
        Table("Correlations", fit.correlation),
        Table("Events by the time", events),
    ]
    return Report("Survival principal components", facts, tables, _notes(fit, alpha), fit.warnings)
