from . import datasets as datasets
from . import errors as errors
from .closure import kannisto as kannisto
from .conversions import mx_from_lx as mx_from_lx
from .conversions import mx_from_qx as mx_from_qx
from .evaluate.arriaga import arriaga as arriaga
from .io.reader import read as read
from .labels import as_data as as_data
from .lifetable import life_expectancy as life_expectancy
from .lifetable import life_table as life_table
from .lifetable import variance_of_age_at_death as variance_of_age_at_death
from .models.forecast import Forecast as Forecast
from .models.leecarter import LeeCarter as LeeCarter
from .models.leecarter import StackedLeeCarter as StackedLeeCarter
from .models.lilee import LiLee as LiLee
from .models.walk import RandomWalk as RandomWalk
from .regroup import group_ages as group_ages
from .regroup import group_years as group_years
from .regroup import pool as pool
from .solve import solve_k as solve_k

__version__: str
