"""Simulation studies."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.checks import check_level, choice, flag, warn, whole_number
from .._core.model import Model
from .._core.numerics import Array
from .._core.progress import Shown
from .._families.distribution import resolve_one
from .._families.family import Family, FamilyLike, model_of
from .._families.family import family as _lookup
from .._lifedata.ranks import in_order_of_time
from .._lifedata.rows import MOST_SEPARATE_UNITS, Rows
from .._rstyle.random import Seed
from .._tables import Tails, with_note
from . import _bayes
from ._bootstrap import MOST_REPS
from ._fit import named_values
from ._inference.derived import Derived
from ._inference.life_tests import LifeTest
from ._inference.losses import ENTROPY, KINDS, Digest, Loss
from ._inference.posterior import LogPosterior
from ._inference.priors import Priors
from ._inference.studies import INTERVALS, LOG_WALD, Fits, Found, functions_of, of_posteriors, values_of
from ._inference.workers import Seeds, Workers, run
from ._model import resample
from ._model.admission import check_family
from ._model.methods import METHODS, check_method, checked_probs, criterion_of
from ._results.parts import in_order_given
from ._results.uncertainty import FitWarning, unsteady
from ._search.mixtures import like_parts, medians
from ._search.outcome import STATUSES

_DRAWS, _LEVEL = 2000, 0.95
_POSTERIORS_AT_ONCE, _DRAWS_AT_ONCE = 50, 100_000  # enough to hide Python's overhead
_NEARLY_ALL, _SOME = 0.9, 0.01  # of the samples
_MOST_RAW = 50_000_000  # rows
_FEWEST_DRAWS = 300
_FEW_DRAWS = f"with under {_FEWEST_DRAWS} draws, many samples have too few effective ones, and count as failed"
_FROM_TRUE = "each fit climbed from the true values alone, so it may have missed a higher maximum"

Removals = Sequence[int] | float
_Key = tuple[str, str, float, int]  # a method, a loss, its c, and a sample size


def simulate(
    family: FamilyLike,
    params: Mapping[str, float],
    n: ArrayLike,
    reps: int = 1000,
    method: str | Sequence[str] = "mle",
    *,
    stop_time: float | Mapping[int, float] | None = None,
    stop_after: int | Mapping[int, int] | None = None,
    removals: Removals | Mapping[int, Removals] | None = None,
    of: Mapping[str, Callable[[Any], float]] | None = None,
    interval: str = LOG_WALD,
    raw: bool = False,
    probs: ArrayLike | None = None,
    fixed: Mapping[str, float] | None = None,
    start: str | None = None,
    priors: Priors | None = None,
    draws: int = _DRAWS,
    loss: str | Sequence[str] = "squared",
    c: float | Sequence[float] = 1,
    kind: str = "central",
    level: float = _LEVEL,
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
    removals : sequence of int, or float, optional
        How many units are withdrawn at each failure: progressive Type II. Its length and its sum add up to `n`. Or,
        with `stop_after`, the chance that each unit which can be spared is withdrawn at a failure: binomial removals.
        Each of these three may also be a dict by sample size.
    of : dict, optional
        Functions of the parameters by label, as in `Fit.derive`. Each gets a row, with the plain Wald interval unless
        `interval` is "profile". One that also works on a DataFrame is much quicker.
    interval : {"log-wald", "wald", "profile"}
        For "mle". The profile's is found sample by sample, and so takes far longer.
    raw : bool
        Give each sample's results, and no summary.
    probs : sequence, optional
        For "quantiles", as in `fit`.
    fixed : dict, optional
        Parameters that the fits hold.
    start : {"true"}, optional
        By default each sample gets the whole search of `fit`. With "true" it gets one climb from the true values, as
        in most published studies. That is much quicker, and flatters a family whose likelihood has several maxima.
    priors, draws
        For "bayes", as in `fit_bayes`.
    loss, c, kind
        For "bayes": its estimate, as in `Posterior.estimate`, and its interval, as in `Posterior.summary`.
        Lists for `loss` and `c` give rows for each loss, with each `c` if it uses one, from one set of draws.
    level : float
        Of the intervals. Only "mle" and "bayes" have any.
    rng : int or numpy.random.Generator, optional
    workers : int or concurrent.futures.Executor, optional
        The result does not depend on it.
    progress : bool, optional
        By default it shows after a few seconds, in a terminal or a notebook. True always shows it, and False never.

    Returns
    -------
    DataFrame
        By (n, parameter): `true`, `mean`, `bias`, `relative_bias`, `mse`, `rmse`, `coverage`, a count per status, and
        `used`: how many samples the row rests on. A note says where that is under nine tenths of them. Then come
        `mae`, the mean absolute error; `length`, the interval's on average; and `mc_error`, that of `mean`.
        With `raw` it is by (n, sample, parameter): `estimate`, `lower`, `upper` and `status`.
        A list of methods adds `method` as the first level. One of losses or of `c` adds `loss` and `c` before `n`.
        Converged and boundary fits enter the mean and the errors, except for a parameter that ran to infinity.
        Coverage is among those that have an interval. Unbounded and failed fits are only counted, and so
        are posteriors that ran off or mixed poorly.

    Examples
    --------
    >>> study = simulate("moee", {"alpha": 2, "lam": 0.5}, n=[50, 150], reps=5000, rng=1)
    >>> study["mean"].round(1).tolist()
    [2.4, 0.5, 2.1, 0.5]
    >>> study = simulate("weibull", {"shape": 2, "scale": 1}, 20, 500, ["mle", "rrx"], stop_after=10, rng=1)
    >>> study.xs("shape", level="parameter")["mean"].round(1).to_dict()
    {('mle', 20): 2.4, ('rrx', 20): 2.2}
    """
    reps, (chosen, true) = whole_number("reps", reps, 1, MOST_REPS), _truth(family, params)
    model, held, methods = model_of(chosen), named_values("fixed", chosen, fixed), _methods(method)
    bayes = _Bayes(priors, whole_number("draws", draws, 2), loss, c, choice("kind", kind, KINDS))
    _check_bayes(bayes, chosen, held, methods)
    _check_options(start, choice("interval", interval, INTERVALS), check_level(level), methods)
    tests = [LifeTest.of(size, stop_time, stop_after, removals) for size in _sizes(n, len(true) - len(held))]
    with np.errstate(all="ignore"):
        _check_tests(tests, model, true, held, methods)
        functions = functions_of(of, model, true)
        wanted = np.r_[true, values_of(list(functions.values()), model, true[None])[0]]

    cells = [_cell(model, each, test, reps, bool(start), bayes) for each in methods for test in tests]
    keys, names = _keys(cells), [*chosen.parameters, *functions]
    if flag("raw", raw) and (size := len(keys) * reps * len(names)) > _MOST_RAW:
        raise ValueError(f"raw=True gives at most {_MOST_RAW:,} rows, and this study has {size:,}. Use fewer reps")
    options = _Options(bool(start), checked_probs(probs, methods, len(true) - len(held)), level, interval, bayes)
    study = _Study(chosen, true, held, list(functions.values()), options, cells, Seeds(rng))
    job, doubts = partial(_reported, study, None if raw else wanted), list[str]()
    results: dict[_Key, list[Array]] = {key: [] for key in keys}
    for cell, found, own in run(job, np.concatenate([each.chunks for each in cells]), workers, progress, "simulate"):
        for key, part in zip(cells[cell].keys, found, strict=True):
            results[key] = [*results[key], part] if raw else [sum(results[key], part)]
        doubts += own

    levels, each = ["method", "loss", "c", "n"], np.hstack([part for key in keys for part in results[key]])
    if raw:
        table, notes = _raw_table(each, in_order_given(keys, levels), reps, names), list[str]()
    else:
        index = in_order_given([(*key, name) for key in keys for name in names], [*levels, "parameter"])
        table, notes = _table(np.tile(wanted, len(keys)), each, index, reps)
    has_losses = bool(np.ndim(loss) or np.ndim(c)) and "bayes" in methods
    table = table.droplevel(["method"] * isinstance(method, str) + ["loss", "c"] * (not has_losses))
    for doubt in (doubts := doubts[:1] + [_FEW_DRAWS] * ("bayes" in methods and bayes.draws < _FEWEST_DRAWS)):
        warn(doubt, FitWarning)
    notes = [*doubts, *[_FROM_TRUE] * bool(start), *notes]
    return with_note(table, ". Also, ".join(notes)) if notes else table


def life_test(
    family: FamilyLike,
    params: Mapping[str, float],
    n: int,
    *,
    stop_time: float | None = None,
    stop_after: int | None = None,
    removals: Removals | None = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """Draw one sample from a life test, complete or censored.

    Parameters
    ----------
    family, params, n, stop_time, stop_after, removals, rng
        As in `simulate`, whose first sample this is under the same `rng`.

    Returns
    -------
    DataFrame
        In order of `time`: whether the row's units `failed` then or were taken off, and their `count`.

    Examples
    --------
    >>> from moee import fitting
    >>> sample = life_test("weibull", {"shape": 2, "scale": 1}, 10, removals=[4, 0, 3], rng=1)
    >>> sample[["failed", "count"]].to_numpy().tolist()
    [[1, 1], [0, 4], [1, 1], [1, 1], [0, 3]]
    >>> fitting.fit("time", "weibull", event="failed", weights="count", data=sample).n
    10
    """
    chosen, true = _truth(family, params)
    test = LifeTest.of(whole_number("n", n, 1, MOST_SEPARATE_UNITS), stop_time, stop_after, removals)
    with np.errstate(all="ignore"):
        _check_ends(test, model_of(chosen), true)
        rows = test.run(model_of(chosen), true, 1, Seeds(rng)(test.n, 0))
    time, count, failures = (each[0] for each in in_order_of_time(rows))
    table = pd.DataFrame({"time": time, "failed": (failures > 0).astype(int), "count": count.astype(int)})
    return table[count > 0].reset_index(drop=True)


def _truth(family: FamilyLike, params: Mapping[str, float]) -> tuple[Family, Array]:
    chosen = _lookup(family)
    if not hasattr(params, "keys"):
        keys = ", ".join(chosen.parameters)
        raise TypeError(f"params must be a dict with the keys {keys}; got {type(params).__name__}")
    return chosen, np.array(resolve_one(chosen, (), dict(params))[1])


def _check_options(start: str | None, interval: str, level: float, methods: list[str]) -> None:
    if start is not None and (not isinstance(start, str) or start != "true"):
        raise ValueError(
            f"start must be 'true', to climb from the true values alone, or be left out; got {start!r:.60}"
        )
    if start and "bayes" in methods:
        raise ValueError("start='true' is for the methods that climb, not for 'bayes'")
    if interval != LOG_WALD and "mle" not in methods:
        others = " or ".join(map(repr, methods))
        raise ValueError(f"interval is for method='mle', not {others}" + ". Use kind=" * ("bayes" in methods))
    if level != _LEVEL and not {"mle", "bayes"} & set(methods):
        warn(f"only 'mle' and 'bayes' give intervals, so level is not used by {methods[0]!r}", FitWarning)


def _about_few(used: pd.Series, reps: int) -> list[str]:
    """The samples that give no estimate are not a random part of all, so the rest may flatter an estimator."""
    if not (few := int((used < _NEARLY_ALL * reps).sum())):
        return []
    rows = "one row rests" if few == 1 else f"{few} rows rest"
    return [
        f"{rows} on under nine tenths of the samples, and {used.idxmin()[-1]} on as few as {used.min():,} of {reps:,}: "
        "see used. The others gave no finite estimate, as when a fit fails or a parameter runs off, so the true errors "
        "are larger"
    ]


class _Bayes(NamedTuple):
    priors: Priors | None = None
    draws: int = _DRAWS
    loss: str | Sequence[str] = "squared"
    c: float | Sequence[float] = 1
    kind: str = "central"


class _Cell(NamedTuple):
    """One method at one sample size."""

    method: str
    test: LifeTest
    chunks: Array  # the replicates in each job
    losses: list[Loss]  # each gives an estimate

    @property
    def keys(self) -> list[_Key]:
        return [(self.method, *loss, self.test.n) for loss in self.losses]


def _keys(cells: list[_Cell]) -> list[_Key]:
    """In the order of the table."""
    keys = [key for cell in cells for key in cell.keys]
    estimators = list(dict.fromkeys(key[:-1] for key in keys))
    return sorted(keys, key=lambda key: estimators.index(key[:-1]))


def _cell(model: Model, method: str, test: LifeTest, reps: int, from_true: bool, bayes: _Bayes) -> _Cell:
    if method != "bayes":
        return _Cell(method, test, resample.Chunk.for_refits(model, method, from_true).sizes(reps, test.n), [Loss("")])
    chunk = resample.Chunk(min(max(_DRAWS_AT_ONCE // bayes.draws, 1), _POSTERIORS_AT_ONCE), _DRAWS_AT_ONCE)
    return _Cell(method, test, chunk.sizes(reps, test.n), Loss.several(bayes.loss, bayes.c))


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
        losses = [each.name for each in Loss.several(bayes.loss, bayes.c)]
        signed = [name for name, kind in model_of(family).parameters.items() if kind.signed]
        if ENTROPY in losses and signed:
            raise ValueError(f"entropy loss needs positive parameters, but {signed[0]} may have either sign")
    elif bayes.priors is not None:
        raise ValueError(f"priors are for method='bayes', not {others}")
    elif unused := [
        name for name, value in bayes._asdict().items() if not np.array_equal(value, getattr(_Bayes(), name))
    ]:
        for name in unused:
            warn(f"{name} is for method='bayes', so it is not used by {others}", FitWarning)


def _check_tests(
    tests: list[LifeTest], model: Model, true: Array, fixed: Mapping[str, float], methods: list[str]
) -> None:
    check_family(model, fixed)
    for combination in model.combinations:
        for group in like_parts(model, combination, [model.names.index(name) for name in fixed]):
            if (np.diff(medians(combination, group, true)) < 0).any():
                raise ValueError("fits put like parts in order of their medians, so give the true ones in that order")
    for test in tests:
        _check_ends(test, model, true)
        # One failure and one survivor stand for all the censored samples.
        censored = None if test.complete else Rows.of(np.ones(2), np.array([1, np.inf]), np.ones(2))
        for method in methods:
            if method != "bayes":
                check_method(method, model, censored)


def _check_ends(test: LifeTest, model: Model, true: Array) -> None:
    law = model.law(*true)
    with np.errstate(all="ignore"):
        if np.isnan(law.quantile(np.zeros(1))).any():
            raise ValueError(f"{model.name} is no distribution at these parameters, so no lives can be drawn")
    if test.stop_time == np.inf and law.defective:
        raise ValueError(f"under this {model.name} some units never fail, so the test needs a stop_time")
    if test.stop_time <= law.axis.lower:
        raise ValueError(f"no unit of this {model.name} can fail by the stop_time {test.stop_time:g}")


class _Options(NamedTuple):
    from_true: bool
    probs: tuple[float, ...]
    level: float
    interval: str
    bayes: _Bayes


@dataclass(frozen=True)
class _Study:
    family: Family
    true: Array
    fixed: dict[str, float]
    functions: list[Derived]
    options: _Options
    cells: list[_Cell]
    seeds: Seeds

    def __call__(self, number: int) -> tuple[int, Found, list[str]]:
        """Draw and fit one job's chunk. It also gives that job's cell, and any doubts about the whole study."""
        for position, cell in enumerate(self.cells):  # noqa: B007
            if number < len(cell.chunks):
                break
            number -= len(cell.chunks)
        # A replicate has its own stretch of one stream, so that it is the same in any method's chunks.
        n, first, model = cell.test.n, number * int(cell.chunks[0]), model_of(self.family)
        cast(np.random.PCG64, (rng := self.seeds(n, 0)).bit_generator).advance(first * n)
        rows = cell.test.run(model, self.true, int(cell.chunks[number]), rng)
        from_true, probs, level, interval, bayes = self.options
        if cell.method != "bayes":
            fits = Fits(model, self.fixed, self.functions, level, interval)
            return position, fits(rows, criterion_of(cell.method, probs), self.true, from_true), []
        density = LogPosterior(model, rows, self.fixed, bayes.priors or {})
        drawn = density.sample(bayes.draws, self.seeds(n, first, 0))
        found = of_posteriors(drawn, model, self.functions, cell.losses, Digest(Tails(level, "both"), kind=bayes.kind))
        # A posterior that is improper far below its peak is so for any data, so the first sample serves for all.
        return position, found, [] if first or found.status[0] else _bayes.improper(density, drawn)


_TALLIES = ("used", "error", "squared_error", "absolute_error", "intervals", "covered", "length", "unsteady", *STATUSES)


def _reported(study: _Study, true: Array | None, number: int) -> tuple[int, Array, list[str]]:
    """For each loss, a job's sums against the `true` values, so that memory does not grow; or else all of it."""
    cell, (status, estimates, lower, upper, is_unsteady), doubts = study(number)
    is_used = np.isfinite(estimates)
    has_interval = is_used & ~np.isnan(lower)
    if true is None:
        each = np.where(is_used, estimates, np.nan), *(np.where(has_interval, end, np.nan) for end in (lower, upper))
        return (
            cell,
            np.stack(np.broadcast_arrays(*each, status[:, None]), axis=1).reshape(len(estimates), 4, -1),
            doubts,
        )
    error, length = np.where(is_used, estimates - true, 0), np.where(has_interval, upper - lower, 0)
    of_intervals = has_interval, has_interval & (lower <= true) & (true <= upper), length
    statuses = status[:, None] == np.arange(len(STATUSES))[:, None, None, None]
    tallies = np.broadcast_arrays(
        is_used, error, error**2, np.abs(error), *of_intervals, is_used & is_unsteady, *statuses
    )
    return cell, np.stack([values.sum(axis=1) for values in tallies], axis=1), doubts


def _table(true: Array, tallies: Array, index: pd.Index, reps: int) -> tuple[pd.DataFrame, list[str]]:
    """With its notes."""
    total = dict(zip(_TALLIES, tallies, strict=True))
    with np.errstate(all="ignore"):
        bias, mse, mae = (total[name] / total["used"] for name in ("error", "squared_error", "absolute_error"))
        coverage, length = (total[name] / total["intervals"] for name in ("covered", "length"))
        columns = {
            "true": true,
            "mean": true + bias,
            "bias": bias,
            "relative_bias": np.where(true == 0, np.nan, bias / true),
        }
        columns |= {"mse": mse, "rmse": np.sqrt(mse), "coverage": coverage}
        columns |= {name: total[name].astype(int) for name in (*STATUSES, "used")}
        variance = np.where(total["used"] > 1, np.maximum(mse - bias**2, 0) / (total["used"] - 1), np.nan)
    table = pd.DataFrame(columns | {"mae": mae, "length": length, "mc_error": np.sqrt(variance)}, index)
    return table, _about_few(table["used"], reps) + _about_unsteady(pd.Series(total["unsteady"], index), reps)


def _about_unsteady(count: pd.Series, reps: int) -> list[str]:
    if not count.max() > _SOME * reps:
        return []
    _, loss, _, n, name = count.idxmax()
    return [unsteady(f"in {count.max():,.0f} of {reps:,} samples with n = {n:,}, for {name} the {Loss(loss).words}")]


def _raw_table(columns: Array, keys: pd.MultiIndex, reps: int, names: list[str]) -> pd.DataFrame:
    key, sample, name = np.indices((len(keys), reps, len(names))).reshape(3, -1)
    codes = [*(each[key] for each in keys.codes), sample, name]
    index = pd.MultiIndex([*keys.levels, range(reps), names], codes, names=[*keys.names, "sample", "parameter"])
    table = pd.DataFrame(columns[:3].T, index, ["estimate", "lower", "upper"])
    return table.assign(status=pd.Categorical.from_codes(columns[3].astype(int), STATUSES))
