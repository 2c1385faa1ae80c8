"""Read `adjust=`: a list of variables, or a formula such as "~ bs(age, df=4) + sex * stage".

formulaic parses a formula and builds its columns. It would run any Python that a term holds, so
each term is first checked to be arithmetic and known functions of columns. A name is only ever
looked up, and a column's values never reach the parser.
"""

import ast
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from survcca.data.columns import unknown_name
from survcca.data.surv import Spec, as_specs
from survcca.errors import DataError
from survcca.words import quoted

FUNCTIONS = (
    *("bs", "cr", "cc", "poly", "C", "I", "center", "scale"),
    *("log", "log2", "log10", "exp", "sqrt", "abs"),
)
_OTHER_NUMPY = "clip", "where"  # beside its elementwise functions
_CONTRASTS = "treatment", "sum", "helmert", "poly", "diff", "SAS"
_HARMLESS = (
    *(ast.Expression, ast.Constant, ast.List, ast.Tuple, ast.keyword, ast.Load),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
)
_BACKTICKS = re.compile("`([^`]*)`")


@dataclass(frozen=True)
class Formula:
    """A formula's text, and each term with the columns that it reads. It lists those columns."""

    text: str
    terms: tuple[tuple[str, tuple[str, ...]], ...]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(dict.fromkeys(name for _, names in self.terms for name in names))

    def __repr__(self) -> str:
        return repr(self.text)


def is_formula(adjust: Any, columns: Any) -> bool:
    """Whether it is text with a tilde, and not the name of a column."""
    return isinstance(adjust, str) and "~" in adjust and adjust not in columns


def read_adjust(adjust: Any, columns: Any) -> Formula | list[Spec]:
    """The covariates of a frame that has these `columns`. Either kind lists its variables."""
    if isinstance(adjust, Formula):
        return adjust
    if is_formula(adjust, columns):
        return _parse(adjust, columns)
    specs = as_specs(adjust, columns)
    for spec in specs:
        if is_formula(spec, columns):
            raise DataError(
                f"There is no column {quoted(spec)}. A formula must stand alone, and not in a "
                "list: put every covariate in it."
            )
    return specs


def term_error(term: str, fault: str) -> DataError:
    """The error for one term of a formula. `fault` ends the sentence, and gives the way out."""
    return DataError(f"In the formula, the term {quoted(term)} {fault}")


def parsed_terms(text: str) -> list[Any]:
    """formulaic's terms of a formula, without the intercept."""
    import formulaic

    if not text.lstrip().startswith("~"):
        raise DataError(
            f"The formula {quoted(text)} has a left side. Begin it with ~, and name only the "
            "covariates."
        )
    try:
        parsed = formulaic.Formula(text)
    except Exception as error:  # formulaic lets through whatever Python's own parser raises
        why = str(error).splitlines()[0].rstrip(".") if str(error) else "It is incomplete"
        raise DataError(
            f"The formula {quoted(text)} cannot be read. {why}. Write it as in "
            '"~ bs(age, df=4) + sex * stage", with `backticks` around a name that has spaces.'
        ) from None
    if not isinstance(parsed, formulaic.formula.SimpleFormula):
        raise DataError(f"The formula {quoted(text)} has several parts. Join its terms with +.")
    return [term for term in parsed if str(term) != "1"]


def _parse(text: str, columns: Any) -> Formula:
    terms = []
    for term in parsed_terms(text):
        names = [name for factor in term.factors for name in _names_in(factor, str(term))]
        if not names:
            raise term_error(str(term), "names no column. Leave it out.")
        for name in names:
            if name not in columns:
                raise term_error(str(term), f"cannot be built. {unknown_name(name, columns)}")
        terms.append((str(term), tuple(names)))
    if not terms:
        raise DataError(f"The formula {quoted(text)} names no column. Name one, or leave it out.")
    return Formula(text, tuple(terms))


def _names_in(factor: Any, term: str) -> list[str]:
    """The columns that one factor of a term reads."""
    if factor.eval_method.value == "lookup":
        return [factor.expr]
    quoted_names = _BACKTICKS.findall(factor.expr)
    try:
        tree = ast.parse(_BACKTICKS.sub("(0)", factor.expr).strip(), mode="eval")
    except SyntaxError, ValueError:
        raise term_error(term, "cannot be read. Check its brackets and commas.") from None
    return [*quoted_names, *_checked_names(tree, term)]


def _checked_names(node: ast.AST, term: str) -> Iterator[str]:
    """The columns in an expression, which may hold nothing but arithmetic and known functions."""
    if isinstance(node, ast.Name):
        yield node.id
        return
    if _is_function(node) and isinstance(node, ast.Attribute):  # as in C(stage, contr.sum)
        return
    if isinstance(node, ast.Call) and _is_function(node.func):
        parts: list[ast.AST] = [*node.args, *node.keywords]
    elif isinstance(node, _HARMLESS):
        parts = list(ast.iter_child_nodes(node))
    else:
        unknown = ast.unparse(node.func if isinstance(node, ast.Call) else node)
        raise term_error(
            term,
            f"uses {quoted(unknown)}. A term may hold columns, numbers, arithmetic, numpy's "
            f"elementwise functions, and {', '.join(FUNCTIONS)}. Make anything else a column "
            "first.",
        )
    for part in parts:
        yield from _checked_names(part, term)


def _is_function(node: ast.AST) -> bool:
    if isinstance(node, ast.Name):
        return node.id in FUNCTIONS
    if not (isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name)):
        return False
    if node.value.id == "contr":
        return node.attr in _CONTRASTS
    elementwise = isinstance(vars(np).get(node.attr), np.ufunc)
    return node.value.id == "np" and (elementwise or node.attr in _OTHER_NUMPY)
