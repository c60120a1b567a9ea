"""The figures of all the runs: the gallery, the index of files, and the lead pictures."""

from collections.abc import Mapping, Sequence

import pandas as pd

from mortlib.compendium import figure_numbers, markup
from mortlib.compendium.addresses import chart_files, page_of
from mortlib.compendium.markup import slug, text
from mortlib.compendium.run import Chart, Run
from mortlib.io.csvout import to_csv

COLUMNS = ["paper", "figure", "caption", "page", "png", "pdf", "csv"]


def index(runs: Mapping[str, Run]) -> str:
    """The text of ``figures/index.csv``. A figure of our own, or of a re-run, has no number."""
    rows = [
        {"paper": run.paper.id, "figure": number, "caption": chart.caption or chart.alt}
        | {"page": page_of(name, chart.page), **chart_files(name, chart)}
        for name, run in runs.items()
        if run.paper.listed
        for number, chart in _entries(run)
    ]
    return to_csv(pd.DataFrame(rows, columns=COLUMNS))


def cards(runs: Sequence[Run]) -> str:
    """Markdown with a section for each paper, and in it a card for each figure number."""
    found = {run.paper.title: "".join(_card(run, *e) for e in _entries(run)) for run in runs}
    return "\n\n".join(
        f'## {markup.literal(title)}\n\n<div class="gallery">{html}</div>'
        for title, html in found.items()
        if html
    )


def lead(run: Run) -> str:
    """A run's lead picture, or else its first, as a link to its chapter."""
    chart = run.lead() or next(iter(run.charts()), None)
    if chart is None:
        return ""
    image = _image(run, chart)
    return f'<div class="lead-picture"><a href="{page_of(run.paper.name)}">{image}</a></div>'


def _entries(run: Run) -> list[tuple[str, Chart]]:
    """The paper's figures in order, then our own."""
    entries = [(number, chart) for chart in run.charts() for number in chart.numbers or [""]]
    return sorted(entries, key=lambda entry: (not entry[0], figure_numbers.order(entry[0])))


def _image(run: Run, chart: Chart, more: str = "") -> str:
    source, (width, height) = chart_files(run.paper.name, chart)["png"], chart.size
    return f'<img src="{source}" alt="{text(chart.alt)}" width="{width}" height="{height}"{more}>'


def _card(run: Run, number: str, chart: Chart) -> str:
    files = chart_files(run.paper.name, chart)
    picture = (
        f'<a class="enlarge" href="{files["png"]}" title="Enlarge">{_panel(run, number, chart)}</a>'
    )
    address = f"{page_of(run.paper.name, chart.page)}#{slug(number) or chart.name}"
    title = f'<a href="{address}"><strong>{text(number or "Our own figure")}</strong></a>'
    among = f" (in {text(chart.label)})" * (len(chart.numbers) > 1 and not chart.panels)
    words = f"{title}{among} {text(chart.caption or chart.alt)}"
    foot = f"<figcaption>{words} {markup.files(chart, files)}</figcaption>"
    return f'<figure id="{run.paper.id}-{slug(number) or chart.name}">{picture}{foot}</figure>'


def _panel(run: Run, number: str, chart: Chart) -> str:
    """The picture, cut down to the panels that have this number."""
    left, top, right, bottom = chart.panels[number] if len(chart.panels) > 1 else (0, 0, 1, 1)
    across, down = right - left, bottom - top
    shape = across * chart.size[0] / (down * chart.size[1])
    place = f"width:{1 / across:.1%};left:{-left / across:.1%};top:{-top / down:.1%}"
    image = _image(run, chart, f' loading="lazy" style="{place}"')
    return f'<span class="panel" style="--shape:{shape:.3f}">{image}</span>'
