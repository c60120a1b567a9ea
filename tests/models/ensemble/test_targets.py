"""What the default forecast promises on real data, in Python and on the command line."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.cli import main
from mortlib.io import store
from mortlib.models.ensemble import outside_hmd

pytestmark = pytest.mark.filterwarnings("ignore::mortlib.errors.MortlibWarning")
needs_hmd = pytest.mark.inputs("hmd/*/Deaths*", "hmd/*/Exposures*")
ENDS = range(2019, 2023)


def limits(way, paths, to, capsys, until=None):
    """The default's limits for the data in these files."""
    if way == "command":
        options = ["--to", to, *(["--until", until] if until else [])]
        assert main(["forecast", *map(str, [*paths, *options])]) == 0
        table = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col=["sex", "year"])
        return table.rename(columns={"e0": "central"}).to_xarray()
    data = ml.read(*paths).sel(year=slice(1950, until))
    return (
        ml.Ensemble().fit(ml.prepare(data) if way == "prepared" else data).forecast(to).interval()
    )


def test_the_us_forecast_hardly_depends_on_the_last_year_of_the_pandemic():
    fits = [ml.Ensemble().fit(ml.datasets.usa().sel(year=slice(1970, end))) for end in ENDS]
    e0 = [fit.forecast(2052).life_expectancy().sel(year=2052) for fit in fits]
    assert np.ptp(e0, axis=0).max() <= 1.5


@pytest.mark.inputs("recent/*")
@pytest.mark.parametrize("way", ["raw", "prepared", "command"])
def test_the_us_rebound_lies_within_the_limits(way, capsys):
    paths = [entry.locate() for entry in store.select(["recent/*"])]
    seen = ml.life_expectancy(ml.prepare(ml.read(*paths).sel(year=[2023, 2024])))
    bands = [limits(way, paths, 2052, capsys, end) for end in ENDS]
    assert np.ptp([band.central.sel(year=2052) for band in bands], axis=0).max() <= 1.5
    for band in bands[1:]:
        assert ((band.lower < seen) & (seen < band.upper)).sum() == 6
    assert abs(bands[-1].central - seen).sel(year=2024).max() <= 1


def check_long_run(band):
    female, male, total = (band.central.sel(sex=sex) for sex in ("female", "male", "total"))
    assert ((female >= total) & (total >= male)).all()
    assert band.upper.max() <= 115


def test_a_closing_gap_between_the_sexes_stays_open(usa):
    faster = np.exp(-0.02 * (usa.year - 2010).clip(min=0) * (usa.sex == "male"))
    data = usa * faster
    check_long_run(ml.Ensemble().fit(data).forecast(2120).interval())
    alone = [ml.Ensemble().fit(data.sel(sex=s)).forecast(2120) for s in ("female", "male")]
    assert (alone[0].life_expectancy() < alone[1].life_expectancy()).any()


def test_a_low_open_age_does_not_run_away(usa):
    check_long_run(ml.Ensemble().fit(ml.group_ages(usa, open_age=85)).forecast(2120).interval())


@needs_hmd
def test_the_long_run_of_every_population():
    raw = ml.datasets.hmd(ml.datasets.hmd_populations()).sel(year=slice(1970, None))
    forecast = ml.Ensemble().fit(raw).forecast(2120)
    check_long_run(forecast.interval())
    rise = np.log(forecast.mx.sel(age=slice(50, None))).diff("age")
    assert 0 < rise.min() < rise.max() < 0.3
    assert abs(rise.diff("age")).max() < 0.03
    assert (1 / forecast.life_expectancy(100)).sel(sex="female", year=2100).median() >= 0.3


@pytest.mark.release
@needs_hmd
@pytest.mark.parametrize("way", ["prepared", "command"])
def test_the_long_run_after_the_remedies(way, capsys):
    for code in ml.datasets.hmd_populations():
        entries = store.select([f"hmd/{code}/Deaths*", f"hmd/{code}/Exposures*"])
        check_long_run(limits(way, [entry.locate() for entry in entries], 2120, capsys))


@pytest.mark.release
@needs_hmd
def test_prepared_rates_rise_with_age():
    oldest = []
    for code in ml.datasets.hmd_populations():
        data = ml.prepare(ml.datasets.hmd(code).isel(year=slice(-50, None)))
        forecast = ml.Ensemble().fit(data).forecast(2120)
        assert forecast.mx.sel(age=slice(50, None)).diff("age").min() > 0, code
        oldest.append(1 / forecast.life_expectancy(100).sel(sex="female", year=2100))
    assert np.median(oldest) >= 0.3


@pytest.mark.inputs("wpp2017/*")
def test_limits_hold_at_every_level_outside_hmd():
    world = outside_hmd(ml.datasets.wpp2017()).sel(year=slice(2010))
    e0, parts = ml.life_expectancy(world), []
    for origin in range(1960, 2010, 5):
        fit = ml.Ensemble().fit(world.sel(year=slice(origin)))
        band = fit.forecast(origin + 20).interval()
        inside = (band.lower <= e0) & (e0 <= band.upper)
        level = e0.sel(year=origin, drop=True)
        parts.append(xr.Dataset({"inside": inside, "level": level}).to_dataframe())
    rows = pd.concat(parts)
    bands = np.digitize(rows.level, [60, 70])
    cover = rows.groupby([bands, "held_out"]).inside.mean()
    assert len(cover) == 6
    assert (cover >= 0.9).all(), cover
    assert rows.groupby(bands).inside.mean().between(0.9, 0.98).all()
