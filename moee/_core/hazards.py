"""Links to the log cumulative hazard, for the laws that are no chain of simpler links."""

from typing import Any

import numpy as np

from .links import LOG1P, Link
from .numerics import EPS, Array, Real, expm1_gap, log1p_gap, patch, softplus
from .roots import solve

_LINEAR = -100.0  # the log of a t at which e^t − 1 is t


class Lindley(Link):
    """H = y − log(1 + y/(1 + theta)). At theta = 0 this is the gamma law of shape 2."""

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
        erlang = np.where(np.abs(v) < 100, np.log(erlang_start(h)), np.maximum(v, (v + np.log(2)) / 2))
        linear = v + np.log1p(np.divide(1, self.theta))  # both are upper bounds, so take a smooth minimum
        return erlang - softplus(3 * (erlang - linear)) / 3

    def inverse(self, v: Array) -> Array:
        return solve(lambda u, theta: Lindley(theta).forward(u), v, self.rough_inverse(v), self.theta)


def erlang_start(h: Array) -> Array:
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


class Gompertz(Link):
    """H = (e^(a·y) − 1)/a with a = alpha/theta, of either sign, and y itself at 0."""

    def __init__(self, alpha: Real, theta: Real) -> None:
        self.sign, self.log_a = np.sign(alpha), np.log(np.abs(alpha)) - np.log(theta)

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


class Gmoe(Link):
    """H = r·y + log(1 − b(1 − e^−y)), with y = lam2·x, r = lam1/lam2 and b = 1 − 1/delta."""

    def __init__(self, lam1: Real, lam2: Real, delta: Real) -> None:
        self.params = lam1, lam2, delta
        self.r, self.b, self.delta = lam1 / lam2, (delta - 1) / delta, delta
        self.slack = np.maximum(gmoe_slack(lam1, lam2, delta), 0)  # the hazard at 0, over lam2

    def hazards(self, y: Array, with_rate: bool = True) -> tuple[Array, Any]:
        """H, and dH/dy if it is wanted."""
        r, b, delta = self.r, self.b, self.delta
        minus = -y
        alive, late = np.exp(minus), np.expm1(minus) * (-1 / delta)
        denominator = late + alive  # 1 − b(1 − e^−y)
        # Its log, or minus that of its reciprocal, so that log1p never sees a negative number.
        excess = np.abs(delta - 1) * late
        if np.any(b > 0):
            cumulative = r * y - np.sign(b) * np.log1p(excess / np.minimum(denominator, 1))
        else:
            cumulative = r * y + np.log1p(excess)
        if np.any(self.slack < 0.01 * r) and (cancels := (cumulative < 0.01 * r * y) & (y < 700)).any():
            cumulative = np.asarray(cumulative)
            cumulative[cancels] = _near_constraint(*(v[cancels] for v in np.broadcast_arrays(y, self.slack, b, delta)))
        return cumulative, (self.slack * alive + r * late) / denominator if with_rate else None

    def forward(self, u: Array) -> tuple[Array, Real]:
        y = np.exp(np.minimum(u, 600))
        cumulative, hazard = self.hazards(y)
        v, log_slope = np.log(cumulative) + np.maximum(u - 600, 0), np.log(y * hazard / cumulative)
        if (deep := (cumulative < 1e-290) | (y < 1e-290)).any():
            linear = np.log(self.slack) + u
            square = np.log(np.maximum(self.b, 0) / self.delta / 2) + 2 * u
            v = np.where(deep, np.logaddexp(linear, square), v)
            log_slope = np.where(deep, np.log1p(np.exp(square - v)), log_slope)
        return v, log_slope

    def inverse(self, v: Array) -> Array:
        start = np.where(v < 0, v - np.log(self.slack), v - np.log(self.r))
        return solve(lambda u, *params: Gmoe(*params).forward(u), v, start, *self.params)


def _near_constraint(y: Array, slack: Array, b: Array, delta: Array) -> Array:
    """H with its linear terms taken out, since they cancel when the hazard starts near 0."""
    return slack * y + np.log1p(expm1_gap(b * y) / delta + b * expm1_gap(-y / delta))


def gmoe_slack(lam1: Real, lam2: Real, delta: Real) -> Array:
    """lam1/lam2 − (delta − 1)/delta, which must not be negative; a shortfall within rounding counts as 0."""
    slack = np.where(delta > 2, (lam1 - lam2) / lam2 + 1 / delta, lam1 / lam2 - (delta - 1) / delta)
    return np.where(slack > -4 * EPS * lam1 / lam2, np.maximum(slack, 0), slack)
