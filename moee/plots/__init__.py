"""Plots, on matplotlib (the `plot` extra). Each takes `ax=`, returns the Axes or Figure, and never calls `show`.

Truncated data say nothing of the time before the first entry, or after the last cutoff. So beside a fit, their curve
is scaled to run between the first fit's values there.
"""

from .._core.imports import publish as _publish
from ._curves import cdf, hazard, probability, survival
from ._degradation import degradation
from ._draws import pairs, posterior, trace
from ._fits import density, diagnostics, pp, qq, ttt
from ._forecast import forecast
from ._gallery import curves
from ._moments import cullen_frey
from ._parameters import profile
from ._regression import life_stress
from ._repairs import mcf

__all__ = [
    "cdf",
    "cullen_frey",
    "curves",
    "degradation",
    "density",
    "diagnostics",
    "forecast",
    "hazard",
    "life_stress",
    "mcf",
    "pairs",
    "posterior",
    "pp",
    "probability",
    "profile",
    "qq",
    "survival",
    "trace",
    "ttt",
]
_publish(__name__)
