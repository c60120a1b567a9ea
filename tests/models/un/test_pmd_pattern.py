import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, DataWarning
from mortlib.models.un.pmd_pattern import decline_pattern

TRUE = np.linspace(3, 1, 22) / 44  # a straight line, which the spline leaves alone


@pytest.fixture(scope="module")
def panel():
    """Countries whose rates all fall along one known pattern, at different speeds."""
    start = ml.datasets.wpp2024().mx.sel(sex="male", year=1960, drop=True)[:40]
    speed = xr.DataArray(np.linspace(0.2, 0.5, 40), dims="population")
    years = xr.DataArray(np.arange(0, 50, 10), {"year": np.arange(1960, 2010, 10)})
    return start * np.exp(-speed * years * xr.DataArray(TRUE, dims="age"))


def test_a_known_pattern_is_recovered_despite_an_outlier_and_missing_years(panel):
    spoilt = panel.copy()
    spoilt[0, 3, -1] *= 0.1
    spoilt[1, :, :2] = np.nan
    rho = decline_pattern(spoilt)
    assert rho.pairs.sum() <= 40 * 4 - 2
    assert abs(rho - xr.DataArray(TRUE, dims="age")).max() < 1e-3


def test_bands_beyond_the_data_follow_the_trend_of_those_within():
    rho = decline_pattern(ml.datasets.wpp2024().sel(sex="male", year=slice(2010)))
    seen, young = rho.pairs.values > 0, rho.sel(age=slice(15)).sum("age")
    assert seen.tolist() == [True] * 6 + [False] * 6
    assert rho.sum("age").values == pytest.approx(1)
    assert (young[5:].diff("e0") < 0).all()
    assert rho.min() >= 0


def test_zero_rates_are_counted_in_a_warning(panel):
    spoilt = panel.copy()
    spoilt[:2, 3, 0] = 0
    with pytest.warns(DataWarning, match="2 zero rates"):
        assert np.isfinite(decline_pattern(spoilt)).all()


def test_too_little_data_names_the_remedy(panel):
    with pytest.raises(DataError, match="Lower span"):
        decline_pattern(panel, span=50)
    with pytest.raises(DataError, match="lower min_pairs"):
        decline_pattern(panel[0])
