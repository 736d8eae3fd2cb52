"""Exact derivatives for the tilted Weibull and its special cases, which are much faster than differences.

Write H = (x/scale)^shape = e^w, S₀ = e^−H, and D = 1 − S₀ + alpha·S₀. A unit still running at x adds
log alpha − H − log D to the log-likelihood, and a failure adds log(shape/x) + w − log D more.
The variables are t = log alpha, k = log shape and s = log scale, so that ∂w/∂k = w and ∂w/∂s = −shape.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._core.model import Model
from ..._core.numerics import Array, Real
from ..._core.parameters import WeibullPart
from ..._lifedata.rows import Rows
from .derivatives import Derivatives, RowDerivatives
from .sample import Sample

_LARGEST_EXPONENT = 708.0  # e^H overflows soon after, and D is 1 by then for any alpha short of the overflow bound
_ORDER = WeibullPart.TILT, WeibullPart.SHAPE, WeibullPart.SCALE
# Where the derivatives by those stand among the parts that `_chain_rule` gives. The value is first.
_PARTS, _GRADIENT, _HESSIAN = 10, np.array([1, 2, 3]), np.array([[4, 5, 6], [5, 7, 8], [6, 8, 9]])


def applies(model: Model, sample: Sample) -> bool:
    return bool(model.hints.as_tilted_weibull) and sample.only_right_censored


def derivatives(model: Model, sample: Sample, params: Sequence[Array], index: Array, free: list[int]) -> Derivatives:
    """By the logs of the parameters at the positions `free`. Each parameter has the shape (problems, 1)."""
    total = np.zeros((_PARTS, len(index)))
    for kind, failed in ((sample.exact, 1.0), (sample.running, 0.0)):
        for tile in kind.tiles(index):
            natural = _natural(model, [each[tile.problems] for each in params])
            total[:, tile.problems] += _chain_rule(tile.time, failed, tile.weight, natural, summed=True)
    gradient, hessian = _by_own_parameters(model, free, total)
    return Derivatives(total[0], gradient.T, hessian.T)


def row_derivatives(model: Model, rows: Rows, params: Sequence[Array], free: list[int]) -> RowDerivatives:
    """The same for each row, with its weight. A parameter has the shape (problems, rows or 1)."""
    failed = (rows.lower == rows.upper).astype(float)
    parts = _chain_rule(rows.lower, failed, rows.weight, _natural(model, params), summed=False)
    return RowDerivatives(parts[0], *_by_own_parameters(model, free, parts))


class _Natural(NamedTuple):
    """None is 1 for good, which spares most of the work."""

    alpha: Array | None
    shape: Array | None
    scale: Array


def _natural(model: Model, params: Sequence[Array]) -> _Natural:
    own: list[Any] = [None, None, None]
    for (place, sign), value in zip(_layout(model), params, strict=True):
        own[place] = value if sign > 0 else 1 / value
    alpha, shape, scale = own
    return _Natural(alpha, shape, np.ones((len(params[0]), 1)) if scale is None else scale)


def _by_own_parameters(model: Model, free: list[int], parts: Array) -> tuple[Array, Array]:
    """The gradient and the Hessian, from what `_chain_rule` gives."""
    first, second, rates = _selection(model, tuple(free))
    gradient, hessian = parts[first], parts[second]
    for variable in rates:
        for part in (gradient[variable], hessian[variable], hessian[:, variable]):
            np.negative(part, out=part)
    return gradient, hessian


@lru_cache(64)
def _selection(model: Model, free: tuple[int, ...]) -> tuple[Array, Array, list[int]]:
    places = [_layout(model)[i][0] for i in free]
    rates = [variable for variable, i in enumerate(free) if _layout(model)[i][1] < 0]
    return _GRADIENT[places], _HESSIAN[np.ix_(places, places)], rates


@lru_cache(64)
def _layout(model: Model) -> list[tuple[int, int]]:
    """For each parameter, its place among t, k and s; and −1 if it is a rate, which is 1/scale."""
    return [
        (_ORDER.index(model.hints.as_tilted_weibull[name]), kind.unit or 1) for name, kind in model.parameters.items()
    ]


class _ByTiltAndW(NamedTuple):
    """log S, less log D for a failure, and its first and second derivatives by t and w."""

    value: Array
    t: Array
    w: Array
    tt: Array
    tw: Array
    ww: Array


def _by_tilt_and_w(cumulative_hazard: Array, alpha: Array, failed: Real) -> _ByTiltAndW:
    odds, power = np.expm1(np.minimum(cumulative_hazard, _LARGEST_EXPONENT)), 1 + failed  # before the tilt
    share = 1 / (odds + alpha)
    survival, over_d = alpha * share, (odds + 1) * share
    shared, ratio = power * survival, cumulative_hazard * over_d
    log_d_by_w = power * (cumulative_hazard - ratio)  # of −power·log D
    by_t, by_w = 1 - shared, log_d_by_w - cumulative_hazard
    value = (np.log(alpha) - cumulative_hazard) + power * np.log(over_d)
    if isinstance(failed, np.ndarray) or not failed:
        # A survivor's terms cancel where S is near 1, and there may be billions of them.
        early, cdf = (survival > 0.5) & (failed == 0), odds * share
        value, by_t = np.where(early, np.log1p(-cdf), value), np.where(early, cdf, by_t)
    return _ByTiltAndW(value, by_t, by_w, shared * (survival - 1), shared * ratio, by_w - log_d_by_w * ratio)


def _chain_rule(time: Array, failed: Real, weight: Array, natural: _Natural, summed: bool) -> Array:
    """The value and its derivatives by t, k and s, as (parts, problems), and by row too unless they are `summed`."""

    def total(values: Array) -> Array:
        return np.vecdot(values, weight) if summed else values * weight

    relative = time / natural.scale
    w = None if natural.shape is None else natural.shape * np.log(np.maximum(relative, 1e-300))
    cumulative_hazard = relative if w is None else np.exp(w)
    if natural.alpha is None:
        minus_h = -cumulative_hazard
        summed_h = total(minus_h)
        none = np.zeros(summed_h.shape)
        rows, sums = (_ByTiltAndW(each, none, each, none, none, each) for each in (minus_h, summed_h))
    else:
        rows = _by_tilt_and_w(cumulative_hazard, natural.alpha, failed)
        sums = _ByTiltAndW(*map(total, rows))
    shape, scale = (1.0 if each is None else each[:, 0] if summed else each for each in natural[1:])
    failures = total(np.ones(time.shape[1])) * failed

    value = sums.value + failures * np.log(shape / scale)
    by_w = sums.w + failures
    t, s = sums.t, -shape * by_w
    ts, ss = -shape * sums.tw, shape * shape * sums.ww
    k = tk = kk = ks = np.zeros(value.shape)
    if w is not None:
        w_of_failures, bend = total(w) * failed, rows.ww * w
        value += w_of_failures * (1 - 1 / shape)  # log(1/x) + w, less the log(1/scale) above
        through_w = total(rows.w * w) + w_of_failures
        k, tk = through_w + failures, tk if natural.alpha is None else total(rows.tw * w)
        kk, ks = through_w + total(bend * w), -shape * (total(bend) + by_w)
    return np.array([value, t, k, s, sums.tt, tk, ts, kk, ks, ss])
