"""Rows that carry a label: the cause of each failure, or the group of each unit. No family is assumed."""

from typing import NamedTuple

import numpy as np

from .._core.numerics import Array
from .nonparametric import RiskTable, log_band, risk_table
from .rows import Rows

_NO_VARIANCE = 1e-10  # in standard units: the total has none, nor has a group that is never at risk beside the others


class Incidence(NamedTuple):
    estimate: Array
    std_error: Array
    lower: Array
    upper: Array


def incidence(rows: Rows, everyone: RiskTable, of_cause: Array, level: float) -> Incidence:
    """Aalen and Johansen's (1978) share that has failed by one cause, with the delta method's error, as Greenwood's."""
    _, n, d = everyone
    own, before = risk_table(rows, of_cause).failures, np.r_[1, everyone.survival[:-1]]
    share = np.cumsum(before * own / n)
    with np.errstate(all="ignore"):
        # Each time adds square·gain² − 2·cross·gain + constant, where gain is the rise in the share since then.
        square, cross = np.where(n > d, d / (n * (n - d)), 0), before * own / n**2
        constant = before**2 * own * (n - own) / n**3
        variance = (
            share**2 * np.cumsum(square)
            - 2 * share * np.cumsum(square * share + cross)
            + np.cumsum(square * share**2 + 2 * cross * share + constant)
        )
        # Taken from the other causes and the survivors, the rest is exactly 0 where this cause has taken every unit.
        rest = everyone.survival + np.cumsum(before * (d - own) / n)
        variance = np.where(rest > 0, np.maximum(variance, 0), 0)
        low, high = log_band(rows, everyone, -np.log(rest), variance / rest**2, level)
    return Incidence(share, np.sqrt(variance), -np.expm1(-low), -np.expm1(-high))


class LogRank(NamedTuple):
    statistic: float
    df: int
    observed: Array
    expected: Array


def log_rank(rows: Rows, group: Array) -> LogRank:
    """Mantel's (1966) test. At each time the failures fall among the groups as draws without replacement would."""
    _, n, d = risk_table(rows)
    tables = [risk_table(rows, group == each) for each in range(group.max() + 1)]
    observed, share = np.array([t.failures.sum() for t in tables]), np.array([t.at_risk[d > 0] for t in tables])
    n, d = n[d > 0], d[d > 0]
    share /= n
    spread = share * d * (n - d) / np.maximum(n - 1, 1)
    # Off the diagonal no digits cancel, and each row adds up to 0. In its own units a small group counts as any other.
    between = spread @ share.T * (1 - np.eye(len(share)))
    scale = np.sqrt(np.where(between.any(axis=1), between.sum(axis=1), np.inf))
    variances, directions = np.linalg.eigh((np.diag(between.sum(axis=1)) - between) / np.outer(scale, scale))
    informative = variances > _NO_VARIANCE
    excess = (observed - share @ d) / scale @ directions[:, informative]
    return LogRank(float(np.sum(excess**2 / variances[informative])), int(informative.sum()), observed, share @ d)
