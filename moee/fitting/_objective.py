"""What the optimiser climbs: a function of a stack of coordinates, with its derivatives."""

from collections.abc import Callable, Mapping
from copy import copy
from functools import cache
from typing import Any

import numpy as np

from .._core.law import Law
from .._core.model import Model
from .._core.numerics import Array, log_probability_between, patch, softplus
from ._coordinates import Coordinates
from ._sample import Group, Sample


class Objective:
    """The log-likelihood. Other estimators replace `at_params`."""

    is_likelihood = True
    straight = True  # see Coordinates

    def __init__(self, model: Model, sample: Sample, fixed: Mapping[str, Any]) -> None:
        self.model, self.sample = model, sample
        self.coordinates = Coordinates(model, sample.landmarks, fixed, self.straight)

    def on(self, sample: Sample) -> "Objective":
        """The same function of other data, in the same coordinates."""
        other = copy(self)
        other.sample = sample
        return other

    def at_params(self, params: list[Array], index: Array) -> Array:
        return log_likelihood(self.model, self.sample, params, index)

    def value(self, theta: Array, index: Array) -> Array:
        """(problems, points) values at (problems, points, free parameters); −inf where there is no law."""
        return np.fmax(self.at_params(self.coordinates.params(theta, index), index), -np.inf)

    def derivatives(self, theta: Array, index: Array, steps: Array) -> tuple[Array, Array, Array]:
        """Value, gradient and Hessian at (problems, free parameters). The columns of `steps` are orthogonal."""
        return differences(lambda points: self.value(points, index), theta, steps)

    def merit(self, theta: Array, index: Array, value: Array) -> Array:
        """What decides between the runs of one sample."""
        return value

    def unsolved(self, value: Array) -> Array:
        """For an estimator that solves equations: where the best value is no solution."""
        return np.zeros(len(value), bool)


def log_likelihood(model: Model, sample: Sample, params: list[Array], index: Array) -> Array:
    """The one likelihood, for any mix of exact, censored and truncated rows. NaN where the parameters are invalid."""
    shape = np.broadcast_shapes((len(index), 1), *(value.shape for value in params))
    total = np.zeros(shape)
    terms = (sample.exact, _exact), (sample.running, _running), (sample.between, _between), (sample.entered, _entered)
    for group, term in terms:
        for part, tile in group.tiles(index, shape[1]):
            law = model.law(*(value[part, :, None] for value in params))
            weight = tile.weight[:, None]
            values = term(law, Group(tile.time[:, None], tile.upper[:, None], weight))
            total[part] += np.vecdot(patch(values, weight == 0, lambda: 0.0), weight)
    return np.where(model.valid(params), total, np.nan)


def _exact(law: Law, group: Group) -> Array:
    return law.log_density(group.time)


def _running(law: Law, group: Group) -> Array:
    return -softplus(law.log_odds(group.time))


def _between(law: Law, group: Group) -> Array:
    low, high = law.log_odds(group.time), law.log_odds(group.upper)

    def by_density() -> Array:
        # Two Gauss nodes, where the ends are so close that their log-odds cancel.
        middle, half = group.time / 2 + group.upper / 2, (group.upper - group.time) / 2
        return np.log(half) + np.logaddexp(*(law.log_density(middle + s * half / np.sqrt(3)) for s in (-1, 1)))

    narrow = (high - low < 1e-3) & (group.upper - group.time < 1e-3 * np.abs(group.time))
    return patch(log_probability_between(low, high), narrow, by_density)


def _entered(law: Law, group: Group) -> Array:
    cumulative = softplus(law.log_odds(group.time))
    return np.where(cumulative < 1e6, cumulative, np.nan)  # beyond, it cancels against the other terms to mere noise


@cache
def _stencil(size: int) -> tuple[Array, Array, Array]:
    first, second = np.triu_indices(size, 1)
    forward = np.r_[np.eye(size), np.eye(size)[first] + np.eye(size)[second]]
    return np.r_[np.zeros((1, size)), forward, -forward], first, second


def differences(function: Callable[[Array], Array], at: Array, steps: Array) -> tuple[Array, Array, Array]:
    """Central differences along the orthogonal columns of `steps`, with all points in one call."""
    size = at.shape[1]
    offsets, first, second = _stencil(size)
    values = function(at[:, None] + offsets @ steps.mT)
    ahead, behind = np.split(values[:, 1:] - values[:, :1], 2, axis=1)
    bend = ahead + behind
    hessian = bend[:, :size, None] * np.eye(size)
    hessian[:, first, second] = hessian[:, second, first] = (bend[:, size:] - bend[:, first] - bend[:, second]) / 2
    dual = steps / (steps * steps).sum(axis=1, keepdims=True)
    return values[:, 0], np.vecdot(dual, (ahead - behind)[:, None, :size] / 2), dual @ hessian @ dual.mT
