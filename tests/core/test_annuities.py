from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError


@pytest.fixture(scope="module")
def rates(usa):
    return usa.sel(year=2019)


def test_a_constant_force_gives_the_geometric_series():
    mx = xr.DataArray([0.2], {"age": [90]})
    ratio = np.exp(-0.2) / 1.03
    assert ml.annuity(mx, 0.03) == pytest.approx(1 / (1 - ratio))
    assert ml.annuity(mx, 0.03, deferral=2, term=3) == pytest.approx(
        sum(ratio**t for t in (2, 3, 4))
    )


def test_the_options_add_up(rates):
    def value(**options):
        return ml.annuity(rates, interest=0.023, age=65, **options)

    xr.testing.assert_allclose(value(arrears=True), value() - 1)
    for years in (1, 20, 45, 50):
        xr.testing.assert_allclose(value(term=years) + value(deferral=years), value())
    lx = ml.life_table(rates).lx
    endowment = lx.sel(age=75, drop=True) / lx.sel(age=65, drop=True) / 1.023**10
    xr.testing.assert_allclose(value(deferral=9, term=1, arrears=True), endowment)


def test_age_groups_agree_with_single_ages(rates):
    grouped = ml.group_ages(rates, "abridged", open_age=100)
    np.testing.assert_allclose(*(ml.annuity(r, 0.02, age=60) for r in (rates, grouped)), atol=0.01)


def test_a_term_within_closed_ages_needs_no_older_ones(rates):
    values = (ml.annuity(r, 0.02, age=40, term=20) for r in (rates, rates.sel(age=slice(59))))
    xr.testing.assert_allclose(*values)


def test_a_percentage_is_refused(rates):
    with pytest.raises(DataError, match=r"0\.023 for 2\.3%"):
        ml.annuity(rates, interest=2.3)


@pytest.mark.filterwarnings("ignore::mortlib.errors.DataWarning")
def test_a_social_security_table_gives_its_own_annuities():
    path = Path(__file__).parents[1] / "io/field/ssa_commutation.csv"
    printed = pd.read_csv(path, header=4).set_index(["x", "Year"])["a(x)"]
    rates = ml.read(path)
    for age in range(0, 101, 5):
        value = ml.annuity(rates, interest=0.023, age=age)
        np.testing.assert_allclose(value.values.ravel(), printed[age], atol=0.001)
