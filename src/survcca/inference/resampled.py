"""Results whose uncertainty may come from resamples."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from survcca._support import Floats
from survcca.data.clusters import Cluster, as_shown
from survcca.data.rows import Rows
from survcca.errors import check_choice, check_count
from survcca.findings import Finding, issue, one_for_each_cause
from survcca.inference.estimates import Estimates
from survcca.inference.resampling import BootstrapInterval, Draws, Seed, Statistic, bootstrap
from survcca.limits import require_memory
from survcca.result import Result, call_text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Resampled(Result):
    """A result that may rest on resamples, which are then its `draws`."""

    draws: Draws | None = None
    _fit_call: str = ""

    @property
    def fit_call(self) -> str:
        """The `call` of the fit itself, without any `bootstrap` of it."""
        return self._fit_call or self.call

    def _with_draws(self, draws: Draws, **options: Any) -> Self:
        """The result of ``bootstrap(**options)``. Its `draws` take the place of any earlier
        ones."""
        outdated = () if self.draws is None else self.draws.findings
        kept = [finding for finding in self.findings if finding not in outdated]
        call = call_text(f"{self.fit_call}.bootstrap", draws.n_resamples, rng=draws.seed, **options)
        findings = (*kept, *draws.findings)
        return replace(self, draws=draws, findings=findings, call=call, _fit_call=self.fit_call)

    @property
    def failures(self) -> dict[str, int]:
        """The number of unusable resamples, by cause."""
        return {} if self.draws is None else dict(self.draws.failures)


class Bootstrappable(Resampled):
    """A fit whose estimates are one vector, with influence values or bootstrap draws."""

    @property
    def _interval_kinds(self) -> tuple[BootstrapInterval, ...]:
        """Those that resamples can give, the default first."""
        return "percentile", "normal"

    @property
    @abstractmethod
    def _rows(self) -> Rows: ...

    @property
    @abstractmethod
    def _estimates(self) -> Estimates:
        """Everything that the fit estimates. A subclass caches this."""

    @abstractmethod
    def _statistic(self) -> Statistic:
        """The values of `_estimates` as a function of the case weights. It must pickle."""

    def _finish(self, values: Floats) -> Floats:
        """Any step of `_statistic` that is quicker on all the resamples at once."""
        return values

    def _why_intervals_mislead(self) -> list[Finding]:
        return []

    @cached_property
    def interval_findings(self) -> tuple[Finding, ...]:
        """The reasons to doubt the intervals, which are issued when those are first asked for."""
        if not self._estimates.available:
            return ()
        return tuple(one_for_each_cause(self._why_intervals_mislead(), said=self.findings))

    @property
    def interval_warnings(self) -> tuple[str, ...]:
        """`interval_findings` in words."""
        return tuple(map(str, self.interval_findings))

    @cached_property
    def _warned(self) -> Estimates:
        """`_estimates`, after a first warning of any reason to doubt their intervals."""
        issue(self.interval_findings)
        return self._estimates

    @property
    def _all_findings(self) -> list[Finding]:
        """For a summary that shows intervals."""
        return [*self.findings, *self.interval_findings]

    def _interval_facts(self, analytic: str = "", corrected: str = "") -> list[tuple[str, str]]:
        """How the intervals were made; the arguments describe two of the ways."""
        if self.draws is None:
            return [("Intervals", analytic)]
        kinds = {"percentile": "percentile bootstrap"}
        kinds["normal"] = f"bias-corrected normal bootstrap{corrected}"
        kinds["inverted"] = (
            "bootstrap: allowing for chance in the correlations, and bias-corrected normal for "
            "the weights and loadings"
        )
        return [("Intervals", kinds[self.draws.interval]), *self.draws.facts]

    def bootstrap(
        self,
        n_resamples: int = 1000,
        *,
        rng: Seed = None,
        cluster: Cluster | None = None,
        n_jobs: int | None = None,
        interval: BootstrapInterval | None = None,
    ) -> Self:
        """The same result with its intervals, standard errors and p-values from resamples.

        Each resample keeps the fit's ranks and ridge. Its components are matched to the fit's,
        and given their signs.

        Parameters
        ----------
        n_resamples : int
        rng : int or numpy Generator, optional
            One seed gives one answer on any number of workers.
        cluster : column name, or one label per row, optional
            Resample whole clusters; by default those of the fit.
            In a frame of over a million cells the column is read now,
            not at the fit, so do not overwrite its cells in between.
        n_jobs : int, optional
            Workers; by default every core, if that is quicker.
        interval : {"percentile", "normal", "inverted"}, optional
            "normal" is centred on the bias-corrected estimate; for canonical correlations, on the
            squared scale. It is the default of `multiset_cca` and under a ridge. "inverted", the
            default of any other `cca`, gives the correlations their usual interval, with the
            resamples' standard error. "percentile" is the default of the other analyses.

        Notes
        -----
        To find `cluster` now, a fit keeps a copy of a frame of up to a million cells. A pickled
        result holds only anonymous codes of its first 64 columns of text or whole numbers.
        """
        kind = self._interval_kinds[0] if interval is None else interval
        check_choice("interval", kind, self._interval_kinds)
        size = 3 * check_count("n_resamples", n_resamples, 2) * len(self._estimates.values)
        require_memory(size, f"Keeping {n_resamples:,} resamples", "Ask for fewer.")
        rows = self._rows.clustered(cluster)
        draws = bootstrap(self._statistic(), rows, n_resamples, rng=rng, n_jobs=n_jobs)
        draws = replace(draws, values=self._finish(draws.values), interval=kind)
        resampled = self._with_draws(draws, cluster=as_shown(cluster), interval=kind)
        if not replace(self, draws=None)._estimates.available:
            resampled._warned  # noqa: B018  (only resamples give intervals, so warn with them)
        return resampled
