"""What a notebook calls to show its sentences, figures and tables, and its checks their claims.

Every call only displays. Results ride in the metadata of the outputs, so an executed notebook is
the whole record of its run, and running one writes no file.
"""

import platform
import runpy
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from importlib.metadata import version
from types import SimpleNamespace
from typing import Any, Literal, TypeAlias

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from mortlib.compendium import figure_numbers, markup, verdicts
from mortlib.compendium.claims import Claim, Finding, Score, load_claims, load_findings, tally
from mortlib.compendium.export import export
from mortlib.compendium.packing import packed
from mortlib.compendium.papers import missing_inputs, paper
from mortlib.compendium.parameters import AUTO
from mortlib.compendium.screen import Screen, catch_figures
from mortlib.core.advice import addressed_to
from mortlib.core.checks import check_choice
from mortlib.errors import DataError
from mortlib.io import provenance
from mortlib.io.csvout import to_csv
from mortlib.plot import use_style

Page: TypeAlias = Literal["chapter", "evidence"] | None
_STAMPED = ("mortlib", "numpy", "scipy", "pandas", "xarray", "matplotlib")
_SUPERSEDED = (
    "This notebook's tests of the paper's claims are superseded by those of the current notebook, "
    "so it gives no verdicts. `mortlib lab` makes a copy of the current one."
)
_CHECKING: list[tuple["Chapter", Any]] = []


def checking() -> tuple["Chapter", Any]:
    """In a checks file: the chapter, and its run, whose attributes are the notebook's variables."""
    if not _CHECKING:
        raise DataError("A checks file is run by its notebook, through chapter.check().")
    return _CHECKING[-1]


class Chapter:
    """One run of a notebook. Create it after the parameters cell: ``Chapter("g7", globals())``.

    It applies the book's plot style, and shows warnings as notices. If ``source`` is ``"auto"``, it
    sets it to the paper's source where those inputs are at hand. Otherwise it gives each parameter
    that is still at its default the value of the re-run on bundled data, and says so.

    ``page`` is ``"chapter"`` or ``"evidence"``. By default a notebook writes to the chapter, and
    its checks to the evidence.

    Attributes
    ----------
    replicating
        Whether the run has the paper's own data and setting. Only then are claims checked, and
        the paper's numbers of figures and tables shown.
    """

    def __init__(self, id: str, namespace: Mapping[str, Any]) -> None:
        self._paper, self._namespace, self._screen = paper(id), namespace, Screen()
        self._claims = load_claims(id)
        self._scores: dict[str, Score] = {}
        self._values: dict[str, str] = {}
        self._notices: set[str] = set()
        given = {n: namespace.get(n, default) for n, default in self._paper.defaults().items()}
        if given.get("source") == AUTO:
            chosen = self._automatic(given)
            given |= chosen
            namespace.update(chosen)  # type: ignore[attr-defined]
        self._parameters = self._paper.check(given)
        self.replicating = self._parameters == self._paper.setting()
        use_style()
        catch_figures(self._unnamed_figure)
        warnings.showwarning = lambda message, *_, **__: self.notice(str(message))

    def read(
        self, source: str | Sequence[str], populations: Sequence[str] | None = None, **options: Any
    ) -> xr.Dataset:
        """Read a user's files, folder or zip, always with ``population`` and ``sex`` dimensions.

        ``populations`` selects some, and ``options`` go to :func:`mortlib.read`.
        """
        from mortlib.report.own_data import own_data  # slow to import, and seldom needed

        with addressed_to("other"):  # a notebook's parameters include no reading options
            return own_data(source, populations, **options)

    def say(self, prose: str, *, page: Page = None) -> None:
        """Show computed Markdown. Pass a user's labels through :meth:`text`."""
        self._screen.markdown(prose.strip(), page=self._page(page))

    def text(self, label: object) -> str:
        """A label as Markdown that shows it as it is."""
        return markup.literal(label)

    def answer(self, prose: str) -> None:
        """Show the Markdown paragraph that opens the page. The last call wins."""
        self._screen.markdown(prose.strip(), page="chapter", answer=True)

    def notice(self, words: str) -> None:
        """Show a remark, unless this run has shown it already."""
        if words not in self._notices:
            self._notices.add(words)
            self._screen.html(f"Notice: {words}", markup.notice(words), page=self._page())

    def figure(
        self,
        figure: Figure,
        label: str | Sequence[str] = "",
        *,
        caption: str,
        alt: str,
        lead: bool = False,
        data: pd.DataFrame | None = None,
        page: Page = None,
    ) -> None:
        """Show a figure, and offer it as PNG, PDF and CSV.

        Parameters
        ----------
        label
            The paper's "Figure 3" or "Figures 5.7–5.10", or a label for each of ``figure.axes``,
            which goes in front of that panel's title.
        caption, alt
            The words under it, and the words for a reader who cannot see it.
        lead
            Whether this is the one picture for the top of the page.
        data
            The table for the CSV. By default it is read from what is drawn, under the labels of
            the lines and axes.
        """
        panels = [] if isinstance(label, str) else list(label)
        whole = label if isinstance(label, str) else figure_numbers.joined(panels)
        png, facts = export(figure, panels if self.replicating else [], data)
        facts |= {"label": whole if self.replicating else "", "counterpart": whole}
        facts |= {"caption": caption, "alt": alt, "lead": lead}
        self._screen.picture(png, facts, page=self._page(page))

    def table(
        self,
        frame: pd.DataFrame,
        label: str = "",
        *,
        caption: str,
        decimals: int | Mapping[str, int] = 2,
        page: Page = None,
    ) -> None:
        """Show a table, with so many ``decimals`` for every column or by column."""
        cells = markup.formatted(frame, decimals)
        html = markup.table(cells, label if self.replicating else "", caption)
        self._screen.html(cells.to_csv(lineterminator="\n"), html, page=self._page(page))

    def save(self, name: str, frame: pd.DataFrame) -> None:
        """Offer the columns of ``frame`` for download, as ``results/PAPER/NAME.csv``."""
        sizes = frame.select_dtypes("number").abs().mean()
        summary = ", ".join(f"{column} {size:.4g}" for column, size in sizes.round(7).items())
        plain = f"{name}.csv has {len(frame)} rows; mean magnitudes: {summary}"
        result = {"name": f"{name}.csv", "packed": packed(to_csv(frame, digits=8).encode())}
        self._screen.html(plain, "", result=result)

    def glue(self, **values: str | int) -> None:
        """Name values, already formatted, for findings and for the book's other pages."""
        for name, value in values.items():
            if not isinstance(value, str) and not hasattr(value, "__index__"):
                raise DataError(f"Format {name} as text, with the digits that it deserves.")
        texts = {name: str(value) for name, value in values.items()}
        self._values |= texts
        self._screen.html("\n".join(f"{n} = {text}" for n, text in texts.items()), "", values=texts)

    def check(self, *, always: bool = False) -> None:
        """If replicating, or ``always``, run ``notebooks/checks/NAME.py`` and ``NAME_*.py``."""
        if not ((self.replicating or always) and self._paper.checks):
            return
        run = SimpleNamespace(**self._namespace)
        _CHECKING.append((self, run))
        try:
            with self._screen.folding("<b>The evidence</b>, with every test (click to unfold)"):
                for path in self._paper.checks:
                    runpy.run_path(str(path), {"chapter": self, "run": run})
                self._report_untested()
        finally:
            _CHECKING.pop()
        if scores := list(self._scores.values()):
            box = verdicts.box(scores, self._findings())
            self._screen.html(tally(score.verdict for score in scores), box, caption=True)

    def claim(
        self, id: str, computed: Any, evidence: str = "", readings: Mapping[str, Any] | None = None
    ) -> None:
        """Score a claim of ``data/claims/PAPER.toml``, and show the verdict.

        Parameters
        ----------
        computed
            A truth value, a number, a list of numbers or a table, under the chapter's conventions.
            It is ``None`` for a claim that gets no score.
        evidence
            Whole sentences that stand alone. A checks file must give them.
        readings
            What other reasonable readings give, by name. If one holds, the claim is ``close`` at
            worst.
        """
        if _CHECKING and not evidence.strip():
            raise DataError(f"The claim {id} needs its evidence, as a sentence.")
        if not self._superseded():
            self._report(self._claim(id).score(computed, evidence, readings))

    def untestable(self, *ids: str) -> None:
        """Show claims whose input is not at hand."""
        for id in ids:
            if not self._superseded():
                self._report(self._claim(id).untested())

    def finish(self) -> None:
        """Show the parameters and the stamp: the last cell. A replication owes every claim."""
        if _SUPERSEDED not in self._notices:
            self._report_untested()
        self.glue(verdicts=tally(score.verdict for score in self._scores.values()))
        settings = {name: self._shown(name) for name in self._parameters}
        rows = [(name, settings[name], rule.help) for name, rule in self._paper.parameters.items()]
        frame = pd.DataFrame(rows, columns=["Parameter", "This run", "Meaning"])
        html = markup.table(frame, words="The notebook's parameters.") if rows else ""
        self._screen.html(frame.to_csv(lineterminator="\n"), html, settings=settings)
        versions = {"Python": platform.python_version(), **{n: version(n) for n in _STAMPED}}
        inputs = provenance.inputs()
        own = [item.name for item in inputs if item.origin == "own"]
        facts = {"replicating": self.replicating, "own": own}
        findings = [asdict(finding) for finding in self._findings()]
        html = markup.stamp(inputs, settings, versions)
        self._screen.html("Stamp", html, stamp=facts, findings=findings)

    def _automatic(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """What ``source = "auto"`` comes to on this machine."""
        if self._paper.rerun is None or not missing_inputs(self._paper.inputs):
            return {"source": self._paper.setting()["source"]}
        words = (
            "The paper's data are not on this machine, so this run uses bundled data and checks no "
            "claim. To get them, run this in a terminal, then restart the kernel and run again:"
        )
        line = f"mortlib data fetch {self._paper.id}"
        self._screen.html(f"Notice: {words} {line}", markup.notice(words, line), top=True)
        defaults, rerun = self._paper.defaults(), self._paper.check(self._paper.rerun)
        return {n: value for n, value in rerun.items() if given[n] == defaults[n] or n == "source"}

    def _page(self, page: Page = None) -> str:
        check_choice("page", page, [None, "chapter", "evidence"])
        return page or ("evidence" if _CHECKING else "chapter")

    def _unnamed_figure(self, figure: Figure) -> None:
        words = [w for ax in figure.axes for w in (ax.get_title("left"), ax.get_ylabel()) if w]
        self.figure(figure, caption="", alt="; ".join(["A chart", *dict.fromkeys(words)]))

    def _superseded(self) -> bool:
        """Whether a notebook tests claims itself although its paper has a checks file."""
        superseded = not _CHECKING and bool(self._paper.checks)
        if superseded:
            self.notice(_SUPERSEDED)
        return superseded

    def _claim(self, id: str) -> Claim:
        if id not in self._claims:
            raise DataError(f"data/claims/{self._paper.id}.toml has no claim {id!r}.")
        return self._claims[id]

    def _findings(self) -> list[Finding]:
        named = {score.finding for score in self._scores.values() if self.replicating}
        return [
            replace(one, summary=markup.glued(one.summary, self._values, f"the finding {one.id}"))
            for one in load_findings(self._paper.id)
            if one.id in named
        ]

    def _report_untested(self) -> None:
        for id in [id for id in self._claims if self.replicating and id not in self._scores]:
            self._report(self._claims[id].untested())

    def _report(self, score: Score) -> None:
        self._scores[score.claim] = score
        plain = f"{score.claim}: {score.verdict}. {score.computed} {score.readings}".strip()
        self._screen.html(plain, markup.claim(score), score=asdict(score), page="evidence")

    def _shown(self, name: str) -> str:
        return self._paper.parameters[name].shown(self._parameters[name])
