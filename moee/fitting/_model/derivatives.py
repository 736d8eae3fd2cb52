"""Derivatives of a stack of functions, by central differences."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._core.numerics import Array

_BLOCK_VALUES = 250_000  # problems × points × variables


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
    # With the shape of the Hessian: the forward step along each pair, or on the diagonal along the one variable
    pair: Array


@cache
def _stencil(size: int) -> _Stencil:
    units, (first, second) = np.eye(size), np.triu_indices(size, 1)
    forward, pair = np.r_[units, units[first] + units[second]], np.diag(np.arange(size))
    pair[first, second] = pair[second, first] = size + np.arange(len(first))
    return _Stencil(np.r_[np.zeros((1, size)), forward, -forward], pair)


def stencil_size(variables: int) -> int:
    return len(_stencil(variables).offsets)


def differences(function: Callable[[Array], Array], at: Array, steps: Array) -> Derivatives:
    """Differentiate at (problems, variables), along the orthogonal columns of `steps`.

    `function` gets all the points in one call, as (problems, points, variables). If its result has more units than
    (problems, points), so have the derivatives, in front.
    """
    size, (offsets, pair) = at.shape[1], _stencil(at.shape[1])
    values = function(at[:, None] + offsets @ steps.mT)
    changes, half = values[..., 1:] - values[..., :1], len(offsets) // 2
    slope, bend = (
        (changes[..., :size] - changes[..., half : half + size]) / 2,
        changes[..., :half] + changes[..., half:],
    )
    # Along a pair the bend is that of each, and twice their cross term.
    hessian = (bend[..., pair] - bend[..., :size, None] - bend[..., None, :size]) / 2
    hessian[..., np.arange(size), np.arange(size)] = bend[..., :size]

    dual = steps / (steps * steps).sum(axis=1, keepdims=True)  # the inverse of the transpose, for orthogonal columns
    return Derivatives(values[..., 0], np.vecdot(dual, slope[..., None, :]), dual @ hessian @ dual.mT)


def differences_in_blocks(
    function: Callable[[Array, Array], Array], at: Array, steps: Array, problem: Array
) -> Derivatives:
    """The same, of `function(points, problem)`. With many variables a stencil is large, so take a few at a time."""
    height = max(1, _BLOCK_VALUES // _stencil(at.shape[1]).offsets.size)
    blocks = [slice(top, top + height) for top in range(0, len(at), height)]
    found = [differences(lambda points: function(points, problem[each]), at[each], steps[each]) for each in blocks]  # noqa: B023
    return found[0] if len(found) == 1 else Derivatives(*map(np.concatenate, zip(*found, strict=True)))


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
