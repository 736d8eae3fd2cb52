"""Newton's method on a stack of problems, with a trust radius, and a verdict on how each run ended.

SciPy's optimisers take one problem at a time, which is a hundred times slower for a simulation study.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .._core.numerics import Array
from ._coordinates import WALL
from ._objective import Objective

FLAT_CURVATURE = 1e-4  # a standard error of 100 on the log scale
_MOST_STEPS = 400
_REVIEW_EVERY = 20


class End(IntEnum):
    PEAK = 0  # zero gradient, and curvature in every direction
    FLAT = 1  # nothing left to gain, and a direction with no curvature
    RISING = 2  # still gaining when floating point or the steps ran out
    RIDGE = 3  # on a known ridge of unbounded likelihood
    LOST = 4  # never had a finite value, or fell hopelessly behind


class Runs(NamedTuple):
    index: Array
    theta: Array
    value: Array
    curvature: Array  # the eigenvalues of minus the Hessian
    axes: Array  # and its eigenvectors, as columns
    end: Array

    def take(self, which: Array) -> "Runs":
        return Runs(*(array[which] for array in self))


def flat_axes(theta: Array, curvature: Array, axes: Array) -> Array:
    """Which axes have no curvature to speak of. Far out, it is judged relative to the distance travelled."""
    travelled = np.vecdot(axes.mT, theta[:, None])
    return curvature * np.maximum(1, travelled**2 / 400) < FLAT_CURVATURE


def climb(
    objective: Objective, theta: Array, index: Array, on_ridge: Callable[[Array, Array], Array] | None = None
) -> Runs:
    """Run uphill from each row of `theta`, which belongs to the sample `index`."""
    count, size = theta.shape
    axes = np.tile(np.eye(size), (count, 1, 1))
    runs = Runs(index, theta.copy(), np.full(count, -np.inf), np.zeros((count, size)), axes, np.full(count, End.LOST))
    finished = np.full(objective.coordinates.count, -np.inf)  # the best value of each sample's finished runs

    live, trial, steps = np.arange(count), theta, 1e-4 * axes
    newton, radius = np.zeros((count, size)), np.full(count, 2.0)  # the full step from the best point, by axis
    length, detours, reviewed = np.zeros(count), np.zeros(count, int), np.full(count, -np.inf)
    for step_number in range(1, _MOST_STEPS + 1):
        if not live.size:
            break
        weight = np.maximum(objective.coordinates.marks.failures[index[live]], 1)
        value, gradient, hessian = objective.derivatives(trial, index[live], steps)
        usable = np.isfinite(value + gradient.sum(1) + hessian.sum((1, 2)))
        curvature, axes = _eigen(-np.where(usable[:, None, None], hessian, 0))
        slope = np.vecdot(axes.mT, gradient[:, None])
        full = _full_step(slope, curvature)
        near = np.clip(full, -2, 2)
        promise = np.vecdot(slope - np.minimum(curvature, 0) * near, near)  # about twice the gain within reach

        noise = 2e-14 * (np.abs(value) + weight)
        better = usable & (value >= runs.value[live] - noise)
        moved = live[better]
        runs.theta[moved], runs.value[moved] = trial[better], value[better]
        runs.curvature[moved], runs.axes[moved], newton[better] = curvature[better], axes[better], full[better]

        # In a curved valley a long step lands on the wall. Up to two more from there usually end higher than the start.
        detour = usable & ~better & (detours < 2) & (value + promise > runs.value[live])
        detours = np.where(detour, detours + 1, 0)
        radius = np.where(better, np.maximum(radius, np.minimum(2 * length, 100)), np.where(detour, radius, length / 4))

        end = np.full(live.size, -1)
        best, best_value = runs.theta[live], runs.value[live]
        settled = better & (promise < 1e-8 + 10 * noise) & (step_number > 1)
        stalled = radius < 1e-10
        if step_number % _REVIEW_EVERY == 0:
            gain, reviewed = best_value - reviewed, best_value
            stalled |= gain < 1e-6 + 100 * noise
            end[best_value + 20 * gain + 1e-3 < finished[index[live]]] = End.LOST
            if step_number == _MOST_STEPS:
                end[:], stalled = End.RISING, stalled | (gain < 2e-5)
        plain = objective.coordinates.plain(best[:, None], index[live])[:, 0]
        end[np.abs(plain).max(1) > WALL] = End.RISING
        if (settled | stalled).any():
            regular = ~flat_axes(best, runs.curvature[live], runs.axes[live]).any(1)
            left = np.vecdot(np.abs(runs.curvature[live]), np.clip(newton, -2, 2) ** 2)
            peak = regular & (np.abs(newton).max(1) < 0.01)
            end[stalled] = np.where(peak & (left < 1e-5), End.PEAK, np.where(left < 0.1, End.FLAT, End.RISING))[stalled]
            end[settled & ~regular], end[settled & peak] = End.FLAT, End.PEAK
        if on_ridge:
            end[on_ridge(plain, index[live])] = End.RIDGE
        end[best_value == -np.inf] = End.LOST

        if (over := end >= 0).any():
            runs.end[live[over]] = end[over]
            top = end == End.PEAK  # the last step is too small to need checking
            runs.theta[live[top]] += np.vecdot(runs.axes[live[top]], newton[top, None])
            sound = over & (end <= End.FLAT)
            np.maximum.at(finished, index[live[sound]], best_value[sound])
            state = live, trial, newton, radius, length, detours, reviewed, curvature, axes, full, weight
            live, trial, newton, radius, length, detours, reviewed, curvature, axes, full, weight = (
                array[~over] for array in state
            )

        back = detours == 0
        trial = np.where(back[:, None], runs.theta[live], trial)
        axes[back], curvature[back], full[back] = runs.axes[live[back]], runs.curvature[live[back]], newton[back]
        reach = np.where(back, radius, length / 4)[:, None]
        step = np.clip(full, -reach, reach)
        length = np.where(back, np.abs(step).max(1), length)
        trial = trial + np.vecdot(axes, step[:, None])
        # Differences along the Hessian's own axes, each with its own step, resolve stiff and flat directions alike.
        steps = axes * np.clip(3e-4 * np.sqrt(weight[:, None] / np.abs(curvature)), 1e-11, 3e-3)[:, None]
    return runs


def _full_step(slope: Array, curvature: Array) -> Array:
    """Newton's step along each axis, turned uphill where the curvature has the wrong sign, and never stuck there."""
    size = np.maximum(np.abs(curvature), 1e-12)
    return np.copysign(np.maximum(np.abs(slope) / size, np.where(curvature < -1e-6, 0.3 / np.sqrt(size), 0)), slope)


def _eigen(matrices: Array) -> tuple[Array, Array]:
    """Ascending eigenvalues and their vectors. A stack of 2×2 takes one rotation, which is faster than LAPACK."""
    if matrices.shape[1] != 2 or len(matrices) < 50:
        return np.linalg.eigh(matrices)
    a, b, c = matrices[:, 0, 0], matrices[:, 0, 1], matrices[:, 1, 1]
    angle, mean, half_gap = np.arctan2(2 * b, a - c) / 2, (a + c) / 2, np.hypot((a - c) / 2, b)
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([mean - half_gap, mean + half_gap], 1), np.stack([-sin, cos, cos, sin], 1).reshape(-1, 2, 2)
