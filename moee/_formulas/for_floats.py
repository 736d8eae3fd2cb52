"""An equal form in which exponentials stay outside logarithms and divisors, so that floats seldom under- or overflow.

log(1 − (1 − e^−H)^a) becomes −H + log(a·ratio·ratio), where each ratio is 1 by the time that e^−H underflows.
"""

from collections.abc import Sequence
from functools import cache

from .graph import Node, Op, Terms, log, log1p, node, product, rebuilt, total, where
from .program import NEAR_ONE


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
        far = _log(opened(each.args[0]))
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

    return [_log(opened(product(factors))) for factors in products]


def _exponentials(each: Node) -> list[tuple[Node, float]]:
    factors = each.terms[0][0].factors if len(each.terms) == 1 else []
    return [(factor, power) for factor, power in factors if factor.op is Op.EXP and factor.varies]


def _log(each: Node) -> Node:
    outside = _exponentials(each)
    return total((factor.args[0], power) for factor, power in outside) + log(each / product(outside))
