import io
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.cli import main
from mortlib.errors import DataWarning, MortlibError
from mortlib.report.named_models import MODELS
from mortlib.report.workflow import Request, outlooks

pytestmark = pytest.mark.filterwarnings("ignore::mortlib.errors.MortlibWarning")


def counts(usa, births):
    mx = usa.mx.sel(sex=["female", "male"], year=slice(1990, None))
    exposure = ml.life_table(mx, radix=births).Lx.round()
    deaths = exposure.copy(data=np.random.default_rng(0).poisson(exposure * mx))
    return ml.as_data(xr.Dataset({"deaths": deaths, "exposure": exposure}))


def said(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return {str(w.message) for w in caught if w.category is DataWarning}


def test_a_file_has_one_observed_life_expectancy(usa, tmp_path, capsys):
    raw = counts(usa, 200_000)
    assert raw.mx.isnull().any() or (raw.mx == 0).any()
    raw[["deaths", "exposure"]].to_dataframe()[["deaths", "exposure"]].to_csv(tmp_path / "a.csv")
    assert main(["lifetable", str(tmp_path / "a.csv")]) == 0
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out)).query("age == 0").ex
    test = ml.backtest(ml.Ensemble(), raw, origins=2005, horizon=14)
    for e0 in (
        ml.life_expectancy(ml.prepare(raw)),
        ml.life_expectancy(ml.LeeCarter().fit(raw).mx),
        ml.life_expectancy(ml.Ensemble().fit(raw).mx),
        next(outlooks(raw.expand_dims(population=["A"]), Request())).observed,
    ):
        np.testing.assert_allclose(e0.transpose("sex", "year").values.ravel(), printed, atol=1e-6)
    alone = ml.life_expectancy(ml.prepare(raw.sel(year=2019)))
    np.testing.assert_allclose(test.ex.observed.sel(age=0, horizon=14).squeeze(), alone, atol=1e-6)


@pytest.mark.parametrize("births", [1500, 200_000])
def test_it_warns_as_the_command_does_and_once_is_enough(usa, births):
    raw = counts(usa, births)
    request = Request(model="lee-carter")
    by_command = said(lambda: next(outlooks(raw.expand_dims(population=["A"]), request)))
    assert said(lambda: ml.prepare(raw)) == by_command != set()
    ready = ml.prepare(raw)
    assert said(lambda: ml.prepare(ready)) == set()


def test_a_year_without_data_is_left_out(usa):
    with pytest.warns(DataWarning, match="missing for 1 year: 1960"):
        assert 1960 not in ml.prepare(usa.where(usa.year != 1960)).year


@pytest.mark.release
@pytest.mark.inputs("hmd/*/Deaths*", "hmd/*/Exposures*")
@pytest.mark.parametrize("first", [1700, 1970])
def test_every_model_fits_every_hmd_population_or_names_one_that_does(first):
    refused = []
    for code in ml.datasets.hmd_populations():
        data = ml.prepare(ml.datasets.hmd(code).sel(year=slice(first, None)))
        for name, entry in MODELS.items():
            ages = slice(55, 89) if entry.for_adults else slice(None)
            try:
                forecast = entry.build("andreev-kingkade").fit(data.sel(age=ages)).forecast(2050)
                assert np.isfinite(forecast.mx).all()
            except MortlibError as error:
                refused.append((name, code, str(error)))
    assert [row for row in refused if "ensemble" not in row[2] or row[0] == "ensemble"] == []
