"""Maximise a likelihood with a function of the parameters held at a value, on the one optimiser.

The method is the augmented Lagrangian (Nocedal and Wright, 2006, chapter 17): subtract (stiffness/2)·miss² from the
likelihood, where the miss is the function less its target, and move the target if what remains of the miss matters.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.numerics import Array
from .._likelihood.derivatives import Derivatives, differences
from .._search.newton import ARRIVED, HAS_VALUE, Terrain, climb
from .._search.objective import Objective

# From (runs, points, free parameters) and each run's problem, to (runs, points)
Quantity = Callable[[Array, Array], Array]

_STIFFNESS = 300.0  # times the likelihood's own curvature; the value is then right to about 1e-5 after one climb
_WORTH_ANOTHER = 0.03  # stiffness·miss², in log-likelihood, above which the target is moved
_MOST_CLIMBS = 4


class Maxima(NamedTuple):
    theta: Array
    value: Array  # −inf where there is none
    finished: Array  # whether the climb ended at a maximum or a limit, on target


class _Penalised:
    """Each run is a problem of its own."""

    def __init__(self, objective: Objective, quantity: Quantity, problems: Array, aim: Array, stiffness: Array) -> None:
        self.objective, self.quantity, self.problems, self.aim, self.stiffness = (
            objective,
            quantity,
            problems,
            aim,
            stiffness,
        )

    def size(self, run: Array) -> Array:
        return self.objective.size(self.problems[run])

    def terrain(self, theta: Array, run: Array) -> Terrain:
        return self.objective.terrain(theta, self.problems[run])

    def derivatives(self, theta: Array, run: Array, steps: Array) -> Derivatives:
        problem, stiffness = self.problems[run], self.stiffness[run]
        own = self.objective.derivatives(theta, problem, steps)
        value, slope, bend = differences(lambda points: self.quantity(points, problem), theta, steps)
        pull = stiffness * (value - self.aim[run])
        hessian = stiffness[:, None, None] * slope[:, :, None] * slope[:, None] + pull[:, None, None] * bend
        return Derivatives(
            own.value - pull**2 / stiffness / 2, own.gradient - pull[:, None] * slope, own.hessian - hessian
        )


def maxima(
    objective: Objective, quantity: Quantity, target: Array, error: Array | float, theta: Array, problem: Array
) -> Maxima:
    """One for each row of `theta`, which is its start. `error` is about the quantity's standard error."""
    stiffness = np.broadcast_to(_STIFFNESS / np.square(error), len(theta))
    surface = _Penalised(objective, quantity, problem, np.array(target, float), stiffness)
    found = Maxima(theta.copy(), np.full(len(theta), -np.inf), np.zeros(len(theta), bool))
    todo = np.arange(len(theta))
    for _ in range(_MOST_CLIMBS):
        runs = climb(surface, found.theta[todo], todo)
        reached = quantity(runs.theta[:, None], problem[todo])[:, 0]
        pull, miss = stiffness[todo] * (reached - surface.aim[todo]), reached - target[todo]
        # The run is a point of the profile, whose slope there is the pull. Follow that to the target.
        value = runs.value + pull**2 / stiffness[todo] / 2 - pull * miss
        on_target = stiffness[todo] * miss**2 < _WORTH_ANOTHER
        found.theta[todo], found.value[todo] = runs.theta, np.where(HAS_VALUE[runs.end], value, -np.inf)
        found.finished[todo] = ARRIVED[runs.end] & on_target
        surface.aim[todo] -= miss
        todo = todo[ARRIVED[runs.end] & ~on_target]
        if not todo.size:
            break
    return found
