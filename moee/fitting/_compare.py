"""Tables of fits."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import _distances, _family
from .._makers import labels
from .._messages import choice, unknown
from .._observations import Rows, read
from ._estimators import METHODS
from ._fit import Fit, check_fit
from ._fitter import by_name, fit_rows
from ._workers import Workers, run

_DEFAULT = "moee gmoe moege molbm molbe moel moweibull exp weibull gamma lnorm gen_exp"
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


def several(fits: tuple[Any, ...]) -> list[Fit]:
    """Fits given one by one, or as one list."""
    each = fits[0] if len(fits) == 1 and isinstance(fits[0], (list, tuple)) else fits
    if not each:
        raise TypeError("give at least one Fit")
    return [check_fit(fit) for fit in each]


def _row(fit: Fit) -> dict[str, Any]:
    distances: tuple[Any, ...] = (np.nan,) * len(_DISTANCES)
    if fit._rows.complete and not np.isnan(fit._found.params).any():
        weight = fit._rows.weight[0]
        with np.errstate(all="ignore"):
            z = fit.family._model.law(*fit._found.params[0]).log_odds(fit._rows.lower[0])
            ks = float(_distances.ks(z, weight))
            distances = ks, _distances.ks_p_value(ks, weight), _distances.cvm(z, weight), _distances.ad(z, weight)
            distances += _distances.chen_balakrishnan(z, weight)
    row = {name: getattr(fit, name) for name in _CRITERIA}
    return row | dict(zip(_DISTANCES, map(float, distances), strict=True)) | {"status": fit.status}


def compare(
    x: Any,
    families: "Iterable[str | _family.Family] | None" = None,
    *,
    event: Any = None,
    upper: Any = None,
    entry: Any = None,
    weights: Any = None,
    method: str = "mle",
    start: Any = None,
    fixed: Any = None,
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
    names = (
        _DEFAULT.split()
        if families is None
        else [families]
        if isinstance(families, (str, _family.Family))
        else families
    )
    chosen = list(dict.fromkeys(map(_family.family, names)))
    if not chosen:
        raise ValueError("families is empty. Name at least one, or leave it out for the default twelve")
    choice("method", method, METHODS)
    known = {name for family in chosen for name in family.parameters}
    start, fixed = by_name("start", start), by_name("fixed", fixed)
    for name in [*start, *fixed]:
        if name not in known:
            raise _family.UnknownParameter(unknown("parameter", name, sorted(known)))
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
    rows: Rows, families: list[_family.Family], method: str, start: Any, fixed: Any, i: int
) -> dict[str, Any]:
    family = families[i]
    start, fixed = ({k: v for k, v in given.items() if k in family.parameters} for given in (start, fixed))
    try:
        fit = fit_rows(rows, family, method, start, fixed)
    except ValueError as error:
        counts = {"n_params": len(family.parameters) - len(fixed), "n": int(rows.weight.sum())}
        return counts | {"status": "failed", "params": None, "message": str(error)}
    return _row(fit) | {"params": fit.distribution.params, "message": fit.message}
