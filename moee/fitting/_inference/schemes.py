"""How the units of a sample were watched, as far as the data show it, so that new lives can be watched alike."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.numerics import Array
from ..._lifedata.rows import Rows

_SAME_PERIOD = 1.25  # widths within this ratio count as one period, as calendar months do
NARROW = 0.1  # of the spread of the failures: an interval this narrow says nearly all that an exact time would
_FEW = 0.25  # the share of closely watched units up to which the rest can be taken for current-status data
_ROUNDING = 1e-9  # relative, in times that were computed


class UnknownScheme(ValueError):
    def __init__(self, reason: str) -> None:
        super().__init__(
            f"new lives cannot be censored as these data were, because {reason}. "
            "Use bootstrap(fit, kind='nonparametric'), which needs no scheme"
        )
        self.reason = reason

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return UnknownScheme, (self.reason,)


class Plan(NamedTuple):
    """Type II censoring, which is progressive if some units are withdrawn before the end."""

    ranks: Array  # of the failures at which those are withdrawn
    removals: Array  # how many at each
    stop_after: int | None  # the rank of the failure that ends the test
    stop_time: float

    def ends(self, life: Array, rng: np.random.Generator) -> Array:
        """When each unit is taken off. `life` has a row per sample."""
        end = np.full(life.shape, self.stop_time)

        def failure(rank: int) -> Array:
            return np.partition(np.where(life <= end, life, np.inf), rank - 1, axis=1)[:, [rank - 1]]

        if self.ranks.size:
            queue = rng.random(life.shape).argsort(axis=1)
            life = np.take_along_axis(life, queue, 1)
            for rank, count in zip(self.ranks, self.removals, strict=True):
                time = failure(rank)
                on_test = (life > time) & (end > time)
                end = np.where(on_test & (on_test.cumsum(axis=1) <= count), time, end)
        if self.stop_after:
            end = np.minimum(end, failure(self.stop_after))
        return np.take_along_axis(end, queue.argsort(axis=1), 1) if self.ranks.size else end


class Watch(NamedTuple):
    """When each unit is looked at, whatever its life. Arrays have a column per unit, and a row per sample or one."""

    entry: Array
    first: Array
    last: Array
    coarse: Array  # whether it is seen only at inspections between those two looks
    known: Array  # one of its own inspections
    period: Array
    visits: Array | None  # or else those that all units share
    birth: float  # no inspection comes before it: 0 for ages, and else −inf

    def of_units(self, index: Array) -> "Watch":
        entry, first, last, coarse, known, period = (np.asarray(each)[:, index] for each in self[:6])
        return Watch(entry, first, last, coarse, known, period, self.visits, self.birth)

    def see(self, life: Array) -> tuple[Array, Array]:
        """The times between which each unit is known to fail."""
        lower, upper, first, last = life, life, self.first, self.last
        if self.coarse.any():
            before, after = self._inspections(life)
            lower = np.where(self.coarse, np.maximum(before, first), life)
            upper = np.where(self.coarse, np.minimum(after, last), life)
            lower = np.where(upper == np.inf, before, lower)
        lower = np.where(life <= first, -np.inf, np.where(life > last, last, lower))
        upper = np.where(life > last, np.inf, np.where(life <= first, first, upper))
        return np.maximum(lower, self.entry), upper

    def _inspections(self, life: Array) -> tuple[Array, Array]:
        if self.visits is not None:
            visits = np.r_[-np.inf, self.visits, np.inf]
            following = np.searchsorted(visits, life)
            return visits[following - 1], visits[following]
        periods = np.ceil((life - self.known) / self.period)
        before, after = self.known + self.period * (periods - 1), self.known + self.period * periods
        return np.where(before > _ROUNDING * self.period + self.birth, before, -np.inf), after


@dataclass(frozen=True)
class Scheme:
    """Arrays have an entry per unit.

    Each unit is watched from a first look to a last one: without a break, or at inspections. A unit's record shows
    only part of that, and the rest is drawn from the records of the others.
    """

    lower: Array
    upper: Array
    entry: Array
    exact: Array
    running: Array
    early: Array  # found failed at its first look
    inspected: Array  # found failed at a later one
    single_look: bool  # current-status data: a running or early unit was seen just once
    visits: Array | None  # the inspections that all units share; None if each keeps its own period and phase

    @classmethod
    def of(cls, rows: Rows) -> "Scheme":
        """Of rows that each stand for one unit."""
        lower, upper, entry = rows.lower[0], rows.upper[0], rows.entry[0]
        exact, running = lower == upper, upper == np.inf
        early = ~exact & ~running & (lower == entry)
        inspected = ~(exact | running | early)
        starts, ends = lower[inspected], upper[inspected]
        widths, visits = ends - starts, _common_visits(starts, ends)

        if inspected.any() and visits is None:
            narrow = widths.max() <= NARROW * np.std(upper[~running])
            if widths.max() > _SAME_PERIOD * widths.min() and not narrow:
                raise UnknownScheme("the units were inspected at irregular times of their own, which are not on record")

        # A unit that was found failed only after another had been seen for the last time was not watched like it.
        late = early & (upper > lower[running].min(initial=np.inf))
        if (exact | inspected).any() and (upper[early] <= lower[exact | inspected].min()).all():
            late[:] = False  # a detection limit
        if inspected.any():
            one_period = upper - np.maximum(entry, 0) <= _SAME_PERIOD * widths.max()
            late &= ~one_period
        closely_watched = np.mean(exact | inspected)
        if late.any() and closely_watched > _FEW:
            raise UnknownScheme("left-censored and running units overlap in time, so their windows are not known")
        single_look = bool(late.any() or not closely_watched)
        return cls(lower, upper, entry, exact, running, early, inspected, single_look, visits)

    def plan(self) -> Plan | None:
        """For a test whose units began together, and whose survivors were withdrawn at failures."""
        if not (self.exact.any() and self.running.any() and (self.exact | self.running).all()):
            return None
        failures = np.sort(self.lower[self.exact])
        ends, counts = np.unique(self.lower[self.running], return_counts=True)
        at_failure, early = np.isin(ends, failures), len(ends) > 1
        mostly_tied = 2 * len(np.unique(failures)) <= len(failures)  # then ends meet failures by rounding alone
        if (self.entry > -np.inf).any() or not at_failure[:-1].all() or early and mostly_tied:
            return None
        ranks = np.searchsorted(failures, ends, "right")
        if ends[-1] == failures[-1]:
            return Plan(ranks[:-1], counts[:-1], int(ranks[-1]), np.inf)
        if ends[-1] > failures[-1]:
            return Plan(ranks[:-1], counts[:-1], None, ends[-1]) if early else None
        return Plan(ranks, counts, None, np.inf) if early and at_failure[-1] else None

    def observe(self, life: Array, rng: np.random.Generator) -> Rows:
        """`life` has a row per sample."""
        if plan := self.plan():
            end = plan.ends(life, rng)
            return Rows(
                np.minimum(life, end), np.where(life > end, np.inf, life), self.entry[None], np.ones((1, life.shape[1]))
            )
        return Rows(*self.watch(life.shape, rng).see(life), self.entry[None], np.ones((1, life.shape[1])))

    def watch(self, shape: tuple[int, ...], rng: np.random.Generator) -> Watch:
        """For so many samples and units, unless there is a plan."""
        first, last = map(np.atleast_2d, self._windows(shape, rng))
        known = np.where(self.running, self.lower, self.upper)[None]
        coarse, period = self.inspected[None], np.ones(known.shape)
        if self.inspected.any():
            share = self.inspected.sum() / (self.exact | self.inspected).sum()
            coarse = self.inspected | ~self.exact & (rng.random(shape) < share)
        if self.inspected.any() and self.visits is None:
            widths = (self.upper - self.lower)[self.inspected]
            period = rng.choice(widths, shape)
            period[:, self.inspected] = widths
            to_last = np.round((last - known) / period)
            if self.running.any():  # nobody is inspected after the study has ended
                to_last = np.minimum(to_last, np.floor((known.max() - known) / period + _ROUNDING))
            last = np.where(coarse, known + period * to_last, last)
        birth = -np.inf if (known < 0).any() else 0.0
        return Watch(self.entry[None], first, last, coarse, known, period, self.visits, birth)

    def _windows(self, shape: tuple[int, ...], rng: np.random.Generator) -> tuple[Array, Array]:
        """Each unit's first and last look."""
        latest = np.where(self.running, self.lower, self.upper)
        if self.single_look:
            once = self.running | self.early
            return np.where(once, latest, -np.inf), np.where(once, latest, np.inf)
        last = _censoring_times(latest, self.running, self.entry, shape, rng)
        if self.inspected.any() and not self.exact.any() and self._first_looks_are_periodic():
            return np.where(self.early, self.upper, -np.inf), last
        earliest = np.where(self.early, self.upper, self.lower)
        return -_censoring_times(-earliest, self.early, np.full(len(latest), -np.inf), shape, rng), last

    def _first_looks_are_periodic(self) -> bool:
        """Whether the first looks are just inspections like the later ones."""
        period = (self.upper - self.lower)[self.inspected].max()
        waited = (self.upper - np.maximum(self.entry, 0))[self.early]
        return self.visits is None and bool((waited <= _SAME_PERIOD * period).all())


def _common_visits(starts: Array, ends: Array) -> Array | None:
    """The schedule of which all these intervals are cells, unless one period describes them as well."""
    widths = ends - starts
    if not widths.size or np.ptp(widths) <= _ROUNDING * np.abs(ends).max():
        return None
    visits = np.unique([starts, ends])
    visits = visits[np.diff(visits, prepend=-np.inf) > _ROUNDING * np.abs(visits)]
    first, last = (np.searchsorted(visits, times, "right") - 1 for times in (starts, ends))
    covered = np.diff(visits)[np.unique(first[first < last])].sum()
    return visits if (last - first == 1).all() and covered >= np.ptp(visits) / 2 else None


def _censoring_times(
    time: Array, censored: Array, entry: Array, shape: tuple[int, ...], rng: np.random.Generator
) -> Array:
    """A censored unit keeps its time. Any other draws a later one from the Kaplan–Meier law of the censoring.

    This is the conditional bootstrap of Davison and Hinkley (1997).
    """
    times, counts = np.unique(time[censored], return_counts=True)
    watched = np.searchsorted(np.sort(entry), times) - np.searchsorted(np.sort(time), times, "right")
    hazard = np.r_[0, np.cumsum(np.minimum(-np.log1p(-counts / np.maximum(watched + counts, counts)), 50))]
    draws, ends = rng.exponential(size=shape)[:, ~censored], np.tile(time, (shape[0], 1))
    reached = hazard[np.searchsorted(times, time[~censored])] + draws
    ends[:, ~censored] = np.r_[times, np.inf][np.searchsorted(hazard[1:], reached)]
    return ends
