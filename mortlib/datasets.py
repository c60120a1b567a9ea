"""The named data sets, as ``mortlib.datasets``."""

from mortlib.io.datasets import hmd, hmd_populations, published, usa, wpp2024

__all__ = ["hmd", "hmd_populations", "published", "usa", "wpp2024"]
