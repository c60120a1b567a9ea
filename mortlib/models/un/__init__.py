"""The UN's projections to a given life expectancy: modified Lee-Carter and PMD."""

from mortlib.models.un.mlc import ModifiedLeeCarter, ModifiedLeeCarterFit
from mortlib.models.un.mlc_rotation import Rotation
from mortlib.models.un.pmd import PMD, PMDFit
from mortlib.models.un.pmd_pattern import decline_pattern

__all__ = [
    "PMD",
    "ModifiedLeeCarter",
    "ModifiedLeeCarterFit",
    "PMDFit",
    "Rotation",
    "decline_pattern",
]
