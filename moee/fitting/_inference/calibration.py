"""Refer the signed root of the likelihood ratio to its own law, found by simulation, in place of the normal.

A place is rejected if few enough of the samples drawn *there*, from the best fit with the quantity held at that place,
have a root as extreme as the data's. A limit is where that begins. Every place uses the same random numbers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.numerics import Array
from ..._core.progress import Shown
from .._search.solution import Solution
from .profile import Profile, profile_of
from .quantities import Quantity
from .trial import Jobs, Refits, Trial
from .workers import Seeds, Workers, run

_SETTLED = 0.03  # in normal scores, of which the simulation's own error is 0.05 with 1,999 samples
_TIE = 0.01  # roots this close are equal: a resample's is only found to about 0.003
_INWARDS = 0.5  # how much further to aim, when the root aimed at leaves the estimate at the end of its range
_JUMP, _LEAST_JUMP = 5.0, 0.5  # the shortfall falls about as fast as the root rises, unless it jumps by more than noise
_MOST_ROUNDS = 9


class Calibrated(NamedTuple):
    place: float
    left_out: int  # resamples that gave no estimate, at the last place tried


class Test(NamedTuple):
    """Of one place, on one side. Roots count outwards: the larger, the more they tell against that place."""

    roots: Array  # of the resamples that have one
    observed: float
    risk: float  # the chance of a miss that is allowed
    refits: Sequence[Refits] = ()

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


@dataclass(frozen=True)
class Simulation:
    source: Callable[[], Solution]  # it pickles, which a Solution does not
    reps: int
    seeds: Seeds
    workers: Workers = None
    progress: Shown = None

    def limit(self, profile: Profile, side: int, risk: float) -> Calibrated:
        """The lower limit on the scale (side 1), or the upper one (side −1), that misses with this risk."""
        aim, left_out = -float(special.ndtri(risk)), 0  # the data's root, counted outwards
        near, far = (-np.inf, np.nan), (np.inf, np.nan)  # aims that bracket the answer, with their shortfalls
        test = None
        for _ in range(_MOST_ROUNDS):
            place = float(profile.places([side * aim])[0])
            if place == side * np.inf:  # the estimate is there, and a larger root may yet bring the limit in
                shortfall = step = _INWARDS
            elif np.isinf(place) or place == profile.estimate and aim:  # no root would move it
                return Calibrated(place, left_out)
            else:
                test, is_first = self.test(profile, place, aim, side, risk, test), test is None
                shortfall, step, left_out = test.shortfall, test.critical - aim, self.reps - len(test.roots)
                if np.isinf(step):
                    return Calibrated(-side * np.inf, left_out)
                # If those that are left out could alone fill the tail, the rest are no ground for a narrower limit.
                if is_first and test.rejects and left_out > risk * self.reps:
                    return Calibrated(place, left_out)
                if test.is_at_limit:
                    aim += step if abs(step) < _SETTLED else 0
                    break
            near, far = ((aim, shortfall), far) if shortfall > 0 else (near, (aim, shortfall))
            (low, short), (high, over) = near, far
            if short - over > max(_JUMP * (high - low), _LEAST_JUMP):
                aim = high  # the law that is drawn from has jumped to another maximum, so take the safe side of that
                break
            if np.isfinite(high - low):
                aim = low + (high - low) * short / (short - over)
            else:  # the critical root changes slowly with the place, so aim at it, unless ties make it jump or stick
                aim += step if 1 / 2 < step / shortfall < 2 else shortfall
            if abs(high - low) < _SETTLED:
                break
        return Calibrated(float(profile.places([side * aim])[0]), left_out)

    def test(
        self, profile: Profile, place: float, root: float, side: int, risk: float, last: Test | None = None
    ) -> Test:
        """Of `place`, at which the data have this root, counted outwards."""
        here = self.workers is None or self.workers == 1
        maker = partial(_itself, profile) if here else partial(_remade, self.source, profile.quantity)
        earlier, tail = (last.refits, min(root, last.critical)) if last else ((), 0.0)
        trial = Trial(maker, self._jobs, self.seeds, place, profile.at(place)[1], side, risk, earlier, tail)
        refits = list(run(trial, self._jobs.sizes, self.workers, self.progress, "calibrate"))
        roots = np.concatenate([each.roots for each in refits])
        return Test(roots[~np.isnan(roots)], root, risk, refits)

    @cached_property
    def _jobs(self) -> Jobs:
        return Jobs.of(self.source(), self.reps)


def _itself(profile: Profile) -> Profile:
    return profile


def _remade(source: Callable[[], Solution], quantity: Quantity) -> Profile:
    return profile_of(source(), quantity)
