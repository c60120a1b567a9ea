"""The default forecast, with its calibration."""

from mortlib.models.ensemble.countries import HMD_COUNTRIES, outside_hmd
from mortlib.models.ensemble.model import Ensemble, EnsembleFit

__all__ = ["HMD_COUNTRIES", "Ensemble", "EnsembleFit", "outside_hmd"]
