"""`np.asarray` and the distributions of scipy.stats turn symbols away. So a copy of the formula is traced, whose names
for them lead to stand-ins. The user's own function, and those modules, are never changed.
"""

from collections.abc import Callable
from functools import partial
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy import special

from .tracing import Symbol, Untraceable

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


def with_stand_ins(value: Any) -> Any:
    """Also in the functions that it calls, as it comes to them."""
    if isinstance(value, ModuleType):
        return _Module(value)
    if isinstance(value, partial):
        return partial(with_stand_ins(value.func), *value.args, **value.keywords)
    if any(value is each for each in _CONVERSIONS):
        return lambda a, *args, **options: a if isinstance(a, Symbol) else value(a, *args, **options)
    if isinstance(value, MethodType) and _is_distribution(value.__self__):
        return getattr(_Distribution(value.__self__), value.__name__)
    if isinstance(value, FunctionType) and str(value.__module__).partition(".")[0] not in _LIBRARIES:
        return lambda *args, **options: _copy(value)(*args, **options)
    return _Distribution(value) if _is_distribution(value) else value


def _copy(function: FunctionType) -> FunctionType:
    names = {name: with_stand_ins(value) for name, value in function.__globals__.items() if not name.startswith("__")}
    cells = tuple(CellType(with_stand_ins(cell.cell_contents)) for cell in function.__closure__ or ())
    copy = FunctionType(function.__code__, function.__globals__ | names, None, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def _is_distribution(value: object) -> bool:
    return any(each.__name__ in ("rv_continuous", "rv_continuous_frozen") for each in type(value).__mro__)


class _Module:
    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return with_stand_ins(getattr(self._module, name))


class _Distribution:
    def __init__(self, dist: Any, *args: Any, **options: Any) -> None:
        frozen = hasattr(dist, "dist")
        self._dist = dist.dist if frozen else dist
        self._args, self._options = dist.args if frozen else args, dist.kwds if frozen else options

    def __call__(self, *args: Any, **options: Any) -> "_Distribution":
        return _Distribution(self._dist, *args, **options)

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
        return _FROM_CDF[method](_CDFS[name](standard, *(given[each] for each in shapes)))
