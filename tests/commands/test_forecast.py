"""``mortlib forecast``, and what users of other packages trip over."""

import io
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.cli import main
from mortlib.core.wording import runs
from mortlib.io import store
from mortlib.report.named_models import DEFAULT_MODEL, MODELS

pytestmark = pytest.mark.filterwarnings("always::mortlib.errors.MortlibWarning")
either_model = pytest.mark.parametrize("model", ["lee-carter-observed", "ensemble"])
FOR_ADULTS = [name for name, entry in MODELS.items() if entry.for_adults]
FROM_BIRTH = [name for name in MODELS if name not in FOR_ADULTS]


class Outcome(NamedTuple):
    status: int
    table: pd.DataFrame | None
    said: str

    def last(self, column="e0"):
        return self.table[column].iloc[-1]


@pytest.fixture(scope="module")
def single(usa):
    return usa.sel(sex=["female"], year=slice(1990, 2019))


@pytest.fixture(scope="module")
def abridged(single):
    return ml.group_ages(single, "abridged", open_age=100)


def labels(starts, widths):
    return [runs([s], [w]).replace("–", "-") for s, w in zip(starts, widths, strict=True)]


@pytest.fixture
def forecast(tmp_path, capsys):
    """Run the command on data saved as a CSV file, or on paths."""

    def run(data, *options, model=None, to=2040):
        paths = data
        if isinstance(data, xr.Dataset):
            named = data.assign_coords(
                age=labels(data.age.values, data.age_width.values),
                year=labels(data.year.values, data.period_length.values),
            )
            paths = [tmp_path / "data.csv"]
            named.reset_coords(drop=True).to_dataframe().to_csv(paths[0])
        words = [*paths, "--to", to, *options, *(["--model", model] if model else [])]
        try:
            status = main(["forecast", *map(str, words)])
        except SystemExit as stop:
            status = stop.code
        out, said = capsys.readouterr()
        table = pd.read_csv(io.StringIO(out)) if out else None
        if table is not None:
            central = table.iloc[:, -3]
            assert ((table.lower < central) & (central <= table.upper)).all()
        return Outcome(status, table, said)

    return run


def counts(rates, births, seed=1):
    exposure = births * ml.life_table(rates).Lx
    deaths = np.random.default_rng(seed).poisson(exposure * rates.mx)
    return xr.Dataset({"deaths": exposure.copy(data=deaths), "exposure": exposure})


def test_clean_data_give_the_librarys_numbers(forecast, abridged):
    found = forecast(abridged, "--level", 0.8, "--from", 1991, "--until", 2012, model="lee-carter")
    expected = ml.LeeCarter().fit(abridged.sel(year=slice(1991, 2012))).forecast(2040).interval(0.8)
    assert list(found.table) == ["sex", "year", "e0", "lower", "upper"]
    assert found.table.year.tolist() == list(range(2013, 2041))
    np.testing.assert_allclose(
        found.table.iloc[:, 2:], expected.to_dataarray().squeeze().T, atol=6e-4
    )
    assert found.said.count("warning") == found.said.count("b is negative")


@pytest.mark.parametrize("model", FOR_ADULTS)
def test_a_model_for_adults_is_given_their_ages(forecast, usa, model):
    whole = counts(usa.sel(sex=["male"], year=slice(1995, 2019)), 1e5)
    found = forecast(whole, model=model, to=2025)
    assert "meant for adult ages, so only ages 55–89 are kept" in found.said
    assert found.last("e55") == pytest.approx(26.5, abs=1)  # it was 26.0 in 2019
    chosen = forecast(whole.sel(age=slice(60, 84)), model=model, to=2025)
    assert "adult ages" not in chosen.said
    assert chosen.last("e60") == pytest.approx(22.5, abs=1)


@pytest.mark.parametrize("model", FOR_ADULTS)
def test_a_model_for_adults_takes_zero_deaths(forecast, usa, model):
    data = counts(usa.sel(sex=["male"], year=slice(1990, None), age=slice(55, None)), 2000)
    data["deaths"].loc[{"age": 60, "year": 2000}] = 0
    found = forecast(data, model=model, to=2022)
    assert "zero deaths" in found.said
    assert found.last("e55") == pytest.approx(26, abs=1.5)


@pytest.mark.parametrize("model", FOR_ADULTS)
def test_a_model_for_adults_takes_abridged_ages(forecast, usa, model):
    rates = ml.group_ages(usa.sel(sex=["male"], year=slice(1985, None)), "abridged", open_age=100)
    found = forecast(counts(rates, 1e6), model=model, to=2022)
    assert found.last("e55") == pytest.approx(26.3, abs=0.7)


def test_an_impossible_limit_of_a_model_for_adults_is_refused(forecast, usa):
    village = counts(usa.sel(sex=["male"], year=slice(1990, None)), 1500)
    found = forecast(village, model="m7", to=2060)
    assert found.table is None
    assert "mean age at death above 115" in found.said


@pytest.mark.parametrize("model", FROM_BIRTH)
def test_every_model_forecasts_a_plausible_gain(forecast, usa, model, no_inputs):
    rates = ml.group_ages(usa.sel(year=slice(1990, 2019)), "abridged", open_age=100)
    found = forecast(counts(rates, 1e6), "--sex", "male", model=model, to=2030)
    assert set(found.table.sex) == {"male"}
    assert 76.5 < found.last() < 80


@pytest.mark.parametrize("model", FROM_BIRTH)
def test_every_model_takes_zero_deaths(forecast, usa, model, no_inputs):
    rates = ml.group_ages(usa.sel(sex=["female", "male"]), "abridged", open_age=90)
    found = forecast(counts(rates, 2000), "--sex", "male", model=model, to=2022)
    assert "zero deaths" in found.said
    assert 75 < found.last() < 79


@either_model
def test_choosing_a_sex_or_a_population_changes_no_number(forecast, usa, model):
    rates = usa.sel(sex=["female", "male"], year=slice(1995, 2019))
    towns = xr.concat([counts(rates, 2000), counts(rates, 1e5)], "population")
    towns = towns.assign_coords(population=["Small", "Big"])
    whole = forecast(towns, model=model, to=2025)
    part = forecast(towns.isel(population=1, drop=True), "--sex", "male", model=model, to=2025)
    assert list(whole.table)[:2] == ["population", "sex"]
    assert "Small: " in whole.said
    same = whole.table.query("population == 'Big' and sex == 'male'").drop(columns="population")
    pd.testing.assert_frame_equal(same.reset_index(drop=True), part.table)


@either_model
def test_zero_deaths_in_a_small_population(forecast, usa, model):
    single = usa.sel(sex=["male"], year=slice(1970, None))
    found = forecast(counts(single, 1500), model=model)
    assert "zero deaths" in found.said
    assert found.last() == pytest.approx(forecast(single, model=model).last(), abs=2.5)


@either_model
def test_fractional_deaths_are_not_rounded(forecast, abridged, model):
    exposure = 50 * ml.life_table(abridged).Lx
    data = xr.Dataset({"deaths": exposure * abridged.mx, "exposure": exposure})
    assert (data.deaths < 0.5).any()
    expected = forecast(abridged, model="lee-carter").last()
    assert forecast(data, model="lee-carter").last() == pytest.approx(expected, abs=0.002)
    assert forecast(data, model=model).last() == pytest.approx(expected, abs=1.5)


@either_model
def test_a_first_group_of_0_to_4(forecast, abridged, model):
    found = forecast(ml.group_ages(abridged, range(0, 101, 5)), model=model)
    assert found.last() == pytest.approx(forecast(abridged, model=model).last(), abs=0.15)


@either_model
def test_data_that_start_at_60_give_e60(forecast, abridged, model):
    found = forecast(abridged.sel(age=slice(60, None)), model=model)
    assert list(found.table) == ["sex", "year", "e60", "lower", "upper"]
    e60 = ml.life_expectancy(abridged, age=60).sel(year=2019).item()
    assert found.table.e60[0] == pytest.approx(e60, abs=0.4)


@either_model
def test_an_open_group_at_85(forecast, abridged, model):
    found = forecast(ml.group_ages(abridged, open_age=85), model=model)
    assert "85+" in found.said
    whole = forecast(abridged, model=model)
    assert found.table.e0[0] == pytest.approx(whole.table.e0[0], abs=0.05)
    assert found.last() == pytest.approx(whole.last(), abs=0.5)  # the oldest now share one trend


@either_model
def test_a_table_that_stops_at_a_closed_age(forecast, abridged, model):
    found = forecast(abridged.sel(age=slice(90)), model=model)
    assert "stop at 95 with no open group" in found.said
    assert found.last() == pytest.approx(forecast(abridged, model=model).last(), abs=0.2)


@either_model
def test_five_year_periods_have_their_pace_per_year(forecast, usa, model):
    yearly = ml.group_ages(usa.sel(sex=["female"], year=slice(1970, 2019)), "abridged")
    found = forecast(ml.group_years(yearly, 5, weights="equal"), model=model)
    assert found.table.year.tolist() == [2020, 2025, 2030, 2035, 2040]
    paces = [
        float(outcome.said.partition("per year: female ")[2].split(".\n")[0])
        for outcome in (found, forecast(yearly, model=model))
    ]
    assert paces[0] == pytest.approx(paces[1], rel=0.15, abs=0.05)


@either_model
def test_a_five_year_rate_of_0_6(forecast, abridged, model):
    high = abridged * xr.where(abridged.age >= 90, 0.6 / abridged.mx.sel(age=95), 1)
    assert ml.life_table(high).qx.sel(age=95).max() < 1
    found = forecast(high, model=model)
    assert found.table.e0[0] == pytest.approx(ml.life_expectancy(high)[0, -1].item(), abs=0.4)


@either_model
def test_erratic_rates_at_the_oldest_ages(forecast, single, model):
    noise = np.random.default_rng(0).choice([0.02, 0.3, 1, 5], single.mx.shape)
    found = forecast(single * np.where(single.age > 101, noise, 1), model=model)
    assert "Kannisto's curve gives their rates from age 100" in found.said
    assert found.last() == pytest.approx(forecast(single, model=model).last(), abs=0.1)


@either_model
def test_a_missing_year(forecast, abridged, model):
    found = forecast(abridged.drop_sel(year=2005), model=model)
    assert "missing for 1 year: 2005" in found.said
    assert found.last() == pytest.approx(forecast(abridged, model=model).last(), abs=0.05)
    assert forecast(abridged.where(abridged.year != 2005), model=model).last() == found.last()


@pytest.fixture(scope="module")
def recent():
    rates = ml.datasets.usa()[["mx"]].sel(sex=["female"], year=slice(1990, None))
    return ml.group_ages(rates, "abridged", open_age=100)


@either_model
def test_leaving_out_the_pandemic(forecast, abridged, recent, model):
    kept, left = (
        forecast(recent, model=model),
        forecast(recent, "--exclude", "2020-2022", model=model),
    )
    assert "fell abruptly in 2020–2022" in kept.said
    assert ("--shocks" if model == "ensemble" else "--exclude 2020-2022") in kept.said
    assert "abruptly" not in left.said
    assert left.last() == forecast(abridged, model=model).last() != kept.last()


def test_the_shocks_can_be_overruled(forecast, recent):
    found, named, none = (forecast(recent, "--shocks", s) for s in ("auto", "2020-2022", "none"))
    assert found.last() == named.last() > none.last() + 1
    assert "abruptly" not in named.said + none.said


def test_only_a_lee_carter_forecast_speaks_of_lee_carter(forecast, abridged):
    rising = abridged * xr.where(abridged.age == 30, np.exp(0.03 * (abridged.year - 1990)), 1)
    assert "Lee-Carter" not in forecast(rising).said


@pytest.mark.inputs("hmd/BLR")
def test_collapsed_limits_are_called_meaningless(forecast):
    files = [entry.locate() for entry in store.select(["hmd/BLR"])]
    men, women = (forecast(files, "--sex", s, model="lee-carter") for s in ("male", "female"))
    assert men.table.upper[0] - men.table.lower[0] < 0.2
    assert "e0 mean nothing in 2019–2040 (male)" in men.said
    assert "mean nothing" not in women.said


def test_negative_b_is_reported_and_not_edited(forecast, abridged):
    rising = abridged * xr.where(abridged.age == 30, np.exp(0.03 * (abridged.year - 1990)), 1)
    found = forecast(rising, model="lee-carter")
    expected = ml.LeeCarter().fit(rising)
    assert expected.bx.sel(age=30) < 0
    assert "b is negative" in found.said
    assert "30–34" in found.said or "25–34" in found.said
    e0 = expected.forecast(2040).life_expectancy()[0, -1].item()
    assert found.last() == pytest.approx(e0, abs=6e-4)


@either_model
def test_too_few_years(forecast, abridged, model):
    found = forecast(abridged.sel(year=slice(2018, None)), model=model)
    assert (found.status, found.table) == (2, None)
    assert found.said.count("\n") == 1
    assert "only 2: 2018–2019" in found.said


def test_a_fit_that_follows_chance_draws_a_warning(forecast, single):
    assert "may follow chance" in forecast(counts(single, 1500), model="lee-carter", to=2020).said
    assert "may follow chance" not in forecast(single, model="lee-carter", to=2020).said


def test_a_file_that_names_no_sex_takes_the_one_given(forecast, abridged):
    found = forecast(abridged.isel(sex=0, drop=True), "--sex", "female")
    pd.testing.assert_frame_equal(found.table, forecast(abridged).table)


def test_a_short_series_is_forecast_with_a_caution(forecast, abridged):
    found = forecast(abridged.sel(year=slice(2014, None)))
    assert found.status == 0
    assert "only 6 years or periods" in found.said
    assert "lee-carter-observed, years 2014–2019" in found.said
    assert "upper limit is too low" in found.said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--to", 2019], "not after the fitted years, 1990–2019"),
        (["--to", 2220], "limit of 200 years"),
        (["--to", 30], "not a year"),
        (["--from", 2010, "--until", 2000], "--from 2010 is after --until 2000"),
        (["--from", 2030], "The data cover 1990–2019"),
        (["--exclude", "2022-2020"], "ends before it starts"),
        (["--shocks", "covid"], "auto, none or years"),
        (["--shocks", "none", "--model", "pmd"], "--shocks is for the model ensemble"),
        (["--level", 95], "such as 0.8"),
        (["--sex", "male"], "no sex 'male'; they have female"),
        (["--model", "li-lee"], "it needs both"),
        (["--model", "poisson"], "needs deaths and exposures"),
        (["--model", "ensemble", "--from", 2012], "needs 10 years, and the fit has 8"),
        (["--model", "nonesuch"], DEFAULT_MODEL),
    ],
)
def test_a_bad_option_is_refused_with_its_cause(forecast, abridged, options, message):
    found = forecast(abridged, *options)
    assert (found.status, found.table) == (2, None)
    assert message in found.said


@pytest.mark.inputs("hmd/ISL", "hmd/LUX")
@pytest.mark.skipif("MORTLIB_DATA" not in os.environ, reason="MORTLIB_DATA is not set")
@either_model
@pytest.mark.parametrize("code", ["ISL", "LUX"])
def test_iceland_and_luxembourg_need_no_options(forecast, code, model):
    files = sorted((Path(os.environ["MORTLIB_DATA"]) / "hmd" / code).glob("[DE]*_1x1.txt"))
    found = forecast(files, model=model, to=2050)
    e0 = found.table.pivot(index="year", columns="sex", values="e0")
    last = ml.life_expectancy(ml.group_ages(ml.datasets.hmd(code), open_age=90).isel(year=-1))
    assert "zero deaths" in found.said
    assert (e0.iloc[0] - last.to_series()).abs().max() < 1
    assert (e0.loc[2050] - e0.iloc[0]).between(1.5, 7).all()
    assert (e0.female > e0.male).all()
