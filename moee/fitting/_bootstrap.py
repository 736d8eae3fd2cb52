"""The bootstrap."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
import pandas as pd

from .._core.checks import choice, warn, whole_number
from .._core.numerics import Array
from .._core.progress import Shown
from .._lifedata.nonparametric import has_intervals
from .._lifedata.rows import Rows
from .._rstyle.random import Seed
from ._inference.request import IGNORES_CLUSTERS
from ._inference.sampling import counted
from ._inference.wald import Coefficients
from ._inference.workers import Seeds, Workers, run
from ._model import resample
from ._model.observation import observation_of
from ._results.fits import Fitted, criterion_for, terms_of
from ._results.parts import Draws, as_columns
from ._results.result import estimated_by, solution_of
from ._results.sampled import Sampled
from ._results.system import System, fits_in
from ._results.uncertainty import FitWarning
from ._search.outcome import STATUSES, Estimates
from ._search.search import search

MOST_REPS = 10**8

Result = TypeVar("Result")
Measure = Callable[[Fitted, Rows, Estimates], Result]  # of the fit, its resamples and the refits to those


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Sampled):
    """Refits to resamples, as returned by `bootstrap`.

    Attributes
    ----------
    fit : Fit, Regression, Process or System
    kind : str
    estimates : DataFrame
        A row per replicate; NaN where the refit was unbounded or failed. A regression's coefficient is ±inf where it
        ran off, and NaN where the resample leaves it undetermined.
    status : Series
        The status of each refit.

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> bootstrap(fitting.fit(datasets.load("glass"), "weibull"), 200, rng=1).counts.to_dict()
    {'converged': 200, 'boundary': 0, 'unbounded': 0, 'failed': 0}
    """

    fit: Fitted | System
    kind: str
    estimates: pd.DataFrame
    status: pd.Series
    _params: Array  # of the refits, as the model has them

    @property
    def counts(self) -> pd.Series:
        """How many refits ended in each status."""
        return self.status.value_counts(sort=False)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Bias, standard errors and percentile intervals, from the refits that converged or reached a boundary.

        Parameters
        ----------
        level : float

        Returns
        -------
        DataFrame
            By parameter: `estimate`, `bias`, `std_error`, `lower`, `upper`, and the number of `failed` refits
            (unbounded ones included), which the other columns leave out.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> result = bootstrap(fitting.fit(datasets.load("glass"), "weibull"), 2000, rng=1)
        >>> result.summary()["std_error"].round(1).to_dict()
        {'shape': 0.8, 'scale': 0.0}
        """
        table, draws = self.confint(level), self.estimates
        with np.errstate(all="ignore"):
            estimate = estimated_by(self.fit).values(solution_of(self.fit).params)
            table.insert(0, "estimate", estimate)
            table.insert(1, "bias", draws.mean() - estimate)
            table.insert(2, "std_error", draws.std())
        table["failed"] = draws.isna().sum()
        return table

    @cached_property
    def _result(self) -> Fitted | System:
        usable, converged = self._params[self.estimates.notna().all(axis=1)], (self.status == "converged").mean()
        return replace(self.fit, _draws=Draws(usable, self.estimates, self.kind, converged))

    def __repr__(self) -> str:
        counts = ", ".join(f"{count:,} {status}" for status, count in self.counts.items() if count)
        return f"{self.kind} bootstrap of {solution_of(self.fit).model.name}: {counts}\n{self.summary()}"


def bootstrap(
    fit: Fitted | System,
    reps: int = 1000,
    kind: str = "nonparametric",
    *,
    rng: Seed = None,
    workers: Workers = None,
    progress: Shown = None,
) -> Bootstrap:
    """Refit to resamples, by the fit's own method and with its fixed parameters.

    Parameters
    ----------
    fit : Fit, Regression, Process or System
        Each Fit of a System is resampled on its own.
    reps : int
    kind : {"nonparametric", "parametric"}
        Draw units from the data with their censoring (or whole clusters, or whole systems with their repairs), or
        draw lives from the fit and censor them as the data were.
    rng : int or numpy.random.Generator, optional
    workers : int or concurrent.futures.Executor, optional
        The result does not depend on it.
    progress : bool, optional
        By default it shows after a few seconds, in a terminal or a notebook. True always shows it, and False never.

    Returns
    -------
    Bootstrap
        Refits that give no estimates are counted, and raise one FitWarning.

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> bootstrap(fitting.fit(datasets.load("glass"), "weibull"), 200, "parametric", rng=1).estimates.shape
    (200, 2)
    """
    choice("kind", kind, ("nonparametric", "parametric"))
    if solution_of(fit).clusters and kind == "parametric":
        warn(f"new lives {IGNORES_CLUSTERS}. kind='nonparametric' draws whole clusters", FitWarning)
    each, found = with_seeds(fit, rng), []
    for part, seed in each:
        chunks = replicates(part, reps, kind, _estimates, seed, workers, progress, "bootstrap")
        found.append([*map(np.concatenate, zip(*chunks, strict=True))])
    values, params = (np.hstack([own[field] for own in found]) for field in (0, 1))
    if lost := int(np.isnan(values).any(axis=1).sum()):
        lacking = ", or left a coefficient undetermined" * any(terms_of(part) is not None for part, _ in each)
        warn(
            f"{lost:,} of {len(values):,} refits were unbounded or failed{lacking}, and are NaN in the estimates",
            FitWarning,
        )
    return resampled(fit, kind, values, np.max([own[2] for own in found], axis=0), params)


def resampled(fit: Fitted | System, kind: str, values: Array, statuses: Array, params: Array) -> Bootstrap:
    index, status = estimated_by(fit).index, pd.Series(pd.Categorical.from_codes(statuses, STATUSES), name="status")
    return Bootstrap(fit, kind, pd.DataFrame(values, columns=as_columns(index)), status, params)


def with_seeds(result: Fitted | System, rng: Seed) -> list[tuple[Fitted, Seed]]:
    """The result itself; or each Fit of a System, with a stream of its own."""
    if isinstance(result, Fitted):
        return [(result, rng)]
    if not (fits := fits_in(result)):
        raise ValueError("nothing in this System was fitted, so there is no doubt to draw from. Make it of Fits")
    seeds = Seeds(rng)
    return [(fit, seeds(number)) for number, fit in enumerate(fits)]


def _estimates(fit: Fitted, rows: Rows, found: Estimates) -> tuple[Array, Array, Array]:
    """The estimates as users read them, the same as the model has them, and the statuses."""
    estimates = found.params
    if terms := terms_of(fit):
        coefficients = Coefficients(replace(solution_of(fit), rows=rows, found=found), terms.design)
        estimates = np.where(coefficients.runs_off, np.copysign(np.inf, coefficients.runs_off), coefficients.estimate)
        estimates[coefficients.undetermined] = np.nan
    return np.where(found.usable[:, None], estimates, np.nan), found.params, found.status


def replicates(
    fit: Fitted,
    reps: int,
    kind: str,
    measure: Measure[Result],
    rng: Seed,
    workers: Workers,
    progress: Shown,
    label: str,
) -> Iterator[Result]:
    """`measure(fit, resamples, refits)` for each chunk of replicates."""
    solution = solution_of(fit, needs_estimates=True, kind=Fitted)
    solution.rows.check_whole(label)
    if kind == "parametric":
        solution.rows.check_separable(
            "drawing new lives", "bootstrap(fit, kind='nonparametric') keeps the counts together"
        )
    width = int(solution.rows.units) if kind == "parametric" else solution.rows.lower.size
    sizes = resample.Chunk.for_refits(solution.model, fit.method).sizes(whole_number("reps", reps, 1, MOST_REPS), width)
    return run(
        partial(_chunk, fit, kind, measure, Seeds(rng), int(sizes[0]), int(sizes.sum())),
        sizes,
        workers,
        progress,
        label,
    )


def _chunk(fit: Fitted, kind: str, measure: Measure[Result], seeds: Seeds, size: int, reps: int, number: int) -> Result:
    solution, size = solution_of(fit, kind=Fitted), min(size, reps - number * size)
    model, params = solution.model, solution.params
    if kind == "parametric":
        rows = observation_of(solution.rows).drawn(model, params, size, seeds(number))
    else:
        rows = observation_of(solution.rows).resampled(size, seeds(number))
    few = counted(rows) if kind == "parametric" and has_intervals(solution.rows) else rows
    found = search(model, few, solution.fixed, criterion_for(fit), [params], nearby=True, trusted=solution.is_spurious)
    return measure(fit, rows, found)
