import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.core.labels import label_years
from mortlib.models.base import future_years


def test_estimates_are_unbiased_over_uneven_years():
    steps = -0.5 + 2 * np.random.default_rng(0).standard_normal((4000, 40))
    paths = xr.DataArray(steps.cumsum(1), {"year": range(1980, 2020)}, ["population", "year"])
    walk = ml.RandomWalk.fit(paths.sel(year=[1980, 1981, 1990, 1993, 1994, 2010, 2019]))
    assert float(walk.drift.mean()) == pytest.approx(-0.5, abs=0.02)
    assert float((walk.sigma**2).mean()) == pytest.approx(4, rel=0.04)
    assert float(walk.drift.var()) == pytest.approx(4 / walk.span, rel=0.08)


def test_standard_errors():
    kt = label_years(xr.DataArray([0.0, -2, -2, -3], {"year": range(2000, 2004)}))
    walk, years = ml.RandomWalk.fit(kt), future_years(kt, 2009)
    assert float(walk.sigma) == pytest.approx(1)
    assert float(walk.mean(years)[-1]) == pytest.approx(-9)
    assert float(walk.standard_error(years, drift_uncertainty=False)[-1]) == pytest.approx(6**0.5)
    assert float(walk.standard_error(years)[-1]) == pytest.approx((6 + 36 / 3) ** 0.5)
    assert walk.standard_error([2009]).item() == pytest.approx((6 + 36 / 3) ** 0.5)


@pytest.mark.parametrize(
    ("years", "lengths", "expected"),
    [
        ([2000, 2001, 2008], [1, 1, 1], [2009, 2010, 2011]),
        ([1995, 2000, 2005], [5, 5, 4], [2009]),
        ([2007, 2008, 2009], [5, 5, 5], [2010, 2011]),
    ],
)
def test_the_calendar_of_a_forecast(years, lengths, expected):
    past = xr.Dataset(coords={"year": years, "period_length": ("year", lengths)})
    assert future_years(past, 2011).values.tolist() == expected
