"""Walk outwards from an estimate, to where a profile likelihood first falls below its cut.

Distances are along a scale on which 1 is a large change. The height is the *root* of the deviance,
√(2·(maximum − profile)), which is nearly linear in the distance, and is compared with a normal quantile.
"""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ..._core.numerics import Array
from .constrained import Maxima

_FIRST_STEPS = np.array([0.7, 1.4, 2, 2.7, 3.6, 5])  # in standard errors; most crossings lie among these
_GROWTH, _BATCH = 1.35, 8  # of the later steps, and how many are tried at a time
_AROUND_GUESS = np.array([-0.03, -0.003, 0.003, 0.03])  # shares of a bracket, about the linear guess
_EVENLY, _QUARTERS = np.linspace(0, 1, 8)[1:], np.linspace(0, 1, 5)[1:]

_CLOSE_ROOTS = 0.005  # between these, linear interpolation is good to 1e-6
_JUMP = 1e-7  # in standard errors: roots that still differ across so short a gap show a jump, or a fit that failed
_RESOLUTION = 0.02  # in standard errors, to which the way to a gap in the profile, or a hump in it, is searched
_HUMP = 0.5  # one whose root comes this near the cut may cross it between two points
_MOST_ROUNDS = 60

# A profile that drops so little, over this length and this far out, has reached its limit.
_SLIGHT_DROP, _LEVEL_LENGTH, _FAR_OUT = 1e-3, 2.0, 8.0


class Finding(Enum):
    INSIDE = auto()  # some parameters here are above the cut, which is proof
    BEYOND = auto()  # a finished fit is below it
    UNBOUNDED = auto()
    UNKNOWN = auto()  # the fit failed, which is no evidence of a drop


class _Visit(NamedTuple):
    distance: float
    finding: Finding
    root: float  # NaN or inf if the fit there has no value
    theta: Array  # where that fit ended, as a start for its neighbours
    finished: bool = True  # if not, the true root may be smaller
    searched: bool = True  # widely


class Walk:
    """In one direction. Evaluate `trials`, `record` the points, and repeat until no trials are left.

    It only follows one maximum outwards. That is a floor under the profile, so whatever it finds inside is inside.
    A point that seems not to be inside is searched `widely` before anything rests on it. If that finds a higher
    maximum, the walk follows that one from there. Where it cannot follow one, it searches every later point.
    """

    def __init__(
        self, start: Array, target: float, step: float, reach: float, offset: float, sure: bool, widely: bool
    ) -> None:
        """`step` is about a standard error, and `offset` is how far out in this direction the estimate itself lies."""
        self.target, self.step, self.reach, self.offset, self.sure = target, step, reach, offset, sure
        self.widely = self._always_widely = widely
        self.points = [_Visit(0.0, Finding.INSIDE, 0.0, start)]
        self.crossing: float | None = None  # it stays None if the limit is the end of the range
        self.trials = self._within_reach(step * _FIRST_STEPS)
        if target == 0:
            self.crossing, self.trials = 0.0, np.empty(0)

    def record(self, roots: Array, fits: Maxima) -> None:
        known = {point.distance: point for point in self.points}
        was_gap = any(point.finding is Finding.UNKNOWN and point.distance in self.trials for point in self.points)
        for i, distance in enumerate(self.trials):
            outside = (
                Finding.BEYOND if fits.finished[i] else Finding.UNBOUNDED if fits.unbounded[i] else Finding.UNKNOWN
            )
            finding = Finding.INSIDE if roots[i] < self.target else outside
            visit, before = _Visit(distance, finding, roots[i], fits.theta[i], fits.finished[i]), known.get(distance)
            if before and before.finding is finding is Finding.BEYOND and before.root < visit.root:
                visit = before  # the higher maximum stands
            known[distance] = visit._replace(searched=self.widely)
        self.points, self.crossing = [known[distance] for distance in sorted(known)], None
        if np.isin(self.trials[fits.unbounded], [point.distance for point in self._inside]).any():
            self.trials = np.empty(0)  # floating point ends before the profile has dropped
        elif self.widely and not self._always_widely:
            self.trials = self._after_search(known[self.trials[0]], was_gap)
        else:
            self.trials = self._next_trials()

    def guesses(self) -> list[Array]:
        """For each trial: the fit at the last point inside, the line through that and a neighbour, and the fit at any
        point further out that is inside again."""
        inside = [point for point in self.points if point.finding is Finding.INSIDE]
        *earlier, last = (point for point in inside if point.distance < self.trials[0])
        later = next((point for point in inside if point.distance >= self.trials[-1]), last)
        following = [point for point in self.points if point.distance > last.distance][:1]
        other = [last, *earlier, *(point for point in following if point.finding is Finding.BEYOND)][-1]
        slope = (other.theta - last.theta) / (other.distance - last.distance or 1.0)
        line = last.theta + np.outer(self.trials - last.distance, slope)
        return [np.broadcast_to(each, line.shape) for each in (last.theta, line, later.theta)]

    @property
    def _inside(self) -> list[_Visit]:
        return list(takewhile(lambda point: point.finding is Finding.INSIDE, self.points))

    def _after_search(self, point: _Visit, was_gap: bool) -> Array:
        self.widely = self._always_widely = was_gap or point.finding is Finding.UNKNOWN
        if point.finding is Finding.INSIDE:
            self.points = [point]  # the others belong to a lower maximum
            return self._within_reach(point.distance + self._stride(point) * _FIRST_STEPS / 2)
        self.points = [*self._inside, point]
        return self._next_trials()

    def _next_trials(self) -> Array:
        done = np.empty(0)
        for k, (before, point) in enumerate(zip(self.points, self.points[1:], strict=False)):
            resolved = point.distance - before.distance < _RESOLUTION * self._stride(point)
            if point.finding is Finding.BEYOND:
                if before.finding is Finding.INSIDE:
                    trials = self._narrow(before, point)
                    return trials if trials.size or point.searched else self._search(point)
                self.crossing = point.distance if resolved and self.sure else None
                return done if resolved else _between(before, point, _EVENLY)
            if point.finding is not Finding.INSIDE:
                if not point.searched and (resolved or point.finding is Finding.UNKNOWN):
                    return self._search(point)
                if before.finding is Finding.INSIDE and not resolved:
                    return _between(before, point, _EVENLY)
                if point.finding is Finding.UNBOUNDED:
                    return done
            elif k and self._is_hump(self.points[k - 1], before, point):
                return np.r_[_between(self.points[k - 1], before, _EVENLY), _between(before, point, _EVENLY)]
            elif self._has_levelled_off(point):
                return done
        return self._within_reach(self.points[-1].distance * _GROWTH ** np.arange(1, _BATCH + 1))

    def _search(self, point: _Visit) -> Array:
        self.widely = True
        return np.array([point.distance])

    def _stride(self, point: _Visit) -> float:
        """A standard error, and beyond the first steps as much more as the walk's own steps have grown."""
        return max(self.step, point.distance / _FIRST_STEPS[-1])

    def _narrow(self, inner: _Visit, outer: _Visit) -> Array:
        share = (self.target - inner.root) / (outer.root - inner.root)
        if outer.root - inner.root < _CLOSE_ROOTS:
            self.crossing = inner.distance + share * (outer.distance - inner.distance)
            return np.empty(0)
        if outer.distance - inner.distance < _JUMP * self.step:
            self.crossing = outer.distance if self.sure else None
            return np.empty(0)
        # The outer point is fitted again, from the nearer start.
        shares = share + _AROUND_GUESS
        return _between(inner, outer, np.r_[shares[(shares > 0) & (shares < 1)], _QUARTERS])

    def _is_hump(self, before: _Visit, top: _Visit, after: _Visit) -> bool:
        rises = top.finished and top.root > max(before.root, after.root, self.target - _HUMP)
        steep = top.root - min(before.root, after.root) > max(self.target - top.root, _CLOSE_ROOTS)
        return rises and steep and after.distance - before.distance > _RESOLUTION * self.step

    def _has_levelled_off(self, point: _Visit) -> bool:
        return any(
            self.offset + other.distance > _FAR_OUT
            and other.distance < point.distance - _LEVEL_LENGTH
            and abs(other.root**2 - point.root**2) / 2 < _SLIGHT_DROP
            for other in self.points
        )

    def _within_reach(self, distances: Array) -> Array:
        distances = np.unique(np.minimum(distances, self.reach))
        return distances[distances > self.points[-1].distance]


def _between(first: _Visit, last: _Visit, shares: Array) -> Array:
    return np.unique(np.where(shares == 1, last.distance, first.distance + shares * (last.distance - first.distance)))


# From places on the scale, some guesses at each one's fit, which to search widely, and the root that each is held
# against; to the roots and the fits there
Evaluate = Callable[[Array, list[Array], Array, Array], tuple[Array, Maxima]]


def crossings(
    evaluate: Evaluate,
    start: Array,
    origin: float,
    step: float,
    ends: Array,
    roots: Sequence[float],
    sure: bool,
    widely: bool,
) -> Array:
    """The places on the scale where the signed root first reaches each of `roots`; −inf or inf where it never does.

    The sign is that of the estimate less the place, so a positive root gives a lower limit. `ends` are how far the
    scale may be walked, and `start` is the fit at the origin. `sure` says that the likelihood has no ridge for a
    maximum to slip onto, so that even a jump down to it is real. `widely` is for every point to be searched.
    """
    sides = [-1 if root > 0 else 1 for root in roots]
    walks = [
        Walk(start, abs(root), step, side * (ends[int(side > 0)] - origin), side * origin, sure, widely)
        for side, root in zip(sides, roots, strict=True)
    ]
    for _ in range(_MOST_ROUNDS):
        going = [(side, walk) for side, walk in zip(sides, walks, strict=True) if walk.trials.size]
        if not going:
            break
        # All walks go through the optimiser as one stack.
        places = np.concatenate([origin + side * walk.trials for side, walk in going])
        guesses = [np.concatenate(each) for each in zip(*(walk.guesses() for _, walk in going), strict=True)]
        owner = np.repeat(np.arange(len(going)), [walk.trials.size for _, walk in going])
        wide, targets = np.array([walk.widely for _, walk in going]), np.array([walk.target for _, walk in going])
        heights, fits = evaluate(places, guesses, wide[owner], targets[owner])
        for number, (_, walk) in enumerate(going):
            walk.record(heights[owner == number], fits.take(owner == number))
    distances = [np.inf if walk.crossing is None else walk.crossing for walk in walks]
    return origin + np.multiply(sides, distances)
