"""The profile likelihood (Meeker and Escobar, 1995): the highest likelihood at each value of a quantity.

Its height is given as the *signed root* of the likelihood ratio, sign(estimate − link value)·√(2·(maximum − profile)).
"""

from collections.abc import Callable, Container, Sequence
from functools import cached_property

import numpy as np

from ..._core.axes import Mixed
from ..._core.model import Model, Params
from ..._core.numerics import Array, Real
from .._search.coordinates import ONLY
from .._search.newton import put
from .._search.outcome import UNBOUNDED, WITH_COVARIANCE, Estimates
from .._search.search import search
from .._search.solution import Solution
from .._search.starts import from_params
from .constrained_fit import ConstrainedFit, Targets, Tries
from .crossing import crossings
from .multipliers import Function, Goal, Maxima, maxima, of_coordinates
from .quantities import Coefficient, ParameterValue, PossiblyEndless, Quantity
from .wald import delta_method

_MOST_UNITS = 1e11  # the log-likelihood's rounding is then about 1e-4, against a drop of about 2
_LARGEST_STEP = 0.5  # on the quantity's scale, where its standard error is larger or unknown
_REACH = 650.0  # on that scale, short of overflow
# The log of a chance far beyond the data, and its error, may both be vast. In short steps its profile would seem level.
_VAST, _STEPS_IF_VAST = 20.0, 5
_UNDERFLOW = -745.0  # the log of the least float
_HOPELESS = 1e3  # in log-likelihood: a guess so far below the fit is wild, and may be very dear to compute
_CLOSEST = 1e-12  # relative, to an end of a parameter's range that is not 0

_PROBES = np.array([-2.3, -0.7, 0.9, 2.1])  # steps along each coordinate, to see whether the quantity changes at all
_CONSTANT = 1e-12  # on its scale: less is no change
_OUTSKIRTS = 0.7, 0.995  # shares of the root at which to look: first well inside the limits, then just inside


def is_resolvable(solution: Solution) -> bool:
    """Whether the difference of two log-likelihoods keeps enough digits."""
    return solution.units <= _MOST_UNITS


def check_resolvable(solution: Solution, work: str) -> None:
    if not is_resolvable(solution):
        raise ValueError(
            f"{work} takes at most {_MOST_UNITS:.0e} units, since rounding swamps a difference of log-likelihoods "
            f"beyond that, but the weights add up to {solution.units:.3g}. Use the Wald interval"
        )


def profile_of(solution: Solution, quantity: Quantity) -> "Profile":
    return ParameterProfile(solution, quantity) if isinstance(quantity, ParameterValue) else Profile(solution, quantity)


class Profile:
    """It holds the quantity by a constraint on the climb."""

    def __init__(self, solution: Solution, quantity: Quantity) -> None:
        if solution.method != "mle":
            raise ValueError(f"a profile likelihood needs method='mle', not {solution.method!r}. Use bootstrap(fit)")
        check_resolvable(solution, "a profile likelihood")
        self.solution, self.quantity, self.objective = solution, quantity, solution.objective()
        centre, error, _ = delta_method(solution, lambda params: quantity.link_value(solution.model, params))
        self.estimate = float(self._as_floats_go(centre))
        self.step = float(np.fmin(error, _LARGEST_STEP)) or _LARGEST_STEP
        if quantity.is_chance and abs(centre) > _VAST and error > _VAST:
            self.step = min(float(error), abs(float(centre)), _REACH) / _STEPS_IF_VAST
        self.constrained_fit = ConstrainedFit(solution, quantity, self.estimate, self.step)
        self._way_in = solution.found.theta

    def link_values(self, roots: Sequence[float]) -> Array:
        """Where the signed root first reaches each of `roots`; −inf or inf where it never does."""
        found, function = self.solution.found, self._function(self.quantity.link_value)
        if np.isinf(self.estimate):
            return np.array([self._in_from_the_end(root) for root in roots])
        probes = found.theta[:, None] + _PROBES[:, None, None] * np.eye(found.theta.size)
        if (np.abs(function(probes, ONLY.repeat(len(_PROBES))) - self.estimate) < _CONSTANT).all():
            return np.full(len(roots), self.estimate)  # it depends on the fixed parameters alone
        # The walk asks how far out it is, so count from the link value that natural values of the parameters give.
        natural = function(np.zeros_like(found.theta)[:, None], ONLY)[0, 0]
        natural = natural if found.drift.any() and np.isfinite(natural) else self.estimate
        return self._walk(found.theta[0], self.estimate, natural, roots)

    def at(self, link_value: float) -> tuple[float, Array]:
        """The signed root at one link value, and the parameters of the best fit there."""
        constrained = self._constrained(np.array([link_value]), [self._way_in], np.ones(1, bool))
        params = self.objective.coordinates.stacked(constrained.theta[:, None], ONLY)[:, 0, 0]
        return float(np.copysign(self._roots(constrained)[0], self.estimate - link_value)), params

    def _walk(self, theta: Array, start: float, natural: float, roots: Sequence[float]) -> Array:
        def evaluate(link_values: Array, guesses: list[Array], widely: Array, roots: Array) -> tuple[Array, Maxima]:
            constrained = self._constrained(
                natural + link_values, guesses, widely, self.solution.found.supremum[0] - roots**2 / 2
            )
            return self._roots(constrained), constrained

        ends, sure = np.subtract(self._ends(start), natural), not self.objective.has_unbounded_path
        return natural + crossings(evaluate, theta, start - natural, self.step, ends, roots, sure, self._always_widely)

    def _as_floats_go(self, link_value: Array) -> Array:
        """A chance that underflows is at the end of its range."""
        return np.where(self.quantity.is_chance & (link_value < _UNDERFLOW), -np.inf, link_value)

    def _ends(self, start: float) -> tuple[float, float]:
        return min(start, 0) - _REACH, max(start, 0) + _REACH

    def _roots(self, constrained: Maxima) -> Array:
        return np.sqrt(2 * np.maximum(self.solution.found.supremum[0] - constrained.value, 0))

    def _constrained(
        self, link_values: Array, guesses: list[Array], widely: Array, cuts: Array | None = None
    ) -> Maxima:
        """The best of the climbs from each guess, and for the link values that are searched `widely` from each seed."""
        starts, owner = np.concatenate(guesses), np.tile(np.arange(len(link_values)), len(guesses))
        worth_trying = (starts != guesses[0][owner]).any(axis=1)
        if worth_trying.any():
            values = self.objective.value(starts[None, worth_trying], ONLY)[0]
            worth_trying[worth_trying] = values > self.solution.found.supremum[0] - _HOPELESS
        worth_trying[: len(link_values)] = True
        starts, owner = starts[worth_trying], owner[worth_trying]
        if widely.any():
            starts = np.r_[starts, np.repeat(self._seeds, widely.sum(), axis=0)]
            owner = np.r_[owner, np.tile(np.flatnonzero(widely), len(self._seeds))]
        goal = None if cuts is None else Goal(cuts, ~widely)
        return self.constrained_fit.maxima(
            Targets(self.objective, link_values, ONLY.repeat(len(link_values)), goal=goal), Tries(starts, owner)
        )

    @property
    def _always_widely(self) -> bool:
        return not self._seeds.size

    @cached_property
    def _seeds(self) -> Array:
        """Further starts, unless the constrained maximum must lie beside the fit, lest parts change places."""
        stays = self.solution.model.combinations and isinstance(self.quantity, Coefficient)
        seeds = self.solution.found.theta[:0] if stays else self.solution.other_starts()
        # Where the quantity is infinite there is no slope to follow.
        return (
            seeds[np.isfinite(self._function(self.quantity.link_value)(seeds[None], ONLY)[0])] if seeds.size else seeds
        )

    def _function(self, of_params: Callable[[Model, Sequence[Array]], Array]) -> Function:
        return of_coordinates(self.objective, of_params)

    def _in_from_the_end(self, root: float) -> float:
        """For an estimate at an end of its range, as survival is below a threshold.

        There is no slope to follow, so the walk starts from a plausible fit at which the quantity has left that end.
        """
        if root * self.estimate <= 0 or not root:
            return self.estimate
        if isinstance(self.quantity, PossiblyEndless):
            theta, value, link_value = self._best_if_enough_fail(self.quantity)
            if value < self.solution.found.supremum[0] - root**2 / 2:
                return self.estimate
            if np.isfinite(link_value):
                return self._walk_in(theta, link_value, root)
        for share in _OUTSKIRTS:
            params = outskirts(self.solution, share * abs(root), range(len(self.solution.model.base.names)))
            link_values = np.broadcast_to(self.quantity.link_value(self.solution.model, list(params.T)), len(params))
            link_values = self._as_floats_go(link_values)
            if (link_values == -self.estimate).any():
                return -self.estimate
            if (finite := np.flatnonzero(np.isfinite(link_values))).size:
                theta = from_params(self.objective, params[finite[0]], ONLY).theta[0]
                return self._walk_in(theta, link_values[finite[0]], root)
        return self.estimate

    def _walk_in(self, theta: Array, link_value: float, root: float) -> float:
        self._way_in = theta[None]  # the fit itself is no start for `at`
        return float(self._walk(theta, link_value, link_value, [root])[0])

    def _best_if_enough_fail(self, life: PossiblyEndless) -> tuple[Array, float, float]:
        """That fit's coordinates, its log-likelihood, and its link value."""
        starts = np.r_[self.solution.found.theta, self._seeds]
        none, problem = np.zeros(len(starts)), ONLY.repeat(len(starts))
        constrained = maxima(
            self.objective, lambda model, params, _: life.excess(model, params), none, _LARGEST_STEP, starts, problem
        )
        best = np.nan_to_num(constrained.value, nan=-np.inf).argmax()
        link_value = self._function(life.smooth_link_value)(constrained.theta[best][None, None], ONLY).item()
        return constrained.theta[best], constrained.value[best], link_value


class ParameterProfile(Profile):
    """A parameter can simply be fixed.

    To look widely is then a whole search, which copes with edges and unbounded paths too.
    """

    quantity: ParameterValue

    @classmethod
    def of(cls, solution: Solution, name: str) -> "ParameterProfile":
        return cls(solution, parameter(solution, name))

    def link_values(self, roots: Sequence[float]) -> Array:
        return self._walk(self.solution.found.theta[0], float(np.clip(self.estimate, -_REACH, _REACH)), 0.0, roots)

    def limits(self, roots: Sequence[float]) -> Array:
        return self.quantity.axis.value(self.link_values(roots))

    def fits(self, values: Array, guesses: Sequence[Params] = ()) -> Estimates:
        solution = self.solution
        fixed: dict[str, Real] = {**solution.fixed, solution.model.names[self.quantity.position]: values}
        guesses = guesses or [solution.params]
        return search(solution.model, solution.rows, fixed, guesses=guesses, nearby=True, trusted=solution.is_spurious)

    @property
    def _always_widely(self) -> bool:
        """Where a mere climb could be misled, or a search is no more than one."""
        return (
            self.objective.has_unbounded_path or not self.objective.is_smooth or self.solution.model.hints.one_maximum
        )

    def _constrained(
        self, link_values: Array, guesses: list[Array], widely: Array, cuts: Array | None = None
    ) -> Maxima:
        found = Maxima.none(guesses[0])
        if (near := ~widely).any():
            assert cuts is not None  # only a walk follows a maximum
            put(
                found,
                near,
                super()._constrained(link_values[near], [each[near] for each in guesses], widely[near], cuts[near]),
            )
        if widely.any():
            put(found, widely, self._searched(link_values[widely], [each[widely] for each in guesses]))
        return found

    def _searched(self, link_values: Array, guesses: list[Array]) -> Maxima:
        coordinates = self.objective.coordinates
        starts = [[value[0] for value in coordinates.params(each[None], ONLY)] for each in guesses]
        found = self.fits(self.quantity.axis.value(link_values), starts)
        theta = coordinates.theta(list(found.params.T[:, None]), ONLY)[0]
        finished = WITH_COVARIANCE[found.verdict]
        at_overflow_bound = ~finished & self.objective.terrain(theta, ONLY.repeat(len(theta))).at_overflow_bound
        return Maxima(theta, found.supremum, finished, UNBOUNDED[found.verdict] | at_overflow_bound)

    def _ends(self, start: float) -> tuple[float, float]:
        axis = self.quantity.axis

        def short_of(end: float, side: int) -> float:
            return float(axis.coordinate(end - side * _CLOSEST * abs(end))) if 0 < abs(end) < np.inf else side * _REACH

        return short_of(float(axis.lower), -1), short_of(float(axis.upper), 1)


def parameter(solution: Solution, name: str) -> ParameterValue:
    """Over the values that it can take, given the data and the fixed parameters."""
    model, coordinates, position = solution.model, solution.objective().coordinates, solution.model.names.index(name)
    transform, data = coordinates.free[coordinates.positions.index(position)], coordinates.data
    known = [np.float64(solution.fixed.get(each, np.nan)) for each in model.names]
    low, high = transform.kind.floor, transform.kind.top
    for constraint in model.constraints:
        if position in constraint.positions:
            room = constraint.room(position, known, data.least[0], data.greatest[0])  # NaN if it needs a free one
            low, high = np.fmax(low, room.low).item(), np.fmin(high, room.high).item()
    size = data.spread[0] ** transform.kind.unit if transform.kind.signed else transform.natural[0]
    return ParameterValue(position, Mixed(low, high, size, solution.params[position]))


def outskirts(solution: Solution, root: float, positions: Container[int]) -> Array:
    """The best fits with each of these that is free at its two limits for this root, a row of parameters each."""
    found = [np.empty((0, len(solution.model.names)))]
    for part, own, _ in solution.constituents:
        for each in (free for free in part.objective().coordinates.free if own.start + free.position in positions):
            profile = ParameterProfile.of(part, each.name)
            limits = profile.limits([root, -root])
            if (inside := limits[(limits > each.kind.floor) & (limits < each.kind.top)]).size:
                fits = profile.fits(inside)
                found.append(np.tile(solution.params, (fits.usable.sum(), 1)))
                found[-1][:, own] = fits.params[fits.usable]
    return np.concatenate(found)
