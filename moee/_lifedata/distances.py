"""Distances between a sample and a distribution.

Each takes the log-odds z at the sorted values (the last axis), and how often each value occurs. All but
`from_kaplan_meier` are for complete samples.
"""

import numpy as np
from scipy import special

from .._core.links import NORMAL
from .._core.numerics import Array, expit, softplus


def _ranks(weight: Array) -> tuple[Array, Array]:
    """The empirical distribution function just before and at each value."""
    count = weight.cumsum(axis=-1)
    n = count[..., -1:]
    return (count - weight) / n, count / n


def one_sided_gaps(z: Array, weight: Array) -> tuple[Array, Array]:
    """How far the empirical distribution function gets above, and below, the model's."""
    before, at = _ranks(weight)
    return (at - expit(z)).max(axis=-1), (expit(z) - before).max(axis=-1)


def ks(z: Array, weight: Array) -> Array:
    return np.maximum(*one_sided_gaps(z, weight))


def cvm(z: Array, weight: Array) -> Array:
    before, at = _ranks(weight)
    return np.vecdot((expit(z) - (before + at) / 2) ** 2 + (at - before) ** 2 / 12, weight)


def ad(z: Array, weight: Array) -> Array:
    before, at = _ranks(weight)
    terms = (before + at) * softplus(-z) + (2 - before - at) * softplus(z) - 1
    return np.vecdot(np.where(weight > 0, terms, 0), weight)


def from_kaplan_meier(z: Array, weight: Array, failures: Array) -> tuple[Array, Array, Array]:
    """`ks`, `cvm` and `ad` for a right-censored sample, as far as its Kaplan–Meier curve is known.

    Each squared gap counts by the share of units that would still be watched, had none failed. Otherwise the noise
    of the last few units swamps the rest, which costs both power and level.
    """
    at_risk, edge = weight[..., ::-1].cumsum(axis=-1)[..., ::-1], np.ones((*z.shape[:-1], 1))
    alive = np.concatenate([edge, np.cumprod(1 - failures / at_risk, axis=-1)], axis=-1)
    withdrawn = np.nan_to_num((weight - failures) / (at_risk - failures))
    watched = np.concatenate([edge, np.cumprod(1 - withdrawn, axis=-1)], axis=-1)
    # The curve is level from each time to the next. After the last it is known only if it has come down to 0.
    starts = np.concatenate([-np.inf * edge, z], axis=-1)
    ends = np.concatenate([z, np.where(alive[..., -1:] == 0, np.inf, z[..., -1:])], axis=-1)
    fallen, n = 1 - alive, at_risk[..., 0]
    before, after = expit(starts) - fallen, expit(ends) - fallen
    by_cdf = np.where(fallen > 0, fallen**2 * (softplus(-starts) - softplus(-ends)), 0)
    by_survival = np.where(alive > 0, alive**2 * (softplus(ends) - softplus(starts)), 0)
    return (
        (np.sqrt(watched) * np.maximum(np.abs(before), np.abs(after))).max(axis=-1),
        n * np.vecdot(after**3 - before**3, watched) / 3,
        n * np.fmin(np.vecdot(by_cdf + by_survival - (after - before), watched), np.inf),
    )


def chen_balakrishnan(z: Array, weight: Array) -> tuple[Array, Array]:
    """W* and A*: the same distances after normal scores are standardised, with small-sample corrections."""
    n = weight.sum()
    scores = NORMAL.inverse(z)
    scores = scores - scores @ weight / n
    scores /= np.sqrt(scores**2 @ weight / (n - 1))
    z = NORMAL.value(scores)
    return cvm(z, weight) * (1 + 0.5 / n), ad(z, weight) * (1 + 0.75 / n + 2.25 / n**2)


def ks_p_value(statistic: float, weight: Array, two_sided: bool = True) -> float:
    """As in R: exact for fewer than 100 values without ties, and asymptotic otherwise."""
    n = int(weight.sum())
    if n >= 100 or (weight > 1).any():
        return float(special.kolmogorov(np.sqrt(n) * statistic) if two_sided else np.exp(-2 * n * statistic**2))
    from scipy import stats  # slow to import, and needed only here

    return float((stats.kstwo if two_sided else stats.ksone).sf(statistic, n))
