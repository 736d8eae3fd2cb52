"""Distributions with one parameter set so that something holds."""

import warnings
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._core import expectations
from .._core.checks import naming_event
from .._core.model import Model
from .._core.numerics import Array, softplus
from .._core.parameters import Parameter
from .._core.quadrature import Laws
from .._core.roots import bisect
from .._families.distribution import Distribution
from .._families.family import Family, FamilyLike, check_names, model_of
from .._families.family import family as _lookup
from .._lifedata.nonparametric import has_intervals
from .._lifedata.reading import Data, Frame, read
from .._rstyle.broadcast import as_numbers
from .._rstyle.dpqr import direct_or_reciprocal
from .._rstyle.labels import aligned
from ._checks import levels

# Of (parameters, the other arguments), each with the shape (cases, points). It is 0 where the condition holds.
Miss = Callable[[Sequence[Array], Sequence[Array]], Array]

_GRID = np.sinh(np.linspace(-7.15, 7.15, 287))  # out to e^±640, in steps of 0.05 near a natural value
_HALVINGS = 56  # from a step of the grid to rounding
_ACROSS_LIFE, _NUDGE = np.linspace(-12, 8, 21)[None], 0.01  # log-odds, and a step on the grid's scale
_MET = 1e-7  # a larger miss at the end shows a jump, and no root


def with_life(life: ArrayLike, percent: ArrayLike | str, family: FamilyLike, **known: ArrayLike) -> Distribution:
    """The distribution that has a given B-life or mean, found by solving for the one parameter that is left out.

    Parameters
    ----------
    life : array_like
    percent : array_like or "mean"
        The percentage that has failed by `life`: 10 for a B10 life.
    family : str, Family or a continuous distribution of scipy.stats
    **known : array_like
        All its parameters but one. Defaults do not apply.

    Returns
    -------
    Distribution
        The arguments broadcast into its parameters.

    Raises
    ------
    ValueError
        If no value of that parameter gives this life, or more than one does.

    Examples
    --------
    >>> with_life(1000, 10, "weibull", shape=2)
    weibull(shape=2, scale=3080.78)
    >>> with_life(500, "mean", "exp")
    exp(rate=0.002)
    """
    chosen = _lookup(family)
    model, lives = model_of(chosen), as_numbers("life", life)
    if (wrong := ~((lives > model.span[0]) & (lives < model.span[1]))).any():
        raise ValueError(
            f"life must lie inside the support of {model.name}, {model.support}; got {lives[wrong].flat[0]:g}"
        )
    if isinstance(percent, str):
        if percent != "mean":
            raise ValueError(f"percent must be a number between 0 and 100, or 'mean'; got {percent!r}")
        return _solved(
            chosen, known, {"life": life}, lambda params, given: _mean_miss(model, params, given[0]), "this mean"
        )

    shares = as_numbers("percent", percent)
    if (wrong := ~((shares > 0) & (shares < 100))).any():
        raise ValueError(
            f"percent must lie between 0 and 100, such as 10 for a B10 life; got {shares[wrong].flat[0]:g}"
        )

    def miss(params: Sequence[Array], given: Sequence[Array]) -> Array:
        return model.law(*params).log_odds(given[0]) - np.log(given[1] / (100 - given[1]))

    return _solved(chosen, known, {"life": life, "percent": percent}, miss, "this life")


@naming_event
def weibayes(
    x: Data,
    family: FamilyLike = "weibull",
    *,
    fixed: Mapping[str, ArrayLike] | None = None,
    level: ArrayLike = 0.9,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
) -> Distribution:
    """The distribution at the lower confidence limit of life, from few failures or none, with one free parameter.

    With r failures it solves ΣH(tᵢ) = χ²(level; 2r + 2)/2, where H is the cumulative hazard. Every B-life and
    survival probability of the result is a lower bound at this level, if the fixed values are right.

    Parameters
    ----------
    x, event, upper, entry, weights, cutoff, data
        The data, as in `moee.fitting.fit`, but with no intervals and no cutoff.
        For units that are all running give ``event=0``.
    family : str, Family or a continuous distribution of scipy.stats
    fixed : dict
        All its parameters but one, as in ``{"shape": 2}``. That one must move all lives the same way, as a scale
        or a tilt does.
    level : float

    Returns
    -------
    Distribution

    Examples
    --------
    >>> weibayes([800, 1200, 1500], fixed={"shape": 2}, event=0, weights=[4, 3, 3])
    weibull(shape=2, scale=2432.99)
    """
    chosen = _lookup(family)
    model, rows = model_of(chosen), read(x, event, upper, entry, weights, cutoff, data)
    rows.check_no_cutoff("weibayes", "Use fit with fixed=")
    rows = (rows if model.on_line else rows.as_ages()).merged()
    if has_intervals(rows):
        raise ValueError(
            "weibayes needs exact failure times, but some are left- or interval-censored. Use fit with fixed="
        )
    if fixed is not None and not hasattr(fixed, "keys"):
        raise TypeError(f"fixed must map parameter names to values, as {{'shape': 2}} does; got {type(fixed).__name__}")
    if rows.lower.min() < model.span[0]:
        raise ValueError(f"x has the value {rows.lower.min():g}, outside the support of {model.name}, {model.support}")

    def miss(params: Sequence[Array], given: Sequence[Array]) -> Array:
        def exposure(column: int) -> Array:
            law = model.law(*(value[:, column, None] for value in params))
            return (softplus(law.log_odds(rows.lower)) - softplus(law.log_odds(rows.entry))) @ rows.weight[0]

        total = np.stack([exposure(column) for column in range(params[0].shape[1])], axis=1)
        return np.log(total / special.gammaincinv(rows.failures + 1, given[1]))

    typical = np.abs(rows.lower).max()
    if not (rows.lower > np.maximum(rows.entry, model.span[0])).any():
        raise ValueError("the units have had no time on test, so they show nothing")
    given = {"x": typical, "level": levels(level)}
    return _solved(chosen, dict(fixed or {}), given, miss, "a bound from these data", must_order=True)


def _mean_miss(model: Model, params: Sequence[Array], life: Array) -> Array:
    valid, means = np.broadcast_to(model.valid(params), params[0].shape), np.full(params[0].shape, np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of integrals at the far ends of the grid
        if valid.any():
            means[valid] = expectations.mean(Laws(model, [value[valid] for value in params], int(valid.sum())))
    return (means - life) / np.where(life == 0, 1, np.abs(life))


def _solved(
    chosen: Family,
    known: dict[str, ArrayLike],
    given: Mapping[str, ArrayLike],
    miss: Miss,
    aim: str,
    must_order: bool = False,
) -> Distribution:
    """The first of `given` is a time, which sets the scale of the search."""
    model = model_of(chosen)
    if (other := model.in_r.reciprocal) and other.name in known:
        known[other.of] = direct_or_reciprocal(model, known.get(other.of), known.pop(other.name))
    check_names(chosen, known)
    free = [name for name in model.names if name not in known]
    if len(free) != 1:
        state = f"{' and '.join(free)} are both open" if len(free) == 2 else f"{len(free)} are open"
        raise ValueError(f"give all but one of the parameters of {model.name} ({', '.join(model.names)}), but {state}")

    arguments = {**given, **known}
    arrays = np.broadcast_arrays(*aligned(list(arguments.values()), [as_numbers(*each) for each in arguments.items()]))
    shape, columns = (
        arrays[0].shape,
        {name: array.reshape(-1, 1).astype(float) for name, array in zip(arguments, arrays, strict=True)},
    )
    kind, time = model.parameters[free[0]], columns[next(iter(given))]

    def params_at(t: Array) -> Sequence[Array]:
        return np.broadcast_arrays(*(columns[name] if name in known else _value(kind, time, t) for name in model.names))

    def misses(t: Array) -> Array:
        params = params_at(t)
        return np.where(model.valid(params), miss(params, [columns[name] for name in given]), np.nan)

    with np.errstate(all="ignore"):
        if faults := model.faults([columns.get(name, np.full(1, np.nan)) for name in model.names]):
            raise ValueError(f"invalid parameters for {model.name}: {faults[0].text}")
        t, roots = _first_root(misses, len(time))
        if (roots != 1).any():
            case = int(np.argmax(roots != 1))
            values = ", ".join(f"{name} = {column[case, 0]:g}" for name, column in columns.items() if name != "x")
            count = "more than one value" if roots[case] else "no value"
            advice = ". Solve for another parameter" if known else ""
            raise ValueError(f"{count} of {free[0]} gives {model.name} {aim}, with {values}{advice}")
        if must_order and _curves_cross(model, params_at(t), params_at(t + _NUDGE)):
            raise ValueError(
                f"a change in {free[0]} lengthens some lives of {model.name} and shortens others, so no value of it "
                "gives a lower bound on life. Fix it, and leave a scale or a tilt free"
            )
        solved = [value.reshape(shape) for value in params_at(t)]
    return Distribution(chosen, [value.copy() if shape else value.item() for value in solved])


def _curves_cross(model: Model, params: Sequence[Array], other: Sequence[Array]) -> bool:
    law = model.law(*params)
    times = law.quantile(_ACROSS_LIFE)
    gap = model.law(*other).log_odds(times) - law.log_odds(times)
    return bool(((gap > _MET).any(axis=1) & (gap < -_MET).any(axis=1)).any())


def _value(kind: Parameter, time: Array, t: Array) -> Array:
    """At t = 0 it is typical of lives about so long."""
    size = np.where(time == 0, 1, np.abs(time))
    return kind.along_link(kind.typical(size, time), size**kind.unit * np.sinh(t) if kind.signed else t)


def _first_root(misses: Callable[[Array], Array], cases: int) -> tuple[Array, Array]:
    """By a grid and then bisection. Returns it as a column, and how many roots the grid shows."""
    values = misses(np.tile(_GRID, (cases, 1)))
    above, known = values > 0, ~np.isnan(values)
    crosses = (above[:, 1:] != above[:, :-1]) & known[:, 1:] & known[:, :-1]
    # A root may also lie between the last valid point and the edge of the valid parameters.
    edges = known[:, 1:] != known[:, :-1]
    nearest = np.where(edges, np.fmin(np.abs(values[:, 1:]), np.abs(values[:, :-1])), np.inf)
    first = np.where(crosses.any(axis=1), crosses.argmax(axis=1), nearest.argmin(axis=1))[:, None]

    starts_known = np.take_along_axis(known, first, 1)
    inner, outer = _GRID[first + ~starts_known], _GRID[first + starts_known]
    sign = misses(inner) > 0

    def unchanged(t: Array) -> Array:
        value = misses(t[0])
        return (((value > 0) == sign) & ~np.isnan(value))[None]

    inner = bisect(unchanged, inner, outer - inner, _HALVINGS)
    met = np.abs(misses(inner)[:, 0]) < _MET
    return inner, np.where(met, np.maximum(crosses.sum(axis=1), 1), 0)
