"""The delta method, for any quantity."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.numerics import Array, normal_quantile
from .._search.estimates import Verdict
from .._search.solution import ONLY, Solution

# For the slopes, in standard errors. Far along a valley the parameters themselves are coarsely rounded.
_STEP, _STEP_IN_VALLEY = 1e-4, 0.1
# A value runs off if, since further in along the valley, it has moved by this share of its margin, and this much more.
_RUNS_OFF, _SLACK = 0.25, 0.01
# Grouped data can leave a curve free at no loss. Below this loss it may move less, down to this share of the above.
_FULL_LOSS, _LEAST_ALLOWED = 0.01, 0.03


class Normal(NamedTuple):
    """On a quantity's axis."""

    centre: Array
    error: Array  # NaN where the fit has no covariance, or the quantity runs off
    slopes: Array  # along each column of the covariance's root, on a last axis; the error is their length


def delta_method(solution: Solution, places: Callable[[Sequence[Array]], Array]) -> Normal:
    """`places` takes a value of each parameter for several points, and has those points on its result's last axis."""
    found, root = solution.found, solution.found.error_steps[0]
    if np.isnan(root).any() or not root.size:
        centre = places(list(solution.params[:, None]))[..., 0]
        slopes = np.full((*centre.shape, len(root)), np.nan)
        return Normal(centre, np.linalg.norm(slopes, axis=-1), slopes)

    step, objective = _STEP_IN_VALLEY if found.drift.any() else _STEP, solution.objective()
    points = np.concatenate([found.theta, found.earlier, found.theta + step * root.T, found.theta - step * root.T])
    values = places([value[0] for value in objective.coordinates.params(points[None], ONLY)])
    centre, earlier, (ahead, behind) = values[..., 0], values[..., 1], np.split(values[..., 2:], 2, axis=-1)
    slopes = np.nan_to_num(ahead - behind, posinf=0, neginf=0) / (2 * step)
    error = np.linalg.norm(slopes, axis=-1)

    allowed = _RUNS_OFF * normal_quantile(0.95) * error + _SLACK
    if found.drift.any() and (solution.verdict is Verdict.LEVEL or not objective.sample.exact.time.size):
        loss = np.abs(np.diff(objective.value(points[None, :2], ONLY)[0]))[0]
        allowed *= np.clip(np.sqrt(loss / _FULL_LOSS), _LEAST_ALLOWED, 1)
    runs_off = np.abs(earlier - centre) > allowed
    return Normal(centre, np.where(runs_off, np.nan, error), np.where(runs_off[..., None], np.nan, slopes))
