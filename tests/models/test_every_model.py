"""What holds for every model: it can be pickled, and its forecasts selected."""

import pickle

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError
from mortlib.evaluate import entrants, tournament_data
from mortlib.models import rivals
from mortlib.models.cohort import CohortModel
from mortlib.models.rotation import RotationModel
from mortlib.models.tvf import AdultModel
from mortlib.models.un import decline_pattern

pytestmark = pytest.mark.filterwarnings("ignore::mortlib.errors.MortlibWarning")
TO = 2023
USA = ml.datasets.usa().sel(sex=["female", "male"], year=slice(2000, 2019))
DATA = ml.group_ages(USA, "abridged", open_age=100)
# The cohort models need counts: here the life table's own.
TABLE = ml.life_table(DATA, radix=1e5)
COUNTS = DATA.assign(deaths=TABLE.dx, exposure=TABLE.Lx)
PEERS = ml.life_expectancy(DATA.mx * xr.DataArray(np.linspace(0.8, 1.2, 5), dims="population"))
PATTERN = decline_pattern(ml.datasets.wpp2024().sel(year=slice(2000, 2010)))
TARGETS = xr.DataArray([[86.0], [82.0]], {"sex": ["female", "male"], "year": [2050]})

FORECASTERS = {
    "lee-carter": ml.LeeCarter(),
    "two components": ml.LeeCarter(components=2),
    "stacked": ml.StackedLeeCarter(),
    "li-lee": ml.LiLee(),
    "ensemble": ml.Ensemble(),
    "tvf": ml.TVF(),
    "coda": ml.CoDa(),
    "fixed gain": ml.FixedGain(),
    "hyndman-ullah": ml.HyndmanUllah(),
    "product-ratio": ml.ProductRatio(),
    "age walk": rivals.AgeWalk(),
    "frontier": rivals.Frontier(reference=PEERS),
    "double gap": rivals.DoubleGap(reference=PEERS),
    "double logistic": rivals.DoubleLogistic(reference=PEERS),
    "pmd with trend": ml.WithTrend(model=ml.PMD(pattern=PATTERN)),
    "mlc with trend": ml.WithTrend(model=ml.ModifiedLeeCarter()),
    "rotation with trend": ml.WithTrend(model=ml.RobustRotation()),
    "cbd": ml.CBD(),
    "apc": ml.APC(),
    "renshaw-haberman": ml.RenshawHaberman(),
    "m7": ml.M7(),
    "plat": ml.Plat(),
}


def data_for(model):
    return COUNTS.sel(age=slice(55, None)) if isinstance(model, CohortModel) else DATA


def round_trip(value):
    return pickle.loads(pickle.dumps(value))


@pytest.fixture(scope="module", params=FORECASTERS)
def fit(request):
    model = FORECASTERS[request.param]
    return model.fit(data_for(model))


@pytest.fixture(scope="module")
def forecast(fit):
    return fit.forecast(TO)


def test_a_pickled_model_and_fit_give_the_same_forecast(fit, forecast):
    refitted = round_trip(fit.model).fit(data_for(fit.model))
    xr.testing.assert_identical(refitted.forecast(TO).mx, forecast.mx)
    xr.testing.assert_identical(round_trip(fit).forecast(TO).mx, forecast.mx)


def test_a_pickled_forecast_keeps_its_limits(forecast):
    copy = round_trip(forecast)
    xr.testing.assert_identical(copy.interval(), forecast.interval())
    xr.testing.assert_identical(copy.interval(of="mx"), forecast.interval(of="mx"))


def test_a_selection_has_the_same_limits_before_and_after_pickling(forecast):
    labels = {"sex": "male", "age": slice(60, None)}  # ax at 65 depends on the rate at 60
    expected = forecast.interval(age=65).sel(sex="male")
    xr.testing.assert_allclose(round_trip(forecast.sel(labels)).interval(age=65), expected)
    xr.testing.assert_allclose(round_trip(forecast).sel(labels).interval(age=65), expected)


def test_limits_are_for_the_youngest_age_selected(forecast):
    older = forecast.sel(age=slice(65, None))
    xr.testing.assert_identical(older.interval(), older.interval(age=65))


@pytest.mark.parametrize("drop", [False, True])
def test_one_age_keeps_the_limits_of_its_rate(forecast, drop):
    expected = forecast.interval(of="mx").sel(age=65, drop=drop)
    xr.testing.assert_allclose(forecast.sel(age=65, drop=drop).interval(of="mx"), expected)
    in_two_steps = forecast.sel(age=slice(60, 70)).sel(age=65, drop=drop)
    xr.testing.assert_allclose(in_two_steps.interval(of="mx"), expected)
    with pytest.raises(DataError, match="this forecast has one age"):
        in_two_steps.interval()


def test_one_cell_keeps_the_limits_of_its_rate(forecast):
    cell = {"sex": "male", "year": TO, "age": forecast.mx.age.values[-1]}
    expected = forecast.interval(of="mx").sel(cell, drop=True)
    xr.testing.assert_allclose(forecast.sel(cell, drop=True).interval(of="mx"), expected)


def test_a_cohort_starts_with_the_observed_rates(fit):
    cohort = fit.forecast(2050).cohort(95, 2015)
    observed = DATA.mx.sel(age=95, year=slice(2015, 2019)).mean("year")
    np.testing.assert_allclose(cohort.sel(age=95), observed)


def test_a_pickle_leaves_out_the_draws_behind_the_limits():
    forecast = ml.LiLee().fit(DATA).forecast(TO)
    before = len(pickle.dumps(forecast))
    forecast.interval()
    assert len(pickle.dumps(forecast)) < 2 * before  # the draws are 30 times the size


@pytest.mark.parametrize("name", ["lee-carter", "stacked", "li-lee", "ensemble", "tvf", "m7"])
def test_a_simulation_can_be_pickled(name):
    model = FORECASTERS[name]
    simulation = model.fit(data_for(model)).simulate(TO, draws=20)
    xr.testing.assert_identical(round_trip(simulation).interval(), simulation.interval())


@pytest.mark.parametrize(
    "model",
    [
        ml.RobustRotation(),
        ml.ModifiedLeeCarter(),
        ml.PMD(pattern=PATTERN),
        ml.LeeCarter(),
        ml.Ensemble(),
        ml.FixedGain(),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_projection_can_be_pickled(model):
    fit = round_trip(round_trip(model).fit(DATA))
    projection = round_trip(fit.project(TARGETS).sel(sex="male"))
    xr.testing.assert_identical(projection.mx, model.fit(DATA).project(TARGETS).mx.sel(sex="male"))


@pytest.mark.parametrize("model", [AdultModel(form="LC"), RotationModel()], ids=repr)
def test_a_model_of_the_past_can_be_pickled(model):
    fit = round_trip(round_trip(model).fit(DATA))
    assert fit.summary() == model.fit(DATA).summary()


def test_the_tournament_can_be_pickled_with_its_fits_and_results():
    data = tournament_data(ml.datasets.usa().sel(year=slice(1950, 2019)))
    field = entrants(data)
    chosen = {name: field[name] for name in ("li-lee", "rotation", "pmd")}
    options = {"origins": 2015, "horizon": 2, "limits": ["e0"]}
    test = round_trip(ml.backtest(chosen, data, **options))
    assert test.failures.empty
    copies = round_trip(field)
    again = ml.backtest({name: copies[name] for name in chosen}, data, **options)
    xr.testing.assert_identical(again.ex, test.ex)
