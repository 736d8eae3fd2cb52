"""The kinds of parameter, and the rules that tie parameters to each other or to the data."""

from collections.abc import Callable, Iterable, Sequence
from enum import Enum, StrEnum, auto
from typing import NamedTuple

import numpy as np

from .numerics import Array, Mask, Real, expit, logit


class Role(StrEnum):
    """What a parameter does. The search takes its grid of starts from this, and Bayes its default prior."""

    SHAPE = "shape"
    TILT = "tilt"
    SCALE = "scale"  # or a rate, by its unit
    LOCATION = "location"
    LOG_LOCATION = "log-location"
    THRESHOLD = "threshold"  # it moves an end of the support
    SHARE = "share"  # of the units, from 0 to 1 with both ends
    COEFFICIENT = "coefficient"  # of a regression


class Parameter(NamedTuple):
    role: Role
    unit: int = 0  # the power of time that it is measured in
    floor: float = 0.0  # it must exceed this
    default: float | None = None

    @property
    def signed(self) -> bool:
        return self.floor == -np.inf

    @property
    def top(self) -> float:
        return 1.0 if self.role is Role.SHARE else np.inf

    def end(self, direction: float) -> float:
        """Of its range."""
        return self.top if direction > 0 else self.floor

    @property
    def rule(self) -> str:
        """Completes "it must be …"."""
        if self.role is Role.SHARE:
            return "between 0 and 1"
        return {0.0: "positive and ", -np.inf: ""}.get(self.floor, f"above {self.floor:g} and ") + "finite"

    def admits(self, value: Real) -> Mask:
        if self.role is Role.SHARE:
            return np.greater_equal(value, 0) & (value <= 1)
        return np.greater(value, self.floor) & (value < np.inf)

    def link(self, value: Real) -> Real:
        """On a scale with no ends: the logit of a share, and else the log of the distance from a floor."""
        if self.role is Role.SHARE:
            return logit(value)
        return value if self.signed else np.log(value - self.floor)

    def along_link(self, value: Real, change: Real) -> Array:
        """The value whose link is greater by `change`."""
        if self.role is Role.SHARE:
            return expit(logit(value) + change)
        if self.floor == 0:
            return value * np.exp(change)
        return np.add(value, change) if self.signed else self.floor + (value - self.floor) * np.exp(change)

    def per_link(self, value: Real) -> Real:
        """The slope of the value against its link."""
        if self.role is Role.SHARE:
            return value * (1 - value)
        return 1.0 if self.signed else value - self.floor

    def typical(self, size: Real, centre: Real) -> Real:
        """An unremarkable value, for a law that is about so wide and lies about there."""
        if self.role is Role.LOCATION:
            return centre
        if self.role is Role.LOG_LOCATION:
            return np.log(size)
        if self.role is Role.SHARE:
            return 0.5
        return 0.0 if self.signed else self.floor + size**self.unit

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
    """For a family on the line with no location: adding d to every life adds d·slope to the log of one parameter."""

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
