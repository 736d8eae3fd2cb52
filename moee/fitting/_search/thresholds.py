"""What a moving end of the support does to the likelihood.

At an exact failure it makes a ridge, if the density is infinite there. At any other time on record, such as the start
of an interval or an entry, it makes a kink. The maximum can lie on a kink, where Newton's method only stalls.
"""

import numpy as np

from ..._core.numerics import Array
from .newton import HAS_VALUE, End, Runs
from .objective import Objective
from .valleys import Held

# Distances between an end of the support and a time on record, as shares of the data's spread
_NEAR, _ON = 1e-2, 1e-8
_INSIDE = 1e-11  # the end is set this far past the kink, so that rounding cannot put it on the steep side
_SECANT_STEPS, _SECANT_WIDTH = 4, 1e-4


def mark_bound_for_ridge(objective: Objective, runs: Runs) -> None:
    """A run that was still rising, with an infinite density at a moving end, was on its way to the ridge."""
    if not objective.has_ridge:
        return
    which = np.flatnonzero(runs.end == End.RISING)
    for column in objective.thresholds if which.size else []:
        plain = objective.coordinates.plain(runs.theta[which, None], runs.problem[which])
        at_kink = _gaps(objective, column, plain, runs.problem[which])
        pole = objective.has_moving_pole(column, plain, runs.problem[which])[:, 0]
        runs.end[which[pole & ~(np.abs(at_kink) < _NEAR)]] = End.RIDGE


def with_runs_on_kinks(objective: Objective, runs: Runs) -> Runs:
    """For each run that ended near a kink, add one that is held on it."""
    coordinates = objective.coordinates
    for column in objective.thresholds:
        own = runs.take(HAS_VALUE[runs.end])
        plain = coordinates.plain(own.theta[:, None], own.problem)
        near = np.abs(_gaps(objective, column, plain, own.problem)) < _NEAR
        if not near.any():
            continue
        plain, problem, step = plain[near], own.problem[near], _SECANT_WIDTH * np.eye(plain.shape[2])[column]
        for _ in range(_SECANT_STEPS):
            gap, further = (_gaps(objective, column, each, problem) for each in (plain, plain + step))
            plain[:, 0, column] -= (gap - _INSIDE) * _SECANT_WIDTH / (further - gap)
        held = np.tile(np.diag(step / _SECANT_WIDTH), (len(problem), 1, 1))
        runs = runs.joined(Held(objective, problem, held).climb(coordinates.theta_at_plain(plain, problem)[:, 0]))
    return runs


def on_kinks(objective: Objective, theta: Array, problem: Array) -> Array:
    """For each coordinate, whether it holds an end of the support on a kink."""
    found = np.zeros(theta.shape, bool)
    for column in objective.thresholds:
        plain = objective.coordinates.plain(theta[:, None], problem)
        found[:, column] = np.abs(_gaps(objective, column, plain, problem)) < _ON
    return found


def _gaps(objective: Objective, column: int, plain: Array, problem: Array) -> Array:
    """How far the end has moved past its nearest kink towards the bulk of the data; inf if there is no kink."""
    rows, data = objective.sample.rows, objective.coordinates.data
    lower_end = objective.moves_lower_end(column)
    if lower_end:
        times = np.r_[rows.lower[rows.lower < data.least.max()], rows.entry[rows.entry < data.least.max()]]
    else:
        times = -rows.upper[rows.upper > data.greatest.min()]
    times = np.r_[-np.inf, np.unique(times[np.isfinite(times) & (times != objective.model.span[0])]), np.inf]
    lower, upper = objective.support(plain, problem)[..., 0]
    end = lower if lower_end else -upper
    after = np.clip(np.searchsorted(times, end), 1, len(times) - 1)
    behind, ahead = end - times[after - 1], end - times[after]
    return np.where(behind < -ahead, behind, ahead) / data.spread[problem]
