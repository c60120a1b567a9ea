import numpy as np
import pytest

import mortlib as ml
from mortlib.errors import DataError
from mortlib.models.rivals.age_walk import AgeWalk
from mortlib.models.withtrend import WithTrend


@pytest.mark.parametrize(("window", "first"), [(None, 1950), (20, 2000)])
def test_life_expectancy_and_its_limits_are_those_of_the_walk(usa, window, first):
    data = usa.sel(sex=["female", "male"])
    band = (
        WithTrend(model=ml.ModifiedLeeCarter(), window=window).fit(data).forecast(2029).interval()
    )
    e0 = ml.life_expectancy(data.sel(year=slice(first, None))).values
    steps = np.diff(e0)
    error = steps.std(1, ddof=1) * np.sqrt(10 + 100 / steps.shape[1])
    np.testing.assert_allclose(band.central[:, -1], e0[:, -1] + 10 * steps.mean(1))
    np.testing.assert_allclose((band.upper - band.central)[:, -1], 1.959964 * error, rtol=1e-5)


def test_a_method_that_cannot_project_is_refused(usa):
    with pytest.raises(DataError, match="AgeWalk cannot project"):
        WithTrend(model=AgeWalk()).fit(usa)
    with pytest.raises(DataError, match="must be a model"):
        WithTrend(model=ml.PMD)
