"""Newton's method on a stack of problems, with a trust radius, and a note of how each run ended.

SciPy's optimisers take one problem at a time, which is a hundred times slower for a simulation study.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .._core.numerics import Array
from ._coordinates import WALL
from ._objective import Objective

RidgeTest = Callable[[Array, Array], Array]  # (plain coordinates, samples) → which are on a known ridge

_FLAT_CURVATURE = 1e-4  # a standard error of 100 on the log scale
_MOST_STEPS = 400
_REVIEW_EVERY = 20
_GOING = -1


class End(IntEnum):
    PEAK = 0  # zero gradient, and curvature in every direction
    FLAT = 1  # nothing left to gain, and a direction with no curvature
    RISING = 2  # still gaining when floating point or the steps ran out
    RIDGE = 3  # on a known ridge of unbounded likelihood
    LOST = 4  # never had a finite value, or fell hopelessly behind


class Runs(NamedTuple):
    """The best point of each run."""

    owner: Array  # its sample
    theta: Array
    value: Array
    curvature: Array  # the eigenvalues of minus the Hessian, ascending
    axes: Array  # and its eigenvectors, as columns
    end: Array

    def take(self, which: Array) -> "Runs":
        return Runs(*(array[which] for array in self))

    def joined(self, other: "Runs") -> "Runs":
        return Runs(*map(np.concatenate, zip(self, other, strict=True)))

    def flat_part(self) -> tuple[Array, Array]:
        """Which axes have no curvature to speak of, and the part of theta that lies along them."""
        travelled = np.vecdot(self.axes.mT, self.theta[:, None])
        flat = self.curvature * np.maximum(1, travelled**2 / 400) < _FLAT_CURVATURE
        flat |= self.curvature < np.minimum(1e-9 * self.curvature[:, -1:], 0.01)  # it may leak from the stiffest axis
        flat[:, 0] |= self.end > End.PEAK
        return flat, np.vecdot(self.axes, (flat * travelled)[:, None])


def climb(objective: Objective, theta: Array, owner: Array, on_ridge: RidgeTest | None = None) -> Runs:
    """Run uphill from each row of `theta`, which belongs to the sample `owner`."""
    live = _Climbers(theta, owner, np.maximum(objective.coordinates.marks.failures[owner], 1))
    runs = live.best().take(live.number)
    finished = np.full(objective.coordinates.count, -np.inf)  # the best value of each sample's finished runs
    for turn in range(1, _MOST_STEPS + 1):
        if not live.number.size:
            break
        plain = objective.coordinates.plain(live.trial[:, None], live.owner)[:, 0]
        better, settled = live.measure(objective, np.abs(plain).max(1) < WALL, turn == 1)
        live.end[better & (np.abs(plain).max(1) > WALL - 15)] = End.RISING
        live.review(settled, turn, finished[live.owner])
        if on_ridge:
            live.end[better & on_ridge(plain, live.owner)] = End.RIDGE
        if (over := live.end != _GOING).any():
            for whole, part in zip(runs, live.best().take(over), strict=True):
                whole[live.number[over]] = part
            sound = over & (live.end <= End.FLAT)
            np.maximum.at(finished, live.owner[sound], live.value[sound])
            live.keep(~over)
        live.propose()
    if objective.straight and (weak := np.flatnonzero((runs.end == End.PEAK) & (runs.curvature[:, 0] < 1))).size:
        runs.end[weak[~_confirmed(objective, runs.take(weak))]] = End.FLAT
    return runs


class _Climbers:
    """The runs still going. Every attribute has a row per run."""

    def __init__(self, theta: Array, owner: Array, weight: Array) -> None:
        count, size = theta.shape
        self.number, self.owner, self.weight, self.end = np.arange(count), owner, weight, np.full(count, _GOING)
        # The best point so far, and Newton's step from it along each axis.
        self.theta, self.value, self.reviewed = theta.copy(), np.full(count, -np.inf), np.full(count, -np.inf)
        self.curvature: Array = np.zeros((count, size))
        self.axes: Array = np.tile(np.eye(size), (count, 1, 1))
        self.newton: Array = np.zeros((count, size))
        # The same at the latest trial.
        self.trial, self.trial_curvature, self.trial_axes = theta, self.curvature, self.axes
        self.trial_newton, self.differences = self.newton, 1e-4 * self.axes
        self.radius: Array = np.full(count, 2.0)
        self.length: Array = np.zeros(count)  # of the last step from the best point
        self.detours: Array = np.zeros(count, int)

    def best(self) -> Runs:
        return Runs(self.owner, self.theta, self.value, self.curvature, self.axes, self.end)

    def keep(self, which: Array) -> None:
        vars(self).update({name: array[which] for name, array in vars(self).items()})

    def _noise(self, value: Array) -> Array:
        return 2e-14 * (np.abs(value) + self.weight)

    def measure(self, objective: Objective, inside: Array, first: bool) -> tuple[Array, Array]:
        """Evaluate the trials and keep those that are better. Returns them, and those with nothing left to gain."""
        value, gradient, hessian = objective.derivatives(self.trial, self.owner, self.differences)
        usable = inside & np.isfinite(value + gradient.sum(1) + hessian.sum((1, 2)))
        curvature, axes = _eigen(-np.where(usable[:, None, None], hessian, 0))
        slope = np.vecdot(axes.mT, gradient[:, None])
        newton = _uphill_step(slope, curvature)
        near = newton.clip(-2, 2)
        promise = np.vecdot(slope - np.minimum(curvature, 0) * near, near)  # about twice the gain within reach
        self.trial_curvature, self.trial_axes, self.trial_newton = curvature, axes, newton

        noise = self._noise(value)
        better = usable & (value >= self.value - noise)
        self.theta[better], self.value[better] = self.trial[better], value[better]
        self.curvature[better], self.axes[better], self.newton[better] = curvature[better], axes[better], newton[better]
        self.end[(self.value == -np.inf) & ~(first & np.isfinite(value))] = End.LOST
        if first:
            return better, np.zeros_like(better)  # these differences were not yet fitted to the surface

        # In a curved valley a long step lands on its side. Up to two more from there usually end higher than before.
        detour = usable & ~better & (self.detours < 2) & (value + promise > self.value)
        self.detours = np.where(detour, self.detours + 1, 0)
        wider = np.maximum(self.radius, np.minimum(2 * self.length, 100))
        self.radius = np.where(better, wider, np.where(detour, self.radius, self.length / 4))
        return better, better & (promise < 1e-8 + 10 * noise)

    def review(self, settled: Array, turn: int, to_beat: Array) -> None:
        """End the runs that have arrived, stalled or fallen behind."""
        stalled = self.radius < 1e-10
        if turn % _REVIEW_EVERY == 0:
            gain, self.reviewed = self.value - self.reviewed, self.value.copy()
            stalled |= gain < (2e-5 if turn == _MOST_STEPS else 1e-6) + 100 * self._noise(self.value)
            self.end[self.value + 20 * gain + 1e-3 < to_beat] = End.LOST
            if turn == _MOST_STEPS:
                self.end[self.end == _GOING] = End.RISING
        stalled &= self.value > -np.inf
        if (settled | stalled).any():
            regular = ~self.best()._replace(end=np.zeros_like(self.end)).flat_part()[0].any(1)
            left = np.vecdot(np.abs(self.curvature), self.newton.clip(-2, 2) ** 2)
            peak = regular & (np.abs(self.newton).max(1) < 1e-3) & (settled | stalled & (left < 1e-5))
            self.end[stalled] = np.where(left[stalled] < 0.1, End.FLAT, End.RISING)
            self.end[settled & ~regular], self.end[peak] = End.FLAT, End.PEAK
            self.theta[peak] += np.vecdot(self.axes[peak], self.newton[peak, None])  # too small to need checking
            self.value[peak] += left[peak] / 2

    def propose(self) -> None:
        """Step on from the latest trial during a detour, and otherwise from the best point."""
        back = self.detours == 0
        axes, curvature, newton = self.trial_axes, self.trial_curvature, self.trial_newton
        axes[back], curvature[back], newton[back] = self.axes[back], self.curvature[back], self.newton[back]
        reach = np.where(back, self.radius, self.length / 4)[:, None]
        step = newton.clip(-reach, reach)
        self.length = np.where(back, np.abs(step).max(1), self.length)
        self.trial = np.where(back[:, None], self.theta, self.trial) + np.vecdot(axes, step[:, None])
        # Differences along the Hessian's own axes, each with its own step, resolve stiff and flat directions alike.
        sizes = (3e-4 * np.sqrt(self.weight[:, None] / np.abs(curvature))).clip(1e-11, 3e-3)
        sizes[self.value == -np.inf] = 3e-9  # a start so close to an edge that its first differences crossed it
        self.differences = axes * sizes[:, None]


def _uphill_step(slope: Array, curvature: Array) -> Array:
    """Newton's step along each axis, turned uphill where the curvature has the wrong sign, and never stuck there."""
    size = np.maximum(np.abs(curvature), 1e-12)
    return np.copysign(np.maximum(np.abs(slope) / size, np.where(curvature < -1e-6, 0.3 / np.sqrt(size), 0)), slope)


def _confirmed(objective: Objective, runs: Runs) -> Array:
    """Whether the least curvature is real. Far along a valley rounding can fake it, but not alike at other steps."""
    steps = np.array([1e-3, 1.9e-3])
    offsets = np.r_[0, steps, -steps][:, None] * runs.axes[:, None, :, 0]
    values = objective.value(runs.theta[:, None] + offsets, runs.owner)
    curvature = (2 * values[:, :1] - values[:, 1:3] - values[:, 3:]) / steps**2
    return (np.abs(curvature / runs.curvature[:, :1] - 1) < 0.3).all(axis=1)


def _eigen(matrices: Array) -> tuple[Array, Array]:
    """Ascending eigenvalues and their vectors. A stack of 2×2 takes one rotation, which is faster than LAPACK."""
    if matrices.shape[1] != 2 or len(matrices) < 50:
        return np.linalg.eigh(matrices)
    a, b, c = matrices[:, 0, 0], matrices[:, 0, 1], matrices[:, 1, 1]
    angle, mean, half_gap = np.arctan2(2 * b, a - c) / 2, (a + c) / 2, np.hypot((a - c) / 2, b)
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([mean - half_gap, mean + half_gap], 1), np.stack([-sin, cos, cos, sin], 1).reshape(-1, 2, 2)
