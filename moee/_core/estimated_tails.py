"""The far tails of a law that is known only by its values, and that does not state them."""

from collections.abc import Callable

import numpy as np

from .axes import Axis
from .by_value import snapped
from .law import Law, Tail
from .numerics import Array

REACH = 300.0  # the log-odds out to which such a law is read
_LAGUERRE = np.polynomial.laguerre.laggauss(20)


def density_over_tail(axis: Axis, log_density: Callable[[Array], Array], x: Array, side: int) -> Array:
    """Its log, by Gauss–Laguerre at the rate at which the density falls at x."""
    u = axis.coordinate(x)

    def on_axis(steps: Array) -> Array:
        return log_density(axis.value(u + side * steps)) + axis.log_width(u + side * steps)

    nodes, weights, near = (v.reshape(-1, *[1] * u.ndim) for v in (*_LAGUERRE, np.array([0, -1e-5, 1e-5])))
    here, behind, ahead = on_axis(near)
    rate = (behind - ahead) / 2e-5
    correction = np.log((weights * np.exp(on_axis(nodes / rate) - here + nodes)).sum(axis=0))
    # Further out the correction is smaller than its own rounding.
    return np.log(rate) - np.where(here > -1e8, correction, 0) - axis.log_width(u)


def read_tails(law: Law) -> tuple[Tail, Tail]:
    return _read_tail(law, -1), _read_tail(law, 1)


def _read_tail(law: Law, side: int) -> Tail:
    """Compare the slopes at two far log-odds: a power tail has the same at both."""
    near, far = (law.link.inverse(np.full(1, side * z)) for z in (REACH / 2, REACH))
    near, far = near.clip(-100, 100), far.clip(-150, 150)  # or nearer, before a heavy tail's density underflows
    slopes = [law.link.forward(u)[1] for u in (near, far)]
    is_power = np.abs(slopes[1] - slopes[0]) < 1e-3
    end = law.axis.upper if side > 0 else law.axis.lower
    noise = np.where(np.isfinite(end) & (end != 0), 1e-4, 0)  # x keeps few digits of its distance to such an end
    exponent = np.where(is_power, snapped(_rounded(np.exp(slopes[1])), noise), np.inf)

    rates = [slope - law.axis.log_width(u) for slope, u in zip(slopes, (near, far), strict=True)]
    growth = rates[1] - rates[0]
    rate = np.where(growth > 0.03, np.inf, np.where(growth < -0.03, 0, np.exp(rates[1])))
    exact, check = (
        -law.log_density_on_axis(law.axis.coordinate(np.full(1, side * x))) / x for x in (2.0**300, 2.0**400)
    )
    rate = np.where(np.abs(exact / check - 1) < 1e-9, exact, rate)
    rate = np.where(np.isfinite(end) | is_power, 0, rate)
    return Tail(np.where((rate > 0) & (rate < np.inf), 0, exponent), rate)


def _rounded(value: Array) -> Array:
    """To seven figures, so that an exponent of 3 is not read as 2.9999999."""
    unit = 10.0 ** (6 - np.floor(np.log10(value)))
    return np.round(value * unit) / unit
