import io
import re

import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.compendium.publishing import report, scorecard, site
from mortlib.compendium.running.execute import run_paper
from mortlib.compendium.running.run import Run
from mortlib.compendium.writing.paper_data import Loaders, lacks_unpinned_input
from mortlib.compendium.writing.papers import paper
from mortlib.errors import DataError, DataUnavailableError
from mortlib.io import hld, store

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


def test_the_search_comes_far_nearer_than_the_stated_fit():
    gaps = result("search.csv").set_index(["Calculation", "Sex"]).filter(like="Gap")
    assert (gaps.loc["As stated"] > 0.05).all(axis=None)
    assert (gaps.loc["And the row of V"] < 0.005).all(axis=None)


@pytest.fixture
def tables_of_the_database():
    """Assam's tables in each form that would give them away, with a row for each table."""
    if lacks_unpinned_input(paper("assam")):
        pytest.skip("the Human Life-Table Database is not on this machine")
    setting = {**paper("assam").setting(), "chapter": None}
    tables = Loaders(paper("assam")).call("data", setting, {})
    mx = ml.mx_from_qx(tables.observed, a0="midpoint")
    fit = ml.LeeCarter(a0="midpoint").fit(mx.sel(year=tables.past.year))
    forms = {
        "q": tables.observed,
        "midpoint m": mx,
        "log m": np.log(mx),
        "centred log m": np.log(mx) - fit.ax,
        "residual": fit.residuals(),
    }
    forms = {name: values.to_series().unstack("age") for name, values in forms.items()}
    for folder in store.folders():
        for path in hld.files_in(folder):
            with hld.opened(path) as lines:
                rows = hld.select(lines, path.name, {"population": ["ind-110"]}).rows
            forms[f"m in {path.name}"] = rows.pivot_table("mx", ["sex", "year"], "age")
    return forms


def four_digits(number):
    return f"{abs(float(number)):.4g}"


def shows_a_table(numbers, tables):
    """Among thousands of numbers a few match by chance, but not most of one table's."""
    found = tables.map(four_digits).isin(numbers)
    return (found.mean(axis="columns") > 2 / 3).any()


def numbers_in(text):
    return {four_digits(number) for number in re.findall(r"\d\.\d+", text)}


def test_no_life_table_of_the_database_is_published(tables_of_the_database):
    run = Run.recorded(paper("assam"))
    texts = {"the notebook": run.text, **run.results()}
    texts |= {f"figure {chart.name}": chart.content("csv").decode() for chart in run.charts()}
    published = {name: numbers_in(text) for name, text in texts.items()}
    for form, tables in tables_of_the_database.items():
        assert shows_a_table(numbers_in(tables.head(1).to_csv()), tables), form
        for name, numbers in published.items():
            assert not shows_a_table(numbers, tables), f"{form} in {name}"


def test_without_the_database_the_printed_tables_are_fresh_and_the_rest_recorded(no_inputs):
    run, recorded = run_paper(paper("assam"), {}), Run.recorded(paper("assam"))
    rows = pd.read_csv(io.StringIO(scorecard.csv([run]))).set_index("claim")
    assert rows.verdict.to_dict() == {score.claim: score.verdict for score in recorded.scores()}
    assert set(rows.index[rows.run == "recorded"]) == {
        *("ax", "bx", "kt", "variance-share", "close-fit", "fit-both-sexes"),
        *("female-above-male-observed", "female-gains-more-observed"),
        "estimates-can-be-reproduced",
    }
    assert run.results().keys() == recorded.results().keys()
    assert run.values() == recorded.values()
    page = report.html(run)
    assert "The rest is shown as recorded" in page
    assert page.count("This verdict is shown as recorded") == 9


def test_recording_needs_the_database(no_inputs, tmp_path):
    with pytest.raises(DataUnavailableError, match=r"lifetable\.de"):
        site.build(tmp_path / "site", only=["assam"], record=True)


def made_up_qx(sex, start):
    """From the printed a and b, and a straight k that is 0 in 2002."""
    table = ml.datasets.published("assam/table6_1_ax_bx").set_index("age_group")
    n = np.array([1, 4, *[5] * 16])
    m = np.exp(table[f"ax_{sex}"] + table[f"bx_{sex}"] * (start - 2002) / 7)
    return 2 * n * m / (2 + n * m)


@pytest.fixture
def srs(tmp_path):
    """Made-up tables in SRS's layout."""
    rows = []
    for sex in TABLES:
        for start in range(1995, 2010):
            qx = made_up_qx(sex, start)
            period = "96-2000" if start == 1996 else f"{start}-{(start + 4) % 100:02}"
            columns = {"Period": period, "Sex": sex.title(), "Age": qx.index, "nqx": qx.values}
            rows.append(pd.DataFrame(columns))
    states = [pd.concat(rows).assign(State=state) for state in ("Kerala", "Assam")]
    pd.concat(states).to_csv(tmp_path / "srs.csv", index=False)
    return str(tmp_path / "srs.csv")


@pytest.fixture
def another_state(tmp_path, no_inputs, monkeypatch):
    """Made-up men of region 999, as a download of the Human Life-Table Database."""
    lines = [
        "Country,Region,Residence,Ethnicity,SocDem,Version,Ref-ID,Year1,Year2,TypeLT,Sex,Age,"
        "AgeInt,m(x),q(x),l(x),d(x),L(x),T(x),e(x),e(x)Orig"
    ]
    ages = [0, 1, *range(5, 90, 5)]
    for start in range(1993, 2012):
        qx = [*made_up_qx("male", start), 1]
        for age, width, q in zip(ages, [*np.diff(ages), 99], qx, strict=True):
            table = f"IND,999,0,0,0,1,1.01,{start},{start + 4},4,1"
            lines.append(f"{table},{age},{width},.,{q},.,.,.,.,{5 if age == 85 else '.'},.")
    (tmp_path / "inputs").mkdir()
    (tmp_path / "inputs" / "my download.csv").write_text("\n".join(lines))
    monkeypatch.setenv("MORTLIB_DATA", str(tmp_path / "inputs"))


@pytest.mark.release
def test_another_state_of_the_database_is_fitted_on_the_papers_periods(another_state):
    run = run_paper(paper("assam"), {"source": "hld", "population": "IND-999"})
    assert not run.scores()
    assert result("kt.csv", run).period.iloc[[0, -1]].tolist() == ["1995-1999", "2009-2013"]
    tested = result("forecast.csv", run).dropna()
    assert tested.period.tolist() == ["2010-2014", "2011-2015"]
    np.testing.assert_allclose(tested.central, tested.observed, atol=1e-4)
    with pytest.raises(DataError, match="It has IND-999"):
        run_paper(paper("assam"), {"source": "hld", "population": "IND-998"})


@pytest.mark.release
def test_assams_own_tables_are_scored(srs):
    run = run_paper(paper("assam"), {"source": srs})
    assert {score.claim: score.verdict for score in run.scores()}.items() >= {
        "ax": "reproduced",
        "bx": "reproduced",
        "kt": "differs",
        "variance-share": "differs",
        "close-fit": "reproduced",
        "fit-both-sexes": "differs",
    }.items()
    assert result("life_tables.csv", run).period.iloc[[0, -1]].tolist() == [
        "2010-2014",
        "2021-2025",
    ]


@pytest.mark.release
def test_another_state_is_fitted_and_not_scored(srs):
    run = run_paper(paper("assam"), {"source": srs, "population": "kerala", "normalise": "sum"})
    assert not run.scores()
    assert result("ax_bx.csv", run).filter(like="bx").sum().tolist() == pytest.approx([1, 1, 1])
