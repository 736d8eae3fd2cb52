"""A continuous distribution of scipy.stats as a model."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .axes import Axis, Mixed
from .by_value import ByValue, Curves
from .law import Law, Tail
from .model import LOCATION, SCALE, SHAPE, Constraint, Model, Parameter, unique_names
from .numerics import Array, Real

_LAGUERRE = np.polynomial.laguerre.laggauss(20)


def frozen(dist: Any) -> Model:
    lower, upper = map(float, dist.support())
    if np.isnan(lower):
        raise ValueError(f"the frozen SciPy {dist.dist.name} has invalid parameters: {dist.args}, {dist.kwds}")
    names = [*_shape_names(dist.dist), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(names, dist.args, strict=False)) | dist.kwds
    *shapes, loc, scale = (float(given[name]) for name in names)
    _check_is_distribution(dist.dist, shapes)
    low, middle, high = dist.dist.ppf([0.25, 0.5, 0.75], *shapes)
    standard = Mixed(*dist.dist.support(*shapes), high - low, middle)  # type: ignore[call-arg]
    link = ByValue(lambda: _curves(standard, dist.dist, shapes))
    axis = Mixed(lower, upper, scale * (high - low), loc + scale * middle)
    return _model(dist.dist.name, {}, lambda: link.law(_read_tails, axis), span=(lower, upper))


def unfrozen(dist: Any) -> Model:
    shapes = _shape_names(dist)
    count, on_line = len(shapes), dist.a == -np.inf and dist.b == np.inf
    valid_shapes = _valid_shapes(dist, count)
    # A shape is positive unless SciPy accepts a negative or zero value for it.
    kinds = [SHAPE._replace(floor=-np.inf) if (values <= 0).any() else SHAPE for values in valid_shapes]
    kinds += [*[LOCATION] * on_line, SCALE]
    names = unique_names([*shapes, *["loc"] * on_line, "scale"], ())
    if valid_shapes.shape[1]:
        _check_is_distribution(dist, valid_shapes[:, -1])

    def standard(*shapes: Real) -> Curves:
        return _curves(Mixed(*dist.support(*shapes), 1.0, 0.0), dist, shapes)  # type: ignore[call-arg]

    def law(*params: Real) -> Law:
        link, loc, scale = ByValue(standard, *params[:count]), params[count] if on_line else 0.0, params[-1]
        ends = link.curves.axis.lower, link.curves.axis.upper
        return link.law(_read_tails, Mixed(loc + scale * ends[0], loc + scale * ends[1], scale, loc))

    def room(_: int, params: Sequence[Real], least: Real, greatest: Real) -> tuple[Real, Real]:
        # The ends of the support are multiples of the scale.
        low, high = dist.support(*params[:count])
        floor = np.maximum(np.where(high > 0, greatest / high, 0), np.where(low < 0, least / low, 0))
        return np.fmax(floor, 0), np.minimum(
            np.where(low > 0, least / low, np.inf), np.where(high < 0, greatest / high, np.inf)
        )

    moves = any(end != 0 and np.isfinite(end) for end in (dist.a, dist.b))
    return _model(
        dist.name,
        dict(zip(names, kinds, strict=True)),
        law,
        span=(0.0 if dist.a >= 0 else -np.inf, 0.0 if dist.b <= 0 else np.inf),
        condition=(
            lambda *params: ~np.isnan(dist.support(*params[:count])[0]),
            f"the shapes must be valid for SciPy's {dist.name}",
        ),
        constraints=(Constraint((len(names) - 1,), room, "an end of the support meets the data"),) * moves,
    )


def _model(name: str, parameters: dict[str, Parameter], law: Callable[..., Law], **details: Any) -> Model:
    support = f"that of scipy.stats.{name}" if details.get("constraints") else "({:g}, {:g})".format(*details["span"])
    return Model(
        f"scipy.stats.{name}",
        name,
        f"F as in scipy.stats.{name}",
        parameters,
        law,
        support,
        centred=False,
        reach=300.0,
        **details,
    )


def _shape_names(dist: Any) -> list[str]:
    return dist.shapes.replace(",", " ").split() if dist.shapes else []


def _valid_shapes(dist: Any, count: int) -> Array:
    """The points of a small grid that SciPy accepts, as columns."""
    trials = np.array(np.meshgrid(*[[-0.5, 0.0, 0.5, 1.0, 2.0, 3.5]] * count)).reshape(count, 6**count)
    with np.errstate(all="ignore"):
        return trials[:, np.broadcast_to(~np.isnan(dist.support(*trials)[0]), 6**count)]


def _check_is_distribution(dist: Any, shapes: Sequence[float] | Array) -> None:
    """A circular law such as vonmises claims the whole line, where its cdf counts the turns."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cdf = dist.cdf(points := np.array([-10.0, 10.0]), *shapes)
    if (wrong := np.abs(cdf - 0.5) > 0.501).any():
        raise ValueError(
            f"scipy.stats.{dist.name} is no distribution on its stated support: its cdf is {cdf[wrong][0]:.3g} at "
            f"{points[wrong][0]:g}. For a circular law use the version on one turn, such as vonmises_line"
        )


def _curves(axis: Axis, dist: Any, shapes: Sequence[Real]) -> Curves:
    """Of the standard form, with loc 0 and scale 1."""

    def log_density(x: Array) -> Array:
        return np.asarray(dist.logpdf(x, *shapes))

    def tail(x: Array, log_f: Array, side: int) -> tuple[Array, Array]:
        """The log of the mass beyond x, and of the density over it."""
        mass = (dist.sf if side > 0 else dist.cdf)(x, *shapes)
        # SciPy's tails underflow, and many are 1 minus the other, which leaves a multiple of 2^−53.
        rounded = (mass < 1e-5) & (mass == 1 - (1 - mass)) & np.isinf(axis.upper if side > 0 else axis.lower)
        log_mass, far = np.log(mass), rounded | ~(mass > 1e-300)
        if not far.any():
            return log_mass, log_f - log_mass
        log_ratio = _density_over_tail(axis, log_density, np.broadcast_to(x, far.shape), side)
        far &= np.isfinite(log_ratio)
        return np.where(far, log_f - log_ratio, log_mass), np.where(far, log_ratio, log_f - log_mass)

    def odds(x: Array) -> tuple[Array, Array]:
        log_f = log_density(x)
        (log_cdf, below), (log_sf, above) = tail(x, log_f, -1), tail(x, log_f, 1)
        return log_cdf - log_sf, np.where(log_cdf < log_sf, below - log_sf, above - log_cdf)

    return Curves(axis, odds, lambda: dist.ppf(0.75, *shapes) - dist.ppf(0.25, *shapes), log_density)


def _density_over_tail(axis: Axis, log_density: Callable[[Array], Array], x: Array, side: int) -> Array:
    """Its log, by Gauss–Laguerre at the rate at which the density falls at x."""
    u = axis.coordinate(x)

    def on_axis(steps: Array) -> Array:
        return log_density(axis.value(u + side * steps)) + axis.log_width(u + side * steps)

    nodes, weights, near = (v.reshape(-1, *[1] * u.ndim) for v in (*_LAGUERRE, np.array([0, -1e-5, 1e-5])))
    here, behind, ahead = on_axis(near)
    rate = (behind - ahead) / 2e-5
    correction = np.log((weights * np.exp(on_axis(nodes / rate) - here + nodes)).sum(axis=0))
    # Further out the correction is smaller than its own rounding.
    return np.log(rate) - np.where(here > -1e8, correction, 0) - axis.log_width(u)


def _read_tails(law: Law) -> tuple[Tail, Tail]:
    return _read_tail(law, -1), _read_tail(law, 1)


def _read_tail(law: Law, side: int) -> Tail:
    """SciPy does not state its tails, so compare their slopes at log-odds of 150 and 300."""
    near, far = (law.link.inverse(np.full(1, side * z)) for z in (150.0, 300.0))
    near, far = near.clip(-100, 100), far.clip(-150, 150)  # or nearer, before a heavy tail's density underflows
    slopes = [law.link.forward(u)[1] for u in (near, far)]
    is_power = np.abs(slopes[1] - slopes[0]) < 1e-3
    exponent = np.where(is_power, _rounded(np.exp(slopes[1])), np.inf)

    rates = [slope - law.axis.log_width(u) for slope, u in zip(slopes, (near, far), strict=True)]
    growth = rates[1] - rates[0]
    rate = np.where(growth > 0.03, np.inf, np.where(growth < -0.03, 0, np.exp(rates[1])))
    exact, check = (
        -law.log_density_on_axis(law.axis.coordinate(np.full(1, side * x))) / x for x in (2.0**300, 2.0**400)
    )
    rate = np.where(np.abs(exact / check - 1) < 1e-9, exact, rate)
    rate = np.where(np.isfinite(law.axis.upper if side > 0 else law.axis.lower) | is_power, 0, rate)
    return Tail(np.where((rate > 0) & (rate < np.inf), 0, exponent), rate)


def _rounded(value: Array) -> Array:
    """To seven figures, so that an exponent of 3 is not read as 2.9999999."""
    unit = 10.0 ** (6 - np.floor(np.log10(value)))
    return np.round(value * unit) / unit
