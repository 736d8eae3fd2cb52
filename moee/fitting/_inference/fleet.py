"""Units in service, and the law of the number of them that fail."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.model import Model
from ..._core.numerics import Array, Real, softplus, take
from .._likelihood.effects import base_of, params_by_row
from .._likelihood.exposure import head_starts
from .classes import representatives

SLICES = 1e7  # so many that the binomial law of the count is Poisson's
_MOST_CLASSES = 500  # that stand for a larger fleet
_NEAR_TIE, _TIE = 0.4, 1e-9  # in the log of the count: of the refits' median distance, and at least
_MOST_UNITS = 2.0**53  # that floating point can count
_SETS = 100  # of parameters at a time, to stay in cache


class Fleet(NamedTuple):
    """An entry for each class of like units."""

    since: Array  # the age that they are known to have reached; −inf for new ones
    age: Array  # negative for those that are not yet in service
    counts: Array
    covariates: Array  # (classes, columns)
    history: Array | None = None  # as in Rows. Each stays at its present covariates
    slices: float = 1.0  # a system that is repaired is as SLICES units that each bear a share of its hazard

    def take(self, which: Array) -> "Fleet":
        history = None if self.history is None else self.history[which]
        return Fleet(
            self.since[which], self.age[which], self.counts[which], self.covariates[which], history, self.slices
        )

    def hazards(self, model: Model, params: Sequence[Array], horizon: float) -> Array:
        """Cumulative, over the horizon, with the shape (sets of parameters, classes)."""
        law, end = base_of(model).law(*params_by_row(model, params, self.covariates)), self.age + horizon
        shift = self.head_start(model, params)
        before = softplus(law.log_odds(self.since + shift))
        gained = np.where(before == np.inf, np.inf, np.maximum(softplus(law.log_odds(end + shift)) - before, 0))
        return np.where(end > np.where(self.since == -np.inf, 0, self.age), gained, 0) / self.slices

    def head_start(self, model: Model, params: Sequence[Array]) -> Real:
        if self.history is None:
            return 0.0
        present = (self.history[..., 0] < self.age[:, None]).sum(axis=1) - 1
        return head_starts(model, params, self.history)[..., np.arange(len(present)), present]

    def expected(self, model: Model, params: Sequence[Array], horizon: float) -> Array:
        """Failures in each class."""
        hazards = self.hazards(model, params, horizon)
        return (hazards * self.slices if self.slices > 1 else -np.expm1(-hazards)) * self.counts

    def condensed(self, expected: Array) -> "Fleet":
        """A few classes that stand for all, and expect as many failures. Their counts are not whole."""
        which, counts = representatives(expected, self.counts, _MOST_CLASSES)
        return self.take(which)._replace(counts=counts)


class Count(NamedTuple):
    """For each set of parameters: the failures, as `shift` plus a binomial count with the same first three moments.

    That is exact for like units, and close for any others (Peköz, Röllin, Čekanavičius and Shwartz, 2009).
    """

    shift: Array
    size: Array
    chance: Array
    weight: Array  # of each set

    @classmethod
    def of(cls, fleet: Fleet, model: Model, draws: Array, horizon: float) -> "Count":
        sums = []
        for top in range(0, len(draws), _SETS):
            block = draws[top : top + _SETS]
            hazards = np.broadcast_to(fleet.hazards(model, list(block.T), horizon), (len(block), len(fleet.counts)))
            p, q = -np.expm1(-hazards), np.exp(-hazards)
            sums.append(np.array([p, p * q, p * p * q, p * q * q]) @ (fleet.counts * fleet.slices))
        mean, variance, failing, lasting = np.hstack(sums)
        chance, size = np.nan_to_num([failing / variance, variance / failing * variance / lasting * variance], posinf=0)
        return cls(mean - size * chance, size, chance, np.full(len(mean), 1 / len(mean)))

    def corrected(self, estimate: float, skewness: float) -> "Count":
        """Refits vary about the estimate, where the truth about it is wanted. Weigh them for bias and skewness.

        This is the BCa method of Efron (1987). `skewness` is that of the units' influences on the expected count.
        """
        logs = np.log(np.maximum(self.shift + self.size * self.chance, 0) / estimate)
        # Refits with as many failures as the data nearly tie with them, and a tie counts as half below.
        width = max(_NEAR_TIE * np.quantile(np.abs(logs), 0.5, method="lower"), _TIE)
        if not 0 < (below := special.ndtr(-logs / width).mean()) < 1:
            return self
        bias = special.ndtri(below)
        scores = special.ndtri(np.arange(1, len(logs)) / len(logs)) - bias
        levels = special.ndtr(scores / np.maximum(1 + skewness / 6 * scores, 0) - bias)
        return self._replace(weight=np.diff(np.r_[0, levels, 1])[logs.argsort().argsort()])

    def at_most(self, failures: float) -> float:
        """The chance of that, averaged over the sets."""
        k = failures - self.shift
        inside = (k > -1) & (k < self.size) & (self.size > 0)
        chances = (k + 0.5 > self.size).astype(float)
        k, size, chance = take((k, self.size, self.chance), inside)
        chances[inside] = special.betaincc(k + 1, size - k, chance)
        return float(chances @ self.weight)

    def least_with(self, probability: float) -> int:
        """The fewest failures that are not exceeded with this probability."""
        too_few, enough = -1, int(np.ceil(np.minimum(self.shift + self.size, _MOST_UNITS).max()))
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            too_few, enough = (too_few, middle) if self.at_most(middle) >= probability else (middle, enough)
        return enough
