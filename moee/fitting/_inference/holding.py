"""Hold a quantity at given places, through a cheap stand-in wherever that is true enough."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.model import Model
from ..._core.numerics import Array
from .._search.objective import Objective
from .._search.solution import Solution
from .constrained import HASTE, Goal, Held, Maxima, maxima
from .quantities import Quantity
from .stand_ins import StandIn, stand_ins

_FINISHED = 1e-5  # in log-likelihood: of equal values, that of a finished climb wins
_TRUE, _ROUGHLY_TRUE = 1e-4, 1e-2  # in standard errors: how far a stand-in may be off
_CLEAR = 0.1  # in log-likelihood: no limit is interpolated from a point so far above its cut


@dataclass(frozen=True)
class Holding:
    solution: Solution
    quantity: Quantity
    estimate: float
    step: float  # about its standard error

    def maxima(
        self,
        objective: Objective,
        places: Array,
        problems: Array,
        starts: Array,
        owner: Array,
        rough: bool = False,
        goal: Goal | None = None,
    ) -> Maxima:
        """For each place and its problem, the best of the climbs from the starts that it owns."""

        def climbed(function: Held, starts: Array, owner: Array, racing: bool = True) -> Maxima:
            owners, rivals = np.unique(owner, return_inverse=True)
            race, own = rivals if racing and len(owner) > len(owners) else None, goal and goal.take(owner)
            return maxima(objective, function, places[owner], self.step, starts, problems[owner], rough, race, own)

        def at(function: Held, theta: Array, owner: Array) -> Array:
            params = objective.coordinates.params(theta[:, None], problems[owner])
            return function(objective.model, params, places[owner, None])[:, 0]

        if not (stand_in := self._stand_in):
            return _best(climbed(self._itself, starts, owner), owner)
        found, each = _best(climbed(stand_in.place, starts, owner), owner), np.arange(len(places))
        reached = at(stand_in.place, found.theta, each)
        lost = ~np.isfinite(reached)  # as when the quantile that is aimed at lies outside the support of every start
        again = [(starts[lost[owner]], owner[lost[owner]])]
        if stand_in.approximate:
            truly, tolerance = at(self._itself, found.theta, each), _ROUGHLY_TRUE if rough else _TRUE
            error = np.abs(reached - truly) / self.step
            untrue = (found.value > -np.inf) & ~(error < tolerance)
            untrue = self._spared(found, untrue, error, truly - places, places, goal) if goal else untrue
            again.append((found.theta[untrue], each[untrue]))
            if (beaten := (untrue & (np.bincount(owner) > 1))[owner]).any():
                # The winner may owe its place to the stand-in's error, so let its rivals finish.
                others, own = climbed(stand_in.place, starts[beaten], owner[beaten], racing=False), owner[beaten]
                error = np.abs(at(stand_in.place, others.theta, own) - at(self._itself, others.theta, own)) / self.step
                true = error < tolerance
                again.append((_best(others.take(true), own[true]).theta, np.unique(own[true])))
        starts, owner = map(np.concatenate, zip(*again, strict=True))
        if owner.size:
            found.put(np.unique(owner), _best(climbed(self._itself, starts, owner), owner))
        return found

    def _spared(self, found: Maxima, untrue: Array, error: Array, excess: Array, places: Array, goal: Goal) -> Array:
        """Which of the `untrue` are still worth a climb with the true integral, which is dear. It marks the others.

        A fixed rule cuts a heavy tail short. The true mean then lies further out than its place, by the `excess`, and
        if that fit is above the cut it only proves more.
        """
        above, further = found.value - goal.cut, excess * (places - self.estimate) > 0
        found.unbounded[further & np.isinf(excess) & (above > 0)] = True
        untrue = untrue & ~(error < HASTE * np.abs(above))
        proven = untrue & further & (above > _CLEAR)
        found.finished[proven], untrue = False, untrue & ~proven
        found.put(untrue & goal.hasty, Maxima.none(found.theta[untrue & goal.hasty]))
        return untrue & ~goal.hasty

    def side_of(self, places: Array, objective: Objective, theta: Array, problems: Array) -> Array:
        """1 where the quantity lies above its place, and −1 where below."""
        params, model = objective.coordinates.params(theta[:, None], problems), objective.model
        if self._stand_in and not self._stand_in.approximate:
            return np.sign(self._stand_in.place(model, params, places[:, None])[:, 0] - places)
        return np.sign(np.broadcast_to(self.quantity.place(model, params), (len(theta), 1))[:, 0] - places)

    def _itself(self, model: Model, params: Sequence[Array], _: Array) -> Array:
        return self.quantity.smooth_place(model, params)

    @cached_property
    def _stand_in(self) -> StandIn | None:
        """The first that is true at the estimate, as a fixed rule is not for a density with a corner."""
        model, params = self.solution.model, list(self.solution.params[:, None])

        def is_true(found: StandIn) -> bool:
            error = found.place(model, params, np.full(1, self.estimate)) - self.quantity.smooth_place(model, params)
            return np.abs(error).max() < _TRUE * self.step

        offered = stand_ins(self.quantity, model, params, self.estimate)
        return next((each for each in offered if not each.approximate or is_true(each)), None)


def _best(found: Maxima, owner: Array) -> Maxima:
    """Of each owner, in their order."""
    merit = np.nan_to_num(found.value + _FINISHED * found.finished, nan=-np.inf)
    order = np.lexsort((-merit, owner))
    return found.take(order[np.unique(owner[order], return_index=True)[1]])
