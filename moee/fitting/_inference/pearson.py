"""The law of Pearson's statistic when the parameters were fitted to the values, and not to the counts in the cells.

Chernoff and Lehmann (1954): it is χ² on cells − 1 − p degrees of freedom, plus Σ λⱼ·χ²₁ over the p parameters.
Each λ is the share of the information, in one direction, that grouping loses.
"""

import numpy as np
from scipy import linalg, special

from ..._core.numerics import Array, log_probability_between
from .._likelihood.derivatives import slopes
from .._search.solution import ONLY, Solution

_FINE_CELLS = np.linspace(-16, 16, 1601)  # in log-odds; these lose under 1e-4 of the information
_STEP = 1e-3  # in standard errors
_SMALLEST_LOSS = 1e-3  # a smaller λ counts as this, which bounds the length of the series
_SERIES_ERROR = 1e-12


def lost_shares(solution: Solution, cuts: Array) -> Array:
    """The λ. A direction in which a boundary fit is flat costs no degree of freedom, and has 1."""
    steps = solution.found.error_steps[0]
    if np.isnan(steps).any():  # another method has no standard errors, so take rough ones
        steps = np.eye(len(steps)) / np.sqrt(solution.rows.weight.sum())
    lengths = np.abs(steps).max(axis=0, initial=0)
    directions = steps.T[lengths > 1e-9 * lengths.max(initial=0)]
    if not directions.size:
        return np.ones(len(steps))

    def information(edges: Array) -> Array:
        def amplitudes(points: Array) -> Array:
            """The square roots of the cells' probabilities."""
            law = solution.model.law(*(value.T for value in solution.objective().coordinates.params(points, ONLY)))
            z = law.log_odds_by(np.r_[-np.inf, edges, np.inf])
            return np.exp(log_probability_between(z[:, :-1], z[:, 1:]) / 2).T

        changes = np.nan_to_num(slopes(amplitudes, solution.found.theta, directions.T, _STEP))
        return changes.T @ changes

    fine = information(np.unique(np.r_[cuts, solution.law.quantile(_FINE_CELLS)]))
    kept = linalg.eigvals(np.linalg.pinv(fine, hermitian=True) @ information(cuts)).real
    return np.r_[np.clip(1 - kept, 0, 1), np.ones(len(steps) - len(directions))]


def tail_probability(statistic: float, df: int, shares: Array) -> float:
    """P(χ²(df) + Σ shares·χ²₁ > statistic), as Ruben's (1962) mixture of chi-square laws."""
    weights = np.r_[np.ones(df), np.maximum(shares, _SMALLEST_LOSS)]
    scale = weights.min()
    ratios = 1 - scale / weights
    # The mixing law is a sum of negative binomials of size 1/2, one for each weight.
    length = int((statistic + len(weights) - 2 * np.log(_SERIES_ERROR)) / scale) + 1
    if length > 10**6:
        return float(special.chdtrc(len(weights), statistic))  # an upper bound, and below 1e-200
    count = 2 ** int(np.ceil(np.log2(length)))
    circle = np.exp(-2j * np.pi * np.arange(count // 2 + 1) / count)
    values, repeats = np.unique(ratios, return_counts=True)
    log_generating = sum(n / 2 * (np.log1p(-r) - np.log(1 - r * circle)) for r, n in zip(values, repeats, strict=True))
    mixing = np.fft.irfft(np.exp(log_generating), count)
    probability = mixing @ special.chdtrc(len(weights) + 2 * np.arange(count), statistic / scale)
    return float(np.clip(probability, special.chdtrc(df, statistic), special.chdtrc(len(weights), statistic)))
