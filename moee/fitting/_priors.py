"""Priors, each on an unconstrained coordinate of its parameter."""

from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._core.axes import Axis, HalfLine, Interval, Line, Mixed
from .._core.model import Parameter
from .._core.numerics import Array
from ._sample import Landmarks

_TILT_LOG_SD, _OTHER_LOG_SD = 4.0, 2.5


class Prior(NamedTuple):
    axis: Axis
    log_density: Callable[[Array], Array]  # of the coordinate, up to a constant
    quantile: Callable[[Array], Array]  # of the parameter


def default(kind: Parameter, natural: float, marks: Landmarks) -> Prior:
    """Lognormal about the value that the data's own scale suggests, or normal for a parameter of either sign."""
    sd = _TILT_LOG_SD if kind.role == "tilt" else _OTHER_LOG_SD
    if kind.floor > -np.inf:
        half_line = HalfLine(natural, kind.floor)
        return Prior(half_line, lambda u: -((u / sd) ** 2) / 2, lambda p: half_line.value(sd * special.ndtri(p)))
    centre = marks.centre[0] if kind.unit else np.log(marks.centre[0]) if kind.role == "log-location" else 0.0
    line = Line(sd * (2 * marks.spread[0] if kind.unit else 1), centre)
    return Prior(
        line, lambda u: line.log_width(u) - np.sinh(u) ** 2 / 2, lambda p: centre + line.scale * special.ndtri(p)
    )


def given(name: str, kind: Parameter, prior: Any) -> Prior:
    if isinstance(prior, (tuple, list)) and len(prior) == 2 and all(isinstance(end, Real) for end in prior):
        low, high = prior
        if not (kind.floor <= low < high and np.isfinite([low, high]).all()):
            raise ValueError(
                f"the uniform prior of {name} needs finite ends with {kind.floor:g} <= low < high, got {prior}"
            )
        interval = Interval(low, high)
        return Prior(interval, interval.log_width, lambda p: low + (high - low) * p)
    if not (hasattr(prior, "dist") and hasattr(prior.dist, "logpdf")):
        raise TypeError(
            f"the prior of {name} must be (low, high) or a frozen continuous SciPy distribution, got {prior!r:.60}"
        )
    low, high = prior.support()
    if not high > kind.floor:
        raise ValueError(f"the prior of {name} gives no weight to values above {kind.floor:g}")
    below = prior.cdf(kind.floor)

    def quantile(p: Array) -> Array:
        return prior.ppf(below + (1 - below) * p)

    quartiles = quantile(np.array([0.25, 0.5, 0.75]))
    axis = Mixed(max(low, kind.floor), high, np.ptp(quartiles), quartiles[1])
    return Prior(axis, lambda u: prior.logpdf(axis.value(u)) + axis.log_width(u), quantile)
