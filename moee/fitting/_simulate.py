"""Simulation studies."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.messages import check_level, choice, warn, whole_number
from .._core.numerics import Array
from .._families.distribution import resolve_one
from .._families.family import Family, FamilyLike, model_of
from .._families.family import family as _lookup
from .._lifedata.rows import MOST_SEPARATE_UNITS, Rows
from .._rstyle.random import Seed
from . import _bayes
from ._bootstrap import MOST_REPS
from ._fit import named_values
from ._inference import resample
from ._inference.bounds import Tails
from ._inference.ensembles import Priors
from ._inference.intervals import wald
from ._inference.workers import Seeds, Workers, run
from ._likelihood.criteria import METHODS, check_method
from ._result import FitWarning
from ._search.estimates import STATUSES
from ._search.multistart import search

_DRAWS = 2000


def simulate(
    family: FamilyLike,
    params: Mapping[str, float],
    n: ArrayLike,
    reps: int = 1000,
    method: str = "mle",
    *,
    fixed: Mapping[str, float] | None = None,
    priors: Priors | None = None,
    draws: int = _DRAWS,
    level: float = 0.95,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Measure an estimator on complete samples from known parameters.

    Parameters
    ----------
    family : str or Family
    params : dict
        The true values, by name.
    n : int or sequence of int
        The sample sizes.
    reps : int
        Samples of each size, at most 10⁸.
    method : {"mle", "modified_moments", "mps", "cvm", "ad", "bayes"}
        "bayes" is the posterior mean.
    fixed : dict, optional
        Parameters that the fits hold.
    priors, draws
        For "bayes", as in `fit_bayes`.
    level : float
        Of the intervals whose coverage is measured: log-Wald for "mle", and credible for "bayes".
    rng : int or numpy.random.Generator, optional
    workers : int or concurrent.futures.Executor, optional
        The result does not depend on it.
    progress : bool

    Returns
    -------
    DataFrame
        By (n, parameter): `true`, `mean`, `bias`, `relative_bias`, `mse`, `rmse`, `coverage`, and a count per status.
        Converged and boundary fits enter the mean and the errors, except for a parameter that ran to infinity.
        Coverage is among those that have an interval. Unbounded and failed fits (poorly mixed chains are failed
        ones) are only counted.

    Examples
    --------
    >>> study = simulate("moee", {"alpha": 2, "lam": 0.5}, n=[50, 150], reps=5000, rng=1)
    >>> study["mean"].round(1).tolist()
    [2.4, 0.5, 2.1, 0.5]
    """
    reps, chosen = whole_number("reps", reps, 1, MOST_REPS), _lookup(family)
    model, held = model_of(chosen), named_values("fixed", chosen, fixed)
    if not hasattr(params, "keys"):
        raise TypeError(
            f"params must be a dict with the keys {', '.join(chosen.parameters)}; got {type(params).__name__}"
        )
    true = np.array(resolve_one(chosen, (), dict(params))[1])
    if choice("method", method, [*METHODS, "bayes"]) == "bayes":
        _bayes.check_request(chosen, priors, held, draws)
    elif priors is not None:
        raise ValueError(f"priors are for method='bayes', not {method!r}")
    else:
        check_method(method, model)
        if whole_number("draws", draws, 2) != _DRAWS:
            warn(f"draws is for method='bayes', so it is not used by {method!r}", FitWarning)
    sizes = [
        whole_number("n", size, max(len(true) - len(held), 1), MOST_SEPARATE_UNITS) for size in np.ravel(n).tolist()
    ]
    if not sizes or len(set(sizes)) < len(sizes):
        raise ValueError(f"n must be one sample size or several different ones, got {n!r}")

    chunks = [resample.chunk_sizes(reps, size, model, method) for size in sizes]
    plan = [(size, int(each[0]), len(each)) for size, each in zip(sizes, chunks, strict=True)]
    study = _Study(chosen, true, held, method, priors, draws, check_level(level), reps, plan, Seeds(rng))
    totals = dict.fromkeys(sizes, np.zeros((len(_TALLIES), len(true))))
    for size, tallies in run(study, np.concatenate(chunks), workers, progress, "simulate"):
        totals[size] = totals[size] + tallies
    return pd.concat(
        {size: _table(chosen, true, tallies) for size, tallies in totals.items()}, names=["n", "parameter"]
    )


_TALLIES = ("used", "error", "squared_error", "intervals", "covered", *STATUSES)


@dataclass(frozen=True)
class _Study:
    """Called with a job's number, it draws and fits that chunk and returns sums, so memory does not grow with reps."""

    family: Family
    true: Array
    fixed: dict[str, float]
    method: str
    priors: Priors | None
    draws: int
    level: float
    reps: int
    plan: list[tuple[int, int, int]]  # (n, replicates per chunk, chunks)
    seeds: Seeds

    def __call__(self, number: int) -> tuple[int, Array]:
        for n, size, chunks in self.plan:  # noqa: B007
            if number < chunks:
                break
            number -= chunks
        rng = self.seeds(n, number)
        rows = resample.complete(model_of(self.family), self.true, min(size, self.reps - number * size), n, rng)
        codes, estimates, lower, upper = self._estimate(rows, rng)
        usable = np.isfinite(estimates)
        error = np.where(usable, estimates - self.true, 0)
        sums = [
            usable,
            error,
            error**2,
            usable & ~np.isnan(lower),
            usable & (lower <= self.true) & (self.true <= upper),
        ]
        counts = np.bincount(codes, minlength=len(STATUSES))[:, None] * np.ones(len(self.true))
        return n, np.vstack([[each.sum(axis=0) for each in sums], counts])

    def _estimate(self, rows: Rows, rng: np.random.Generator) -> tuple[Array, ...]:
        """Statuses, estimates (NaN where they do not count), and the ends of the intervals."""
        if self.method == "bayes":
            posterior = _bayes.sample(rows, self.family, self.priors, self.fixed, self.draws, rng)
            table = posterior.summary(self.level)
            lower, upper = (table[end].where(table["ess"].notna()).to_numpy()[None] for end in ("lower", "upper"))
            status = "failed" if _bayes.poor_mixing(table) else "converged"
            estimates = np.where(status == "failed", np.nan, table["mean"].to_numpy()[None])
            return np.array([STATUSES.index(status)]), estimates, lower, upper
        model = model_of(self.family)
        found = search(model, rows, self.fixed, METHODS[self.method], [list(self.true)])
        estimates = np.where(found.usable[:, None] & ~found.infinite, found.params, np.nan)
        return found.status, estimates, *wald(model, found.params, found.se, Tails(self.level, "both").probabilities)


def _table(family: Family, true: Array, tallies: Array) -> pd.DataFrame:
    total = dict(zip(_TALLIES, tallies, strict=True))
    with np.errstate(all="ignore"):
        bias, mse = (total[name] / total["used"] for name in ("error", "squared_error"))
        columns = {
            "true": true,
            "mean": true + bias,
            "bias": bias,
            "relative_bias": np.where(true == 0, np.nan, bias / true),
        }
        columns |= {"mse": mse, "rmse": np.sqrt(mse), "coverage": total["covered"] / total["intervals"]}
    return pd.DataFrame(columns | {status: total[status].astype(int) for status in STATUSES}, list(family.parameters))
