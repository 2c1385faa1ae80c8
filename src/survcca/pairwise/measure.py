"""What a pair measure is. Only the pairwise engine reads these records."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal, NamedTuple

from survcca._support import Floats, Ints
from survcca.engine.settings import Procedure
from survcca.findings import Finding
from survcca.pairwise.families import Family
from survcca.survival.censoring import Pair
from survcca.survival.margin import Axis, Columns, Margin
from survcca.survival.surfaces import Surface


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


class Scaling(NamedTuple):
    """How a measure is related to the latent scale.

    Attributes
    ----------
    is_latent : Whether it is on that scale by nature.
    adjusts_on_latent : Whether covariates can be partialled out on that scale only; and whether
        the way there allows for ties, or is by the sine alone as in the papers.
    corrects_ties : Whether it is normalised for ties, so that the latent map can allow for them.
    """

    is_latent: bool = False
    adjusts_on_latent: Literal["ties", "sine"] | None = None
    corrects_ties: bool = True


class Assumes(NamedTuple):
    """What a measure asks of the data.

    Attributes
    ----------
    censoring : What it assumes of two times' censoring: nothing, a model that `censoring=`
        chooses, or independence. The last is a formula as published, which has no horizon.
    require : Refuses, given the counts, variables that it cannot fit.
    check : Finds where the margins contradict it.
    """

    censoring: Literal["any", "modelled", "independent"] = "any"
    require: Callable[[Sequence[Axis], Floats], None] | None = None
    check: Callable[[Sequence[Margin]], list[Finding]] | None = None


class Speed(NamedTuple):
    """A measure's quicker routes, and its cost.

    Attributes
    ----------
    classical : For uncensored variables.
    against : For one censored time and many plain columns, given their steps' codes from 0. It
        gives NaN where it has no answer.
    many : For many pairs of complete variables, given the margins, each pair's two positions
        among them (pairs × 2), and whether to use threads. It too gives NaN where it has no answer.
    coarse : Whether its steps are on a grid.
    row_cost, cell_cost : How many times a row and a surface's cell count in `job_steps`.
    """

    classical: Classical | None = None
    against: Callable[[Margin, Sequence[Margin], Ints], Floats] | None = None
    many: Callable[[Sequence[Margin], Ints, bool], Floats] | None = None
    coarse: bool = False
    row_cost: float = 10
    cell_cost: float = 0


@dataclass(frozen=True)
class Measure(Procedure):
    """A procedure that takes two variables at a time.

    Attributes
    ----------
    estimate : The measure of one pair. It raises `UndefinedError` where there is none.
    by_ranks : Whether a test of the ranks' association is a test of this measure too.
    moments : The mean and standard deviation that go with a correlation of the values themselves.
    surface : The joint survival surface that it rests on.
    family : The copulas whose likelihood it maximises, and by which it extrapolates.
    region : What becomes of the times beyond the last event, as the end of a sentence.
    """

    estimate: Callable[[Pair], PairValue]
    _: KW_ONLY
    scaling: Scaling = field(default_factory=Scaling)
    assumes: Assumes = field(default_factory=Assumes)
    speed: Speed = field(default_factory=Speed)
    by_ranks: bool = False
    moments: Callable[[Margin], tuple[float, float]] | None = None
    surface: Callable[[Pair], Surface] | None = None
    family: Family | None = None
    region: Callable[[Sequence[Margin]], str] | None = None
