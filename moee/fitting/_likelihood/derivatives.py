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
    """The centre, a step along each axis and along each pair of axes, and then the same steps backwards."""

    offsets: Array
    first: Array  # the two axes of each pair
    second: Array


@cache
def _stencil(size: int) -> _Stencil:
    first, second = np.triu_indices(size, 1)
    forward = np.r_[np.eye(size), np.eye(size)[first] + np.eye(size)[second]]
    return _Stencil(np.r_[np.zeros((1, size)), forward, -forward], first, second)


def stencil_size(variables: int) -> int:
    return len(_stencil(variables).offsets)


def differences(function: Callable[[Array], Array], at: Array, steps: Array) -> Derivatives:
    """Differentiate at (problems, variables), along the orthogonal columns of `steps`.

    `function` gets all the points in one call, as (problems, points, variables). If its result has more axes than
    (problems, points), so have the derivatives, in front.
    """
    size = at.shape[1]
    offsets, first, second = _stencil(size)
    values = function(at[:, None] + offsets @ steps.mT)
    changes = values[..., 1:] - values[..., :1]
    ahead, behind = changes[..., : len(offsets) // 2], changes[..., len(offsets) // 2 :]

    # These are in units of the steps. Along a pair of axes the bend is that of each, and twice their cross term.
    slope, bend = (ahead - behind)[..., :size] / 2, ahead + behind
    hessian = bend[..., :size, None] * np.eye(size)
    cross = (bend[..., size:] - bend[..., first] - bend[..., second]) / 2
    hessian[..., first, second] = hessian[..., second, first] = cross

    dual = steps / (steps * steps).sum(axis=1, keepdims=True)  # the inverse of the transpose, for orthogonal columns
    return Derivatives(values[..., 0], np.vecdot(dual, slope[..., None, :]), dual @ hessian @ dual.mT)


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
