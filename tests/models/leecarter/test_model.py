from dataclasses import FrozenInstanceError

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, DataWarning
from mortlib.models.forecast import CollapseWarning


@pytest.fixture(scope="module")
def rates(usa):
    return ml.group_ages(usa, "abridged", open_age=95)


@pytest.fixture(scope="module")
def counts(rates):
    """A small population with the US rates: many cells have no deaths."""
    exposure = xr.full_like(rates.mx, 3000.0)
    deaths = exposure.copy(data=np.random.default_rng(1).poisson(exposure * rates.mx) * 1.0)
    return ml.as_data(xr.Dataset({"deaths": deaths, "exposure": exposure}))


@pytest.mark.parametrize("method", ["svd", "poisson"])
def test_exact_parameters_are_recovered(rates, method):
    truth = ml.LeeCarter().fit(rates)
    exposure = xr.full_like(rates.mx, 1e5)
    exact = xr.Dataset({"deaths": truth.rates() * exposure, "exposure": exposure})
    fit = ml.LeeCarter(method=method).fit(exact)
    for name in ["ax", "bx", "kt"]:
        np.testing.assert_allclose(getattr(fit, name), getattr(truth, name), atol=1e-7)
    np.testing.assert_allclose(fit.bx.sum("age"), 1)
    np.testing.assert_allclose(fit.kt.sum("year"), 0, atol=1e-8)
    np.testing.assert_allclose(fit.variance_share, 1)


def test_all_components_rebuild_the_data(rates):
    fit = ml.LeeCarter(components=rates.sizes["age"]).fit(rates)
    np.testing.assert_allclose(fit.rates(), rates.mx)
    np.testing.assert_allclose(fit.variance_share.sum("component"), 1)
    assert (fit.variance_share.diff("component") <= 0).all()


@pytest.mark.parametrize("components", [1, 3])
def test_projection_onto_b_returns_the_fitted_k(rates, components):
    fit = ml.LeeCarter(components=components).fit(rates)
    np.testing.assert_allclose(fit.observed_k(rates).transpose(*fit.kt.dims), fit.kt, atol=1e-9)


def test_poisson_solves_its_score_equations_despite_zeros(counts):
    assert (counts.deaths == 0).sum() > 100
    fit = ml.LeeCarter(method="poisson").fit(counts)
    miss = counts.deaths - fit.rates() * counts.exposure
    for score in [miss.sum("year"), (miss * fit.kt).sum("year"), (miss * fit.bx).sum("age")]:
        assert abs(score).max() < 1e-3
    with pytest.raises(DataError, match=r"mx is 0 at age \d+, year \d+, sex female.*poisson"):
        ml.LeeCarter().fit(counts)


def test_poisson_reports_the_cells_it_leaves_out(counts):
    gap = counts.where((counts.age != 40) | (counts.year != 1970))
    with pytest.warns(DataWarning, match="age 40, year 1970, sex female and 2 more"):
        assert ml.LeeCarter(method="poisson").fit(gap).rates().notnull().all()


@pytest.mark.parametrize("components", [1, 2])
def test_second_stages_meet_their_targets(rates, components):
    exposure = ml.life_table(rates).Lx
    data = rates.assign(exposure=exposure, deaths=exposure * rates.mx)
    by_deaths = ml.LeeCarter(adjust="deaths", components=components).fit(data)
    np.testing.assert_allclose((by_deaths.rates() * exposure).sum("age"), data.deaths.sum("age"))
    by_e0 = ml.LeeCarter(adjust="e0", components=components).fit(data)
    assert abs(ml.life_expectancy(by_e0.rates()) - ml.life_expectancy(data)).max() < 1e-8


def test_jump_off(rates):
    fit = ml.LeeCarter().fit(rates)
    step = np.exp(fit.bx * fit.walk.drift)
    for jump_off, start in [("fitted", fit.rates()), ("observed", rates.mx)]:
        first = ml.LeeCarter(jump_off=jump_off).fit(rates).forecast(2020).mx.squeeze("year")
        np.testing.assert_allclose(first, start.isel(year=-1) * step)


def test_a_batch_equals_its_members(rates):
    together = ml.LeeCarter(adjust="e0").fit(rates).forecast(2040).interval()
    alone = ml.LeeCarter(adjust="e0").fit(rates.sel(sex="male")).forecast(2040).interval()
    xr.testing.assert_allclose(together.sel(sex="male"), alone)


@pytest.mark.parametrize("drift_uncertainty", [False, True])
def test_simulation_agrees_with_the_analytic_path(rates, drift_uncertainty):
    fit = ml.LeeCarter(drift_uncertainty=drift_uncertainty).fit(rates.sel(sex="male"))
    analytic, simulated = (
        fit.forecast(2050).interval(0.9),
        fit.simulate(2050, draws=8000).interval(0.9),
    )
    width = analytic.upper - analytic.lower
    # A 5% quantile of 8,000 normal draws has a standard error of 0.7% of this width.
    assert (abs(simulated - analytic) / width).to_dataarray().max() < 0.03
    assert (width.diff("year") > 0).all()


def test_simulation_is_seeded(rates):
    fit = ml.LeeCarter(components=2).fit(rates)
    one, same, other = (fit.simulate(2025, draws=5, seed=seed).mx for seed in (1, 1, 2))
    assert one.equals(same)
    assert not one.equals(other)
    bounds = fit.forecast(2030).interval()
    assert ((bounds.lower < bounds.central) & (bounds.central < bounds.upper)).all()


def test_rate_bounds_are_ordered_where_b_is_negative(usa):
    fit = ml.LeeCarter().fit(usa)
    assert (fit.bx < 0).any()
    forecast = fit.forecast(2030)
    bounds = forecast.interval(0.8, of="mx")
    assert (bounds.lower < bounds.upper).all()
    np.testing.assert_allclose(forecast.quantiles([0.1], of="mx")[0], bounds.lower)


def test_projection_meets_targets_given_as_a_frame(rates):
    e0 = xr.DataArray([[80.0, 83], [85, 88]], {"sex": ["male", "female"], "year": [2030, 2050]})
    fit = ml.LeeCarter().fit(rates.sel(sex=["female", "male"]))
    projection = fit.project(e0.to_dataframe("e0"))
    assert abs(projection.life_expectancy() - e0).max() < 1e-8
    with pytest.raises(DataError, match="no uncertainty"):
        projection.interval()
    with pytest.raises(DataError, match="no e0 for sex total"):
        ml.LeeCarter().fit(rates).project(e0)


def test_five_year_periods_have_a_yearly_drift(rates):
    yearly = ml.LeeCarter().fit(rates)
    grouped = ml.LeeCarter().fit(ml.group_years(rates, 5, weights="equal"))
    np.testing.assert_allclose(grouped.walk.drift, yearly.walk.drift, rtol=0.1)
    assert grouped.forecast(2031).mx.year.values.tolist() == [2020, 2025, 2030]


def test_stacked_model_is_one_svd(rates):
    fit = ml.StackedLeeCarter().fit(rates)
    y = np.log(rates.mx.sel(sex=["female", "male"]))
    matrix = np.hstack((y - y.mean("year")).values)
    u, s, vt = np.linalg.svd(matrix, full_matrices=False)
    ours = np.hstack((np.log(fit.rates()) - fit.ax).values)
    np.testing.assert_allclose(ours, s[0] * np.outer(u[:, 0], vt[0]), atol=1e-10)
    np.testing.assert_allclose(fit.observed_k(rates), fit.kt, atol=1e-9)
    assert fit.forecast(2030).interval().lower.dims == ("sex", "year")


def test_results_are_frozen_and_give_frames(rates):
    fit = ml.LeeCarter().fit(rates)
    with pytest.raises(FrozenInstanceError):
        fit.kt = None
    assert (
        list(fit.to_dataframe()[["mx", "fitted", "ax", "bx", "kt"]].count()) == [rates.mx.size] * 5
    )
    assert ml.as_data(fit.forecast(2021).to_dataframe()).sizes["year"] == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: ml.LeeCarter(adjust="dt"), "adjust must be one of"),
        (lambda d: ml.LeeCarter(components=0), "components must be"),
        (lambda d: ml.LeeCarter(components=99).fit(d), "at most 21"),
        (lambda d: ml.LeeCarter().fit(d.sel(year=[2000, 2001])), "at least 3 years"),
        (lambda d: ml.LeeCarter(adjust="deaths").fit(d), "needs deaths and exposure"),
        (lambda d: ml.LeeCarter().fit(d).forecast(30), "starts in 2020"),
        (lambda d: ml.LeeCarter().fit(d).forecast(2030).interval(95), "such as 0.95"),
        (lambda d: ml.StackedLeeCarter().fit(d.sel(sex="male")), "both 'female' and 'male'"),
    ],
)
def test_bad_input_names_its_cause(rates, call, message):
    with pytest.raises(DataError, match=message):
        call(rates)


def opposed(usa):
    """Rates whose rise in adults cancels, in life expectancy, their fall in children."""
    last = ml.group_ages(usa, "abridged", open_age=100).mx.sel(sex="male", year=1960, drop=True)
    years = np.arange(1990, 2020)
    k = xr.DataArray(np.random.default_rng(0).normal(-0.01, 0.02, 30).cumsum(), {"year": years})
    return last * np.exp((k - k[-1].item()) * xr.where(last.age < 30, 1, -0.35))


@pytest.mark.parametrize("verb", ["forecast", "simulate"])
def test_collapsed_limits_never_come_without_a_word(usa, verb):
    forecast = getattr(ml.LeeCarter().fit(opposed(usa)), verb)(2025)
    for show in (forecast.interval, forecast.sel(year=2020).interval, forecast.summary):
        with pytest.warns(CollapseWarning, match="e0 mean nothing in 2020"):
            shown = show()
    assert "mean nothing" in shown
    with pytest.warns(CollapseWarning):
        forecast.quantiles([0.1, 0.9])
    with pytest.warns(CollapseWarning):
        assert "mean nothing" in forecast.plot()[0].get_supxlabel()
    for band in (forecast.interval(age=65), forecast.interval(of="mx")):  # these are sound
        assert (band.upper > 1.001 * band.lower).all()


@pytest.mark.filterwarnings("ignore::mortlib.models.forecast.CollapseWarning")
def test_limits_follow_life_expectancy_where_it_peaks_in_k(usa):
    short = ml.group_ages(usa.sel(sex="female", year=slice(2014, 2019)), "abridged", open_age=100)
    fit = ml.LeeCarter(jump_off="observed").fit(short)
    analytic, drawn = fit.forecast(2040).interval(), fit.simulate(2040, draws=8000).interval()
    assert (analytic.upper >= analytic.central).all()
    misses = abs(analytic - drawn)[["lower", "upper"]] / (analytic.upper - analytic.lower)
    assert misses.to_dataarray().max() < 0.08


@pytest.mark.parametrize("keep", [["mx"], ["mx", "deaths", "exposure"]])
@pytest.mark.parametrize("model", [ml.LeeCarter, ml.StackedLeeCarter, ml.LiLee])
def test_empty_oldest_ages_are_filled_only_where_needed(usa, model, keep):
    sound = usa.mx.sel(sex=["female", "male"])
    exposure = ml.life_table(sound, radix=1e5).Lx
    exposure = exposure.where((sound.age < 108) | (sound.sex == "female"), 0)
    raw = ml.as_data(xr.Dataset({"deaths": sound * exposure, "exposure": exposure}))[keep]
    with pytest.warns(DataWarning, match="70 of 140 life tables.*year 1950, sex male"):
        filled = model().fit(raw).mx
    np.testing.assert_allclose(filled.sel(sex="female"), sound.sel(sex="female"))
    np.testing.assert_allclose(filled.sel(age=slice(94)), sound.sel(age=slice(94)))
    assert abs(ml.life_expectancy(filled) - ml.life_expectancy(sound)).max() < 0.02
    with pytest.raises(DataError, match="mx is missing at age 108"):
        model(closure="none").fit(raw)
