"""Back-tests, scores, counts of anomalies and decompositions."""

from mortlib.evaluate.anomalies import crossovers, jumps
from mortlib.evaluate.binomial import binomial_check
from mortlib.evaluate.logit import LogitFit, random_intercept_logit
from mortlib.evaluate.modal import modal_age, split_modal_age
from mortlib.evaluate.scores import Backtest
from mortlib.evaluate.tournament import entrants, tournament_data

__all__ = [
    "Backtest",
    "LogitFit",
    "binomial_check",
    "crossovers",
    "entrants",
    "jumps",
    "modal_age",
    "random_intercept_logit",
    "split_modal_age",
    "tournament_data",
]
