import numpy as np
import pytest
from scipy.interpolate import make_smoothing_spline

from mortlib.core.spline import smooth
from mortlib.errors import DataError


def test_equals_scipy_at_the_penalty_that_gives_11_degrees_of_freedom():
    x, y = np.arange(21.0), np.random.default_rng(0).normal(size=21)
    # R's penalty for 11 degrees of freedom on 21 points; it rounds 1/3 in the integral.
    assert smooth(y, 11) == pytest.approx(make_smoothing_spline(x, y, lam=0.272609144)(x), abs=1e-3)


@pytest.mark.parametrize(("size", "df"), [(21, 11), (111, 6), (5, 2.01), (5, 5)])
def test_has_the_stated_trace_and_keeps_straight_lines(size, df):
    assert np.trace(smooth(np.eye(size), df)) == pytest.approx(df)
    assert smooth(np.arange(size) + 1.0, df) == pytest.approx(np.arange(size) + 1)


@pytest.mark.parametrize("df", [2, 8, np.nan])
def test_refuses_impossible_degrees_of_freedom(df):
    with pytest.raises(DataError, match="degrees of freedom"):
        smooth(np.ones(7), df)
