"""Wald intervals for parameters."""

from typing import NamedTuple

import numpy as np

from ..._core.model import Model
from ..._core.numerics import Array, normal_quantile


class Limits(NamedTuple):
    lower: Array
    upper: Array


def wald(model: Model, params: Array, se: Array, level: float, log_scale: bool = True) -> Limits:
    """With `log_scale`, that of a parameter with a floor is symmetric in the log of its distance from there."""
    floor = np.array([kind.floor for kind in model.parameters.values()])
    margin, logged = normal_quantile(level) * se, log_scale & np.isfinite(floor)
    factor = np.exp(margin / (params - floor))
    lower, upper = floor + (params - floor) / factor, floor + (params - floor) * factor
    return Limits(np.where(logged, lower, params - margin), np.where(logged, upper, params + margin))
