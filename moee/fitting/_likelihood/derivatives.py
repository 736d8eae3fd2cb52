"""Derivatives of a stack of functions, by central differences."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._core.numerics import Array


class Derivatives(NamedTuple):
    value: Array  # (problems,)
    gradient: Array  # (problems, variables)
    hessian: Array  # (problems, variables, variables)


class RowDerivatives(NamedTuple):
    """Of each row's term."""

    value: Array  # (problems, rows)
    gradient: Array  # (variables, problems, rows)
    hessian: Array  # (variables, variables, problems, rows)


class _Stencil(NamedTuple):
    """The centre, a step along each variable and along each pair of them, and then the same steps backwards."""

    offsets: Array  # (points, variables)
    # What the change from the centre to each point adds to the derivatives, in units of the steps
    to_gradient: Array  # (points, variables)
    to_hessian: Array  # (points, variables²)


@cache
def _stencil(size: int) -> _Stencil:
    units, (first, second) = np.eye(size), np.triu_indices(size, 1)
    forward, centre = np.r_[units, units[first] + units[second]], np.zeros((1, size))

    changes = np.eye(1 + 2 * len(forward))
    ahead, behind = np.split(changes[:, 1:], 2, axis=1)
    slope, bend = (ahead - behind)[:, :size] / 2, ahead + behind
    # Along a pair the bend is that of each, and twice their cross term.
    hessian = bend[:, :size, None] * units
    hessian[:, first, second] = hessian[:, second, first] = (bend[:, size:] - bend[:, first] - bend[:, second]) / 2
    return _Stencil(np.r_[centre, forward, -forward], slope, hessian.reshape(len(changes), -1))


def stencil_size(variables: int) -> int:
    return len(_stencil(variables).offsets)


def differences(function: Callable[[Array], Array], at: Array, steps: Array) -> Derivatives:
    """Differentiate at (problems, variables), along the orthogonal columns of `steps`.

    `function` gets all the points in one call, as (problems, points, variables). If its result has more units than
    (problems, points), so have the derivatives, in front.
    """
    size, stencil = at.shape[1], _stencil(at.shape[1])
    values = function(at[:, None] + stencil.offsets @ steps.mT)
    changes = values - values[..., :1]
    slope, hessian = changes @ stencil.to_gradient, changes @ stencil.to_hessian
    hessian = hessian.reshape(*changes.shape[:-1], size, size)

    dual = steps / (steps * steps).sum(axis=1, keepdims=True)  # the inverse of the transpose, for orthogonal columns
    return Derivatives(values[..., 0], np.vecdot(dual, slope[..., None, :]), dual @ hessian @ dual.mT)


def slopes(function: Callable[[Array], Array], at: Array, directions: Array, step: float) -> Array:
    """First derivatives alone, along the columns of `directions`. Those take the place of the points in the result."""
    offsets = step * np.concatenate([directions, -directions], axis=-1).mT
    values, half = function(at[:, None] + offsets), directions.shape[-1]
    return (values[..., :half] - values[..., half:]) / (2 * step)


def row_differences(function: Callable[[Array], Array], at: Array, steps: Array) -> RowDerivatives:
    """The same, for a function whose result is (problems, points, rows).

    Differences are linear in the values, so find the weight of each point once, and apply it to all rows.
    """
    size, count = at.shape[1], stencil_size(at.shape[1])
    weights = differences(lambda _: np.broadcast_to(np.eye(count)[:, None], (count, len(at), count)), at, steps)
    values = function(at[:, None] + _stencil(size).offsets @ steps.mT)
    changes = values - values[:, :1]
    gradient = weights.gradient.transpose(1, 2, 0) @ changes
    hessian = weights.hessian.reshape(count, len(at), -1).transpose(1, 2, 0) @ changes
    return RowDerivatives(
        values[:, 0], gradient.transpose(1, 0, 2), hessian.transpose(1, 0, 2).reshape(size, size, *values[:, 0].shape)
    )
