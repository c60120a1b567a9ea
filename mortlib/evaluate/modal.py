"""The modal age at death, and the split of its change into shift, compression and the rest."""

import numpy as np
import xarray as xr

from mortlib.core.checks import log_rates, refuse
from mortlib.core.inverse import age_at_rate, interpolate, positions
from mortlib.core.labels import Data
from mortlib.core.lifetable import life_table
from mortlib.errors import DataError
from mortlib.inputs import as_rates
from mortlib.models.tvf.adult_models import AdultFit


def modal_age(data: Data, *, from_age: float = 25) -> xr.DataArray:
    """Find the commonest adult age at death: the top of a parabola through the highest ``dx``.

    The parabola passes through that group's deaths and its neighbours', so the ages from
    ``from_age`` must be evenly spaced. Noise moves the peak: smooth the rates first, with
    :func:`~mortlib.models.tvf.graduate`.

    >>> import mortlib as ml
    >>> from mortlib.core.smoothing import graduate
    >>> round(float(modal_age(graduate(ml.datasets.usa().sel(sex="female", year=2010)))))
    89
    """
    mx = as_rates(data).sel(age=slice(from_age, None))
    ages = mx["age"].values
    if ages.size < 4 or np.ptp(np.diff(ages)):
        raise DataError(f"The mode needs four or more evenly spaced ages from {from_age:g}.")
    table = life_table(mx.assign_coords(age_width=("age", [*np.diff(ages), np.inf])), check=False)
    dx = table["dx"].isel(age=slice(-1)).drop_vars(["age", "age_width"])  # without the last group
    peak = dx.fillna(0).argmax("age")
    assert isinstance(peak, xr.DataArray)
    refuse(
        ((peak == 0) | (peak == ages.size - 2)) & dx.notnull().all("age"),
        f"Deaths have no peak between ages {ages[0]:g} and {ages[-1]:g}",
        "Extend the rates with graduate(), or change from_age.",
    )
    before, top, after = (dx.isel(age=peak + step) for step in (-1, 0, 1))
    within = (top - before) / (2 * top - before - after)
    return (ages[0] + (ages[1] - ages[0]) * (peak + within)).rename("modal_age")


def split_modal_age(fit: AdultFit) -> xr.Dataset:
    """Split each change in the modal age M of Ishii's (2014) linear difference (LD) model.

    ``dM/dt = S' + g' (M - S) - g' D``, where a prime is a derivative by time (section 5.3.1).

    Returns
    -------
    xarray.Dataset
        The ``modal_age`` of the fitted rates, and its ``change`` from the period before, missing
        in the first. That is the sum of ``shift``, the change in the fitted curve's S;
        ``compression``, which is ``M - S`` times the relative change in the curve's width
        ``1 / (1 - g)``; and the ``rest``, which arises as the mode moves along the curve.
        ``d_term`` is the thesis's formula for the rest: ``-D`` times that relative change, where
        ``D = 1 / (m - λ'' / λ')`` at the mode, and λ is log m as a function of age.

    Examples
    --------
    >>> import mortlib as ml
    >>> from mortlib.models.tvf.adult_models import AdultModel
    >>> from mortlib.core.smoothing import graduate
    >>> mx = graduate(ml.datasets.usa().sel(sex="female", year=slice(1970, 2010)))
    >>> parts = split_modal_age(AdultModel(form="LD").fit(mx)).sum("year")
    >>> bool(parts.compression > parts["shift"])
    True
    """
    if fit.model.form != "LD":
        raise DataError(f"The split needs a fit of form='LD', not {fit.model.form!r}.")
    mx = fit.rates().dropna("age")
    M = modal_age(mx, from_age=0)
    S = age_at_rate(mx, from_age=0) + 0.5  # an exact age, as the mode is
    g = fit.parameters["gt"]

    def change(values: xr.DataArray) -> xr.DataArray:
        return values - values.shift(year=1)

    def midway(values: xr.DataArray) -> xr.DataArray:
        return values - change(values) / 2

    # The change in log(1 / (1 - g)), which is the relative change in the curve's width.
    widening = -change(g.copy(data=np.log1p(-g.values)))
    parts = {"shift": change(S), "compression": midway(M - S) * widening}
    parts["rest"] = change(M) - parts["shift"] - parts["compression"]
    parts["d_term"] = -midway(_d(mx, M)) * widening
    return xr.Dataset({"modal_age": M, "change": change(M), **parts})


def _d(mx: xr.DataArray, mode: xr.DataArray) -> xr.DataArray:
    """``D = 1 / (μ - λ'' / λ')`` at the mode (Ishii 2014, section 5.3.1).

    μ is the death rate and λ its logarithm. The derivatives are by age, from central differences.
    """
    slope = log_rates(mx).differentiate("age")
    inverse = mx - slope.differentiate("age") / slope
    exact_ages = positions(mx) + 0.5
    return 1 / xr.apply_ufunc(
        lambda at, values: interpolate(at[..., None], exact_ages, values)[..., 0],
        mode,
        inverse,
        input_core_dims=[[], ["age"]],
    )
