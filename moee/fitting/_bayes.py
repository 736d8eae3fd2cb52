"""Bayesian fits, by independent emcee ensembles."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.checks import check_level, choice, whole_number
from .._core.imports import import_extra
from .._core.messages import warn
from .._core.numerics import Array
from .._core.progress import Shown
from .._families.family import Family, FamilyLike, check_names, model_of
from .._families.family import family as _lookup
from .._lifedata.reading import Data, Frame, read
from .._lifedata.rows import Rows
from .._rstyle.random import Seed
from .._tables import Tails
from ._fit import named_values
from ._inference import priors as _priors
from ._inference.ensembles import ENSEMBLES, WALKERS, Mixing, Priors, ensemble, mixing
from ._inference.predictions import Question, from_draws
from ._inference.workers import Seeds, Workers, run
from ._likelihood.admission import check_family, for_model
from ._result import FitWarning
from ._search.estimates import Verdict
from ._search.search import search

KINDS = "central", "hpd"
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

    family: Family
    draws: pd.DataFrame
    _mixing: dict[str, Mixing]

    def summary(self, level: float = 0.95, kind: str = "central") -> pd.DataFrame:
        """Summarise each parameter.

        Parameters
        ----------
        level : float
        kind : {"central", "hpd"}
            The interval with equal tails, or that of highest posterior density: the shortest (Chen and Shao, 1999).

        Returns
        -------
        DataFrame
            By parameter: `mean`, `sd`, the credible interval `lower` and `upper`, the effective
            sample size `ess`, and `r_hat` across the independent ensembles.

        Examples
        --------
        >>> fit_bayes([3, 5, 8, 13], "exp", {"rate": (0, 10)}, draws=1000, rng=1).summary()["mean"].round(1).to_dict()
        {'rate': 0.2}
        """
        tail, draws = (1 - check_level(level)) / 2, self.draws
        if choice("kind", kind, KINDS) == "central":
            lower, upper = draws.quantile(tail), draws.quantile(1 - tail)
        else:
            lower, upper = _shortest(draws.to_numpy(), level)
        columns = {"mean": draws.mean(), "sd": draws.std(), "lower": lower, "upper": upper}
        mixed = pd.DataFrame.from_dict(self._mixing, "index", columns=["ess", "r_hat"])
        table = pd.DataFrame(columns).join(mixed).rename_axis("parameter")
        return Tails(level, "both").labelled(table, "credible" if kind == "central" else kind)

    def estimate(self, loss: str = "squared", c: float = 1) -> pd.Series:
        """The Bayes estimate of each parameter: the value with the least expected loss.

        Parameters
        ----------
        loss : {"squared", "linex", "entropy"}
            Squared error gives the mean. LINEX gives −log E[exp(−c·θ)]/c, and general entropy E[θ^−c]^(−1/c).
        c : float
            For the last two. Above 0, too high an estimate costs more than too low a one; below 0 it costs less.
            LINEX's `c` is in the reciprocal of the parameter's unit.

        Returns
        -------
        Series
            By parameter. Entropy loss needs a positive one, and is NaN, with a FitWarning, for any other.

        Examples
        --------
        >>> posterior = fit_bayes([3, 5, 8, 13], "exp", {"rate": (0, 10)}, draws=2000, rng=1)
        >>> posterior.estimate("entropy").round(1).to_dict()
        {'rate': 0.1}
        """
        check_loss(loss, c)
        draws = self.draws.to_numpy()
        if loss == "squared":
            estimates = draws.mean(axis=0)
        elif loss == "linex":
            estimates = _log_mean_exp(-c * draws) / -c
        else:
            if signed := list(self.draws.columns[(draws <= 0).any(axis=0)]):
                warn(f"entropy loss needs a positive parameter, so it is NaN for {' and '.join(signed)}", FitWarning)
            estimates = np.exp(_log_mean_exp(-c * np.log(np.where(draws > 0, draws, np.nan))) / -c)
        return pd.Series(estimates, self.draws.columns.rename("parameter"), name="estimate")

    def predict(
        self,
        at: ArrayLike | None = None,
        what: str = "survival",
        level: float = 0.95,
        *,
        side: str = "both",
        age: ArrayLike = 0,
    ) -> pd.DataFrame:
        """The posterior mean of a reliability function, with its pointwise credible band.

        Parameters
        ----------
        at, what, level, side, age
            As in `Fit.predict`.

        Returns
        -------
        DataFrame
            By `at`: `estimate`, `lower` and `upper`. Where some draws give inf, as for a quantile when many units may
            never fail, the estimate is the posterior median, and ``attrs["note"]`` says so.

        Examples
        --------
        >>> posterior = fit_bayes([3, 5, 8, 13], "exp", {"rate": (0, 10)}, draws=1000, rng=1)
        >>> posterior.predict(3)["estimate"].round(1).tolist()
        [0.6]
        """
        model, tails = model_of(self.family), Tails(level, side)
        question = Question.of(at, what, age, model)
        with np.errstate(all="ignore"):
            band, median = from_draws(model, self.draws.to_numpy(), question, tails)
        endless = np.isinf(band.estimate) & np.isfinite(median)
        notes = ["some draws give inf, so that the posterior has no mean. The estimate is then its median"]
        table = question.table(band._replace(estimate=np.where(endless, median, band.estimate)))
        return tails.labelled(table, "credible", notes if endless.any() else [])

    def __repr__(self) -> str:
        return f"posterior of {self.family.name}, {len(self.draws):,} draws\n{self.summary()}"


def check_loss(loss: str, c: float) -> None:
    if choice("loss", loss, ("squared", "linex", "entropy")) == "squared" and c != 1:
        raise ValueError("c is for loss='linex' or 'entropy'; squared error has none")
    if not isinstance(c, Real) or not 0 < abs(c) < np.inf:
        raise ValueError(f"c must be one finite number, and not 0; got {c!r:.60}")


def _log_mean_exp(values: Array) -> Array:
    """Down each column. It keeps the digits of values near 0, which SciPy's logsumexp less log n does not."""
    top = values.max(axis=0)
    return top + np.log1p(np.expm1(values - top).mean(axis=0))


def _shortest(draws: Array, level: float) -> Array:
    """The two ends of the narrowest stretch that holds this share of each column."""
    ordered, inside = np.sort(draws, axis=0), int(np.ceil(round(level * len(draws), 9)))
    first = np.argmin(ordered[inside - 1 :] - ordered[: len(ordered) - inside + 1], axis=0)
    return np.take_along_axis(ordered, np.array([first, first + inside - 1]), 0)


def fit_bayes(
    x: Data,
    family: FamilyLike = "moee",
    priors: Priors | None = None,
    draws: int = 4000,
    *,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
    fixed: Mapping[str, float] | None = None,
    rng: Seed = None,
    workers: Workers = None,
    progress: Shown = None,
) -> Posterior:
    """Sample the posterior distribution of a family's parameters. Needs the `bayes` extra.

    Parameters
    ----------
    x, family, event, upper, entry, weights, cutoff, data, fixed
        As in `fit`.
    priors : dict, optional
        By parameter name: a frozen SciPy distribution of either style, a `moee.distribution`, or (low, high) for a
        uniform one. The default for a positive parameter is lognormal, with a log-sd of 2.5 (4 for a tilt), about 1
        for a shape or tilt, the median failure time for a scale, and its reciprocal for a rate. One of either sign
        gets a normal of the same kind, and a share is uniform.
    draws : int
        How many to keep, over all four ensembles. The chains and their burn-in grow with it.
    rng : int or numpy.random.Generator, optional
    workers : int or concurrent.futures.Executor, optional
        The result does not depend on it.
    progress : bool, optional
        By default it shows after a few seconds, in a terminal or a notebook. True always shows it, and False never.

    Returns
    -------
    Posterior
        An effective sample size below 200, or an R-hat above 1.05, raises a FitWarning.

    Examples
    --------
    >>> from moee import datasets
    >>> fit_bayes(datasets.load("glass"), "weibull", draws=2000, rng=1).summary()["mean"].round(1).to_dict()
    {'shape': 5.7, 'scale': 1.6}
    """
    chosen = _lookup(family)
    held = named_values("fixed", chosen, fixed)
    check_request(chosen, priors, held, draws)
    posterior = sample(
        read(x, event, upper, entry, weights, cutoff, data), chosen, priors, held, int(draws), rng, workers, progress
    )
    if problem := poor_mixing(posterior.summary()):
        warn(f"the chains mixed poorly: {problem}. Raise draws, or give more informative priors", FitWarning)
    return posterior


def check_request(family: Family, priors: Priors | None, fixed: Mapping[str, float], draws: int) -> None:
    import_extra("emcee", "bayes")
    whole_number("draws", draws, 2, 10**8)
    if priors is not None and not isinstance(priors, Mapping):
        raise TypeError(f"priors must map parameter names to priors, got {type(priors).__name__}")
    check_names(family, priors or {})
    check_family(model_of(family), fixed)
    for name, prior in (priors or {}).items():
        if name in fixed:
            raise ValueError(f"{name} is fixed, so it cannot also have a prior")
        _priors.given(name, model_of(family).parameters[name], prior)
    if len(fixed) == len(family.parameters):
        raise ValueError("every parameter is fixed, so there is no posterior to sample")


def poor_mixing(table: pd.DataFrame) -> str:
    poor = table[(table["ess"] < _LEAST_ESS) | (table["r_hat"] > _MOST_R_HAT)]
    return ", ".join(f"{name} has ess {row.ess:.0f} and r_hat {row.r_hat:.2f}" for name, row in poor.iterrows())


def sample(
    rows: Rows,
    family: Family,
    priors: Priors | None,
    fixed: dict[str, float],
    draws: int,
    rng: Seed,
    workers: Workers = None,
    progress: Shown = None,
) -> Posterior:
    with np.errstate(all="ignore"):
        rows = for_model(rows, model_of(family), fixed)
        found = search(model_of(family), rows, fixed)
    if found.verdict[0] == Verdict.ZEROS:
        warn(
            "the likelihood has an unbounded spike on the exact zeros, so the posterior depends on the prior's tails",
            FitWarning,
        )
    kept = max(-(-draws // (ENSEMBLES * WALKERS)), 2)
    job = partial(ensemble, rows, family, priors or {}, fixed, found, kept, Seeds(rng))
    chains = np.stack(list(run(job, [1] * ENSEMBLES, workers, progress, "fit_bayes")), axis=1)  # step, ensemble, walker
    free = [name for name in family.parameters if name not in fixed]
    columns = {name: chains[..., j].ravel()[-draws:] for j, name in enumerate(free)}
    mixed = {name: mixing(chains[..., j], draws) for j, name in enumerate(free)}
    return Posterior(family, pd.DataFrame(columns | fixed)[list(family.parameters)], mixed)
