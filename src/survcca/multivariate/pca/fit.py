"""The entry point of survival PCA."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from survcca.competing.causes import with_causes_competing
from survcca.data.check import check_frame
from survcca.data.clusters import Cluster
from survcca.data.frames import require_frame
from survcca.data.horizons import Time
from survcca.data.sample import Missing, RowOptions
from survcca.data.surv import Specs, as_specs
from survcca.errors import check_choice, check_switch
from survcca.findings import issue
from survcca.limits import announce_if_large, require_memory
from survcca.matrix.diagnostics import dropped_row_checks
from survcca.matrix.failed_checks import check_findings
from survcca.multivariate.pca import checks
from survcca.multivariate.pca.checks import COMPETING, EVENTS
from survcca.multivariate.pca.model import PCAModel
from survcca.multivariate.pca.result import SurvivalPCA
from survcca.result import call_text

PROCESSES = ("martingale", "counting")


def survival_pca(
    data: pd.DataFrame,
    events: Specs,
    *,
    time: Time | Sequence[Time] | Mapping[Any, Time],
    process: Literal["martingale", "counting"] = "martingale",
    competing: Specs | None = None,
    standardize: bool = True,
    missing: Missing = "drop",
    weights: Hashable | None = None,
    sampling_weights: Hashable | None = None,
    cluster: Cluster | None = None,
) -> SurvivalPCA:
    """Principal components of several right-censored event times.

    The covariance of censored times cannot be estimated, but that of what has happened by a
    fixed time t can. The counting process N(t) is 1 if the event has happened by t. Its
    martingale, N(t) − Λ(min(t, T)) with Λ the cumulative hazard, also tells how early. Both are
    higher for an *earlier* event.

    Parameters
    ----------
    data : DataFrame
        One row per subject.
    events : list of Surv
        Two or more event times. A plain column is a time that is never censored.
    time : number, duration, list or dict
        When to look. Without `competing`, each event may have its own time: give a list in the
        order of `events`, or a dict by label. An event at `time` has happened by then.
    process : {"martingale", "counting"}
    competing : Surv or list of Surv, optional
        An event, such as death, after which the others cannot happen; of several, the first.
        The processes are then cause-specific. An event may instead name rivals of its own, with
        ``Surv(..., competing=)``.
    standardize : bool
        Decompose the correlation matrix; if False, the covariance matrix.
    missing : {"drop", "raise"}
        Leave out rows with a missing value, and count them in the summary; or refuse them.
    weights : column name, optional
        How many subjects each row stands for.

    Returns
    -------
    SurvivalPCA

    Raises
    ------
    DataError
        If an event has not happened to anyone by `time`, or `time` is past follow-up.

    Notes
    -----
    Covariances come from Dabrowska's surface, Kaplan–Meier curves and Nelson–Aalen hazards
    (equations 4.1–4.6) and, with a competing event, from the bivariate cumulative incidence
    (4.11–4.16). Censoring must be independent of the times. At equal times an event precedes a
    competing event, and both precede a censoring. A matrix that is not positive semi-definite
    is repaired, with a warning. In each component the largest loading is positive.

    With F the cumulative incidence, a martingale has variance F(t), and a count F(t) (1 − F(t)). An
    event whose follow-up ends before the competing event is censored there, and the summary counts
    such subjects. One recorded after the competing event, or after that one's censoring, is not
    counted, with a warning.

    Warnings also say if fewer than 5 subjects are still at risk, if one of `events` ends the
    follow-up of others (pass it as `competing`), or if ties make F(t) overstate a martingale's
    variance by over 10%. The work grows with the product of two events' numbers of distinct times,
    summed over the pairs.

    References
    ----------
    Langworthy (2020), dissertation, University of North Carolina at Chapel Hill, chapter 4.

    Examples
    --------
    >>> import survcca as sc
    >>> names = ["varices", "ascites", "doubling"]
    >>> events = [sc.Surv(f"{name}_time", name, name=name) for name in names]
    >>> fit = sc.survival_pca(
    ...     sc.datasets.load_udca(), events, time=1095, competing=("death_time", "death")
    ... )
    >>> fit.explained_variance_ratio.round(2).tolist()
    [0.41, 0.34, 0.25]
    """
    check_choice("process", process, PROCESSES)
    standardize = check_switch("standardize", standardize)
    data = require_frame(data)
    events = as_specs(events, data.columns)
    what = f"Survival PCA of {len(events):,} events"
    require_memory(16 * len(events) ** 2, what, "Analyse fewer events.")
    sets: dict[Hashable, Any] = {EVENTS: events}
    if competing is not None:
        sets[COMPETING] = competing
    sample = check_frame(data, sets, RowOptions(None, weights, missing, sampling_weights, cluster))
    if competing is None:
        sample = with_causes_competing(sample)
    checks.check_events(sample)
    times = checks.check_times(time, sample)
    model = PCAModel(
        events=checks.first_events(sample, sample.variables),
        times=times,
        martingale=process == "martingale",
        rivals=checks.rivals_of(sample, times),
        standardize=standardize,
    )
    announce_if_large(model.steps, what, "Round the times to a coarser unit, or use fewer events.")

    processes = model.processes(sample.rows.weights, original=sample.rows.sampling is None)
    components = model.components(processes, threads=True)
    found = issue(
        checks.input_findings(time, sample)
        + checks.fit_findings(sample, model, processes, components)
        + check_findings(dropped_row_checks(sample))
    )

    call = call_text(
        "survival_pca",
        sample.specs[EVENTS],
        time=model.times if np.ptp(model.times) else model.times[0],
        process=process,
        competing=sample.specs.get(COMPETING),
        standardize=None if standardize else False,
        missing=None if missing == "drop" else missing,
        **sample.options.design,
    )
    return SurvivalPCA(
        nobs=sample.nobs,
        n_dropped=sample.n_dropped,
        findings=found,
        call=call,
        sample=sample,
        model=model,
        components=components,
    )
