"""Systems that are repaired, and so fail again and again.

The data have a row for each repair (event 1), and one for the end of each system's watch (event 0). Times are the
system's age, and not the time since its last repair. Or each row is a stretch of watch, with its `entry`.
"""

from .._core.imports import publish as _publish
from ._counts import mcf, trend_test
from ._process import Process, fit

__all__ = ["Process", "fit", "mcf", "trend_test"]
_publish(__name__)
