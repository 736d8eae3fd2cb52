"""Metropolis–Hastings chains whose proposal is a mixture of Student's laws, on a stack of problems at once.

1. The mixture is fitted to the density by adaptive importance sampling (Cappé et al., 2008). Each stage tempers its
   weights so that they keep enough points (Koblents and Míguez, 2015).
2. Chains start from those points. A *sweep* is one step within a component of the mixture, and some independent draws
   from all of it (Tran, Pitt and Kohn, 2016). The mixture stays the same meanwhile, so the chains are independent.
3. Where they mix too slowly, the mixture is fitted again to their draws, and they run again with twice the sweeps.

emcee cannot take a stack, and takes 4 to 12 times as long for an effective draw (`benchmarks/posteriors.py`).

Points have the shape (problems, points, variables). In each variable, 1 should be a moderate change.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from ..._core.numerics import Array
from ..._core.progress import beat
from .._model.derivatives import stencil_size
from .._search.newton import put, take
from .mixing import SHORTEST, Mixing, mixing

_LENGTH, _FEWEST_CHAINS = 100, 4  # of a chain, in draws that are kept: shorter ones would make R-hat look poor
_BURN_IN = 10  # draws of each chain. It is short, since the chains start from the weighted points
_INDEPENDENT = 2  # draws in a sweep
_SHORTEST_STEP = 0.1  # within a component, as a share of its width
_SWEEPS = 1, 2, 4, 8, 16  # between the draws that are kept, in each round
_ENOUGH = 0.8  # effective draws, as a share of all. Later rounds cost more, and settle for less
_MOST_FITTED = 4000  # points

_KEPT = 0.25  # the effective share of a stage's points
_MOST_STAGES = 25
_POINTS_PER_NUMBER = 6  # of a component's centre and scale
_MOST_COMPONENTS = 16
_EM_STEPS = 5
_WIDE, _WIDE_SHARE = 3.0, 0.03  # one more component spans all the others so many times, for whatever they have missed
_RIDGE = 1e-10  # of each variance, so that repeated points leave no component singular


class Density(Protocol):
    def __call__(self, points: Array, problem: Array) -> Array:
        """Its log, but for a constant; −inf where it is 0."""

    def reported(self, points: Array, problem: Array) -> Array:
        """The values whose mixing counts, along the last axis."""

    def runs_off(self, points: Array, problem: Array) -> Array:
        """For each problem, whether these draws show that longer chains would be of no use."""


class Chains(NamedTuple):
    points: Array  # (problems, draws, variables). Draw i belongs to chain i modulo their number
    mixing: Mixing  # (problems, reported values)


def chain_count(draws: int) -> int:
    """One that divides the draws, if there is such a one near the best."""
    best = max(draws // _LENGTH, _FEWEST_CHAINS)
    return next((count for count in range(best, max(best // 2, 1), -1) if not draws % count), best)


def stage_size(draws: int, variables: int) -> int:
    """How many points a stage has, and `sample` wants to start from."""
    return max(min(draws, _MOST_FITTED) // 4, 500, 4 * stencil_size(variables))


def components(points: float, variables: int) -> int:
    """How many so many points can fix."""
    return int(np.clip(points // (_POINTS_PER_NUMBER * variables * (variables + 3) / 2), 1, _MOST_COMPONENTS))


def sample(density: Density, start: Array, problem: Array, draws: int, rng: np.random.Generator) -> Chains:
    """`start` has points that reach all round wherever the density lies. They need follow no law."""
    count = chain_count(draws)
    length, whole = max(-(-draws // count), SHORTEST), max(draws // count, SHORTEST)
    points = _adapted(density, start, problem, rng)
    going, found = np.arange(len(problem)), None
    for sweeps in _SWEEPS:
        proposal = Proposal.fitted(points, rng)
        first = points[:, rng.choice(points.shape[1], count)]
        kept = _walked(density, proposal, first, problem[going], _BURN_IN + length, sweeps, rng)[:, _BURN_IN * count :]
        values = density.reported(kept, problem[going]).reshape(len(going), length, count, -1)
        mixed = mixing(values[:, :whole].transpose(0, 3, 2, 1))
        if found is None:
            found = Chains(kept[:, :draws], mixed)
        found.points[going] = kept[:, :draws]
        put(found.mixing, going, mixed)
        slow = (mixed.ess < _ENOUGH / np.sqrt(sweeps) * draws).any(axis=1) & ~density.runs_off(kept, problem[going])
        if not (going := going[slow]).size:
            break
        points = kept[slow][:, rng.permutation(kept.shape[1])[:_MOST_FITTED]]
    assert found
    return found


class Proposal(NamedTuple):
    """A mixture for each problem."""

    shares: Array  # (problems, components)
    centres: Array  # (problems, components, variables)
    factors: Array  # Cholesky's, of the scale matrices: (problems, components, variables, variables)
    inverses: Array  # of those

    @classmethod
    def fitted(cls, points: Array, rng: np.random.Generator, effective: int | None = None) -> "Proposal":
        """By the EM algorithm, for normal laws. Student's of the same scale then have room to spare."""
        size, variables = points.shape[1:]
        count = components(effective or size // 2, variables)
        whole = cls._of_members(points, np.ones((len(points), 1, size)), 0.0)
        covariance = whole.factors @ whole.factors.mT
        standard = points / np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
        distances = np.square(standard[:, None] - standard[:, rng.choice(size, count), None]).sum(axis=-1)
        members = (distances == distances.min(axis=1, keepdims=True)).astype(float)
        made = cls._of_members(points, members, covariance / count**2)
        for _ in range(_EM_STEPS * (count > 1)):
            members = special.softmax(made.log_heights()[..., None] - made.distances(points) / 2, axis=1)
            made = cls._of_members(points, members, covariance / count**2)
        wide = cls(_WIDE_SHARE * whole.shares, whole.centres, _WIDE * whole.factors, whole.inverses / _WIDE)
        made = made._replace(shares=(1 - _WIDE_SHARE) * made.shares)
        return cls(*(np.concatenate(each, axis=1) for each in zip(made, wide, strict=True)))

    @classmethod
    def _of_members(cls, points: Array, members: Array, prior: Array | float) -> "Proposal":
        """`members` is (problems, components, points). The `prior` covariance counts as one more point."""
        members = members + np.finfo(float).tiny ** 0.5  # an empty component then spans all the points
        sizes = members.sum(axis=-1)
        centres = members @ points / sizes[..., None]
        offsets = points.mT[:, None] - centres[..., None]
        covariance = (offsets * members[:, :, None] @ offsets.mT + prior) / (sizes[..., None, None] + 1)
        variances = np.diagonal(covariance, axis1=-2, axis2=-1) + _RIDGE**2 * (1 + centres**2)
        factors = np.linalg.cholesky(covariance + _RIDGE * variances[..., None] * np.eye(points.shape[-1]))
        return cls(sizes / sizes.sum(axis=1, keepdims=True), centres, factors, np.linalg.inv(factors))

    @property
    def freedom(self) -> int:
        """Its degrees. With many variables, tails as heavy as for two would waste most draws."""
        return 3 + self.centres.shape[-1]

    def log_heights(self) -> Array:
        return np.log(self.shares) - np.log(np.diagonal(self.factors, axis1=-2, axis2=-1)).sum(axis=-1)

    def distances(self, points: Array) -> Array:
        """Mahalanobis's, squared: (problems, components, points)."""
        standard = self.inverses @ (points.mT[:, None] - self.centres[..., None])
        return np.einsum("pkvm,pkvm->pkm", standard, standard)

    def _terms(self, points: Array) -> tuple[Array, Array]:
        """Each component's part of the density, over the largest part; and the log of that."""
        power = (self.freedom + points.shape[-1]) / 2
        logs = self.log_heights()[..., None] - power * np.log1p(self.distances(points) / self.freedom)
        top = logs.max(axis=1)
        return np.exp(logs - top[:, None]), top

    def log_density(self, points: Array) -> Array:
        terms, top = self._terms(points)
        return top + np.log(terms.sum(axis=1))

    def drawn(self, size: int, rng: np.random.Generator) -> Array:
        which = _chosen(self.shares[..., None], (len(self.shares), size), rng)
        stretch = np.sqrt(self.freedom / rng.chisquare(self.freedom, (len(self.shares), size, 1)))
        return self.centres[which] + stretch * _normal(self.factors[which], rng)

    def stepped(self, points: Array, rng: np.random.Generator) -> Array:
        """An autoregressive step, which leaves this mixture as it is. So it is accepted as an independent draw is."""
        which = _chosen(self._terms(points)[0], points.shape[:2], rng)
        offsets = points - self.centres[which]
        distances = np.square(np.vecdot(self.inverses[which], offsets[:, :, None])).sum(axis=-1, keepdims=True)
        stretch = np.sqrt((self.freedom + distances) / rng.chisquare(self.freedom + points.shape[-1], distances.shape))
        step = _SHORTEST_STEP ** rng.random(distances.shape)
        return self.centres[which] + np.sqrt(1 - step**2) * offsets + step * stretch * _normal(self.factors[which], rng)


def _chosen(weights: Array, shape: tuple[int, ...], rng: np.random.Generator) -> tuple[Array, Array]:
    """An index of one component for each point."""
    totals = weights.cumsum(axis=1)
    return np.arange(shape[0])[:, None], (totals < totals[:, -1:] * rng.random(shape)[:, None]).sum(axis=1)


def _normal(factors: Array, rng: np.random.Generator) -> Array:
    return np.einsum("pmvw,pmw->pmv", factors, rng.standard_normal(factors.shape[:-1]))


def _log_weights(density: Density, proposal: Proposal, points: Array, problem: Array) -> Array:
    beat()
    return np.fmax(density(points, problem) - proposal.log_density(points), -np.inf)


def _adapted(density: Density, start: Array, problem: Array, rng: np.random.Generator) -> Array:
    """Points that about follow the density."""
    size, effective = start.shape[1], int(_KEPT * start.shape[1])
    heights = density(start, problem)
    best = heights >= np.sort(heights, axis=1)[:, -effective, None]
    if not (best := best & (heights > -np.inf)).any(axis=1).all():
        raise ValueError("the priors give almost no weight to parameters that could have produced these data")
    proposal, going = (
        Proposal.fitted(_resampled(start, best, 2 * effective, rng), rng, effective),
        np.arange(len(start)),
    )

    def stage(proposal: Proposal, problem: Array, size: int) -> tuple[Array, Array]:
        points = proposal.drawn(size, rng)
        weights, is_tempered = _tempered(_log_weights(density, proposal, points, problem))
        return _resampled(points, weights, int(2 * _KEPT * size), rng), is_tempered

    for _ in range(_MOST_STAGES):
        points, is_tempered = stage(take(proposal, going), problem[going], size)
        put(proposal, going, Proposal.fitted(points, rng, effective))
        if not (going := going[is_tempered]).size:
            break
    return stage(proposal, problem, 4 * size)[0]


_POWERS = 0.5 ** np.r_[0:12:0.5, 12:64]


def _tempered(log_weights: Array) -> tuple[Array, Array]:
    """To the highest power that leaves them worth enough points; and where that is below 1."""
    is_finite = log_weights > -np.inf
    logs = np.where(is_finite, log_weights - log_weights.max(axis=1, keepdims=True), 0)
    low, high = np.full(len(logs), -1), np.full(len(logs), len(_POWERS) - 1)

    def weights(position: Array) -> Array:
        return np.exp(_POWERS[position, None] * logs) * is_finite + np.finfo(float).tiny ** 0.5

    while (high - low > 1).any():
        tried = weights(middle := (low + high + 1) // 2)
        enough = tried.sum(axis=1) ** 2 >= _KEPT * is_finite.sum(axis=1) * np.vecdot(tried, tried)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return weights(high), (high > 0) | (is_finite.mean(axis=1) < _KEPT)


def _resampled(points: Array, weights: Array, size: int, rng: np.random.Generator) -> Array:
    """Systematically (Kitagawa, 1996)."""
    totals = weights.cumsum(axis=1)
    reached = np.floor(size * totals / totals[:, -1:] + rng.random((len(points), 1))).astype(int)
    counts = np.diff(np.minimum(reached, size), axis=1, prepend=0)
    return points.reshape(-1, points.shape[-1]).repeat(counts.ravel(), axis=0).reshape(len(points), size, -1)


def _walked(
    density: Density,
    proposal: Proposal,
    points: Array,
    problem: Array,
    length: int,
    sweeps: int,
    rng: np.random.Generator,
) -> Array:
    """So many draws of each chain, so many sweeps apart, in the order of `Chains`."""
    (height, count, _), visited = points.shape, []
    here = _log_weights(density, proposal, points, problem)
    for sweep in range(1, length * sweeps + 1):
        tried = np.concatenate([proposal.stepped(points, rng), proposal.drawn(_INDEPENDENT * count, rng)], axis=1)
        weights = _log_weights(density, proposal, tried, problem).reshape(height, -1, count)
        for there, weight in zip(np.split(tried, 1 + _INDEPENDENT, axis=1), weights.swapaxes(0, 1), strict=True):
            accepted = weight + rng.exponential(size=here.shape) > here
            points, here = np.where(accepted[..., None], there, points), np.where(accepted, weight, here)
        if not sweep % sweeps:
            visited.append(points)
    return np.concatenate(visited, axis=1)
