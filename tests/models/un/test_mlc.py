import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError
from mortlib.models.un.mlc_rotation import Rotation


@pytest.fixture(scope="module")
def past():
    return ml.datasets.wpp2024().sel(population=["JPN", "RUS", "UKR"], year=slice(2010))


def targets(female, male):
    return xr.DataArray([[female], [male]], {"sex": ["female", "male"], "year": [2050]})


def surface(b):
    k = xr.DataArray([2.0, 1, -3], {"year": [2000, 2005, 2010]})
    return np.exp(xr.DataArray(b, {"age": [0, 1, 5, 10]}) * k - 4)


def test_b_is_recovered_and_its_negative_values_repaired():
    plain = ml.ModifiedLeeCarter(rotation=None, extend_to=None)
    assert plain.fit(surface([0.4, 0.3, 0.2, 0.1])).bx.values == pytest.approx([0.4, 0.3, 0.2, 0.1])
    repaired = plain.fit(surface([-0.1, 1.4, -0.2, -0.1])).bx.values
    assert repaired == pytest.approx(np.array([0, 4, 2, 1]) / 7)


@pytest.mark.parametrize(("periods", "first"), [(1, 2010), (3, 1990), (None, 1950)])
def test_the_baseline_averages_recent_periods(past, periods, first):
    fit = ml.ModifiedLeeCarter(periods=periods, extend_to=None).fit(past)
    xr.testing.assert_allclose(fit.ax, np.log(past.mx.sel(year=slice(first, None))).mean("year"))


def test_smoothing_spares_infants_and_centenarians(past):
    rough, smooth = (ml.ModifiedLeeCarter(smooth=s).fit(past).ax for s in (False, True))
    assert rough.age[(rough != smooth).any(["population", "sex"])].values.tolist() == [
        1,
        *range(5, 100, 5),
    ]


def test_both_sexes_move_along_one_rotated_b(past):
    fit, e0 = ml.ModifiedLeeCarter().fit(past), targets(94.0, 88.0)
    forecast = fit.project(e0)
    pattern = fit.bx + np.sqrt(0.5) * (fit.ultimate_bx - fit.bx)  # 91 is half way from 80 to 102
    assert abs(fit.rotated_bx(e0) - pattern).max() < 1e-15
    assert (
        abs(np.log(forecast.mx) - fit.ax - pattern * forecast.kt).sel(age=slice(100)).max() < 1e-9
    )
    assert set(fit.to_dataframe()) >= {"ax", "bx", "ultimate_bx"}


def test_the_oldest_males_are_floored_only_while_females_live_longer(past):
    mx = past.mx.sel(population="JPN").copy()
    mx[1] = mx[0].values * np.where(mx.age < 80, 2, 0.7)  # males who are robust when old
    fit = ml.ModifiedLeeCarter().fit(mx)
    ahead, behind = (fit.project(targets(88, male)).mx.sel(age=130) for male in (87.9, 88.1))
    assert ahead.sel(sex="male").item() == pytest.approx(ahead.sel(sex="female").item())
    assert behind.sel(sex="male") < behind.sel(sex="female")


def test_rotation_parameters_set_the_weight_and_the_ultimate_pattern(past):
    rotation = Rotation(start=70, end=90, power=1, pivot=70)
    assert rotation.weight(np.array([60, 80, 95])) == pytest.approx([0, 0.5, 1])
    fit = ml.ModifiedLeeCarter(rotation=rotation).fit(past.sel(population="JPN"))
    assert np.ptp(fit.ultimate_bx.sel(age=slice(70)).values) == 0
    assert np.ptp((fit.ultimate_bx / fit.bx).sel(age=slice(70, None)).values) < 1e-12
    assert fit.ultimate_bx.sum() == pytest.approx(1)


def test_the_rotation_follows_ishiis_section_6_1_3(past):
    b = ml.ModifiedLeeCarter().fit(past.sel(population="JPN")).bx
    adult = b.sel(age=slice(15, 65)).mean()
    b_u = xr.where(b.age < 70, adult, b * adult / b.sel(age=70, drop=True))
    b_u = b_u / b_u.sum()
    for e0 in (81, 88, 101):
        w = (e0 - 80) / (102 - 80)
        w_s = (0.5 * (1 + np.sin(np.pi / 2 * (2 * w - 1)))) ** 0.5
        np.testing.assert_allclose(Rotation(pivot=70).rotate(b, e0), (1 - w_s) * b + w_s * b_u)


def test_a_regional_baseline_moves_towards_the_neighbours(past):
    fit = ml.ModifiedLeeCarter().fit(past)
    regions = xr.DataArray(["Europe", "Europe", "Asia"], {"population": ["UKR", "RUS", "JPN"]})
    japan, russia, ukraine = fit.ax.values
    moved = fit.regional(regions, weight=0.5).ax.values
    assert moved[:2] == pytest.approx(np.array([japan, 0.75 * russia + 0.25 * ukraine]))
    with pytest.raises(DataError, match="region is missing at population JPN"):
        fit.regional(regions[:2])


@pytest.mark.parametrize(
    ("options", "change", "message"),
    [
        ({"periods": 0}, None, "periods must be a whole number"),
        ({"periods": 9}, None, "at least 9"),
        ({"smooth_df": 5}, None, "smooth=True"),
        ({"rotation": True}, None, "Rotation or None"),
        ({}, lambda mx: mx.where(mx.age != 5, 0), "mx is 0 at age 5"),
        ({}, lambda mx: mx.sel(age=slice(20, None)), "ages from 0"),
        ({}, lambda mx: mx * 0 + 0.5, "never change"),
    ],
)
def test_bad_input_is_named(past, options, change, message):
    with pytest.raises(DataError, match=message):
        ml.ModifiedLeeCarter(**options).fit(change(past.mx) if change else past)


@pytest.mark.parametrize("options", [{"start": 102}, {"power": 0}, {"end": np.nan}])
def test_a_bad_rotation_is_refused(options):
    with pytest.raises(DataError, match="rotation's"):
        Rotation(**options)
