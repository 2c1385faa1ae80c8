"""What is to be estimated, and how."""

from dataclasses import KW_ONLY, dataclass
from enum import Enum
from typing import Literal, get_args

from survcca.data.horizons import Horizon
from survcca.data.variable import ONE_SIDED, Kind
from survcca.engine.link import Sine
from survcca.errors import DataError, check_choice, check_switch
from survcca.findings import Finding
from survcca.survival.censoring import Censoring
from survcca.words import quoted

Latent = bool | Literal["sine"]

# Follow-up is short if more than this share of a distribution lies beyond its last event.
SHORT_FOLLOW_UP = 0.1
# With more than this beyond it, a latent rank correlation depends much on the normal copula.
MOST_BEYOND = 0.25


class Danger(Enum):
    """What can mislead an estimate under censoring. The values name the checks for them."""

    DEPENDENT = "censoring depends on a column"
    NEAR = "censored as the other time nears"
    THIN = "thin tail"


class Route(Enum):
    """How a procedure takes a design of covariates out. The values end a summary's definition."""

    MODEL = ""
    STRATA = ", within strata"
    RANKS = ", of the rank scores' residuals"
    VALUES = ", of the residuals"
    RESIDUALS = ", of each variable's residual in its own regression on the covariates"
    INTERVALS = ", of each variable's error in its own probit regression on the covariates"


@dataclass(frozen=True)
class Procedure:
    """A `method`, which is what is measured, with an `estimator`, which handles censoring.

    Each engine has a subclass, whose further fields only that engine reads.

    Attributes
    ----------
    name, handling : The method and the estimator in words.
    variant : The end of the name where a summary defines it, as the "-b" of tau-b.
    supports : The kinds of variable that it takes.
    withstands : The dangers that do not mislead it, and so are not warned of.
    sine : For a rank correlation, its map to the latent scale.
    route : How it takes a design out; None if it can adjust only by straight lines.
    restricted : Whether it uses only the subjects with both events inside the region.
    complete_records : Whether it weights the records that are complete, and drops the rest.
    short_follow_up : What short follow-up means for the estimate, as the end of a sentence.
    """

    method: str
    estimator: str
    name: str
    handling: str
    _: KW_ONLY
    variant: str = ""
    supports: frozenset[Kind] = ONE_SIDED
    withstands: frozenset[Danger] = frozenset()
    sine: Sine | None = None
    route: Route | None = None
    restricted: bool = False
    complete_records: bool = False
    short_follow_up: str | None = (
        "this is a different quantity from the correlation under complete follow-up, and may be "
        "smaller or larger"
    )


@dataclass(frozen=True)
class Settings:
    """A procedure, whether it goes on the latent scale, and how times are cut and censored.

    `fallback` says why the default method could not be used, if it could not.
    """

    procedure: Procedure
    latent: Latent = False
    horizon: Horizon = None
    censoring: Censoring = "auto"
    fallback: Finding | None = None

    def __post_init__(self) -> None:
        if isinstance(self.latent, str) and self.latent != "sine":
            raise DataError(f'latent must be True or False, or "sine"; got {quoted(self.latent)}.')
        if not isinstance(self.latent, str):
            object.__setattr__(self, "latent", check_switch("latent", self.latent))
        check_choice("censoring", self.censoring, get_args(Censoring))
