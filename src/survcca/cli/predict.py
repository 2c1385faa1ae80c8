"""`survcca predict`: apply a saved score to a file."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd

import survcca
from survcca.errors import DataError
from survcca.findings import collected
from survcca.report.content import Report, Table
from survcca.result import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Predictions(Result):
    """Each row's score, and any chances."""

    predictions: pd.DataFrame

    _exported = ("predictions",)

    def to_frame(self) -> pd.DataFrame:
        return self.predictions.copy()

    def report(self, alpha: float = 0.05) -> Report:
        notes = ["A higher score means earlier events. Write --csv for every row."]
        table = Table("Predictions", self.predictions)
        return Report("Risk scores", [("Rows", f"{self.nobs:,}")], [table], notes, self.findings)


def predict(
    data: pd.DataFrame,
    score: str,
    times: Any = None,
    id: Hashable | None = None,
    validate: bool = False,
    **rows: Any,
) -> Result:
    """The predictions; or, to `validate`, the score against the file's own outcomes."""
    saved = survcca.load_score(score)
    if validate:
        if isinstance(times, list) or id is not None:
            raise DataError("With --validate, give at most one time in --times, and no --id.")
        return saved.validate(data, time=times, **rows)
    if rows:
        raise DataError(
            "--weights, --sampling-weights, --cluster and --missing go with --validate."
        )
    with collected() as found:
        table = saved.predict(data).to_frame()
        if times is not None:
            chances = saved.survival(data, times)
            kinds = {
                e.spec.label: "incidence" if e.competes else "survival"
                for e in saved.tables.endpoints
            }
            columns: list[Any] = list(chances.columns)
            names = [f"{label}_{kinds[label]}_{time:g}" for label, time in columns]
            table[names] = chances.to_numpy()
    table.index = pd.Index(data.index if id is None else data[id], name="row" if id is None else id)
    call = f"sc.load_score({score!r}).predict(data)"
    findings = tuple({finding.code: finding for finding in found}.values())
    return Predictions(nobs=len(data), n_dropped=0, findings=findings, call=call, predictions=table)
