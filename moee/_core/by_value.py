"""Laws that are known as functions of x, not as links: SciPy's, users' own, and those made of others."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from .axes import Axis
from .law import Law, Tail
from .links import Link
from .numerics import EPS, Array, Real, logit_of_log, patch, softplus
from .roots import solve

_SAME_POINT = 1e-11  # in u; further off, the step to the point that was asked for matters
_ROUNDED = 1e-6  # and further off than this, it is no mere rounding of x
_FAR_TAIL, _STEP = 1e6, 1e-6  # log-odds, and a share of x
_SNAP = 1e-5  # the noise in a slope at the last x that is resolved


def snapped(exponent: Array, tolerance: Real) -> Array:
    """Rounding must not turn an exponent of 1 into 0.9999996, since the density at an end hangs on it."""
    near = np.round(exponent, 2)
    return np.where(np.abs(near - exponent) < tolerance * exponent, near, exponent)


def log_slope_of(log_odds: Callable[[Array], Array], x: Array, z: Array, log_density: Array) -> Array:
    """log dz/dx, from the density. Far out the logs of that and of S are too large to subtract, but z is smooth."""

    def by_differences() -> Array:
        step = _STEP * np.abs(x)
        return np.log((log_odds(x + step) - log_odds(x - step)) / (2 * step))

    return patch(log_density + softplus(z) + softplus(-z), (z > _FAR_TAIL) & (z < np.inf), by_differences)


class Curves(NamedTuple):
    axis: Axis
    odds: Callable[[Array], tuple[Array, Array]]  # the log-odds z at x, and log dz/dx
    spread: Callable[[], Real]  # about the width of the law's bulk
    log_density: Callable[[Array], Array] | None = None  # where it is cheaper than the odds
    log_odds: Callable[[Array], Array] | None = None  # likewise
    quantile: Callable[[Array], Array] | None = None  # x at z, as a start for the solver
    ceiling: Real | None = None  # these two as in Law
    breakpoints: Callable[[Array], list[Array]] | None = None


class ByValue(Link):
    """Where x rounds to an end or overflows, the tail goes on as a power of the distance."""

    def __init__(self, make: Callable[..., Curves], *params: Real, curves: Curves | None = None) -> None:
        self.make, self.params, self.curves = make, params, curves or make(*params)

    def law(self, tails: Callable[[Law], tuple[Tail, Tail]], axis: Axis | None = None) -> Law:
        """`axis` moves and stretches the law, which the curves then need not do in rounded arithmetic."""
        curves = self.curves
        law: Law = Law(axis or curves.axis, [self], cache(lambda: tails(law)), curves.ceiling, curves.breakpoints)
        return law

    @cached_property
    def _spread(self) -> Real:
        return self.curves.spread()

    def _nearest(self, u: Array) -> tuple[Array, Array]:
        """An x that floating point resolves, and its own coordinate."""
        axis = self.curves.axis
        low, high = np.maximum(axis.lower, -1e300), np.minimum(axis.upper, 1e300)
        x = axis.value(u)
        for end, inwards in ((low, 1), (high, -1)):
            # At this gap x holds seven digits of its distance to the end. A law that is narrower must do with fewer.
            gap = 1e-9 * np.abs(end)
            if np.any((inwards * (x - end) < gap) & (np.abs(end) < 1e300) & (end != 0)):
                gap = np.where(np.abs(end) < 1e300, np.fmin(gap, 1e-9 * self._spread), gap)
            gap = np.clip(np.maximum(gap, 4 * EPS * np.abs(end)), 1e-300, 1e-3 * (high - low))
            x = np.maximum(x, end + gap) if inwards > 0 else np.minimum(x, end - gap)
        return x, axis.coordinate(x)

    def forward(self, u: Array) -> tuple[Array, Real]:
        x, own = self._nearest(u)
        z, log_slope = self.curves.odds(x)
        log_slope = log_slope + self.curves.axis.log_width(own)
        side, known = np.where(own < 0, -1, 1), np.isfinite(z + log_slope)
        further = side * (u - own)
        near_z = z + np.where(known, np.exp(log_slope) * (u - own), 0)
        if not (beyond := known & (further > _ROUNDED)).any():
            return near_z, log_slope
        power = snapped(np.exp(log_slope - softplus(-side * z)), _SNAP * (further > 1))
        far_z = -logit_of_log(-softplus(side * z) - power * further)
        return np.where(beyond, side * far_z, near_z), np.where(beyond, np.log(power) + softplus(-far_z), log_slope)

    def value(self, u: Array) -> Array:
        if self.curves.log_odds is None:
            return super().value(u)
        x, own = self._nearest(u)
        return patch(
            self.curves.log_odds(x), np.isfinite(u) & (np.abs(u - own) > _SAME_POINT), lambda: self.forward(u)[0]
        )

    def log_density(self, u: Array) -> Array:
        if self.curves.log_density is None:
            return super().log_density(u)
        x, own = self._nearest(u)
        direct = self.curves.log_density(x) + self.curves.axis.log_width(own)
        return patch(direct, np.abs(u - own) > _SAME_POINT, lambda: Link.log_density(self, u))

    def inverse(self, v: Array) -> Array:
        axis, quantile, ceiling = self.curves.axis, self.curves.quantile, self.curves.ceiling
        reachable = v if ceiling is None else np.where(v < ceiling, v, np.inf)
        link = partial(ByValue, self.make)
        return tamed_inverse(link, reachable, lambda z: axis.coordinate(quantile(z)) if quantile else 0.0, self.params)


def tamed_inverse(link: Callable[..., Link], z: Array, start: Callable[[Array], Real], params: Sequence[Real]) -> Array:
    """Of `link(*params)`, by way of asinh z, since Newton's method crawls down an exponential."""

    def tamed(u: Array, *own: Real) -> tuple[Array, Array]:
        value, log_slope = link(*own).forward(u)
        return np.arcsinh(value), log_slope - np.log(np.hypot(1, value))

    return solve(tamed, np.arcsinh(z), lambda target: start(np.sinh(target)), *params)
