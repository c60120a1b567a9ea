"""The actuaries' models of adult mortality, most with a cohort effect, over one Newton fit."""

from mortlib.models.cohort.fit import CohortFit
from mortlib.models.cohort.model import APC, CBD, M7, CohortModel, Plat, RenshawHaberman

__all__ = ["APC", "CBD", "M7", "CohortFit", "CohortModel", "Plat", "RenshawHaberman"]
