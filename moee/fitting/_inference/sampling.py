"""The parametric bootstrap (Efron and Tibshirani, 1993) behind calibrations and forecasts.

A `Sampler` draws new samples like a fit's data, with few columns and ready to be refitted.
"""

from collections.abc import Sequence
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..._core.model import Model
from ..._core.numerics import Array
from ..._lifedata.rows import Rows
from .._model import resample
from .._model.effects import law_by_row
from .._model.observation import observation_of
from .._model.resample import hazard_between, last_seen, life_at, settings_of, with_failures
from .._model.sample import Sample
from .._model.schemes import Plan, Scheme, UnknownScheme, Watch, farthest_points, strata
from .._search.chain_rule import objective_for
from .._search.coordinates import ONLY
from .._search.objective import Objective
from .._search.solution import Solution
from .._search.starts import from_grid, from_params
from .life_tests import LifeTest

# Arrange a stack of resamples so that each kind of term of the likelihood is computed on few columns.

_SAMPLED = 20  # resamples, enough to show the records that all share


def compacted(rows: Rows) -> Rows:
    """For rows of one unit each. The failures come first. Survivors to the same few times are counted together."""
    running = rows.upper == np.inf
    if rows.covariates is not None or not running.any() or not rows.right_censored:
        return counted(rows)
    order = np.argsort(running, axis=1, kind="stable")
    times, running = np.take_along_axis(rows.lower, order, 1), np.take_along_axis(running, order, 1)

    # The ends that all samples share, or else each sample's own one end, as in a test stopped at a failure.
    last, shared = times[:, -1:], np.unique(times[:_SAMPLED][running[:_SAMPLED]])
    ends = last if ((times == last) | ~running).all() else np.tile(shared, (rows.height, 1))
    if 0 < ends.shape[1] <= running.sum(axis=1).max() / 2:
        counts = np.stack([(running & (times == end[:, None])).sum(axis=1) for end in ends.T], axis=1)
        if counts.sum() == running.sum():
            most = int((~running).sum(axis=1).max())
            lower, upper = np.c_[times[:, :most], ends], np.c_[times[:, :most], np.full(ends.shape, np.inf)]
            weight = np.c_[~running[:, :most], counts].astype(float)
            return Rows(lower, upper, np.broadcast_to(-np.inf, (1, lower.shape[1])), weight)
    return rows._replace(lower=times, upper=np.where(running, np.inf, times))


def counted(rows: Rows) -> Rows:
    """Where few different records occur, as with common inspections: a column for each, with its counts."""
    if not observation_of(rows).is_plain:
        return rows
    # A few samples show cheaply where it cannot pay. Only all of them show that it does: exact failures never recur.
    for some in (rows.samples(np.arange(min(rows.height, _SAMPLED))), rows):
        if 2 * (record := _records(some)).max() >= rows.lower.shape[1]:
            return rows
    example = np.empty(record.max() + 1, int)
    example[record.ravel()] = np.arange(record.size)
    sample, column = np.unravel_index(example, record.shape)
    lower, upper, entry = (np.broadcast_to(times, record.shape)[sample, column][None] for times in rows[:3])
    cells = np.arange(rows.height)[:, None] * len(example) + record
    weight = np.bincount(cells.ravel(), np.broadcast_to(rows.weight, record.shape).ravel(), rows.height * len(example))
    shared = rows.samples([0]).columns(column)
    return shared._replace(lower=lower, upper=upper, entry=entry, weight=weight.reshape(rows.height, -1))


def _records(rows: Rows) -> Array:
    """A number for each, by sample and column."""
    record = np.broadcast_to(settings_of(rows)[1], (rows.height, rows.lower.shape[1]))
    for times in rows[:3]:
        which, values = pd.factorize(times.ravel())  # by hashing, which is quicker than the sort in np.unique
        record = pd.factorize((record * len(values) + which.reshape(times.shape)).ravel())[0].reshape(record.shape)
    return record


def side_by_side(stacks: Sequence[Rows]) -> Rows:
    """Stacks of the same samples, each with some of their units."""
    if len(stacks) == 1:
        return stacks[0]
    height = max(each.height for each in stacks)
    full = ([np.broadcast_to(array, (height, array.shape[1])) for array in each[:4]] for each in stacks)
    lower, upper, entry, weight = map(np.hstack, zip(*full, strict=True))
    return Rows(lower, upper, entry, weight, covariates=np.vstack([each.settings for each in stacks])[None])


# Draw a large sample in which few fail as a few *cohorts*, each of units that are taken to be watched alike.
#
# The new samples are then true ones of a design that differs a little from the data's, which a refit hardly feels.
# A cohort's failures are a binomial count, and only they need lives, so the number of units costs nothing.

_FEWEST_UNITS = 2000  # a smaller sample is drawn unit by unit about as quickly
_PIECES = 20_000  # rows, among which counted units are shared, since the records leave part of each watch to chance
_COHORTS = 150  # about so many in all
_LEAST_LEVELS = 6  # of a time, within a setting of the covariates
_SETTINGS_PER_TERM, _LEAST_SETTINGS = 4, 32
_SURELY = 10.0  # a count never exceeds its mean by so many standard deviations, and so many more


class Stopped(NamedTuple):
    """A stratum of like units, whose test ends at a failure."""

    example: Rows
    test: LifeTest

    @classmethod
    def of(cls, units: Rows, plan: Plan) -> "Stopped | None":
        if not plan.stop_after or len(settings_of(units)[0]) > 1:
            return None
        removals = np.bincount(plan.ranks - 1, plan.removals, plan.stop_after).astype(float)
        removals[-1] += units.units - plan.stop_after - removals.sum()
        return cls(units.columns(slice(1)), LifeTest(int(units.units), np.inf, removals))

    def draw(self, model: Model, params: Array, reps: int, rng: np.random.Generator) -> Rows:
        hazard = np.cumsum(rng.standard_exponential((reps, len(self.test.removals))) / self.test.at_risk, axis=1)
        rows = self.test.recorded(life_at(law_by_row(model, params, self.example), hazard))
        return rows._replace(covariates=self.example.columns(np.zeros(rows.lower.shape[1], int)).covariates)


class Watched(NamedTuple):
    """The cohorts of all the strata in which no unit's watch depends on the lives of the others."""

    examples: Rows  # a survivor of each, whose weight is the number of units
    watches: list[Watch]  # for each stratum, of its cohorts

    @classmethod
    def of(cls, units: Rows, size: Array, schemes: list[tuple[Array, Scheme]]) -> "Watched":
        """`schemes` has the members of each stratum, and how they were watched."""
        (units, setting), rng = _with_few_settings(units, size), np.random.default_rng(0)
        examples, counts, watches = [], [], []
        for members, scheme in schemes:
            watch = scheme.watch((1, len(members)), rng)  # a unit that failed is given one end for all samples
            cohort, chosen = _alike(watch, setting[members], size[members], _COHORTS / len(schemes))
            examples.append(members[chosen])
            counts.append(np.bincount(cohort, units.weight[0, members]))
            watches.append(watch.of_units(chosen))
        ends = np.hstack([watch.see(np.full(watch.last.shape, np.inf))[0] for watch in watches])
        weight = np.concatenate(counts)[None]
        return cls(
            units.columns(np.concatenate(examples))._replace(lower=ends, upper=weight * np.inf, weight=weight), watches
        )

    def draw(self, model: Model, params: Array, reps: int, rng: np.random.Generator) -> Rows:
        """The same generator gives much the same samples at nearby parameters, which a calibration relies on."""
        cohorts, last = self.examples, np.hstack([watch.last for watch in self.watches])
        chance = -np.expm1(-hazard_between(law_by_row(model, params, cohorts), cohorts.entry, last))
        counts = _binomial(cohorts.weight[0], chance, rng.random((len(chance), reps)))
        sample, member = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), len(chance))
        rank = np.arange(len(sample)) - np.searchsorted(sample, sample)
        share = rng.random((rank.max(initial=0) + 1, reps))[rank, sample] * chance[member]

        failed = cohorts.columns(member)
        law = law_by_row(model, params, failed)
        at_entry = hazard_between(law, np.full((1, 1), -np.inf), failed.entry)
        life = np.minimum(life_at(law, at_entry[None] - np.log1p(-share)), last[:, member])
        before, after = np.empty((2, len(member)))
        edges = np.cumsum([0, *(watch.last.size for watch in self.watches)])
        for watch, (start, stop) in zip(self.watches, pairwise(edges), strict=True):
            own = np.flatnonzero((member >= start) & (member < stop))
            seen = watch.of_units(member[own] - start).see(life[:, own])
            before[own], after[own] = seen[0][0], seen[1][0]
        return with_failures(cohorts._replace(weight=cohorts.weight - counts), sample, member, before, after)


class Cohorts(NamedTuple):
    parts: list[Watched | Stopped]
    latest: float  # the last time on record
    width: float  # about how many columns a new sample has

    @classmethod
    def of(cls, model: Model, params: Array, rows: Rows) -> "Cohorts | None":
        """None where they would save little, or where watches depend on lives in a way that they cannot show."""
        if rows.units <= max(_FEWEST_UNITS, 2 * rows.failures):
            return None
        if not observation_of(rows).is_plain:
            return None
        units = rows.split(max(1, _PIECES // rows.lower.size))
        schemes = [(members, Scheme.of(units.columns(members))) for members in strata(units)]
        stopped = [Stopped.of(units.columns(members), plan) for members, each in schemes if (plan := each.plan())]
        if None in stopped:
            return None
        parts: list[Watched | Stopped] = [*filter(None, stopped)]
        width = rows.failures + sum(np.count_nonzero(each.test.removals) for each in stopped if each)
        if others := [(members, each) for members, each in schemes if not each.plan()]:
            hazard = hazard_between(law_by_row(model, params, units), units.entry, units.last_seen)
            # Cohorts are to be narrow both where units are and where failures are.
            size = units.weight[0] * (1 + np.nan_to_num(hazard / np.average(hazard, weights=units.weight[0])))
            parts.append(watched := Watched.of(units, size, others))
            width += watched.examples.lower.size
        return cls(parts, rows.lower.max(), width) if width < rows.units else None

    def draw(self, model: Model, params: Array, reps: int, rng: np.random.Generator) -> Rows:
        rows = side_by_side([part.draw(model, params, reps, rng) for part in self.parts])
        return counted(rows._replace(lower=last_seen(rows.lower, self.latest)))


def _binomial(units: Array, chance: Array, uniforms: Array) -> Array:
    """By inversion, with a row for each sample. NumPy's own counts change wholly at the least change of a chance."""
    counts = np.empty(uniforms.shape, int)
    for row, n, p, own in zip(counts, units, chance, uniforms, strict=True):
        k = np.arange(min(n, n * p + _SURELY * np.sqrt(n * p) + _SURELY))
        row[:] = np.searchsorted(1 - special.betainc(k + 1, n - k, p), own)
    return counts.T


def _with_few_settings(units: Rows, size: Array) -> tuple[Rows, Array]:
    """Where covariates vary freely, those of each cluster's centre. Units that are unlike the rest stay apart."""
    examples, setting = settings_of(units)
    most = max(_LEAST_SETTINGS, _SETTINGS_PER_TERM * units.settings.shape[1])
    if len(examples) <= most:
        return units, setting
    nearest, _ = next(islice(farthest_points(units.settings[examples]), most - 1, None))
    setting = np.unique(nearest, return_inverse=True)[1][setting]
    centres = np.stack([np.bincount(setting, size * column) for column in units.settings.T], axis=1)
    return units._replace(covariates=(centres / np.bincount(setting, size)[:, None])[None, setting]), setting


def _alike(watch: Watch, setting: Array, size: Array, most: float) -> tuple[Array, Array]:
    """Each unit's cohort, and the unit in the middle of each."""
    times = [each[0] for each in (watch.last, watch.entry, watch.first)]
    varying = max(1, sum(len(np.unique(each)) > _LEAST_LEVELS for each in times))
    levels = max(_LEAST_LEVELS, (most / len(np.unique(setting))) ** (1 / varying))
    cohort = 2 * setting + watch.coarse[0]
    for level in (_levels(each, size, levels) for each in times):
        cohort = np.unique(cohort * (level.max() + 1) + level, return_inverse=True)[1]
    order, sizes = np.lexsort((watch.last[0], cohort)), np.bincount(cohort, size)
    return cohort, order[np.searchsorted(size[order].cumsum(), sizes.cumsum() - sizes / 2)]


def _levels(times: Array, size: Array, most: float) -> Array:
    """Numbered classes of about equal size. An infinite time is in one of its own."""
    values, which = np.unique(times, return_inverse=True)
    if len(values) <= most:
        return which
    level = (np.bincount(which, size).cumsum() * most / size.sum()).astype(int)
    return np.where(np.isinf(values), 0, 1 + level)[which]


_MOST_LIVES = 1_000_000  # to draw for every sample
CHUNK = resample.Chunk(samples=1000, columns=2_000_000)
_ON_A_FLAT = 6.0  # a coordinate beyond this may be on a flat, from which a climb would not come back


class Sampler(NamedTuple):
    """It holds no Model, so that it pickles."""

    rows: Rows
    cohorts: Cohorts | None = None
    obstacle: str = ""  # why no new lives can be drawn
    is_stopped: bool = False  # whether the test, or that of a stratum, ends at a failure

    @classmethod
    def of(cls, solution: Solution) -> "Sampler":
        if not (rows := solution.rows).whole:
            return cls(rows, obstacle="some weights are fractional, and only whole units can be drawn")
        try:
            sampler = cls(rows, Cohorts.of(solution.model, solution.params, rows))
            if sampler.width > _MOST_LIVES:
                lives = f"{sampler.width:,.0f} lives, and at most {_MOST_LIVES:,} can be drawn so often"
                return cls(rows, obstacle=f"each new sample would take {lives}")
            if sampler.cohorts:
                return sampler._replace(is_stopped=any(isinstance(part, Stopped) for part in sampler.cohorts.parts))
            return sampler._replace(is_stopped=observation_of(rows).ends_at_failure())
        except UnknownScheme as error:
            return cls(rows, obstacle=error.reason)

    @property
    def width(self) -> float:
        """About how many columns a new sample has."""
        return self.rows.lower.size if self.obstacle else self.cohorts.width if self.cohorts else self.rows.units

    def draw(self, model: Model, params: Array, reps: int, rng: np.random.Generator) -> Rows:
        """Where there is an obstacle, the units themselves are resampled."""
        if self.obstacle:
            return observation_of(self.rows).resampled(reps, rng)
        if self.cohorts:
            return self.cohorts.draw(model, params, reps, rng)
        return compacted(observation_of(self.rows).drawn(model, params, reps, rng))


def to_refit(solution: Solution, resamples: Rows, params: Array) -> tuple[Objective, Array]:
    """Their likelihood, and a start for each: the parameters that they were drawn from, unless those are far out, or
    a sample's extremes rule them out."""
    objective = objective_for(solution.model, Sample(resamples), solution.fixed)
    index = np.arange(objective.coordinates.count)
    theta = from_params(objective, params, index).theta
    if (unfit := index[~(np.abs(theta).max(axis=1) < _ON_A_FLAT)]).size:
        # Coordinates follow each sample's median and extremes, so the data's own starts suit them all.
        grid = from_grid(solution.objective(), ONLY).theta
        grid = grid[np.abs(grid).max(axis=1) <= max(_ON_A_FLAT, np.abs(grid).max(axis=1).min())]
        theta[unfit] = grid[objective.value(np.tile(grid, (len(unfit), 1, 1)), unfit).argmax(axis=1)]
    return objective, theta
