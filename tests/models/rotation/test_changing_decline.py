import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError
from mortlib.models.rotation.changing_decline import RotationModel

B, C = np.array([0.5, 0.3, 0.2]), np.array([-0.7, -0.5, 0.2])
H = np.array([-0.2, 0.05, -0.05, 0.2])


def built(h=H, years=(0, 5, 10, 15, 20)):
    falls = np.vstack([np.zeros(3), 0.6 * B + np.outer(h, C)])
    return xr.DataArray(0.1 * np.exp(-falls.cumsum(0)), {"year": list(years), "age": [0, 15, 60]})


@pytest.fixture(scope="module")
def periods(usa):
    return ml.group_years(ml.group_ages(usa, "abridged", open_age=100), 5, weights="equal")


@pytest.mark.parametrize("method", ["closed-form", "svd"])
def test_known_parameters_are_recovered(method):
    fit = RotationModel(method=method).fit(built())
    for found, known in ((fit.d, -0.6), (fit.bx, B), (fit.cx, C), (fit.ht, H)):
        np.testing.assert_allclose(found, known)
    assert float(fit.variance_share) == pytest.approx(1)
    assert float(fit.limit()) == pytest.approx(0.6 * 0.3 / 0.5)
    assert float(fit.pattern(fit.limit()).sel(age=15)) == pytest.approx(0, abs=1e-12)
    assert float(fit.limit((60, 100))) == np.inf


def test_the_pieces_add_back_up(periods):
    fit = RotationModel().fit(periods)
    residual = fit.decline - fit.pattern()
    for zero in (residual.sum("age"), residual.sum("year"), (residual * fit.ht).sum("year")):
        np.testing.assert_allclose(zero, 0, atol=1e-12)
    whole = np.log(periods.mx.isel(year=0) / periods.mx.isel(year=-1))
    np.testing.assert_allclose(fit.pattern().sum("year"), whole)
    assert len(fit.to_dataframe()) == fit.decline.size


def test_svd_explains_more_than_the_closed_form(periods):
    closed, svd = (RotationModel(method=m).fit(periods) for m in ("closed-form", "svd"))
    assert (svd.variance_share > closed.variance_share).all()


def test_a_long_step_is_rescaled_unless_steps_are_equal():
    data = built(years=(0, 5, 10, 15, 25))
    elapsed, equal = (RotationModel(steps=s).fit(data).decline for s in ("elapsed", "equal"))
    np.testing.assert_allclose((elapsed / equal).isel(age=0), [1, 1, 1, 0.5])


def test_degenerate_data_are_refused():
    with pytest.raises(DataError, match="no rotation"):
        RotationModel().fit(built(0 * H))
    with pytest.raises(DataError, match="ends where it began"):
        RotationModel().fit(xr.full_like(built(), 0.1))
    with pytest.raises(DataError, match="mx is 0 at age 15"):
        RotationModel().fit(built().where(lambda mx: mx.age != 15, 0))
    with pytest.raises(DataError, match="No age group"):
        RotationModel().fit(built()).limit((20, 30))
