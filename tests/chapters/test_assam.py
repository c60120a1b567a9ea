import io

import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.compendium.papers import paper
from mortlib.compendium.report import run_paper
from mortlib.compendium.run import Run

TABLES = {"total": 3, "male": 4, "female": 5}


def result(name, run=None):
    return pd.read_csv(io.StringIO((run or Run.recorded(paper("assam"))).results()[name]))


def misses(name):
    printed = pd.concat(
        ml.datasets.published(f"assam/table6_{number}_ex_{sex}")
        .melt("age_group", var_name="year", value_name="printed")
        .assign(sex=sex)
        for sex, number in TABLES.items()
    )
    ours = result(name)
    assert list(ours) == ["sex", "age_group", "year", "ex"]
    both = ours.merge(printed.astype({"year": int}), validate="one_to_one")
    assert len(both) == len(ours) == 648
    return (both.ex - both.printed).abs()


def test_the_rule_is_within_0_06_of_all_648_cells():
    assert misses("tables6_3_to_6_5.csv").max(skipna=False) < 0.06


def test_the_stated_method_matches_10_cells():
    assert (misses("tables6_3_to_6_5_as_stated.csv") <= 0.05).sum() == 10


def test_the_survey_is_counted_as_the_paper_counts():
    assert result("against_srs.csv")["SRS, 2020–24"].round(1).tolist() == [67.9, 66.2, 70.1]


@pytest.fixture
def srs(tmp_path):
    """Made-up tables in SRS's layout, with the printed a and b and a straight k."""
    table = ml.datasets.published("assam/table6_1_ax_bx")
    n, rows = np.array([1, 4, *[5] * 16]), []
    for sex in TABLES:
        for start, k in zip(range(1995, 2010), np.linspace(-1, 1, 15), strict=True):
            m = np.exp(table[f"ax_{sex}"] + table[f"bx_{sex}"] * k)
            period = "96-2000" if start == 1996 else f"{start}-{(start + 4) % 100:02}"
            columns = {"Period": period, "Sex": sex.title(), "Age": table.age_group}
            rows.append(pd.DataFrame({**columns, "nqx": 2 * n * m / (2 + n * m)}))
    states = [pd.concat(rows).assign(State=state) for state in ("Kerala", "Assam")]
    pd.concat(states).to_csv(tmp_path / "srs.csv", index=False)
    return str(tmp_path / "srs.csv")


@pytest.mark.release
def test_assams_own_tables_are_scored(srs):
    run = run_paper(paper("assam"), {"source": srs})
    assert {score.claim: score.verdict for score in run.scores()} == {
        "ax": "reproduced",
        "bx": "reproduced",
        "kt": "differs",
        "variance-share": "differs",
        "close-fit": "reproduced",
    }
    assert result("life_tables.csv", run).period.iloc[[0, -1]].tolist() == [
        "2010-2014",
        "2021-2025",
    ]


@pytest.mark.release
def test_another_state_is_fitted_and_not_scored(srs):
    run = run_paper(paper("assam"), {"source": srs, "population": "kerala", "normalise": "sum"})
    assert not run.scores()
    assert result("ax_bx.csv", run).filter(like="bx").sum().tolist() == pytest.approx([1, 1, 1])
