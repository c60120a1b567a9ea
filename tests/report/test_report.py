"""``mortlib forecast --out``: the notebook, the page and the CSV files."""

import io
import json
import re
import subprocess
import sys

import pandas as pd
import pytest

import mortlib as ml
from mortlib.cli import main
from mortlib.compendium.running import execute
from mortlib.compendium.writing.paper_data import inputs_at_hand
from mortlib.report.named_models import MODELS

LABEL = '=1+1 <script>alert(1)</script> *a* $x_$ {glue}`level` "q"'
RESULTS = "report/results/your-data"


def command(folder, *words):
    words = [sys.executable, "-m", "mortlib", "forecast", "rates.csv", "--out", "report", *words]
    return subprocess.run(words, cwd=folder, capture_output=True, encoding="utf-8", check=False)


def save(folder, data, names):
    frame = (1000 * data.mx).reset_coords(drop=True).to_dataframe().reset_index()
    frame["age"] = frame.age.astype(str).replace("100", "100+")
    parts = [frame.assign(country=name) for name in names]
    pd.concat(parts).to_csv(folder / "rates.csv", index=False)


@pytest.fixture(scope="module")
def rates(usa):
    return ml.group_ages(usa.sel(sex=["female", "male"]), "abridged", open_age=100)


@pytest.fixture(scope="module")
def report(rates, tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    save(folder, rates.sel(year=slice(1985, None)), [LABEL, "Other"])
    options = ["--to", "2030", "--per", "1000", "--exclude", "2000-2001", "--level", "0.8"]
    done = command(folder, *options, "--model", "ensemble")
    assert done.returncode == 0, done.stderr
    return folder, done, options


@pytest.mark.filterwarnings("always::mortlib.errors.MortlibWarning")
def test_the_command_prints_the_same_with_a_report_as_without(report, capsys):
    folder, done, options = report
    assert main(["forecast", str(folder / "rates.csv"), *options]) == 0
    printed, said = capsys.readouterr()
    assert printed == done.stdout
    assert "Left out as asked" in said
    assert set(said.splitlines()) <= set(done.stderr.splitlines())


def test_the_report_has_the_numbers_that_the_command_prints(report):
    folder, printed = report[0], report[1].stdout
    assert (folder / RESULTS / "forecast.csv").read_text(encoding="utf-8") == printed
    tables = pd.read_csv(folder / RESULTS / "life_tables.csv").query("age == 0")
    assert tables.ex.tolist() == pytest.approx(pd.read_csv(io.StringIO(printed)).e0, abs=6e-4)


def test_the_page_is_whole_and_needs_no_other_file(report):
    page = (report[0] / "report/your_data.html").read_text(encoding="utf-8")
    for heading in ("Forecast", "Period and cohort", "Fit", "Back-test", "Life tables"):
        assert f"<h2>{heading}</h2>" in page
    assert "Left out as asked: 2000–2001" in page
    assert page.count('<img src="data:image/png') == 1 + 2 * 3
    assert page.index("<img") < page.index("<h2>")
    for part in ("e0 in years", "years of life left at age 65", "the fit in brief", "the data."):
        assert f"Other: {part}" in page
    assert all(
        link.startswith(("data:", "#")) for link in re.findall('(?:src|href)="([^"]*)', page)
    )


def test_a_label_stays_text_everywhere(report):
    folder = report[0]
    page = (folder / "report/your_data.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "<strong>=1+1 &lt;script&gt;alert(1)&lt;/script&gt; *a* $x_$ {glue}`level`" in page
    for cell in json.loads((folder / "report/your_data.ipynb").read_text("utf-8"))["cells"]:
        html = [output["data"].get("text/html", "") for output in cell.get("outputs", [])]
        assert "<script>" not in "".join([*cell["source"], *map("".join, html)])
    for name in ("forecast", "life_tables", "fit_by_age", "fit_by_year", "cohort", "backtest"):
        assert set(pd.read_csv(folder / RESULTS / f"{name}.csv").population) == {
            f"'{LABEL}",
            "Other",
        }


def test_the_cohort_outlives_the_period(report, rates):
    found = pd.read_csv(report[0] / RESULTS / "cohort.csv").query("population == 'Other'")
    period, cohort = (found[found.basis == basis] for basis in ("period", "cohort"))
    fit = ml.Ensemble().fit(rates.sel(year=slice(1985, None)).drop_sel(year=[2000, 2001]))
    expected = ml.life_expectancy(fit.forecast(2060).cohort(65, 2020))
    assert cohort.ex.tolist() == pytest.approx(expected.values, abs=6e-4)
    assert (cohort.ex.values > period.ex.values).all()
    assert ((found.lower < found.ex) & (found.ex < found.upper)).all()


@pytest.mark.release
@pytest.mark.parametrize("model", MODELS)
def test_every_model_has_a_report(model, tmp_path):
    if model == "rotation" and not inputs_at_hand(["un"]):
        pytest.skip("men's lower limit is under 75, which needs the UN's model life tables")
    rates = ml.group_ages(ml.datasets.usa().sel(year=slice(1985, None)), "abridged", open_age=100)
    exposure = ml.life_table(rates, radix=1e6).Lx.to_series()
    frame = exposure.to_frame("exposure").assign(deaths=exposure * rates.mx.to_series())
    frame.to_csv(tmp_path / "rates.csv")
    done = command(tmp_path, "--to", "2035", "--model", model)
    assert done.returncode == 0, done.stderr
    assert "fell abruptly in 2020" in (tmp_path / "report/your_data.html").read_text("utf-8")
    cohort = pd.read_csv(tmp_path / RESULTS / "cohort.csv").query("basis == 'cohort'")
    assert len(cohort) >= 2
    assert (cohort.upper - cohort.lower).between(0.3, 15).all()


def test_the_back_test_is_of_the_past_alone(report, rates):
    test = pd.read_csv(report[0] / RESULTS / "backtest.csv").query("model == 'lee-carter'")
    origin = test.origin.min()
    past = rates.sel(sex="male", year=slice(1985, origin)).drop_sel(year=[2000, 2001])
    expected = ml.LeeCarter().fit(past).forecast(2019).life_expectancy()
    found = test[(test.origin == origin) & (test.sex == "male") & (test.population == "Other")]
    assert found.central.tolist() == pytest.approx(expected.values, abs=6e-4)


@pytest.mark.filterwarnings("ignore::mortlib.errors.MortlibWarning")
def test_a_users_file_is_replaced_only_when_asked(rates, tmp_path, monkeypatch, capsys):
    runs, run_paper = [], execute.run_paper

    def once(*arguments):
        runs.append(runs[0] if runs else run_paper(*arguments))
        return runs[0]

    monkeypatch.setattr(execute, "run_paper", once)
    monkeypatch.chdir(tmp_path)
    save(tmp_path, rates.sel(sex=["male"], year=slice(2015, None), age=slice(60, None)), ["A"])
    page = tmp_path / "report/your_data.html"
    page.parent.mkdir()
    page.write_text("mine")
    words = ["forecast", "rates.csv", "--out", "report", "--to", "2025", "--per", "1000"]
    assert main(words) == 2
    printed, said = capsys.readouterr()
    assert (printed, page.read_text(), list(page.parent.iterdir())) == ("", "mine", [page])
    assert "--force" in said
    assert main([*words, "--force"]) == 0
    text = page.read_text(encoding="utf-8")
    assert "life expectancy at age 60 in 2025" in text
    assert "the data are too short for a back-test" in text
    assert pd.read_csv(tmp_path / RESULTS / "backtest.csv").empty
