"""Newton's method with a trust region, on a stack of problems at once.

SciPy's optimisers take one problem at a time, which is a hundred times slower for a simulation study.
The methods are standard; see Nocedal and Wright (2006), Numerical Optimization. One step goes as follows.

1. `_measure` takes the gradient and Hessian at the trial point, and turns to the Hessian's eigenvectors, the *axes*.
   Along each, Newton's step is slope/curvature. Taking the curvature's absolute value keeps it uphill.
2. `_accept_or_reject` keeps the trial if it is no worse than the best point, and adapts the trust radius. A worse trial
   that promises more may be followed for a few steps before it is given up: the *watchdog* technique.
3. `_review` and `_end_runs` stop the runs that have fallen behind, stalled or converged.
4. `_propose` cuts the step along each axis to the trust radius, or for the watchdog to a quarter of the rejected
   step, which gives the next trial.

A *run* is one climb from one start. Arrays have a row per run; `theta` is (runs, variables), `curvature` is
(runs, axes), and `axes` is (runs, variables, axes). The variables must be scaled so that 1 is a moderate change.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import NamedTuple, Protocol

import numpy as np

from ..._core.numerics import Array
from .._likelihood.derivatives import Derivatives

# The trust region
_FIRST_RADIUS = 2.0  # a factor of 7 in a parameter; also how far a quadratic is believed in predicting a gain
_LARGEST_RADIUS = 100.0
_SMALLEST_RADIUS = 1e-10  # a run whose radius has shrunk to this has stalled
_GROWTH, _SHRINKAGE = 2.0, 0.25  # of the radius, from the length of a step that was accepted or rejected
_WATCHDOG_STEPS = 2  # in a curved valley a long step lands on the side, and this many more bring it back

# Curvature
_FLAT = 1e-4  # less is none: it would mean a standard error of 100 on the log scale
_FLAT_DISTANCE = 20.0  # beyond this distance along an axis, flatness is judged relative to the distance
_LEAK, _MOST_LEAKED = 1e-9, 0.01  # the share of the stiffest axis's curvature that can leak into another, and its cap
_SMALLEST_CURVATURE = 1e-12  # in a divisor
_SADDLE, _SADDLE_STEP = -1e-6, 0.3  # below this curvature, move at least so many "standard errors" off a saddle
_BROKEN = -1.0  # where a run has stalled, a curvature below this shows a kink or a cliff, and no flat

# Convergence. The decrement, slope²/curvature summed over the axes, is twice the gain that Newton's step predicts.
# Here each axis counts only as far as the first radius, so that a flat one cannot make it infinite.
_ROUNDING = 2e-14  # of the objective, relative to its value and size: a hundred times that of one term
_CONVERGED_DECREMENT = 1e-8  # the point is then within 1e-4 of a standard error, and the last step squares that
_ROUGH_DECREMENT = 2e-4
_CONVERGED_STEP = 1e-3  # at a maximum the step is short too, and on the way to a limit it is not
_STALLED_AT_MAXIMUM, _STALLED_ON_FLAT = 1e-5, 0.1  # the largest decrements at which a stalled run counts as such
_MOST_STEPS = 400

# Progress is reviewed at intervals, since one step can gain little by chance.
_REVIEW_EVERY = 20
_REVIEW_THINNED = 10  # a thinned search has no kinks, at which progress comes in bursts
_LEAST_GAIN, _LEAST_FINAL_GAIN = 1e-6, 2e-5  # between reviews: in general, and when the steps have run out
_HOPELESS_GAP = 1e-3  # behind a finished run, even if the latest gain were repeated at every review
_PATIENCE = 60  # steps, after which a run that crawls below a value known from elsewhere is given up

# Steps for finite differences
_FIRST_DIFFERENCE = 1e-4
_DIFFERENCE = 3e-4  # in standard errors of one observation: about the fourth root of the rounding error
_NARROWEST_DIFFERENCE, _WIDEST_DIFFERENCE = 1e-11, 3e-3
_DIFFERENCE_AT_EDGE = 3e-9  # for a start so close to an edge that its first differences crossed it


class End(IntEnum):
    GOING = 0  # so that count_nonzero counts the runs that have ended
    MAXIMUM = auto()  # zero gradient, and curvature along every axis
    FLAT = auto()  # nothing left to gain, and an axis with no curvature
    WALL = auto()  # it has reached the place where floating point ends
    RISING = auto()  # still gaining when it stalled, or when the steps ran out
    RIDGE = auto()  # on a known ridge of unbounded likelihood
    LOST = auto()  # never had a finite value, or fell hopelessly behind


def among(*chosen: IntEnum) -> Array:
    """A lookup table: `among(a, b)[codes]` says which codes are a or b, many times faster than np.isin."""
    table = np.zeros(max(type(chosen[0])) + 1, bool)
    table[list(chosen)] = True
    return table


ARRIVED = among(End.MAXIMUM, End.FLAT)
UNFINISHED = among(End.WALL, End.RISING)
HAS_VALUE = ARRIVED | UNFINISHED


class Terrain(NamedTuple):
    """What the objective knows of each point."""

    outside: Array  # its value is not to be trusted
    at_wall: Array
    on_ridge: Array


class Surface(Protocol):
    """All that the optimiser asks of what it climbs. `problem` says which function each row of `theta` belongs to."""

    def size(self, problem: Array) -> Array:
        """About how many observations' worth of information the function holds."""

    def derivatives(self, theta: Array, problem: Array, steps: Array) -> Derivatives:
        """Finite differences, if they are needed, go along the orthogonal columns of `steps`."""

    def terrain(self, theta: Array, problem: Array) -> Terrain: ...


class Runs(NamedTuple):
    """The best point of each run."""

    problem: Array
    theta: Array
    value: Array
    curvature: Array  # the eigenvalues of minus the Hessian, ascending
    axes: Array  # and its eigenvectors, as columns
    end: Array

    def take(self, which: Array) -> "Runs":
        return Runs(*(array[which] for array in self))

    def put(self, which: Array, other: "Runs") -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[which] = theirs

    def joined(self, other: "Runs") -> "Runs":
        return Runs(*map(np.concatenate, zip(self, other, strict=True)))

    def flat_axes(self) -> Array:
        """Which axes have no curvature to speak of. A run that found no maximum has at least one."""
        flat = _flat_axes(self.theta, self.curvature, self.axes)
        flat[:, 0] |= self.end != End.MAXIMUM
        return flat


def along(axes: Array, vector: Array) -> Array:
    """The components of a vector along the axes."""
    return np.vecdot(axes.mT, vector[:, None])


def combined(axes: Array, components: Array) -> Array:
    """The vector with these components."""
    return np.vecdot(axes, components[:, None])


def difference_steps(size: Array, curvature: Array) -> Array:
    """A step of its own for each axis resolves stiff and flat ones alike."""
    steps = _DIFFERENCE * np.sqrt(size[:, None] / np.abs(curvature))
    return np.minimum(np.maximum(steps, _NARROWEST_DIFFERENCE), _WIDEST_DIFFERENCE)


def climb(
    surface: Surface,
    theta: Array,
    problem: Array,
    elsewhere: Array | None = None,
    rough: bool = False,
    thinning: Callable[[Runs, Array, Array, int], Array] | None = None,
) -> Runs:
    """Run uphill from each row of `theta`.

    `elsewhere` holds, by problem, a value known to be had in another way. A `rough` climb is for its value alone, to
    about 1e-4, and ends as FLAT without asking whether it is at a maximum. For `thinning`, see that module.
    """
    live = _Climbers.starting(theta, problem, np.maximum(surface.size(problem), 1))
    runs = _as_runs(live).take(live.number)
    best_finished = np.full(problem.max(initial=0) + 1, -np.inf)  # for each problem
    between_reviews = _REVIEW_THINNED if thinning else _REVIEW_EVERY
    for turn in range(1, _MOST_STEPS + 1) if len(theta) else ():
        decrement = _measure(live, surface)
        terrain = surface.terrain(live.trial.theta, live.problem)
        decrement[terrain.outside] = np.nan
        accepted, converged = _accept_or_reject(live, decrement, first=turn == 1)
        live.end[accepted & terrain.at_wall] = End.WALL
        stalled = live.radius < _SMALLEST_RADIUS
        if turn % between_reviews == 0:
            stalled |= _review(live, turn, _MOST_STEPS / between_reviews, best_finished, elsewhere)
        _end_runs(live, converged, stalled)
        if rough and turn > 1:
            live.end[accepted & (decrement < _ROUGH_DECREMENT)] = End.FLAT
        if np.count_nonzero(terrain.on_ridge):
            live.end[accepted & terrain.on_ridge & ~_turning_back(live, surface)] = End.RIDGE
        if thinning:
            needless = thinning(_as_runs(live), live.number, live.best.decrement, turn)
            live.end[needless & (live.end == End.GOING)] = End.LOST
        if ended := np.count_nonzero(live.end):
            over = live.end != End.GOING
            runs.put(live.number[over], _as_runs(live).take(over))
            if ended == len(over):
                break
            arrived = ARRIVED[live.end]
            np.maximum.at(best_finished, live.problem[arrived], live.best.value[arrived])
            live = live.take(~over)
        _propose(live, turn)
    return runs


def measured(surface: Surface, theta: Array, problem: Array) -> Runs:
    """Runs that stay where they are, for points that are known to lie on a flat."""
    live = _Climbers.starting(theta, problem, np.maximum(surface.size(problem), 1))
    for _ in range(2):  # the first differences are not yet fitted to the surface
        _measure(live, surface)
        live.differences = live.trial.axes * difference_steps(live.size, live.trial.curvature)[:, None]
    live.best, live.end[:] = live.trial, End.FLAT
    return _as_runs(live)


class _Point(NamedTuple):
    """A point of each run, with the quadratic model there."""

    theta: Array
    value: Array
    curvature: Array
    axes: Array
    step: Array  # Newton's, along each axis

    @property
    def decrement(self) -> Array:
        """The slope is not kept, but is curvature·step."""
        return np.vecdot(np.abs(self.curvature), _within(self.step, _FIRST_RADIUS) * self.step)

    def take(self, which: Array) -> "_Point":
        return _Point(*(array[which] for array in self))

    def where(self, kept: Array, other: "_Point") -> "_Point":
        if self is other or (count := np.count_nonzero(kept)) == len(kept):
            return self
        return _Point(*(np.where(kept, a.T, b.T).T for a, b in zip(self, other, strict=True))) if count else other


@dataclass
class _Climbers:
    """The runs still going."""

    number: Array  # among all the runs
    problem: Array
    size: Array
    end: Array
    best: _Point
    trial: _Point
    differences: Array  # the steps with which to differentiate at the trial, as columns
    radius: Array
    length: Array  # of the last step from the best point
    watchdog: Array  # how many steps have been taken from rejected trials since
    reviewed: Array  # the best value at the last review

    @classmethod
    def starting(cls, theta: Array, problem: Array, size: Array) -> "_Climbers":
        count, variables = theta.shape
        number, identity = np.arange(count), np.eye(variables)[None].repeat(count, axis=0)
        start = _Point(theta.copy(), np.full(count, -np.inf), np.zeros(theta.shape), identity, np.zeros(theta.shape))
        return cls(
            number,
            problem,
            size,
            end=np.full(count, End.GOING.value),
            best=start,
            trial=start,
            differences=_FIRST_DIFFERENCE * identity,
            radius=np.full(count, _FIRST_RADIUS),
            length=np.zeros(count),
            watchdog=np.zeros(count, int),
            reviewed=np.full(count, -np.inf),
        )

    def take(self, which: Array) -> "_Climbers":
        arrays = {name: each[which] for name, each in vars(self).items() if not isinstance(each, _Point)}
        best = self.best.take(which)
        return _Climbers(best=best, trial=best if self.trial is self.best else self.trial.take(which), **arrays)

    def noise(self, value: Array) -> Array:
        return _ROUNDING * (np.abs(value) + self.size)


def _as_runs(live: _Climbers) -> Runs:
    return Runs(live.problem, live.best.theta, live.best.value, live.best.curvature, live.best.axes, live.end)


def _measure(live: _Climbers, surface: Surface) -> Array:
    """Fit the quadratic model at each trial. Returns the decrement, which is NaN where there is no model."""
    value, gradient, hessian = surface.derivatives(live.trial.theta, live.problem, live.differences)
    unusable = ~np.isfinite(value + (gradient + hessian.sum(axis=2)).sum(axis=1))
    bend = -hessian
    bend[unusable] = 0
    curvature, axes = np.linalg.eigh(bend)
    slope = along(axes, gradient)

    divisor = np.maximum(np.abs(curvature), _SMALLEST_CURVATURE)
    step = slope / divisor
    if np.count_nonzero(curvature < 0):
        off_saddle = np.where(curvature < _SADDLE, _SADDLE_STEP / np.sqrt(divisor), 0)
        step = np.copysign(np.maximum(np.abs(step), off_saddle), slope)
        slope = slope - np.minimum(curvature, 0) * _within(step, _FIRST_RADIUS)  # it steepens on the way
    live.trial = _Point(live.trial.theta, value, curvature, axes, step)

    decrement = np.vecdot(slope, _within(step, _FIRST_RADIUS))
    decrement[unusable] = np.nan
    return decrement


def _accept_or_reject(live: _Climbers, decrement: Array, first: bool) -> tuple[Array, Array]:
    """Returns which trials were accepted, and which of those have nothing left to gain."""
    value, noise = live.trial.value, live.noise(live.trial.value)
    accepted = ~np.isnan(decrement) & (value >= live.best.value - noise)
    live.best = live.trial.where(accepted, live.best)
    if first:
        live.end[~np.isfinite(value)] = End.LOST  # any other has a second chance, with narrower differences
        return accepted, np.zeros(len(value), bool)  # these differences were not yet fitted to the surface

    wider = np.maximum(live.radius, np.minimum(_GROWTH * live.length, _LARGEST_RADIUS))
    if live.best is live.trial:
        live.watchdog[:], live.radius = 0, wider
    else:
        live.end[live.best.value == -np.inf] = End.LOST
        # The watchdog is generous: it credits a trial with twice its predicted gain, as the valley rises beyond it.
        followed = ~accepted & (live.watchdog < _WATCHDOG_STEPS) & (value + decrement > live.best.value)
        live.watchdog = np.where(followed, live.watchdog + 1, 0)
        live.radius = np.where(accepted, wider, np.where(followed, live.radius, _SHRINKAGE * live.length))
    return accepted, accepted & (decrement < _CONVERGED_DECREMENT + 10 * noise)


def _review(live: _Climbers, turn: int, reviews: float, best_finished: Array, elsewhere: Array | None) -> Array:
    """Give up the hopeless runs, and return those that have stalled."""
    value = live.best.value
    gain, live.reviewed = value - live.reviewed, value.copy()
    live.end[value + reviews * gain + _HOPELESS_GAP < best_finished[live.problem]] = End.LOST
    if elsewhere is not None and turn >= _PATIENCE:
        live.end[value + 2 * gain < elsewhere[live.problem]] = End.LOST
    if turn == _MOST_STEPS:
        live.end[live.end == End.GOING] = End.RISING
    return gain < (_LEAST_FINAL_GAIN if turn == _MOST_STEPS else _LEAST_GAIN) + 100 * live.noise(value)


def _end_runs(live: _Climbers, converged: Array, stalled: Array) -> None:
    best = live.best
    if not np.count_nonzero(converged | stalled):
        return

    flat, short = _flat_axes(best.theta, best.curvature, best.axes), np.abs(best.step) < _CONVERGED_STEP
    on_flat, at_peak = flat.any(axis=1), (short & ~flat).all(axis=1)
    maximum = converged & at_peak
    if np.count_nonzero(stalled):
        stalled &= best.value > -np.inf
        decrement = np.vecdot(np.abs(best.curvature), _within(best.step, _FIRST_RADIUS) ** 2)
        level = (decrement < _STALLED_ON_FLAT) & (best.curvature[:, 0] > _BROKEN)
        live.end[stalled] = np.where(level[stalled], End.FLAT, End.RISING)
        maximum |= stalled & at_peak & (decrement < _STALLED_AT_MAXIMUM)
    on_flat &= converged
    live.end[on_flat], live.end[maximum] = End.FLAT, End.MAXIMUM
    # The last step is too small to need checking. On a flat it goes across the valley alone.
    last = np.where((maximum | on_flat)[:, None] & short & ~flat, best.step, 0.0)
    best.theta[:] += combined(best.axes, last)
    best.value[:] += np.vecdot(best.curvature, last**2) / 2


def _turning_back(live: _Climbers, surface: Surface) -> Array:
    """Which runs have a maximum in sight that is off the ridge. A step to one that lies beside it may overshoot."""
    best = live.best
    in_sight = (live.end == End.GOING) & (best.curvature[:, 0] > 0) & (np.abs(best.step).max(axis=1) < _FIRST_RADIUS)
    if not in_sight.any():
        return in_sight
    return in_sight & ~surface.terrain(best.theta + combined(best.axes, best.step), live.problem).on_ridge


def _propose(live: _Climbers, turn: int) -> None:
    """Step on from the latest trial while the watchdog allows, and otherwise from the best point."""
    origin, reach, from_best = live.best, live.radius, None
    if np.count_nonzero(live.watchdog):
        from_best = live.watchdog == 0
        origin, reach = origin.where(from_best, live.trial), np.where(from_best, reach, _SHRINKAGE * live.length)
    step = _within(origin.step, reach[:, None])
    length = np.abs(step).max(axis=1)
    live.length = length if from_best is None else np.where(from_best, length, live.length)
    live.trial = _Point(origin.theta + combined(origin.axes, step), *origin[1:])

    sizes = difference_steps(live.size, origin.curvature)
    if turn == 1:  # any run that has no value after the next step is lost
        sizes[live.best.value == -np.inf] = _DIFFERENCE_AT_EDGE
    live.differences = origin.axes * sizes[:, None]


def _within(step: Array, radius: Array | float) -> Array:
    return np.minimum(np.maximum(step, -radius), radius)  # a third of the time of np.clip on small arrays


def _flat_axes(theta: Array, curvature: Array, axes: Array) -> Array:
    relative = curvature * np.maximum(1, (along(axes, theta) / _FLAT_DISTANCE) ** 2)
    return (relative < _FLAT) | (curvature < np.minimum(_LEAK * curvature[:, -1:], _MOST_LEAKED))
