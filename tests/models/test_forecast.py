import numpy as np
import xarray as xr
from scipy.special import chdtri, ndtri

from mortlib.models.forecast import IndexBand

P = xr.DataArray([0.1, 0.5, 0.975], {"quantile": [0.1, 0.5, 0.975]})


def test_a_monotonic_measure_has_exact_quantiles():
    band = IndexBand(lambda z: z * xr.DataArray([1, -1], dims="sign"), may_turn=True)
    found = band.quantiles(np.exp, P)
    np.testing.assert_allclose(found.T, [np.exp(ndtri(P))] * 2)


def test_a_squared_index_has_chi_squared_quantiles():
    found = IndexBand(lambda z: z, may_turn=True).quantiles(np.square, P)
    np.testing.assert_allclose(found, chdtri(1, 1 - P), atol=0.07)  # the error of half steps
