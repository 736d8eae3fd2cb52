"""How the units of a sample were watched, as far as the data show it, so that new lives can be watched alike."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Literal, NamedTuple

import numpy as np

from ..._core.numerics import Array
from ..._lifedata.rows import Histories, Rows

_SAME_PERIOD = 1.25  # widths within this ratio count as one period, as calendar months do
_NARROW = 0.1  # of the spread of the failures: an interval this narrow says nearly all that an exact time would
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
    """Arrays have an entry per row, whose units are all watched alike.

    Each unit is watched from a first look to a last one: without a break, or at inspections. A unit's record shows
    only part of that, and the rest is drawn from the records of the others.
    """

    lower: Array
    upper: Array
    entry: Array
    weight: Array
    exact: Array
    running: Array
    early: Array  # found failed at its first look
    inspected: Array  # found failed at a later one
    single_look: bool  # current-status data: a running or early unit was seen just once
    visits: Array | None  # the inspections that all units share; None if each keeps its own period and phase

    @classmethod
    def of(cls, rows: Rows) -> "Scheme":
        lower, upper, entry, weight = (each[0] for each in rows[:4])
        exact, running = lower == upper, upper == np.inf
        early = ~exact & ~running & (lower == entry)
        inspected = ~(exact | running | early)
        starts, ends = lower[inspected], upper[inspected]
        widths, visits = ends - starts, _common_visits(starts, ends)

        if inspected.any() and visits is None:
            narrow = widths.max() <= _NARROW * np.sqrt(np.cov(upper[~running], aweights=weight[~running], ddof=0))
            if widths.max() > _SAME_PERIOD * widths.min() and not narrow:
                raise UnknownScheme("the units were inspected at irregular times of their own, which are not on record")

        # A unit that was found failed only after another had been seen for the last time was not watched like it.
        late = early & (upper > lower[running].min(initial=np.inf))
        if (exact | inspected).any() and (upper[early] <= lower[exact | inspected].min()).all():
            late[:] = False  # a detection limit
        if inspected.any():
            one_period = upper - np.maximum(entry, 0) <= _SAME_PERIOD * widths.max()
            late &= ~one_period
        closely_watched = np.average(exact | inspected, weights=weight)
        if late.any() and closely_watched > _FEW:
            raise UnknownScheme("left-censored and running units overlap in time, so their windows are not known")
        single_look = bool(late.any() or not closely_watched)
        return cls(lower, upper, entry, weight, exact, running, early, inspected, single_look, visits)

    def plan(self) -> Plan | None:
        """For a test whose units began together, and whose survivors were withdrawn at failures."""
        if not (self.exact.any() and self.running.any() and (self.exact | self.running).all()):
            return None
        failures, failed = _tally(self.lower[self.exact], self.weight[self.exact])
        ends, counts = _tally(self.lower[self.running], self.weight[self.running])
        at_failure, early = np.isin(ends, failures), len(ends) > 1
        mostly_tied = 2 * len(failures) <= failed.sum()  # then ends meet failures by rounding alone
        if (self.entry > -np.inf).any() or not at_failure[:-1].all() or early and mostly_tied:
            return None
        ranks = _units_before(failures, failed, ends, "right").astype(int)
        if ends[-1] == failures[-1]:
            return Plan(ranks[:-1], counts[:-1], int(ranks[-1]), np.inf)
        if ends[-1] > failures[-1]:
            return Plan(ranks[:-1], counts[:-1], None, ends[-1]) if early else None
        return Plan(ranks, counts, None, np.inf) if early and at_failure[-1] else None

    def observe(self, life: Array, rng: np.random.Generator) -> Rows:
        """`life` has a row per sample, and each column is one unit."""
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
            share = self.weight @ self.inspected / (self.weight @ (self.exact | self.inspected))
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
        last = _censoring_times(latest, self.running, self.entry, self.weight, shape, rng)
        if self.inspected.any() and not self.exact.any() and self._first_looks_are_periodic():
            return np.where(self.early, self.upper, -np.inf), last
        earliest = np.where(self.early, self.upper, self.lower)
        always = np.full(len(latest), -np.inf)
        return -_censoring_times(-earliest, self.early, always, self.weight, shape, rng), last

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
    time: Array, censored: Array, entry: Array, weight: Array, shape: tuple[int, ...], rng: np.random.Generator
) -> Array:
    """A censored unit keeps its time. Any other draws a later one from the Kaplan–Meier law of the censoring.

    This is the conditional bootstrap of Davison and Hinkley (1997).
    """
    times, counts = _tally(time[censored], weight[censored])
    watched = _units_before(entry, weight, times, "left") - _units_before(time, weight, times, "right")
    hazard = np.r_[0, np.cumsum(np.minimum(-np.log1p(-counts / np.maximum(watched + counts, counts)), 50))]
    draws, ends = rng.exponential(size=shape)[:, ~censored], np.tile(time, (shape[0], 1))
    reached = hazard[np.searchsorted(times, time[~censored])] + draws
    ends[:, ~censored] = np.r_[times, np.inf][np.searchsorted(hazard[1:], reached)]
    return ends


def _tally(times: Array, weight: Array) -> tuple[Array, Array]:
    """The distinct times, and how many units have each."""
    distinct, which = np.unique(times, return_inverse=True)
    return distinct, np.bincount(which, weight, len(distinct))


def _units_before(times: Array, weight: Array, at: Array, side: Literal["left", "right"]) -> Array:
    """With the side "right", those at that very time count too."""
    order = np.argsort(times)
    return np.r_[0, weight[order].cumsum()][np.searchsorted(times[order], at, side)]


# Which of a regression's units were watched alike, so that a resample may censor each by the records of the others.

_SMALLEST_CELLS = 4  # units, on average; with fewer the covariates are no design
_TIGHT = 0.1  # the most that a cell's stresses stray, as a share of the distance between cells
_MOST_LOOSE_CELLS = 100  # each takes a pass over the units
_STEPS_OF_A_PLAN = 50  # that tell it from another; one long history must not pad all the others
_WIDEST_GAPS, _EVEN_CUTS = 4, (0.25, 0.5, 0.75)  # where each covariate is tried as a divide
_BEYOND_CHANCE = 14.0  # a chi-square on one degree of freedom, with p = 0.0002, since many divides are tried


def strata(units: Rows) -> list[Array]:
    """The cells of a designed test, each of which has its own end. Without cells, groups whose ends clearly differ."""
    everyone = np.arange(units.lower.shape[1])
    if units.covariates is None or units.complete:
        return [everyone]
    if units.history is not None:  # a unit's last covariates depend on how long it lived, and its plan does not
        units = units._replace(covariates=_plans(units.history)[None], history=None)
    covariates = units.settings.round(9)
    for settings in (np.asarray, _nominal):
        cells = np.unique(settings(covariates), axis=0, return_inverse=True)[1].ravel()
        if np.bincount(cells, units.weight[0]).mean() >= _SMALLEST_CELLS:
            return np.split(np.argsort(cells, kind="stable"), np.bincount(cells).cumsum()[:-1])
    return _divided(units, everyone)


def _plans(history: Histories) -> Array:
    """A row for each unit, with the start and the covariates of each of its first steps."""
    early = history.number < _STEPS_OF_A_PLAN
    table = np.zeros((len(history.first), history.number[early].max() + 1, 1 + history.covariates.shape[1]))
    table[history.unit[early], history.number[early]] = np.c_[history.start, history.covariates][early]
    return np.nan_to_num(table, neginf=0).reshape(len(table), -1)


def farthest_points(points: Array) -> Iterator[tuple[Array, Array]]:
    """Clusters about ever more centres (Gonzalez, 1985). It gives each point's nearest centre, and its distance."""
    nearest, distance = np.zeros(len(points), int), np.linalg.norm(points - points[0], axis=1)
    while True:
        yield nearest, distance
        to_farthest = np.linalg.norm(points - points[distance.argmax()], axis=1)
        nearest, distance = np.where(to_farthest < distance, distance.argmax(), nearest), np.fmin(distance, to_farthest)


def _nominal(covariates: Array) -> Array:
    """Where measured stresses fall into tight clusters, one member's for all."""
    most = min(len(covariates) // _SMALLEST_CELLS, _MOST_LOOSE_CELLS)
    for (_, apart), (nearest, distance) in islice(pairwise(farthest_points(covariates)), most):
        if distance.max() < _TIGHT * apart.max():
            return covariates[nearest]
    return covariates


def _divided(units: Rows, members: Array) -> list[Array]:
    """Cut where the ends differ most between the two sides, and again within each side."""
    assert units.covariates is not None
    sides = [column <= cut for column in units.covariates[0, members].T for cut in _cuts(column)]
    evidence = _log_rank_of_ends(units.columns(members), sides)
    if not max(evidence, default=0) > _BEYOND_CHANCE:
        return [members]
    side = sides[int(np.argmax(evidence))]
    return _divided(units, members[side]) + _divided(units, members[~side])


def _cuts(column: Array) -> Array:
    """The widest gaps first, so that they win a tie."""
    values = np.unique(column.round(9))
    gaps = np.diff(values)
    chosen = np.r_[np.argsort(-gaps)[:_WIDEST_GAPS], (np.array(_EVEN_CUTS) * len(gaps)).astype(int)]
    return values[chosen] + gaps[chosen] / 2 if gaps.size else gaps


def _log_rank_of_ends(units: Rows, sides: list[Array]) -> list[float]:
    """Mantel's (1966) statistic for each side against the rest, with the end of a unit's watch as the event."""
    running, last_seen, weight = units.upper[0] == np.inf, units.last_seen[0], units.weight[0]
    ends, ended = _tally(last_seen[running], weight[running])
    joins, leaves = (np.searchsorted(ends, times, "right") for times in (units.entry[0], last_seen))

    def watched(among: Array) -> Array:
        flow = np.bincount(joins, among, len(ends) + 1) - np.bincount(leaves, among, len(ends) + 1)
        return flow.cumsum()[:-1]

    everyone, found = np.maximum(watched(weight), ended), []
    for side in sides:
        share = watched(weight * side) / everyone
        variance = ended @ (share * (1 - share) * (everyone - ended) / np.maximum(everyone - 1, 1))
        excess = abs(weight @ (running & side) - ended @ share) - 1  # so that one odd unit is no evidence
        found.append(excess**2 / variance if excess > 0 else 0.0)
    return found
