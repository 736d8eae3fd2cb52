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


def differences(function: Callable[[Array], Array], at: Array, steps: Array) -> Derivatives:
    """Differentiate at (problems, variables), along the orthogonal columns of `steps`.

    `function` gets all the points in one call, as (problems, points, variables).
    """
    size = at.shape[1]
    offsets, first, second = _stencil(size)
    values = function(at[:, None] + offsets @ steps.mT)
    changes = values[:, 1:] - values[:, :1]
    ahead, behind = changes[:, : len(offsets) // 2], changes[:, len(offsets) // 2 :]

    # These are in units of the steps. Along a pair of axes the bend is that of each, and twice their cross term.
    slope, bend = (ahead - behind)[:, :size] / 2, ahead + behind
    hessian = bend[:, :size, None] * np.eye(size)
    hessian[:, first, second] = hessian[:, second, first] = (bend[:, size:] - bend[:, first] - bend[:, second]) / 2

    dual = steps / (steps * steps).sum(axis=1, keepdims=True)  # the inverse of the transpose, for orthogonal columns
    return Derivatives(values[:, 0], np.vecdot(dual, slope[:, None]), dual @ hessian @ dual.mT)
