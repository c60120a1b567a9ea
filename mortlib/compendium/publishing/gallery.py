"""The figures of all the runs: the gallery, the index of files, and each chapter's main picture."""

from collections.abc import Mapping, Sequence

import pandas as pd

from mortlib.compendium.publishing.addresses import chart_files, download_links, page_of
from mortlib.compendium.running.run import Chart, Run
from mortlib.compendium.writing import figure_numbers
from mortlib.compendium.writing.escaping import escape_html, escape_markdown, slug
from mortlib.io.csvout import to_csv

COLUMNS = ["paper", "figure", "caption", "page", "png", "pdf", "csv"]


def index(runs: Mapping[str, Run]) -> str:
    """The text of the site's ``figures/index.csv``. Only a replication's figures have numbers."""
    rows = []
    for name, run in runs.items():
        if not run.paper.listed:
            continue
        for number, chart in _entries(run):
            rows.append(_row(run, number, chart, page_of(name, chart.page), name))
    return to_csv(pd.DataFrame(rows, columns=COLUMNS))


def files(run: Run) -> dict[str, bytes]:
    """The figures of one run by path, as the site has them, with their ``figures/index.csv``.

    Here a figure keeps the paper's number on other data too, so that it can be looked up.
    """
    name, contents, rows = run.paper.name, {}, []
    for number, chart in _entries(run, always_numbered=True):
        rows.append(_row(run, number, chart, f"{name}.html", name))
        for suffix, path in chart_files(name, chart).items():
            contents[path] = chart.content(suffix)
    contents["figures/index.csv"] = to_csv(pd.DataFrame(rows, columns=COLUMNS)).encode()
    return contents


def _row(run: Run, number: str, chart: Chart, page: str, name: str) -> dict[str, str]:
    facts = {"paper": run.paper.id, "figure": number, "caption": chart.caption or chart.alt}
    return {**facts, "page": page, **chart_files(name, chart)}


def cards(runs: Sequence[Run]) -> str:
    """Markdown with a section for each paper, and in it a card for each figure number."""
    sections = []
    for run in runs:
        html = "".join(_card(run, number, chart) for number, chart in _entries(run))
        if html:
            sections += [
                f"## {escape_markdown(run.paper.title)}",
                f'<div class="gallery">{html}</div>',
            ]
        for label, why in run.absent_figures().items():
            sections.append(escape_markdown(f"{label} is not drawn. {why}"))
    return "\n\n".join(sections)


def lead(run: Run) -> str:
    """A run's lead picture, or else its first, as a link to its chapter."""
    chart = run.lead() or next(iter(run.charts()), None)
    if chart is None:
        return ""
    image = _image(run, chart)
    return f'<div class="lead-picture"><a href="{page_of(run.paper.name)}">{image}</a></div>'


def _entries(run: Run, *, always_numbered: bool = False) -> list[tuple[str, Chart]]:
    """The paper's figures in order, then our own. Those in exercises' solutions are left out."""
    entries = []
    for chart in run.charts():
        numbers = figure_numbers.named(chart.counterpart) if always_numbered else chart.numbers
        if chart.page != "solution":
            entries += [(number, chart) for number in numbers or [""]]
    return sorted(entries, key=lambda entry: (not entry[0], figure_numbers.order(entry[0])))


def _image(run: Run, chart: Chart, more: str = "") -> str:
    source = chart_files(run.paper.name, chart)["png"]
    width, height = chart.size
    alt = escape_html(chart.alt)
    return f'<img src="{source}" alt="{alt}" width="{width}" height="{height}"{more}>'


def _card(run: Run, number: str, chart: Chart) -> str:
    files = chart_files(run.paper.name, chart)
    image = _image(run, chart, ' loading="lazy"')
    picture = f'<a class="enlarge" href="{files["png"]}" title="Enlarge">{image}</a>'
    address = f"{page_of(run.paper.name, chart.page)}#{slug(number) or chart.name}"
    title = f'<a href="{address}"><strong>{escape_html(number or "Our own figure")}</strong></a>'
    among = f" (in {escape_html(chart.label)})" if len(chart.numbers) > 1 else ""
    words = f"{title}{among} {escape_html(chart.caption or chart.alt)}"
    foot = f"<figcaption>{words} {download_links(chart, files)}</figcaption>"
    return f'<figure id="{run.paper.id}-{slug(number) or chart.name}">{picture}{foot}</figure>'
