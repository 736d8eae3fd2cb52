"""Run a formula once on symbols, which record what is done to them. NumPy's and SciPy's functions pass them on."""

from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from .._core.incomplete import Beta, Gamma
from .._core.links import Normal
from .._core.numerics import Array, Real
from .graph import ONE, ZERO, Node, Op, absolute, as_node, exp, log, node, product, where

_HIGHEST_WHOLE_POWER = 16  # a higher one goes by its logarithm, like a fraction


class Untraceable(TypeError):
    """Its text completes "it uses …"."""


class Symbol(NDArrayOperatorsMixin):
    def __init__(self, value: Node) -> None:
        self.node = value

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **options: Any) -> "Symbol":
        args, name = [node_of(each) for each in inputs], function.__name__
        if method == "__call__" and not options:
            if name in _RULES:
                return Symbol(_RULES[name](*args))
            if not any(each.varies for each in args):
                return Symbol(node(Op.CALL, *args, detail=function))
        raise Untraceable(name)

    def __array_function__(self, function: Callable[..., Any], _: Any, args: Sequence[Any], options: Any) -> Any:
        if function not in _FUNCTIONS:
            raise Untraceable(function.__name__)
        return _FUNCTIONS[function](*args, **options)

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise Untraceable("a function that needs an array of numbers")

    def __bool__(self) -> NoReturn:
        raise Untraceable("an if on a value, in place of np.where")

    def astype(self, _: Any) -> "Symbol":
        return self


for _name in ("add", "sub", "mul", "truediv", "pow"):  # total += term makes a new symbol, as it would a new number
    setattr(Symbol, f"__i{_name}__", getattr(Symbol, f"__{_name}__"))


def node_of(value: Any) -> Node:
    if isinstance(value, Symbol):
        return value.node
    if np.ndim(value):
        raise Untraceable("an array of its own")
    return as_node(float(value))


class _NormalNearZero(Normal):
    def forward(self, u: Array) -> tuple[Array, Real]:
        """The log-odds keep their digits near 0 too, where a half-normal law starts."""
        z, log_slope = super().forward(u)
        return np.where(np.abs(u) < 1, 2 * np.arctanh(special.erf(u / np.sqrt(2))), z), log_slope


def _power(base: Node, exponent: Node) -> Node:
    k = exponent.number
    if k is not None and k % 1 == 0 and abs(k) <= _HIGHEST_WHOLE_POWER:
        return product([(base, k)])
    return exp(exponent * _log(base))


def _log(u: Node) -> Node:
    """An exponential among its factors comes out, so that (a·e^u)^b does not go by way of e^u."""
    factors = u.factors
    outside = [each.args[0] * power for each, power in factors if each.op is Op.EXP]
    return sum(outside, ZERO) if len(outside) == len(factors) else log(u)


def _expit(z: Node) -> Node:
    return ONE / (exp(-z) + 1)


def _log_odds(link: type, u: Node, *params: Node) -> Node:
    if any(each.varies for each in params):
        raise Untraceable("an incomplete gamma or beta function whose shape depends on x")
    return node(Op.LOG_ODDS, node(Op.LINK, u, *params, detail=link))


def _normal(u: Node) -> Node:
    return _expit(_log_odds(_NormalNearZero, u))


def _gamma(a: Node, u: Node) -> Node:
    return _log_odds(Gamma, _log(u), a)


def _beta(a: Node, b: Node, u: Node) -> Node:
    return _log_odds(Beta, _log(u) - _log(ONE - u), a, b)


def _root(u: Node, degree: float = 2) -> Node:
    return _power(u, as_node(1 / degree))


def _arcsin(u: Node) -> Node:
    return node(Op.ARCTAN, u / _root((ONE - u) * (u + 1)))


def _arcsinh(u: Node) -> Node:
    return where(u, log(u + _root(u * u + 1)), -log(_root(u * u + 1) - u))


_RULES: dict[str, Callable[..., Node]] = {
    "add": Node.__add__,
    "subtract": Node.__sub__,
    "multiply": Node.__mul__,
    "divide": Node.__truediv__,
    "negative": Node.__neg__,
    "positive": lambda u: u,
    "reciprocal": lambda u: ONE / u,
    "power": _power,
    "float_power": _power,
    "square": lambda u: u * u,
    "sqrt": _root,
    "cbrt": lambda u: where(u, _root(u, 3), -_root(-u, 3)),
    "hypot": lambda u, v: _root(u * u + v * v),
    "exp": exp,
    "exp2": lambda u: exp(u * np.log(2)),
    "expm1": lambda u: exp(u) - 1,
    "exprel": lambda u: (exp(u) - 1) / u,
    "log": _log,
    "log2": lambda u: _log(u) / np.log(2),
    "log10": lambda u: _log(u) / np.log(10),
    "log1p": lambda u: _log(u + 1),
    "logaddexp": lambda u, v: log(exp(u) + exp(v)),
    "xlogy": lambda u, v: u * _log(v),
    "xlog1py": lambda u, v: u * _log(v + 1),
    "sin": lambda u: node(Op.SIN, u),
    "cos": lambda u: node(Op.COS, u),
    "tan": lambda u: node(Op.SIN, u) / node(Op.COS, u),
    "arcsin": _arcsin,
    "arccos": lambda u: -_arcsin(u) + np.pi / 2,
    "arctan": lambda u: node(Op.ARCTAN, u),
    "sinh": lambda u: (exp(u) - exp(-u)) / 2,
    "cosh": lambda u: (exp(u) + exp(-u)) / 2,
    "tanh": lambda u: _expit(u * 2) * 2 - 1,
    "arcsinh": _arcsinh,
    "arccosh": lambda u: log(u + _root((u - 1) * (u + 1))),
    "arctanh": lambda u: (log(u + 1) - log(ONE - u)) / 2,
    "expit": _expit,
    "logit": lambda u: _log(u) - _log(ONE - u),
    "log_expit": lambda u: -log(exp(-u) + 1),
    "ndtr": _normal,
    "log_ndtr": lambda u: log(_normal(u)),
    "erf": lambda u: _normal(u * np.sqrt(2)) * 2 - 1,
    "erfc": lambda u: _normal(u * -np.sqrt(2)) * 2,
    "gammainc": lambda a, u: _expit(_gamma(a, u)),
    "gammaincc": lambda a, u: _expit(-_gamma(a, u)),
    "betainc": lambda a, b, u: _expit(_beta(a, b, u)),
    "betaincc": lambda a, b, u: _expit(-_beta(a, b, u)),
    "absolute": absolute,
    "fabs": absolute,
    "sign": lambda u: where(u, 1, -1) if u.varies else where(u, 1, where(-u, -1, 0)),
    "heaviside": lambda u, at_zero: where(u, 1, where(-u, 0, at_zero)),
    **dict.fromkeys(["maximum", "fmax"], lambda u, v: where(u - v, u, v)),
    **dict.fromkeys(["minimum", "fmin"], lambda u, v: where(u - v, v, u)),
    "greater": lambda u, v: where(u - v, 1, 0),
    "less": lambda u, v: where(v - u, 1, 0),
    "greater_equal": lambda u, v: where(v - u, 0, 1),
    "less_equal": lambda u, v: where(u - v, 0, 1),
    "equal": lambda u, v: where(absolute(u - v), 0, 1),
    "not_equal": lambda u, v: where(absolute(u - v), 1, 0),
    **dict.fromkeys(["logical_and", "bitwise_and"], lambda p, q: where(p, q, 0)),
    **dict.fromkeys(["logical_or", "bitwise_or"], lambda p, q: where(p, 1, q)),
    **dict.fromkeys(["logical_not", "invert"], lambda p: where(p, 0, 1)),
}


def _where(test: Any, true: Any, false: Any) -> Symbol:
    return Symbol(where(node_of(test), node_of(true), node_of(false)))


def _select(condlist: Sequence[Any], choicelist: Sequence[Any], default: Any = 0) -> Any:
    return _where(condlist[0], choicelist[0], _select(condlist[1:], choicelist[1:], default)) if condlist else default


def _clip(a: Any, a_min: Any, a_max: Any) -> Any:
    a = a if a_min is None else np.maximum(a, a_min)
    return a if a_max is None else np.minimum(a, a_max)


_FUNCTIONS: dict[Callable[..., Any], Callable[..., Any]] = {
    np.where: _where,
    np.select: _select,
    np.clip: _clip,
    np.isclose: lambda a, b, rtol=1e-5, atol=1e-8: abs(a - b) <= atol + rtol * abs(b),
    np.zeros_like: lambda *_, **__: Symbol(ZERO),
    np.ones_like: lambda *_, **__: Symbol(ONE),
    np.broadcast_arrays: lambda *args: args,
    np.atleast_1d: lambda a: a,
}
