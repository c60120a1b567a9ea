"""A run as Markdown: prose with its values glued in, folded code, and outputs as HTML."""

import json
import re
from collections.abc import Callable, Mapping
from html import escape
from typing import Any

from mortlib.compendium import markup
from mortlib.compendium.run import Chart, Run, facts
from mortlib.errors import BuildError

# The first alternative passes over fenced code.
_GLUE = re.compile(r"^```.*?^```|(?<!`)\{glue\}`([\w.-]+)`", re.MULTILINE | re.DOTALL)
_MARKDOWN_SIGNS = re.compile(r"([\\`*_{}\[\]<>&|#$!~])")


def glued(prose: str, values: Mapping[str, str], where: str) -> str:
    """Replace each ``{glue}`name``` with its value, which stays plain text.

    >>> print(glued("e0 is {glue}`e0` in {glue}`place`", {"e0": "80.1", "place": "<b>"}, "g7"))
    e0 is 80.1 in \\<b\\>
    """

    def value(match: re.Match) -> str:
        if match[1] is None:
            return match[0]
        if match[1] not in values:
            raise BuildError(
                f"The prose of {where} uses the value {match[1]!r}, which is not glued."
            )
        return _MARKDOWN_SIGNS.sub(r"\\\1", " ".join(values[match[1]].split()))

    return _GLUE.sub(value, prose)


def shown_cells(run: Run) -> list[dict[str, Any]]:
    """The cells of a run, less the prose written for the other setting, with values glued in."""
    values, other = run.values(), "rerun" if run.replicating else "replication"
    cells = []
    for cell in run.cells:
        if cell["cell_type"] != "markdown":
            cells.append(cell)
        elif other not in cell["metadata"].get("tags", []):
            cells.append({**cell, "source": glued("".join(cell["source"]), values, run.paper.name)})
    return cells


def readable_notebook(run: Run) -> str:
    """The text of a notebook to hand to a reader."""
    return json.dumps({**json.loads(run.text), "cells": shown_cells(run)}, indent=1) + "\n"


def markdown(run: Run, banner: str, image: Callable[[Chart], str], suffix: str = "") -> str:
    """The page. ``banner`` follows its title and ``suffix``; ``image`` gives a chart's address."""
    charts = iter(run.charts())
    blocks, code = [], []
    for cell in shown_cells(run):
        source = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            shown = [source]
        else:
            if not {"parameters", "injected-parameters"} & set(cell["metadata"].get("tags", [])):
                code.append(source)
            shown = []
            for output in cell.get("outputs", []):
                shown.append(
                    _chart(next(charts), image) if "figure" in facts(output) else _html(output)
                )
        if any(shown):  # code that shows nothing shares the next fold
            blocks += [_folded(code), *shown]
            code = []
    title, _, rest = "\n\n".join(filter(None, blocks)).partition("\n")
    return f"{title}{suffix}\n\n{banner}\n{rest}\n"


def _folded(code: list[str]) -> str:
    if not code:
        return ""
    source = "\n\n".join(code)
    fenced = f"`````python\n{source}\n`````"
    return f'<details class="code"><summary>Code</summary>\n\n{fenced}\n\n</details>'


def _chart(chart: Chart, image: Callable[[Chart], str]) -> str:
    return markup.figure(
        image(chart), chart.alt, chart.label, chart.caption, chart.size, chart.name
    )


def _html(output: dict[str, Any]) -> str:
    data = output.get("data", {})
    if "mortlib" in output.get("metadata", {}):
        return "" if "caption" in facts(output) else "".join(data.get("text/html", ""))
    plain = "".join(output.get("text") or data.get("text/plain", ""))
    return f"<pre>{escape(plain).replace(chr(10), '&#10;')}</pre>"
