"""A family with covariates, as a Model whose parameters are the family's own and then the coefficients.

Its law is the family's at the *reference row*, where all the rows' covariates are 0. Those are not the user's terms
but an orthonormal basis of them (see `_design/basis.py`), so the reference is the mean row, and a search does not
depend on the origin, the scale or the coding of a term.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._core.law import Law
from ..._core.model import Model, Params, Relatives
from ..._core.numerics import Array, Real
from ..._core.parameters import Parameter, Role
from ..._lifedata.rows import Rows

_COEFFICIENT = Parameter(Role.COEFFICIENT, floor=-np.inf)
_SOME_OFFSET = 0.7


class Effect(NamedTuple):
    """The covariates `columns` act on one parameter through its link, or on time.

    Their *offset* for a row is covariates @ (pilot + coefficients), and any part that is known.
    """

    position: int | None  # of the parameter; None for time
    columns: slice  # of the rows' covariates, and likewise of the coefficients
    pilot: Array  # a first guess, from which the coefficients count
    known: int | None = None  # the column of the covariates that holds that part. These follow all the others

    def offset(self, coefficients: Array, covariates: Array) -> Array:
        """With the rows in place of the coefficients, along the last axis."""
        fitted = (self.pilot + coefficients[..., self.columns]) @ covariates[:, self.columns].T
        return fitted if self.known is None else fitted + covariates[:, self.known]


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelWithEffects(Model):
    base: Model
    effects: tuple[Effect, ...]

    def offsets(self, params: Sequence[Array], covariates: Array) -> list[Array]:
        """For each effect, with the rows as a new last axis."""
        coefficients = stacked(params[len(self.base.names) :], np.shape(params[0]))
        return [each.offset(coefficients, covariates) for each in self.effects]

    def by_row(self, reference: Sequence[Array], offsets: Sequence[Array]) -> list[Array]:
        """The family's parameters at these offsets from its parameters at the reference row. All must broadcast."""
        kinds, params = list(self.base.parameters.values()), list(reference)
        for effect, offset in zip(self.effects, offsets, strict=True):
            if effect.position is not None:
                params[effect.position] = kinds[effect.position].along_link(params[effect.position], offset)
        for effect, offset in zip(self.effects, offsets, strict=True):
            if effect.position is None:
                for position, change in changes_with_time(self.base, params, offset).items():
                    params[position] = kinds[position].along_link(params[position], change)
        return params

    def at_rows(self, params: Sequence[Array], covariates: Array) -> list[Array]:
        """The family's parameters, with a new last axis that has the rows where they differ by row."""
        reference = [np.asarray(value)[..., None] for value in params[: len(self.base.names)]]
        return self.by_row(reference, self.offsets(params, covariates))


def stacked(values: Sequence[Array], shape: tuple[int, ...]) -> Array:
    """Along a new last axis. `shape` is for when there are none."""
    return np.stack(np.broadcast_arrays(*values), axis=-1) if len(values) else np.empty((*shape, 0))


def base_of(model: Model) -> Model:
    return model.base if isinstance(model, ModelWithEffects) else model


def params_by_row(model: Model, params: Sequence[Array], covariates: Array) -> list[Array]:
    """`at_rows`, also for a model that has no effects."""
    if isinstance(model, ModelWithEffects):
        return model.at_rows(params, covariates)
    return [np.asarray(value)[..., None] for value in params]


def law_by_row(model: Model, params: Array, rows: Rows) -> Law:
    """Of one set of parameters; it broadcasts along the rows."""
    if rows.covariates is None:
        return model.law(*params)
    return base_of(model).law(*params_by_row(model, list(params), rows.covariates[0]))


def changes_with_time(model: Model, params: Sequence[Real], offset: Real) -> dict[int, Real]:
    """What happens to each parameter's link when life is multiplied by e^offset, or on the line shifted by it."""
    changes: dict[int, Real] = {}
    for position, kind in enumerate(model.parameters.values()):
        if kind.role is (Role.LOCATION if model.on_line else Role.LOG_LOCATION):
            changes[position] = offset
        elif kind.unit and not model.on_line:
            changes[position] = params[position] * np.expm1(kind.unit * offset) if kind.signed else kind.unit * offset
    return changes | {mover.position: offset * mover.slope(params) for mover in model.movers}


@lru_cache(256)
def follows_time(model: Model) -> bool:
    """Whether `changes_with_time` does what it says, as it does not if the family's shape depends on the unit."""
    kinds = list(model.parameters.values())
    with np.errstate(all="ignore"):
        params, law, x = _specimen(model)
        changes = changes_with_time(model, params, _SOME_OFFSET)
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
    return params, law, np.concatenate(law.landmarks(np.array([-1.0, 0, 1])))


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
    parameters = base.parameters | {f"coefficient {i}": _COEFFICIENT for i in range(coefficients)}
    made = base.derived(base.name, base.title, base.formula, law, parameters)
    own: dict[str, Any] = {field.name: getattr(made, field.name) for field in fields(Model)}
    own["known_as"], own["relatives"] = base.known_as, Relatives(tuple(contains), tuple(limits))
    own["hints"] = base.hints._replace(spike=made.hints.spike, ridge=made.hints.ridge)
    return ModelWithEffects(**own, base=base, effects=effects)
