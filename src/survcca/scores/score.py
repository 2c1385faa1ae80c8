"""`RiskScore`, and `load_score`."""

import os
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.data.clusters import Cluster
from survcca.data.frames import require_frame
from survcca.data.horizons import Time, as_times, assumed_days
from survcca.data.sample import Missing, RowOptions
from survcca.data.variable import Kind, Variable, read_as_fitted
from survcca.findings import Finding, issue
from survcca.report.labels import label_index
from survcca.scores import storage
from survcca.scores.shift import shift_findings
from survcca.scores.tables import Endpoint, Tables
from survcca.scores.validation import Validation, validate
from survcca.words import listed


@dataclass(frozen=True, eq=False, repr=False)
class RiskScore:
    """A weighted sum of markers in which higher means earlier events.

    It is made of weights and lookup tables, and holds no subject's row. In the rows that it was
    fitted to, it has mean zero and unit variance. It reads only its own markers: under `adjust=`
    their weights are those given the covariates, and the covariates are no part of it.

    Attributes
    ----------
    weights : Series
        Of each marker's standard score.
    endpoints : list
        The labels of the times whose survival it predicts.
    nobs : int
        The number of subjects that it was fitted to.

    Examples
    --------
    >>> import survcca as sc
    >>> colon = sc.datasets.load_colon().dropna()
    >>> fit = sc.cca(colon, ["age", "nodes", "extent"], [("death_time", "death")])
    >>> fit.risk_score().survival(colon.head(2), [1826]).shape
    (2, 1)
    """

    tables: Tables

    @property
    def weights(self) -> pd.Series:
        markers = self.tables.markers
        labels = label_index([marker.variable.label for marker in markers])
        return pd.Series([marker.weight for marker in markers], labels, name="weight")

    @property
    def endpoints(self) -> list[Hashable]:
        return [endpoint.spec.label for endpoint in self.tables.endpoints]

    @property
    def nobs(self) -> int:
        return self.tables.nobs

    def _scores(self, frame: pd.DataFrame) -> tuple[Floats, list[Finding]]:
        markers = self.tables.markers
        values = [read_as_fitted(frame, marker.variable).values for marker in markers]
        return self.tables.total(values), shift_findings(markers, values, self.nobs)

    def predict(self, data: pd.DataFrame) -> pd.Series:
        """Each row's score, on the caller's index; NaN, with a warning, where a marker is missing.

        It warns if the markers lie far from the training rows', as after another normalisation.
        """
        frame = require_frame(data)
        scores, found = self._scores(frame)
        if count := int(np.isnan(scores).sum()):
            template = "{count:,} rows lack a marker of the score, and get NaN."
            found.append(Finding("no score", template, count=count))
        issue(found)
        return pd.Series(scores, frame.index.copy(), name="risk_score")

    def survival(self, data: pd.DataFrame, times: Time | Iterable[Time]) -> pd.DataFrame:
        """Each row's chance of outlasting each time, with a column for each (endpoint, time).

        For an endpoint with a competing event it is the cumulative incidence instead: the chance of
        having had the event. A time past the fit's follow-up, or its horizon, is refused.
        After a fit with delayed entry, it is the chance for a subject who was free of the event at
        that fit's first entries.
        """
        at = np.array(as_times(times, "Each time", finite=True))
        endpoints = self.tables.endpoints
        issue(assumed_days("Each time", times, map(_as_variable, endpoints)))
        scores = self.predict(data)
        parts = [endpoint.incidence(scores.to_numpy(), at) for endpoint in endpoints]
        parts = [part if e.competes else 1 - part for e, part in zip(endpoints, parts, strict=True)]
        columns = pd.MultiIndex.from_product(
            [label_index(self.endpoints), at], names=["endpoint", "time"]
        )
        return pd.DataFrame(np.hstack(parts), scores.index, columns)

    def validate(
        self,
        data: pd.DataFrame,
        *,
        time: Time | None = None,
        weights: Hashable | None = None,
        sampling_weights: Hashable | None = None,
        cluster: Cluster | None = None,
        missing: Missing = "drop",
    ) -> Validation:
        """Concordance, calibration and survival by risk group, in subjects that it has not seen.

        Parameters
        ----------
        data : DataFrame
            It needs the markers, and the columns of at least one endpoint.
        time : number or duration, optional
            When calibration is judged. By default, when three quarters of each endpoint's events in
            `data` have happened.
        weights, sampling_weights, cluster, missing
            As in `spearman`.
        """
        frame = require_frame(data)
        options = RowOptions(None, weights, missing, sampling_weights, cluster)
        return validate(self.tables, frame, *self._scores(frame), time, options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON, which `load_score` reads. A file that is there is replaced whole."""
        storage.write(self.tables, path)

    def __repr__(self) -> str:
        return (
            f"RiskScore of {len(self.tables.markers):,} markers ({listed(self.weights.index, 5)}) "
            f"for {listed(self.endpoints)}, from {self.nobs:,} subjects"
        )


def _as_variable(endpoint: Endpoint) -> Variable:
    nothing: Any = np.zeros(0)
    return Variable(endpoint.spec, Kind.RIGHT_CENSORED, nothing, nothing, content=endpoint.content)


def load_score(path: str | os.PathLike[str]) -> RiskScore:
    """Read a score that `RiskScore.save` wrote. Nothing in the file is run as code.

    Raises
    ------
    DataError
        If the file is cut short, was edited, or comes from a later format than this release knows.
    """
    return RiskScore(storage.read(path))
