"""One run as a notebook, a self-contained HTML page and its CSV files."""

import base64
import re
from collections.abc import Mapping
from typing import Any

from latex2mathml.converter import convert
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin

from mortlib.compendium.publishing.pages import Pages, readable_notebook
from mortlib.compendium.running.run import Chart, Run
from mortlib.compendium.writing.escaping import escape_html
from mortlib.io import sources

_TEMPLATE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,"><title>{title}</title><style>{style}</style></head>
<body class="report"><main>{body}</main></body></html>
"""
_TYPES = {"png": "image/png", "pdf": "application/pdf", "csv": "text/csv"}
_BOOK_LINK = re.compile(r'<a href="(?!https?:|data:|#)[^"]*">(.*?)</a>', re.DOTALL)


def as_html(prose: str) -> str:
    """Markdown as HTML, with its formulas in MathML."""
    parser = MarkdownIt("commonmark").enable("table")
    parser.use(dollarmath_plugin, allow_digits=True, double_inline=True, renderer=_mathml)
    return parser.render(prose)


def html(run: Run) -> str:
    """The run as one page that needs no other file and no network."""
    body = _BOOK_LINK.sub(r"\1", as_html(Pages(run, _data_uris).whole()))
    style = (sources.root() / "book" / "_static" / "mortlib.css").read_text(encoding="utf-8")
    return _TEMPLATE.format(title=escape_html(run.paper.title), style=style, body=body)


def files(run: Run) -> dict[str, str]:
    """The text of the notebook, the page and the results, by their path in the output folder."""
    name = run.paper.name
    results = {f"results/{run.paper.id}/{file}": text for file, text in run.results().items()}
    return {f"{name}.ipynb": readable_notebook(run), f"{name}.html": html(run), **results}


def _mathml(latex: str, options: Mapping[str, Any]) -> str:
    return convert(latex, display="block" if options["display_mode"] else "inline")


def _data_uris(chart: Chart) -> dict[str, str]:
    return {
        suffix: f"data:{_TYPES[suffix]};base64,{base64.b64encode(chart.content(suffix)).decode()}"
        for suffix in chart.suffixes
    }
