"""What a bound can be for: a prediction, a parameter or a coefficient.

Each is a function of the parameters, whose value has a *place* on a scale with no ends, on which 1 is a large change.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._core import expectations
from ..._core.axes import Axis, HalfLine, Interval
from ..._core.model import Model
from ..._core.numerics import Array, Mask, Real, expit, logit, logit_of_log, softplus, take
from ..._core.stack import Laws
from .._design.design import Design
from .._likelihood.effects import base_of, params_by_row

PREDICTIONS = (
    "survival",
    "cdf",
    "hazard",
    "cumulative_hazard",
    "quantile",
    "mean_residual_life",
    "mean",
    "restricted_mean",
)
MEANS = "mean", "mean_residual_life"

_EVER = 1e300  # a time by which all units have failed that ever will
_JUST_INSIDE = 0.01  # in log H: twice what a held climb may miss its target by
_STEEPNESS = 1e5  # a limit on the edge is then right to about 1e-4; with more, differences would step across the edge


class Quantity(ABC):
    """It must pickle, for workers, so it holds no Model."""

    falling = False  # whether its value falls as its place rises

    @abstractmethod
    def place(self, model: Model, params: Sequence[Array]) -> Array:
        """For parameters that broadcast."""

    @abstractmethod
    def value(self, model: Model, place: Array) -> Array: ...

    def smooth_place(self, model: Model, params: Sequence[Array]) -> Array:
        """The same, for the optimiser to hold: a quantity that jumps gives a steep slope in place of the jump."""
        return self.place(model, params)

    @property
    def is_chance(self) -> bool:
        """Or a hazard. Its place is then a log that may lie far below that of any float."""
        return False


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
    age: Real  # so does this. Either all are 0 or none is
    unit: float  # of time, for a quantity on the whole line
    covariates: Array | None = None  # one row, of a regression

    def __post_init__(self) -> None:
        if self.what == "quantile" and ((self.at < 0) | (self.at > 1)).any():
            wrong = self.at.ravel()
            raise ValueError(
                f"for a quantile, at must hold probabilities between 0 and 1 (0.1 for a B10 life); got {wrong}"
            )
        if self.what == "restricted_mean" and np.isinf(self.at).any():
            raise ValueError("for a restricted mean, at must be finite. Without an end it is what='mean'")
        object.__setattr__(self, "falling", self.what == "survival")

    @property
    def is_aged(self) -> bool:
        return bool(np.any(self.age))

    def place(self, model: Model, params: Sequence[Array]) -> Array:
        base, params = base_of(model), self.of_row(model, params)
        usable = base.valid(params) & ~np.isnan(self.at)
        if self.what in MEANS:
            return self.on_axis(base, self._mean(base, params, usable, self._whole_mean))
        if self.what == "restricted_mean":
            return self._mean(base, params, usable, self._restricted, self.at)
        law, aged = base.law(*params), self.is_aged
        if self.what == "quantile":
            z = -logit_of_log(np.log1p(-self.at) - softplus(law.log_odds(self.age))) if aged else logit(self.at)
            place = self.on_axis(base, np.maximum(law.quantile(z) - self.age, 0) if aged else law.quantile(z))
        elif self.what == "hazard":
            place = np.where(aged & (self.at < 0), -np.inf, law.log_hazard(self.age + self.at))
        else:
            place = law.log_hazard_between(self.age, self.at) if aged else law.log_cumulative_hazard(self.at)
        return np.where(usable, place, np.nan)

    def value(self, model: Model, place: Array) -> Array:
        if self.what in ("survival", "cdf"):
            return np.exp(-np.exp(place)) if self.falling else -np.expm1(-np.exp(place))
        if self.what == "restricted_mean":
            if self.may_be_negative(model):
                return self.at - self.unit * np.exp(-place)
            return np.where(self.at > 0, self.at * expit(place), self.at + 0 * expit(place))  # NaN stays NaN
        axis = self._axis(model)
        return axis.value(place) if axis else place * self.unit

    @property
    def is_chance(self) -> bool:
        return self.what in ("survival", "cdf", "hazard", "cumulative_hazard")

    def is_certain(self, model: Model) -> Array:
        """Where the value is the same for all parameters, as survival is at time 0."""
        if self.what == "quantile":
            return ((self.at == 0) | (self.at == 1)) & (not model.moving_support)
        low, high = np.maximum(model.span[0] - self.age, 0) if self.is_aged else model.span[0], model.span[1] - self.age
        all_failed = (self.at >= high) & (not model.may_be_defective and self.what != "restricted_mean")
        return ((self.at <= low) | all_failed) & (self.what not in MEANS)

    def may_be_negative(self, model: Model) -> bool:
        return model.span[0] < 0 and not self.is_aged

    def of_row(self, model: Model, params: Sequence[Array]) -> Sequence[Array]:
        if self.covariates is None:
            return params
        return [value[..., 0] for value in params_by_row(model, params, self.covariates[None])]

    def _mean(
        self, model: Model, params: Sequence[Array], usable: Mask, kernel: Callable[..., Array], *more: Array
    ) -> Array:
        """`kernel(laws, ages, *more)`."""
        age = self.age + self.at * (self.what == "mean_residual_life")
        usable, *columns = np.broadcast_arrays(usable, age, *more, *params)
        result = np.full(usable.shape, np.nan)
        if usable.any():
            members = take(tuple(np.atleast_1d(each) for each in columns), np.atleast_1d(usable))
            own, given = members[1 + len(more) :], members[: 1 + len(more)]
            result[usable] = kernel(Laws(model, own, int(usable.sum())), *given)
        return result

    def _restricted(self, laws: Laws, ages: Array, t: Array) -> Array:
        """The log of the time in service over the time lost, which add up to t. Each is an integral of its own."""
        end = ages + t
        lost = expectations.log_one_sided(laws, -1, end, 1.0, start=ages if self.is_aged else -np.inf)
        lost = np.where(lost < expectations.NOTHING, -np.inf, lost)
        if self.may_be_negative(laws.model):
            return np.log(self.unit) - lost
        failing = expectations.log_one_sided(laws, 1, ages, 1.0, end)
        return np.where(t > 0, np.logaddexp(failing, np.log(t) - softplus(laws.law.log_odds(end))) - lost, np.inf)

    @property
    def is_from_new(self) -> bool:
        return self.what == "mean" and not self.is_aged

    def has_closed_form(self, model: Model) -> bool:
        forms = base_of(model).closed_forms
        return bool(forms.mean if self.is_from_new else forms.mean_residual_life)

    def _whole_mean(self, laws: Laws, ages: Array) -> Array:
        return expectations.mean(laws) if self.is_from_new else expectations.mean_residual_life(laws, ages)

    def _axis(self, model: Model) -> Axis | None:
        low, high = model.span if self.what in ("quantile", "mean") else (0.0, np.inf)
        low = 0.0 if self.is_aged else low
        if low == -np.inf:
            return None
        return HalfLine(lower=low) if high == np.inf else Interval(low, high - self.age)

    def on_axis(self, model: Model, value: Array) -> Array:
        axis = self._axis(model)
        return axis.coordinate(value) if axis else value / self.unit


class PossiblyEndless(Prediction):
    """A quantile or a mean, of a family under which it is inf if enough units never fail. For a mean any are enough."""

    @property
    def never_failing(self) -> Prediction:
        return Prediction("survival", np.asarray(np.inf), self.age, self.unit, self.covariates)

    @property
    def enough(self) -> float:
        return 0.0 if self.what in MEANS else 1 - float(self.at)

    def excess(self, model: Model, params: Sequence[Array]) -> Array:
        """Of the units that never fail, over the most that leave this finite. 1 is a large amount."""
        if self.what not in MEANS:
            return np.log(-np.log(self.enough)) + _JUST_INSIDE - self.never_failing.place(model, params)
        # A hazard that dies away leaves e^−H, which is far too flat at the edge to hold a climb back. 1/H² is not.
        base, own = base_of(model), self.of_row(model, params)
        none_cured = [0 * value if i in base.cured_shares else value for i, value in enumerate(own)]
        return _STEEPNESS * (np.exp(base.law(*own).log_never) + np.power(base.law(*none_cured).log_never, -2.0))

    def smooth_place(self, model: Model, params: Sequence[Array]) -> Array:
        """A mean jumps to inf, and its lower limit often lies on the very edge of that."""
        if self.what not in MEANS:
            return self.place(model, params)
        base, own = base_of(model), self.of_row(model, params)
        of_failures = self.on_axis(base, self._mean(base, own, base.valid(own), self._part_from_failures))
        return of_failures + self.excess(model, params)

    def _part_from_failures(self, laws: Laws, ages: Array) -> Array:
        if self.is_from_new:
            return expectations.moment(laws, 1.0, stop=_EVER)
        return np.exp(expectations.log_one_sided(laws, 1, ages, 1.0, _EVER) + softplus(laws.law.log_odds(ages)))
