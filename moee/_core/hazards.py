"""Links to the log cumulative hazard, for the laws that are no chain of simpler links."""

from functools import cached_property
from typing import Any

import numpy as np

from .linear import ONE, Point, moderate
from .links import EXPM1, LOG1P, Fused, Link, with_slope
from .numerics import EPS, Array, Real, expm1_gap, log1p_gap, mend, patch, softplus
from .roots import solve

_NEWTON_STEPS = 8  # from a start that is at most twice the root, six reach rounding
_CANCELS = 100.0  # the most that the linear scale may lose to a subtraction
_LINEAR = -100.0  # the log of a t at which e^t − 1 is t


class Lindley(Fused):
    """To the log-odds of H = y − log(1 + y/(1 + theta)). At theta = 0 this is the gamma law of shape 2."""

    def __init__(self, theta: Real) -> None:
        self.theta, self.links = theta, (_LindleyHazard(theta), EXPM1)

    def carry(self, point: Point) -> None:
        y, share = point.linear(), 1 / (1 + self.theta)
        grown, denominator = np.expm1(y), ONE + y * share
        point.value = (expm1_gap(y, grown) + y * (self.theta * share)) / denominator
        if point.sloped:
            point.factor = point.factor * share
            point.stretch((point.value + ONE) * (y + self.theta) / denominator)

    def density(self, point: Point, log: bool) -> Array:
        y = point.linear()
        point.stretch((y + self.theta) / (1 + self.theta))
        return with_slope(-y, point, log)


class _LindleyHazard(Link):
    def __init__(self, theta: Real) -> None:
        self.theta = theta

    def forward(self, u: Array) -> tuple[Array, Real]:
        theta = self.theta
        w = np.exp(np.minimum(u, 700)) / (1 + theta)
        average = (theta + log1p_gap(w)) / (1 + theta)  # H/y, as a sum of positive terms
        hazard = (theta + w / (1 + w)) / (1 + theta)
        deep = average < 1e-290
        log_average = patch(np.log(average), deep, lambda: np.logaddexp(np.log(theta), u - np.log(2)))
        return u + log_average, patch(np.log(hazard / average), deep, lambda: np.where(theta > 0, 0.0, np.log(2)))

    def rough_inverse(self, v: Array) -> Array:
        h = np.exp(v)
        erlang = np.where(np.abs(v) < 100, np.log(_erlang_start(h)), np.maximum(v, (v + np.log(2)) / 2))
        linear = v + np.log1p(np.divide(1, self.theta))  # both are upper bounds, so take a smooth minimum
        return erlang - softplus(3 * (erlang - linear)) / 3

    def inverse(self, v: Array) -> Array:
        return solve(lambda u, theta: _LindleyHazard(theta).forward(u), v, self.rough_inverse, self.theta)

    def carry_back(self, point: Point) -> None:
        """H is convex, so Newton's method comes down to the root from an upper bound."""
        h, theta = point.linear(), self.theta
        y = np.atleast_1d(np.minimum(_erlang_start(h), h + np.divide(h, theta)))
        for _ in range(_NEWTON_STEPS):
            step = (y * (theta + log1p_gap(y / (1 + theta))) / (1 + theta) - h) * (1 + theta + y) / (theta + y)
            y = y - step
            if not (np.abs(step) > 1e-8 * y).any():
                break
        point.value = y.reshape(np.shape(h + theta))


def _erlang_start(h: Array) -> Array:
    """The root of y − log(1 + y) = h, within 1%."""
    return h + np.log1p(np.sqrt(2 * h) + h * (0.667 + 0.333 * h / (h + 6)))


class Quadratic(Link):
    """H = y + y²/2."""

    def forward(self, u: Array) -> tuple[Array, Real]:
        log_average = np.logaddexp(0, u - np.log(2))
        return u + log_average, np.logaddexp(0, u) - log_average

    def inverse(self, v: Array) -> Array:
        root = v + np.log(2) - np.logaddexp(0, np.logaddexp(0, v + np.log(2)) / 2)
        return np.where(np.isinf(v), v, root)

    def carry(self, point: Point) -> None:
        y = point.linear()
        point.value = y * (1 + y / 2)
        if point.sloped:
            point.stretch(y + ONE)

    def carry_back(self, point: Point) -> None:
        twice = 2 * point.linear()
        point.value = twice / (1 + np.sqrt(1 + twice))


class Gompertz(Link):
    """H = (e^(a·y) − 1)/a with a = alpha/theta, of either sign, and y itself at 0."""

    def __init__(self, alpha: Real, theta: Real) -> None:
        self.alpha, self.theta, self.sign = alpha, theta, np.sign(alpha)

    @cached_property
    def log_a(self) -> Real:
        """Of its size."""
        return np.log(np.abs(self.alpha)) - np.log(self.theta)

    def forward(self, u: Array) -> tuple[Array, Real]:
        # With t = |a|·y, H is y·(1 − e^−t)/t for a falling hazard, and e^t times that for a rising one.
        log_t = np.where(self.sign == 0, -np.inf, u + self.log_a)
        t = np.exp(np.maximum(log_t, _LINEAR))
        log_gone = np.log(-np.expm1(-t))
        log_average = np.where(t < 1, np.log(-np.expm1(-t) / t), log_gone - log_t)
        falling = np.where(t < 1, u + log_average, log_gone - self.log_a)
        return falling + np.where(self.sign > 0, t, 0), -log_average - np.where(self.sign < 0, t, 0)

    def inverse(self, v: Array) -> Array:
        scaled = v + self.log_a
        log_t = np.where(self.sign > 0, LOG1P.value(scaled), np.log(-np.log1p(-np.exp(np.minimum(scaled, 0)))))
        return np.where(scaled > _LINEAR, log_t - self.log_a, v)

    def carry(self, point: Point) -> None:
        a = self.sign * moderate(np.abs(self.alpha) / self.theta)
        t = a * point.linear()
        point.value = np.expm1(t) / a
        if point.sloped:
            point.stretch(np.exp(t))

    def carry_back(self, point: Point) -> None:
        a = self.sign * moderate(np.abs(self.alpha) / self.theta)
        point.value = np.log1p(a * point.linear()) / a


class Gmoe(Fused):
    """To the log-odds of H = r·y + log(1 − b(1 − e^−y)), with y = lam2·x, r = lam1/lam2 and b = 1 − 1/delta."""

    def __init__(self, lam1: Real, lam2: Real, delta: Real) -> None:
        self.own = _GmoeHazard(lam1, lam2, delta)
        self.links = self.own, EXPM1

    def carry(self, point: Point) -> None:
        y = point.linear()
        gone, denominator, rate = self._parts(y, point.sloped)
        grown = np.expm1(self.own.r * y)
        gain = denominator * grown
        point.value = gain - self.own.b * gone
        if np.count_nonzero(self.own.b > 0):
            point.value = mend(point.value, point.value * _CANCELS < gain, lambda: np.nan)  # near the constraint
        if point.sloped:
            point.stretch(rate * (grown + ONE))

    def density(self, point: Point, log: bool) -> Array:
        y = point.linear()
        _, denominator, rate = self._parts(y, True)
        denominator *= denominator
        point.stretch(rate / denominator)
        return with_slope(y * -self.own.r, point, log)

    def _parts(self, y: Array, with_rate: bool) -> tuple[Array, Array, Any]:
        """1 − e^−y; 1 − b(1 − e^−y); and that times the hazard."""
        r, b, delta, gone = self.own.r, self.own.b, moderate(self.own.delta), -np.expm1(-y)
        # e^−y is worth its cost only where sums with 1 − gone in its place would cancel.
        if np.count_nonzero((b > 0) | (r * _CANCELS < 1 - delta)):
            alive, late = np.exp(-y), gone / delta
            return gone, alive + late, self.own.slack * alive + r * late if with_rate else None
        return gone, ONE - (delta - 1) / delta * gone, (r - b) + (b * (1 - r)) * gone if with_rate else None


class _GmoeHazard(Link):
    def __init__(self, lam1: Real, lam2: Real, delta: Real) -> None:
        self.params = lam1, lam2, delta
        self.r, self.b, self.delta = lam1 / lam2, (delta - 1) / delta, delta

    @cached_property
    def slack(self) -> Array:
        """The hazard at 0, over lam2."""
        return np.maximum(gmoe_slack(*self.params), 0)

    def _hazards(self, y: Array) -> tuple[Array, Array]:
        """H and dH/dy."""
        r, b, delta = self.r, self.b, self.delta
        alive, late = np.exp(-y), np.expm1(-y) * (-1 / delta)
        denominator = late + alive  # 1 − b(1 − e^−y)
        # Its log, or minus that of its reciprocal, so that log1p never sees a negative number.
        cumulative = r * y - np.sign(b) * np.log1p(np.abs(delta - 1) * late / np.minimum(denominator, 1))
        cancels = (cumulative < 0.01 * r * y) & (y < 700)
        cumulative = mend(cumulative, cancels, _near_constraint, y, self.slack, b, delta)
        return cumulative, (self.slack * alive + r * late) / denominator

    def forward(self, u: Array) -> tuple[Array, Real]:
        y = np.exp(np.minimum(u, 600))
        cumulative, hazard = self._hazards(y)
        v, log_slope = np.log(cumulative) + np.maximum(u - 600, 0), np.log(y * hazard / cumulative)
        if (deep := (cumulative < 1e-290) | (y < 1e-290)).any():
            linear = np.log(self.slack) + u
            square = np.log(np.maximum(self.b, 0) / self.delta / 2) + 2 * u
            v = np.where(deep, np.logaddexp(linear, square), v)
            log_slope = np.where(deep, np.log1p(np.exp(square - v)), log_slope)
        return v, log_slope

    def inverse(self, v: Array) -> Array:
        def start(z: Array) -> Array:
            return np.where(z < 0, z - np.log(self.slack), z - np.log(self.r))

        return solve(lambda u, *params: _GmoeHazard(*params).forward(u), v, start, *self.params)


def _near_constraint(y: Array, slack: Array, b: Array, delta: Array) -> Array:
    """H with its linear terms taken out, since they cancel when the hazard starts near 0."""
    return slack * y + np.log1p(expm1_gap(b * y) / delta + b * expm1_gap(-y / delta))


def gmoe_slack(lam1: Real, lam2: Real, delta: Real) -> Any:
    """lam1/lam2 − (delta − 1)/delta, which must not be negative; a shortfall within rounding counts as 0."""
    large = delta > 2  # the masks select by multiplication, which is quicker than np.where for numbers
    slack = (lam1 - lam2 * large) / lam2 + (1 - delta * (1 - large)) / delta
    return slack * ((slack > 0) | (slack < -4 * EPS * lam1 / lam2))
