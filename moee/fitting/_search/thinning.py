"""Stop the runs of a multistart that can add nothing. Most starts lead to one maximum, and need not all get there."""

import numpy as np

from ..._core.numerics import Array
from .newton import End, Runs
from .objective import Objective

_CELL = 0.5  # in the coordinates; with twice this, 1 in 160 GMOE fits missed a narrow maximum
_OPTIMISM = 10.0  # a run is credited with this many times its decrement
_FIRST_STEPS = 6  # until then only a concave model is believed, as a run may still be crossing a plateau
_BEHIND = 0.002  # and is given up if it would then still trail the leader by this

# Beside a ridge the leader may yet be set aside, and a lower maximum then counts.
_BEHIND_BESIDE_RIDGE = 5.0
_NEARLY_THERE = 0.01  # the decrement below which a run there may lead


class Thinning:
    """It follows the climbs of one search, and after each step says which runs to give up."""

    def __init__(self, objective: Objective) -> None:
        self.behind, self.settled = (_BEHIND_BESIDE_RIDGE, _NEARLY_THERE) if objective.has_ridge else (_BEHIND, np.inf)
        self.has_ridge = objective.has_ridge
        self.leading = np.full(objective.coordinates.count, -np.inf)
        # Runs are numbered on from one climb to the next.
        self.first, self.reached = 0, list[float]()
        self.visitor: dict[tuple[float, ...], int] = {}  # of each cell

    def __call__(self, runs: Runs, number: Array, decrement: Array, turn: int) -> Array:
        """`runs` are those still going, `number` tells them apart, and the decrements are at their best points."""
        value = np.where(runs.end == End.RIDGE, -np.inf, runs.value) if self.has_ridge else runs.value
        if turn == 1:
            self.first = len(self.reached)
            self.reached += value.tolist()
            return self._following(runs, value, number)  # the first differences are not yet fitted to the surface
        np.maximum.at(self.leading, runs.problem, np.where(decrement < self.settled, value, -np.inf))
        trailing = value + _OPTIMISM * decrement + self.behind < self.leading[runs.problem]
        return self._following(runs, value, number) | trailing & ((runs.curvature[:, 0] > 0) | (turn >= _FIRST_STEPS))

    def _following(self, runs: Runs, value: Array, number: Array) -> Array:
        """Those in a cell through which another run has passed, and got higher. They would only follow its trail."""
        following, heights, numbers = np.zeros(len(number), bool), value.tolist(), number.tolist()
        problems, places = runs.problem.tolist(), np.rint(runs.theta / _CELL).tolist()
        for i in (-value).argsort().tolist():
            run, height, cell = self.first + numbers[i], heights[i], (problems[i], *places[i])
            self.reached[run] = height
            other = self.visitor.get(cell, run)
            if other != run and self.reached[other] >= height > -np.inf:
                following[i] = True
            else:
                self.visitor[cell] = run
        return following
