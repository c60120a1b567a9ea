"""What holds for each paper's notebook: a lesson, then its figures, and verdicts by rule."""

import ast
import io
import re

import jupytext
import pandas as pd
import pytest

from mortlib.compendium.running.execute import Job, execute
from mortlib.compendium.running.run import Run, facts, outputs
from mortlib.compendium.writing import figure_numbers
from mortlib.compendium.writing.claims import load_claims, load_conventions
from mortlib.compendium.writing.papers import papers

PAPERS = {id: paper for id, paper in papers().items() if load_claims(id)}
pytestmark = pytest.mark.parametrize("paper", PAPERS.values(), ids=PAPERS)
COMPREHENSIONS = (ast.ListComp, ast.DictComp, ast.SetComp, ast.GeneratorExp)


def tagged(paper, tag):
    cells = jupytext.read(paper.source).cells
    return [cell.source for cell in cells if tag in cell.metadata.get("tags", [])]


def test_the_method_is_built_by_hand_and_compared_with_the_library(paper):
    assert "np.testing.assert_" in "".join(tagged(paper, "by-hand"))


def test_each_parameter_has_a_comment(paper):
    (cell,) = tagged(paper, "parameters")
    lines = ["", *cell.splitlines()]
    for number, line in enumerate(lines):
        if re.match(r"\w+ = ", line):
            assert "  # " in line or lines[number - 1].startswith("#"), line


def test_the_code_is_what_a_student_would_write(paper):
    for node in ast.walk(ast.parse(paper.source.read_text(encoding="utf-8"))):
        where = f"line {getattr(node, 'lineno', '')}"
        assert not isinstance(node, ast.Try | ast.While | ast.IfExp | ast.NamedExpr), where
        if isinstance(node, COMPREHENSIONS):
            within = [inner for inner in ast.walk(node) if isinstance(inner, ast.comprehension)]
            assert len(within) == 1, where
        if isinstance(node, ast.If):
            assert "source" not in ast.unparse(node.test), where


def test_it_has_three_or_four_exercises_with_solutions(paper):
    parts = "".join(part[0] for part in Run.recorded(paper).parts())
    assert len(re.findall("s+", parts)) in (3, 4)


def test_each_numbered_figure_has_its_own_cell_files_and_title(paper):
    run = Run.recorded(paper)
    for cell in run.cells:
        labels = [facts(output).get("figure", {}).get("label") for output in outputs(cell)]
        assert len(list(filter(None, labels))) <= 1, labels
    numbered = [chart for chart in run.charts() if chart.label]
    for chart in numbered:
        assert (len(chart.numbers), chart.page) == (1, "figures"), chart.label
        assert chart.title, chart.label
    labels = [chart.label for chart in numbered if chart.label.startswith("Figure")]
    assert labels == sorted(set(labels), key=figure_numbers.order)


def test_every_main_claim_in_words_has_failed_on_its_control(paper):
    claims = load_claims(paper.id)
    for score in Run.recorded(paper).scores():
        claim = claims[score.claim]
        in_words = claim.printed is None and claim.target is None and claim.table is None
        if score.weight == "main" and score.tried and in_words:
            assert score.control, score.claim
        if score.tried:
            assert score.control == claim.control, score.claim


def test_the_headline_reading_is_the_nearest_to_the_printed_numbers(paper):
    ranked = pd.read_csv(io.StringIO(Run.recorded(paper).results()["nearest_readings.csv"]))
    nearest = ranked.drop(columns="distance").iloc[0]
    headline = {convention.id: convention.choices[0] for convention in load_conventions(paper.id)}
    assert all(headline[name] == choice for name, choice in nearest.items())


def test_run_all_works_offline_and_changes_no_parameter(paper, no_inputs):
    """This also executes the exercises' solutions, with their assertions."""
    run = execute([Job(paper.name, paper)], cache=False)[paper.name]
    for name, default in paper.defaults().items():
        if name != "source":
            assert run.settings()[name] == paper.parameters[name].shown(default)
    drawn = {chart.counterpart for chart in run.charts()} | run.absent_figures().keys()
    assert {chart.label for chart in Run.recorded(paper).charts() if chart.label} <= drawn
