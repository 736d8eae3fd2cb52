"""Embedded models (Cheng and Iles, 1990): the families that one contains or approaches.

Their fits are a floor under its own, and give starts near that floor.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._core.model import Limit, Model, Relatives, Submodel
from ..._core.numerics import Array, Real
from .coordinates import Coordinates
from .newton import Runs, measured, take
from .objective import Objective
from .outcome import Estimates, Verdict
from .starts import Starts, from_params, log_likelihoods

SAME_VALUE = 2e-5  # in log-likelihood: a run that stalls on its way to a limit can end this far from it
REACHED = 1e-4  # a point of a limit's path that comes this near to its value will do for it

# Values of t on a limit's path. The first few serve a gap that falls as 1/t, and the rest one that falls as 1/log t.
_ALONG_PATH = 10.0 ** np.array([1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 22, 30, 45, 70, 110, 170, 230, 280])
_NEAR, _FAR = 1e4, 1e11


class Fits(NamedTuple):
    """Of one relative, with an entry for every problem."""

    params: Array
    value: Array  # the supremum; −inf where it was not fitted, or has no usable fit
    unbounded: Array  # it has nothing but an unbounded path


class RelativeFits:
    def __init__(self, objective: Objective, fit: Callable[[Model, Array], Estimates]) -> None:
        """`fit(model, problems)` fits a relative."""
        self.objective, self.fit = objective, fit
        # They say nothing of another method's criterion, or of a fit that holds some parameters.
        relevant = objective.is_likelihood and not objective.coordinates.fixed
        self._relatives = objective.model.relatives if relevant else Relatives()
        self.submodels: dict[Submodel, Fits] = {}
        self.limits: dict[Limit, Fits] = {}
        self.highest_submodel = self.highest_limit = np.full(objective.coordinates.count, -np.inf)

    def consult_submodels(self, index: Array) -> None:
        for each in self._relatives.contains:
            if fits := self._fits(each.model, index):
                self.submodels[each], self.highest_submodel = fits, np.maximum(self.highest_submodel, fits.value)

    def consult_limits(self, index: Array) -> None:
        for each in self._relatives.limits:
            if each.fitted and (fits := self._fits(each.model, index)):
                self.limits[each], self.highest_limit = fits, np.maximum(self.highest_limit, fits.value)

    @property
    def highest(self) -> Array:
        return np.maximum(self.highest_submodel, self.highest_limit)

    def at_submodels(self, reached: Real = -np.inf) -> list[Starts]:
        """Starts at those that are higher than each problem has `reached`."""
        ahead = {each: np.flatnonzero(fits.value > reached + SAME_VALUE) for each, fits in self.submodels.items()}
        return [self._at_submodel(each, problems) for each, problems in ahead.items() if problems.size]

    def near_limits(self, reached: Array) -> list[Starts]:
        """Likewise."""
        ahead = {each: np.flatnonzero(fits.value > reached + SAME_VALUE) for each, fits in self.limits.items()}
        return [self._near_limit(each, problems) for each, problems in ahead.items() if problems.size]

    def rises_inwards(self, limit: Limit) -> Array:
        """Whether the likelihood is clearly higher on the way to this limit than at it, so that it is no optimum."""
        value, rises = self.limits[limit].value, np.zeros(self.objective.coordinates.count, bool)
        if (problems := np.flatnonzero(value > -np.inf)).size:
            theta = self._on_path(limit, problems, _NEAR).theta
            rises[problems] = self.objective.value(theta[:, None], problems)[:, 0] > value[problems] + SAME_VALUE
        return rises

    def unmet_limits(self, runs: Runs) -> Iterator[Runs]:
        """Runs far along the path of each limit that is an optimum, and higher than any run or any earlier limit."""
        reached = runs.highest(self.objective.coordinates.count)
        for limit, fits in self.limits.items():
            unmet = fits.value > reached + REACHED
            if (
                unmet.any()
                and (unmet := unmet & ~(self.objective.has_unbounded_path & self.rises_inwards(limit))).any()
            ):
                far = measured(self.objective, *self._on_path(limit, np.flatnonzero(unmet), _FAR))
                far = take(far, np.abs(far.value - fits.value[far.problem]) < REACHED)
                reached[far.problem] = far.value
                yield far

    def _fits(self, relative: Model, index: Array) -> Fits | None:
        if not index.size or self.objective.coordinates.data.least[index].min() < relative.span[0]:
            return None
        found, count = self.fit(relative, index), self.objective.coordinates.count
        fits = Fits(np.zeros((count, len(relative.names))), np.full(count, -np.inf), np.zeros(count, bool))
        fits.params[index], fits.unbounded[index] = found.params, found.verdict == Verdict.UNBOUNDED_PATH
        fits.value[index] = np.where(found.usable, found.supremum, -np.inf)
        return fits

    def _at_submodel(self, submodel: Submodel, problems: Array) -> Starts:
        """A parameter that does not matter there takes its natural value."""
        coordinates = self.objective.coordinates
        natural = coordinates.params_at_eta(np.zeros((len(problems), 1, len(coordinates.free))), problems)
        pairs = zip(submodel.params(*self.submodels[submodel].params[problems].T), natural, strict=True)
        return from_params(
            self.objective, [np.where(np.isnan(own), other[:, 0], own) for own, other in pairs], problems
        )

    def _on_path(self, limit: Limit, problems: Array, t: float) -> Starts:
        return from_params(self.objective, limit.path(np.float64(t), *self.limits[limit].params[problems].T), problems)

    def _near_limit(self, limit: Limit, problems: Array) -> Starts:
        """The first point of its path that has reached its value, or else the nearest."""
        coordinates, fits = self.objective.coordinates, self.limits[limit]
        path = np.broadcast_arrays(*limit.path(_ALONG_PATH[None], *fits.params[problems].T[..., None]))
        eta = coordinates.eta_at_params(path, problems)
        gap = np.maximum(np.abs(log_likelihoods(self.objective, eta, problems) - fits.value[problems, None]), REACHED)
        chosen = eta[np.arange(len(problems)), np.argmin(gap, axis=1)]
        return Starts(coordinates.theta_at_eta(chosen[:, None], problems)[:, 0], problems)


def progress(coordinates: Coordinates, runs: Runs, limit: Limit) -> Array:
    """How far, in eta, the parameter that leads to this limit has gone towards it; 0 if a constraint stops it first."""
    for column, each in enumerate(coordinates.free):
        if each.name == limit.parameter:
            eta = coordinates.eta(runs.theta[:, None], runs.problem)
            stopped = bool(each.constraint) and coordinates.closeness(eta, runs.problem)[:, 0, column] > 0
            return np.where(stopped, 0, eta[:, 0, column] * limit.towards)
    return np.zeros(len(runs.problem))
