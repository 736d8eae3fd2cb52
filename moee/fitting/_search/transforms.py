"""For one free parameter: a map from the whole line onto its valid values, with 0 at a natural value for the data.

`t` is the parameter's eta. It and `params` have the shape (problems, points) or (problems, 1).
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ..._core.model import Model
from ..._core.numerics import Array, Real, expit
from ..._core.parameters import Constraint, Role, Room
from .._likelihood.sample import Descriptives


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
