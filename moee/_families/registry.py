"""The table of built-in families, and the decorator that enters one."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.law import Law, Tail
from .._core.model import Model
from .._core.numerics import Real

MODELS: dict[str, Model] = {}

WHOLE_LINE: dict[str, Any] = {"support": "(-inf, inf)", "span": (-np.inf, np.inf)}
FLAT = Tail()  # thinner than any power
LIGHT = Tail(rate=np.inf)  # thinner than any exponential


def register(model: Model) -> Model:
    MODELS[model.name] = model
    return model


def define(title: str, formula: str, **details: Any) -> Callable[[Callable[..., Law]], Model]:
    """Make a family of a function from parameters to a Law.

    A keyword named after a parameter gives its kind; any other sets that field of the Model.
    """

    def decorate(law: Callable[..., Law]) -> Model:
        parameters = {name: details.pop(name) for name in inspect.signature(law).parameters}
        return register(Model(law.__name__, title, formula, parameters, law, **details))

    return decorate


def stretched(shape: Real, rate: Real, exponent: Real = 0.0) -> Tail:
    """The upper tail x^−exponent·exp(−(rate·x)^shape)."""
    return Tail(np.where(shape == 1, exponent, np.inf), np.where(shape == 1, rate, np.where(shape > 1, np.inf, 0)))
