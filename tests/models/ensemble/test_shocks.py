import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, DataWarning, FitWarning
from mortlib.models.ensemble.equations import Constants
from mortlib.models.ensemble.shocks import find_shocks

quiet = pytest.mark.filterwarnings("ignore::mortlib.errors.MortlibWarning")


def hit(data, years, factor=1.3):
    return data.where(~data.year.isin(years), data * factor)


def series(values, first=1800):
    years = first + np.arange(values.shape[-1])
    coords = {"year": years, "period_length": ("year", np.ones(years.size))}
    return xr.DataArray(values, coords, ["series", "year"][-values.ndim :])


@pytest.mark.parametrize(
    ("losses", "expected"),
    [
        ({}, []),
        ({29: 2}, [29]),
        ({29: 0.4}, []),
        ({15: 5, 16: 2}, [15, 16]),
        ({27: 0.4, 28: 1.5, 29: 1}, [27, 28, 29]),
        (dict.fromkeys(range(15, 30), 3), []),
        ({**dict.fromkeys(range(15, 30), 2), 15: 6}, [15]),
        ({28: -2}, []),
    ],
    ids=["calm", "last", "slight", "within", "slide", "step", "step and spike", "lucky year"],
)
@pytest.mark.parametrize("first", [1800, 1991])
def test_the_rule_knows_no_dates(losses, expected, first):
    ex = 70 + 0.1 * np.arange(30) + np.random.default_rng(0).normal(0, 0.02, 30)
    ex[list(losses)] -= list(losses.values())
    assert np.flatnonzero(find_shocks(series(ex, first))).tolist() == expected


def test_noise_is_seldom_a_shock():
    ex = 75 + 0.2 * np.arange(20) + np.random.default_rng(0).normal(0, 0.7, (2000, 20))
    assert find_shocks(series(ex)).isel(year=-1).mean() < 0.01


def test_a_shock_is_named_in_a_warning_and_in_both_summaries(usa):
    with pytest.warns(FitWarning, match=r"abruptly in 2018–2019 \(female, male, total\)"):
        fit = ml.Ensemble().fit(hit(usa, [2018, 2019]))
    assert "Shocks: 2018–2019" in fit.summary()
    assert "Shocks: 2018–2019" in fit.forecast(2030).summary()
    assert "Shocks" not in ml.Ensemble().fit(usa).summary()


@quiet
def test_a_last_shock_partly_lasts_and_widens_the_near_limits(usa):
    shocked = hit(usa, [2019])
    calm, found, kept = (
        ml.Ensemble(shocks=shocks).fit(data).forecast(2039).interval()
        for data, shocks in (
            (usa.drop_sel(year=2019), "auto"),
            (shocked, "auto"),
            (shocked, "none"),
        )
    )
    shortfall = calm.central.sel(year=2019) - ml.life_expectancy(shocked).sel(year=2019)
    left = (calm.central - found.central) / shortfall.variable
    # The share that lasts is one of log rates, and costs a little less once lives are longer.
    np.testing.assert_allclose(left.sel(year=2039), 0.95 * Constants().lasting, atol=0.01)
    assert (left.sel(year=2020) > 0.6).all()
    assert (kept.central < found.central).all()
    widening = (found.upper - found.lower) / (calm.upper - calm.lower)
    assert (widening.sel(year=2020) > 3).all()
    assert (widening.sel(year=2039) < 1.5).all()


@quiet
@pytest.mark.parametrize(("first", "last", "factor"), [(20, 34, 8), (70, 110, 1.3), (0, 0, 5)])
def test_a_shock_fades_at_its_own_ages(usa, first, last, factor):
    men = usa.mx.sel(sex="male")
    struck = (men.age >= first) & (men.age <= last)
    shocked = men.where(~(struck & (men.year == 2019)), factor * men)
    found, calm = (ml.Ensemble().fit(d).forecast(2030) for d in (shocked, men.drop_sel(year=2019)))
    ratio, c = (found.mx / calm.mx).sel(year=2020), Constants()
    left = c.lasting + (1 - c.lasting) * c.fading
    assert float(ratio.where(struck).median()) == pytest.approx(factor**left, rel=0.05)
    assert float(ratio.where(~struck).median()) == pytest.approx(1, abs=0.03)
    assert (found.interval().upper <= calm.interval().upper + 1e-9).all()
    lowest, calm_lowest = found.interval(of="mx").lower, calm.interval(of="mx").lower
    assert (lowest / calm_lowest).sel(age=(first + last) // 2).min() > 0.999


@quiet
@pytest.mark.inputs("hmd/FRATNP/*", "hmd/ITA/*", "hmd/FIN/*")
@pytest.mark.parametrize(
    ("code", "peace", "end"), [("FRATNP", 1913, 1915), ("ITA", 1914, 1917), ("FIN", 1938, 1940)]
)
def test_a_war_spares_infants_and_the_old(code, peace, end):
    men = ml.datasets.hmd(code).sel(sex="male", year=slice(end - 25, end)).squeeze()
    found = ml.Ensemble().fit(men).forecast(end + 20)
    ratio = found.mx.sel(year=end + 1) / men.mx.sel(year=peace)
    assert (abs(ratio.sel(age=[0, 70]) - 1) < 0.25).all()
    assert ratio.sel(age=25) > 4
    before = ml.Ensemble().fit(men.sel(year=slice(peace))).forecast(end + 20)
    assert (found.interval().upper <= before.interval().upper + 1e-9).all()


@quiet
def test_a_shock_within_the_series_counts_as_missing(usa):
    found, expected = (
        ml.Ensemble().fit(data).forecast(2039).interval()
        for data in (hit(usa, [2012, 2013]), usa.drop_sel(year=[2012, 2013]))
    )
    xr.testing.assert_allclose(found, expected, atol=0.03)  # the total's share sees those years


def test_the_user_can_name_the_shocks(usa):
    fit = ml.Ensemble(shocks=range(2015, 2017)).fit(hit(usa, [2019]))
    assert fit.shocks.year[fit.shocks.all("sex")].values.tolist() == [2015, 2016]
    assert not ml.Ensemble(shocks="none").fit(hit(usa, [2019])).shocks.any()
    with pytest.warns(DataWarning, match="not fitted: 2020–2021"):
        ml.Ensemble(shocks=[2020, 2021]).fit(usa)
    with pytest.raises(DataError, match="leave fewer than 3"):
        ml.Ensemble(shocks=range(1951, 2020)).fit(usa)


@pytest.mark.parametrize("shocks", ["2020", None, True, [2020.5]])
def test_other_shocks_are_refused(shocks):
    with pytest.raises(DataError, match="'auto', 'none' or years"):
        ml.Ensemble(shocks=shocks)
