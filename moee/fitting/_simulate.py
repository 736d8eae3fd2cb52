"""Simulation studies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.checks import check_level, choice, whole_number
from .._core.messages import warn
from .._core.model import Model
from .._core.numerics import Array
from .._core.progress import Shown
from .._families.distribution import resolve_one
from .._families.family import Family, FamilyLike, model_of
from .._families.family import family as _lookup
from .._lifedata.rows import MOST_SEPARATE_UNITS, Rows
from .._rstyle.random import Seed
from .._tables import Tails, with_note
from . import _bayes
from ._bootstrap import MOST_REPS
from ._fit import named_values
from ._inference import resample
from ._inference.ensembles import Priors
from ._inference.intervals import wald
from ._inference.life_tests import LifeTest
from ._inference.workers import Seeds, Workers, run
from ._likelihood.admission import check_family
from ._likelihood.methods import METHODS, check_method
from ._result import FitWarning
from ._search.estimates import STATUSES
from ._search.search import climbed_from, search
from ._search.splits import like_parts, medians

_DRAWS = 2000
_FROM_TRUE = "each fit climbed from the true values alone, so it may have missed a higher maximum"


def simulate(
    family: FamilyLike,
    params: Mapping[str, float],
    n: ArrayLike,
    reps: int = 1000,
    method: str | Sequence[str] = "mle",
    *,
    stop_time: float | Mapping[int, float] | None = None,
    stop_after: int | Mapping[int, int] | None = None,
    removals: Sequence[int] | Mapping[int, Sequence[int]] | None = None,
    fixed: Mapping[str, float] | None = None,
    start: str | None = None,
    priors: Priors | None = None,
    draws: int = _DRAWS,
    loss: str = "squared",
    c: float = 1,
    kind: str = "central",
    level: float = 0.95,
    rng: Seed = None,
    workers: Workers = None,
    progress: Shown = None,
) -> pd.DataFrame:
    """Measure estimators on samples from known parameters, complete or censored.

    Parameters
    ----------
    family : str or Family
    params : dict
        The true values, by name.
    n : int or sequence of int
        The sample sizes.
    reps : int
        Samples of each size, at most 10⁸.
    method : str or list of str
        Any method of `fit`, or "bayes". With a list, every method sees the same samples.
    stop_time : float, optional
        End each test at this time: Type I censoring.
    stop_after : int, optional
        End it at this failure: Type II. With `stop_time` too it ends at whichever comes first: hybrid censoring.
    removals : sequence of int, optional
        How many units are withdrawn at each failure: progressive Type II. Its length and its sum add up to `n`.
        Each of these three may also be a dict by sample size.
    fixed : dict, optional
        Parameters that the fits hold.
    start : {"true"}, optional
        By default each sample gets the whole search of `fit`. With "true" it gets one climb from the true values, as
        in most published studies. That is much quicker, and flatters a family whose likelihood has several maxima.
    priors, draws
        For "bayes", as in `fit_bayes`.
    loss, c, kind
        For "bayes": its estimate, as in `Posterior.estimate`, and its interval, as in `Posterior.summary`.
    level : float
        Of the intervals whose coverage is measured: log-Wald for "mle", and credible for "bayes".
    rng : int or numpy.random.Generator, optional
    workers : int or concurrent.futures.Executor, optional
        The result does not depend on it.
    progress : bool, optional
        By default it shows after a few seconds, in a terminal or a notebook. True always shows it, and False never.

    Returns
    -------
    DataFrame
        By (n, parameter): `true`, `mean`, `bias`, `relative_bias`, `mse`, `rmse`, `coverage`, and a count per status.
        A list of methods adds `method` as the first level.
        Converged and boundary fits enter the mean and the errors, except for a parameter that ran to infinity.
        Coverage is among those that have an interval. Unbounded and failed fits (poorly mixed chains are failed
        ones) are only counted.

    Examples
    --------
    >>> study = simulate("moee", {"alpha": 2, "lam": 0.5}, n=[50, 150], reps=5000, rng=1)
    >>> study["mean"].round(1).tolist()
    [2.4, 0.5, 2.1, 0.5]
    >>> study = simulate("weibull", {"shape": 2, "scale": 1}, 20, 500, ["mle", "rrx"], stop_after=10, rng=1)
    >>> study.xs("shape", level="parameter")["mean"].round(1).to_dict()
    {('mle', 20): 2.4, ('rrx', 20): 2.2}
    """
    reps, chosen = whole_number("reps", reps, 1, MOST_REPS), _lookup(family)
    model, held = model_of(chosen), named_values("fixed", chosen, fixed)
    if not hasattr(params, "keys"):
        raise TypeError(
            f"params must be a dict with the keys {', '.join(chosen.parameters)}; got {type(params).__name__}"
        )
    true = np.array(resolve_one(chosen, (), dict(params))[1])
    methods = _methods(method)
    bayes = _Bayes(priors, whole_number("draws", draws, 2), loss, c, choice("kind", kind, _bayes.KINDS))
    _check_bayes(bayes, chosen, held, methods)
    if start is not None and (not isinstance(start, str) or start != "true"):
        raise ValueError(
            f"start must be 'true', to climb from the true values alone, or be left out; got {start!r:.60}"
        )
    if start and "bayes" in methods:
        raise ValueError("start='true' is for the methods that climb, not for 'bayes'")
    tests = [LifeTest.of(size, stop_time, stop_after, removals) for size in _sizes(n, len(true) - len(held))]
    with np.errstate(all="ignore"):
        _check_tests(tests, model, true, held, methods)

    cells = [
        _Cell(each, test, resample.chunk_sizes(reps, test.n, model, each, bool(start)))
        for each in methods
        for test in tests
    ]
    study = _Study(chosen, true, held, bool(start), bayes, check_level(level), cells, Seeds(rng))
    totals = np.zeros((len(cells), len(_TALLIES), len(true)))
    for cell, tallies in run(study, np.concatenate([each.chunks for each in cells]), workers, progress, "simulate"):
        totals[cell] += tallies
    tables = {(cell.method, cell.test.n): _table(chosen, true, each) for cell, each in zip(cells, totals, strict=True)}
    table = pd.concat(tables, names=["method", "n", "parameter"])
    table = table.droplevel("method") if isinstance(method, str) else table
    return with_note(table, _FROM_TRUE) if start else table


class _Bayes(NamedTuple):
    priors: Priors | None = None
    draws: int = _DRAWS
    loss: str = "squared"
    c: float = 1
    kind: str = "central"


class _Cell(NamedTuple):
    """One method at one sample size."""

    method: str
    test: LifeTest
    chunks: Array  # the replicates in each job


def _methods(method: str | Sequence[str]) -> list[str]:
    methods = [choice("method", each, [*METHODS, "bayes"]) for each in np.ravel(method).tolist()]
    if not methods or len(set(methods)) < len(methods):
        raise ValueError(f"method must be one method or several different ones, got {method!r}")
    return methods


def _sizes(n: ArrayLike, free: int) -> list[int]:
    sizes = [whole_number("n", size, max(free, 1), MOST_SEPARATE_UNITS) for size in np.ravel(n).tolist()]
    if not sizes or len(set(sizes)) < len(sizes):
        raise ValueError(f"n must be one sample size or several different ones, got {n!r}")
    return sizes


def _check_bayes(bayes: _Bayes, family: Family, fixed: Mapping[str, float], methods: list[str]) -> None:
    others = " or ".join(map(repr, methods))
    if "bayes" in methods:
        _bayes.check_request(family, bayes.priors, fixed, bayes.draws)
        _bayes.check_loss(bayes.loss, bayes.c)
        signed = [name for name, kind in model_of(family).parameters.items() if kind.signed]
        if bayes.loss == "entropy" and signed:
            raise ValueError(f"entropy loss needs positive parameters, but {signed[0]} may have either sign")
    elif bayes.priors is not None:
        raise ValueError(f"priors are for method='bayes', not {others}")
    elif unused := [name for name, value in bayes._asdict().items() if value != getattr(_Bayes(), name)]:
        warn(f"{unused[0]} is for method='bayes', so it is not used by {others}", FitWarning)


def _check_tests(
    tests: list[LifeTest], model: Model, true: Array, fixed: Mapping[str, float], methods: list[str]
) -> None:
    check_family(model, fixed)
    for combination in model.combinations:
        for group in like_parts(model, combination, [model.names.index(name) for name in fixed]):
            if (np.diff(medians(combination, group, true)) < 0).any():
                raise ValueError("fits put like parts in order of their medians, so give the true ones in that order")
    law = model.law(*true)
    for test in tests:
        if test.stop_time == np.inf and law.defective:
            raise ValueError(f"under this {model.name} some units never fail, so the test needs a stop_time")
        if test.stop_time <= law.axis.lower:
            raise ValueError(f"no unit of this {model.name} can fail by the stop_time {test.stop_time:g}")
        # One failure and one survivor stand for all the censored samples.
        censored = None if test.complete else Rows.of(np.ones(2), np.array([1, np.inf]), np.ones(2))
        for method in methods:
            if method != "bayes":
                check_method(method, model, censored)


_TALLIES = ("used", "error", "squared_error", "intervals", "covered", *STATUSES)


@dataclass(frozen=True)
class _Study:
    """Called with a job's number, it draws and fits that chunk and returns sums, so memory does not grow with reps."""

    family: Family
    true: Array
    fixed: dict[str, float]
    from_true: bool
    bayes: _Bayes
    level: float
    cells: list[_Cell]
    seeds: Seeds

    def __call__(self, number: int) -> tuple[int, Array]:
        for position, (method, test, chunks) in enumerate(self.cells):  # noqa: B007
            if number < len(chunks):
                break
            number -= len(chunks)
        # A replicate has its own stretch of one stream, so that it is the same in any method's chunks.
        first, rng = number * int(chunks[0]), self.seeds(test.n, 0)
        cast(np.random.PCG64, rng.bit_generator).advance(first * test.n)
        rows = test.run(model_of(self.family), self.true, int(chunks[number]), rng)
        if method == "bayes":
            codes, estimates, lower, upper = self._posterior(rows, self.seeds(test.n, first, 0))
        else:
            codes, estimates, lower, upper = self._fits(rows, method)
        usable = np.isfinite(estimates)
        error, covered = np.where(usable, estimates - self.true, 0), (lower <= self.true) & (self.true <= upper)
        sums = usable, error, error**2, usable & ~np.isnan(lower), usable & covered
        counts = np.bincount(codes, minlength=len(STATUSES))[:, None] * np.ones(len(self.true))
        return position, np.vstack([[each.sum(axis=0) for each in sums], counts])

    def _fits(self, rows: Rows, method: str) -> tuple[Array, ...]:
        """Statuses, estimates (NaN where they do not count), and the ends of the intervals."""
        model = model_of(self.family)
        task, true = (model, rows, self.fixed, METHODS[method]), list(self.true)
        found = climbed_from(*task, true) if self.from_true else search(*task, [true])
        estimates = np.where(found.usable[:, None] & ~found.infinite, found.params, np.nan)
        return found.status, estimates, *wald(model, found.params, found.se, Tails(self.level, "both").probabilities)

    def _posterior(self, rows: Rows, rng: np.random.Generator) -> tuple[Array, ...]:
        """The same, for one sample."""
        priors, draws, loss, c, kind = self.bayes
        posterior = _bayes.sample(rows, self.family, priors, self.fixed, draws, rng)
        table = posterior.summary(self.level, kind)
        lower, upper = (table[end].where(table["ess"].notna()).to_numpy()[None] for end in ("lower", "upper"))
        status = "failed" if _bayes.poor_mixing(table) else "converged"
        estimates = np.where(status == "failed", np.nan, posterior.estimate(loss, c).to_numpy()[None])
        return np.array([STATUSES.index(status)]), estimates, lower, upper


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
