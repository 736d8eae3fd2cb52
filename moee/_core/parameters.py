"""The kinds of parameter, and the rules that tie parameters to each other or to the data."""

from collections.abc import Callable, Iterable, Sequence
from enum import Enum, StrEnum, auto
from typing import NamedTuple

import numpy as np

from .numerics import Array, Mask, Real, expit


class Role(StrEnum):
    """What a parameter does. The search takes its grid of starts from this, and Bayes its default prior."""

    SHAPE = "shape"
    TILT = "tilt"
    SCALE = "scale"  # or a rate, by its unit
    LOCATION = "location"
    LOG_LOCATION = "log-location"
    THRESHOLD = "threshold"  # it moves an end of the support
    SHARE = "share"  # of the units, from 0 to 1 with both ends
    BOUNDED = "bounded"  # any other that lies between two numbers, or on one
    COEFFICIENT = "coefficient"  # of a regression


class Parameter(NamedTuple):
    role: Role
    unit: int = 0  # the power of time that it is measured in
    floor: float = 0.0  # it must exceed this
    default: float | None = None
    ceiling: float = np.inf  # read it as `top`: stored shares have none

    @property
    def signed(self) -> bool:
        """Whether it may be any number."""
        return self.floor == -np.inf and self.ceiling == np.inf

    @property
    def top(self) -> float:
        return 1.0 if self.role is Role.SHARE else self.ceiling

    @property
    def closed(self) -> bool:
        """Whether its range has two ends. It may then lie on them."""
        return self.role in (Role.SHARE, Role.BOUNDED)

    def end(self, direction: float) -> float:
        """Of its range."""
        return self.top if direction > 0 else self.floor

    @property
    def rule(self) -> str:
        """Completes "it must be …"."""
        if self.closed:
            return f"between {self.floor:g} and {self.top:g}"
        if self.top < np.inf:
            return f"below {self.top:g} and finite"
        return {0.0: "positive and ", -np.inf: ""}.get(self.floor, f"above {self.floor:g} and ") + "finite"

    def admits(self, value: Real) -> Mask:
        if self.closed:
            return np.greater_equal(value, self.floor) & (value <= self.top)
        return np.greater(value, self.floor) & (value < self.ceiling)

    def link(self, value: Real) -> Real:
        """On a scale with no ends: the log of the distance from its floor, less that of the distance to its top."""
        if self.signed:
            return value
        above_floor = np.log(value - self.floor) if self.floor > -np.inf else 0.0
        return above_floor - np.log(self.top - value) if self.top < np.inf else above_floor

    def link_of(self, name: str) -> str:
        """The same, written out."""
        above = f"{name} {'-' if self.floor > 0 else '+'} {abs(self.floor):g}" if self.floor else name
        below = f"{self.top:g} - {name}"
        if self.closed:
            return f"log(({above}) / ({below}))" if self.floor else f"log({name} / ({below}))"
        return name if self.signed else f"log({above})" if self.top == np.inf else f"-log({below})"

    def along_link(self, value: Real, change: Real) -> Array:
        """The value whose link is greater by `change`."""
        if self.closed:
            return self.floor + (self.top - self.floor) * expit(self.link(value) + change)
        if self.floor == 0:
            return value * np.exp(change)
        if self.ceiling < np.inf:
            return self.ceiling - (self.ceiling - value) * np.exp(-change)
        return np.add(value, change) if self.signed else self.floor + (value - self.floor) * np.exp(change)

    def per_link(self, value: Real) -> Real:
        """The slope of the value against its link."""
        if self.closed:
            return (value - self.floor) * (self.top - value) / (self.top - self.floor)
        return 1.0 if self.signed else np.minimum(value - self.floor, self.top - value)

    def typical(self, size: Real, centre: Real) -> Real:
        """An unremarkable value, for a law that is about so wide and lies about there."""
        if self.role is Role.LOCATION:
            return centre
        if self.role is Role.LOG_LOCATION:
            return np.log(size)
        if self.top < np.inf:
            return (self.floor + self.top) / 2 if self.closed else self.top - 1
        return 0.0 if self.signed else self.floor + size**self.unit

    def some(self, size: Real) -> Real:
        """A valid value for trying a law out: `size` above 0 or its floor, or if it has a top, log size on its link."""
        return self.along_link(self.typical(1.0, 0.0), np.log(size)) if self.top < np.inf else max(self.floor, 0) + size

    def defaulting(self, value: float | None) -> "Parameter":
        return self._replace(default=value)


SHAPE = Parameter(Role.SHAPE)
SIGNED_SHAPE = Parameter(Role.SHAPE, floor=-np.inf)
TILT = Parameter(Role.TILT)
SHARE = Parameter(Role.SHARE)
SCALE = Parameter(Role.SCALE, unit=1)
RATE = Parameter(Role.SCALE, unit=-1)
SQUARED_RATE = Parameter(Role.SCALE, unit=-2)
LOCATION = Parameter(Role.LOCATION, unit=1, floor=-np.inf)
LOG_LOCATION = Parameter(Role.LOG_LOCATION, floor=-np.inf)
THRESHOLD = Parameter(Role.THRESHOLD, unit=1, floor=-np.inf)


def within(low: float, high: float) -> Parameter:
    """One with no unit."""
    return Parameter(Role.BOUNDED if high - low < np.inf else Role.SHAPE, floor=low, ceiling=high)


class Reciprocal(NamedTuple):
    """Another name under which callers may give 1 over a parameter, as R's gamma takes a scale for its rate."""

    name: str
    of: str


class Condition(NamedTuple):
    """A joint requirement on the parameters."""

    holds: Callable[..., Mask]  # of the parameters
    text: str


class Room(NamedTuple):
    low: Real
    high: Real


class Constraint(NamedTuple):
    """A bound that the other parameters, or the data, put on one parameter."""

    positions: tuple[int, ...]  # fitting keeps the first free one of these within its room
    room: Callable[[int, Sequence[Real] | Array, Real, Real], Room]  # of (position, params, least time, greatest time)
    text: str  # completes "on the constraint where …"
    on_data: bool = True
    loose: bool = False  # other units may account for the times beyond this end, so a fit must hold the parameter

    def moved(self, offset: int, count: int, age: float = 0.0) -> "Constraint":
        """The same, for `count` parameters that now have `offset` others in front, and times that count from `age`."""

        def room(position: int, params: Sequence[Real] | Array, least: Real, greatest: Real) -> Room:
            return self.room(position - offset, params[offset : offset + count], least + age, greatest + age)

        return self._replace(positions=tuple(i + offset for i in self.positions), room=room)


class Mover(NamedTuple):
    """A parameter that follows time by the value of another, as the a of a·x^b does.

    Multiplying every life by e^d, or on the line adding d to it, adds d·slope to that parameter's link.
    """

    position: int
    slope: Callable[[Sequence[Real]], Real]  # of the parameters

    def moved(self, offset: int, count: int) -> "Mover":
        """The same, for `count` parameters that now have `offset` others in front."""
        return Mover(self.position + offset, lambda params: self.slope(params[offset : offset + count]))


class WeibullPart(Enum):
    """What a parameter is, in a family that is a special case of the tilted Weibull."""

    TILT = auto()
    SHAPE = auto()
    SCALE = auto()  # or its reciprocal, by the parameter's unit


# Arguments of the flat, reliability, properties and fitting functions, which no parameter may be called.
RESERVED_NAMES = frozenset(
    "x q p n log lower_tail log_p rng t r age order percent time times life level failures family "
    "event upper entry weights cutoff data what ax".split()
)


def unique_names(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Prefix `base_` to each name that clashes, until it does not."""
    names, reserved = list(names), {*taken, *RESERVED_NAMES}
    for i, name in enumerate(names):
        while name in reserved or name in names[:i] + names[i + 1 :]:
            name = f"base_{name}"
        names[i] = name
    return names


# How parameters follow a change in the unit of time, and whether a family can follow one at all.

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
