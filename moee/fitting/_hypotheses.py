"""Tests of one fit against another, and against the data."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from .._core.checks import warn, whole_number
from .._core.numerics import Array, log_probability_between, logit
from .._core.progress import Shown
from .._lifedata import ranks
from .._lifedata.nonparametric import has_intervals
from .._lifedata.ranks import in_order_of_time
from .._lifedata.rows import Rows
from .._rstyle.broadcast import sequence
from .._rstyle.random import Seed
from .._tables import with_note
from ._bootstrap import replicates
from ._inference import tests
from ._inference.profile import check_resolvable
from ._inference.request import IGNORES_CLUSTERS
from ._inference.workers import Workers
from ._model.observation import Repairs, observation_of
from ._results.fits import Fit, Fitted, data_of, terms_of
from ._results.result import solution_of
from ._results.uncertainty import FitWarning
from ._search.outcome import Estimates
from ._search.solution import Solution

_STATISTICS = "ks", "cvm", "ad"
_SAME_LOGLIK = 1e-3  # as close as a boundary fit promises to come
_FEW_FOR_VUONG = 500  # failures; benchmarks/levels.py has its level
_INCOMPLETE = "this test is not defined for censored or truncated data. Use gof_test, lr_test, AIC or plots.diagnostics"
_NOT_RIGHT_CENSORED = (
    "this test is not defined for left-censored, interval-censored or truncated data. Use lr_test, AIC or "
    "plots.diagnostics"
)


def lr_test(restricted: Fitted, full: Fitted) -> pd.Series:
    """The likelihood-ratio test of a model against one that contains it.

    Parameters
    ----------
    restricted, full : Fit, Regression or Process
        Maximum-likelihood fits to the same data: the second must be able to take every form that the first can.

    Returns
    -------
    Series
        `statistic`, `df` and `p_value`. Where the chi-square law does not hold, a FitWarning and ``attrs["note"]``
        say why.

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> x = datasets.load("bearings")
    >>> lr_test(fitting.fit(x, "exp"), fitting.fit(x, "moee")).round(5).to_dict()
    {'statistic': 14.155, 'df': 1.0, 'p_value': 0.00017}
    """
    small, large = (solution_of(fit, needs_estimates=True, kind=Fitted) for fit in (restricted, full))
    _check_comparable("a likelihood-ratio test", small, large)
    df = full.n_params - restricted.n_params
    if df < 1:
        raise ValueError(
            f"{restricted.family.name} is not nested in {full.family.name}: the restricted fit, which comes first, "
            f"must have fewer free parameters, but has {restricted.n_params} against {full.n_params}"
        )
    with np.errstate(all="ignore"):
        reasons = [*tests.caveats(small, large), *tests.caveats_of_terms(_terms(restricted), _terms(full))]
        if not small.rows.times.merged().same_as(large.rows.times.merged()):
            reasons.append("one family reads a time of 0 as new, and the other, on the whole line, does not; use -inf")
    if small.rows.covariates is not None and restricted.loglik > large.found.supremum[0] + _SAME_LOGLIK:
        raise ValueError(
            f"the restricted fit, which comes first, has the higher loglik ({restricted.loglik:.3f} against "
            f"{full.loglik:.3f}), so the models are not nested. Compare them by AIC"
        )
    if small.rows.cluster is not None or large.rows.cluster is not None:
        reasons.append(f"likelihoods {IGNORES_CLUSTERS}")
    reasons += [
        f"the {f.family.name} fit has status {f.status!r}" for f in (restricted, full) if f.status != "converged"
    ]
    note = f"the chi-square law may not hold, so the p-value is only a guide: {'; '.join(reasons)}" if reasons else ""
    statistic = max(2 * (full.loglik - restricted.loglik), 0.0)
    return _result(statistic, df, special.chdtrc(df, statistic), note)


def vuong_test(first: Fitted, second: Fitted) -> pd.DataFrame:
    """Vuong's (1989) test of whether two models, of which neither contains the other, are equally near the truth.

    Parameters
    ----------
    first, second : Fit, Regression or Process
        Maximum-likelihood fits to the same data.

    Returns
    -------
    DataFrame
        The `statistic`, which is positive where it favours the first, and its two-sided `p_value`. The row `raw` is of
        the log-likelihoods, and `aic` and `bic` have those criteria's charges for parameters. If one model contains the
        other, the normal law does not hold, and a FitWarning says so. With few failures a note says that the p-values
        are too small.

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> x = datasets.load("glass")
    >>> vuong_test(fitting.fit(x, "weibull"), fitting.fit(x, "lnorm")).loc["raw"].round(4).to_dict()
    {'statistic': 3.5876, 'p_value': 0.0003}
    """
    one, other = (solution_of(fit, needs_estimates=True, kind=Fitted) for fit in (first, second))
    _check_comparable("Vuong's test", one, other)
    with np.errstate(all="ignore"):
        sd, reasons = tests.sd_of_log_ratio(_terms(first), one, _terms(second), other), list[str]()
        gains = first.loglik - second.loglik, (second.aic - first.aic) / 2, (second.bic - first.bic) / 2
        statistic = np.array(gains) / (sd if sd > _SAME_LOGLIK else np.nan)
        for small, large in ((first, second), (second, first)):
            if small.n_params < large.n_params and _is_nested(small, large):
                reasons.append(f"{small.family.name} is nested in {large.family.name}, so use lr_test")
    if not sd > _SAME_LOGLIK:
        reasons.append("the two fitted curves are the same")
    reasons += [f"the {f.family.name} fit has status {f.status!r}" for f in (first, second) if f.status != "converged"]
    index = pd.Index(["raw", "aic", "bic"], name="test")
    table = pd.DataFrame({"statistic": statistic, "p_value": 2 * special.ndtr(-np.abs(statistic))}, index)
    note = f"the normal law may not hold, so the p-values are only a guide: {'; '.join(reasons)}"
    if reasons:
        return _noted(with_note(table, note), note)
    few = f"with only {one.failures:,.10g} failures, this test can reject two or three times as often as its level says"
    return with_note(table, few) if one.failures < _FEW_FOR_VUONG else table


def _check_comparable(test: str, one: Solution, other: Solution) -> None:
    for solution in (one, other):
        if solution.method != "mle":
            raise ValueError(f"{test} needs fits by method='mle', not {solution.method!r}")
    if not one.same_data(other):
        raise ValueError("the two fits are to different data, so their likelihoods cannot be compared")
    check_resolvable(other, test)


def _is_nested(small: Fitted, large: Fitted) -> bool:
    try:
        tests.caveats_of_terms(_terms(small), _terms(large))
        tests.caveats(solution_of(small), solution_of(large))
    except ValueError:
        return False
    return True


def _terms(fit: Fitted) -> tests.TermsOfFit:
    solution, rows, index = solution_of(fit), data_of(fit).rows, data_of(fit).index
    if not (terms := terms_of(fit)):
        return tests.TermsOfFit(solution.model, {}, {}, rows, index)
    blocks = terms.design.blocks
    covariates = {each.target: rows.settings[:, each.effect.columns] for each in blocks}
    known = {each.target: rows.settings[:, each.effect.known] for each in blocks if each.known}
    return tests.TermsOfFit(solution.model.base, covariates, known, rows, index, solution.fixed)


def _result(statistic: float, df: float, p_value: float, note: str) -> pd.Series:
    return _noted(pd.Series({"statistic": statistic, "df": df, "p_value": p_value}), note)


def _noted(result: pd.Series | pd.DataFrame, note: str) -> pd.Series | pd.DataFrame:
    if note:
        result.attrs["note"] = note
        warn(note, FitWarning)
    return result


def chisq_test(fit: Fit, bins: ArrayLike | None = None) -> pd.Series:
    """Pearson's chi-square test of a fit to a complete sample.

    Parameters
    ----------
    fit : Fit
    bins : int or sequence, optional
        A number of equally likely cells, or the cut points. Cells are closed on the right, and the outer two reach
        the ends of the support. By default there are 2·n^0.4 cells, or fewer so that each expects five values.

    Returns
    -------
    Series
        `statistic`, `df` (cells − 1 − free parameters) and `p_value`; NaN, with a FitWarning, for censored data.
        The parameters were fitted to the values and not to the counts, so the statistic runs higher than the
        chi-square law on `df`. The p-value allows for that, by the law of Chernoff and Lehmann (1954).

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> chisq_test(fitting.fit(datasets.load("glass"), "molbm"), bins=7)["df"].item()
    4.0
    """
    solution = solution_of(fit, needs_estimates=True, kind=Fit)
    rows = solution.rows
    if not rows.complete:
        return _result(np.nan, np.nan, np.nan, _INCOMPLETE)
    rows.check_whole("chisq_test")
    n = int(fit.n)
    with np.errstate(all="ignore"):
        law = solution.law
        if bins is None:
            bins = max(min(int(np.ceil(2 * n**0.4)), n // 5), fit.n_params + 2)
        if np.ndim(bins):
            cuts = sequence("bins", bins)
            if np.isnan(cuts).any() or not (np.diff(cuts) > 0).all():
                raise ValueError(f"bins must be increasing cut points, got {cuts}")
            cuts = cuts[(cuts > law.axis.lower) & (cuts < law.axis.upper)]
        else:
            count = whole_number("bins", bins, 1, max(n, fit.n_params + 2))
            cuts = law.quantile(logit(np.arange(1, count) / count))
            cuts = cuts[cuts < np.inf]
        edges = np.r_[-np.inf, law.log_odds(cuts), np.inf]
        expected = n * np.exp(log_probability_between(edges[:-1], edges[1:]))
        if (df := len(cuts) - fit.n_params) < 1:
            raise ValueError(
                f"too few bins: {len(expected)} cells leave no degree of freedom for {fit.n_params} parameters"
            )
        observed = np.bincount(np.searchsorted(cuts, rows.lower[0]), rows.weight[0], len(expected))
        statistic = np.nansum((observed - expected) ** 2 / expected)
        p_value = tests.tail_probability(statistic, df, tests.lost_shares(solution, cuts))
    notes = []
    if expected.min() < 1:
        sparse = f"a cell expects only {expected.min():.2g} values, so the chi-square law is rough"
        notes.append(f"{sparse}. Use fewer bins, or gof_test")
    if fit.method != "mle":
        notes.append(f"the p-value is made for method='mle', and is only a guide for {fit.method!r}. Use gof_test")
    return _result(statistic, df, p_value, "; and ".join(notes))


def gof_test(
    fit: Fitted, reps: int = 999, *, rng: Seed = None, workers: Workers = None, progress: Shown = None
) -> pd.DataFrame:
    """Goodness-of-fit p-values that allow for the fitting, by refitting to samples drawn from the fit.

    Parameters
    ----------
    fit : Fit or Process
    reps : int
    rng : int or numpy.random.Generator, optional
    workers : int or concurrent.futures.Executor, optional
        The result does not depend on it.
    progress : bool, optional
        By default it shows after a few seconds, in a terminal or a notebook. True always shows it, and False never.

    Returns
    -------
    DataFrame
        For `ks`, `cvm` and `ad`: the `statistic` and its `p_value`. With units still running, the distances are
        those from the Kaplan–Meier curve, as far as that goes. For other censoring, and for truncation, they are NaN,
        with a FitWarning. Refits that give no estimates are left out, with a FitWarning that counts them. For a
        Process they compare the ages of all the repairs with those that it expects, and need exact times.

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> gof_test(fitting.fit(datasets.load("glass"), "exp"), reps=199, rng=1)["p_value"].to_dict()
    {'ks': 0.005, 'cvm': 0.005, 'ad': 0.005}
    """
    table = pd.DataFrame(np.nan, pd.Index(list(_STATISTICS), name="test"), ["statistic", "p_value"])
    are_repairs = isinstance(fit, Fitted) and observation_of(solution_of(fit).rows).is_recurrent
    solution = solution_of(fit, needs_estimates=True, kind=Fitted if are_repairs else Fit)
    if are_repairs and has_intervals(solution.rows):
        return _noted(table, "the distances need the time of each repair. For counts, compare families with lr_test")
    if not (are_repairs or solution.rows.right_censored):
        return _noted(table, _NOT_RIGHT_CENSORED)
    with np.errstate(all="ignore"):
        observed = _distances_of(solution, solution.rows, solution.found.params)[0]
    if are_repairs and np.isnan(observed).all():
        raise ValueError("the test needs repairs before the end of the watch, and there are none")
    beyond, used = np.zeros(len(_STATISTICS)), 0
    for part in replicates(fit, reps, "parametric", _usable_distances, rng, workers, progress, "gof_test"):
        beyond, used = beyond + (part >= observed).sum(axis=0), used + len(part)
    table["statistic"], table["p_value"] = observed, (beyond + 1) / (used + 1)
    return _noted(
        table, f"{reps - used:,} of {reps:,} refits gave no estimates, and were left out" if used < reps else ""
    )


def _distances_of(solution: Solution, rows: Rows, params: Array) -> Array:
    if observation_of(rows).is_recurrent:
        each = (Repairs(rows.samples([i])).places(solution.model, own) for i, own in enumerate(params))
        return np.array([_from_uniform(places) for places in each])
    time, weight, failures = in_order_of_time(rows)
    z = solution.model.law(*params.T[..., None]).log_odds(time)
    return np.stack(ranks.from_kaplan_meier(z, weight, failures), axis=1)


def _from_uniform(places: Array) -> Array:
    ones = np.ones(len(places))
    return (
        np.array(ranks.from_kaplan_meier(logit(places), ones, ones))
        if places.size
        else np.full(len(_STATISTICS), np.nan)
    )


def _usable_distances(fit: Fitted, rows: Rows, found: Estimates) -> Array:
    return _distances_of(solution_of(fit), rows, found.params)[found.usable]
