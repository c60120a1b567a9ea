import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, DataUnavailableError, DataWarning
from mortlib.models.rotation.model_tables import FAMILIES, along, annex_tables, as_levels
from mortlib.models.rotation.table_extension import annex_rotation, extend_model_tables


@pytest.fixture(scope="module")
def annex():
    return annex_tables()


@pytest.fixture(scope="module")
def original(annex):
    """Tables that follow Lee-Carter exactly, from the annex's a and b."""
    two = annex.sel(family=["CD-West", "UN-General"])
    return along(two.ax, two.bx, as_levels(np.arange(20, 76, 2.5)), "andreev-kingkade")


@pytest.mark.parametrize("a0", ["andreev-kingkade", "coale-demeny"])
def test_every_family_and_sex_meets_any_level(a0, no_inputs):
    levels = [75, 76.1, 88.8, 100]
    with pytest.warns(DataWarning, match="not on this machine.*fetch un.*source='printed'"):
        table = ml.model_life_table(levels, FAMILIES, sex=["female", "male", "total"], a0=a0)
    assert table.mx.attrs["source"] == "printed"
    assert table.attrs == {"a0": a0, "source": "printed"}
    assert abs(table.ex.sel(age=0) - table.e0).max() < 1e-8
    assert (table.mx.sel(age=slice(95)).diff("e0") < 0).all()


def test_the_bundled_tables_give_table_4_at_100():
    table = ml.model_life_table(100, FAMILIES, sex="total", source="printed")
    printed = ml.datasets.published("rotation/table4_m0_per_1000").set_index("e0").loc[100]
    np.testing.assert_allclose(1000 * table.mx.sel(age=0), printed[list(FAMILIES)], atol=0.01)


def test_labelled_targets_keep_their_dimensions_and_sexes():
    frame = pd.DataFrame({"sex": ["male", "female"], "year": 2050, "e0": [81.0, 86.0]})
    table = ml.model_life_table(frame, source="printed")
    assert table.mx.dims == ("sex", "year", "age")
    alone = ml.model_life_table(81, sex="male", source="printed")
    np.testing.assert_allclose(table.mx.sel(sex="male", year=2050), alone.mx)
    chosen = ml.model_life_table(frame, sex="male", source="printed")
    np.testing.assert_allclose(chosen.mx[0], alone.mx)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"e0": 60}, "75 to 100, not 60.*data fetch un"),
        ({"e0": [80, np.nan]}, "not nan"),
        ({"e0": "high"}, "one or more numbers"),
        ({"e0": [[80, 90]]}, "needs labels"),
        ({"e0": 80, "family": "West"}, "family must be one of"),
        ({"e0": 80, "family": []}, "family must be one of"),
        ({"e0": 80, "sex": "f"}, "sex must be one of"),
        ({"e0": xr.DataArray([80], {"sex": ["male"]}), "sex": "female"}, "With this e0"),
    ],
)
def test_bad_requests_are_refused(arguments, message, no_inputs):
    with pytest.raises(DataError, match=message):
        ml.model_life_table(**arguments)


def test_the_uns_tables_are_never_replaced_when_named(no_inputs):
    with pytest.raises(DataUnavailableError, match="fetch un"):
        ml.model_life_table(80, source="un")


@pytest.mark.inputs("un")
def test_the_uns_tables_serve_all_levels():
    table = ml.model_life_table([20, 41.3, 105], FAMILIES)
    assert table.attrs["source"] == table.ex.attrs["source"] == "un"
    assert abs(table.ex.sel(age=0) - table.e0).max() < 1e-8
    with pytest.raises(DataError, match="20 to 105, not 106"):
        ml.model_life_table(106)


@pytest.mark.inputs("un")
def test_the_bundled_tables_agree_with_the_uns_as_documented():
    un = ml.datasets.un_model_life_tables().mx.sel(e0=slice(75, 100))
    error = abs(ml.model_life_table(un.e0.values, FAMILIES, source="printed").mx / un - 1)
    assert error.sel(e0=slice(82.5, None)).max() < 0.003
    assert error.max() < 0.16


def test_table_3_follows_from_table_2(annex):
    rotated = annex_rotation(annex.bx, annex.rotated_bx.sel(age=0))
    assert abs(rotated - annex.rotated_bx).max() < 5e-5


def test_the_extension_keeps_the_low_levels_and_follows_b_at_the_high(original, annex):
    infant = annex.rotated_bx.sel(age=0)
    found = extend_model_tables(original, infant_bx=infant, close=False)
    assert abs(ml.life_expectancy(found.mx) - found.mx.e0).max() < 1e-8
    assert found.mx.e0.values.tolist() == np.arange(20, 101, 2.5).tolist()
    assert abs(found.bx - annex.bx / annex.bx.sum("age")).max() < 1e-9
    assert abs(found.mx / original - 1).sel(e0=slice(62.5)).max() < 1e-6
    expected = along(found.ax, found.rotated_bx, found.mx.e0[-6:], "andreev-kingkade")
    assert abs(found.mx / expected - 1).max() < 1e-6
    assert len(found.to_dataframe()) == found.mx.size


def test_smoothing_rounds_the_corner_at_the_join(original):
    found = extend_model_tables(original, close=False)
    above = along(found.ax, found.rotated_bx, found.mx.e0[23:], "andreev-kingkade")

    def corner(mx):
        return abs(np.log(mx.sel(age=1, e0=slice(65, 85))).diff("e0", 2)).max("e0")

    assert (corner(found.mx) < 0.7 * corner(xr.concat([original, above], "e0"))).all()


def test_the_closure_is_kannistos(original):
    mx = extend_model_tables(original).mx
    assert abs(ml.kannisto(mx) / mx - 1).max() < 0.01
    unclosed = extend_model_tables(original, close=False).mx
    assert abs(ml.kannisto(unclosed) / unclosed - 1).max() > 0.2


@pytest.mark.inputs("un")
def test_the_uns_own_families_are_extended_within_2_percent_on_average(annex):
    un = ml.datasets.un_model_life_tables().mx.sel(family=list(FAMILIES[4:]))
    ours = extend_model_tables(un.sel(e0=slice(75)), infant_bx=annex.rotated_bx.sel(age=0)).mx
    assert abs(ours / un - 1).sel(e0=slice(77.5, None)).mean() < 0.02


def test_the_extension_refuses_bad_levels(original, annex):
    with pytest.raises(DataError, match="equal steps"):
        extend_model_tables(original.drop_sel(e0=50))
    with pytest.raises(DataError, match="dimension 'e0'"):
        extend_model_tables(original.isel(e0=0))
    for to in (75, 101):
        with pytest.raises(DataError, match=r"positive multiple of 2\.5"):
            extend_model_tables(original, to=to)
    with pytest.raises(DataError, match="infant_bx is missing at family UN-General"):
        extend_model_tables(original, infant_bx=annex.rotated_bx.sel(age=0, family=["CD-West"]))
