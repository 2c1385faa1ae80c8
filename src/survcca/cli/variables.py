"""Turn what is typed on the command line into variables."""

from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from survcca.data.formula import Formula, read_adjust
from survcca.data.spellings import folded
from survcca.data.surv import Censored, Interval, Spec, Surv
from survcca.data.wide import WideTable
from survcca.errors import DataError
from survcca.io.names import match_column, match_columns
from survcca.words import quoted

_BOOLEANS = {"1": True, "true": True, "0": False, "false": False}


@dataclass(frozen=True)
class Names:
    """A table's columns, the endpoints that --endpoint or --long named, and the times and the
    codes that follow --competing. `genes` are the columns that were the rows of a matrix."""

    table: WideTable
    allow_negative: bool = False
    endpoints: Mapping[str, Censored] = field(default_factory=dict)
    rivals: tuple[Surv | str, ...] = ()
    genes: tuple[Hashable, ...] = ()

    def is_time(self, typed: str) -> bool:
        return typed in self.endpoints or (":" in typed and not self._is_name(typed))

    def is_variable(self, typed: str) -> bool:
        """Whether it names any, as opposed to a code."""
        try:
            return self.is_time(typed) or bool(self.many([typed]))
        except DataError:
            return False

    def with_rivals(self, typed: Iterable[str]) -> Names:
        rivals: list[Surv | str] = []
        for text in typed:
            rival = self.one(text) if self.is_time(text) else text
            if not isinstance(rival, Surv | str):
                raise DataError(f"After --competing, give {quoted(text)} as TIME:EVENT, or a code.")
            rivals.append(rival)
        return replace(self, rivals=tuple(rivals))

    def competing(self, spec: Spec) -> Spec:
        """A time with each rival but itself, and with the codes that its status holds."""
        if not isinstance(spec, Surv) or spec.left:
            return spec
        found: list[Any] = []
        for rival in self.rivals:
            if isinstance(rival, str):
                found += self._held_codes(spec.status, rival) if spec.has_status else []
            elif (rival.columns, rival.event_value) != (spec.columns, spec.event_value):
                found.append(rival)
        return replace(spec, competing=[*spec.rivals, *found]) if found else spec

    def _held_codes(self, name: Hashable, typed: str) -> list[Any]:
        column = self.table.frame(self.table.positions([name])).iloc[:, 0].astype(object)
        try:
            return [code for code in self.codes(name, typed) if column.isin([code]).any()]
        except DataError:  # so it is a code of some other column
            return []

    def column(self, typed: str) -> Hashable:
        return match_column(typed, self.table.columns)

    def one(self, typed: str) -> Spec:
        found = self.many([typed])
        if len(found) > 1:
            raise DataError(f"{quoted(typed)} matches {len(found)} variables; one is needed here.")
        return found[0]

    def many(self, typed: Iterable[str]) -> list[Spec]:
        found: list[Spec] = []
        names = [*self.endpoints, *(c for c in self.table.columns if c not in self.endpoints)]
        for text in typed:
            if (":" in text or ".." in text) and not self._is_name(text):
                found.append(self.censored(text))
            else:
                found += [self.endpoints.get(str(c), c) for c in self._matches(text, names)]
        return list(map(self.competing, found))

    def _matches(self, text: str, names: list[Hashable]) -> list[Hashable]:
        """A pattern that matches some `genes` stands for those alone, and for no outcome."""
        if self.genes and {"*", "?"} & set(text) and not self._is_name(text):
            with suppress(DataError):
                return match_columns(text, self.genes)
        return match_columns(text, names)

    def covariates(self, typed: list[str]) -> Formula | list[Spec]:
        """A list of variables; or a formula, which the shell may have split at its spaces."""
        if typed[0].startswith("~") and not self._is_name(typed[0]):
            return read_adjust(" ".join(typed), self.table.columns)
        return self.many(typed)

    def _is_name(self, text: str) -> bool:
        return text in self.endpoints or text in map(str, self.table.columns)

    def censored(self, text: str) -> Censored:
        """A `time` or LOW..HIGH, then perhaps :or:COLUMN, :left, @ENTRY or @ENTRY@START."""
        text, options = self._entry(text)
        if self._ends_left(text):
            text = text.removesuffix(":left")
            options["left"] = True
        before, found, last = text.rpartition(":or:")
        if found and not self._is_name(text):
            text = before
            options["censor_at"] = self.column(last)
        if options.keys() & {"left", "censor_at"}:
            if ":" in text and not self._is_name(text):
                return self.time(text, **options)
            return Surv(self.column(text), **options, allow_negative=self.allow_negative)
        cuts = [k for k in range(len(text)) if text[k : k + 2] == ".."]
        known = [k for k in cuts if self._is_name(text[:k]) and self._is_name(text[k + 2 :])]
        if not known and (":" in text or not cuts):
            return self.time(text, **options)
        cut = (known or cuts)[0]
        ends = self.column(text[:cut]), self.column(text[cut + 2 :])
        return Interval(*ends, allow_negative=self.allow_negative, **options)

    def _ends_left(self, text: str) -> bool:
        """Whether a final :left marks a detection limit, and names no event column."""
        if not text.endswith(":left"):
            return False
        before = text.removesuffix(":left")
        if ":" in before and not self._is_name(before):
            return True
        return "left" not in map(folded, self.table.columns)

    def _entry(self, text: str) -> tuple[str, dict[str, Any]]:
        """An @ that is part of a column's name is no entry."""
        marked = [str(c) for c in self.table.columns if "@" in str(c)] if "@" in text else []
        for name in marked:
            text = text.replace(name, name.replace("@", "\0"))
        text, *parts = (part.replace("\0", "@") for part in text.split("@"))
        options: dict[str, Any] = {"entry": self.column(parts[0])} if parts else {}
        try:
            return text, options | ({"start": float("@".join(parts[1:]))} if parts[1:] else {})
        except ValueError:
            raise DataError(f"After @ENTRY@, {quoted(parts[1])} should be a number.") from None

    def time(self, text: str, **more: Any) -> Surv:
        """TIME:EVENT, TIME:STATUS=CODE or TIME:~FLAG."""
        cuts = [k for k, letter in enumerate(text) if letter == ":"]
        cut = next((k for k in cuts if self._is_name(text[:k])), cuts[-1] if cuts else 0)
        time, status = text[:cut], text[cut + 1 :]
        if len(parts := text.split(":")) == 3 and all(map(self._is_name, parts)):
            raise DataError("For start, stop and event, write {1}:{2}@{0}.".format(*parts))
        if not time or not status:
            raise DataError(f"{quoted(text)} should be TIME:EVENT, two column names.")
        options: dict[str, Any]
        if self._is_name(status) or not (status.startswith("~") or "=" in status):
            options = {"event": self.column(status)}
        elif status.startswith("~"):
            options = {"censor": self.column(status[1:])}
        else:
            name, _, codes = status.rpartition("=")
            event = self.column(name)
            options = {"event": event, "event_value": self.codes(event, codes)}
        return Surv(self.column(time), **options, **more, allow_negative=self.allow_negative)

    def codes(self, name: Hashable, typed: str) -> list[Any]:
        column = self.table.frame(self.table.positions([name])).iloc[:, 0]
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = column.dropna().astype(column.cat.categories.dtype).infer_objects()
        if pd.api.types.is_bool_dtype(column):
            code = typed.strip().lower()
            if code not in _BOOLEANS:
                raise DataError(
                    f"Column {quoted(name)} holds true and false, so {quoted(typed)} is not one of "
                    "its codes."
                )
            return [_BOOLEANS[code]]
        if not pd.api.types.is_numeric_dtype(column):
            return [typed] if (column == typed).any() else typed.split(",")
        try:
            return [float(code) for code in typed.split(",")]
        except ValueError:
            raise DataError(
                f"Column {quoted(name)} holds numbers, so {quoted(typed)} is not one of its codes."
            ) from None
