"""Sample a posterior with an emcee ensemble, on the vectorised likelihood."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._core.imports import import_extra
from ..._core.numerics import Array
from ..._core.progress import beat
from ..._families.family import Family, model_of
from ..._lifedata.rows import Rows
from .._likelihood.sample import Sample
from .._likelihood.terms import log_likelihood
from .._search.choice import objective_for
from .._search.estimates import Estimates
from .._search.solution import ONLY
from . import priors as _priors
from .workers import Seeds

Priors = Mapping[str, _priors.Given]

ENSEMBLES, WALKERS = 4, 32
_THIN = 12  # steps between the draws that are kept: about the autocorrelation time
_STRANDED = 12.0  # in log density, below the median walker


class Mixing(NamedTuple):
    ess: float
    r_hat: float


class _Target:
    """The log posterior of a stack of coordinates."""

    def __init__(self, rows: Rows, family: Family, priors: Priors, fixed: dict[str, float]) -> None:
        self.model, self.sample, self.fixed = model_of(family), Sample(rows), fixed
        self.coordinates = coordinates = objective_for(self.model, self.sample, fixed).coordinates
        self.priors = {
            each.name: _priors.given(each.name, each.kind, priors[each.name])
            if each.name in priors
            else _priors.default(each.kind, each.natural[0], coordinates.data)
            for each in coordinates.free
        }

    def values(self, u: Array) -> Array:
        return np.stack([prior.axis.value(u[..., j]) for j, prior in enumerate(self.priors.values())], axis=-1)

    def __call__(self, u: Array) -> Array:
        beat()
        values = dict(zip(self.priors, self.values(u).T, strict=True)) | self.fixed
        params = [np.reshape(values[name], (1, -1)) for name in self.model.names]
        total = log_likelihood(self.model, self.sample, params, ONLY)[0]
        total = total + sum(prior.log_density(u[:, j]) for j, prior in enumerate(self.priors.values()))
        return np.where(np.isfinite(total), total, -np.inf)

    def start(self, found: Estimates, rng: np.random.Generator) -> Array:
        """The likelier of many draws from the prior, and from a cloud wider than the likelihood's peak."""
        size, count = len(self.priors), 8 * WALKERS
        pool = [np.stack([prior.quantile(rng.random(2 * count)) for prior in self.priors.values()], axis=1)]
        if np.isfinite(found.error_steps).all():
            cloud = found.theta + 3 * rng.standard_normal((count, size)) @ (
                found.error_steps[0].T + 1e-9 * np.eye(size)
            )
            params = np.broadcast_arrays(*self.coordinates.params(cloud[None], ONLY))
            pool.append(np.stack([params[i][0] for i in self.coordinates.positions], axis=1))
        u = np.stack(
            [p.axis.coordinate(v) for p, v in zip(self.priors.values(), np.vstack(pool).T, strict=True)], axis=1
        )
        density = self(u)
        best = np.argsort(-density)[: min(2 * WALKERS, np.isfinite(density).sum())]
        if len(best) < WALKERS:
            raise ValueError("the priors give almost no weight to parameters that could have produced these data")
        return u[rng.permutation(best)[:WALKERS]]


def ensemble(
    rows: Rows,
    family: Family,
    priors: Priors,
    fixed: dict[str, float],
    found: Estimates,
    kept: int,
    seeds: Seeds,
    number: int,
) -> Array:
    emcee, rng, target = import_extra("emcee", "bayes"), seeds(number), _Target(rows, family, priors, fixed)
    moves = [(emcee.moves.DEMove(sigma=0.3), 0.8), (emcee.moves.StretchMove(), 0.2)]
    sampler = emcee.EnsembleSampler(WALKERS, len(target.priors), target, moves=moves, vectorize=True)

    def advance(u: Array, steps: int, **options: Any) -> Any:
        state = emcee.State(u, random_state=np.random.RandomState(rng.integers(2**32)).get_state())
        return sampler.run_mcmc(state, steps, skip_initial_state_check=True, **options)

    burn_in = max(60, kept * _THIN // 4)
    state = advance(target.start(found, rng), burn_in, store=False)
    # A walker stranded far below the others would never catch up, so it restarts between two of them.
    order = np.argsort(-state.log_prob)
    stranded = np.flatnonzero(state.log_prob < np.median(state.log_prob) - _STRANDED)
    one, other = state.coords[rng.choice(order[: WALKERS // 2], (2, len(stranded)))]
    moved = one + 1e-3 * rng.random((len(stranded), 1)) * (other - one)
    state.coords[stranded] = np.where(np.isfinite(target(moved))[:, None], moved, one) if len(stranded) else moved
    advance(advance(state.coords, burn_in, store=False).coords, kept, thin_by=_THIN)
    return target.values(sampler.get_chain())


def mixing(chains: Array, draws: int) -> Mixing:
    """Effective sample size and split R-hat of (step, ensemble, walker) draws, on ranks so that tails do no harm."""
    ranks = chains.ravel().argsort().argsort().reshape(chains.shape).astype(float)
    # Each walker is one batch: the variance of their means shows the autocorrelation, and any that are stuck.
    ess = ENSEMBLES * WALKERS * ranks.var() / ranks.mean(axis=0).var(ddof=1)
    halves = np.array_split(ranks, 2)
    within = np.mean([half.var(axis=(0, 2)) for half in halves])
    between = np.var([half.mean(axis=(0, 2)) for half in halves], ddof=1)
    return Mixing(float(min(ess, draws)), float(np.sqrt(1 + between / within)))
