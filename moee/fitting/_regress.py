"""Fit a family whose parameters depend on covariates."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.messages import warn
from .._core.model import Model
from .._core.progress import Shown, watching
from .._families.family import Family, FamilyLike, model_of
from .._families.family import family as _lookup
from .._lifedata.columns import from_frame
from .._lifedata.reading import Frame, read, time_label
from .._lifedata.rows import Rows
from ._design import design, formulas
from ._fit import named_values
from ._fit_result import warn_unless_converged
from ._inference.coefficients import Coefficients
from ._likelihood.admission import check_enough, check_support, in_order
from ._likelihood.effects import has_proportional_odds, with_effects
from ._regression_result import Regression
from ._result import FitWarning
from ._search.estimates import STATUSES
from ._search.explain import Runaways, explain
from ._search.search import search
from ._search.solution import Solution


def regress(
    formula: str,
    family: FamilyLike = "moee",
    *,
    data: Frame,
    on: str = "time",
    ancillary: Mapping[str, str] | None = None,
    fixed: Mapping[str, float] | None = None,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    progress: Shown = None,
) -> Regression:
    """Fit lifetimes that depend on covariates, such as a stress, a batch or a treatment. Needs the `formula` extra.

    Parameters
    ----------
    formula : str
        The times, ``~``, and the terms, as formulaic reads them. It also knows `Surv`, `factor`, and
        ``arrhenius(celsius)``, whose coefficient is the activation energy in eV. A formula is Python code, so run
        none that you do not trust. Put a column name that has spaces in backticks.
    family : str, Family or a continuous distribution of scipy.stats
    data : DataFrame
    on : str
        What the terms act on. ``"time"`` multiplies life by e^(xβ), as R's survreg does, or on the whole line shifts
        it by xβ. ``"tilt"`` multiplies the odds of survival by e^(xβ). A parameter's name acts through its link:
        the log if it is positive, the logit if it is a share, and else none.
    ancillary : dict, optional
        Terms for further parameters, by name, as in ``{"shape": "C(celsius)"}``.
    fixed : dict, optional
        Parameters to hold, by name. For one that the terms move, this is its value where all terms are 0.
    event, upper, entry, cutoff, weights
        As in `fit`: each a column's name, a sequence, or one number.
    progress : bool, optional
        By default it shows after a few seconds, in a terminal or a notebook. True always shows it, and False never.

    Returns
    -------
    Regression
        Any `status` but "converged" also raises one FitWarning.

    Raises
    ------
    ValueError
        For data or terms that cannot be fitted, with the column or the term. No row is ever dropped.

    Examples
    --------
    >>> from moee import datasets
    >>> motors = datasets.load("motorettes")
    >>> regress("Surv(hours, failed) ~ arrhenius(celsius)", "lnorm", data=motors).coef["time"].round(3).to_dict()
    {'arrhenius(celsius)': 0.855}
    """
    columns = {"event": event, "upper": upper, "entry": entry, "cutoff": cutoff, "weights": weights}
    with watching("regress", progress):
        result = regress_lives(read_lives(formula, data, columns), _lookup(family), on, ancillary, fixed)
    warn_unless_converged(result)
    return result


class Lives(NamedTuple):
    """The left side of a formula, read from the data."""

    formula: str
    frame: pd.DataFrame
    rows: Rows
    columns: list[str]  # that hold the lives
    label: str


def read_lives(formula: str, data: Frame, columns: Mapping[str, ArrayLike | None]) -> Lives:
    frame = formulas.as_frame(data)
    times, used = formulas.response(formulas.sides(formula).response, frame)
    named = {key: value for key, value in columns.items() if isinstance(value, str)}
    given = {key: value for key, value in columns.items() if value is not None} | {
        key: from_frame(frame, name) for key, name in named.items()
    }
    rows = read(times, **given)
    if rows.lower.shape[1] != len(frame):
        raise ValueError(
            f"the left side of the formula gives {rows.lower.shape[1]} times, but data has {len(frame)} rows"
        )
    return Lives(formula, frame, rows, [*used, *named.values()], time_label(times))


def regress_lives(
    lives: Lives, family: Family, on: str, ancillary: Mapping[str, str] | None, fixed: Mapping[str, float] | None
) -> Regression:
    base, held, rows = model_of(family), named_values("fixed", family, fixed), lives.rows
    targets = design.targets(base, on, formulas.sides(lives.formula).terms, ancillary)
    if design.TILT in (on, *(ancillary or {})) and not has_proportional_odds(base):
        warn(
            f"the tilt {base.tilt} of {base.name} does not act on its odds as a whole, so this is not proportional "
            f"odds, and ratio is only the factor on {base.tilt}. For proportional odds, tilt the whole: "
            "give regress moee.marshall_olkin(family)",
            FitWarning,
        )
    with np.errstate(all="ignore"):
        check_support(rows, base, held)
        plan, covariates = design.build(base, targets, lives.frame, rows, held, lives.columns)
        if not plan.labels:
            raise ValueError("every parameter is fixed and there are no terms, so there is nothing to estimate")
        rows = rows._replace(covariates=covariates[None]) if plan.blocks else rows
        model, ordered = with_effects(base, plan.effects), in_order(rows, base)
        check_enough(ordered, base, held)
        solution = Solution(ordered, model, held, "mle", search(model, ordered, held))
        coefficients = Coefficients(solution, base, plan)
        message = explain(solution, _runaways(coefficients, base, lives) if plan.blocks else None)
        estimate, steps = coefficients.estimate[0], coefficients.error_steps
    found = solution.found
    status, loglik = STATUSES[found.status[0]], float(found.value[0])
    shared = family, "mle", status, message, loglik, rows, held, found, lives.label
    return Regression(*shared, lives.formula, targets, plan, plan.as_taken(lives.frame), estimate, steps)


def _runaways(coefficients: Coefficients, base: Model, lives: Lives) -> Runaways:
    said = Runaways([], [], [], _empty_references(coefficients.design, lives) if coefficients.drift.any() else [])
    columns = zip(coefficients.design.labels, coefficients.runs_off[0], coefficients.undetermined[0], strict=True)
    for (parameter, term), direction, undetermined in columns:
        if term == design.INTERCEPT:
            destination = base.parameters[parameter].end(direction)
            said.intercepts.extend([f"{parameter} -> {destination:g}"] if direction else [])
        elif undetermined:
            said.undetermined.append(f"{term} on {parameter}")
        elif direction:
            said.slopes.append(f"the effect of {term} on {parameter} -> {direction * np.inf:g}")
    return said


def _empty_references(plan: design.Design, lives: Lives) -> list[str]:
    failed = (lives.rows.upper[0] < np.inf) & (lives.rows.weight[0] > 0)
    return [
        f"{name} = {level!r}"
        for name, level in dict(pair for block in plan.blocks for pair in block.terms.references.items()).items()
        if not plan.as_taken(lives.frame)[name][failed].isin([level]).any()
    ]
