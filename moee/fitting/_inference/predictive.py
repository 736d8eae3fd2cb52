"""The predictive law of a count: its law by chance, averaged over the doubt about the parameters.

The doubt comes from refits to new samples: the direct bootstrap of Tian, Meng, Nordman and Meeker (2022). Where the
likelihood is that of a normal law, draws from that law do as well. Where refits would be too dear, or would all stop
at one of many equally likely fits, it comes from the profile likelihood of the expected count.

With few failures the truth may lie beyond every refit. Then too it comes from the profile, and the new samples give
the mean and the spread of its signed root (DiCiccio, Martin and Stern, 2001).
"""

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.model import Model
from ..._core.numerics import Array
from ..._core.progress import beat
from ..._lifedata.rows import Rows
from .._model import derivatives
from .._search.coordinates import ONLY
from .._search.newton import HAS_VALUE, climb
from .._search.objective import Objective
from .._search.outcome import Verdict
from .._search.solution import Solution
from . import evidence
from .calibration import Simulation
from .counts import Count, ExpectedCount, Fleet
from .profile import Profile, is_resolvable
from .request import FEW_FAILURES
from .sampling import CHUNK, Sampler, to_refit
from .wald import delta_method
from .workers import Seeds, run

FEWEST_FAILURES = 5  # from which limits are known to hold their level
_ALWAYS_REFITTED = 1000  # failures. More are refitted only if few of them bear on the forecast
_WIDEST_SAMPLE = 10_000  # columns, for those. The refits then take about half a minute
_RUNS_OFF = 1.0  # in the log of a hazard, along the plateau of a fit that has no errors to judge by
_SCORE_STEP = 1e-3  # in standard errors
_BEYOND_LIMIT = 1.2  # in normal scores. The profile is followed so much further, to a twentieth of a limit's tail
_STEADIER = 4  # a root's mean and spread need so many times fewer samples than a tail of refits, for the same error
_FEWEST_SAMPLES = 100  # for those
_FEW_HORIZONS, _FEW_CLASSES = 6, 5
_LARGEST_ROOT = 4.0  # a larger one is rare, or comes of a spike on a lone failure, and must not swamp the others
_MOST_TO_FOLLOW = 3  # classes times parameters, where a count is an integral over the time of each failure
_NO_MAXIMUM = "no resample had a maximum of its likelihood, so there are no limits. Use a simpler family"


class Predictive(NamedTuple):
    counts: list[Count]  # for each horizon
    method: str
    failures: float  # the fewest that bear on any of them
    is_loose: bool = False  # whether the data leave an expected count open
    obstacle: str = ""  # why the units were resampled, in place of new lives
    left_out: int = 0  # refits that gave no estimate
    tried: int = 0  # out of so many


def predictive(
    solution: Solution, expected: Sequence[ExpectedCount], score: float, simulation: Simulation
) -> Predictive:
    """`score` is the normal quantile of the limits that are wanted."""
    model, failures, reps = solution.model, solution.failures, simulation.reps
    if not solution.found.theta.size:
        counts = [Count.of(each.fleet, model, solution.params[None], each.horizon) for each in expected]
        return Predictive(counts, "chance alone", np.inf)

    def by_profile(cautious: bool) -> list[Count]:
        return [_by_profile(solution, each, score, reps, Root(cautious=cautious)) for each in expected]

    if any(_is_loose(solution, each) for each in expected):
        return Predictive(by_profile(cautious=True), "profile", failures, is_loose=True)
    slopes = evidence.some_of(_slopes(solution, expected))
    parts = [(part, slopes[:, own]) for part, _, own in solution.constituents]
    is_ample = all(evidence.is_ample(*part) for part in parts)
    if is_ample and solution.verdict is Verdict.CONVERGED and evidence.is_quadratic(solution, slopes):
        counts = by_draws(solution, expected, _normal_draws(solution, reps, simulation.seeds))
        return Predictive(counts, "normal approximation", failures)

    bearing = min(evidence.effective_failures(*part).min(initial=failures) for part in parts)
    is_dear = failures > _ALWAYS_REFITTED and not np.isnan(solution.found.covariance_factor).any()
    if is_ample or is_dear and all(evidence.are_many(*part) for part in parts):
        return Predictive(by_profile(cautious=False), "profile", bearing)
    samplers = simulation.samplers
    if is_dear and sum(each.width for each in samplers) > _WIDEST_SAMPLE:
        return Predictive(by_profile(cautious=bearing < FEWEST_FAILURES), "profile", bearing)
    obstacle = next(filter(None, (each.obstacle for each in samplers)), "")
    method = "nonparametric bootstrap" if obstacle else "parametric bootstrap"
    if bearing < FEW_FAILURES and _profile_serves(solution, expected[0].fleet):
        tried = max(reps // _STEADIER, _FEWEST_SAMPLES)
        roots, left_out = _simulated_roots(solution, expected, simulation, tried)
        counts = [_by_profile(solution, each, score, reps, root) for each, root in zip(expected, roots, strict=True)]
        return Predictive(counts, method, bearing, obstacle=obstacle, left_out=left_out, tried=tried)
    draws, scores = _refits(solution, simulation)
    # In a test that ends at a failure the units' influences are not independent, and their skewness has the wrong sign.
    counts = by_draws(
        solution,
        expected,
        draws,
        [own if each.is_stopped else None for own, each in zip(scores, samplers, strict=True)],
    )
    return Predictive(counts, method, bearing, obstacle=obstacle, left_out=reps - len(draws), tried=reps)


def by_draws(
    solution: Solution, expected: Sequence[ExpectedCount], draws: Array, scores: Sequence[Array | None] = ()
) -> list[Count]:
    """From parameters that vary about the estimates as refits do.

    The skewness of each constituent's score comes from its units' influences, or from the `scores` of new samples.
    """
    slopes, moments, found = _slopes(solution, expected), np.zeros((2, len(expected))), []
    for (part, _, own), drawn in zip_longest(solution.constituents, scores):
        if drawn is None:
            moments += evidence.influence_moments(part, slopes[:, own])
        else:
            centred = slopes[:, own] @ (drawn - drawn.mean(axis=0)).T
            moments += np.mean(centred**2, axis=1), np.mean(centred**3, axis=1)
    for each, skewness in zip(expected, np.nan_to_num(moments[1] / moments[0] ** 1.5), strict=True):
        beat()
        estimate = each.fleet.expected(solution.model, list(solution.params[:, None]), each.horizon).sum()
        found.append(Count.of(each.fleet, solution.model, draws, each.horizon).corrected(estimate, skewness))
    return found


def _slopes(solution: Solution, expected: Sequence[ExpectedCount]) -> Array:
    def log_means(params: Sequence[Array]) -> Array:
        return np.log([each.fleet.expected(solution.model, params, each.horizon).sum(axis=-1) for each in expected])

    return delta_method(solution, log_means).slopes


def _normal_draws(solution: Solution, reps: int, seeds: Seeds) -> Array:
    found = solution.found
    half = seeds().standard_normal(((reps + 1) // 2, found.theta.size)) @ found.covariance_factor[0].T
    return solution.objective().coordinates.stacked(found.theta + np.r_[half, -half][None], ONLY)[:, 0].T


def _refits(solution: Solution, simulation: Simulation) -> tuple[Array, list[Array]]:
    """The parameters of those that have a maximum; and for each constituent, the scores of its new samples."""
    samplers = simulation.samplers
    sizes = CHUNK.sizes(simulation.reps, sum(each.width for each in samplers))

    def job(chunk: int) -> list[tuple[Array, Array]]:
        rng, parts = simulation.seeds(chunk), (part for part, _, _ in solution.constituents)
        drawn = (
            (part, each.draw(part.model, part.params, int(sizes[chunk]), rng))
            for part, each in zip(parts, samplers, strict=True)
        )
        return [_refitted(*each) for each in drawn]

    by_part = zip(*run(job, sizes, None, simulation.progress, "forecast"), strict=True)
    params, scores = zip(*(map(np.concatenate, zip(*chunks, strict=True)) for chunks in by_part), strict=True)
    draws = np.hstack(params)
    if not len(draws := draws[~np.isnan(draws).any(axis=1)]):
        raise ValueError(_NO_MAXIMUM)
    return draws, list(scores)


def _refitted(solution: Solution, rows: Rows) -> tuple[Array, Array]:
    """For each sample: its estimates, or NaN; and its score at the fit, along each column of the covariance factor."""
    objective, theta = to_refit(solution, rows, solution.params)
    runs = climb(objective, theta, index := np.arange(len(theta)), rough=True)
    params = objective.coordinates.stacked(runs.theta[:, None], index)[..., 0].T
    return np.where(HAS_VALUE[runs.end, None], params, np.nan), _scores(solution, objective)


def _scores(solution: Solution, of_samples: Objective) -> Array:
    found, index = solution.found, np.arange(of_samples.coordinates.count)

    def log_likelihoods(points: Array) -> Array:
        return of_samples.log_likelihood(solution.objective().coordinates.params(points, ONLY), index)

    return derivatives.slopes(log_likelihoods, found.theta, found.covariance_factor[0], _SCORE_STEP)


def scores_if_stopped(solution: Solution) -> Array | None:
    """As `by_draws` takes them, for refits to new lives that were made elsewhere."""
    if not (sampler := Sampler.of(solution)).is_stopped:
        return None
    reps = int(CHUNK.sizes(CHUNK.samples, sampler.width)[0])
    rows = sampler.draw(solution.model, solution.params, reps, np.random.default_rng(0))
    return _scores(solution, to_refit(solution, rows, solution.params)[0])


def _is_certain(model: Model, expected: ExpectedCount) -> bool:
    """None will fail, or all."""
    fleet, horizon = expected.fleet, expected.horizon
    all_fail = (fleet.ends(horizon) == np.inf).all() and not (model.may_be_defective or fleet.cause)
    return bool(all_fail or not fleet.serves(horizon).any())


def _is_loose(solution: Solution, expected: ExpectedCount) -> bool:
    """Whether the hazard of any class of units runs off with the parameters, among fits that are equally likely."""
    if solution.verdict is Verdict.CONVERGED or _is_certain(solution.model, expected):
        return False
    found, fleet = solution.found, expected.fleet.of_units(expected.fleet.serves(expected.horizon))

    for rows in (part.rows for part, _, _ in solution.constituents if _is_saturated(part)):
        # Then the fits form a line, which may be all but level in a forecast at one place and steep at another.
        times = np.r_[-np.inf, rows.lower[0], rows.upper[0]]
        if not np.isin([fleet.since, fleet.ends(expected.horizon)], times).all():
            return True

    def log_hazards(params: Sequence[Array]) -> Array:
        return np.log(fleet.hazards(solution.model, params, expected.horizon)).T

    here, error, _ = delta_method(solution, log_hazards)
    if not np.isnan(found.covariance_factor).any():
        return not np.isfinite(here + error).all()
    earlier = log_hazards(list(solution.objective().coordinates.stacked(found.earlier[None], ONLY)[:, 0]))[:, 0]
    return not (np.abs(here - earlier) < _RUNS_OFF).all()


def _is_saturated(solution: Solution) -> bool:
    """Whether inspections show the share that has failed at fewer points than there are parameters to estimate."""
    rows = solution.rows
    looks = np.r_[np.c_[rows.lower[0], rows.settings], np.c_[rows.upper[0], rows.settings]]
    count = len(np.unique(looks[np.isfinite(looks[:, 0])], axis=0))
    return count < solution.found.theta.size and not (rows.lower == rows.upper).any()


class Root(NamedTuple):
    """The law of the profile's signed root at the true value."""

    mean: float = 0.0
    spread: float = 1.0
    cautious: bool = False  # if so, its tail beyond r is e^(−r²/2): Chernoff's bound, and exact where none have failed

    def at(self, scores: Array) -> Array:
        """Its quantiles at these normal scores."""
        if self.cautious:
            return np.sign(scores) * np.sqrt(-2 * special.log_ndtr(-np.abs(scores)))
        return self.mean + self.spread * scores


def _profile_serves(solution: Solution, fleet: Fleet) -> bool:
    """Whether its root is near enough to a normal law, and can be found in every sample within seconds."""
    is_regular = solution.verdict is Verdict.CONVERGED and not solution.objective().has_unbounded_path
    is_quick = not fleet.is_followed or len(fleet.counts) * solution.found.theta.size <= _MOST_TO_FOLLOW
    return is_regular and is_quick and is_resolvable(solution)


def _simulated_roots(
    solution: Solution, expected: Sequence[ExpectedCount], simulation: Simulation, reps: int
) -> tuple[list[Root], int]:
    """For each count; and the most samples that gave no root.

    The law changes slowly with the horizon and the fleet, so it is simulated for a few of each, and interpolated.
    """
    model, params = solution.model, list(solution.params[:, None])
    link_values = np.array([each.link_value(model, params).item() for each in expected])
    in_order = [i for i in np.unique(link_values, return_index=True)[1] if np.isfinite(link_values[i])]
    if not in_order:
        return [Root()] * len(expected), 0
    chosen = [in_order[i] for i in np.unique(np.linspace(0, len(in_order) - 1, _FEW_HORIZONS).round().astype(int))]
    roots = []
    for fleet, horizon in ((expected[i].fleet, expected[i].horizon) for i in chosen):
        few = fleet.condensed(fleet.expected(model, params, horizon)[0], _FEW_CLASSES)
        roots.append(simulation.roots_at_estimate(Profile(solution, ExpectedCount(few, horizon)), reps))
    if min(map(len, roots)) < 2:
        raise ValueError(_NO_MAXIMUM)
    roots = [each.clip(-_LARGEST_ROOT, _LARGEST_ROOT) for each in roots]
    means, spreads = (np.interp(link_values, link_values[chosen], [*map(of, roots)]) for of in (np.mean, np.std))
    return list(map(Root, means, spreads)), reps - min(map(len, roots))


def _by_profile(solution: Solution, expected: ExpectedCount, score: float, reps: int, root: Root) -> Count:
    """Read the profile as a confidence distribution of the expected count (Schweder and Hjort, 2016)."""
    model = solution.model
    fitted = Count.of(expected.fleet, model, solution.params[None], expected.horizon)
    if _is_certain(model, expected):
        return fitted
    outwards = np.array([score / 2, score, score + _BEYOND_LIMIT])
    at_knots = np.r_[-outwards[::-1], 0, outwards]
    link_values = Profile(solution, expected).link_values(root.at(-at_knots).tolist())
    knots = np.maximum.accumulate(expected.value(model, link_values))
    # The square root of a count has a steady variance, and so is nearly linear in the score.
    scores = special.ndtri((np.arange(reps) + 0.5) / reps)
    return fitted.moved(expected.fleet, np.interp(scores, at_knots, np.sqrt(np.minimum(knots, 1e300))) ** 2)
