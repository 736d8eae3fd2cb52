"""The profile likelihood of a parameter, or of a function of them: the highest likelihood at each value."""

from collections.abc import Sequence

import numpy as np

from ..._core.axes import Axis, Mixed
from ..._core.model import Params
from ..._core.numerics import Array, normal_quantile
from .._search.estimates import UNBOUNDED, WITH_COVARIANCE, Estimates
from .._search.multistart import search
from .._search.solution import ONLY, Solution
from .constrained import Quantity, maxima
from .crossing import Finding, Point, crossings
from .intervals import Limits

_MOST_UNITS = 1e11  # the log-likelihood's rounding is then about 1e-4, against a drop of about 2
_LARGEST_STEP = 0.5  # on the parameter's axis, where the standard error is larger or unknown
_REACH = 650.0  # on that axis, short of overflow
_CLOSEST = 1e-12  # relative, to an end of the range that is not 0
_DOWN, _UP = -1, 1


def check_resolvable(solution: Solution, work: str) -> None:
    """For work that takes the difference of two log-likelihoods."""
    if (units := solution.rows.weight.sum()) > _MOST_UNITS:
        raise ValueError(
            f"{work} takes at most {_MOST_UNITS:.0e} units, since rounding swamps a difference of log-likelihoods "
            f"beyond that, but the weights add up to {units:.3g}. Use the Wald interval"
        )


class Profile:
    def __init__(self, solution: Solution) -> None:
        if solution.method != "mle":
            raise ValueError(f"a profile likelihood needs method='mle', not {solution.method!r}. Use bootstrap(fit)")
        check_resolvable(solution, "a profile likelihood")
        self.solution, self.model = solution, solution.model
        objective = solution.objective()
        self.coordinates, self._has_ridge = objective.coordinates, objective.has_ridge
        self.maximum = solution.found.supremum[0]

    def values(self, name: str, at: Array) -> Array:
        """NaN where there is no finished fit."""
        found = self._fits(name, at, [self.solution.params])
        return np.where(found.usable, np.minimum(found.value, self.maximum), np.nan)

    def limits(self, level: float) -> Limits:
        """Of every parameter; NaN for those that are fixed, and where the fit has no estimates."""
        table = np.full((len(self.model.names), 2), np.nan)
        for each in self.coordinates.free if np.isfinite(self.solution.params).all() else []:
            table[each.position] = self.limits_of(each.name, level)
        return Limits(*table.T)

    def limits_of(self, name: str, level: float) -> list[float]:
        """On each side the first crossing of the cut, or else the end of the parameter's range."""
        position, target = self.model.names.index(name), normal_quantile(level)
        axis = self._axis(position)
        origin = float(np.clip(axis.coordinate(self.solution.params[position]), -_REACH, _REACH))
        step = float(
            np.fmin(self.solution.found.se[0, position] * np.exp(-axis.log_width(np.array(origin))), _LARGEST_STEP)
        )
        start = self.coordinates.plain(self.solution.found.theta[:, None], ONLY)[0, 0]

        def evaluate(places: Array, guesses: list[Array], distances: Array) -> list[Point]:
            hints = [[value[0] for value in self.coordinates.params_at_plain(each[None], ONLY)] for each in guesses]
            return self._points(distances, self._fits(name, axis.value(places), hints), target)

        ends = [side * _reach(axis, side) for side in (_DOWN, _UP)]
        return axis.value(crossings(evaluate, start, origin, step, ends, target)).tolist()

    def _fits(self, name: str, at: Array, hints: Sequence[Params]) -> Estimates:
        return search(self.model, self.solution.rows, {**self.solution.fixed, name: at}, hints=hints)

    def _points(self, distances: Array, found: Estimates, target: float) -> list[Point]:
        roots = np.sqrt(2 * np.maximum(self.maximum - found.supremum, 0))
        plain = self.coordinates.plain_at_params(list(found.params.T[:, None]), ONLY)[0]
        points = []
        for distance, root, verdict, nuisance in zip(distances, roots, found.verdict, plain, strict=True):
            if root < target:
                finding = Finding.INSIDE
            elif WITH_COVARIANCE[verdict]:
                finding = Finding.BEYOND
            else:
                finding = Finding.UNBOUNDED if UNBOUNDED[verdict] else Finding.UNKNOWN
            points.append(Point(distance, finding, root, nuisance, sure=not self._has_ridge))
        return points

    def _axis(self, position: int) -> Axis:
        """Over the values that the parameter can take, given the data and the fixed parameters."""
        model, data = self.model, self.coordinates.data
        transform = self.coordinates.free[self.coordinates.positions.index(position)]
        known = [np.float64(self.solution.fixed.get(name, np.nan)) for name in model.names]
        low, high = transform.kind.floor, np.inf
        for constraint in model.constraints:
            if position in constraint.positions:
                room = constraint.room(position, known, data.least[0], data.greatest[0])  # NaN if it needs a free one
                low, high = np.fmax(low, room.low).item(), np.fmin(high, room.high).item()
        size = data.spread[0] ** transform.kind.unit if transform.kind.signed else transform.natural[0]
        return Mixed(low, high, size, self.solution.params[position])


def limits_of_quantity(solution: Solution, quantity: Quantity, error: float, level: float) -> Array:
    """For any smooth function of theta, on an axis on which 1 is a large change. `error` may be NaN."""
    objective, found, target = solution.objective(), solution.found, normal_quantile(level)
    origin, step = float(quantity(found.theta[:, None], ONLY)[0, 0]), float(np.fmin(error, _LARGEST_STEP))

    def evaluate(places: Array, guesses: list[Array], distances: Array) -> list[Point]:
        starts = np.concatenate(guesses)
        held = maxima(objective, quantity, np.tile(places, len(guesses)), step, starts, np.zeros(len(starts), int))
        better = held.value.reshape(len(guesses), -1).argmax(axis=0) * len(places) + np.arange(len(places))
        roots = np.sqrt(2 * np.maximum(found.supremum[0] - held.value[better], 0))
        findings = [
            Finding.INSIDE if root < target else Finding.BEYOND if finished else Finding.UNKNOWN
            for root, finished in zip(roots, held.finished[better], strict=True)
        ]
        return list(map(Point, distances, findings, roots, held.theta[better]))

    return crossings(evaluate, found.theta[0], origin, step, (origin - _REACH, origin + _REACH), target)


def _reach(axis: Axis, side: int) -> float:
    end = float(axis.upper if side == _UP else axis.lower)
    if end == 0 or np.isinf(end):
        return _REACH
    return side * float(axis.coordinate(end - side * _CLOSEST * abs(end)))
