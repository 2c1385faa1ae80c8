"""The conditional model: each time is a transformation model on the plain columns.

Plain columns enter as z, with covariance Σ (columns.py). Each time has h(T) = β′z + ε. Its β is
rescaled to the coefficients that would give the same correlation with normal errors
(normal_scale.py), and those are the columns of B. The normal scores of two times' errors have the
correlations R. The matrix is that of

    [[Σ, ΣB], [B′Σ, B′ΣB + R]],

rescaled to a unit diagonal. Only the times are modelled, so censoring may depend on any column.

A design of covariates adds its columns to z. It has no rows in the matrix: Σ is then the covariance
of the plain columns' residuals on it, which makes the matrix the Schur complement.

Delayed entry selects on every time at once. Each two times are then fitted together, and a time's
coefficients are the mean of those in its fits with an entry.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property, partial
from itertools import combinations
from operator import attrgetter
from typing import Any, cast

import numpy as np

from survcca._support import Floats
from survcca.adjustment.determined import determined_error
from survcca.adjustment.projection import Projection
from survcca.data.design import Design
from survcca.engine.algebra import to_correlation
from survcca.engine.engine import Linked, no_spread
from survcca.engine.scale import Entry
from survcca.engine.scorer import ScoreTable
from survcca.errors import UndefinedError
from survcca.model.columns import Column
from survcca.model.fits import WORTH_THREADS, Adjoint, Fit, Gradient, Predictors, SingleFit, Time
from survcca.model.joint import fit_together
from survcca.model.joint_gradients import JointGradients
from survcca.model.law import ErrorLaw
from survcca.model.regression import TimeInFit, TimeRegression
from survcca.model.sieve import Sieve
from survcca.model.transformation import Transformation
from survcca.pairwise.normal_correlation import NormalCorrelation
from survcca.survival.margin import Margin
from survcca.survival.normal_scores import Intervals
from survcca.threads import thread_map
from survcca.words import Message, listed, quoted

# The precision of the prior on a coefficient that has no finite estimate. For a variable it is
# cautious; for a covariate it only keeps the arithmetic finite.
_CAUTIOUS = 1.0
VAGUE = 0.01


class ConditionalModel:
    """The model of some margins, of which the first `size` are not covariates.

    `laws` holds the law of each time's error, by its position. All is given any `design`. Two times
    that are `exclusive` rule each other out. They are not linked, and their correlation is −1. The
    `original` fit, unlike a resample, may use threads or a cluster.

    Attributes
    ----------
    matrix : The correlations, with NaN for the `failures`.
    plain : The positions of the plain columns.
    regressions : By position, each time that could be fitted.
    unbounded : By time, the variables whose coefficient has no finite estimate.
    """

    def __init__(
        self,
        margins: Sequence[Margin],
        size: int,
        laws: Mapping[int, ErrorLaw],
        design: Design | None = None,
        exclusive: Sequence[Entry] = (),
        original: bool = False,
    ) -> None:
        self.margins = margins
        self.labels = [margin.axis.variable.label for margin in margins]
        self.plain = [k for k in range(len(margins)) if k not in laws]
        self.failures: dict[Entry, UndefinedError] = {}
        self._size = size
        self._exclusive = exclusive
        self._laws = laws
        self._weights = margins[0].weights
        self._delayed = {k for k in laws if margins[k].axis.delayed}
        self._threads = original and len(self._weights) > WORTH_THREADS

        self._columns = thread_map(Column, [margins[k] for k in self.plain], parallel=self._threads)
        columns = np.reshape([column.values for column in self._columns], (-1, len(self._weights)))
        by_knots = any(self._needs_knots(k) for k in laws)
        self._predictors = Predictors.of(columns, self._weights, design, as_columns=by_knots)
        self._centres = columns @ self._predictors.shares
        self._z = self._predictors.z
        self._sigma = self._predictors.covariance
        if design is not None:
            self._z = Projection.on(design, self._weights).residuals(columns).T
            self._sigma = (self._z.T * self._predictors.shares) @ self._z
        if laws:
            self._predictors.whitened  # noqa: B018  (once, before any threads)

        self._singles, faults = self._each(self._fit_alone, list(laws))
        pairs = [pair for pair in combinations(self._singles, 2) if pair not in exclusive]
        self._together: dict[Entry, Sieve] = {}
        self._links: dict[Entry, NormalCorrelation] = {}
        if self._delayed:
            sieves = cast(dict[int, Sieve], self._singles)
            self._together, self.failures = fit_together(sieves, pairs, self._predictors, original)
        elif pairs:
            self._normal_residuals  # noqa: B018  (once, before any threads)
            self._links, self.failures = self._each(self._link, pairs)
        self.regressions = {k: self._regression(k) for k in self._singles}
        self._joint = JointGradients(self.regressions, self._together, len(self.plain))
        if self._delayed:  # each of many fits has a quadrature to do
            thread_map(attrgetter("slopes"), self.regressions.values(), parallel=self._threads)
        self._assemble(faults)

    # Fitting

    def _each[T](
        self, fit: Callable[[Any], T], items: Sequence[Any]
    ) -> tuple[dict[Any, T], dict[Any, UndefinedError]]:
        """The fits that exist, and why the others do not. A large sample uses threads."""

        def attempt(item: Any) -> T | UndefinedError:
            try:
                return fit(item)
            except UndefinedError as error:
                return error.with_traceback(None)

        fits = {}
        faults = {}
        attempts = thread_map(attempt, items, parallel=self._threads, what="Fitting the model")
        for item, found in zip(items, attempts, strict=True):
            if isinstance(found, UndefinedError):
                faults[item] = found
            else:
                fits[item] = found
        return fits, faults

    def _needs_knots(self, k: int) -> bool:
        return bool(self._delayed) or not self.margins[k].axis.steps.is_simple

    def _single_fit(self, k: int, precision: Floats) -> SingleFit:
        time = Time(self.margins[k], self._laws[k], precision)
        if self._needs_knots(k):
            return Sieve.alone(time, self._predictors)
        return Transformation(time, self._predictors)

    def _fit_alone(self, k: int) -> SingleFit:
        """One time, with a prior on any coefficient that has no finite estimate."""
        width = self._predictors.z.shape[1]
        is_variable = np.arange(width) < sum(j < self._size for j in self.plain)
        in_design = np.arange(width) >= len(self.plain)
        precision: Floats = np.zeros(width)
        fit = self._single_fit(k, precision)
        if confounded := np.flatnonzero(fit.confounded & is_variable).tolist():
            names = listed(self.labels[self.plain[j]] for j in confounded)
            raise UndefinedError(
                f"variable {quoted(self.labels[k])} is seen at times that {names} all but sets, so "
                "the effect of that cannot be told from the passing of time",
                Message("Move it to {option.adjust}, or leave it out."),
                [self.labels[k]],
            )
        unbounded = fit.unbounded
        if (unbounded | fit.confounded)[in_design].any():
            # A curve in the time of a single visit can stand in for h, and needs a firmer hold.
            hold = _CAUTIOUS if fit.confounded[in_design].any() else VAGUE
            precision = np.where(in_design, hold, 0.0)
            fit = self._single_fit(k, precision)
            unbounded = fit.unbounded
        if (unbounded & ~in_design).any():
            held_back = np.where(is_variable, _CAUTIOUS, VAGUE)
            fit = self._single_fit(k, np.where(unbounded, held_back, precision))
        fit.require_settled()
        return fit

    @cached_property
    def _normal_residuals(self) -> dict[int, Intervals]:
        """The normal scores of each time's errors."""

        def scores(fit: SingleFit) -> Intervals:
            return fit.times[0].law.normal_intervals(fit.residuals, fit.fitted[0].shape)

        found = thread_map(scores, self._singles.values(), parallel=self._threads)
        return dict(zip(self._singles, found, strict=True))

    def _link(self, pair: Entry) -> NormalCorrelation:
        x, y = (self._normal_residuals[k] for k in pair)
        return NormalCorrelation(x, y, self._weights)

    def _regression(self, k: int) -> TimeRegression:
        parts = [
            TimeInFit(fit, pair.index(k), self._predictors)
            for pair, fit in self._together.items()
            if k in pair and self._delayed.intersection(pair)
        ]
        return TimeRegression(parts or [TimeInFit(self._singles[k], 0, self._predictors)])

    def _assemble(self, faults: Mapping[int, UndefinedError]) -> None:
        """The matrix. A time that has a fault, like a constant column, gets no variance."""
        count = len(self.margins)
        self._slopes = np.zeros((count, len(self.plain)))
        self._slopes[self.plain, np.arange(len(self.plain))] = 1.0
        residual = np.zeros((count, count))
        for k, regression in self.regressions.items():
            self._slopes[k] = regression.slopes[: len(self.plain)]
            residual[k, k] = 1.0
        for i, j in combinations(self.regressions, 2):
            residual[i, j] = residual[j, i] = self.error_correlation((i, j))
        self._covariance = self._slopes @ self._sigma @ self._slopes.T + residual
        for k in np.flatnonzero(self._covariance.diagonal() <= 1e-14).tolist():
            self._covariance[k, k] = np.nan
            error = faults.get(k) or no_spread(self.margins[k])
            if (
                k in self.plain
                and self._predictors.covariance.diagonal()[self.plain.index(k)] > 1e-14
            ):
                error = determined_error(self.labels[k])
            self.failures |= {(min(k, j), max(k, j)): error for j in range(count) if j != k}
        self.matrix = to_correlation(self._covariance)
        for i, j in self._exclusive:
            self.matrix[i, j] = self.matrix[j, i] = np.nan if (i, j) in self.failures else -1.0

    # What was found

    def error_correlation(self, pair: Entry) -> float:
        """The entry of R for two times; NaN if it does not exist."""
        fit = self._links.get(pair) or self._together.get(pair)
        return np.nan if fit is None else fit.rho

    def column_variance(self, k: int) -> float:
        """That of the plain columns' part in a time's regression, given any design."""
        beta = self.regressions[k].coefficients[: len(self.plain)]
        return max(float(beta @ self._sigma @ beta), 0.0)

    def linked(self, pair: Entry) -> Linked:
        """The normal scores of two times' errors."""
        if (fit := self._together.get(pair)) is None:
            x, y = (self._normal_residuals[k] for k in pair)
            return Linked(x, y, self._weights)
        scores = []
        entries = []
        for side, k in enumerate(pair):
            errors, entry = fit.errors(side)
            shape = fit.fitted[side].shape
            scores.append(self._laws[k].normal_intervals(errors, shape))
            entries.append(self._laws[k].normal_scores(entry, shape)[0])
        return Linked(scores[0], scores[1], self._weights, (entries[0], entries[1]))

    def correlation_with(self, pair: Entry, rho: float) -> float:
        """The correlation of two times, if their entry of R were `rho`."""
        covariance = self._covariance[pair] + rho - self.error_correlation(pair)
        return float(covariance / np.sqrt(self._covariance.diagonal()[list(pair)].prod()))

    def change_with_shape(self, k: int, change: float) -> Floats:
        """How the correlation of time k with each plain column moves, if its shape is changed and
        the rest is fitted again. By the positions of all the axes; zero for the times."""
        own = self._singles[k]
        law = ErrorLaw.given(own.fitted[0].shape + change)
        moved = np.zeros(len(self.margins))
        for fit, sign in ((own.with_law(law), 1), (own, -1)):
            slopes = TimeInFit(fit, 0, self._predictors).slopes[: len(self.plain)]
            covariances = self._sigma @ slopes
            variances = self._covariance.diagonal()[self.plain] * (1 + slopes @ covariances)
            moved[self.plain] += sign * covariances / np.sqrt(variances)
        return moved

    @cached_property
    def unbounded(self) -> dict[int, list[int]]:
        found = {}
        for k, regression in self.regressions.items():
            held = [self.plain[j] for j in np.flatnonzero(regression.held_back[: len(self.plain)])]
            if variables := [j for j in held if j < self._size]:
                found[k] = variables
        return found

    @property
    def fitted_in_pairs(self) -> bool:
        return any(self._delayed.intersection(pair) for pair in self._together)

    def score_tables(self) -> list[ScoreTable]:
        """Standardised z, and each time's mean latent value. Neither is adjusted."""
        spreads = np.sqrt(self._predictors.covariance.diagonal())
        spreads = np.where(spreads > 1e-7, spreads, np.nan)
        tables: dict[int, ScoreTable] = {}
        for number, (k, column) in enumerate(zip(self.plain, self._columns, strict=True)):
            tables[k] = column.table(self._centres[number], spreads[number])
        for k, regression in self.regressions.items():
            slopes = regression.slopes
            tables[k] = regression.table(
                float(1 + slopes @ self._predictors.covariances(slopes)) ** 0.5
            )
        return [tables[k] for k in range(len(self.margins))]

    # Derivatives

    @cached_property
    def shaped(self) -> list[int]:
        """The times whose shape is estimated."""
        return [k for k, law in self._laws.items() if law.estimated]

    @cached_property
    def _means(self) -> Floats:
        return self._slopes @ self._z.T

    def gradient(self, i: int, j: int) -> Floats:
        """The derivative of one correlation in each row's weight, found backwards from it. After
        those comes its change with the prior of each time that is `shaped`."""
        if i in self.unbounded or j in self.unbounded:
            return np.full(len(self._weights) + len(self.shaped), np.nan)
        if (i, j) in self._exclusive:
            return np.zeros(len(self._weights) + len(self.shaped))
        both = [i, j]
        variances = self._covariance.diagonal()[both]
        by_rho = 1 / np.sqrt(variances.prod())
        # The correlation moves by half of this, summed against the change in the two's covariance.
        by_covariance = by_rho * (1 - np.eye(2)) - np.diag(self.matrix[i, j] / variances)

        # Through Σ, at fixed slopes.
        slopes = self._slopes[both]
        means = self._means[both]
        by_means = by_covariance @ means / self._weights.sum()
        by_z = list(zip(self._weights * by_means, slopes, strict=True))
        gradients = [Gradient((by_means * means).sum(axis=0) / 2, by_z)]

        # Through the slopes and R, to the fits that found them.
        by_slopes = dict(zip(both, by_covariance @ slopes @ self._sigma, strict=True))
        by_slopes = {k: own for k, own in by_slopes.items() if k in self.regressions}
        if self._delayed:
            return self._in_weights(gradients) + self._through_joint_fits((i, j), by_slopes, by_rho)
        adjoints: dict[Fit, list[Adjoint]] = {}
        for k, own in by_slopes.items():
            (part,) = self.regressions[k].parts
            (adjoint,) = self._adjoints(adjoints, part.fit)
            by_all_slopes = np.pad(own, (0, self._predictors.width - len(own)))
            if (direct := part.pull_back(by_all_slopes, adjoint)) is not None:
                gradients.append(direct)
        if (i, j) in self._links:
            gradients.append(self._through_link((i, j), by_rho, adjoints))
        gradients += [fit.pull_back(own) for fit, own in adjoints.items()]
        return self._in_weights(gradients)

    def prepare_gradients(self, positions: Collection[int]) -> None:
        """Do at once, and before any threads, what the gradients among some variables share."""
        if self._delayed:
            self._joint.find(positions, self._in_weights, self._threads)

    def _through_joint_fits(
        self, pair: Entry, by_slopes: Mapping[int, Floats], by_rho: float
    ) -> Floats:
        self.prepare_gradients(pair)
        total = np.zeros(len(self._weights) + len(self.shaped))
        for k, own in by_slopes.items():
            total += own @ self._joint.of_times[k][:-1]
        if pair in self._together:
            total += by_rho * self._joint.of_rhos[pair]
        return total

    def shape_gradients(self) -> dict[int, Floats]:
        """The same for each shape that is estimated, by its time."""
        times = [k for k in self.shaped if k in self.regressions]
        if self._delayed:
            self.prepare_gradients(times)
            return {k: self._joint.of_times[k][-1] for k in times}
        found = thread_map(partial(self.time_gradient, by_shape=1.0), times, parallel=self._threads)
        return dict(zip(times, found, strict=True))

    def time_gradient(
        self, k: int, by_shape: float = 0.0, by_incidence: float = 0.0, by_variance: float = 0.0
    ) -> Floats:
        """The same for a value that has these derivatives in one time's shape, its incidence and
        its `column_variance`."""
        parts = self.regressions[k].parts
        beta = self.regressions[k].coefficients[: len(self.plain)]
        means = self._z @ beta
        per_weight = by_variance / self._weights.sum()
        gradients = [
            Gradient(per_weight * means**2, [(2 * per_weight * self._weights * means, beta)])
        ]
        adjoints: dict[Fit, list[Adjoint]] = {}
        for part in parts:
            adjoint = self._adjoints(adjoints, part.fit)[part.side]
            adjoint.shape = by_shape / len(parts)
            adjoint.beta[: len(beta)] = 2 * by_variance * self._sigma @ beta / len(parts)
            if by_incidence:
                gradients.append(part.pull_back_incidence(by_incidence / len(parts), adjoint))
        gradients += [fit.pull_back(own) for fit, own in adjoints.items()]
        return self._in_weights(gradients)

    def _adjoints(self, adjoints: dict[Fit, list[Adjoint]], fit: Fit) -> list[Adjoint]:
        """Those of one fit, which start at zero."""
        return adjoints.setdefault(
            fit, [Adjoint(np.zeros(self._predictors.width)) for _ in fit.times]
        )

    def _through_link(
        self, pair: Entry, by_rho: float, adjoints: dict[Fit, list[Adjoint]]
    ) -> Gradient:
        """An entry of R depends on the weights directly, and on each time's errors and shape."""
        derivatives = by_rho * self._links[pair].derivatives()
        for k, by_scores in zip(pair, (derivatives[1:3], derivatives[3:]), strict=True):
            fit = self._singles[k]
            (adjoint,) = self._adjoints(adjoints, fit)
            adjoint.ends, by_shape = self._laws[k].pull_back(
                fit.residuals, fit.fitted[0].shape, by_scores
            )
            adjoint.shape += by_shape
        return Gradient(derivatives[0], [])

    @cached_property
    def _prior_places(self) -> dict[Margin, int]:
        return {self.margins[k]: place for place, k in enumerate(self.shaped)}

    def _in_weights(self, gradients: Sequence[Gradient]) -> Floats:
        """The sum of some gradients, with z followed back to the weights that set its scores."""
        total = np.zeros(len(self._weights))
        priors = np.zeros(len(self.shaped))
        for gradient in gradients:
            total += gradient.weights
            for margin, change in gradient.priors.items():
                priors[self._prior_places[margin]] += change
        by_rows = np.array([rows for gradient in gradients for rows, _ in gradient.z])
        by_columns = np.array(
            [columns[: len(self.plain)] for gradient in gradients for _, columns in gradient.z]
        )
        for k in np.flatnonzero(by_columns.any(axis=0)).tolist():
            self._columns[k].add_gradient(by_rows, by_columns[:, k].copy(), total)
        return np.concatenate([total, priors])
