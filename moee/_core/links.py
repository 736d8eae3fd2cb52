"""Increasing maps of the line onto itself. A chain of them takes an axis to log-odds."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from .numerics import Array, Real, log1mexp, log_logistic_density, softplus

_FLOOR = -600.0  # below this, e^u is about to underflow, and log(1 + e^u) and e^(e^u) − 1 equal it


class Link(ABC):
    @abstractmethod
    def forward(self, u: Array) -> tuple[Array, Real]:
        """The value at u, and the log of the slope there."""

    def value(self, u: Array) -> Array:
        """The value alone, for links whose slope is costly."""
        return self.forward(u)[0]

    @abstractmethod
    def inverse(self, v: Array) -> Array: ...

    def rough_inverse(self, v: Array) -> Array:
        """A cheap, smooth approximation, for links whose inverse takes a solver."""
        return self.inverse(v)

    def log_density(self, u: Array) -> Array:
        """The log density of u, when this link's value is log-odds."""
        z, log_slope = self.forward(u)
        return log_slope + log_logistic_density(z)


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


class Mirror(Chain):
    """The chain seen from the other end, which swaps F and S."""

    def forward(self, u: Array) -> tuple[Array, Real]:
        v, log_slope = super().forward(-u)
        return -v, log_slope

    def value(self, u: Array) -> Array:
        return -super().value(-u)

    def inverse(self, v: Array) -> Array:
        return -super().inverse(-v)

    def rough_inverse(self, v: Array) -> Array:
        return -super().rough_inverse(-v)

    def log_density(self, u: Array) -> Array:
        return super().log_density(-u)


class Shift(Link):
    def __init__(self, by: Real) -> None:
        self.by = by

    def forward(self, u: Array) -> tuple[Array, Real]:
        return u + self.by, 0.0

    def inverse(self, v: Array) -> Array:
        return v - self.by


class Times(Shift):
    """y → factor·y, on the log scale."""

    def __init__(self, factor: Real) -> None:
        super().__init__(np.log(factor))


class Power(Link):
    """y → y^exponent, on the log scale."""

    def __init__(self, exponent: Real) -> None:
        self.exponent = exponent

    def forward(self, u: Array) -> tuple[Array, Real]:
        return u * self.exponent, np.log(self.exponent)

    def inverse(self, v: Array) -> Array:
        return v / self.exponent


class Expm1(Link):
    """y → e^y − 1, on the log scale. It takes a cumulative hazard to its odds."""

    def forward(self, u: Array) -> tuple[Array, Real]:
        floored = np.maximum(u, _FLOOR)
        y = np.exp(floored)
        log_cdf = np.log(-np.expm1(-y))
        return y + log_cdf + np.minimum(u - _FLOOR, 0), floored - log_cdf

    def inverse(self, v: Array) -> Array:
        return LOG1P.forward(v)[0]

    def log_density(self, u: Array) -> Array:
        return u - np.exp(u)


class Log1p(Link):
    """y → log(1 + y), on the log scale. It takes odds to their cumulative hazard."""

    def forward(self, u: Array) -> tuple[Array, Real]:
        floored = np.maximum(u, _FLOOR)
        excess = np.log1p(np.exp(-np.abs(floored)))
        v = np.log(np.maximum(floored, 0) + excess)
        return v + np.minimum(u - _FLOOR, 0), np.minimum(floored, 0) - excess - v

    def inverse(self, v: Array) -> Array:
        return EXPM1.forward(v)[0]


class Sinh(Link):
    """From the coordinate of a `Line` to the standardised value, or from log y to (y − 1/y)/2."""

    def forward(self, u: Array) -> tuple[Array, Real]:
        return np.sinh(u), np.logaddexp(u, -u) - np.log(2)

    def inverse(self, v: Array) -> Array:
        return np.arcsinh(v)


class Normal(Link):
    """From a standard normal value to its log-odds."""

    def forward(self, u: Array) -> tuple[Array, Real]:
        scaled_tail = np.log(special.erfcx(np.abs(u) / np.sqrt(2)) / 2)  # keeps u²/2 out of the slope
        log_tail = scaled_tail - u * u / 2
        log_rest = np.log1p(-np.exp(log_tail))
        return np.copysign(log_rest - log_tail, u), -np.log(2 * np.pi) / 2 - scaled_tail - log_rest

    def inverse(self, v: Array) -> Array:
        u = np.copysign(special.ndtri_exp(special.log_expit(-np.abs(v))), v)
        z, log_slope = self.forward(u)  # one Newton step: ndtri_exp alone is off by up to 1e-12
        return np.where(np.isfinite(z), u - (z - v) * np.exp(-log_slope), u)

    def log_density(self, u: Array) -> Array:
        return -(u * u + np.log(2 * np.pi)) / 2


class Cure(Link):
    """F → (1 − cured)·F, on log-odds."""

    def __init__(self, cured: Real) -> None:
        self.log_cured, self.log_rest = np.log(cured), np.log1p(-cured)

    def forward(self, u: Array) -> tuple[Array, Real]:
        return self.log_rest - np.logaddexp(-u, self.log_cured), -softplus(np.fmax(u + self.log_cured, -np.inf))

    def inverse(self, v: Array) -> Array:
        before = v - self.log_rest
        return np.where(np.isinf(v), v, before - log1mexp(before + self.log_cured))

    def log_density(self, u: Array) -> Array:
        return self.log_rest + log_logistic_density(u)


EXPM1, LOG1P, SINH, NORMAL = Expm1(), Log1p(), Sinh(), Normal()


def survival_power(exponent: Real) -> Link:
    """S → S^exponent, on log-odds."""
    return Chain(LOG1P, Times(exponent), EXPM1)


def cdf_power(exponent: Real) -> Link:
    """F → F^exponent, on log-odds."""
    return Mirror(survival_power(exponent))
