"""Expressions, in a normal form. Equal ones are one object, so whatever they share is computed once."""

import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

import numpy as np

from .._core.numerics import EPS


class Op(StrEnum):
    INPUT = auto()
    SUM = auto()  # of the arguments times the weights
    PRODUCT = auto()  # of the arguments to the power of the weights, which are whole numbers
    WHERE = auto()  # the second argument where the first is positive, and else the third
    EXP = auto()
    EXPM1 = auto()
    GAP = auto()  # e^u − 1 − u
    LOG = auto()  # a second argument is the first less 1, for use where that is small
    LOG1P = auto()
    SIN = auto()
    COS = auto()
    ARCTAN = auto()
    LINK = auto()  # the detail makes one from the later arguments, and it is applied to the first
    LOG_ODDS = auto()  # these two are the results of a LINK
    LOG_SLOPE = auto()
    RATIO = auto()  # of the first argument to the second, which it equals near 0
    ALIKE = auto()  # its argument, with the slope of the detail: an equal expression that is easier to differentiate
    CALL = auto()  # the detail is any function of NumPy or SciPy, and the arguments must not vary


Operand: TypeAlias = "Node | float"
Terms: TypeAlias = Iterable[tuple["Node", float]]


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    op: Op
    args: tuple["Node", ...]
    weights: tuple[float, ...]
    detail: Any
    varies: bool  # with x; if not, it is a *constant*, which may still depend on the parameters
    rank: int  # it orders the arguments of a sum or a product in the same way in every process

    @property
    def terms(self) -> list[tuple["Node", float]]:
        """As a sum."""
        return list(zip(self.args, self.weights, strict=True)) if self.op is Op.SUM else [(self, 1.0)]

    @property
    def factors(self) -> list[tuple["Node", float]]:
        """As a product."""
        return list(zip(self.args, self.weights, strict=True)) if self.op is Op.PRODUCT else [(self, 1.0)]

    @property
    def number(self) -> float | None:
        return sum(weight for _, weight in self.terms) if all(term is ONE for term, _ in self.terms) else None

    def __add__(self, other: Operand) -> "Node":
        return total([(self, 1), (as_node(other), 1)])

    def __sub__(self, other: Operand) -> "Node":
        return total([(self, 1), (as_node(other), -1)])

    def __neg__(self) -> "Node":
        return total([(self, -1)])

    def __mul__(self, other: Operand) -> "Node":
        return product([(self, 1), (as_node(other), 1)])

    def __truediv__(self, other: Operand) -> "Node":
        return product([(self, 1), (as_node(other), -1)])


_MADE: WeakValueDictionary[tuple[Any, ...], Node] = WeakValueDictionary()


def node(op: Op, *args: Node, weights: tuple[float, ...] = (), detail: Any = None) -> Node:
    name = str(getattr(detail, "rank", getattr(detail, "__name__", detail)))
    rank = zlib.crc32(repr((op.value, name, weights, [each.rank for each in args])).encode())
    varies = isinstance(detail, str) or any(each.varies for each in args)
    return _MADE.setdefault((op, args, weights, detail), Node(op, args, weights, detail, varies, rank))


ZERO, ONE = node(Op.SUM), node(Op.PRODUCT)
# x, and its distances from the ends of the support, which keep digits that x has lost
X, FROM_START, TO_END = (node(Op.INPUT, detail=name) for name in ("x", "from start", "to end"))
INSTANT = node(Op.INPUT, detail="instant")  # a step in x that is just larger than its rounding


def parameter(position: int) -> Node:
    return node(Op.INPUT, detail=position)


def as_node(value: Operand) -> Node:
    return value if isinstance(value, Node) else total([(ONE, value)])


def total(terms: Terms) -> Node:
    """Like terms are collected. A multiple of a sum stays whole, since 0.3·(x − m) rounds less than 0.3·x − 0.3·m."""
    weights: dict[Node, float] = {}
    for each, weight in terms:
        for term, own in each.terms if abs(weight) == 1 or len(each.terms) < 2 else [(each, 1.0)]:
            new = weights.get(term, 0.0) + weight * own
            weights[term] = 0.0 if abs(new) < 4 * EPS * abs(weight * own) else new  # as 0.1 + 0.2 − 0.3 is
    return _gathered(Op.SUM, weights)


def product(factors: Terms) -> Node:
    """Like factors are collected, and a number among them becomes the weight of a sum with one term."""
    number, powers = np.float64(1), dict[Node, float]()
    for each, power in factors:
        if len(each.terms) < 2:
            each, weight = each.terms[0] if each.terms else (ONE, 0.0)
            number *= np.float64(weight) ** power
        for factor, own in each.factors:
            powers[factor] = powers.get(factor, 0.0) + power * own
    return total([(_gathered(Op.PRODUCT, powers), float(number))])


def _gathered(op: Op, weights: dict[Node, float]) -> Node:
    args = sorted((each for each in weights if weights[each]), key=lambda each: (each.varies, each.rank))
    if len(args) == 1 and weights[args[0]] == 1:
        return args[0]
    return node(op, *args, weights=tuple(float(weights[each]) for each in args))


def _undoing(op: Op, inverse: Op, at: Node, value: Node) -> Callable[[Node], Node]:
    return lambda u: value if u is at else u.args[0] if u.op is inverse else node(op, u)


exp, log = _undoing(Op.EXP, Op.LOG, ZERO, ONE), _undoing(Op.LOG, Op.EXP, ONE, ZERO)
expm1, log1p = _undoing(Op.EXPM1, Op.LOG1P, ZERO, ZERO), _undoing(Op.LOG1P, Op.EXPM1, ZERO, ZERO)


def where(test: Node, positive: Operand, otherwise: Operand) -> Node:
    """A truth value is `where(test, 1, 0)`, or its opposite."""
    first, second = as_node(positive), as_node(otherwise)
    if test.op is Op.WHERE and set(test.args[1:]) == {ZERO, ONE}:
        return where(test.args[0], *((first, second) if test.args[1] is ONE else (second, first)))
    if first is second or test.number is not None:
        return first if (test.number or 0) > 0 else second
    return node(Op.WHERE, test, first, second)


def absolute(u: Node) -> Node:
    return where(u, u, -u)


def rebuilt(old: Node, args: Iterable[Node]) -> Node:
    """The same operation on other arguments."""
    if old.op in (Op.SUM, Op.PRODUCT):
        return (total if old.op is Op.SUM else product)(zip(args, old.weights, strict=True))
    simplifying: dict[Op, Callable[..., Node]] = {Op.WHERE: where, Op.EXP: exp}
    return simplifying[old.op](*args) if old.op in simplifying else node(old.op, *args, detail=old.detail)


def in_order(*roots: Node) -> Iterator[Node]:
    """Each node that they need, once, after its arguments."""
    seen: set[Node] = set()

    def visit(each: Node) -> Iterator[Node]:
        if each not in seen:
            seen.add(each)
            for argument in each.args:
                yield from visit(argument)
            yield each

    for root in roots:
        yield from visit(root)


def cost(root: Node) -> int:
    """About how many passes over an array it takes."""
    return sum(len(each.args) for each in in_order(root) if each.varies)
