"""Exact derivatives for the Weibull, the exponential and their tilts: about nine times faster than differences."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._core.model import Model
from .._core.numerics import Array
from ._objective import Objective
from ._sample import Sample

# Each parameter as log tilt (0), log shape (1) or log scale (2), and −1 where it is a rate.
_LAYOUTS = {
    "exp": [(2, -1)],
    "weibull": [(1, 1), (2, 1)],
    "moee": [(0, 1), (2, -1)],
    "moew": [(1, 1), (0, 1)],
}


def likelihood(model: Model, sample: Sample, fixed: Mapping[str, Any]) -> Objective:
    """The fastest form of the log-likelihood for these data."""
    covered = model.name in _LAYOUTS and not sample.between.time.size and not sample.entered.time.size
    return (TiltedWeibull if covered else Objective)(model, sample, fixed)


class TiltedWeibull(Objective):
    """With H = (x/scale)^shape = e^w, a failure adds log(shape·H/x) and any row adds the terms of `_through_tilt`."""

    straight = False

    def derivatives(self, theta: Array, index: Array, steps: Array) -> tuple[Array, Array, Array]:
        layout = _LAYOUTS[self.model.name]
        natural = np.ones((3, len(index), 1))
        for (slot, sign), value in zip(layout, self.coordinates.params(theta[:, None], index), strict=True):
            natural[slot] = value**sign
        shaped = any(slot == 1 for slot, _ in layout)

        sums = np.zeros((10, len(index)))
        for group, failed in ((self.sample.exact, 1), (self.sample.running, 0)):
            for part, (time, _, weight) in group.tiles(index):
                sums[:, part] += _sums(time, weight, failed, shaped, *natural[:, part])
        slots, signs = np.array([layout[i] for i in self.coordinates.free]).T
        hessian = sums[np.array([[4, 5, 6], [5, 7, 8], [6, 8, 9]])[np.ix_(slots, slots)]]
        return sums[0], sums[1 + slots].T * signs, hessian.T * np.outer(signs, signs)


def _through_tilt(cumulative: Array, alpha: Array, power: int) -> tuple[Array, ...]:
    """−H − power·log(F + alpha·S), and its derivatives by t = log alpha and w = log H: t, w, tt, tw, ww."""
    minus = -cumulative
    tilted = alpha * np.exp(minus)
    denominator = tilted - np.expm1(minus)
    survival, ratio = tilted / denominator, cumulative / denominator
    by_t, gap = -power * survival, power * (cumulative - ratio)
    by_w = gap + minus
    return minus - power * np.log(denominator), by_t, by_w, by_t - by_t * survival, -by_t * ratio, by_w - gap * ratio


def _sums(time: Array, weight: Array, failed: int, shaped: bool, alpha: Array, shape: Array, scale: Array) -> Array:
    """The value, the gradient and the upper triangle of the Hessian, by log alpha, log shape and log scale."""

    def total(values: Array) -> Array:
        return np.vecdot(values, weight)

    relative = time / scale
    w = shape * np.log(np.maximum(relative, 1e-300)) if shaped else None
    terms = _through_tilt(relative if w is None else np.exp(w), alpha, 1 + failed)
    value, t, by_w, tt, tw, ww = map(total, terms)
    count, k = weight.sum(axis=1), shape[:, 0]
    failures = failed * count
    value += count * np.log(alpha[:, 0]) + failures * np.log(k / scale[:, 0])
    by_w += failures
    a = ta = aa = ab = np.zeros_like(value)
    if w is not None:
        own = failed * total(w)
        value += own * (1 - 1 / k)
        a, ta, bent = total(terms[2] * w) + own, total(terms[4] * w), terms[5] * w
        a, aa, ab = a + failures, a + total(bent * w), -k * (total(bent) + by_w)
    return np.array([value, t + count, a, -k * by_w, tt, ta, -k * tw, aa, ab, k * k * ww])
