"""Other forms of a sum, in which what cancels in exact arithmetic is never computed."""

from collections.abc import Iterator
from itertools import combinations, permutations

import numpy as np

from .graph import ONE, ZERO, Node, Op, absolute, exp, expm1, in_order, log, node, product, rebuilt, total, where
from .trials import Probes

_MOST_TERMS = 60  # of a product that is multiplied out
_HIGHEST_POWER = 4  # a higher one of a sum cancels too much when it is


class Algebra:
    def __init__(self, trials: Probes) -> None:
        self.trials = trials

    def settled(self, plain: Node, *others: Node) -> Node:
        """The best form of a sum, among these equal ones and those that algebra gives."""
        if not self.trials.cancels(plain):
            return plain
        forms = list(dict.fromkeys([plain, _paired(plain), *others, *self._rearranged(plain)]))
        best, will_do = self.trials.best(forms)
        if will_do:
            return best
        # One may be best for some values and another for others. The one with the smaller terms cancels less.
        either = [
            where(self._size(second) - self._size(first), first, second) for first, second in combinations(forms, 2)
        ]
        return self.trials.best([*forms, *either])[0]

    def constant(self, plain: Node) -> Node:
        """The same, for one that may be 0 or 1 whatever the parameters, as (1 + a) − a is."""
        if self.trials.is_zero(plain):
            return ZERO
        return ONE if self.trials.is_zero(plain - 1) else self.settled(plain)

    def coefficients(self, polynomial: Node) -> dict[Node, Node]:
        """Multiplied out: the constant by which each product of varying factors is multiplied."""
        found: dict[Node, Node] = {}
        for term, weight in _multiplied_out(polynomial, constants=False):
            constant, varying = apart(term)
            found[varying] = found.get(varying, ZERO) + constant * weight
        return {varying: self.constant(constant) for varying, constant in found.items()}

    def collected(self, polynomial: Node) -> Node:
        return total((varying * constant, 1) for varying, constant in self.coefficients(polynomial).items())

    def _size(self, each: Node) -> Node:
        """The sum of its terms' sizes."""
        sizes = []
        for term, weight in each.terms:
            constant, varying = apart(term)
            signs = self.trials.signs(varying)
            size = varying * signs.pop() if len(signs) == 1 else absolute(varying)
            sizes.append((size if constant is ONE else size * absolute(constant), abs(weight)))
        return total(sizes)

    def _rearranged(self, plain: Node) -> Iterator[Node]:
        if plain.varies:
            yield self.collected(plain)
            yield self.collected(_with_gaps(plain))
        else:
            yield _over_one_denominator(plain)


def apart(each: Node) -> tuple[Node, Node]:
    """The product of its constant factors, and that of the others."""
    constant, varying = ([pair for pair in each.factors if pair[0].varies == varies] for varies in (False, True))
    return product(constant), product(varying)


def factored(each: Node) -> Node:
    """With the factors that all its terms, or both its branches, have in common taken out."""
    if each.op not in (Op.SUM, Op.WHERE) or len(each.args) < 2:
        return each
    parts = each.args if each.op is Op.SUM else each.args[1:]
    powers = [dict(part.terms[0][0].factors if len(part.terms) == 1 else part.factors) for part in parts]
    shared = [factor for factor in powers[0] if len({np.sign(own.get(factor, 0)) for own in powers}) == 1]
    common = product((factor, min((own[factor] for own in powers), key=abs)) for factor in shared)
    return common * rebuilt(each, [*each.args[: -len(parts)], *(part / common for part in parts)])


def _paired(plain: Node) -> Node:
    """c·e^u − c as c·expm1(u), and likewise the difference of two constant exponentials."""
    for (one, weight), (other, opposite) in permutations(plain.terms, 2):
        if one.op is Op.EXP and weight == -opposite and (other is ONE or other.op is Op.EXP and not plain.varies):
            difference = other * expm1(one.args[0] - log(other))
            return total([(plain, 1), (one, -weight), (other, weight), (difference, weight)])
    return plain


def _with_gaps(each: Node) -> Node:
    """expm1(u) and log1p(u) as u and what is left, so that another term can cancel the u exactly."""
    if each.op is Op.EXPM1 and each.varies:
        return each.args[0] + node(Op.GAP, each.args[0])
    if each.op is Op.LOG1P and each.varies:
        return each.args[0] - node(Op.GAP, each)
    return rebuilt(each, map(_with_gaps, each.args)) if each.op in (Op.SUM, Op.PRODUCT) else each


def _over_one_denominator(constant: Node) -> Node:
    terms, powers = _multiplied_out(constant, constants=True), dict[Node, float]()
    for term, _ in terms:
        powers |= {factor: -power for factor, power in term.factors if -power > powers.get(factor, 0)}
    denominator = product(powers.items())
    numerator = total((term * denominator, weight) for term, weight in terms)
    return _paired(total(_multiplied_out(numerator, constants=True))) / denominator


def _multiplied_out(each: Node, constants: bool) -> list[tuple[Node, float]]:
    """Products with their weights. Sums of constants stay whole unless `constants` is set."""
    if not (each.varies or constants) or each.op not in (Op.SUM, Op.PRODUCT):
        return [(each, 1.0)]
    if each.op is Op.SUM:
        return [(part, weight * own) for term, weight in each.terms for part, own in _multiplied_out(term, constants)]
    terms = [(ONE, 1.0)]
    for factor, power in each.factors:
        parts = _multiplied_out(factor, constants)
        if not 0 < power <= _HIGHEST_POWER or len(terms) * len(parts) ** power > _MOST_TERMS:
            parts, power = [(product([(factor, power)]), 1.0)], 1
        for _ in range(int(power)):
            terms = [(term * part, weight * own) for term, weight in terms for part, own in parts]
    return [
        (part, weight * own)
        for term, weight in terms
        for part, own in (term.terms[:1] if len(term.terms) == 1 else [(term, 1.0)])
    ]


def balanced(typed: Node) -> Node:
    """With exponentials that may be huge divided by each other as symbols, since their exponents would cancel.

    (e^(a·G) − 1)/(e^a − 1) becomes (e^(a·G − a) − e^−a)/(1 − e^−a), and e^−a·e^(a·G) becomes e^(a·G − a).
    """
    done: dict[Node, Node] = {}
    for each in in_order(typed):
        new = rebuilt(each, [done[argument] for argument in each.args]) if each.args else each
        done[each] = _balanced_product(new) if new.op is Op.PRODUCT and new.varies else new
    return done[typed]


def _balanced_product(each: Node) -> Node:
    def exponents(factor: Node) -> list[Node]:
        return [term.args[0] for term, _ in factor.terms if term.op is Op.EXP]

    def shifted(factor: Node, by: Node) -> Node:
        """Times e^by."""
        return total(
            (exp(term.args[0] + by) if term.op is Op.EXP else term * exp(by), weight) for term, weight in factor.terms
        )

    varying = [factor for factor, power in each.factors if power == 1 and any(u.varies for u in exponents(factor))]
    constants = [(factor, power) for factor, power in each.factors if not factor.varies and exponents(factor)]
    if not varying:
        return each
    top, rest = varying[0], each / product([(varying[0], 1), *constants])
    for constant, power in constants:
        c = exponents(constant)[0]
        taken = c if constant.op is Op.EXP else where(c, c, 0)
        top, rest = shifted(top, taken * power), rest * product([(shifted(constant, -taken), power)])
    return rest * top
