"""Lee-Carter, its stacked two-sex form, and Li and Lee's coherent model."""

from mortlib.models.leecarter.lilee import LiLee, LiLeeFit
from mortlib.models.leecarter.model import LeeCarter, LeeCarterFit, StackedLeeCarter

__all__ = ["LeeCarter", "LeeCarterFit", "LiLee", "LiLeeFit", "StackedLeeCarter"]
