import pytest

import mortlib as ml
from mortlib.errors import DataUnavailableError
from mortlib.io.un import un_sex_ratio_coefficients


@pytest.mark.inputs("un")
def test_model_tables_have_their_stated_life_expectancy_and_the_printed_family_names():
    tables = ml.datasets.un_model_life_tables()
    assert set(tables.family.values) == set(ml.datasets.published("rotation/table2_bx")) - {"age"}
    usual = tables.mx.sel(e0=slice(50, 90)).rename(e0="level")
    assert abs(ml.life_expectancy(usual, a0="coale-demeny") - usual.level).max() < 0.2


@pytest.mark.inputs("un")
def test_patterns_sum_to_1_and_are_not_shared_between_callers():
    ml.datasets.un_decline_pattern().values[:] = 0
    assert ml.datasets.un_decline_pattern().sum("age").values == pytest.approx(1, abs=1e-6)
    assert un_sex_ratio_coefficients().index.tolist() == [0, 1, *range(5, 60, 5)]


@pytest.mark.inputs("wpp2017")
def test_wpp2017_rates_give_its_life_expectancies():
    data = ml.datasets.wpp2017()
    assert dict(data.sizes) == {"population": 201, "sex": 2, "year": 30, "age": 22}
    assert data.name.sel(population=392) == "Japan"
    assert abs(ml.life_expectancy(data, a0="coale-demeny") - data.e0).median() < 0.01


@pytest.mark.parametrize("name", ["un_model_life_tables", "un_decline_pattern", "wpp2017"])
def test_absent_files_name_the_command_that_fetches_them(no_inputs, name):
    with pytest.raises(DataUnavailableError, match="mortlib data fetch"):
        getattr(ml.datasets, name)()
