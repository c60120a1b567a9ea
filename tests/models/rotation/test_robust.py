import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, DataUnavailableError, FitWarning, SolverError

TARGETS = xr.DataArray(
    [[86.0, 92.0], [82.0, 88.0]], {"sex": ["female", "male"], "year": [2050, 2100]}
)


@pytest.fixture(scope="module")
def abridged(usa):
    return ml.group_ages(usa, "abridged", open_age=100)


@pytest.fixture(scope="module")
def fit(abridged):
    return ml.RobustRotation().fit(abridged.sel(sex=["female", "male"]))


def infant(projection):
    return projection.mx.isel(year=-1, age=0, drop=True)


def test_the_three_rules_hold_on_abridged_ages(fit):
    b, big = fit.bx.sel(sex="male"), fit.project(TARGETS).rotated_bx.sel(sex="male")
    adult, young = float(b.sel(age=slice(15, 55)).mean()), float(big[0])
    np.testing.assert_allclose(big.sel(age=slice(15, 55)), adult)
    np.testing.assert_allclose(big.sel(age=slice(55, 100)), np.linspace(adult, float(b[-1]), 10))
    np.testing.assert_allclose(big.sel(age=slice(1, 15)), np.linspace(young, adult, 4))


def test_the_three_rules_hold_on_single_ages(usa):
    fit = ml.RobustRotation().fit(ml.group_ages(usa.sel(sex="female"), open_age=100))
    projection = fit.project(TARGETS, m0=0.001)
    big, adult = projection.rotated_bx.values, float(fit.bx[15:60].mean())
    np.testing.assert_allclose(big[:5], big[0])
    np.testing.assert_allclose(big[4:16], np.linspace(big[0], adult, 12))
    np.testing.assert_allclose(big[15:60], adult)
    np.testing.assert_allclose(big[59:], np.linspace(adult, float(fit.bx[-1]), 42))
    np.testing.assert_allclose(projection.life_expectancy(), [86, 92], atol=1e-8)
    assert float(infant(projection)) == pytest.approx(0.001)


def test_rates_follow_equation_8_and_meet_the_targets_and_the_west_table(fit, abridged):
    projection = fit.project(TARGETS)
    start = abridged.mx.sel(year=2019, drop=True)
    expected = start * np.exp(projection.rotated_bx * projection.kt)
    np.testing.assert_allclose(projection.mx, expected.transpose(*projection.mx.dims))
    np.testing.assert_allclose(projection.life_expectancy(), TARGETS, atol=1e-8)
    west = ml.model_life_table(TARGETS.sel(year=2100), source="printed").mx.sel(age=0)
    np.testing.assert_allclose(infant(projection), west, rtol=1e-7)


def test_common_sexes_share_one_b_and_one_prior(abridged):
    fit = ml.RobustRotation(sexes="common").fit(abridged)
    np.testing.assert_allclose(fit.bx, ml.LeeCarter().fit(abridged.sel(sex="total")).bx)
    projection = fit.project(TARGETS, m0=0.0008)
    assert projection.rotated_bx.dims == ("age",)
    girls, boys = infant(projection).values
    assert (girls + 1.05 * boys) / 2.05 == pytest.approx(0.0008, rel=1e-7)
    np.testing.assert_allclose(projection.life_expectancy(), TARGETS, atol=1e-8)


def test_without_a_total_the_common_b_is_pooled_or_averaged(abridged, fit):
    two, model = abridged.sel(sex=["female", "male"]), ml.RobustRotation(sexes="common")
    np.testing.assert_allclose(model.fit(two).bx, fit.bx.mean("sex"))
    counts = two.assign(exposure=xr.ones_like(two.mx))
    np.testing.assert_allclose(model.fit(counts).bx, ml.LeeCarter().fit(two.mean("sex")).bx)


def test_the_unrotated_projection_is_lee_carters(abridged, fit):
    plain = ml.LeeCarter(jump_off="observed").fit(abridged.sel(sex=["female", "male"]))
    xr.testing.assert_allclose(fit.unrotated(TARGETS).mx, plain.project(TARGETS).mx)


@pytest.mark.parametrize("sexes", ["separate", "common"])
def test_a_batch_equals_its_members(sexes):
    data = ml.datasets.wpp2024().sel(population=["ITA", "JPN"], year=slice(2010))
    draws = TARGETS + xr.DataArray([1.0, 3.0], dims="draw")
    model = ml.RobustRotation(sexes=sexes)
    one = model.fit(data.sel(population="JPN")).project(draws.isel(draw=1)).mx
    np.testing.assert_allclose(model.fit(data).project(draws).mx[1, :, 1], one, rtol=1e-6)


def test_frames_serve_as_data_targets_and_prior(abridged, fit):
    frame = abridged.sel(sex=["female", "male"]).to_dataframe().reset_index()
    prior = pd.DataFrame({"sex": ["male", "female"], "m0": [0.002, 0.001]})
    again = ml.RobustRotation().fit(frame)
    projection = again.project(TARGETS.to_dataframe("e0"), m0=prior)
    np.testing.assert_allclose(infant(projection), [0.001, 0.002])
    pd.testing.assert_frame_equal(again.to_dataframe(), fit.to_dataframe())


def test_a_zero_rate_needs_the_likelihood_and_a_fitted_start(abridged):
    mx = abridged.mx.sel(sex="female")
    counts = xr.Dataset({"deaths": (mx * 1e5).round(), "exposure": xr.full_like(mx, 1e5)})
    counts.deaths[-1, 2] = 0
    with pytest.raises(DataError, match="jump_off='fitted'"):
        ml.RobustRotation(method="poisson").fit(counts)
    fit = ml.RobustRotation(method="poisson", jump_off="fitted").fit(counts)
    assert (fit.project(TARGETS).mx > 0).all()


def test_a_prior_that_cannot_be_met_raises(fit):
    with pytest.raises(SolverError, match="cannot both be met"):
        fit.project(TARGETS, m0=0.9)
    still = ml.life_expectancy(np.exp(fit.baseline)).expand_dims(year=[2020])
    with pytest.raises(SolverError, match="leaves k where it is"):
        fit.project(still, m0=np.exp(fit.baseline.sel(age=0)))


def test_a_prior_above_todays_rate_warns(fit):
    with pytest.warns(
        FitWarning, match=r"rises from 5\.\d+ to 10 per 1,000 .* falls at sex female and 1 more"
    ):
        projection = fit.project(TARGETS, m0=0.01)
    np.testing.assert_allclose(infant(projection), 0.01)


@pytest.mark.parametrize(
    ("m0", "message"),
    [
        (0, "not between 0 and 1"),
        (1.8, "per person"),
        (np.nan, "not between 0 and 1"),
        (TARGETS / 1e5, "cannot vary by year"),
        (xr.DataArray([0.001], {"sex": ["male"]}), "no m0 for sex female"),
    ],
)
def test_a_bad_prior_is_refused(fit, m0, message):
    with pytest.raises(DataError, match=message):
        fit.project(TARGETS, m0=m0)


def test_a_low_target_needs_a_prior_or_the_uns_tables(fit, no_inputs):
    with pytest.raises(
        DataUnavailableError, match=r"75 to 100.* is 73\.00 at sex male\..*fetch un.*as m0"
    ):
        fit.project(TARGETS - 15)
    assert np.allclose(fit.project(TARGETS - 15, m0=0.02).life_expectancy(), TARGETS - 15)


@pytest.mark.inputs("un")
def test_a_low_target_takes_its_prior_from_the_uns_tables(fit):
    projection = fit.project(TARGETS - 18)
    prior = projection.m0
    assert projection.m0_source.endswith("(un)")
    assert fit.project(TARGETS - 15).m0_source.endswith("(printed from 75 to 100, else un)")
    west = ml.model_life_table((TARGETS - 18).sel(year=2100), source="un")
    np.testing.assert_allclose(prior, west.mx.sel(age=0))


def test_the_result_names_the_source_of_its_prior(fit):
    assert "the CD-West model life table (printed)" in str(fit.project(TARGETS).summary())
    assert fit.project(TARGETS, m0=0.001).sel(sex="male").m0_source == "the given m0"


def test_a_target_past_every_table_does_not_ask_for_a_download(fit, no_inputs):
    with pytest.raises(DataError, match=r"20 to 105.* is 106\.00 at sex female\. Forecast less"):
        fit.project(TARGETS + 14)


def test_an_interval_repeats_the_warning_of_its_centre_and_names_no_draw(abridged):
    trend = ml.WithTrend(model=ml.RobustRotation()).fit(abridged)
    with pytest.warns(FitWarning, match="CD-West") as caught:
        trend.forecast(2030).interval()
    (message,) = {str(warning.message) for warning in caught}
    assert "draw" not in message


def test_a_limit_outside_the_tables_is_named_as_a_range(fit, no_inputs):
    with pytest.raises(DataUnavailableError, match=r"ranges to 74\.00 at sex male\. "):
        fit.project(TARGETS + xr.DataArray([0, -14], dims="draw"))


def test_unusable_ages_and_options_are_refused(abridged):
    with pytest.raises(DataError, match="needs the infant rate"):
        ml.RobustRotation().fit(abridged.sel(age=slice(60, None)))
    with pytest.raises(DataError, match="open age of 60 or more"):
        ml.RobustRotation().fit(ml.group_ages(abridged, open_age=50))
    with pytest.raises(DataError, match="both 'female' and 'male'"):
        ml.RobustRotation(sexes="common").fit(abridged.sel(sex="male"))
    with pytest.raises(DataError, match="family must be one of"):
        ml.RobustRotation(family="West")
