"""What the G7 chapter says in fixed words is true of its recorded run."""

import io
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.compendium.running.run import Run
from mortlib.compendium.writing.paper_data import Loaders
from mortlib.compendium.writing.papers import paper
from mortlib.errors import DataError

COHORT_MODELS = ["APC", "Renshaw-Haberman", "Plat", "M7"]


def result(name):
    return pd.read_csv(io.StringIO(Run.recorded(paper("g7")).results()[name]))


def forecast(jump_off, stage="first"):
    chosen = f"base == 1950 and stage == '{stage}' and jump_off == '{jump_off}'"
    return result("forecasts.csv").query(chosen).set_index(["population", "sex", "year"]).dropna()


def errors_for_men(jump_off):
    """By population and year."""
    rows = forecast(jump_off).xs("male", level="sex")
    return (rows.observed - rows.central).unstack("year")


def years_outside(rows):
    rows = rows.query("sex == 'total' and year <= 2010")
    outside = rows[(rows.observed > rows.upper) | (rows.observed < rows.lower)]
    return outside.groupby("population").size().to_dict()


def test_table_1_is_within_0_04_on_average():
    ours, printed = result("table1.csv"), ml.datasets.published("g7/table1")
    assert list(ours) == ["population", "sex", "p_value"]
    both = ours.merge(printed, on=["population", "sex"])
    assert len(both) == 21
    assert (both.p_value_x - both.p_value_y).abs().mean() < 0.04


@pytest.mark.parametrize(
    ("jump_off", "name"),
    [("fitted", "error_by_age.csv"), ("observed", "error_by_age_observed_jump_off.csv")],
)
def test_the_errors_by_age_add_up_to_the_errors_in_e0(jump_off, name):
    rows = forecast(jump_off)
    parts = result(name).groupby(["population", "sex", "year"]).years.sum()
    assert (rows.observed - rows.central - parts).abs().max(skipna=False) < 2e-4


def test_both_sexes_leave_their_limits_as_the_chapter_says():
    assert years_outside(forecast("fitted")) == {"GBR_NP": 11, "ITA": 20, "JPN": 2}
    assert years_outside(forecast("observed")) == {"GBR_NP": 1, "ITA": 7, "JPN": 1}
    assert years_outside(forecast("fitted", "second")) == {"CAN": 1}
    assert years_outside(forecast("observed", "second")) == {}


def test_either_remedy_raises_japans_forecast_by_about_a_year():
    plain = forecast("fitted").central
    for remedy in (forecast("observed"), forecast("fitted", "second")):
        assert (remedy.central - plain)["JPN", "total", 2010] == pytest.approx(1, abs=0.1)
    assert (forecast("observed").central - plain)["JPN", "female", 1990] > 1


def test_us_men_leave_the_band_of_life_expectancy_but_not_that_of_k():
    men = ml.datasets.usa().mx.sel(sex="male")
    fit = ml.LeeCarter().fit(men.sel(year=slice(1950, 1989)))
    k = fit.observed_k(men.sel(year=slice(1990, 2010)))
    assert (abs(k - fit.walk.mean(k.year)) < 1.96 * fit.walk.standard_error(k.year)).all()
    final = forecast("fitted").loc["USA", "male", 2010]
    assert final.observed > final.upper


def test_russian_men_gained_in_the_1950s_and_then_stalled():
    men = ml.datasets.wpp2024().mx.sel(sex="male", population="RUS")
    e0 = ml.life_expectancy(men).to_series()
    outlook = ml.LeeCarter().fit(men.sel(year=slice(1950, 1990))).forecast(to=2010).interval(0.95)
    assert outlook.lower.sel(year=2010) < e0[2010] < outlook.central.sel(year=2010)
    assert e0[1960] - e0[1950] > 12
    assert abs(e0[1990] - e0[1960]) < 0.5


@pytest.mark.parametrize(
    ("jump_off", "misses"), [("fitted", [2.9, 2.3, 1.3]), ("observed", [2.6, 1.8, 1.3])]
)
def test_each_row_of_hindsight_keeps_to_one_jump_off(jump_off, misses):
    row = result("hindsight.csv").set_index("Jump-off").loc[jump_off]
    assert row["Forecast k"] == pytest.approx(errors_for_men(jump_off)[2010].abs().mean(), abs=1e-3)
    assert row[["Forecast k", "Observed k", "With k2 and k3"]].round(1).tolist() == misses


def test_knowing_k_removes_a_fifth_of_the_error_and_k2_half_of_the_rest():
    row = result("hindsight.csv").set_index("Jump-off").loc["fitted"]
    assert 1 - row["Observed k"] / row["Forecast k"] == pytest.approx(0.2, abs=0.03)
    assert row["With k2"] / row["Observed k"] == pytest.approx(0.5, abs=0.05)
    assert row["With k2 and k3"] >= row["With k2"] > 1


def test_mens_lead_grew_little_after_2010_and_shrank_in_the_usa():
    lead = errors_for_men("fitted").drop("JPN").loc[:, :2019].ffill(axis="columns")
    growth = lead[2019] - lead[2010]
    assert (growth < lead[2010] / 5).all()
    assert growth["USA"] < 0


def test_most_of_mens_lead_arose_at_ages_45_to_79():
    rows = result("error_by_age.csv").query("sex == 'male' and population != 'JPN' and year < 2020")
    latest = rows[rows.year == rows.groupby("population").year.transform("max")]
    parts = latest.pivot(index="population", columns="ages", values="years")
    assert (parts["45–64"] + parts["65–79"] > parts.sum(axis="columns") / 2).all()
    assert (parts.loc["USA", ["0–14", "15–44", "45–64"]] < 0.05).all()


def test_the_worked_probability_of_dying():
    table = ml.life_table(ml.datasets.usa().sel(sex="male", year=1989)).sel(age=65)
    assert (round(float(table.mx), 4), round(float(table.qx), 4)) == (0.0249, 0.0246)


def cohort_errors(base):
    errors = result("cohort_errors.csv").set_index(["base", "population"]).loc[base]
    assert errors.shape == (7, 6)
    assert errors.notna().all(axis=None)
    return errors.drop(columns="No change")


def older_counts(rates):
    """The counts that the cohort models get, and the notices about them."""
    notices = []
    chapter = SimpleNamespace(notice=notices.append)
    counts = Loaders(paper("g7")).call("older_counts", {"chapter": chapter}, {"rates": rates})
    return counts, notices


@pytest.mark.parametrize("base", [1950, 1960])
def test_men_outside_japan_outlived_every_cohort_model(base):
    assert (cohort_errors(base).drop("Japan") > 0).all(axis=None)


def test_all_cohort_models_beat_lee_carter_in_three_countries_and_none_in_france():
    sizes = cohort_errors(1950).abs()
    nearer = sizes[COHORT_MODELS].lt(sizes["Lee-Carter"], axis="index").sum(axis="columns")
    assert set(nearer[nearer == 4].index) == {"Canada", "United Kingdom", "United States"}
    assert nearer["France"] == 0


def test_renshaw_haberman_does_best_but_its_lead_could_be_chance():
    assert cohort_errors(1950).abs().mean().idxmin() == "Renshaw-Haberman"
    gain = result("cohort_gains.csv").set_index(["Fitted from", "Model"]).loc[1950]
    assert gain["Lower limit"]["Renshaw-Haberman"] < 0 < gain["Mean gain"]["Renshaw-Haberman"]


def test_from_1960_renshaw_haberman_does_worst_because_of_two_countries():
    sizes = cohort_errors(1960).abs()
    astray = ["Canada", "United Kingdom"]
    assert sizes.mean().idxmax() == "Renshaw-Haberman"
    assert sizes.drop(astray).mean().idxmax() != "Renshaw-Haberman"
    assert (sizes.loc[astray, "Renshaw-Haberman"] > 2 * sizes.loc[astray, "Lee-Carter"]).all()


def test_made_up_counts_are_announced_and_keep_the_real_rates():
    men = ml.datasets.usa().sel(sex="male", year=slice(1980, 1989))
    counts, (notice,) = older_counts(men)
    assert "made-up" in notice
    np.testing.assert_allclose(counts.deaths / counts.exposure, men.mx.sel(age=slice(55, 89)))


def test_a_users_own_counts_are_kept_even_where_nobody_died():
    men = ml.datasets.usa().sel(sex="male", year=slice(1980, 1989))
    deaths = (1000 * men.mx).round().where(men.age != 60, 0)
    own = men.assign(deaths=deaths, exposure=0 * deaths + 1000, mx=deaths / 1000)
    counts, notices = older_counts(own)
    assert not notices
    np.testing.assert_allclose(counts.deaths, deaths.sel(age=slice(55, 89)))
    np.testing.assert_allclose(counts.exposure, 1000)


def test_data_that_start_after_55_get_no_cohort_models():
    with pytest.raises(DataError, match="starts at 55"):
        older_counts(ml.datasets.usa().sel(sex="male", age=slice(60, None)))
