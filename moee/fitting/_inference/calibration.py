"""Refer the signed root of the likelihood ratio to its own law, found by simulation, in place of the normal.

A place is rejected if few enough of the samples drawn *there*, from the best fit with the quantity held at that place,
have a root as extreme as the data's. A limit is where that begins. Every place uses the same random numbers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from scipy import special

from ..._core.numerics import Array
from ..._core.progress import Shown
from ..._lifedata.rows import Rows
from .._design.design import moved_by_time
from .._likelihood.effects import follows_time
from .._likelihood.sample import Sample
from .._search.choice import objective_for
from .._search.newton import ARRIVED, climb
from .._search.objective import Objective
from .._search.solution import ONLY, Solution
from .._search.starts import from_grid, from_params
from . import resample
from .profile import Profile, profile_of
from .quantities import Prediction, Quantity
from .workers import Seeds, Workers, run

_SETTLED = 0.03  # in normal scores, of which the simulation's own error is 0.05 with 1,999 samples
_TIE = 0.01  # roots this close are equal: a resample's is only found to about 0.003
_INWARDS = 0.5  # how much further to aim, when the root aimed at leaves the estimate at the end of its range
_MOST_ROUNDS = 9
_ENOUGH_IN_TAIL = 2.0  # times the tail's share; the quantile then surely has the tail's sign
_SAME_AGE = 0.01  # relative, for one that was rounded
_ON_A_FLAT = 6.0  # a coordinate beyond this may be on a flat, from which a climb would not come back
_LARGEST_CHUNK, _CHUNK_UNITS = 1000, 2_000_000  # samples, and units in all of them


class Calibrated(NamedTuple):
    place: float
    left_out: int  # resamples that gave no estimate, at the last place tried


class Refits(NamedTuple):
    """Of a stack of resamples."""

    roots: Array  # NaN for one that gives no estimate
    free: Array  # the coordinates of its fit
    held: Array  # and of that with the quantity held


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

    def limit(self, profile: Profile, probability: float) -> Calibrated:
        """The place that the truth exceeds with this probability: a lower limit, if that is above a half."""
        side = 1 if probability > 0.5 else -1
        aim, left_out = side * float(special.ndtri(probability)), 0  # the data's root, counted outwards
        near, far = (-np.inf, np.nan), (np.inf, np.nan)  # aims that bracket the answer, with their shortfalls
        refits: Sequence[Refits] = ()
        for _ in range(_MOST_ROUNDS):
            place = float(profile.places([side * aim])[0])
            if place == side * np.inf:  # the estimate is there, and a larger root may yet bring the limit in
                shortfall = step = _INWARDS
            elif np.isinf(place) or place == profile.estimate and aim:  # no root would move it
                return Calibrated(place, left_out)
            else:
                test = self.test(profile, place, side * aim, probability, refits)
                refits = test.refits
                shortfall, step, left_out = test.shortfall, test.critical - aim, self.reps - len(test.roots)
                if np.isinf(step):
                    return Calibrated(-side * np.inf, left_out)
                if test.is_at_limit:
                    aim += step if abs(step) < _SETTLED else 0
                    break
            near, far = ((aim, shortfall), far) if shortfall > 0 else (near, (aim, shortfall))
            (low, short), (high, over) = near, far
            if np.isfinite(high - low):
                aim = low + (high - low) * short / (short - over)
            else:  # the critical root changes slowly with the place, so aim at it, unless ties make it jump or stick
                aim += step if 1 / 2 < step / shortfall < 2 else shortfall
            if abs(high - low) < _SETTLED:
                break
        return Calibrated(float(profile.places([side * aim])[0]), left_out)

    def test(
        self, profile: Profile, place: float, root: float, probability: float, earlier: Sequence[Refits] = ()
    ) -> Test:
        """Of `place`, at which the data have this root."""
        sizes, params = chunk_sizes(self.reps, profile.solution.units), profile.at(place)[1]
        here = self.workers is None or self.workers == 1
        maker = partial(_itself, profile) if here else partial(_remade, self.source, profile.quantity)
        job = partial(_chunk, maker, self.seeds, sizes, place, params, probability, earlier)
        refits = list(run(job, sizes, self.workers, self.progress, "calibrate"))
        roots = np.concatenate([each.roots for each in refits])
        side = 1 if probability > 0.5 else -1
        return Test(side * roots[~np.isnan(roots)], side * root, min(probability, 1 - probability), refits)


def _itself(profile: Profile) -> Profile:
    return profile


def _remade(source: Callable[[], Solution], quantity: Quantity) -> Profile:
    return profile_of(source(), quantity)


def _chunk(
    maker: Callable[[], Profile],
    seeds: Seeds,
    sizes: Array,
    place: float,
    params: Array,
    probability: float,
    earlier: Sequence[Refits],
    number: int,
) -> Refits:
    profile = maker()
    solution, rng, stacks, places = profile.solution, seeds(number), [], np.full(sizes[number], place)
    for part, own, _ in solution.constituents:
        rows = resample.from_law(part.model, params[own], part.rows, int(sizes[number]), rng)
        if _is_at_last_repair(part, profile.quantity):
            rows, places = _to_one_end(part, cast(Prediction, profile.quantity), rows, params)
        stacks.append(to_refit(part, resample.compacted(rows), params[own]))
    objective, theta = solution.joined([each for each, _ in stacks]), np.hstack([starts for _, starts in stacks])
    starts = Refits(np.empty(0), theta, theta)
    if earlier:  # the same random numbers gave much the same samples, and so much the same fits
        starts = starts._replace(
            free=_unless_far(earlier[number].free, theta), held=_unless_far(earlier[number].held, theta)
        )
    return _refitted(profile, objective, places, probability, starts)


def _is_at_last_repair(solution: Solution, quantity: Quantity) -> bool:
    """Of one system whose watch ended there. The age that is asked about is then itself a matter of chance."""
    rows, model = solution.rows, solution.model
    if rows.stopped_after is None or rows.units - rows.failures > 1 or not isinstance(quantity, Prediction):
        return False
    can_stretch = follows_time(model) and solution.fixed.keys().isdisjoint(moved_by_time(model))
    return bool(can_stretch and rows.stopped_after.any() and np.isclose(quantity.at, rows.lower.max(), _SAME_AGE, 0))


def _to_one_end(solution: Solution, quantity: Prediction, rows: Rows, params: Array) -> tuple[Rows, Array]:
    """Stretch each resample's time to end as the data do. Also returns each one's true place at its own end."""
    stretch = solution.rows.lower.max() / rows.lower[:, -1]
    places = replace(quantity, at=quantity.at / stretch).place(solution.model, list(params))
    lower, upper, entry = (times * stretch[:, None] for times in rows[:3])
    return rows._replace(lower=lower, upper=upper, entry=entry), places - np.log(stretch) * (quantity.what == "hazard")


def _unless_far(theta: Array, other: Array) -> Array:
    return np.where(np.abs(theta).max(axis=1, keepdims=True) < _ON_A_FLAT, theta, other)


def chunk_sizes(reps: int, width: float) -> Array:
    return resample.in_chunks(reps, int(np.clip(_CHUNK_UNITS // width, 1, _LARGEST_CHUNK)))


def to_refit(solution: Solution, resamples: Rows, params: Array) -> tuple[Objective, Array]:
    """Their likelihood, and a start for each: the parameters that they were drawn from, unless those are far out, or
    a sample's extremes rule them out."""
    objective = objective_for(solution.model, Sample(resamples), solution.fixed)
    index = np.arange(objective.coordinates.count)
    theta = from_params(objective, params, index).theta
    if (unfit := index[~(np.abs(theta).max(axis=1) < _ON_A_FLAT)]).size:
        # Coordinates follow each sample's median and extremes, so the data's own starts suit them all.
        grid = from_grid(solution.objective(), ONLY).theta
        grid = grid[np.abs(grid).max(axis=1) <= max(_ON_A_FLAT, np.abs(grid).max(axis=1).min())]
        theta[unfit] = grid[objective.value(np.tile(grid, (len(unfit), 1, 1)), unfit).argmax(axis=1)]
    return objective, theta


def _refitted(profile: Profile, objective: Objective, places: Array, probability: float, starts: Refits) -> Refits:
    """Only the roots' quantile at `probability` is wanted, so those clearly in the other tail are given as 0."""
    index = np.arange(len(starts.free))
    free = climb(objective, starts.free, index, rough=True)
    found = Refits(np.full(len(index), np.nan), free.theta.copy(), starts.held.copy())
    in_tail = (profile.holding.side_of(places, objective, free.theta, index) > 0) == (probability > 0.5)
    found.roots[~in_tail & np.isfinite(free.value)] = 0
    if (in_tail & ARRIVED[free.end]).mean() > _ENOUGH_IN_TAIL * min(probability, 1 - probability):
        index, free = index[in_tail], free.take(in_tail)

    held = profile.holding.maxima(
        objective, places[index], index, starts.held[index], np.arange(len(index)), rough=True
    )
    if (behind := np.flatnonzero(~(free.value > held.value) & held.finished)).size:
        free.put(behind, climb(objective, held.theta[behind], index[behind], rough=True))
    root = profile.holding.side_of(places[index], objective, free.theta, index) * np.sqrt(
        2 * np.maximum(free.value - held.value, 0)
    )
    found.roots[index] = np.where(ARRIVED[free.end] & np.isfinite(held.value), root, found.roots[index])
    found.free[index], found.held[index] = free.theta, held.theta
    return found
