"""Modified Lee-Carter and PMD against the outputs of the UN's R package, for five countries."""

import numpy as np
import pytest

import mortlib as ml

pytestmark = pytest.mark.inputs("wpp2017", "un")
A0 = "coale-demeny"
MLC = {"MLC1": {}, "MLC2": {"smooth": True}, "MLC3": {"periods": None}}
PMD = {
    "unadjusted": {},
    "coherent": {"coherent": True},
    "coherent_female_floor": {"coherent": True, "sex_ratio": "female-floor"},
    "coherent_if_needed": {"coherent": True, "sex_ratio": "when-needed"},
    "coherent_regression": {"coherent": True, "sex_ratio": "regression"},
}


@pytest.fixture(scope="module")
def inputs():
    data = ml.datasets.wpp2017().sel(population=[356, 380, 392, 566, 643])
    return data.sel(year=slice(2010)), data.e0.sel(year=slice(2015, None))


@pytest.fixture(scope="module")
def reference(mortcast):
    def load(name, variant=None, column="mx"):
        frame = mortcast(name).rename(columns={"country_code": "population"})
        frame = frame[frame.variant == variant] if variant else frame
        if "period" in frame:
            frame = frame.assign(year=frame.period.str[:4].astype(int))
        keys = [key for key in ("population", "sex", "year", "age") if key in frame]
        return frame.set_index(keys)[column].to_xarray()

    return load


def gap(ours, theirs):
    ratio = ours / theirs
    assert ratio.size == ours.size
    return float(abs(ratio - 1).max(skipna=False))


@pytest.mark.parametrize("variant", MLC)
def test_mlc_estimates(inputs, reference, variant):
    past, e0 = inputs
    fit = ml.ModifiedLeeCarter(a0=A0, **MLC[variant]).fit(past)
    most = 2e-3 if variant == "MLC2" else 1e-8  # R's spline rounds 1/3 to 0.333
    assert gap(fit.mx, reference("kannisto_mx")) < 1e-8
    for sex in ("female", "male"):
        assert gap(fit.ax.sel(sex=sex), reference("lilee_age", variant, f"ax_{sex}")) < most
    assert gap(fit.bx, reference("lilee_age", variant, "bx")) < most
    assert gap(fit.ultimate_bx, reference("lilee_age", variant, "ultimate_bx")) < most
    assert gap(fit.rotated_bx(e0), reference("lilee_rotated_bx", variant, "Bx")) < most
    forecast = fit.project(e0)
    assert gap(forecast.mx, reference("mlc_mx", variant)) < 0.015
    assert abs(forecast.life_expectancy() - e0).max() < 1e-6


@pytest.mark.parametrize("variant", ["MLC1", "MLC3"])
def test_mlc_rates_differ_only_by_the_references_looser_k(inputs, reference, variant):
    past, e0 = inputs
    fit = ml.ModifiedLeeCarter(a0=A0, **MLC[variant]).fit(past)
    apart = np.log(fit.project(e0).mx / reference("mlc_mx", variant)).sel(age=slice(100))
    pattern = fit.rotated_bx(e0).sel(age=slice(100))
    assert abs(apart - pattern * apart.sum("age") / pattern.sum("age")).max() < 1e-8


@pytest.mark.parametrize("variant", PMD)
def test_pmd_rates(inputs, reference, variant):
    past, e0 = inputs
    forecast = ml.PMD(a0=A0, **PMD[variant]).fit(past).project(e0)
    assert gap(forecast.mx, reference("pmd_mx", variant)) < 0.007
    assert abs(forecast.life_expectancy() - e0).max() < 1e-6


@pytest.mark.parametrize("variant", ["unadjusted", "coherent"])
def test_pmd_differs_only_by_the_references_looser_k(inputs, reference, variant):
    past, e0 = inputs
    theirs = reference("pmd_mx", variant)
    reached = ml.life_expectancy(theirs, a0=A0)
    assert abs(reached - e0).max() < 0.011
    same_bands = (reached // 5 == e0 // 5).all(["sex", "year"])
    assert same_bands.sum() >= 3
    ours = ml.PMD(a0=A0, **PMD[variant]).fit(past).project(reached).mx
    assert gap(ours[same_bands], theirs) < 1e-7


@pytest.mark.parametrize(("family", "codes"), [("West", [356, 380, 392, 643]), ("North", [566])])
def test_the_blend(inputs, reference, family, codes):
    past, e0 = inputs
    forecast = ml.PMD(blend=f"CD-{family}", a0=A0).fit(past.sel(population=codes)).project(e0)
    assert gap(forecast.mx, reference("blend_mx")) < 0.003
