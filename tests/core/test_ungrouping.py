import numpy as np
import pytest
import xarray as xr

import mortlib as ml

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
