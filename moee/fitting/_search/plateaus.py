"""A likelihood that levels off towards a limit, along what is also called a ridge (Cheng and Traylor, 1995).

This says whether a curvature there is real, which parameters run off, and what the errors are across it.
"""

from typing import NamedTuple

import numpy as np

from ..._core.numerics import Array
from .._model.derivatives import Derivatives
from .newton import ARRIVED, HAS_VALUE, End, Runs, Surface, Terrain, along, climb, combined, difference_steps, take
from .objective import Objective

_WEAK, FAR = 1.0, 8.0  # a maximum is in doubt below this curvature, or beyond this theta
_WIDEST_CHECK = 1e-3  # wider steps along a curved plateau feel its sides
_CHECKS = np.array([1.0, 1.37, 1.9, 2.6])  # multiples of the step, with no common measure for rounding to repeat in
_AGREEMENT = 0.3  # relative; a real curvature repeats far better than this, and a faked one far worse

_RETREATS = np.array([1 / 2, 1 / 4, 1 / 10, 1 / 30])  # shares of the way back to the origin
_SHORTEST_WAY = 2.0  # a run nearer than this retreats past the origin
_STILL, _STILL_SHARE = 0.05, 0.02  # a parameter has a value in the limit if it drifts less, and less than this share
_ALIKE = 0.02  # in log-likelihood
_WIDER, _WIDEST = 100.0, 0.09  # the step's width and the rounding then each leave an error of about 1e-4


def confirmed(objective: Objective, runs: Runs) -> Runs:
    """A maximum whose least curvature is not real is a flat. Rounding fakes one differently at each size of step."""
    in_doubt = (runs.curvature[:, 0] < _WEAK) | (np.abs(runs.theta).max(axis=1) > FAR)
    which = np.flatnonzero((runs.end == End.MAXIMUM) & in_doubt)
    if objective.has_exact_derivatives or not which.size:
        return runs
    doubtful = take(runs, which)
    step = np.minimum(difference_steps(objective.size(doubtful.problem), doubtful.curvature[:, :1]), _WIDEST_CHECK)
    offsets = step * np.r_[0, _CHECKS, -_CHECKS]
    values = objective.value(
        doubtful.theta[:, None] + offsets[..., None] * doubtful.directions[:, None, :, 0], doubtful.problem
    )
    ahead, behind = np.split(values[:, 1:], 2, axis=1)
    curvature = (2 * values[:, :1] - ahead - behind) / (step * _CHECKS) ** 2
    real = (np.abs(curvature / doubtful.curvature[:, :1] - 1) < _AGREEMENT).all(axis=1)
    return runs._replace(end=np.where(np.isin(np.arange(len(runs.end)), which[~real]), End.FLAT, runs.end))


class Restricted:
    """The objective with some directions held, which differ by run. Each run is a problem of its own."""

    def __init__(self, objective: Surface, problems: Array, held: Array) -> None:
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
    drift: Array  # each eta's move from there to the run's end, scaled to a retreat of one half; 0 if it is still
    loss: Array  # of value; NaN if the plateau's crest was not found


def retreat(objective: Objective, runs: Runs, pinned: Array | None = None) -> Retreat:
    """A point on the plateau's crest, further in. What differs between there and a run's end is what runs off.

    It lies halfway back to the origin, or less far if the fit there is no longer like the limit's.
    `pinned` marks coordinates, of each run, that must not move.
    """
    result = Retreat(runs.theta.copy(), np.zeros(runs.theta.shape), np.zeros(len(runs.theta)))
    which = np.flatnonzero(HAS_VALUE[runs.end] & (runs.end != End.MAXIMUM))
    if not which.size:
        return result
    tries = take(runs, np.repeat(which, len(_RETREATS)))
    travelled = along(tries.directions, tries.theta)
    back = np.maximum(np.abs(travelled), _SHORTEST_WAY) * np.tile(_RETREATS, len(which))[:, None]
    straight_back = tries.theta - combined(tries.directions, np.copysign(back, travelled) * tries.flat_directions())
    held = _projection(tries, None if pinned is None else np.repeat(pinned[which], len(_RETREATS), axis=0))
    floor = Restricted(objective, tries.problem, held).climb(straight_back)

    arrived = ARRIVED[floor.end].reshape(len(which), -1)
    alike = arrived & (np.abs(floor.value - tries.value) < _ALIKE).reshape(arrived.shape)
    first = np.where(alike.any(axis=1), alike.argmax(axis=1), arrived.argmax(axis=1))
    chosen = np.arange(len(which)) * len(_RETREATS) + first
    result.theta[which] = np.where(ARRIVED[floor.end][:, None], floor.theta, straight_back)[chosen]
    eta = objective.coordinates.eta(np.stack([runs.theta[which], result.theta[which]], axis=1), runs.problem[which])
    drift = eta[:, 0] - eta[:, 1]
    result.drift[which] = np.where(is_still(drift), 0, drift / (2 * _RETREATS[first, None]))
    result.loss[which] = np.where(ARRIVED[floor.end], tries.value - floor.value, np.nan)[chosen]
    return result


def is_still(drift: Array) -> Array:
    """Of movements along a plateau, in eta, on the last axis."""
    return np.abs(drift) <= np.minimum(_STILL, _STILL_SHARE * np.abs(drift).max(axis=-1, keepdims=True))


def covariance_factor(objective: Objective, runs: Runs, flat: Array, pinned: Array) -> Array:
    """As in `Estimates`, leaving out the flat directions and the pinned coordinates."""
    steps = runs.directions * np.where(flat, 0, 1 / np.sqrt(np.abs(runs.curvature)))[:, None]
    if (which := np.flatnonzero(runs.end == End.FLAT)).size:
        # Far along a plateau the parameters are coarsely rounded, so measure across it again, with wider steps.
        far, number = take(runs, which), np.arange(len(which))
        across = Restricted(objective, far.problem, _projection(far, pinned[which]))
        sizes = difference_steps(objective.size(far.problem), far.curvature)
        sizes = np.minimum(sizes * np.where(flat[which], 1, _WIDER), _WIDEST)
        hessian = across.derivatives(far.theta, number, far.directions * sizes[:, None] / objective.widening).hessian
        sound = np.isfinite(hessian).all(axis=(1, 2))
        curvature, directions = np.linalg.eigh(-hessian[sound])
        again = across.free[sound] @ directions / np.sqrt(curvature)[:, None]
        steps[which[sound]] = np.where(curvature[:, :1, None] > 0, again, steps[which[sound]])
    steps[pinned] = 0
    return steps


def _projection(runs: Runs, pinned: Array | None) -> Array:
    """Onto the flat directions and the pinned coordinates."""
    held = (runs.directions * runs.flat_directions()[:, None]) @ runs.directions.mT
    return held if pinned is None else held + pinned[:, None] * np.eye(held.shape[1])
