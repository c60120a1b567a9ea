"""What holds for every notebook. nbval compares the recorded outputs: see conftest.py."""

import re

import jupytext
import pytest

from mortlib.compendium import report
from mortlib.compendium.claims import load_claims
from mortlib.compendium.execute import Job, execute
from mortlib.compendium.overview import values
from mortlib.compendium.page import glued
from mortlib.compendium.papers import papers
from mortlib.compendium.run import Run
from mortlib.compendium.stage import RERUN
from mortlib.io import sources

PAPERS = papers()
RERUNS = {id: paper for id, paper in PAPERS.items() if paper.rerun is not None}
every_paper = pytest.mark.parametrize("paper", PAPERS.values(), ids=PAPERS)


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
    assert all("mortlib" in output.get("metadata", {}) for output in outputs)
    assert not re.search(r"site-packages|ipykernel_\d", run.text)


@every_paper
def test_no_verdict_has_changed(paper):
    claims, scores = load_claims(paper.id), Run.recorded(paper).scores()
    assert len(scores) == len(claims)
    assert {s.claim: s.verdict for s in scores} == {id: c.expected for id, c in claims.items()}
    for score in scores:
        claim = claims[score.claim]
        assert (score.statement, score.where) == (claim.statement, claim.where)
        assert score.tolerance == claim.tolerance()
        assert score.verdict not in ("close", "differs") or score.cause.endswith(claim.explanation)


@every_paper
def test_every_parameter_has_a_rule_that_its_default_meets(paper):
    assert paper.defaults().keys() == paper.parameters.keys()
    assert paper.check(paper.defaults()) == paper.defaults()


@pytest.fixture(scope="module")
def reruns():
    return execute([Job(p.name + RERUN, p, p.check(p.rerun)) for p in RERUNS.values()])


@pytest.mark.parametrize("paper", RERUNS.values(), ids=RERUNS)
def test_the_notebook_runs_on_bundled_data_alone(paper, reruns):
    run = reruns[paper.name + RERUN]
    page = report.html(run)
    assert not run.replicating
    assert run.charts()
    assert "<td>bundled</td>" in page
    assert "<td>pinned</td>" not in page
    assert not re.search(
        r"\{glue\}|\bnan\b", re.sub(r'src="data:[^"]*"|<pre>.*?</pre>', "", page, flags=re.S)
    )


@pytest.mark.parametrize(
    "phrase",
    [
        "Of {glue}`claims` claims: {glue}`verdicts`.",
        "matches {glue}`assam.stated_matches` of {glue}`assam.cells` cells",
        "does not mention matches {glue}`assam.rule_matches`.",
        "gives {glue}`pmd-vs-mlc.pmd_faults` implausible rates",
        "modified Lee-Carter {glue}`pmd-vs-mlc.mlc1_faults`.",
        "on {glue}`tournament.count` populations",
        "{glue}`tournament.best_gain` below the best single method's",
        "{glue}`tournament.classic_gain` below classic",
    ],
)
def test_the_readme_is_true_of_the_recorded_runs(phrase):
    readme = " ".join((sources.root() / "README.md").read_text(encoding="utf-8").split())
    assert glued(phrase, values([Run.recorded(p) for p in PAPERS.values()]), "README") in readme
