import numpy as np
import pytest
import xarray as xr

from mortlib.errors import DataError
from mortlib.evaluate.anomalies import crossovers, jumps

MX = xr.DataArray(
    [[[1, 2], [3, 2], [2, np.nan]], [[2, 2], [1, 3], [1, 4]]],
    {"sex": ["female", "male"], "year": [2000, 2005, 2010], "age": [0, 1]},
)


def test_a_crossover_is_strict_and_a_missing_rate_is_neither():
    np.testing.assert_array_equal(crossovers(MX[::-1]), [[0, 0], [1, 0], [1, np.nan]])
    assert crossovers(MX).mean() == 2 / 5
    assert crossovers(MX.to_dataframe("mx")).sum("age").values.tolist() == [0, 1, 1]


def test_a_jump_is_strict_and_the_first_is_from_the_last_observed_period():
    np.testing.assert_array_equal(jumps(MX), [[[1, 0], [0, np.nan]], [[0, 1], [0, 1]]])
    xr.testing.assert_equal(jumps(MX[:, 1:], observed=MX[::-1]), jumps(MX))
    draws = MX[:, 2:].expand_dims(draw=3)
    assert jumps(draws, observed=MX).sum(["sex", "year", "age"]).values.tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: crossovers(MX[0]), "both 'female' and 'male'"),
        (lambda: jumps(MX[:, :1]), "two periods"),
        (lambda: jumps(MX, observed=MX), "no period before 2000"),
        (lambda: jumps(MX[:, 1:], observed=MX[..., :1]), "different age groups"),
        (lambda: jumps(MX[:, 1:], observed=MX[:1]), "do not match along 'sex'"),
        (lambda: jumps(MX[:, 1:], observed=MX[0]), "do not match along 'sex'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(DataError, match=message):
        call()
