"""Data as the likelihood wants them: grouped by kind of observation, and described in brief."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._core.numerics import Array, patch
from ..._lifedata.rows import Rows
from ..._lifedata.units import Steps
from .observation import observation_of

_TILE = 16_000  # values per array pass: enough to hide Python's overhead, few enough to stay in cache
_NARROWEST_TILE = 512  # rows; with fewer, building the law costs more than evaluating it
_EVEN_BINS, _END_BINS = 300, 40  # of `binned`: across the whole sample, and again within each tail
_DESCRIBED_IN_FULL = 100_000  # rows; the descriptives of a larger sample come from its bins


class Tile(NamedTuple):
    """A piece of a kind that fits in cache. Its arrays have the shape (problems or 1, rows)."""

    problems: slice
    rows: Array | slice  # its columns in the whole sample
    time: Array
    upper: Array
    weight: Array


class Kind(NamedTuple):
    """The rows of one kind, with the shape (samples or 1, rows). Only intervals and windows use `upper`."""

    time: Array
    upper: Array
    weight: Array  # 0 where a row is of another kind in this sample
    member: Array | None  # which columns of the whole sample these are; None if all

    def tiles(self, index: Array, points: int = 1, whole: bool = False) -> Iterator[Tile]:
        """Pieces of the samples `index`, each to be evaluated at `points` parameter values."""
        if not (size := self.time.shape[1]):
            return
        width = size if whole else min(size, max(_TILE // points, _NARROWEST_TILE))
        height = max(1, _TILE // (points * width))
        for top in range(0, len(index), height):
            problems = slice(top, top + height)
            samples = index[problems]
            for left in range(0, size, width):
                columns = slice(left, left + width)
                arrays = (_part(array, samples, columns) for array in self[:3])
                yield Tile(problems, columns if self.member is None else self.member[columns], *arrays)


def _part(array: Array, samples: Array, columns: slice) -> Array:
    part = array[:, columns]
    if len(array) == 1:
        return part
    return part.take(samples, axis=0) if part.flags.c_contiguous else part[samples]  # `take` would copy all of that


class Descriptives(NamedTuple):
    """Per sample, the figures that make a search independent of the unit of time."""

    median: Array  # of the failure times
    pivot: Array  # a time near it at which the data show the share that has failed
    log_odds: Array  # of that share, roughly
    upper_quartile: Array  # of the failure times
    spread: Array  # the mean distance of the times from the median
    least: Array  # the support must start below this
    greatest: Array  # and end above this
    first_entry: Array  # −inf if some unit was watched from new
    failures: Array
    # Far above the median the log-odds are the cumulative hazard, and it is the log of that which changes evenly.
    by_log_hazard: Array


class Sample:
    """A stack of samples, or one."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.observation = rows, observation_of(rows)
        exact, running = rows.lower == rows.upper, rows.upper == np.inf
        self.exact = self._of_kind(exact, rows.lower)
        self.running = self._of_kind(running, rows.lower)
        self.between = self._of_kind(~exact & ~running, rows.lower, rows.upper)
        # A truncated row was seen only because its failure came after its entry, or between that and its cutoff.
        cut_off = np.zeros_like(rows.entry, bool) if rows.cutoff is None else rows.cutoff < np.inf
        late = (rows.entry > -np.inf) & ~cut_off
        self.entered = self._of_kind(late & self.observation.enters, rows.entry)
        self.windowed = None if rows.cutoff is None else self._of_kind(cut_off, rows.entry, rows.cutoff)

    @property
    def only_right_censored(self) -> bool:
        return self.observation.is_plain and not (self.between.time.size or self.entered.time.size)

    def _of_kind(self, member: Array, time: Array, upper: Array | None = None) -> Kind:
        upper, weight = time[:1] if upper is None else upper, self.rows.weight  # one row is never copied
        if (count := np.count_nonzero(member)) == member.size:
            return Kind(time, upper, weight, None)
        if not count:
            return Kind(time[:, :0], upper[:, :0], weight[:, :0], None)
        columns = np.flatnonzero(member.any(axis=0))
        # Unlike an index, `take` keeps each sample's values together in memory.
        time, upper, weight, member = (array.take(columns, axis=1) for array in (time, upper, weight, member))
        return Kind(time, upper, weight * member, columns)

    @cached_property
    def steps(self) -> Rows:
        """Rows in each of which the covariates stay the same."""
        return self.rows if self.rows.history is None else Steps.of(self.rows).rows

    @cached_property
    def descriptives(self) -> Descriptives:
        return describe(self.rows)


def describe(rows: Rows) -> Descriptives:
    if rows.height == 1 and rows.lower.size >= _DESCRIBED_IN_FULL:
        rows = binned(rows.lives)
    height = rows.height
    lower, upper = (end if len(end) == height else np.broadcast_to(end, (height, end.size)) for end in rows[:2])
    weight = rows.weight  # left as one row where it can be, which spares a stack most of the passes below
    between = (lower < upper) & (upper < np.inf)
    time = patch(lower, between, lambda: np.where(lower > -np.inf, lower / 2 + upper / 2, upper))

    ordered, failed = time, patch(weight, upper == np.inf, lambda: 0.0)
    if 0 < np.count_nonzero(columns := failed.any(axis=0)) < columns.size:
        ordered, failed = ordered.compress(columns, axis=1), failed.compress(columns, axis=1)
    if (ordered[:, 1:] < ordered[:, :-1]).any():
        order = np.argsort(ordered, axis=1)
        ordered, failed = np.take_along_axis(ordered, order, 1), np.take_along_axis(failed, order, 1)
    cumulative = failed.cumsum(axis=1)
    failures = cumulative[:, -1]

    def quantile(share: float) -> Array:
        return ordered[np.arange(height), (cumulative >= share * failures[:, None]).argmax(axis=1)]

    median = quantile(0.5)
    spread = np.vecdot(np.abs(time - median[:, None]), weight) / weight.sum(axis=1)
    spread = np.where(spread > 0, spread, np.where(median != 0, np.abs(median), 1.0))
    median = np.where(median == 0, spread / 10, median)  # it serves as a scale
    observation, reached = observation_of(rows), time >= median[:, None]
    log_odds = observation.log_odds_at_median(
        np.where(failures > 0, failures, 1.0), reached
    )  # a resample may have none
    pivot = median
    if between.any() and not observation.is_recurrent:
        # Within an interval they show nothing, so take whichever of its ends splits the units more evenly.
        holds = between & (time == median[:, None])
        for end in (lower, upper):
            edge = np.take_along_axis(end, holds.argmax(axis=1)[:, None], 1)
            before = np.vecdot(upper <= edge, weight)
            at_edge = np.log(before / np.vecdot(lower >= edge, weight))
            better = (
                holds.any(axis=1) & np.isfinite(at_edge) & ((pivot == median) | (np.abs(at_edge) < np.abs(log_odds)))
            )
            pivot, log_odds = np.where(better, edge[:, 0], pivot), np.where(better, at_edge, log_odds)

    unused = weight == 0
    least = patch(upper, unused, lambda: np.inf).min(axis=1)
    greatest = patch(lower, unused, lambda: -np.inf).max(axis=1)
    first_entry = patch(rows.entry, unused, lambda: np.inf).min(axis=1)
    ranges, by_log_hazard = (least, greatest, first_entry), np.full(1, observation.is_recurrent)
    return Descriptives(median, pivot, log_odds, quantile(0.75), spread, *ranges, failures, by_log_hazard)


def binned(rows: Rows, bins: int = _EVEN_BINS) -> Rows:
    """A few hundred rows that stand for one large sorted sample, with the extremes of each kind kept as they are."""
    lower, upper, weight = rows.lower[0], rows.upper[0], rows.weight[0]
    exact, running = lower == upper, upper == np.inf
    picked, counts = [], []
    for member in (exact, running, ~exact & ~running):
        if (columns := np.flatnonzero(member)).size:
            size, total = len(columns), weight[columns].cumsum()
            ends = np.geomspace(1, max(size / 10, 1), _END_BINS).astype(int)
            even = np.searchsorted(total, np.linspace(0, total[-1], max(bins, _EVEN_BINS)))
            edges = np.unique(np.r_[0, ends, size - ends, even, size])
            before = np.where(edges > 0, total[edges - 1], 0)
            picked.append(columns[np.searchsorted(total, (before[1:] + before[:-1]) / 2)])
            counts.append(np.diff(before))
    return rows.columns(np.concatenate(picked))._replace(weight=np.concatenate(counts)[None])
