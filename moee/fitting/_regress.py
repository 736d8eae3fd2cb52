"""Fit a family whose parameters depend on covariates."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.checks import naming_event, warn
from .._core.composite import proportional_hazards
from .._core.model import Model
from .._core.numerics import Array
from .._core.progress import Shown, watching
from .._families.family import Family, FamilyLike, model_of
from .._families.family import family as _lookup
from .._lifedata.columns import check_indexes, from_frame, labels
from .._lifedata.reading import Frame, read, time_label
from .._lifedata.rows import Rows
from .._lifedata.units import Units, gathered
from ._fit import named_values, warn_if_continued
from ._inference.wald import Coefficients
from ._model import design, formulas, syntax
from ._model.admission import check_enough, check_support, in_order
from ._model.effects import has_proportional_odds, with_effects
from ._model.steps import StepTable
from ._results.fits import warn_unless_converged
from ._results.parts import Observed, WithTerms
from ._results.regression import Regression
from ._results.uncertainty import FitWarning
from ._search.explain import Runaways, explain
from ._search.outcome import STATUSES, Verdict
from ._search.search import search
from ._search.solution import Solution

_TIE = 1e-6  # in log-likelihood


@naming_event
def regress(
    formula: str,
    family: FamilyLike = "moee",
    *,
    data: Frame,
    id: ArrayLike | None = None,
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
        The times, ``~``, and the terms, as formulaic reads them. It also knows R's `Surv`, `factor`, `sqrt`,
        `ifelse`, `offset`, `strata` and `cluster`; and ``arrhenius(celsius)``, whose coefficient is the activation
        energy in eV. A formula is Python code, so run none that you do not trust. Put a column name that has spaces
        in backticks.
    family : str, Family or a continuous distribution of scipy.stats
    data : DataFrame
    id : str or sequence, optional
        Which rows are one unit, as in `fit`. Its covariates may change from row to row. Under terms on time it then
        ages at the rate of its present ones, and keeps the age that it has gained: this is cumulative exposure.
        Under any others, its hazard follows its present covariates.
    on : str
        What the terms act on. ``"time"`` multiplies life by e^(xβ), as R's survreg does, or on the whole line shifts
        it by xβ. ``"hazard"`` multiplies the hazard by e^(xβ), and ``"tilt"`` the odds of survival. A parameter's
        name acts through its link: the log if it is positive, the logit if it is a share, and else none.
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
        result = regress_lives(read_lives(formula, data, columns, id), _lookup(family), on, ancillary, fixed)
    warn_unless_converged(result)
    return result


class Lives(NamedTuple):
    """The left side of a formula, read from the data."""

    formula: str
    frame: pd.DataFrame
    rows: Rows
    columns: list[str]  # that hold the lives
    label: str
    terms: str  # the right side, without its cluster()
    units: Units | None

    @property
    def of_frame(self) -> Array | slice:
        """The row of `frame` that each of `rows` belongs to. Repairs share that of their system."""
        return slice(None) if self.rows.system is None else self.rows.system[0]


def read_lives(formula: str, data: Frame, columns: Mapping[str, ArrayLike | None], id: ArrayLike | None) -> Lives:
    lives = read_formula(formula, data, columns, id)
    if id is None:
        warn_if_continued(lives.rows)
    return lives


def read_formula(formula: str, data: Frame, columns: Mapping[str, ArrayLike | None], id: ArrayLike | None) -> Lives:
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
    taken = [*used, *named.values(), *([id] if isinstance(id, str) else [])]
    terms, clusters = syntax.split(formulas.sides(formula).terms, "cluster")
    if clusters:
        rows = rows._replace(cluster=_clusters(clusters, frame, rows)[None])
    if id is None:
        return Lives(formula, frame, rows, taken, time_label(times), terms, None)
    check_indexes({"data": frame, "id": id})
    units = gathered(rows.entry_from_new(), from_frame(frame, id) if isinstance(id, str) else id)
    if rows.cluster is not None:
        units.one_each(f"cluster({clusters[0]})", rows.cluster[0])
    return Lives(formula, frame, rows, taken, time_label(times), terms, units)


def _clusters(arguments: list[str], frame: pd.DataFrame, rows: Rows) -> Array:
    if len(arguments) > 1:
        raise ValueError(f"a formula takes one column for cluster(), but has {' and '.join(arguments)}")
    name, values = f"cluster({arguments[0]})", formulas.response(arguments[0], frame).times
    codes = labels(name, values, np.ones(len(frame), bool), "Every row must belong to a cluster")[0]
    if len(np.unique(codes[rows.weight[0] > 0])) < 2:
        raise ValueError(f"{name} has only one cluster, and so cannot show how clusters differ")
    return codes


def regress_lives(
    lives: Lives, family: Family, on: str, ancillary: Mapping[str, str] | None, fixed: Mapping[str, float] | None
) -> Regression:
    base, held = model_of(family), named_values("fixed", family, fixed)
    if (
        design.HAZARD in (on, *(ancillary if isinstance(ancillary, Mapping) else ()))
        and design.HAZARD not in base.names
    ):
        base, held = proportional_hazards(base), held | {design.HAZARD: 1.0}
    targets = design.targets(base, on, lives.terms, ancillary)
    if design.TILT in (on, *(ancillary or {})) and not has_proportional_odds(base):
        warn(
            f"the tilt {base.tilt} of {base.name} does not act on its odds as a whole, so this is not proportional "
            f"odds, and ratio is only the factor on {base.tilt}. For proportional odds, tilt the whole: "
            "give regress moee.marshall_olkin(family)",
            FitWarning,
        )
    with np.errstate(all="ignore"):
        check_support(lives.rows, model_of(family), held)
        # How far the rows lie from where all terms are 0 changes the law, and so may give a maximum at either guess.
        guesses = (True, False) if base is not model_of(family) else (True,)
        results = [_fitted(lives, family, base, targets, held, guess) for guess in guesses]
    return max(results, key=lambda each: np.nan_to_num(each.loglik, nan=-np.inf) + _TIE * (each.status == "converged"))


def _fitted(
    lives: Lives, family: Family, base: Model, targets: dict[str, str], held: dict[str, float], guess: bool
) -> Regression:
    plan, rows, by_unit, by_step = _laid_out(lives, base, targets, held, guess)
    if not plan.labels:
        raise ValueError("every parameter is fixed and there are no terms, so there is nothing to estimate")
    model, ordered = with_effects(base, plan.effects), in_order(rows, base)
    check_enough(ordered, base, held)
    solution = Solution(ordered, model, held, "mle", found := search(model, ordered, held))
    coefficients = Coefficients(solution, plan)
    message = explain(solution, _runaways(coefficients, base, lives) if plan.blocks else None)
    if any(each.on_hazard for each in model.effects) and solution.verdict is not Verdict.CONVERGED:
        message += ". The family is the law where all terms are 0: if that is far from the data, center() the terms"
    observed, terms = (
        Observed(rows, by_unit.index, lives.label),
        WithTerms.of(lives.formula, targets, coefficients, by_unit, by_step),
    )
    return Regression(
        family, "mle", STATUSES[found.status[0]], message, float(found.value[0]), observed, terms, held, found
    )


def _laid_out(
    lives: Lives, base: Model, targets: Mapping[str, str], held: Mapping[str, float], guess: bool
) -> tuple[design.Design, Rows, pd.DataFrame, pd.DataFrame | None]:
    """The design, and the units with their covariates; the columns for each unit; and for each step, if any change."""
    learnt = design.learn(targets, lives.frame, lives.columns)
    if lives.units is None:
        learnt = {target: each.of_rows(lives.of_frame) for target, each in learnt.items()}
        plan, covariates = design.build(base, learnt, lives.rows, held, guess)
        rows = lives.rows._replace(covariates=covariates[None]) if plan.blocks else lives.rows
        return plan, rows, plan.as_taken(lives.frame), None
    steps = StepTable.of(lives.units, lives.frame, design.columns_of(learnt.values()))
    learnt, is_steady = design.learn(targets, steps.frame, lives.columns), bool(steps.is_last.all())
    on_time = learnt.get(design.TIME)
    if base.on_line and on_time and np.diff(np.c_[on_time.matrix, on_time.offset], axis=0)[~steps.is_last[:-1]].any():
        raise ValueError(
            f"terms on time shift {base.name} along the line, and set no rate of ageing, so they cannot change within "
            "a unit. Use on='hazard', or a family of positive lives"
        )
    plan, covariates = design.build(base, learnt, steps.rows, held, guess and is_steady)
    rows, frame = steps.by_unit(plan, covariates) if plan.blocks else lives.units.rows, plan.as_taken(steps.frame)
    return plan, rows, frame[steps.is_last].set_axis(lives.units.labels), None if is_steady else frame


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
        if not plan.as_taken(lives.frame)[name].iloc[lives.of_frame][failed].isin([level]).any()
    ]
