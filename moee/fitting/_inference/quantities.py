"""What a bound can be for: a prediction, a parameter or a coefficient.

Each is a function of the parameters. Its *link value* lies on a scale with no ends, on which 1 is a large change.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core import expectations
from ..._core.axes import Axis, HalfLine, Interval
from ..._core.model import Model
from ..._core.numerics import Array, Mask, Real, expit, logistic_masses, logit, logit_of_log, softplus, take
from ..._core.quadrature import Laws
from .._model.design import Design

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
HAZARDS = "hazard", "mtbf"  # the second is its reciprocal, for repairs

_EVER = 1e300  # a time by which all units have failed that ever will
_JUST_INSIDE = 0.01  # in log H: twice what a held climb may miss its target by
_STEEPNESS = 1e5  # a limit on the edge is then right to about 1e-4; with more, differences would step across the edge


class Quantity(ABC):
    """It must pickle, for workers, so it holds no Model."""

    falling = False  # whether its value falls as its link value rises

    @abstractmethod
    def link_value(self, model: Model, params: Sequence[Array]) -> Array:
        """For parameters that broadcast."""

    @abstractmethod
    def value(self, model: Model, link_value: Array) -> Array: ...

    def smooth_link_value(self, model: Model, params: Sequence[Array]) -> Array:
        """The same, for the optimiser to hold: a quantity that jumps gives a steep slope in place of the jump."""
        return self.link_value(model, params)

    @property
    def is_chance(self) -> bool:
        """Or a hazard. Its link value is then a log that may lie far below that of any float."""
        return False


@dataclass(frozen=True)
class ParameterValue(Quantity):
    position: int
    axis: Axis

    def link_value(self, model: Model, params: Sequence[Array]) -> Array:
        return self.axis.coordinate(params[self.position])

    def value(self, model: Model, link_value: Array) -> Array:
        return self.axis.value(link_value)


@dataclass(frozen=True)
class Coefficient(Quantity):
    design: Design
    position: int
    unit: float

    def link_value(self, model: Model, params: Sequence[Array]) -> Array:
        return self.design.coefficients(model, params)[..., self.position] / self.unit

    def value(self, model: Model, link_value: Array) -> Array:
        return link_value * self.unit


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
        object.__setattr__(self, "falling", self.what in ("survival", "mtbf"))

    @property
    def is_aged(self) -> bool:
        return bool(np.any(self.age))

    def link_value(self, model: Model, params: Sequence[Array]) -> Array:
        base, params = model.base, self.of_row(model, params)
        usable = base.valid(params) & ~np.isnan(self.at)
        if self.what in MEANS:
            return self.on_axis(base, self._mean(base, params, usable, self._whole_mean))
        if self.what == "restricted_mean":
            return self._mean(
                base, params, usable & ((self.at >= 0) | self.may_be_negative(base)), self._restricted, self.at
            )
        law, aged = base.law(*params), self.is_aged
        if self.what == "quantile":
            z = -logit_of_log(np.log1p(-self.at) - softplus(law.log_odds(self.age))) if aged else logit(self.at)
            link_value = self.on_axis(base, np.maximum(law.quantile(z) - self.age, 0) if aged else law.quantile(z))
        elif self.what in HAZARDS:
            link_value = np.where(aged & (self.at < 0), -np.inf, law.log_hazard(self.age + self.at))
        else:
            link_value = law.log_hazard_between(self.age, self.at) if aged else law.log_cumulative_hazard(self.at)
        return np.where(usable, link_value, np.nan)

    def value(self, model: Model, link_value: Array) -> Array:
        if self.what in ("survival", "cdf"):
            return np.exp(-np.exp(link_value)) if self.falling else -np.expm1(-np.exp(link_value))
        if self.what == "mtbf":
            return np.exp(-link_value)
        if self.what == "restricted_mean":
            if self.may_be_negative(model):
                return self.at - self.unit * np.exp(-link_value)
            return np.where(self.at > 0, self.at * expit(link_value), self.at + 0 * expit(link_value))  # NaN stays NaN
        axis = self._axis(model)
        return axis.value(link_value) if axis else link_value * self.unit

    @property
    def is_chance(self) -> bool:
        return self.what in ("survival", "cdf", "cumulative_hazard", *HAZARDS)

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
        return [value[..., 0] for value in model.at_rows(params, self.covariates[None])]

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
        forms = model.base.closed_forms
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
            return np.log(-np.log(self.enough)) + _JUST_INSIDE - self.never_failing.link_value(model, params)
        # A hazard that dies away leaves e^−H, which is far too flat at the edge to hold a climb back. 1/H² is not.
        base, own = model.base, self.of_row(model, params)
        none_cured = [0 * value if i in base.cured_shares else value for i, value in enumerate(own)]
        return _STEEPNESS * (np.exp(base.law(*own).log_never) + np.power(base.law(*none_cured).log_never, -2.0))

    def smooth_link_value(self, model: Model, params: Sequence[Array]) -> Array:
        """A mean jumps to inf, and its lower limit often lies on the very edge of that."""
        if self.what not in MEANS:
            return self.link_value(model, params)
        base, own = model.base, self.of_row(model, params)
        of_failures = self.on_axis(base, self._mean(base, own, base.valid(own), self._part_from_failures))
        return of_failures + self.excess(model, params)

    def _part_from_failures(self, laws: Laws, ages: Array) -> Array:
        if self.is_from_new:
            return expectations.moment(laws, 1.0, stop=_EVER)
        return np.exp(expectations.log_one_sided(laws, 1, ages, 1.0, _EVER) + softplus(laws.law.log_odds(ages)))


# Cheap functions for a climb to hold, in place of a quantile's solver or a mean's adaptive integral.

_NUDGE = 1e-4  # on a quantity's scale, for a slope
# The trapezoid rule in t, where time or its log is sinh t: a double-exponential rule (Takahasi and Mori, 1974).
_SPACING = 1 / 16
_T = np.arange(-6, 6.5, _SPACING)
# Far tails are dear, and mostly hold nothing. So they are taken a stretch at a time, while the last node counts.
_MIDDLE, _NEGLIGIBLE = np.flatnonzero(np.abs(_T) < 3.8), 1e-10
_BELOW, _ABOVE = np.array_split(np.arange(_MIDDLE[0])[::-1], 3), np.array_split(np.arange(_MIDDLE[-1] + 1, len(_T)), 4)
_COARSE_T = np.arange(-3.5, 5, 1 / 4)  # where sinh t is the log-odds, by which a quantile changes smoothly


class Surrogate(NamedTuple):
    link_value: Callable[[Model, Sequence[Array], Array], Array]  # of the parameters, and the value aimed at
    approximate: bool  # if not, it is at that link value just where the quantity is


def surrogates(quantity: Quantity, model: Model, params: Sequence[Array], estimate: float) -> Iterator[Surrogate]:
    """The cheapest first. `params` and `estimate` are those of the fit."""
    if not (isinstance(quantity, Prediction) and np.isfinite(estimate)):
        return
    if quantity.what == "quantile":
        yield from filter(None, [_through_probability(quantity, model, params, estimate)])
    elif quantity.what == "restricted_mean" and not quantity.may_be_negative(model):
        yield _by_areas(quantity)
    elif quantity.what in MEANS and not quantity.has_closed_form(model):
        yield _by_fixed_rule(quantity, model, params, estimate)
        if not isinstance(quantity, PossiblyEndless):
            yield _by_quantiles(quantity)


def _through_probability(
    quantile: Prediction, model: Model, params: Sequence[Array], estimate: float
) -> Surrogate | None:
    """The p-quantile is x just where F(x) = p."""

    def log_hazard(model: Model, params: Sequence[Array], link_value: Array) -> Array:
        time = quantile.value(model, link_value)
        return Prediction("cumulative_hazard", time, quantile.age, quantile.unit, quantile.covariates).link_value(
            model, params
        )

    wanted = np.log(-np.log1p(-quantile.at))
    slope = np.ptp(log_hazard(model, params, estimate + np.array([-_NUDGE, _NUDGE]))) / (2 * _NUDGE)
    if not (0 < slope < np.inf and np.isfinite(wanted)):
        return None
    return Surrogate(lambda model, params, aim: aim + (wanted - log_hazard(model, params, aim)) / slope, False)


def _by_fixed_rule(mean: Prediction, model: Model, params: Sequence[Array], estimate: float) -> Surrogate:
    """Its nodes lie about the mean that is aimed at. For a whole life they lie on the axis, clear of its ends."""
    base, age = model.base, mean.age + float(mean.at) * (mean.what != "mean")
    fitted = base.law(*mean.of_row(model, params))
    spread = (
        fitted.rough_middle(1.0) - fitted.rough_middle(-1.0) if mean.is_from_new else fitted.spread() / np.exp(estimate)
    )
    width = np.fmin(spread.item(), 1)
    offsets, weights = width * np.sinh(_T), _SPACING * width * np.cosh(_T)

    def terms(params: Sequence[Array], centre: Array, nodes: Array) -> Array:
        law, centre = base.law(*(value[..., None] for value in params)), centre[..., None]
        if mean.is_from_new:
            u = law.axis.coordinate(centre) + offsets[nodes]
            return np.exp(np.fmax(law.link.log_density(u), -np.inf)) * law.axis.value(u) * weights[nodes]
        left = centre * np.exp(offsets[nodes])
        return np.exp(law.log_density(age + left) + softplus(law.log_odds(age)) + 2 * np.log(left)) * weights[nodes]

    def link_value(model: Model, params: Sequence[Array], aim: Array) -> Array:
        centre, *own = np.broadcast_arrays(mean.value(model, aim), *mean.of_row(model, params))
        middle = terms(own, centre, _MIDDLE)
        value = middle.sum(axis=-1)
        for outermost, stretches in ((middle[..., 0], _BELOW), (middle[..., -1], _ABOVE)):
            for nodes in stretches:
                if (counts := np.abs(outermost) > _NEGLIGIBLE * np.abs(value)).any():
                    more = terms([each[counts] for each in own], centre[counts], nodes)
                    value[counts], outermost[counts] = value[counts] + more.sum(axis=-1), more[:, -1]
        excess = mean.excess(model, params) if isinstance(mean, PossiblyEndless) else 0.0
        return np.where(base.valid(own), mean.on_axis(base, value) + excess, np.nan)

    return Surrogate(link_value, True)


def _by_quantiles(mean: Prediction) -> Surrogate:
    """A mean is that of the quantiles. They are dearer than densities, but follow an end of the support, or a cliff."""
    z, weights = np.sinh(_COARSE_T), logistic_masses(_COARSE_T)
    age = mean.age + float(mean.at) * (mean.what != "mean")

    def link_value(model: Model, params: Sequence[Array], _: Array) -> Array:
        base, own = model.base, mean.of_row(model, params)
        law = base.law(*(value[..., None] for value in own))
        if mean.is_from_new:
            lives = law.quantile(z)
        else:
            lives = law.quantile(-logit_of_log(-softplus(z) - softplus(law.log_odds(age)))) - age
        return np.where(base.valid(own), mean.on_axis(base, lives @ weights), np.nan)

    return Surrogate(link_value, True)


def _by_areas(mean: Prediction) -> Surrogate:
    """A restricted mean is the area under the survival curve, and the time lost is that above it."""
    shares, weights = expit(np.sinh(_T)), logistic_masses(_T)

    def link_value(model: Model, params: Sequence[Array], _: Array) -> Array:
        base, own = model.base, mean.of_row(model, params)
        law = base.law(*(value[..., None] for value in own))
        hazard = softplus(law.log_odds(mean.age + mean.at * shares)) - softplus(law.log_odds(mean.age))
        return np.where(base.valid(own), np.log((np.exp(-hazard) @ weights) / (-np.expm1(-hazard) @ weights)), np.nan)

    return Surrogate(link_value, True)
