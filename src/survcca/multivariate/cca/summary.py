"""What the summary of a CCA says."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from survcca.association.latent import Scaled
from survcca.errors import listed
from survcca.multivariate.cca.model import Model
from survcca.multivariate.cca.ridge import Tuning
from survcca.multivariate.cca.tables import coefficient_frame, correlation_frame
from survcca.report import association as words
from survcca.report.content import Report, Table, level_text
from survcca.report.sample import coefficient_index

if TYPE_CHECKING:
    from survcca.multivariate.cca.result import CCAResult

_MOST_COEFFICIENTS = 60


def model_facts(model: Model, tuning: Tuning | None) -> list[tuple[str, str]]:
    """The sets, the source of the matrix, and the ridge."""
    facts = [("Set x", listed(model.x, 12)), ("Set y", listed(model.y, 12))]
    if isinstance(model.source, Scaled):
        facts += words.association_facts(model.source)
    else:
        facts += [("Measure", "the matrix as given"), ("Rows used", f"{model.source.nobs:,}")]
    if any(model.ridge) or tuning is not None:
        text = f"{model.ridge[0]:.6g} for x and {model.ridge[1]:.6g} for y"
        if tuning is not None:
            text += (
                f", by {tuning.n_folds}-fold cross-validation (best held-out correlation "
                f"{np.nanmax(tuning.scores):.3f})"
            )
        facts.append(("Ridge", text))
    return facts


def report(fit: CCAResult, alpha: float) -> Report:
    uncertainty, model = fit._uncertainty, fit._model
    facts, warnings = model_facts(model, fit._tuning), list(fit.warnings)
    notes = ["Weights apply to standardised variables. Loadings are correlations with the variate."]
    size, has_rows = len(model.matrix), isinstance(model.source, Scaled)
    shown = min(model.count, max(1, _MOST_COEFFICIENTS // size))
    which = "" if shown == model.count else f" of the first {shown} of {model.count} components"
    weights, loadings, cross = (v.T.flatten() for v in model.decomposition.coefficients)
    if uncertainty.at_hand:
        level = f", with {level_text(alpha)} intervals"
        tables = [Table(f"Canonical correlations{level}", correlation_frame(uncertainty, alpha))]
        for kind in ("weights", "loadings"):
            frame = coefficient_frame(uncertainty, kind, alpha).iloc[: shown * size]
            tables.append(Table(f"{kind.capitalize()}{which}{level}", frame))
        facts += uncertainty.facts
        warnings += [
            *uncertainty.doubts,
            *(uncertainty.draws.warnings if uncertainty.draws else ()),
        ]
    else:
        index = coefficient_index({"x": model.x, "y": model.y}, model.count)
        frame = pd.DataFrame(
            {"weight": weights, "loading": loadings, "cross_loading": cross}, index
        )
        tables = [Table("Canonical correlations", fit.correlations.to_frame())]
        tables.append(Table(f"Weights and loadings{which}", frame.iloc[: shown * size]))
        if uncertainty.available:
            notes.append("conf_int() and coefficients() compute intervals.")
        elif has_rows:
            notes.append("bootstrap() gives intervals.")
    tables.append(Table("Share of each set's variance: own variate, other set's", fit.redundancy))
    if any(model.ridge):
        honest = "; score() on new data gives honest ones" if has_rows else ""
        notes.append(f"These correlations are penalised{honest}.")
    if isinstance(model.source, Scaled):
        tables += words.association_tables(model.source.association)
        notes += words.association_notes(model.source.association)
    return Report("Canonical correlation analysis", facts, tables, notes, warnings)
