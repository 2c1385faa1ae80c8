"""Find a table's columns by the names and patterns that a user types."""

import fnmatch
import re
from collections import Counter
from collections.abc import Hashable, Iterable

from survcca.data.columns import repeated_name, unknown_name
from survcca.data.spellings import folded
from survcca.errors import DataError
from survcca.words import listed, quoted


def match_columns(patterns: str | Iterable[str], columns: Iterable[Hashable]) -> list[Hashable]:
    """The columns that typed names and patterns stand for, each once, in the order typed.

    A column's exact name always wins. Otherwise ``*`` stands for any text and ``?`` for one
    character, and case and padding are ignored if nothing matches as typed. A name or pattern
    that finds nothing, and a name that finds several columns, raise `DataError`.

    Examples
    --------
    >>> match_columns(["AGE", "gene_*"], ["id", "Age ", "gene_1", "gene_2"])
    ['Age ', 'gene_1', 'gene_2']
    """
    counts = Counter(columns)
    exact: dict[str, list[Hashable]] = {}
    loose: dict[str, list[Hashable]] = {}
    for column in counts:
        exact.setdefault(str(column), []).append(column)
        loose.setdefault(folded(column), []).append(column)
    found: list[Hashable] = []
    for pattern in [patterns] if isinstance(patterns, str) else map(str, patterns):
        named = exact.get(pattern) or loose.get(folded(pattern), [])
        if len(named) > 1:
            raise DataError(f"{quoted(pattern)} could be any of {listed(named)}; type one exactly.")
        if not named and not {"*", "?"} & set(pattern):
            raise unknown_name(pattern, counts)
        matches = named or _glob(pattern, exact) or _glob(folded(pattern), loose)
        if not matches:
            raise DataError(f"No column matches {quoted(pattern)}. There are: {listed(counts)}.")
        found += matches
    for column in found:
        if counts[column] > 1:
            raise repeated_name(column, counts[column])
    return list(dict.fromkeys(found))


def match_column(pattern: str, columns: Iterable[Hashable]) -> Hashable:
    """The one column that a typed name or pattern stands for."""
    found = match_columns(pattern, columns)
    if len(found) > 1:
        raise DataError(f"{quoted(pattern)} matches {len(found)} columns; one is needed here.")
    return found[0]


def _glob(pattern: str, names: dict[str, list[Hashable]]) -> list[Hashable]:
    matches = re.compile(fnmatch.translate(pattern.replace("[", "[[]"))).match
    return [column for name, columns in names.items() if matches(name) for column in columns]
