"""The six flat functions of any family. The tail and log flags are handled here and nowhere else."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ._broadcast import LOG_PROBABILITY, PROBABILITY, apply, as_numbers
from ._core.model import Model
from ._core.numerics import Array, expit, logit, logit_of_log, softplus, take
from ._core.shortcuts import SAFE_PARAMETERS, SAFE_VALUES
from ._labels import keeping_labels
from ._messages import flag
from ._random import sample_shape, uniforms

_LOW, _HIGH = SAFE_VALUES
_PLAIN_NUMBERS = {float, int, np.float64}


def d(model: Model, x: Any, params: Sequence[Any], log: bool) -> Any:
    return _evaluate(model, "f", "x", x, params, flag("log", log))


def p(model: Model, q: Any, params: Sequence[Any], lower_tail: bool, log_p: bool) -> Any:
    return _evaluate(model, "F" if flag("lower_tail", lower_tail) else "S", "q", q, params, flag("log_p", log_p))


def q(model: Model, p: Any, params: Sequence[Any], lower_tail: bool, log_p: bool) -> Any:
    return _evaluate(model, "qF" if flag("lower_tail", lower_tail) else "qS", "p", p, params, flag("log_p", log_p))


def h(model: Model, x: Any, params: Sequence[Any], log: bool) -> Any:
    return _evaluate(model, "h", "x", x, params, flag("log", log))


def s(model: Model, x: Any, params: Sequence[Any], log: bool) -> Any:
    return _evaluate(model, "S", "x", x, params, flag("log", log))


def r(model: Model, n: Any, params: Sequence[Any], rng: Any) -> Any:
    shape = sample_shape(n)
    for name, value in zip(model.names, params, strict=True):
        own = as_numbers(name, value).shape
        if len(own) > len(shape) or any(a not in (1, b) for a, b in zip(own[::-1], shape[::-1], strict=False)):
            raise ValueError(f"{name} has shape {own}, which does not broadcast to n = {n}; vectors are not recycled")
    draws = uniforms(shape, rng)
    return _evaluate(model, "qS" if model.inverts_upper_tail else "qF", "p", draws, params, False, out=draws)


def gamma_rate(rate: Any, scale: Any) -> Any:
    """R's gamma functions take a rate or a scale."""
    if scale is None:
        return 1.0 if rate is None else rate
    if rate is not None:
        raise TypeError("give the gamma's rate or its scale, not both")
    with np.errstate(all="ignore"):
        return keeping_labels(scale, 1 / as_numbers("scale", scale).astype(float))


def _evaluate(model: Model, what: str, name: str, at: Any, params: Sequence[Any], log: bool, out: Any = None) -> Any:
    def by_law(at: Array, *params: Any) -> Array:
        return _by_law(model, what, log, at, params)

    kernel: Callable[..., Array] = by_law
    temporaries = 48 if what[0] == "q" else 24
    if not log and (shortcut := model.shortcut) and (what[0] != "q" or shortcut.quantile):
        if type(at) in _PLAIN_NUMBERS and not model.condition and all(map(_is_safe_number, params)):
            with np.errstate(all="ignore"):
                result, x, odds = shortcut.evaluate(what, np.float64(at), params)
            if _LOW < x < _HIGH and _LOW < odds < _HIGH:
                return float(result)

        def by_shortcut(at: Array, *params: Any) -> Array:
            result, x, odds = shortcut.evaluate(what, at, params)
            ranges = [(x, SAFE_VALUES), (odds, SAFE_VALUES), *((value, SAFE_PARAMETERS) for value in params)]
            unsafe = [~((v > low) & (v < high)) for v, (low, high) in ranges if not _within(v, low, high)]
            if unsafe:
                rest = np.logical_or.reduce([np.broadcast_to(mask, at.shape) for mask in unsafe])
                if shortcut.holds_at_zero and what[0] != "q" and all(_within(v, *SAFE_PARAMETERS) for v in params):
                    rest &= (at != 0) | np.signbit(at)
                result[rest] = by_law(*take((at, *params), rest))
            return result

        kernel, temporaries = by_shortcut, 12
    domains = {name: LOG_PROBABILITY if log else PROBABILITY} if what[0] == "q" else None
    return apply(kernel, model, {name: at}, params, domains, temporaries, out)


def _is_safe_number(value: Any) -> bool:
    return type(value) in _PLAIN_NUMBERS and SAFE_PARAMETERS[0] < value < SAFE_PARAMETERS[1]


def _within(values: Any, low: float, high: float) -> bool:
    return low < values.min() and values.max() < high if values.ndim else low < values < high


def _by_law(model: Model, what: str, log: bool, at: Array, params: Sequence[Any]) -> Array:
    law = model.law(*params)
    sign = 1 if what[-1] == "F" else -1
    if what[0] == "q":
        return law.quantile(sign * (logit_of_log(at) if log else logit(at)))
    if what in "FS":
        z = sign * law.log_odds(at)
        return 0.0 - softplus(-z) if log else expit(z)
    value = law.log_density(at) if what == "f" else law.log_hazard(at)
    return value if log else np.exp(value)
