import io

import pandas as pd
import pytest

import mortlib as ml
from mortlib.compendium.running.run import Run
from mortlib.compendium.writing.papers import paper


@pytest.fixture(scope="module")
def run():
    return Run.recorded(paper("tvf"))


@pytest.fixture(scope="module")
def results(run):
    found = run.results()
    return {name: pd.read_csv(io.StringIO(text)) for name, text in found.items()}


@pytest.mark.parametrize(
    ("name", "table", "limits"),
    [
        ("tableA2", "tableA2_log_mx_lc", 5e-5),
        ("tableA3", "tableA3_log_mx_tvf", 5e-5),
        ("tables6_3_to_6_7", "table6_3_to_6_7_projected", 3e-4),
        ("tableA1", "tableA1_ax_bx", [0.03, 0.001]),
        ("tables6_2_and_6_4", "table6_2_and_6_4_estimated", [0.5, 0.012, 0.4]),
    ],
)
def test_the_tables_are_near_the_printed_ones(results, name, table, limits):
    ours, printed = results[f"{name}.csv"], ml.datasets.published(f"tvf/{table}")
    printed = printed.drop(columns="restored", errors="ignore")
    assert list(ours) == list(printed) and ours.iloc[:, 0].equals(printed.iloc[:, 0])
    assert ours.notna().all(axis=None)
    assert ((ours - printed).iloc[:, 1:].abs().max() < limits).all()


def test_the_parts_of_the_modal_age_add_up(results):
    parts = results["modal_age.csv"].set_index("years")
    assert len(parts) == 4
    assert (parts.pop("change") - parts.sum(axis=1)).abs().max() < 1e-6


def test_the_later_years_have_every_measure(results):
    assert list(results["since.csv"])[2:] == [
        *(f"Ages {band} (%)" for band in ("0–39", "40–69", "70–84", "85–99")),
        *("e0, mean size", "e0, mean"),
    ]
    assert results["since.csv"].notna().all(axis=None)


def test_the_projection_reaches_2060_and_both_sexes_are_scored(results):
    assert results["projection.csv"].year.max() == 2060
    scored = results["since.csv"].groupby("Sex").Model.agg(set)
    assert all({"TVF", "LC", "Rotation", "No change"} <= scored[sex] for sex in ("female", "male"))


def test_every_figure_of_the_thesis_is_drawn_or_explained(run):
    last_in_chapter = {1: 5, 2: 5, 3: 3, 4: 5, 5: 26, 6: 11}
    in_thesis = set()
    for chapter, last in last_in_chapter.items():
        in_thesis |= {f"Figure {chapter}.{number}" for number in range(1, last + 1)}
    absent = set(run.absent_figures())
    assert absent == {"Figure 2.5", "Figure 3.3"}
    assert {chart.label for chart in run.charts() if chart.label} == in_thesis - absent


def test_the_claims_about_shifting_fail_where_nothing_shifts(run):
    controls = {score.claim: score.control for score in run.scores()}
    for claim in ["rho-moves", "ld-above-75", "mode-compression", "improvement-ages"]:
        assert controls[claim].startswith("An exact Lee-Carter surface"), claim


def test_no_change_beats_the_models_only_at_the_oldest_ages(results):
    women = results["since.csv"].query("Sex == 'female'").set_index("Model")
    assert women["Ages 85–99 (%)"].idxmin() == "No change"
    for band in ["Ages 40–69 (%)", "Ages 70–84 (%)"]:
        assert women[band].idxmax() == "No change"


def test_a_second_term_puts_lee_carter_ahead_as_the_lesson_says(run):
    values = run.values()
    shares = [float(values[f"outside_{name}"].rstrip("%")) for name in ["two_terms", "ld", "lc"]]
    assert shares == sorted(shares)
    assert shares[0] == 1


def test_the_printed_forecasts_tie_and_ours_do_not_as_the_lesson_says(run, results):
    values = run.values()
    tvf, lee_carter = (float(values[f"since_old_{name}"].rstrip("%")) for name in ["tvf", "lc"])
    assert abs(tvf - lee_carter) < 0.2
    ours = results["since.csv"].query("Sex == 'female'").set_index("Model")["Ages 85–99 (%)"]
    assert ours["TVF"] > ours["LC"] + 1
