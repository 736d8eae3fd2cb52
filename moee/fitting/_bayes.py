"""Bayesian fits, by independent emcee ensembles on the vectorised likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import _family
from .._broadcast import sequence
from .._core.numerics import Array
from .._messages import check_level, import_extra, warn, whole_number
from .._observations import Rows, read
from . import _predict, _priors
from ._analytic import likelihood
from ._fit import FitWarning
from ._fitter import named_values
from ._objective import log_likelihood
from ._sample import Sample, for_model
from ._search import search
from ._verdict import Estimates, Verdict
from ._workers import Seeds, Workers, run

_ENSEMBLES, _WALKERS, _THIN = 4, 32, 12
_LEAST_ESS, _MOST_R_HAT = 200, 1.05


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """Draws from a posterior distribution, as returned by `fit_bayes`.

    Attributes
    ----------
    family : Family
    draws : DataFrame
        A row per draw, and a column per parameter.

    Examples
    --------
    >>> fit_bayes([3, 5, 8, 13], "exp", draws=1000, rng=1).draws.shape
    (1000, 1)
    """

    family: _family.Family
    draws: pd.DataFrame
    _mixing: dict[str, tuple[float, float]]

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Summarise each parameter.

        Parameters
        ----------
        level : float

        Returns
        -------
        DataFrame
            By parameter: `mean`, `sd`, the equal-tailed credible interval `lower` and `upper`, the effective
            sample size `ess`, and `r_hat` across the independent ensembles.

        Examples
        --------
        >>> fit_bayes([3, 5, 8, 13], "exp", {"rate": (0, 10)}, rng=1).summary()["mean"].round(2).to_dict()
        {'rate': 0.17}
        """
        tail, draws = (1 - check_level(level)) / 2, self.draws
        columns = {
            "mean": draws.mean(),
            "sd": draws.std(),
            "lower": draws.quantile(tail),
            "upper": draws.quantile(1 - tail),
        }
        mixing = pd.DataFrame.from_dict(self._mixing, "index", columns=["ess", "r_hat"])
        return pd.DataFrame(columns).join(mixing).rename_axis("parameter")

    def predict(self, at: Any, what: str = "survival", level: float = 0.95) -> pd.DataFrame:
        """The posterior mean of a reliability function, with its pointwise credible band.

        Parameters
        ----------
        at, what, level
            As in `Fit.predict`.

        Returns
        -------
        DataFrame
            By `at`: `estimate`, `lower` and `upper`.

        Examples
        --------
        >>> fit_bayes([3, 5, 8, 13], "exp", {"rate": (0, 10)}, rng=1).predict(5)["estimate"].round(1).tolist()
        [0.5]
        """
        tail, points = (1 - check_level(level)) / 2, sequence("at", at)
        values = _predict.curve(what, self.family, points, self.draws.to_numpy().T)
        ends = np.quantile(values, [tail, 1 - tail], axis=1, method="inverted_cdf")
        return _predict.table(points, what, values.mean(axis=1), *ends)

    def __repr__(self) -> str:
        return f"posterior of {self.family.name}, {len(self.draws):,} draws\n{self.summary()}"


def fit_bayes(
    x: Any,
    family: "str | _family.Family" = "moee",
    priors: Mapping[str, Any] | None = None,
    draws: int = 4000,
    *,
    event: Any = None,
    upper: Any = None,
    entry: Any = None,
    weights: Any = None,
    fixed: Mapping[str, float] | None = None,
    rng: Any = None,
    workers: Workers = None,
    progress: bool = False,
) -> Posterior:
    """Sample the posterior distribution of a family's parameters. Needs the `bayes` extra.

    Parameters
    ----------
    x, family, event, upper, entry, weights, fixed
        As in `fit`.
    priors : dict, optional
        By parameter name: a frozen SciPy distribution, or (low, high) for a uniform one. The default for a positive
        parameter is lognormal, with a log-sd of 2.5 (4 for a tilt), about 1 for a shape or tilt, the median failure
        time for a scale, and its reciprocal for a rate. One of either sign gets a normal of the same kind.
    draws : int
        How many to keep, over all four ensembles. The chains and their burn-in grow with it.
    rng : int or numpy.random.Generator, optional
    workers : int or concurrent.futures.Executor, optional
        The result does not depend on it.
    progress : bool

    Returns
    -------
    Posterior
        An effective sample size below 200, or an R-hat above 1.05, raises a FitWarning.

    Examples
    --------
    >>> from moee import datasets
    >>> fit_bayes(datasets.load("glass"), "weibull", rng=1).summary()["mean"].round(1).to_dict()
    {'shape': 5.7, 'scale': 1.6}
    """
    chosen = _family.family(family)
    held = named_values("fixed", chosen, fixed)
    check_request(chosen, priors, held, draws)
    posterior = sample(read(x, event, upper, entry, weights), chosen, priors, held, int(draws), rng, workers, progress)
    if problem := poor_mixing(posterior.summary()):
        warn(f"the chains mixed poorly: {problem}. Raise draws, or give more informative priors", FitWarning)
    return posterior


def check_request(family: _family.Family, priors: Any, fixed: Mapping[str, float], draws: int) -> None:
    import_extra("emcee", "bayes")
    whole_number("draws", draws, 2, 10**8)
    if priors is not None and not isinstance(priors, Mapping):
        raise TypeError(f"priors must map parameter names to priors, got {type(priors).__name__}")
    _family.check_names(family, priors or {})
    for name, prior in (priors or {}).items():
        if name in fixed:
            raise ValueError(f"{name} is fixed, so it cannot also have a prior")
        _priors.given(name, family._model.parameters[name], prior)
    if len(fixed) == len(family.parameters):
        raise ValueError("every parameter is fixed, so there is no posterior to sample")


def poor_mixing(table: pd.DataFrame) -> str:
    poor = table[(table["ess"] < _LEAST_ESS) | (table["r_hat"] > _MOST_R_HAT)]
    return ", ".join(f"{name} has ess {row.ess:.0f} and r_hat {row.r_hat:.2f}" for name, row in poor.iterrows())


def sample(
    rows: Rows,
    family: _family.Family,
    priors: Any,
    fixed: dict[str, float],
    draws: int,
    rng: Any,
    workers: Workers = None,
    progress: bool = False,
) -> Posterior:
    with np.errstate(all="ignore"):
        rows = for_model(rows, family._model, fixed)
        found = search(family._model, rows, fixed)
    if found.verdict[0] == Verdict.ZEROS:
        warn(
            "the likelihood has an unbounded spike on the exact zeros, so the posterior depends on the prior's tails",
            FitWarning,
        )
    kept = max(-(-draws // (_ENSEMBLES * _WALKERS)), 2)
    job = partial(_ensemble, rows, family, priors or {}, fixed, found, kept, Seeds(rng))
    chains = np.stack(
        list(run(job, [1] * _ENSEMBLES, workers, progress, "fit_bayes")), axis=1
    )  # step, ensemble, walker
    free = [name for name in family.parameters if name not in fixed]
    columns = {name: chains[..., j].ravel()[-draws:] for j, name in enumerate(free)}
    mixing = {name: _mixing(chains[..., j], draws) for j, name in enumerate(free)}
    return Posterior(family, pd.DataFrame(columns | fixed)[list(family.parameters)], mixing)


class _Target:
    """The log posterior of a stack of coordinates."""

    def __init__(self, rows: Rows, family: _family.Family, priors: Mapping[str, Any], fixed: dict[str, float]) -> None:
        self.model, self.sample, self.fixed = family._model, Sample(rows), fixed
        self.coordinates = coordinates = likelihood(self.model, self.sample, fixed).coordinates
        self.priors = {
            name: _priors.given(name, kind, priors[name])
            if name in priors
            else _priors.default(kind, natural[0], coordinates.marks)
            for (name, kind), natural in zip(self.model.parameters.items(), coordinates.natural, strict=True)
            if name not in fixed
        }

    def values(self, u: Array) -> Array:
        return np.stack([prior.axis.value(u[..., j]) for j, prior in enumerate(self.priors.values())], axis=-1)

    def __call__(self, u: Array) -> Array:
        values = dict(zip(self.priors, self.values(u).T, strict=True)) | self.fixed
        params = [np.reshape(values[name], (1, -1)) for name in self.model.names]
        total = log_likelihood(self.model, self.sample, params, np.zeros(1, int))[0]
        total = total + sum(prior.log_density(u[:, j]) for j, prior in enumerate(self.priors.values()))
        return np.where(np.isfinite(total), total, -np.inf)

    def start(self, found: Estimates, rng: np.random.Generator) -> Array:
        """The likelier of many draws from the prior, and from a cloud wider than the likelihood's peak."""
        size, count = len(self.priors), 8 * _WALKERS
        pool = [np.stack([prior.quantile(rng.random(2 * count)) for prior in self.priors.values()], axis=1)]
        if np.isfinite(found.root).all():
            cloud = found.theta + 3 * rng.standard_normal((count, size)) @ (found.root[0].T + 1e-9 * np.eye(size))
            params = np.broadcast_arrays(*self.coordinates.params(cloud[None], np.zeros(1, int)))
            pool.append(np.stack([params[i][0] for i in self.coordinates.free], axis=1))
        u = np.stack(
            [p.axis.coordinate(v) for p, v in zip(self.priors.values(), np.vstack(pool).T, strict=True)], axis=1
        )
        density = self(u)
        best = np.argsort(-density)[: min(2 * _WALKERS, np.isfinite(density).sum())]
        if len(best) < _WALKERS:
            raise ValueError("the priors give almost no weight to parameters that could have produced these data")
        return u[rng.permutation(best)[:_WALKERS]]


def _ensemble(
    rows: Rows, family: _family.Family, priors: Any, fixed: Any, found: Estimates, kept: int, seeds: Seeds, number: int
) -> Array:
    emcee, rng, target = import_extra("emcee", "bayes"), seeds(number), _Target(rows, family, priors, fixed)
    moves = [(emcee.moves.DEMove(sigma=0.3), 0.8), (emcee.moves.StretchMove(), 0.2)]
    sampler = emcee.EnsembleSampler(_WALKERS, len(target.priors), target, moves=moves, vectorize=True)

    def advance(u: Array, steps: int, **options: Any) -> Any:
        state = emcee.State(u, random_state=np.random.RandomState(rng.integers(2**32)).get_state())
        return sampler.run_mcmc(state, steps, skip_initial_state_check=True, **options)

    burn_in = max(60, kept * _THIN // 4)
    state = advance(target.start(found, rng), burn_in, store=False)
    # A walker stranded far below the others would never catch up, so it restarts between two of them.
    order = np.argsort(-state.log_prob)
    stranded = np.flatnonzero(state.log_prob < np.median(state.log_prob) - 12)
    one, other = state.coords[rng.choice(order[: _WALKERS // 2], (2, len(stranded)))]
    moved = one + 1e-3 * rng.random((len(stranded), 1)) * (other - one)
    state.coords[stranded] = np.where(np.isfinite(target(moved))[:, None], moved, one) if len(stranded) else moved
    advance(advance(state.coords, burn_in, store=False).coords, kept, thin_by=_THIN)
    return target.values(sampler.get_chain())


def _mixing(chains: Array, draws: int) -> tuple[float, float]:
    """Effective sample size and split R-hat of (step, ensemble, walker) draws, on ranks so that tails do no harm."""
    ranks = chains.ravel().argsort().argsort().reshape(chains.shape).astype(float)
    # Each walker is one batch: the variance of their means shows the autocorrelation, and any that are stuck.
    ess = _ENSEMBLES * _WALKERS * ranks.var() / ranks.mean(axis=0).var(ddof=1)
    halves = np.array_split(ranks, 2)
    within = np.mean([half.var(axis=(0, 2)) for half in halves])
    between = np.var([half.mean(axis=(0, 2)) for half in halves], ddof=1)
    return float(min(ess, draws)), float(np.sqrt(1 + between / within))
