"""The number of failures in a socket whose unit is replaced at each: the moments of a renewal process (Cox, 1962).

Each life is shared between the two nearest points of a lattice, so that it keeps its mean. The renewal equation is
then a division of power series, which a Fourier transform does for a whole stack of laws at once.
"""

import numpy as np
from scipy import fft

from ..._core.law import Law
from ..._core.numerics import Array, expit, gauss_rule

MOST_SPREADS = 20_000  # in a horizon, where a spread is the width of the bulk of the lives
_FEWEST_STEPS, _STEPS_PER_SPREAD = 256, 3
_PADDING, _ALIASED = 4, 1e-13  # a series is damped, so that only so much of it wraps round the transform
_CELL, _FIRST_CELL, _GRADING = gauss_rule(2), gauss_rule(16), 4  # where lives start there may be a pole


def steps_for(spreads: float) -> int:
    """Of the lattice, for a horizon of so many spreads."""
    return fft.next_fast_len(max(_FEWEST_STEPS, int(_STEPS_PER_SPREAD * spreads)), real=True)


def cumulants(new: Law, chances: Array, time_left: Array, steps: int) -> Array:
    """The first three, along a new first axis. The law's parameters end in an axis of length 1.

    The first failure has these `chances`, along the last axis, of leaving so much time to the `new` units after it.
    """
    step = time_left.max(initial=np.finfo(float).tiny) / (steps - 1)
    table = _binomial_moments(new, step, steps)
    place = np.interp(time_left / step, np.r_[0, np.arange(steps) + 0.5], np.arange(steps + 1.0))
    left = np.minimum(place.astype(int), steps - 1)
    shape = np.broadcast_shapes(table.shape[1:-1], chances.shape[:-1])
    later = [chances.sum(axis=-1)]
    for each in table:
        whole, index = np.broadcast_to(each, (*shape, steps + 1)), np.broadcast_to(left, (*shape, left.shape[-1]))
        before, after = (np.take_along_axis(whole, index + ahead, -1) for ahead in (0, 1))
        later.append(np.vecdot(chances, before + (place - left) * (after - before)))
    # With N later failures there are 1 + N in all, and C(1 + N, k) = C(N, k − 1) + C(N, k).
    mean, pairs, triples = (later[k] + later[k + 1] for k in range(3))
    square, cube = 2 * pairs + mean, 6 * triples + 6 * pairs + mean
    return np.array([mean, np.maximum(square - mean**2, 0), cube - 3 * mean * square + 2 * mean**3])


def _binomial_moments(new: Law, step: float, steps: int) -> Array:
    """E C(N, k) for k = 1, 2, 3 along the first axis. Along the last: at time 0, and in the middle of each step."""

    def cdf(times: Array) -> Array:
        return expit(new.log_odds(step * times))

    # The lattice's cdf at a point is the mean of the true one over the step that follows.
    mean_cdf = sum(weight * cdf(np.arange(steps) + node) for node, weight in zip(*_CELL, strict=True))
    nodes, weights = _FIRST_CELL
    start = np.maximum(new.axis.lower / step, 0)
    rest = np.floor(start) + 1 - start
    first = rest * (cdf(start + rest * nodes**_GRADING) @ (_GRADING * nodes ** (_GRADING - 1) * weights))[..., None]
    mean_cdf = np.where(np.arange(steps) == np.floor(start), first, mean_cdf)

    size = _PADDING * steps
    damping = _ALIASED ** (np.arange(steps) / size)
    life = fft.rfft(np.diff(mean_cdf, prepend=0) * damping, size)
    failures = life / (1 - life)  # the transform of the mean number at each point
    found = [(fft.irfft(failures**k, size)[..., :steps] / damping).cumsum(axis=-1) for k in (1, 2, 3)]
    at_once = np.exp(new.log_odds(np.zeros(1)))  # on the whole line, a life below 0 is a failure at once
    starts = [np.broadcast_to(at_once**k, (*mean_cdf.shape[:-1], 1)) for k in (1, 2, 3)]
    return np.concatenate([starts, found], axis=-1)
