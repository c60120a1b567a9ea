"""The models by their names on the command line.

A model is imported only when it is built, so that ``--help`` can list them all quickly.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import mortlib as ml

if TYPE_CHECKING:
    from mortlib.models.base import Model

DEFAULT_MODEL = "ensemble"
# The model that is used in place of the default when the data cover too few years.
SHORT_MODEL = "lee-carter-observed"


@dataclass(frozen=True)
class Entry:
    """A named model. ``build`` makes it, given ``a0``, the life table's rule for infants.

    Attributes
    ----------
    sexes
        ``"apart"`` fits each sex on its own. ``"all"`` fits every sex in the data together.
        ``"paired"`` fits females and males together if the data have both, and then gives no
        total. ``"both"`` does the same, but refuses data that lack either.
    least_years
        The fewest calendar years that the data must cover.
    for_adults
        Whether data that start in childhood are fitted at the older ages only.
    """

    summary: str
    build: Callable[..., "Model"]
    sexes: Literal["apart", "all", "paired", "both"] = "apart"
    needs_counts: bool = False
    least_years: int = 3
    for_adults: bool = False


def _model(name: str, **options: Any) -> Callable[..., "Model"]:
    return lambda a0: getattr(ml, name)(a0=a0, **options)


def _with_trend(name: str, **options: Any) -> Callable[..., "Model"]:
    """A method that needs future life expectancies, which it gets by extending their past trend."""

    def build(a0: str) -> "Model":
        from mortlib.models.withtrend import WithTrend

        return WithTrend(model=_model(name, **options)(a0))

    return build


def _for_adults(summary: str, name: str) -> Entry:
    summary = f"{summary}, for adult ages"
    return Entry(summary, _model(name), needs_counts=True, least_years=5, for_adults=True)


MODELS = {
    "ensemble": Entry(
        "the recent trend fades into a long-run pace, and shocks such as pandemics mostly pass",
        _model("Ensemble"),
        sexes="all",
        least_years=10,
    ),
    "lee-carter": Entry("Lee-Carter, starting from the fitted rates", _model("LeeCarter")),
    "lee-carter-observed": Entry(
        "Lee-Carter, starting from the last observed rates",
        _model("LeeCarter", jump_off="observed"),
    ),
    "lee-miller": Entry(
        "Lee-Carter with k matched to life expectancy, starting from the last observed rates",
        _model("LeeCarter", adjust="e0", jump_off="observed"),
    ),
    "poisson": Entry(
        "Lee-Carter by Poisson likelihood",
        _model("LeeCarter", method="poisson"),
        needs_counts=True,
    ),
    "li-lee": Entry(
        "Li and Lee's model, in which the sexes share one trend", _model("LiLee"), sexes="both"
    ),
    "tvf": Entry("Ishii's model, which shifts the curve of mortality to older ages", _model("TVF")),
    "rotation": Entry(
        "Li and Gerland's robust rotation, with life expectancy following its past trend",
        _with_trend("RobustRotation"),
    ),
    "mlc": Entry(
        "the UN's modified Lee-Carter, with life expectancy following its past trend",
        _with_trend("ModifiedLeeCarter", extend_to=None),
        sexes="paired",
    ),
    "pmd": Entry(
        "the UN's pattern of mortality decline, with life expectancy following its past trend",
        _with_trend("PMD"),
        sexes="paired",
    ),
    "hyndman-ullah": Entry(
        "Lee-Carter on smoothed rates, with six indices and more weight on recent years",
        _model("HyndmanUllah"),
        least_years=10,
    ),
    "product-ratio": Entry(
        "Hyndman and Ullah's model for the mean of the sexes, whose ratio levels off",
        _model("ProductRatio"),
        sexes="both",
        least_years=10,
    ),
    "coda": Entry("Lee-Carter on the life table's distribution of deaths", _model("CoDa")),
    "fixed-gain": Entry("life expectancy at birth gains 0.17 years a year", _model("FixedGain")),
    "cbd": _for_adults("Cairns, Blake and Dowd's model: log rates are linear in age", "CBD"),
    "apc": _for_adults("the sum of an age, a period and a cohort effect", "APC"),
    "renshaw-haberman": _for_adults("Lee-Carter with a cohort effect", "RenshawHaberman"),
    "m7": _for_adults("log rates are quadratic in age, with a cohort effect", "M7"),
    "plat": _for_adults("Plat's model, with two period indices and a cohort effect", "Plat"),
}
