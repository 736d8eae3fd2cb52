"""Closed forms on the plain scale, for speed: about two to four times faster than the links.

They serve only where nothing can under- or overflow, and leave the rest to the law.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .hazards import Gmoe, erlang_start
from .numerics import Array, Real, log1p_gap

SAFE_VALUES = 1e-100, 1e100  # for times and odds
SAFE_PARAMETERS = 1e-30, 1e30


class Evaluation(NamedTuple):
    """The result holds where both the time and the odds are within SAFE_VALUES."""

    result: Array
    x: Array
    odds: Array


class Shortcut(NamedTuple):
    """Of the baseline: each function takes x, or odds, and then the baseline's parameters."""

    odds: Callable[..., Array]  # F/S
    odds_and_hazard: Callable[..., tuple[Array, Real]]
    inverse: Callable[..., Array] | None  # x at given odds
    holds_at_zero: bool = False  # then round parameters give a round density there
    tilt: int | None = None  # the position of the tilt among the family's parameters, which is first or last

    def probability(self, x: Array, params: Sequence[Real], lower_tail: bool) -> Evaluation:
        alpha, params = self._split(params)
        odds = self.odds(x, *params)
        return Evaluation((odds if lower_tail else alpha) / (odds + alpha), x, odds)

    def quantile(self, p: Array, params: Sequence[Real], lower_tail: bool) -> Evaluation:
        assert self.inverse
        alpha, params = self._split(params)
        odds = alpha * (p / (1 - p) if lower_tail else (1 - p) / p)
        x = self.inverse(odds, *params)
        return Evaluation(x, x, odds)

    def hazard(self, x: Array, params: Sequence[Real], _: bool) -> Evaluation:
        alpha, params = self._split(params)
        odds, hazard = self.odds_and_hazard(x, *params)
        return Evaluation((odds + 1) / (odds + alpha) * hazard, x, odds)

    def density(self, x: Array, params: Sequence[Real], _: bool) -> Evaluation:
        alpha, params = self._split(params)
        odds, hazard = self.odds_and_hazard(x, *params)
        if self.tilt is None:
            return Evaluation(hazard / (odds + 1), x, odds)
        share = 1 / (odds + alpha)
        return Evaluation((odds + 1) * share * hazard * (alpha * share), x, odds)

    def _split(self, params: Sequence[Real]) -> tuple[Real, Sequence[Real]]:
        if self.tilt is None:
            return 1.0, params
        return params[self.tilt], params[1:] if self.tilt == 0 else params[:-1]


def _weibull(x: Array, shape: Real, scale: Real) -> tuple[Array, Array]:
    cumulative = np.power(x / scale, shape)
    return np.expm1(cumulative), shape * cumulative / x


def _gen_exp(x: Array, alpha: Real, lam: Real) -> tuple[Array, Array]:
    inner = 1 / np.expm1(lam * x)
    odds = 1 / np.expm1(alpha * np.log1p(inner))
    return odds, alpha * lam * inner * odds


def _lbm(x: Array, alpha: Real) -> tuple[Array, Array]:
    slope = x * (1 / alpha**2)
    y = x * slope * 0.5
    return np.expm1(y * log1p_gap(y)), slope * y / (1 + y)


def _lbm_quantile(odds: Array, alpha: Real) -> Array:
    cumulative = np.log1p(odds)
    y = erlang_start(cumulative)
    for _ in range(3):  # Newton takes an error of 1% below 1e-16 in three steps
        y = y - (log1p_gap(y) - cumulative / y) * (1 + y)
    return alpha * np.sqrt(2 * y)


def _gmoe(x: Array, lam1: Real, lam2: Real, delta: Real) -> tuple[Array, Array]:
    cumulative, hazard = Gmoe(lam1, lam2, delta).hazards(lam2 * x)
    return np.expm1(cumulative), lam2 * hazard


def _gmoe_odds(x: Array, lam1: Real, lam2: Real, delta: Real) -> Array:
    return np.expm1(Gmoe(lam1, lam2, delta).hazards(lam2 * x, with_rate=False)[0])


def _from_pair(
    pair: Callable[..., tuple[Array, Real]], quantile: Callable[..., Array], holds_at_zero: bool = False
) -> Shortcut:
    return Shortcut(lambda *args: pair(*args)[0], pair, quantile, holds_at_zero)


EXP = _from_pair(lambda x, rate: (np.expm1(rate * x), rate), lambda odds, rate: np.log1p(odds) / rate, True)
WEIBULL = _from_pair(_weibull, lambda odds, shape, scale: scale * np.power(np.log1p(odds), 1 / shape))
GEN_EXP = _from_pair(_gen_exp, lambda odds, alpha, lam: np.log1p(1 / np.expm1(np.log1p(1 / odds) / alpha)) / lam)
LBM = _from_pair(_lbm, _lbm_quantile)
GMOE = Shortcut(_gmoe_odds, _gmoe, None)
