"""How well Markov chains have mixed: the effective sample size and R-hat of Vehtari et al. (2021), as Stan has them.

Draws have the shape (..., chains, draws). Both work on the normal scores of their ranks, so that heavy tails do no
harm, and on the halves of each chain, so that a drift shows.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ..._core.numerics import Array

SHORTEST = 4  # draws in a chain
_LEAST_ESS, _MOST_R_HAT = 200, 1.05


class Mixing(NamedTuple):
    """Each is NaN for a value that never changes."""

    ess: Array  # how many independent draws they are worth, for the bulk
    r_hat: Array  # the scatter among all the chains over that within each: for the bulk or the spread, if that is worse

    @property
    def is_poor(self) -> Array:
        return (self.ess < _LEAST_ESS) | (self.r_hat > _MOST_R_HAT)


def mixing(draws: Array) -> Mixing:
    half = draws.shape[-1] // 2
    halves = np.concatenate([draws[..., :half], draws[..., -half:]], axis=-2)
    bulk = _normal_scores(halves)
    spread = _normal_scores(np.abs(halves - np.median(halves, axis=(-2, -1), keepdims=True)))
    return Mixing(_ess(bulk), np.fmax(_r_hat(bulk), _r_hat(spread)))


def _normal_scores(draws: Array) -> Array:
    from scipy.stats import rankdata  # it is slow to import

    ranks = rankdata(draws.reshape(*draws.shape[:-2], -1), axis=-1)
    return special.ndtri((ranks - 3 / 8) / (ranks.shape[-1] + 1 / 4)).reshape(draws.shape)


def _variances(scores: Array) -> tuple[Array, Array]:
    """Within a chain, and in all."""
    length, within = scores.shape[-1], scores.var(axis=-1, ddof=1).mean(axis=-1)
    return within, within * (length - 1) / length + scores.mean(axis=-1).var(axis=-1, ddof=1)


def _r_hat(scores: Array) -> Array:
    within, total = _variances(scores)
    return np.sqrt(total / within)


def _ess(scores: Array) -> Array:
    """Autocorrelations are summed in pairs while those are positive, and made to fall (Geyer, 1992)."""
    (chains, length), (within, total) = scores.shape[-2:], _variances(scores)
    spectrum = fft.rfft(scores - scores.mean(axis=-1, keepdims=True), 2 * length)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=-2))[..., :length] / length
    correlation = 1 - (within[..., None] - covariance) / total[..., None]
    correlation[..., 0] = 1

    count = max((length - 1) // 2, 1)
    even, odd = correlation[..., 0 : 2 * count : 2], correlation[..., 1 : 2 * count : 2]
    pairs = even + odd
    summed = np.logical_and.accumulate(pairs > 0, axis=-1) & (np.arange(count) < count - 1)
    last_even, last_pair = (np.take_along_axis(each, summed.sum(-1)[..., None], -1)[..., 0] for each in (even, pairs))
    time = 2 * np.where(summed, np.minimum.accumulate(pairs, axis=-1), 0).sum(axis=-1) - 1
    time += np.where((last_even > 0) | (last_pair >= 0), last_even, 0)
    size = chains * length
    return np.where(total > 0, size / np.maximum(time, 1 / np.log10(size)), np.nan)
