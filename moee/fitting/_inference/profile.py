"""The profile likelihood of a parameter: the highest likelihood at each value."""

from collections.abc import Sequence

import numpy as np

from ..._core.axes import Axis, Mixed
from ..._core.model import Params
from ..._core.numerics import Array, Real
from .._search.estimates import UNBOUNDED, WITH_COVARIANCE, Estimates
from .._search.search import search
from .._search.solution import ONLY, Solution
from .crossing import Held, crossings

_MOST_UNITS = 1e11  # the log-likelihood's rounding is then about 1e-4, against a drop of about 2
LARGEST_STEP = 0.5  # on the parameter's axis, where the standard error is larger or unknown
REACH = 650.0  # on that axis, short of overflow
_CLOSEST = 1e-12  # relative, to an end of the range that is not 0
_DOWN, _UP = -1, 1


def check_resolvable(solution: Solution, work: str) -> None:
    """For work that takes the difference of two log-likelihoods."""
    if (units := solution.rows.weight.sum()) > _MOST_UNITS:
        raise ValueError(
            f"{work} takes at most {_MOST_UNITS:.0e} units, since rounding swamps a difference of log-likelihoods "
            f"beyond that, but the weights add up to {units:.3g}. Use the Wald interval"
        )


def check_profile(solution: Solution) -> None:
    if solution.method != "mle":
        raise ValueError(f"a profile likelihood needs method='mle', not {solution.method!r}. Use bootstrap(fit)")
    check_resolvable(solution, "a profile likelihood")


class Profile:
    """Each point is a whole search, with the parameter fixed."""

    def __init__(self, solution: Solution) -> None:
        check_profile(solution)
        self.solution, self.model = solution, solution.model
        objective = solution.objective()
        self.coordinates, self._has_ridge = objective.coordinates, objective.has_ridge
        self.maximum = solution.found.supremum[0]

    def values(self, name: str, at: Array) -> Array:
        """NaN where there is no finished fit."""
        found = self._fits(name, at, [self.solution.params])
        return np.where(found.usable, np.minimum(found.value, self.maximum), np.nan)

    def limits_of(self, name: str, roots: Sequence[float]) -> Array:
        """Where the signed root first reaches each of `roots`, or else the end of the parameter's range."""
        position = self.model.names.index(name)
        axis = self.axis(position)
        origin = float(np.clip(axis.coordinate(self.solution.params[position]), -REACH, REACH))
        step = float(
            np.fmin(self.solution.found.se[0, position] * np.exp(-axis.log_width(np.array(origin))), LARGEST_STEP)
        )
        start = self.coordinates.eta(self.solution.found.theta[:, None], ONLY)[0, 0]

        def evaluate(places: Array, guesses: list[Array]) -> list[Held]:
            hints = [[value[0] for value in self.coordinates.params_at_eta(each[None], ONLY)] for each in guesses]
            return self._held(self._fits(name, axis.value(places), hints))

        ends = [side * _reach(axis, side) for side in (_DOWN, _UP)]
        return axis.value(crossings(evaluate, start, origin, step, ends, roots))

    def outskirts(self, root: float, names: Sequence[str]) -> Array:
        """The best fits with each of these that is free at its two limits for this root, a row of parameters each."""
        found = [np.empty((0, len(self.model.names)))]
        for each in (free for free in self.coordinates.free if free.name in names):
            limits = self.limits_of(each.name, [root, -root])
            if (inside := limits[(limits > each.kind.floor) & (limits < each.kind.top)]).size:
                fits = self._fits(each.name, inside, [self.solution.params])
                found.append(fits.params[fits.usable])
        return np.concatenate(found)

    def _fits(self, name: str, at: Array, hints: Sequence[Params]) -> Estimates:
        fixed: dict[str, Real] = {**self.solution.fixed, name: at}
        return search(
            self.model, self.solution.rows, fixed, hints=hints, nearby=True, trusted=self.solution.is_spurious
        )

    def _held(self, found: Estimates) -> list[Held]:
        roots = np.sqrt(2 * np.maximum(self.maximum - found.supremum, 0))
        eta = self.coordinates.eta_at_params(list(found.params.T[:, None]), ONLY)[0]
        columns = zip(roots, WITH_COVARIANCE[found.verdict], UNBOUNDED[found.verdict], eta, strict=True)
        return [
            Held(root, finished, unbounded, nuisance, not self._has_ridge)
            for root, finished, unbounded, nuisance in columns
        ]

    def axis(self, position: int) -> Axis:
        """Over the values that the parameter can take, given the data and the fixed parameters."""
        model, data = self.model, self.coordinates.data
        transform = self.coordinates.free[self.coordinates.positions.index(position)]
        known = [np.float64(self.solution.fixed.get(name, np.nan)) for name in model.names]
        low, high = transform.kind.floor, transform.kind.top
        for constraint in model.constraints:
            if position in constraint.positions:
                room = constraint.room(position, known, data.least[0], data.greatest[0])  # NaN if it needs a free one
                low, high = np.fmax(low, room.low).item(), np.fmin(high, room.high).item()
        size = data.spread[0] ** transform.kind.unit if transform.kind.signed else transform.natural[0]
        return Mixed(low, high, size, self.solution.params[position])


def _reach(axis: Axis, side: int) -> float:
    end = float(axis.upper if side == _UP else axis.lower)
    if end == 0 or np.isinf(end):
        return REACH
    return side * float(axis.coordinate(end - side * _CLOSEST * abs(end)))
