"""From a user's file to a forecast: what ``mortlib forecast`` and its report do."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from mortlib.report.contents import Report
    from mortlib.report.workflow import Request

__all__ = ["Report", "Request"]
__getattr__, __dir__, _ = lazy_loader.attach(
    __name__, submod_attrs={"contents": ["Report"], "workflow": ["Request"]}
)
