"""Write the results of a run as text, JSON, CSV, LaTeX, HTML or a picture."""

import inspect
import io
import json
import shlex
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from survcca.cli.dialect import COMMAND_LINE
from survcca.report import formats
from survcca.report.content import Report
from survcca.result import Result


@dataclass(frozen=True)
class Analysis:
    """One result, what was run on it (by JSON key), and under --by its (column, value)
    and the code that picks its rows."""

    result: Result
    extras: Mapping[str, Result]
    group: tuple[str, str] | None = None
    subset: str = ""

    @property
    def results(self) -> list[Result]:
        return [self.result, *self.extras.values()]

    def reports(self, alpha: float, full: bool = True) -> list[Report]:
        reports = [(r.report if full else r.brief)(alpha) for r in self.results]
        reports = [replace(report, dialect=COMMAND_LINE) for report in reports]
        if self.group is None:
            return reports
        fact = ("Group", " = ".join(self.group))
        return [
            replace(r, title=f"{r.title}, where {fact[1]}", facts=[fact, *r.facts]) for r in reports
        ]


def render(analyses: Sequence[Analysis], form: str, alpha: float, full: bool = False) -> str:
    """Text and LaTeX are brief unless `full`; the other forms always hold everything."""
    if form == "json":
        objects = [_as_object(analysis, alpha) for analysis in analyses]
        groups = [analysis.group[1] for analysis in analyses if analysis.group]
        whole = dict(zip(groups, objects, strict=True)) if groups else objects[0]
        return json.dumps(whole, indent=2, allow_nan=False) + "\n"
    if form == "csv":
        return _as_csv(analyses, alpha)
    write = formats.as_latex if form == "latex" else formats.as_text
    return "\n\n".join(write(r) for a in analyses for r in a.reports(alpha, full)) + "\n"


def as_page(analyses: Sequence[Analysis], alpha: float, typed: Sequence[str]) -> str:
    """The HTML report of the command that was `typed`."""
    from survcca.report.page import Article, Part, page

    command = shlex.join(["survcca", *typed])
    articles = [
        Article(
            list(map(Part, a.results, a.reports(alpha), ["result", *a.extras], strict=True)),
            a.subset,
            command,
        )
        for a in analyses
    ]
    return page(articles, alpha)


def as_picture(analysis: Analysis, kind: str | None, path: str, alpha: float) -> bytes:
    """One plot of the result or, if only that has the `kind`, of its test or check."""
    from survcca.report.plots.draw import as_figure, chosen

    result = next((own for own in analysis.results if kind in own.plots), analysis.result)
    figure = as_figure(result, chosen(result, kind, {}), alpha)
    picture = io.BytesIO()
    figure.savefig(picture, format=Path(path).suffix.lower().removeprefix("."), dpi=200)
    return picture.getvalue()


def show(text: str, form: str) -> None:
    """Print a summary in the encoding of stdout, and any other form in UTF-8."""
    if form == "text" or not hasattr(sys.stdout, "buffer"):
        print(formats.printable(text), end="", flush=True)
        return
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode("utf-8", "backslashreplace"))
    sys.stdout.buffer.flush()


def _as_object(analysis: Analysis, alpha: float) -> dict[str, Any]:
    own, *others = (
        result.to_dict(alpha) | {"warnings": report.warnings}
        for result, report in zip(analysis.results, analysis.reports(alpha), strict=True)
    )
    return own | dict(zip(analysis.extras, others, strict=True))


def _table(analysis: Analysis, result: Result, alpha: float) -> pd.DataFrame:
    to_frame: Any = result.to_frame
    frame = (
        to_frame(alpha=alpha) if "alpha" in inspect.signature(to_frame).parameters else to_frame()
    )
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    if analysis.group is not None:
        frame.insert(0, *analysis.group, allow_duplicates=True)
    return frame


def _as_csv(analyses: Sequence[Analysis], alpha: float) -> str:
    """The table of estimates; then, after an empty line each, those of a test or a check."""
    kinds = zip(*(analysis.results for analysis in analyses), strict=True)
    rows: list[list[str]] = []
    for results in kinds:
        frames = [_table(a, result, alpha) for a, result in zip(analyses, results, strict=True)]
        frame = pd.concat(frames, ignore_index=True)
        rows += [[], list(map(str, frame.columns))]
        rows += [
            ["" if pd.isna(cell) else str(cell) for cell in row]
            for row in frame.itertuples(index=False)
        ]
    return formats.csv_rows(rows[1:]).replace("\r\n", "\n")
