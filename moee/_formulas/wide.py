"""Numbers that neither under- nor overflow, and that carry a bound on their rounding error."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.numerics import EPS, Array, Mask, Real, expm1_gap

_LOG_2 = float(np.log(2))
_LARGEST_EXPONENT = 700.0  # of an exponential that fits in a float
ENDLESS = 1e300  # a logarithm is cut off here, so that two can still be subtracted
_TINY = 1e-100  # below this, a function such as expm1 is its first term


class Wide(NamedTuple):
    """digits·2^twos·e^power. Only huge exponentials have a power, so e^−H/e^−H is exactly 1, however large H is."""

    digits: Array
    twos: Array
    power: Array
    error: Array  # of the digits, in units of EPS

    @classmethod
    def of(cls, value: Real, error: Real = 0.0) -> "Wide":
        return _normalised(value, 0.0, np.zeros(()), error)

    @property
    def value(self) -> Array:
        return self._scaled(self.digits)

    @property
    def uncertainty(self) -> Array:
        """The error of the value, in units of EPS."""
        return self._scaled(self.error)

    @property
    def loss(self) -> Array:
        """The same, relative to the value."""
        return np.where(self.error == 0, 0, self.error / np.abs(self.digits))

    @property
    def log_size(self) -> Array:
        return np.log(np.abs(self.digits)) + self.twos * _LOG_2 + self.power

    def _scaled(self, digits: Array) -> Array:
        return np.where(digits == 0, 0, digits * np.exp2(self.twos + self.power / _LOG_2))

    def normalised(self) -> "Wide":
        """A product needs this only at its end."""
        return _normalised(*self)

    def where(self, kept: Mask, other: "Wide") -> "Wide":
        if kept.all() or not kept.any():
            return self if kept.all() else other
        return Wide(*(np.where(kept, mine, theirs) for mine, theirs in zip(self, other, strict=True)))

    def plus(self, other: "Wide") -> "Wide":
        lead = (self.twos - other.twos) + (self.power - other.power) / _LOG_2
        first = ((lead >= 0) | other._is_zero) & ~self._is_zero  # noqa: SLF001
        scale = np.exp2(-np.abs(lead))
        mine, theirs = np.where(first, 1, scale), np.where(first, scale, 1)
        digits = self.digits * mine + other.digits * theirs
        error = self.error * mine + other.error * theirs + np.abs(digits)
        twos, power = np.where(first, self.twos, other.twos), np.where(first, self.power, other.power)
        return _normalised(digits, twos, power, error)

    def times(self, other: "Wide") -> "Wide":
        digits = self.digits * other.digits
        error = self.error * (np.abs(other.digits) + EPS * other.error) + other.error * np.abs(self.digits)
        return Wide(digits, self.twos + other.twos, self.power + other.power, error + np.abs(digits))

    def to_the(self, k: float) -> "Wide":
        if k == 1:
            return self
        digits = self.digits**k
        error = np.abs(digits) + np.abs(k * self.digits ** (k - 1)) * self.error
        return Wide(digits, k * self.twos, k * self.power, error)

    def scaled(self, weight: float) -> "Wide":
        """A weight that is no whole number is taken to be rounded, as π is."""
        if abs(weight) == 1:
            return self._replace(digits=weight * self.digits)
        error = abs(weight) * (self.error + np.abs(self.digits) * (weight % 1 != 0))
        return _normalised(weight * self.digits, self.twos, self.power, error)

    @property
    def _is_zero(self) -> Array:
        return (self.digits == 0) & (self.error == 0)


def _normalised(digits: Real, twos: Real, power: Array, error: Real) -> Wide:
    shift = np.frexp(np.fmax(np.abs(digits), EPS * error))[1]
    return Wide(np.ldexp(digits, -shift), twos + shift, power, np.ldexp(error, -shift))


def exp(u: Wide) -> Wide:
    """A large exponent spreads its own rounding over the result. That is no loss to the formula, and is not counted."""
    v = u.value
    huge = np.abs(v) > _LARGEST_EXPONENT
    digits, loss = np.exp(np.where(huge, 0, v)), np.where(np.abs(v) > 1, u.loss, u.uncertainty)
    return _normalised(digits, 0.0, np.where(huge, np.clip(v, -ENDLESS, ENDLESS), 0), digits * (1 + loss))


def log(u: Wide, less_one: Wide | None = None) -> Wide:
    size = u.log_size
    v = np.where(np.abs(size) < _LARGEST_EXPONENT, np.log(u.value), size)
    v = np.where((u.digits > 0) | (u.digits == 0) & (u.error == 0), v, np.nan)
    result = Wide.of(v, np.abs(v) + u.loss)
    return result if less_one is None else result.where(np.abs(size) > 0.5, log1p(less_one))


def smooth(function: Callable[[Array], Array], slope: Callable[[Array], Array]) -> Callable[[Wide], Wide]:
    """For one that takes any float to a float."""

    def applied(u: Wide) -> Wide:
        result = function(v := np.asarray(u.value))
        return Wide.of(result, np.abs(result) + np.fmax(np.abs(slope(v)) * u.uncertainty, 0))

    return applied


def through_zero(function: Callable[[Array], Array], slope: Callable[[Array], Array]) -> Callable[[Wide], Wide]:
    """The same, for one that is close to u near 0."""
    return lambda u: u.where(np.abs(u.value) < _TINY, smooth(function, slope)(u))


def expm1(u: Wide) -> Wide:
    return exp(u).where(u.value > -np.log(EPS), through_zero(np.expm1, np.exp)(u))


def log1p(u: Wide) -> Wide:
    return log(u).where(u.value > 1 / EPS, through_zero(np.log1p, lambda v: 1 / (1 + v))(u))


def gap(u: Wide) -> Wide:
    """e^u − 1 − u."""
    moderate = smooth(expm1_gap, np.expm1)(u).where(np.abs(u.value) > _TINY, u.to_the(2).scaled(0.5))
    return exp(u).where(u.value > -2 * np.log(EPS), moderate)
