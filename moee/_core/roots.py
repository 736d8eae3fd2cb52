"""Vectorised one-dimensional searches: for a root, and for a maximum."""

from collections.abc import Callable

import numpy as np

from .numerics import EPS, Array, Mask, Real, take

_EIGHTHS = np.arange(1, 9) / 8
_MANY, _KNOTS = 4000, 500
_NEWTON_TRIES = 40
_MOST_STEPS = 200  # after the Newton tries: 12 squarings bracket any float, and 64 halvings resolve it


def solve(
    function: Callable[..., tuple[Array, Real]], target: Array, guess: Callable[[Array], Real], *args: Real
) -> Array:
    """Find u with value = target, where `function(u, *args)` gives an increasing value and the log of its slope.

    Newton steps from `guess(target)` are taken while they stay in the bracket and keep shrinking, and bisection
    otherwise. SciPy's elementwise find_root takes no slope, and was measured to be slower.
    """
    one_function = np.size(target) > _MANY and not any(map(np.ndim, args))
    start = _interpolated(function, target, guess, args) if one_function else guess(target)
    shape = np.broadcast(target, start, *args).shape
    goal, u = (np.broadcast_to(v, shape).astype(float).ravel() for v in (target, start))
    root = goal.copy()  # every function here maps ±inf to ±inf
    index = np.flatnonzero(np.isfinite(goal))
    args = take(tuple(np.broadcast_to(a, shape).ravel() if np.ndim(a) else a for a in args), index)
    goal, u = goal[index], np.where(np.isfinite(u), u, 0.0)[index]
    low, high, last = (np.full(u.shape, v) for v in (-np.inf, np.inf, np.inf))

    for count in range(_MOST_STEPS):
        if not index.size:
            break
        value, log_slope = function(u, *args)
        miss = value - goal
        low, high = np.where(miss < 0, u, low), np.where(miss > 0, u, high)
        step = -miss * np.exp(-log_slope)
        new, size = u + step, np.abs(step)
        trusted = (new >= low) & (new <= high) & (size < 0.6 * last) & (size > 0) & (count < _NEWTON_TRIES)
        done = trusted & (size < 1e-9) & (np.abs(miss) < 1e-7 * (1 + np.abs(goal)))
        if not trusted.all():
            lost = np.isnan(miss)  # a formula gives out only far along an axis
            low, high = np.where(lost & (u <= 0), u, low), np.where(lost & (u > 0), u, high)
            close = np.abs(miss) <= 4 * EPS * (1 + np.abs(goal))
            new = np.where(trusted, new, np.where(close, u, _split(low, high)))
            done |= close | (high - low <= 2 * EPS * (1 + np.abs(u))) | np.isinf(new)
        root[index] = new
        u, last = new, np.abs(new - u)
        if done.any():
            index, u, goal, low, high, last, *rest = take((index, u, goal, low, high, last, *args), ~done)
            args = tuple(rest)
    return root.reshape(shape)


def _interpolated(
    function: Callable[..., tuple[Array, Real]], target: Array, guess: Callable[[Array], Real], args: tuple[Real, ...]
) -> Array:
    """Starts for many targets, from the roots for a few. Hermite's cubic is mostly so close that one step finishes."""
    place = np.arcsinh(np.where(np.isfinite(target), target, 0))
    low, width = place.min(), np.ptp(place) / _KNOTS or 1.0
    knots = low + width * np.arange(_KNOTS + 2)
    u = solve(function, np.sinh(knots), guess, *args)
    slope, rise = width * np.cosh(knots) * np.exp(-function(u, *args)[1]), np.diff(u)
    cubic, square = slope[1:] + slope[:-1] - 2 * rise, 3 * rise - slope[1:] - 2 * slope[:-1]
    t = (place - low) / width
    i = t.astype(np.intp)
    t -= i
    return ((cubic[i] * t + square[i]) * t + slope[i]) * t + u[i]


def _split(low: Array, high: Array) -> Array:
    """A point inside the bracket: on the asinh scale when it is wide, and far beyond the known end when open."""
    middle = np.where(high - low > 8 + np.minimum(abs(low), abs(high)), _wide_middle(low, high), low / 2 + high / 2)
    return np.where(np.isinf(high), _beyond(low), np.where(np.isinf(low), -_beyond(-high), middle))


def _wide_middle(low: Array, high: Array) -> Array:
    return np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2)


def _beyond(end: Array) -> Array:
    return np.where(end < -2, end / 2, end + np.maximum(1, end * end / 8))


def maximise(function: Callable[[Array], Array], grid: Array, rounds: int) -> tuple[Array, Array]:
    """Where `function` is highest, and its value there: the best of a sorted grid (the last axis), zoomed in on."""
    for _ in range(rounds + 1):
        grid, values = np.broadcast_arrays(grid, np.fmax(function(grid), -np.inf))
        best = np.argmax(values, axis=-1)[..., None]
        low, place, high = (np.take_along_axis(grid, np.clip(best + k, 0, grid.shape[-1] - 1), -1) for k in (-1, 0, 1))
        grid = np.concatenate([place + (low - place) * _EIGHTHS[::-1], place, place + (high - place) * _EIGHTHS], -1)
    return place[..., 0], values.max(axis=-1)


def bisect(holds: Callable[[Array], Mask], start: Array, width: Real, rounds: int, sections: int = 2) -> Array:
    """The last point from `start` to `start + width` at which a condition still holds, for one that has no slope.

    `holds` gets the points along a new first axis. Each round keeps one of so many sections: more of them save calls,
    and fewer save values.
    """
    cuts = np.arange(1, sections).reshape(-1, *[1] * start.ndim)
    for _ in range(rounds):
        width = width / sections
        start = start + width * np.cumprod(holds(start + width * cuts), axis=0).sum(axis=0)
    return start
