"""The named data sets, as ``mortlib.datasets``."""

from mortlib.io.datasets import hmd, hmd_populations, published, usa, usa_recent, wpp2024
from mortlib.io.un import un_decline_pattern, un_model_life_tables
from mortlib.io.wpp import wpp2017
from mortlib.io.wpp_e0 import wpp_e0

__all__ = [
    "hmd",
    "hmd_populations",
    "published",
    "un_decline_pattern",
    "un_model_life_tables",
    "usa",
    "usa_recent",
    "wpp2017",
    "wpp2024",
    "wpp_e0",
]
