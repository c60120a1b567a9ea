import pytest

import mortlib as ml
from mortlib.errors import DataError, DataUnavailableError

JAPAN = 392


@pytest.mark.inputs("wpp-e0")
@pytest.mark.parametrize(("revision", "first", "bounded"), [(2012, 2010, 162), (2015, 2015, 201)])
def test_projections_lie_within_their_bounds(revision, first, bounded):
    data = ml.datasets.wpp_e0(revision)
    assert data.year.values.tolist() == list(range(first, 2100, 5))
    assert data.projected.all() and (data.period_length == 5).all()
    inside = (data.lower95 < data.e0) & (data.e0 < data.upper95)
    assert data.lower95.notnull().all(["sex", "year"]).sum() == bounded
    assert inside.where(data.lower95.notnull()).mean() > 0.99


@pytest.mark.inputs("wpp-e0")
def test_the_first_revision_has_no_bounds_and_no_regions():
    data = ml.datasets.wpp_e0(2010)
    assert list(data) == ["e0"] and data.sizes["population"] == 197
    assert data.name.sel(population=JAPAN) == "Japan"


@pytest.mark.inputs("wpp-e0")
def test_the_last_revision_agrees_with_its_bundled_rates():
    japan = ml.datasets.wpp_e0(2024).e0.sel(population=JAPAN)
    assert japan.year.values.tolist() == list(range(1950, 2101))
    assert japan.year[japan.projected][0] == 2024
    rates = ml.datasets.wpp2024().sel(population="JPN", year=slice(2020))
    assert abs(ml.life_expectancy(rates) - japan).max() < 0.1


def test_an_unknown_or_absent_revision_is_explained(no_inputs):
    with pytest.raises(DataError, match="2010, 2012, 2015, 2024"):
        ml.datasets.wpp_e0(2019)
    with pytest.raises(DataUnavailableError, match="mortlib data fetch wpp-e0"):
        ml.datasets.wpp_e0(2024)


@pytest.mark.inputs("recent")
def test_the_recent_us_rates_continue_the_bundled_ones():
    recent = ml.datasets.usa_recent().mx.sel(age=slice(30, 90))
    assert recent.year[-1] == 2024
    assert abs(recent / ml.datasets.usa().mx - 1).median() < 0.001
