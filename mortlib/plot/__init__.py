"""The chart forms that the chapters share, in one colour-blind-safe style."""

from mortlib.plot.charts import fan, legend, panels, surface
from mortlib.plot.line_labels import label_lines
from mortlib.plot.style import COLOURS, METHOD_COLOURS, PALETTE, SEX_COLOURS, shades, use_style

__all__ = [
    "COLOURS",
    "METHOD_COLOURS",
    "PALETTE",
    "SEX_COLOURS",
    "fan",
    "label_lines",
    "legend",
    "panels",
    "shades",
    "surface",
    "use_style",
]
