"""The default forecast, which is called the ensemble. ``book/methods/ensemble.md`` explains it.

Read ``model.py`` first. It measures each series with ``recent_trends.py``, forecasts life
expectancy with ``equations.py``, turns that into rates with ``age_pattern.py``, and takes its
limits from ``limits.py``.

Three words recur. A *shock* is an abrupt fall in life expectancy, as in a war or a pandemic.
*Calm* means outside a shock, or as if there had been none. ``measured`` is the Dataset that
``recent_trends.measure_series`` returns, whose docstring lists its variables.
"""

from mortlib.models.ensemble.countries import HMD_COUNTRIES, outside_hmd
from mortlib.models.ensemble.model import Ensemble, EnsembleFit

__all__ = ["HMD_COUNTRIES", "Ensemble", "EnsembleFit", "outside_hmd"]
