"""Wald intervals for parameters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.model import Model
from ..._core.numerics import Array


class Limits(NamedTuple):
    lower: Array
    upper: Array


def wald(model: Model, params: Array, se: Array, probabilities: Sequence[float], log_scale: bool = True) -> Limits:
    """With `log_scale`, that of a parameter with a floor is symmetric in the log of its distance from there.

    `probabilities` are as in `bounds.Tails`.
    """
    floor = np.array([kind.floor for kind in model.parameters.values()])
    logged = log_scale & np.isfinite(floor)

    def limit(probability: float) -> Array:
        if probability in (0, 1):
            return np.where(np.isnan(se), np.nan, floor if probability else np.inf)
        margin = special.ndtri(probability) * se
        return np.where(logged, floor + (params - floor) * np.exp(-margin / (params - floor)), params - margin)

    return Limits(*map(limit, probabilities))
