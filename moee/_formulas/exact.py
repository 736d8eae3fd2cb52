"""A typed formula as a link from its axis to log-odds."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from .._core.axes import Axis
from .._core.by_value import tamed_inverse
from .._core.estimated_tails import Continuation
from .._core.linear import ORDINARY
from .._core.links import Link
from .._core.numerics import EPS, Array, Real, patch, take
from .._core.parameters import Parameter
from . import wide
from .algebra import balanced, factored
from .graph import ONE, Node, Op, exp, in_order, log, total
from .program import CANCELLED, Program, in_wide, logs_for_floats, ordinary, ordinary_size
from .rewriting import Rewriter
from .trials import Probes, float_input, wide_inputs

AxisOf = Callable[[Sequence[Real]], Axis]

_MOST_LOST = 1e8  # a result that may be off by more than so many roundings is not used
_ROUGHLY = 1e12  # or by so many, where there is nothing better
_BESIDE = 1e-11  # on the axis
_VANISHING = 1e-4  # a constant divisor this small may be the denominator of a 0/0
# To get past that, the parameters move to both sides by these shares of themselves, or if they are 0 by these amounts.
_NUDGES = (4 * EPS, 1e-30), (2e-6, 2e-6)


class Exact:
    """A formula, rewritten so that it keeps its digits."""

    def __init__(self, typed: Node, ends: tuple[Node, Node], kinds: Sequence[Parameter], axis: AxisOf) -> None:
        self.axis, self._trials, self._typed = axis, Probes(kinds, axis), balanced(typed)
        self._rewriter = rewriter = Rewriter(self._trials, *ends)
        products = [each for each in in_order(self._typed) if each.op is Op.PRODUCT]
        self._divisors = [
            rewriter.exact(factor) for each in products for factor, k in each.factors if k < 0 and not factor.varies
        ]
        self.as_typed = Program([rewriter.exact(self._typed)], [rewriter.exact(self._typed)])

    def _logs(self, *products: list[tuple[Node, float]]) -> Program:
        """Floats are spared the exponentials. Wide numbers keep them, since two huge ones cancel exactly only so."""
        quick = logs_for_floats(products)
        careful = [total((log(factor), power) for factor, power in factors) for factors in products]
        trials, checked = self._trials, [each for each in self._divisors if each.op is Op.SUM]
        if any(trials.loses_in_log(each, CANCELLED) for each in careful):
            sums = (each for each in in_order(*quick) if trials.cancels(each, CANCELLED))
            checked += [each for each in sums if not trials.crosses_zero(each)]
        return Program(quick, careful, checked)

    def run(
        self, program: Program, axis: Axis, u: Array, params: Sequence[Real], most: float = _MOST_LOST
    ) -> list[Array]:
        """NaN where the formula has no value, or may be off by more than the `most` roundings."""
        if 0 in (shape := np.broadcast(u, *params).shape):
            return [np.empty(shape) for _ in program.results]
        inputs = {
            each: ordinary_size(float_input(each, axis, u))
            if each.varies
            else ordinary(np.asarray(params[each.detail], float), -ORDINARY[1])
            for each in program.inputs
        }
        results = [
            each if each.shape == shape else np.broadcast_to(each, shape or 1).reshape(shape)  # a link gives no scalar
            for each in program.in_floats(inputs)
        ]
        if np.isfinite(summed := sum(results[1:], results[0])).all():
            return results
        doubts, mended = ~np.isfinite(summed) & np.isfinite(u), np.array(results)
        if doubts.any():
            at, *own = (np.broadcast_to(each, shape)[doubts] if np.ndim(each) else each for each in (u, *params))
            mended[:, doubts] = self._carefully(program, np.broadcast_to(at, doubts.sum()), own, most)
        return list(mended)

    def _carefully(self, program: Program, u: Array, params: Sequence[Real], most: float) -> Array:
        results, singular = self._in_wide(program, u, params, most)
        for share, amount in _NUDGES:
            if (lost := np.isnan(results).any(axis=0) & singular).any():
                at, *own = take((u, *params), lost)
                steps = [(1 + i) * np.where(value == 0, amount, share * value) for i, value in enumerate(own)]
                sides = ([value + side * step for value, step in zip(own, steps, strict=True)] for side in (-1, 1))
                one, other = (self._in_wide(program, at, each, most)[0] for each in sides)
                results[:, lost] = (np.fmin(one, other) + np.fmax(one, other)) / 2  # one may be out of its range
        return results

    def _in_wide(self, program: Program, u: Array, params: Sequence[Real], most: float) -> tuple[Array, Array]:
        """The results, and where a constant divisor vanishes."""
        known, results = (
            wide_inputs(self.axis(params), u, params, program.inputs),
            np.empty((len(program.results), len(u))),
        )
        for row, each in zip(results, program.careful, strict=True):
            found = in_wide(each, known)
            value = patch(found.value, np.abs(found.value) > wide.ENDLESS / 2, lambda: np.inf * found.digits)  # noqa: B023
            row[:] = np.where(found.uncertainty > most * np.maximum(np.abs(value), 1), np.nan, value)
        singular = np.zeros(len(u), bool)
        for each in self._divisors if np.isnan(results).any() else ():
            singular |= np.abs(in_wide(each, known).value) < _VANISHING
        return results, singular


class ExactFormula(Exact):
    def __init__(self, argument: str, typed: Node, ends: tuple[Node, Node], kinds: Sequence[Parameter], axis: AxisOf):
        """`argument` says which function of the law was typed."""
        super().__init__(typed, ends, kinds, axis)
        typed, rewriter = self._typed, self._rewriter
        survival = {"cdf": ONE - typed, "survival": typed, "cumulative_hazard": exp(-typed)}[argument]
        log_cdf, log_survival = rewriter.exact(log(ONE - survival)), rewriter.exact(log(survival))
        hazard, reversed_hazard = -rewriter.slope(log_survival), rewriter.slope(log_cdf)
        cdf, survival = rewriter.exact(ONE - survival), rewriter.exact(survival)
        odds, slope = [(cdf, 1.0), (survival, -1.0)], [(factored(reversed_hazard + hazard), 1.0)]
        self.log_odds, self.with_slope = self._logs(odds), self._logs(odds, slope)
        self.log_density = self._logs([(hazard, 1.0), (survival, 1.0)])


class ExactIntegrand(Exact):
    """A density or a hazard, as `integrated` takes it."""

    def __init__(self, typed: Node, ends: tuple[Node, Node], kinds: Sequence[Parameter], axis: AxisOf) -> None:
        super().__init__(typed, ends, kinds, axis)
        self._log = self._logs([(self._rewriter.exact(self._typed), 1.0)])

    def __call__(self, u: Array, *params: Real) -> Array:
        axis = self.axis(params)
        return self.run(self._log, axis, np.asarray(u), params, _ROUGHLY)[0] + axis.log_width(u)


class ExactLink(Link):
    """Where even the rewritten formula cancels, as that of a gamma law of shape 3 does near 0, it is continued.

    That serves only in a tail. In the body of the law it is the formula's own rough value, or else NaN.
    """

    def __init__(self, formula: ExactFormula, params: Sequence[Real]) -> None:
        self.formula, self.params, self.axis = formula, params, formula.axis(params)

    def _run(self, program: Program, u: Array) -> list[Array]:
        return self.formula.run(program, self.axis, np.asarray(u), self.params)

    def value(self, u: Array) -> Array:
        (z,) = self._run(self.formula.log_odds, u)
        z = patch(z, np.isinf(u), lambda: u)
        return patch(z, np.isnan(z) & ~np.isnan(u), lambda: self.forward(u)[0])

    def forward(self, u: Array) -> tuple[Array, Real]:
        z, log_slope = self._run(self.formula.with_slope, u)
        z, log_slope = patch(z, np.isinf(u), lambda: u), log_slope + self.axis.log_width(u)
        if (lost := np.isnan(z + log_slope) & np.isfinite(u) & ~np.isinf(z)).any():
            far_z, far_slope = self._continuation.at(u, sides := _sided(z, u), lost)
            if (amid := lost & ~self._continuation.reaches(u, np.where(lost, sides, 0))).any():
                rough = self.formula.run(self.formula.log_odds, self.axis, u, self.params, _ROUGHLY)[0]
                # Just where a piece of the formula ends, rounding may leave a point in neither piece.
                step = _BESIDE * np.maximum(np.abs(u), 1)
                near_z, near_slope = np.mean([self._run(self.formula.with_slope, at) for at in (u - step, u + step)], 0)
                far_z = np.where(amid, np.where(np.isnan(near_z), rough, near_z), far_z)
                far_slope = np.where(amid, near_slope + self.axis.log_width(u), far_slope)
            z = np.where(np.isnan(z), far_z, z)
            log_slope = np.where(lost, far_slope, log_slope)
        return z, log_slope

    def log_density(self, u: Array) -> Array:
        value = self._run(self.formula.log_density, u)[0] + self.axis.log_width(u)
        return patch(value, np.isnan(value) & np.isfinite(u), lambda: Link.log_density(self, u))

    def inverse(self, v: Array) -> Array:
        return tamed_inverse(lambda *params: ExactLink(self.formula, params), v, lambda _: 0.0, self.params)

    @cached_property
    def _continuation(self) -> Continuation:
        return Continuation(lambda u: _sided(self._run(self.formula.log_odds, u)[0], u), self.params)


def _sided(z: Array, u: Array) -> Array:
    """−inf or inf where there is no value, by the side of the axis."""
    return np.where(np.isnan(z), np.copysign(np.inf, u), z)
