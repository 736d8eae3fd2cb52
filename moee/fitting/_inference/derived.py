"""A user's own function of the parameters, as a quantity that every method can bound."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ..._core.axes import Mixed
from ..._core.model import Model
from ..._core.numerics import Array
from ..._core.progress import beat
from .._search.coordinates import ONLY
from .._search.solution import Solution
from .quantities import Quantity
from .wald import delta_method

# From sets of the model's parameters, a row each, to what the function is given: for one of them, or for all at once
Argument = Callable[[Array, int | slice], Any]

_ERRORS_PER_UNIT = 10.0  # on the whole line, a large change is so many standard errors
# Times the estimates, to see whether the function takes arrays
_TRIED = 1 + np.array([0, 1e-3, -2e-3, 3e-3, -4e-3, 5e-3, -6e-3])[:, None]
_SAME = 1e-9  # relative
_NUDGE = 1e-3  # in standard errors
_MOST_FAULTS = 2000  # that are kept


@dataclass
class Derived(Quantity):
    function: Callable[[Any], Any]
    argument: Argument
    within: tuple[float, float]
    unit: float = 1.0  # of its link value, on the whole line
    takes_arrays: bool = False
    # A climb tries wild parameters, at which a sound function may fail. So faults are kept, and judged afterwards.
    faults: list[tuple[Array, str]] = field(default_factory=list)

    @classmethod
    def of(cls, function: Callable[[Any], Any], argument: Argument, within: Any, solution: Solution) -> "Derived":
        made = cls.at(function, argument, within, solution.params)
        if not solution.found.theta.size:
            return made
        centre, error, _ = delta_method(solution, partial(made.link_value, solution.model))
        return made.sized(float(error), float(made.value(solution.model, centre)))

    @classmethod
    def at(cls, function: Callable[[Any], Any], argument: Argument, within: Any, params: Array) -> "Derived":
        """It must give a number at these parameters."""
        if not callable(function):
            raise TypeError(
                f"this needs a function of the parameters, such as lambda p: 1 / p['shape']; got {function!r:.60}"
            )
        if np.shape(within) != (2,) or not all(isinstance(end, Real) for end in within) or not within[0] < within[1]:
            raise ValueError(
                f"within must be the range (low, high) of the function's values, as (0, np.inf); got {within!r:.60}"
            )
        made = cls(function, argument, (float(within[0]), float(within[1])))
        made.values(params[None])
        made.check()
        return replace(made, takes_arrays=made._agrees_on_arrays(params * _TRIED), faults=[])

    def sized(self, error: float, estimate: float) -> "Derived":
        """With a unit that suits this estimate and its standard error."""
        unit = next(size for size in (_ERRORS_PER_UNIT * error, abs(estimate), 1.0) if 0 < size < np.inf)
        return replace(self, unit=unit, faults=[])

    def link_value(self, model: Model, params: Sequence[Array]) -> Array:
        valid, *columns = np.broadcast_arrays(model.valid(params), *params)
        values = np.full(valid.shape, np.nan)
        values[valid] = self.values(np.stack([each[valid] for each in columns], axis=-1))
        return values / self.unit if np.isinf(self.within).all() else Mixed(*self.within, 1.0, 0.0).coordinate(values)

    def value(self, model: Model, link_value: Array) -> Array:
        return (
            link_value * self.unit if np.isinf(self.within).all() else Mixed(*self.within, 1.0, 0.0).value(link_value)
        )

    def values(self, sets: Array) -> Array:
        """One for each row of parameters; NaN where there is a fault."""
        values = self._all_at_once(sets) if self.takes_arrays else np.full(len(sets), np.nan)
        for i in np.flatnonzero(~((values >= self.within[0]) & (values <= self.within[1]))):
            values[i] = self._one(sets, int(i))
        return values

    def check(self, solution: Solution | None = None, root: float = np.inf) -> None:
        """Raises for a fault. Given a fit, only for one at parameters that lie within this signed root of it."""
        faults = self.faults
        if solution and faults:
            objective, sets = solution.objective(), np.array([params for params, _ in faults])
            values = objective.value(objective.coordinates.theta(list(sets.T[:, None]), ONLY), ONLY)[0]
            faults = [faults[values.argmax()]] if values.max() > solution.found.supremum[0] - root**2 / 2 else []
        if faults:
            params, fault = faults[0]
            given = self.argument(params[None], 0)
            shown = (
                ", ".join(f"{key}={value:.10g}" for key, value in given.items()) if hasattr(given, "items") else given
            )
            raise ValueError(
                f"the function {fault} at {shown}, which the data allow. It must give a number for all such parameters"
            )

    def check_not_flat(self, solution: Solution, slopes: Array, root: float) -> None:
        """Limits from a likelihood follow the function's slope. It may be flat only at an end of its range."""
        found, faults = solution.found, list(self.faults)
        if np.isnan(factor := found.covariance_factor[0]).any():
            return
        ways = np.r_[np.eye(len(factor)), np.nan_to_num(slopes / np.linalg.norm(slopes))[None]] @ factor.T
        points = found.theta + root * np.r_[0 * ways[:1], ways, -ways]
        nudged = points + _NUDGE * factor @ np.linspace(1, 0.7, len(factor))
        here, beside = map(
            self.values,
            solution.objective().coordinates.stacked(np.stack([points, nudged]), ONLY.repeat(2)).transpose(1, 2, 0),
        )
        self.faults, flat = faults, here[(here == beside) & ~np.isin(here, self.within)]
        if flat.size and not np.isclose(np.nanmin(here), np.nanmax(here), _SAME, 0):
            raise ValueError(
                f"the function is flat, at {flat[0]:g}, among parameters that the data allow, so the likelihood gives "
                "it no limits. If that value is an end of its range, say so with within=. "
                "If not, use bootstrap or fit_bayes"
            )

    def _one(self, sets: Array, i: int) -> float:
        beat()
        try:
            value = np.asarray(self.function(self.argument(sets, i)), float)
        except Exception as error:
            if isinstance(error, KeyError) and hasattr(given := self.argument(sets, i), "keys"):
                keys = ", ".join(map(repr, given.keys()))
                raise ValueError(f"the function fails with {error!r}. The keys that it gets are: {keys}") from error
            fault = f"fails with {type(error).__name__}: {error}"
        else:
            if value.size == 1 and self.within[0] <= value.item() <= self.within[1]:
                return value.item()
            outside = f", which is not within {self.within}," if value.size == 1 and not np.isnan(value) else ""
            fault = f"returns {value.item():g}{outside}" if value.size == 1 else f"returns {value.size} numbers"
        if len(self.faults) < _MOST_FAULTS:
            self.faults.append((sets[i], fault))
        return np.nan

    def _all_at_once(self, sets: Array) -> Array:
        try:
            return np.array(self.function(self.argument(sets, slice(None))), float).reshape(len(sets))
        except Exception:  # one at a time, each then shows its own fault
            return np.full(len(sets), np.nan)

    def _agrees_on_arrays(self, sets: Array) -> bool:
        """A calibration needs some hundred thousand values, which one by one would take minutes."""
        return bool(np.allclose(self._all_at_once(sets), self.values(sets), _SAME, 0))
