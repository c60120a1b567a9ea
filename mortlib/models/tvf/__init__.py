"""Ishii (2014): models of a shifting curve, and the tangent vector field."""

from mortlib.core.inverse import force_of_age_increase
from mortlib.core.smoothing import greville
from mortlib.inputs import age_at_rate, graduate, improvement_rate, inverse_log_mortality
from mortlib.models.tvf.adult_models import AdultFit, AdultModel
from mortlib.models.tvf.exp_log_trend import ExpLogTrend
from mortlib.models.tvf.model import TVF, TVFFit

__all__ = [
    "TVF",
    "AdultFit",
    "AdultModel",
    "ExpLogTrend",
    "TVFFit",
    "age_at_rate",
    "force_of_age_increase",
    "graduate",
    "greville",
    "improvement_rate",
    "inverse_log_mortality",
]
