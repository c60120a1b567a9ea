"""Every fit, forecast and back-test can be looked at."""

import matplotlib.pyplot as plt
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError
from mortlib.models.rivals import AgeWalk
from mortlib.models.rotation import RotationModel
from mortlib.models.tvf import AdultModel

pytestmark = pytest.mark.filterwarnings("ignore::mortlib.errors.MortlibWarning")
FORECASTING = [
    ml.LeeCarter(),
    ml.LeeCarter(components=2),
    ml.StackedLeeCarter(),
    ml.LiLee(),
    ml.TVF(),
    ml.Ensemble(),
    AgeWalk(),
    ml.WithTrend(model=ml.ModifiedLeeCarter()),
]
OTHERS = [
    ml.RobustRotation(),
    ml.ModifiedLeeCarter(),
    ml.PMD(),
    RotationModel(),
    AdultModel(form="LC"),
]


def name(model):
    return type(model).__name__


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def data(usa):
    return ml.group_ages(usa.sel(sex=["female", "male"]), "abridged", open_age=100)


@pytest.fixture(scope="module")
def past(data):
    return data.sel(year=slice(1970, 1999))


@pytest.mark.parametrize("model", FORECASTING + OTHERS, ids=name)
def test_a_fit(model, past):
    fit = model.fit(past)
    assert name(model) in fit.summary()
    assert "female, male; years 1970–1999" in fit._repr_html_()
    figure, axes = fit.plot(sex="male")
    assert figure.axes == axes
    assert all(ax.lines for ax in axes)


@pytest.mark.parametrize("model", FORECASTING, ids=name)
def test_a_selection_keeps_its_limits(model, past):
    forecast = model.fit(past).forecast(2010)
    whole, men = forecast.interval(), forecast.sel(sex="male", year=slice(2005, None))
    xr.testing.assert_allclose(men.interval(), whole.sel(sex="male", year=slice(2005, None)))
    xr.testing.assert_allclose(
        men.sel({"year": 2006.2}, method="nearest").interval(), whole.sel(sex="male", year=2006)
    )
    assert men.summary().table.upper[2010] == whole.upper.sel(sex="male", year=2010)
    old = forecast.sel(age=slice(65, None)).interval()
    xr.testing.assert_allclose(old, forecast.interval(age=65), atol=0.01)


def test_a_forecast_is_drawn_beside_what_happened(data, past):
    forecast = ml.LeeCarter().fit(past).forecast(2010)
    _, (women, men) = forecast.plot(observed=data)
    assert [ax.get_title("left") for ax in (women, men)] == ["Females", "Males"]
    centre, dots = (line.get_ydata() for line in men.lines)
    assert centre.tolist() == forecast.life_expectancy().sel(sex="male").values.tolist()
    assert dots.tolist() == ml.life_expectancy(data).sel(sex="male").values.tolist()
    with pytest.raises(DataError, match="no sex male"):
        forecast.sel(sex="male").plot(observed=data.sel(sex="female"))
    with pytest.raises(DataError, match="not 'country'"):
        forecast.sel(country="USA")


def test_populations_get_panels_and_their_labels_stay_text(past):
    two = past.expand_dims(population=["<b>", "$x"])
    forecast = ml.LeeCarter().fit(two).simulate(2005, draws=20)
    figure, axes = forecast.plot()
    figure.canvas.draw()
    assert [ax.get_title("left") for ax in axes] == ["<b>", "$x"]
    assert len(forecast.plot(by=["population", "sex"])[1]) == 4
    assert "<b>" not in forecast._repr_html_()


def test_a_projection_has_no_limits(past):
    targets = pd.DataFrame({"year": [2020, 2050], "e0": [83.0, 86.0]})
    projection = ml.RobustRotation().fit(past).project(targets).sel(sex="female")
    assert projection.summary().table.e0.round(6).tolist() == [83, 86]
    assert projection.rotated_bx.dims == ("age",)
    assert not projection.plot()[1][0].collections


def test_a_back_test(data):
    test = ml.backtest([ml.LeeCarter(), AgeWalk()], data, origins=[1990, 2000], horizon=10)
    assert test.summary().table.e0_mae.equals(test.scores().e0_mae)
    assert [len(test.plot(by=by)[1]) for by in (None, ["sex", "model"])] == [2, 4]
