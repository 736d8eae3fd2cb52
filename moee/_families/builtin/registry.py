"""The table of built-in families, and the two ways to enter one."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._core.composite import tilted
from ..._core.law import Law, Tail
from ..._core.model import Hints, Limit, Model, Relatives, Submodel
from ..._core.numerics import Real
from ..._core.parameters import Parameter

MODELS: dict[str, Model] = {}
TILTS: dict[Model, Model] = {}  # the Marshall–Olkin families, by their baselines

WHOLE_LINE = -np.inf, np.inf
ONE_MAXIMUM = Hints(one_maximum=True)
FLAT = Tail()  # thinner than any power
LIGHT = Tail(rate=np.inf)  # thinner than any exponential


def built_in(
    title: str,
    formula: str,
    *kinds: Parameter,
    contains: tuple[Submodel, ...] = (),
    limits: tuple[Limit, ...] = (),
    **fields: Any,
) -> Callable[..., Model]:
    """Make a family of a function from parameters to a Law. `kinds` has an entry for each of its arguments."""

    def decorate(law: Callable[..., Law]) -> Model:
        name, relatives = law.__name__, Relatives(contains, limits)
        MODELS[name] = Model(name, title, formula, _parameters(law, kinds), law, relatives=relatives, **fields)
        return MODELS[name]

    return decorate


def limit_only(mention: str, *kinds: Parameter, **fields: Any) -> Callable[..., Model]:
    """The same, for a law that the search needs as another family's limit, and that users do not see."""
    return lambda law: Model(law.__name__, mention, "", _parameters(law, kinds), law, known_as=mention, **fields)


def _parameters(law: Callable[..., Law], kinds: tuple[Parameter, ...]) -> dict[str, Parameter]:
    return dict(zip(inspect.signature(law).parameters, kinds, strict=True))


def built_in_tilt(
    name: str,
    baseline: Model,
    /,
    *own_limits: Callable[[Model], Limit],
    names: tuple[str, ...] = (),
    tilt: str = "alpha",
    contains: tuple[Submodel, ...] = (),
    one_maximum: bool = False,
    **fields: Any,
) -> Model:
    """Enter a Marshall–Olkin family. Each of `own_limits` makes, from it, a limit that its baseline lacks."""
    model = tilted(baseline, dict(TILTS), name, names, tilt)
    inherited, limits = model.relatives, tuple(make(model) for make in own_limits)
    relatives = Relatives(inherited.contains + contains, limits + inherited.limits, baseline)
    hints = model.hints._replace(one_maximum=one_maximum)
    MODELS[name] = TILTS[baseline] = replace(model, relatives=relatives, hints=hints, **fields)
    return MODELS[name]


def stretched(shape: Real, rate: Real, exponent: Real = 0.0) -> Tail:
    """The upper tail x^−exponent·exp(−(rate·x)^shape)."""
    return Tail(np.where(shape == 1, exponent, np.inf), np.where(shape == 1, rate, np.where(shape > 1, np.inf, 0)))
