"""The tournament's other entrants."""

from mortlib.models.rivals.age_walk import AgeWalk, AgeWalkFit

__all__ = ["AgeWalk", "AgeWalkFit"]
