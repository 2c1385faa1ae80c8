"""Write a report as text, HTML, LaTeX or CSV, and values for JSON. Users' names stay plain text."""

import csv
import html
import io
import re
import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from survcca.report.content import Report, Table

_WIDTH = 88
_NUMBER = re.compile(r"[+-]?(\d[\d,]*\.?\d*|\.\d+)(e[+-]?\d+)?|-inf")
# The Greek letters that LaTeX has commands for. Unicode spells lambda without its b.
_GREEK = {
    letter: unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
}
_LATEX = str.maketrans(
    {symbol: "\\" + symbol for symbol in "&%$#_{}"}
    | {
        letter: f"$\\{name.title() if letter.isupper() else name.lower()}$"
        for letter, name in _GREEK.items()
    }
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "\n": " ",
        "\r": " ",
        "–": "--",
        "−": "$-$",
        "×": r"$\times$",
        "±": r"$\pm$",
        "≥": r"$\geq$",
        "≤": r"$\leq$",
        "²": r"$^2$",
    }
)


def as_text(report: Report) -> str:
    lines = [report.title, "=" * _WIDTH]
    indent = max((len(name) for name, _ in report.facts), default=0) + 3
    facts = [line for name, text in report.facts for line in _wrap(f"{name}:".ljust(indent), text)]
    for number, table in enumerate(report.blocks):
        lines += [""] * (number > 0) + (facts if table is None else _text_table(table))
    lines.append("=" * _WIDTH)
    for word, remark in report.remarks:
        lines += _wrap(f"{word}: ", remark)
    return "\n".join(lines)


def printable(text: str) -> str:
    """`text`, with an escape such as ``\\u03b1`` for each character that stdout cannot encode."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _wrap(lead: str, text: str) -> list[str]:
    wrapper = textwrap.TextWrapper(_WIDTH, lead, " " * len(lead), break_on_hyphens=False)
    wrapper.break_long_words = False
    return wrapper.wrap(text)


def _text_table(table: Table) -> list[str]:
    rows, n_labels = table.cells()
    rows = [[" ".join(cell.splitlines()) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if k < n_labels else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    return [table.caption, lines[0], "-" * len(lines[0]), *lines[1:]]


def as_html(report: Report) -> str:
    text = html.escape
    # The classes keep MathJax, in notebooks, from reading a $ in a name as mathematics.
    parts = ['<div class="survcca tex2jax_ignore mathjax_ignore">']
    parts.append(f"<h3>{text(report.title)}</h3>")
    left = 'style="text-align:left"'
    facts = [
        f'<tr><th scope="row" {left}>{text(name)}</th><td {left}>{text(value)}</td></tr>'
        for name, value in report.facts
    ]
    for table in report.blocks:
        if table is None:
            parts += ['<table class="facts">', *facts, "</table>"]
            continue
        (header, *rows), n_labels = table.cells()
        parts.append(f'<table class="simpletable"><caption>{text(table.caption)}</caption>')
        parts.append("<tr>" + "".join(f'<th scope="col">{text(c)}</th>' for c in header) + "</tr>")
        for row in rows:
            labels = "".join(f'<th scope="row">{text(cell)}</th>' for cell in row[:n_labels])
            values = "".join(f"<td>{text(cell)}</td>" for cell in row[n_labels:])
            parts.append(f"<tr>{labels}{values}</tr>")
        parts.append("</table>")
    parts += [
        f'<p class="{word.lower()}"><strong>{word}:</strong> {text(remark)}</p>'
        for word, remark in report.remarks
    ]
    return "\n".join([*parts, "</div>"])


def latex_text(text: str) -> str:
    return text.translate(_LATEX)


def latex_table(rows: Sequence[Sequence[str]], columns: str, header: bool = True) -> str:
    """A `tabular` that needs no LaTeX package."""
    lines = [" & ".join(map(latex_text, row)) + r" \\" for row in rows]
    if header:
        lines.insert(1, r"\hline")
    return "\n".join(
        [rf"\begin{{tabular}}{{{columns}}}", r"\hline", *lines, r"\hline\end{tabular}"]
    )


def as_latex(report: Report) -> str:
    blocks = [rf"\textbf{{{latex_text(report.title)}}}"]
    for table in report.blocks:
        if table is None:
            blocks.append(latex_table(report.facts, r"lp{0.7\linewidth}", header=False))
            continue
        rows, n_labels = table.cells()
        columns = "l" * n_labels + "r" * (len(rows[0]) - n_labels)
        blocks.append(latex_text(table.caption) + "\\\\\n" + latex_table(rows, columns))
    blocks += [rf"\emph{{{word}:}} {latex_text(remark)}" for word, remark in report.remarks]
    return "\n\n".join(rf"\medskip\noindent {block}" for block in blocks) + "\n"


def defuse(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return "'" + cell if is_formula and not _NUMBER.fullmatch(cell) else cell


def csv_rows(rows: Iterable[Sequence[str]]) -> str:
    out = io.StringIO()
    csv.writer(out).writerows(map(defuse, row) for row in rows)
    return out.getvalue()


def as_csv(report: Report) -> str:
    rows: list[Sequence[str]] = [[report.title]]
    for number, table in enumerate(report.blocks):
        rows += [[]] * (number > 0)
        rows += report.facts if table is None else [[table.caption], *table.cells()[0]]
    return csv_rows([*rows, [], *report.remarks])


def plain(value: Any) -> Any:
    """A Series becomes {label: value}, a frame {row: {column: value}}, and NaN becomes None."""
    if isinstance(value, pd.DataFrame):
        if value.index.nlevels > 1:
            groups = value.groupby(level=0, sort=False, observed=True)
            return {str(key): plain(rows.droplevel(0)) for key, rows in groups}
        return plain(value.to_dict("index"))
    if isinstance(value, pd.Series | Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple | pd.Index):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    return value if isinstance(value, str | int) else str(value)
