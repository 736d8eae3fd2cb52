"""Bootstrap calibration of the signed root of the likelihood ratio, by test inversion (Carpenter, 1999).

A value of the quantity is rejected if few enough of the samples drawn *there*, from the best fit that has that value,
have a root as extreme as the data's (DiCiccio, Martin and Stern, 2001). A limit is where that begins. Every value uses
the same random numbers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np
from scipy import special

from ..._core.numerics import Array
from ..._core.progress import Shown
from ..._lifedata.rows import Rows
from .._model.design import moved_by_time
from .._model.effects import follows_time
from .._search.newton import ARRIVED, End, climb, put, take
from .._search.solution import Solution
from .constrained_fit import Targets, Tries
from .profile import Profile, profile_of
from .quantities import HAZARDS, Prediction, Quantity
from .sampling import CHUNK, Sampler, to_refit
from .workers import Seeds, Workers, run

# The signed roots of new samples, drawn at one value of a quantity. A calibration tries a few such values in turn.

_ENOUGH_IN_TAIL = 2.0  # times the tail's share; the quantile then surely has the tail's sign
# A run that reaches the overflow bound is all but at a limit. Such samples have the largest roots, so they must count.
_HAS_MAXIMUM = ARRIVED | (np.arange(len(ARRIVED)) == End.OVERFLOW_BOUND)
_SAME_AGE = 0.01  # relative, for one that was rounded


@dataclass(frozen=True)
class BootstrapTest:
    """Call it with the number of a chunk of samples. It pickles, for workers."""

    profile: Callable[[], Profile]
    samplers: Sequence[Sampler]  # of each constituent
    sizes: Array  # of the chunks
    seeds: Seeds
    link_value: float
    params: Array  # to draw from
    side: int  # 1 for a lower limit, and −1 for an upper one
    risk: float

    def __call__(self, chunk: int) -> Array:
        """The roots, counted towards the tail that is tested; NaN for a sample that gives no estimate."""
        profile = self.profile()
        return self._roots(profile, *self._drawn(profile, chunk))

    def _drawn(self, profile: Profile, chunk: int) -> tuple[list[Rows], Array]:
        """A stack for each constituent, and each sample's true link value."""
        rng, stacks, link_values = self.seeds(chunk), [], np.full(self.sizes[chunk], self.link_value)
        for number, (part, own, _) in enumerate(profile.solution.constituents):
            sampler = self.samplers[number]
            # Cohorts take as many numbers as they have failures, which must not shift those of the later parts.
            source = self.seeds(chunk, number) if sampler.cohorts else rng
            rows = sampler.draw(part.model, self.params[own], len(link_values), source)
            if _is_at_last_repair(part, profile.quantity):
                rows, link_values = _to_one_end(part, cast(Prediction, profile.quantity), rows, self.params)
            stacks.append(rows)
        return stacks, link_values

    def _roots(self, profile: Profile, stacks: Sequence[Rows], link_values: Array) -> Array:
        """Only one tail is wanted, so those clearly in the other are given as 0."""
        solution, constrained_fit, index = profile.solution, profile.constrained_fit, np.arange(len(link_values))
        each = zip(solution.constituents, stacks, strict=True)
        objectives, thetas = zip(
            *(to_refit(part, rows, self.params[own]) for (part, own, _), rows in each), strict=True
        )
        objective, theta = solution.joined(objectives), np.hstack(thetas)

        free = climb(objective, theta, index, rough=True)
        in_tail = constrained_fit.side_of(link_values, objective, free.theta, index) == self.side
        roots = np.where(~in_tail & np.isfinite(free.value), 0, np.nan)
        if (in_tail & _HAS_MAXIMUM[free.end]).mean() > _ENOUGH_IN_TAIL * self.risk:
            index, free = index[in_tail], take(free, in_tail)

        constrained = constrained_fit.maxima(
            Targets(objective, link_values[index], index, rough=True), Tries(theta[index], np.arange(len(index)))
        )
        if (behind := np.flatnonzero(~(free.value > constrained.value) & constrained.finished)).size:
            put(free, behind, climb(objective, constrained.theta[behind], index[behind], rough=True))
        sign = self.side * constrained_fit.side_of(link_values[index], objective, free.theta, index)
        root = sign * np.sqrt(2 * np.maximum(free.value - constrained.value, 0))
        roots[index] = np.where(_HAS_MAXIMUM[free.end] & np.isfinite(constrained.value), root, roots[index])
        return roots


def _is_at_last_repair(solution: Solution, quantity: Quantity) -> bool:
    """Of one system whose watch ended there. The age that is asked about is then itself a matter of chance."""
    rows, model = solution.rows, solution.model
    if (
        rows.stopped_after is None
        or rows.units - rows.failures > 1
        or (rows.entry[rows.upper == np.inf] > 0).any()
        or not isinstance(quantity, Prediction)
        or model.effects
    ):
        return False
    can_stretch = follows_time(model) and solution.fixed.keys().isdisjoint(moved_by_time(model))
    return bool(can_stretch and rows.stopped_after.any() and np.isclose(quantity.at, rows.lower.max(), _SAME_AGE, 0))


def _to_one_end(solution: Solution, quantity: Prediction, rows: Rows, params: Array) -> tuple[Rows, Array]:
    """Stretch each resample's time to end as the data do. Also returns each one's true link value at its own end."""
    stretch = solution.rows.lower.max() / rows.lower[:, -1]
    link_values = replace(quantity, at=quantity.at / stretch).link_value(solution.model, list(params))
    lower, upper, entry = (times * stretch[:, None] for times in rows[:3])
    return rows._replace(lower=lower, upper=upper, entry=entry), link_values - np.log(stretch) * (
        quantity.what in HAZARDS
    )


_SETTLED = 0.03  # in normal scores, of which the simulation's own error is 0.05 with 1,999 samples
_TIE = 0.01  # roots this close are equal: a resample's is only found to about 0.003
_INWARDS = 0.5  # how much further to aim, when the root aimed at leaves the estimate at the end of its range
_JUMP, _LEAST_JUMP = 5.0, 0.5  # the shortfall falls about as fast as the root rises, unless it jumps by more than noise
_MOST_FOLLOWED = 0.5  # the ratio of two steps that is believed
_MOST_ROUNDS = 9


class Calibrated(NamedTuple):
    link_value: float
    left_out: int  # resamples that gave no estimate, at the last link value tried
    unmoved: str = ""  # why it is the profile's own limit, if it is


class Test(NamedTuple):
    """Of one link value, on one side. Roots count outwards: the larger, the more they tell against that link value."""

    roots: Array  # of the resamples that have one
    observed: float
    risk: float  # the chance of a miss that is allowed

    @property
    def as_extreme(self) -> int:
        """Counts and few units give the same root again and again, and such a tie is no evidence."""
        return int(np.count_nonzero(self.roots > self.observed - _TIE))

    @property
    def rejects(self) -> bool:
        return self.as_extreme + 1 <= round(self.risk * (len(self.roots) + 1), 9)

    @property
    def shortfall(self) -> float:
        """From the p-value to the risk, in normal scores. Unlike `critical`, it changes smoothly where roots tie."""
        return float(special.ndtri((self.as_extreme + 0.5) / (len(self.roots) + 1)) - special.ndtri(self.risk))

    @property
    def is_at_limit(self) -> bool:
        return abs(self.shortfall) < _SETTLED or abs(self.as_extreme + 0.5 - self.risk * (len(self.roots) + 1)) <= 1

    @property
    def critical(self) -> float:
        """The root that the data's must exceed; inf if too few resamples are left to reject anything."""
        outermost_first = np.r_[np.inf, np.sort(self.roots)[::-1]]
        return float(outermost_first[int(round(self.risk * len(outermost_first), 9))])


@dataclass
class _Aims:
    """The search for the data's root at which the test just rejects. SciPy's root finders cannot bear its noise.

    It goes towards the critical root until two tests lie on opposite sides, and then by false position.
    """

    aim: float  # counted outwards
    near: tuple[float, float] = (-np.inf, np.nan)  # the aims that bracket the answer, with their shortfalls
    far: tuple[float, float] = (np.inf, np.nan)
    last_step: float = np.nan
    is_final: bool = False

    def move(self, shortfall: float, step: float) -> None:
        """After a test, whose critical root lay a `step` beyond the aim."""
        if shortfall > 0:
            self.near = self.aim, shortfall
        else:
            self.far = self.aim, shortfall
        (low, short), (high, over) = self.near, self.far
        if short - over > max(_JUMP * (high - low), _LEAST_JUMP):
            # The law that is drawn from has jumped to another maximum, so take the safe side of that.
            self.aim, self.is_final = high, True
        elif np.isfinite(high - low):
            self.aim, self.is_final = low + (high - low) * short / (short - over), abs(high - low) < _SETTLED
        elif 1 / 2 < step / shortfall < 2:
            # Where the critical root follows the aim, the steps shrink as a geometric series. So take their sum.
            self.aim += step / (1 - np.clip(np.nan_to_num(step / self.last_step), 0, _MOST_FOLLOWED))
            self.last_step = step
        else:  # ties make the critical root jump or stick
            self.aim += shortfall


@dataclass
class Simulation:
    source: Callable[[], Solution]  # it pickles, which a Solution does not
    reps: int
    seeds: Seeds
    workers: Workers = None
    progress: Shown = None

    def limit(self, profile: Profile, side: int, risk: float) -> Calibrated:
        """The lower limit on the scale (side 1), or the upper one (side −1), that misses with this risk."""
        aims, left_out, is_first = _Aims(-float(special.ndtri(risk))), 0, True
        for _ in range(_MOST_ROUNDS):
            link_value = float(profile.link_values([side * aims.aim])[0])
            if link_value == side * np.inf:  # the estimate is there, and a larger root may yet bring the limit in
                aims.move(_INWARDS, _INWARDS)
            elif np.isinf(link_value) or link_value == profile.estimate and aims.aim:  # no root would move it
                return Calibrated(link_value, left_out)
            else:
                test = self.test(profile, link_value, aims.aim, side, risk)
                step, left_out = test.critical - aims.aim, self.reps - len(test.roots)
                if np.isinf(step):
                    return Calibrated(-side * np.inf, left_out)
                if is_first and (reason := self._why_unmoved(test)):
                    return Calibrated(link_value, left_out, reason)
                if test.is_at_limit:
                    aims.aim += step if abs(step) < _SETTLED else 0
                    break
                aims.move(test.shortfall, step)
                is_first = False
            if aims.is_final:
                break
        return Calibrated(float(profile.link_values([side * aims.aim])[0]), left_out)

    def _why_unmoved(self, test: Test) -> str:
        """If the profile's own limit, of which this is the test, is to stand."""
        # If those that are left out could alone fill the tail, the rest are no ground for a narrower limit.
        if test.rejects and self.reps - len(test.roots) > test.risk * self.reps:
            return "too many resamples had no maximum to justify a narrower one"
        if test.is_at_limit and abs(test.critical - test.observed) >= _SETTLED:
            return f"{self.reps:,} resamples found that it holds its level"
        return ""

    def test(self, profile: Profile, link_value: float, root: float, side: int, risk: float) -> Test:
        """Of `link_value`, at which the data have this root, counted outwards."""
        params = profile.at(link_value)[1]
        return Test(self._roots(profile, link_value, params, side, risk, self.reps, "calibrate"), root, risk)

    def roots_at_estimate(self, profile: Profile, reps: int) -> Array:
        """In both tails, of so many samples that are drawn from the fit itself."""
        params = profile.solution.params
        return self._roots(profile, profile.estimate, params, side=1, risk=1, reps=reps, label="forecast")

    def _roots(
        self, profile: Profile, link_value: float, params: Array, side: int, risk: float, reps: int, label: str
    ) -> Array:
        """Of the new samples that have one."""
        here = self.workers is None or self.workers == 1
        maker = partial(_itself, profile) if here else partial(_remade, self.source, profile.quantity)
        sizes = CHUNK.sizes(reps, sum(each.width for each in self.samplers))
        trial = BootstrapTest(maker, self.samplers, sizes, self.seeds, link_value, params, side, risk)
        roots = np.concatenate(list(run(trial, sizes, self.workers, self.progress, label)))
        return roots[~np.isnan(roots)]

    @cached_property
    def samplers(self) -> list[Sampler]:
        return [Sampler.of(part) for part, _, _ in self.source().constituents]


def _itself(profile: Profile) -> Profile:
    return profile


def _remade(source: Callable[[], Solution], quantity: Quantity) -> Profile:
    return profile_of(source(), quantity)
