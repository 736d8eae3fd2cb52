"""Whether rounding inside a user's formula shows in the likelihood at an estimate.

High differences of a smooth function vanish, and those of noise do not (Moré and Wild, 2011).
"""

import math

import numpy as np

from ..._core.numerics import Array, Mask
from .newton import HAS_VALUE, WIDEST_DIFFERENCE, End, Runs, combined, difference_steps
from .objective import Objective

_ORDER = 6
_OFFSETS = np.arange(-8.0, 9.0)
# Noise fakes a curvature, and so shrinks the steps of differences. Wider ones count while the value changes little.
_WIDER, _LITTLE = np.array([3.0, 1e2, 3e3, 1e5]), 0.05  # the second is per failure
# The noise that is too much: at a peak, as a share of the fall over one step; and anywhere, in log-likelihood.
_SPOILS_ERRORS, _SPOILS_VALUE = 3e-3, 1e-3


def is_noisy(objective: Objective, best: Runs) -> Mask:
    if not (objective.model.hints.typed and objective.is_likelihood):
        return np.False_
    size, wider = objective.size(best.problem), _WIDER if objective.model.hints.noisy else _WIDER[:1]
    steps = difference_steps(size, best.curvature)
    lines = np.stack([combined(best.directions, np.minimum(each * steps, WIDEST_DIFFERENCE)) for each in wider], axis=1)
    points = best.theta[:, None, None] + _OFFSETS[:, None] * lines[:, :, None]
    values = objective.value(points.reshape(len(size), -1, points.shape[-1]), best.problem).reshape(points.shape[:3])

    # A kink or an edge lies to one side, and noise to both.
    noise = np.fmin(_noise(values[..., _OFFSETS <= 0], size), _noise(values[..., _OFFSETS >= 0], size))
    fall = (np.abs(best.curvature) * (steps * objective.widening) ** 2).max(axis=1)
    spoils_errors = (best.end == End.MAXIMUM) & (noise[:, 0] > _SPOILS_ERRORS * fall)
    return HAS_VALUE[best.end] & (spoils_errors | (noise > _SPOILS_VALUE).any(axis=1))


def _noise(values: Array, size: Array) -> Array:
    """Along each line; NaN if it changes too much there to tell."""
    noise = np.sqrt(np.mean(np.diff(values, _ORDER) ** 2, axis=-1) / math.comb(2 * _ORDER, _ORDER))
    return np.where(np.ptp(values, axis=-1) < _LITTLE * size[:, None], noise, np.nan)
