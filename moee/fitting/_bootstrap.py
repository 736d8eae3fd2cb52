"""The bootstrap."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.checks import check_level, choice, whole_number
from .._core.messages import warn
from .._core.numerics import Array
from .._core.progress import Shown
from .._lifedata.reading import Frame
from .._lifedata.rows import Rows
from .._rstyle.random import Seed
from .._tables import Tails
from ._design.design import Design
from ._fit_result import Fit, Fitted, solution_of, wald_band
from ._inference import resample
from ._inference.bounds import IGNORES_CLUSTERS
from ._inference.coefficients import Coefficients
from ._inference.predictions import Band, Question, from_draws
from ._inference.workers import Seeds, Workers, run
from ._likelihood.effects import base_of
from ._likelihood.methods import METHODS
from ._regression_result import Regression, about_rows, design_of
from ._result import FitWarning
from ._search.estimates import STATUSES, Estimates
from ._search.search import search
from ._search.solution import Solution

MOST_REPS = 10**8
_RUNS_OFF = "percentiles cannot bound a value that runs off in this boundary fit. Use {}(method='profile')"

Result = TypeVar("Result")
Measure = Callable[[Solution, Rows, Estimates], Result]  # of the fit, its resamples and the refits to those


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """Refits to resamples, as returned by `bootstrap`.

    Attributes
    ----------
    fit : Fit or Regression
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

    fit: Fit | Regression
    kind: str
    estimates: pd.DataFrame
    status: pd.Series
    _params: Array | None = None  # of a regression's refits, as its model has them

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
        tail, draws, estimate = (1 - check_level(level)) / 2, self.estimates, _estimate_of(self.fit)
        with np.errstate(over="ignore", invalid="ignore"):
            columns = {"estimate": estimate, "bias": draws.mean() - estimate, "std_error": draws.std()}
        columns |= {"lower": _percentile(draws, tail), "upper": _percentile(draws, 1 - tail)}
        table = pd.DataFrame(columns | {"failed": draws.isna().sum()}, estimate.index)
        notes = []
        if self.fit.status == "boundary" and self.fit.method == "mle" and (self.status == "converged").mean() < tail:
            # The refits hardly ever leave the boundary, and so show nothing of the values within it.
            ends = _ranges_of_runaways(self.fit)
            limits = table.loc[ends.index, ["lower", "upper"]]
            table.loc[ends.index, ["lower", "upper"]] = limits.where(limits == ends)
            notes = [_RUNS_OFF.format("fit.confint")] if len(ends) else []
        return Tails(level, "both").labelled(table, "percentile", notes)

    def predict(
        self,
        at: ArrayLike | None = None,
        what: str = "survival",
        level: float = 0.95,
        *,
        side: str = "both",
        age: ArrayLike = 0,
        newdata: Frame | None = None,
    ) -> pd.DataFrame:
        """The fit's prediction, with percentile limits from the refits that gave estimates.

        With few failures these miss more often than their level says: ``fit.predict(method="calibrated")`` does not.

        Parameters
        ----------
        at, what, level, side, age
            As in `Fit.predict`.
        newdata : DataFrame or dict, optional
            For a regression, as in `Regression.predict`.

        Returns
        -------
        DataFrame
            By `at`: `estimate`, `lower` and `upper`.

        Examples
        --------
        >>> from moee import datasets, fitting
        >>> result = bootstrap(fitting.fit(datasets.load("glass"), "weibull"), 2000, rng=1)
        >>> result.predict(0.1, "quantile").round(1).to_numpy()
        array([[1.1, 1. , 1.2]])
        """
        solution, tails = solution_of(self.fit, kind=Fitted), Tails(level, side)
        question = Question.of(at, what, age, solution.model)
        if isinstance(self.fit, Regression):
            question = about_rows(self.fit, question, newdata)
        elif newdata is not None:
            raise TypeError("newdata is for the bootstrap of a Regression")
        draws = (self.estimates.to_numpy() if self._params is None else self._params)[
            self.estimates.notna().all(axis=1)
        ]
        if not len(draws):
            raise ValueError("no refit gave an estimate of every parameter, so there are no percentiles")
        with np.errstate(all="ignore"):
            band = from_draws(solution.model, draws, question, tails)[0]
            estimate = from_draws(solution.model, solution.params[None], question, tails)[0].estimate
        notes: list[str] = []
        if self.fit.status == "boundary" and self.fit.method == "mle":
            band, notes = _beside_boundary(band, Band(*wald_band(self.fit, question, level, side)))
        return tails.labelled(question.table(band._replace(estimate=estimate)), "percentile", notes)

    def __repr__(self) -> str:
        counts = ", ".join(f"{count:,} {status}" for status, count in self.counts.items() if count)
        return f"{self.kind} bootstrap of {self.fit.family.name}: {counts}\n{self.summary()}"


def bootstrap(
    fit: Fit | Regression,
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
    fit : Fit or Regression
    reps : int
    kind : {"nonparametric", "parametric"}
        Draw units from the data with their censoring (or whole clusters), or draw lives from the fit and censor them
        as the data were.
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
    if solution_of(fit, kind=(Fit, Regression)).rows.cluster is not None and kind == "parametric":
        warn(f"new lives {IGNORES_CLUSTERS}. kind='nonparametric' draws whole clusters", FitWarning)
    design = design_of(fit) if isinstance(fit, Regression) else None
    parts = list(replicates(fit, reps, kind, partial(_estimates, design), rng, workers, progress, "bootstrap"))
    params, own, codes = map(np.concatenate, zip(*parts, strict=True))
    if lost := int(np.isnan(params).any(axis=1).sum()):
        lacking = ", or left a coefficient undetermined" if design else ""
        warn(
            f"{lost:,} of {len(codes):,} refits were unbounded or failed{lacking}, and are NaN in the estimates",
            FitWarning,
        )
    status = pd.Series(pd.Categorical.from_codes(codes, STATUSES), name="status")
    columns = fit.coef.index if isinstance(fit, Regression) else list(fit.family.parameters)
    return Bootstrap(fit, kind, pd.DataFrame(params, columns=columns), status, own if design else None)


def _ranges_of_runaways(fit: Fit | Regression) -> pd.DataFrame:
    solution = solution_of(fit, kind=Fitted)
    ranges = solution.model.ranges if isinstance(fit, Fit) else [(-np.inf, np.inf)] * fit.n_params
    runs_off = fit.se.isna().to_numpy() & [label not in solution.fixed for label in fit.se.index]
    return pd.DataFrame(ranges, fit.se.index, ["lower", "upper"])[runs_off]


def _beside_boundary(percentiles: Band, wald: Band) -> tuple[Band, list[str]]:
    """Resamples of data that lie on a boundary tend to lie there too, and then show nothing of the other side."""
    notes = ["the fit is at a boundary, and its resamples may leave out the doubt about that. Use method='profile'"]
    if (runs_off := np.isnan(wald.lower) & np.isfinite(wald.estimate)).any():
        notes = [_RUNS_OFF.format("fit.predict")]
        warn(notes[0], FitWarning)
    lower, upper = percentiles.lower, np.where(wald.upper == np.inf, np.inf, percentiles.upper)
    return percentiles._replace(lower=np.where(runs_off, np.nan, lower), upper=np.where(runs_off, np.nan, upper)), notes


def _percentile(draws: pd.DataFrame, share: float) -> pd.Series:
    """Beside an infinite draw there is nothing to interpolate, so there it is the next draw outwards."""
    with np.errstate(invalid="ignore"):
        between = draws.quantile(share)
    return between.where(
        np.isfinite(between), draws.quantile(share, interpolation="lower" if share < 0.5 else "higher")
    )


def _estimate_of(fit: Fit | Regression) -> pd.Series:
    return fit.coef if isinstance(fit, Regression) else fit.params


def _estimates(design: Design | None, solution: Solution, rows: Rows, found: Estimates) -> tuple[Array, Array, Array]:
    """The estimates as users read them, the same as the model has them, and the statuses."""
    estimates = found.params
    if design:
        coefficients = Coefficients(replace(solution, rows=rows, found=found), base_of(solution.model), design)
        estimates = np.where(coefficients.runs_off, np.copysign(np.inf, coefficients.runs_off), coefficients.estimate)
        estimates[coefficients.undetermined] = np.nan
    return np.where(found.usable[:, None], estimates, np.nan), found.params, found.status


def replicates(
    fit: Fit | Regression,
    reps: int,
    kind: str,
    measure: Measure[Result],
    rng: Seed,
    workers: Workers,
    progress: Shown,
    label: str,
) -> Iterator[Result]:
    """`measure(solution, resamples, refits)` for each chunk of replicates."""
    solution = solution_of(fit, needs_estimates=True, kind=Fitted)
    solution.rows.check_whole(label)
    if kind == "parametric":
        solution.rows.check_separable(
            "drawing new lives", "bootstrap(fit, kind='nonparametric') keeps the counts together"
        )
    width = int(fit.n) if kind == "parametric" else solution.rows.lower.size
    sizes = resample.chunk_sizes(whole_number("reps", reps, 1, MOST_REPS), width, solution.model, fit.method)
    return run(
        partial(_chunk, fit, kind, measure, Seeds(rng), int(sizes[0]), int(sizes.sum())),
        sizes,
        workers,
        progress,
        label,
    )


def _chunk(
    fit: Fit | Regression, kind: str, measure: Measure[Result], seeds: Seeds, size: int, reps: int, number: int
) -> Result:
    solution, size = solution_of(fit, kind=Fitted), min(size, reps - number * size)
    model, params = solution.model, solution.params
    if kind == "parametric":
        rows = resample.from_law(model, params, solution.rows, size, seeds(number))
    else:
        rows = resample.with_replacement(solution.rows, size, seeds(number))
    found = search(
        model, rows, solution.fixed, METHODS[fit.method], [params], nearby=True, trusted=solution.is_spurious
    )
    return measure(solution, rows, found)
