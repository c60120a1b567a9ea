import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, DataWarning, FitWarning
from mortlib.models.tvf.exp_log_trend import ExpLogTrend


def table(name):
    return ml.datasets.published(f"tvf/{name}")


def from_printed(model=None, **changes):
    c, schedule = table("coefficients").set_index("name").value, table("tableA1_ax_bx")
    given = {
        "ax": schedule,
        "bx": schedule,
        "kt": table("table6_2_and_6_4_estimated"),
        "g_line": (c.g_intercept, c.g_slope),
        "s_line": (c.s_intercept, c.s_slope),
        "base_s": c.base_s,
        "curve": ExpLogTrend(**c["A1":"C2"], origin=1970),
    }
    return (model or ml.TVF()).from_parameters(**{**given, **changes})


@pytest.fixture(scope="module")
def printed():
    return from_printed()


@pytest.fixture(scope="module")
def women(usa):
    return usa.sel(sex="female", year=slice(1970, 2010))


@pytest.fixture(scope="module")
def fit(women):
    return ml.TVF().fit(women)


def test_reproduces_ishii_tables_6_3_to_6_7(printed):
    theirs = table("table6_3_to_6_7_projected").set_index("year")
    assert ((printed.path(2060).to_dataframe()[list(theirs)] - theirs).abs().max() < 3e-4).all()


def test_reproduces_ishii_tables_a2_and_a3(printed):
    lee_carter = printed.ax + printed.bx * printed.path().kt
    ours = {"A2_log_mx_lc": lee_carter, "A3_log_mx_tvf": np.log(printed.rates(extended=True))}
    for name, logs in ours.items():
        found = logs.sel(age=slice(110), year=[2009, 2010]).transpose("age", "year")
        assert np.nanmax(abs(found - table(f"table{name}").set_index("age").values)) < 5e-5


def test_reproduces_the_worked_step(printed):
    theirs = table("worked_step")
    step = printed.vectors().sel(year=2010, age=theirs.age.values)
    found = [-step.rho, step.tau, step.weight]
    np.testing.assert_allclose(found, theirs[["minus_rho", "tau", "weight"]].T, atol=5e-5)


def test_the_young_follow_lee_carter_and_the_old_keep_their_level_both_ways(printed):
    rates = [printed.rates(extended=True), printed.forecast(2060, extended=True).mx]
    y, path = np.log(xr.concat(rates, "year")), printed.path(2060)
    assert abs(y - printed.ax - printed.bx * path.kt).sel(age=slice(40)).max() < 1e-9
    # Each year's linear interpolation blurs the curve a little.
    assert abs(y.interp(age=path.St) - np.log(0.5)).max() < 0.02


def test_the_forecast_has_the_datas_ages_and_the_e0_of_the_extended_rates(fit, women):
    own, extended = fit.forecast(2040), fit.forecast(2040, extended=True)
    np.testing.assert_array_equal(own.mx.age_width, women.age_width)
    assert extended.mx.age[-1] == 150 and own.mx.year[0] == 2011
    np.testing.assert_allclose(own.life_expectancy(), extended.life_expectancy())
    assert abs(ml.life_expectancy(fit.rates()) - ml.life_expectancy(women)).max() < 1.5
    assert len(fit.to_dataframe()) == 41 * 151


@pytest.mark.parametrize("trend", ["exp-log", "random-walk"])
def test_intervals_agree_with_the_simulation(women, trend):
    fit = ml.TVF(trend=trend).fit(women)
    band, drawn = (f.interval(0.8).isel(year=-1) for f in (fit.forecast(2030), fit.simulate(2030)))
    # A 10% quantile of 1,000 draws has a standard error of 2% of this width.
    assert abs(band - drawn).to_dataarray().max() < 0.07 * (band.upper - band.lower)
    assert band.lower < band.central < band.upper


def test_simulations_are_seeded(fit):
    one, again, other = (fit.simulate(2015, draws=3, seed=seed).mx for seed in (1, 1, 2))
    assert one.dims == ("draw", "year", "age") and one.equals(again) and not one.equals(other)


def test_each_sex_is_fitted_as_if_alone(usa):
    model, data = ml.TVF(trend="random-walk"), usa.sel(year=slice(1985, 2010))
    both, alone = (model.fit(d).forecast(2030).interval() for d in (data, data.sel(sex="male")))
    xr.testing.assert_allclose(both.sel(sex="male"), alone)


def test_abridged_ages_and_five_year_periods_give_much_the_same_forecast(women):
    model, data = ml.TVF(trend="random-walk"), women.sel(year=slice(1971, None))
    grouped = ml.group_years(ml.group_ages(data, "abridged", open_age=100), 5, weights="equal")
    coarse = model.fit(grouped).forecast(2030)
    assert coarse.mx.year.values.tolist() == [2011, 2016, 2021, 2026]
    assert coarse.mx.age.values.tolist() == grouped.age.values.tolist()
    fine = model.fit(data).forecast(2028).life_expectancy()
    assert coarse.life_expectancy()[-1] == pytest.approx(float(fine[-1]), abs=0.5)


def test_the_base_period_sets_the_baseline_and_the_blend_year(women):
    fit = ml.TVF(base_period=(1990, 1994), blend_ages=(50, 80)).fit(women)
    assert fit.estimates.kt.sel(year=slice(1990, 1994)).mean() == pytest.approx(0, abs=1e-9)
    assert fit.path().x1.sel(year=1992) == pytest.approx(80)
    assert fit.bx.sum() == pytest.approx(1)


def test_a_small_population_is_fitted_with_warnings(women):
    exposure = (2000 * ml.life_table(women).Lx).round()
    deaths = exposure.copy(data=np.random.default_rng(0).poisson(exposure * women.mx))
    with pytest.warns((DataWarning, FitWarning)) as caught:
        town = ml.TVF().fit(xr.Dataset({"deaths": deaths, "exposure": exposure}))
    words = " ".join(str(warning.message) for warning in caught)
    assert "half a death" in words and "sorted first" in words
    assert town.forecast(2011).life_expectancy() == pytest.approx(81, abs=1.5)


def test_mortality_that_never_reaches_a_half_is_refused(women):
    level = women.where(women.age < 80, women.sel(age=80, drop=True))
    with pytest.raises(DataError, match=r"does not pass through 0\.5 between ages 25 and 150"):
        ml.TVF().fit(level)


def test_far_from_the_baseline_the_limits_hold_with_a_warning():
    with pytest.warns(FitWarning, match="held at its limit in"):
        path = from_printed(g_line=(0, 0.03)).path()
    assert path["gt"].max() == 0.5 and path.x1.min() == 50


@pytest.mark.parametrize(
    "options",
    [
        {"trend": "linear"},
        {"blend_ages": (70, 40)},
        {"blend_ages": 40},
        {"base_period": 2.5},
        {"smooth_from": -1},
    ],
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(DataError, match=next(iter(options))):
        ml.TVF(**options)


def test_bad_parameters_are_refused():
    with pytest.raises(DataError, match="same ages"):
        from_printed(bx=table("tableA1_ax_bx")[:100])
    with pytest.raises(DataError, match="g_slope is missing"):
        from_printed(g_line=(0, np.nan))
    with pytest.raises(DataError, match="needs trend='exp-log'"):
        from_printed(ml.TVF(trend="random-walk"))
    with pytest.raises(DataError, match="folds the curve"):
        from_printed(ml.TVF(blend_ages=(40, 41)), base_s=110).forecast(2020)


@pytest.mark.parametrize("extended", [False, True])
def test_a_simulated_total_lies_between_the_sexes(usa, extended):
    fit = ml.TVF(trend="random-walk").fit(usa.sel(year=slice(1970, 2010)))
    e0 = fit.simulate(2030, draws=20, extended=extended).life_expectancy()
    female, male, total = (e0.sel(sex=sex, drop=True) for sex in ("female", "male", "total"))
    assert ((male < total) & (total < female)).all()
