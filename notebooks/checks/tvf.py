"""What the tests of Ishii's claims share: the fits in each reading, and the made-up controls."""

import warnings
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import checking
from mortlib.errors import DataWarning
from mortlib.evaluate import binomial_check
from mortlib.models.tvf import AdultFit, AdultModel, TVFFit, graduate

chapter, run = checking()
SMOOTH_FROM = {"from age 0": 0, "from age 1": 1, "not at all": None}
SYMBOLS = {"ax": "a", "bx": "b", "kt": "k", "gt": "g", "St": "S", "ft": "f", "x1": "x₁", "tau": "τ"}


@dataclass(eq=False)
class Study:
    """The thesis's computations on some death rates, smoothed in one way. Each is done once."""

    data: xr.Dataset
    smooth_from: int | None

    @cached_property
    def mx(self) -> xr.DataArray:
        return graduate(self.data, smooth_from=self.smooth_from)

    def adult_fit(self, form: str, from_age: int = 25) -> AdultFit:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # raw rates can dip
            return AdultModel(form=form, from_age=from_age).fit(self.mx)

    @cached_property
    def fits(self) -> dict[str, AdultFit]:
        return {form: self.adult_fit(form) for form in ["PH", "LC", "HS", "HL", "LD"]}

    @cached_property
    def errors(self) -> pd.DataFrame:
        return run.five_models(self.fits, self.mx)

    @cached_property
    def limits(self) -> xr.Dataset:
        """The binomial test of Section 5.2, at the ages that LC and LD both cover."""
        fitted = xr.Dataset({form: self.fits[form].rates() for form in ["LC", "LD"]})
        observed = self.data.assign(mx=self.mx).sel(age=slice(109))
        return binomial_check(observed, fitted.to_dataarray("model").dropna("age"))

    @cached_property
    def tvf(self) -> TVFFit:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            return ml.TVF(smooth_from=self.smooth_from).fit(self.data)

    @cached_property
    def projected(self) -> xr.Dataset:
        return run.projections(self.tvf, 2060)


class Rates:
    """Death rates, real or made up. Every test takes one, and asks it for a smoothed study."""

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data
        self._studies = {name: Study(data, age) for name, age in SMOOTH_FROM.items()}

    def smoothed(self, smoothing: str) -> Study:
        return self._studies[smoothing]


def made_up(like: xr.Dataset, mx: xr.DataArray) -> Rates:
    """The data with other rates in the place of theirs, wherever those have a value."""
    rates = mx.reindex(age=like.age).fillna(like.mx).transpose(*like.mx.dims)
    return Rates(like.assign(mx=like.mx.copy(data=rates.values)))


def exact(form: str, like: xr.Dataset, from_age: int) -> Rates:
    """Made-up rates that follow one of the five models exactly: its own fit to the data."""
    return made_up(like, AdultModel(form=form, from_age=from_age).fit(graduate(like)).rates())


def with_random_deaths(rates: Rates) -> Rates:
    """The rates with Poisson noise at their exposures, below age 95, where they are observed."""
    younger = rates.data.sel(age=slice(94))
    expected = younger.mx * younger.exposure
    deaths = expected.copy(data=np.random.default_rng(0).poisson(expected))
    return made_up(rates.data, deaths / younger.exposure)


@cache
def published(table: str) -> pd.DataFrame:
    return ml.datasets.published(f"tvf/{table}")


def beside(ours: pd.DataFrame, table: str, every: int) -> pd.DataFrame:
    """Every so many rows of a table, with each printed column before ours."""
    key = ours.columns[0]
    printed, ours = published(table).set_index(key), ours.set_index(key)
    columns = {}
    for name in ours:
        symbol = SYMBOLS.get(name, name)
        columns[f"{symbol}, printed"] = printed[name]
        columns[f"{symbol}, ours"] = ours[name]
    return pd.DataFrame(columns).iloc[::every].rename_axis(key.capitalize())


def old_age_range(rates: Rates, smoothing: str, range_ends: str) -> list[float]:
    """The lowest log rate at age 60 and the highest at age 120, in hundredths (Section 4.4)."""
    log_mx = np.log(rates.smoothed(smoothing).mx)
    low = 100 * float(log_mx.sel(age=60).min())
    high = 100 * float(log_mx.sel(age=120).max())
    if range_ends == "outward":
        return [np.floor(low) / 100, np.ceil(high) / 100]
    return [round(low) / 100, round(high) / 100]


def distance(rates: Rates, smoothing: str, range_ends: str) -> float:
    by_age, by_year = run.estimates(rates.smoothed(smoothing).tvf)
    legible = published("tableA1_ax_bx").query("restored == 0")
    pairs = [(by_age[name], legible[name]) for name in ["ax", "bx"]]
    yearly = published("table6_2_and_6_4_estimated")
    pairs += [(by_year[name], yearly[name]) for name in ["kt", "gt", "St"]]
    pairs += [(pd.Series(old_age_range(rates, smoothing, range_ends)), pd.Series([-5.69, -0.06]))]
    return np.mean([abs(ours - printed).mean() / printed.std() for ours, printed in pairs])


run.Rates, run.made_up, run.exact = Rates, made_up, exact
run.with_random_deaths = with_random_deaths
run.published, run.beside, run.old_age_range = published, beside, old_age_range
run.japan = Rates(run.data)
run.study = run.japan.smoothed(chapter.headline["smoothing"])
run.exact_lc = exact("LC", run.data, from_age=0)
run.exact_ph = exact("PH", run.data, from_age=0)

chapter.say(
    "## What the thesis leaves open\n\nThe thesis mentions smoothing only for the modal age at "
    "death, but its printed baseline is plainly smooth. So the printed estimates decide the first "
    "two questions below. No printed number can tell the other four. Pooling the years is our "
    "choice, made with the results in view: the conclusion speaks of long periods, though Figure "
    "5.26 goes by decade. Section 5.3.2 sets compression's larger part against a rise caused "
    "mainly by the shift, so we compare it with the shift. Figures 5.5 and 5.6 compare the peaks "
    "of improvement year by year. Proposition 2 is written with partial derivatives, which hold "
    "age fixed."
)
chapter.compare_readings(
    distance,
    run.japan,
    caption="The distance from the printed a, b, k, g, S and range of log rates. It is the mean "
    "absolute gap in each, divided by the standard deviation of its printed values, and averaged.",
)
chapter.say(
    "The control of most claims about shifting is an *exact Lee-Carter surface*: the rates that "
    "Lee-Carter fits to Japanese women. They improve as much as the real ones, but each age keeps "
    "its own share of the improvement, so nothing shifts. They are smoothed, extended and fitted "
    "just as the real rates are."
)
