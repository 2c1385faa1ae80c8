"""The result of survival PCA."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.competing.causes import competing_notes
from survcca.data.frames import require_frame
from survcca.data.horizons import as_times, assumed_days
from survcca.data.rows import Rows
from survcca.data.sample import Sample
from survcca.data.variable import read_like
from survcca.errors import DataError, check_alpha, check_choice
from survcca.findings import Finding, issue, warn
from survcca.inference.estimates import Absent, Estimates
from survcca.inference.resampled import Bootstrappable
from survcca.inference.resampling import Statistic
from survcca.multivariate.pca import checks
from survcca.multivariate.pca.model import Components, PCAModel, resampled
from survcca.multivariate.pca.path import default_grid, loading_path
from survcca.report.content import Report, Table, level_text
from survcca.report.labels import component_index, label_index, product_index, square_frame
from survcca.report.sample import sample_facts
from survcca.words import Message, Text, listed

_RESAMPLED = ("loadings", "correlation", "explained_variance", "explained_variance_ratio")
_MEANING = {
    "martingale": "Each event is measured by its martingale: 1 if it has happened by the time, "
    "less the hazard run up until then. Higher means an earlier event, not a longer time.",
    "counting": "Each event is measured by its counting process: 1 if it has happened by the "
    "time, else 0. Higher means that the event has happened, not a longer time.",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurvivalPCA(Bootstrappable):
    """Principal components of counting processes or martingales; see `survival_pca`."""

    sample: Sample
    model: PCAModel
    components: Components

    _exported: ClassVar[tuple[str, ...]] = (
        *("process", "standardize", "time", "competing", "covariance", "correlation", "loadings"),
        *("explained_variance", "explained_variance_ratio", "std_errors", "event_counts"),
    )

    @property
    def _variables(self) -> pd.Index:
        return label_index(self.sample.set_labels(checks.EVENTS))

    @property
    def _numbers(self) -> pd.Index:
        return component_index(len(self.model.events))

    def _square(self, values: Floats) -> pd.DataFrame:
        return square_frame(values, list(self._variables), "variable")

    @property
    def process(self) -> str:
        """Either "martingale" or "counting"."""
        return "martingale" if self.model.martingale else "counting"

    @property
    def standardize(self) -> bool:
        """Whether the components are those of the correlation matrix."""
        return self.model.standardize

    @property
    def competing(self) -> list[Hashable]:
        """The labels of the competing events, if any."""
        return (
            self.sample.set_labels(checks.COMPETING) if checks.COMPETING in self.sample.sets else []
        )

    @property
    def time(self) -> pd.Series:
        """The time at which each event is looked at."""
        return pd.Series(self.model.times, self._variables, name="time", copy=True)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of the processes, after any repair."""
        return self._square(self.components.covariance)

    @property
    def raw_covariance(self) -> pd.DataFrame:
        """The pairwise estimates, before any repair."""
        return self._square(self.components.raw_covariance)

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlation matrix of the processes, after any repair."""
        return self._square(self.components.correlation)

    @property
    def loadings(self) -> pd.DataFrame:
        """Events × components: unit eigenvectors, each with its largest entry positive."""
        return pd.DataFrame(self.components.loadings, self._variables, self._numbers, copy=True)

    @property
    def explained_variance(self) -> pd.Series:
        """The variance of each component: the eigenvalues."""
        return pd.Series(self.components.variances, self._numbers, name="variance", copy=True)

    @property
    def explained_variance_ratio(self) -> pd.Series:
        """Each component's share of the total variance."""
        return pd.Series(self.components.shares, self._numbers, name="variance_ratio")

    @property
    def event_counts(self) -> pd.DataFrame:
        """Where the subjects stand at the time, and each event's cumulative incidence."""
        table = pd.DataFrame(
            self.model.standing(self._rows.counts, self._rows.weights), index=self._variables
        )
        return table.drop(columns="competing") if self.model.rivals == "none" else table

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row per component and event: `loading`, then `variance` and `variance_ratio`.

        After `bootstrap`, the loading's `std_error`, `low` and `high` follow it.
        """
        table = self._part("loadings").to_frame("loading", check_alpha(alpha))
        shares = _tidy(self.components, self._variables).iloc[:, 1:]
        return table.assign(**{str(name): column.array for name, column in shares.items()})

    def processes(self, data: pd.DataFrame, time: Any = None) -> pd.DataFrame:
        """Each subject's counting processes or martingales, under the fit's hazards.

        `time` is the fit's by default. A value is NaN if the subject is censored before it.
        """
        model, data = self._at(time), require_frame(data)
        issue(assumed_days("time=", time, self.sample.variables))
        subjects = checks.first_events(self.sample, read_like(data, self.sample.variables))
        values = model.values(model.processes(self.sample.rows.weights), subjects)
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
        model, components, data = self._at(time), self.components, require_frame(data)
        if time is not None:
            processes = model.processes(self.sample.rows.weights)
            components = replace(components, means=np.array([p.mean for p in processes]))
            if refit and not np.array_equal(model.times, self.model.times):
                components = model.components(processes, threads=True).like(components)
                issue(checks.fit_findings(self.sample, model, processes, components))
        scores = model.scores(components, self.processes(data, time).to_numpy())
        unknown = int(np.isnan(scores).any(axis=1).sum())
        if unknown:
            template = (
                "{count:,} of {total:,} rows are censored before the time or have a missing value, "
                "so their scores are NaN. Pass only those still followed then, or an earlier time=."
            )
            warn(Finding("no score", template, count=unknown, total=len(scores)))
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
        grid = (
            default_grid(self.model)
            if times is None
            else np.unique(as_times(times, "Each of times", finite=True))
        )
        issue(assumed_days("times", times, self.sample.variables))
        if not len(grid):
            raise DataError("times is empty; give the times at which to find the loadings.")
        path = loading_path(self.sample, self.model, self.components, grid, match == "fit")
        tables = [_tidy(components, self._variables) for components in path]
        return pd.concat(tables, keys=grid.tolist(), names=["time"])

    def conf_int(self, alpha: float = 0.05, *, of: str = "loadings") -> pd.DataFrame:
        """Bootstrap percentile intervals, as columns `low` and `high`.

        `of` is "loadings", "correlation", "explained_variance" or "explained_variance_ratio".
        """
        part = self._part(check_choice("of", of, _RESAMPLED))
        return pd.DataFrame(np.transpose(part.conf_int(alpha)), part.index, ["low", "high"])

    @property
    def std_errors(self) -> pd.DataFrame | None:
        """The bootstrap standard errors of `loadings`; None before `bootstrap`."""
        if self.draws is None:
            return None
        spread = self._part("loadings").std_errors.reshape(len(self._numbers), -1)
        return pd.DataFrame(spread.T, self._variables, self._numbers)

    @property
    def angles(self) -> pd.Series | None:
        """The mean angle, in radians, of each component to its resamples; None before those."""
        if (draws := self._part("loadings").draws) is None:
            return None
        loadings = self.components.loadings.T
        cosines = (draws.reshape(-1, *loadings.shape) * loadings).sum(axis=2)
        return pd.Series(
            np.arccos(np.minimum(cosines, 1)).mean(axis=0), self._numbers, name="angle"
        )

    @property
    def _rows(self) -> Rows:
        return self.sample.rows

    @cached_property
    def _estimates(self) -> Estimates:
        why = Message("Intervals come from resamples; call {call.bootstrap} on the result first.")
        return Estimates(self.components.flat(), self.draws or Absent(why))

    def _statistic(self) -> Statistic:
        return partial(resampled, self.model, self.components)

    def _part(self, name: str) -> Estimates:
        numbers, names, k = self._numbers, self._variables, _RESAMPLED.index(name)
        pairs = [product_index(numbers, names), product_index(names, names.rename("other"))]
        indexes = [*pairs, numbers, numbers]
        return self._estimates.take(
            np.arange(len(indexes[k])) + sum(map(len, indexes[:k])), indexes[k]
        )

    def _at(self, time: Any) -> PCAModel:
        if time is None:
            return self.model
        return self.model.at(checks.check_times(time, self.sample))

    def _notes(self, alpha: float) -> list[Text]:
        notes: list[Text] = [_MEANING[self.process]]
        if self.model.rivals != "none" and self.process == "counting":
            notes.append(
                "A competing event makes counting processes correlate even when the events are "
                "independent; martingales are much less affected."
            )
        if self.competing and (unseen := checks.unseen_competing(self.sample, self.model)):
            notes.append(
                f"For {unseen:,} of the subjects with a competing event, the follow-up of another "
                "event ends before it; they count as censored there."
            )
        notes += [n for n in competing_notes(self.sample) if n.code == "exclusive causes"]
        if self.draws is None:
            return [
                *notes,
                Message(
                    "Call bootstrap() for standard errors and intervals.",
                    command_line="Add --bootstrap for standard errors and intervals.",
                ),
            ]
        return [
            *notes,
            f"Intervals are {level_text(alpha)} bootstrap percentiles, with each resample's "
            "components matched to these in order and sign. Angle is the mean angle in radians to "
            "the matched component: above about 0.3 it is poorly told from its neighbours, and its "
            "intervals are rough.",
        ]

    def report(self, alpha: float = 0.05) -> Report:
        times = self.time
        facts = [
            ("Process", self.process),
            ("Matrix", "correlation" if self.standardize else "covariance"),
            ("Time", f"{times.iloc[0]:.10g}" if times.nunique() == 1 else "one for each event"),
        ]
        if self.competing:
            facts.append(("Competing event", listed(self.sample.set_labels(checks.COMPETING))))
        facts += sample_facts(self.sample)

        events = self.event_counts
        if times.nunique() > 1:
            events.insert(0, "time", times.to_numpy())
        shares = self.explained_variance_ratio
        columns: dict[str, Any] = {
            "variance": self.explained_variance,
            "share": shares,
            "cumulative": shares.cumsum(),
        }
        loadings = self.loadings
        if self.draws is not None:
            facts += self.draws.facts
            interval = self.conf_int(alpha, of="explained_variance_ratio")
            columns |= {"share low": interval["low"], "share high": interval["high"]}
            columns["angle"] = self.angles
            loadings = self.to_frame(alpha).drop(columns=["variance", "variance_ratio"])
        tables = [
            Table("Explained variance", pd.DataFrame(columns)),
            Table("Loadings", loadings),
            Table("Correlations", self.correlation),
            Table("Events by the time", events),
        ]
        return Report(
            "Survival principal components",
            facts,
            tables,
            self._notes(check_alpha(alpha)),
            self._all_findings,
        )


def _tidy(components: Components, variables: pd.Index) -> pd.DataFrame:
    size = len(variables)
    columns = {
        "loading": components.loadings.T.flatten(),
        "variance": np.repeat(components.variances, size),
        "variance_ratio": np.repeat(components.shares, size),
    }
    return pd.DataFrame(columns, product_index(component_index(size), variables))
