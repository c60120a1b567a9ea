from dataclasses import asdict, replace

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, DataWarning
from mortlib.models.ensemble import calibration, outside_hmd
from mortlib.models.ensemble.equations import Constants
from mortlib.models.ensemble.shocks import RULE
from mortlib.prepare.steps import complete_schedules

LONG_SERIES = (
    "AUS AUT BEL BGR BLR CAN CHE CZE DEUTW DNK ESP EST FIN FRATNP GBR_NP HUN IRL ISL ITA JPN LTU "
    "LUX LVA NLD NOR NZL_NP POL RUS SVK SWE UKR USA"
)


def e0(data, to=2039):
    return ml.Ensemble().fit(data).forecast(to).life_expectancy()


def small(usa, people):
    """The US rates as a town would record them: Poisson deaths, and nobody at the oldest ages."""
    years = ml.life_table(usa).Lx * people / 80
    exposure = years.where(years > 0.5, 0)
    deaths = exposure.copy(data=np.random.default_rng(1).poisson(exposure * usa.mx))
    return ml.as_data(xr.Dataset({"deaths": deaths, "exposure": exposure}))


def test_life_expectancy_follows_the_documented_equation(usa):
    fit, c = ml.Ensemble().fit(usa), Constants()
    g = fit.paces
    assert g.other_sex.values.tolist() == g.own.sel(sex=["male", "female", "total"]).values.tolist()
    departure = c.own * (g.own - g.long_run) + c.other * (g.other_sex - g.long_run)
    expected = 10 * g.long_run + departure * sum(c.damping**i for i in range(1, 11))
    gain = fit.forecast(2029).life_expectancy()[:, -1] - ml.life_expectancy(usa)[:, -1]
    np.testing.assert_allclose(gain[:2], expected[:2], atol=0.03)  # G(h) bends a little


def test_a_steady_fall_at_the_long_run_pace_goes_on(usa):
    years = xr.DataArray(np.arange(1980, 2031), {"year": np.arange(1980, 2031)})
    mx = usa.mx.sel(sex=["female", "male"], year=1980, drop=True)
    mx = mx * np.exp(-Constants().long_run * (years - 1980))
    truth = ml.life_expectancy(mx.sel(year=slice(2011, None)))
    np.testing.assert_allclose(e0(mx.sel(year=slice(2010)), 2030), truth, atol=0.1)


FORMS = {
    "one sex": lambda d: d.sel(sex="female"),
    "no sex": lambda d: d.sel(sex="female", drop=True),
    "a table": lambda d: d.to_dataframe().reset_index(),
    "abridged": lambda d: ml.group_ages(d, "abridged", open_age=85),
    "from 60": lambda d: d.sel(age=slice(60, None)),
    "five-year periods": lambda d: ml.group_years(d, 5, weights="equal"),
    "missing years": lambda d: d.drop_sel(year=[2000, 2011, 2012, 2017]),
    "empty years": lambda d: d.where(~d.year.isin([2011, 2019])),
    "ten years": lambda d: d.sel(year=slice(2010, None)),
    "every tenth year": lambda d: d.sel(year=[1999, 2009, 2019]),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_any_form_of_the_same_data_gives_much_the_same_forecast(usa, form):
    def at_65(data):
        band = (
            ml.Ensemble().fit(data).forecast(2039).interval(age=65).sel(year=2037, method="ffill")
        )
        return band.sel(sex="female") if "sex" in band.dims else band

    found, whole = at_65(form(usa)), at_65(usa)
    assert found.lower < found.central < found.upper
    assert float(found.central) == pytest.approx(float(whole.central), abs=1)
    assert 0.6 < (found.upper - found.lower) / (whole.upper - whole.lower) < 1.6


def test_a_small_population_gets_positive_rates_and_wider_limits(usa):
    town = small(usa, 20_000)
    assert (town.mx == 0).mean() > 0.2
    with pytest.warns(DataWarning, match="oldest ages.*210 of 210"):
        counts, rates = (ml.Ensemble().fit(d).forecast(2030) for d in (town, town[["mx"]]))
    assert abs(counts.life_expectancy() - rates.life_expectancy()).max() < 0.5
    assert (counts.interval(of="mx").lower > 0).all()
    found, whole = counts.interval(), ml.Ensemble().fit(usa).forecast(2030).interval()
    widening = (found.upper - found.lower) / (whole.upper - whole.lower)
    assert (widening.sel(year=2020) > 3).all()
    assert (widening > 1).all() and (widening.diff("year") < 0).all()  # chance does not add up


def test_intervals_nest_and_widen(usa):
    forecast = ml.Ensemble().fit(usa).forecast(2100)
    for options in ({}, {"age": 30}, {"age": 90}, {"of": "mx"}, {"of": "mx", "age": 3}):
        found = forecast.quantiles([0.025, 0.1, 0.5, 0.9, 0.975], **options)
        assert (found.diff("quantile") > 0).all()
        assert ((found[-1] / found[0]).diff("year") > 0).all()
        np.testing.assert_allclose(found[2], forecast.interval(**options).central)


def test_populations_and_early_years_have_no_effect(usa):
    other = (usa * 1.5).where((usa.year > 1990) & (usa.year < 2015))
    both = xr.concat([usa.where(usa.year >= 1980, 0.3), other], "population")
    found = e0(both.assign_coords(population=["a", "b"]))
    np.testing.assert_allclose(found[0], e0(usa))
    np.testing.assert_allclose(found[1], e0(other.dropna("year")).sel(year=slice(2020, None)))


def test_simulated_paths_have_the_forecasts_limits(usa):
    fit = ml.Ensemble(shocks=[2019]).fit(ml.group_ages(usa, "abridged", open_age=100))
    paths, band = fit.simulate(2040, draws=3000), fit.forecast(2040).interval(0.8)
    assert paths.mx.dims == ("sex", "draw", "year", "age")
    misses = abs(paths.interval(0.8) - band) / (band.upper - band.lower)
    assert misses.to_dataarray().max() < 0.08
    xr.testing.assert_equal(*(fit.simulate(2025, draws=5, seed=3).mx for _ in range(2)))


def test_it_projects_to_given_targets(usa):
    fit = ml.Ensemble().fit(usa)
    forecast = fit.forecast(2030)
    xr.testing.assert_allclose(fit.project(forecast.life_expectancy()).mx, forecast.mx)
    assert len(fit.to_dataframe()) == 3 * 111


def test_every_country_gets_a_forecast():
    band = ml.Ensemble().fit(ml.datasets.wpp2024().sel(year=slice(2010))).forecast(2030).interval()
    assert ((band.lower < band.central) & (band.central < band.upper) & (band.upper < 110)).all()


def test_a_year_with_a_hole_is_left_out_with_a_warning(usa):
    with pytest.warns(DataWarning, match="Left out.*year 2015, sex female and 2 more"):
        found = e0(usa.where((usa.year != 2015) | (usa.age != 30)))
    xr.testing.assert_allclose(found, e0(usa.drop_sel(year=2015)))


def test_unusable_data_are_refused(usa):
    with pytest.raises(DataError, match="span at least 10 years"):
        e0(usa.sel(year=slice(2011, None)))
    with pytest.raises(DataError, match="sex male"):
        e0(usa.where(usa.sex != "male"))
    with pytest.raises(DataError, match="negative or infinite at age 7"):
        e0(usa.where(usa.age != 7, -1))


@pytest.fixture(scope="module")
def history():
    counts = ml.datasets.hmd(ml.datasets.hmd_populations())
    counts = counts.sel(sex=["female", "male"], year=slice(1860, None))
    return ml.group_ages(counts, "abridged", open_age=95)


def on_hmd(test):
    test = pytest.mark.inputs("hmd/*/Deaths*", "hmd/*/Exposures*", "wpp2017/*")(test)
    return pytest.mark.release(
        pytest.mark.filterwarnings("ignore::mortlib.errors.MortlibWarning")(test)
    )


@on_hmd
def test_the_error_in_the_tournament(history):
    data = history.sel(population=LONG_SERIES.split(), year=slice(1960, 2019))
    models = {shocks: ml.Ensemble(shocks=shocks) for shocks in ("auto", "none")}
    test = ml.backtest(models, data, origins=[1995, 1999, 2004, 2009, 2014], horizon=20)
    assert (test.scores().e0_mae <= 0.97).all()


@on_hmd
def test_no_nearby_rule_for_shocks_does_much_better_in_history(history):
    held, a0 = Constants(), "andreev-kingkade"
    cases = calibration.windows(complete_schedules(history), calibration.SHOCK_ORIGINS, 10)

    def errors(shocks):
        measured = calibration.measure_series(cases.past, a0, held.wander, shocks)
        e0 = ml.life_expectancy(calibration.forecast_rates(measured, cases.horizon, held))
        return abs(e0 - cases.e0).groupby(cases.origin < calibration.PEACE).mean(...)

    own = errors(RULE)
    assert (errors(xr.DataArray(False)) > 1.01 * own).all()
    for name, values in {
        "least": (1,),
        "times": (2, 4),
        "steps": (1, 3),
        "longest": (4, 8),
    }.items():
        for value in values:
            assert (errors(replace(RULE, **{name: value})) / own).mean() > 0.99, (name, value)


@on_hmd
def test_the_constants_are_those_that_the_calibration_gives(history):
    held, everywhere = Constants(), complete_schedules(history)
    mx = everywhere.sel(population=LONG_SERIES.split())
    early = calibration.cases(mx.sel(year=slice(1950, None)), calibration.ORIGINS, held.wander)
    shocks = calibration.shock_cases(everywhere, held.wander)
    world = outside_hmd(ml.datasets.wpp2017()).mx.sel(year=slice(2010))
    others = calibration.period_cases(world[~world.held_out], range(1960, 2010, 5), held.wander)
    found = asdict(calibration.calibrate(early, shocks, others, held))
    for name, value in asdict(held).items():
        assert found[name] == pytest.approx(value, rel=0.01, abs=1e-5), name

    def e0_error(damping):
        design = calibration.ensemble_design(early, replace(held, damping=damping))
        return abs(design.forecast(design.fit(early.e0)) - early.e0).mean()

    def rate_error(wander):
        cases = calibration.cases(mx.sel(year=slice(1950, None)), calibration.ORIGINS, wander)
        ratio = cases.outcome / calibration.forecast_rates(cases, calibration.HORIZONS, held)
        return abs(np.log(ratio.where(ratio > 0))).mean()

    assert min([1, 0.99, 0.97, 0.95, 0.93], key=e0_error) == held.damping
    assert min([0.03, 0.06, 0.12], key=rate_error) == held.wander


def test_the_calibration_sees_no_outcome_after_1995(usa):
    mx = ml.group_ages(usa, "abridged").mx.expand_dims(population=["USA"])
    first, second = (
        calibration.cases(rates, [1980, 1994], 0.06) for rates in (mx, mx.where(mx.year <= 1995, 1))
    )
    xr.testing.assert_identical(first, second)
    assert first.e0.count("horizon")[:, 0].values.tolist() == [15, 1]
