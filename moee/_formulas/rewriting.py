"""Rewrite a formula as an equal one that keeps its digits.

Authors print 1 − (1 − G^a)^b. Towards an end of the support each part of that tends to a *limit*, and a subtraction
takes the limit away, with the digits of what is left. So each part is also written as its limit plus a *deviation*, by
rules that never subtract, such as e^(c + d) − e^c = e^c·expm1(d). The limits then cancel as symbols.

`exact` and `_about` take nodes of the formula as it was typed, and all that they return is rewritten.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from .._core.numerics import gauss_rule
from .algebra import Algebra, apart, factored
from .graph import (
    FROM_START,
    INSTANT,
    ONE,
    TO_END,
    ZERO,
    Node,
    Op,
    X,
    absolute,
    as_node,
    cost,
    exp,
    expm1,
    log,
    log1p,
    node,
    product,
    rebuilt,
    total,
    where,
)
from .program import NEAR_ONE
from .trials import Probes

_SIDES = -1, 1  # the start and the end of the support
_HUGE_EXPONENT = 1e3
_GAUSS, _SHORT = gauss_rule(2), 1e-3  # over so short a step the rule is exact to rounding


class About(NamedTuple):
    """A value as the sum of two parts. One with no finite limit has the limit 0, and all of it is deviation."""

    limit: Node
    deviation: Node


class Rewriter(Algebra):
    def __init__(self, trials: Probes, start: Node, end: Node) -> None:
        super().__init__(trials)
        self.exact, self.slope, self._about = cache(self._exact), cache(self._slope), cache(self._about_by_rule)
        self._ends = {-1: About(start, X if start is ZERO else FROM_START), 1: About(end, -TO_END)}

    def _exact(self, typed: Node) -> Node:
        if typed.op is Op.LOG:
            return self._exact_log(typed.args[0])
        args = [self.exact(each) for each in typed.args]
        if typed.op is Op.WHERE and args[0].varies:
            args[0] -= INSTANT * self.slope(args[0])  # a time on a knot belongs to the earlier piece
        plain = rebuilt(typed, args)
        if typed.op in (Op.SIN, Op.COS) and typed.varies:
            return self.trials.best([plain, *self._from_limits(typed)])[0]
        if typed.op is not Op.SUM or not self.trials.cancels(plain):
            return plain
        return self.settled(plain, *self._from_limits(typed))

    def _from_limits(self, typed: Node) -> list[Node]:
        return [
            about.limit + about.deviation for side in _SIDES if typed.varies and (about := self._about(typed, side))
        ]

    def _exact_log(self, typed: Node) -> Node:
        for side in _SIDES if typed.varies else ():
            if (about := self._about(typed, side)) and about.limit is ONE:
                return self._log_over_limit(typed, side)
        return self._logarithm(self.exact(typed), self.exact(typed - 1))

    def _logarithm(self, value: Node, less_one: Node) -> Node:
        if value.op is Op.EXP or value is ONE:
            return log(value)
        return self.trials.best([log(value), log1p(less_one), node(Op.LOG, value, less_one)])[0]

    def _log_over_limit(self, typed: Node, side: int) -> Node:
        limit, deviation = self._split(typed, side)
        if typed.op is Op.EXP:
            return self._split(typed.args[0], side).deviation
        whole = self._logarithm(self.exact(typed) / limit, deviation / limit)
        varying = apart(typed.terms[0][0])[1] if len(typed.terms) == 1 else typed
        by_factors = self._log_by_factors(varying, side) if varying is not typed or typed.op is Op.PRODUCT else None
        return self.trials.best([by_factors, whole])[0] if by_factors else whole

    def _log_by_factors(self, typed: Node, side: int) -> Node | None:
        if any(self._split(factor, side).limit is ZERO for factor, _ in typed.factors):
            return None
        return self.settled(total((self._log_over_limit(factor, side), power) for factor, power in typed.factors))

    def _split(self, typed: Node, side: int) -> About:
        if not typed.varies:
            return About(self.constant(self.exact(typed)), ZERO)
        about = self._about(typed, side)
        return about if about and about.limit is not ZERO else About(ZERO, self.exact(typed))

    def _about_by_rule(self, typed: Node, side: int) -> About | None:
        for limit, deviation in self._rules(typed, side):
            if self.trials.tends_to(limit, deviation, side):
                return About(self.constant(limit), deviation)
        return None

    def _rules(self, typed: Node, side: int) -> Iterator[About]:
        """Each is an identity. It is of use if its deviation does vanish at this end."""
        if typed is X:
            yield self._ends[side]
        elif typed.op is Op.SUM:
            limits, deviations = zip(*(self._split(each, side) for each in typed.args), strict=True)
            yield About(rebuilt(typed, limits), self.settled(rebuilt(typed, deviations)))
        elif typed.op is Op.PRODUCT:
            yield from self._of_product(typed, side)
        elif typed.op is Op.WHERE:
            yield from self._of_choice(typed, side)
        elif typed.op is Op.LOG_ODDS:
            link = typed.args[0]
            params = [self.exact(each) for each in link.args[1:]]
            yield from self._by_slope(
                typed, link.args[0], side, lambda u: rebuilt(typed, [rebuilt(link, [u, *params])])
            )
        else:
            yield from self._of_function(typed, side)

    def _of_function(self, typed: Node, side: int) -> Iterator[About]:
        inner = typed.args[0]
        c, d = self._split(inner, side)
        match typed.op:
            case Op.EXP:
                deviation = exp(c) * expm1(d)
                if c is not ZERO and self.trials.exceeds(d, _HUGE_EXPONENT):  # then c and d may cancel
                    deviation = where(d - 1, self.exact(typed) - exp(c), deviation)
                yield About(exp(c), deviation)
            case Op.LOG if c is not ZERO:
                yield About(self._logarithm(c, self.settled(c - 1)), self._log_over_limit(inner, side))
            case Op.SIN | Op.COS:
                sine, cosine = (self.constant(node(op, c)) for op in (Op.SIN, Op.COS))
                value, slope = (sine, cosine) if typed.op is Op.SIN else (cosine, -sine)
                half = node(Op.SIN, d / 2)
                yield About(value, slope * node(Op.SIN, d) - value * half * half * 2)
            case Op.ARCTAN:
                u = self.exact(inner)
                for sign in _SIDES:
                    limit = as_node(sign * np.pi / 2)
                    yield About(limit, where(u * sign, -node(Op.ARCTAN, ONE / u), self.exact(typed) - limit))
                yield from self._by_slope(typed, inner, side, lambda u: node(Op.ARCTAN, u))

    def _by_slope(self, typed: Node, inner: Node, side: int, function: Callable[[Node], Node]) -> Iterator[About]:
        """For any function of a value with a finite limit: over a short step, the integral of its slope."""
        c, d = self._split(inner, side)
        if self._about(inner, side):
            slopes = (self._outer_slope(function(c + d * float(place))) for place in _GAUSS[0])
            integral = d * total(zip(slopes, _GAUSS[1], strict=True))
            deviation = where(absolute(d) - _SHORT, self.exact(typed) - function(c), integral)
            yield About(function(c), node(Op.ALIKE, deviation, detail=self.exact(typed)))

    def _of_choice(self, typed: Node, side: int) -> Iterator[About]:
        test, branches = self.exact(typed).args[0], typed.args[1:]
        for own in (0, 1):
            limit, deviation = self._split(branches[own], side)
            other = self._split(branches[1 - own], side)
            rest = self.settled(
                self.exact(branches[1 - own]) - limit, self.constant(other.limit - limit) + other.deviation
            )
            yield About(limit, where(test, *((rest, deviation) if own else (deviation, rest))))

    def _of_product(self, typed: Node, side: int) -> Iterator[About]:
        constant, varying = apart(typed)
        if constant is not ONE:
            if about := self._about(varying, side):
                yield About(*(self.exact(constant) * part for part in about))
            return
        # As a ratio of two polynomials in the deviations, less the ratio of two like terms.
        splits = [(self._split(factor, side), power) for factor, power in typed.factors]
        above, below = (product((c + d, sign * k) for (c, d), k in splits if sign * k > 0) for sign in (1, -1))
        divisor = product((self.exact(factor), -power) for factor, power in typed.factors if power < 0)
        upper, lower = self.coefficients(above), self.coefficients(below)
        for like in [each for each in upper if upper[each] is not ZERO and lower.get(each, ZERO) is not ZERO]:
            limit = self.constant(upper[like] / lower[like])
            forms = [self.settled(self.collected(above - below * limit)) / divisor]
            if like is ONE and (logarithm := self._log_by_factors(typed, side)):
                forms.append(limit * expm1(logarithm))
            yield About(limit, self.trials.best(forms)[0])

    def _slope(self, each: Node) -> Node:
        """By x, of a rewritten node. Its slope by the chain rule then cancels no more than it does itself."""
        if not each.varies or each is INSTANT:
            return ZERO
        if each.op is Op.ALIKE:
            return self.slope(each.detail)
        if each.op is Op.LOG_ODDS:
            return self._outer_slope(each) * self.slope(each.args[0].args[0])
        if each.op is Op.WHERE:
            return factored(where(each.args[0], *map(self.slope, each.args[1:])))
        slopes = [self.slope(argument) for argument in each.args]
        match each.op:
            case Op.INPUT:
                return -ONE if each is TO_END else ONE
            case Op.SUM:
                return self._settled_slope(rebuilt(each, slopes))
            case Op.PRODUCT:
                constant, varying = apart(each)
                terms = ((self.slope(factor) * (varying / factor), power) for factor, power in varying.factors)
                return constant * self._settled_slope(total(terms))
            case Op.LOG if len(slopes) > 1:
                either = factored(where(each.args[1] - NEAR_ONE, slopes[1], slopes[0]))
                return self.trials.best([*sorted(slopes, key=cost), either])[0] / each.args[0]
        return self._outer_slope(each) * slopes[0]

    def _settled_slope(self, plain: Node) -> Node:
        return factored(self.settled(plain))

    def _outer_slope(self, each: Node) -> Node:
        """Of a function, by its argument."""
        u = each.args[0]
        slopes = {
            Op.EXP: lambda: each,
            Op.EXPM1: lambda: exp(u),
            Op.GAP: lambda: expm1(u),
            Op.LOG: lambda: ONE / u,
            Op.LOG1P: lambda: ONE / (u + 1),
            Op.SIN: lambda: node(Op.COS, u),
            Op.COS: lambda: -node(Op.SIN, u),
            Op.ARCTAN: lambda: ONE / (u * u + 1),
            Op.LOG_ODDS: lambda: exp(node(Op.LOG_SLOPE, u)),
        }
        return slopes[each.op]()
