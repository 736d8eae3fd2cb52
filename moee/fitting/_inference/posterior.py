"""The posterior density of a stack of problems: where its chains start, and whether it is proper.

It is sampled in the search's `eta`, but with the miss at the data's median in place of the scale. That straightens the
long ridges that tilts and heavy censoring make.
"""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..._core.model import Combination, Model, Params
from ..._core.numerics import Array, expit
from ..._core.parameters import Role
from ..._lifedata.rows import Rows
from .._model.derivatives import Derivatives, differences
from .._model.design import INTERCEPT, Design
from .._model.effects import COEFFICIENT
from .._model.sample import Sample
from .._search import report
from .._search.chain_rule import objective_for
from .._search.coordinates import ONLY, OVERFLOW_BOUND
from .._search.mixtures import like_parts, medians
from .._search.newton import ARRIVED, Runs, Terrain, put
from .._search.outcome import Estimates
from .._search.plateaus import Restricted
from .._search.starts import from_grid
from . import metropolis
from .mixing import Mixing
from .priors import COEFFICIENT_SD, FLAT, Default, Priors, Stated, flat_on_link, moved_by_terms, stated

_STEP = 1e-4  # for the slope of a smooth map between coordinates
_NEAREST = 0.03  # of the first points from the search's starts; the furthest lie about 1 away

# In eta. A likelihood that falls by less than 1 between these two distances has levelled off.
_TO_SEE_LEVEL = np.array([40.0, 80.0])
# A posterior is tried at two distances from its median, the second twice the first. To be proper it must fall by more
# than log 2 between them. They are these multiples of that of its furthest draw, or of the least such distance.
_BEYOND_DRAWS, _LEAST_REACH = np.array([2.0, 4.0]), 8.0
_ORIGINS, _LEVEL = 24, 1e-8  # of so many other points, one must show a change below this
# Draws have run off if this share of them are a factor of 1e65 from the rest, or near the end of floating point.
_SOME, _FAR, _NEAR_END = 0.01, 150.0, 600.0
_TOUCHING = 25.0  # the closeness of a threshold to a time, 1e-11 of the spread, beyond which x rounds too much
# Draws lie evenly out to the end of floating point if their quartiles are so far apart, and such a share of their range
_VAST, _EVEN = 40.0, 0.35
# A proper prior is vague if its log density falls by less than this over those distances. The posterior may then have
# a *shelf*, so low that no chain finds it, and yet so long that it holds `_SOME` of the whole.
_VAGUE = 10.0
_NORMAL_PEAK = 0.54  # the density at the median, times the distance between the quartiles
_SWAYED = 0.25  # the sd of a prior's log density over the draws. It bounds the shift of any mean, in sds


class Drawn(NamedTuple):
    """Arrays with a row for each problem."""

    eta: Array  # (problems, draws, free parameters)
    params: Array  # (problems, draws, parameters)
    runs_off: Array  # (problems, free parameters)
    missed: Array  # likewise: the share on a shelf that the chains missed, if it matters. It is negative for a low one
    mixing: Mixing

    @property
    def is_failed(self) -> Array:
        return np.count_nonzero(np.c_[self.runs_off, self.missed, self.mixing.is_poor], axis=1) > 0


def _lie_evenly(eta: Array) -> Array:
    """For each free parameter: as draws do where the likelihood is level, and not where a tail is only heavy."""
    least, low, high, most = np.quantile(eta, [_SOME, 0.25, 0.75, 1 - _SOME], axis=1)
    return high - low > np.maximum(_VAST, _EVEN * (most - least))


class LogPosterior:
    def __init__(
        self, model: Model, rows: Rows, fixed: Mapping[str, float], priors: Priors, design: Design | None = None
    ) -> None:
        self.model, self.design, self.fixed = model, design, fixed
        self.objective = objective_for(model, Sample(rows), fixed)
        self.coordinates, self.free = self.objective.coordinates, self.objective.coordinates.free
        self.labels = design.labels if design else ()
        # These are linear in the design's own coefficients, so their priors need no Jacobian.
        self.of_coefficients = {
            i: stated("", COEFFICIENT, priors[key]) for i, key in enumerate(self.labels) if key in priors
        }
        self.given = [each.name in priors or (each.name, INTERCEPT) in priors for each in self.free]
        self.priors = [
            stated(each.name, each.kind, priors[each.name])
            if each.name in priors
            else flat_on_link(each.kind)
            if given
            else Default.of(each)
            for each, given in zip(self.free, self.given, strict=True)
        ]
        for block, columns in self._blocks():
            if all((block.target, term) in priors for term in block.terms.names):
                self.priors[columns] = [flat_on_link(COEFFICIENT)] * len(block.terms.names)
        # With no failure the data say nothing of the odds at any time, and then that coordinate would bend the prior.
        self.is_straightened = (self.coordinates.data.failures > 0) & (self.coordinates.scale is not None)
        self.is_on_hazard = any(effect.on_hazard for effect in model.effects)
        self.is_ordered = False  # whether like parts must lie in the order of their medians

    def _blocks(self) -> Iterator[tuple[Any, slice]]:
        """Each formula's terms, with their columns of the coordinates."""
        first = len(self.free) - len(self.model.names) + len(self.model.base.names)
        for block in self.design.blocks if self.design else ():
            yield block, slice(first + block.effect.columns.start, first + block.effect.columns.stop)

    def _defaults(self) -> Iterator[tuple[int, Default]]:
        return ((column, each) for column, each in enumerate(self.priors) if isinstance(each, Default))

    # The density

    def __call__(self, points: Array, problem: Array) -> Array:
        eta = self.eta(points, problem)
        total = self.at_eta(eta, problem)
        if (scale := self.coordinates.scale) is not None:
            beside = self.eta(points + _STEP * (np.arange(len(self.free)) == scale), problem)
            total = total + np.log(np.abs(beside[..., scale] - eta[..., scale]))
        return np.where(np.isfinite(total), total, -np.inf)

    def at_eta(self, eta: Array, problem: Array) -> Array:
        params = self.coordinates.params_at_eta(eta, problem)
        total = self.objective.log_likelihood(params, problem) + self.log_prior(eta, problem)
        for combination in self.model.combinations if self.is_ordered else ():
            for group in like_parts(self.model, combination, self.coordinates.fixed):
                steps = np.diff(medians(combination, group, np.broadcast_arrays(*params)))
                total = np.where((steps < 0).any(axis=-1), -np.inf, total)
        return total

    def log_prior(self, eta: Array, problem: Array) -> Array:
        params, total = self.coordinates.params_at_eta(eta, problem), np.zeros(eta.shape[:2])
        for column, (each, prior) in enumerate(zip(self.free, self.priors, strict=True)):
            total += prior.log_density(params[each.position], problem)
            total += each.log_slope(eta[..., column], params, problem)
        if self.design and self.of_coefficients:
            coefficients = self.design.coefficients(self.model, params)
            total += sum(prior.logpdf(coefficients[..., i]) for i, prior in self.of_coefficients.items())
        return total

    def eta(self, points: Array, problem: Array) -> Array:
        if (scale := self.coordinates.scale) is None:
            return points
        return self._with_scale(points, self.coordinates.centring_scale(points, problem, points[..., scale]), problem)

    def points(self, eta: Array, problem: Array) -> Array:
        if self.coordinates.scale is None:
            return eta
        return self._with_scale(eta, self.coordinates.miss(eta, problem), problem)

    def _with_scale(self, coordinates: Array, value: Array, problem: Array) -> Array:
        is_scale = np.arange(len(self.free)) == self.coordinates.scale
        return np.where(is_scale & self.is_straightened[problem, None, None], value[..., None], coordinates)

    def params(self, eta: Array, problem: Array) -> Array:
        return np.stack(np.broadcast_arrays(*self.coordinates.params_at_eta(eta, problem)), axis=-1)

    def reported(self, points: Array, problem: Array) -> Array:
        """The parameters, or the coefficients."""
        params = self.params(self.eta(points, problem), problem)
        return self.design.coefficients(self.model, list(np.moveaxis(params, -1, 0))) if self.design else params

    def runs_off(self, points: Array, problem: Array) -> Array:
        return np.count_nonzero(self._run_off(self.eta(points, problem), problem), axis=1) > 0

    def _run_off(self, eta: Array, problem: Array) -> Array:
        # With terms on the hazard eta speaks of where those are 0, which may be far from the data.
        is_far = (np.abs(eta - np.median(eta, axis=1, keepdims=True)) > _FAR) & (not self.is_on_hazard)
        is_far |= (np.abs(eta) > _NEAR_END) | self.touches(eta, problem)
        return (is_far.mean(axis=1) > _SOME) | _lie_evenly(eta)

    def touches(self, eta: Array, problem: Array) -> Array:
        """Whether each value puts an end of the support on a time of the data."""
        is_threshold = np.isin(range(len(self.free)), self.objective.thresholds)
        return is_threshold & (self.coordinates.closeness(eta, problem) > _TOUCHING)

    # Drawing from it

    def sample(self, draws: int, rng: np.random.Generator, found: Estimates | None = None) -> Drawn:
        """`found` is the maximum of the likelihood, for one problem whose maximum is known."""
        problems = np.arange(self.coordinates.count)
        eta = self._around_starts(metropolis.stage_size(draws, len(self.free)), rng, found)
        self._bound_where_level(eta)
        drawn = self._sampled(eta, problems, draws, rng)
        # A likelihood may level off only as several move together, as where one group has no failure.
        # No default may then bound what one of the user's priors leaves open.
        for roles in [{Role.COEFFICIENT}] + [set(Role)] * (not (self.of_coefficients or self._improper())):
            own = {column: prior for column, prior in self._defaults() if prior.kind.role in roles}
            lost = [prior.is_flat & _lie_evenly(drawn.eta)[:, column] for column, prior in own.items()]
            if own and (again := problems[np.any(lost, axis=0)]).size:
                for prior in own.values():
                    prior.is_flat[again] = False
                other = self._sampled(eta[again], again, draws, rng)
                put((*drawn[:-1], *drawn.mixing), again, (*other[:-1], *other.mixing))
        return drawn

    def _sampled(self, eta: Array, problem: Array, draws: int, rng: np.random.Generator) -> Drawn:
        start = self.points(self._arranged(self._with_priors(eta, problem, rng), problem, rng), problem)
        chains = metropolis.sample(self, start, problem, draws, rng)
        eta = self.eta(chains.points, problem)
        doubts = self._run_off(eta, problem), self._missed(eta, problem)
        return Drawn(eta, self.params(eta, problem), *doubts, chains.mixing)

    def _around_starts(self, size: int, rng: np.random.Generator, found: Estimates | None) -> Array:
        """Points scattered about the search's starts, which lie all along its plateaus; and about any maximum."""
        problems, variables = np.arange(self.coordinates.count), len(self.free)
        starts = from_grid(self.objective, problems)
        points = self.points(self.coordinates.eta(starts.theta[:, None], starts.problem), starts.problem)[:, 0]
        counts = np.bincount(starts.problem)[:, None]
        chosen = counts.cumsum()[:, None] - counts + rng.integers(counts, size=(len(problems), size))
        distances = _NEAREST ** rng.random((len(problems), size, 1))
        eta = self.eta(points[chosen] + distances * rng.standard_normal((len(problems), size, variables)), problems)
        if found and found.usable[0] and np.isfinite(found.covariance_factor).all() and not found.drift.any():
            # With many variables the sampler would take long to close in, and there is but one component to keep apart.
            count = size // (2 * metropolis.components(size // 4, variables) ** 2)
            theta = found.theta + rng.standard_normal((1, count, variables)) @ found.covariance_factor[0].T
            eta[:, :count] = self.coordinates.eta(theta, ONLY)
        return eta

    def _with_priors(self, eta: Array, problem: Array, rng: np.random.Generator) -> Array:
        """Add as many points again, in each of which some values are drawn from their priors."""
        shape, params = eta.shape[:2], self.coordinates.params_at_eta(eta, problem)
        # Half take every prior that the user gave, any of which may be far narrower than the likelihood.
        wanted = rng.random(eta.shape) < 0.5
        wanted |= (rng.random((*shape, 1)) < 0.5) & np.array(self.given)
        for column, (each, prior) in enumerate(zip(self.free, self.priors, strict=True)):
            value = prior.quantile(rng.random(shape), problem)
            wanted[..., column] &= ~np.isnan(value)
            params[each.position] = np.where(wanted[..., column], value, params[each.position])
        moved = self.coordinates.eta_at_params(params, problem)
        moved = np.where(np.isfinite(moved), moved, eta)
        if (scale := self.coordinates.scale) is not None:  # one that was not drawn follows the shapes
            followed = self.points(moved, problem)
            followed[..., scale] = self.points(eta, problem)[..., scale]
            moved = np.where(wanted[..., scale, None], moved, self.eta(followed, problem))
        if self.design and self.of_coefficients:
            moved = self._with_coefficients(moved, problem, rng)
        is_other = np.arange(shape[1]) % 2 == 1
        return np.where(is_other[:, None], moved, eta)

    def _with_coefficients(self, eta: Array, problem: Array, rng: np.random.Generator) -> Array:
        """Those with priors are drawn from them, by the least change in eta."""
        proper = {i: prior for i, prior in self.of_coefficients.items() if prior.ppf}

        def coefficients(eta: Array) -> Array:
            assert self.design
            return self.design.coefficients(self.model, self.coordinates.params_at_eta(eta, problem))[..., list(proper)]

        steps = _STEP * np.eye(len(self.free))[None]
        slopes = (coefficients(steps) - coefficients(0 * steps)) / _STEP
        drawn = [prior.quantile(rng.random(eta.shape[:2]), problem) for prior in proper.values()]
        return eta + (np.stack(drawn, axis=-1) - coefficients(eta)) @ np.linalg.pinv(slopes) if proper else eta

    def _arranged(self, eta: Array, problem: Array, rng: np.random.Generator) -> Array:
        """Like parts with like priors are kept in order, as in a fit. With unlike priors, each order is tried."""
        if not any(like_parts(self.model, each, self.coordinates.fixed) for each in self.model.combinations):
            return eta

        def at_random(_: Combination, group: list[int], params: Params) -> Array:
            return rng.random((*np.shape(params[0]), len(group)))

        each, nothing = problem.repeat(eta.shape[1]), np.empty((eta.size // len(self.free), len(self.free), 0))
        theta = self.coordinates.theta_at_eta(eta, problem).reshape(len(each), -1)
        runs = Runs(each, theta, nothing, nothing, nothing, nothing)
        ordered, shuffled = (
            self.coordinates.eta(report.in_order(self.objective, runs, by).theta.reshape(eta.shape), problem)
            for by in (medians, at_random)
        )
        self.is_ordered = np.allclose(
            self.log_prior(ordered, problem), self.log_prior(shuffled, problem), equal_nan=True
        )
        return ordered if self.is_ordered else np.where(np.arange(eta.shape[1])[:, None] % 2, eta, shuffled)

    # Whether it is proper

    def _bound_where_level(self, eta: Array) -> None:
        """A flat default gives way to a proper one where the density levels off as that parameter alone runs off.

        That is tried from the best of these points, and from some others, since it may hold only in a part of them.
        """
        if not (flat := {column: prior for column, prior in self._defaults() if prior.is_flat.any()}):
            return
        problems = np.arange(self.coordinates.count)
        best = eta[problems, np.fmax(self.at_eta(eta, problems), -np.inf).argmax(axis=1)]
        origins = np.concatenate([best[:, None], eta[:, -_ORIGINS:]], axis=1)
        for column, prior in flat.items():
            steps = np.r_[_TO_SEE_LEVEL, -_TO_SEE_LEVEL][:, None] * (np.arange(len(self.free)) == column)
            values = self.at_eta((origins[:, :, None] + steps).reshape(len(problems), -1, len(self.free)), problems)
            rises = np.diff(values.reshape(len(problems), -1, 2, 2))[..., 0]
            prior.is_flat &= ~((rises[:, 0] > -1).any(axis=1) | (np.abs(rises) < _LEVEL).any(axis=(1, 2)))

    def endless(self, drawn: Drawn) -> Iterator[tuple[str, float]]:
        """For the first problem: each parameter with an improper prior whose density stays level, and towards what.

        That may be so far below the peak that no chain would find it. Defaults are tried where the chains went wrong.
        """
        defaults = [i for i, prior in self._defaults() if prior.is_flat[0] and drawn.mixing.is_poor[0].any()]
        for column in [*(i for i, _ in self._improper()), *defaults]:
            each, prior, values = self.free[column], self.priors[column], drawn.eta[0, :, column]
            ways = [(side, max(np.max(side * (values - np.median(values))), _LEAST_REACH)) for side in (-1, 1)]
            # A constant density grows so fast on the log scale that it may overtake the likelihood only far out.
            ways += [(1, _FAR / 2)] * (prior.words == FLAT and not each.kind.signed)
            for side, reach in ways:
                ((near, far),) = self._marginal(drawn.eta[:1], ONLY, column, side * reach * _BEYOND_DRAWS)
                if far > near - 1:
                    yield each.name, each.destination(side)

    def _marginal(self, eta: Array, problem: Array, column: int, offsets: Array) -> Array:
        """The log density of one coordinate at these offsets from its median, but for a constant; NaN if not found.

        Laplace's method integrates the others out. Each climb starts from the nearest of the draws.
        """
        places = np.median(eta[..., column], axis=1)[:, None] + offsets
        nearest = np.abs(eta[:, None, :, column] - places[..., None]).argmin(axis=-1)
        starts = np.take_along_axis(eta, nearest[..., None], 1).reshape(places.size, -1)
        starts[:, column] = places.ravel()
        held = np.tile(np.diag(np.arange(len(self.free)) == column) * 1.0, (places.size, 1, 1))
        runs = Restricted(_InEta(self), problem.repeat(len(offsets)), held).climb(starts)
        logs = runs.value - np.log(np.maximum(runs.curvature, _FAR**-2)).sum(axis=1) / 2
        return np.where(ARRIVED[runs.end], logs, np.nan).reshape(places.shape)

    def _missed(self, eta: Array, problem: Array) -> Array:
        """As in `Drawn`. Gamma(0.001, 0.001) makes such a shelf wherever the likelihood levels off towards 0."""
        found, (low, middle, high) = np.zeros(eta.shape[::2]), np.quantile(eta, [0.25, 0.5, 0.75], axis=1)
        for column, side in product(range(len(self.free)), (-1, 1)):
            if not (isinstance(prior := self.priors[column], Stated) and prior.ppf):
                continue
            offsets = side * np.r_[0, _TO_SEE_LEVEL]
            places = middle[:, None] + offsets[:, None] * (np.arange(len(self.free)) == column)
            if not (own := np.flatnonzero(np.diff(self.log_prior(places, problem))[:, 1] > -_VAGUE)).size:
                continue
            peak, near, far = self._marginal(eta[own], problem[own], column, offsets).T
            length = np.fmin(np.ptp(_TO_SEE_LEVEL) / np.maximum(near - far, 0), OVERFLOW_BOUND)
            share = expit(near - peak + np.log(length * _NORMAL_PEAK / (high - low)[own, column]))
            seen = np.mean(side * (eta[own, :, column] - middle[own, column, None]) > _TO_SEE_LEVEL[0], axis=1)
            found[own, column] = np.where(share > _SOME + 2 * seen, side * share, found[own, column])
        return found

    def _improper(self) -> list[tuple[int, Stated]]:
        """The user's priors that are, with their columns."""
        each = enumerate(zip(self.priors, self.given, strict=True))
        return [(i, prior) for i, (prior, given) in each if given and isinstance(prior, Stated) and not prior.ppf]

    # What is said of the first problem

    def words(self) -> list[str]:
        """The prior of each value that is reported."""
        own = {each.name: prior.words for each, prior in zip(self.free, self.priors, strict=True)}
        if not self.design:
            return [own[name] if name in own else f"fixed at {self.fixed[name]:g}" for name in self.model.names]
        moved = moved_by_terms(self.model.base, self.labels)
        words = {
            (name, INTERCEPT): f"{text}, for {name}{' at the mean row' * (name in moved)}" for name, text in own.items()
        }
        for label, centre, sd in self._slopes():
            words[label] = f"default: normal with mean {centre:.4g} and sd {sd:.3g}"
        given = {self.labels[i]: prior.words for i, prior in self.of_coefficients.items()}
        return [(words | given).get(label, f"default: {FLAT}") for label in self.labels]

    def _slopes(self) -> Iterator[tuple[Any, float, float]]:
        """Those that have a normal default, with its mean and sd."""
        for block, columns in self._blocks():
            if any(isinstance(each, Default) and not each.is_flat[0] for each in self.priors[columns]):
                for term, row in zip(block.terms.names, block.basis.matrix, strict=True):
                    yield (block.target, term), row @ block.effect.pilot, COEFFICIENT_SD * float(np.linalg.norm(row))

    def swayed(self, drawn: Drawn) -> list[Any]:
        """What the defaults have much say in. It is their power-scaling sensitivity (Kallioinen et al., 2024)."""
        params = list(drawn.params[:1].transpose(2, 0, 1))
        scores: dict[Any, Array] = {
            self.free[column].name: prior.scores(params[self.free[column].position], ONLY)
            for column, prior in self._defaults()
            if prior.kind.role is not Role.COEFFICIENT
        }
        for label, centre, sd in self._slopes():
            assert self.design
            values = self.design.coefficients(self.model, params)[..., self.labels.index(label)]
            scores[label] = (values - centre) / sd
        return [name for name, each in scores.items() if _is_swayed(each.ravel())]


def _is_swayed(scores: Array) -> bool:
    """Whether the mean might move, or a 95% limit does, if the normal prior that has these scores is made wider."""
    if np.std(scores**2 / 2) > _SWAYED:
        return True
    limits, wider = (
        np.quantile(scores, [0.025, 0.975], weights=np.exp(power * scores**2 / 2), method="inverted_cdf")
        for power in (0, 0.5)
    )
    return bool(np.abs(wider - limits).max() > _SWAYED * np.ptp(limits) / 2)


class _InEta(NamedTuple):
    """As a surface to climb."""

    density: LogPosterior

    def size(self, problem: Array) -> Array:
        return self.density.objective.size(problem) + 1

    def derivatives(self, eta: Array, problem: Array, steps: Array) -> Derivatives:
        return differences(lambda points: self.density.at_eta(points, problem), eta, steps)

    def terrain(self, eta: Array, problem: Array) -> Terrain:
        nowhere = np.zeros(len(eta), bool)
        return Terrain(~(np.abs(eta).max(axis=1) < OVERFLOW_BOUND), nowhere, nowhere)
