import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, FitWarning
from mortlib.models.tvf.exp_log_trend import ExpLogTrend

YEARS = xr.DataArray(np.arange(1970, 2011), {"year": np.arange(1970, 2011)})


def test_reproduces_ishiis_coefficients():
    trend = ExpLogTrend.fit(ml.datasets.published("tvf/table6_2_and_6_4_estimated"))
    printed = ml.datasets.published("tvf/coefficients").set_index("name").value["A1":"C2"]
    np.testing.assert_allclose([getattr(trend, name) for name in printed.index], printed, rtol=1e-4)


def test_each_series_gets_its_own_curves():
    k = xr.concat([30 * np.exp(-0.04 * (YEARS - 1969)), -9 * np.log(YEARS - 1969 + 12)], "series")
    trend = ExpLogTrend.fit(k)
    np.testing.assert_allclose([trend.B1[0], trend.B2[1]], [-0.04, 12], rtol=1e-5)


def test_a_quickening_fall_goes_on_as_a_line():
    k = -0.01 * (YEARS - 1970.0) ** 2
    with pytest.warns(FitWarning, match="does not slow down"):
        trend = ExpLogTrend.fit(k)
    line = np.polyval(np.polyfit(YEARS, k, 1), 2100)
    assert trend.mean(xr.DataArray([2100], {"year": [2100]})) == pytest.approx(line, rel=1e-3)


def test_three_years_are_too_few():
    with pytest.raises(DataError, match="at least 4 years"):
        ExpLogTrend.fit(YEARS[:3])
