"""The signed root of the likelihood ratio, for any quantity: sign(estimate − place)·√(2·(maximum − profile))."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._core.model import Model
from ..._core.numerics import Array
from ..._lifedata.rows import Rows
from .._likelihood.effects import base_of
from .._likelihood.sample import Sample
from .._search.choice import objective_for
from .._search.estimates import Verdict
from .._search.newton import ARRIVED, climb
from .._search.objective import Objective
from .._search.solution import ONLY, Solution
from .._search.starts import from_grid, from_params
from .constrained import Function, Maxima, maxima
from .crossing import Held, crossings
from .delta_method import delta_method
from .profile import LARGEST_STEP, REACH, Profile, check_profile
from .quantities import PossiblyEndless, Quantity

_BROAD = 1.0  # a standard error, in the coordinates, beyond which a held maximum may lie elsewhere than beside the fit
_MOST_SEEDS = 8
_ENOUGH_IN_TAIL = 2.0  # times the tail's share; the quantile then surely has the tail's sign
_PROBES = np.array([-2.3, -0.7, 0.9, 2.1])  # steps along each coordinate, to see whether the quantity changes at all
_CONSTANT = 1e-12  # on its axis: less is no change
_OUTSKIRTS = 0.7, 0.995  # shares of the root
_FAR_OUT = 6.0  # a coordinate beyond this may be on a plateau, from which a climb would not come back


class SignedRoot:
    def __init__(self, solution: Solution, quantity: Quantity) -> None:
        check_profile(solution)
        self.solution, self.quantity, self.objective = solution, quantity, solution.objective()
        centre, error, _ = delta_method(solution, lambda params: quantity.place(solution.model, params))
        self.estimate = float(centre)
        self.step = float(np.fmin(error, LARGEST_STEP)) or LARGEST_STEP

        regular = solution.verdict is Verdict.CONVERGED and np.abs(solution.found.error_steps).max(initial=0) < _BROAD
        sharp = regular and solution.model.hints.one_maximum
        seeds = np.empty((0, solution.found.theta.shape[1])) if sharp else from_grid(self.objective, ONLY).theta
        seeds = seeds[:: len(seeds) // _MOST_SEEDS + 1]
        if seeds.size:  # where the quantity is infinite there is no slope to follow
            seeds = seeds[np.isfinite(self._function(self.objective, quantity.place)(seeds[None], ONLY)[0])]
        self._seeds, self._way_in = seeds, solution.found.theta

    def places(self, roots: Sequence[float]) -> Array:
        """Where it first reaches each of `roots`; −inf or inf where it never does."""
        found, function = self.solution.found, self._function(self.objective, self.quantity.place)
        if np.isinf(self.estimate):
            return np.array([self._in_from_the_end(root) for root in roots])
        nearby = function(
            found.theta[:, None] + _PROBES[:, None, None] * np.eye(found.theta.size), ONLY.repeat(len(_PROBES))
        )
        if (np.abs(nearby - self.estimate) < _CONSTANT).all():
            return np.full(len(roots), self.estimate)  # it depends on the fixed parameters alone
        # The walk asks how far out it is, so count from the place that natural values of the parameters give.
        natural = function(np.zeros_like(found.theta)[:, None], ONLY)[0, 0]
        natural = natural if found.drift.any() and np.isfinite(natural) else self.estimate
        return self._walk(found.theta[0], self.estimate, natural, roots)

    def _walk(self, theta: Array, start: float, natural: float, roots: Sequence[float]) -> Array:
        def evaluate(places: Array, guesses: list[Array]) -> list[Held]:
            held, sure = self._held(natural + places, guesses), not self.objective.has_ridge
            columns = zip(np.abs(self._roots(natural + places, held)), held.finished, held.theta, strict=True)
            return [Held(root, finished, False, theta, sure) for root, finished, theta in columns]

        origin = start - natural
        return natural + crossings(evaluate, theta, origin, self.step, (origin - REACH, origin + REACH), roots)

    def _in_from_the_end(self, root: float) -> float:
        """For an estimate at an end of its range, as survival is below a threshold.

        There is no slope to follow, so the walk starts from a plausible fit at which the quantity has left that end.
        """
        if root * self.estimate <= 0 or not root:
            return self.estimate
        if isinstance(self.quantity, PossiblyEndless):
            theta, value, place = self._best_if_enough_fail(self.quantity)
            if value < self.solution.found.supremum[0] - root**2 / 2:
                return self.estimate
            if np.isfinite(place):
                return self._walk_in(theta, place, root)
        for share in _OUTSKIRTS:
            params = Profile(self.solution).outskirts(share * abs(root), base_of(self.solution.model).names)
            places = np.broadcast_to(self.quantity.place(self.solution.model, list(params.T)), len(params))
            if (places == -self.estimate).any():
                return -self.estimate
            if (finite := np.flatnonzero(np.isfinite(places))).size:
                theta = from_params(self.objective, params[finite[0]], ONLY).theta[0]
                return self._walk_in(theta, places[finite[0]], root)
        return self.estimate

    def _walk_in(self, theta: Array, place: float, root: float) -> float:
        self._way_in = theta[None]  # the fit itself is no start for `at`
        return float(self._walk(theta, place, place, [root])[0])

    def _best_if_enough_fail(self, life: PossiblyEndless) -> tuple[Array, float, float]:
        """That fit's coordinates, its log-likelihood, and its place."""
        starts = np.r_[self.solution.found.theta, self._seeds]
        none, problem = np.zeros(len(starts)), ONLY.repeat(len(starts))
        held = maxima(self.objective, self._function(self.objective, life.excess), none, LARGEST_STEP, starts, problem)
        best = np.nan_to_num(held.value, nan=-np.inf).argmax()
        place = self._function(self.objective, life.smooth_place)(held.theta[best][None, None], ONLY).item()
        return held.theta[best], held.value[best], place

    def at(self, place: float) -> tuple[float, Array]:
        """Its value at one place, and the parameters of the best fit there."""
        held = self._held(np.array([place]), [self._way_in])
        params = self.objective.coordinates.params(held.theta[:, None], ONLY)
        return float(self._roots(np.array([place]), held)[0]), np.array([value[0, 0] for value in params])

    def of_resamples(self, rows: Rows, place: float, params: Array, probability: float) -> Array:
        """At `place`, for a stack of samples drawn from `params`; NaN for a sample that gives no estimate.

        Only their quantile at `probability` is wanted, so those that plainly lie in the other tail are given as 0.
        """
        objective = objective_for(self.solution.model, Sample(rows), self.solution.fixed)
        function = self._function(objective, self.quantity.place)
        result, index = np.full(rows.height, np.nan), np.arange(rows.height)
        theta = from_params(objective, params, index).theta
        # A start that is far out, or that a resample's own extremes rule out, gives way to the grid's best.
        if (unfit := ~(np.abs(theta).max(axis=1) < _FAR_OUT)).any():
            theta[unfit] = from_grid(objective, index[unfit], best_only=True).theta
        free = climb(objective, theta, index, rough=True)
        in_tail = (function(free.theta[:, None], index)[:, 0] > place) == (probability > 0.5)
        result[~in_tail & np.isfinite(free.value)] = 0
        if (in_tail & ARRIVED[free.end]).mean() > _ENOUGH_IN_TAIL * min(probability, 1 - probability):
            index, theta, free = index[in_tail], theta[in_tail], free.take(in_tail)

        smooth = self._function(objective, self.quantity.smooth_place)
        held = maxima(objective, smooth, np.full(len(index), place), self.step, theta, index, rough=True)
        if (behind := np.flatnonzero(~(free.value > held.value) & held.finished)).size:
            free.put(behind, climb(objective, held.theta[behind], index[behind], rough=True))
        sign = np.sign(function(free.theta[:, None], index)[:, 0] - place)
        root = sign * np.sqrt(2 * np.maximum(free.value - held.value, 0))
        result[index] = np.where(ARRIVED[free.end] & np.isfinite(held.value), root, result[index])
        return result

    @staticmethod
    def _function(objective: Objective, of_params: Callable[[Model, Sequence[Array]], Array]) -> Function:
        def function(theta: Array, problem: Array) -> Array:
            params = objective.coordinates.params(theta, problem)
            return np.broadcast_to(of_params(objective.model, params), theta.shape[:2])

        return function

    def _held(self, places: Array, guesses: list[Array]) -> Maxima:
        """The best of the climbs from each guess and each seed."""
        guesses = guesses[:1] if all(np.array_equal(each, guesses[0]) for each in guesses) else guesses
        starts = np.concatenate([*guesses, np.repeat(self._seeds, len(places), axis=0)])
        targets, problem = np.tile(places, len(starts) // len(places)), np.zeros(len(starts), int)
        smooth = self._function(self.objective, self.quantity.smooth_place)
        held = maxima(self.objective, smooth, targets, self.step, starts, problem)
        # Of equal values a finished one wins.
        merit = (held.value + 1e-5 * held.finished).reshape(-1, len(places))
        best = np.nan_to_num(merit, nan=-np.inf).argmax(axis=0) * len(places) + np.arange(len(places))
        return Maxima(*(each[best] for each in held))

    def _roots(self, places: Array, held: Maxima) -> Array:
        drop = np.maximum(self.solution.found.supremum[0] - held.value, 0)
        return np.copysign(np.sqrt(2 * drop), self.estimate - places)
