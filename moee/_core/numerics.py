"""Elementary functions that stay accurate where the textbook formula cancels or overflows."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array: TypeAlias = NDArray[Any]
Real: TypeAlias = Array | float
Mask: TypeAlias = Array | np.bool_

EPS = float(np.finfo(float).eps)
HUGE = float(np.finfo(float).max)
_GAP_POWERS = np.arange(12.0, 1, -1)
_GAP_SERIES = 1 / special.factorial(_GAP_POWERS)


def patch(value: Array, where: Mask, formula: Callable[[], Real]) -> Array:
    """Replace `value` by `formula()` in the rare places that need it, and pay only when there are some."""
    return np.where(where, formula(), value) if np.count_nonzero(where) else value  # `any` takes thrice as long


def mend(value: Any, where: Any, formula: Callable[..., Any], *args: Any) -> Any:
    """The same, in place, with `formula` applied to just those elements of `args`. `where` has the shape of `value`."""
    if where.ndim == 0:
        return np.float64(formula(*args)) if where else value
    index = where.ravel().nonzero()[0]
    if not index.size:
        return value
    if not value.flags.c_contiguous:
        value = value.copy()
    value.ravel()[index] = formula(*[_at(each, index, where) for each in args])  # quicker than `put`
    return value


def _at(values: Any, index: Array, where: Array) -> Any:
    if not isinstance(values, np.ndarray):
        return values
    if values.shape == where.shape:
        return values.take(index)
    if values.shape == (*where.shape[:-1], 1):  # as a parameter is, in a likelihood
        return values.take(index // where.shape[-1])
    return np.broadcast_to(values, where.shape)[where]


def outside(values: Any, low: float, high: float) -> Mask | None:
    """Where they are not strictly within, or None if nowhere. argmin is thrice as quick as min on short arrays."""
    if values.ndim == 0:
        return None if low < values < high else np.True_
    if low < values.item(values.argmin()) and values.item(values.argmax()) < high:
        return None
    return ~((values > low) & (values < high))


def softplus(z: Real) -> Array:
    """log(1 + e^z): the cumulative hazard at log-odds z. It is faster than np.logaddexp."""
    return np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z)))


def expit(z: Real) -> Array:
    """The probability with log-odds z, down to the smallest subnormal number."""
    return np.exp(np.minimum(z, 0)) / (1 + np.exp(-np.abs(z)))


def logit(p: Real) -> Array:
    return np.log(np.divide(p, 1 - p))


def logit_of_log(log_p: Real) -> Array:
    return log_p - np.log(-np.expm1(log_p))


def normal_quantile(level: float) -> float:
    """How many standard errors a two-sided interval reaches to each side."""
    return float(special.ndtri((1 + level) / 2))


def log_logistic_density(z: Real) -> Array:
    """log(F·S) at log-odds z."""
    size = np.abs(z)
    return -size - 2 * np.log1p(np.exp(-size))


def log1mexp(t: Array) -> Array:
    """log(1 − e^t) for t ≤ 0; −inf where rounding has made t positive, or inf − inf has made it NaN."""
    return np.log(-np.expm1(np.fmin(t, 0)))


def log_probability_between(low: Array, high: Array) -> Array:
    """log(F(high) − F(low)) from log-odds, as F(high)·S(low)·(1 − odds ratio), which cancels in neither tail."""
    return log1mexp(low - high) - softplus(-high) - softplus(low)


def log1p_gap(y: Array) -> Array:
    """(y − log(1 + y)) / y for y ≥ 0, by the series of atanh where the difference cancels."""
    gap = np.asarray(1 - np.log1p(y) / y)
    if (small := y < 0.1).any():
        r = (t := y[small]) / (2 + t)
        s = r * r
        gap[small] = r - 2 * s / (2 + t) * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * (1 / 9 + s / 11))))
    return gap


def expm1_gap(t: Array, grown: Array | None = None) -> Array:
    """e^t − 1 − t, by its series where the difference cancels. `grown` is e^t − 1, if that is at hand."""
    return mend((np.expm1(t) if grown is None else grown) - t, abs(t) < 0.2, _expm1_gap_series, t)


def _expm1_gap_series(t: Array) -> Array:
    if t.size < 100:  # then two calls beat twenty
        return np.power.outer(t, _GAP_POWERS) @ _GAP_SERIES
    total = t * _GAP_SERIES[0]
    for coefficient in _GAP_SERIES[1:]:
        total += coefficient
        total *= t
    return total * t


def gauss_rule(size: int) -> tuple[Array, Array]:
    """Gauss and Legendre's nodes on (0, 1), and their weights, which add up to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return (1 + nodes) / 2, weights / 2


def lobatto_rule(size: int) -> tuple[Array, Array]:
    """Likewise. Unlike Gauss's rule it has nodes at the ends, so that no jump can hide beside them."""
    polynomial = np.polynomial.Legendre.basis(size - 1)
    nodes = np.r_[-1, np.sort(polynomial.deriv().roots().real), 1]
    return (1 + nodes) / 2, 1 / (size * (size - 1) * polynomial(nodes) ** 2)


def logistic_masses(t: Array) -> Array:
    """The trapezoid rule's weights at evenly spaced t, for a mean over logistic log-odds at the nodes sinh t."""
    return expit(np.sinh(t)) * expit(-np.sinh(t)) * np.cosh(t) * (t[1] - t[0])


def continued_fraction(first: Array, term: Callable[[int], tuple[Real, Real]]) -> Array:
    """first + a₁/(b₁ + a₂/(b₂ + …)) with (aᵢ, bᵢ) = term(i), by Lentz's recurrence."""
    value, upper, lower = first, first, np.zeros_like(first)
    settled = np.zeros(first.shape, bool)
    for i in range(1, 5000):
        a, b = term(i)
        upper, lower = b + a / upper, 1 / (b + a * lower)
        value = np.where(settled, value, value * upper * lower)
        settled = settled | ~(np.abs(upper * lower - 1) > 2 * EPS)
        if settled.all():
            break
    return value


def take(values: tuple[Real, ...], index: Any) -> tuple[Any, ...]:
    """Index each array, and leave scalars as they are."""
    return tuple(v[index] if isinstance(v, np.ndarray) and v.ndim else v for v in values)
