"""When a run is given up: once it cannot get higher than another of its problem. Most starts lead to one maximum."""

import numpy as np

from ..._core.numerics import Array
from .newton import ARRIVED, End, Progress

_REPEATS = 2.0  # a run that crawls is credited with so many more of its gains between reviews
_OPTIMISM = 10.0  # and on a smooth surface any run with this many times its decrement
_BEHIND = 0.002  # in log-likelihood
_BEHIND_BESIDE_RIDGE = 5.0  # there the leader may yet be set aside, and a lower maximum then counts
_CELL = 0.5  # in theta; wider cells hide GMOE's narrow maxima


class Race:
    """It follows the climbs of one search. Without `thinning` it gives up only the runs that crawl."""

    def __init__(self, floor: Array, thinning: bool = False, beside_ridge: bool = False) -> None:
        """`floor` holds, by problem, a value that is known to be had in another way."""
        self.thinning, self.beside_ridge = thinning, beside_ridge
        self.finished, self.leading = floor, np.full(len(floor), -np.inf)
        self.first, self.reached = 0, list[float]()  # runs are numbered on from one climb to the next
        self.visitor: dict[tuple[float, ...], int] = {}  # of each cell

    def __call__(self, progress: Progress) -> Array:
        runs = progress.runs
        self.finished = np.maximum(self.finished, runs.highest(len(self.finished), ARRIVED))
        crawling = runs.value + _REPEATS * progress.gain < self.finished[runs.problem]
        return crawling | self._trailing(progress) | self._following(progress) if self.thinning else crawling

    def _trailing(self, progress: Progress) -> Array:
        """Those whose quadratic model promises too little. A convex one is not believed: it may be on a plateau."""
        runs, decrement = progress.runs, progress.decrement
        if progress.turn == 1:  # the first differences are not yet fitted to the surface
            return np.zeros(len(decrement), bool)
        np.maximum.at(self.leading, runs.problem, np.where(runs.end == End.RIDGE, -np.inf, runs.value))
        prospect = runs.value + _OPTIMISM * decrement + (_BEHIND_BESIDE_RIDGE if self.beside_ridge else _BEHIND)
        return (prospect < self.leading[runs.problem]) & (runs.curvature[:, 0] > 0)

    def _following(self, progress: Progress) -> Array:
        """Those in a cell through which another run has passed, and got higher. They would only follow its trail."""
        runs = progress.runs
        value = np.where(runs.end == End.RIDGE, -np.inf, runs.value)
        if progress.turn == 1:
            self.first = len(self.reached)
            self.reached += value.tolist()
        following, heights, numbers = np.zeros(len(value), bool), value.tolist(), progress.number.tolist()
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
