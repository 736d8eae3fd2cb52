"""Tables of fits."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.checks import choice
from .._core.messages import unknown, warn
from .._core.model import Model
from .._core.numerics import Array, Real, logit_of_log
from .._core.progress import Shown
from .._families.family import Family, FamilyLike, UnknownParameter
from .._families.family import family as _lookup
from .._families.makers import labels
from .._lifedata import distances
from .._lifedata.reading import Data, Frame, is_formula
from .._lifedata.rows import Rows
from .._tables import DISTANCES, Ranking
from ._design.design import HAZARD, TILT, TIME, BadTerms
from ._fit import by_name, fit_rows, units_of
from ._fit_result import Fit, Fitted, solution_of
from ._inference.workers import Workers, run
from ._likelihood.effects import law_by_row
from ._likelihood.exposure import cumulative_hazards
from ._likelihood.methods import METHODS
from ._regress import Lives, read_lives, regress_lives
from ._regression_result import Regression, describe
from ._result import FitWarning
from ._search.estimates import Estimates
from ._search.solution import Solution

_DEFAULT = "moee gmoe moege molbm molbe moel moweibull exp weibull gamma lnorm gen_exp".split()
_CRITERIA = ("n_params", "n", "loglik", "aic", "aicc", "bic", "hqic")

Values = dict[str, float]


def gof(*fits: Fitted | Sequence[Fitted]) -> pd.DataFrame:
    """Information criteria and distance statistics.

    Parameters
    ----------
    *fits : Fit or Regression

    Returns
    -------
    DataFrame
        A row per fit: `n_params`, `n`, `loglik`, `aic`, `aicc`, `bic`, `hqic`; the Kolmogorov–Smirnov `ks` and `ks_p`;
        the Cramér–von Mises `cvm`, Anderson–Darling `ad`, and Chen and Balakrishnan's `w_star` and `a_star`; `status`.
        The distances are NaN for censored, truncated or fractionally weighted data.
        `ks_p` ignores that the parameters were fitted, and so is optimistic: `gof_test` is the remedy. A Regression's
        distances are those of each row's probability from the uniform law, and its row has its `formula` too.

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> gof(fitting.fit(datasets.load("taxes"), "molbm"))[["ks", "cvm", "ad"]].round(4)
                ks     cvm      ad
    family
    molbm   0.0994  0.1327  0.9461
    """
    each = cast(Sequence[Fitted], fits[0] if len(fits) == 1 and isinstance(fits[0], (list, tuple)) else fits)
    if not each:
        raise TypeError("give at least one Fit")
    first, *others = (solution_of(fit, kind=Fitted) for fit in each)
    if not all(map(first.same_data, others)):
        warn("these fits are to different data, so their loglik and criteria cannot be compared", FitWarning)
    return Ranking([_row(fit) for fit in each], pd.Index(labels([fit.family for fit in each]), name="family"))


def _row(fit: Fitted) -> dict[str, object]:
    measured: tuple[Real, ...] = (np.nan,) * len(DISTANCES)
    solution = solution_of(fit, kind=Fitted)
    if solution.rows.complete and solution.rows.whole and not np.isnan(solution.params).any():
        with np.errstate(all="ignore"):
            z, weight = _log_odds(solution), solution.rows.weight[0]
            if isinstance(fit, Regression):
                z, position = np.unique(z, return_inverse=True)
                weight = np.bincount(position, weight)
            ks = float(distances.ks(z, weight))
            measured = ks, distances.ks_p_value(ks, weight), distances.cvm(z, weight), distances.ad(z, weight)
            measured += distances.chen_balakrishnan(z, weight)
    row = {name: getattr(fit, name) for name in _CRITERIA}
    row |= dict(zip(DISTANCES, map(float, measured), strict=True)) | {"status": fit.status}
    return row | ({"formula": describe(fit)} if isinstance(fit, Regression) else {})


def _log_odds(solution: Solution) -> Array:
    """Of each failure in a complete sample."""
    model, params, rows = solution.model, solution.params, solution.rows
    if rows.history is None:
        return law_by_row(model, params, rows).log_odds(rows.lower[0])
    return -logit_of_log(-cumulative_hazards(model, params, rows)[0])


def compare(
    x: Data,
    families: FamilyLike | Iterable[FamilyLike] | None = None,
    *,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
    id: ArrayLike | None = None,
    on: str | None = None,
    method: str = "mle",
    start: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    workers: Workers = None,
    progress: Shown = None,
) -> pd.DataFrame:
    """Fit several families, and rank them by AIC.

    Parameters
    ----------
    x, event, upper, entry, weights, cutoff, data, id, method
        As in `fit`. With `data`, `x` may also be a formula, as in `regress`.
    on : str, optional
        For a formula, as in `regress`; by default "time".
    families : sequence of str or Family, optional
        By default moee, gmoe, moege, molbm, molbe, moel, moweibull, exp, weibull, gamma, lnorm and gen_exp.
    start, fixed : dict, optional
        Each value goes to the families that have a parameter of that name.
    workers : int or concurrent.futures.Executor, optional
    progress : bool, optional
        By default it shows after a few seconds, in a terminal or a notebook. True always shows it, and False never.

    Returns
    -------
    DataFrame
        By family: the columns of `gof`, `delta_aic`, the Akaike `weight`, the estimates as a dict in `params`, and
        each fit's `message`. A family that cannot be fitted is a row with status "failed"; a FitWarning is raised
        only if none can be. It prints its main columns, and names the others.

    Examples
    --------
    >>> from moee import datasets
    >>> compare(datasets.load("glass"), ["moee", "molbm", "weibull"])["delta_aic"].round(2).to_dict()
    {'molbm': 0.0, 'weibull': 5.09, 'moee': 6.7}
    """
    names = _DEFAULT if families is None else families
    several_names = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    chosen = list(dict.fromkeys(map(_lookup, several_names)))
    if not chosen:
        raise ValueError("families is empty. Name at least one, or leave it out for the default twelve")
    choice("method", method, METHODS)
    known = {name for family in chosen for name in family.parameters}
    start, fixed = by_name("start", start), by_name("fixed", fixed)
    for name in [*start, *fixed]:
        if name not in known:
            raise UnknownParameter(unknown("parameter", name, sorted(known)))
    columns = {"event": event, "upper": upper, "entry": entry, "cutoff": cutoff, "weights": weights}
    if isinstance(x, str) and is_formula(x, data):
        if data is None or start or method != "mle":
            raise ValueError("a formula needs data=, and takes no start and no method but 'mle'")
        lives = read_lives(x, data, columns, id)
        rows, fit_one = (
            lives.units.rows if lives.units else lives.rows,
            partial(_regressed, lives, TIME if on is None else on),
        )
        terms = np.nan  # a family that is refused never counts them
        if on not in (None, TIME, HAZARD, TILT, *known):
            raise ValueError(unknown("target", on, [TIME, HAZARD, TILT, *sorted(known)]))
    elif on is not None:
        raise ValueError(f"on={on!r} is for a formula, such as 'hours ~ celsius', but x is none")
    else:
        rows = units_of(id, data, x=x, **columns)
        fit_one, terms = partial(_fitted, rows, method, {}), 0

    job = partial(_compared, fit_one, rows.units, terms, chosen, start, fixed)
    results = list(run(job, [1] * len(chosen), workers, progress, "compare"))
    shown = [*_CRITERIA, *DISTANCES, "status", "delta_aic", "weight", "params", "message"]
    table = pd.DataFrame(results, pd.Index(labels(chosen), name="family"), shown)
    if not table["status"].isin(["converged", "boundary"]).any():
        warn(f"no family could be fitted. For {table.index[0]}: {table['message'].iloc[0]}", FitWarning)
    table["delta_aic"] = table["aic"] - table["aic"].min()
    evidence = np.exp(-table["delta_aic"].astype(float) / 2)
    table["weight"] = evidence / evidence.sum()
    return Ranking(table.sort_values("aic", kind="stable"))


def _fitted(
    rows: Rows, method: str, fitted: dict[Model, Estimates], family: Family, start: Values, fixed: Values
) -> Fitted:
    return fit_rows(rows, family, method, start, fixed, fitted=fitted)


def _regressed(lives: Lives, on: str, family: Family, start: Values, fixed: Values) -> Fitted:
    return regress_lives(lives, family, on, None, fixed)


def _compared(
    fit_one: Callable[[Family, Values, Values], Fitted],
    n: float,
    terms: float,
    families: list[Family],
    start: Values,
    fixed: Values,
    i: int,
) -> dict[str, object]:
    family = families[i]
    start, fixed = ({k: v for k, v in given.items() if k in family.parameters} for given in (start, fixed))
    try:
        fit = fit_one(family, start, fixed)
    except BadTerms:
        raise  # no family could take them
    except ValueError as error:
        counts = {"n_params": len(family.parameters) - len(fixed) + terms, "n": n}
        return counts | {"status": "failed", "params": None, "message": str(error)}
    params = fit.coef.to_dict() if isinstance(fit, Regression) else cast(Fit, fit).distribution.params
    return _row(fit) | {"params": params, "message": fit.message}
