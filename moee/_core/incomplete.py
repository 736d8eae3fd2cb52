"""The incomplete gamma and beta functions as links.

SciPy computes them where it can. Continued fractions take over where its results underflow, and give
the ratio of density to tail directly, so the hazard does not come from two huge logs that cancel.
"""

from typing import Literal

import numpy as np
from scipy import special

from .linear import ONE, ORDINARY, Point, moderate, not_tiny
from .links import NORMAL, Link, density_from_log, with_slope
from .numerics import (
    EPS,
    Array,
    Real,
    continued_fraction,
    expit,
    expm1_gap,
    gauss_rule,
    mend,
    patch,
    softplus,
)
from .roots import solve

_SMALLEST = 1e-30
_UNDERFLOWS = -690.0  # the log of a share that is about to
_MODERATE_SHAPE = 200.0  # up to this, SciPy's own far tails are good to 1e-12
_SERIES_SHAPE = 10.0  # a larger one needs too many terms
_SERIES_VALUES, _SERIES_PER_SHAPE = 4000, 8  # the fewest values, in all and for each shape, that repay the series
_CANCELLED = 0.05  # an upper tail below this is not taken as 1 minus the lower
# Below this size of lam, rounding the gamma's argument would cost digits, so the tail is integrated instead.
_NEAR_NORMAL = 0.1
_TAIL_RULE = gauss_rule(28)
_TAIL_DEPTH = 52.0  # of the log density's parabola, at the end of that integral; the true fall is at least 38
_NEARLY_NORMAL = 1e-3  # below this, the cube root of Wilson and Hilferty (1931) gives quantiles to 1e-7


class Gamma(Link):
    """From log y to the log-odds of P(shape, y)."""

    def __init__(self, shape: Real) -> None:
        self.shape = shape

    def log_density(self, u: Array) -> Array:
        # Centred on the mode, since shape·u, y and log Γ(shape) cancel for a large shape.
        k = self.shape
        w = u - np.log(k)
        gap = patch(k * (np.expm1(w) - w), w > 700, lambda: np.exp(u) - k * (1 + w))
        return _log_peak(k) - gap

    def forward(self, u: Array) -> tuple[Array, Real]:
        log_density = self.log_density(u)
        k, y = np.broadcast_arrays(self.shape, np.exp(u))
        lower = np.asarray(_lower_gamma(self.shape, y))
        upper = np.asarray(1 - lower)
        cancelled = upper < _CANCELLED
        upper[cancelled] = special.gammaincc(k[cancelled], y[cancelled])
        z, log_slope = _odds_and_slope(lower, upper, log_density)

        smallest = np.where(k > 1e4, 1e-5, _SMALLEST)  # SciPy cuts its series short for a large shape
        if (tiny := y < 1e-300).any():
            # P is y^k/Γ(1 + k) here, and may be close to 1 if k is tiny too.
            a = k[tiny]
            log_gamma = np.where(a < 1e-6, a * (a * np.pi**2 / 12 - np.euler_gamma), special.gammaln(1 + a))
            log_lower = a * np.broadcast_to(u, k.shape)[tiny] - log_gamma
            log_upper = np.log(-np.expm1(log_lower))
            z[tiny], log_slope[tiny] = log_lower - log_upper, np.log(a) - log_upper
        if (left := (lower < smallest) & ~tiny).any():
            a, t = k[left], y[left]
            fraction = continued_fraction(a, lambda i: ((i // 2 if i % 2 == 0 else -(a + i // 2)) * t, a + i))
            z[left], log_slope[left] = _from_tail(log_density[left], np.log(fraction))
        if (right := (upper < smallest) & (y > k + 1)).any():
            a, t = k[right], np.minimum(y[right], 1e300)
            fraction = continued_fraction(t - a + 1, lambda i: (i * (a - i), t - a + 1 + 2 * i))
            log_ratio = np.where(t < 1e300, np.log(fraction), np.broadcast_to(u, k.shape)[right])
            mirrored, log_slope[right] = _from_tail(log_density[right], log_ratio)
            z[right] = -mirrored
        return z, log_slope

    def rough_inverse(self, v: Array) -> Array:
        k, z = np.broadcast_arrays(self.shape, v)
        y, left = np.empty(z.shape), z < 0
        y[left] = special.gammaincinv(k[left], expit(z[left]))
        y[~left] = special.gammainccinv(k[~left], expit(-z[~left]))
        leading_term = (special.gammaln(k + 1) - softplus(-z)) / k
        return np.where(y < 1e-100, leading_term, np.log(np.where(np.isinf(y), z + k, y)))

    def inverse(self, v: Array) -> Array:
        return solve(lambda u, shape: Gamma(shape).forward(u), v, self.rough_inverse, self.shape)

    def carry(self, point: Point) -> None:
        k, y = moderate(self.shape, high=_MODERATE_SHAPE), not_tiny(point.linear())
        lower = _lower_gamma(k, y)
        upper = mend(ONE - lower, lower > 1 - _CANCELLED, special.gammaincc, k, y)
        point.value = lower / upper
        if point.sloped:
            point.stretch(np.exp(_log_gamma_density(k, y)) / upper / upper)

    def probability(self, point: Point, lower: bool, log: bool) -> Array:
        if log:
            return super().probability(point, lower, log)
        y = point.linear()
        result = (_lower_gamma if lower else special.gammaincc)(moderate(self.shape, high=_MODERATE_SHAPE), y)
        point.value = np.minimum(y, result)  # both must be ordinary
        return result

    def density(self, point: Point, log: bool) -> Array:
        k = moderate(self.shape, high=_MODERATE_SHAPE)
        if point.logged:
            log_density = k * point.value - np.exp(point.value) - special.gammaln(k)
        else:
            log_density = _log_gamma_density(k, not_tiny(point.value))
        return with_slope(log_density, point, log)


def _log_gamma_density(k: Real, y: Real) -> Array:
    return (k - 1) * np.log(y) - y - special.gammaln(k)


def _lower_gamma(k: Real, y: Array) -> Array:
    """P(k, y). For small shapes and many values of each, its series takes about half SciPy's time."""
    if y.size < _SERIES_VALUES or y.size < _SERIES_PER_SHAPE * np.size(k) or not np.mean(k) < _SERIES_SHAPE:
        return special.gammainc(k, y)

    def leading_term(k: Real, y: Real) -> Array:
        return np.exp(k * np.log(y) - y - special.gammaln(k + 1))

    def end(k: Real) -> Real:
        return k + 4 * np.sqrt(k) + 3  # under 1 in 5,000 values lies beyond

    # The largest shape needs the most terms.
    largest, terms = float(min(np.max(k), _SERIES_SHAPE)), 0
    reach = float(end(largest))
    last = float(leading_term(largest, reach))
    while last > EPS / 8:
        terms += 1
        last *= reach / (largest + terms)

    # Horner's rule, with every coefficient times (k + 1)…(k + terms). NumPy's inner loop should be the long one.
    order: Literal["F", "C"] = "F" if np.size(k) > y.shape[-1] else "C"
    shapes, values = np.asarray(k, order=order)[()], np.asarray(y, order=order)
    total, coefficient = np.ones(np.broadcast(k, y).shape, order=order), 1.0
    for i in range(terms, 0, -1):
        coefficient = coefficient * (shapes + i)
        total *= values
        total += coefficient
    result = leading_term(k, y) * (total / coefficient)
    return mend(result, ~((y > ORDINARY[0]) & (y < end(k)) & (k <= largest)), special.gammainc, k, y)


class Prentice(Link):
    """From w to the log-odds of P(k, k·e^(lam·w)) with k = 1/lam², mirrored for lam < 0 (Prentice, 1974)."""

    def __init__(self, lam: Real) -> None:
        self.lam = lam

    def log_density(self, u: Array) -> Array:
        size = np.maximum(np.abs(self.lam), 1e-9)  # the peak differs from the normal's by lam²/12
        return np.log(size) + _log_peak(size**-2.0) - _fall(u, self.lam)

    def forward(self, u: Array) -> tuple[Array, Real]:
        lam, w = np.broadcast_arrays(self.lam, u)
        z, log_slope, near = np.empty(w.shape), np.empty(w.shape), np.abs(lam) < _NEAR_NORMAL
        if not near.all():
            own, size = lam[~near], np.abs(lam[~near])
            mirrored, by_gamma = Gamma(size**-2.0).forward(own * w[~near] - 2 * np.log(size))
            z[~near], log_slope[~near] = np.sign(own) * mirrored, by_gamma + np.log(size)
        if near.any():
            side = np.where(w[near] < 0, -1.0, 1.0)
            outwards = side * w[near], side * lam[near]
            log_density = Prentice(lam[near]).log_density(w[near])
            of_tail, log_slope[near] = _from_tail(log_density, _log_density_over_tail(*outwards))
            z[near] = -side * np.fmax(of_tail, -np.inf)
        return z, log_slope

    def rough_inverse(self, v: Array) -> Array:
        lam, normal = self.lam, NORMAL.inverse(v)
        size = np.maximum(np.abs(lam), _NEARLY_NORMAL)
        by_gamma = (Gamma(size**-2.0).rough_inverse(np.sign(lam) * v) + 2 * np.log(size)) / lam
        by_cube_root = np.where(lam == 0, normal, 3 * np.log1p(lam * (normal - lam / 3) / 3) / lam)
        return np.where(np.abs(lam) < _NEARLY_NORMAL, by_cube_root, by_gamma)

    def inverse(self, v: Array) -> Array:
        return solve(lambda u, lam: Prentice(lam).forward(u), v, self.rough_inverse, self.lam)

    def probability(self, point: Point, lower: bool, log: bool) -> Array:
        if isinstance(self.lam, np.ndarray) or abs(self.lam) < _NEAR_NORMAL:
            return super().probability(point, lower, log)
        return self._as_gamma(point).probability(point, lower == bool(self.lam > 0), log)

    def density(self, point: Point, log: bool) -> Array:
        if isinstance(self.lam, np.ndarray) or abs(self.lam) < _NEAR_NORMAL:
            return density_from_log(self, point, log)
        return self._as_gamma(point).density(point, log)

    def _as_gamma(self, point: Point) -> Gamma:
        """Takes the point to the gamma's variable."""
        k, w = self.lam**-2.0, point.log()
        point.value, point.factor = self.lam * w + np.log(k), point.factor * np.abs(self.lam)
        return Gamma(k)


def _fall(w: Array, lam: Real) -> Array:
    """(e^t − 1 − t)/lam² at t = lam·w: how far the log density lies below its peak."""
    t = lam * w
    return mend(expm1_gap(t) / (lam * lam), abs(t) < 1e-20, lambda near: near * near / 2, w)


def _log_density_over_tail(w: Array, lam: Array) -> Array:
    """For w ≥ 0, by Gauss's rule. A step s further on, the log density is lower by slope·s + bend·_fall(s)."""
    t = np.minimum(lam * w, 700)
    slope, bend = np.where(t < 700, w, t / lam) * special.exprel(t), np.exp(t)
    reach = 2 * _TAIL_DEPTH / (slope + np.hypot(slope, np.sqrt(2 * _TAIL_DEPTH * bend)))
    steps = reach * _TAIL_RULE[0][:, None]
    total = _TAIL_RULE[1] @ np.exp(-slope * steps - bend * _fall(steps, lam))
    return np.maximum(lam * w - 700, 0) - np.log(total * reach)


class Beta(Link):
    """From the log-odds of F to those of the regularised incomplete beta function I_F(a, b)."""

    def __init__(self, a: Real, b: Real) -> None:
        self.a, self.b = a, b

    def log_density(self, u: Array) -> Array:
        # Centred on the mode, as the gamma's is.
        a, b, mode = self.a, self.b, np.log(self.a) - np.log(self.b)
        fall = a * expm1_gap(softplus(-mode) - softplus(-u)) + b * expm1_gap(softplus(mode) - softplus(u))
        return _log_peak(a) + _log_peak(b) - _log_peak(a + b) - fall

    def forward(self, u: Array) -> tuple[Array, Real]:
        u, a, b, log_density = np.broadcast_arrays(u, self.a, self.b, self.log_density(u))
        small, left = expit(-np.abs(u)), u < 0
        shapes = np.where(left, a, b), np.where(left, b, a)
        near = special.betainc(*shapes, small)
        far = mend(1 - near, near > 1 - _CANCELLED, special.betaincc, *shapes, small)
        lower, upper = np.where(left, near, far), np.where(left, far, near)
        z, log_slope = _odds_and_slope(lower, upper, log_density)
        for sign, tail, p, q in ((1, lower, a, b), (-1, upper, b, a)):
            if (deep := (tail < 1e-250) | (sign * u < _UNDERFLOWS)).any():
                log_ratio = np.log(p[deep] * _beta_fraction(p[deep], q[deep], expit(sign * u[deep])))
                signed, log_slope[deep] = _from_tail(log_density[deep], log_ratio)
                z[deep] = sign * signed
        return z, log_slope

    def rough_inverse(self, v: Array) -> Array:
        a, b, z = np.broadcast_arrays(self.a, self.b, v)
        sides = [(a, b, z), (b, a, -z)]
        lower, upper = (special.betaincinv(p, q, expit(own)) for p, q, own in sides)
        # Where a share underflows, the first term of the series gives its log.
        log_lower, log_upper = (
            np.where(share > ORDINARY[0], np.log(share), (np.log(p) + special.betaln(p, q) - softplus(-own)) / p)
            for share, (p, q, own) in zip((lower, upper), sides, strict=True)
        )
        return log_lower - log_upper

    def inverse(self, v: Array) -> Array:
        return solve(lambda u, a, b: Beta(a, b).forward(u), v, self.rough_inverse, self.a, self.b)


def _beta_fraction(a: Array, b: Array, x: Array) -> Array:
    def term(i: int) -> tuple[Array, float]:
        m = i // 2
        top = m * (b - m) if i % 2 == 0 else -(a + m) * (a + b + m)
        return top * x / ((a + i - 1) * (a + i)), 1.0

    return continued_fraction(np.ones_like(x), term)


def _odds_and_slope(lower: Array, upper: Array, log_density: Array) -> tuple[Array, Array]:
    log_lower, log_upper = np.log(lower), np.log(upper)
    return np.asarray(log_lower - log_upper), np.asarray(log_density - log_lower - log_upper)


def _from_tail(log_density: Array, log_ratio: Array) -> tuple[Array, Array]:
    """Log-odds of a tail, and their log slope, from the log of density over tail."""
    log_tail = log_density - log_ratio
    log_rest = np.log(-np.expm1(log_tail))
    return log_tail - log_rest, log_ratio - log_rest


def _log_peak(k: Real) -> Array:
    """k·log k − k − log Γ(k), by Stirling's series where the terms cancel."""

    def by_series(k: Array) -> Array:
        s = 1 / (k * k)
        return np.log(k / (2 * np.pi)) / 2 - (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188)))) / k

    return mend(k * np.log(k) - k - special.gammaln(k), np.greater(k, 15), by_series, k)
