import numpy as np
import pytest
import xarray as xr

from mortlib.core.smoothing import graduate
from mortlib.errors import DataError
from mortlib.models.tvf.adult_models import AdultModel

AGE = xr.DataArray(np.arange(151), {"age": np.arange(151)})
T = xr.DataArray(np.arange(-5, 6), {"year": np.arange(1995, 2006)})


def logistic(place=100.0, width=1.0):
    return 1 / (1 + np.exp(-0.12 * (AGE - place) / width))


@pytest.fixture(scope="module")
def mx(usa):
    return graduate(usa.sel(sex=["female", "male"], year=slice(1980, 2000)))


@pytest.mark.parametrize(
    ("surface", "exact"),
    [
        (logistic() * np.exp(-0.05 * T), {"PH", "LC"}),
        (logistic() ** (1 + 0.08 * T), {"LC"}),
        (logistic(100 + 0.5 * T), {"HS", "HL", "LD"}),
        (logistic(100 + 0.5 * T, 1 - 0.01 * T), {"HL", "LD"}),
        (logistic(100 + 0.1 * T**2, 1 - 0.02 * T), {"LD"}),
    ],
)
def test_each_model_fits_its_own_kind_of_change_and_no_other(surface, exact):
    errors = {
        form: abs(np.log(AdultModel(form=form).fit(surface).rates() / surface)).max()
        for form in ("PH", "LC", "HS", "HL", "LD")
    }
    assert {form for form, error in errors.items() if error < 2e-3} == exact


def test_ld_recovers_place_and_width():
    width = 1 - 0.01 * T
    found = AdultModel(base_period=(2000, 2000)).fit(logistic(100 + 0.5 * T, width)).parameters
    np.testing.assert_allclose(found.St, 100 + 0.5 * T, atol=0.01)
    np.testing.assert_allclose(1 / (1 - found["gt"]), width, atol=1e-4)


def test_the_modified_iteration_settles_on_the_regression_of_age_on_the_baseline(mx):
    one = mx.sel(sex="female")
    fit = AdultModel(modified=True, base_period=5, from_age=40).fit(one)
    low, high = np.log(one.sel(age=60).min()), np.log(one.sel(age=120).max())
    used = {"level": slice(float(low) - 0.01, float(high) + 0.01)}
    slope, intercept = np.polyfit(fit.parameters.ay.sel(used), fit.observed.sel(used).T, 1)
    np.testing.assert_allclose(fit.parameters["gt"], 1 - 1 / slope, atol=1e-9)
    np.testing.assert_allclose(fit.parameters.ft, intercept / slope, atol=1e-7)


@pytest.mark.parametrize("form", ["PH", "LC", "HS", "HL", "LD"])
def test_series_with_different_levels_are_fitted_as_if_alone(mx, form):
    model = AdultModel(form=form, from_age=40)
    both, alone = model.fit(mx), model.fit(mx.sel(sex="male"))
    xr.testing.assert_allclose(both.rates().sel(sex="male"), alone.rates())
    assert both.parameter_count().sel(sex="male") == alone.parameter_count()
    assert len(alone.to_dataframe()) == alone.observed.size


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"form": "TVF"}, "form must be"),
        ({"form": "HS", "modified": True}, "applies to form='LD'"),
        ({"base_period": 0}, "at least 1"),
        ({"base_period": (1990, 2000)}, "1995 to 2005"),
        ({"base_period": (2004, 2000)}, "run forward"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(DataError, match=words):
        AdultModel(**options).fit(logistic(100 + T))
