"""How the laws of several parts make that of a whole: a mixture, or a system in series, in parallel or k out of n.

The whole's F, S and density are each a sum of positive terms, so both tails keep their digits. All are on the log
scale, and lists have an entry for each part.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache, cached_property, reduce
from itertools import accumulate
from typing import ClassVar

import numpy as np

from .axes import Axis, Mixed
from .by_value import ByValue, Curves
from .law import Law, Tail
from .numerics import Array, Mask, Real, patch, softplus

LOWER, UPPER = 0, 1
NO_TAIL = Tail(np.inf, np.inf)  # nothing is lighter
LEVEL = Tail(0.0, 0.0)  # of a part that has probability left at that end


class Structure(ABC):
    def __init__(self, laws: Sequence[Law], weight: Real | None = None) -> None:
        self.laws, self.weight = laws, weight

    @abstractmethod
    def _log_cdf(self, cdfs: list[Array], survivals: list[Array]) -> Array: ...

    @abstractmethod
    def _log_survival(self, cdfs: list[Array], survivals: list[Array]) -> Array: ...

    @abstractmethod
    def _importances(self, x: Real) -> Sequence[Real]:
        """The factors on the parts' densities: the chance that each one's failure is that of the whole."""

    @abstractmethod
    def _end(self, side: int) -> Real: ...

    @abstractmethod
    def _tail(self, side: int) -> Tail: ...

    @classmethod
    def chance(cls, chances: Sequence[float]) -> float:
        """That the whole works, from the parts' plain probabilities."""
        with np.errstate(divide="ignore"):
            working = np.array(chances)
            return min(float(np.exp(cls._log_survival(cls([]), list(np.log1p(-working)), list(np.log(working))))), 1.0)

    def log_odds(self, x: Real) -> Array:
        chances = self._chances(x)
        return self._log_cdf(*chances) - self._log_survival(*chances)

    def log_densities(self, x: Real) -> list[Array]:
        """Each part's term of the whole's density; NaN for 0·inf."""
        return [factor + law.log_density(x) for factor, law in zip(self._importances(x), self.laws, strict=True)]

    def log_density(self, x: Real) -> Array:
        return _total(self.log_densities(x))

    def atoms(self, z: Array) -> list[tuple[Array, Real]]:
        """The parts' own, so that no quantile of the whole is solved for, and a narrow part is not missed."""
        return [(x, own + self._importances(x)[i]) for i, law in enumerate(self.laws) for x, own in law.atoms(z)]

    def log_hazard(self, x: Real) -> Array:
        # Survival is taken relative to the hardiest part's, since far out the logs are too large to subtract later.
        cdfs, survivals = self._chances(x)
        hardiest = reduce(np.maximum, survivals)
        relative, hazards = [each - hardiest for each in survivals], [law.log_hazard(x) for law in self.laws]
        terms = [
            np.where(own == -np.inf, own, factor + own + hazard)
            for factor, own, hazard in zip(self._importances(x), relative, hazards, strict=True)
        ]
        hazard = _total(terms) - self._log_survival(cdfs, relative)
        return patch(hazard, hardiest == -np.inf, lambda: reduce(np.minimum, hazards))

    def tails(self) -> tuple[Tail, Tail]:
        return self._tails

    @cached_property
    def _tails(self) -> tuple[Tail, Tail]:
        return self._tail(LOWER), self._tail(UPPER)

    def curves(self) -> Curves:
        def odds(x: Array) -> tuple[Array, Array]:
            z = self.log_odds(x)
            return z, self.log_hazard(x) + softplus(-z)

        def breakpoints(z: Array) -> list[Array]:
            return [x for law in self.laws for x in law.breakpoints(z)]

        def first_guess(z: Array) -> Array:
            marks = breakpoints(z)
            return np.where(z < 0, reduce(np.minimum, marks), reduce(np.maximum, marks))

        ceiling = None if all(law.ceiling is None for law in self.laws) else self.log_odds(np.asarray(np.inf))
        spread = self.laws[0].spread
        return Curves(self._axis, odds, spread, self.log_density, self.log_odds, first_guess, ceiling, breakpoints)

    @cached_property
    def _axis(self) -> Axis:
        first, origin = self.laws[0].axis, np.zeros(())
        return Mixed(self._end(LOWER), self._end(UPPER), np.exp(first.log_width(origin)), first.value(origin))

    def _chances(self, x: Real) -> tuple[list[Array], list[Array]]:
        odds = [law.log_odds(x) for law in self.laws]
        pairs = [(z, softplus(-np.abs(z))) for z in odds]  # the dear part of both tails is the same
        return [np.minimum(z, 0) - rest for z, rest in pairs], [-np.maximum(z, 0) - rest for z, rest in pairs]

    def _ends(self, side: int) -> list[Real]:
        return [law.axis.upper if side == UPPER else law.axis.lower for law in self.laws]

    def _outermost(self, side: int) -> Real:
        return reduce(np.maximum if side == UPPER else np.minimum, self._ends(side))

    def _heaviest(self, side: int) -> Tail:
        found, outermost = NO_TAIL, self._outermost(side)
        for law, end in zip(self.laws, self._ends(side), strict=True):
            tail = law.tails()[side]
            found = tail.where((end == outermost) & tail.heavier_than(found), found)
        return found

    def _at_own_end(self, side: int) -> list[Tail]:
        """The parts' tails, where the whole ends."""
        own, tails = self._end(side), []
        for law, end in zip(self.laws, self._ends(side), strict=True):
            beyond = law.defective | (end > own) if side == UPPER else np.less(end, own)
            tails.append(LEVEL.where(beyond, law.tails()[side].where(np.equal(end, own), NO_TAIL)))
        return tails

    def _product(self, side: int, reaching: Sequence[Mask]) -> Tail:
        """Of the tails of the parts that reach their end where the whole does."""
        tails = [law.tails()[side].where(own, LEVEL) for law, own in zip(self.laws, reaching, strict=True)]
        return Tail(sum(tail.exponent for tail in tails), sum(tail.rate for tail in tails))


class Mixture(Structure):
    """Of two parts, the first with the share `weight`."""

    weight: Real

    def _importances(self, x: Real = 0.0) -> Sequence[Real]:
        return np.log(self.weight), np.log1p(-self.weight)

    def _log_cdf(self, cdfs: list[Array], survivals: list[Array]) -> Array:
        return _total([share + each for share, each in zip(self._importances(), cdfs, strict=True)])

    def _log_survival(self, cdfs: list[Array], survivals: list[Array]) -> Array:
        return self._log_cdf(survivals, cdfs)

    def _ends(self, side: int) -> list[Real]:
        """A part with no units has none."""
        nowhere = -np.inf if side == UPPER else np.inf
        first, second = super()._ends(side)
        return [np.where(self.weight == 0, nowhere, first), np.where(self.weight == 1, nowhere, second)]

    def _end(self, side: int) -> Real:
        return self._outermost(side)

    def _tail(self, side: int) -> Tail:
        return self._heaviest(side)


class Series(Structure):
    """It fails when any part does."""

    def _importances(self, x: Real) -> Sequence[Real]:
        return _of_the_others(self._chances(x)[1])

    def _log_cdf(self, cdfs: list[Array], survivals: list[Array]) -> Array:
        return _of_any(cdfs, survivals)

    def _log_survival(self, cdfs: list[Array], survivals: list[Array]) -> Array:
        return reduce(np.add, survivals)

    def log_hazard(self, x: Real) -> Array:
        return _total([law.log_hazard(x) for law in self.laws])

    def _end(self, side: int) -> Real:
        if side == LOWER:
            return self._outermost(side)
        return np.minimum(reduce(np.minimum, [law.longest for law in self.laws]), self._outermost(side))

    def _tail(self, side: int) -> Tail:
        if side == LOWER:
            return self._heaviest(side)
        reaching = [~law.defective & (law.axis.upper == self._axis.upper) for law in self.laws]
        return self._product(side, reaching).where(reduce(np.logical_or, reaching), self._heaviest(side))


class Parallel(Structure):
    """It fails when all its parts have."""

    def _importances(self, x: Real) -> Sequence[Real]:
        return _of_the_others(self._chances(x)[0])

    def _log_cdf(self, cdfs: list[Array], survivals: list[Array]) -> Array:
        return reduce(np.add, cdfs)

    def _log_survival(self, cdfs: list[Array], survivals: list[Array]) -> Array:
        return _of_any(survivals, cdfs)

    def _end(self, side: int) -> Real:
        return reduce(np.maximum, self._ends(side))

    def _tail(self, side: int) -> Tail:
        if side == UPPER:
            return self._heaviest(side)
        return self._product(side, [np.equal(end, self._axis.lower) for end in self._ends(side)])


class KOutOfN(Structure):
    """It works while at least k of its parts do. `needing` makes the class for each k."""

    k: ClassVar[int]

    def _importances(self, x: Real) -> Sequence[Real]:
        cdfs, survivals = self._chances(x)
        return _exactly_of_the_others(self.k - 1, survivals, cdfs)

    def _log_cdf(self, cdfs: list[Array], survivals: list[Array]) -> Array:
        return np.logaddexp.reduce(_counts(survivals, cdfs, self.k)[-1])

    def _log_survival(self, cdfs: list[Array], survivals: list[Array]) -> Array:
        return np.logaddexp.reduce(_counts(cdfs, survivals, len(cdfs) - self.k + 1)[-1])

    def log_hazard(self, x: Real) -> Array:
        # Far out the logs are too large to subtract, so all odds are first divided by those of the k-th hardiest part.
        odds = np.array(np.broadcast_arrays(*(law.log_odds(x) for law in self.laws)))
        shift = np.maximum(np.sort(odds, axis=0)[self.k - 1], 0)
        cdfs, survivals = list(-softplus(shift - odds)), list(-softplus(odds - shift))
        terms = [
            np.where(own == -np.inf, own, factor + own + law.log_hazard(x))
            for factor, own, law in zip(
                _exactly_of_the_others(self.k - 1, survivals, cdfs), survivals, self.laws, strict=True
            )
        ]
        working = _counts(survivals, cdfs, len(self.laws) + 1)[-1][self.k :]
        return _total(terms) - _total([chance - spare * shift for spare, chance in enumerate(working)])

    @property
    def _fatal(self) -> int:
        """How many parts have failed when the whole does."""
        return len(self.laws) - self.k + 1

    def _end(self, side: int) -> Real:
        ends = [law.longest for law in self.laws] if side == UPPER else self._ends(side)
        end = np.sort(np.broadcast_arrays(*ends), axis=0)[self._fatal - 1]
        return np.minimum(end, self._outermost(UPPER))

    def _tail(self, side: int) -> Tail:
        """The product of the heaviest: of the parts that must have failed so early, or must last so long."""
        both = np.array(np.broadcast_arrays(*(value for tail in self._at_own_end(side) for value in tail)))
        exponents, rates = both[::2], both[1::2]
        heaviest = np.lexsort((exponents, rates), axis=0)[: self.k if side == UPPER else self._fatal]
        product = Tail(*(np.take_along_axis(each, heaviest, 0).sum(axis=0) for each in (exponents, rates)))
        return product.where(LEVEL.heavier_than(product), self._heaviest(side))


def needing(k: int, n: int) -> type[Structure]:
    """The system of n parts that works while k of them do."""
    return Series if k == n else Parallel if k == 1 else _k_out_of(k)


@cache
def _k_out_of(k: int) -> type[Structure]:
    return type(f"KOutOfN{k}", (KOutOfN,), {"k": k})


def needed(kind: type[Structure], n: int) -> int:
    """The inverse of `needing`."""
    return kind.k if issubclass(kind, KOutOfN) else n if kind is Series else 1


def _counts(events: list[Array], complements: list[Array], size: int) -> list[Array]:
    """The chances that 0, 1, … size − 1 independent events happen, along a first axis: among none of them, among the
    first, the first two, and so on."""
    found = [np.full((size, *np.broadcast_shapes(*map(np.shape, events))), -np.inf)]
    found[0][0] = 0
    for event, complement in zip(events, complements, strict=True):
        chances = found[-1] + complement
        chances[1:] = np.logaddexp(chances[1:], found[-1][:-1] + event)
        found.append(chances)
    return found


def _exactly_of_the_others(count: int, events: list[Array], complements: list[Array]) -> list[Array]:
    before, after = (_counts(events[::way], complements[::way], count + 1)[:-1] for way in (1, -1))
    return [np.logaddexp.reduce(one + other[::-1]) for one, other in zip(before, after[::-1], strict=True)]


def _total(terms: Sequence[Array]) -> Array:
    return reduce(np.logaddexp, terms)


def _of_any(events: list[Array], complements: list[Array]) -> Array:
    """The chance of at least one of independent events: the first, or the second and not the first, and so on."""
    none_before = accumulate(complements[:-1], initial=np.zeros(()))
    return _total([event + none for event, none in zip(events, none_before, strict=True)])


def _of_the_others(chances: list[Array]) -> list[Array]:
    before, after = (list(accumulate(each[:-1], initial=np.zeros(()))) for each in (chances, chances[::-1]))
    return [one + other for one, other in zip(before, after[::-1], strict=True)]


class WholeLaw(Law):
    """It asks its parts at x itself, which is faster and rounds less than the way by its own axis."""

    def __init__(self, structure: Callable[[Sequence[Real]], Structure], params: Sequence[Real]) -> None:
        self._whole = structure(params)
        link = ByValue(lambda *values: structure(values).curves(), *params, curves=self._whole.curves())
        super().__init__(link.curves.axis, [link], self._whole.tails, link.curves.ceiling, link.curves.breakpoints)

    def log_odds(self, x: Real) -> Array:
        return self._whole.log_odds(x)

    def atoms(self, z: Array) -> list[tuple[Array, Real]]:
        return self._whole.atoms(z)

    def log_density(self, x: Real) -> Array:
        value = self._whole.log_density(x)
        return patch(value, np.isnan(value), lambda: Law.log_density(self, x))

    def log_hazard(self, x: Real) -> Array:
        value = self._whole.log_hazard(x)
        return patch(value, np.isnan(value), lambda: Law.log_hazard(self, x))
