"""The fits of the families that one contains or approaches: a floor under its own fit, and starts near that floor."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.model import Limit, Model, Submodel
from ..._core.numerics import Array
from .coordinates import Coordinates
from .estimates import Estimates, Verdict
from .newton import HAS_VALUE, UNFINISHED, End, Runs, climb, measured
from .objective import Objective
from .starts import Starts, from_params, log_likelihoods

# Values of t on a limit's path. The first few serve a gap that falls as 1/t, and the rest one that falls as 1/log t.
_ALONG_PATH = 10.0 ** np.array([1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 22, 30, 45, 70, 110, 170, 230, 280])
_NEAR_ENOUGH = 1e-4  # in log-likelihood; the climb does the rest
# A limit is nearly level if the likelihood at t = _NEAR is less than _RISES above it, and so about 0.02 at t = 10.
_NEAR, _FAR, _RISES = 1e4, 1e11, 2e-5
_CLOSE = 6.0  # to a limit, in plain coordinates


class Floors(NamedTuple):
    """Log-likelihoods by problem; −inf where a relative was not fitted, or has no usable fit."""

    submodels: Array  # the best of them
    limits: Array  # a column for each
    # The submodels' best as computed, less its own shortfall from a distant limit: the larger family meets the wall
    # at a slightly different place, and may fall short by that much more.
    attainable: Array

    @classmethod
    def unknown(cls, objective: Objective) -> "Floors":
        count = objective.coordinates.count
        return cls(
            np.full(count, -np.inf),
            np.full((count, len(objective.model.relatives.limits)), -np.inf),
            np.full(count, -np.inf),
        )

    @property
    def highest(self) -> Array:
        return np.maximum(self.submodels, self.limits.max(axis=1, initial=-np.inf))


class Fits(NamedTuple):
    """Of one relative."""

    problems: Array
    params: Array
    value: Array  # the supremum
    shortfall: Array  # of the fit, from that

    def take(self, which: Array) -> "Fits":
        return Fits(*(array[which] for array in self))


class Lead(NamedTuple):
    fits: Fits
    starts: Callable[[Fits], Starts]  # at or near any of those


class Relatives:
    """Consults the relatives of one objective's family, and keeps the floors and the leads that they give."""

    def __init__(self, objective: Objective, fit: Callable[[Model, Array], Estimates]) -> None:
        """`fit(model, problems)` fits a relative."""
        self.objective, self.fit, self.floors = objective, fit, Floors.unknown(objective)
        self.leads: list[Lead] = []
        self._limit_fits: list[tuple[Limit, Fits]] = []
        # They say nothing of another method's criterion, or of a fit that holds some parameters.
        relevant = objective.is_likelihood and not objective.coordinates.fixed
        self._submodels = objective.model.relatives.contains if relevant else ()
        self._limits = objective.model.relatives.limits if relevant else ()
        self._only_ridge: dict[Model, Array] = {}  # the problems on which a relative has nothing but its ridge

    def submodels(self, index: Array) -> list[Lead]:
        leads = []
        for submodel in self._submodels:
            if fits := self._usable_fits(submodel.model, index):
                self.floors.submodels[fits.problems] = np.maximum(self.floors.submodels[fits.problems], fits.value)
                sure = np.maximum(self.floors.attainable[fits.problems], fits.value - 2 * fits.shortfall)
                self.floors.attainable[fits.problems] = sure
                leads.append(Lead(fits, partial(_at_submodel, self.objective, submodel)))
        self.leads += leads
        return leads

    def limits(self, index: Array) -> None:
        """Those that lie off the grid."""
        for column, limit in enumerate(self._limits):
            if not limit.on_grid:
                self._limit(column, index)

    def limits_in_sight(self, best: Runs) -> None:
        """Those on the grid, where the best run is heading for them."""
        coordinates = self.objective.coordinates
        for column, limit in enumerate(self._limits):
            if limit.on_grid:
                plain = coordinates.plain(best.theta[:, None], best.problem)[:, 0]
                self._limit(column, best.problem[progress(coordinates, plain, best.problem, limit) > _CLOSE])

    def short_of_limits(self, starts: Starts) -> Starts:
        """Without those for which a limit's own fit stands."""
        coordinates = self.objective.coordinates
        for limit in self._limits:
            if limit.fitted and not limit.on_grid and not limit.drops_a_part and starts.problem.size:
                plain = coordinates.plain(starts.theta[:, None], starts.problem)[:, 0]
                starts = starts.take(~(progress(coordinates, plain, starts.problem, limit) > _CLOSE))
        return starts

    def _limit(self, column: int, index: Array) -> None:
        limit = self._limits[column]
        if limit.fitted and (fits := self._usable_fits(limit.model, index)):
            self.floors.limits[fits.problems, column] = fits.value
            self._limit_fits.append((limit, fits))
            self.leads.append(Lead(fits, partial(_on_path, self.objective, limit)))

    def _rising_inwards(self, limit: Limit, fits: Fits) -> Array:
        near = _at_path(self.objective, limit, fits, _NEAR)
        return self.objective.value(near.theta[:, None], near.problem)[:, 0] > fits.value + _RISES

    def give_up_overshoots(self, runs: Runs, settled: bool = False) -> None:
        """A long step can land on the plateau of a limit from which the likelihood rises inwards. That is no optimum.

        Nor is a lower run that has `settled` at the wall. Without a ridge, the maximum inside outranks both anyway.
        """
        if not self.objective.has_ridge:
            return
        flat, at_wall = runs.end == End.FLAT, (runs.end == End.WALL) & settled
        for limit, fits in self._limit_fits if (flat | at_wall).any() else []:
            plateau = np.full(self.objective.coordinates.count, np.nan)
            plateau[fits.problems] = np.where(self._rising_inwards(limit, fits), fits.value, np.nan)
            gap = runs.value - plateau[runs.problem]
            runs.end[flat & (np.abs(gap) < _RISES) | at_wall & (gap < 0)] = End.LOST

    def with_level_limits(self, runs: Runs) -> Runs:
        """Beside a ridge, a limit that is nearly level counts as an optimum, whether or not a run has stayed there."""
        for limit, fits in self._limit_fits if self.objective.has_ridge else []:
            reached = np.full(self.objective.coordinates.count, -np.inf)
            np.maximum.at(reached, runs.problem, np.where(HAS_VALUE[runs.end], runs.value, -np.inf))
            missed = fits.take(fits.value > reached[fits.problems] + _NEAR_ENOUGH)
            if missed.problems.size and (level := missed.take(~self._rising_inwards(limit, missed))).problems.size:
                far = climb(self.objective, *_at_path(self.objective, limit, level, _FAR), rough=True)
                runs = runs.joined(far.take((far.end == End.FLAT) & (np.abs(far.value - level.value) < _RISES)))
        return runs

    def runs_at_limit(self, column: int, wanted: Array) -> Runs:
        """Far along its path, for the problems that are `wanted`."""
        limit, fits = next(pair for pair in self._limit_fits if pair[0] is self._limits[column])
        starts = _at_path(self.objective, limit, fits.take(wanted[fits.problems]), _FAR)
        return measured(self.objective, *starts)

    def mark_stuck_at_unbounded_limit(self, runs: Runs) -> None:
        """A run that has stuck close to a limit which has nothing but a ridge would have gone on to that ridge."""
        coordinates = self.objective.coordinates
        for limit in self._limits:
            problems = self._only_ridge.get(limit.model, np.empty(0))
            if self.objective.has_ridge and problems.size:
                plain = coordinates.plain(runs.theta[:, None], runs.problem)[:, 0]
                stuck = (UNFINISHED[runs.end] | (runs.end == End.FLAT)) & np.isin(runs.problem, problems)
                runs.end[stuck & (progress(coordinates, plain, runs.problem, limit) > _CLOSE)] = End.RIDGE

    def _usable_fits(self, relative: Model, index: Array) -> Fits | None:
        if not index.size or self.objective.coordinates.data.least[index].min() < relative.span[0]:
            return None
        found = self.fit(relative, index)
        self._only_ridge[relative] = index[found.verdict == Verdict.RIDGE]
        fits = Fits(index, found.params, found.supremum, found.supremum - found.value)
        return fits.take(found.usable) if found.usable.any() else None


def _at_submodel(objective: Objective, submodel: Submodel, fits: Fits) -> Starts:
    """A parameter that does not matter there takes its natural value."""
    coordinates, problems = objective.coordinates, fits.problems
    natural = coordinates.params_at_plain(np.zeros((len(problems), 1, len(coordinates.free))), problems)
    pairs = zip(submodel.params(*fits.params.T), natural, strict=True)
    return from_params(objective, [np.where(np.isnan(value), other[:, 0], value) for value, other in pairs], problems)


def _at_path(objective: Objective, limit: Limit, fits: Fits, t: float) -> Starts:
    return from_params(objective, limit.path(np.float64(t), *fits.params.T), fits.problems)


def _on_path(objective: Objective, limit: Limit, fits: Fits) -> Starts:
    """The first point that is near enough to the limit's value, or else the nearest."""
    coordinates, problems = objective.coordinates, fits.problems
    path = np.broadcast_arrays(*limit.path(_ALONG_PATH[None], *fits.params.T[..., None]))
    plain = coordinates.plain_at_params(path, problems)
    gap = np.maximum(np.abs(log_likelihoods(objective, plain, problems) - fits.value[:, None]), _NEAR_ENOUGH)
    chosen = plain[np.arange(len(problems)), np.argmin(gap, axis=1)]
    return Starts(coordinates.theta_at_plain(chosen[:, None], problems)[:, 0], problems)


def progress(coordinates: Coordinates, plain: Array, problem: Array, limit: Limit) -> Array:
    """How far the parameter that leads to this limit has gone towards it; 0 if a constraint stops it first."""
    for column, each in enumerate(coordinates.free):
        if each.name == limit.parameter:
            stopped = bool(each.constraint) and coordinates.closeness(plain[:, None], problem)[:, 0, column] > 0
            return np.where(stopped, 0, plain[:, column] * limit.towards)
    return np.zeros(len(plain))
