"""What a notebook calls to show its sentences, figures and tables, and to test a paper's claims.

Every call only displays something. Results are stored in the metadata of the outputs, so an
executed notebook is the whole record of its run, and running one writes no file.
"""

import platform
import runpy
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Literal, TypeAlias, TypeVar

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from mortlib.compendium.writing import figure_numbers, html_blocks, readings, verdicts
from mortlib.compendium.writing.claims import (
    Claim,
    Finding,
    Score,
    load_claims,
    load_conventions,
    load_findings,
    tally,
)
from mortlib.compendium.writing.display import Display, catch_figures
from mortlib.compendium.writing.escaping import (
    compress_to_text,
    escape_markdown,
    fill_glued_values,
    slug,
)
from mortlib.compendium.writing.figure_files import export
from mortlib.compendium.writing.paper_data import Loaders, lacks_unpinned_input, missing_inputs
from mortlib.compendium.writing.papers import paper
from mortlib.compendium.writing.parameters import AUTO
from mortlib.core.advice import addressed_to
from mortlib.core.checks import check_choice
from mortlib.errors import DataError, DataUnavailableError
from mortlib.io import provenance
from mortlib.io.csvout import to_csv
from mortlib.plot import use_style

Page: TypeAlias = Literal["chapter", "evidence"] | None
Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)
_NEAREST_READINGS_SHOWN = 8
_STAMPED_PACKAGES = ("mortlib", "numpy", "scipy", "pandas", "xarray", "matplotlib")
_ABOUT_CONVENTIONS = "The choices that the paper leaves open, and the answers that we tried."
_SUPERSEDED = (
    "This notebook was written for an earlier version of mortlib. Its tests of the paper's claims "
    "are superseded, so it gives no verdicts. `mortlib lab` makes a copy of the current notebook."
)
# While a checks file runs, its chapter and its notebook's variables are last in this list.
_CHECKING: list[tuple["Chapter", Any]] = []


def checking() -> tuple["Chapter", Any]:
    """For a script in ``notebooks/checks/``: the chapter, and the notebook's variables.

    The variables are the attributes of the second result, which the scripts call ``run``.
    """
    if not _CHECKING:
        raise DataError("A checks file is run by its notebook, through chapter.check().")
    return _CHECKING[-1]


class Chapter:
    """One run of a notebook. Create it after the parameters cell.

    It applies the book's plot style, and shows warnings as notices. If ``source`` is ``"auto"``, it
    takes the paper's data where they are at hand. Otherwise it takes bundled data and says so.

    Write ``Chapter("g7", globals(), edition=3)``. Without the edition, a notebook is taken for one
    written with mortlib 0.2 or earlier. The default parameters of such a notebook may not suit the
    bundled data. So when it takes those data, it also takes the parameters under ``[rerun]`` in its
    TOML file.

    Several methods take ``page``, which is ``"chapter"`` or ``"evidence"``: the page of the site
    that shows the output. By default a notebook writes to the chapter, and the scripts that test
    its claims write to the evidence page.

    Attributes
    ----------
    replicating
        Whether the run has the paper's own data and setting. Only then are claims checked, and
        the paper's numbers of figures and tables shown.
    """

    def __init__(self, id: str, namespace: Mapping[str, Any], *, edition: int = 2) -> None:
        self._paper = paper(id)
        self._namespace = namespace
        self._edition = edition
        self._display = Display()
        self._loaders = Loaders(self._paper)
        self._claims = load_claims(id)
        self._conventions = load_conventions(id)
        self._scores: dict[str, Score] = {}
        self._outcomes: list[pd.DataFrame] = []
        self._values: dict[str, str] = {}
        self._notices: set[str] = set()
        given = {n: namespace.get(n, default) for n, default in self._paper.defaults().items()}
        if given.get("source") == AUTO:
            chosen = self._choose_source(given)
            given |= chosen
            if edition < 3:  # such a notebook reads its data itself
                namespace.update(chosen)  # type: ignore[attr-defined]
        self._parameters = self._paper.check(given)
        self.replicating = self._parameters == self._paper.setting()
        use_style()
        catch_figures(self._unnamed_figure)
        warnings.showwarning = lambda message, *_, **__: self.notice(str(message))

    def load(self, what: str = "data", /, **changes: Any) -> Any:
        """The notebook's data, from whichever source its parameters name.

        It calls the function ``what`` of ``notebooks/checks/NAME_data.py``, which takes the
        parameters that it needs, and ``chapter``, by name. ``changes`` replace some parameters for
        this call alone, as in ``chapter.load(populations=["JPN"])``.
        """
        parameters = {name: changes.get(name, value) for name, value in self._parameters.items()}
        parameters = self._paper.check(parameters)
        given = {name: parameters.get(name, value) for name, value in changes.items()}
        return self._loaders.call(what, {**parameters, "chapter": self}, given)

    def select(self, data: Labelled, **labels: Any) -> Labelled:
        """As ``data.sel(**labels)``, but the error for an absent label lists those present."""
        for dim, wanted in labels.items():
            known = data[dim].values.tolist()
            for label in wanted if isinstance(wanted, list) else [wanted]:
                if label not in known:
                    there = ", ".join(map(str, known))
                    raise DataError(f"These data have no {dim} {label!r}. They have {there}.")
        return data.sel(labels)

    def read(
        self, source: str | Sequence[str], populations: Sequence[str] | None = None, **options: Any
    ) -> xr.Dataset:
        """Read a user's files, folder or zip, always with ``population`` and ``sex`` dimensions.

        ``populations`` selects some, and ``options`` go to :func:`mortlib.read`.
        """
        from mortlib.report.workflow import own_data  # slow to import, and seldom needed

        with addressed_to("other"):  # a notebook's parameters include no reading options
            return own_data(source, populations, **options)

    def say(self, prose: str, *, page: Page = None) -> None:
        """Show computed Markdown. Pass a user's labels through :meth:`text`."""
        self._display.markdown(prose.strip(), page=self._page(page))

    def text(self, label: object) -> str:
        """A label as Markdown that shows it as it is."""
        return escape_markdown(label)

    def answer(self, prose: str) -> None:
        """Show the Markdown paragraph that opens the page. The last call wins."""
        self._display.markdown(prose.strip(), page="chapter", answer=True)

    def notice(self, words: str) -> None:
        """Show a remark, unless this run has shown it already."""
        if words not in self._notices:
            self._notices.add(words)
            self._display.html(f"Notice: {words}", html_blocks.notice(words), page=self._page())

    def figure(
        self,
        figure: Figure,
        label: str | Sequence[str] = "",
        *,
        caption: str,
        alt: str,
        name: str = "",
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
        name
            The stem of its files, for a figure that has no number in the paper.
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
        facts |= {"caption": caption, "alt": alt, "lead": lead, "name": slug(name)}
        self._display.picture(png, facts, page=self._page(page))

    def no_figure(self, label: str, why: str) -> None:
        """Say why one of the paper's figures is not drawn."""
        words = f"{label} is not drawn. {why}"
        html = html_blocks.missing_figure(label, words)
        self._display.html(words, html, absent={"label": label, "why": why})

    @contextmanager
    def if_possible(self, label: str = "") -> Iterator[None]:
        """Wrap a figure or a step that some data cannot give. If it fails, say why and go on.

        With the paper's own data a failure is still an error, unless an input is not on this
        machine.
        """
        try:
            yield
        except (DataError, DataUnavailableError) as error:
            if self.replicating and isinstance(error, DataError):
                raise
            if label:
                self.no_figure(label, str(error))
            else:
                self.notice(f"This step is left out. {error}")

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
        cells = html_blocks.format_cells(frame, decimals)
        html = html_blocks.table(cells, label if self.replicating else "", caption)
        self._display.html(cells.to_csv(lineterminator="\n"), html, page=self._page(page))

    def save(self, name: str, frame: pd.DataFrame) -> None:
        """Offer the columns of ``frame`` for download, as ``results/PAPER/NAME.csv``."""
        sizes = frame.select_dtypes("number").abs().mean()
        summary = ", ".join(f"{column} {size:.4g}" for column, size in sizes.round(7).items())
        plain = f"{name}.csv has {len(frame)} rows; mean magnitudes: {summary}"
        compressed = compress_to_text(to_csv(frame, digits=8).encode())
        self._display.html(plain, "", result={"name": f"{name}.csv", "packed": compressed})

    def glue(self, **values: str | int) -> None:
        """Name formatted values, so that findings and the book's pages can quote them.

        After ``chapter.glue(e0="78.2")``, a finding that refers to ``e0`` shows 78.2.
        """
        for name, value in values.items():
            if not isinstance(value, str) and not hasattr(value, "__index__"):
                raise DataError(
                    f"Format {name} as text first, so that you choose its number of decimals."
                )
        texts = {name: str(value) for name, value in values.items()}
        self._values |= texts
        plain = "\n".join(f"{name} = {text}" for name, text in texts.items())
        self._display.html(plain, "", values=texts)

    def check(self, *, always: bool = False) -> None:
        """Run the paper's scripts in ``notebooks/checks/``.

        ``NAME_summary.py`` runs every time. If replicating, or ``always``, ``NAME.py`` and the
        other ``NAME_*.py`` then test the claims.
        """
        if self._edition < self._paper.edition:  # the scripts would not find their variables
            if self.replicating:
                self.notice(_SUPERSEDED)
            return
        run = SimpleNamespace(**{**self._namespace, **self._parameters})
        if self._edition >= 3 and self._paper.summary_file.exists():
            self._run_script(self._paper.summary_file, run)
        if not ((self.replicating or always) and self._paper.checks):
            return
        with self._display.folding("<b>The evidence</b>, with every test (click to unfold)"):
            for path in self._paper.checks:
                self._run_script(path, run)
            self._report_untested()
        if self._outcomes:
            self.save("claims_by_reading", pd.concat(self._outcomes))
        if scores := list(self._scores.values()):
            box = verdicts.box(scores, self._findings())
            self._display.html(tally(score.verdict for score in scores), box, caption=True)

    @property
    def headline(self) -> dict[str, Any]:
        """The headline reading: the first choice of each convention that the paper leaves open."""
        return {convention.id: convention.choices[0] for convention in self._conventions}

    def compare_readings(self, distance: Callable[..., float], data: Any, *, caption: str) -> None:
        """Show the open conventions, and which readings come nearest to the printed numbers.

        ``distance(data, **reading)`` says how far a reading is from them, and ``caption`` how that
        is measured. The headline reading should be the nearest; if it is not, a notice says so.
        """
        rows = []
        for convention in self._conventions:
            headline, *others = convention.choices
            name = convention.id.replace("_", " ")
            rows.append((name, convention.question, headline, ", ".join(map(str, others))))
        heads = ["Convention", "What the paper leaves open", "Headline", "Also tried"]
        self.table(pd.DataFrame(rows, columns=heads), caption=_ABOUT_CONVENTIONS)
        tried = readings.readings_for(readings.conventions_of(distance), self._conventions)
        distances = pd.Series([float(distance(data, **reading)) for reading in tried])
        ranked = pd.DataFrame(tried).assign(distance=distances)
        ranked = ranked.sort_values("distance", kind="stable", ignore_index=True)
        nearest = ranked.head(_NEAREST_READINGS_SHOWN)
        shown = nearest.rename(columns=lambda name: name.replace("_", " "))
        self.table(shown, caption=caption, decimals=4)
        self.save("nearest_readings", ranked)
        if distances[0] > distances.min() * (1 + 1e-9):  # a tie is allowed
            self.notice("On these data, the headline reading is not the nearest to the paper.")

    def judge(
        self, id: str, test: Callable[..., Any], data: Any, evidence: str, *, control: Any = None
    ) -> None:
        """Test a claim of ``data/claims/PAPER.toml`` in every reading, and show the verdict.

        Parameters
        ----------
        test
            Called as ``test(data, **reading)``. Its other arguments name the conventions that can
            affect it, and ``threshold`` if the claim has thresholds. It gives a truth value for a
            claim in words, and else a number, a list of numbers or a table.
        evidence
            Whole sentences on what the headline reading gives.
        control
            Made-up data in which the claim is false. The same test must fail on them.
        """
        claim = self._claim(id)
        score, outcomes = claim.put_to_test(test, data, self._conventions, evidence, control)
        self._outcomes.append(outcomes)
        self._report(score)

    def claim(
        self, id: str, computed: Any, evidence: str = "", readings: Mapping[str, Any] | None = None
    ) -> None:
        """Score a claim from a value that is already computed, and show the verdict.

        It suits a claim that no open convention affects, or that gets no score. Others take
        :meth:`judge`.

        Parameters
        ----------
        computed
            A truth value, a number, a list of numbers or a table, under the chapter's conventions.
            It is ``None`` for a claim that gets no score.
        evidence
            Whole sentences that stand alone. A checks file must give them.
        readings
            What other reasonable readings give, by name.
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
        """Show the parameters and the *stamp*. Call it in the last cell.

        The stamp lists the versions of the software, and each file that was read with its checksum.
        In a replication, it is an error if a claim that can be tested has no verdict by now.
        """
        if _SUPERSEDED not in self._notices:
            self._report_untested()
        self.glue(verdicts=tally(score.verdict for score in self._scores.values()))
        settings = {name: self._shown(name) for name in self._parameters}
        rows = [(name, settings[name], rule.help) for name, rule in self._paper.parameters.items()]
        frame = pd.DataFrame(rows, columns=["Parameter", "This run", "Meaning"])
        html = html_blocks.table(frame, words="The notebook's parameters.") if rows else ""
        self._display.html(frame.to_csv(lineterminator="\n"), html, settings=settings)
        versions = {"Python": platform.python_version()}
        versions |= {package: version(package) for package in _STAMPED_PACKAGES}
        inputs = provenance.inputs()
        own = [item.name for item in inputs if item.origin == "own"]
        facts = {"replicating": self.replicating, "own": own}
        findings = [asdict(finding) for finding in self._findings()]
        html = html_blocks.stamp(inputs, settings, versions)
        self._display.html("Stamp", html, stamp=facts, findings=findings)

    def _run_script(self, path: Path, run: SimpleNamespace) -> None:
        _CHECKING.append((self, run))
        try:
            runpy.run_path(str(path), {"chapter": self, "run": run})
        finally:
            _CHECKING.pop()

    def _choose_source(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The parameters that replace ``source = "auto"``, given the data on this machine."""
        paper = self._paper
        fallback = (
            "The paper's data are not on this machine, so this run uses the data that come with "
            f"mortlib, and checks no claim. {paper.bundled}"
        )
        if paper.rerun is not None and lacks_unpinned_input(paper):
            words = f"{fallback} {paper.unpinned}"
            self._display.html(f"Notice: {words}", html_blocks.notice(words), top=True)
            return {"source": paper.rerun["source"]}
        if paper.rerun is None or not missing_inputs(paper.inputs):
            return {"source": paper.setting()["source"]}
        words = (
            f"{fallback} To get the paper's data, run this in a terminal, then restart the kernel "
            "and run again:"
        )
        line = f"mortlib data fetch {paper.id}"
        self._display.html(f"Notice: {words} {line}", html_blocks.notice(words, line), top=True)
        rerun = paper.check(paper.rerun)
        chosen = {"source": rerun["source"]}
        if self._edition < 3:  # it takes the re-run's parameters too, where the user has set none
            defaults = paper.defaults()
            chosen |= {name: rerun[name] for name in rerun if given[name] == defaults[name]}
        return chosen

    def _page(self, page: Page = None) -> str:
        check_choice("page", page, [None, "chapter", "evidence"])
        return page or ("evidence" if self._display.is_folding else "chapter")

    def _unnamed_figure(self, figure: Figure) -> None:
        """Show a figure that a cell displays without :meth:`figure`."""
        words = ["A chart"]
        for ax in figure.axes:
            words += [ax.get_title("left"), ax.get_ylabel()]
        self.figure(figure, caption="", alt="; ".join(filter(None, dict.fromkeys(words))))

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
        findings = []
        for one in load_findings(self._paper.id):
            if one.id in named:
                summary = fill_glued_values(one.summary, self._values, f"the finding {one.id}")
                findings.append(replace(one, summary=summary))
        return findings

    def _report_untested(self) -> None:
        if not self.replicating:
            return
        for id, claim in self._claims.items():
            if id not in self._scores:
                self._report(claim.untested())

    def _report(self, score: Score) -> None:
        self._scores[score.claim] = score
        plain = f"{score.claim}: {score.verdict}. {score.computed} {score.count}".strip()
        self._display.html(plain, verdicts.claim(score), score=asdict(score), page="evidence")

    def _shown(self, name: str) -> str:
        return self._paper.parameters[name].shown(self._parameters[name])
