"""Fit one family to one sample."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import naming_event, warn
from .._core.model import Model
from .._core.progress import Shown, watching
from .._families.family import Family, FamilyLike, check_names, model_of
from .._families.family import family as _lookup
from .._lifedata.reading import Data, Frame, read, read_with_column, row_labels, time_label
from .._lifedata.rows import Rows
from .._lifedata.units import gathered, hint_of_id
from ._model.admission import check_enough, for_model
from ._model.methods import check_method, checked_probs, criterion_of
from ._model.sample import Sample
from ._model.terms import log_likelihood
from ._results.fits import Fit, warn_unless_converged
from ._results.parts import Observed, WithoutTerms
from ._results.uncertainty import FitWarning
from ._search.coordinates import ONLY
from ._search.explain import explain
from ._search.outcome import STATUSES, Estimates
from ._search.search import search
from ._search.solution import Solution


@naming_event
def fit(
    x: Data,
    family: FamilyLike = "moee",
    *,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    data: Frame | None = None,
    id: ArrayLike | None = None,
    method: str = "mle",
    probs: ArrayLike | None = None,
    start: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Shown = None,
) -> Fit:
    """Fit a family to complete, censored or truncated lifetimes.

    Parameters
    ----------
    x : sequence, Series, one-column DataFrame, Surv or scipy.stats.CensoredData
    family : str, Family or a continuous distribution of scipy.stats
    event : sequence, optional
        1 or True for a failure, and 0 or False for a unit still running at x.
    upper : sequence, optional
        The failure lies in (x, upper]. Equal is exact, inf is still running, and x = 0 (−inf on the whole line)
        is left-censored.
    entry : sequence, optional
        The age at which observation began.
    weights : sequence, optional
        How many units each row stands for. Fractions are case weights.
    cutoff : sequence, optional
        Right truncation: the unit is in the data only because it had failed by this age. inf is none.
    data : DataFrame, optional
        Then `x` and the five arguments above may be names of its columns. Any of the five may also be one number
        for all rows.
    id : sequence or column name, optional
        Which rows are one unit. Each then covers a stretch of its life, from `entry` to `x`, and `n` counts units.
    method : str
        "mle", "mps", "cvm", "ad", "rtad", "ltad", "ls", "wls", "percentile", "quantiles", "moments",
        "modified_moments", "rrx" or "rry". Only maximum likelihood takes every kind of data and gives standard errors.
        Rank regression ("rrx" and "rry") also takes units that are still running. The manual's "Other estimators"
        defines them all.
    probs : sequence, optional
        For "quantiles": where they are matched, one for each free parameter. By default they are evenly spaced.
    start : dict, optional
        Values by parameter name, tried beside the search's own starts. Never needed.
    fixed : dict, optional
        Parameters to hold, by name.
    progress : bool, optional
        By default it shows after a few seconds, in a terminal or a notebook. True always shows it, and False never.

    Returns
    -------
    Fit
        Any `status` but "converged" also raises one FitWarning.

    Raises
    ------
    ValueError
        For data that cannot be fitted, with the cause and the first offending position, counted from 0.

    Examples
    --------
    >>> from moee import datasets
    >>> fit(datasets.load("bearings"), "moee").params.round(4).to_dict()
    {'alpha': 18.0318, 'lam': 0.0435}
    """
    observed = units_of(id, data, x=x, event=event, upper=upper, entry=entry, weights=weights, cutoff=cutoff)
    with watching("fit", progress):
        result = fitted_to(observed, _lookup(family), method, start, fixed, probs=probs)
    warn_unless_converged(result)
    return result


def units_of(id: ArrayLike | None, data: Frame | None, **given: Any) -> Observed:
    """A column for each unit, however many rows it has."""
    label = time_label(given["x"])
    if id is not None:
        units = gathered(*read_with_column("id", id, data, **given))
        return Observed(units.rows, units.labels, label)
    warn_if_continued(rows := read(**given, data=data))
    return Observed(rows, row_labels(given["x"], data), label)


def warn_if_continued(rows: Rows) -> None:
    if hint := hint_of_id(rows):
        warn(hint, FitWarning)


def fitted_to(
    observed: Observed,
    family: Family,
    method: str = "mle",
    start: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    fitted: dict[Model, Estimates] | None = None,
    probs: ArrayLike | None = None,
) -> Fit:
    """`fitted` may be shared between families fitted to the same rows."""
    model, fixed, start = model_of(family), named_values("fixed", family, fixed), named_values("start", family, start)
    for name in start.keys() & fixed.keys():
        if start[name] != fixed[name]:
            warn(f"{name} is fixed at {fixed[name]:g}, so its start of {start[name]:g} is not used", FitWarning)
    hints = [[(start | fixed).get(name, np.nan) for name in model.names]] if start else []
    with np.errstate(all="ignore"):
        if start and (faults := model.faults(list(np.array(hints[0])))):
            raise ValueError(f"start is not valid for {family.name}: {faults[0][1]}")
        rows = for_model(observed.rows, model, fixed)
        check_method(method, model, rows)
        if free := len(model.names) - len(fixed):
            check_enough(rows, model, fixed)
        criterion = criterion_of(method, shares := checked_probs(probs, [method], free))
        found = search(model, rows, fixed, criterion, hints, None if model.span[0] < 0 else fitted, trusted=bool(start))
        loglik = found.value[0]
        if method != "mle":
            loglik = log_likelihood(model, Sample(rows), list(found.params.T[..., None]), ONLY)[0, 0]
            loglik = np.nan if np.isnan(found.params).any() else loglik
        message = explain(Solution(rows, model, fixed, method, found))
    status = STATUSES[found.status[0]]
    made = Fit(family, method, status, message, float(loglik), observed, WithoutTerms(), fixed, found, _probs=shares)
    vars(made)["_rows"] = rows  # to sort them again would take a tenth of a large fit's time
    return made


def by_name(what: str, given: Mapping[str, float] | None) -> dict[str, float]:
    """A mapping from names to single numbers."""
    if given is None:
        return {}
    if not hasattr(given, "keys"):
        raise TypeError(
            f"{what} must map parameter names to values, as {{'shape': 2}} does; got {type(given).__name__}"
        )
    for name, value in given.items():
        if not isinstance(value, Real) or np.isnan(float(value)):
            raise ValueError(f"{what} must give {name} one number, got {value!r:.60}")
    return dict(given)


def named_values(what: str, family: Family, given: Mapping[str, float] | None) -> dict[str, float]:
    """Valid values for some of a family's parameters, in its order."""
    if not (given := by_name(what, given)):
        return {}
    check_names(family, given)
    values = {name: float(given[name]) for name in family.parameters if name in given}
    with np.errstate(all="ignore"):
        if faults := model_of(family).faults([np.float64(values.get(name, np.nan)) for name in family.parameters]):
            raise ValueError(f"{what} is not valid for {family.name}: {faults[0][1]}")
    return values
