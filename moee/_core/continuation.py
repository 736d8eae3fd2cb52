"""The far tails of a formula that gives out: it under- or overflows, or its digits cancel.

Beyond that *edge*, m = −log(tail mass) goes on as a + b·e^(k·u) through three points just inside. That is exact for a
power tail (k = 0) and for a Weibull's, and an estimate for any other.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .by_value import snapped
from .links import EXPM1
from .numerics import Array, Mask, Real, softplus
from .roots import bisect

_HALVINGS = 32  # which place an edge to 3e-7
_AT_ONCE, _MANY = 4, 100  # so many are done in one call, unless there are many edges
_FAR_TAIL = 12.0  # m at an edge; nearer in, a continued density would let a fit climb a likelihood that is not there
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
