"""Every public function that takes rates takes an untidy table too."""

import pickle

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib import evaluate
from mortlib.core import labels
from mortlib.errors import DataError
from mortlib.models import tvf

USES = {
    "life_table": ml.life_table,
    "life_expectancy": lambda data: ml.life_expectancy(data=data),
    "variance_of_age_at_death": ml.variance_of_age_at_death,
    "annuity": lambda data: ml.annuity(data, 0.02, age=65),
    "kannisto": ml.kannisto,
    "group_ages": lambda data: ml.group_ages(data, "abridged"),
    "group_years": lambda data: ml.group_years(data, 2, weights="equal"),
    "pool": lambda data: ml.pool(data, "sex", weights="equal"),
    "ungroup": ml.ungroup,
    "arriaga": lambda data: ml.arriaga(data, data),
    "prepare": ml.prepare,
    "modal_age": evaluate.modal_age,
    "crossovers": evaluate.crossovers,
    "graduate": tvf.graduate,
    "age_at_rate": lambda data: tvf.age_at_rate(data, 0.05),
    "improvement_rate": tvf.improvement_rate,
    "inverse_log_mortality": tvf.inverse_log_mortality,
    "LeeCarter": lambda data: ml.LeeCarter().fit(data).kt,
}


@pytest.fixture(scope="module")
def rates(usa):
    return usa.sel(sex=["female", "male"], year=slice(2014, 2019))


@pytest.mark.filterwarnings("ignore::mortlib.errors.MortlibWarning")
@pytest.mark.parametrize("name", USES)
def test_an_untidy_frame_gives_what_the_labelled_rates_give(rates, name):
    frame = rates.mx.to_series().reset_index().replace({"female": "F", "male": "M"})
    frame.columns = ["Gender", "Period", "Age group", "Death rate"]
    xr.testing.assert_allclose(USES[name](frame), USES[name](rates))


def test_core_takes_tidy_tables_and_says_where_others_go(rates):
    frame = rates.mx.to_series().reset_index()
    xr.testing.assert_allclose(labels.as_rates(frame), rates.mx)
    with pytest.raises(DataError, match=r"ml\.as_data"):
        labels.as_data(frame.rename(columns={"sex": "Sex"}))


@pytest.mark.parametrize("column", ["qx", "lx"])
def test_exposure_is_kept_beside_a_life_tables_column(rates, column):
    table = ml.life_table(rates, radix=1e5)
    given = table[[column, "ex"]].assign(exposure=table.Lx)
    np.testing.assert_array_equal(ml.as_data(given).exposure, table.Lx)
    xr.testing.assert_allclose(
        ml.pool(given, "sex").mx, ml.pool(rates.assign(exposure=table.Lx), "sex").mx
    )


def test_a_public_function_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(ml.life_table)) is ml.life_table
