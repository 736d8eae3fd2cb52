"""Sums of independent lives, by convolution; and cold standby, which is a mixture of such sums."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from . import expectations
from .axes import HalfLine, Mixed
from .by_value import ByValue, Curves, log_slope_of
from .integrated import log_integrals
from .law import Law, Tail
from .model import ClosedForms, Model, Params
from .numerics import Array, Real, log1mexp, mend, softplus
from .populations import of_parts, placed
from .quadrature import Laws
from .structures import NO_TAIL, Mixture, WholeLaw

_DEPTH = 2  # an integral at every value costs as much as so many levels of other families


@lru_cache(256)
def standby(models: tuple[Model, ...], switch: float) -> Model:
    """It lasts for the sum of the lives up to the first changeover that fails."""
    counts = [len(models)] if switch == 1 else range(1, len(models) + 1 if switch else 2)
    sums, parts = [_sum(models[:count]) for count in counts], placed(models)

    def law(params: Params, first: int = 0) -> Law:
        def own(values: Params) -> Law:
            return sums[first].law(*values[: len(sums[first].names)])

        if first == len(sums) - 1:
            return own(params)
        return WholeLaw(lambda values: Mixture([own(values), law(values, first + 1)], 1 - switch), tuple(params))

    def mean(*params: Real) -> Real:
        shape = np.broadcast_shapes(*map(np.shape, params))
        flat, size = [np.broadcast_to(each, shape).ravel() for each in params], int(np.prod(shape))
        means = (expectations.mean(Laws(part.model, flat[part.positions], size)) for part in parts[: counts[-1]])
        return np.reshape(sum(switch**i * each for i, each in enumerate(means)), shape)

    call = "standby({})" if switch == 1 else f"standby({{}}, switch={switch:g})"
    words = call, "{} in standby", "the life is the sum of the parts' lives, up to a changeover that fails"
    made = of_parts(parts, words, lambda *params: law(params), (sums[0].span[0], sums[-1].span[1]), {})
    return replace(made, depth=sums[-1].depth, closed_forms=ClosedForms(mean=mean))


def _sum(models: Sequence[Model]) -> Model:
    """By halves, so that integrals are nested as little as they can be."""
    if len(models) == 1:
        return models[0]
    first, second = _sum(models[: len(models) // 2]), _sum(models[len(models) // 2 :])

    def law(*params: Real) -> Law:
        link = ByValue(lambda *values: _Sum(first, second, values).curves(), *params)
        return link.law(lambda _: _Sum(first, second, params).tails())

    span = first.span[0] + second.span[0], first.span[1] + second.span[1]
    made = of_parts(placed([first, second]), ("sum({})", "sum of {}", ""), law, span, {})
    return replace(made, depth=made.depth + _DEPTH)


def _log_density(law: Law, log_gap: Array) -> Array:
    """So far from the start of its support. Beside a threshold x would round, and lose what lies under a pole."""
    if isinstance(law.axis, HalfLine):
        return np.fmax(law.log_density_on_axis(log_gap - np.log(law.axis.scale)), -np.inf)
    return law.log_density(law.axis.lower + np.exp(log_gap))


class _Sum:
    def __init__(self, first: Model, second: Model, params: Params) -> None:
        self.first, self.second, self.params = first, second, params
        self.one, self.other = self._laws(params)

    def _laws(self, params: Params) -> tuple[Law, Law]:
        count = len(self.first.names)
        return self.first.law(*params[:count]), self.second.law(*params[count:])

    def _range(self, x: Array) -> tuple[Array, Array]:
        """Of the first life, where the second one can make up the rest of x."""
        one, other = self.one.axis, self.other
        return np.fmax(one.lower, x - other.longest), np.fmin(one.upper, x - other.axis.lower)

    def _convolved(self, x: Array, of_second: Callable[[Law, Array], Array]) -> Array:
        """The log of ∫ f₁(t)·g(x − t) dt, on the log-odds of t within its range, where poles are mere tails.

        g, which is `of_second`, gets the log of the distance from the start of its law's support.
        """

        def integrand(v: Array, first: Array, second: Array, log_width: Array, *params: Real) -> Array:
            (one, other), before, after = self._laws(params), log_width - softplus(-v), log_width - softplus(v)
            height = _log_density(one, np.logaddexp(first, before)) + of_second(other, np.logaddexp(second, after))
            return np.where(height < np.inf, height, -np.inf) + before + after - log_width

        low, high = self._range(x)
        gaps = low - self.one.axis.lower, np.fmax(x - high - self.other.axis.lower, 0), high - low
        # Each population of a mixture makes a peak of its own, which may be far too narrow to come upon by chance.
        medians = [*self.one.breakpoints(np.zeros(1)), *(x - each for each in self.other.breakpoints(np.zeros(1)))]
        knots = [np.nan_to_num(np.log((t - low) / (high - t)), posinf=0, neginf=0) for t in medians]
        arrays = np.broadcast_arrays(*map(np.log, gaps), *self.params, *knots)
        found, is_open = np.full(arrays[0].shape, -np.inf), np.isfinite(arrays[2])
        own = [each[is_open] for each in arrays]
        found[is_open] = log_integrals(integrand, own[: -len(knots)], np.transpose(own[-len(knots) :]))
        return found.reshape(np.broadcast(x, *self.params).shape)

    def log_tail(self, x: Array, side: int) -> Array:
        """Of F for side −1, and of S for side 1."""
        inside = self._convolved(x, lambda law, gap: -softplus(side * law.log_odds(law.axis.lower + np.exp(gap))))
        return np.logaddexp(inside, -softplus(side * self.one.log_odds(self._range(x)[side > 0])))

    def log_odds(self, x: Array) -> Array:
        def by_survival(x: Array, *params: Real) -> Array:
            log_survival = _Sum(self.first, self.second, params).log_tail(x, 1)
            return log1mexp(log_survival) - log_survival

        log_cdf = np.atleast_1d(self.log_tail(x, -1))
        z = mend(log_cdf - log1mexp(log_cdf), log_cdf > np.log(0.9), by_survival, x, *self.params)
        return z.reshape(np.broadcast(x, *self.params).shape)

    def log_density(self, x: Array) -> Array:
        return self._convolved(x, _log_density)

    def curves(self) -> Curves:
        one, other = self.one, self.other

        def odds(x: Array) -> tuple[Array, Array]:
            z = self.log_odds(x)
            return z, log_slope_of(self.log_odds, x, z, self.log_density(x))

        def breakpoints(z: Array) -> list[Array]:
            return [a + b for a in one.breakpoints(z) for b in other.breakpoints(z)]

        def spread() -> Array:
            return np.hypot(one.spread(), other.spread())

        ceiling = None
        if one.ceiling is not None or other.ceiling is not None:
            both_fail = log1mexp(np.asarray(one.log_never)) + log1mexp(np.asarray(other.log_never))
            ceiling = both_fail - log1mexp(both_fail)
        axis = Mixed(one.axis.lower + other.axis.lower, one.axis.upper + other.axis.upper, 1.0, 0.0)
        return Curves(
            axis, odds, spread, self.log_density, self.log_odds, lambda z: breakpoints(z)[0], ceiling, breakpoints
        )

    def tails(self) -> tuple[Tail, Tail]:
        """At a finite end both lives must be near theirs. At an endless one, the heavier tail leads."""
        (low, high), (other_low, other_high) = self.one.tails(), self.other.tails()
        ends, other_ends = np.isfinite(self.one.axis.upper), np.isfinite(self.other.axis.upper)
        endless, other_endless = NO_TAIL.where(ends, high), NO_TAIL.where(other_ends, other_high)
        heavier = endless.where(endless.heavier_than(other_endless), other_endless)
        bounded = Tail(high.exponent + other_high.exponent)
        return Tail(low.exponent + other_low.exponent), bounded.where(ends & other_ends, heavier)
