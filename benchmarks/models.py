"""Three jobs in CPU seconds, with imports and the loading of data left out."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

import mortlib as ml
from benchmarks import plain
from benchmarks.timing import A0, cpu, japan
from mortlib.compendium.papers import inputs_at_hand

MLC = [ml.ModifiedLeeCarter(a0=A0, **kind) for kind in ({}, {"smooth": True}, {"periods": None})]
Row = tuple[str, str, str, str, str]


def table() -> Iterator[Row]:
    yield "Job", "mortlib", "Baseline", "Ratio", "Agreement"
    jobs = {
        "155 countries by MLC1–3 and PMD": (countries, ["wpp2017", "un"]),
        "1,000 trajectories by MLC": (trajectories, []),
        "Poisson Lee-Carter, 101 ages by 70 years": (poisson, ["hmd/SWE"]),
    }
    for name, (job, inputs) in jobs.items():
        if not inputs_at_hand(inputs):
            yield name, "not run", "", "", f"needs `mortlib data fetch {' '.join(inputs)}`"
            continue
        ours, theirs, baseline, agreement = job()
        yield (
            name,
            f"{ours:.3f} s",
            f"{theirs:.3g} s, {baseline}",
            f"{theirs / ours:.0f}×",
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
