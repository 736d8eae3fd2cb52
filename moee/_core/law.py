"""A distribution with its parameters bound: an axis, and links from it to the log-odds z = log(F/S).

z holds both tails to full relative precision, and with its slope gives everything else:
F = expit(z), H = softplus(z), h = F·z′ and f = F·S·z′.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .axes import Axis
from .links import LOG1P, Chain, Link
from .numerics import Array, Mask, Real, gauss_rule, log1mexp, patch, softplus

_GAUSS = gauss_rule(5)


class Tail(NamedTuple):
    """The mass beyond x, up to a constant.

    At a finite end it is distance^exponent. At an infinite end it is |x|^−exponent·e^(−rate·|x|).
    An infinite exponent or rate stands for "faster than any".
    """

    exponent: Real = np.inf
    rate: Real = 0.0

    def power(self, k: Real) -> "Tail":
        return Tail(self.exponent * k, self.rate * k)

    def heavier_than(self, other: "Tail") -> Mask:
        return np.less(self.rate, other.rate) | np.equal(self.rate, other.rate) & (self.exponent < other.exponent)

    def where(self, chosen: Mask, other: "Tail") -> "Tail":
        return Tail(np.where(chosen, self.exponent, other.exponent), np.where(chosen, self.rate, other.rate))


Tails = Callable[[], tuple[Tail, Tail]]


class Law:
    """Where some units never fail, z rises only to a `ceiling`, and the tails are those of the units that do.

    A law with a ceiling, or with several parts, changes where its own quantiles do not show it. It then has
    `breakpoints`: at given log-odds, the quantiles of each simple law that it is made of.
    """

    def __init__(
        self,
        axis: Axis,
        links: Sequence[Link],
        tails: Tails,
        ceiling: Real | None = None,
        breakpoints: Callable[[Array], list[Array]] | None = None,
    ) -> None:
        self.axis, self.links, self.tails = axis, links, tails
        self.ceiling, self._breakpoints = ceiling, breakpoints

    @property
    def link(self) -> Chain:
        return Chain(*self.links)

    def then(self, link: Link, tails: Tails | None = None) -> "Law":
        """The law whose log-odds are `link` of this one's."""
        ceiling = self.ceiling
        if ceiling is not None:
            ceiling = np.where(np.isinf(ceiling), ceiling, link.value(np.asarray(ceiling)))
        return Law(self.axis, [*self.links, link], tails or self.tails, ceiling, self._breakpoints)

    @property
    def log_never(self) -> Real:
        """The log of the share that never fails."""
        return -np.inf if self.ceiling is None else -softplus(self.ceiling)

    @property
    def defective(self) -> Mask:
        """Whether some units never fail."""
        return np.greater(self.log_never, -np.inf)

    @property
    def longest(self) -> Real:
        """The longest life that is possible."""
        return self.axis.upper if self.ceiling is None else np.where(self.defective, np.inf, self.axis.upper)

    def log_odds(self, x: Real) -> Array:
        u = self.axis.coordinate(x)
        return self._to_ends(self.link.value(u), u)

    def rough_log_odds(self, x: Real) -> Array:
        u = self.axis.coordinate(x)
        return self._to_ends(self.link.rough_value(u), u)

    def _to_ends(self, z: Array, u: Array) -> Array:
        return patch(z, np.isinf(u), lambda: u if self.ceiling is None else np.fmin(u, self.ceiling))

    def log_odds_by(self, upper: Array) -> Array:
        """For the upper end of a stretch of time, where inf is no end, and so takes in the units that never fail."""
        z = self.log_odds(upper)
        return z if self.ceiling is None else np.where(upper == np.inf, np.inf, z)

    def quantile(self, z: Array) -> Array:
        x = self.axis.value(self.link.inverse(z))
        return x if self.ceiling is None else np.where(z > self.ceiling, np.inf, x)

    @property
    def is_simple(self) -> bool:
        return self._breakpoints is None

    def breakpoints(self, z: Array) -> list[Array]:
        return self._breakpoints(z) if self._breakpoints else [self.quantile(z)]

    def atoms(self, z: Array) -> list[tuple[Array, Real]]:
        """Lives that stand for the law if z is logistic, each with the log of the share that it stands for."""
        return [(self.quantile(z), 0.0)]

    def grids(self, z: Array) -> list[Array]:
        """On the axis: its own quantiles, which are inf above a ceiling, and any breakpoints."""
        return [self.link.inverse(z), *map(self.axis.coordinate, self._breakpoints(z) if self._breakpoints else [])]

    def rough_middle(self, z: float = 0.0) -> Array:
        """On the axis: about the quantile at these log-odds, or that of the first breakpoints."""
        at = np.full(1, z)
        return self.axis.coordinate(self._breakpoints(at)[0]) if self._breakpoints else self.link.rough_inverse(at)

    def spread(self) -> Array:
        """Roughly the width of the bulk."""
        return self.axis.value(self.rough_middle(1.0)) - self.axis.value(self.rough_middle(-1.0))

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
            last = patch(last, self.defective, lambda: self._at_end(x, 1) - self.log_never)
            return np.where(u < 0, self._at_end(x, 0), last)

        return patch(self.log_hazard_on_axis(u), np.isinf(u), at_ends)

    def log_hazard_on_axis(self, u: Array) -> Array:
        z, log_slope = self.link.forward(u)
        return patch(log_slope - (softplus(-z) + self.axis.log_width(u)), z == -np.inf, lambda: -np.inf)

    def log_cumulative_hazard(self, x: Real) -> Array:
        return LOG1P.value(self.log_odds(x))

    def log_hazard_between(self, age: Real, t: Array) -> Array:
        """log(H(age + t) − H(age)), by quadrature of the hazard over a stretch so short that the two cancel."""
        before, after = self.log_cumulative_hazard(age), self.log_cumulative_hazard(age + t)
        difference = np.where(before == np.inf, np.inf, after + log1mexp(before - after))
        stretch = self.axis.coordinate(age + t) - self.axis.coordinate(age)

        def by_hazard() -> Array:
            terms = [self.log_hazard(age + t * node) + np.log(w) for node, w in zip(*_GAUSS, strict=True)]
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
