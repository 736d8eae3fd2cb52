"""Integrals over a law: adaptive Gauss panels along a law's axis, for a whole stack of integrals at once.

Panels start at quantiles, so the unit of time does not matter, and the integrand is a logarithm, so neither do
under- and overflow. Heavy tails and infinite densities are mere exponential decays on the axis.
SciPy's quad takes one integral at a time, which is too slow for a table or a profile.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .checks import warn
from .law import Law
from .model import Model, Params
from .numerics import Array, Mask, Real, gauss_rule, lobatto_rule, take

# Many distributions of one family at once, for the integrals.


class Laws:
    """A flat stack of distributions. Each parameter is a scalar or has one value per member."""

    def __init__(self, model: Model, params: Params, size: int) -> None:
        self.model, self.params, self.size = model, tuple(params), size

    @cached_property
    def law(self) -> Law:
        return self.model.law(*self.params)

    def columns(self, index: Array | slice = slice(None)) -> Law:
        """The members `index`, shaped to broadcast against a row of points each."""
        return self.model.law(*take(self.params, (index, None)))

    def subset(self, mask: Array) -> "Laws":
        return Laws(self.model, take(self.params, mask), int(mask.sum()))

    def each(self, value: Real) -> Array:
        return np.full(self.size, value, float)


# (law, u, *args) → the log of the integrand with respect to u, or that and a factor of either sign
Integrand = Callable[..., Array | tuple[Array, Array]]

_FINE, _COARSE = gauss_rule(14), lobatto_rule(11)
_NODES = np.r_[_FINE[0], _COARSE[0]]
_IN_FINE, _IN_COARSE = slice(len(_FINE[0])), slice(len(_FINE[0]), None)
_AT_AN_END = np.isin(_NODES, [0, 1])
_NEAR = np.array([2.0, 5, 11, 23, 47, 150])  # distances in log-odds
_FAR = np.r_[_NEAR, 150 * 4.0 ** np.arange(1, 20)]
_NEGLIGIBLE = 38.0
_OUT_OF_RANGE = -2e5, 1e4  # logs of integrals that are 0 or inf to every caller, however noisy
_TOLERANCE, _ACCEPTABLE = 1e-10, 1e-8


class Integral(NamedTuple):
    log_scale: Array
    multiple: Array

    @property
    def value(self) -> Array:
        return self.multiple * np.exp(self.log_scale)

    @property
    def log(self) -> Array:
        return self.log_scale + np.log(self.multiple)


def integrate(
    laws: Laws,
    integrand: Integrand,
    *args: Real,
    start: Real = -np.inf,
    stop: Real = np.inf,
    skip: Mask | bool = False,
    beside: Sequence[Laws] = (),
) -> Integral:
    """Integrate from x = start to stop, within the support. Members marked `skip` give 0.

    `beside` are other laws that the integrand has in it. They may change abruptly, so panels start at theirs too.
    """
    first, last = (laws.each(laws.law.axis.coordinate(end)) for end in (start, stop))
    members = np.flatnonzero((first < last) & ~np.asarray(skip))

    def evaluate(index: Array, u: Array) -> tuple[Array, Array | None]:
        result = integrand(laws.columns(index), u, *take(args, (index, None)))
        log_size, factor = result if isinstance(result, tuple) else (result, None)
        return np.fmax(log_size, -np.inf), factor

    z_range = [laws.each(laws.law.log_odds(end))[members, None] for end in (start, stop)]
    index, low, high, cut_short, has_no_law = _panels(
        laws, beside, members, first, last, z_range, lambda u: evaluate(members, u)[0]
    )

    def by_member(values: Array) -> Array:
        return np.bincount(index, values, laws.size)

    log_scale = laws.each(-1e300)
    total, size, error = np.zeros((3, laws.size))
    for depth in range(60, -1, -1):
        if not index.size:
            break
        middle, width = (low + high) / 2, (high - low)[:, None]
        log_size, factor = evaluate(index, low[:, None] + width * _NODES)
        log_size = np.where((log_size == np.inf) & _AT_AN_END, -np.inf, log_size)  # a pole's one point has no mass
        before = log_scale.copy()
        np.maximum.at(log_scale, index, log_size.max(axis=1))
        total, size, error = np.array([total, size, error]) * np.exp(before - log_scale)

        weight = np.exp(log_size - log_scale[index, None]) * width
        values = weight if factor is None else np.where(weight > 0, weight * factor, 0)
        fine, coarse = values[:, _IN_FINE] @ _FINE[1], values[:, _IN_COARSE] @ _COARSE[1]
        extent = fine if factor is None else np.maximum(np.abs(values), 1e-3 * weight)[:, _IN_FINE] @ _FINE[1]
        miss = np.abs(fine - coarse)
        crowded = np.bincount(index, minlength=laws.size)[index] > 200  # then it is noise that is being chased
        again = (miss > _TOLERANCE * (size + by_member(extent))[index]) & ~crowded & (depth > 0)
        total, size, error = (
            a + by_member(np.where(again, 0, b)) for a, b in ((total, fine), (size, extent), (error, miss))
        )
        index, low, high = np.tile(index[again], 2), np.r_[low[again], middle[again]], np.r_[middle[again], high[again]]

    log_scale[members[has_no_law]] = np.nan
    overflows, vanishes = log_scale > _OUT_OF_RANGE[1], log_scale < _OUT_OF_RANGE[0]
    if cut_short or not (overflows | vanishes | (error <= _ACCEPTABLE * size)).all():
        warn(f"an integral for {laws.model.name} did not converge to {_ACCEPTABLE:g}, so the result may be inaccurate")
    return Integral(log_scale, np.where(overflows & ~(total > 0), 1.0, total))


def _panels(
    laws: Laws,
    beside: Sequence[Laws],
    members: Array,
    first: Array,
    last: Array,
    z_range: list[Array],
    log_size: Callable[[Array], Array],
) -> tuple[Array, Array, Array, bool, Array]:
    """The starting panels that matter; whether something that matters lies beyond; and who has no quantiles."""
    if not members.size:
        return members, first[members], last[members], False, members
    first, last, law = first[members, None], last[members, None], laws.columns(members)
    origin = np.clip(np.clip(0, *z_range), -1e300, 1e300)
    for distances in (_NEAR, _FAR):
        offsets = np.r_[-distances[::-1], 0, distances]
        z = origin + offsets
        inside = (z > z_range[0]) & (z < z_range[1])
        edges = np.where(z <= z_range[0], first, last)
        used = inside.any(axis=0)
        edges[:, used] = np.where(inside[:, used], law.link.inverse(z[:, used]), edges[:, used])
        if marked := [law] * (not law.is_simple) + [other.columns(members) for other in beside]:
            z = np.tile(offsets, (len(members), 1))
            marks = [law.axis.coordinate(x) for each in marked for x in each.breakpoints(z)]
            edges = np.hstack([edges, *marks])
            edges = np.sort(np.where(np.isinf(edges), law.rough_middle(), edges), axis=1)
        ends = [np.where(np.isinf(end), edge, end) for end, edge in ((first, edges[:, :1]), (last, edges[:, -1:]))]
        edges = np.clip(np.hstack([ends[0], edges, ends[1]]), first, last)

        heights = log_size(edges)
        width = np.diff(edges)
        masses = np.fmax(np.maximum(heights[:, 1:], heights[:, :-1]) + np.log(width), -np.inf)
        floor = np.where(heights < np.inf, heights, -np.inf).max(axis=1, keepdims=True) - _NEGLIGIBLE
        floor += np.log(np.where(width > 0, width, np.inf).min(axis=1, keepdims=True))
        beyond = np.isinf(first) & (heights[:, :1] > floor) | np.isinf(last) & (heights[:, -1:] > floor)
        if not beyond.any():
            break
    row, column = np.nonzero((width > 0) & (width < np.inf) & (masses >= floor))
    cut_short = (beyond & (floor > _OUT_OF_RANGE[0]) & (floor < _OUT_OF_RANGE[1])).any()
    return (
        members[row],
        edges[row, column],
        edges[row, column + 1],
        bool(cut_short),
        np.isnan(edges + origin).any(axis=1),
    )
