"""Expected values over a stack of laws. Whether one exists is decided from the tails, never from the quadrature."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from .checks import warn
from .law import Law, Tail
from .numerics import Array, Mask, Real, gauss_rule, patch, softplus
from .quadrature import Laws, integrate
from .roots import maximise

_SHORT_RULES = gauss_rule(5), gauss_rule(4)
NOTHING = -1e299  # the log of an empty integral lies below this
_FAR_TAIL = 1e5  # log-odds beyond which their differences are too noisy to integrate


def log_one_sided(
    laws: Laws, side: int, centre: Real, order: Real, stop: Real = np.inf, r: Real = 0.0, start: Real = -np.inf
) -> Array:
    """log E[|X − centre|^order·F^r; start < X ≤ stop], over the X above (side 1) or below (side −1) the centre."""
    axis, (lower, upper) = laws.law.axis, laws.law.tails()
    lower = lower.power(1 + r)
    low = np.maximum(axis.lower, centre if side > 0 else start)
    high = np.minimum(np.minimum(axis.upper, stop), np.inf if side > 0 else centre)

    def too_heavy(end: Array, tail: Tail) -> Mask:
        return np.isinf(end) & (tail.rate == 0) & (order >= tail.exponent)

    near_exponent = np.where(centre == axis.lower, lower.exponent, np.where(centre == axis.upper, upper.exponent, 1))
    pole = ((low == centre) | (high == centre)) & (order <= -near_exponent)
    diverges = (low < high) & (too_heavy(low, lower) | too_heavy(high, upper) | pole)
    diverges |= (low == axis.lower) & (low < high) & (r <= -1)
    never_failing = laws.law.defective & (side > 0) & (stop == np.inf) & (centre < np.inf)
    diverges = diverges | never_failing & (order > 0)

    def integrand(law: Law, u: Array, centre: Array, order: Array, r: Array) -> Array:
        log_size = law.link.log_density(u) + np.where(order == 0, 0, order * law.axis.log_distance(u, centre))
        return log_size - r * softplus(-law.link.value(u)) if np.any(r) else log_size

    result = integrate(laws, integrand, centre, order, r, start=low, stop=high, skip=diverges | np.isinf(centre))
    log_total = np.where(diverges | np.isinf(centre) & (low < high), np.inf, result.log)
    return patch(log_total, never_failing & (order == 0), lambda: np.logaddexp(log_total, laws.law.log_never))


def moment(
    laws: Laws, order: Real, centre: Real = 0.0, stop: Real = np.inf, r: Real = 0.0, log_unit: Real = 0.0
) -> Array:
    """E[((X − centre)/unit)^order·F^r; X ≤ stop]."""
    above, below = (log_one_sided(laws, side, centre, order, stop, r) - order * log_unit for side in (1, -1))
    sign = np.where(below < NOTHING, 0, np.power(-1.0, order))
    if np.isnan(sign).any():
        warn(f"NaNs produced by {laws.model.name}: the order must be an integer where negative values are raised to it")
    return np.where(np.isnan(centre), np.nan, np.exp(above) + sign * np.exp(below))


def mean(laws: Laws) -> Array:
    closed_form = laws.model.closed_forms.mean
    return laws.each(closed_form(*laws.params)) if closed_form else moment(laws, 1.0)


def log_variance(laws: Laws, centre: Array) -> Array:
    total = np.logaddexp(*(log_one_sided(laws, side, centre, 2.0) for side in (1, -1)))
    return np.where(np.isnan(centre), np.nan, total)


def variance(laws: Laws) -> Array:
    return np.exp(log_variance(laws, mean(laws)))


def standard_deviation(laws: Laws) -> Array:
    return np.exp(log_variance(laws, mean(laws)) / 2)


def standardised_moment(laws: Laws, order: float) -> Array:
    centre = mean(laws)
    log_sd = log_variance(laws, centre) / 2
    return np.where(np.isfinite(log_sd), moment(laws, order, centre, log_unit=log_sd), np.nan)


def conditional_moment(laws: Laws, side: int, age: Array, order: Real) -> Array:
    """E[|X − age|^order], given that X lies above (side 1) or below (side −1) the age."""
    z = side * laws.law.log_odds(age)
    far = z > _FAR_TAIL
    result, order = np.empty(laws.size), laws.each(order)
    if not far.all():
        result[~far] = np.exp(log_one_sided(laws.subset(~far), side, age[~far], order[~far]) + softplus(z[~far]))
    if far.any():
        result[far] = _far_moment(laws.subset(far), side, age[far], z[far], order[far])
    return np.where(order == 0, 1.0, result)


def _far_moment(laws: Laws, side: int, age: Array, z: Array, order: Array) -> Array:
    """Out here the distance is exponential, at the rate of the log-odds a little further on, to within 1/z²."""
    law = laws.law
    u = law.axis.coordinate(age)
    further = np.where(z < 1e15, law.link.inverse(side * (z + (order + 1) / 2)), u)
    tail, end = (law.tails()[1], law.axis.upper) if side > 0 else (law.tails()[0], law.axis.lower)
    at_end = np.where(np.isfinite(end), np.inf, np.log(tail.rate))
    log_rate = np.where(np.isinf(u), at_end, law.link.forward(further)[1] - law.axis.log_width(further))
    return np.exp(special.gammaln(order + 1) - order * log_rate)


def mean_residual_life(laws: Laws, age: Array) -> Array:
    if closed_form := laws.model.closed_forms.mean_residual_life:
        return laws.each(closed_form(age, *laws.params))
    z = laws.law.log_odds(age)
    shared = (z < 500) & np.isfinite(age) & (laws.size > 8) & (not any(map(np.ndim, laws.params)))
    result = np.empty(laws.size)
    if shared.any():
        result[shared] = _residual_means_of_one_law(laws, age[shared])
    if not shared.all():
        result[~shared] = conditional_moment(laws.subset(~shared), 1, age[~shared], 1.0)
    return result


def _residual_means_of_one_law(laws: Laws, age: Array) -> Array:
    """Sum the areas under S from each age to the next, which is faster than a whole integral for each."""
    start, position = np.unique(age, return_inverse=True)
    stop, z = np.r_[start[1:], np.inf], np.r_[laws.law.log_odds(start), np.inf]
    width, log_survival = stop - start, -softplus(z)
    fine, coarse = (
        np.exp(-softplus(laws.law.log_odds(start + width * nodes[:, None]))).T @ weights * width
        for nodes, weights in _SHORT_RULES
    )
    log_area = np.log(fine)
    hard = ~((np.diff(z) < 1) & (np.abs(fine - coarse) < 1e-11 * fine) & (fine > 1e-290))
    failing = log_one_sided(laws.subset(hard), 1, start[hard], 1.0, stop[hard])
    log_area[hard] = np.logaddexp(failing, np.fmax(np.log(width) + log_survival[1:], -np.inf)[hard])
    return np.exp(np.logaddexp.accumulate(log_area[::-1])[::-1] - log_survival[:-1])[position]


def restricted_mean(laws: Laws, t: Array) -> Array:
    beyond = np.exp(-softplus(laws.law.log_odds(t)))
    return moment(laws, 1.0, stop=t) + np.where(beyond > 0, t * beyond, 0)


def mgf(laws: Laws, t: Array) -> Array:
    diverges = laws.law.defective & (t > 0)
    for side, end, tail in zip((-1, 1), (laws.law.axis.lower, laws.law.axis.upper), laws.law.tails(), strict=True):
        pull = side * t
        diverges |= np.isinf(end) & (pull > 0) & ((pull > tail.rate) | (pull == tail.rate) & (tail.exponent <= 1))

    def integrand(law: Law, u: Array, t: Array) -> Array:
        return law.link.log_density(u) + t * law.axis.value(u)

    result = integrate(laws, integrand, t, skip=diverges | (t == 0)).value
    return np.where(diverges, np.inf, np.where(t == 0, 1.0, result))


def log_density_moment(laws: Laws, order: int, centre: Real = 0.0) -> Array:
    """E[(−log f(X) − centre)^order]."""

    def integrand(law: Law, u: Array, centre: Array) -> tuple[Array, Array]:
        log_size = law.link.log_density(u)
        return log_size, (law.axis.log_width(u) - log_size - centre) ** order

    defective = laws.law.defective  # such a law has no density for all its units
    return np.where(defective, np.nan, integrate(laws, integrand, centre, skip=defective).value)


def entropy(laws: Laws) -> Array:
    return log_density_moment(laws, 1)


def song_measure(laws: Laws) -> Array:
    return log_density_moment(laws, 2, entropy(laws))


def renyi_entropy(laws: Laws, order: Array) -> Array:
    axis, diverges = laws.law.axis, np.zeros(laws.size, bool)
    for end, tail in zip((axis.lower, axis.upper), laws.law.tails(), strict=True):
        endless = (tail.rate == 0) & (order * (tail.exponent + 1) <= 1)
        diverges |= np.where(np.isinf(end), endless, order * (tail.exponent - 1) <= -1)

    def integrand(law: Law, u: Array, order: Array) -> Array:
        return order * law.link.log_density(u) + (1 - order) * law.axis.log_width(u)

    near_one = np.abs(order - 1) < 2e-5  # here log ∫ and 1 − order both vanish, so use two terms of the series
    log_integral = integrate(laws, integrand, order, skip=diverges | near_one | (order == 0)).log
    result = np.where(
        order == 0, np.log(axis.upper - axis.lower), np.where(diverges, np.inf, log_integral) / (1 - order)
    )
    if near_one.any():
        near = laws.subset(near_one)
        result[near_one] = entropy(near) - (order[near_one] - 1) * song_measure(near) / 2
    return np.where(laws.law.defective, np.nan, result)


def median(laws: Laws) -> Array:
    closed_form = laws.model.closed_forms.median
    return laws.each(closed_form(*laws.params)) if closed_form else laws.law.quantile(laws.each(0.0))


def mode(laws: Laws) -> Array:
    if closed_form := laws.model.closed_forms.mode:
        return laws.each(closed_form(*laws.params))
    law, columns = laws.law, laws.columns()
    grids = columns.grids(np.tile(np.sinh(np.linspace(-10, 10, 241)), (laws.size, 1)))
    places, heights = np.swapaxes(
        [maximise(columns.log_density_on_axis, grid.clip(-1e300, 1e300), 7) for grid in grids], 0, 1
    )
    u, height = places[heights.argmax(axis=0), np.arange(laws.size)], heights.max(axis=0)

    # Near a peak the heights differ by mere rounding, so finish with a parabola through points that do differ.
    step = 1e-5 * np.minimum(np.exp(-law.link.forward(u)[1]), 1)
    behind, ahead = (law.log_density_on_axis(u + side * step) - height for side in (-1, 1))
    vertex = (behind - ahead) / (2 * (ahead + behind))
    inner = law.axis.value(u + step * np.where(np.abs(vertex) < 0.1, vertex, 0))

    first, last = (law.log_density(laws.each(end)) for end in (law.axis.lower, law.axis.upper))
    last_wins = (last > first + 1e-11) | (last == np.inf) & (law.tails()[1].exponent < law.tails()[0].exponent)
    end = np.where(last_wins, law.axis.upper, law.axis.lower)
    return np.where(np.maximum(first, last) >= height - 1e-11, end, inner)


def log_failing_first(own: Laws, others: Sequence[Laws], t: Array) -> Array:
    """The chance of failing by t, while all the others still work. Each of those has one value of each parameter."""

    def integrand(law: Law, u: Array) -> Array:
        x = law.axis.value(u)
        return law.link.log_density(u) - sum(softplus(other.law.log_odds(x)) for other in others)

    stop = np.minimum(t, min(float(other.law.longest) for other in others))
    return integrate(own, integrand, stop=stop, beside=others).log


def log_odds_of_outliving(stress: Laws, strength: Laws) -> Array:
    """That a draw of `strength` exceeds one of `stress`. Both chances are integrated, so that both tails hold."""

    def log_chance(side: int, start: Real, stop: Real) -> Array:
        def integrand(law: Law, u: Array, *params: Real) -> Array:
            return law.link.log_density(u) - softplus(side * strength.model.law(*params).log_odds(law.axis.value(u)))

        return integrate(stress, integrand, *strength.params, start=start, stop=stop, beside=[strength]).log

    broken = np.logaddexp(log_chance(-1, strength.law.axis.lower, np.inf), stress.law.log_never)
    return log_chance(1, -np.inf, strength.law.longest) - broken
