"""The far tails of a law that is known only by its values: read where they hold, and continued where they give out."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .axes import Axis
from .by_value import snapped
from .law import Law, Tail
from .links import EXPM1
from .numerics import Array, Mask, Real, logit_of_log, softplus
from .roots import bisect

REACH = 300.0  # the log-odds out to which such a law is read
_LAGUERRE = np.polynomial.laguerre.laggauss(20)
_DRIFT, _ALIKE = 1e-5, 0.2  # the least change in the log of an exponent that is no noise; and of a ratio of two changes
_DOUBLING = np.array([0.25, 0.5, 1])
_NO_POWER = 1e-300  # the exponent of a tail that is heavier than any power, and yet falls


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
    depths = softplus(side * law.link.value(far)) * _DOUBLING.reshape(-1, *[1] * far.ndim)
    exponent = _if_drifting(law, side, law.link.inverse(-side * logit_of_log(-depths)), exponent)
    # A narrow law is deep in its tail before x is large, so its drift may show only further out.
    further = _if_drifting(law, side, side * _FURTHEST * _DOUBLING.reshape(-1, *[1] * far.ndim), exponent)
    exponent = np.where(np.isinf(end) & (further == _NO_POWER), further, exponent)

    rates = [slope - law.axis.log_width(u) for slope, u in zip(slopes, (near, far), strict=True)]
    growth = rates[1] - rates[0]
    rate = np.where(growth > 0.03, np.inf, np.where(growth < -0.03, 0, np.exp(rates[1])))
    exact, check = (
        -law.log_density_on_axis(law.axis.coordinate(np.full(1, side * x))) / x for x in (2.0**300, 2.0**400)
    )
    rate = np.where(np.abs(exact / check - 1) < 1e-9, exact, rate)
    rate = np.where(np.isfinite(end) | is_power | np.isfinite(exponent), 0, rate)
    return Tail(np.where((rate > 0) & (rate < np.inf), 0, exponent), rate)


def _if_drifting(law: Law, side: int, u: Array, exponent: Array) -> Array:
    """The limit of an exponent that is still changing, by its values at three places, each twice as far out.

    Steady changes take it to 0 or inf, as for e^−(log x)^c. Ones that halve add up, as for a power times a log.
    """
    z, log_slope = law.link.forward(u)
    logs = log_slope - softplus(-side * z)
    first, second = np.diff(logs, axis=0)
    ratio = np.where(np.abs(first) > _DRIFT, second / first, np.nan)
    limit = np.exp(logs[-1] + second * ratio / (1 - ratio))
    steady = np.where(second < 0, _NO_POWER, np.inf)
    return np.where(np.abs(ratio - 1) < _ALIKE, steady, np.where(np.abs(ratio - 0.55) < _ALIKE, limit, exponent))


def _rounded(value: Array) -> Array:
    """To seven figures, so that an exponent of 3 is not read as 2.9999999."""
    unit = 10.0 ** (6 - np.floor(np.log10(value)))
    return np.round(value * unit) / unit


# The far tails of a formula that gives out: it under- or overflows, or its digits cancel.
#
# Beyond that *edge*, m = −log(tail mass) goes on as a + b·e^(k·u) through three points just inside. That is exact for a
# power tail (k = 0) and for a Weibull's, and an estimate for any other.

_HALVINGS = 32  # which place an edge to 3e-7
_AT_ONCE, _MANY = 4, 100  # so many are done in one call, unless there are many edges
_FAR_TAIL = 12.0  # m at an edge; nearer in, a continued density would let a fit climb a likelihood that is not there
_LEAST_TAIL = 7.0  # m at an edge, beyond which any guess at the probability is good to 1e-3
_RAGGED = 0.5  # on the axis: rounding decides which places so near an edge have a value
_FURTHEST = 690.0  # on the axis
_INNER_SHARE = 0.6  # of m at the edge, for the innermost of the three points
_STRAIGHT = 0.02  # if the slope grows by less than this between the points, the tail is a power


class _Beyond(NamedTuple):
    """m = at_edge + slope·(e^(growth·d) − 1)/growth, at the distance d beyond the edge."""

    edge: Array
    at_edge: Array
    slope: Array
    growth: Array


class Continuation:
    def __init__(self, log_odds: Callable[[Array], Array], params: Sequence[Real]) -> None:
        """`log_odds` is the formula's own on the axis, and −inf or inf where it has given out."""
        self.log_odds, self.shape = log_odds, np.broadcast_shapes((1,), *map(np.shape, params))
        self._beyond = cache(self._fitted)

    def at(self, u: Array, z: Array, wanted: Mask) -> tuple[Array, Array]:
        """z and log dz/du, on the side that the formula's own z shows. The slope is NaN past an edge in the body."""
        far_z, log_slope = z, np.full(z.shape, np.nan)
        for side in (-1, 1):
            if (own := wanted & (side * z > 0)).any():
                edge, at_edge, slope, growth = self._beyond(side)
                distance = side * u - edge
                gain = np.where(growth > 0, np.expm1(growth * distance) / growth, distance)
                mass = np.where(slope > 0, at_edge + slope * gain, np.inf)
                outwards, log_factor = EXPM1.forward(np.log(mass))
                far_z = np.where(own, side * outwards, far_z)
                log_slope = np.where(
                    own & (at_edge > _FAR_TAIL), np.log(slope / mass) + growth * distance + log_factor, log_slope
                )
        return far_z, log_slope

    def reaches(self, u: Array, z: Array) -> Mask:
        """Whether each place lies beyond an edge with little mass left. If not, there is no tail to continue."""
        found = np.zeros(z.shape, bool)
        for side in (-1, 1):
            if (own := side * z > 0).any():
                edge, at_edge, *_ = self._beyond(side)
                found |= own & (side * u > edge - _RAGGED) & (at_edge > _LEAST_TAIL)
        return found

    def _fitted(self, side: int) -> _Beyond:
        def minus_log_tail(outwards: Array) -> Array:
            return softplus(side * self.log_odds(side * outwards))

        edge = _last_below(minus_log_tail, np.full(self.shape, 1e300))
        at_edge = minus_log_tail(edge)
        gap = (edge - _last_below(minus_log_tail, _INNER_SHARE * at_edge)) / 2
        middle, inner = minus_log_tail(edge - gap), minus_log_tail(edge - 2 * gap)
        bend = np.log((at_edge - middle) / (middle - inner))
        bend = np.where(bend > _STRAIGHT, bend, 0)
        slope = (at_edge - middle) / gap * np.where(bend > 0, -bend / np.expm1(-bend), 1)
        slope = snapped(slope, 1e-5 * (bend == 0))
        return _Beyond(edge, at_edge, slope, bend / gap)


def _last_below(function: Callable[[Array], Array], level: Array) -> Array:
    """The last point at which a rising function is below `level`."""
    halvings = _AT_ONCE if level.size < _MANY else 1
    start = np.full(level.shape, -_FURTHEST)
    return bisect(lambda u: function(u) < level, start, 2 * _FURTHEST, _HALVINGS // halvings, 2**halvings)
