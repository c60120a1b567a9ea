import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import stats

import mortlib as ml
from mortlib.errors import DataError, DataWarning, FitWarning, SolverError
from mortlib.models.cohort import newton
from mortlib.models.cohort.arima import Arima

MODELS = [ml.CBD, ml.APC, ml.RenshawHaberman, ml.M7, ml.Plat]
every_model = pytest.mark.parametrize("model", MODELS)
pytestmark = pytest.mark.filterwarnings("ignore:The forecast breaks from the past trend")


def made_up(model, men, link="log"):
    """Deaths that follow the model's formula exactly, and their rates."""
    x, t = men.age - men.age.mean(), men.year - men.year.mean()
    k, wiggle, g = -0.02 * t + 0.03 * np.sin(t), 0.02 * np.cos(x), 0.05 * np.sin((t - x) / 2)
    line = -4 + 0.09 * x + k
    slope = 0.001 * x * np.cos(t)
    predictor = {
        ml.CBD: line + slope,
        ml.APC: line + wiggle + g,
        ml.RenshawHaberman: line + wiggle + 0.5 * np.sin(x / 4) * k + g,
        ml.M7: line + slope + 0.0002 * x**2 * np.sin(2 * t) + g,
        ml.Plat: line + wiggle + slope + g,
    }[model]
    q = 1 / (1 + np.exp(-predictor))
    mx = np.exp(predictor) if link == "log" else q / (1 - q / 2)
    return men.assign(deaths=men.exposure * mx), mx.transpose("year", "age")


@every_model
@pytest.mark.parametrize("link", ["log", "logit"])
def test_rates_that_follow_the_formula_are_recovered(model, link, men):
    data, mx = made_up(model, men, link)
    fit = model(link=link, clip=0).fit(data)
    np.testing.assert_allclose(fit.rates(), mx, rtol=1e-8)
    np.testing.assert_allclose(fit.residuals(), 0, atol=1e-8)


@pytest.mark.parametrize("link", ["log", "logit"])
def test_the_likelihood_is_that_of_a_generalised_linear_model(men, link):
    cells = men.to_dataframe().reset_index().eval("born = year - age")
    cells = cells[cells.born.between(cells.born.min() + 2, cells.born.max() - 2)]
    dummies = [np.equal.outer(v, np.unique(v)) for v in cells[["age", "year", "born"]].values.T]
    design = np.hstack([dummies[0], dummies[1][:, 1:], dummies[2][:, 2:]]).astype(float)
    if link == "log":
        glm = sm.GLM(cells.deaths, design, sm.families.Poisson(), exposure=cells.exposure)
    else:
        outcomes = np.column_stack([cells.deaths, cells.exposure - cells.deaths / 2])
        glm = sm.GLM(outcomes, design, sm.families.Binomial())
    expected = glm.fit()
    found = ml.APC(link=link, clip=2).fit(men).summary().table.iloc[0]
    assert (found.cells, found.parameters) == design.shape
    np.testing.assert_allclose(
        found[["deviance", "AIC", "BIC"]], [expected.deviance, expected.aic, expected.bic_llf]
    )


@pytest.mark.parametrize(
    ("model", "degree"), [(ml.APC, 1), (ml.RenshawHaberman, 0), (ml.M7, 2), (ml.Plat, 2)]
)
def test_the_constraints_hold(model, degree, men):
    fit = model().fit(men)
    assert fit.gc.cohort.values[[0, -1]].tolist() == [1995 - 79 + 3, 2019 - 60 - 3]
    np.testing.assert_allclose(np.polyfit(fit.gc.cohort - 1940, fit.gc, degree), 0, atol=1e-9)
    if fit.ax is not None:
        np.testing.assert_allclose(fit.kt.sum("year"), 0, atol=1e-8)
    if model is ml.RenshawHaberman:
        assert float(fit.bx.sum()) == pytest.approx(1)


@every_model
def test_each_series_is_fitted_on_its_own(model, scheme, men):
    together = model().fit(scheme.transpose("age", "sex", "year")).forecast(2030).mx
    xr.testing.assert_allclose(together.sel(sex="male"), model().fit(men).forecast(2030).mx)


def test_clipped_cells_have_no_say(men):
    changed = men.copy(deep=True)
    changed.deaths.loc[{"age": 60, "year": 2017}] *= 2  # of the third youngest cohort
    xr.testing.assert_allclose(ml.M7().fit(changed).rates(), ml.M7().fit(men).rates())
    assert not np.allclose(ml.M7(clip=2).fit(changed).rates(), ml.M7(clip=2).fit(men).rates())


@pytest.mark.parametrize(("lags", "in_steps"), [(2, False), (1, True)])
def test_the_cohorts_time_series_agrees_with_statsmodels(lags, in_steps):
    noise = np.random.default_rng(1).normal(size=70)
    y = sm.tsa.ArmaProcess([1, -0.9, 0.3]).generate_sample(70, distrvs=lambda size: noise) + 0.5
    y = y.cumsum() if in_steps else y
    expected = sm.tsa.ARIMA(y, order=(lags, int(in_steps), 0), trend="t" if in_steps else "c").fit()
    padded = xr.DataArray(np.append([np.nan] * 3, y), {"cohort": np.arange(73)})
    found = Arima.fit(padded, lags, in_steps)
    np.testing.assert_allclose([found.mean, *found.phi], expected.params[:-1], atol=1e-3)
    ahead = found.ahead(xr.DataArray(np.zeros(10), dims="cohort"))
    np.testing.assert_allclose(ahead, expected.forecast(10), atol=1e-2)


@pytest.mark.parametrize("drift_uncertainty", [False, True])
def test_simulated_indices_spread_and_correlate_as_in_the_past(scheme, drift_uncertainty):
    fit = ml.CBD(drift_uncertainty=drift_uncertainty).fit(scheme)
    k = fit.simulate(2039, draws=4000).kt.sel(year=2039)
    past = np.cov(fit.kt.diff("year").stack(both=["sex", "component"]).T)
    found = np.cov(k.stack(both=["sex", "component"]).T)
    scale = np.sqrt(np.outer(past.diagonal(), past.diagonal()))
    years = 20 + drift_uncertainty * 20**2 / 24
    np.testing.assert_allclose(found / years / scale, past / scale, atol=0.07)


def test_only_the_cohorts_to_come_have_a_simulated_effect(men):
    fit = ml.APC().fit(men)
    paths = fit.simulate(2020, draws=2000)
    effects = np.log(paths.mx) - fit.ax - paths.kt.squeeze("component")
    spread = effects.sel(year=2020).std("draw")
    np.testing.assert_allclose(spread.sel(age=slice(64, None)), 0, atol=1e-12)  # born by 1956
    assert float(spread.sel(age=63)) == pytest.approx(float(fit._arima.surprises.std()), rel=0.06)
    assert spread.sel(age=60) > spread.sel(age=63)


@pytest.mark.filterwarnings("ignore:The ages stop at 80")
def test_five_year_groups_give_the_forecast_of_single_ages(men):
    starts = [60, 65, 70, 75, 78]
    by_single_ages = ml.APC().fit(men).forecast(2030).mx.sel(year=2030)
    grouped = ml.APC().fit(ml.group_ages(men, starts)).forecast(2030).mx.sel(year=2030)
    np.testing.assert_allclose(grouped, ml.group_ages(by_single_ages, starts).mx, rtol=0.1)


def test_an_open_group_takes_its_place_on_the_line():
    ages = np.arange(65, 111)
    gompertz = xr.DataArray(0.1 * np.exp(0.1 * (ages - 85)), {"age": ages})
    table = ml.life_table(gompertz.expand_dims(year=range(2010, 2020)), radix=1e5)
    data = ml.group_ages(xr.Dataset({"deaths": table.dx, "exposure": table.Lx}), open_age=85)
    assert (data.mx.sel(age=85) > 1.5 * gompertz.sel(age=85)).all()
    assert abs(ml.CBD(clip=0).fit(data).residuals()).max() < 0.03


def test_childhood_gets_a_warning(men):
    with pytest.warns(FitWarning, match="meant for adult ages, and these data start at age 5"):
        ml.CBD().fit(men.assign_coords(age=men.age - 55))


def test_it_says_where_the_ages_stop(men):
    fit = ml.Plat().fit(men)
    assert "the rates stop at 80" in fit.summary()
    with pytest.warns(DataWarning, match="The ages stop at 80"):
        fit.forecast(2025).life_expectancy()


def test_a_forecast_that_breaks_from_the_trend_gets_a_warning(men):
    """M7 can fit a cubic curve by age only with curves in g and in each k."""
    cubic = men.assign(deaths=men.deaths * np.exp(-1e-3 * (men.age - 70) ** 3))
    with pytest.warns(FitWarning, match="breaks from the past trend at sex male"):
        ml.M7().fit(cubic)


def test_the_oldest_cohorts_share_an_effect_if_they_have_few_deaths(scheme, men):
    thin = (scheme.year - scheme.age < 1921) & (scheme.sex == "female")
    with pytest.warns(DataWarning, match="share the effect.*sex female, cohort 1919 and 1 more"):
        fit = ml.APC().fit(scheme.where(~thin, scheme * 1e-6))
    assert fit.gc.isnull().sum("cohort").values.tolist() == [2, 0]
    assert fit.criteria().parameters.diff("sex").item() == 2
    forecast = fit.forecast(2030).mx
    assert forecast.notnull().all()
    xr.testing.assert_allclose(forecast.sel(sex="male"), ml.APC().fit(men).forecast(2030).mx)


def test_a_fit_that_does_not_converge_says_so(men, monkeypatch):
    monkeypatch.setattr(newton, "_ITERATIONS", 2)
    with pytest.raises(SolverError, match="RenshawHaberman did not converge at sex male"):
        ml.RenshawHaberman().fit(men)


@pytest.mark.parametrize(
    ("options", "change", "message"),
    [
        ({}, lambda d: d.deaths / d.exposure, "needs deaths and exposure"),
        ({}, lambda d: d.isel(age=slice(4)), "at least 5 ages"),
        ({}, lambda d: d.isel(year=slice(4)), "at least 5 years"),
        ({}, lambda d: d.isel(age=slice(6), year=slice(6)), "Fewer than 10 cohorts"),
        ({}, lambda d: d.assign(deaths=d.deaths * (d.age != 70)), "any deaths at age 70"),
        ({}, lambda d: d.assign(deaths=d.deaths * (d.year != 2000)), "any deaths at year 2000"),
        ({}, lambda d: d.assign(deaths=d.deaths * (d.year - d.age != 1950)), "cohort 1950"),
        ({}, lambda d: ml.group_years(d.sel(age=[60, 61, 65, 70, 75]), 5), "not evenly spaced"),
        ({"clip": 22}, lambda d: d, "leaves none of the 44 cohorts"),
        ({"clip": -1}, lambda d: d, "clip must be"),
        ({"link": "probit"}, lambda d: d, "link must be"),
        ({"link": "logit"}, lambda d: d.where(d.age < 79, d.assign(exposure=100)), "More people"),
    ],
)
def test_bad_input_is_named(men, options, change, message):
    with pytest.raises(DataError, match=message):
        ml.APC(**options).fit(change(men))


def test_a_backtest_scores_the_models(scheme):
    with pytest.warns(FitWarning, match="The fits gave"):
        test = ml.backtest([ml.CBD(), ml.Plat()], scheme, origins=2014, horizon=5)
    assert test.failures.empty
    assert abs(test.log_mx.central - test.log_mx.observed).mean() < 0.1


def test_the_estimates_are_drawn(men):
    _, axes = ml.Plat().fit(men).plot()
    assert [ax.get_xlabel() for ax in axes] == ["Age", "Year", "Year", "Year of birth"]


@pytest.mark.parametrize("model", [ml.CBD(clip=0), ml.LeeCarter(method="poisson"), ml.LeeCarter()])
def test_the_picture_of_residuals_shows_a_cohort(scheme, model):
    unlucky = scheme.year - scheme.age == 1940
    data = scheme.assign(deaths=scheme.deaths * (1 + 0.5 * unlucky)).drop_sel(year=2001)
    _, (ax,) = model.fit(data).plot_residuals(sex="male")
    picture = ax.collections[0].get_array()  # by age and year
    assert ax.get_title(loc="left") == "Males"
    assert picture.mask[:, 2001 - 1995].all()
    assert (picture.argmax(axis=1) + 1995 - scheme.age.values)[2:].tolist() == [1940] * 18


def test_deviance_residuals_are_standard_normal_if_the_model_is_right(men):
    data, _ = made_up(ml.CBD, men)
    data["deaths"].values = np.random.default_rng(0).poisson(data.deaths)
    _, (ax,) = ml.CBD().fit(data).plot_residuals()
    assert stats.kstest(ax.collections[0].get_array().compressed(), "norm").pvalue > 0.05


@pytest.mark.release
@pytest.mark.inputs("hmd/*/Deaths*", "hmd/*/Exposures*")
@pytest.mark.filterwarnings("ignore::mortlib.errors.MortlibWarning")
def test_renshaw_haberman_converges_on_every_hmd_population():
    for code in ml.datasets.hmd_populations():
        data = ml.datasets.hmd(code).sel(age=slice(55, 89))
        data = data.sel(year=data.mx.notnull().any(["sex", "age"]))
        nested = ml.APC().fit(data).criteria().deviance
        assert (ml.RenshawHaberman().fit(data).criteria().deviance < nested).all(), code
