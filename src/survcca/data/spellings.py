"""Doubts about the words in a column: those that mean "unknown", and two spellings of one."""

import re
import shlex
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from survcca.findings import Finding
from survcca.words import Message, quoted

_UNKNOWN = re.compile(
    r"unknown|unk|nk|missing|unavailable|unspecified|undetermined|indeterminate|no data|refused"
    r"|not (available|known|reported|recorded|specified|stated|assessed|evaluated|evaluable|done"
    r"|collected|determined|tested)|do(n t| not) know|prefer not to (say|answer)|discrepancy"
    r"|n ?a|nan|null|unbekannt|inconnue?|desconocid[oa]|onbekend|sconosciut[oa]"
)
_UNKNOWN_MARKS = {"?", "??", "???", ".", "'--", "[not applicable]"}
_DASHES = re.compile(r"[-–—]+")
_UNKNOWN_NUMBERS = {9, 99, 999, -9, -99, -999}
_MOST_GROUPS = 20  # of spellings, in one message


def folded(name: Hashable) -> str:
    """Text without its case, its padding, or any difference in how its accents are stored."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def means_unknown(text: str) -> bool:
    """Whether a word, with any brackets or code around it, says that a value is not known."""
    plain = folded(text)
    words = re.sub(r"[\W_]+", " ", plain).strip()
    without_code = re.sub(r"^\d+ ", "", words)
    return plain in _UNKNOWN_MARKS or bool(_UNKNOWN.fullmatch(without_code))


def unknown_words(values: Sequence[Any]) -> list[Any]:
    """Those of a column's values that mean "unknown". Beside a plus, a dash means "negative"."""
    texts = [value for value in values if isinstance(value, str)]
    has_plus = any("+" in text for text in texts)
    return [
        text
        for text in texts
        if means_unknown(text) or (not has_plus and _DASHES.fullmatch(text.strip()))
    ]


def unknown_numbers(codes: Sequence[Any]) -> list[Any]:
    """Those of a status's codes that are 9, 99 or the like, and follow on from no other."""
    return [code for code in codes if code in _UNKNOWN_NUMBERS and code - 1 not in codes]


def unknown_finding(column: Hashable, values: Sequence[Any], taken_as: str) -> Finding:
    """The warning that some `values`, which mean "unknown", were `taken_as` something else."""
    flags = []
    for value in values:
        if not isinstance(value, str):
            flags.append(shlex.join(["--recode", str(column), quoted(value), "NA"]))
        elif value.startswith("-"):
            flags.append(shlex.quote(f"--na-values={value}"))
        else:
            flags.append(shlex.join(["--na-values", value]))
    remedy = Message(
        "data[{column!r}] = data[{column!r}].mask(data[{column!r}].isin([{values:list99}]))",
        command_line="{flags}",
        column=column,
        values=values,
        flags=" ".join(flags),
    )
    template = (
        "Column {variables[0]!r} holds {values:list}, which was taken as {taken_as}. If it means "
        "that the value is unknown, make it missing: {remedy}"
    )
    return Finding(
        "word for unknown", template, [column], values=values, taken_as=taken_as, remedy=remedy
    )


def alike(values: Iterable[Any]) -> list[list[str]]:
    """The groups of words that differ only in case, in padding or in how accents are stored."""
    groups: dict[str, list[str]] = {}
    for value in values:
        if isinstance(value, str):
            groups.setdefault(folded(value), []).append(value)
    return [group for group in groups.values() if len(group) > 1]


def spelling_finding(column: Hashable, groups: Sequence[Sequence[str]]) -> Finding:
    """The warning that the words of each group were told apart. Its remedy keeps the first."""
    groups = groups[:_MOST_GROUPS]
    changes = {other: first for first, *others in groups for other in others}
    looks = {unicodedata.normalize("NFC", word) for group in groups for word in group}
    look_the_same = len(looks) < sum(map(len, groups))
    write = ascii if look_the_same else repr
    flags = [shlex.join(["--recode", str(column), old, new]) for old, new in changes.items()]
    remedy = Message(
        "data[{column!r}] = data[{column!r}].replace({changes})",
        command_line="{flags}",
        column=column,
        changes=write(changes),
        flags=" ".join(flags),
    )
    template = (
        "Column {variables[0]!r} holds {words}, which were taken as different values. If they "
        "mean the same, merge them: {remedy}"
    )
    words = "; ".join(" and ".join(map(write, group)) for group in groups)
    return Finding("two spellings", template, [column], words=words, remedy=remedy)


def level_doubts(
    column: Hashable, levels: Iterable[Any], taken_as: str = "a level"
) -> list[Finding]:
    """The findings about the `levels` that a column of categories or of labels holds."""
    words = [str(level) for level in levels if isinstance(level, str)]
    unknown = unknown_words(words)
    groups = alike(word for word in words if word not in unknown)
    found = []
    if unknown:
        found.append(unknown_finding(column, unknown, taken_as))
    if groups:
        found.append(spelling_finding(column, groups))
    return found
