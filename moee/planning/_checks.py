"""A plan made from a wrong level or count would look sound, so these raise where the flat functions give NaN."""

import numpy as np
from numpy.typing import ArrayLike

from .._rstyle.broadcast import as_numbers


def levels(level: ArrayLike) -> ArrayLike:
    values = as_numbers("level", level)
    if (wrong := ~((values > 0) & (values < 1))).any():
        raise ValueError(f"level must lie between 0 and 1, such as 0.9; got {values[wrong].flat[0]:g}")
    return level


def whole_numbers(name: str, value: ArrayLike, least: int) -> ArrayLike:
    values = as_numbers(name, value).astype(float)
    if (wrong := ~((values >= least) & (values < np.inf) & (values == np.round(values)))).any():
        raise ValueError(f"{name} must be a whole number, at least {least}; got {values[wrong].flat[0]:g}")
    return value


def positive(name: str, value: ArrayLike) -> ArrayLike:
    values = as_numbers(name, value)
    if (wrong := ~((values > 0) & (values < np.inf))).any():
        raise ValueError(f"{name} must be positive and finite; got {values[wrong].flat[0]:g}")
    return value
