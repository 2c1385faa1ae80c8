"""Results as one HTML page, with no scripts and nothing to fetch."""

import ast
import base64
import io
import platform
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from html import escape
from importlib.metadata import version
from typing import NamedTuple

from survcca._version import __version__
from survcca.errors import DataError, EstimationWarning
from survcca.findings import Finding, reissue
from survcca.report import formats
from survcca.report.content import Report
from survcca.report.plots.draw import Plot, Plotted, as_figure
from survcca.words import Dialect

_PACKAGES = ("numpy", "pandas", "scipy", "numba", "lifelines", "statsmodels", "matplotlib")
_DPI = 144
_SHOWN_DPI = 90
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
  max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem; line-height: 1.25 }
article + article { margin-top: 4rem; break-before: page }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc; break-after: avoid }
.survcca { overflow-x: auto }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
caption { text-align: left; font-weight: 600; padding-bottom: .3rem; white-space: nowrap }
th, td { padding: .15rem .7rem; text-align: right; vertical-align: top }
th[scope=row] { text-align: left; font-weight: 400 }
.facts th { color: #555; padding-left: 0; white-space: nowrap }
.facts td { text-align: left; overflow-wrap: anywhere }
.simpletable { border-block: 1px solid #888; font-size: .92em }
.simpletable tr:nth-child(even) { background: #f4f6f8 }
.note, figcaption { color: #444; font-size: .92em }
.warning { background: #fff4e5; border-left: 4px solid #d55e00; padding: .5rem .8rem }
figure { margin: 1.5rem 0 2.5rem; break-inside: avoid }
img { max-width: 100%; height: auto }
pre { background: #f4f6f8; padding: .8rem; white-space: pre-wrap; max-height: 20rem;
  overflow-y: auto }
@media print { pre { max-height: none } .survcca { overflow-x: visible } }
"""


class Part(NamedTuple):
    """A result, its report, and its name in the code that reproduces it."""

    result: Plotted
    report: Report
    name: str = "result"


class Article(NamedTuple):
    """A fit, then any tests of it. `subset` is code that cuts ``data`` down to their rows,
    and `command` the command line that read and prepared it."""

    parts: Sequence[Part]
    subset: str = ""
    command: str = ""


def _warnings(findings: Iterable[Finding], dialect: Dialect) -> list[str]:
    texts = (escape(finding.words(dialect)) for finding in findings)
    return [f'<p class="warning"><strong>Warning:</strong> {text}</p>' for text in texts]


def _image(result: Plotted, kind: Plot, alpha: float) -> str:
    figure, picture = as_figure(result, kind, alpha), io.BytesIO()
    ax = figure.axes[0]
    figure.savefig(picture, format="png", dpi=_DPI, facecolor="white", metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
    title, width = " ".join(ax.get_title().split()), round(figure.get_figwidth() * _SHOWN_DPI)
    return f'<img alt="{escape(title)}" width="{width}" src="{source}">'


def _figure(part: Part, name: str, alpha: float, said: Sequence[Finding]) -> list[str]:
    """A plot and its caption, with any warning about its estimates that is not yet `said`."""
    kind = part.result.plots[name]
    dialect = part.report.dialect
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EstimationWarning)
        try:
            image = _image(part.result, kind, alpha)
        except DataError as error:
            why = escape(error.words(dialect))
            image = f'<p class="warning">This plot cannot be drawn. {why}</p>'
    new = []
    for warning in {str(found.message): found.message for found in caught}.values():
        reissue(warning)
        if isinstance(warning, EstimationWarning) and warning.finding not in said:
            new.append(warning.finding)
    caption = f"<figcaption>{escape(kind.caption)} <code>plot({name!r})</code></figcaption>"
    return ["<figure>", image, caption, *_warnings(new, dialect), "</figure>"]


def _seeds(calls: str) -> str:
    """The seeds in some lines of calls, in their order."""
    try:
        nodes = [node for node in ast.walk(ast.parse(calls)) if isinstance(node, ast.keyword)]
    except SyntaxError, ValueError:
        return "see the call"
    seeds = sorted(
        (node.lineno, node.col_offset, ast.unparse(node.value))
        for node in nodes
        if node.arg == "rng"
    )
    return ", ".join(dict.fromkeys(seed for *_, seed in seeds)) or "none; nothing is random"


def _provenance(article: Article) -> list[str]:
    calls = [f"{part.name} = {part.result.call}" for part in article.parts]
    code = "\n".join([article.subset, *calls] if article.subset else calls)
    facts = {"Seed": _seeds("\n".join(calls)), "survcca": __version__}
    facts["Python"] = f"{platform.python_version()} on {platform.system()} {platform.machine()}"
    facts["Packages"] = ", ".join(f"{name} {version(name)}" for name in _PACKAGES)
    rows = [f'<tr><th scope="row">{k}</th><td>{escape(v)}</td></tr>' for k, v in facts.items()]
    imports = "import pandas as pd\n" * ("pd." in code) + "import survcca as sc\n"
    typed = [
        f"<p><code>{escape(article.command)}</code></p>",
        "<p>In Python, where <code>data</code> has the types and endpoints of those flags:</p>",
    ]
    return [
        *typed * bool(article.command),
        f"<pre>{imports}\n{escape(code)}</pre>",
        '<table class="facts">',
        *rows,
        "</table>",
    ]


def _summary(report: Report, heading: str) -> list[str]:
    summary = formats.as_html(replace(report, findings=()))
    return [
        f"<h2>{escape(heading)}</h2>",
        summary.replace(f"<h3>{escape(report.title)}</h3>", "", 1),
    ]


def _plots(part: Part, alpha: float, said: Sequence[Finding]) -> list[str]:
    result = part.result
    figures, others = [], []
    for name, kind in result.plots.items():
        if kind.suits(result) and kind.on_page(result):
            figures += _figure(part, name, alpha, said)
        elif kind.suits(result):
            others.append(f"<code>plot({name!r})</code>")
    return figures + [f'<p class="note">Not drawn here: {", ".join(others)}.</p>'] * bool(others)


def _article(article: Article, alpha: float) -> list[str]:
    """The warnings, the summary, any tests, the plots, long tables, and what reproduces them."""
    first, *others = (part.report for part in article.parts)
    said = list(dict.fromkeys(f for report in (first, *others) for f in report.findings))
    body = [f"<h1>{escape(first.title)}</h1>"]
    if said:
        body += ["<h2>Warnings</h2>", *_warnings(said, first.dialect)]
    main = [table for table in first.tables if not table.appendix]
    body += _summary(replace(first, tables=main), "Summary")
    body += [line for report in others for line in _summary(report, report.title)]
    body += ["<h2>Plots</h2>"]
    body += [line for part in article.parts for line in _plots(part, alpha, said)]
    if appendix := [table for table in first.tables if table.appendix]:
        body += _summary(Report(first.title, tables=appendix), "Further tables")
    return ["<article>", *body, "<h2>To reproduce</h2>", *_provenance(article), "</article>"]


def page(articles: Sequence[Article], alpha: float) -> str:
    """Some analyses in turn, with their reports at level 1 − `alpha`."""
    head = [
        '<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        f"<title>{escape(articles[0].parts[0].report.title)}</title>",
        f"<style>{_STYLE}</style>",
    ]
    body = [line for article in articles for line in _article(article, alpha)]
    lines = ["<!DOCTYPE html>", '<html lang="en">', "<head>", *head, "</head>", "<body>", *body]
    return "\n".join([*lines, "</body>", "</html>", ""])
