"""The signed roots of new samples, drawn at one place of a quantity. A calibration tries a few such places in turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from ..._core.numerics import Array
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
from .cohorts import Cohorts
from .compact import compacted
from .profile import Profile
from .quantities import Prediction, Quantity
from .workers import Seeds

_ENOUGH_IN_TAIL = 2.0  # times the tail's share; the quantile then surely has the tail's sign
_NEAR_TAIL = 1.0  # in roots, which seldom move nearly so far from one place to the next
_SAME_AGE = 0.01  # relative, for one that was rounded
_ON_A_FLAT = 6.0  # a coordinate beyond this may be on a flat, from which a climb would not come back
_LARGEST_CHUNK, _CHUNK_UNITS = 1000, 2_000_000  # samples, and units in all of them


class Refits(NamedTuple):
    """Of a stack of resamples."""

    roots: Array  # counted towards the tail that is tested; NaN for one that gives no estimate
    free: Array  # the coordinates of its fit
    held: Array  # and of that with the quantity held

    def take(self, which: Array) -> "Refits":
        return Refits(*(each[which] for each in self))

    def put(self, which: Array, other: "Refits") -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[which] = theirs


class Jobs(NamedTuple):
    """How the samples are shared out. Each *chunk* of them has a generator of its own, and a job has whole chunks."""

    cohorts: Sequence[Cohorts | None]  # of each constituent
    chunks: Array  # their sizes
    per_job: int

    @classmethod
    def of(cls, solution: Solution, reps: int) -> "Jobs":
        parts = [part for part, _, _ in solution.constituents]
        cohorts = [Cohorts.of(part.model, part.params, part.rows) for part in parts]
        width = sum(
            part.rows.failures + few.examples.lower.size if few else part.rows.units
            for part, few in zip(parts, cohorts, strict=True)
        )
        chunks = chunk_sizes(reps, solution.units)
        return cls(cohorts, chunks, max(1, chunk_sizes(reps, width)[0] // chunks[0]))

    @property
    def sizes(self) -> Array:
        return np.add.reduceat(self.chunks, np.arange(0, len(self.chunks), self.per_job))

    def numbers(self, job: int) -> range:
        """Of its chunks."""
        return range(len(self.chunks))[job * self.per_job : (job + 1) * self.per_job]


@dataclass(frozen=True)
class Trial:
    """Call it with the number of a job. It pickles, for workers."""

    profile: Callable[[], Profile]
    jobs: Jobs
    seeds: Seeds
    place: float
    params: Array  # to draw from
    side: int  # 1 for a lower limit, and −1 for an upper one
    risk: float
    earlier: Sequence[Refits]  # at the last place. The same random numbers give much the same samples, and fits
    tail: float  # the least root that may count

    def __call__(self, job: int) -> Refits:
        """After the first place, only the samples near the tail are refitted, unless some have come a long way."""
        profile = self.profile()
        stacks, places = self._drawn(profile, job)
        if not self.earlier:
            return self._refitted(profile, stacks, places, None)
        found = Refits(*map(np.copy, earlier := self.earlier[job]))

        def refit(which: Array) -> None:
            if which.size:
                own = [rows.samples(which) for rows in stacks]
                found.put(which, self._refitted(profile, own, places[which], earlier.take(which)))

        far = np.maximum(earlier.roots, 0) < self.tail - _NEAR_TAIL
        refit(np.flatnonzero(~far))
        if (found.roots[earlier.roots < self.tail - _NEAR_TAIL / 2] > self.tail).any():
            refit(np.flatnonzero(far))
        return found

    def _drawn(self, profile: Profile, job: int) -> tuple[list[Rows], Array]:
        """A stack for each constituent, and each sample's true place."""
        numbers = self.jobs.numbers(job)
        rngs, sizes = [self.seeds(each) for each in numbers], self.jobs.chunks[numbers]
        stacks, places = [], np.full(sizes.sum(), self.place)
        for (part, own, _), cohorts in zip(profile.solution.constituents, self.jobs.cohorts, strict=True):
            if cohorts:
                stacks.append(cohorts.draw(part.model, self.params[own], sizes, rngs))
                continue
            rows = resample.from_law(part.model, self.params[own], part.rows, len(places), rngs[0])
            if _is_at_last_repair(part, profile.quantity):
                rows, places = _to_one_end(part, cast(Prediction, profile.quantity), rows, self.params)
            stacks.append(compacted(rows))
        return stacks, places

    def _refitted(self, profile: Profile, stacks: Sequence[Rows], places: Array, earlier: Refits | None) -> Refits:
        """Only one tail of the roots is wanted, so those clearly in the other are given as 0."""
        solution, holding, index = profile.solution, profile.holding, np.arange(len(places))
        each = zip(solution.constituents, stacks, strict=True)
        objectives, thetas = zip(
            *(to_refit(part, rows, self.params[own]) for (part, own, _), rows in each), strict=True
        )
        objective, theta = solution.joined(objectives), np.hstack(thetas)
        free_start, held_start = (_unless_far(each, theta) for each in (earlier[1:] if earlier else (theta, theta)))

        free = climb(objective, free_start, index, rough=True)
        found = Refits(np.full(len(index), np.nan), free.theta.copy(), held_start)
        in_tail = holding.side_of(places, objective, free.theta, index) == self.side
        found.roots[~in_tail & np.isfinite(free.value)] = 0
        if (in_tail & ARRIVED[free.end]).mean() > _ENOUGH_IN_TAIL * self.risk:
            index, free = index[in_tail], free.take(in_tail)

        held = holding.maxima(objective, places[index], index, held_start[index], np.arange(len(index)), rough=True)
        if (behind := np.flatnonzero(~(free.value > held.value) & held.finished)).size:
            free.put(behind, climb(objective, held.theta[behind], index[behind], rough=True))
        sign = self.side * holding.side_of(places[index], objective, free.theta, index)
        root = sign * np.sqrt(2 * np.maximum(free.value - held.value, 0))
        found.roots[index] = np.where(ARRIVED[free.end] & np.isfinite(held.value), root, found.roots[index])
        found.free[index], found.held[index] = free.theta, held.theta
        return found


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
