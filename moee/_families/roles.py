"""For a family from outside: work out what its parameters are, and how they place its support."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._core.axes import Axis, Mixed
from .._core.model import Params
from .._core.numerics import Array, Mask, Real
from .._core.parameters import Constraint, Mover, Parameter, Role, Room, follows_unit, rescaled
from .._core.roots import bisect

_FURTHEST = 700.0  # on a parameter's link
_ROUNDS, _SECTIONS = 13, 32  # which place a value within that to rounding
_STEP, _FOLLOWS = 1e-5, 1e-6  # on a link, and what it may leave of a change in probability
_TIMES = np.r_[-np.geomspace(30, 0.01, 40), np.geomspace(0.01, 30, 40)]  # for parameters near 1


@dataclass(frozen=True)
class Computed:
    """An end of a support that is a function of the parameters."""

    function: Callable[..., Any]
    positions: tuple[int, ...]  # of those that it takes
    text: str
    least: float  # 0 or −inf: the least that it can be

    def __call__(self, params: Params) -> Array:
        return np.asarray(self.function(*(params[i] for i in self.positions)), float)


class Support(NamedTuple):
    """Each end is a number, the name of the parameter that it equals, or a function of the parameters."""

    low: float | str | Computed
    high: float | str | Computed

    def ends(self, parameters: Mapping[str, Parameter], params: Params) -> list[Real]:
        values = dict(zip(parameters, params, strict=True))
        return [values[end] if isinstance(end, str) else end(params) if callable(end) else end for end in self]

    def is_open(self, parameters: Mapping[str, Parameter], *params: Real) -> Mask:
        low, high = self.ends(parameters, params)
        return np.less(low, high)

    def axis(self, parameters: Mapping[str, Parameter], params: Params) -> Axis:
        """With its unit and its origin where the parameters suggest, so that the bulk of the law lies near u = 0."""
        values, (low, high) = dict(zip(parameters, params, strict=True)), self.ends(parameters, params)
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
        if isinstance(low, Computed) or isinstance(high, Computed):
            constraints.append(self._covering_data(parameters))
        words = ", ".join(end if isinstance(end, str) else end.text if callable(end) else f"{end:g}" for end in self)
        span = low.least if isinstance(low, Computed) else low, np.inf if callable(high) else high
        return {"span": span, "support": f"({words})", "constraints": tuple(constraints)}

    def _covering_data(self, parameters: Mapping[str, Parameter]) -> Constraint:
        """It binds a scale if it can, which takes an end past any data whatever the other parameters are."""
        names, kinds = list(parameters), list(parameters.values())
        used = {i for end in self if isinstance(end, Computed) for i in end.positions if names[i] not in self}
        positions = sorted(used, key=lambda i: (kinds[i].role is not Role.SCALE, kinds[i].signed, i))
        return Constraint(tuple(positions), partial(self._room, kinds), "an end of the support meets the data")

    def _room(self, kinds: list[Parameter], position: int, params: Params, least: Real, greatest: Real) -> Room:
        kind, (low, high) = kinds[position], self

        def value(t: Array) -> Array:
            return kind.along_link(kind.typical(1.0, 0.0), np.sinh(t) if kind.signed else t)

        def covers(t: Array) -> Array:
            own = [*params[:position], value(t), *params[position + 1 :]]
            starts_before = low(own) < least if callable(low) else True
            return np.asarray(starts_before & (high(own) > greatest if callable(high) else True))

        first, last = covers(np.array(-_FURTHEST)), covers(np.array(_FURTHEST))
        start = np.full(first.shape, -_FURTHEST)
        edge = value(bisect(lambda t: covers(t) == first, start, 2 * _FURTHEST, _ROUNDS, _SECTIONS))
        edge = np.where(first | last, edge, np.nan)
        return Room(np.where(first, -np.inf, edge), np.where(last, np.inf, edge))


def that_follow_unit(
    cdf: Callable[..., Array], candidates: Sequence[Sequence[Parameter]], params: Sequence[float]
) -> list[Parameter] | None:
    """The first choice of a kind for each parameter under which the family follows a change of unit, if any does."""
    choices = itertools.islice(itertools.product(*candidates), 1000)
    return next((list(kinds) for kinds in choices if follows_unit(cdf, kinds, params, _TIMES)), None)


def movers(cdf: Callable[..., Array], kinds: Sequence[Parameter], params: Sequence[float]) -> tuple[Mover, ...]:
    """For a family whose units do not make it follow time: one or two parameters that make up for that, if any do."""

    def change(position: int) -> Array:
        sides = (
            [*params[:position], kinds[position].along_link(params[position], step), *params[position + 1 :]]
            for step in (_STEP, -_STEP)
        )
        return np.subtract(*(cdf(x, *each) for each in sides)) / (2 * _STEP)

    x = _TIMES[(_TIMES > 0) & (np.abs(cdf(_TIMES, *params) - 0.5) < 0.49)]
    changes = [change(i) for i in range(len(kinds))]
    later = (
        cdf(x * np.exp(_STEP), *rescaled(kinds, params, _STEP))
        - cdf(x * np.exp(-_STEP), *rescaled(kinds, params, -_STEP))
    ) / (2 * _STEP)
    shapes = [i for i, kind in enumerate(kinds) if kind.role is Role.SHAPE]
    options = [
        Mover(i, partial(_slope, other, sign, power))
        for i, kind in enumerate(kinds)
        for other, sign, power in itertools.product(shapes, (-1, 1), (1, -1))
        if kind.floor == 0 and other != i
    ]
    effects = [(each.slope(params) - kinds[each.position].unit) * changes[each.position] for each in options]
    for count in (1, 2) if x.size and np.abs(later).max() > _FOLLOWS else ():
        for chosen in itertools.combinations(range(len(options)), count):
            if np.abs(later + sum(effects[i] for i in chosen)).max() < _FOLLOWS:
                return tuple(options[i] for i in chosen)
    return ()


def _slope(position: int, sign: int, power: int, params: Sequence[Real]) -> Real:
    return sign * params[position] ** power
