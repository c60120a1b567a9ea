import numpy as np

from mortlib.models.rivals.age_walk import AgeWalk


def test_each_age_is_a_random_walk_with_drift(usa):
    band = AgeWalk().fit(usa).forecast(2029).interval(of="mx").sel(sex="male", age=40, year=2029)
    logs = np.log(usa.mx.sel(sex="male", age=40).values)
    steps = np.diff(logs)
    error = steps.std(ddof=1) * np.sqrt(10 + 100 / steps.size)
    expected = logs[-1] + 10 * steps.mean() + 1.959964 * error * np.array([-1, 0, 1])
    np.testing.assert_allclose(np.log([band.lower, band.central, band.upper]), expected, rtol=1e-6)
