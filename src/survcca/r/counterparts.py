"""`check`, and the table of what R can compute. A new counterpart is one entry here."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from survcca.association.bivariate import BivariateSurvival
from survcca.association.corr import CorrelationMatrix
from survcca.association.pair_result import Correlation
from survcca.data.sample import Sample
from survcca.data.variable import RIGHT
from survcca.engine.settings import Route
from survcca.errors import DataError, RUnavailableError, check_choice
from survcca.findings import Finding
from survcca.groups.surrogacy.result import Surrogacy
from survcca.inference.hypothesis import HypothesisTest
from survcca.matrix.matrix import Matrix
from survcca.multivariate.cca.result import CCAResult
from survcca.multivariate.multiset.result import MultisetResult
from survcca.multivariate.pca.result import SurvivalPCA
from survcca.pairwise.routes import route_of
from survcca.r import (
    canonical,
    correlations,
    latent,
    models,
    multiset,
    pca,
    ridge,
    surfaces,
    surrogacy,
    transcca,
)
from survcca.r.bridge import LiveR, R, RCallError
from survcca.r.comparison import Comparison, Quantity
from survcca.result import Result


@dataclass(frozen=True)
class Counterpart:
    """For which results an R package has an answer, and how to set it beside ours.

    `compare` yields quantities, and notes as text. One that is too loose to pass a result by
    itself has `stands_alone` off: it runs after another, or when its package is named.
    """

    kind: type | tuple[type, ...]
    package: str
    applies: Callable[[Any], bool]
    compare: Callable[[R, Any], Iterable[Quantity | str]]
    stands_alone: bool = True


_PAIRWISE = (Correlation, CorrelationMatrix)
_OF_A_MATRIX = (*_PAIRWISE, CCAResult, MultisetResult)


def _matrix(result: Any) -> Any:
    return result.model if isinstance(result, _PAIRWISE) else result.model.source


def _on_matrix(
    package: str,
    applies: Callable[[Matrix], bool],
    compare: Callable[[R, Matrix], Iterable[Quantity | str]],
) -> Counterpart:
    """One that looks at the matrix alone, whatever was then done with it."""
    return Counterpart(
        _OF_A_MATRIX,
        package,
        lambda result: isinstance(source := _matrix(result), Matrix) and applies(source),
        lambda r, result: compare(r, _matrix(result)),
    )


def _cancor_after(package: str) -> Counterpart:
    """`cancor`, under the name of the package that estimates its matrix."""

    def applies(fit: CCAResult) -> bool:
        source = fit.model.source
        ours = isinstance(source, Matrix) and correlations.package_for(source) == package
        return ours and canonical.suits_cancor(fit)

    return Counterpart(CCAResult, package, applies, canonical.cancor)


# The first entry that applies to a result is needed. Later ones run if their package is there.
COUNTERPARTS = (
    Counterpart(_PAIRWISE, "stats", correlations.suits("stats"), correlations.main),
    Counterpart(_PAIRWISE, "pcaPP", correlations.suits_cor_fk, correlations.cor_fk),
    Counterpart(_PAIRWISE, "survSpearman", correlations.suits("survSpearman"), correlations.main),
    Counterpart(_PAIRWISE, "survSpearman", correlations.suits_spearman, correlations.spearman),
    Counterpart(_PAIRWISE, "survival", correlations.suits("survival"), correlations.main),
    Counterpart(_PAIRWISE, "MASS", correlations.suits("MASS"), correlations.main),
    Counterpart(_PAIRWISE, "polycor", correlations.suits("polycor"), correlations.main),
    Counterpart(BivariateSurvival, "survSpearman", surfaces.suits, surfaces.dabrowska),
    Counterpart(BivariateSurvival, "survival", surfaces.suits, surfaces.survfit),
    Counterpart(CCAResult, "stats", canonical.suits_cancor, canonical.cancor),
    *map(_cancor_after, ("survSpearman", "survival", "MASS", "polycor")),
    Counterpart(CCAResult, "CCA", canonical.suits_cc, canonical.cc),
    Counterpart(CCAResult, "CCA", ridge.suits, ridge.estim_regul),
    Counterpart(CCAResult, "transCCA", transcca.suits, transcca.transcca),
    Counterpart(HypothesisTest, "CCP", canonical.suits_ccp, canonical.ccp),
    Counterpart(SurvivalPCA, "survPCA", pca.suits, pca.survpca),
    Counterpart(MultisetResult, "RGCCA", multiset.suits, multiset.rgcca),
    Counterpart(Surrogacy, "survival", lambda fit: fit.patients is not None, surrogacy.coxph),
    Counterpart(Surrogacy, "stats", lambda fit: True, surrogacy.lm),
    Counterpart(Surrogacy, "metafor", lambda fit: bool(fit.model.true_effects), surrogacy.rma_mv),
    _on_matrix("survival", models.suits_coxph, models.coxph),
    _on_matrix("survival", models.suits_survreg, models.survreg),
    _on_matrix("ordinal", models.suits_clm, models.clm),
    replace(_on_matrix("latentcor", latent.suits_latentcor, latent.latentcor), stands_alone=False),
)
PACKAGES = tuple(dict.fromkeys(entry.package for entry in COUNTERPARTS))

_NO_COUNTERPART = "This result has no R counterpart{among}, so nothing was checked. {why}"
_COVERED_UNCENSORED = (
    "R covers correlations and CCA by Pearson, Spearman or Kendall, the copula of ordinal columns, "
    "the normal-theory tests of CCA, and some multiset criteria."
)
_COVERED_CENSORED = (
    "With censored times, R covers Kendall and Spearman on Dabrowska's surface, survival PCA, and "
    "the model of one time that is censored only at the end of follow-up, if every coefficient has "
    "a finite estimate."
)


def _sample(result: Result) -> Sample | None:
    if isinstance(result, HypothesisTest):
        return _sample(result.fit)
    if isinstance(result, _OF_A_MATRIX):
        return getattr(_matrix(result), "sample", None)
    return getattr(getattr(result, "model", None), "sample", getattr(result, "sample", None))


def _beyond_r(result: Result) -> str:
    """What the data hold that no counterpart takes, if anything."""
    sample = _sample(result)
    if sample is None:
        return ""
    if sample.rows.sampling is not None:
        return "sampling weights"
    if any(v.competes for v in sample.variables):
        return "a time with a competing event"
    if any(v.kind not in RIGHT for v in sample.variables):
        return "left-censoring, intervals or delayed entry"
    fit = result.fit if isinstance(result, HypothesisTest) else result
    if isinstance(fit, _OF_A_MATRIX) and isinstance(source := _matrix(fit), Matrix):
        route = route_of(sample, source.settings)
        of_times = route is Route.RANKS and sum(axis.censored for axis in source.axes) > 1
        if of_times or route in (Route.RESIDUALS, Route.INTERVALS):
            return 'this estimator on a design of covariates; see adjustment="linear"'
    gaps = sample.options.missing == "pairwise" and not isinstance(result, _PAIRWISE)
    if gaps and not all(v.complete for v in sample.variables):
        return "pairwise deletion in an analysis of sets"
    return ""


def _no_counterpart(result: Result, named: bool) -> str:
    """The note for a result that nothing checks, with the reason that applies to it."""
    sample = _sample(result)
    if beyond := _beyond_r(result):
        why = f"The check does not cover {beyond}."
    elif sample is not None and any(v.is_time for v in sample.variables):
        why = _COVERED_CENSORED
    else:
        why = _COVERED_UNCENSORED
    return _NO_COUNTERPART.format(among=" in the packages named" if named else "", why=why)


def _entries(result: Result, wanted: Sequence[str], named: bool) -> list[Counterpart]:
    """Those that apply, each comparison once."""
    found: dict[Any, Counterpart] = {}
    for entry in () if _beyond_r(result) else COUNTERPARTS:
        allowed = entry.package in wanted and (entry.stands_alone or named or found)
        if allowed and isinstance(result, entry.kind) and entry.applies(result):
            found.setdefault(entry.compare, entry)
    return list(found.values())


def check(result: Result, *, packages: str | Sequence[str] | None = None) -> Comparison:
    """Run R on the rows that a result used, and set its numbers beside ours.

    Signs and scaling are aligned first. The tolerance is 1e-8 unless a note gives a reason for
    another. Only numbers go to R, and no R package is ever installed.

    Parameters
    ----------
    result : any result of survcca
        One that R has no counterpart for gives a comparison that says so, and has not `passed`.
    packages : str or list of str, optional
        Use these R packages only, and require each that applies. By default the main counterpart
        is required, and any other runs if it is installed.

    Returns
    -------
    Comparison

    Raises
    ------
    RUnavailableError
        If R, rpy2 or a required R package is missing.

    Examples
    --------
    >>> import survcca as sc
    >>> heart = sc.datasets.load_heart()
    >>> fit = sc.spearman(heart, "age", ("survival", "death"))
    >>> sc.r.check(fit).passed  # doctest: +SKIP
    True
    >>> sc.r.check(sc.corr(heart, ["age", "wait"], method="copula")).status
    'not checked'
    """
    return compare(result, LiveR(), packages)


def compare(result: Result, r: R, packages: str | Sequence[str] | None = None) -> Comparison:
    """`check`, with the answers of any `r`."""
    if not isinstance(result, Result):
        raise DataError(
            f"check() takes a result, such as that of cca(); got a {type(result).__name__}."
        )
    named = [packages] if isinstance(packages, str) else packages
    wanted = PACKAGES if named is None else [check_choice("packages", p, PACKAGES) for p in named]
    entries = _entries(result, wanted, named is not None)
    found: list[Quantity | str] = [] if entries else [_no_counterpart(result, named is not None)]
    versions = {"R": r.version("R")} if entries else {}
    faults = []
    for entry in entries:
        required = named is not None or entry is entries[0]
        noted = _Noting(r)
        try:
            noted.version(entry.package)
            found += list(entry.compare(noted, result))
            versions |= noted.versions
        except RUnavailableError as error:
            if required:
                raise
            found.append(f"A second opinion was left out. {error}")
        except RCallError as error:
            faults.append(Finding("R stopped", "{error}", error=str(error)))
            if required:
                found = []
                break
    return Comparison(
        nobs=result.nobs,
        n_dropped=result.n_dropped,
        findings=tuple(faults),
        call=f"sc.r.check({result.call}{'' if named is None else f', packages={wanted!r}'})",
        notes=tuple(dict.fromkeys(item for item in found if isinstance(item, str))),
        _checked=result.call,
        _quantities=tuple(item for item in found if isinstance(item, Quantity) and item.ours.size),
        _versions=tuple(versions.items()),
    )


class _Noting:
    """An R that looks for each package before its first use, and notes its version."""

    def __init__(self, r: R) -> None:
        self._r = r
        self.versions: dict[str, str] = {}

    def version(self, package: str) -> str:
        if package not in self.versions:
            self.versions[package] = self._r.version(package)
        return self.versions[package]

    def call(self, function: str, *args: Any, **options: Any) -> Any:
        package = function.partition("::")[0]
        if package != "base":
            self.version(package)
        return self._r.call(function, *args, **options)
