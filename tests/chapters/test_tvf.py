import io

import pandas as pd
import pytest

import mortlib as ml
from mortlib.compendium.papers import paper
from mortlib.compendium.run import Run


@pytest.fixture(scope="module")
def results():
    found = Run.recorded(paper("tvf")).results()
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
    assert all({"TVF", "LC", "Rotation"} <= scored[sex] for sex in ("female", "male"))
