"""A report as a statsmodels `Summary`. Importing this module loads statsmodels."""

from collections.abc import Iterable
from dataclasses import replace

from statsmodels.iolib.summary import Summary as StatsmodelsSummary
from statsmodels.iolib.table import SimpleTable

from survcca.report import formats
from survcca.report.content import Report


class Summary(StatsmodelsSummary):
    """statsmodels' summary, with writers that escape the user's names, as its own do not."""

    def __init__(self, report: Report) -> None:
        super().__init__()
        facts = [list(fact) for fact in report.facts]
        self.tables = [SimpleTable(facts, title=report.title)]
        for table in report.tables:
            (header, *rows), _ = table.cells()
            self.tables.append(SimpleTable(rows, headers=header, title=table.caption))
        self._hold(report)

    def _hold(self, report: Report) -> None:
        self._content = report
        self.extra_txt = "\n".join(f"{word}: {remark}" for word, remark in report.remarks)

    def add_extra_txt(self, etext: str | Iterable[str]) -> None:
        """Add each line as a note, in every format. The notes and warnings so far are kept."""
        lines = [etext] if isinstance(etext, str) else [str(line) for line in etext]
        self._hold(replace(self._content, noted=[*self._content.noted, *lines]))

    def as_text(self) -> str:
        return formats.as_text(self._content)

    def as_html(self) -> str:
        return formats.as_html(self._content)

    def as_latex(self) -> str:
        return formats.as_latex(self._content)

    def as_csv(self) -> str:
        """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
        return formats.as_csv(self._content)

    def __str__(self) -> str:
        return formats.printable(self.as_text())

    def __repr__(self) -> str:
        return str(self)

    def __reduce__(self) -> tuple[type[Summary], tuple[Report]]:
        return Summary, (self._content,)
