"""The explore page: its controls, and the results that its script draws."""

import io
import json
from importlib.resources import files

import pandas as pd

from mortlib.compendium.running.run import Run
from mortlib.compendium.writing.escaping import escape_html, slug
from mortlib.io import sources

PAPER = "explore"
_MODELS_SHOWN_FIRST = ("Lee-Carter", "mortlib's default")


def assets(run: Run) -> dict[str, bytes]:
    """The page's data and charting library, as scripts: a page on disk cannot fetch a file."""
    own = sources.root() / "book" / "explore"  # not in _static, which every page would load
    tables = {name: frame.to_dict("list") for name, frame in _tables(run).items()}
    data = json.dumps(tables, separators=(",", ":"))
    return {
        **{f"explore/{path.name}": path.read_bytes() for path in own.iterdir()},
        "explore/data.js": f"window.explored = {data};".encode(),
        "explore/plotly.min.js": (files("plotly") / "package_data" / "plotly.min.js").read_bytes(),
    }


def blocks(run: Run) -> dict[str, str]:
    """The HTML for each ``<!-- explore NAME -->``."""
    tables = _tables(run)
    forecasts = tables["forecasts"]
    boxes = "".join(_checkbox(name) for name in forecasts["model"].unique())
    controls = {
        "forecasts": _menu("Population", forecasts["population"], "Italy")
        + _menu("Sex", forecasts["sex"], "male")
        + _menu("Origin", forecasts["origin"], 1990)
        + f"<fieldset><legend>Methods</legend>{boxes}</fieldset>",
        "rotation": _slider("Life expectancy", "e0", tables["rotation"]["e0"], 88),
        "shift": _slider("Year", "year", tables["shift"]["year"], 2060),
    }
    style = '<link rel="stylesheet" href="explore/explore.css">'
    scripts = "".join(
        f'<script defer src="explore/{name}.js"></script>'
        for name in ("plotly.min", "data", "explore")
    )
    return {
        **{f"explore {name}": _widget(run, name, html) for name, html in controls.items()},
        "explore scripts": f"<div>{style}{scripts}</div>",
    }


def _tables(run: Run) -> dict[str, pd.DataFrame]:
    results = run.results().items()
    return {name.removesuffix(".csv"): pd.read_csv(io.StringIO(csv)) for name, csv in results}


def _checkbox(model: str) -> str:
    checked = " checked" if model in _MODELS_SHOWN_FIRST else ""
    name = escape_html(model)
    return f'<label><input type="checkbox" name="model" value="{name}"{checked}> {name}</label>'


def _menu(title: str, values: pd.Series, chosen: object) -> str:
    options = ""
    for value in sorted(values.unique()):
        selected = " selected" if value == chosen else ""
        options += f"<option{selected}>{escape_html(value)}</option>"
    return f'<label>{title} <select name="{slug(title)}">{options}</select></label>'


def _slider(title: str, name: str, values: pd.Series, start: int) -> str:
    low, second, *_, high = sorted(values.unique())
    bounds = f'min="{low}" max="{high}" step="{second - low}" value="{start}"'
    return f'<label>{title} <input type="range" name="{name}" {bounds}> <output></output></label>'


def _widget(run: Run, name: str, controls: str) -> str:
    """An interactive chart, with a fixed picture that shows in print and while the script loads."""
    still = next(chart for chart in run.charts() if chart.name == name)
    image = f'<img src="figures/{PAPER}/{name}.png" alt="{escape_html(still.alt)}">'
    caption = escape_html(still.caption)
    download = f'<a href="results/{PAPER}/{name}.csv" download>The numbers, as CSV</a>'
    return (
        f'<div class="explore" id="explore-{name}"><div class="live" hidden><form>{controls}</form>'
        f'<div class="plot" role="img"></div><p class="reading" aria-live="polite"></p></div>'
        f'<figure class="still">{image}<figcaption>{caption}</figcaption></figure>'
        f"<p><small>{download}</small></p></div>"
    )
