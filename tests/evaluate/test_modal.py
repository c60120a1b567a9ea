import numpy as np
import pytest
import xarray as xr

from mortlib.errors import DataError
from mortlib.evaluate.modal import modal_age, split_modal_age
from mortlib.models.tvf.adult_models import AdultModel

AGE = xr.DataArray(np.arange(151), {"age": np.arange(151)})
T = xr.DataArray(np.arange(11), {"year": np.arange(2000, 2011)})


def logistic(place, slope):
    """Rates of single-year groups, from a force of mortality that is 0.5 at exact age ``place``."""
    return 1 / (1 + np.exp(-slope * (AGE + 0.5 - place)))


def test_the_mode_of_a_logistic_curve():
    # The mode is where the force equals its own relative slope: at odds equal to that slope.
    found = modal_age(logistic(100 + T / 7, 0.12))
    np.testing.assert_allclose(found, 100 + T / 7 + np.log(0.12) / 0.12, atol=0.05)


def test_a_parallel_move_is_all_shift():
    parts = split_modal_age(AdultModel().fit(logistic(100 + 0.2 * T, 0.12))).sum("year")
    np.testing.assert_allclose(
        [parts["shift"], parts.compression, parts.rest], [2, 0, 0], atol=0.01
    )


def test_the_parts_of_a_compression_match_the_formula_and_add_up():
    slope = 0.12 + 0.001 * T
    split = split_modal_age(AdultModel().fit(logistic(100, slope)))
    xr.testing.assert_allclose(split["shift"] + split.compression + split.rest, split.change)
    # Here M - S = log(slope) / slope, and D = 1 / slope.
    expected = [0, -np.log(0.125) * 0.01 / 0.125**2, 0.01 / 0.125**2]
    total = split.sum("year")
    np.testing.assert_allclose([total["shift"], total.compression, total.rest], expected, atol=0.02)


@pytest.mark.parametrize("width", [1, 5])
def test_the_formula_for_the_rest(width):
    slope = xr.concat([0.12 + 0.001 * T, 0.12 - 0.001 * T], "population")
    mx = logistic(100 - (width - 1) / 2, slope.assign_coords(population=["steeper", "flatter"]))
    split = split_modal_age(AdultModel().fit(mx.sel(age=slice(None, None, width))))
    # D = 1 / slope, and the width is too, so the term adds up to the fall in 1 / slope.
    expected = [1 / 0.12 - 1 / 0.13, 1 / 0.12 - 1 / 0.11]
    np.testing.assert_allclose(split.d_term.sum("year"), expected, rtol=0.005 * width)


def test_refusals():
    with pytest.raises(DataError, match="no peak between ages 25 and 70"):
        modal_age(logistic(100, 0.12).sel(age=slice(70)))
    with pytest.raises(DataError, match="needs a fit of form='LD'"):
        split_modal_age(AdultModel(form="HS").fit(logistic(100 + T, 0.12)))
