"""The claims about the fit, scored when a user supplies Assam's life tables."""

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import SEX_NAMES, checking

chapter, run = checking()
printed = run.printed


def score(rates: xr.DataArray) -> None:
    """Refit the paper's periods and ages, give b the printed sign, and compare."""
    fit = ml.LeeCarter(normalise="length", a0="midpoint").fit(rates.sel(year=printed.year.values))
    sign = np.sign((fit.bx * printed.bx).sum("age"))
    a, b, k = (v.transpose(..., "sex").to_pandas() for v in (fit.ax, sign * fit.bx, sign * fit.kt))
    by_age = pd.concat([a.add_prefix("ax_"), b.add_prefix("bx_")], axis=1)
    by_age = by_age.assign(age_group=run.groups(printed))
    evidence = "We fitted the life tables in your file, at the paper's ages and periods."
    chapter.claim("ax", by_age, evidence)
    chapter.claim("bx", by_age, evidence)
    chapter.claim("kt", k.assign(period=run.periods(printed)), evidence)
    chapter.claim("variance-share", 100 * fit.variance_share, evidence)
    error = abs(fit.residuals()).sel(age=slice(15, 65)).mean(["age", "year"])
    evidence = f"At ages 15 to 69 the mean error of the log rates is {run.by_sex(error, '.3f')}."
    chapter.claim("close-fit", (error < 0.1).all(), evidence)


if run.source not in ("paper", "bundled"):
    rates = run.mx.sel(age=slice(80))
    whole = run.sexes == list(SEX_NAMES) and run.groups(rates) == run.groups(printed)
    if "assam" not in run.place.lower():
        chapter.notice(
            "These tables are not labelled as Assam's, so the paper's claims are not scored. If "
            "they are Assam's, add -p population Assam."
        )
    elif whole and set(run.periods(printed)) <= set(run.periods(rates)):
        score(rates)
    else:
        chapter.notice(
            "Scoring the paper's fit needs both sexes together, males and females, at ages 0–1 to "
            "80–85, in every period from 1995–99 to 2009–13."
        )
