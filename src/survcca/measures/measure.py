"""What a measure is. Other code reads these fields, and never asks for a measure by name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from survcca._support import Floats, Ints
from survcca.data.variable import ONE_SIDED, Kind, Variable
from survcca.errors import UndefinedError, quoted
from survcca.measures.link import Sine
from survcca.survival.censoring import Pair
from survcca.survival.margin import Axis, Columns, Margin
from survcca.survival.surfaces import Surface

SHORT_FOLLOW_UP = 0.1  # the share of a distribution that lies beyond its last event


class PairValue(NamedTuple):
    """A value before any clipping, and a function for its derivative in each row's weight.

    A measure without an analytic derivative leaves `gradient` out, and gets the jackknife.
    """

    value: float
    gradient: Callable[[], Floats] | None = None


class Classical(NamedTuple):
    """What a measure reduces to without censoring: for a pair, and for a whole matrix at once.

    `pvalue` is the classical large-sample one, of a pair and its value. `matrices` takes a stack of
    weights.
    """

    pair: Callable[[Pair], PairValue]
    matrix: Callable[[Columns, Floats, bool], Floats]
    pvalue: Callable[[Pair, float], float]
    matrices: Callable[[Columns, Floats], Floats] | None = None


class JointFit(Protocol):
    """A whole matrix from one model. `unbounded` holds the variables that have no intervals."""

    matrix: Floats
    failures: dict[tuple[int, int], UndefinedError]
    unbounded: dict[int, list[int]]

    @property
    def warnings(self) -> list[str]: ...
    def gradient(self, i: int, j: int) -> Floats: ...
    def scores(self, variables: Sequence[Variable]) -> Floats: ...
    def curves(self, k: int, count: int) -> list[tuple[Floats, Floats, Floats]]: ...


@dataclass(frozen=True)
class Measure:
    """A `method`, which is what is measured, with one `estimator`, which handles censoring.

    Attributes
    ----------
    name, handling : The two in words. `variant` ends the name where a summary defines it.
    estimate : The measure of one pair. It raises `UndefinedError` where there is none.
    joint : Or a model of all the margins at once, given how many are not covariates. Its matrix is
        on the latent scale, so any `link` leads back from there.
    require : Refuses, given the counts, variables that it cannot fit.
    supports : The kinds of variable that it takes.
    classical : Quicker code for uncensored variables.
    against : Quicker code for one censored time and many plain columns, given their steps' codes
        from 0. It gives NaN where it has no answer.
    coarse : Whether its steps are on a grid.
    cut_short : Whether it allows for one time being censored by the other's event.
    link : The map to the latent scale, for a rank correlation.
    is_latent : Whether it is on that scale by nature.
    adjusts_on_latent : Whether covariates can be partialled out on that scale only; and whether
        that allows for ties, or is by the sine alone as in the papers.
    corrects_ties : Whether it is normalised for ties, so that the latent map can allow for them.
    by_ranks : Whether a test of the ranks' association is a test of this measure too.
    moments : The mean and standard deviation that go with a correlation of the values themselves.
    surface : The joint survival surface that it rests on.
    restricted : Whether it uses only the subjects with both events inside the region.
    censoring : What it assumes of two times' censoring: nothing, a model that `censoring=`
        chooses, or independence. The last is a formula as published, which has no horizon.
    region : What becomes of the times beyond the last event, as the end of a sentence.
    short_follow_up : What it means for the estimate if there are many such times.
    check : Warnings, where the margins contradict its assumptions.
    row_cost, cell_cost : How many times a row and a surface's cell count in `job_steps`.
    """

    method: str
    estimator: str
    name: str
    handling: str
    estimate: Callable[[Pair], PairValue] | None = None
    joint: Callable[[Sequence[Margin], int], JointFit] | None = None
    require: Callable[[Sequence[Axis], Floats], None] | None = None
    variant: str = ""
    supports: frozenset[Kind] = ONE_SIDED
    classical: Classical | None = None
    against: Callable[[Margin, Sequence[Margin], Ints], Floats] | None = None
    coarse: bool = False
    cut_short: bool = False
    link: Sine | None = None
    is_latent: bool = False
    adjusts_on_latent: Literal["ties", "sine"] | None = None
    corrects_ties: bool = True
    by_ranks: bool = False
    moments: Callable[[Margin], tuple[float, float]] | None = None
    surface: Callable[[Pair], Surface] | None = None
    restricted: bool = False
    censoring: Literal["any", "modelled", "independent"] = "any"
    region: Callable[[Sequence[Margin]], str] | None = None
    short_follow_up: str | None = (
        "this is a different quantity from the correlation under complete follow-up, and may be "
        "smaller or larger"
    )
    check: Callable[[Sequence[Margin]], list[str]] | None = None
    row_cost: float = 10
    cell_cost: float = 0


def no_spread(margin: Margin, where: str = "") -> UndefinedError:
    """The error for a margin that has collapsed to one point."""
    return UndefinedError(f"variable {quoted(margin.axis.variable.label)} is constant{where}")
