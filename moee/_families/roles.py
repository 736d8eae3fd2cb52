"""For a family from outside: work out what its parameters are, and how they place its support."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.axes import Axis, Mixed
from .._core.model import Params
from .._core.numerics import Array, Real
from .._core.parameters import Constraint, Parameter, Role, Room
from .._core.units import follows_unit

_TIMES = np.r_[-np.geomspace(30, 0.01, 40), np.geomspace(0.01, 30, 40)]  # for parameters near 1


class Support(NamedTuple):
    """Each end is a number, or the name of the parameter that it equals."""

    low: float | str
    high: float | str

    def axis(self, parameters: Mapping[str, Parameter], params: Params) -> Axis:
        """With its unit and its origin where the parameters suggest, so that the bulk of the law lies near u = 0."""
        values = dict(zip(parameters, params, strict=True))
        low, high = (values[end] if isinstance(end, str) else end for end in self)
        scale: Real = 1.0
        centre: Real = 0.0
        for name, kind in reversed(list(parameters.items())):
            if kind.role is Role.SCALE:
                scale = values[name] ** (1 / kind.unit)
            elif kind.role is Role.LOG_LOCATION:
                scale = np.exp(values[name])
            elif kind.role is Role.LOCATION:
                centre = values[name]
        return Mixed(low, high, scale, centre)

    def fields(self, parameters: Mapping[str, Parameter]) -> dict[str, Any]:
        """Those of a Model that describe it."""
        names, constraints = list(parameters), []
        low, high = self
        if isinstance(low, str):
            text = f"{low} meets the smallest observation"
            constraints.append(Constraint((names.index(low),), lambda _, p, least, __: Room(-np.inf, least), text))
            low = parameters[low].floor
        if isinstance(high, str):
            text = f"{high} meets the largest observation"
            constraints.append(
                Constraint((names.index(high),), lambda _, p, __, greatest: Room(greatest, np.inf), text)
            )
            high = np.inf
        words = ", ".join(end if isinstance(end, str) else f"{end:g}" for end in self)
        return {"span": (low, high), "support": f"({words})", "constraints": tuple(constraints)}


def that_follow_unit(
    cdf: Callable[..., Array], candidates: Sequence[Sequence[Parameter]], params: Sequence[float]
) -> list[Parameter] | None:
    """The first choice of a kind for each parameter under which the family follows a change of unit, if any does."""
    choices = itertools.islice(itertools.product(*candidates), 1000)
    return next((list(kinds) for kinds in choices if follows_unit(cdf, kinds, params, _TIMES)), None)
