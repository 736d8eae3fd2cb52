"""A profile-likelihood limit, by stepping out from the estimate and interpolating (Bates and Watts, 1988, chapter 6).

The height of the profile is its *root*, √(2·(maximum − profile)). That is nearly linear in the distance from the
estimate, and the limit is where it first reaches a normal quantile, the *target*. A walk in one direction goes so:

1. Step outwards, in batches of growing steps. Each constrained fit starts from its inner neighbours.
2. At the first point whose root exceeds the target, refine between that and the last point inside, and interpolate.
3. Before a limit rests on that point, *search* it from many starts. The fits so far have followed one local maximum,
   which proves that a point is inside, but not that it is outside. If a higher one turns up, walk on from there.

There is no limit, and the interval reaches the end of the range, if the profile levels off above its cut, or if the
likelihood becomes unbounded first. A fit that fails is no evidence of a drop, so the walk goes on past it.
Distances are on the quantity's link scale, where 1 is a large change.
"""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from ..._core.numerics import Array
from .._search.newton import take
from .multipliers import Maxima

_FIRST_STEPS = np.array([0.7, 1.4, 2, 2.7, 3.6, 5])  # in standard errors; most crossings lie among these
_GROWTH, _BATCH = 1.35, 8  # of the later steps, and how many are tried at a time
_AROUND_GUESS = np.array([-0.03, -0.003, 0.003, 0.03])  # shares of a bracket, about the linear guess
_EVENLY, _QUARTERS = np.linspace(0, 1, 8)[1:], np.linspace(0, 1, 5)[1:]

_CLOSE_ROOTS = 0.005  # between these, linear interpolation is good to 1e-6
_JUMP = 1e-7  # in standard errors: roots that still differ across so short a gap show a jump, or a fit that failed
_RESOLUTION = 0.02  # in standard errors, to which the way to a gap in the profile, or a hump in it, is searched
_HUMP = 0.5  # one whose root comes this near the cut may cross it between two points
_MOST_ROUNDS = 60
_DONE = np.empty(0)  # nothing to fit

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
    """In one direction. Fit at the distances in `to_fit`, `record` those fits, and repeat until none are left."""

    def __init__(
        self, start: Array, target: float, step: float, reach: float, offset: float, sure: bool, widely: bool
    ) -> None:
        """`step` is about a standard error, and `offset` is how far out in this direction the estimate itself lies.

        `widely` says whether the next fits are to be searched. The others are as in `crossings`.
        """
        self.target, self.step, self.reach, self.offset, self.sure = target, step, reach, offset, sure
        self.widely = self._always_widely = widely
        self.points = [_Visit(0.0, Finding.INSIDE, 0.0, start)]
        self.crossing: float | None = None  # it stays None if the limit is the end of the range
        self.to_fit = self._within_reach(step * _FIRST_STEPS)
        if target == 0:
            self.crossing, self.to_fit = 0.0, _DONE

    def record(self, roots: Array, fits: Maxima) -> None:
        had_failed = any(point.finding is Finding.UNKNOWN and point.distance in self.to_fit for point in self.points)
        known = {point.distance: point for point in self.points}
        for i, distance in enumerate(self.to_fit):
            new = _Visit(
                distance,
                self._finding(roots[i], fits.finished[i], fits.unbounded[i]),
                roots[i],
                fits.theta[i],
                fits.finished[i],
            )
            old = known.get(distance, new)
            is_lower = old.finding is new.finding is Finding.BEYOND and old.root < new.root
            known[distance] = (old if is_lower else new)._replace(searched=self.widely)  # the higher maximum stands
        self.points, self.crossing = [known[distance] for distance in sorted(known)], None

        if np.isin(self.to_fit[fits.unbounded], [point.distance for point in self._inside]).any():
            self.to_fit = _DONE  # floating point ends before the profile has dropped
        elif self.widely and not self._always_widely:
            self.to_fit = self._after_search(known[self.to_fit[0]], had_failed)
        else:
            self.to_fit = self._next_to_fit()

    def _finding(self, root: float, finished: bool, unbounded: bool) -> Finding:
        if root < self.target:
            return Finding.INSIDE
        return Finding.BEYOND if finished else Finding.UNBOUNDED if unbounded else Finding.UNKNOWN

    def guesses(self) -> list[Array]:
        """For each point to fit: the fit at the last point inside, the line through that and a neighbour, and the fit
        at any point further out that is inside again."""
        inside = [point for point in self.points if point.finding is Finding.INSIDE]
        *earlier, last = (point for point in inside if point.distance < self.to_fit[0])
        later = next((point for point in inside if point.distance >= self.to_fit[-1]), last)
        following = [point for point in self.points if point.distance > last.distance][:1]
        other = [last, *earlier, *(point for point in following if point.finding is Finding.BEYOND)][-1]
        slope = (other.theta - last.theta) / (other.distance - last.distance or 1.0)
        line = last.theta + np.outer(self.to_fit - last.distance, slope)
        return [np.broadcast_to(each, line.shape) for each in (last.theta, line, later.theta)]

    @property
    def _inside(self) -> list[_Visit]:
        return list(takewhile(lambda point: point.finding is Finding.INSIDE, self.points))

    def _after_search(self, point: _Visit, had_failed: bool) -> Array:
        """Where a local maximum could not be followed, every later point is searched."""
        self.widely = self._always_widely = had_failed or point.finding is Finding.UNKNOWN
        if point.finding is Finding.INSIDE:
            self.points = [point]  # the others belong to a lower maximum
            return self._within_reach(point.distance + self._stride(point) * _FIRST_STEPS / 2)
        self.points = [*self._inside, point]
        return self._next_to_fit()

    def _next_to_fit(self) -> Array:
        """Go outwards through the points, to the first that calls for more fits or ends the walk."""
        for k, (before, point) in enumerate(pairwise(self.points)):
            if point.finding is Finding.BEYOND:
                return self._at_drop(before, point)
            if point.finding is Finding.INSIDE:
                if k and self._is_hump(earlier := self.points[k - 1], before, point):
                    return np.r_[_between(earlier, before, _EVENLY), _between(before, point, _EVENLY)]
                if self._has_levelled_off(point):
                    return _DONE
            elif (to_fit := self._at_gap(before, point)).size or point.finding is Finding.UNBOUNDED:
                return to_fit
        return self._within_reach(self.points[-1].distance * _GROWTH ** np.arange(1, _BATCH + 1))

    def _at_drop(self, before: _Visit, point: _Visit) -> Array:
        """The first point that is below the cut."""
        if before.finding is Finding.INSIDE:
            to_fit = self._narrow(before, point)
            return to_fit if to_fit.size or point.searched else self._search(point)
        if not self._are_close(before, point):
            return _between(before, point, _EVENLY)
        self.crossing = point.distance if self.sure else None  # it is the first point beyond a gap
        return _DONE

    def _at_gap(self, before: _Visit, point: _Visit) -> Array:
        """A point with no finished fit. The profile may cross its cut on the way there."""
        is_close = self._are_close(before, point)
        if not point.searched and (is_close or point.finding is Finding.UNKNOWN):
            return self._search(point)
        return _between(before, point, _EVENLY) if before.finding is Finding.INSIDE and not is_close else _DONE

    def _are_close(self, before: _Visit, point: _Visit) -> bool:
        return point.distance - before.distance < _RESOLUTION * self._stride(point)

    def _search(self, point: _Visit) -> Array:
        self.widely = True
        return np.array([point.distance])

    def _stride(self, point: _Visit) -> float:
        """A standard error, and beyond the first steps as much more as the walk's own steps have grown."""
        return max(self.step, point.distance / _FIRST_STEPS[-1])

    def _narrow(self, inner: _Visit, outer: _Visit) -> Array:
        """Refine a bracket about its linear interpolate, until that is accurate."""
        share = (self.target - inner.root) / (outer.root - inner.root)
        if outer.root - inner.root < _CLOSE_ROOTS:
            self.crossing = inner.distance + share * (outer.distance - inner.distance)
            return _DONE
        if outer.distance - inner.distance < _JUMP * self.step:
            self.crossing = outer.distance if self.sure else None
            return _DONE
        # The outer point is fitted again, from the nearer start.
        shares = share + _AROUND_GUESS
        return _between(inner, outer, np.r_[shares[(shares > 0) & (shares < 1)], _QUARTERS])

    def _is_hump(self, before: _Visit, top: _Visit, after: _Visit) -> bool:
        """Whether the root may touch its target between these points, and fall back."""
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


# From link values, some guesses at each one's fit, which to search widely, and the root that each is held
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
    """The link values where the signed root first reaches each of `roots`; −inf or inf where it never
    does.

    The sign is that of the estimate less the link value, so a positive root gives a lower limit. `ends` are how far the
    scale may be walked, and `start` is the fit at the origin. `sure` says that the likelihood has no unbounded path for
    a maximum to slip onto, so that even a jump down to it is real. `widely` is for every point to be searched.
    """
    sides = [-1 if root > 0 else 1 for root in roots]
    walks = [
        Walk(start, abs(root), step, side * (ends[int(side > 0)] - origin), side * origin, sure, widely)
        for side, root in zip(sides, roots, strict=True)
    ]
    for _ in range(_MOST_ROUNDS):
        going = [(side, walk) for side, walk in zip(sides, walks, strict=True) if walk.to_fit.size]
        if not going:
            break
        # All walks go through the optimiser as one stack.
        link_values = np.concatenate([origin + side * walk.to_fit for side, walk in going])
        guesses = [np.concatenate(each) for each in zip(*(walk.guesses() for _, walk in going), strict=True)]
        owner = np.repeat(np.arange(len(going)), [walk.to_fit.size for _, walk in going])
        wide, targets = np.array([walk.widely for _, walk in going]), np.array([walk.target for _, walk in going])
        heights, fits = evaluate(link_values, guesses, wide[owner], targets[owner])
        for number, (_, walk) in enumerate(going):
            walk.record(heights[owner == number], take(fits, owner == number))
    distances = [np.inf if walk.crossing is None else walk.crossing for walk in walks]
    return origin + np.multiply(sides, distances)
