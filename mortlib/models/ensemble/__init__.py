"""The default forecast, with its calibration."""

from mortlib.models.ensemble.model import Ensemble, EnsembleFit

__all__ = ["Ensemble", "EnsembleFit"]
