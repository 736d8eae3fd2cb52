"""The likelihood of units whose covariates change: each step is a row with delayed entry, at its own covariates.

Terms on time set the rate at which a unit ages, and it keeps the age that it has gained (Nelson, 1980). So on the clock
of each step it has a *head start*, which may be negative, and which moves all the times of that row.
"""

from collections.abc import Sequence

import numpy as np

from ..._core.model import Model
from ..._core.numerics import Array, log_probability_between, softplus
from ..._lifedata.histories import Steps
from ..._lifedata.rows import Rows
from .effects import ModelWithEffects, base_of, params_by_row
from .sample import Sample
from .terms import row_terms


def ages_with_covariates(model: Model) -> bool:
    return isinstance(model, ModelWithEffects) and any(each.position is None for each in model.effects)


def head_starts(model: Model, params: Sequence[Array], history: Array) -> Array:
    """With the shape of the parameters, and then (units, steps)."""
    start, covariates = np.maximum(history[..., 0], 0), history[..., 1:].reshape(-1, history.shape[-1] - 1)
    if not (isinstance(model, ModelWithEffects) and ages_with_covariates(model)):
        return np.zeros(start.shape)
    offsets = dict(zip((each.position for each in model.effects), model.offsets(params, covariates), strict=True))
    log_life = offsets[None].reshape(*offsets[None].shape[:-1], *start.shape)
    slowness = np.exp(log_life - log_life[..., :1])
    gained = np.cumsum(np.diff(start) / slowness[..., :-1], axis=-1)
    return np.insert(gained, 0, 0, axis=-1) * slowness - start


def as_rows(model: Model, params: Sequence[Array], units: Rows) -> tuple[Rows, list[Array]]:
    """Plain rows, and the family's parameters for each. `units` has a sample for each set of them, or just one."""
    return _in_steps(model, params, units)[:2]


def _in_steps(model: Model, params: Sequence[Array], units: Rows) -> tuple[Rows, list[Array], Steps | None]:
    """The same, and the steps that those rows are, if covariates change."""
    if units.history is None:
        return units, params_by_row(model, params, units.settings), None
    steps = Steps.of(units)
    shift = head_starts(model, params, units.history[0])[..., steps.unit, steps.number]
    lower, upper, entry = (times + shift for times in steps.rows[:3])
    return Rows(lower, upper, entry, steps.rows.weight), params_by_row(model, params, steps.rows.settings), steps


def unit_terms(model: Model, params: Sequence[Array], units: Rows) -> Array:
    """The term of one unit of each column, with the shape (sets of parameters, columns)."""
    rows, own, steps = _in_steps(model, params := np.broadcast_arrays(*params), units)
    terms = row_terms(base_of(model), Sample(rows), [value[:, None] for value in own], np.arange(len(params[0])))
    return _by_unit(terms[:, 0], steps)


def cumulative_hazards(model: Model, params: Array, units: Rows) -> Array:
    """At the two ends of each unit's record, given survival to its entry and failure by its cutoff."""
    rows, own, steps = _in_steps(model, list(params), units)
    law = base_of(model).law(*own)
    at_entry, (low, high) = law.log_odds(rows.entry), (law.log_odds_by(time) for time in rows[:2])
    if steps:
        failed_later = (rows.upper == np.inf) & (units.upper[:, steps.unit] < np.inf)
        high = np.where(failed_later, low, high)
    if rows.cutoff is None:
        return _by_unit(softplus(np.r_[low, high]) - softplus(at_entry), steps)
    at_cutoff = law.log_odds_by(rows.cutoff)
    return log_probability_between(at_entry, at_cutoff) - log_probability_between(np.r_[low, high], at_cutoff)


def _by_unit(values: Array, steps: Steps | None) -> Array:
    return steps.totals(values) if steps else values
