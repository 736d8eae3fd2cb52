"""Constrained maximum likelihood, by the method of multipliers, on the one optimiser.

The method is the augmented Lagrangian (Nocedal and Wright, 2006, chapter 17): subtract (stiffness/2)·miss² from the
likelihood, where the miss is the function less its target, and move the target if what remains of the miss matters.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.model import Model
from ..._core.numerics import Array
from .._model.derivatives import Derivatives, differences_in_blocks
from .._search.edges import WithBarrier
from .._search.newton import (
    ARRIVED,
    HAS_VALUE,
    End,
    Progress,
    Pruning,
    Runs,
    Surface,
    Terrain,
    along,
    climb,
    combined,
    take,
)
from .._search.objective import Objective

# From (runs, points, free parameters) and each run's problem, to (runs, points)
Function = Callable[[Array, Array], Array]
Constrained = Callable[[Model, Sequence[Array], Array], Array]  # of the parameters, and a column of the targets

# The stiffness is this many times the likelihood's own curvature. The value is then right to 1e-5, or roughly to 2e-3.
_STIFFNESS, _ROUGH_STIFFNESS = 300.0, 30.0
# The miss, in standard errors and times that factor: what a likelihood of this slope would leave. The value's error
# grows as its fourth power.
_ON_TARGET, _ROUGHLY_ON_TARGET = 2.2, 3.0
_LARGEST_PULL = 5.0  # in reciprocal standard errors; a larger one is only a start far off target, and no multiplier
_LEAST_CURVATURE = 1.0  # on a flat too, a step of 1 in the coordinates is a large one
_MOST_CLIMBS = 4
_REPEATS = 20.0  # of its gain between reviews: all that a run that crawls could add before its steps ran out
HASTE = 0.01  # the error that a value may have, as a share of its distance from its cut
_FAR_BELOW = 1.0  # in log-likelihood: a maximum so far below its cut need not be on target
_MOST_WITHHELD = 0.5  # by the overflow bound; with more, a drop is the work of floating point and not of the data


class Maxima(NamedTuple):
    theta: Array
    value: Array  # −inf where there is none
    finished: Array  # whether the climb ended at a maximum or a limit
    unbounded: Array  # whether it would have gone on rising, on an unbounded path or beyond the overflow bound

    @classmethod
    def none(cls, theta: Array) -> "Maxima":
        return cls(theta.copy(), np.full(len(theta), -np.inf), *np.zeros((2, len(theta)), bool))


def of_coordinates(objective: Objective, of_params: Callable[[Model, Sequence[Array]], Array]) -> Function:
    def function(theta: Array, problem: Array) -> Array:
        params = objective.coordinates.params(theta, problem)
        return np.broadcast_to(of_params(objective.model, params), theta.shape[:2])

    return function


def _multiplier(gradient: Array, slope: Array, hessian: Array) -> Array:
    """Lagrange's, by least squares (§18.3): the likelihood's gain for a change of the function, in the cheapest way.

    At a maximum that is the penalty's pull. But the least miss throws the pull far out, and with it the curvature
    along the constraint, so that a climb would crawl. `hessian` is a rough one of the Lagrangian.
    """
    curvature, directions = np.linalg.eigh(np.nan_to_num(hessian, posinf=0, neginf=0))
    way = combined(directions, along(directions, slope) / (np.abs(curvature) + _LEAST_CURVATURE))
    return np.nan_to_num(np.vecdot(gradient, way) / np.vecdot(slope, way))


class _Blunted(WithBarrier):
    """With a further barrier, that keeps each parameter below its value in `steepest`."""

    def __init__(self, objective: Objective, steepest: Array) -> None:
        super().__init__(objective)
        self.steepest = steepest

    def barrier(self, theta: Array, problem: Array) -> Array:
        pairs = zip(self.objective.coordinates.params(theta, problem), self.steepest, strict=True)
        return super().barrier(theta, problem) + sum((value / top) ** 3 for value, top in pairs if top < np.inf)

    def withheld(self, theta: Array, problem: Array) -> Array:
        return WithBarrier(self.objective).withheld(theta, problem)


class _Penalised:
    """Each run is a problem of its own."""

    def __init__(
        self,
        objective: Objective,
        constrained: Constrained,
        problems: Array,
        target: Array,
        error: float,
        factor: float,
    ) -> None:
        self.objective, self.constrained, self.problems = objective, constrained, problems
        self.target, self.aim = target, target.copy()
        self.reached = np.full(len(target), np.nan)  # the function, where each run was last measured
        self.ground: Surface = objective
        self.is_stiff = factor > _ROUGH_STIFFNESS  # if not, the pull will do for the multiplier
        self.stiffness, self.largest_pull = factor / error**2, _LARGEST_PULL / error

    def function(self, theta: Array, run: Array) -> Array:
        params = self.objective.coordinates.params(theta, self.problems[run])
        return np.broadcast_to(self.constrained(self.objective.model, params, self.target[run, None]), theta.shape[:2])

    def size(self, run: Array) -> Array:
        return self.objective.size(self.problems[run])

    def terrain(self, theta: Array, run: Array) -> Terrain:
        return self.ground.terrain(theta, self.problems[run])

    def withheld(self, runs: Runs) -> Array:
        """By the overflow bound."""
        if isinstance(self.ground, WithBarrier):
            return self.ground.withheld(runs.theta, self.problems[runs.problem])
        return np.zeros(len(runs.value))

    def on_profile(self, runs: Runs, reached: Array) -> tuple[Array, Array, Array]:
        """A maximum is a point of the profile, whose slope there is the pull. Follow that to the target.

        Returns the value there, the miss, and the run's own likelihood.
        """
        pull, miss = self.stiffness * (reached - self.aim[runs.problem]), reached - self.target[runs.problem]
        own = runs.value + pull**2 / self.stiffness / 2
        return own - pull * miss, miss, own

    def derivatives(self, theta: Array, run: Array, steps: Array) -> Derivatives:
        problem = self.problems[run]
        own = self.ground.derivatives(theta, problem, steps)
        value, slope, bend = differences_in_blocks(self.function, theta, steps, run)
        self.reached[run], pull = value, self.stiffness * (value - self.aim[run])

        def lagrangian(multiplier: Array) -> Array:
            return own.hessian - np.clip(multiplier, -self.largest_pull, self.largest_pull)[:, None, None] * bend

        hessian = lagrangian(pull)
        if self.is_stiff:
            hessian = lagrangian(_multiplier(own.gradient, slope, hessian))
        hessian -= self.stiffness * slope[:, :, None] * slope[:, None]
        return Derivatives(own.value - pull**2 / self.stiffness / 2, own.gradient - pull[:, None] * slope, hessian)


class Goal(NamedTuple):
    """For each run, what is wanted of it."""

    cut: Array  # a log-likelihood: all that matters is on which side of it the value lies, and about how far
    hasty: Array  # whether a maximum that it misses will be looked for again


def _is_decided(surface: _Penalised, progress: Progress, goal: Goal) -> Array:
    """Whether the runs crawl too slowly to reach their cuts, or are in haste and have little left to gain."""
    runs, objective = progress.runs, surface.objective
    below = goal.cut - surface.on_profile(runs, surface.reached[runs.problem])[0]
    # Above its cut, a run that crawls may be on its way to an unbounded path, where its value would not count.
    crawls = _REPEATS * progress.gain < (
        below if objective.has_unbounded_path or objective.has_spikes else np.abs(below)
    )
    near_enough = goal.hasty & (progress.decrement + surface.withheld(runs) < HASTE * np.abs(below))
    # The first differences are not yet fitted to the surface.
    return (crawls | near_enough) & progress.accepted & (runs.end == End.GOING) & (progress.turn > 1)


def _climbed(
    surface: _Penalised, theta: Array, todo: Array, rough: bool, rivals: Array | None, goal: Goal | None
) -> Runs:
    """A run that is decided has levelled off, for our purpose."""
    decided = np.zeros(len(todo), bool)
    pruning = Pruning(np.full(len(surface.target), -np.inf))

    def needless(progress: Progress) -> Array:
        runs = progress.runs
        if goal:
            decided[progress.number] = _is_decided(surface, progress, take(goal, runs.problem))
        if rivals is None:
            return decided[progress.number]
        return decided[progress.number] | pruning(progress._replace(runs=runs._replace(problem=rivals[runs.problem])))

    runs = climb(surface, theta, todo, needless, rough)
    return runs._replace(end=np.where(decided, End.FLAT, runs.end))


def maxima(
    objective: Objective,
    constrained: Constrained,
    target: Array,
    error: float,
    theta: Array,
    problem: Array,
    rough: bool = False,
    rivals: Array | None = None,
    goal: Goal | None = None,
    steepest: Array | None = None,
) -> Maxima:
    """One for each row of `theta`, which is its start. `error` is about the function's standard error.

    Runs with the same number in `rivals` have one target, and only the best of them need be finished.
    `steepest` has a value for each parameter that the climb is not to pass.
    """
    factor = _ROUGH_STIFFNESS if rough else _STIFFNESS
    surface = _Penalised(objective, constrained, problem, np.array(target, float), error, factor)
    # Each further climb may slip onto an unbounded path, and so lose its maximum.
    allowed = _ROUGHLY_ON_TARGET if rough or objective.has_unbounded_path else _ON_TARGET
    found = Maxima.none(theta)
    todo = np.arange(len(theta))
    if steepest is not None:
        surface.ground = _Blunted(objective, steepest)
    elif not objective.model.hints.unbounded_path and WithBarrier(objective).is_near(theta, problem).any():
        surface.ground = WithBarrier(objective)
    for _ in range(_MOST_CLIMBS):
        runs = _climbed(surface, found.theta[todo], todo, rough, rivals, goal)
        value, miss, own = surface.on_profile(runs, surface.function(runs.theta[:, None], todo)[:, 0])
        on_target = np.abs(miss) < allowed * error / factor
        # A maximum that stays off target, as where the function cannot reach it, still caps the profile there.
        value += np.where(ARRIVED[runs.end] & ~on_target, surface.stiffness * miss**2 / 2, 0)
        # But one that has overshot is worth no more than its own likelihood: so far off, the tangent proves nothing.
        value = np.where(on_target, value, np.minimum(value, own))
        withheld = surface.withheld(runs)
        found.unbounded[todo] = withheld > _MOST_WITHHELD
        value += np.where(found.unbounded[todo], 0, withheld)
        found.theta[todo], found.value[todo] = runs.theta, np.where(HAS_VALUE[runs.end], value, -np.inf)
        found.finished[todo] = ARRIVED[runs.end] & ~found.unbounded[todo]
        surface.aim[todo] -= miss * ARRIVED[runs.end]
        if (at_overflow_bound := (runs.end == End.OVERFLOW_BOUND) & (not objective.model.hints.unbounded_path)).any():
            surface.ground = WithBarrier(objective)  # a limit lies beyond, so go on to the best point along that bound
        ruled_out = value < goal.cut[todo] - _FAR_BELOW if goal else False
        todo = todo[ARRIVED[runs.end] & ~(on_target | ruled_out) | at_overflow_bound]
        if not todo.size:
            break
    return found
