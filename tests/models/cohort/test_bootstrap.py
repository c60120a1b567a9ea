import pickle

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, FitWarning, SolverError
from mortlib.models import bootstrap

POISSON = ml.LeeCarter(method="poisson")
pytestmark = pytest.mark.filterwarnings("ignore:The forecast breaks from the past trend")


@pytest.mark.filterwarnings("ignore:The ages stop at 80")
@pytest.mark.parametrize(
    "model",
    [
        POISSON,
        ml.LeeCarter(method="poisson", adjust="deaths", normalise="length"),
        ml.LeeCarter(method="poisson", adjust="e0"),
        ml.CBD(),
        ml.RenshawHaberman(),
        ml.Plat(clip=0),
    ],
)
def test_a_sample_is_the_fit_to_redrawn_deaths(model, men):
    born = men.year - men.age
    clip = getattr(model, "clip", 0)
    means = men.deaths.where((born >= born.min() + clip) & (born <= born.max() - clip), 0)
    redrawn = np.random.default_rng(7).poisson(means, (2, *means.shape))[1]
    expected = model.fit(men.assign(deaths=means.copy(data=redrawn)))
    found = model.fit(men).bootstrap(2, seed=7).estimates.isel(sample=1)
    for name in found:
        np.testing.assert_allclose(found[name], getattr(expected, name), atol=1e-5)


@pytest.mark.parametrize("link", ["log", "logit"])
def test_the_standard_error_of_a_level_is_one_over_the_root_of_its_deaths(men, link):
    flat = men.assign(deaths=xr.full_like(men.exposure, 5000))
    levels = ml.CBD(link=link, clip=0).fit(flat).bootstrap(200).estimates.kt.sel(component=1)
    survive = 1 if link == "log" else 1 - 5000 / 22_500
    expected = (20 * 5000 * survive) ** -0.5
    assert float(levels.std("sample").mean()) == pytest.approx(expected, rel=0.03)


def test_the_size_of_a_batch_changes_nothing(scheme, monkeypatch):
    fit = ml.APC().fit(scheme)
    whole = fit.bootstrap(3).estimates
    monkeypatch.setattr(bootstrap, "_BATCH", 1)
    xr.testing.assert_allclose(fit.bootstrap(3).estimates, whole)
    assert not np.allclose(fit.bootstrap(3, seed=1).estimates.kt, whole.kt)


@pytest.mark.parametrize("model", [POISSON, ml.APC()])
def test_draws_carry_the_uncertainty_of_the_parameters(model, men):
    """These deaths lie on a straight trend, so the fit alone sees no uncertainty."""
    mx = np.exp(-4 + 0.09 * (men.age - 70) - 0.02 * (men.year - 2000))
    fit = model.fit(men.assign(deaths=men.exposure * mx))
    values = []
    for source in (fit, fit.bootstrap(50)):
        cohorts = source.simulate(2040, draws=120).cohort(age=65, year=2020)
        values.append(ml.annuity(cohorts, 0.02, term=15))
    plain, wide = values
    assert wide.sizes == {"draw": 120}
    assert plain.std() < 1e-6 < 0.01 < wide.std()
    assert float(wide.median()) == pytest.approx(float(plain.median()), rel=0.01)


@pytest.mark.parametrize("model", [POISSON, ml.M7()])
def test_a_pickled_bootstrap_simulates_both_sexes_alike(model, scheme):
    found = model.fit(scheme).bootstrap(4)
    paths = found.simulate(2022, draws=3)
    assert paths.mx.dims == ("sex", "draw", "year", "age")
    xr.testing.assert_identical(
        pickle.loads(pickle.dumps(found)).simulate(2022, draws=3).mx, paths.mx
    )


def with_deaths_in_a_cohort(men, deaths):
    return men.assign(deaths=men.deaths.where(men.year - men.age != 1959, deaths))


def test_samples_that_fail_are_counted_and_left_out(men):
    fit = ml.APC(clip=0).fit(with_deaths_in_a_cohort(men, 2))
    with pytest.warns(FitWarning, match=r"did not converge in \d of 20 samples"):
        found = fit.bootstrap(20)
    assert 10 < found.estimates.sizes["sample"] < 20
    assert found.estimates.gc.min() > -10


def test_most_samples_failing_is_an_error(men):
    with pytest.raises(SolverError, match="did not converge in 3 of 3 samples"):
        ml.APC(clip=0).fit(with_deaths_in_a_cohort(men, 0.01)).bootstrap(3)


def test_bad_input_is_named(men):
    with pytest.raises(DataError, match="method='poisson'"):
        ml.LeeCarter().fit(men).bootstrap()
    with pytest.raises(DataError, match="samples must be a whole number"):
        POISSON.fit(men).bootstrap(0)
