import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, DataWarning
from mortlib.evaluate.anomalies import crossovers, jumps
from mortlib.models.rotation.model_tables import model_rates
from mortlib.models.un.pmd_pattern import decline_pattern


@pytest.fixture(scope="module")
def world():
    return ml.datasets.wpp2024().sel(year=slice(2010))


@pytest.fixture(scope="module")
def rho(world):
    return decline_pattern(world)


@pytest.fixture(scope="module")
def past(world):
    return world.sel(population="CHL")


def targets(female, male, step=5):
    years = 2015 + step * np.arange(len(female))
    return xr.DataArray([female, male], {"sex": ["female", "male"], "year": years})


def shape_of_decline(past, forecast):
    fall = np.log(past.mx.isel(year=-1, drop=True) / forecast.mx.isel(year=0, drop=True))
    return (fall / forecast.kt.isel(year=0, drop=True)).transpose("sex", "age").values


def test_the_target_chooses_the_band_of_each_sex(past, rho):
    e0 = targets([85.0], [79.0])
    female, male = rho.sel(sex="female", e0=87.5).values, rho.sel(sex="male", e0=77.5).values
    found = shape_of_decline(past, ml.PMD(pattern=rho).fit(past).project(e0))
    assert found == pytest.approx(np.array([female, male]))
    found = shape_of_decline(past, ml.PMD(pattern=rho, coherent=True).fit(past).project(e0))
    assert found == pytest.approx(np.array([(female + male) / 2] * 2))


def test_interpolation_is_linear_between_the_middles_of_bands(past, rho):
    forecast = ml.PMD(pattern=rho, interpolate=True).fit(past).project(targets([85.0], [80.0]))
    between = rho.sel(sex="female", e0=[82.5, 87.5]).mean("e0").values
    assert shape_of_decline(past, forecast)[0] == pytest.approx(between)


def test_rising_targets_give_no_jumps(past, rho):
    forecast = ml.PMD(pattern=rho).fit(past).project(targets([84, 88, 93], [80, 86, 90]))
    assert jumps(forecast, observed=past).sum() == 0


@pytest.mark.parametrize("blend", [None, model_rates([75, 90, 100], source="printed")])
def test_the_female_floor_ends_crossovers_unless_males_live_longer(past, rho, blend):
    e0 = targets([84, 88, 90], [83, 87.5, 90.5])
    free, floored = (
        ml.PMD(pattern=rho, sex_ratio=rule, blend=blend).fit(past).project(e0)
        for rule in ("none", "female-floor")
    )
    assert (crossovers(free).sum("age") > 0).all()
    assert (crossovers(floored).sum("age") > 0).values.tolist() == [False, False, True]
    assert abs(floored.life_expectancy() - e0).max() < 1e-6


def test_when_needed_holds_a_ratio_that_has_just_crossed(past, rho):
    forecast = ml.PMD(pattern=rho, sex_ratio="when-needed").fit(past)
    mx = forecast.project(targets([84, 85], [82, 84])).mx
    start, ratio = (m.sel(sex="male") / m.sel(sex="female") for m in (past.mx[:, -1], mx))
    crossed = (start.values >= 1) & (ratio[0].values < 1)
    assert crossed.any()
    assert ratio[1].values[crossed] == pytest.approx(ratio[0].values[crossed])


def test_the_blend_goes_from_pmd_to_the_model_table_by_the_calendar(past, rho):
    tables = ml.group_ages(model_rates([75, 90, 100], source="printed"), open_age=100).mx
    e0 = targets([84, 90, 90], [80, 90, 90], step=10)
    alone = ml.PMD(pattern=rho).fit(past).project(e0).mx
    model = ml.PMD(pattern=rho, blend=tables, blend_weight=0, blend_years=20)
    blended = model.fit(past).project(e0).mx
    for step, weight in enumerate([1, 0.5, 0]):
        mean = alone[:, step] ** weight * tables.sel(e0=90) ** (1 - weight)
        assert np.log(blended[:, step] / mean).std("age").max() < 1e-12
    with pytest.raises(DataError, match="e0 = 74 is outside the model life tables"):
        model.fit(past).project(targets([84], [74]))


def test_without_the_uns_files_it_says_what_it_uses(no_inputs, past, rho):
    with pytest.warns(DataWarning, match="uses one estimated"):
        fit = ml.PMD().fit(past)
    assert fit.to_dataframe().rho.to_numpy() == pytest.approx(rho.values.ravel())
    with pytest.warns(DataWarning, match="serve e0 from 75 to 100"):
        ml.PMD(pattern=rho, blend="CD-North").fit(past)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda rho: {"pattern": rho.isel(e0=0)}, "by 'e0' and 'age'"),
        (lambda rho: {"pattern": rho.values}, "must be a DataArray"),
        (lambda rho: {"pattern": rho.sel(sex=["male"])}, "nothing for sex female"),
        (lambda rho: {"pattern": rho.where(rho.age > 0)}, "missing"),
        (lambda rho: {"pattern": rho * 0}, "positive sum"),
        (lambda rho: {"blend": "West"}, "blend must be one of"),
        (lambda rho: {"blend_weight": 1.5}, "from 0 to 1"),
        (lambda rho: {"sex_ratio": "floor"}, "sex_ratio must be one of"),
    ],
)
def test_bad_options_are_named(past, rho, options, message):
    with pytest.raises(DataError, match=message):
        ml.PMD(**options(rho)).fit(past)


def test_coherence_needs_both_sexes(past, rho):
    with pytest.raises(DataError, match="both 'female' and 'male'"):
        ml.PMD(pattern=rho, coherent=True).fit(past.sel(sex="male"))
