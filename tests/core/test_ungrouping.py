import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataWarning

G7 = ["CAN", "FRATNP", "GBR_NP", "DEUTW", "ITA", "JPN", "USA"]


def grouped(data):
    return ml.group_ages(data, "abridged", open_age=85)


@pytest.mark.parametrize("births", [300, 1e6])
def test_counts_keep_their_totals(usa, births):
    mx = usa.mx.sel(year=[1950, 2019])
    exposure = ml.life_table(mx, radix=births).Lx
    deaths = exposure.copy(data=np.random.default_rng(0).poisson(exposure * mx))
    counts = grouped(xr.Dataset({"deaths": deaths, "exposure": exposure}))
    single = ml.ungroup(counts)
    assert single.age.values.tolist() == list(range(111))
    xr.testing.assert_allclose(grouped(single), counts)


@pytest.mark.parametrize("ages", [slice(None), slice(65), slice(50, None)])
def test_rates_alone_come_back_from_their_own_life_table(usa, ages):
    whole = usa.sel(year=[2000, 2019])
    rates = grouped(whole).sel(age=ages)
    single = ml.ungroup(rates)
    assert np.isinf(single.age_width[-1]) == np.isinf(rates.age_width[-1])
    assert abs(single.mx / whole.mx - 1).sel(age=slice(30, 84)).median() < 0.02
    spans = ({"until": 70}, {"age": 60, "until": 65})
    for span in spans:
        np.testing.assert_allclose(
            *(ml.life_expectancy(d, **span) for d in (single, rates)), atol=0.02
        )


def test_a_schedule_without_data_stays_so(usa):
    rates = grouped(usa.sel(year=[2018, 2019], sex="male"))
    found = ml.ungroup(rates.where(rates.year == 2019)).mx
    assert found.notnull().all("age").values.tolist() == [False, True]


@pytest.mark.filterwarnings("ignore::mortlib.errors.DataWarning")
@pytest.mark.inputs(*(f"hmd/{code}/{name}*" for code in G7 for name in ("Deaths", "Exposures")))
def test_the_g7_in_2015():
    raw = ml.datasets.hmd(G7).sel(year=2015)
    single = ml.ungroup(grouped(raw))
    assert abs(ml.life_expectancy(single) - ml.life_expectancy(ml.prepare(raw))).mean() < 0.15
    assert abs(single.mx / raw.mx - 1).sel(age=slice(30, 84)).median() < 0.03


@pytest.fixture(scope="module")
def women(usa):
    table = ml.life_table(usa.sel(sex="female", year=2019), radix=1e6)
    return ml.as_data(xr.Dataset({"deaths": table.dx, "exposure": table.Lx}))


@pytest.mark.parametrize("columns", [["mx"], ["deaths", "exposure"]])
def test_a_low_open_age_does_not_squeeze_the_open_group(women, columns):
    single = ml.ungroup(grouped(women)[columns], open_age=90)
    truth = ml.group_ages(women, open_age=90)
    assert truth.mx.sel(age=89) == pytest.approx(0.121, abs=0.0005)
    assert single.mx.sel(age=89) == pytest.approx(0.121, abs=0.005)  # it is an extrapolation
    assert single.mx.sel(age=90) == pytest.approx(float(truth.mx.sel(age=90)), abs=0.01)


@pytest.mark.parametrize("columns", [["mx"], ["deaths", "exposure"]])
@pytest.mark.parametrize("open_age", [80, 85, 90, 100])
def test_the_open_age_changes_no_younger_rate(women, columns, open_age):
    abridged = grouped(women)[columns]
    single = ml.ungroup(abridged, open_age=open_age)
    assert single.age[-1] == open_age
    assert np.isinf(single.age_width[-1])
    np.testing.assert_allclose(single.mx[:-1], ml.ungroup(abridged).mx[:open_age])


@pytest.mark.parametrize(("age", "ages"), [(85, range(85, 111)), (40, range(40, 45))])
def test_an_empty_group_is_named(women, age, ages):
    counts = grouped(women)[["deaths", "exposure"]]
    with pytest.warns(DataWarning, match=f"Nobody is exposed in the group from age {age}"):
        single = ml.ungroup(counts.where(counts.age != age, 0))
    assert single.age[single.mx.isnull()].values.tolist() == list(ages)


def test_an_open_group_without_deaths_is_named(women):
    counts = grouped(women)[["deaths", "exposure"]]
    with pytest.warns(DataWarning, match="Nobody dies in the open group from age 85"):
        ml.ungroup(counts.assign(deaths=counts.deaths.where(counts.age < 85, 0)))
