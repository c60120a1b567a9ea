"""The models by their names on the command line. Listing them imports none."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import mortlib as ml

if TYPE_CHECKING:
    from mortlib.models.base import Model

DEFAULT_MODEL = "lee-carter-observed"


@dataclass(frozen=True)
class Entry:
    """A named model. ``build`` takes the life table's rule as ``a0``.

    A model that fits ``both_sexes`` together needs females and males, and gives no total.
    """

    summary: str
    build: Callable[..., "Model"]
    both_sexes: bool = False
    needs_counts: bool = False


def _model(name: str, **options: Any) -> Callable[..., "Model"]:
    return lambda a0: getattr(ml, name)(a0=a0, **options)


MODELS = {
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
        "Li and Lee's model, which keeps the sexes together", _model("LiLee"), both_sexes=True
    ),
}
