"""A chapter's outputs in Jupyter. nbval compares their plain text, and builds read their facts."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from IPython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure

from mortlib.compendium.writing import html_blocks as markup

_WIDTH = 750  # pixels


class Screen:
    """Shows outputs at once, or gathers those for the evidence page in one fold."""

    def __init__(self) -> None:
        self._fold: list[tuple[str, str, dict[str, Any]]] | None = None

    @property
    def is_folding(self) -> bool:
        """Whether evidence is being gathered."""
        return self._fold is not None

    def html(self, plain: str, html: str, **facts: Any) -> None:
        """Show one line of HTML."""
        if self._folds(facts):
            self._gather(plain, html, facts)
        else:
            _display({"text/plain": plain, "text/html": html or "<span hidden></span>"}, facts)

    def markdown(self, prose: str, **facts: Any) -> None:
        """Show Markdown."""
        if self._folds(facts):
            self._gather(prose, markup.rendered(prose), {**facts, "markdown": prose})
        else:
            _display({"text/plain": prose, "text/markdown": prose}, {**facts, "markdown": prose})

    def picture(self, png: str, figure: dict[str, Any], **facts: Any) -> None:
        """Show a PNG, given in base 64, above its caption."""
        words = markup.caption(
            markup.figure_label(figure["label"], figure["counterpart"]), figure["caption"]
        )
        if self._folds(facts) and not figure["lead"]:
            alt = markup.text(figure["alt"])
            image = f'<img src="data:image/png;base64,{png}" alt="{alt}" width="{_WIDTH}">'
            self._gather(figure["caption"], f"{image}<p>{words}</p>", {**facts, "figure": figure})
            return
        shown = {"image/png": {"width": _WIDTH}}
        _display(
            {"image/png": png, "text/plain": figure["alt"]}, {**facts, "figure": figure}, shown
        )
        if words:
            caption = {"text/plain": figure["caption"], "text/html": f"<p>{words}</p>"}
            _display(caption, {"caption": True})

    @contextmanager
    def folding(self, title: str) -> Iterator[None]:
        """Show all the evidence as one output, whose HTML has a line for each of its facts."""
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

    def _folds(self, facts: dict[str, Any]) -> bool:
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
