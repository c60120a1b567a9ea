"""What holds for every notebook. nbval compares the recorded outputs: see conftest.py."""

import ast
import re

import jupytext
import pytest
from bs4 import BeautifulSoup

import mortlib as ml
from mortlib.compendium.publishing import report
from mortlib.compendium.publishing.addresses import RERUN
from mortlib.compendium.publishing.site_pages import pages_of
from mortlib.compendium.publishing.site_sources import glued_values
from mortlib.compendium.running.execute import Job, execute
from mortlib.compendium.running.run import Run
from mortlib.compendium.writing.claims import load_claims, load_findings
from mortlib.compendium.writing.escaping import fill_glued_values
from mortlib.compendium.writing.papers import papers
from mortlib.io import sources

PAPERS = papers()
RERUNS = {id: paper for id, paper in PAPERS.items() if paper.rerun is not None and paper.listed}
CLAIMED = {id: paper for id, paper in PAPERS.items() if load_claims(id)}
every_paper = pytest.mark.parametrize("paper", PAPERS.values(), ids=PAPERS)
every_rerun = pytest.mark.parametrize("paper", RERUNS.values(), ids=RERUNS)
every_replication = pytest.mark.parametrize("paper", CLAIMED.values(), ids=CLAIMED)


def on_view(name, run):
    """The text of each paragraph, caption, item and cell of a page, less code and folds."""
    page = BeautifulSoup(report.as_html(pages_of(name, run, True)[name]), "html.parser")
    for fold in page.select("details"):
        fold.replace_with(fold.summary)
    for listing in page.select("pre"):
        listing.decompose()
    for formula in page.select("math"):
        formula.replace_with("formula")
    for block in page.select("p, li, td, th, div, figcaption, summary, h1, h2, h3"):
        block.append("\f")
    return [" ".join(text.split()) for text in page.get_text().split("\f") if text.strip()]


def sentences(texts):
    parts = (part for text in texts for part in re.split(r"(?<=[.?!]) ", text))
    return [part for part in parts if len(part.split()) >= 5]


@every_paper
def test_the_source_and_the_recorded_run_are_in_step(paper):
    def inputs(cells):
        return [(c["cell_type"], "".join(c["source"]), c["metadata"].get("tags")) for c in cells]

    advice = f"run `mortlib build --only {paper.id} --record`"
    assert inputs(Run.recorded(paper).cells) == inputs(jupytext.read(paper.source).cells), advice


@every_paper
def test_the_recorded_run_has_outputs_for_nbval_to_compare(paper):
    run = Run.recorded(paper)
    assert all(cell["execution_count"] for cell in run.cells if cell["cell_type"] == "code")
    assert run.charts()
    assert run.results()
    assert run.replicating
    assert not run.own_inputs


@every_paper
def test_the_recorded_run_holds_no_raw_output_or_local_path(paper):
    run = Run.recorded(paper)
    outputs = [output for cell in run.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if output["output_type"] in ("stream", "error")]
    assert not re.search(r" at 0x[0-9a-f]{6}|/(tmp|home|work|Users)/\w+/\w+\.", run.text)
    assert not re.search(r"site-packages|ipykernel_\d", run.text)


@every_paper
def test_no_verdict_has_changed(paper):
    claims, scores = load_claims(paper.id), Run.recorded(paper).scores()
    assert len(scores) == len(claims)
    run, findings = Run.recorded(paper), load_findings(paper.id)
    written = [(f.id, f.title, fill_glued_values(f.summary, run.values(), f.id)) for f in findings]
    assert [(f.id, f.title, f.summary) for f in run.findings()] == written
    assert {s.claim: s.verdict for s in scores} == {id: c.expected for id, c in claims.items()}
    for score in scores:
        claim = claims[score.claim]
        assert (score.statement, score.where) == (claim.statement, claim.where)
        assert (score.weight, score.finding) == (claim.weight, claim.finding)
        assert score.tolerance == claim.tolerance()
        assert score.verdict not in ("close", "differs") or score.cause.endswith(claim.explanation)


@every_paper
def test_every_parameter_has_a_rule_that_its_default_meets(paper):
    assert paper.defaults().keys() == paper.parameters.keys()
    assert paper.check(paper.defaults()) == paper.defaults()


@every_paper
def test_the_notebook_reads_as_it_is_and_tests_no_claim(paper):
    source = paper.source.read_text(encoding="utf-8")
    assert not re.findall(r'\{glue\}|tags=.*"(replication|rerun)"', source)
    assert not re.findall(r"chapter\.(?:claim|untestable)\(", source)
    assert not paper.inputs or paper.defaults()["source"] == "auto"


@every_paper
def test_the_notebook_uses_documented_names_only(paper):
    pages = (sources.root() / "book" / "api").glob("*.md")
    reference = "".join(page.read_text(encoding="utf-8") for page in pages)
    documented = set(re.findall(r":: (mortlib[\w.]+)", reference))
    documented |= {f"mortlib.{name}" for name in (*ml.__all__, "plot")}
    source = paper.source.read_text(encoding="utf-8")
    imports = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom)]
    used = {f"{i.module}.{n.name}" for i in imports for n in i.names if "mortlib" in i.module}
    used |= {f"mortlib.{name}" for name in re.findall(r"(?<![\w.])ml\.(\w+)", source)}
    used |= {f"mortlib.{name}" for name in re.findall(r"(?<![\w.])plot\.\w+", source)}
    whole_modules = set(re.findall(r"automodule:: ([\w.]+)", reference))
    assert {
        name for name in used - documented if name.rpartition(".")[0] not in whole_modules
    } == set()


@every_rerun
def test_a_chapter_takes_a_quarter_of_an_hour(paper):
    assert len(" ".join(on_view(paper.name, Run.recorded(paper))).split()) <= 3500


@every_replication
def test_a_replication_leads_with_its_picture_reference_and_main_claims(paper):
    run = Run.recorded(paper)
    assert run.lead()
    assert paper.reference
    assert "main" in {score.weight for score in run.scores()}


@every_replication
def test_every_difference_has_a_finding_and_every_finding_a_claim(paper):
    scores = Run.recorded(paper).scores()
    assert [s.claim for s in scores if s.verdict == "differs" and not s.finding] == []
    assert {f.id for f in load_findings(paper.id)} == {s.finding for s in scores} - {""}


@every_replication
def test_the_evidence_is_in_sentences(paper):
    for score in Run.recorded(paper).scores():
        if score.computed or score.verdict not in ("untestable", "unscored"):
            assert re.fullmatch(r"(?![a-z]{2})(\S+ ){3,}\S*[.?!][)\"”]?", score.computed), (
                score.claim
            )


@every_paper
def test_every_figure_has_its_three_files(paper):
    for chart in Run.recorded(paper).charts():
        assert chart.content("pdf").startswith(b"%PDF"), chart.name
        assert chart.content("csv").count(b"\n") > 1, chart.name


def test_the_recorded_runs_are_under_15_megabytes():
    assert sum(paper.recorded.stat().st_size for paper in PAPERS.values()) < 15e6


def rerun(paper):
    job = Job(paper.name + RERUN, paper, paper.check(paper.rerun))
    return execute([job])[job.name]  # a second call gets it from the cache


@every_rerun
def test_the_notebook_runs_on_bundled_data_alone(paper):
    run = rerun(paper)
    page = report.html(run)
    assert not run.replicating
    assert run.charts()
    assert "<td>bundled</td>" in page
    assert "<td>pinned</td>" not in page
    assert not re.search(
        r"\{glue\}|\bnan\b", re.sub(r'"data:[^"]*"|<pre>.*?</pre>', "", page, flags=re.S)
    )


@every_rerun
def test_the_rerun_does_not_repeat_its_chapter(paper):
    texts = on_view(paper.name + RERUN, rerun(paper))
    own, chapter = sentences(texts), " ".join(on_view(paper.name, Run.recorded(paper)))
    repeated = [sentence for sentence in own if sentence in chapter]
    assert len(repeated) <= len(own) / 4, repeated


@pytest.mark.parametrize(
    "phrase",
    [
        "{glue}`main_claims` main claims: {glue}`main_verdicts`.",
        "by {glue}`g7.male_range` years",
        "by {glue}`assam.men_short` years for men and {glue}`assam.women_short` for women",
        "{glue}`pmd-vs-mlc.hmdb_pmd` implausible rates per country, against "
        "{glue}`pmd-vs-mlc.hmdb_mlc` for",
        "on {glue}`tournament.count` populations",
        "by {glue}`tournament.unshocked_mae` years on average",
        "Lee-Carter by {glue}`tournament.classic_mae`.",
        "looked {glue}`tournament.mean_horizon` years ahead",
        "with {glue}`tournament.frontier_mae`,",
        "with {glue}`tournament.fixed_mae`.",
        "with {glue}`tournament.logistic_mae`.",
        "were {glue}`tournament.recent_bias` years too high",
    ],
)
def test_the_readme_is_true_of_the_recorded_runs(phrase):
    readme = " ".join((sources.root() / "README.md").read_text(encoding="utf-8").split())
    assert (
        fill_glued_values(
            phrase, glued_values([Run.recorded(p) for p in PAPERS.values()]), "README"
        )
        in readme
    )
