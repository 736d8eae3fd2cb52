"""What a bound can be for: a prediction, a parameter or a coefficient.

Each is a function of the parameters on an *axis*: a scale with no ends, on which 1 is a large change.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._core import expectations
from ..._core.axes import Axis, HalfLine, Interval
from ..._core.messages import choice
from ..._core.model import Model
from ..._core.numerics import Array, logit, logit_of_log, softplus, take
from ..._core.stack import Laws
from .._design.design import Design
from .._likelihood.effects import base_of, params_by_row

PREDICTIONS = "survival", "hazard", "cumulative_hazard", "quantile", "mean_residual_life", "mean"


class Quantity(ABC):
    """It must pickle, for workers, so it holds no Model."""

    falling = False  # whether its value falls as its place on the axis rises

    @abstractmethod
    def place(self, model: Model, params: Sequence[Array]) -> Array:
        """On the axis, for parameters that broadcast."""

    @abstractmethod
    def value(self, model: Model, place: Array) -> Array: ...


@dataclass(frozen=True)
class ParameterValue(Quantity):
    position: int
    axis: Axis

    def place(self, model: Model, params: Sequence[Array]) -> Array:
        return self.axis.coordinate(params[self.position])

    def value(self, model: Model, place: Array) -> Array:
        return self.axis.value(place)


@dataclass(frozen=True)
class Coefficient(Quantity):
    design: Design
    position: int
    unit: float

    def place(self, model: Model, params: Sequence[Array]) -> Array:
        return self.design.coefficients(base_of(model), params)[..., self.position] / self.unit

    def value(self, model: Model, place: Array) -> Array:
        return place * self.unit


@dataclass(frozen=True)
class Prediction(Quantity):
    """Of the life that is left at `age`, or with an age of 0 of the whole life."""

    what: str
    at: Array  # it broadcasts against the parameters
    age: float
    unit: float  # of time, for a quantity on the whole line
    covariates: Array | None = None  # one row, of a regression

    def __post_init__(self) -> None:
        choice("quantity", self.what, PREDICTIONS)
        if self.what == "quantile" and ((self.at < 0) | (self.at > 1)).any():
            wrong = self.at.ravel()
            raise ValueError(
                f"for a quantile, at must hold probabilities between 0 and 1 (0.1 for a B10 life); got {wrong}"
            )
        object.__setattr__(self, "falling", self.what == "survival")

    def place(self, model: Model, params: Sequence[Array]) -> Array:
        base = base_of(model)
        if self.covariates is not None:
            params = [value[..., 0] for value in params_by_row(model, params, self.covariates[None])]
        usable = base.valid(params) & ~np.isnan(self.at)
        if self.what in ("mean", "mean_residual_life"):
            return self._on_axis(base, self._mean(base, params, usable))
        law = base.law(*params)
        if self.what == "quantile":
            z = -logit_of_log(np.log1p(-self.at) - softplus(law.log_odds(self.age))) if self.age else logit(self.at)
            place = self._on_axis(base, np.maximum(law.quantile(z) - self.age, 0) if self.age else law.quantile(z))
        elif self.what == "hazard":
            place = np.where(bool(self.age) & (self.at < 0), -np.inf, law.log_hazard(self.age + self.at))
        else:
            place = law.log_hazard_between(self.age, self.at) if self.age else law.log_cumulative_hazard(self.at)
        return np.where(usable, place, np.nan)

    def value(self, model: Model, place: Array) -> Array:
        if self.what == "survival":
            return np.exp(-np.exp(place))
        axis = self._axis(model)
        return axis.value(place) if axis else place * self.unit

    def is_certain(self, model: Model) -> Array:
        """Where the value is the same for all parameters, as survival is at time 0."""
        if self.what == "quantile":
            return ((self.at == 0) | (self.at == 1)) & (not model.moving_support)
        low, high = max(model.span[0] - self.age, 0) if self.age else model.span[0], model.span[1] - self.age
        return ((self.at <= low) | (self.at >= high)) & (self.what not in ("mean", "mean_residual_life"))

    def _mean(self, model: Model, params: Sequence[Array], usable: Array) -> Array:
        ages, usable, *columns = np.broadcast_arrays(self.age + self.at * (self.what != "mean"), usable, *params)
        result = np.full(usable.shape, np.nan)
        if usable.any():
            laws = Laws(
                model, take(tuple(np.atleast_1d(each) for each in columns), np.atleast_1d(usable)), int(usable.sum())
            )
            whole = self.what == "mean" and not self.age
            result[usable] = expectations.mean(laws) if whole else expectations.mean_residual_life(laws, ages[usable])
        return result

    def _axis(self, model: Model) -> Axis | None:
        low, high = model.span if self.what in ("quantile", "mean") else (0.0, np.inf)
        if self.age:
            low, high = 0.0, high - self.age
        if low == -np.inf:
            return None
        return HalfLine(lower=low) if high == np.inf else Interval(low, high)

    def _on_axis(self, model: Model, value: Array) -> Array:
        axis = self._axis(model)
        return axis.coordinate(value) if axis else value / self.unit
