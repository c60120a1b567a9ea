"""Li and Gerland (2011): the rotation of b, and the UN's model life tables."""

from mortlib.models.rotation.changing_decline import RotationModel, RotationModelFit
from mortlib.models.rotation.model_tables import FAMILIES, model_life_table
from mortlib.models.rotation.robust import RobustRotation, RobustRotationFit, RotatedForecast
from mortlib.models.rotation.table_extension import Extension, extend_model_tables

__all__ = [
    "FAMILIES",
    "Extension",
    "RobustRotation",
    "RobustRotationFit",
    "RotatedForecast",
    "RotationModel",
    "RotationModelFit",
    "extend_model_tables",
    "model_life_table",
]
