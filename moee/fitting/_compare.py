"""Tables of fits."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.messages import choice, unknown
from .._core.numerics import Real
from .._families.family import Family, FamilyLike, UnknownParameter
from .._families.family import family as _lookup
from .._families.makers import labels
from .._lifedata import distances
from .._lifedata.reading import Data, read
from .._lifedata.rows import Rows
from ._fit import by_name, fit_rows
from ._inference.workers import Workers, run
from ._likelihood.criteria import METHODS
from ._result import Fit, several, solution_of

_DEFAULT = "moee gmoe moege molbm molbe moel moweibull exp weibull gamma lnorm gen_exp".split()
_CRITERIA = ("n_params", "n", "loglik", "aic", "aicc", "bic", "hqic")
_DISTANCES = ("ks", "ks_p", "cvm", "ad", "w_star", "a_star")


def gof(*fits: Fit) -> pd.DataFrame:
    """Information criteria and distance statistics.

    Parameters
    ----------
    *fits : Fit

    Returns
    -------
    DataFrame
        A row per fit: `n_params`, `n`, `loglik`, `aic`, `aicc`, `bic`, `hqic`; the Kolmogorov–Smirnov `ks` and `ks_p`;
        the Cramér–von Mises `cvm`, Anderson–Darling `ad`, and Chen and Balakrishnan's `w_star` and `a_star`; `status`.
        The distances are NaN for censored or truncated data. `ks_p` ignores that the parameters were fitted, and so
        is optimistic: `gof_test` is the remedy.

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> gof(fitting.fit(datasets.load("taxes"), "molbm"))[["ks", "cvm", "ad"]].round(4)
                ks     cvm      ad
    family
    molbm   0.0994  0.1327  0.9461
    """
    each = several(fits)
    return pd.DataFrame([_row(fit) for fit in each], pd.Index(labels([fit.family for fit in each]), name="family"))


def _row(fit: Fit) -> dict[str, Any]:
    measured: tuple[Real, ...] = (np.nan,) * len(_DISTANCES)
    solution = solution_of(fit)
    if solution.rows.complete and not np.isnan(solution.params).any():
        weight = solution.rows.weight[0]
        with np.errstate(all="ignore"):
            z = solution.law.log_odds(solution.rows.lower[0])
            ks = float(distances.ks(z, weight))
            measured = ks, distances.ks_p_value(ks, weight), distances.cvm(z, weight), distances.ad(z, weight)
            measured += distances.chen_balakrishnan(z, weight)
    row = {name: getattr(fit, name) for name in _CRITERIA}
    return row | dict(zip(_DISTANCES, map(float, measured), strict=True)) | {"status": fit.status}


def compare(
    x: Data,
    families: FamilyLike | Iterable[FamilyLike] | None = None,
    *,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    method: str = "mle",
    start: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    workers: Workers = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Fit several families, and rank them by AIC.

    Parameters
    ----------
    x, event, upper, entry, weights, method
        As in `fit`.
    families : sequence of str or Family, optional
        By default moee, gmoe, moege, molbm, molbe, moel, moweibull, exp, weibull, gamma, lnorm and gen_exp.
    start, fixed : dict, optional
        Each value goes to the families that have a parameter of that name.
    workers : int or concurrent.futures.Executor, optional
    progress : bool

    Returns
    -------
    DataFrame
        By family: the columns of `gof`, `delta_aic`, the Akaike `weight`, the estimates as a dict in `params`, and
        each fit's `message`. A family that cannot be fitted is a row with status "failed"; no FitWarning is raised.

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
    rows = read(x, event, upper, entry, weights)

    job = partial(_compared, rows, chosen, method, start, fixed)
    results = list(run(job, [1] * len(chosen), workers, progress, "compare"))
    columns = [*_CRITERIA, *_DISTANCES, "status", "delta_aic", "weight", "params", "message"]
    table = pd.DataFrame(results, pd.Index(labels(chosen), name="family"), columns)
    table["delta_aic"] = table["aic"] - table["aic"].min()
    evidence = np.exp(-table["delta_aic"].astype(float) / 2)
    table["weight"] = evidence / evidence.sum()
    return table.sort_values("aic", kind="stable")


def _compared(
    rows: Rows, families: list[Family], method: str, start: dict[str, float], fixed: dict[str, float], i: int
) -> dict[str, Any]:
    family = families[i]
    start, fixed = ({k: v for k, v in given.items() if k in family.parameters} for given in (start, fixed))
    try:
        fit = fit_rows(rows, family, method, start, fixed)
    except ValueError as error:
        counts = {"n_params": len(family.parameters) - len(fixed), "n": int(rows.weight.sum())}
        return counts | {"status": "failed", "params": None, "message": str(error)}
    return _row(fit) | {"params": fit.distribution.params, "message": fit.message}
