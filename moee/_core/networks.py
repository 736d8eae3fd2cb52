"""A system that works while all the parts on some path do, by its binary decision diagram (Bryant, 1986).

Each *level* of the diagram asks whether one part works. Its *nodes* are the different systems that the answers so far
can leave, and each leads to two nodes of the next level. F and S are then sums of positive terms.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from .by_value import log_slope_of
from .law import Tail
from .numerics import Array, Real, log1mexp, softplus
from .structures import LEVEL, NO_TAIL, UPPER, Structure

MOST_PARTS = 22  # the diagram is made from a table of all their states


class Level(NamedTuple):
    part: int
    if_failed: Array  # for each node, its next. After the last level, node 0 has failed and node 1 works
    if_working: Array


@lru_cache(64)
def of_paths(paths: tuple[tuple[int, ...], ...]) -> "type[Network]":
    """The parts are numbered from 0, and each is on a path."""
    order = list(dict.fromkeys(part for path in paths for part in path))  # neighbours together keep the levels narrow
    bit = {part: 1 << i for i, part in enumerate(order)}
    works = np.zeros(2 ** len(order), bool)
    works[[sum(bit[part] for part in set(path)) for path in paths]] = True
    for size in bit.values():
        halves = works.reshape(-1, 2, size)
        halves[:, 1] |= halves[:, 0]
    levels, node, count = [], works.astype(np.int64), 2
    for part in reversed(order):
        failed, working = node.reshape(2, -1)
        pairs, node = np.unique(failed * count + working, return_inverse=True)
        levels.append(Level(part, *np.divmod(pairs, count)))
        count = len(pairs)
    return type("Network", (Network,), {"levels": tuple(levels)})


class Network(Structure):
    """`of_paths` makes the class for each diagram. Values by node have the nodes along their last axis."""

    levels: ClassVar[tuple[Level, ...]]  # from the last to the first

    @classmethod
    def life(cls, lives: Sequence[Real]) -> Array:
        """The whole's, from its parts'."""

        def longer(part: int, without: Array, with_it: Array) -> Array:
            return np.maximum(without, np.minimum(np.asarray(lives[part])[..., None], with_it))

        return cls._upwards(np.array([-np.inf, np.inf]), longer)[-1][..., 0]

    @classmethod
    def _upwards(cls, last: Array, step: Callable[[int, Array, Array], Array]) -> list[Array]:
        """The values of the nodes of each level. `step` gets a part, and the values if it has failed and if not."""
        found = [last]
        for part, if_failed, if_working in cls.levels:
            found.append(step(part, found[-1][..., if_failed], found[-1][..., if_working]))
        return found

    def _by_node(self, cdfs: list[Array], survivals: list[Array], works: bool) -> list[Array]:
        def either(part: int, without: Array, with_it: Array) -> Array:
            return np.logaddexp(cdfs[part][..., None] + without, survivals[part][..., None] + with_it)

        return self._upwards(np.array([-np.inf, 0.0] if works else [0.0, -np.inf]), either)

    def _log_cdf(self, cdfs: list[Array], survivals: list[Array]) -> Array:
        return self._by_node(cdfs, survivals, False)[-1][..., 0]

    def _log_survival(self, cdfs: list[Array], survivals: list[Array]) -> Array:
        return self._by_node(cdfs, survivals, True)[-1][..., 0]

    def _importances(self, x: Real) -> Sequence[Real]:
        """Birnbaum's: over the nodes of a part's level, the chance of reaching each times the difference it makes."""
        cdfs, survivals = self._chances(x)
        shape = np.broadcast_shapes(*map(np.shape, cdfs))
        failing, working = (self._by_node(cdfs, survivals, works)[:-1] for works in (False, True))
        found, reached = {}, np.zeros((*shape, 1))
        for (part, failed, works), cdf, survival in zip(self.levels[::-1], failing[::-1], working[::-1], strict=True):
            by_cdf = cdf[..., failed] < survival[..., works]  # the smaller tail keeps its digits
            more = np.where(by_cdf, cdf[..., failed], survival[..., works])
            less = np.where(by_cdf, cdf[..., works], survival[..., failed])
            difference = np.where(more > less, more + log1mexp(less - more), -np.inf)
            found[part] = np.logaddexp.reduce(reached + difference, axis=-1)

            ways = np.concatenate([reached + each[part][..., None] for each in (cdfs, survivals)], axis=-1)
            order = np.argsort(leads_to := np.r_[failed, works])
            first = np.searchsorted(leads_to[order], np.arange(cdf.shape[-1]))
            reached = np.logaddexp.reduceat(ways[..., order], first, axis=-1)
        return [found[part] for part in range(len(found))]

    def log_hazard(self, x: Real) -> Array:
        z, log_density = self.log_odds(x), self.log_density(x)
        far = log_slope_of(self.log_odds, np.asarray(x), z, log_density) - softplus(-z)
        return np.where(z > 0, far, log_density + softplus(z))

    def _end(self, side: int) -> Real:
        ends = [law.longest for law in self.laws] if side == UPPER else self._ends(side)
        return np.minimum(self.life(ends), self._outermost(UPPER))

    def _tail(self, side: int) -> Tail:
        """The heaviest product of tails: over the paths for the upper, and over the cuts for the lower."""
        # As complex numbers, tails multiply by adding, and the least is the heaviest: by its rate and then exponent.
        tails = [_packed(tail) for tail in self._at_own_end(side)]

        def heavier(part: int, without: Array, with_it: Array) -> Array:
            spared, needed = (without, with_it) if side == UPPER else (with_it, without)
            return np.minimum(spared, tails[part][..., None] + needed)

        last = np.array([_packed(NO_TAIL), _packed(LEVEL)])
        found = self._upwards(last if side == UPPER else last[::-1], heavier)[-1][..., 0]
        product = Tail(found.imag, found.real)
        return product.where(LEVEL.heavier_than(product), self._heaviest(side))


def _packed(tail: Tail) -> Array:
    return np.stack(np.broadcast_arrays(tail.rate, tail.exponent), axis=-1, dtype=float).view(complex)[..., 0]
