"""Priors, each on an unconstrained coordinate of its parameter."""

from collections.abc import Callable
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from ..._core.axes import Axis, Interval, Line, Mixed
from ..._core.numerics import Array
from ..._core.parameters import Parameter, Role
from ..._families import from_scipy
from ..._families.distribution import Distribution
from .._likelihood.sample import Descriptives

Given: TypeAlias = tuple[float, float] | Distribution | from_scipy.FromSciPy

_TILT_LOG_SD, _OTHER_LOG_SD = 4.0, 2.5


class Prior(NamedTuple):
    axis: Axis
    log_density: Callable[[Array], Array]  # of the coordinate, up to a constant
    quantile: Callable[[Array], Array]  # of the parameter


def default(kind: Parameter, natural: float, data: Descriptives) -> Prior:
    """Lognormal about the value that the data suggest; normal if it has either sign, and uniform between two ends."""
    if kind.closed:
        return given("", kind, (kind.floor, kind.top))
    sd = _TILT_LOG_SD if kind.role is Role.TILT else _OTHER_LOG_SD
    if not kind.signed:
        half_line = Mixed(kind.floor, kind.top, natural, 0.0)
        return Prior(half_line, lambda u: -((u / sd) ** 2) / 2, lambda p: half_line.value(sd * special.ndtri(p)))
    if kind.role is Role.LOG_LOCATION:
        centre, size = np.log(data.median[0]), 1.0
    else:
        centre, size = (0.0, natural) if kind.role is Role.SHAPE else (data.median[0], 2 * data.spread[0])
    line = Line(sd * size, centre)
    return Prior(
        line, lambda u: line.log_width(u) - np.sinh(u) ** 2 / 2, lambda p: centre + line.scale * special.ndtri(p)
    )


def given(name: str, kind: Parameter, prior: Given) -> Prior:
    if isinstance(prior, (tuple, list)) and len(prior) == 2 and all(isinstance(end, Real) for end in prior):
        low, high = prior
        if not (kind.floor <= low < high <= kind.top and np.isfinite([low, high]).all()):
            raise ValueError(
                f"the uniform prior of {name} needs finite ends with {kind.floor:g} <= low < high <= {kind.top:g}, "
                f"got {prior}"
            )
        interval = Interval(low, high)
        return Prior(interval, interval.log_width, lambda p: low + (high - low) * p)
    if not (from_scipy.is_bound(prior) or isinstance(prior, Distribution)):
        raise TypeError(
            f"the prior of {name} must be (low, high), a frozen continuous SciPy distribution or a moee.distribution; "
            f"got {prior!r:.60}"
        )
    return _from_distribution(name, kind, from_scipy.Methods.of(prior))


def _from_distribution(name: str, kind: Parameter, prior: from_scipy.Methods) -> Prior:
    low, high = prior.support()
    if np.ndim(low) or np.isnan(low):
        raise ValueError(f"the prior of {name} needs one valid number for each of its own parameters")
    if not (high > kind.floor and low < kind.top):
        raise ValueError(f"the prior of {name} gives no weight to values above {kind.floor:g} and below {kind.top:g}")
    below, within = prior.cdf(kind.floor), prior.cdf(kind.top) - prior.cdf(kind.floor)

    def quantile(p: Array) -> Array:
        return prior.ppf(below + within * p)

    quartiles = quantile(np.array([0.25, 0.5, 0.75]))
    axis = Mixed(np.maximum(low, kind.floor), np.minimum(high, kind.top), np.ptp(quartiles), quartiles[1])
    return Prior(axis, lambda u: prior.logpdf(axis.value(u)) + axis.log_width(u), quantile)
