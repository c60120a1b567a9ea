"""The other forecasting methods that the tournament compares with the default."""

from mortlib.models.rivals.age_walk import AgeWalk, AgeWalkFit
from mortlib.models.rivals.coda import CoDa, CoDaFit
from mortlib.models.rivals.common_pace import FixedGain, Frontier
from mortlib.models.rivals.double_gap import DoubleGap
from mortlib.models.rivals.double_logistic import DoubleLogistic
from mortlib.models.rivals.expectancy import ExpectancyFit
from mortlib.models.rivals.functional import FunctionalFit, HyndmanUllah, ProductRatio

__all__ = [
    "AgeWalk",
    "AgeWalkFit",
    "CoDa",
    "CoDaFit",
    "DoubleGap",
    "DoubleLogistic",
    "ExpectancyFit",
    "FixedGain",
    "Frontier",
    "FunctionalFit",
    "HyndmanUllah",
    "ProductRatio",
]
