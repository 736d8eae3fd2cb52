"""Wald intervals for parameters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.model import Model
from ..._core.numerics import Array
from ..._core.parameters import Parameter


class Limits(NamedTuple):
    lower: Array
    upper: Array


def wald(model: Model, params: Array, se: Array, probabilities: Sequence[float], log_scale: bool = True) -> Limits:
    """With `log_scale`, each is symmetric on the scale of its parameter's link.

    The parameters lie along the last axis, and `probabilities` are as in `Tails`.
    """

    def limit(kind: Parameter, value: Array, error: Array, probability: float) -> Array:
        if probability in (0, 1):
            return np.where(np.isnan(error), np.nan, kind.floor if probability else kind.top)
        margin = special.ndtri(probability) * error
        return kind.along_link(value, -margin / kind.per_link(value)) if log_scale else value - margin

    columns = list(zip(model.parameters.values(), params.T, se.T, strict=True))
    return Limits(*(np.array([limit(*each, probability) for each in columns]).T for probability in probabilities))
