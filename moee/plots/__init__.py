"""Plots, on matplotlib (the `plot` extra). Each takes `ax=`, returns the Axes or Figure, and never calls `show`.

Those that take fits draw one or several, of the same data, against those data. With delayed entry the data say
nothing of the time before the first entry, so their curve starts from the first fit's survival there.
"""

from ._fits import cdf, density, diagnostics, hazard, pp, qq, survival, ttt
from ._gallery import curves
from ._parameters import posterior, profile

__all__ = ["cdf", "curves", "density", "diagnostics", "hazard", "posterior", "pp", "profile", "qq", "survival", "ttt"]
