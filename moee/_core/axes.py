"""Maps from a support onto the whole line.

Towards each end the coordinate u is the log of a distance, so it goes on where x under- or overflows.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from .linear import Point, moderate, not_tiny
from .numerics import Array, Real, expit, log_logistic_density, patch, softplus

_ZERO = 0.0


class Axis(ABC):
    lower: Real
    upper: Real
    has_linear_scale = False

    @abstractmethod
    def coordinate(self, x: Real) -> Array:
        """u at x; ±inf at and beyond the ends."""

    @abstractmethod
    def value(self, u: Array, origin: Real = 0.0) -> Array:
        """x − origin at u, without rounding x first."""

    @abstractmethod
    def log_width(self, u: Array) -> Array:
        """log dx/du."""

    def log_distance(self, u: Array, point: Real) -> Array:
        """log |x − point|, also where x overflows or rounds to an end."""
        distance = np.abs(self.value(u, point))
        at_end = np.where(u < 0, self.lower, self.upper) == point
        return patch(np.log(distance), np.isinf(distance) | (at_end & (np.abs(u) > 40)), lambda: self.log_width(u))

    def enter(self, x: Array, with_slope: bool = False) -> Point:
        """For an axis that has a linear scale."""
        raise NotImplementedError

    def leave(self, point: Point) -> Array:
        """x at this point."""
        raise NotImplementedError


class HalfLine(Axis):
    """u = log((x − lower) / scale)."""

    upper, has_linear_scale = np.inf, True

    def __init__(self, scale: Real = 1.0, lower: Real = _ZERO) -> None:
        self.scale, self.lower, self._shifted = scale, lower, lower is not _ZERO

    def coordinate(self, x: Real) -> Array:
        distance = np.maximum(x - self.lower, 0)
        u = np.log(distance / self.scale)
        return patch(u, np.abs(u) > 700, lambda: np.log(distance) - np.log(self.scale))

    def value(self, u: Array, origin: Real = 0.0) -> Array:
        return (self.lower - origin) + patch(self.scale * np.exp(u), np.abs(u) > 700, lambda: np.exp(self.log_width(u)))

    def log_width(self, u: Array) -> Array:
        return u + np.log(self.scale)

    def enter(self, x: Array, with_slope: bool = False) -> Point:
        rate = 1 / moderate(self.scale)
        return Point(not_tiny((x - self.lower if self._shifted else x) * rate), False, with_slope, rate)

    def leave(self, point: Point) -> Array:
        distance = self.scale * point.linear()
        return self.lower + distance if self._shifted else distance


class ShiftedHalfLine(HalfLine):
    """The same, for a lower end that may lie much further from the law's bulk than that is wide.

    x − lower then rounds, where x − (lower + scale) does not.
    """

    def coordinate(self, x: Real) -> Array:
        u = super().coordinate(x)
        return patch(
            u, np.abs(u) < 0.01, lambda: np.log1p(((x - (self.lower + self.scale)) - self._lost()) / self.scale)
        )

    def value(self, u: Array, origin: Real = 0.0) -> Array:
        def from_bulk() -> Array:
            return ((self.lower + self.scale) - origin) + (self.scale * np.expm1(u) + self._lost())

        return patch(super().value(u, origin), np.abs(u) < 0.01, from_bulk)

    def _lost(self) -> Real:
        """What rounding takes from lower + scale (Knuth's two-sum)."""
        total = self.lower + self.scale
        part = total - self.lower
        return (self.lower - (total - part)) + (self.scale - part)


class Interval(Axis):
    """u = log((x − lower) / (upper − x)), the log-odds of the uniform law."""

    has_linear_scale = True

    def __init__(self, lower: Real, upper: Real) -> None:
        self.lower, self.upper = lower, upper

    def coordinate(self, x: Real) -> Array:
        return np.log(np.maximum(x - self.lower, 0)) - np.log(np.maximum(self.upper - x, 0))

    def value(self, u: Array, origin: Real = 0.0) -> Array:
        gap = (self.upper - self.lower) * expit(-np.abs(u))
        return np.where(u < 0, (self.lower - origin) + gap, (self.upper - origin) - gap)

    def log_width(self, u: Array) -> Array:
        return np.log(self.upper - self.lower) + log_logistic_density(u)

    def enter(self, x: Array, with_slope: bool = False) -> Point:
        left = self.upper - x
        point = Point(not_tiny((x - self.lower) / left), False, with_slope, moderate(self.upper - self.lower))
        if with_slope:
            point.shrink(left * left)
        return point

    def leave(self, point: Point) -> Array:
        y = point.linear()
        return self.lower + (self.upper - self.lower) * (y / (1 + y))


class Line(Axis):
    """u = asinh((x − centre) / scale)."""

    lower, upper, has_linear_scale = -np.inf, np.inf, True

    def __init__(self, scale: Real = 1.0, centre: Real = 0.0) -> None:
        self.scale, self.centre = scale, centre

    def coordinate(self, x: Real) -> Array:
        return np.arcsinh((x - self.centre) / self.scale)

    def value(self, u: Array, origin: Real = 0.0) -> Array:
        return (self.centre - origin) + self.scale * np.sinh(u)

    def log_width(self, u: Array) -> Array:
        return np.log(self.scale / 2) + np.abs(u) + softplus(-2 * np.abs(u))

    def enter(self, x: Array, with_slope: bool = False) -> Point:
        """The standardised value: the linear scale skips this axis's asinh, and the `STANDARD` link that undoes it."""
        rate = 1 / moderate(self.scale)
        return Point((x - self.centre) * rate, True, with_slope, rate)

    def leave(self, point: Point) -> Array:
        return self.centre + self.scale * point.log()


class Mixed(Axis):
    """Whichever axis suits each element, for supports whose kind is known only from the parameters."""

    def __init__(self, lower: Real, upper: Real, scale: Real, centre: Real) -> None:
        self.lower, self.upper = lower, upper
        below, above = np.isfinite(lower), np.isfinite(upper)
        kinds = [
            (below & above, Interval(lower, upper), 1),
            (below & ~above, HalfLine(scale, lower), 1),
            (~below & above, HalfLine(scale, -upper), -1),
            (~below & ~above, Line(scale, centre), 1),
        ]
        self._kinds = [kind for kind in kinds if kind[0].any()] or kinds

    def _select(self, formula: Callable[[Axis, int], Array]) -> Array:
        results = [formula(axis, sign) for _, axis, sign in self._kinds]
        return results[0] if len(results) == 1 else np.select([kind[0] for kind in self._kinds], results)

    def coordinate(self, x: Real) -> Array:
        return self._select(lambda axis, sign: sign * axis.coordinate(sign * x))

    def value(self, u: Array, origin: Real = 0.0) -> Array:
        return self._select(lambda axis, sign: sign * axis.value(sign * u, sign * origin))

    def log_width(self, u: Array) -> Array:
        return self._select(lambda axis, sign: axis.log_width(sign * u))
