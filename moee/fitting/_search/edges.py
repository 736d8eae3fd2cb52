"""Non-regular maxima at an edge of the parameters (Smith, 1985), and a barrier method for following one.

The *overflow bound* is where a parameter is about to overflow. A moving end of the support makes an unbounded path at
an exact failure, if the density is infinite there, and a *kink* at any other time on record, such as the start of an
interval or an entry.
"""

import numpy as np

from ..._core.numerics import Array
from .._model.derivatives import Derivatives, differences_in_blocks
from .coordinates import OVERFLOW_BOUND, Share
from .newton import ARRIVED, HAS_VALUE, End, Pruning, Runs, Terrain, climb, take
from .objective import Objective

_BARRIER_AT, _BARRIER_WIDTH = OVERFLOW_BOUND - 10, 1.5  # in eta
_CLEAR_OF_BARRIER = 600.0  # here it is below 1e-17
_WORTH_SETTLING = 1.0  # how far behind the best of the other runs one at the overflow bound may be
_NEAR_END, _NO_LOSS = 8.0, 1e-6  # a share's log-odds, and what it may cost to take it all the way

# A step back in eta; a relative change that is lost in the last digits; and a loss that shows it to matter
_BACK, _LAST_DIGITS, _HANGS_ON_IT = 3.0, 1e-10, 0.5
_SPIKE, _BESIDE = 0.7, 0.2  # a spike's log density falls by so much, within this share of the gap to the next failure
# Distances between an end of the support and a time on record, as shares of the data's spread
_NEAR, _ON = 1e-2, 1e-8


class WithBarrier:
    """The objective, less a barrier that rises steeply just before the overflow bound."""

    def __init__(self, objective: Objective) -> None:
        self.objective, self.size = objective, objective.size

    def barrier(self, theta: Array, problem: Array) -> Array:
        eta = self.objective.coordinates.eta(theta, problem)
        return np.exp((np.abs(eta) - _BARRIER_AT) / _BARRIER_WIDTH).sum(axis=-1)

    def is_near(self, theta: Array, problem: Array) -> Array:
        return np.abs(self.objective.coordinates.eta(theta[:, None], problem)).max(axis=(1, 2)) > _CLEAR_OF_BARRIER

    def withheld(self, theta: Array, problem: Array) -> Array:
        """What a run that rests against it could still gain, if that falls off as 1/eta: its push times eta."""
        return self.barrier(theta[:, None], problem)[:, 0] / _BARRIER_WIDTH * _BARRIER_AT

    def derivatives(self, theta: Array, problem: Array, steps: Array) -> Derivatives:
        own = self.objective.derivatives(theta, problem, steps)
        barrier = differences_in_blocks(self.barrier, theta, steps, problem)
        return Derivatives(*map(np.subtract, own, barrier))

    def terrain(self, theta: Array, problem: Array) -> Terrain:
        return self.objective.terrain(theta, problem)._replace(at_overflow_bound=np.zeros(len(theta), bool))


def along_overflow_bound(objective: Objective, runs: Runs) -> Runs:
    """A run stops wherever it first meets the overflow bound. Move it along the overflow bound, to its best point."""
    if not (at_overflow_bound := runs.end == End.OVERFLOW_BOUND).any():
        return runs
    elsewhere = take(runs, ~at_overflow_bound).highest(objective.coordinates.count)
    which = np.flatnonzero(at_overflow_bound & (runs.value > elsewhere[runs.problem] - _WORTH_SETTLING))
    moved = climb(barred := WithBarrier(objective), runs.theta[which], runs.problem[which], Pruning(elsewhere))
    value = objective.value(moved.theta[:, None], moved.problem)[:, 0]
    still_there = barred.is_near(moved.theta, moved.problem)
    taken = ARRIVED[moved.end] | (moved.end == End.UNBOUNDED_PATH) | (value > runs.value[which])
    moved = moved._replace(value=value, end=np.where(still_there & HAS_VALUE[moved.end], End.OVERFLOW_BOUND, moved.end))
    return take(runs, np.delete(np.arange(len(at_overflow_bound)), which[taken])).joined(take(moved, taken))


def to_ends_of_shares(objective: Objective, runs: Runs) -> Runs:
    """Take a share that is running off all the way to 0 or 1, except in a regression, which reports its log-odds."""
    for column, each in enumerate(objective.coordinates.free):
        if isinstance(each, Share) and not objective.model.effects:
            moved, running = runs.theta.copy(), (runs.end == End.FLAT) & (np.abs(runs.theta[:, column]) > _NEAR_END)
            moved[:, column] = np.copysign(Share.END, moved[:, column])
            no_worse = objective.value(moved[:, None], runs.problem)[:, 0] > runs.value - _NO_LOSS
            runs = runs._replace(theta=np.where((running & no_worse)[:, None], moved, runs.theta))
    return runs


def bound_for_unbounded_path(objective: Objective, runs: Runs) -> Array:
    """The runs that were still rising with an infinite density at a moving end, and not held up by a kink."""
    found, rising = np.zeros(len(runs.end), bool), runs.end == End.RISING
    for column in objective.thresholds if objective.has_unbounded_path and rising.any() else []:
        eta = objective.coordinates.eta(runs.theta[:, None], runs.problem)
        near_kink = np.abs(_gaps(objective, column, eta, runs.problem)) < _NEAR
        found |= rising & objective.has_moving_pole(column, eta, runs.problem)[:, 0] & ~near_kink
    return found


def stopped_by_rounding(objective: Objective, runs: Runs) -> Array:
    """By run and coordinate: whether the parameter all but rounds to its bound, while the value still hangs on it.

    A run seems to level off there, at a height that depends on the processor.
    """
    coordinates, found = objective.coordinates, np.zeros(runs.theta.shape, bool)
    bounded = [j for j, each in enumerate(coordinates.free) if each.constraint or 0 < abs(each.kind.floor) < np.inf]
    for column in bounded if objective.is_likelihood else ():
        eta = coordinates.eta(runs.theta[:, None], runs.problem).repeat(2, axis=1)
        eta[:, 1, column] -= _BACK * np.sign(eta[:, 1, column])
        params = coordinates.params_at_eta(eta, runs.problem)
        here, back = params[coordinates.positions[column]].T
        if (rounds := HAS_VALUE[runs.end] & (np.abs(here - back) < _LAST_DIGITS * np.abs(here))).any():
            loss = -np.diff(objective.log_likelihood(params, runs.problem))[:, 0]
            found[:, column] = rounds & ~(loss < _HANGS_ON_IT * max(objective.sample.rows.mean_weight, 1))
    return found


def on_spike(objective: Objective, runs: Runs) -> Array:
    """The runs on an unbounded path that nobody has written down: the density has a narrow peak on one failure.

    The rows of a regression have no one law, and are not watched.
    """
    found, failures, span = np.zeros(len(runs.end), bool), objective.sample.exact, objective.model.span
    watched = objective.is_uncharted and objective.is_likelihood and objective.sample.rows.covariates is None
    if not (watched and failures.time.size and (which := np.flatnonzero(HAS_VALUE[runs.end])).size):
        return found
    problem = runs.problem[which]
    time, weight = (each[problem] if len(each) > 1 else each for each in (failures.time, failures.weight))
    order = np.argsort(time, axis=1)
    time, weight = np.take_along_axis(time, order, 1), np.take_along_axis(weight, order, 1)
    gaps = np.diff(time, prepend=span[0], append=span[1])
    nearest = np.minimum(gaps[:, 1:], gaps[:, :-1])
    law = objective.model.law(*objective.coordinates.params(runs.theta[which, None], problem))
    on, *beside = (law.log_density(time + side * _BESIDE * nearest) for side in (0, -1, 1))
    # w tied failures draw a smooth law in to about gap/√w, so its log density falls by w·_BESIDE²/2.
    peaked = on - np.maximum(*beside) > _SPIKE + weight * _BESIDE**2
    found[which] = (peaked & (weight > 0) & (nearest < np.inf)).any(axis=1)
    return found


def on_kinks(objective: Objective, theta: Array, problem: Array) -> Array:
    """For each coordinate, whether it holds an end of the support on a kink."""
    found = np.zeros(theta.shape, bool)
    for column in objective.thresholds:
        eta = objective.coordinates.eta(theta[:, None], problem)
        found[:, column] = np.abs(_gaps(objective, column, eta, problem)) < _ON
    return found


def _gaps(objective: Objective, column: int, eta: Array, problem: Array) -> Array:
    """How far the end has moved past its nearest kink towards the bulk of the data; inf if there is no kink."""
    rows, data = objective.sample.rows, objective.coordinates.data
    lower_end = objective.moves_lower_end(column)
    if lower_end:
        times = np.r_[rows.lower[rows.lower < data.least.max()], rows.entry[rows.entry < data.least.max()]]
    else:
        times = -rows.upper[rows.upper > data.greatest.min()]
    times = np.r_[-np.inf, np.unique(times[np.isfinite(times) & (times != objective.model.span[0])]), np.inf]
    lower, upper = objective.support(eta, problem)[..., 0]
    end = lower if lower_end else -upper
    after = np.clip(np.searchsorted(times, end), 1, len(times) - 1)
    behind, ahead = end - times[after - 1], end - times[after]
    return np.where(behind < -ahead, behind, ahead) / data.spread[problem]
