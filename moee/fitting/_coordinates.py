"""Unconstrained, unit-free coordinates for the free parameters. Zero is a natural value for the data at hand."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._core.model import Constraint, Model
from .._core.numerics import Array, Real
from ._sample import Landmarks

WALL = 670.0  # for plain coordinates: a little further, and a parameter overflows in some unit of time
_KNEE = 10.0  # a shape's plain coordinate is compressed beyond this
_FINE_KNEE = 0.02  # GMOE's tilt matters at every distance from 1, since it acts through (delta − 1)·lam2


class Coordinates:
    """`theta` has the shape (problems, points, free parameters), and `index` names each problem's sample.

    Plain coordinates are logs of the parameters, or of their distance to a bound. In these the valleys that lead
    to a limit are long and curved. Straightened ones use the log-odds at the median in place of the scale, and
    compress the shapes, which takes Newton's method along such a valley in a tenth of the steps.
    """

    def __init__(self, model: Model, marks: Landmarks, fixed: Mapping[str, Any], straight: bool) -> None:
        self.model, self.kinds, self.straight = model, list(model.parameters.values()), straight
        self.count = max([len(marks.centre), *(np.size(value) for value in fixed.values())])
        self.marks = Landmarks(*(self._each(mark) for mark in marks))
        self.fixed = {model.names.index(name): self._each(value) for name, value in fixed.items()}
        self.free = [i for i in range(len(self.kinds)) if i not in self.fixed]
        self.bounded: dict[int, Constraint] = {}
        for constraint in model.constraints:
            if candidates := [i for i in constraint.positions if i in self.free]:
                self.bounded[candidates[0]] = constraint
        size = self.marks.spread if model.span[0] < 0 else np.abs(self.marks.centre)
        self.natural = [size**kind.unit for kind in self.kinds]
        self.roles = [self.kinds[i].role for i in self.free]
        self.signed = [self.kinds[i].floor == -np.inf for i in self.free]
        scales = [i for i, kind in enumerate(self.kinds) if kind.role in ("scale", "log-location")]
        centred = model.centred and len(scales) == 1 and scales[0] in self.free and scales[0] not in self.bounded
        self.scale = self.free.index(scales[0]) if centred and not model.on_line else None
        self._pivot = self.marks.centre + self.marks.spread / 100 * (model.span[0] < 0)  # clear of a threshold
        self._shapes = [j for j, i in enumerate(self.free) if self.roles[j] in ("tilt", "shape")]
        tied = {i for constraint in model.constraints if not constraint.on_data for i in constraint.positions}
        self.fine = [j for j, i in enumerate(self.free) if self.roles[j] == "tilt" and i in tied]
        self._knees = np.array([_FINE_KNEE if j in self.fine else _KNEE for j in self._shapes])

    def _each(self, value: Any) -> Array:
        return np.full(self.count, value, float)

    def params(self, theta: Array, index: Array) -> list[Array]:
        """Every parameter, with the shape (problems, points) or (problems, 1)."""
        return self.plain_params(self.plain(theta, index), index)

    def plain(self, theta: Array, index: Array) -> Array:
        if not self.straight:
            return theta
        plain = theta.copy()
        plain[..., self._shapes] = self._knees * np.sinh(theta[..., self._shapes] / np.maximum(self._knees, 1))
        if self.scale is not None:
            plain[..., self.scale] = self.centring(plain, index, theta[..., self.scale])
        return plain

    def from_plain(self, plain: Array, index: Array) -> Array:
        if not self.straight:
            return plain
        theta = plain.copy()
        theta[..., self._shapes] = np.maximum(self._knees, 1) * np.arcsinh(plain[..., self._shapes] / self._knees)
        if self.scale is not None:
            law = self.model.law(*self.plain_params(plain, index))
            theta[..., self.scale] = law.log_odds(self._pivot[index, None]) - self.marks.log_odds[index, None]
        return theta

    def centring(self, plain: Array, index: Array, miss: Real = 0.0) -> Array:
        """The scale's plain coordinate at which the log-odds at the sample's median are off by `miss`."""
        assert self.scale is not None
        plain = plain.copy()
        plain[..., self.scale] = 0
        law = self.model.law(*self.plain_params(plain, index))
        own = law.axis.log_width(law.link.rough_inverse(self.marks.log_odds[index, None] + miss))
        wanted = np.log(self._pivot[index, None] - law.axis.lower)
        return (self.kinds[self.free[self.scale]].unit or 1) * (wanted - own)

    def plain_params(self, plain: Array, index: Array) -> list[Array]:
        params: list[Any] = [self.fixed[i][index, None] if i in self.fixed else None for i in range(len(self.kinds))]
        for i in sorted(self.free, key=self.bounded.__contains__):
            t = plain[..., self.free.index(i)]
            if self.kinds[i].floor == -np.inf:
                origin, step = self._origin(i, params, index)
                params[i] = origin + step * (np.exp(t) if i in self.bounded else t)
            else:
                low, room, natural = self._room(i, params, index)
                above = natural * np.exp(t)
                params[i] = low + (1 / (1 / room + 1 / above) if i in self.bounded else above)
        return params

    def theta(self, params: Sequence[Array], index: Array) -> Array:
        """The inverse of `params`; NaN where a value breaks its constraint."""
        columns = []
        for i in self.free:
            if self.kinds[i].floor == -np.inf:
                origin, step = self._origin(i, params, index)
                distance = (params[i] - origin) / step
                columns.append(np.log(distance) if i in self.bounded else distance)
            else:
                low, room, natural = self._room(i, params, index)
                columns.append(-np.log(natural / (params[i] - low) - natural / room))
        return self.from_plain(np.stack(np.broadcast_arrays(*columns), axis=-1), index)

    def _limits(self, i: int, params: Sequence[Array], index: Array) -> tuple[Any, Any]:
        return self.bounded[i].room(i, params, self.marks.least[index, None], self.marks.greatest[index, None])

    def _origin(self, i: int, params: Sequence[Array], index: Array) -> tuple[Any, Any]:
        centre, spread = self.marks.centre[index, None], self.marks.spread[index, None]
        if i in self.bounded:
            return self._limits(i, params, index)[1], -spread
        if self.kinds[i].role == "log-location":
            return np.log(centre), 1.0
        return (centre, spread) if self.kinds[i].unit else (0.0, 1.0)

    def _room(self, i: int, params: Sequence[Array], index: Array) -> tuple[Any, Any, Any]:
        low, room = self.kinds[i].floor, np.inf
        if i in self.bounded:
            bottom, top = self._limits(i, params, index)
            low = np.maximum(bottom, low)
            room = top - low
        return (
            low,
            room,
            room if self.kinds[i].role == "threshold" and i in self.bounded else self.natural[i][index, None],
        )

    def towards_bound(self, i: int, plain: Array, index: Array) -> Array:
        """For a bounded parameter at (problems, free parameters): how close it is to its bound, in log units."""
        t = plain[:, self.free.index(i)]
        if self.kinds[i].floor == -np.inf:
            return -t
        low, room, _ = self._room(i, self.plain_params(plain[:, None], index), index)
        down, up = (np.broadcast_to(has, (len(t), 1))[:, 0] for has in (low > self.kinds[i].floor, room < np.inf))
        return np.where(t < 0, -t * down, t * up)

    def on_bound(self, i: int, plain: Array, index: Array) -> Array:
        """Whether a bounded parameter that has run off has run into its bound, and not to 0 or inf."""
        return self.towards_bound(i, plain, index) > 0

    def jacobian(self, theta: Array, index: Array) -> Array:
        """d params / d theta at (problems, free parameters), with the shape (problems, parameters, free parameters)."""
        size, step = len(self.free), 1e-5
        params = self.params(theta[:, None] + step * np.r_[np.eye(size), -np.eye(size)], index)
        values = np.stack(np.broadcast_arrays(*params), axis=1)
        return (values[..., :size] - values[..., size:]) / (2 * np.sinh(step))
