"""The log-likelihood and its derivatives at given parameters, for teaching and for users' own optimisers."""

import numbers
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.law import Law
from .._core.model import Model
from .._core.numerics import Array, Real, softplus
from .._core.quadrature import Laws, integrate
from .._families.distribution import Subject, resolve, resolve_one
from .._families.family import Family, model_of
from .._lifedata.reading import Data, Frame, read
from .._lifedata.rows import Rows
from .._rstyle.broadcast import apply, as_numbers
from .._rstyle.labels import Shaped
from ._model.admission import for_model
from ._model.derivatives import differences
from ._model.sample import Sample
from ._model.terms import log_likelihood
from ._search.coordinates import ONLY


def loglik(
    x: Data,
    family: Subject,
    *params: ArrayLike,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
    **named: ArrayLike,
) -> Shaped:
    """The log-likelihood of the data.

    Parameters
    ----------
    x, event, upper, entry, weights, cutoff, data
        The data, as in `fit`.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    float or ndarray
        The parameters broadcast, so a grid of them gives a surface. Invalid ones give NaN, with a RuntimeWarning.

    Examples
    --------
    >>> loglik([1, 2, 3], "exp", rate=[0.5, 1]).round(4)
    array([-5.0794, -6.    ])
    """
    chosen, values = resolve(family, params, named)
    sample = _sample(read(x, event, upper, entry, weights, cutoff, data), model_of(chosen), values)

    def kernel(*flat: Array) -> Array:
        columns = [np.reshape(value, (-1, 1)) for value in np.broadcast_arrays(*flat)]
        return log_likelihood(model_of(chosen), sample, columns, np.zeros(np.broadcast(0, *flat).size, int))[:, 0]

    return apply(kernel, model_of(chosen), {}, values)


def score(
    x: Data,
    family: Subject,
    *params: ArrayLike,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
    **named: ArrayLike,
) -> pd.Series:
    """The gradient of the log-likelihood.

    Parameters
    ----------
    x, event, upper, entry, weights, cutoff, data
        The data, as in `fit`.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    Series
        By parameter. It is NaN for a shape that a failure at 0 pins to one value.

    Examples
    --------
    >>> score([1, 2, 3], "exp", rate=1).round(6).to_dict()
    {'rate': -3.0}
    """
    chosen, values = resolve_one(family, params, named)
    slopes, _ = _derivatives(read(x, event, upper, entry, weights, cutoff, data), model_of(chosen), np.array(values))
    return pd.Series(slopes, pd.Index(chosen.parameters, name="parameter"), name="score")


def observed_information(
    x: Data,
    family: Subject,
    *params: ArrayLike,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
    **named: ArrayLike,
) -> pd.DataFrame:
    """Minus the Hessian of the log-likelihood.

    Parameters
    ----------
    x, event, upper, entry, weights, cutoff, data
        The data, as in `fit`.
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> observed_information([1, 2, 3], "exp", rate=0.5).round(6).to_numpy()
    array([[12.]])
    """
    chosen, values = resolve_one(family, params, named)
    return _matrix(
        chosen,
        -_derivatives(read(x, event, upper, entry, weights, cutoff, data), model_of(chosen), np.array(values))[1],
    )


def expected_information(
    family: Subject, *params: ArrayLike, stop_time: float = np.inf, **named: ArrayLike
) -> pd.DataFrame:
    """Fisher's information in one unit: the covariance of its score.

    Parameters
    ----------
    family, *params, **named
        A name or a Family with its parameters, or a bound distribution or a Fit.
    stop_time : float
        At which the unit is censored, if it has not failed.

    Returns
    -------
    DataFrame
        A parameter that moves an end of the support has infinite information, unless the density vanishes there
        faster than linearly; its other entries are then NaN.

    Examples
    --------
    The tilt's entry is 1/(3·alpha²) for any baseline.

    >>> round(float(expected_information("moee", 2, 0.5).loc["alpha", "alpha"]), 6)
    0.083333
    """
    chosen, values = resolve_one(family, params, named)
    if not isinstance(stop_time, numbers.Real) or not float(stop_time) > model_of(chosen).span[0]:
        raise ValueError(f"stop_time must be one number, after the start of the support; got {stop_time!r:.60}")
    with np.errstate(all="ignore"):
        return _matrix(chosen, score_covariances(model_of(chosen), np.array(values), np.full(1, stop_time, float))[0])


def _matrix(family: Family, values: Array) -> pd.DataFrame:
    return pd.DataFrame(values, pd.Index(family.parameters, name="parameter"), list(family.parameters))


def _sample(rows: Rows, model: Model, values: Sequence[ArrayLike] | Array) -> Sample:
    """Whether a failure at an end of the support can be taken depends on the parameters at hand."""
    arrays = [as_numbers(name, value).astype(float) for name, value in zip(model.names, values, strict=True)]
    with np.errstate(all="ignore"):
        return Sample(for_model(rows, model, {}, arrays))


def _sizes(model: Model, values: Array) -> Array:
    """A change in each parameter that would count as large."""
    spread = model.law(*values).spread().item()
    sizes = [
        spread**k.unit if k.signed else k.per_link(v) for k, v in zip(model.parameters.values(), values, strict=True)
    ]
    if 0 in sizes:
        raise ValueError(f"{model.names[sizes.index(0)]} lies at an end of its range, where there are no derivatives")
    return np.array(sizes)


def _derivatives(rows: Rows, model: Model, values: Array) -> tuple[Array, Array]:
    """Differences along the Hessian's own axes, extrapolated twice to a step of zero."""
    sample = _sample(rows, model, values)
    with np.errstate(all="ignore"):
        sizes = _sizes(model, values)
        # A failure at an end of the support may have a finite density at one value of a shape alone.
        law = model.law(*(values + 1e-6 * np.diag(sizes)).T[..., None])
        on_end = sample.exact.time[np.isin(sample.exact.time, model.span)]
        smooth = np.broadcast_to(np.isfinite(law.log_density(on_end)).all(axis=-1), len(values))
        changes, size = np.diag(sizes)[smooth], smooth.sum()

        def at(steps: Array) -> tuple[Array, ...]:
            def function(points: Array) -> Array:
                return log_likelihood(model, sample, list((values + points[0] @ changes).T[:, None]), ONLY)

            return tuple(part[0] for part in differences(function, np.zeros((1, size)), steps[None])[1:])

        rough = at(1e-6 * np.eye(size))[1]
        if not np.isfinite(rough).all():
            raise ValueError("the log-likelihood has no derivatives here: it is not finite, or this is on a constraint")
        curvature, axes = np.linalg.eigh(rough)
        steps = axes * np.minimum(0.02 * np.sqrt(sample.rows.weight.sum() / np.abs(curvature)), 0.02)
        while not np.isfinite(at(8 * steps)[1]).all() and np.abs(steps).max() > 1e-7:
            steps /= 4  # keep well clear of a constraint or an end of the support
        parts = zip(at(steps), at(steps / 2), at(steps / 4), strict=True)
        gradient, hessian = ((wide - 20 * middle + 64 * narrow) / 45 for wide, middle, narrow in parts)
    every_slope, every_bend = np.full(len(values), np.nan), np.full((len(values), len(values)), np.nan)
    every_slope[smooth], every_bend[np.ix_(smooth, smooth)] = gradient, (hessian + hessian.T) / 2
    return every_slope / sizes, every_bend / np.outer(sizes, sizes)


def _slope(function: Callable[[Real], Array], step: Real) -> Array:
    return (8 * (function(step) - function(-step)) - (function(2 * step) - function(-2 * step))) / (12 * step)


def score_covariances(model: Model, values: Array, stops: Array) -> Array:
    """A matrix for each of these times of censoring."""
    law, size = model.law(*values), len(values)
    middle, origin = law.rough_middle(), law.axis.lower if np.isfinite(law.axis.lower) else 0.0

    def moved(i: int, by: Real) -> Law:
        return model.law(*(values + by * np.eye(size)[i]))

    def log_survival(i: int, by: Real) -> Array:
        return -softplus(moved(i, by).log_odds(stops))

    def natural_change(i: int, large: float) -> float:
        """A change that is not large, and moves the log-odds at the median by at most 1."""
        return large / max(1, large * abs(_slope(lambda h: moved(i, h).link.value(middle), 1e-6 * large)[0]))

    changes = np.array([natural_change(i, large) for i, large in enumerate(_sizes(model, values))])
    change_of_u = 1 / max(1, np.exp(law.link.forward(middle)[1]).max())

    def score_of(i: int, u: Array, by_u: Array) -> Array:
        # At fixed u and then corrected to fixed x, so that no step crosses an end of the support.
        step = 3e-4 * changes[i]
        shift = _slope(lambda h: moved(i, h).axis.value(u, origin), step) * np.exp(-law.axis.log_width(u))
        at_fixed_u = _slope(lambda h: moved(i, h).log_density_on_axis(u), step)
        return (at_fixed_u - by_u * np.nan_to_num(shift, posinf=0, neginf=0)) * changes[i]

    def integrand(_: Law, u: Array, first: Array, second: Array) -> tuple[Array, Array]:
        by_u = _slope(lambda h: law.log_density_on_axis(u + h), 3e-4 * change_of_u)
        scores = np.array([score_of(i, u, by_u) for i in range(size)])
        one, other = (np.take_along_axis(scores, which[None], 0)[0] for which in (first, second))
        envelope = np.hypot(one, 1) * np.hypot(other, 1)  # so that the panels follow a score that grows in a tail
        return law.link.log_density(u) + np.log(envelope), one * other / envelope

    irregular = np.zeros((len(stops), size), bool)
    for end, tail in zip(("lower", "upper"), law.tails(), strict=True):
        moves = [getattr(moved(i, 1e-3 * changes[i]).axis, end) != getattr(law.axis, end) for i in range(size)]
        irregular |= np.array(moves, bool) & (np.min(tail.exponent) <= 2) & (stops >= getattr(law.axis, end))[:, None]
    which, first, second = np.nonzero(np.triu(np.ones((len(stops), size, size))))
    skip = irregular[which, first] | irregular[which, second]
    laws, matrix = Laws(model, list(values), len(first)), np.empty((len(stops), size, size))
    entries = integrate(laws, integrand, first, second, stop=stops[which], skip=skip).value
    entries = np.where(skip, np.where(first == second, np.inf, np.nan), entries)
    matrix[which, first, second] = matrix[which, second, first] = entries

    # Not to have failed by then is one more outcome.
    scores = np.transpose([_slope(partial(log_survival, i), 3e-4 * changes[i]) * changes[i] for i in range(size)])
    chance = np.exp(log_survival(0, 0.0))[:, None, None]
    matrix += np.where(chance > 0, chance * scores[:, :, None] * scores[:, None], 0)
    return matrix / np.outer(changes, changes)


def gradient_of(model: Model, values: Array, function: Callable[[Law], Real]) -> Array:
    """Of a function of the law, by each parameter."""

    def moved(direction: Array, by: Real) -> Array:
        return np.asarray(function(model.law(*(values + by * direction))))

    sizes = _sizes(model, values)
    return np.ravel([_slope(partial(moved, direction), 3e-4) for direction in np.diag(sizes)]) / sizes
