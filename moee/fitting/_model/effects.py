"""A family with covariates, as a Model whose parameters are the family's own and then the coefficients.

Its law is the family's at the *reference row*, where all the rows' covariates are 0. Those are not the user's terms
but an orthonormal basis of them (see `design`), so the reference is the mean row, and a search does not
depend on the origin, the scale or the coding of a term.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..._core.law import Law
from ..._core.model import Effect, Model, Params, Relatives
from ..._core.numerics import Array, Real, log_probability_between, softplus
from ..._core.parameters import Parameter, Role
from ..._lifedata.rows import Histories, Rows
from ..._lifedata.units import Steps

COEFFICIENT = Parameter(Role.COEFFICIENT, floor=-np.inf)
_SOME_OFFSET = 0.7


def law_by_row(model: Model, params: Array, rows: Rows) -> Law:
    """Of one set of parameters; it broadcasts along the rows."""
    if rows.covariates is None:
        return model.law(*params)
    return model.base.law(*model.at_rows(list(params), rows.covariates[0]))


@lru_cache(256)
def follows_time(model: Model) -> bool:
    """Whether `changes_with_time` does what it says, as it does not if the family's shape depends on the unit."""
    kinds = list(model.parameters.values())
    with np.errstate(all="ignore"):
        params, law, x = _specimen(model)
        changes = model.changes_with_time(params, _SOME_OFFSET)
        moved = [kind.along_link(params[i], changes.get(i, 0.0)) for i, kind in enumerate(kinds)]
        later = x + _SOME_OFFSET if model.on_line else x * np.exp(_SOME_OFFSET)
        return bool(np.allclose(model.law(*moved).log_odds(later), law.log_odds(x), atol=1e-6))


@lru_cache(256)
def has_proportional_odds(model: Model) -> bool:
    """Whether its tilt multiplies the odds of survival of the whole, and not just those of a part."""
    with np.errstate(all="ignore"):
        params, law, x = _specimen(model)
        factors = [np.exp(_SOME_OFFSET * (name == model.tilt)) for name in model.names]
        tilted = model.law(*np.multiply(params, factors))
        return bool(np.allclose(tilted.log_odds(x), law.log_odds(x) - _SOME_OFFSET, atol=1e-6))


def _specimen(model: Model) -> tuple[list[np.float64], Law, Array]:
    """Parameters with nothing special about them, their law, and times across it."""
    params = [np.float64(kind.some(0.9 - 0.9 / (3 + i))) for i, kind in enumerate(model.parameters.values())]
    law = model.law(*params)
    return params, law, np.concatenate(law.breakpoints(np.array([-1.0, 0, 1])))


def with_effects(base: Model, effects: tuple[Effect, ...]) -> Model:
    if not effects:
        return base
    count, coefficients = len(base.names), effects[-1].columns.stop

    def law(*params: Real) -> Law:
        return base.law(*params[:count])

    def passing_coefficients(mapping: Callable[..., Params]) -> Callable[..., Params]:
        def mapped(*arguments: Real) -> Params:
            own = len(arguments) - coefficients
            return (*mapping(*arguments[:own]), *arguments[own:])

        return mapped

    # An effect on time means the same in a relative, so its fit is a floor. One on a parameter has no such counterpart.
    def suited(relative: Model) -> bool:
        return (
            [each.position for each in effects] == [None]
            and not relative.moving_support
            and relative.on_line == base.on_line
            and follows_time(relative)
        )

    def counterpart(relative: Model) -> Model:
        return with_effects(relative, effects)

    contains = [
        each._replace(model=counterpart(each.model), params=passing_coefficients(each.params))
        for each in base.relatives.contains
        if suited(each.model)
    ]
    limits = [
        each._replace(model=counterpart(each.model), path=passing_coefficients(each.path))
        if suited(each.model)
        else each._replace(fitted=False)
        for each in base.relatives.limits
    ]
    parameters = base.parameters | {f"coefficient {i}": COEFFICIENT for i in range(coefficients)}
    made = base.derived(base.name, base.title, base.formula, law, parameters)
    hints, relatives = (
        base.hints._replace(spike=made.hints.spike, unbounded_path=made.hints.unbounded_path),
        Relatives(tuple(contains), tuple(limits)),
    )
    return replace(
        made, known_as=base.known_as, relatives=relatives, hints=hints, effects=effects, without_effects=base
    )


# The likelihood of units whose covariates change: each step is a row with delayed entry, at its own covariates.
#
# Terms on time set the rate at which a unit ages, and it keeps the age that it has gained (Nelson, 1980). So on the
# clock of each step it has a *head start*, which may be negative, and which moves all the times of that row.


def ages_with_covariates(model: Model) -> bool:
    return any(each.position is None for each in model.effects)


def head_starts(model: Model, params: Sequence[Array], history: Histories) -> Array:
    """With the shape of the parameters, and then the steps."""
    start = np.maximum(history.start, 0)
    if not ages_with_covariates(model):
        return np.zeros(start.shape)
    offsets = dict(
        zip((each.position for each in model.effects), model.offsets(params, history.covariates), strict=True)
    )
    slowness = np.exp(offsets[None] - offsets[None][..., history.first[history.unit]])
    in_step_before = np.where(history.number > 0, np.diff(start, prepend=0) / np.roll(slowness, 1, axis=-1), 0)
    return history.accumulated(in_step_before) * slowness - start


def as_rows(model: Model, params: Sequence[Array], units: Rows) -> tuple[Rows, list[Array]]:
    """Plain rows, and the family's parameters for each. `units` has a sample for each set of them, or just one."""
    return in_steps(model, params, units)[:2]


def in_steps(model: Model, params: Sequence[Array], units: Rows) -> tuple[Rows, list[Array], Steps | None]:
    """The same, and the steps that those rows are, if covariates change."""
    if units.history is None:
        return units, model.at_rows(params, units.settings), None
    steps = Steps.of(units)
    shift = head_starts(model, params, units.history)[..., steps.place]
    lower, upper, entry = (times + shift for times in steps.rows[:3])
    return Rows(lower, upper, entry, steps.rows.weight), model.at_rows(params, steps.rows.settings), steps


def cumulative_hazards(model: Model, params: Array, units: Rows) -> Array:
    """At the two ends of each unit's record, given survival to its entry and failure by its cutoff."""
    rows, own, steps = in_steps(model, list(params), units)
    law = model.base.law(*own)
    at_entry, (low, high) = law.log_odds(rows.entry), (law.log_odds_by(time) for time in rows[:2])
    if steps:
        failed_later = (rows.upper == np.inf) & (units.upper[:, steps.unit] < np.inf)
        high = np.where(failed_later, low, high)
    if rows.cutoff is None:
        return by_unit(softplus(np.r_[low, high]) - softplus(at_entry), steps)
    at_cutoff = law.log_odds_by(rows.cutoff)
    return log_probability_between(at_entry, at_cutoff) - log_probability_between(np.r_[low, high], at_cutoff)


def by_unit(values: Array, steps: Steps | None) -> Array:
    return steps.by_unit(np.add, values) if steps else values
