"""The delta method, for any quantity."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.numerics import Array, normal_quantile
from .._likelihood import derivatives
from .._search.estimates import Verdict
from .._search.solution import ONLY, Solution

# For the slopes, in standard errors. Far along a valley the parameters themselves are coarsely rounded.
_STEP, _STEP_IN_VALLEY = 1e-4, 0.1
# A value runs off if, since further in along the valley, it has moved by this share of its margin, and this much more.
_RUNS_OFF, _SLACK = 0.25, 0.01
# Grouped data can leave a curve free at no loss. Below this loss it may move less, down to this share of the above.
_FULL_LOSS, _LEAST_ALLOWED = 0.01, 0.03


class Wald(NamedTuple):
    """On a quantity's scale."""

    centre: Array
    error: Array  # NaN where the fit has no covariance, or the quantity runs off
    slopes: Array  # along each of the fit's error steps, on a last axis; the error is their length


def delta_method(solution: Solution, places: Callable[[Sequence[Array]], Array]) -> Wald:
    """`places` takes a value of each parameter for several points, and has those points on its result's last axis."""
    found, steps = solution.found, solution.found.error_steps[0]
    if np.isnan(steps).any() or not steps.size:
        centre = places(list(solution.params[:, None]))[..., 0]
        slopes = np.full((*centre.shape, len(steps)), np.nan)
        return Wald(centre, np.linalg.norm(slopes, axis=-1), slopes)

    objective, points = solution.objective(), np.r_[found.theta, found.earlier][None]

    def function(theta: Array) -> Array:
        return places([value[0] for value in objective.coordinates.params(theta, ONLY)])

    centre, earlier = np.moveaxis(function(points), -1, 0)
    slopes = derivatives.slopes(function, found.theta, steps, _STEP_IN_VALLEY if found.drift.any() else _STEP)
    slopes = np.nan_to_num(slopes, posinf=0, neginf=0)
    error = np.linalg.norm(slopes, axis=-1)

    allowed = _RUNS_OFF * normal_quantile(0.95) * error + _SLACK
    drifting = (part for part, _, _ in solution.constituents if part.found.drift.any())
    if any(part.verdict is Verdict.LEVEL or not part.objective().sample.exact.time.size for part in drifting):
        loss = np.abs(np.diff(objective.value(points, ONLY)[0]))[0]
        allowed *= np.clip(np.sqrt(loss / _FULL_LOSS), _LEAST_ALLOWED, 1)
    runs_off = np.abs(earlier - centre) > allowed
    return Wald(centre, np.where(runs_off, np.nan, error), np.where(runs_off[..., None], np.nan, slopes))
