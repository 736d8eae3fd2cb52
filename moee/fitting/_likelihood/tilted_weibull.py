"""Exact derivatives for the tilted Weibull and its special cases: about nine times faster than differences.

Write H = (x/scale)^shape = e^w, S₀ = e^−H, and D = 1 − S₀ + alpha·S₀. A unit still running at x adds
log alpha − H − log D to the log-likelihood, and a failure adds log(shape/x) + w − log D more.
The variables are t = log alpha, k = log shape and s = log scale, so that ∂w/∂k = w and ∂w/∂s = −shape.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._core.model import Model
from ..._core.numerics import Array
from ..._core.parameters import WeibullPart
from .derivatives import Derivatives
from .sample import Sample, Tile

_ORDER = WeibullPart.TILT, WeibullPart.SHAPE, WeibullPart.SCALE


def applies(model: Model, sample: Sample) -> bool:
    return bool(model.as_tilted_weibull) and not sample.between.time.size and not sample.entered.time.size


def derivatives(model: Model, sample: Sample, params: Sequence[Array], index: Array, free: list[int]) -> Derivatives:
    """By the logs of the parameters at the positions `free`. Each parameter has the shape (problems, 1)."""
    parts, signs = _layout(model)
    natural = dict.fromkeys(_ORDER, np.ones((len(index), 1)))
    natural |= {part: value if sign > 0 else 1 / value for part, value, sign in zip(parts, params, signs, strict=True)}

    # With the problems last, a sum over the tiles runs along contiguous memory.
    value, gradient, hessian = np.zeros(len(index)), np.zeros((3, len(index))), np.zeros((3, 3, len(index)))
    for group, failed in ((sample.exact, True), (sample.running, False)):
        for tile in group.tiles(index):
            alpha, shape, scale = (natural[part][tile.problems] for part in _ORDER)
            sums = _sums(tile, failed, alpha, shape if WeibullPart.SHAPE in parts else None, scale)
            for total, piece in zip((value, gradient, hessian), sums, strict=True):
                total[..., tile.problems] += piece

    wanted, signs = np.array([_ORDER.index(parts[i]) for i in free]), signs[free]
    return Derivatives(value, gradient[wanted].T * signs, hessian[wanted[:, None], wanted].T * (signs[:, None] * signs))


@lru_cache(64)
def _layout(model: Model) -> tuple[list[WeibullPart], Array]:
    """What each parameter is, and −1 where it is a rate, which is 1/scale."""
    parts = [model.as_tilted_weibull[name] for name in model.names]
    return parts, np.array([kind.unit or 1 for kind in model.parameters.values()])


class _ByTiltAndW(NamedTuple):
    """−H − power·log D, and its first and second derivatives by t and w."""

    value: Array
    t: Array
    w: Array
    tt: Array
    tw: Array
    ww: Array


def _by_tilt_and_w(cumulative_hazard: Array, alpha: Array, power: int) -> _ByTiltAndW:
    minus_h = -cumulative_hazard
    tilted = alpha * np.exp(minus_h)
    denominator = tilted - np.expm1(minus_h)
    survival, ratio = tilted / denominator, cumulative_hazard / denominator
    by_t = -power * survival
    log_d_by_w = power * (cumulative_hazard - ratio)  # of −power·log D
    by_w = log_d_by_w + minus_h
    value = minus_h - power * np.log(denominator)
    return _ByTiltAndW(value, by_t, by_w, by_t - by_t * survival, -by_t * ratio, by_w - log_d_by_w * ratio)


def _sums(tile: Tile, failed: bool, alpha: Array, shape: Array | None, scale: Array) -> Derivatives:
    """By t, k and s, with the problems last. A `shape` of None is 1 for good, which spares a log and an exp."""

    def total(values: Array) -> Array:
        return np.vecdot(values, tile.weight)

    relative = tile.time / scale
    w = None if shape is None else shape * np.log(np.maximum(relative, 1e-300))
    rows = _by_tilt_and_w(relative if w is None else np.exp(w), alpha, power=2 if failed else 1)
    sums = _ByTiltAndW(*map(total, rows))
    units, power = tile.weight.sum(axis=1), 1.0 if shape is None else shape[:, 0]
    failures = units * failed

    value = sums.value + units * np.log(alpha[:, 0]) + failures * np.log(power / scale[:, 0])
    by_w = sums.w + failures
    t, s = sums.t + units, -power * by_w
    ts, ss = -power * sums.tw, power * power * sums.ww
    k = tk = kk = ks = np.zeros_like(value)
    if w is not None:
        w_of_failures, bend = total(w) * failed, rows.ww * w
        value += w_of_failures * (1 - 1 / power)  # log(1/x) + w, less the log(1/scale) above
        through_w = total(rows.w * w) + w_of_failures
        k, tk = through_w + failures, total(rows.tw * w)
        kk, ks = through_w + total(bend * w), -power * (total(bend) + by_w)
    return Derivatives(value, np.array([t, k, s]), np.array([[sums.tt, tk, ts], [tk, kk, ks], [ts, ks, ss]]))
