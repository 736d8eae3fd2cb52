"""Compute a graph: in floats where its values are ordinary, and in wide numbers where they are not.

In floats, a value that is too extreme to be trusted becomes NaN, as on the linear scale of a built-in family.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from .._core.linear import ORDINARY
from .._core.numerics import Array, Real, expm1_gap, outside, patch
from . import wide
from .graph import Node, Op, Terms, in_order, log, log1p, node, product, rebuilt, total, where
from .wide import Wide

CANCELLED = 1e4  # the most that a sum of floats may lose
_LARGEST_EXPONENT = float(np.log(ORDINARY[1]))
NEAR_ONE = -0.5  # above this, a logarithm is taken of 1 plus the difference from 1


class Program:
    def __init__(self, results: Sequence[Node], careful: Sequence[Node], checked: Collection[Node] = ()) -> None:
        """`careful` are the same results, in the form that suits wide numbers. `checked` are sums that may cancel."""
        self.careful = careful
        self.results, self.nodes = results, list(in_order(*results))
        last_use = {argument: each for each in self.nodes for argument in each.args if argument not in results}
        self._steps = [
            (each, _in_floats(each, each in checked), {spent for spent in each.args if last_use.get(spent) is each})
            for each in self.nodes
            if each.op is not Op.INPUT
        ]
        self.inputs = [each for each in in_order(*results, *careful) if each.op is Op.INPUT]

    def in_floats(self, inputs: Mapping[Node, Real]) -> list[Array]:
        values: dict[Node, Any] = dict(inputs)
        for each, function, spent in self._steps:
            values[each] = function(*[values[argument] for argument in each.args])
            for argument in spent:
                del values[argument]  # so that the arrays stay in cache
        return [values[each] for each in self.results]


def plainly(root: Node, inputs: Mapping[Node, Real]) -> Array:
    """Of a formula as it was traced: in floats that under- and overflow as they will."""
    values: dict[Node, Any] = dict(inputs)
    for each in in_order(root):
        if each.op is Op.PRODUCT:
            values[each] = reduce(np.multiply, (values[factor] ** power for factor, power in each.factors), 1.0)
        elif each.op is not Op.INPUT:
            function = {Op.EXP: np.exp, Op.LOG: np.log}.get(each.op) or _in_floats(each, False)
            values[each] = function(*(values[argument] for argument in each.args))
    return np.asarray(values[root])


def in_wide(root: Node, known: dict[Node, Any]) -> Wide:
    """`known` holds the inputs, and gains every node that is computed."""
    if root not in known:
        known[root] = _wide_step(root, *(in_wide(each, known) for each in root.args))
    return known[root]


def ordinary(value: Any, low: float = ORDINARY[0], high: float = ORDINARY[1]) -> Any:
    """NaN where it is not."""
    extreme = outside(value, low, high)
    return value if extreme is None else np.where(extreme, np.nan, value)


def ordinary_size(value: Any) -> Any:
    """The same, for a value of either sign."""
    return value if outside(value, *ORDINARY) is None else np.copysign(ordinary(np.abs(value)), value)


def _in_floats(each: Node, checked: bool) -> Callable[..., Any]:
    match each.op:
        case Op.SUM:
            return partial(_checked_sum if checked else _sum, each.weights)
        case Op.PRODUCT:
            return partial(_product, each.weights)
        case Op.LINK:
            return lambda u, *params: each.detail(*params).forward(np.atleast_1d(u))
        case Op.CALL:
            return lambda *args: np.asarray(each.detail(*args), float)
    return _IN_FLOATS[each.op]


def _sum(weights: tuple[float, ...], *terms: Any) -> Any:
    result = None
    for weight, term in zip(weights, terms, strict=True):
        if result is None:
            result = term if weight == 1 else weight * term
        else:
            result = result + term if weight == 1 else result - term if weight == -1 else result + weight * term
    return np.float64(0) if result is None else result


def _checked_sum(weights: tuple[float, ...], *terms: Any) -> Any:
    result = _sum(weights, *terms)
    return np.where(CANCELLED * np.abs(result) >= _sum(tuple(map(abs, weights)), *map(np.abs, terms)), result, np.nan)


def _product(powers: tuple[float, ...], *factors: Any) -> Any:
    """A value that has underflowed does no harm, until it is a divisor or its logarithm is taken."""
    result = np.float64(1)
    for turn, (power, factor) in enumerate(zip(powers, factors, strict=True)):
        factor = factor if abs(power) == 1 else factor ** abs(power)
        result = result / ordinary_size(factor) if power < 0 else result * factor if turn else factor
    return result


def _log(u: Any, less_one: Any = None) -> Any:
    if less_one is None:
        return np.log(ordinary(u))
    return np.where(less_one > NEAR_ONE, np.log1p(less_one), np.log(ordinary(u)))


def _where(test: Any, positive: Any, otherwise: Any) -> Any:
    return patch(np.where(test > 0, positive, otherwise), np.isnan(test), lambda: np.nan)


_IN_FLOATS: dict[Op, Callable[..., Any]] = {
    Op.WHERE: _where,
    Op.EXP: lambda u: np.exp(ordinary(u, -np.inf, _LARGEST_EXPONENT)),
    Op.EXPM1: lambda u: np.expm1(ordinary(u, -np.inf, _LARGEST_EXPONENT)),
    Op.GAP: lambda u: expm1_gap(ordinary(u, -np.inf, _LARGEST_EXPONENT)),
    Op.LOG: _log,
    Op.LOG1P: lambda u: np.log1p(ordinary(u, -1.0)),
    Op.SIN: np.sin,
    Op.COS: np.cos,
    Op.ARCTAN: np.arctan,
    Op.LOG_ODDS: lambda both: both[0],
    Op.LOG_SLOPE: lambda both: both[1],
    Op.RATIO: lambda u, near: patch(u / near, np.abs(near) < ORDINARY[0], lambda: 1.0),
    Op.ALIKE: lambda u: u,
}
_IN_WIDE: dict[Op, Callable[..., Wide]] = _IN_FLOATS | {
    Op.WHERE: lambda test, a, b: a.where(test.digits > 0, b.where(test.digits <= 0, test)),
    Op.RATIO: lambda u, near: u.times(near.to_the(-1)),
    Op.EXP: wide.exp,
    Op.EXPM1: wide.expm1,
    Op.GAP: wide.gap,
    Op.LOG: wide.log,
    Op.LOG1P: wide.log1p,
    Op.SIN: wide.through_zero(np.sin, np.cos),
    Op.COS: wide.smooth(np.cos, np.sin),
    Op.ARCTAN: wide.through_zero(np.arctan, lambda u: 1 / (1 + u * u)),
}


def _wide_step(each: Node, *args: Wide) -> Any:
    match each.op:
        case Op.SUM:
            return reduce(Wide.plus, map(Wide.scaled, args, each.weights)) if args else Wide.of(0.0)
        case Op.PRODUCT:
            return reduce(Wide.times, map(Wide.to_the, args, each.weights)).normalised() if args else Wide.of(1.0)
        case Op.LINK:
            z, log_slope = _in_floats(each, False)(*(argument.value for argument in args))
            spread = np.fmin(np.exp(log_slope) * args[0].uncertainty, np.abs(z) * args[0].loss + args[0].uncertainty)
            return Wide.of(z, np.abs(z) + np.fmax(spread, 0)), Wide.of(log_slope, np.abs(log_slope))
        case Op.CALL:
            value = _in_floats(each, False)(*(argument.value for argument in args))
            return Wide.of(value, np.abs(value))
    return _IN_WIDE[each.op](*args)


# An equal form in which exponentials stay outside logarithms and divisors, so that floats seldom under- or overflow.
#
# log(1 − (1 − e^−H)^a) becomes −H + log(a·ratio·ratio), where each ratio is 1 by the time that e^−H underflows.


def logs_for_floats(products: Sequence[Terms]) -> list[Node]:
    """The log of each product."""

    @cache
    def spared(each: Node) -> Node:
        if not each.varies or not each.args:
            return each
        if each.op is Op.PRODUCT:
            return product((opened(factor) if power < 0 else spared(factor), power) for factor, power in each.factors)
        if each.op is not Op.LOG:
            return rebuilt(each, map(spared, each.args))
        far = _log_for_floats(opened(each.args[0]))
        return where(spared(each.args[1]) - NEAR_ONE, log1p(spared(each.args[1])), far) if len(each.args) > 1 else far

    @cache
    def opened(each: Node) -> Node:
        """With an exponential that makes it small as a factor, if it has one."""
        if each.varies and (each.op is Op.PRODUCT or each.op is Op.SUM and len(each.args) == 1):
            return rebuilt(each, map(opened, each.args))
        near_zero = each.op in (Op.EXPM1, Op.LOG1P) or each.op is Op.LOG and len(each.args) > 1
        if near_zero and _exponentials(inner := opened(each.args[-1])):
            return inner * node(Op.RATIO, spared(each), spared(each.args[-1]))
        return spared(each)

    return [_log_for_floats(opened(product(factors))) for factors in products]


def _exponentials(each: Node) -> list[tuple[Node, float]]:
    factors = each.terms[0][0].factors if len(each.terms) == 1 else []
    return [(factor, power) for factor, power in factors if factor.op is Op.EXP and factor.varies]


def _log_for_floats(each: Node) -> Node:
    outside = _exponentials(each)
    return total((factor.args[0], power) for factor, power in outside) + log(each / product(outside))
