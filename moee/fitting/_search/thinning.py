"""Stop the runs of a multistart that can add nothing. Most starts lead to one maximum, and need not all get there."""

import numpy as np

from ..._core.numerics import Array
from .newton import End, Runs
from .objective import Objective

_CELL = 0.5  # in the coordinates; with twice this, 1 in 160 GMOE fits missed a narrow maximum
_NEARLY_THERE = 0.01  # a decrement, below which a run's value is taken as one that will stand
_OPTIMISM = 20.0  # a run is credited with this many times its decrement
_FIRST_STEPS = 6  # until then only a concave model is believed, as a run may still be crossing a plateau
_BEHIND = 0.05
_BEHIND_BESIDE_RIDGE = 5.0  # there the leader may yet be set aside, and a lower maximum then counts


class Thinning:
    """It follows one climb, and after each step says which runs to give up."""

    def __init__(self, objective: Objective) -> None:
        self.behind = _BEHIND_BESIDE_RIDGE if objective.has_ridge or objective.has_spikes else _BEHIND
        self.leading = np.full(objective.coordinates.count, -np.inf)
        self.visited: dict[tuple[float, ...], tuple[float, int]] = {}  # by cell: its best value, and whose that was

    def __call__(self, runs: Runs, number: Array, decrement: Array, turn: int) -> Array:
        """`runs` are those still going, `number` tells them apart, and the decrements are at their best points."""
        runs = runs._replace(value=np.where(runs.end == End.RIDGE, -np.inf, runs.value))  # such a run leads no other
        following = self._following(runs, number)
        if turn == 1:
            return following  # the first differences are not yet fitted to the surface
        there = decrement < _NEARLY_THERE
        np.maximum.at(self.leading, runs.problem[there], runs.value[there])
        trailing = runs.value + _OPTIMISM * decrement + self.behind < self.leading[runs.problem]
        return following | trailing & ((runs.curvature[:, 0] > 0) | (turn >= _FIRST_STEPS))

    def _following(self, runs: Runs, number: Array) -> Array:
        """Those in a cell where another run has been higher. They would only follow its trail."""
        following = np.zeros(len(number), bool)
        cells = np.column_stack([runs.problem, np.rint(runs.theta / _CELL)]).tolist()
        visits = list(zip(runs.value.tolist(), number.tolist(), strict=True))
        for i in np.argsort(-runs.value).tolist():
            cell = tuple(cells[i])
            self.visited[cell] = best = max(self.visited.get(cell, visits[i]), visits[i])
            following[i] = best != visits[i]
        return following
