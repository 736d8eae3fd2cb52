"""The constrained maximum likelihood fit: the best parameters among those that give a quantity one stated value.

The profile likelihood is its height (Venzon and Moolgavkar, 1988). `multipliers` finds it, and on the way
calls the quantity some thousands of times. A quantile is a root, and a mean an integral, so it is
given a cheap surrogate where there is one. The steps are:

1. Maximise with the surrogate constrained, from each start, and keep the best fit for each value.
2. If the surrogate is only approximate, compute the quantity itself at those fits.
3. Where it was off, and that could move a limit, maximise again with the quantity itself constrained.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._core.model import Model
from ..._core.numerics import Array, Mask
from ..._core.parameters import Role
from .._search.newton import put, take
from .._search.objective import Objective
from .._search.solution import Solution
from .multipliers import HASTE, Constrained, Goal, Maxima, maxima
from .quantities import MEANS, Prediction, Quantity, Surrogate, surrogates

_FINISHED = 1e-5  # in log-likelihood: of equal values, that of a finished climb wins
_TRUE, _ROUGHLY_TRUE = 1e-4, 1e-2  # in standard errors: how far a surrogate may be off
_AS_A_CLIFF = 2e5  # times a shape's estimate. A steeper law has the same mean to 1e-3
_CLEAR = 0.1  # in log-likelihood: no limit is interpolated from a point so far above its cut


class Targets(NamedTuple):
    """The values at which to constrain the quantity."""

    objective: Objective
    link_values: Array  # each on the link scale
    problems: Array  # the sample that each is for
    rough: bool = False  # whether the heights are wanted only to about 1e-4
    goal: Goal | None = None  # the cut with which each height will be compared

    @property
    def tolerance(self) -> float:
        return _ROUGHLY_TRUE if self.rough else _TRUE

    def at(self, function: Constrained, theta: Array, target: Array) -> Array:
        """Its value at each row of `theta`, which belongs to that target."""
        params = self.objective.coordinates.params(theta[:, None], self.problems[target])
        return function(self.objective.model, params, self.link_values[target, None])[:, 0]


class Tries(NamedTuple):
    """Starts, each with the number of its target."""

    theta: Array
    target: Array


@dataclass(frozen=True)
class ConstrainedFit:
    solution: Solution
    quantity: Quantity
    estimate: float
    step: float  # about its standard error

    def maxima(self, targets: Targets, tries: Tries) -> Maxima:
        """One for each target."""
        if not (surrogate := self._surrogate):
            return _best(self._climbed(self._itself, targets, tries), tries.target)
        found = _best(self._climbed(surrogate.link_value, targets, tries), tries.target)
        # It has no value if, for one, the quantile that is aimed at lies outside the support of every start.
        reached = targets.at(surrogate.link_value, found.theta, np.arange(len(targets.link_values)))
        again = [take(tries, ~np.isfinite(reached)[tries.target])]
        if surrogate.approximate:
            is_off = self._is_off(targets, found, reached)
            again.append(Tries(found.theta[is_off], np.flatnonzero(is_off)))
            has_rivals = np.bincount(tries.target) > 1
            again += self._runners_up(surrogate, targets, take(tries, (is_off & has_rivals)[tries.target]))
        if (last := Tries(*map(np.concatenate, zip(*again, strict=True)))).target.size:
            put(found, np.unique(last.target), _best(self._climbed(self._itself, targets, last), last.target))
        return found

    def side_of(self, link_values: Array, objective: Objective, theta: Array, problems: Array) -> Array:
        """1 where the quantity lies above its target, and −1 where below."""
        params, model = objective.coordinates.params(theta[:, None], problems), objective.model
        if self._surrogate and not self._surrogate.approximate:
            return np.sign(self._surrogate.link_value(model, params, link_values[:, None])[:, 0] - link_values)
        return np.sign(np.broadcast_to(self.quantity.link_value(model, params), (len(theta), 1))[:, 0] - link_values)

    def _climbed(self, function: Constrained, targets: Targets, tries: Tries, prune: bool = True) -> Maxima:
        """One for each try. With `prune`, only the best for each target need be finished."""
        distinct, rivals = np.unique(own := tries.target, return_inverse=True)
        return maxima(
            targets.objective,
            function,
            targets.link_values[own],
            self.step,
            tries.theta,
            targets.problems[own],
            targets.rough,
            rivals if prune and len(own) > len(distinct) else None,
            targets.goal and take(targets.goal, own),
            self._steepest,
        )

    def _is_off(self, targets: Targets, found: Maxima, reached: Array) -> Mask:
        """Which fits are worth a climb with the true integral, which is dear. It marks the others in `found`."""
        truly = targets.at(self._itself, found.theta, np.arange(len(reached)))
        error = np.abs(reached - truly) / self.step
        is_off = (found.value > -np.inf) & ~(error < targets.tolerance)
        if not (goal := targets.goal):
            return is_off
        margin = found.value - goal.cut
        is_off &= ~(error < HASTE * np.abs(margin))  # too little to take the height across its cut

        # A fixed rule cuts a heavy tail short, so the true mean may lie further from the estimate than its target.
        # If that fit is above the cut, then so is the profile at the target, though its height is not known.
        is_further = (truly - targets.link_values) * (targets.link_values - self.estimate) > 0
        found.unbounded[is_further & np.isinf(truly) & (margin > 0)] = True
        is_inside = is_off & is_further & (margin > _CLEAR)
        found.finished[is_inside] = False

        # Where no limit will rest on the answer, it is left unknown.
        is_unknown = is_off & ~is_inside & goal.hasty
        put(found, is_unknown, Maxima.none(found.theta[is_unknown]))
        return is_off & ~is_inside & ~goal.hasty

    def _runners_up(self, surrogate: Surrogate, targets: Targets, tries: Tries) -> list[Tries]:
        """A winner may owe its rank to the surrogate's error. So finish all, and keep the best at which it is true."""
        if not tries.target.size:
            return []
        found = self._climbed(surrogate.link_value, targets, tries, prune=False)
        reached, truly = (targets.at(each, found.theta, tries.target) for each in (surrogate.link_value, self._itself))
        is_true = np.abs(reached - truly) / self.step < targets.tolerance
        return [Tries(_best(take(found, is_true), tries.target[is_true]).theta, np.unique(tries.target[is_true]))]

    def _itself(self, model: Model, params: Sequence[Array], _: Array) -> Array:
        return self.quantity.smooth_link_value(model, params)

    @cached_property
    def _steepest(self) -> Array | None:
        """A mean's limit may lie where a part's shape runs off, and makes a cliff on which no climb finds a slope."""
        model, is_mean = self.solution.model, isinstance(self.quantity, Prediction) and self.quantity.what in MEANS
        if not (is_mean and model.combinations) or model.hints.unbounded_path:
            return None
        is_shape = [kind.role is Role.SHAPE and not kind.signed for kind in model.parameters.values()]
        return np.where(is_shape, _AS_A_CLIFF * np.maximum(self.solution.params, 1), np.inf)

    @cached_property
    def _surrogate(self) -> Surrogate | None:
        """The first that is true at the estimate, as a fixed rule is not for a density with a corner."""
        model, params = self.solution.model, list(self.solution.params[:, None])

        def is_true(found: Surrogate) -> bool:
            error = found.link_value(model, params, np.full(1, self.estimate)) - self.quantity.smooth_link_value(
                model, params
            )
            return np.abs(error).max() < _TRUE * self.step

        offered = surrogates(self.quantity, model, params, self.estimate)
        return next((each for each in offered if not each.approximate or is_true(each)), None)


def _best(found: Maxima, target: Array) -> Maxima:
    """For each target, in their order."""
    merit = np.nan_to_num(found.value + _FINISHED * found.finished, nan=-np.inf)
    order = np.lexsort((-merit, target))
    return take(found, order[np.unique(target[order], return_index=True)[1]])
