"""Run a formula once on symbols, which record what is done to them. NumPy's and SciPy's functions pass them on."""

from collections.abc import Callable, Sequence
from functools import partial
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from .._core.incomplete import Beta, Gamma
from .._core.links import Normal
from .._core.numerics import Array, Real
from .graph import ONE, ZERO, Node, Op, absolute, as_node, exp, log, node, product, where

_HIGHEST_WHOLE_POWER = 16  # a higher one goes by its logarithm, like a fraction
_LARGE_SHAPE = 150  # the gamma function overflows at 172, and a narrow law has such a shape


class Untraceable(TypeError):
    """Its text completes "it uses …"."""


class Symbol(NDArrayOperatorsMixin):
    def __init__(self, value: Node, is_truth: bool = False) -> None:
        self.node, self.is_truth = value, is_truth

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **options: Any) -> "Symbol":
        args, name, out = [node_of(each) for each in inputs], function.__name__, options.pop("out", [None])[0]
        if method != "__call__" or options or out is not None and not isinstance(out, Symbol):
            raise Untraceable(name)
        of_truths = all(map(_is_truth, inputs))
        name = "logical_or" if name == "add" and of_truths else name
        if name in _RULES:
            value = _RULES[name](*args)
        elif any(each.varies for each in args) or named_function(name) is not function:
            raise Untraceable(name)
        else:
            value = node(Op.CALL, *args, detail=function)
            value = _of_gammas(value, *_GAMMAS[name](*args)) if name in _GAMMAS else value
        result = type(self)(value, name in _TESTS or of_truths and name in _KEEPING_TRUTHS)
        if out is None or not out.node.varies:  # total += term makes a new number, but changes an array itself
            return result
        out.node = result.node
        return out

    def __array_function__(self, function: Callable[..., Any], _: Any, args: Sequence[Any], options: Any) -> Any:
        if function not in _FUNCTIONS:
            raise Untraceable(function.__name__)
        result = _FUNCTIONS[function](*args, **options)
        return type(self)(result) if isinstance(result, Node) else result

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise Untraceable("a function that needs an array of numbers")

    def __bool__(self) -> NoReturn:
        raise Untraceable("an if on a value, in place of np.where")

    def astype(self, dtype: Any) -> "Symbol":
        if np.dtype(dtype) != float and not (self.is_truth and np.dtype(dtype).kind in "if"):
            raise Untraceable(f"a conversion to {np.dtype(dtype)}")
        return type(self)(self.node)


class Literal(Symbol):
    """Nothing is cancelled between one operation and the next, so its graph rounds as the formula itself does."""

    def __init__(self, value: Node, is_truth: bool = False) -> None:
        super().__init__(node(Op.ALIKE, value), is_truth)


def named_function(name: str) -> Any:
    """Of NumPy or scipy.special. A stored graph knows it by that name."""
    return getattr(np, name, None) or getattr(special, name, None)


def _is_truth(value: Any) -> bool:
    return value.is_truth if isinstance(value, Symbol) else isinstance(value, (bool, np.bool_))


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


def _of_gammas(direct: Node, above: Sequence[Node], below: Sequence[Node]) -> Node:
    """A ratio of gamma functions of these arguments. Where they are large it goes by logs, which do not overflow."""
    logs = [sum((node(Op.CALL, a, detail=special.gammaln) for a in each), ZERO) for each in (above, below)]
    result = where(sum([*above, *below], ZERO) - _LARGE_SHAPE, exp(logs[0] - logs[1]), direct)
    for argument in [*above, *below]:
        result = where(argument, result, direct)
    return result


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
# Of the parameters alone: the arguments of the gamma functions above the line, and below it
_GAMMAS: dict[str, Callable[..., tuple[list[Node], list[Node]]]] = {
    "gamma": lambda a: ([a], []),
    "rgamma": lambda a: ([], [a]),
    "beta": lambda a, b: ([a, b], [a + b]),
    "poch": lambda a, m: ([a + m], [a]),
    "binom": lambda n, k: ([n + 1], [k + 1, n - k + 1]),
}
_TESTS = {
    "greater",
    "less",
    "greater_equal",
    "less_equal",
    "equal",
    "not_equal",
    "logical_and",
    "logical_or",
    "logical_not",
}
_KEEPING_TRUTHS = {"multiply", "maximum", "minimum", "bitwise_and", "bitwise_or", "invert"}
LINKS = {"normal": _NormalNearZero, "gamma": Gamma, "beta": Beta}


def _where(test: Any, true: Any, false: Any) -> Node:
    return where(node_of(test) if _is_truth(test) else absolute(node_of(test)), node_of(true), node_of(false))


def _select(condlist: Sequence[Any], choicelist: Sequence[Any], default: Any = 0) -> Any:
    return np.where(condlist[0], choicelist[0], _select(condlist[1:], choicelist[1:], default)) if condlist else default


def _clip(a: Any, a_min: Any, a_max: Any) -> Any:
    a = a if a_min is None else np.maximum(a, a_min)
    return a if a_max is None else np.minimum(a, a_max)


_FUNCTIONS: dict[Callable[..., Any], Callable[..., Any]] = {
    np.where: _where,
    np.select: _select,
    np.clip: _clip,
    np.isclose: lambda a, b, rtol=1e-5, atol=1e-8: abs(a - b) <= atol + rtol * abs(b),
    np.zeros_like: lambda *_, **__: ZERO,
    np.ones_like: lambda *_, **__: ONE,
    np.broadcast_arrays: lambda *args: args,
    np.atleast_1d: lambda a: a,
}


# `np.asarray` and the distributions of scipy.stats turn symbols away. So a copy of the formula is traced, whose names
# for them lead to stand-ins. The user's own function, and those modules, are never changed.

_LIBRARIES = "numpy", "scipy", "pandas", "moee"
_CONVERSIONS = np.asarray, np.array, np.asanyarray, np.float64

# The distribution functions, at the location 0 and the scale 1
_CDFS: dict[str, Callable[..., Any]] = {
    "norm": special.ndtr,
    "logistic": special.expit,
    "cauchy": lambda x: 0.5 + np.arctan(x) / np.pi,
    "gumbel_r": lambda x: np.exp(-np.exp(-x)),
    "expon": lambda x: 1 - np.exp(-x),
    "weibull_min": lambda x, c: 1 - np.exp(-(x**c)),
    "invweibull": lambda x, c: np.exp(-(x**-c)),
    "lomax": lambda x, c: 1 - (1 + x) ** -c,
    "fisk": lambda x, c: 1 / (1 + x**-c),
    "lognorm": lambda x, s: special.ndtr(np.log(x) / s),
    "halfnorm": lambda x: 2 * special.ndtr(x) - 1,
    "gamma": lambda x, a: special.gammainc(a, x),
    "chi2": lambda x, df: special.gammainc(df / 2, x / 2),
    "beta": lambda x, a, b: special.betainc(a, b, x),
}
_FROM_CDF: dict[str, Callable[[Any], Any]] = {
    "cdf": lambda p: p,
    "sf": lambda p: 1 - p,
    "logcdf": np.log,
    "logsf": lambda p: np.log(1 - p),
}


class StandIns:
    def __init__(self, may_be_negative: Callable[[Symbol], bool]) -> None:
        """That says where a distribution's argument may leave its support. To test everywhere would cost digits."""
        self.may_be_negative = may_be_negative

    def __call__(self, value: Any) -> Any:
        """Also in the functions that it calls, as it comes to them."""
        if isinstance(value, ModuleType):
            return _Module(value, self)
        if isinstance(value, partial):
            return partial(self(value.func), *value.args, **value.keywords)
        if any(value is each for each in _CONVERSIONS):
            return partial(_converted, value)
        if isinstance(value, MethodType) and _is_distribution(value.__self__):
            return getattr(self(value.__self__), value.__name__)
        if isinstance(value, FunctionType) and str(value.__module__).partition(".")[0] not in _LIBRARIES:
            return lambda *args, **options: self._copy(value)(*args, **options)
        return _Distribution(self, value) if _is_distribution(value) else value

    def _copy(self, function: FunctionType) -> FunctionType:
        names = {name: self(value) for name, value in function.__globals__.items() if not name.startswith("__")}
        cells = tuple(CellType(self(cell.cell_contents)) for cell in function.__closure__ or ())
        copy = FunctionType(function.__code__, function.__globals__ | names, None, function.__defaults__, cells)
        copy.__kwdefaults__ = function.__kwdefaults__
        return copy


def _converted(conversion: Callable[..., Any], a: Any, *args: Any, **options: Any) -> Any:
    if not isinstance(a, Symbol):
        return conversion(a, *args, **options)
    dtype = float if conversion is np.float64 else args[0] if args else options.get("dtype")
    if dtype is not None:
        return a.astype(dtype)
    return type(a)(a.node, a.is_truth) if conversion is np.array else a


def _is_distribution(value: object) -> bool:
    return any(each.__name__ in ("rv_continuous", "rv_continuous_frozen") for each in type(value).__mro__)


class _Module:
    def __init__(self, module: ModuleType, stand_ins: StandIns) -> None:
        self._module, self._stand_ins = module, stand_ins

    def __getattr__(self, name: str) -> Any:
        return self._stand_ins(getattr(self._module, name))


class _Distribution:
    def __init__(self, stand_ins: StandIns, dist: Any, /, *args: Any, **options: Any) -> None:
        frozen = hasattr(dist, "dist")
        self._stand_ins, self._dist = stand_ins, dist.dist if frozen else dist
        self._args, self._options = dist.args if frozen else args, dist.kwds if frozen else options

    def __call__(self, *args: Any, **options: Any) -> "_Distribution":
        return _Distribution(self._stand_ins, self._dist, *args, **options)

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return lambda x, *args, **options: self._computed(method, x, *self._args, *args, **self._options, **options)

    def _computed(self, method: str, x: Any, /, *args: Any, **options: Any) -> Any:
        name, shapes = self._dist.name, (self._dist.shapes or "").replace(",", " ").split()
        given = {"loc": 0, "scale": 1} | dict(zip([*shapes, "loc", "scale"], args, strict=False)) | options
        if not any(isinstance(each, Symbol) for each in (x, *given.values())):
            return getattr(self._dist, method)(x, *args, **options)
        standard = (x - given["loc"]) / given["scale"]
        if (name, method) == ("norm", "pdf"):
            return np.exp(-(standard**2) / 2) / np.sqrt(2 * np.pi) / given["scale"]
        if name not in _CDFS or method not in _FROM_CDF or not type(self._dist).__module__.startswith("scipy."):
            raise Untraceable(f"scipy.stats.{name}.{method}")
        cdf = _CDFS[name](standard, *(given[each] for each in shapes))
        for end, inwards, beyond in ((self._dist.a, 1, 0.0), (self._dist.b, -1, 1.0)):
            if np.isfinite(end) and self._may_be_negative(inside := inwards * (standard - end)):
                cdf = np.where(inside > 0, cdf, beyond)
        return _FROM_CDF[method](cdf)

    def _may_be_negative(self, value: Any) -> bool:
        return self._stand_ins.may_be_negative(value) if isinstance(value, Symbol) else value <= 0
