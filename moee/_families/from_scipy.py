"""A continuous distribution of scipy.stats as a model, in the old style (rv_continuous) or the new (SciPy 1.15)."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from .._core.axes import Axis, Mixed
from .._core.by_value import ByValue, Curves
from .._core.estimated_tails import REACH, density_over_tail, read_tails
from .._core.imports import if_imported
from .._core.law import Law
from .._core.model import Hints, Model, Params
from .._core.numerics import Array, Real
from .._core.parameters import (
    LOCATION,
    LOG_LOCATION,
    RATE,
    SCALE,
    SHAPE,
    SIGNED_SHAPE,
    THRESHOLD,
    Condition,
    Constraint,
    Parameter,
    Room,
    unique_names,
)
from .roles import Support, that_follow_unit

SciPyDistribution: TypeAlias = Any  # SciPy publishes no types for these, nor a base class for the new style


class FromSciPy(Protocol):
    """What they all have in common, for public signatures."""

    @property
    def logpdf(self) -> Callable[..., object]: ...


class Methods(NamedTuple):
    """Of a distribution with its parameters bound, under the names of the old style."""

    logpdf: Callable[[Real], Array]
    cdf: Callable[[Real], Array]
    sf: Callable[[Real], Array]
    ppf: Callable[[Real], Array]
    support: Callable[[], tuple[Array, Array]]

    @classmethod
    def of(cls, dist: SciPyDistribution, *shapes: Real) -> "Methods":
        if hasattr(dist, "icdf"):
            return cls(dist.logpdf, dist.cdf, dist.ccdf, dist.icdf, dist.support)

        def bound(method: Callable[..., Array]) -> Callable[[Real], Array]:
            return lambda x: np.asarray(method(x, *shapes))

        return cls(bound(dist.logpdf), bound(dist.cdf), bound(dist.sf), bound(dist.ppf), partial(dist.support, *shapes))


def is_unbound(dist: object) -> bool:
    stats = if_imported("scipy.stats")
    return bool(stats and isinstance(dist, stats.rv_continuous)) or isinstance(dist, type) and _is_new_style(dist)


def is_bound(dist: object) -> bool:
    stats = if_imported("scipy.stats")
    return bool(stats and isinstance(getattr(dist, "dist", None), stats.rv_continuous)) or _is_new_style(type(dist))


def names_like(word: str) -> list[str]:
    """Of SciPy's continuous distributions: the few shortest that start with this word."""
    from scipy import stats

    names = [
        name for name in dir(stats) if name.startswith(word) and isinstance(getattr(stats, name), stats.rv_continuous)
    ]
    return sorted(names, key=len)[:3] if len(word) > 2 else []


def _is_new_style(cls: type) -> bool:
    bases = {base.__name__ for base in cls.__mro__ if base.__module__.startswith("scipy.stats")}
    return bool(bases & {"ContinuousDistribution", "Mixture"})


def model(dist: SciPyDistribution) -> Model:
    with np.errstate(all="ignore"):
        if is_unbound(dist):
            return _new_style_class(dist) if isinstance(dist, type) else _unfrozen(dist)
        if np.ndim(dist.support()[0]):
            raise ValueError("a SciPy distribution must have one number for each parameter here, not an array")
        return _new_style_instance(dist) if hasattr(dist, "icdf") else _frozen(dist)


def _frozen(dist: SciPyDistribution) -> Model:
    if np.isnan(dist.support()[0]):
        raise ValueError(f"the frozen SciPy {dist.dist.name} has invalid parameters: {dist.args}, {dist.kwds}")
    names = [*_shape_names(dist.dist), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(names, dist.args, strict=False)) | dist.kwds
    *shapes, loc, scale = (float(given[name]) for name in names)
    return _bound(dist.dist.name, Methods.of(dist.dist, *shapes), loc, scale)


def _new_style_instance(dist: SciPyDistribution) -> Model:
    name = " ".join(str(dist).split())
    if np.isnan(dist.support()[0]):
        raise ValueError(f"the SciPy distribution {name} has invalid parameters")
    return _bound(name, Methods.of(dist), 0.0, 1.0)


def _bound(name: str, standard: Methods, loc: float, scale: float) -> Model:
    _check_is_distribution(name, standard)
    lower, upper = map(float, standard.support())
    low, middle, high = standard.ppf(np.array([0.25, 0.5, 0.75]))
    link = ByValue(lambda: _curves(Mixed(lower, upper, high - low, middle), standard))
    span = loc + scale * lower, loc + scale * upper
    axis = Mixed(*span, scale * (high - low), loc + scale * middle)
    return _model(name, {}, lambda: link.law(read_tails, axis), span=span)


def _unfrozen(dist: SciPyDistribution) -> Model:
    names = _shape_names(dist)
    trials = _valid_shapes(partial(Methods.of, dist), len(names))
    # A shape is positive unless SciPy accepts a negative or zero value for it.
    shapes = {name: SIGNED_SHAPE if (values <= 0).any() else SHAPE for name, values in zip(names, trials, strict=True)}
    if trials.shape[1]:
        _check_is_distribution(dist.name, Methods.of(dist, *trials[:, -1]))
    return _with_scale(dist.name, partial(Methods.of, dist), shapes, dist.a, dist.b)


def _new_style_class(cls: SciPyDistribution) -> Model:
    """Its own parameters if they can follow a change of unit, as Normal's do, and else a scale too."""
    # SciPy has no public list of a class's parameters.
    names = list(cls._parameterizations[0].parameters) if cls._parameterizations else []

    def methods(*params: Real) -> Methods:
        return Methods.of(cls(**dict(zip(names, params, strict=True))))

    trials = _valid_shapes(methods, len(names))
    if not trials.shape[1]:
        raise ValueError(f"no valid parameters were found for SciPy's {cls.__name__}. Give an instance of it")
    typical = min(trials.T, key=lambda values: np.abs(values - 1.5).sum()) * (1 - np.arange(len(names), 0, -1) / 50)
    name = str(cls(**dict(zip(names, typical, strict=True)))).partition("(")[0]
    _check_is_distribution(name, methods(*typical))
    ends = [float(end) for end in methods(*typical).support()]
    support = Support(*(names[list(typical).index(end)] if end in typical else end for end in ends))

    candidates: list[tuple[Parameter, ...]] = []
    for key, values in zip(names, trials, strict=True):
        signed = (values <= 0).any()
        if key in support:
            candidates.append((THRESHOLD if signed else THRESHOLD._replace(floor=0.0),))
        else:
            candidates.append((SIGNED_SHAPE, LOCATION, LOG_LOCATION) if signed else (SHAPE, SCALE, RATE))
    kinds = that_follow_unit(lambda x, *params: methods(*params).cdf(x), candidates, list(typical))
    if kinds is None:
        shapes = {key: SIGNED_SHAPE if each[0].signed else SHAPE for key, each in zip(names, candidates, strict=True)}
        return _with_scale(name, methods, shapes, *ends)

    own = dict(zip(names, kinds, strict=True))

    def law(*params: Real) -> Law:
        return ByValue(lambda *values: _curves(support.axis(own, values), methods(*values)), *params).law(read_tails)

    fields = support.fields(own)
    fields["condition"] = _accepted(name, methods, len(names))
    return _model(name, dict(zip(unique_names(names), kinds, strict=True)), law, **fields)


def _with_scale(name: str, methods: Callable[..., Methods], shapes: dict[str, Parameter], a: float, b: float) -> Model:
    """The shapes, then `loc` if the support (a, b) is the whole line, and `scale`."""
    count, on_line = len(shapes), a == -np.inf and b == np.inf
    kinds = [*shapes.values(), *[LOCATION] * on_line, SCALE]
    names = unique_names([*shapes, *["loc"] * on_line, "scale"])

    def standard(*values: Real) -> Curves:
        own = methods(*values)
        return _curves(Mixed(*own.support(), 1.0, 0.0), own)

    def law(*params: Real) -> Law:
        link, loc, scale = ByValue(standard, *params[:count]), params[count] if on_line else 0.0, params[-1]
        lower, upper = link.curves.axis.lower, link.curves.axis.upper
        return link.law(read_tails, Mixed(loc + scale * lower, loc + scale * upper, scale, loc))

    def room(_: int, params: Params, least: Real, greatest: Real) -> Room:
        # The ends of the support are multiples of the scale.
        low, high = methods(*params[:count]).support()
        floor = np.maximum(np.where(high > 0, greatest / high, 0), np.where(low < 0, least / low, 0))
        ceiling = np.minimum(np.where(low > 0, least / low, np.inf), np.where(high < 0, greatest / high, np.inf))
        return Room(np.fmax(floor, 0), ceiling)

    fields: dict[str, Any] = {"span": (0.0 if a >= 0 else -np.inf, 0.0 if b <= 0 else np.inf)}
    fields["condition"] = _accepted(name, methods, count)
    if any(end != 0 and np.isfinite(end) for end in (a, b)):
        fields["constraints"] = (Constraint((len(names) - 1,), room, "an end of the support meets the data"),)
        fields["support"] = f"that of scipy.stats.{name}"
    return _model(name, dict(zip(names, kinds, strict=True)), law, **fields)


def _accepted(name: str, methods: Callable[..., Methods], count: int) -> Condition:
    text = f"the shapes must be valid for SciPy's {name}"
    return Condition(lambda *params: ~np.isnan(methods(*params[:count]).support()[0]), text)


def _model(name: str, parameters: dict[str, Parameter], law: Callable[..., Law], **fields: Any) -> Model:
    fields |= {"reach": REACH, "hints": Hints(centred=False)}
    return Model(f"scipy.stats.{name}", name, f"F as in scipy.stats.{name}", parameters, law, **fields)


def _shape_names(dist: SciPyDistribution) -> list[str]:
    return dist.shapes.replace(",", " ").split() if dist.shapes else []


def _valid_shapes(methods: Callable[..., Methods], count: int) -> Array:
    """The points of a small grid that SciPy accepts, as columns."""
    trials = np.array(np.meshgrid(*[[-0.5, 0.0, 0.5, 1.0, 2.0, 3.5]] * count)).reshape(count, 6**count)
    return trials[:, np.broadcast_to(~np.isnan(methods(*trials).support()[0]), 6**count)]


def _check_is_distribution(name: str, standard: Methods) -> None:
    """A circular law such as vonmises claims the whole line, where its cdf counts the turns."""
    points = np.array([-10.0, 10.0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cdf = standard.cdf(points)
    if (wrong := np.abs(cdf - 0.5) > 0.501).any():
        raise ValueError(
            f"scipy.stats.{name} is no distribution on its stated support: its cdf is {cdf[wrong][0]:.3g} at "
            f"{points[wrong][0]:g}. For a circular law use the version on one turn, such as vonmises_line"
        )


def _curves(axis: Axis, dist: Methods) -> Curves:
    log_density = dist.logpdf

    def tail(x: Array, log_f: Array, side: int) -> tuple[Array, Array]:
        """The log of the mass beyond x, and of the density over it."""
        mass = (dist.sf if side > 0 else dist.cdf)(x)
        # SciPy's tails underflow, and many are 1 minus the other, which leaves a multiple of 2^−53.
        rounded = (mass < 1e-5) & (mass == 1 - (1 - mass)) & np.isinf(axis.upper if side > 0 else axis.lower)
        log_mass, far = np.log(mass), rounded | ~(mass > 1e-300)
        if not far.any():
            return log_mass, log_f - log_mass
        log_ratio = density_over_tail(axis, log_density, np.broadcast_to(x, far.shape), side)
        far &= np.isfinite(log_ratio)
        return np.where(far, log_f - log_ratio, log_mass), np.where(far, log_ratio, log_f - log_mass)

    def odds(x: Array) -> tuple[Array, Array]:
        log_f = log_density(x)
        (log_cdf, below), (log_sf, above) = tail(x, log_f, -1), tail(x, log_f, 1)
        return log_cdf - log_sf, np.where(log_cdf < log_sf, below - log_sf, above - log_cdf)

    return Curves(axis, odds, lambda: dist.ppf(0.75) - dist.ppf(0.25), log_density)
