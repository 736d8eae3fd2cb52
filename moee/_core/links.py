"""Increasing maps of the line onto itself. A chain of them takes an axis to log-odds.

A link needs only `forward` and `inverse`. Its other methods have defaults, which it may replace for speed.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from .linear import LONG, ONE, Point, divided, moderate, not_tiny
from .numerics import Array, Real, log1mexp, log_logistic_density, mend, softplus

_FLOOR = -600.0  # below this, e^u is about to underflow, and log(1 + e^u) and e^(e^u) − 1 equal it
_NEAR_ZERO = 1 / 32  # below this, a difference from 1 loses more than five bits
_LOG_TWO_PI = float(np.log(2 * np.pi))
_STEEPEST = 100.0  # a higher power of a rounded y would be too noisy for the search's differences


class Link(ABC):
    @abstractmethod
    def forward(self, u: Array) -> tuple[Array, Real]:
        """The value at u, and the log of the slope there."""

    def value(self, u: Array) -> Array:
        """The value alone, for links whose slope is costly."""
        return self.forward(u)[0]

    def rough_value(self, u: Array) -> Array:
        """A cheap approximation, for links whose value takes an integral."""
        return self.value(u)

    @abstractmethod
    def inverse(self, v: Array) -> Array: ...

    def rough_inverse(self, v: Array) -> Array:
        """A cheap, smooth approximation, for links whose inverse takes a solver."""
        return self.inverse(v)

    def log_density(self, u: Array) -> Array:
        """The log density of u, when this link's value is log-odds."""
        z, log_slope = self.forward(u)
        return log_slope + log_logistic_density(z)

    # On the linear scale

    def carry(self, point: Point) -> None:
        """As `forward`."""
        point.value, log_slope = self.forward(np.asarray(point.log()))
        if point.sloped:
            point.stretch(np.exp(log_slope))

    def carry_back(self, point: Point) -> None:
        """As `inverse`."""
        point.value = self.inverse(np.asarray(point.log()))

    # The same for the last link, which gives the odds. Many have a shorter way to the result than through those.

    def probability(self, point: Point, lower: bool, log: bool) -> Array:
        self.carry(point)
        odds = point.linear()
        return -np.log1p(1 / odds if lower else odds) if log else _share(odds, 1.0, lower)

    def density(self, point: Point, log: bool) -> Array:
        self.carry(point)
        return _density(point, 1.0, log)

    def hazard(self, point: Point) -> Array:
        self.carry(point)
        point.shrink(point.linear() + ONE)
        return point.slope

    def quantile(self, p: Array, lower: bool) -> Point:
        point = Point(p / (ONE - p) if lower else (ONE - p) / p)
        self.carry_back(point)
        return point


def _share(y: Array, even: Real, lower: bool) -> Array:
    """For the odds y/even."""
    return divided(y if lower else even, y + even)


def _density(point: Point, even: Real, log: bool) -> Array:
    """For the odds y/even. It works in place, since new long arrays cost more than their arithmetic."""
    square = point.linear() + even
    square *= square
    density = divided(ONE if point.varying is None else point.varying, square)
    density *= point.factor * even
    return np.log(density) if log else density


def density_from_log(link: Link, point: Point, log: bool) -> Array:
    """As `Link.density`, for a link whose `log_density` is cheap."""
    return with_slope(link.log_density(point.log()), point, log)


def with_slope(log_density: Array, point: Point, log: bool) -> Array:
    """From the log density of the point's value, to the density of x or its log."""
    return log_density + np.log(point.slope) if log else np.exp(log_density) * point.slope


class Chain(Link):
    """Links applied from left to right."""

    def __init__(self, *links: Link) -> None:
        self.links = links

    def forward(self, u: Array) -> tuple[Array, Real]:
        total: Real = 0.0
        for link in self.links:
            u, log_slope = link.forward(u)
            total = total + log_slope
        return u, total

    def value(self, u: Array) -> Array:
        for link in self.links:
            u = link.value(u)
        return u

    def rough_value(self, u: Array) -> Array:
        for link in self.links:
            u = link.rough_value(u)
        return u

    def inverse(self, v: Array) -> Array:
        for link in reversed(self.links):
            v = link.inverse(v)
        return v

    def rough_inverse(self, v: Array) -> Array:
        for link in reversed(self.links):
            v = link.rough_inverse(v)
        return v

    def log_density(self, u: Array) -> Array:
        u, log_slope = Chain(*self.links[:-1]).forward(u)
        return log_slope + self.links[-1].log_density(u)

    def carry(self, point: Point) -> None:
        for link in self.links:
            link.carry(point)

    def carry_back(self, point: Point) -> None:
        for link in reversed(self.links):
            link.carry_back(point)

    def _to_last(self, point: Point) -> Link:
        for link in self.links[:-1]:
            link.carry(point)
        return self.links[-1]

    def probability(self, point: Point, lower: bool, log: bool) -> Array:
        return self._to_last(point).probability(point, lower, log)

    def density(self, point: Point, log: bool) -> Array:
        return self._to_last(point).density(point, log)

    def hazard(self, point: Point) -> Array:
        return self._to_last(point).hazard(point)

    def quantile(self, p: Array, lower: bool) -> Point:
        point = self.links[-1].quantile(p, lower)
        for link in self.links[-2::-1]:
            link.carry_back(point)
        return point


class Fused(Chain):
    """A chain that is one step on the linear scale."""

    probability, density, hazard = Link.probability, Link.density, Link.hazard


class Mirror(Chain):
    """The chain seen from the other end, which swaps F and S."""

    def forward(self, u: Array) -> tuple[Array, Real]:
        v, log_slope = super().forward(-u)
        return -v, log_slope

    def value(self, u: Array) -> Array:
        return -super().value(-u)

    def rough_value(self, u: Array) -> Array:
        return -super().rough_value(-u)

    def inverse(self, v: Array) -> Array:
        return -super().inverse(-v)

    def rough_inverse(self, v: Array) -> Array:
        return -super().rough_inverse(-v)

    def log_density(self, u: Array) -> Array:
        return super().log_density(-u)

    def carry(self, point: Point) -> None:
        point.mirror()
        super().carry(point)
        point.mirror()

    def carry_back(self, point: Point) -> None:
        point.mirror()
        super().carry_back(point)
        point.mirror()

    def probability(self, point: Point, lower: bool, log: bool) -> Array:
        point.mirror()
        return super().probability(point, not lower, log)

    def density(self, point: Point, log: bool) -> Array:
        point.mirror()
        return super().density(point, log)

    hazard = Link.hazard

    def quantile(self, p: Array, lower: bool) -> Point:
        point = super().quantile(p, not lower)
        point.mirror()
        return point


class Shift(Link):
    def __init__(self, by: Real) -> None:
        self.by = by

    def forward(self, u: Array) -> tuple[Array, Real]:
        return u + self.by, 0.0

    def inverse(self, v: Array) -> Array:
        return v - self.by

    def carry(self, point: Point) -> None:
        point.value = point.log() + self.by

    def carry_back(self, point: Point) -> None:
        point.value = point.log() - self.by


class Times(Link):
    """y → factor·y, on the log scale."""

    def __init__(self, factor: Real) -> None:
        self.factor = factor

    def forward(self, u: Array) -> tuple[Array, Real]:
        return u + np.log(self.factor), 0.0

    def inverse(self, v: Array) -> Array:
        return v - np.log(self.factor)

    def carry(self, point: Point) -> None:
        _scale(point, moderate(self.factor))

    def carry_back(self, point: Point) -> None:
        _scale(point, 1 / moderate(self.factor))


class Tilt(Link):
    """The odds of failure over alpha."""

    def __init__(self, alpha: Real) -> None:
        self.alpha = alpha

    def forward(self, u: Array) -> tuple[Array, Real]:
        return u - np.log(self.alpha), 0.0

    def inverse(self, v: Array) -> Array:
        return v + np.log(self.alpha)

    def carry(self, point: Point) -> None:
        _scale(point, 1 / moderate(self.alpha))

    def carry_back(self, point: Point) -> None:
        _scale(point, moderate(self.alpha))

    def probability(self, point: Point, lower: bool, log: bool) -> Array:
        return super().probability(point, lower, log) if log else _share(point.linear(), self.alpha, lower)

    def density(self, point: Point, log: bool) -> Array:
        return _density(point, moderate(self.alpha), log)


def _scale(point: Point, factor: Real) -> None:
    point.linear()
    point.scale(factor)


class Power(Link):
    """y → y^exponent, on the log scale."""

    def __init__(self, exponent: Real) -> None:
        self.exponent = exponent

    def forward(self, u: Array) -> tuple[Array, Real]:
        return u * self.exponent, np.log(self.exponent)

    def inverse(self, v: Array) -> Array:
        return v / self.exponent

    def carry(self, point: Point) -> None:
        _raise(point, self.exponent if point.logged else moderate(self.exponent, high=_STEEPEST))

    def carry_back(self, point: Point) -> None:
        _raise(point, 1 / self.exponent)


def _raise(point: Point, exponent: Real) -> None:
    """NumPy's power takes longer than a logarithm and an exponential, except for a square or a square root."""
    y = point.value
    if point.logged or y.size >= LONG and (isinstance(exponent, np.ndarray) or exponent not in (0.5, 2)):
        point.log()
        point.scale(exponent)
        return
    point.value = not_tiny(y) ** exponent
    if point.sloped:
        point.factor = point.factor * exponent
        point.stretch(point.value / y)


class Expm1(Link):
    """y → e^y − 1, on the log scale. It takes a cumulative hazard to its odds."""

    def forward(self, u: Array) -> tuple[Array, Real]:
        floored = np.maximum(u, _FLOOR)
        y = np.exp(floored)
        log_cdf = np.log(-np.expm1(-y))
        return y + log_cdf + np.minimum(u - _FLOOR, 0), floored - log_cdf

    def inverse(self, v: Array) -> Array:
        return LOG1P.value(v)

    def log_density(self, u: Array) -> Array:
        return u - np.exp(u)

    def carry(self, point: Point) -> None:
        point.value = np.expm1(point.linear())
        if point.sloped:
            point.stretch(point.value + ONE)

    def carry_back(self, point: Point) -> None:
        LOG1P.carry(point)

    def probability(self, point: Point, lower: bool, log: bool) -> Array:
        if lower:
            return super().probability(point, lower, log) if log else -np.expm1(-point.linear())
        return -point.linear() if log else np.exp(-point.linear())

    def density(self, point: Point, log: bool) -> Array:
        if log and point.logged:
            return density_from_log(self, point, log)
        return with_slope(-point.linear(), point, log)

    def hazard(self, point: Point) -> Array:
        return np.zeros_like(point.linear()) + point.slope

    def quantile(self, p: Array, lower: bool) -> Point:
        if not lower:
            return Point(-np.log(p))
        cumulative_hazard = np.log(ONE - p)
        cumulative_hazard *= -1
        return Point(mend(cumulative_hazard, p < _NEAR_ZERO, lambda small: -np.log1p(-small), p))


class Log1p(Link):
    """y → log(1 + y), on the log scale. It takes odds to their cumulative hazard."""

    def forward(self, u: Array) -> tuple[Array, Real]:
        floored = np.maximum(u, _FLOOR)
        excess = np.log1p(np.exp(-np.abs(floored)))
        v = np.log(np.maximum(floored, 0) + excess)
        return v + np.minimum(u - _FLOOR, 0), np.minimum(floored, 0) - excess - v

    def value(self, u: Array) -> Array:
        return np.log(softplus(np.maximum(u, _FLOOR))) + np.minimum(u - _FLOOR, 0)

    def inverse(self, v: Array) -> Array:
        return EXPM1.value(v)

    def carry(self, point: Point) -> None:
        y = point.linear()
        point.value = np.log1p(y)
        if point.sloped:
            point.shrink(y + ONE)

    def carry_back(self, point: Point) -> None:
        EXPM1.carry(point)


class Sinh(Link):
    """From log y to (y − 1/y)/2."""

    def forward(self, u: Array) -> tuple[Array, Real]:
        return np.sinh(u), np.logaddexp(u, -u) - np.log(2)

    def inverse(self, v: Array) -> Array:
        return np.arcsinh(v)

    def carry(self, point: Point) -> None:
        y = point.linear()
        reciprocal = 1 / y
        point.value, point.logged = (y - reciprocal) / 2, True
        if point.sloped:
            point.stretch((ONE + reciprocal * reciprocal) / 2)


class Standard(Sinh):
    """From the coordinate of a `Line` to the standardised value, where the linear scale is already."""

    def carry(self, point: Point) -> None:
        pass

    def carry_back(self, point: Point) -> None:
        pass


class Normal(Link):
    """From a standard normal value to its log-odds."""

    def forward(self, u: Array) -> tuple[Array, Real]:
        scaled_tail = np.log(special.erfcx(np.abs(u) / np.sqrt(2)) / 2)  # keeps u²/2 out of the slope
        log_tail = scaled_tail - u * u / 2
        log_rest = np.log1p(-np.exp(log_tail))
        return np.copysign(log_rest - log_tail, u), -_LOG_TWO_PI / 2 - scaled_tail - log_rest

    def inverse(self, v: Array) -> Array:
        u = np.copysign(special.ndtri_exp(special.log_expit(-np.abs(v))), v)
        z, log_slope = self.forward(u)  # one Newton step: ndtri_exp alone is off by up to 1e-12
        return np.where(np.isfinite(z), u - (z - v) * np.exp(-log_slope), u)

    def log_density(self, u: Array) -> Array:
        return -(u * u + _LOG_TWO_PI) / 2

    def carry(self, point: Point) -> None:
        u = point.log()
        above = special.ndtr(-u)
        point.value, point.logged = special.ndtr(u) / above, False
        if point.sloped:
            point.stretch(np.exp(self.log_density(u)) / above / above)

    def probability(self, point: Point, lower: bool, log: bool) -> Array:
        if log:
            return super().probability(point, lower, log)
        point.value, point.logged = special.ndtr(point.log() if lower else -point.log()), False
        return point.value

    density = density_from_log

    def quantile(self, p: Array, lower: bool) -> Point:
        return Point(special.ndtri(p) if lower else 0.0 - special.ndtri(p), logged=True)


class Cure(Link):
    """F → (1 − cured)·F, on log-odds."""

    def __init__(self, cured: Real) -> None:
        self.cured, self.log_cured, self.log_rest = cured, np.log(cured), np.log1p(-cured)

    def forward(self, u: Array) -> tuple[Array, Real]:
        return self.log_rest - np.logaddexp(-u, self.log_cured), -softplus(np.fmax(u + self.log_cured, -np.inf))

    def inverse(self, v: Array) -> Array:
        before = v - self.log_rest
        return np.where(np.isinf(v), v, before - log1mexp(before + self.log_cured))

    def log_density(self, u: Array) -> Array:
        return self.log_rest + log_logistic_density(u)

    def carry(self, point: Point) -> None:
        damping = ONE / (ONE + self.cured * point.linear())
        point.value = point.value * damping
        point.scale(1 - self.cured)
        if point.sloped:
            point.stretch(damping)
            point.stretch(damping)


EXPM1, LOG1P, SINH, STANDARD, NORMAL = Expm1(), Log1p(), Sinh(), Standard(), Normal()


def survival_power(exponent: Real) -> Link:
    """S → S^exponent, on log-odds."""
    return Chain(LOG1P, Times(exponent), EXPM1)


def cdf_power(exponent: Real) -> Link:
    """F → F^exponent, on log-odds."""
    return Mirror(survival_power(exponent))
