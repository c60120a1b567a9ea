"""Against StMoMo 0.4.1.9000, on British men aged 55 to 89 in 1961 to 2011, with clip=3."""

import numpy as np
import pytest
from scipy.special import gammaln

import mortlib as ml

pytestmark = pytest.mark.inputs("hmd/GBR_NP/Deaths*", "hmd/GBR_NP/Exposures*")

# The deviance, the free parameters, and m (or q with the logit) at ages 55, 70 and 89 in 2031.
STMOMO = {
    ml.CBD(): (22664.580, 102, [0.00270395, 0.0143813, 0.119438]),
    ml.APC(): (7036.2526, 162, [0.00367457, 0.0158868, 0.0875392]),
    ml.RenshawHaberman(): (3050.3198, 197, [0.00461060, 0.0124176, 0.0823699]),
    ml.M7(): (2497.1674, 229, [0.00387742, 0.0134255, 0.139594]),
    ml.Plat(): (2829.0889, 211, [0.00278502, 0.0181536, 0.120976]),
    ml.CBD(link="logit"): (17255.600, 102, [0.00263294, 0.0142392, 0.110605]),
    ml.APC(link="logit"): (6336.9056, 162, [0.00360647, 0.0157392, 0.0878293]),
    ml.RenshawHaberman(link="logit"): (3001.4809, 197, [0.00466321, 0.0122352, 0.0785796]),
    ml.M7(link="logit"): (2455.6461, 229, [0.00432086, 0.0117303, 0.132790]),
    ml.Plat(link="logit"): (2819.3876, 211, [0.00279364, 0.0176517, 0.113960]),
}


@pytest.mark.parametrize("model", STMOMO, ids=lambda model: f"{type(model).__name__}-{model.link}")
def test_the_fit_and_its_forecast(british_men, model):
    deviance, parameters, expected = STMOMO[model]
    fit = model.fit(british_men)
    found = fit.criteria()
    assert float(found.deviance) == pytest.approx(deviance, rel=1e-7)
    assert (found.parameters, found.cells) == (parameters, 1773)
    m = fit.forecast(2031).mx.sel(year=2031, age=[55, 70, 89])
    rates = m if model.link == "log" else m / (1 + m / 2)
    np.testing.assert_allclose(rates, expected, rtol=1e-3)  # R's search for the ARIMA stops early


@pytest.mark.parametrize(
    ("model", "effect"), [(ml.APC(), 0.171856), (ml.M7(), 0.084169), (ml.Plat(), 0.064381)]
)
def test_the_constraints_give_the_same_effect_for_1920(british_men, model, effect):
    assert float(model.fit(british_men).gc.sel(cohort=1920)) == pytest.approx(effect, abs=1e-6)


def test_aic_and_bic(british_men):
    found, log_likelihood = ml.APC().fit(british_men).criteria(), -12972.792188
    assert float(found.AIC) == pytest.approx(2 * 162 - 2 * log_likelihood)
    assert float(found.BIC) == pytest.approx(162 * np.log(1773) - 2 * log_likelihood)


def test_with_the_logit_link_aic_differs_only_by_rounding_in_the_binomial_coefficient(british_men):
    def log_choose(n, k):
        return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)

    born = british_men.year - british_men.age
    cells = british_men.where((born >= 1875) & (born <= 1953))
    deaths, people = cells.deaths, cells.exposure + cells.deaths / 2
    rounding = log_choose(people.round(), deaths.round()) - log_choose(people, deaths)
    ours = ml.APC(link="logit").fit(british_men).criteria().AIC
    theirs = 2 * 162 - 2 * -12566.065424
    assert float(theirs - ours) == pytest.approx(19.4, abs=0.05)
    assert float(ours - 2 * rounding.sum()) == pytest.approx(theirs, abs=1e-4)


def test_lee_carter_and_its_bootstrap(british_men):
    born = british_men.year - british_men.age
    clipped = british_men[["deaths", "exposure"]].where((born >= 1875) & (born <= 1953), 0)
    fit = ml.LeeCarter(method="poisson").fit(clipped)
    assert fit.summary().table.deviance.item() == pytest.approx(11824.975, rel=1e-7)
    errors = fit.bootstrap(400).estimates.std("sample")
    # StMoMo's come from 50 samples, so each has a standard error of 10%.
    ages, years = [55, 70, 89], [1961, 1986, 2011]
    np.testing.assert_allclose(errors.ax.sel(age=ages), [0.00269, 0.00171, 0.00218], rtol=0.3)
    np.testing.assert_allclose(errors.bx.sel(age=ages), [0.000329, 0.000153, 0.000274], rtol=0.3)
    np.testing.assert_allclose(errors.kt.sel(year=years), [0.0667, 0.0687, 0.0862], rtol=0.3)
