"""The design of a formula, taken exactly as written."""

import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.adjustment.basis import fit_basis, largest_factor, project, standardised
from survcca.data.design import Basis, Covariate, Covariates
from survcca.data.formula import Formula, parsed_terms, term_error
from survcca.data.rows import Rows
from survcca.data.variable import label_array
from survcca.words import listed, quoted


def _functions() -> dict[str, Any]:
    """What formulaic lacks; and its B-spline, made to hold its ends where it would refuse."""
    from formulaic.transforms import basis_spline, stateful_transform

    @stateful_transform
    def bs(x: Any, *arguments: Any, _state: Any = None, **options: Any) -> Any:
        options = {"extrapolation": "clip", "_state": _state} | options
        return basis_spline(x, *arguments, **options)

    return {"bs": bs, "sqrt": np.sqrt, "abs": np.abs}


@contextmanager
def _quietly() -> Iterator[None]:
    """Values that a term cannot take are found afterwards, and named."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def _frame(covariates: Covariates) -> pd.DataFrame:
    return pd.DataFrame({name: _column(covariate) for name, covariate in covariates.items()})


def _column(covariate: Covariate) -> Any:
    if covariate.levels is None:
        return covariate.values
    codes = np.nan_to_num(covariate.values, nan=-1).astype(np.int64)
    return pd.Categorical.from_codes(codes, label_array(covariate.levels), not covariate.is_factor)


@dataclass(frozen=True, eq=False)
class FormulaTerms:
    """The `Terms` of formulaic's `spec`, which holds the knots and the levels.

    `levels` are the values that the fit saw of each column of numbers that ``C()`` makes a factor.
    """

    spec: Any
    levels: dict[Hashable, Floats]

    def columns(self, covariates: Covariates) -> Floats:
        frame = _frame(covariates)
        defined = frame.notna().all(axis=1).to_numpy().copy()
        for name, seen in self.levels.items():
            defined &= np.isin(covariates[name].values, seen)
        columns = np.full((len(self.spec.column_names), len(frame)), np.nan)
        if defined.any():
            with _quietly():
                found = self.spec.get_model_matrix(frame[defined], context=_functions())
            columns[:, defined] = np.asarray(found, np.float64).T
        return columns


def _with_factors(formula: Formula, covariates: Covariates) -> tuple[Hashable | None, list[str]]:
    """The factor of many levels that can be absorbed, and the columns that ``C()`` is given.

    To be absorbed, a factor must stand alone, and in no other term.
    """
    declared = [
        name
        for term, names in formula.terms
        for name in names
        if any(f"C({n}{end}" in term for n in (name, f"`{name}`") for end in "),")
    ]
    every = [name for _, names in formula.terms for name in names]
    candidates: dict[Hashable, Covariate] = {}
    for term, (name, *_) in formula.terms:
        covariate = covariates[name]
        if term in (f"C({name})", f"C(`{name}`)") and every.count(name) == 1:
            levels = covariate.levels or tuple(np.unique(covariate.values))
            candidates[name] = covariate._replace(levels=levels, is_factor=True)
        elif term.strip("`") == name and every.count(name) == 1:
            candidates[name] = covariate
    return largest_factor(candidates), declared


def _build(terms: list[Any], frame: pd.DataFrame) -> Any:
    """formulaic's matrix of some terms, with an intercept."""
    import formulaic

    with _quietly():
        written = formulaic.Formula(["1", *terms])
        return written.get_model_matrix(frame, context=_functions(), na_action="ignore")


def formula_basis(formula: Formula, covariates: Covariates, rows: Rows) -> Basis:
    """Raises `DataError` for a term that cannot be built, or that adds less than it seems to."""
    absorbed, declared = _with_factors(formula, covariates)
    terms = [
        term
        for term, (_, names) in zip(parsed_terms(formula.text), formula.terms, strict=True)
        if absorbed not in names
    ]
    frame = _frame(covariates)
    for term in terms:
        try:
            _build([term], frame)
        except Exception as error:  # whatever the term's own functions raise
            why = str(error.__cause__ or error).splitlines()[0].rstrip(".")
            raise term_error(str(term), f"cannot be built. {why}. Check its arguments.") from None
    built = _build(terms, frame)
    levels: dict[Hashable, Floats] = {
        name: np.unique(covariates[name].values)
        for name in declared
        if covariates[name].levels is None and name != absorbed
    }
    _require_independent(built, covariates, absorbed, rows)
    text = f"as written: {formula.text.strip()}"
    return fit_basis(
        FormulaTerms(built.model_spec, levels), covariates, absorbed, rows.weights, text
    )


def _require_independent(
    built: Any, covariates: Covariates, absorbed: Hashable | None, rows: Rows
) -> None:
    """Each term must be finite, vary, and add all its own dimensions to the terms before it."""
    values = np.asarray(built, np.float64).T
    earlier = [] if absorbed is None else [str(absorbed)]
    before = np.zeros((0, len(rows)))
    for term, where in built.model_spec.term_slices.items():
        if (name := str(term)) == "1":
            continue
        if not (finite := np.isfinite(values[where]).all(axis=0)).all():
            row = quoted(rows.index[finite.argmin()])
            raise term_error(name, f"is not a finite number in row {row}. Check its range.")
        own = standardised(values[where], rows.weights)[0]
        df = len(project(own, covariates, None, rows.weights).basis)
        if len(own) and df == 0:
            raise term_error(name, "is constant in the rows used. Leave it out.")
        together = project(np.vstack([before, own]), covariates, absorbed, rows.weights).basis
        if not len(own) or len(together) < len(before) + df:
            raise term_error(
                name,
                f"is collinear with {listed(earlier)}. Leave out one of them; or, if some "
                "combination of levels has no subject, merge levels.",
            )
        before = together * np.sqrt(rows.nobs)
        earlier.append(name)
