"""What was observed: lifetimes, the histories of units whose covariates change, or the repairs of systems.

An *observation* owns what differs among these: its terms of the likelihood, the size of its sample, its residuals,
how new data like it are drawn, and whether a unit can fail again.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._core.evaluation import Density
from ..._core.links import EXPM1
from ..._core.model import Model
from ..._core.numerics import Array, Mask, gauss_rule, log_probability_between, logit, patch, softplus
from ..._lifedata.nonparametric import has_intervals
from ..._lifedata.rows import Rows
from ..._lifedata.units import Steps
from ..._rstyle import dpqr
from .effects import as_rows, cumulative_hazards, head_starts, law_by_row
from .resample import hazard_between, last_seen, life_at, lives, with_failures
from .schemes import Scheme, UnknownScheme, strata

_LOG_DENSITY = Density(log=True)
_GAUSS = gauss_rule(2)
_NARROW = 1e-3  # an interval this narrow, in log-odds and relative to its time, would lose digits to cancellation
_EVER = 1e300  # a time by which a unit has been through all its steps


def observation_of(rows: Rows) -> "Lifetimes":
    return (Repairs if rows.stopped_after is not None else InSteps if rows.history is not None else Lifetimes)(rows)


class Lifetimes:
    """Each unit fails at most once, and may be censored or truncated."""

    is_recurrent = False  # whether a unit goes on after it has failed, so that future counts are Poisson
    if_rounded = "its interval with upper="  # what to give for a failure at an end of the support

    def __init__(self, rows: Rows) -> None:
        self.rows = rows

    @property
    def is_plain(self) -> bool:
        """Whether a row's times say all about it, so that like rows can be counted together."""
        return self.rows.cutoff is None

    @property
    def units(self) -> float:
        return self.rows.units

    @property
    def size(self) -> float:
        """Of the sample, for the information criteria."""
        return self.units

    @property
    def counted(self) -> str:
        units, failures = self.units, self.rows.failures
        return f"n = {round(units, 3):,}" + (f", {round(failures, 3):,} failures" if failures < units else "")

    @property
    def settings(self) -> Array:
        """The covariates of each unit."""
        return self.rows.settings

    @property
    def latest(self) -> Rows:
        """The last row of each unit."""
        return self.rows

    @property
    def by_chance(self) -> Rows:
        """The rows whose terms are independent, and hold all that is left to chance."""
        return self.rows

    @property
    def enters(self) -> Mask:
        """The rows whose delayed entry, if they have one, is a term of its own."""
        return np.True_

    @cached_property
    def most_per_unit(self) -> float:
        """The most failures that one row may hold for one unit."""
        return 1.0

    @staticmethod
    def exact_term(model: Model, params: Sequence[Array], time: Array, _: Array) -> Array:
        return _LOG_DENSITY(model, time, params)

    @staticmethod
    def between_term(model: Model, params: Sequence[Array], time: Array, upper: Array) -> Array:
        law = model.law(*params)
        low, high = law.log_odds(time), law.log_odds(upper)

        def by_two_gauss_nodes() -> Array:
            nodes = zip(*_GAUSS, strict=True)
            terms = (law.log_density(time + (upper - time) * node) + np.log(weight) for node, weight in nodes)
            return np.log(upper - time) + np.logaddexp(*terms)

        narrow = (high - low < _NARROW) & (upper - time < _NARROW * np.abs(time))
        return patch(log_probability_between(low, high), narrow, by_two_gauss_nodes)

    def log_odds_at_median(self, failures: Array, reached: Array) -> Array:
        """Roughly, for each sample: half its failures come before it, against all the rows that have `reached` it."""
        return logit(failures / (failures + 2 * np.vecdot(reached, self.rows.weight) + 1))

    def residuals(self, model: Model, params: Array) -> Array:
        """Cox and Snell's (1968), at the two ends of each row."""
        return cumulative_hazards(model, params, self.rows if model.on_line else self.rows.as_ages())

    def resampled(self, reps: int, rng: np.random.Generator) -> Rows:
        """Units keep their own censoring and entry; only the counts change. A cluster is drawn whole."""
        if self.rows.cluster is not None:
            return self._by_cluster(self.rows.cluster[0], reps, rng)
        weight = self.rows.weight[0]
        return self.rows._replace(weight=rng.multinomial(int(n := weight.sum()), weight / n, size=reps).astype(float))

    def _by_cluster(self, cluster: Array, reps: int, rng: np.random.Generator) -> Rows:
        names, cluster = np.unique(cluster, return_inverse=True)
        drawn = rng.multinomial(len(names), np.full(len(names), 1 / len(names)), size=reps)
        return self.rows._replace(weight=self.rows.weight * drawn[:, cluster])

    def ends_at_failure(self) -> bool:
        """Whether the test of any stratum does. Raises UnknownScheme unless new lives can be watched as these were."""
        units = self.rows.unit_by_unit()
        plans = [Scheme.of(units.columns(stratum)).plan() for stratum in strata(units)]
        return any(plan and plan.stop_after for plan in plans)

    def drawn(self, model: Model, params: Array, reps: int, rng: np.random.Generator) -> Rows:
        """A stack of new lives for the same units, each watched as it was."""
        rows = self.rows
        if rows.complete and rows.covariates is None and not model.law(*params).defective:
            return Rows.exact(dpqr.r(model, (reps, int(rows.units)), list(params), rng))
        life = self._lives(model, params, units := rows.unit_by_unit(), reps, rng)
        lower, upper = np.empty_like(life), np.empty_like(life)
        for stratum in strata(units):
            seen = Scheme.of(units.columns(stratum)).observe(life[:, stratum], rng)
            lower[:, stratum], upper[:, stratum] = seen.lower, seen.upper
        lower = last_seen(lower, rows.lower.max())
        return units._replace(lower=lower, upper=upper if units.cutoff is None else np.minimum(upper, units.cutoff))

    def _lives(self, model: Model, params: Array, units: Rows, reps: int, rng: np.random.Generator) -> Array:
        return lives(law_by_row(model, params, units), units, reps, rng)


class InSteps(Lifetimes):
    """Lifetimes whose covariates change. `effects` makes a row of each step."""

    @property
    def is_plain(self) -> bool:
        return False

    def ends_at_failure(self) -> bool:
        self._check_plans()
        return super().ends_at_failure()

    def _check_plans(self) -> None:
        assert self.rows.history
        if np.isnan(self.rows.history.covariates).any():
            raise UnknownScheme("the data do not show what covariates the failed units would have had later")
        if has_intervals(self.rows):
            raise UnknownScheme("a new failure might be found between two inspections at different covariates")

    def _lives(self, model: Model, params: Array, units: Rows, reps: int, rng: np.random.Generator) -> Array:
        """Draw a life for each step of the plan, from its start. The first that ends within its step is the unit's."""
        self._check_plans()
        endless = np.full(units.lower.shape, _EVER)
        steps = Steps.of(planned := units._replace(lower=endless, upper=endless))
        rows, own = as_rows(model, list(params), planned)
        assert units.history
        shift = head_starts(model, list(params), units.history)[steps.place]
        life = lives(model.base.law(*own), rows, reps, rng) - shift
        within = np.where(life <= steps.rows.lower, np.maximum(life, steps.rows.entry), np.inf)
        return steps.by_unit(np.minimum, within)


class Repairs(Lifetimes):
    """A Poisson process whose rate is the family's hazard.

    A repair is a failure at its own entry, which adds the log of the hazard to the likelihood. A stretch of watch is a
    unit still running, which adds minus the hazard accumulated since its entry. A count of repairs is so many failures
    within their stretch, each of which adds the log of that.
    """

    is_recurrent, if_rounded = True, "a likely age"

    @property
    def is_plain(self) -> bool:
        return False

    @property
    def units(self) -> float:
        rows = self.rows
        return rows.units - rows.failures if rows.system is None else int(np.count_nonzero(np.bincount(rows.system[0])))

    @property
    def size(self) -> float:
        return self.rows.failures

    @property
    def counted(self) -> str:
        return f"{self.units:,} system{'s' * (self.units != 1)}, {self.size:,} repair{'s' * (self.size != 1)}"

    @property
    def settings(self) -> Array:
        return self.latest.settings

    @property
    def latest(self) -> Rows:
        watch = self.rows.columns(self.rows.upper[0] == np.inf)
        if watch.system is None:
            return watch
        end = np.zeros(watch.system.max() + 1)
        np.maximum.at(end, system := watch.system[0], watch.lower[0])
        last = np.flatnonzero(watch.lower[0] == end[system])
        return watch.columns(np.sort(last[np.unique(system[last], return_index=True)[1]]))

    @property
    def by_chance(self) -> Rows:
        return self.rows.columns(self.rows.upper[0] < np.inf)

    @property
    def enters(self) -> Mask:
        return self.rows.upper == np.inf

    @cached_property
    def most_per_unit(self) -> float:
        return float(self.rows.weight.max())

    @staticmethod
    def exact_term(model: Model, params: Sequence[Array], time: Array, _: Array) -> Array:
        return model.law(*params).log_hazard(time)

    @staticmethod
    def between_term(model: Model, params: Sequence[Array], time: Array, upper: Array) -> Array:
        return model.law(*params).log_hazard_between(start := np.maximum(time, 0), upper - start)

    def log_odds_at_median(self, failures: Array, reached: Array) -> Array:
        watched = np.vecdot(reached & (self.rows.upper == np.inf), self.rows.weight)
        return EXPM1.value(np.log(failures / 2 / np.maximum(watched, 1)))

    def residuals(self, model: Model, params: Array) -> Array:
        """The expected repairs since the last one of the stretch. That of its last row, its end, is censored."""
        rows, system = self.rows, self._systems("its residuals")
        if has_intervals(rows):
            raise ValueError("residuals need the time of each repair, but these are counts by period")
        law = law_by_row(model, params, rows)
        order, gaps = np.lexsort((rows.upper[0], rows.lower[0], system)), np.empty(len(system))
        expected, at_entry = (softplus(law.log_odds(each))[0, order] for each in (rows.lower, rows.entry))
        ends = np.flatnonzero(rows.upper[0, order] == np.inf)
        before = np.roll(expected, 1)
        before[np.r_[0, ends[:-1] + 1]] = at_entry[ends]
        gaps[order] = expected - before
        return np.array([gaps, np.where(rows.upper[0] == np.inf, np.inf, gaps)])

    def places(self, model: Model, params: Array) -> Array:
        """For each repair of one sample, the share of all the expected ones that come before its age.

        If the model holds, these are uniform. Terms multiply the rate, so one stretch gives the shape of all.
        """
        rows = self.rows.columns(self.rows.weight[0] > 0)
        watch, times = rows.columns(rows.upper[0] == np.inf), rows.lower[rows.upper < np.inf]
        ages = np.r_[watch.entry[0], watch.lower[0], times]
        shape = softplus(law_by_row(model, params, watch.columns(slice(1))).log_odds(ages))
        last = np.full(watch.lower.size, watch.lower.max())
        factor, order = softplus(law_by_row(model, params, watch).log_odds(last)), np.argsort(ages)
        rate = np.r_[factor, -factor, 0 * times][order].cumsum()
        expected = np.r_[0, np.cumsum(rate[:-1] * np.diff(shape[order]))]
        # A repair that ends the last watch sets the scale, and is not counted.
        return expected[(order >= 2 * len(factor)) & (ages[order] < last[0])] / expected[-1]

    def resampled(self, reps: int, rng: np.random.Generator) -> Rows:
        """A system is drawn whole."""
        if self.units == 1:
            raise ValueError(
                "one system cannot show how systems differ, so it cannot be resampled. Use kind='parametric'"
            )
        system = self._systems("a nonparametric bootstrap")
        return self._by_cluster(system if self.rows.cluster is None else self.rows.cluster[0], reps, rng)

    def _systems(self, work: str) -> Array:
        if self.rows.system is None and self.units > 1:
            raise ValueError(
                f"this Process was stored without the system of each repair, which {work} would need. Fit it again"
            )
        return np.zeros(self.rows.lower.shape[1], int) if self.rows.system is None else self.rows.system[0]

    def ends_at_failure(self) -> bool:
        return bool(np.any(self.rows.stopped_after))

    def drawn(self, model: Model, params: Array, reps: int, rng: np.random.Generator) -> Rows:
        """On the scale of the expected count, repairs fall evenly within each stretch of watch."""
        systems, latest = self.rows.columns(self.rows.upper[0] == np.inf)._replace(system=None), self.rows.lower.max()
        assert systems.stopped_after is not None
        stop, law = systems.stopped_after[0].astype(int), law_by_row(model, params, systems)
        before, within = softplus(law.log_odds(systems.entry))[0], hazard_between(law, systems.entry, systems.lower)
        expected = np.where(stop > 0, rng.gamma(stop, size=(reps, len(stop))), within)
        counts = np.where(stop > 0, stop - 1, rng.poisson(expected))
        if has_intervals(self.rows):
            both = systems.columns(np.tile(np.arange(len(stop)), 2))
            lower, upper = np.c_[systems.entry, systems.lower], np.c_[systems.lower, systems.upper]
            return both._replace(lower=lower, upper=upper, weight=np.c_[counts, np.ones(counts.shape)])
        earlier = np.repeat(np.arange(counts.size), counts.ravel())
        cells = np.r_[earlier, np.flatnonzero(np.broadcast_to(stop, counts.shape))]  # with those that end a watch
        hazard = expected.ravel()[cells] * np.r_[rng.random(len(earlier)), np.ones(len(cells) - len(earlier))]
        sample, member = np.divmod(cells, len(stop))
        times = life_at(law_by_row(model, params, systems.columns(member)), before[member] + hazard)

        # Where the rate dies away, the repair that was to end a watch may never come.
        happened, last_of_sample = times < np.inf, np.full((reps, 1), latest)
        np.maximum.at(last_of_sample[:, 0], sample[happened], times[happened])
        ends = np.where(stop > 0, life_at(law, before + expected), systems.lower)
        systems = systems._replace(lower=np.where(ends < np.inf, ends, last_of_sample), weight=np.ones(counts.shape))
        return with_failures(systems, sample[happened], member[happened], times[happened], times[happened])
