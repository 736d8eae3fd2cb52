"""Prediction of a number of failures among the units in service (Escobar and Meeker, 1999), at known parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.law import Law
from ..._core.model import Model
from ..._core.numerics import Array, Real, softplus, take
from ..._core.progress import beat
from ..._lifedata.rows import Histories
from .._model.effects import head_starts
from . import renewals
from .quantities import Quantity

# Units in service, and how many of them are expected to fail.

_MOST_CLASSES, _MOST_FOLLOWED = 500, 40  # that stand for a larger fleet; the second where each is followed in time
# A class is followed through so many stretches. They are shortest at both ends, where a hazard may have a pole.
_EDGES = (1 - np.cos(np.linspace(0, np.pi, 129))) / 2
_AT_ONCE = 500_000  # values


class Fleet(NamedTuple):
    """An entry for each class of like units."""

    since: Array  # the age that they are known to have reached; −inf for new ones
    age: Array  # negative for those that are not yet in service
    counts: Array
    covariates: Array  # (classes, columns)
    history: Histories | None = None  # as in Rows. Each stays at its present covariates
    repaired: bool = False  # if so, a unit goes on after a failure, as old as it was
    replaced: bool = False  # if so, a new one takes its place
    until_age: float = np.inf  # failures after it are not counted
    cause: Callable[[Sequence[Array]], Law] | None = None  # of the parameters: the one part in series whose are
    spread: float = np.nan  # of the lives at the estimates, for a fleet that is followed in time

    @property
    def recurs(self) -> bool:
        """Whether a unit can give any number of failures."""
        return self.repaired or self.replaced

    @property
    def is_followed(self) -> bool:
        """Whether it matters when, within the horizon, a unit fails."""
        return self.replaced or self.cause is not None

    def of_units(self, which: Array | slice) -> "Fleet":
        return self._replace(
            since=self.since[which],
            age=self.age[which],
            counts=self.counts[which],
            covariates=self.covariates[which],
            history=None if self.history is None else self.history.of_units(which),
        )

    def in_order(self) -> "Fleet":
        """Equal covariates stand together, each by age."""
        blend = self.covariates @ np.sqrt(np.arange(self.covariates.shape[1]) + np.pi)
        return self.of_units(np.lexsort((self.age, blend.round(9))))

    @property
    def starts(self) -> Array:
        """The first age in service from now on. Under a law on the whole line, a survivor's may be negative."""
        return np.where(self.since == -np.inf, np.maximum(self.age, 0), self.age)

    def ends(self, horizon: float) -> Array:
        """The last age at which a failure is counted."""
        return np.minimum(self.age + horizon, self.until_age)

    def service(self, horizon: float) -> Array:
        """For how much of that time each class is in service, with its failures counted."""
        return np.maximum(self.ends(horizon) - self.starts, 0)

    def serves(self, horizon: float) -> Array:
        return self.service(horizon) > 0

    def hazards(self, model: Model, params: Sequence[Array], horizon: float) -> Array:
        """Cumulative, of the failures that are counted, with the classes on a new last axis.

        Where failures recur it is their expected number.
        """
        if self.is_followed:
            mean = self.cumulants(model, params, horizon)[0]
            return mean if self.replaced else -np.log1p(-np.minimum(mean, 1))
        law, shift = model.base.law(*model.at_rows(params, self.covariates)), self.head_start(model, params)
        before, after = (softplus(law.log_odds(age + shift)) for age in (self.since, self.ends(horizon)))
        return np.where(self.serves(horizon), np.where(before == np.inf, np.inf, np.maximum(after - before, 0)), 0)

    def steps(self, horizon: float) -> int:
        """Of the lattice on which replacements are counted."""
        return renewals.steps_for(self.service(horizon).max() / self.spread) if self.replaced else 1

    def cumulants(self, model: Model, params: Sequence[Array], horizon: float) -> Array:
        """Of a followed unit's count, along a new first axis: the mean, and if it is replaced the next two."""
        steps = self.steps(horizon)
        each = np.broadcast(*params, 0).size * max(len(_EDGES), steps * bool(self.covariates.size))
        size = max(1, _AT_ONCE // each)
        blocks = (self.of_units(slice(left, left + size)) for left in range(0, len(self.counts), size))
        return np.concatenate([block.followed(model, params, horizon, steps) for block in blocks], axis=-1)

    def followed(self, model: Model, params: Sequence[Array], horizon: float, steps: int) -> Array:
        """The same for a few classes, by summing over the time of each one's first failure."""
        beat()
        own = [np.asarray(value)[..., None] for value in model.at_rows(params, self.covariates)]
        law, service = model.base.law(*own), self.service(horizon)[:, None]
        # Stretches grow with the time beyond a spread, so that any horizon is reached.
        share = _EDGES / (1 + self.spread / service)
        times = np.minimum(self.spread * share / (1 - share), service)
        ages = np.c_[self.since, self.starts[:, None] + times[:, 1:]]
        ages = ages + np.asarray(self.head_start(model, params))[..., None]
        hazard = softplus(law.log_odds(ages))
        so_far = np.where(hazard[..., :1] == np.inf, np.inf, hazard - hazard[..., :1])
        so_far[..., 0] = 0
        within = np.diff(so_far)
        chances = np.where((service > 0) & (within > 0), np.exp(-so_far[..., :-1]) * -np.expm1(-within), 0)
        if self.cause is None:
            return renewals.cumulants(law, chances, service - (times[:, 1:] + times[:, :-1]) / 2, steps)
        # Within a stretch, the causes share the failures as they do the hazard.
        shares = np.diff(softplus(self.cause(own).log_odds(ages))) / within
        return np.vecdot(chances, np.nan_to_num(shares, nan=1.0))[None]

    def head_start(self, model: Model, params: Sequence[Array]) -> Real:
        if self.history is None:
            return 0.0
        history = self.history
        begun = np.bincount(history.unit[history.start < self.age[history.unit]])
        return head_starts(model, params, history)[..., history.first + begun - 1]

    def expected(self, model: Model, params: Sequence[Array], horizon: float) -> Array:
        """Failures in each class."""
        hazards = self.hazards(model, params, horizon)
        return (hazards if self.recurs else -np.expm1(-hazards)) * self.counts

    def condensed(self, expected: Array, most: int | None = None) -> "Fleet":
        """A few classes that stand for all, and expect as many failures. Their counts are not whole.

        They are picked at even steps through the failures and the units together, which must be `in_order`.
        """
        most = most or (_MOST_FOLLOWED if self.is_followed else _MOST_CLASSES)
        if len(self.counts) <= most:
            return self
        size = self.counts / self.counts.sum() + np.nan_to_num(expected / expected.sum())
        step = size.sum() / most
        picks = np.searchsorted(size.cumsum(), (np.arange(most) + 0.5) * step)
        which, times = np.unique(picks, return_counts=True)
        factors = times * step / size[which]
        factors *= np.nan_to_num(expected.sum() / (expected[which] @ factors), nan=1, posinf=1)
        return self.of_units(which)._replace(counts=self.counts[which] * factors)


@dataclass(frozen=True)
class ExpectedCount(Quantity):
    """Its link value is the log of the cumulative hazard at which like units would have as many failures."""

    fleet: Fleet
    horizon: float

    @property
    def is_chance(self) -> bool:
        return True

    def link_value(self, model: Model, params: Sequence[Array]) -> Array:
        hazards, shares = self.fleet.hazards(model, params, self.horizon), self.fleet.counts / self.fleet.counts.sum()
        if self.fleet.recurs:
            hazard = hazards @ shares
        else:  # from whichever of the two tails keeps its digits
            failing = -np.expm1(-hazards) @ shares
            hazard = np.where(failing < 0.5, -np.log1p(-failing), -special.logsumexp(-hazards, axis=-1, b=shares))
        return np.where(model.valid(params), np.log(hazard), np.nan)

    def value(self, model: Model, link_value: Array) -> Array:
        return self.fleet.counts.sum() * (np.exp(link_value) if self.fleet.recurs else -np.expm1(-np.exp(link_value)))


# The law of a number of failures to come: an average of its laws under many sets of parameters.

_NEAR_TIE, _TIE = 0.4, 1e-9  # in the log of the count: of the refits' median distance, and at least
_MOST_FAILURES = 2**53  # that floating point can count
_NEAR_POISSON = 1e-6  # a chance
_SETS = 100  # of parameters at a time, to stay in cache


class Count(NamedTuple):
    """For each set of parameters: a binomial count, shifted so that it has the failures' first three moments.

    That is exact for like units, and close for any others (Peköz, Röllin, Čekanavičius and Shwartz, 2009).
    Repairs are Poisson, which is the binomial of an endless size. Replacements may be more skewed still, and are
    then negative binomial, which has a negative size and chance.
    """

    mean: Array
    size: Array
    chance: Array
    weight: Array  # of each set

    @classmethod
    def of(cls, fleet: Fleet, model: Model, draws: Array, horizon: float) -> "Count":
        """`draws` has a row for each set."""
        sets = min(_SETS, _AT_ONCE // fleet.steps(horizon))
        sums = []
        for top in range(0, len(draws), sets):
            block = draws[top : top + sets]
            if fleet.replaced:
                cumulants = fleet.cumulants(model, list(block.T), horizon) @ fleet.counts
                sums.append(np.broadcast_to(cumulants.reshape(3, -1), (3, len(block))))
                continue
            hazards = np.broadcast_to(fleet.hazards(model, list(block.T), horizon), (len(block), len(fleet.counts)))
            p, q = -np.expm1(-hazards), np.exp(-hazards)
            sums.append(np.array([hazards if fleet.repaired else p, p * q, p * p * q, p * q * q]) @ fleet.counts)
        if fleet.replaced:
            return cls.with_cumulants(*np.hstack(sums))
        mean, variance, failing, lasting = np.hstack(sums)
        if fleet.repaired:
            return cls.poisson(mean)
        chance, size = np.nan_to_num([failing / variance, variance / failing * variance / lasting * variance], posinf=0)
        return cls(mean, size, chance, np.full(len(mean), 1 / len(mean)))

    @classmethod
    def with_cumulants(cls, mean: Array, variance: Array, third: Array) -> "Count":
        chance = np.minimum(np.nan_to_num((1 - third / variance) / 2), 1 - _NEAR_POISSON)
        chance = np.where(np.abs(chance) < _NEAR_POISSON, _NEAR_POISSON, chance)
        return cls(mean, variance / (chance * (1 - chance)), chance, np.full(len(mean), 1 / len(mean)))

    @classmethod
    def poisson(cls, mean: Array) -> "Count":
        return cls(mean, np.full(len(mean), np.inf), np.zeros(len(mean)), np.full(len(mean), 1 / len(mean)))

    def moved(self, fleet: Fleet, mean: Array) -> "Count":
        """That of one set of parameters, at other means. Units that are all but sure to fail, or to last, stay so."""
        if fleet.repaired:
            return self.poisson(mean)
        if fleet.replaced:
            size, weight = np.nan_to_num(self.size * mean / self.mean), np.full(len(mean), 1 / len(mean))
            return Count(mean, size, self.chance.repeat(len(mean)), weight)
        shift = (self.mean - self.size * self.chance).item()
        least = shift if shift <= mean.min() else 0.0
        most = top if (top := shift + self.size.item()) > mean.max() else fleet.counts.sum()
        size = np.full(len(mean), most - least)
        return Count(mean, size, np.clip((mean - least) / size, 0, 1), np.full(len(mean), 1 / len(mean)))

    def corrected(self, estimate: float, skewness: float) -> "Count":
        """Refits vary about the estimate, where the truth about it is wanted. Weigh them for bias and skewness.

        This is the BCa method of Efron (1987). `skewness` is that of the score for the expected count.
        """
        logs = np.log(self.mean / estimate)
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
        if np.isinf(self.size).all():
            return float(special.pdtr(failures, self.mean) @ self.weight)
        k = failures - (self.mean - self.size * self.chance)
        inside = (k > -1) & (k < self.size) & (self.size > 0)
        chances = ((k + 0.5 > self.size) & (self.size >= 0)).astype(float)
        skewed = (k > -1) & (self.size < 0)
        chances[skewed] = special.betainc(-self.size[skewed], k[skewed] + 1, 1 / (1 - self.chance[skewed]))
        k, size, chance = take((k, self.size, self.chance), inside)
        chances[inside] = 1 - special.betainc(k + 1, size - k, chance)  # betaincc takes eight times as long
        return float(chances @ self.weight)

    def least_with(self, probability: float) -> float:
        """The fewest failures that are not exceeded with this probability; inf if they are too many to count."""
        too_few, enough = -1, 0
        while self.at_most(enough) < probability:
            if enough > _MOST_FAILURES:
                return np.inf
            too_few, enough = enough, 2 * enough + 1
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            too_few, enough = (too_few, middle) if self.at_most(middle) >= probability else (middle, enough)
        return enough
