"""One door: any form of data is recognised and checked alike."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, DataWarning
from mortlib.prepare.oldages import close_old_ages

LABELS = {a: f"{a} - {a + 4}" for a in range(5, 80, 5)} | {0: "0", 1: "1 - 4", 80: "80 +"}
E0 = pytest.approx(81.48, abs=0.01)


@pytest.fixture(scope="module")
def women(usa):
    return usa.mx.sel(sex="female", year=2019)


@pytest.fixture(scope="module")
def counts(usa):
    table = ml.life_table(usa.sel(sex="female", year=slice(2017, 2019)), radix=1e6)
    return ml.as_data(xr.Dataset({"deaths": table.dx, "exposure": table.Lx}))


def e0(data):
    return ml.life_expectancy(data).values.ravel()[-1]


@pytest.mark.parametrize(
    ("change", "ratio"),
    [
        (lambda d: d.sum("year"), "3"),
        (lambda d: d.assign(deaths=d.deaths * 1.2), "0.833"),
        (lambda d: d.assign(mx=d.mx * 0.8), "0.8"),
        (lambda d: d.assign(mx=d.mx * 0.98), "0.98"),
        (lambda d: d.assign(mx=d.mx.where((d.age < 80) | (d.year < 2019), d.mx * 0.7)), "0.7"),
    ],
)
@pytest.mark.parametrize("use", [ml.life_expectancy, ml.group_ages, ml.prepare])
def test_rates_that_contradict_their_counts(counts, change, ratio, use):
    with pytest.raises(DataError, match=f"is {ratio} times deaths / exposure"):
        use(change(counts))


def test_either_remedy_for_a_contradiction_works(counts):
    changed = counts.assign(deaths=counts.deaths * 1.2)
    assert e0(changed[["mx"]]) == E0
    assert e0(changed.drop_vars("mx")) == pytest.approx(e0(counts.mx * 1.2))
    with pytest.raises(DataError, match="times deaths / exposure"):
        ml.as_data(changed.to_dataframe())


@pytest.mark.parametrize("places", [3, 4, 5])
def test_rounded_rates_pass(counts, places):
    assert e0(counts.assign(mx=counts.mx.round(places))) == pytest.approx(81.48, abs=0.3)


@pytest.mark.parametrize("people", [0.001, 0.01, 0.1])
def test_smooth_rates_pass_beside_noisy_counts(counts, people):
    deaths = counts.deaths.copy(data=np.random.default_rng(0).poisson(counts.deaths * people))
    noisy = counts.assign(deaths=deaths, exposure=counts.exposure * people)
    assert ml.as_data(noisy).mx.equals(counts.mx)


def test_summed_life_tables():
    with pytest.raises(DataError, match="summed"):
        e0(ml.datasets.usa().sel(year=slice(2017, 2019)).sum("year"))


@pytest.mark.parametrize("per", [100, 1000, 100_000])
@pytest.mark.parametrize("form", [xr.DataArray, xr.DataArray.to_dataset, pd.Series, list])
def test_rates_in_another_unit(women, per, form):
    rates = women * per
    with pytest.raises(DataError, match=rf"too high for any human.*per[ =]({per:,}|{per})\b"):
        e0(form(rates.values) if form in (list, pd.Series) else form(rates))


def test_a_model_refuses_them_too(usa):
    with pytest.raises(DataError, match="per 1,000"):
        ml.LeeCarter().fit(usa * 1000)


@pytest.mark.parametrize("use", [ml.life_expectancy, ml.life_table])
def test_a_life_too_long_is_refused_unless_it_is_meant(women, use):
    with pytest.raises(DataError, match=r"comes to 240 years.*check=False"):
        use(women / 100)
    assert ml.life_expectancy(women / 100, check=False) > 200


def test_ages_that_stop_in_youth(women):
    with pytest.raises(DataError, match="stop at 40: are the older ones missing"):
        e0(women.to_series()[:41])


def test_the_extremes_of_history_and_of_projections_pass(women):
    assert ml.life_expectancy(ml.datasets.wpp2024()).min() < 12
    assert e0(women * 0.085) > 110
    assert ml.life_expectancy((women * 0.085).sel(age=slice(100, None))) > 13


def test_a_few_extreme_draws_pass(women):
    draws = women * xr.DataArray([1, 1, 1, 1e-3, 1e3], dims="draw")
    assert ml.life_expectancy(draws)[0] == E0


@pytest.mark.release
@pytest.mark.inputs("hmd")
@pytest.mark.filterwarnings("ignore::mortlib.errors.DataWarning")
def test_every_year_of_every_hmd_population_passes():
    from mortlib.core.crosscheck import check_level

    codes = ml.datasets.hmd_populations()
    for data in map(ml.datasets.hmd, codes):
        check_level(data, None)
        closed = close_old_ages(data)
        assert ml.life_expectancy(closed.where(closed.mx.notnull().all("age"))).max() < 90
    assert len(codes) >= 39


@pytest.mark.parametrize("columns", [["deaths", "exposure"], "mx"])
def test_an_open_group_of_one_death(counts, columns):
    area = ml.group_ages(counts.sel(year=2019), "abridged", open_age=90)[["deaths", "exposure"]]
    area.deaths[-1], area.exposure[-1] = 1, 30
    with pytest.warns(DataWarning, match=r"open group 90\+.* would live 30 more years"):
        assert ml.life_expectancy(ml.as_data(area)[columns], age=90) == pytest.approx(30)


@pytest.mark.parametrize("last", [85, 89])
def test_single_ages_that_stop_short_are_not_open(counts, last):
    part = counts.sel(year=2019, age=slice(60, last)).reset_coords(drop=True)
    for data in (part, part.mx, part[["deaths", "exposure"]].to_dataframe().reset_index()):
        with pytest.warns(DataWarning, match=f"stop at {last + 1} with no open group"):
            e0(data)


@pytest.mark.parametrize("name", ["qx", "lx"])
@pytest.mark.parametrize("ages", [None, "abridged"])
def test_a_name_says_what_an_array_holds(women, name, ages):
    column = ml.life_table(ml.group_ages(women, ages))[name]
    for data in (column, column.to_series(), column.to_dataset(), column.rename(f"{name[0]}(x)")):
        with pytest.warns(DataWarning, match="extrapolated"):
            assert e0(data) == E0


@pytest.mark.parametrize("name", ["ex", "Lx", "dx", "Tx"])
def test_other_columns_are_not_taken_for_rates(women, name):
    with pytest.raises(DataError, match=f"named '{name}' gives no death rates"):
        e0(ml.life_table(women)[name])


@pytest.mark.parametrize("form", [list, tuple, np.array, pd.Series, xr.DataArray])
def test_bare_rates_are_by_single_ages(women, form):
    assert e0(form(women.values)) == E0
    with pytest.raises(DataError, match="too few for single ages"):
        e0(form(ml.group_ages(women, "abridged").mx.values))


def test_bare_rates_that_do_not_start_with_infants(women):
    with pytest.warns(DataWarning, match="too low for infants"):
        e0(women.values[15:])


@pytest.mark.filterwarnings("ignore:.*does not say what its values are")
@pytest.mark.parametrize(
    "shape",
    [
        lambda long: long.rename(columns=str.title),
        lambda long: long.rename(columns={"sex": "Sex"}),
        lambda long: long.rename(columns={"sex": "Sex"}).query("Sex == 'female'"),
        lambda long: long.replace({"female": "F", "male": "M", "total": "T"}),
        lambda long: long.assign(age=long["age"].map(LABELS)),
        lambda long: long.pivot(index=["sex", "age"], columns="year", values="mx"),
        lambda long: long.pivot(index="year", columns=["sex", "age"], values="mx"),
        lambda long: long.pivot(index=["year", "age"], columns="sex", values="mx").reset_index(),
    ],
)
def test_a_frame_means_what_its_file_does(usa, tmp_path, shape):
    rates = ml.group_ages(usa.sel(year=[2018, 2019]), "abridged", open_age=80)
    frame = shape(rates.mx.to_series().reset_index())
    data = ml.as_data(frame)
    xr.testing.assert_allclose(data.sel(sex="female"), rates.sel(sex="female"))
    frame.to_csv(tmp_path / "a.csv")
    xr.testing.assert_allclose(ml.read(tmp_path / "a.csv"), data)


def test_populations_of_different_spans_can_be_joined(usa):
    parts = [usa.sel(year=slice(1950, 1960)), usa.sel(year=slice(1955, 1970))]
    options = {"join": "outer", "coords": "different", "compat": "equals"}
    joined = ml.as_data(xr.concat(parts, "population", **options))
    assert joined.period_length.values.tolist() == [1] * 21
    parts[1] = ml.group_years(parts[1], 5, weights="equal")
    with pytest.raises(DataError, match="period_length of year 1955"):
        ml.as_data(xr.concat(parts, "population", **options))


@pytest.mark.parametrize("name", ["q", "qx_female", "Probability of dying", "Quotient"])
def test_an_array_is_named_in_the_same_words_as_a_column(name):
    rates = ml.datasets.usa()[["mx"]].sel(sex="female", year=2019)
    qx = ml.life_table(ml.group_ages(rates, "abridged")).qx.rename(name)
    with pytest.warns(DataWarning, match="open group"):
        assert ml.life_expectancy(qx) == pytest.approx(81.48, abs=0.01)
