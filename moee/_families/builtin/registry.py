"""The table of built-in families, and the two ways to enter one."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Unpack

import numpy as np

from ..._core.law import Law, Tail
from ..._core.model import Details, Limit, Model
from ..._core.numerics import Real
from ..._core.parameters import Parameter
from ..._core.tilt import tilted

MODELS: dict[str, Model] = {}
TILTS: dict[Model, Model] = {}  # the Marshall–Olkin families, by their baselines

WHOLE_LINE = -np.inf, np.inf
FLAT = Tail()  # thinner than any power
LIGHT = Tail(rate=np.inf)  # thinner than any exponential


def built_in(title: str, formula: str, *kinds: Parameter, **details: Unpack[Details]) -> Callable[..., Model]:
    """Make a family of a function from parameters to a Law. `kinds` has an entry for each of its arguments."""

    def decorate(law: Callable[..., Law]) -> Model:
        model = MODELS[law.__name__] = Model(law.__name__, title, formula, _parameters(law, kinds), law, **details)
        return model

    return decorate


def limit_only(mention: str, *kinds: Parameter, **details: Unpack[Details]) -> Callable[..., Model]:
    """The same, for a law that the search needs as another family's limit, and that users do not see."""
    details["known_as"] = mention
    return lambda law: Model(law.__name__, mention, "", _parameters(law, kinds), law, **details)


def _parameters(law: Callable[..., Law], kinds: tuple[Parameter, ...]) -> dict[str, Parameter]:
    return dict(zip(inspect.signature(law).parameters, kinds, strict=True))


def built_in_tilt(
    name: str,
    baseline: Model,
    /,
    *own_limits: Callable[[Model], Limit],
    names: tuple[str, ...] = (),
    tilt: str = "alpha",
    **details: Unpack[Details],
) -> Model:
    """Enter a Marshall–Olkin family. Each of `own_limits` makes, from it, a limit that its baseline lacks."""
    model = tilted(baseline, dict(TILTS), name, names, tilt)
    details["limits"] = (*(make(model) for make in own_limits), *model.limits)
    details["contains"] = (*model.contains, *details.get("contains", ()))
    MODELS[name] = TILTS[baseline] = replace(model, **details)
    return MODELS[name]


def stretched(shape: Real, rate: Real, exponent: Real = 0.0) -> Tail:
    """The upper tail x^−exponent·exp(−(rate·x)^shape)."""
    return Tail(np.where(shape == 1, exponent, np.inf), np.where(shape == 1, rate, np.where(shape > 1, np.inf, 0)))
