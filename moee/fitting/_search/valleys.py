"""Second looks at runs that ended far out, so that no verdict rests on rounding or on where a run happened to stop."""

from typing import NamedTuple

import numpy as np

from ..._core.numerics import Array
from .._likelihood.derivatives import Derivatives, differences
from .._likelihood.effects import ModelWithEffects
from .coordinates import WALL
from .newton import ARRIVED, HAS_VALUE, End, Runs, Terrain, along, climb, combined, difference_steps
from .objective import Objective
from .transforms import Share

_WEAK, _FAR = 1.0, 8.0  # a maximum is in doubt below this curvature, or beyond this theta
_WIDEST_CHECK = 1e-3  # wider steps along a curved valley feel its sides
_CHECKS = np.array([1.0, 1.37, 1.9, 2.6])  # multiples of the step, with no common measure for rounding to repeat in
_AGREEMENT = 0.3

_BARRIER_AT, _BARRIER_WIDTH = WALL - 10, 1.5  # in plain coordinates
_CLEAR_OF_BARRIER = 600.0  # here it is below 1e-17
_WORTH_SETTLING = 1.0  # how far behind the best of the other runs one at the wall may be

_RETREATS = np.array([1 / 2, 1 / 4, 1 / 10, 1 / 30])  # shares of the way back to the origin
_SHORTEST_WAY = 2.0  # a run nearer than this retreats past the origin
_NO_LOSS = 1e-6  # in log-likelihood
_ALIKE = 0.02  # in log-likelihood
_WIDER, _WIDEST = 100.0, 0.09  # the step's width and the rounding then each leave an error of about 1e-4


def confirm_maxima(objective: Objective, runs: Runs) -> None:
    """Mark as flat each maximum whose least curvature is not real. Rounding fakes one differently at each step."""
    if objective.has_exact_derivatives:
        return
    in_doubt = (runs.curvature[:, 0] < _WEAK) | (np.abs(runs.theta).max(axis=1) > _FAR)
    which = np.flatnonzero((runs.end == End.MAXIMUM) & in_doubt)
    if not which.size:
        return
    doubtful = runs.take(which)
    step = np.minimum(difference_steps(objective.size(doubtful.problem), doubtful.curvature[:, :1]), _WIDEST_CHECK)
    offsets = step * np.r_[0, _CHECKS, -_CHECKS]
    values = objective.value(
        doubtful.theta[:, None] + offsets[..., None] * doubtful.axes[:, None, :, 0], doubtful.problem
    )
    ahead, behind = np.split(values[:, 1:], 2, axis=1)
    curvature = (2 * values[:, :1] - ahead - behind) / (step * _CHECKS) ** 2
    real = (np.abs(curvature / doubtful.curvature[:, :1] - 1) < _AGREEMENT).all(axis=1)
    runs.end[which[~real]] = End.FLAT


class _WithBarrier:
    """The objective, less a barrier that rises steeply just before the wall."""

    def __init__(self, objective: Objective) -> None:
        self.objective, self.size = objective, objective.size

    def barrier(self, theta: Array, problem: Array) -> Array:
        plain = self.objective.coordinates.plain(theta, problem)
        return np.exp((np.abs(plain) - _BARRIER_AT) / _BARRIER_WIDTH).sum(axis=-1)

    def derivatives(self, theta: Array, problem: Array, steps: Array) -> Derivatives:
        own = self.objective.derivatives(theta, problem, steps)
        barrier = differences(lambda points: self.barrier(points, problem), theta, steps)
        return Derivatives(*map(np.subtract, own, barrier))

    def terrain(self, theta: Array, problem: Array) -> Terrain:
        return self.objective.terrain(theta, problem)._replace(at_wall=np.zeros(len(theta), bool))


def settle_at_wall(objective: Objective, runs: Runs) -> None:
    """A run stops wherever it first meets the wall. Move it along the wall, to its best point."""
    if not np.count_nonzero(at_wall := runs.end == End.WALL):
        return
    elsewhere = np.full(objective.coordinates.count, -np.inf)
    np.maximum.at(elsewhere, runs.problem, np.where(HAS_VALUE[runs.end] & ~at_wall, runs.value, -np.inf))
    which = np.flatnonzero(at_wall & (runs.value > elsewhere[runs.problem] - _WORTH_SETTLING))
    settled = climb(_WithBarrier(objective), runs.theta[which], runs.problem[which], elsewhere)
    settled.value[:] = objective.value(settled.theta[:, None], settled.problem)[:, 0]
    plain = objective.coordinates.plain(settled.theta[:, None], settled.problem)[:, 0]
    still_there = np.abs(plain).max(axis=1) > _CLEAR_OF_BARRIER
    taken = ARRIVED[settled.end] | (settled.end == End.RIDGE) | (settled.value > runs.value[which])
    settled.end[still_there & HAS_VALUE[settled.end]] = End.WALL
    runs.put(which[taken], settled.take(taken))


def settle_shares(objective: Objective, runs: Runs) -> None:
    """Take a share that is running off all the way to 0 or 1, except in a regression, which reports its log-odds."""
    for column, each in enumerate(objective.coordinates.free):
        if isinstance(each, Share) and not isinstance(objective.model, ModelWithEffects):
            which = np.flatnonzero((runs.end == End.FLAT) & (np.abs(runs.theta[:, column]) > _FAR))
            moved = runs.theta[which]
            moved[:, column] = np.copysign(Share.END, moved[:, column])
            if which.size:
                no_worse = objective.value(moved[:, None], runs.problem[which])[:, 0] > runs.value[which] - _NO_LOSS
                runs.theta[which[no_worse]] = moved[no_worse]


class Held:
    """The objective with some directions held, which differ by run. Each run is a problem of its own."""

    def __init__(self, objective: Objective, problems: Array, held: Array) -> None:
        """`held` is the projection onto those directions, with the shape (runs, variables, variables)."""
        self.objective, self.problems, self.held, self.free = objective, problems, held, np.eye(held.shape[1]) - held

    def size(self, run: Array) -> Array:
        return self.objective.size(self.problems[run])

    def derivatives(self, theta: Array, run: Array, steps: Array) -> Derivatives:
        value, gradient, hessian = self.objective.derivatives(theta, self.problems[run], steps)
        free, stiff = self.free[run], self.held[run] * self.size(run)[:, None, None]
        return Derivatives(value, combined(free, gradient), free @ hessian @ free - stiff)

    def terrain(self, theta: Array, run: Array) -> Terrain:
        return self.objective.terrain(theta, self.problems[run])

    def climb(self, theta: Array) -> Runs:
        return climb(self, theta, np.arange(len(theta)))._replace(problem=self.problems)


class Retreat(NamedTuple):
    theta: Array
    share: Array  # of the way back to the origin
    loss: Array  # of value; NaN if the valley's floor was not found


def earlier_in_valley(objective: Objective, runs: Runs, pinned: Array | None = None) -> Retreat:
    """A point on the valley's floor, further in. What differs between there and a run's end is what runs off.

    It lies halfway back to the origin, or less far if the fit there is no longer like the limit's.
    `pinned` marks coordinates, of each run, that must not move.
    """
    result = Retreat(runs.theta.copy(), np.full(len(runs.theta), _RETREATS[0]), np.zeros(len(runs.theta)))
    which = np.flatnonzero(HAS_VALUE[runs.end] & (runs.end != End.MAXIMUM))
    if not which.size:
        return result
    tries = runs.take(np.repeat(which, len(_RETREATS)))
    travelled = along(tries.axes, tries.theta)
    back = np.maximum(np.abs(travelled), _SHORTEST_WAY) * np.tile(_RETREATS, len(which))[:, None]
    straight_back = tries.theta - combined(tries.axes, np.copysign(back, travelled) * tries.flat_axes())
    held = _projection(tries, None if pinned is None else np.repeat(pinned[which], len(_RETREATS), axis=0))
    floor = Held(objective, tries.problem, held).climb(straight_back)

    arrived = ARRIVED[floor.end].reshape(len(which), -1)
    alike = arrived & (floor.value > tries.value - _ALIKE).reshape(arrived.shape)
    first = np.where(alike.any(axis=1), alike.argmax(axis=1), arrived.argmax(axis=1))
    chosen = np.arange(len(which)) * len(_RETREATS) + first
    result.theta[which] = np.where(ARRIVED[floor.end][:, None], floor.theta, straight_back)[chosen]
    result.share[which] = _RETREATS[first]
    result.loss[which] = np.where(ARRIVED[floor.end], tries.value - floor.value, np.nan)[chosen]
    return result


def covariance_root(objective: Objective, runs: Runs, flat: Array, pinned: Array) -> Array:
    """R such that theta's covariance is R·Rᵀ, leaving out the flat axes and the pinned coordinates."""
    root = runs.axes * np.where(flat, 0, 1 / np.sqrt(np.abs(runs.curvature)))[:, None]
    if (which := np.flatnonzero(runs.end == End.FLAT)).size:
        # Far along a valley the parameters are coarsely rounded, so measure across it again, with wider steps.
        far, number = runs.take(which), np.arange(len(which))
        across = Held(objective, far.problem, _projection(far, pinned[which]))
        sizes = difference_steps(objective.size(far.problem), far.curvature)
        sizes = np.minimum(sizes * np.where(flat[which], 1, _WIDER), _WIDEST)
        hessian = across.derivatives(
            far.theta, number, far.axes * sizes[:, None] / objective.widening(far.theta)
        ).hessian
        sound = np.isfinite(hessian).all(axis=(1, 2))
        curvature, axes = np.linalg.eigh(-hessian[sound])
        again = across.free[sound] @ axes / np.sqrt(curvature)[:, None]
        root[which[sound]] = np.where(curvature[:, :1, None] > 0, again, root[which[sound]])
    root[pinned] = 0
    return root


def _projection(runs: Runs, pinned: Array | None) -> Array:
    """Onto the flat axes and the pinned coordinates."""
    held = (runs.axes * runs.flat_axes()[:, None]) @ runs.axes.mT
    return held if pinned is None else held + pinned[:, None] * np.eye(held.shape[1])
