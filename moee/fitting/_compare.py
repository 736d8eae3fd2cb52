"""Tables of fits."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.checks import choice, flag, naming_event, unknown, warn
from .._core.model import Model
from .._core.numerics import Array, Real, logit_of_log
from .._core.progress import Shown
from .._families.family import FAMILIES, Family, FamilyLike, UnknownParameter
from .._families.family import family as _lookup
from .._families.naming import labels
from .._lifedata import ranks
from .._lifedata.reading import Data, Frame, is_formula
from .._tables import DISTANCES, Params, Ranking, significant, with_note
from ._fit import by_name, fitted_to, units_of
from ._inference.wald import Coefficients
from ._inference.workers import Workers, run
from ._model.design import HAZARD, TILT, TIME, BadTerms
from ._model.effects import cumulative_hazards, law_by_row
from ._model.methods import METHODS, checked_probs
from ._regress import Lives, read_lives, regress_lives
from ._results.fits import Fit, Fitted, terms_of
from ._results.parts import Observed, in_order_given
from ._results.regression import Regression
from ._results.result import estimated_by, solution_of
from ._results.uncertainty import FitWarning
from ._search.explain import destinations
from ._search.outcome import Estimates
from ._search.solution import Solution

_DEFAULT = "moee gmoe moege molbm molbe moel moweibull exp weibull gamma lnorm gen_exp".split()
_CRITERIA = ("n_params", "n", "loglik", "aic", "aicc", "bic", "hqic")

_MEANINGS = {
    "boundary": "has no peak, so its values without an error are limits or fixed",
    "unbounded": "has an unbounded likelihood",
    "failed": "could not be fitted",
}

Values = dict[str, float]


Fits = Fitted | Sequence[Fitted] | Mapping[Any, Fitted]


def gof(*fits: Fits) -> pd.DataFrame:
    """Information criteria and distance statistics.

    Parameters
    ----------
    *fits : Fit or Regression
        Or a list of them, or a dict by label.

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
    index, each = _labelled(fits)
    first, *others = map(solution_of, each)
    if not all(map(first.same_data, others)):
        warn("these fits are to different data, so their loglik and criteria cannot be compared", FitWarning)
    return Ranking([_row(fit) for fit in each], index)


def _labelled(fits: tuple[Any, ...]) -> tuple[pd.Index, list[Fitted]]:
    given = fits[0] if len(fits) == 1 and isinstance(fits[0], (list, tuple, Mapping)) else fits
    if not (each := list(given.values() if isinstance(given, Mapping) else given)):
        raise TypeError("give at least one Fit")
    for fit in each:
        solution_of(fit, kind=Fitted)
    return _family_index(given if isinstance(given, Mapping) else labels([fit.family for fit in each])), each


def _family_index(names: Iterable[Any]) -> pd.Index:
    return pd.Index(list(names), name="family", tupleize_cols=False)


def estimates(*fits: Fits | pd.DataFrame, wide: bool = False) -> pd.DataFrame:
    """The estimates of several fits, with their standard errors, in one table.

    Parameters
    ----------
    *fits : Fit, Regression or Process
        Or a list of them, a dict by label, or rows of the table from `compare`.
    wide : bool
        A row for each family and a column for each parameter, with cells such as ``15.83 (20.61)``, as papers have it.

    Returns
    -------
    DataFrame
        By (family, parameter): `estimate` and `std_error`. A parameter that runs off shows its limit, and no error. A
        note names any fit that did not converge.

    Examples
    --------
    >>> from moee import datasets
    >>> estimates(compare(datasets.load("glass"), {"MOW": "moweibull", "W": "weibull"}), wide=True)
    parameter          alpha           shape            scale
    family
    MOW        16.64 (20.78)  3.202 (0.9478)   1.120 (0.2475)
    W                         5.781 (0.5761)  1.628 (0.03709)
    """
    if len(fits) == 1 and isinstance(table := fits[0], pd.DataFrame):
        if not {"params", "status"} <= set(table.columns):
            raise ValueError("a table must be one from compare, with its columns params and status")
        if any(type(own) is dict for own in table["params"]):
            raise ValueError("this table has no standard errors, as it comes from an earlier moee. Call compare again")
        each = [getattr(own, "reported", {}) for own in table["params"]]
        index, statuses = pd.Index(table.get("family", table.index)), list(table["status"])
    else:
        index, given = _labelled(fits)
        if not index.is_unique:  # fits of one family
            turns = index.to_series().groupby(level=0).cumcount() + 1
            index = _family_index(f"{name} #{turn}" if turn > 1 else name for name, turn in turns.items())
        each, statuses = list(map(_with_errors, given)), [fit.status for fit in given]
    if flag("wide", wide):
        cells = [{name: _cell(*pair) for name, pair in own.items()} for own in each]
        result = pd.DataFrame(cells, _family_index(index), dtype=object).fillna("").rename_axis(columns="parameter")
    else:
        keys = [(label, name) for label, own in zip(index, each, strict=True) for name in own]
        pairs = [pair for own in each for pair in own.values()]
        result = pd.DataFrame(pairs, in_order_given(keys, ["family", "parameter"]), ["estimate", "std_error"], float)
    notes = [
        f"{label} {_MEANINGS[status]}" for label, status in zip(index, statuses, strict=True) if status in _MEANINGS
    ]
    return with_note(result, "; ".join(notes)) if notes else result


def _with_errors(fit: Fitted) -> dict[str, tuple[float, float]]:
    solution, terms = solution_of(fit), terms_of(fit)
    with np.errstate(all="ignore"):
        values = estimated_by(fit).values(solution.params).copy()
        if terms and fit.status == "boundary":
            direction = Coefficients(solution, terms.design).runs_off[0]
            values = np.where(direction, np.copysign(np.inf, direction), values)
        elif fit.status == "boundary":
            for position, limit in destinations(solution).items():
                values[position] = limit
    names = (label if isinstance(label, str) else ": ".join(label) for label in fit.se.index)
    return dict(zip(names, zip(values.tolist(), fit.se.tolist(), strict=True), strict=True))


def _cell(estimate: float, error: float) -> str:
    return significant(estimate) + f" ({significant(error)})" * bool(np.isfinite(error))


def _row(fit: Fitted) -> dict[str, object]:
    measured: tuple[Real, ...] = (np.nan,) * len(DISTANCES)
    solution = solution_of(fit, kind=Fitted)
    if solution.rows.complete and solution.rows.whole and not np.isnan(solution.params).any():
        with np.errstate(all="ignore"):
            z, weight = _log_odds(solution), solution.rows.weight[0]
            if isinstance(fit, Regression):
                z, position = np.unique(z, return_inverse=True)
                weight = np.bincount(position, weight)
            ks = float(ranks.ks(z, weight))
            measured = ks, ranks.ks_p_value(ks, weight), ranks.cvm(z, weight), ranks.ad(z, weight)
            measured += ranks.chen_balakrishnan(z, weight)
    row = {name: getattr(fit, name) for name in _CRITERIA}
    row |= dict(zip(DISTANCES, map(float, measured), strict=True)) | {"status": fit.status}
    return row | ({"formula": terms.description} if (terms := terms_of(fit)) else {})


def _log_odds(solution: Solution) -> Array:
    """Of each failure in a complete sample."""
    model, params, rows = solution.model, solution.params, solution.rows
    if rows.history is None:
        return law_by_row(model, params, rows).log_odds(rows.lower[0])
    return -logit_of_log(-cumulative_hazards(model, params, rows)[0])


@naming_event
def compare(
    x: Data,
    families: FamilyLike | Iterable[FamilyLike] | Mapping[Any, FamilyLike] | None = None,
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
    probs: ArrayLike | None = None,
    start: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    workers: Workers = None,
    progress: Shown = None,
) -> pd.DataFrame:
    """Fit several families, and rank them by AIC.

    Parameters
    ----------
    x, event, upper, entry, weights, cutoff, data, id, method, probs
        As in `fit`. With `data`, `x` may also be a formula, as in `regress`.
    on : str, optional
        For a formula, as in `regress`; by default "time".
    families : sequence of str or Family, or a dict of them by label, optional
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
        each fit's `message`. `estimates` makes a table of those with their standard errors.
        A family that cannot be fitted is a row with status "failed"; a FitWarning is raised only if none can be. It
        prints its main columns, and names the others.

    Examples
    --------
    >>> from moee import datasets
    >>> compare(datasets.load("glass"), ["moee", "molbm", "weibull"])["delta_aic"].round(2).to_dict()
    {'molbm': 0.0, 'weibull': 5.09, 'moee': 6.7}
    """
    index, chosen = _families(_DEFAULT if families is None else families)
    if not chosen:
        raise ValueError("families is empty. Name at least one, or leave it out for the default twelve")
    checked_probs(probs, [choice("method", method, METHODS)])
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
        observed = units_of(id, data, x=x, **columns)
        rows, fit_one, terms = observed.rows, partial(_fitted, observed, method, probs, {}), 0

    job = partial(_compared, fit_one, rows.units, terms, chosen, start, fixed)
    results = list(run(job, [1] * len(chosen), workers, progress, "compare"))
    shown = [*_CRITERIA, *DISTANCES, "status", "delta_aic", "weight", "params", "message"]
    table = pd.DataFrame(results, index, shown)
    if not table["status"].isin(["converged", "boundary"]).any():
        warn(f"no family could be fitted. For {table.index[0]}: {table['message'].iloc[0]}", FitWarning)
    table["delta_aic"] = table["aic"] - table["aic"].min()
    evidence = np.exp(-table["delta_aic"].astype(float) / 2)
    table["weight"] = evidence / evidence.sum()
    return Ranking(table.sort_values("aic", kind="stable"))


def _families(given: Any) -> tuple[pd.Index, list[Family]]:
    if isinstance(given, Mapping):
        try:
            return _family_index(given), [_lookup(each) for each in given.values()]
        except (TypeError, ValueError):
            if not all(isinstance(key, Family) or str(key).lower() in FAMILIES for key in given):
                raise  # otherwise its keys are the families, as those of any collection are
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    chosen = list(dict.fromkeys(map(_lookup, several)))
    return _family_index(labels(chosen)), chosen


def _fitted(
    observed: Observed,
    method: str,
    probs: ArrayLike | None,
    fitted: dict[Model, Estimates],
    family: Family,
    start: Values,
    fixed: Values,
) -> Fitted:
    return fitted_to(observed, family, method, start, fixed, fitted, probs)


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
    params = Params(fit.coef.to_dict() if isinstance(fit, Regression) else cast(Fit, fit).distribution.params)
    params.reported = _with_errors(fit)
    return _row(fit) | {"params": params, "message": fit.message}
