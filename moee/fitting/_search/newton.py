"""Newton's method with a trust region, on a stack of problems at once, which SciPy's optimisers cannot take.

The method is that of Nocedal and Wright (2006), Numerical Optimization. One step goes as follows.

1. `_measure` takes the gradient and Hessian at the trial point, and turns to the Hessian's eigenvectors, the
   *directions*. Along each, Newton's step is slope/curvature. The curvature's absolute value keeps it uphill (§3.4).
2. `_accept_or_reject` keeps the trial if it is no worse than the best point, and adapts the trust radius (§4.1).
   A worse trial that promises more may be followed for a few steps first: the *watchdog* technique (§15.6).
3. `_ends` says which runs have converged or stalled. Its tests for a flat are ours: a likelihood may level off.
4. `_propose` cuts the step along each direction to the trust radius, for the next trial.

A *run* is one climb from one start. Arrays have a row per run; `theta` is (runs, variables), `curvature` is (runs,
directions), and `directions` is (runs, variables, directions). In each variable, 1 must be a moderate change.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ..._core.numerics import Array
from ..._core.progress import beat
from .._model.derivatives import Derivatives

# The trust region
_FIRST_RADIUS = 2.0  # a factor of 7 in a parameter; also how far a quadratic is believed in predicting a gain
_LARGEST_RADIUS = 100.0
_SMALLEST_RADIUS = 1e-10  # a run whose radius has shrunk to this has stalled
_GROWTH, _SHRINKAGE = 2.0, 0.25  # of the radius, from the length of a step that was accepted or rejected
_WATCHDOG_STEPS = 2  # in a curved plateau a long step lands on the side, and this many more bring it back

# Curvature
_FLAT = 1e-4  # less is none: it would mean a standard error of 100 on the log scale
_LEAK, _MOST_LEAKED = 1e-9, 0.01  # the share of the stiffest curvature that can leak into another, and its cap
_SMALLEST_CURVATURE = 1e-12  # in a divisor
_SADDLE, _SADDLE_STEP = -1e-6, 0.3  # below this curvature, move at least so many "standard errors" off a saddle

# Convergence, by the decrement: slope²/curvature summed over the directions, or twice the gain that is predicted
_ROUNDING = 2e-14  # of the objective, relative to its value and size: a hundred times that of one term
_CONVERGED_DECREMENT = 1e-8  # the point is then within 1e-4 of a standard error, and the last step squares that
_ROUGH_DECREMENT = 2e-4
_CONVERGED_STEP = 1e-3  # at a maximum the step is short too, and on the way to a limit it is not
_STALLED_AT_MAXIMUM, _STALLED_ON_FLAT = 1e-5, 0.1  # the largest decrements at which a stalled run counts as such
_MOST_STEPS = 400
_REVIEW_EVERY = 20  # steps, since one can gain little by chance
_REPEATS = 2.0  # a run that crawls is credited with so many more of its gains between reviews
_LEAST_GAIN = 1e-6  # between reviews
_LEAST_ROUGH_GAIN = 0.02  # a crawl towards a limit that gains so little has about a tenth of that left

# Steps for finite differences
_FIRST_DIFFERENCE = 1e-4
_DIFFERENCE = 3e-4  # in standard errors of one observation: about the fourth root of the rounding error
_NARROWEST_DIFFERENCE, WIDEST_DIFFERENCE = 1e-11, 3e-3


class End:
    """In order of preference, among runs of equal value. NumPy takes several times as long over an IntEnum."""

    MAXIMUM = 0  # zero gradient, and curvature in every direction
    FLAT = 1  # nothing left to gain, and a direction with no curvature
    OVERFLOW_BOUND = 2  # it has reached the place where floating point ends
    RISING = 3  # still gaining when it stalled, or when the steps ran out
    UNBOUNDED_PATH = 4  # on a known path of unbounded likelihood, such as a mixture's spike
    LOST = 5  # it never had a finite value, or was given up
    GOING = 6


# Lookup tables: `ARRIVED[runs.end]` says which runs have.
ARRIVED = np.isin(range(End.GOING + 1), [End.MAXIMUM, End.FLAT])
UNFINISHED = np.isin(range(End.GOING + 1), [End.OVERFLOW_BOUND, End.RISING])
HAS_VALUE = ARRIVED | UNFINISHED


Stack = TypeVar("Stack")  # a NamedTuple or a dataclass whose fields have a row for each run, or are such stacks


def take(stack: Stack, which: Array) -> Stack:
    """Some of its rows, by a mask or by position."""
    positions = which.nonzero()[0] if which.dtype == bool else which
    fields = stack if isinstance(stack, tuple) else vars(stack).values()
    # An array's `take` is much quicker than an index where rows are short.
    return type(stack)(
        *(take(each, positions) if isinstance(each, tuple) else each.take(positions, 0) for each in fields)
    )


def put(stack: tuple[Array, ...], which: Array, rows: tuple[Array, ...]) -> None:
    for mine, theirs in zip(stack, rows, strict=True):
        mine[which] = theirs


class Terrain(NamedTuple):
    """What the objective knows of each point."""

    outside: Array  # its value is not to be trusted
    at_overflow_bound: Array
    on_unbounded_path: Array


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
    directions: Array  # and its eigenvectors, as columns
    end: Array

    def joined(self, *others: "Runs") -> "Runs":
        return Runs(*map(np.concatenate, zip(self, *others, strict=True))) if others else self

    def highest(self, problems: int, counted: Array = HAS_VALUE) -> Array:
        """Each problem's best value, among the ends that are `counted`."""
        best = np.full(problems, -np.inf)
        np.maximum.at(best, self.problem, np.where(counted[self.end], self.value, -np.inf))
        return best

    def flat_directions(self) -> Array:
        """Those with no curvature to speak of. A run that found no maximum has at least one."""
        flat = _flat(self.curvature)
        flat[:, 0] |= self.end != End.MAXIMUM
        return flat


class Progress(NamedTuple):
    """Of the runs that took the latest step."""

    runs: Runs
    number: Array  # among all the runs of the climb
    decrement: Array
    gain: Array  # between the last two reviews; inf before those
    turn: int
    accepted: Array  # whether the point that was just measured is now the best


def along(directions: Array, vector: Array) -> Array:
    """The components of a vector."""
    return np.vecdot(directions.mT, vector[:, None])


def combined(directions: Array, components: Array) -> Array:
    """The vector with these components."""
    return np.vecdot(directions, components[:, None])


def difference_steps(size: Array, curvature: Array) -> Array:
    """A step of its own for each direction resolves stiff and flat ones alike."""
    steps = _DIFFERENCE * np.sqrt(size[:, None] / np.abs(curvature))
    return np.minimum(np.maximum(steps, _NARROWEST_DIFFERENCE), WIDEST_DIFFERENCE)


class Pruning:
    """Gives up the runs that crawl so slowly that they will never overtake a finished run of their problem."""

    def __init__(self, floor: Array) -> None:
        """`floor` holds, by problem, a value that is known to be had in another way."""
        self.finished = floor

    def __call__(self, progress: Progress) -> Array:
        runs = progress.runs
        self.finished = np.maximum(self.finished, runs.highest(len(self.finished), ARRIVED))
        return runs.value + _REPEATS * progress.gain < self.finished[runs.problem]


def climb(
    surface: Surface,
    theta: Array,
    problem: Array,
    give_up: Callable[[Progress], Array] | None = None,
    rough: bool = False,
) -> Runs:
    """Run uphill from each row of `theta`.

    A `rough` climb is for its value alone, to about 1e-4 unless it crawls. It ends as FLAT, without asking whether it
    is at a maximum.
    """
    live = _Climbers.starting(surface, theta, problem)
    runs = Runs(*map(np.array, live.as_runs(np.full(len(theta), End.LOST))))
    for turn in range(1, _MOST_STEPS + 1) if len(theta) else ():
        beat()
        usable, terrain = _measure(live, surface), surface.terrain(live.trial.theta, live.problem)
        accepted = _accept_or_reject(live, usable & ~terrain.outside, first=turn == 1)
        end = _ends(live, accepted, turn, rough)
        end[accepted & terrain.at_overflow_bound & (end == End.GOING)] = End.OVERFLOW_BOUND
        if (on_unbounded_path := accepted & terrain.on_unbounded_path).any():
            end[on_unbounded_path & ~((end == End.GOING) & _turning_back(live, surface))] = End.UNBOUNDED_PATH
        if give_up:
            needless = give_up(Progress(live.as_runs(end), live.number, live.best.decrement, live.gain, turn, accepted))
            end[needless & (end == End.GOING)] = End.LOST
        if (over := end != End.GOING).any():
            put(runs, live.number[over], take(live.as_runs(end), over))
            if over.all():
                break
            live = take(live, np.flatnonzero(~over))
        _propose(live)
    return runs


def measured(surface: Surface, theta: Array, problem: Array) -> Runs:
    """Runs that stay where they are, for points that are known to lie on a flat."""
    live = _Climbers.starting(surface, theta, problem)
    for _ in range(2):  # the first differences are not yet fitted to the surface
        _measure(live, surface)
        live.differences = live.trial.directions * difference_steps(live.size, live.trial.curvature)[:, None]
    live.best = live.trial
    return live.as_runs(np.full(len(theta), End.FLAT))


class _Quadratic(NamedTuple):
    """A point of each run, with the model of the surface there."""

    theta: Array
    value: Array
    curvature: Array
    directions: Array
    step: Array  # Newton's, along each direction
    decrement: Array  # each direction counts only as far as the first radius, or a flat one would make it infinite

    def where(self, kept: Array, other: "_Quadratic") -> "_Quadratic":
        return (
            self if kept.all() else _Quadratic(*(np.where(kept, a.T, b.T).T for a, b in zip(self, other, strict=True)))
        )


@dataclass
class _Climbers:
    """The runs still going."""

    number: Array
    problem: Array
    size: Array
    best: _Quadratic
    trial: _Quadratic
    differences: Array  # the steps with which to differentiate at the trial, as columns
    radius: Array
    length: Array  # of the last step from the best point
    watchdog: Array  # how many steps have been taken from rejected trials since
    reviewed: Array  # the best value at the last review
    gain: Array

    @classmethod
    def starting(cls, surface: Surface, theta: Array, problem: Array) -> "_Climbers":
        zeros, nothing = np.zeros(len(theta)), np.full(len(theta), -np.inf)
        identity = np.eye(theta.shape[1])[None].repeat(len(theta), axis=0)
        start = _Quadratic(theta.copy(), nothing, np.zeros(theta.shape), identity, np.zeros(theta.shape), zeros)
        return cls(
            number=np.arange(len(theta)),
            problem=problem,
            size=np.maximum(surface.size(problem), 1),
            best=start,
            trial=start,
            differences=_FIRST_DIFFERENCE * identity,
            radius=zeros + _FIRST_RADIUS,
            length=zeros,
            watchdog=zeros,
            reviewed=nothing,
            gain=-nothing,
        )

    def noise(self, value: Array) -> Array:
        return _ROUNDING * (np.abs(value) + self.size)

    def as_runs(self, end: Array) -> Runs:
        return Runs(self.problem, self.best.theta, self.best.value, self.best.curvature, self.best.directions, end)


def _measure(live: _Climbers, surface: Surface) -> Array:
    """Fit the quadratic model at each trial. Returns where there is one."""
    value, gradient, hessian = surface.derivatives(live.trial.theta, live.problem, live.differences)
    usable = np.isfinite(value + np.einsum("ri->r", gradient) + np.einsum("rij->r", hessian))
    curvature, directions = np.linalg.eigh(np.where(usable[:, None, None], -hessian, 0))
    slope, divisor = along(directions, gradient), np.maximum(np.abs(curvature), _SMALLEST_CURVATURE)

    off_saddle = (curvature < _SADDLE) * _SADDLE_STEP / np.sqrt(divisor)
    step = np.copysign(np.maximum(np.abs(slope) / divisor, off_saddle), slope)
    believed = _within(step, _FIRST_RADIUS)
    decrement = np.vecdot(slope - np.minimum(curvature, 0) * believed, believed)  # a convex slope steepens on the way
    live.trial = _Quadratic(live.trial.theta, value, curvature, directions, step, decrement)
    return usable


def _accept_or_reject(live: _Climbers, usable: Array, first: bool) -> Array:
    value = live.trial.value
    accepted = usable & (value >= live.best.value - live.noise(value))
    live.best = live.trial.where(accepted, live.best)
    if not first:
        # The watchdog is generous: it credits a trial with twice its predicted gain, as the plateau rises beyond it.
        promising = usable & (value + live.trial.decrement > live.best.value)
        followed = promising & ~accepted & (live.watchdog < _WATCHDOG_STEPS)
        wider = np.maximum(live.radius, np.minimum(_GROWTH * live.length, _LARGEST_RADIUS))
        live.watchdog = (live.watchdog + 1) * followed
        live.radius = np.where(accepted, wider, np.where(followed, live.radius, _SHRINKAGE * live.length))
    return accepted


def _ends(live: _Climbers, accepted: Array, turn: int, rough: bool) -> Array:
    """How each run ends, or GOING. One that has converged takes its last step, which is too small to need checking."""
    if turn == 1:  # the first differences are not yet fitted to the surface, so they settle nothing
        return np.where(accepted, End.GOING, End.LOST)
    best, noise = live.best, live.noise(live.best.value)
    stalled = live.radius < _SMALLEST_RADIUS
    if turn % _REVIEW_EVERY == 0:
        live.gain, live.reviewed = best.value - live.reviewed, best.value.copy()
        stalled |= live.gain < (_LEAST_ROUGH_GAIN if rough else _LEAST_GAIN) + 100 * noise
    converged = accepted & (best.decrement < _CONVERGED_DECREMENT + 10 * noise)
    end = np.full(len(accepted), End.RISING if turn == _MOST_STEPS else End.GOING)

    if (stopping := converged | stalled).any():
        flat, short = _flat(best.curvature), np.abs(best.step) < _CONVERGED_STEP
        left = np.vecdot(np.abs(best.curvature), _within(best.step, _FIRST_RADIUS) ** 2)
        maximum = stopping & (short & ~flat).all(axis=1) & (converged | (left < _STALLED_AT_MAXIMUM))
        on_flat = converged & flat.any(axis=1)
        end = np.where(stopping & stalled, np.where(left < _STALLED_ON_FLAT, End.FLAT, End.RISING), end)
        end = np.where(maximum, End.MAXIMUM, np.where(on_flat, End.FLAT, end))
        last = np.where((maximum | on_flat)[:, None] & short & ~flat, best.step, 0.0)  # on a flat, only across it
        theta, value = best.theta + combined(best.directions, last), best.value + np.vecdot(best.curvature, last**2) / 2
        live.best = best._replace(theta=theta, value=value)
    return np.where(accepted & (best.decrement < _ROUGH_DECREMENT), End.FLAT, end) if rough else end


def _turning_back(live: _Climbers, surface: Surface) -> Array:
    """Which runs have a maximum in sight that is off the unbounded path.

    A step to one that lies beside it may overshoot.
    """
    best = live.best
    in_sight = (best.curvature[:, 0] > 0) & (np.abs(best.step).max(axis=1) < _FIRST_RADIUS)
    return (
        in_sight & ~surface.terrain(best.theta + combined(best.directions, best.step), live.problem).on_unbounded_path
    )


def _propose(live: _Climbers) -> None:
    """Step on from the latest trial while the watchdog allows, and otherwise from the best point."""
    from_best = live.watchdog == 0
    origin = live.best.where(from_best, live.trial)
    step = _within(origin.step, np.where(from_best, live.radius, _SHRINKAGE * live.length)[:, None])
    live.length = np.where(from_best, np.abs(step).max(axis=1), live.length)
    live.trial = _Quadratic(origin.theta + combined(origin.directions, step), *origin[1:])
    live.differences = origin.directions * difference_steps(live.size, origin.curvature)[:, None]


def _within(step: Array, radius: Array | float) -> Array:
    return np.minimum(np.maximum(step, -radius), radius)  # np.clip is slow on small arrays


def _flat(curvature: Array) -> Array:
    return curvature < np.maximum(np.minimum(_LEAK * curvature[:, -1:], _MOST_LEAKED), _FLAT)
