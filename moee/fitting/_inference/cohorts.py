"""Draw a large sample in which few fail as a few *cohorts*, each of units that are taken to be watched alike.

The new samples are then true ones of a design that differs a little from the data's, which a signed root hardly feels.
Each unit has the random number that it would have had alone, but only the failures need lives.
"""

from collections.abc import Sequence
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from ..._core.model import Model
from ..._core.numerics import Array, softplus
from ..._core.progress import beat
from ..._lifedata.rows import Rows
from .._likelihood.effects import law_by_row
from .compact import counted, settings_of, with_failures
from .resample import are_few_failures, hazard_between, life_at
from .schemes import Scheme, Watch
from .strata import farthest_points, strata

_COHORTS = 150  # about so many in all
_LEAST_LEVELS = 6  # of a time, within a setting of the covariates
_SETTINGS_PER_TERM, _LEAST_SETTINGS = 4, 32


class Cohorts(NamedTuple):
    examples: Rows  # a survivor of each, whose weight is the number of units
    watches: list[Watch]  # for each stratum, of its cohorts
    cohort: Array  # of each unit
    latest: float  # the last time on record

    @classmethod
    def of(cls, model: Model, params: Array, rows: Rows) -> "Cohorts | None":
        """None where they would save little, or where one unit's watch depends on its own life or on the others'."""
        if not are_few_failures(rows) or rows.cutoff is not None or rows.history is not None or rows.are_repairs:
            return None
        units = rows.unit_by_unit()
        groups = strata(units)
        schemes = [Scheme.of(units.columns(members)) for members in groups]
        if any(scheme.plan() for scheme in schemes):
            return None
        hazard = hazard_between(law_by_row(model, params, units), units.entry, units.last_seen)
        size = 1 + hazard / hazard.mean()  # cohorts are to be narrow both where units are and where failures are
        units, setting = _with_few_settings(units, size)

        rng, cohort, examples, watches = np.random.default_rng(0), np.empty(len(size), int), list[int](), []
        for members, scheme in zip(groups, schemes, strict=True):
            watch = scheme.watch((1, len(members)), rng)  # a unit that failed is given one end for all samples
            own, chosen = _alike(watch, setting[members], size[members], _COHORTS / len(groups))
            cohort[members] = len(examples) + own
            examples += members[chosen].tolist()
            watches.append(watch.of_units(chosen))
        if 4 * len(examples) > len(cohort):
            return None
        ends = np.hstack([watch.see(np.full(watch.last.shape, np.inf))[0] for watch in watches])
        counts = np.bincount(cohort)[None].astype(float)
        survivors = units.columns(np.array(examples))._replace(lower=ends, upper=counts * np.inf, weight=counts)
        return cls(survivors, watches, cohort, rows.lower.max())

    def draw(self, model: Model, params: Array, sizes: Array, rngs: Sequence[np.random.Generator]) -> Rows:
        """A stack, of so many samples from each generator."""
        cohorts, last = self.examples, np.hstack([watch.last for watch in self.watches])
        reach = hazard_between(law_by_row(model, params, cohorts), cohorts.entry, last)[self.cohort]
        failures = []
        for first, size, rng in zip(sizes.cumsum() - sizes, sizes, rngs, strict=True):
            beat()
            draws = rng.standard_exponential((size, len(reach)))
            sample, unit = np.divmod(failing := np.flatnonzero(draws < reach), len(reach))
            failures.append((first + sample, self.cohort[unit], draws.ravel()[failing]))
        sample, member, hazard = map(np.concatenate, zip(*failures, strict=True))

        failed = cohorts.columns(member)
        law = law_by_row(model, params, failed)
        life = np.minimum(life_at(law, softplus(law.log_odds(failed.entry)) + hazard), last[:, member])
        before, after = np.empty((2, len(member)))
        edges = np.cumsum([0, *(watch.last.size for watch in self.watches)])
        for watch, (start, stop) in zip(self.watches, pairwise(edges), strict=True):
            own = np.flatnonzero((member >= start) & (member < stop))
            seen = watch.of_units(member[own] - start).see(life[:, own])
            before[own], after[own] = seen[0][0], seen[1][0]

        lost = np.bincount(sample * last.size + member, minlength=sizes.sum() * last.size).reshape(-1, last.size)
        # A unit that never fails, and has no end of its own, is running when the last time has passed.
        ends = np.where(cohorts.lower < np.inf, cohorts.lower, before.max(initial=self.latest))
        survivors = cohorts._replace(lower=ends, weight=cohorts.weight - lost)
        return counted(with_failures(survivors, sample, member, before, after))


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
