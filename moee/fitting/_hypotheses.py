"""Tests of one fit against another, and against the data."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from .._core.checks import whole_number
from .._core.messages import warn
from .._core.numerics import Array, log_probability_between, logit
from .._core.progress import Shown
from .._lifedata import distances
from .._lifedata.ranks import in_order_of_time
from .._lifedata.rows import Rows
from .._rstyle.broadcast import sequence
from .._rstyle.random import Seed
from ._bootstrap import replicates
from ._fit_result import Fit, Fitted, solution_of
from ._inference import nesting, pearson
from ._inference.bounds import IGNORES_CLUSTERS
from ._inference.profile import check_resolvable
from ._inference.workers import Workers
from ._likelihood.effects import base_of
from ._regression_result import Regression, design_of, given_rows
from ._result import FitWarning
from ._search.estimates import Estimates
from ._search.solution import Solution

_STATISTICS = "ks", "cvm", "ad"
_SAME_LOGLIK = 1e-3  # as close as a boundary fit promises to come
_INCOMPLETE = "this test is not defined for censored or truncated data. Use gof_test, lr_test, AIC or plots.diagnostics"
_NOT_RIGHT_CENSORED = (
    "this test is not defined for left-censored, interval-censored or truncated data. Use lr_test, AIC or "
    "plots.diagnostics"
)


def lr_test(restricted: Fit | Regression, full: Fit | Regression) -> pd.Series:
    """The likelihood-ratio test of a model against one that contains it.

    Parameters
    ----------
    restricted, full : Fit or Regression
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
    for solution in (small, large):
        if solution.method != "mle":
            raise ValueError(f"a likelihood-ratio test needs fits by method='mle', not {solution.method!r}")
    if not small.same_data(large):
        raise ValueError("the two fits are to different data, so their likelihoods cannot be compared")
    check_resolvable(large, "a likelihood-ratio test")
    df = full.n_params - restricted.n_params
    if df < 1:
        raise ValueError(
            f"{restricted.family.name} is not nested in {full.family.name}: the restricted fit, which comes first, "
            f"must have fewer free parameters, but has {restricted.n_params} against {full.n_params}"
        )
    with np.errstate(all="ignore"):
        reasons = [*nesting.caveats(small, large), *nesting.caveats_of_terms(_terms(restricted), _terms(full))]
        if not small.rows.lives.merged().same_as(large.rows.lives.merged()):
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


def _terms(fit: Fit | Regression) -> nesting.TermsOfFit:
    solution = solution_of(fit, kind=Fitted)
    if not isinstance(fit, Regression):
        return nesting.TermsOfFit(solution.model, {}, {}, None, None)
    (rows, index), blocks = given_rows(fit), design_of(fit).blocks
    covariates = {each.target: rows.settings[:, each.effect.columns] for each in blocks}
    known = {each.target: rows.settings[:, each.effect.known] for each in blocks if each.known}
    return nesting.TermsOfFit(base_of(solution.model), covariates, known, rows, index, solution.fixed)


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
    solution = solution_of(fit, needs_estimates=True)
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
        p_value = pearson.tail_probability(statistic, df, pearson.lost_shares(solution, cuts))
    notes = []
    if expected.min() < 1:
        sparse = f"a cell expects only {expected.min():.2g} values, so the chi-square law is rough"
        notes.append(f"{sparse}. Use fewer bins, or gof_test")
    if fit.method != "mle":
        notes.append(f"the p-value is made for method='mle', and is only a guide for {fit.method!r}. Use gof_test")
    return _result(statistic, df, p_value, "; and ".join(notes))


def gof_test(
    fit: Fit, reps: int = 999, *, rng: Seed = None, workers: Workers = None, progress: Shown = None
) -> pd.DataFrame:
    """Goodness-of-fit p-values that allow for the fitting, by refitting to samples drawn from the fit.

    Parameters
    ----------
    fit : Fit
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
        with a FitWarning. Refits that give no estimates are left out, with a FitWarning that counts them.

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> gof_test(fitting.fit(datasets.load("glass"), "exp"), reps=199, rng=1)["p_value"].to_dict()
    {'ks': 0.005, 'cvm': 0.005, 'ad': 0.005}
    """
    table = pd.DataFrame(np.nan, pd.Index(list(_STATISTICS), name="test"), ["statistic", "p_value"])
    solution = solution_of(fit, needs_estimates=True)
    if not solution.rows.right_censored:
        return _noted(table, _NOT_RIGHT_CENSORED)
    with np.errstate(all="ignore"):
        observed = _distances_of(solution, solution.rows, solution.found.params)[0]
    beyond, used = np.zeros(len(_STATISTICS)), 0
    for part in replicates(fit, reps, "parametric", _usable_distances, rng, workers, progress, "gof_test"):
        beyond, used = beyond + (part >= observed).sum(axis=0), used + len(part)
    table["statistic"], table["p_value"] = observed, (beyond + 1) / (used + 1)
    return _noted(
        table, f"{reps - used:,} of {reps:,} refits gave no estimates, and were left out" if used < reps else ""
    )


def _distances_of(solution: Solution, rows: Rows, params: Array) -> Array:
    time, weight, failures = in_order_of_time(rows)
    z = solution.model.law(*params.T[..., None]).log_odds(time)
    return np.stack(distances.from_kaplan_meier(z, weight, failures), axis=1)


def _usable_distances(solution: Solution, rows: Rows, found: Estimates) -> Array:
    return _distances_of(solution, rows, found.params)[found.usable]
