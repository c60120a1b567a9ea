"""Show a chapter's outputs in Jupyter.

Each output has plain text, which the tests compare with the recorded run. It also has *facts*: the
metadata from which the site is built, such as a claim's score or a figure's files.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from IPython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure

from mortlib.compendium.writing import html_blocks
from mortlib.compendium.writing.escaping import escape_html, markdown_to_html

_FIGURE_WIDTH = 750  # pixels


class Display:
    """Shows outputs at once, or gathers the evidence in a *fold*, which opens on a click."""

    def __init__(self) -> None:
        self._fold: list[tuple[str, str, dict[str, Any]]] | None = None

    @property
    def is_folding(self) -> bool:
        """Whether evidence is being gathered."""
        return self._fold is not None

    def html(self, plain: str, html: str, **facts: Any) -> None:
        """Show one line of HTML."""
        if self._belongs_in_fold(facts):
            self._gather(plain, html, facts)
        else:
            _display({"text/plain": plain, "text/html": html or "<span hidden></span>"}, facts)

    def markdown(self, prose: str, **facts: Any) -> None:
        """Show Markdown."""
        if self._belongs_in_fold(facts):
            self._gather(prose, markdown_to_html(prose), {**facts, "markdown": prose})
        else:
            _display({"text/plain": prose, "text/markdown": prose}, {**facts, "markdown": prose})

    def picture(self, png: str, figure: dict[str, Any], **facts: Any) -> None:
        """Show a PNG, given in base 64, above its caption."""
        label = html_blocks.figure_label(figure["label"], figure["counterpart"])
        words = html_blocks.caption(label, figure["caption"])
        if self._belongs_in_fold(facts) and not figure["lead"]:
            alt = escape_html(figure["alt"])
            image = f'<img src="data:image/png;base64,{png}" alt="{alt}" width="{_FIGURE_WIDTH}">'
            self._gather(figure["caption"], f"{image}<p>{words}</p>", {**facts, "figure": figure})
            return
        shown = {"image/png": {"width": _FIGURE_WIDTH}}
        _display(
            {"image/png": png, "text/plain": figure["alt"]}, {**facts, "figure": figure}, shown
        )
        if words:
            caption = {"text/plain": figure["caption"], "text/html": f"<p>{words}</p>"}
            _display(caption, {"caption": True})

    @contextmanager
    def folding(self, title: str) -> Iterator[None]:
        """Gather the evidence into one output, with a line of HTML for each piece of it."""
        fold: list[tuple[str, str, dict[str, Any]]] = []
        self._fold = fold
        try:
            yield
        finally:
            self._fold = None
            if fold:
                plain, lines, facts = zip(*fold, strict=True)
                html = "\n".join([f"<details><summary>{title}</summary>", *lines, "</details>"])
                _display({"text/plain": "\n".join(plain), "text/html": html}, {"fold": facts})

    def _belongs_in_fold(self, facts: dict[str, Any]) -> bool:
        return self.is_folding and facts.get("page") != "chapter"

    def _gather(self, plain: str, html: str, facts: dict[str, Any]) -> None:
        assert self._fold is not None
        self._fold.append((plain, html, facts))


def catch_figures(show: Callable[[Figure], None]) -> None:
    """Send to ``show`` each figure that Jupyter would display, or that ``plot()`` returns."""

    def drawn(result: tuple) -> None:
        if len(result) != 2 or not isinstance(result[0], Figure):
            raise NotImplementedError  # IPython then shows the tuple as usual
        show(result[0])

    shell: Any = get_ipython()
    if shell is not None:
        shell.display_formatter.ipython_display_formatter.for_type(Figure, show)
        shell.display_formatter.ipython_display_formatter.for_type(tuple, drawn)


def _display(data: dict[str, str], facts: dict[str, Any], more: dict | None = None) -> None:
    display(data, metadata={"mortlib": facts, **(more or {})}, raw=True)
