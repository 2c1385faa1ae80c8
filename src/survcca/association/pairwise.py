"""What the results of `spearman`, `kendall` and `corr` share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import pandas as pd

from survcca._support import lazy
from survcca.association.design import Design
from survcca.association.matrix import Association
from survcca.association.uncertainty import Entries
from survcca.errors import issue
from survcca.inference.resampling import Draws
from survcca.report.sample import event_counts
from survcca.result import Resampled

Self = TypeVar("Self", bound="Pairwise")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Pairwise(Resampled):
    """Correlations of pairs of variables.

    Attributes
    ----------
    method, estimator : str
    n_dropped : int
        Subjects left out for missing values.
    """

    _entries: Entries

    @property
    def _draws(self) -> Draws | None:
        return self._entries.draws

    @property
    def _association(self) -> Association:
        return self._entries.scaled.association

    @property
    def _design(self) -> Design:
        return self._association.design

    @property
    def method(self) -> str:
        return self._design.measure.method

    @property
    def estimator(self) -> str:
        return self._design.measure.estimator

    @property
    def n_dropped(self) -> int:
        return self._design.sample.n_dropped

    @property
    def events(self) -> pd.DataFrame:
        """The events and censored times of each `Surv`."""
        return event_counts(self._design.sample)

    @lazy
    def _inference(self) -> Entries:
        """The entries, after a first warning of any reason to doubt their intervals."""
        issue(self._entries.doubts)
        return self._entries

    def bootstrap(
        self: Self,
        n_resamples: int = 1000,
        *,
        rng: Any = None,
        cluster: Any = None,
        n_jobs: int | None = None,
        interval: str = "percentile",
    ) -> Self:
        """The same result with its intervals, standard errors and p-values from resamples.

        Parameters
        ----------
        n_resamples : int
        rng : int or numpy Generator, optional
            One seed gives one answer on any number of workers.
        cluster : column name, or one label per row, optional
            Resample whole clusters.
        n_jobs : int, optional
            Workers; by default every core, if that is quicker.
        interval : {"percentile", "normal"}
            "normal" is centred on the bias-corrected estimate.
        """
        options = {"cluster": cluster, "interval": interval}
        entries = self._entries.bootstrap(n_resamples, rng=rng, n_jobs=n_jobs, **options)
        return replace(self, _entries=entries, call=self._resampled(entries.draws, **options))
