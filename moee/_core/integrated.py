"""Laws that are known only by a density or a hazard: their probabilities by adaptive Gauss–Lobatto quadrature.

The points that share a set of parameters cut the axis into *stretches*. Each is integrated to its own relative
precision, on the log scale, and running sums from either end then give both tails. `quadrature` cannot serve, since it
starts from a law's quantiles. SciPy's quad takes one integral at a time, and its tanhsinh cannot pass a jump.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .axes import Axis
from .by_value import tamed_inverse
from .checks import warn
from .links import EXPM1, Link
from .numerics import EPS, Array, Real, lobatto_rule, patch, softplus, take
from .progress import beat

# Of u and the parameters: the log of the density or the hazard, times dx/du. Where it is NaN it counts as 0.
LogIntegrand = Callable[..., Array]

TOTAL_AGREES = 1e-6  # a density's integral must be so near 1
_TOLERANCE = 1e-10  # of the coarser rule. The finer one is then good to rounding, as a fit's differences need
_NOISE = 50 * EPS  # of a log, relative to its size
_MOST_ROUNDS, _MOST_PANELS = 90, 100  # the second for one stretch at once: with more, it is noise that is being chased
_ROUGH, _MOST_ROUGH_PANELS = (
    1e-6,
    20_000,
)  # but a miss so large is a shape, such as a season, and may have so many in all
_FIRST_WIDTH, _WIDER = 3.0, 3.0  # of the panels that go out along a tail
_KNOTS = np.sinh(np.arange(-80.0, 81))  # between the points and 0, so that no first panel is far wider than its place
_FINE_KNOTS = np.linspace(-30, 30, 241)  # for a density of which some has been missed, as a second peak may be
_ON_A_POLE = 2  # the most nodes of a panel that may lie on one, where a single point has no mass
_AT_ONCE = 3000  # points
_STEP, _FAR_TAIL = 1e-5, 1e8  # for slopes; and the −log of a tail beyond which its own slope is mere noise
_GENTLEST = 0.05  # a slope of the log of a hazard


_FINE, _COARSE = lobatto_rule(14), lobatto_rule(11)
_NODES = np.r_[_FINE[0], _COARSE[0][1:-1]]
_WEIGHTS = np.zeros((len(_NODES), 2))
_WEIGHTS[: len(_FINE[0]), 0] = _FINE[1]
_WEIGHTS[np.r_[0, len(_FINE[0]) : len(_NODES), len(_FINE[0]) - 1], 1] = _COARSE[1]
_END = len(_FINE[0]) - 1  # the node at 1


class _Panels(NamedTuple):
    stretch: Array
    start: Array
    width: Array  # negative along the lower tail
    is_last: Array  # along a tail, so far

    def halves(self) -> "_Panels":
        start, half = np.r_[self.start, self.start + self.width / 2], np.tile(self.width / 2, 2)
        return _Panels(np.tile(self.stretch, 2), start, half, np.zeros(len(start), bool))

    def further(self) -> "_Panels":
        return self._replace(start=self.start + self.width, width=_WIDER * self.width)

    def some(self, which: Array) -> "_Panels":
        return _Panels(*(each[which] for each in self))


def _first_panels(points: Array, knots: Array, to_the_end: bool) -> _Panels:
    """`points` has a sorted row for each set. A set has one more stretch than points."""
    count, size = points.shape
    edges = np.c_[points, knots]
    order = np.argsort(edges, axis=1, kind="stable")
    edges, first = np.take_along_axis(edges, order, 1), (size + 1) * np.arange(count)
    stretch = first[:, None] + (order < size).cumsum(axis=1)
    inner = _Panels(stretch[:, :-1], edges[:, :-1], np.diff(edges), np.zeros((count, edges.shape[1] - 1), bool))
    found = [inner.some((inner.width > 0) & (to_the_end | (inner.stretch < (first + size)[:, None])))]
    for own, start, side in [(first, edges[:, 0], -1), (first + size, edges[:, -1], 1)][: 1 + to_the_end]:
        found.append(_Panels(own, start, np.full(count, side * _FIRST_WIDTH), np.ones(count, bool)))
    return _Panels(*map(np.concatenate, zip(*found, strict=True)))


def _log_stretches(integrand: LogIntegrand, params: Sequence[Real], panels: _Panels, shape: tuple[int, int]) -> Array:
    """The log of each one's integral, with a row for each set; inf where a tail never dies away."""
    total = np.full(shape[0] * shape[1], -np.inf)
    for _ in range(_MOST_ROUNDS):
        beat()
        stretch, start, width, is_last = panels
        own = take(tuple(params), (stretch // shape[1], None))
        logs = np.fmax(integrand(start[:, None] + width[:, None] * _NODES, *own), -np.inf)
        logs[(logs == np.inf) & ((logs == np.inf).sum(axis=1, keepdims=True) <= _ON_A_POLE)] = -np.inf
        top = logs.max(axis=1)
        fine, coarse = (np.nan_to_num(np.exp(logs - top[:, None]), nan=1.0) @ _WEIGHTS).T
        log_size = top + np.log(np.abs(width))
        log_fine, whole = log_size + np.log(fine), total.copy()
        np.maximum.at(whole, stretch, log_size + np.log(np.maximum(fine, coarse)))

        def matters(log_part: Array, whole: Array = whole[stretch]) -> Array:
            return log_part > whole + np.log(_TOLERANCE + _NOISE * np.abs(whole))

        miss = np.abs(fine - coarse)
        is_rough = (miss > _ROUGH * fine) & (len(stretch) < _MOST_ROUGH_PANELS)
        again = matters(log_size + np.log(miss)) & ((np.bincount(stretch)[stretch] < _MOST_PANELS) | is_rough)
        np.logaddexp.at(total, stretch[~again], log_fine[~again])
        # What lies beyond a tail's last panel is left out, so it must be far below the tolerance.
        is_unseen = (whole[stretch] == -np.inf) & (np.abs(start) < _FINE_KNOTS[-1])
        goes_on = is_last & (matters(logs[:, _END] + np.log(np.abs(width) / _TOLERANCE**0.5)) | is_unseen)
        panels = _Panels(
            *map(np.concatenate, zip(panels.some(again).halves(), panels.some(goes_on).further(), strict=True))
        )
        if not panels.stretch.size:
            break
    else:
        np.logaddexp.at(total, stretch[again], log_fine[again])
        total[stretch[goes_on]] = np.inf
    return total.reshape(shape)


def log_integrals(integrand: LogIntegrand, params: Sequence[Array], knots: Array) -> Array:
    """Over the whole line, for each set of these flat parameters. Its row of `knots` shows where its peaks may lie."""
    found = np.empty(len(params[0]))
    for top in range(0, len(found), _AT_ONCE):
        own = take(tuple(params), block := slice(top, top + _AT_ONCE))
        panels = _first_panels(origin := np.zeros((len(own[0]), 1)), knots[block], True)
        found[block] = np.logaddexp(*_log_stretches(integrand, own, panels, (len(origin), 2)).T)
    return found


def _log_tails(integrand: LogIntegrand, u: Array, params: Sequence[Real], is_density: bool) -> Array:
    """The logs of the integrals below and above each u, along a new first axis. A hazard has only the first."""
    shape = np.broadcast_shapes(np.shape(u), *map(np.shape, params), (1,))
    of_sets = np.broadcast_shapes(*map(np.shape, params), (1,) * len(shape))
    axes = np.argsort([size == 1 for size in of_sets], kind="stable")  # those along which the sets differ come first
    if 0 in shape:
        return np.empty((2, *shape))
    points = np.broadcast_to(np.where(np.isfinite(u), u, 0.0), shape).transpose(axes).reshape(np.prod(of_sets), -1)
    sets = tuple(np.broadcast_to(each, of_sets).ravel() if np.ndim(each) else each for each in params)
    found, width = np.empty((2, *points.shape)), min(points.shape[1], _AT_ONCE)
    height = max(_AT_ONCE // (width + 4), 1)
    for top in range(0, len(points), height):
        for left in range(0, points.shape[1], width):
            block = slice(top, top + height), slice(left, left + width)
            found[:, *block] = _of_block(integrand, points[block], take(sets, block[0]), is_density)
    found = found.reshape(2, *np.take(shape, axes)).transpose(0, *1 + np.argsort(axes))
    return found.reshape(2, *np.broadcast_shapes(np.shape(u), *map(np.shape, params)))


def _of_block(integrand: LogIntegrand, points: Array, params: tuple[Real, ...], is_density: bool) -> Array:
    order = np.argsort(points, axis=1)
    ordered = np.take_along_axis(points, order, 1)

    def tails(rows: Array, knots: Array) -> Array:
        panels = _first_panels(ordered[rows], knots, is_density)
        each = _log_stretches(integrand, take(params, rows), panels, (len(rows), points.shape[1] + 1))
        below, above = np.logaddexp.accumulate(each, axis=1), np.logaddexp.accumulate(each[:, ::-1], axis=1)[:, ::-1]
        return np.array([below[:, :-1], above[:, 1:]])

    low, high = np.minimum(ordered[:, :1], 0), np.maximum(ordered[:, -1:], 0)
    knots = np.clip(_KNOTS[(low.min() <= _KNOTS) & (high.max() >= _KNOTS)], low, high)
    found = tails(np.arange(len(points)), knots)
    if is_density and (short := np.flatnonzero(np.logaddexp(*found[:, :, 0]) < -100 * _TOLERANCE)).size:
        found[:, short] = tails(short, np.c_[knots[short], np.tile(_FINE_KNOTS, (len(short), 1))])
    return np.take_along_axis(found, np.argsort(order, axis=1)[None], 2)


class _Integrated(Link):
    def __init__(self, integrand: LogIntegrand, *params: Real) -> None:
        self.integrand, self.params = integrand, params

    def inverse(self, v: Array) -> Array:
        return tamed_inverse(lambda *params: type(self)(self.integrand, *params), v, lambda _: 0.0, self.params)

    def _height(self, u: Array) -> Array:
        return np.fmax(self.integrand(u, *self.params), -np.inf)

    def _slope(self, u: Array) -> Array:
        """Of the log of the integrand."""
        return (self._height(u + _STEP) - self._height(u - _STEP)) / (2 * _STEP)


class ByDensity(_Integrated):
    """Its values are NaN at parameters for which the density does not integrate to 1."""

    def total(self) -> Array:
        return np.exp(np.logaddexp(*_log_tails(self.integrand, np.zeros(()), self.params, True)))

    def inverse(self, v: Array) -> Array:
        total = self.total()
        if (is_no_law := ~(np.abs(total - 1) < TOTAL_AGREES)).any():
            found = np.ravel(total)[np.ravel(is_no_law)][0]
            warn(f"NaNs produced: at these parameters the density, as it is computed, integrates to {found:.7g}")
        return super().inverse(np.where(is_no_law, np.nan, v))

    def forward(self, u: Array) -> tuple[Array, Real]:
        below, above = _log_tails(self.integrand, u, self.params, True)
        z = np.where(np.abs(np.logaddexp(below, above)) < TOTAL_AGREES, below - above, np.nan)
        z = np.where(np.isfinite(u), z, u)
        log_slope = self._height(u) - below - above
        return z, patch(log_slope, (np.abs(z) > _FAR_TAIL) & np.isfinite(z), lambda: np.log(np.abs(self._slope(u))))

    def rough_value(self, u: Array) -> Array:
        """With no integral. It is exact for a log-logistic, and 0 at the peak."""
        slope, height = self._slope(u), self._height(u)
        size = np.log(np.abs(slope) / 2) - height
        return -np.sign(slope) * np.logaddexp(size, softplus(2 * size) / 2)

    def log_density(self, u: Array) -> Array:
        return self._height(u)


class ByHazard(_Integrated):
    def log_cumulative_hazard(self, u: Array) -> Array:
        return np.where(np.isfinite(u), _log_tails(self.integrand, u, self.params, False)[0], u)

    def forward(self, u: Array) -> tuple[Array, Real]:
        z = EXPM1.value(self.log_cumulative_hazard(u))
        return z, self._height(u) + softplus(-z)

    def rough_value(self, u: Array) -> Array:
        """With no integral. It is exact for a Weibull."""
        return EXPM1.value(self._height(u) - np.log(np.fmax(self._slope(u), _GENTLEST)))

    def log_density(self, u: Array) -> Array:
        return self._height(u) - np.exp(self.log_cumulative_hazard(u))


_RESOLVED, _RESOLVED_BESIDE_AN_END = 230.0, 16.0  # on the axis; the second where x rounds to an end that is not 0


def as_typed(log_function: Callable[..., Array], axis_of: Callable[[Sequence[Real]], Axis]) -> LogIntegrand:
    """Of a function that takes only x as floating point holds it. Beyond that it goes on as a power."""

    def integrand(u: Array, *params: Real) -> Array:
        axis = axis_of(params)

        def at(u: Array) -> Array:
            return log_function(axis.value(u), *params) + axis.log_width(u)

        first, last = (
            np.where(np.isfinite(end) & (end != 0), _RESOLVED_BESIDE_AN_END, _RESOLVED)
            for end in (axis.lower, axis.upper)
        )
        near = np.clip(u, -first, last)
        height, beyond = at(near), np.abs(u - near)
        return patch(
            height, (beyond > 0) & np.isfinite(height), lambda: height + beyond * (height - at(near - np.sign(u)))
        )

    return integrand
