"""The result of survival PCA."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.data.sample import Sample
from survcca.errors import DataError, check_alpha, check_choice, check_count, issue, warn
from survcca.inference import resampling
from survcca.inference.intervals import percentile_interval
from survcca.limits import require_memory
from survcca.multivariate.pca import checks, describe
from survcca.multivariate.pca.model import Components, Model, resampled
from survcca.multivariate.pca.path import default_grid, loading_path
from survcca.report.content import Report
from survcca.report.sample import component_index, label_index
from survcca.result import Resampled

_RESAMPLED = ("loadings", "correlation", "explained_variance", "explained_variance_ratio")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurvivalPCA(Resampled):
    """Principal components of counting processes or martingales; see `survival_pca`."""

    _sample: Sample
    _model: Model
    _components: Components
    _draws: resampling.Draws | None = None

    _exported: ClassVar[tuple[str, ...]] = (
        *("process", "standardize", "time", "competing", "covariance", "correlation", "loadings"),
        *("explained_variance", "explained_variance_ratio", "std_errors", "event_counts"),
    )

    @property
    def _variables(self) -> pd.Index:
        return label_index(self._sample.set_labels(checks.EVENTS))

    @property
    def _numbers(self) -> pd.Index:
        return component_index(len(self._model.events))

    def _square(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, self._variables, self._variables.rename(None), copy=True)

    @property
    def process(self) -> str:
        """Either "martingale" or "counting"."""
        return "martingale" if self._model.martingale else "counting"

    @property
    def standardize(self) -> bool:
        """Whether the components are those of the correlation matrix."""
        return self._model.standardize

    @property
    def competing(self) -> list[Hashable]:
        """The labels of the competing events, if any."""
        return self._sample.set_labels(checks.COMPETING) if self._model.competing else []

    @property
    def time(self) -> pd.Series:
        """The time at which each event is looked at."""
        return pd.Series(self._model.times, self._variables, name="time", copy=True)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of the processes, after any repair."""
        return self._square(self._components.covariance)

    @property
    def raw_covariance(self) -> pd.DataFrame:
        """The pairwise estimates, before any repair."""
        return self._square(self._components.raw_covariance)

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlation matrix of the processes, after any repair."""
        return self._square(self._components.correlation)

    @property
    def loadings(self) -> pd.DataFrame:
        """Events × components: unit eigenvectors, each with its largest entry positive."""
        return pd.DataFrame(self._components.loadings, self._variables, self._numbers, copy=True)

    @property
    def explained_variance(self) -> pd.Series:
        """The variance of each component: the eigenvalues."""
        return pd.Series(self._components.variances, self._numbers, name="variance", copy=True)

    @property
    def explained_variance_ratio(self) -> pd.Series:
        """Each component's share of the total variance."""
        return pd.Series(self._components.shares, self._numbers, name="variance_ratio")

    @property
    def event_counts(self) -> pd.DataFrame:
        """Where the subjects stand at the time, and each event's cumulative incidence."""
        table = pd.DataFrame(self._model.standing(self._sample.counts), index=self._variables)
        return table if self.competing else table.drop(columns="competing")

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row per component and event: `loading`, then `variance` and `variance_ratio`.

        After `bootstrap`, the loading's `std_error`, `low` and `high` follow it.
        """
        check_alpha(alpha)
        table = _tidy(self._components, self._variables)
        if self._draws is not None:
            table.insert(1, "std_error", self._resamples("loadings").std(axis=0, ddof=1).ravel())
            for position, (name, ends) in enumerate(self.conf_int(alpha).items(), 2):
                table.insert(position, name, ends.to_numpy())
        return table

    def processes(self, data: pd.DataFrame, time: Any = None) -> pd.DataFrame:
        """Each subject's counting processes or martingales, under the fit's hazards.

        `time` is the fit's by default. A value is NaN if the subject is censored before it.
        """
        model = self._at(time)
        subjects = checks.first_events(self._sample, self._sample.read_like(data))
        values = model.values(model.processes(self._sample.counts), subjects)
        return pd.DataFrame(values, data.index, self._variables.rename(None))

    def transform(
        self, data: pd.DataFrame, time: Any = None, *, refit: bool = True
    ) -> pd.DataFrame:
        """Each subject's scores, as columns ``pc1``, ``pc2``, … on the index of `data`.

        A score is the loadings times the subject's processes, which are centred and, if
        `standardize`, scaled by the fit's estimates. Nothing after `time` enters it, so it can
        be a covariate from that landmark on. Subjects censored before `time`, or with a missing
        value, have no score: they get NaN, and a warning counts them.

        Parameters
        ----------
        data : DataFrame
            Any subjects, with the columns of the fit.
        time : as in `survival_pca`, optional
            The fit's by default.
        refit : bool
            At another time, use the components of that time, estimated on the fit's sample and
            matched to the fit's in order and sign. If False, keep the fit's loadings and scale.
        """
        model, components = self._at(time), self._components
        if time is not None:
            processes = model.processes(self._sample.counts)
            components = replace(components, means=np.array([p.mean for p in processes]))
            if refit and not np.array_equal(model.times, self._model.times):
                components = model.components(processes, threads=True).like(components)
                issue(checks.doubts(self._sample, model, processes, components))
        scores = model.scores(components, self.processes(data, time).to_numpy())
        unknown = int(np.isnan(scores).any(axis=1).sum())
        if unknown:
            warn(
                f"{unknown:,} of {len(scores):,} rows are censored before the time or have a "
                "missing value, so their scores are NaN. Pass only those still followed then, "
                "or an earlier time=."
            )
        return pd.DataFrame(scores, data.index, [f"pc{k}" for k in self._numbers])

    def loadings_over(self, times: Any = None, *, match: str = "neighbour") -> pd.DataFrame:
        """The components along a grid of times, each time common to all events.

        Eigenvalues can cross, so components keep the fit's numbers and signs, not their rank.

        Parameters
        ----------
        times : list of numbers or durations, optional
            By default 25, from when every event has happened to someone until the fit's time.
        match : {"neighbour", "fit"}
            Match from one time to the next, outwards from the time nearest the fit's; or match
            every time to the fit itself, as Langworthy does.

        Returns
        -------
        DataFrame
            The columns of `to_frame`, indexed by time, component and variable.
        """
        check_choice("match", match, ("neighbour", "fit"))
        grid = default_grid(self._model) if times is None else checks.check_grid(times)
        path = loading_path(self._sample, self._model, self._components, grid, match == "fit")
        tables = [_tidy(components, self._variables) for components in path]
        return pd.concat(tables, keys=grid.tolist(), names=["time"])

    def bootstrap(
        self,
        n_resamples: int = 1000,
        *,
        rng: Any = None,
        cluster: Any = None,
        n_jobs: int | None = None,
    ) -> SurvivalPCA:
        """The same fit with standard errors and percentile intervals from resampled subjects.

        Each resample's components are matched to the fit's in order and sign. `cluster` names
        a column whose groups are resampled whole. One `rng` gives one answer for any `n_jobs`.
        """
        size = 6 * check_count("n_resamples", n_resamples, 2) * len(self._model.events) ** 2
        require_memory(size, f"Keeping {n_resamples:,} resamples", "Ask for fewer.")
        draws = resampling.bootstrap(
            partial(resampled, self._model, self._components),
            self._sample.counts,
            n_resamples,
            clusters=self._sample.clusters(cluster),
            rng=rng,
            n_jobs=n_jobs,
        )
        earlier = () if self._draws is None else self._draws.warnings
        return replace(
            self,
            _draws=draws,
            warnings=(*(w for w in self.warnings if w not in earlier), *draws.warnings),
            call=self._resampled(draws, cluster=cluster),
        )

    def conf_int(self, alpha: float = 0.05, *, of: str = "loadings") -> pd.DataFrame:
        """Bootstrap percentile intervals, as columns `low` and `high`.

        `of` is "loadings", "correlation", "explained_variance" or "explained_variance_ratio".
        """
        low, high = percentile_interval(self._resamples(check_choice("of", of, _RESAMPLED)), alpha)
        index = self._numbers
        if of == "loadings":
            index = _product(index, self._variables)
        elif of == "correlation":
            index = _product(self._variables, self._variables.rename("other"))
        return pd.DataFrame({"low": low.ravel(), "high": high.ravel()}, index)

    @property
    def std_errors(self) -> pd.DataFrame | None:
        """The bootstrap standard errors of `loadings`; None before `bootstrap`."""
        if self._draws is None:
            return None
        spread = self._resamples("loadings").std(axis=0, ddof=1)
        return pd.DataFrame(spread.T, self._variables, self._numbers)

    @property
    def angles(self) -> pd.Series | None:
        """The mean angle, in radians, of each component to its resamples; None before those."""
        if self._draws is None:
            return None
        cosines = (self._resamples("loadings") * self._components.loadings.T).sum(axis=2)
        return pd.Series(
            np.arccos(np.minimum(cosines, 1)).mean(axis=0), self._numbers, name="angle"
        )

    def _resamples(self, name: str) -> Floats:
        if self._draws is None:
            raise DataError("Intervals come from resamples; call bootstrap() on the result first.")
        loadings, correlation, variances = self._draws.values.swapaxes(0, 1)
        variances = variances[:, 0]
        shares = variances / variances.sum(axis=1, keepdims=True)
        return (loadings.swapaxes(1, 2), correlation, variances, shares)[_RESAMPLED.index(name)]

    def _at(self, time: Any) -> Model:
        if time is None:
            return self._model
        return self._model.at(checks.check_times(time, self._sample))

    def _report(self, alpha: float) -> Report:
        return describe.report(self, check_alpha(alpha))


def _product(outer: pd.Index, inner: pd.Index) -> pd.MultiIndex:
    """Every pair of labels, which need not be sortable."""
    codes = np.indices((len(outer), len(inner))).reshape(2, -1)
    return pd.MultiIndex([outer, inner], list(codes), names=[outer.name, inner.name])


def _tidy(components: Components, variables: pd.Index) -> pd.DataFrame:
    size = len(variables)
    columns = {
        "loading": components.loadings.T.flatten(),
        "variance": np.repeat(components.variances, size),
        "variance_ratio": np.repeat(components.shares, size),
    }
    return pd.DataFrame(columns, _product(component_index(size), variables))
