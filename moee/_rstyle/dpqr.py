"""The six flat functions of any family. The tail and log flags are handled here and nowhere else."""

from collections.abc import Sequence
from contextvars import Context
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import flag
from .._core.evaluation import Density, Function, Hazard, Probability, Quantile
from .._core.law import Law
from .._core.model import Model
from .._core.numerics import Array
from .broadcast import BLOCK, LOG_PROBABILITY, PROBABILITY, apply, as_numbers, check_one_parameter
from .labels import Shaped, keeping_labels, like
from .random import Seed, Size, sample_shape, uniforms

Given = Sequence[ArrayLike]  # the parameters, as the caller gave them

_NUMBERS = {float, int, np.float64, np.int64}
_DENSITY, _HAZARD = ([kind(log) for log in (False, True)] for kind in (Density, Hazard))
_PROBABILITY, _QUANTILE = (
    [[kind(lower, log) for log in (False, True)] for lower in (False, True)] for kind in (Probability, Quantile)
)
_FLOAT = np.dtype(float)
_ONE = np.float64(1)  # a product with it is the quickest way to a NumPy scalar
_TEMPORARIES, _OF_A_SOLVER = 12, 40  # about how many arrays are held at once

# NumPy keeps its handling of errors in the context. A copy of this one is entered in a third of the time of errstate.
# Users' own formulas have no linear scale, so they never run in it.
_QUIET = Context()
_QUIET.run(np.seterr, all="ignore")


def d(model: Model, x: ArrayLike, params: Given, log: bool) -> Shaped:
    return _evaluate(model, _DENSITY[flag("log", log)], "x", x, params)


def p(model: Model, q: ArrayLike, params: Given, lower_tail: bool, log_p: bool) -> Shaped:
    return _evaluate(model, _PROBABILITY[flag("lower_tail", lower_tail)][flag("log_p", log_p)], "q", q, params)


def q(model: Model, p: ArrayLike, params: Given, lower_tail: bool, log_p: bool) -> Shaped:
    return _evaluate(model, _QUANTILE[flag("lower_tail", lower_tail)][flag("log_p", log_p)], "p", p, params)


def h(model: Model, x: ArrayLike, params: Given, log: bool) -> Shaped:
    return _evaluate(model, _HAZARD[flag("log", log)], "x", x, params)


def s(model: Model, x: ArrayLike, params: Given, log: bool) -> Shaped:
    return _evaluate(model, _PROBABILITY[False][flag("log", log)], "x", x, params)


def r(model: Model, n: Size, params: Given, rng: Seed) -> Shaped:
    shape = sample_shape(n)
    check_one_parameter(model, params)
    for name, value in zip(model.names, params, strict=True):
        own = as_numbers(name, value).shape
        if len(own) > len(shape) or any(a not in (1, b) for a, b in zip(own[::-1], shape[::-1], strict=False)):
            raise ValueError(f"{name} has shape {own}, which does not broadcast to n = {n}; vectors are not recycled")
    draws = uniforms(shape, rng, model.in_r.joins_two_uniforms)
    return _evaluate(model, _QUANTILE[not model.in_r.inverts_upper_tail][False], "p", draws, params, out=draws)


def direct_or_reciprocal(model: Model, direct: ArrayLike | None, reciprocal: ArrayLike | None) -> Shaped:
    """The value of a parameter that may be given either way, as R's gamma functions take a rate or a scale."""
    assert model.in_r.reciprocal
    name, of = model.in_r.reciprocal
    if reciprocal is None:
        return model.parameters[of].default if direct is None else direct
    if direct is not None:
        raise TypeError(f"give the {model.title}'s {of} or its {name}, not both")
    with np.errstate(all="ignore"):
        return keeping_labels(reciprocal, 1 / as_numbers(name, reciprocal).astype(float))


def _evaluate(model: Model, function: Function, name: str, at: Any, params: Given, out: Array | None = None) -> Shaped:
    ready = type(at) is np.ndarray and at.dtype is _FLOAT and at.ndim
    values = at if ready else np.float64(at) if type(at) in _NUMBERS else as_numbers(name, at)
    law, result = _QUIET.copy().run(_first_try, model, function, values, params)
    if result is not None:
        return result if ready else like(at, result)

    inverts = isinstance(function, Quantile)
    domains = {name: LOG_PROBABILITY if function.log else PROBABILITY} if inverts else None
    kernel, temporaries = partial(_kernel, model, function), _OF_A_SOLVER if inverts else _TEMPORARIES
    unchecked = partial(function.if_ordinary, law) if law and values.size > BLOCK else None
    return apply(kernel, model, {name: at}, params, domains, temporaries, out, unchecked)


def _kernel(model: Model, function: Function, at: Array, *params: Array) -> Array:
    return function(model, at, params)


def _first_try(model: Model, function: Function, at: Any, params: Any) -> tuple[Law | None, Any]:
    """The law, if the parameters are valid numbers and it has a linear scale; and the result, if that sufficed."""
    values: list[Any] = []
    for position, (low, high) in enumerate(model.ranges):
        value = params[position]
        if type(value) not in _NUMBERS or not low < value < high:
            return None, None
        values.append(_ONE * value)
    if not model.has_linear_scale or model.condition and not model.condition.holds(*values):
        return None, None
    law = model.law(*values)
    if not 0 < at.size <= BLOCK:
        return law, None
    result, doubts = function.on_linear_scale(law.axis, law.link, at if at.dtype is _FLOAT else at.astype(float))
    return law, result if doubts is None else None
