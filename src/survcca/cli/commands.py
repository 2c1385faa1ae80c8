"""The subcommands. Each option is a keyword of the function that the subcommand calls."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from survcca.errors import DataError
from survcca.words import quoted

if TYPE_CHECKING:
    from survcca.cli.variables import Names


def one(names: Names, typed: str) -> Any:
    return names.one(typed)


def many(names: Names, typed: list[str]) -> Any:
    return names.many(typed)


def some(names: Names, typed: list[str]) -> Any:
    found = names.many(typed)
    return found if found[1:] else found[0]


def column(names: Names, typed: str) -> Any:
    return names.column(typed)


def columns(names: Names, typed: list[str]) -> Any:
    found = [names.column(name) for name in typed]
    return found if found[1:] else found[0]


def column_or_number(names: Names, typed: str) -> Any:
    try:
        return float(typed)
    except ValueError:
        return names.column(typed)


def covariates(names: Names, typed: list[str]) -> Any:
    return names.covariates(typed)


READS_NAMES = (one, many, some, column, columns, covariates)


def _as_typed(names: Names, value: Any) -> Any:
    return value


@dataclass(frozen=True)
class Option:
    """A flag, its settings for argparse, and how its value becomes an argument."""

    flag: str
    help: str
    settings: dict[str, Any] = field(default_factory=dict)
    read: Callable[[Names, Any], Any] = _as_typed
    keyword: str | None = None

    @property
    def name(self) -> str:
        return self.keyword or self.flag.removeprefix("--").replace("-", "_")


@dataclass(frozen=True)
class Command:
    """A function of `survcca`, and what its result can go on to do."""

    function: str
    help: str
    options: tuple[Option, ...]
    bootstraps: bool = True
    tests: bool = False
    seeded: bool = False
    scores: bool = False  # whether it has a risk score to save
    pools: bool = False  # whether its fits to imputed frames can be pooled
    splits: bool = True  # whether --by runs it on each group


def _number(text: str) -> Any:
    if text in ("cv", "auto", "bic"):
        return text
    try:
        return int(text) if text.isdigit() else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not a number") from None


def _numbers(flag: str, help: str, required: bool = False) -> Option:
    """One number, or a list of them."""
    settings = {"required": required, "nargs": "+", "type": _number, "metavar": "N"}
    return Option(flag, help, settings, lambda _, values: values if values[1:] else values[0])


def _count(flag: str, help: str, keyword: str | None = None) -> Option:
    return Option(flag, help, {"type": int, "metavar": "N"}, keyword=keyword)


def _switch(flag: str, help: str) -> Option:
    return Option(flag, help, {"action": argparse.BooleanOptionalAction})


def _variable(flag: str, help: str) -> Option:
    return Option(flag, help, {"required": True, "metavar": "VAR"}, one)


def _column(flag: str, help: str, required: bool = False) -> Option:
    return Option(flag, help, {"required": required, "metavar": "COLUMN"}, column)


def _effect(flag: str, what: str) -> Option:
    help = f"the hazard ratio on the {what}; then its standard error, or its interval's two ends"
    return Option(flag, help, {"required": True, "nargs": "+", "metavar": "COLUMN"}, columns)


def _variables(flag: str, help: str, required: bool = True) -> Option:
    settings = {"required": required, "nargs": "+", "action": "extend", "metavar": "VAR"}
    return Option(flag, help, settings, many)


def _read_sets(names: Names, groups: list[list[str]]) -> dict[str, Any]:
    sets = {name: names.many(members) for name, *members in groups}
    if len(sets) < len(groups):
        raise DataError("Two sets have the same name; the first word after --set is its name.")
    return sets


_PAIR = _variable("--x", "the first variable"), _variable("--y", "the second variable")
_SETS = _variables("--x", "the first set"), _variables("--y", "the second set")
_ADJUST = (
    Option(
        "--adjust",
        "covariates to partial out, or one formula such as '~ bs(age, df=4) + sex * stage'",
        {"nargs": "+", "action": "extend", "metavar": "VAR"},
        covariates,
    ),
    Option("--adjustment", "auto, flexible or linear"),
)
_WEIGHTS = _column("--weights", "a column of row counts")
_MISSING = Option("--missing", "drop or raise; for corr, cca, multiset and screen also pairwise")
_ROWS = (
    _WEIGHTS,
    _column("--sampling-weights", "a column of inverse chances of being sampled"),
    _column("--cluster", "a column whose rows with one label may be related"),
    _MISSING,
)
_CENSORING = (
    Option(
        "--estimator",
        "how censoring is handled, such as dabrowska, ipcw, transformation, cox, clayton or "
        "semi-competing",
    ),
    Option("--censoring", "auto, independent or shared"),
)
_MEASURE = (
    *_CENSORING,
    _numbers("--horizon", "use event times below this, or auto"),
    *_ADJUST,
    *_ROWS,
)
_MATRIX = (
    Option("--method", "kendall, spearman, pearson, copula, transformation, probit or cox"),
    _switch("--latent", "map rank correlations to the correlation scale"),
    Option(
        "--sine",
        "do so by the sine, whatever the ties",
        {"action": "store_const", "const": "sine"},
        keyword="latent",
    ),
    *_MEASURE,
)
_COMPONENTS = _count("--components", "how many to keep", "n_components")

COMMANDS = {
    "spearman": Command(
        "spearman",
        "Spearman's correlation of two variables",
        (*_PAIR, _switch("--restricted", "only with both events before the horizons"), *_MEASURE),
        tests=True,
        pools=True,
    ),
    "kendall": Command(
        "kendall", "Kendall's tau of two variables", (*_PAIR, *_MEASURE), tests=True, pools=True
    ),
    "surface": Command(
        "bivariate_survival",
        "the joint survival surface of two variables",
        (*_PAIR, *_CENSORING, *_ROWS),
        bootstraps=False,
    ),
    "corr": Command(
        "corr",
        "a correlation matrix",
        (_variables("--variables", "by default every column", required=False), *_MATRIX),
        pools=True,
    ),
    "cca": Command(
        "cca",
        "canonical correlation analysis of two sets",
        (
            *_SETS,
            _numbers("--ridge", "one penalty, one for each set, or cv"),
            _COMPONENTS,
            *_MATRIX,
        ),
        tests=True,
        scores=True,
        pools=True,
    ),
    "sparse-cca": Command(
        "sparse_cca",
        "a few of very many variables, against a set of endpoints",
        (
            *_SETS,
            _numbers("--penalty", "auto, which is tuned to predict; or a number, bic or cv"),
            Option("--ridge", "auto, or a number from 0 to 1", {"type": _number}),
            _COMPONENTS,
            *_MATRIX,
        ),
        tests=True,
        scores=True,
        seeded=True,
    ),
    "compare": Command(
        "compare",
        "a correlation in each group, and their differences",
        (
            Option(
                "--x",
                "a variable; or several, for a canonical correlation",
                _SETS[0].settings,
                some,
            ),
            Option("--y", "the same", _SETS[1].settings, some),
            Option(
                "--by",
                "the column of groups; repeat it for one forest plot of several",
                {"required": True, "action": "append", "metavar": "COLUMN"},
                columns,
                "by",
            ),
            _switch("--restricted", "for Spearman: only with both events before the horizons"),
            _numbers("--ridge", "for sets: one penalty, one for each set, or cv"),
            _count("--bootstrap", "take the standard errors from so many resamples", "n_resamples"),
            *_MATRIX,
        ),
        bootstraps=False,
        seeded=True,
        pools=True,
        splits=False,
    ),
    "conditional-corr": Command(
        "conditional_corr",
        "a correlation as a smooth function of a covariate",
        (
            *_PAIR,
            _column("--given", "the covariate", required=True),
            _numbers("--at", "its values at which to report; by default its deciles"),
            _count("--windows", "the curve's degrees of freedom", "n_windows"),
            *_MATRIX,
        ),
        bootstraps=False,
    ),
    "surrogacy": Command(
        "surrogacy",
        "whether trials' effects on a surrogate predict those on an outcome",
        (
            _variable("--surrogate", "the surrogate endpoint"),
            _variable("--outcome", "the final endpoint"),
            _column("--treatment", "each patient's arm", required=True),
            _column("--trial", "each patient's trial", required=True),
            Option("--control", "the control arm; by default the lower of two values"),
            _numbers("--horizon", "use event times below this, or auto"),
            _WEIGHTS,
            _MISSING,
        ),
        bootstraps=False,
    ),
    "surrogacy-from-effects": Command(
        "surrogacy_from_effects",
        "the same from published hazard ratios, with one row a trial",
        (
            _effect("--surrogate", "surrogate"),
            _effect("--outcome", "outcome"),
            _column("--size", "each trial's patients"),
            Option(
                "--correlation",
                "of a trial's two errors: a number or a column",
                read=column_or_number,
            ),
            _column("--trial", "the trials' names"),
            Option("--level", "that of the published intervals (0.95)", {"type": float}),
            _switch("--log", "the file holds log hazard ratios"),
            _MISSING,
        ),
        bootstraps=False,
    ),
    "concordance": Command(
        "concordance",
        "how well scores put subjects in the order of their events",
        (
            Option("--scores", "one or more; higher means earlier", _SETS[0].settings, some),
            _variable("--outcome", "the outcome"),
            Option("--estimator", "harrell, uno or wolbers"),
            _numbers("--horizon", "use event times below this, or auto"),
            *_ROWS,
        ),
    ),
    "predict": Command(
        "predict",
        "apply a risk score that --save-score wrote",
        (
            Option("--score", "its file", {"required": True, "metavar": "FILE"}),
            _numbers("--times", "also give each endpoint's chance at these"),
            _column("--id", "a column that names the rows"),
            _switch("--validate", "judge it against this file's outcomes instead"),
            *_ROWS,
        ),
        bootstraps=False,
    ),
    "assumptions": Command(
        "assumptions",
        "checks of what an analysis assumes, with a verdict",
        (_variables("--variables", "the variables to check"), *_ROWS),
        bootstraps=False,
    ),
    "multiset": Command(
        "multiset_cca",
        "canonical correlation analysis of several sets",
        (
            Option(
                "--set",
                "a set's name, then its variables; repeat for each set",
                {"required": True, "nargs": "+", "action": "append", "metavar": ("NAME", "VAR")},
                _read_sets,
                "sets",
            ),
            Option("--criterion", "sumcor, ssqcor, maxvar, minvar or genvar"),
            Option("--constraint", "var, avgvar, norm or avgnorm"),
            Option("--ranks", "components kept of each set, or cv", {"type": _number}),
            Option("--ridge", "a penalty for every set", {"type": _number}),
            Option("--penalty", "select few variables: a number, bic or cv", {"type": _number}),
            _COMPONENTS,
            *_MATRIX,
        ),
        tests=True,
        scores=True,
        seeded=True,
    ),
    "pca": Command(
        "survival_pca",
        "principal components of several event times",
        (
            _variables("--events", "the event times"),
            _numbers("--time", "when to look: one time, or one for each event", required=True),
            Option("--process", "martingale or counting"),
            _variables("--competing", "an event that ends the others", required=False),
            _switch("--standardize", "decompose the correlation matrix, not the covariance"),
            *_ROWS,
        ),
    ),
    "screen": Command(
        "screen",
        "rank many features against one outcome",
        (
            _variable("--outcome", "the outcome"),
            _variables("--features", "by default every other column", required=False),
            Option("--method", "spearman or kendall"),
            Option("--estimator", "centred, or srcs for the published form"),
            _count("--keep", "how many features to select"),
            _switch("--interactions", "also screen the product of every two features"),
            _switch("--intervals", "intervals for every kept feature, even in a large job"),
            *_ADJUST,
            *_ROWS,
        ),
        bootstraps=False,
    ),
    "max-pillai": Command(
        "max_pillai",
        "test for association between a few of very many x and y",
        (
            *_SETS,
            _numbers("--sparsity", "how many variables to select from each set"),
            Option("--tol", "or the smallest increment worth adding", {"type": float}),
            Option("--method", "pearson or spearman"),
            _count("--orderings", "how many random orderings to average", "n_orderings"),
            Option("--search", "greedy or exhaustive"),
            Option("--variance", "fitted or held-out"),
            *_ADJUST,
            *_ROWS,
        ),
        bootstraps=False,
        seeded=True,
    ),
}
