"""The result of a back-test, and its scores."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.checks import check_choice, check_count
from mortlib.core.summary import Summary
from mortlib.errors import DataError

if TYPE_CHECKING:
    from mortlib.plot.results import Drawn

BOUNDS = {"lower80": 0.1, "upper80": 0.9, "lower95": 0.025, "upper95": 0.975}
PROBABILITIES = (0.005, 0.025, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.975, 0.995)
_GROUPS = ("origin", "horizon", "population", "sex", "age")


def crps(quantiles: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score of quantiles at ``PROBABILITIES``, along axis 0.

    ``CRPS = E|X - y| - E|X - X'| / 2``, where y is the outcome, and X and X' are independent draws
    from the forecast. Their quantile function is taken to run straight between the given points,
    and to be flat beyond them. For a point forecast, the score is the absolute error.

    >>> float(crps(np.full(len(PROBABILITIES), 80.0), np.array(82.0)).round(9))
    2.0
    """
    p = PROBABILITIES
    miss = quantiles - observed
    # The score is the integral over p of |miss| - (2p - 1) miss. The two flat ends come first.
    total = p[0] * (abs(miss[0]) + (1 - p[0]) * miss[0])
    total = total + (1 - p[-1]) * (abs(miss[-1]) - p[-1] * miss[-1])
    for (low, high), (a, b) in zip(pairwise(p), pairwise(miss), strict=True):
        # From p = low to p = high, the miss runs from a to b. These are the two terms' means.
        size = abs(a) + abs(b)
        distance = size / 2 + np.minimum(a * b, 0) / np.maximum(size, 1e-300)
        spread = (a * (4 * low + 2 * high - 3) + b * (2 * low + 4 * high - 3)) / 6
        total = total + (high - low) * (distance - spread)
    return total


def compare_errors(error: xr.DataArray, model: str, draws: int, seed: int) -> pd.DataFrame:
    """Compare mean errors between models, with limits from a paired bootstrap of populations.

    The errors of one population move together over sexes, origins and horizons, so a population
    is drawn whole, and for all models at once.
    """
    check_count("draws", draws)
    within = [dim for dim in error.dims if dim not in ("model", "population")]
    sums = error.sum(within).transpose("population", "model").values
    counts = error.count(within).transpose("population", "model").values
    scored = counts.all(axis=1)
    sums, counts = sums[scored], counts[scored]
    size = len(sums)
    if size < 2:
        raise DataError("Resampling needs two or more populations with outcomes.")

    # How often each population is drawn. Row 0 takes each once, and gives the estimate itself.
    times = np.random.default_rng(seed).multinomial(size, np.full(size, 1 / size), draws)
    times = np.vstack([np.ones(size), times])
    means = (times @ sums) / (times @ counts)
    at = error.indexes["model"].get_loc(model)
    difference = means - means[:, [at]]
    reduction = np.divide(difference, means, out=np.full(means.shape, np.nan), where=means > 0)
    columns = {"mae": means[0]}
    for name, values in (("difference", difference), ("reduction", reduction)):
        lower, upper = np.quantile(values[1:], [0.025, 0.975], axis=0)
        columns |= {name: values[0], f"{name}_lower": lower, f"{name}_upper": upper}
    by_population = sums / counts
    columns["wins"] = (by_population[:, [at]] < by_population).mean(axis=0)
    return pd.DataFrame(columns, error.indexes["model"]).drop(model)


@dataclass(frozen=True, eq=False)
class Backtest:
    """Forecasts beside their outcomes, by model, origin, population, sex, horizon and age.

    Attributes
    ----------
    ex
        Life expectancy at the first age, and at 65: ``observed``, ``central``, ``lower80``,
        ``upper80``, ``lower95``, ``upper95`` and ``crps``, and whether the fit ``failed``. The
        coordinate ``year`` is the origin plus the horizon: the last year of the outcome's period.
    log_mx
        The same for log rates, with a flag for each ``crossover`` and ``jump``. An observed rate
        of zero has no logarithm, and is missing here.
    failures, warnings
        A row for each series that a model could not forecast, and for each warning of a fit.
        A warning's ``category`` is the name of its class.
    """

    ex: xr.Dataset = field(repr=False)
    log_mx: xr.Dataset = field(repr=False)
    failures: pd.DataFrame = field(repr=False)
    warnings: pd.DataFrame = field(repr=False)

    def scores(self, by: str | Sequence[str] = (), *, of: str | None = None) -> pd.DataFrame:
        """Mean scores by model, and by any of origin, horizon, population, sex and age.

        ``cases`` counts the life tables scored, and ``failures`` the failed fits. ``_mae`` is the
        mean absolute error, and ``_bias`` the mean of forecast less observed. ``coverage``,
        ``width`` and ``crps`` are those ``of`` one measure: by default life expectancy at the
        first age, or else ``"e65"`` or ``"log_mx"``. ``crossovers`` and ``jumps`` are the shares
        of rates that are higher for females than males, and higher than the period before.
        By age, only log rates are scored.
        """
        kept = ["model", *dict.fromkeys([by] if isinstance(by, str) else by)]
        for dim in kept[1:]:
            check_choice("by", dim, _GROUPS)
        measures = {"log_mx": self.log_mx} if "age" in kept else self._measures()
        of = _chosen(of, measures)
        cases = (self.ex["central"] - self.ex["observed"]).isel(age=0, drop=True).notnull()
        failed = self.ex["failed"].where(cases.any("horizon"), 0)
        columns = {"cases": _over(cases, kept, "sum"), "failures": _over(failed, kept, "sum")}
        for name, part in measures.items():
            error = part["central"] - part["observed"]
            columns[f"{name}_mae"] = _over(abs(error), kept)
            columns[f"{name}_bias"] = _over(error, kept)
        for name, values in _interval_scores(measures[of]).items():
            columns[name] = _over(values, kept)
        columns["crossovers"] = _over(self.log_mx["crossover"], kept)
        columns["jumps"] = _over(self.log_mx["jump"], kept)
        frame = xr.Dataset(columns).reset_coords(drop=True).to_dataframe(kept)
        return frame[frame["cases"] > 0].astype({"failures": int})

    def compare(
        self, model: str, *, of: str | None = None, draws: int = 2000, seed: int = 0
    ) -> pd.DataFrame:
        """Compare one model's mean absolute error with that of every other model.

        ``difference`` is the other's error less this model's, and ``reduction`` that as a share
        of the other's. Their 95% limits come from resampling whole populations, and ``wins``
        is the share of populations in which this model's error is the lower.
        """
        check_choice("model", model, self.ex["model"].values.tolist())
        measures = self._measures()
        of = _chosen(of, measures)
        error = abs(measures[of]["central"] - measures[of]["observed"])
        return compare_errors(error, model, draws, seed)

    def sel(self, **labels: Any) -> "Backtest":
        """Keep some of the models, origins, horizons, populations, sexes or outcome ``year``\\ s.

        Each takes a label, a list or a slice.
        """
        ex, log_mx, failures, notes = self.ex, self.log_mx, self.failures, self.warnings
        for dim, wanted in labels.items():
            check_choice("A selection", dim, ["model", "year", *_GROUPS[:-1]])
            if dim == "year":
                kept = _selected(np.unique(ex["year"]), wanted, dim)
                ex, log_mx = _in_years(ex, kept), _in_years(log_mx, kept)
                continue
            kept = _selected(ex[dim].values, wanted, dim)
            ex, log_mx = ex.sel({dim: kept}), log_mx.sel({dim: kept})
            if dim in failures:  # a note on several populations or sexes has the label ""
                failures = failures[failures[dim].isin([*kept, ""])]
                notes = notes[notes[dim].isin([*kept, ""])]
        return Backtest(ex, log_mx, failures, notes)

    def summary(self) -> Summary:
        """What was tested, and each model's main scores for life expectancy at the first age."""
        name, scores = next(iter(self._measures())), self.scores()
        facts = {
            "Origins": ", ".join(map(str, self.ex["origin"].values)),
            "Years ahead": f"up to {self.ex['horizon'].values.max()}",
        }
        main = ["cases", "failures", f"{name}_mae", f"{name}_bias", "coverage80", "coverage95"]
        return Summary.of("Back-test", facts, scores[[c for c in main if c in scores]])

    def plot(self, *, by: str | Sequence[str] | None = None, of: str | None = None) -> "Drawn":
        """Draw the forecasts over what happened, and return matplotlib's ``(figure, axes)``.

        There is a panel for each population and sex, or for each label of the dimensions ``by``,
        which may include ``"model"``. A model that is alone in its panel has its 95% limits.
        ``of`` is the life expectancy, such as ``"e65"``.
        """
        from mortlib.plot.results import plot_backtest

        measures = {name: part for name, part in self._measures().items() if name != "log_mx"}
        of = _chosen(of, measures)
        return plot_backtest(measures[of], by=by, measure=of)

    def to_dataframe(self) -> pd.DataFrame:
        """The forecasts of life expectancy beside their outcomes, as a long table."""
        frame = self.ex.to_dataframe(list(self.ex["central"].dims))
        return frame.dropna(subset=["observed", "central"]).astype({"failed": bool})

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _measures(self) -> dict[str, xr.Dataset]:
        found = {f"e{age:g}": self.ex.sel(age=age, drop=True) for age in self.ex["age"].values}
        return {**found, "log_mx": self.log_mx}


def _chosen(of: str | None, measures: dict[str, xr.Dataset]) -> str:
    """The name of the measure that the user asked for; by default the first."""
    of = of or next(iter(measures))
    check_choice("of", of, measures)
    return of


def _over(values: xr.DataArray, kept: Sequence[str], how: str = "mean") -> xr.DataArray:
    """The mean or sum over every dimension that is not ``kept``, skipping missing values.

    xarray's own ``mean`` would copy the values, which for log rates takes much memory.
    """

    def reduce(cells: np.ndarray, axis: tuple[int, ...]) -> np.ndarray:
        known = ~np.isnan(cells)
        total = cells.sum(axis, where=known)
        if how == "sum":
            return total
        count = np.count_nonzero(known, axis)
        return np.divide(total, count, out=np.full(count.shape, np.nan), where=count > 0)

    return values.reduce(reduce, [dim for dim in values.dims if dim not in kept])


def _interval_scores(part: xr.Dataset) -> dict[str, xr.DataArray]:
    if "crps" not in part:
        return {}
    observed, known = part["observed"], part["crps"].notnull()
    scores = {}
    for level in (80, 95):
        lower, upper = part[f"lower{level}"], part[f"upper{level}"]
        scores[f"coverage{level}"] = ((lower <= observed) & (observed <= upper)).where(known)
        scores[f"width{level}"] = (upper - lower).where(known)
    return {**dict(sorted(scores.items())), "crps": part["crps"]}


def _selected(labels: np.ndarray, wanted: Any, dim: str) -> list:
    if isinstance(wanted, slice):
        kept = pd.Series(labels, labels).loc[wanted].tolist()
    else:
        kept = np.atleast_1d(wanted).tolist()
    if not kept or not set(kept) <= set(labels.tolist()):
        raise DataError(f"The back-test has no {dim} {wanted!r}.")
    return kept


def _in_years(part: xr.Dataset, years: list) -> xr.Dataset:
    """Blank out the other years. They cannot be dropped, because ``year`` is no dimension."""
    kept = part["year"].isin(years)
    return part.assign({name: v.where(kept) for name, v in part.items() if "horizon" in v.dims})
