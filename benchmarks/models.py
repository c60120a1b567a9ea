"""The models' jobs in CPU seconds, with imports and the loading of data left out."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

import mortlib as ml
from benchmarks import plain
from benchmarks.timing import A0, cpu, japan
from mortlib.compendium.writing.paper_data import inputs_at_hand

MLC = [ml.ModifiedLeeCarter(a0=A0, **kind) for kind in ({}, {"smooth": True}, {"periods": None})]
# Each with pystmomo's name for it, if it has that model.
COHORT_MODELS = [
    (ml.CBD(), "cbd"),
    (ml.APC(), "apc"),
    (ml.RenshawHaberman(), "rh"),
    (ml.M7(), "m7"),
    (ml.Plat(), None),
]
BOOTSTRAPPED = {"Lee-Carter": (ml.LeeCarter(method="poisson"), "lc"), "M7": (ml.M7(), "m7")}
PEER_SAMPLES = 20
Row = tuple[str, str, str, str, str]


def table() -> Iterator[Row]:
    yield "Job", "mortlib", "Baseline", "Ratio", "Agreement"
    jobs = {
        "155 countries by MLC1–3 and PMD": (countries, ["wpp2017", "un"]),
        "1,000 trajectories by MLC": (trajectories, []),
        "Poisson Lee-Carter, 101 ages by 70 years": (poisson, ["hmd/SWE"]),
    }
    for model, peer in COHORT_MODELS:
        job = partial(cohort_fit, model, peer)
        jobs[f"{type(model).__name__}, 35 ages by 51 years"] = job, ["hmd/GBR_NP"]
    for name, (model, peer) in BOOTSTRAPPED.items():
        job = partial(bootstrap, model, peer)
        jobs[f"Bootstrap of {name}, 1,000 samples"] = job, ["hmd/GBR_NP"]
    for name, (job, inputs) in jobs.items():
        if not inputs_at_hand(inputs):
            yield name, "not run", "", "", f"needs `mortlib data fetch {' '.join(inputs)}`"
            continue
        ours, theirs, baseline, agreement = job()
        if theirs is None:
            yield name, f"{ours:.3f} s", baseline, "", agreement
            continue
        yield (
            name,
            f"{ours:.3f} s",
            f"{theirs:.3g} s, {baseline}",
            f"{theirs / ours:.3g}×",
            agreement,
        )


def _loop(fit: object, e0: xr.DataArray, dim: str) -> tuple[float, np.ndarray]:
    a = fit.ax.broadcast_like(e0[dim]).transpose(dim, "sex", "age").values
    b = fit.rotated_bx(e0).transpose(dim, "year", "age").values
    targets = e0.transpose(dim, "sex", "year").values
    return cpu(lambda: np.array(list(map(plain.modified_lee_carter, a, b, targets))), 1)


def _gap(ours: xr.DataArray, theirs: np.ndarray, dim: str) -> float:
    return float(np.abs(ours.transpose(dim, "sex", "year", "age").values / theirs - 1).max())


def countries() -> tuple[float, float, str, str]:
    codes = ml.datasets.published("pmd-vs-mlc/tableA1_countries").country_code.to_numpy()
    world = ml.datasets.wpp2017().sel(population=codes)
    past, e0 = world[["mx"]].sel(year=slice(2010)), world.e0.sel(year=slice(2015, None))
    pattern = ml.datasets.un_decline_pattern()
    models = [*MLC, ml.PMD(pattern=pattern, a0=A0)]
    ours, results = cpu(lambda: [model.fit(past).project(e0).mx for model in models])
    loops = [_loop(model.fit(past), e0, "population") for model in MLC]
    a, targets = np.log(past.mx.isel(year=-1).values), e0.values
    rho, levels = pattern.transpose("sex", "e0", "age").values, pattern.e0.values
    pairs = list(zip(a, targets, strict=True))
    loops.append(cpu(lambda: np.array([plain.pmd(y, rho, levels, e) for y, e in pairs]), 1))
    gap = max(_gap(mx, loop[1], "population") for mx, loop in zip(results, loops, strict=True))
    return ours, sum(loop[0] for loop in loops), "brentq loop", f"rates within {gap:.0e}"


def trajectories() -> tuple[float, float, str, str]:
    past, e0 = japan(1000)
    ours, mx = cpu(lambda: MLC[0].fit(past).project(e0).mx)
    theirs, rates = _loop(MLC[0].fit(past), e0, "draw")
    return ours, theirs, "brentq loop", f"rates within {_gap(mx, rates, 'draw'):.0e}"


def poisson() -> tuple[float, float, str, str]:
    import pystmomo
    from scipy.special import xlogy

    men = ml.datasets.hmd("SWE").sel(sex="male", year=slice(1950, 2019))
    men = ml.group_ages(men, open_age=100)
    deaths, exposure = (
        men[name].transpose("age", "year").values for name in ("deaths", "exposure")
    )
    # By default pystmomo leaves out the corner cohorts; here both fit every cell.
    options = {"ages": men.age.values, "years": men.year.values, "wxt": np.ones_like(deaths)}
    ours, fit = cpu(lambda: ml.LeeCarter(method="poisson").fit(men), 15)
    theirs, peer = cpu(lambda: pystmomo.lc().fit(deaths, exposure, **options), 15)
    mine, other = (
        2 * (xlogy(deaths, deaths / (mx * exposure)) - deaths + mx * exposure).sum()
        for mx in (fit.rates().transpose("age", "year").values, peer.fitted_rates)
    )
    return ours, theirs, "pystmomo", f"deviance {mine:,.5f} against {other:,.5f}"


def _british_men() -> xr.Dataset:
    men = ml.datasets.hmd("GBR_NP").sel(sex="male", age=slice(55, 89), year=slice(1961, 2011))
    return men.transpose("age", "year")


def _peer_fit(name: str, men: xr.Dataset, clip: int) -> Any:
    import pystmomo

    born = (men.year - men.age).transpose("age", "year").values
    weights = (born >= born.min() + clip) & (born <= born.max() - clip)
    model = getattr(pystmomo, name)(link="log")
    counts = men.deaths.values, men.exposure.values
    return model.fit(*counts, men.age.values, men.year.values, wxt=weights.astype(float))


def cohort_fit(model: Any, peer_name: str | None) -> tuple[float, float | None, str, str]:
    men = _british_men()
    ours, fit = cpu(lambda: model.fit(men))
    deviance = f"deviance {fit.criteria().deviance:,.7g}"
    if peer_name is None:
        return ours, None, "not in pystmomo", deviance
    theirs, peer = cpu(lambda: _peer_fit(peer_name, men, model.clip), 3)
    return ours, theirs, "pystmomo", f"{deviance} against {peer.deviance:,.7g}"


def bootstrap(model: Any, peer_name: str) -> tuple[float, float, str, str]:
    """pystmomo fits its samples one by one, so a few of them are timed, and scaled to 1,000."""
    import pystmomo

    men = _british_men()
    fit, peer = model.fit(men), _peer_fit(peer_name, men, getattr(model, "clip", 0))
    ours, found = cpu(lambda: fit.bootstrap(1000), 3)
    theirs, other = cpu(lambda: pystmomo.semiparametric_bootstrap(peer, PEER_SAMPLES, seed=0), 1)
    k = found.estimates.kt.isel(component=0, missing_dims="ignore")
    peer_k = np.array([sample.kt[0] for sample in other.fits])
    errors = k.std("sample", ddof=1).mean().item(), peer_k.std(axis=0, ddof=1).mean()
    agreement = "mean standard error of k {:.2g} against {:.2g}".format(*errors)
    return ours, theirs * 1000 / PEER_SAMPLES, "pystmomo", agreement
