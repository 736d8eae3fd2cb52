"""Reparameterisation to stable parameters (Ross, 1970): unconstrained, unit-free and nearly uncorrelated.

There are two systems. `eta` has each parameter on the scale of its link, mostly its log (a `Transform`). There the
plateaus that lead to a limit are long and curved. *Straightened* coordinates put the log-odds at the data's median in
place of the scale, and compress large shapes, so that Newton's method can follow a plateau in long steps.
The optimiser works in `theta`, which is one or the other.

Coordinates have the shape (problems, points, free parameters), and `index` names each problem's sample.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from ..._core.links import EXPM1, LOG1P
from ..._core.model import Model
from ..._core.numerics import Array, Real, expit, softplus
from ..._core.parameters import Constraint, Role, Room
from .._model.derivatives import slopes
from .._model.sample import Descriptives

# For one free parameter: a map from the whole line onto its valid values, with 0 at a natural value for the data.
#
# `t` is the parameter's eta. It and `params` have the shape (problems, points) or (problems, 1).


class Transform(ABC):
    def __init__(self, model: Model, position: int, data: Descriptives, constraint: Constraint | None) -> None:
        self.position, self.data, self.constraint = position, data, constraint
        self.name = model.names[position]
        self.kind = model.parameters[self.name]
        self.natural = natural_size(model, data) ** self.kind.unit

    @abstractmethod
    def value(self, t: Array, params: Sequence[Array], index: Array) -> Array:
        """The parameter at t. Of `params`, only those that its constraint reads need be known."""

    @abstractmethod
    def coordinate(self, params: Sequence[Array], index: Array) -> Array:
        """The inverse; NaN where the parameter breaks its constraint."""

    def log_slope(self, t: Array, params: Sequence[Array], index: Array) -> Array:
        """Of the parameter against t, but for a constant. It turns a density of the one into that of the other."""
        return np.log(self.kind.per_link(params[self.position]))

    def closeness(self, t: Array, params: Sequence[Array], index: Array) -> Array:
        """How near it is to the bound that its constraint sets, in log units; at most 0 if it is heading elsewhere."""
        return np.zeros_like(t)

    def destination(self, direction: int) -> float:
        """Where the parameter goes as t runs off in this direction, if no bound stops it."""
        return self.kind.end(direction)

    def room(self, params: Sequence[Array], index: Array) -> Room:
        assert self.constraint
        least, greatest = self.data.least[index, None], self.data.greatest[index, None]
        return self.constraint.room(self.position, params, least, greatest)


class AlongLink(Transform):
    """Its link is that of a typical value, plus t. For a location t counts in spreads of the data."""

    def __init__(self, model: Model, position: int, data: Descriptives, constraint: None) -> None:
        super().__init__(model, position, data, constraint)
        ones, is_location = np.ones_like(data.median), self.kind.role is Role.LOCATION
        self.origin = ones * self.kind.typical(natural_size(model, data), data.median)
        self.step = data.spread if is_location else self.natural if self.kind.signed else ones

    def value(self, t: Array, params: Sequence[Array], index: Array) -> Array:
        return self.kind.along_link(self.origin[index, None], self.step[index, None] * t if self.kind.signed else t)

    def coordinate(self, params: Sequence[Array], index: Array) -> Array:
        change = self.kind.link(params[self.position]) - self.kind.link(self.origin[index, None])
        return change / self.step[index, None]


class SignedShape(Transform):
    """natural·sinh t: it passes through 0, and far out is a log like any other shape's."""

    def value(self, t: Array, params: Sequence[Array], index: Array) -> Array:
        return self.natural[index, None] * np.sinh(t)

    def coordinate(self, params: Sequence[Array], index: Array) -> Array:
        return np.arcsinh(params[self.position] / self.natural[index, None])

    def log_slope(self, t: Array, params: Sequence[Array], index: Array) -> Array:
        return np.logaddexp(t, -t)


class Share(Transform):
    """t is the log-odds of a share of its range. Far out it is on an end: any cured share makes the mean infinite."""

    END = 100.0  # so far that half of it is still at the end
    _ROUNDS_TO_END = 37.0  # as it does by itself at 1

    def value(self, t: Array, params: Sequence[Array], index: Array) -> Array:
        return self.kind.floor + (self.kind.top - self.kind.floor) * np.where(t < -self._ROUNDS_TO_END, 0, expit(t))

    def coordinate(self, params: Sequence[Array], index: Array) -> Array:
        return np.clip(self.kind.link(params[self.position]), -self.END, self.END) + np.zeros((len(index), 1))


class BeyondBound(Transform):
    """bound ± spread·e^t, for a threshold of either sign whose room has just one end."""

    def __init__(self, model: Model, position: int, data: Descriptives, constraint: Constraint) -> None:
        super().__init__(model, position, data, constraint)
        room = constraint.room(position, np.ones(len(model.names)), 0.0, 1.0)
        self.side = 1 if room.high == np.inf else -1

    def value(self, t: Array, params: Sequence[Array], index: Array) -> Array:
        return self._bound(params, index) + self.side * self.data.spread[index, None] * np.exp(t)

    def coordinate(self, params: Sequence[Array], index: Array) -> Array:
        return np.log(self.side * (params[self.position] - self._bound(params, index)) / self.data.spread[index, None])

    def log_slope(self, t: Array, params: Sequence[Array], index: Array) -> Array:
        return t

    def closeness(self, t: Array, params: Sequence[Array], index: Array) -> Array:
        return -t

    def destination(self, direction: int) -> float:
        return self.side * np.inf

    def _bound(self, params: Sequence[Array], index: Array) -> Real:
        room = self.room(params, index)
        return room.low if self.side > 0 else room.high


class Between(Transform):
    """low + 1/(1/width + 1/(natural·e^t)): logistic where the room has a top, and exponential where it has none."""

    def value(self, t: Array, params: Sequence[Array], index: Array) -> Array:
        low, width = self._low_and_width(params, index)
        return low + 1 / (1 / width + 1 / (self._natural(width, index) * np.exp(t)))

    def coordinate(self, params: Sequence[Array], index: Array) -> Array:
        low, width = self._low_and_width(params, index)
        natural = self._natural(width, index)
        return -np.log(natural / (params[self.position] - low) - natural / width)

    def log_slope(self, t: Array, params: Sequence[Array], index: Array) -> Array:
        width = self._low_and_width(params, index)[1]
        unbounded = np.log(self._natural(width, index)) + t
        return unbounded - 2 * softplus(unbounded - np.log(width))

    def closeness(self, t: Array, params: Sequence[Array], index: Array) -> Array:
        low, width = self._low_and_width(params, index)
        return np.where(t < 0, -t * (low > self.kind.floor), t * (width < np.inf))

    def _low_and_width(self, params: Sequence[Array], index: Array) -> tuple[Real, Real]:
        room = self.room(params, index)
        low = np.maximum(room.low, self.kind.floor)
        return low, np.minimum(room.high, self.kind.top) - low

    def _natural(self, width: Real, index: Array) -> Real:
        natural = self.natural[index, None]
        return np.where(width < np.inf, width, natural) if self.kind.role is Role.THRESHOLD else natural


def natural_size(model: Model, data: Descriptives) -> Array:
    """The length of time that a scale parameter is compared with."""
    return data.spread if model.span[0] < 0 else np.abs(data.median)


def transform(model: Model, position: int, data: Descriptives, constraint: Constraint | None) -> Transform:
    kind = model.parameters[model.names[position]]
    if constraint:
        return (BeyondBound if kind.signed else Between)(model, position, data, constraint)
    if kind.signed and kind.role is Role.SHAPE:
        return SignedShape(model, position, data, None)
    return (Share if kind.closed else AlongLink)(model, position, data, None)


ONLY = np.zeros(1, int)  # the index of a stack that has one problem
OVERFLOW_BOUND = 670.0  # for eta: a little further, and a parameter overflows in some unit of time

# A shape's eta is about linear in theta up to this size, and exponential beyond.
_LINEAR_RANGE = 10.0
# A tilt that is tied to other parameters matters at every distance from 1: GMOE's acts through (delta − 1)·lam2.
_LINEAR_RANGE_OF_TIED_TILT = 0.02
_JACOBIAN_STEP = 1e-5  # about the cube root of the rounding error, as suits a central difference
_ROUNDS_TO_BOUND = 40.0  # an eta
_UNKNOWN = np.empty(0)


class Coordinates:
    def __init__(self, model: Model, data: Descriptives, fixed: Mapping[str, Real], straightened: bool) -> None:
        self.model, self.straightened = model, straightened
        self.count = max([len(data.median), *(np.size(value) for value in fixed.values())])  # of problems
        self.data = data if self.count == 1 else Descriptives(*map(self._per_sample, data))
        self.fixed = {model.names.index(name): self._per_sample(value) for name, value in fixed.items()}
        self.positions = [i for i in range(len(model.names)) if i not in self.fixed]

        constraints = {}
        for constraint in model.constraints:
            if candidates := [i for i in constraint.positions if i in self.positions]:
                constraints[candidates[0]] = constraint
        self.free: list[Transform] = [transform(model, i, self.data, constraints.get(i)) for i in self.positions]
        # A constraint reads the parameters that have none, or an earlier one.
        self._order = sorted(
            enumerate(self.free), key=lambda pair: [None, *model.constraints].index(pair[1].constraint)
        )

        # These are columns of the coordinates.
        tied = {i for constraint in model.constraints if not constraint.on_data for i in constraint.positions}
        self.tied_tilts = [
            j for j, each in enumerate(self.free) if each.kind.role is Role.TILT and each.position in tied
        ]
        scale = self._only_scale()
        self.has_one_scale = scale is not None and (model.hints.centred or model.hints.typed)
        self.scale = scale if model.hints.centred else None
        self._by_log_hazard = data.by_log_hazard[0]
        self._is_shape = np.array([each.kind.role in (Role.TILT, Role.SHAPE) for each in self.free], bool)

        ranges = [_LINEAR_RANGE_OF_TIED_TILT if j in self.tied_tilts else _LINEAR_RANGE for j in range(len(self.free))]
        self._range = np.array(ranges)
        self._range_in_theta = np.maximum(self._range, 1)
        # Where the support starts at a threshold, the median may be the least time, so move a little clear of it.
        self._pivot = self.data.pivot + self.data.spread / 100 * (model.span[0] < 0)

    def _per_sample(self, value: Real) -> Array:
        return np.full(self.count, value, float)

    def _only_scale(self) -> int | None:
        """The column of the one parameter that stretches the whole law, if there is one and it is free."""
        kinds = self.model.parameters.values()
        scales = [i for i, kind in enumerate(kinds) if kind.role in (Role.SCALE, Role.LOG_LOCATION)]
        if self.model.on_line or len(scales) != 1 or scales[0] in self.fixed:
            return None
        column = self.positions.index(scales[0])
        return None if self.free[column].constraint else column

    def params(self, theta: Array, index: Array) -> list[Array]:
        """Every parameter, with the shape (problems, points) or (problems, 1)."""
        return self.params_at_eta(self.eta(theta, index), index)

    def theta(self, params: Sequence[Array], index: Array) -> Array:
        """The inverse of `params`; NaN where a value breaks its constraint."""
        return self.theta_at_eta(self.eta_at_params(params, index), index)

    def params_at_eta(self, eta: Array, index: Array) -> list[Array]:
        params = [self.fixed[i][index, None] if i in self.fixed else _UNKNOWN for i in range(len(self.model.names))]
        for column, each in self._order:
            params[each.position] = each.value(eta[..., column], params, index)
        return params

    def eta_at_params(self, params: Sequence[Array], index: Array) -> Array:
        return np.stack(np.broadcast_arrays(*(each.coordinate(params, index) for each in self.free)), axis=-1)

    def eta(self, theta: Array, index: Array) -> Array:
        if not self.straightened:
            return theta
        eta = np.where(self._is_shape, self._range * np.sinh(theta / self._range_in_theta), theta)
        if self.scale is not None:
            eta[..., self.scale] = self.centring_scale(eta, index, miss=theta[..., self.scale])
        return eta

    def theta_at_eta(self, eta: Array, index: Array) -> Array:
        if not self.straightened:
            return eta
        theta = np.where(self._is_shape, self._range_in_theta * np.arcsinh(eta / self._range), eta)
        if self.scale is not None:
            theta[..., self.scale] = self.miss(eta, index)
        return theta

    def miss(self, eta: Array, index: Array) -> Array:
        """By how much the log-odds at the data's median are off."""
        z = self.model.law(*self.params_at_eta(eta, index)).log_odds(self._pivot[index, None])
        aim = self.data.log_odds[index, None]
        return LOG1P.value(z) - LOG1P.value(aim) if self._by_log_hazard else z - aim

    def centring_scale(self, eta: Array, index: Array, miss: Real = 0.0) -> Array:
        """The scale's eta at which the log-odds at the data's median are off by `miss`."""
        assert self.scale is not None
        at_natural_scale = eta.copy()
        at_natural_scale[..., self.scale] = 0
        law = self.model.law(*self.params_at_eta(at_natural_scale, index))
        log_time = law.axis.log_width(law.link.rough_inverse(self._missed(self.data.log_odds[index, None], miss)))
        log_stretch = np.log(self._pivot[index, None] - law.axis.lower) - log_time
        return (self.free[self.scale].kind.unit or 1) * log_stretch

    def _missed(self, aim: Array, miss: Real) -> Array:
        return EXPM1.value(LOG1P.value(aim) + miss) if self._by_log_hazard else aim + miss

    def closeness(self, eta: Array, index: Array) -> Array:
        """For each coordinate, as in `Transform.closeness`."""
        params = self.params_at_eta(eta, index)
        return np.stack([each.closeness(eta[..., j], params, index) for j, each in enumerate(self.free)], axis=-1)

    def stacked(self, theta: Array, index: Array) -> Array:
        """`params` as one array, with the shape (parameters, problems, points)."""
        values = np.empty((len(self.model.names), *theta.shape[:2]))
        for position, value in enumerate(self.params(theta, index)):
            values[position] = value
        return values

    def errors(self, theta: Array, index: Array, covariance_factor: Array) -> Array:
        """What each of those steps does to the parameters, with the shape (problems, parameters, steps)."""
        jacobian = slopes(lambda points: self.stacked(points, index), theta, np.eye(len(self.free)), _JACOBIAN_STEP)
        return jacobian.swapaxes(0, 1) @ covariance_factor

    def of_stored(self, params: Array, drift: Array) -> Array:
        """One problem's theta. A parameter that has rounded to its bound is put as far out as makes it do so."""
        if not self.free:
            return np.empty((1, 0))
        eta = self.eta_at_params(list(params[:, None, None]), ONLY)
        eta = np.where(np.isfinite(eta), eta, _ROUNDS_TO_BOUND * np.sign(np.where(np.isnan(eta), drift, eta)))
        return self.theta_at_eta(eta, ONLY)[0]

    def factor_for(self, theta: Array, errors: Array) -> Array:
        """The inverse of `errors`, for one problem's free parameters."""
        if not (self.free and np.isfinite(errors).all()):
            return errors[None] * np.nan
        jacobian = np.nan_to_num(self.errors(theta, ONLY, np.eye(len(self.free))[None])[0, self.positions])
        sizes = np.abs(jacobian).max(axis=1, keepdims=True)  # those of parameters may be hundreds of decades apart
        sizes[sizes == 0] = 1
        return np.linalg.lstsq(jacobian / sizes, errors / sizes)[0][None]
