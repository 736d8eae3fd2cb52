"""What the package knows about a family: its parameters, its law, and the hints that fitting needs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .law import Law
from .links import Shift
from .numerics import Array, Real, take
from .shortcuts import Shortcut


class Parameter(NamedTuple):
    role: str  # shape, tilt, scale, location, log-location or threshold
    unit: int = 0  # the power of time that it is measured in
    floor: float = 0.0  # it must exceed this
    default: float | None = None

    def defaulting(self, value: float) -> "Parameter":
        return self._replace(default=value)


SHAPE, TILT = Parameter("shape"), Parameter("tilt")
SCALE, RATE, SQUARED_RATE = Parameter("scale", 1), Parameter("scale", -1), Parameter("scale", -2)
LOCATION, THRESHOLD = Parameter("location", 1, -np.inf), Parameter("threshold", 1, -np.inf)
LOG_LOCATION = Parameter("log-location", 0, -np.inf)


class Constraint(NamedTuple):
    """A limit that the other parameters, or the data, put on one parameter."""

    positions: tuple[int, ...]  # fitting keeps the first free one of these within its room
    room: Callable[[int, Sequence[Real], Real, Real], tuple[Real, Real]]  # (position, params, least x, greatest x)
    text: str
    on_data: bool = True

    def moved(self, offset: int, age: float = 0.0) -> "Constraint":
        """The same limit in a family with `offset` parameters in front, whose times count from `age`."""
        return self._replace(
            positions=tuple(i + offset for i in self.positions),
            room=lambda i, params, low, high: self.room(i - offset, params[offset:], low + age, high + age),
        )


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    title: str
    formula: str
    parameters: dict[str, Parameter]
    law: Callable[..., Law]
    support: str = "(0, inf)"
    span: tuple[float, float] = (0.0, np.inf)  # the union of the supports over all parameters
    condition: tuple[Callable[..., Any], str] | None = None  # a joint requirement on the parameters, and its text
    constraints: tuple[Constraint, ...] = ()
    spike: Callable[[Sequence[float]], bool] | None = None  # given fixed values (NaN if free): can f(0) run away?
    ridge: Callable[[Sequence[Real], Real], Any] | None = None  # given a late failure time: is the hazard a step there?
    limits: dict[tuple[str, int], str] = field(default_factory=dict)  # (parameter, direction) → the limiting family
    centred: bool = True  # whether one scale parameter, if it has just one, moves the whole law along its half-line
    reach: float = np.inf  # the log-odds out to which the law can be trusted
    depth: int = 0  # how many makers are nested in it that evaluate their parts several times for each value
    shortcut: Shortcut | None = None
    closed_forms: dict[str, Callable[..., Any]] = field(default_factory=dict)  # these override the generic code
    baseline: "Model | None" = None  # set when this is a plain tilt of it
    inverts_upper_tail: bool = False  # as R's generator of the same name does

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.parameters)

    @cached_property
    def tilt(self) -> str | None:
        return next((name for name, kind in self.parameters.items() if kind.role == "tilt"), None)

    @property
    def on_line(self) -> bool:
        """Whether the support has no lower end."""
        return self.span[0] == -np.inf and not any(constraint.on_data for constraint in self.constraints)

    def derived(self, **changes: Any) -> "Model":
        """A relative of this model, without the defaults and shortcuts that are true of this one alone."""
        kinds = {name: kind._replace(default=None) for name, kind in changes.pop("parameters", self.parameters).items()}
        plain = replace(self, limits={}, closed_forms={}, shortcut=None, baseline=None, inverts_upper_tail=False)
        return replace(plain, parameters=kinds, **changes)

    def in_range(self, params: Sequence[Real]) -> Any:
        inside: Any = np.True_
        for kind, value in zip(self.parameters.values(), params, strict=True):
            inside = inside & (value > kind.floor) & (value < np.inf)
        return inside

    def meets_condition(self, params: Sequence[Real]) -> Any:
        return self.condition[0](*params) if self.condition else np.True_

    def valid(self, params: Sequence[Real]) -> Any:
        return self.in_range(params) & self.meets_condition(params)

    def faults(self, params: Sequence[Real]) -> list[tuple[Array, str]]:
        """Where the parameters are invalid, with the rule that they break. NaN is missing, not invalid."""
        found = []
        for (name, kind), value in zip(self.parameters.items(), params, strict=True):
            broken = np.asarray((value <= kind.floor) | (value == np.inf))
            if broken.any():
                bound = {0.0: "positive and ", -np.inf: ""}.get(kind.floor, f"above {kind.floor:g} and ")
                found.append((broken, f"{name} must be {bound}finite, got {np.asarray(value)[broken].flat[0]:g}"))
        if self.condition and (broken := np.asarray(self.in_range(params) & ~self.meets_condition(params))).any():
            found.append((broken, self.condition[1]))
        return found


class Laws:
    """A flat stack of distributions from one family. Each parameter is a scalar or has one value per member."""

    def __init__(self, model: Model, params: Sequence[Any], size: int) -> None:
        self.model, self.params, self.size = model, tuple(params), size

    @cached_property
    def law(self) -> Law:
        return self.model.law(*self.params)

    def columns(self, index: Any = slice(None)) -> Law:
        """The members `index`, shaped to broadcast against a row of points each."""
        return self.model.law(*take(self.params, (index, None)))

    def subset(self, mask: Array) -> "Laws":
        return Laws(self.model, take(self.params, mask), int(mask.sum()))

    def each(self, value: Real) -> Array:
        return np.full(self.size, value, float)


# Arguments of the flat, reliability, properties and fitting functions, which no parameter may be called.
_ARGUMENTS = "x q p n log lower_tail log_p rng t r age order percent times family event upper entry weights"


def unique_names(names: Iterable[str], taken: Iterable[str]) -> list[str]:
    """Prefix `base_` to each name that clashes, until it does not."""
    names, reserved = list(names), {*taken, *_ARGUMENTS.split()}
    for i, name in enumerate(names):
        while name in reserved or name in names[:i] + names[i + 1 :]:
            name = f"base_{name}"
        names[i] = name
    return names


def tilted(baseline: Model, name: str, title: str, names: str = "", tilt: str = "alpha", **changes: Any) -> Model:
    """The Marshall–Olkin family over `baseline`. `names` renames the parameters, and places the tilt first or last."""
    order = names.split() or [tilt, *unique_names(baseline.names, [tilt])]
    first = order[0] == tilt
    own = slice(1, None) if first else slice(0, -1)
    kinds = dict(zip(order[own], baseline.parameters.values(), strict=True))

    def law(*params: Real) -> Law:
        return baseline.law(*params[own]).then(Shift(-np.log(params[0 if first else -1])))

    condition, spike, ridge, shortcut = baseline.condition, baseline.spike, baseline.ridge, baseline.shortcut
    return baseline.derived(
        name=name,
        title=title,
        formula=f"S = {tilt}·S0/(F0 + {tilt}·S0), with F0 = 1 - S0 from {baseline.name}({', '.join(order[own])})",
        parameters={key: kinds.get(key, TILT) for key in order},
        law=law,
        condition=condition and (lambda *params: condition[0](*params[own]), condition[1]),
        constraints=tuple(constraint.moved(int(first)) for constraint in baseline.constraints),
        spike=spike and (lambda fixed: spike(fixed[own])),
        ridge=ridge and (lambda params, late: ridge(params[own], late)),
        shortcut=shortcut._replace(tilt=0 if first else -1) if shortcut and shortcut.tilt is None else None,
        baseline=baseline,
        **changes,
    )
