"""The actuaries' models of adult mortality. Most have an effect for each year of birth.

``model.py`` gives each model's formula. ``design.py`` turns a formula and the counts into a
likelihood, which ``newton.py`` maximises. ``fit.py`` forecasts, with ``arima.py`` for new cohorts.
"""

from mortlib.models.cohort.fit import CohortFit
from mortlib.models.cohort.model import APC, CBD, M7, CohortModel, Plat, RenshawHaberman

__all__ = ["APC", "CBD", "M7", "CohortFit", "CohortModel", "Plat", "RenshawHaberman"]
