"""What each kind of variable tells of a missing value, as columns of a regression."""

from dataclasses import replace

import numpy as np

from survcca._support import Floats
from survcca.data.variable import WITHOUT_RIVAL, Variable
from survcca.survival.curve import Curve
from survcca.survival.margin import Axis
from survcca.survival.normal_scores import expected_scores, level_scores


def normal_scores(values: Floats) -> Floats:
    """Of a complete column's mid-ranks."""
    level = np.unique(values, return_inverse=True)[1]
    return level_scores(level, np.ones(len(values)))[level]


def level_columns(values: Floats) -> Floats:
    """An indicator of each value but the least: columns × rows."""
    return np.equal.outer(np.unique(values)[1:], values).astype(np.float64)


def time_columns(time: Variable, plain: Floats) -> Floats:
    """Columns × rows, which are zero where the time is missing.

    Under proportional hazards, a covariate is nearly linear in the event and in the cumulative
    hazard while at risk (White and Royston 2009). With normal errors it is linear in the expected
    normal score. A competing event gets the same columns, and an entry time its own normal score.

    The hazard is that of an average subject. Its product with a subject's risk, as the complete
    `plain` columns (columns × rows) predict it, makes up for that.
    """
    followed = time.present & ~time.unfollowed
    alone = replace(time, kind=WITHOUT_RIVAL.get(time.kind, time.kind), ruled_out_at=None)
    causes = [alone]
    if time.is_improper:
        causes.append(replace(alone, high=np.where(time.ruled_out, time.low, np.inf)))
    columns = [1.0 * followed]
    for cause in causes:
        if not (cause.ended & followed).any():
            continue
        steps = Axis(cause.take(followed)).steps
        curve = Curve(steps, np.ones(followed.sum()))
        hazard = np.cumsum(curve.hazards)
        at_entry = 0.0 if steps.start is None else hazard[steps.start]
        scores = expected_scores(curve)
        parts = np.zeros((4, len(followed)))
        parts[:, followed] = (
            steps.event,
            hazard[steps.code] - at_entry,
            scores,
            steps.event * scores,
        )
        columns += list(parts)
        if len(plain):
            design = np.column_stack([np.ones(len(followed)), plain.T])
            risk = design @ np.linalg.lstsq(design[followed], scores, rcond=None)[0]
            columns += [risk * parts[1]]
    if time.entry is not None:
        columns.append(normal_scores(np.nan_to_num(time.entry)) * followed)
    return np.array(columns)
