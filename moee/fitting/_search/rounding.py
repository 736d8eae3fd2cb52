"""Whether rounding inside a user's formula shows in the likelihood at an estimate.

High differences of a smooth function vanish, and those of noise do not (Moré and Wild, 2011).
"""

import math

import numpy as np

from ..._core.numerics import Mask
from .newton import HAS_VALUE, End, Runs, combined, difference_steps
from .objective import Objective

_ORDER = 6
_OFFSETS = np.arange(-8.0, 9.0)
_WIDER = 3.0  # than the steps of the differences that give the standard errors
# The noise that is too much: at a peak, as a share of the fall over such a step; and anywhere, in log-likelihood.
_SPOILS_ERRORS, _SPOILS_VALUE = 3e-3, 1e-4


def is_noisy(objective: Objective, best: Runs) -> Mask:
    if not (objective.model.hints.typed and objective.is_likelihood):
        return np.False_
    size = objective.size(best.problem)
    steps = difference_steps(size, best.curvature)
    points = best.theta[:, None] + _WIDER * _OFFSETS[:, None] * combined(best.directions, steps)[:, None]
    differences = np.diff(objective.value(points, best.problem), _ORDER)
    # A kink or an edge lies to one side, and noise to both.
    sides = differences[:, :3], differences[:, -3:]
    noise = np.fmin(*(np.sqrt(np.mean(each**2, axis=1) / math.comb(2 * _ORDER, _ORDER)) for each in sides))
    fall = (np.abs(best.curvature) * (steps * objective.widening) ** 2).max(axis=1)
    allowed = np.where(best.end == End.MAXIMUM, _SPOILS_ERRORS * fall, _SPOILS_VALUE * np.maximum(1, size / 1e4))
    return HAS_VALUE[best.end] & (noise > allowed)
