"""Unconstrained, unit-free coordinates for all the free parameters together.

There are two systems. `eta` has each parameter on the scale of its link, mostly its log (see `transforms`). There the
valleys that lead to a limit are long and curved. *Straightened* coordinates put the log-odds at the data's median in
place of the scale, and compress large shapes, so that Newton's method can follow a valley in long steps.
The optimiser works in `theta`, which is one or the other.

Coordinates have the shape (problems, points, free parameters), and `index` names each problem's sample.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ..._core.links import EXPM1, LOG1P
from ..._core.model import Model
from ..._core.numerics import Array, Real
from ..._core.parameters import Role
from .._likelihood.derivatives import slopes
from .._likelihood.sample import Descriptives
from .transforms import Transform, transform

WALL = 670.0  # for eta: a little further, and a parameter overflows in some unit of time

# A shape's eta is about linear in theta up to this size, and exponential beyond.
_LINEAR_RANGE = 10.0
# A tilt that is tied to other parameters matters at every distance from 1: GMOE's acts through (delta − 1)·lam2.
_LINEAR_RANGE_OF_TIED_TILT = 0.02
_JACOBIAN_STEP = 1e-5  # about the cube root of the rounding error, as suits a central difference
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
        # Far above the median the log-odds are the cumulative hazard, and it is the log of that which changes evenly.
        self._by_log_hazard = model.hints.hazard_multiplied or data.repairs[0]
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
            law = self.model.law(*self.params_at_eta(eta, index))
            theta[..., self.scale] = self._miss(law.log_odds(self._pivot[index, None]), self.data.log_odds[index, None])
        return theta

    def centring_scale(self, eta: Array, index: Array, miss: Real = 0.0) -> Array:
        """The scale's eta at which the log-odds at the data's median are off by `miss`."""
        assert self.scale is not None
        at_natural_scale = eta.copy()
        at_natural_scale[..., self.scale] = 0
        law = self.model.law(*self.params_at_eta(at_natural_scale, index))
        log_time = law.axis.log_width(law.link.rough_inverse(self._missed(self.data.log_odds[index, None], miss)))
        log_stretch = np.log(self._pivot[index, None] - law.axis.lower) - log_time
        return (self.free[self.scale].kind.unit or 1) * log_stretch

    def _miss(self, z: Array, aim: Array) -> Array:
        return LOG1P.value(z) - LOG1P.value(aim) if self._by_log_hazard else z - aim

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

    def errors(self, theta: Array, index: Array, error_steps: Array) -> Array:
        """What each of those steps does to the parameters, with the shape (problems, parameters, steps)."""
        jacobian = slopes(lambda points: self.stacked(points, index), theta, np.eye(len(self.free)), _JACOBIAN_STEP)
        return jacobian.swapaxes(0, 1) @ error_steps
