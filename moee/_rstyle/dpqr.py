"""The six flat functions of any family. The tail and log flags are handled here and nowhere else."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.law import Law
from .._core.messages import flag
from .._core.model import Model
from .._core.numerics import Array, expit, logit, logit_of_log, softplus, take
from .._core.shortcuts import SAFE_PARAMETERS, SAFE_VALUES, Evaluation, Shortcut
from .broadcast import LOG_PROBABILITY, PROBABILITY, apply, as_numbers
from .labels import Shaped, keeping_labels
from .random import Seed, Size, sample_shape, uniforms

Given = Sequence[ArrayLike]  # the parameters, as the caller gave them

_LOW, _HIGH = SAFE_VALUES
_PLAIN_NUMBERS = {float, int, np.float64}
_SHORTCUT_TEMPORARIES = 12


def _density(law: Law, x: Array, lower_tail: bool, log: bool) -> Array:
    return law.log_density(x) if log else np.exp(law.log_density(x))


def _hazard(law: Law, x: Array, lower_tail: bool, log: bool) -> Array:
    return law.log_hazard(x) if log else np.exp(law.log_hazard(x))


def _probability(law: Law, x: Array, lower_tail: bool, log: bool) -> Array:
    z = law.log_odds(x) if lower_tail else -law.log_odds(x)
    return 0.0 - softplus(-z) if log else expit(z)


def _quantile(law: Law, p: Array, lower_tail: bool, log: bool) -> Array:
    z = logit_of_log(p) if log else logit(p)
    return law.quantile(z if lower_tail else -z)


class _Quantity(NamedTuple):
    by_law: Callable[[Law, Array, bool, bool], Array]
    by_shortcut: Callable[[Shortcut, Any, Any, bool], Evaluation]
    temporaries: int  # about how many arrays the law holds at once


_DENSITY = _Quantity(_density, Shortcut.density, 24)
_HAZARD = _Quantity(_hazard, Shortcut.hazard, 24)
_PROBABILITY = _Quantity(_probability, Shortcut.probability, 24)
_QUANTILE = _Quantity(_quantile, Shortcut.quantile, 48)


def d(model: Model, x: ArrayLike, params: Given, log: bool) -> Shaped:
    return _evaluate(model, _DENSITY, "x", x, params, True, flag("log", log))


def p(model: Model, q: ArrayLike, params: Given, lower_tail: bool, log_p: bool) -> Shaped:
    return _evaluate(model, _PROBABILITY, "q", q, params, flag("lower_tail", lower_tail), flag("log_p", log_p))


def q(model: Model, p: ArrayLike, params: Given, lower_tail: bool, log_p: bool) -> Shaped:
    return _evaluate(model, _QUANTILE, "p", p, params, flag("lower_tail", lower_tail), flag("log_p", log_p))


def h(model: Model, x: ArrayLike, params: Given, log: bool) -> Shaped:
    return _evaluate(model, _HAZARD, "x", x, params, True, flag("log", log))


def s(model: Model, x: ArrayLike, params: Given, log: bool) -> Shaped:
    return _evaluate(model, _PROBABILITY, "x", x, params, False, flag("log", log))


def r(model: Model, n: Size, params: Given, rng: Seed) -> Shaped:
    shape = sample_shape(n)
    for name, value in zip(model.names, params, strict=True):
        own = as_numbers(name, value).shape
        if len(own) > len(shape) or any(a not in (1, b) for a, b in zip(own[::-1], shape[::-1], strict=False)):
            raise ValueError(f"{name} has shape {own}, which does not broadcast to n = {n}; vectors are not recycled")
    draws = uniforms(shape, rng, model.joins_two_uniforms)
    return _evaluate(model, _QUANTILE, "p", draws, params, not model.inverts_upper_tail, False, out=draws)


def direct_or_reciprocal(model: Model, direct: ArrayLike | None, reciprocal: ArrayLike | None) -> Shaped:
    """The value of a parameter that may be given either way, as R's gamma functions take a rate or a scale."""
    assert model.reciprocal
    name, of = model.reciprocal
    if reciprocal is None:
        return model.parameters[of].default if direct is None else direct
    if direct is not None:
        raise TypeError(f"give the {model.title}'s {of} or its {name}, not both")
    with np.errstate(all="ignore"):
        return keeping_labels(reciprocal, 1 / as_numbers(name, reciprocal).astype(float))


def _evaluate(
    model: Model,
    quantity: _Quantity,
    name: str,
    at: Any,
    params: Given,
    lower_tail: bool,
    log: bool,
    out: Array | None = None,
) -> Shaped:
    inverts, shortcut = quantity is _QUANTILE, model.shortcut

    def by_law(at: Array, *params: Array) -> Array:
        return quantity.by_law(model.law(*params), at, lower_tail, log)

    domains = {name: LOG_PROBABILITY if log else PROBABILITY} if inverts else None
    if log or not shortcut or inverts and not shortcut.inverse:
        return apply(by_law, model, {name: at}, params, domains, quantity.temporaries, out)

    if type(at) in _PLAIN_NUMBERS and not model.condition and all(map(_is_safe_number, params)):
        with np.errstate(all="ignore"):
            result, x, odds = quantity.by_shortcut(shortcut, np.float64(at), params, lower_tail)
        if _LOW < x < _HIGH and _LOW < odds < _HIGH:
            return float(result)

    def by_shortcut(at: Array, *params: Array) -> Array:
        result, x, odds = quantity.by_shortcut(shortcut, at, params, lower_tail)
        ranges = [(x, SAFE_VALUES), (odds, SAFE_VALUES), *((value, SAFE_PARAMETERS) for value in params)]
        unsafe = [~((v > low) & (v < high)) for v, (low, high) in ranges if not _within(v, low, high)]
        if unsafe:
            rest = np.logical_or.reduce([np.broadcast_to(mask, at.shape) for mask in unsafe])
            if shortcut.holds_at_zero and not inverts and all(_within(v, *SAFE_PARAMETERS) for v in params):
                rest &= (at != 0) | np.signbit(at)
            result[rest] = by_law(*take((at, *params), rest))
        return result

    return apply(by_shortcut, model, {name: at}, params, domains, _SHORTCUT_TEMPORARIES, out)


def _is_safe_number(value: Any) -> bool:
    return type(value) in _PLAIN_NUMBERS and SAFE_PARAMETERS[0] < value < SAFE_PARAMETERS[1]


def _within(values: Array, low: float, high: float) -> bool:
    return bool(low < values.min() and values.max() < high if values.ndim else low < values < high)
