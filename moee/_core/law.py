"""A distribution with its parameters bound: an axis, and links from it to the log-odds z = log(F/S).

z holds both tails to full relative precision, and with its slope gives everything else:
F = expit(z), H = softplus(z), h = F·z′ and f = F·S·z′.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .axes import Axis
from .links import LOG1P, Chain, Link
from .numerics import Array, Real, log1mexp, patch, softplus

_GAUSS = np.polynomial.legendre.leggauss(5)


class Tail(NamedTuple):
    """The mass beyond x, up to a constant.

    At a finite end it is distance^exponent. At an infinite end it is |x|^−exponent·e^(−rate·|x|).
    An infinite exponent or rate stands for "faster than any".
    """

    exponent: Real = np.inf
    rate: Real = 0.0

    def power(self, k: Real) -> "Tail":
        return Tail(self.exponent * k, self.rate * k)


Tails = Callable[[], tuple[Tail, Tail]]


class Law:
    def __init__(self, axis: Axis, links: list[Link], tails: Tails) -> None:
        self.axis, self.link, self.tails = axis, Chain(*links), tails

    def then(self, link: Link, tails: Tails | None = None) -> "Law":
        """The law whose log-odds are `link` of this one's."""
        return Law(self.axis, [*self.link.links, link], tails or self.tails)

    def log_odds(self, x: Real) -> Array:
        u = self.axis.coordinate(x)
        return patch(self.link.value(u), np.isinf(u), lambda: u)

    def quantile(self, z: Array) -> Array:
        return self.axis.value(self.link.inverse(z))

    def spread(self) -> Array:
        """Roughly the width of the bulk."""
        low, high = (self.axis.value(self.link.rough_inverse(np.full(1, z))) for z in (-1.0, 1.0))
        return high - low

    def log_density(self, x: Real) -> Array:
        u = self.axis.coordinate(x)
        value = np.fmax(self.log_density_on_axis(u), -np.inf)  # NaN is inf − inf, where z has overflowed
        return patch(value, np.isinf(u), lambda: np.where(u < 0, self._at_end(x, 0), self._at_end(x, 1)))

    def log_density_on_axis(self, u: Array) -> Array:
        return self.link.log_density(u) - self.axis.log_width(u)

    def log_hazard(self, x: Real) -> Array:
        u = self.axis.coordinate(x)

        def at_ends() -> Array:
            last = patch(
                np.full(1, np.inf), (u == np.inf) & np.isinf(self.axis.upper), lambda: np.log(self.tails()[1].rate)
            )
            return np.where(u < 0, self._at_end(x, 0), last)

        return patch(self.log_hazard_on_axis(u), np.isinf(u), at_ends)

    def log_hazard_on_axis(self, u: Array) -> Array:
        z, log_slope = self.link.forward(u)
        return patch(log_slope - (softplus(-z) + self.axis.log_width(u)), z == -np.inf, lambda: -np.inf)

    def log_cumulative_hazard(self, x: Real) -> Array:
        return LOG1P.forward(self.log_odds(x))[0]

    def log_hazard_between(self, age: Real, t: Array) -> Array:
        """log(H(age + t) − H(age)), by quadrature of the hazard over a stretch so short that the two cancel."""
        before, after = self.log_cumulative_hazard(age), self.log_cumulative_hazard(age + t)
        difference = np.where(before == np.inf, np.inf, after + log1mexp(before - after))
        stretch = self.axis.coordinate(age + t) - self.axis.coordinate(age)

        def by_hazard() -> Array:
            terms = [self.log_hazard(age + t * (1 + node) / 2) + np.log(w / 2) for node, w in zip(*_GAUSS, strict=True)]
            return np.log(t) + np.logaddexp.reduce(terms)

        short = ~(after - before > 1e-2) & ((stretch < 0.05) | (age == np.inf))
        return np.where(t > 0, patch(np.where(after == -np.inf, after, difference), short, by_hazard), -np.inf)

    def _at_end(self, x: Real, side: int) -> Array:
        """The limit of the log density at the lower (0) or upper (1) end, and −inf beyond it."""
        end = (self.axis.lower, self.axis.upper)[side]
        if not np.any(at_end := (x == end) & np.isfinite(end)):
            return np.full(1, -np.inf)
        exponent = self.tails()[side].exponent
        # The nearer point rounds less, and serves when it has already reached the limit.
        near, far = (self.log_density_on_axis(np.full(1, (2 * side - 1) * u)) for u in (40.0, 680.0))
        limit = np.where(exponent < 1, np.inf, np.where(np.abs(near - far) < 1e-12, near, far))
        return np.where(at_end & (exponent <= 1), limit, -np.inf)
