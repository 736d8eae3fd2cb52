"""Stop the runs of a multistart that can add nothing. Most starts lead to one maximum, and need not all get there."""

import numpy as np

from ..._core.numerics import Array
from .newton import End, Runs
from .objective import Objective

_CELL = 0.5  # in the coordinates; with twice this, 1 in 160 GMOE fits missed a narrow maximum
_OPTIMISM = 10.0  # a run is credited with this many times its decrement
_FIRST_STEPS = 6  # until then only a concave model is believed, as a run may still be crossing a plateau
_BEHIND = 0.05

# Beside a ridge the leader may yet be set aside, and a lower maximum then counts.
_BEHIND_BESIDE_RIDGE = 5.0
_NEARLY_THERE = 0.01  # the decrement below which a run there may lead


class Thinning:
    """It follows the climbs of one search, and after each step says which runs to give up."""

    def __init__(self, objective: Objective) -> None:
        may_run_away = objective.has_ridge or objective.has_spikes
        self.behind, self.settled = (_BEHIND_BESIDE_RIDGE, _NEARLY_THERE) if may_run_away else (_BEHIND, np.inf)
        self.leading = np.full(objective.coordinates.count, -np.inf)
        self.visited: dict[tuple[float, ...], tuple[float, int]] = {}  # by cell: its best value, and whose that was
        self.followed: dict[int, int] = {}

    def __call__(self, runs: Runs, number: Array, decrement: Array, turn: int) -> Array:
        """`runs` are those still going, `number` tells them apart, and the decrements are at their best points."""
        value = np.where(runs.end == End.RIDGE, -np.inf, runs.value)
        following = self._following(runs, value, number)
        if turn == 1:
            return following  # the first differences are not yet fitted to the surface
        np.maximum.at(self.leading, runs.problem, np.where(decrement < self.settled, value, -np.inf))
        trailing = value + _OPTIMISM * decrement + self.behind < self.leading[runs.problem]
        return following | trailing & ((runs.curvature[:, 0] > 0) | (turn >= _FIRST_STEPS))

    def _following(self, runs: Runs, value: Array, number: Array) -> Array:
        """Those in a cell where another run has been higher. They would only follow its trail."""
        following = np.zeros(len(number), bool)
        cells = np.column_stack([runs.problem, np.rint(runs.theta / _CELL)]).tolist()
        values, numbers = value.tolist(), number.tolist()
        for i in np.argsort(-value).tolist():
            cell, visit = tuple(cells[i]), (values[i], numbers[i])
            self.visited[cell] = best = max(self.visited.get(cell, visit), visit)
            if best[1] != numbers[i]:
                following[i], self.followed[numbers[i]] = True, best[1]
        return following

    def misled(self, runs: Runs) -> Array:
        """Of a finished climb, those that gave way to a run which then met a ridge. They might stop short of it."""
        followers, leaders = np.array([*self.followed.items()], int).reshape(-1, 2).T
        return followers[(runs.end[leaders] == End.RIDGE) & (runs.end[followers] == End.LOST)]
