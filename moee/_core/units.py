"""How parameters follow a change in the unit of time, and whether a family can follow one at all."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from .numerics import Array, Real
from .parameters import Parameter, Role

_FACTOR = 1.9
_SAME = 1e-7  # in probability


def rescaled(kinds: Iterable[Parameter], params: Iterable[Real], log_factor: Real) -> list[Real]:
    """The parameters at which every life is e^log_factor times as long."""
    return [
        value + log_factor
        if kind.role is Role.LOG_LOCATION
        else value * np.exp(kind.unit * log_factor)
        if kind.unit
        else value
        for kind, value in zip(kinds, params, strict=True)
    ]


def follows_unit(cdf: Callable[..., Array], kinds: Sequence[Parameter], params: Sequence[Real], x: Array) -> bool:
    """Whether `rescaled` stretches this distribution function, as seen at the times x."""
    before, after = cdf(x, *params), cdf(_FACTOR * x, *rescaled(kinds, params, np.log(_FACTOR)))
    telling = (before > 1e-3) & (before < 1 - 1e-3)
    return bool(telling.any() and (np.abs(after - before)[telling] < _SAME).all())
