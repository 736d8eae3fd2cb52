"""A regression's score and information by the chain rule, row by row (Rigby and Stasinopoulos, 2005).

A row's term depends on few *variables*: the family's own coordinates, and one offset for each effect. Its derivatives
g and h by those are cheap, however many coefficients there are. With X an effect's covariates, the derivatives by its
coefficients are then Xᵀ·g and Xᵀ·diag(h)·X.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.links import EXPM1, LOG1P
from ..._core.model import Model
from ..._core.numerics import Array, Real
from ..._core.parameters import Role
from ..._lifedata.rows import Rows
from .._model import tilted_weibull
from .._model.derivatives import Derivatives, RowDerivatives, differences, row_differences, stencil_size
from .._model.effects import ages_with_covariates
from .._model.methods import Criterion, Equations, Likelihood
from .._model.sample import Descriptives, Sample, describe
from .._model.terms import row_terms, unit_terms
from .coordinates import Coordinates
from .newton import WIDEST_DIFFERENCE
from .objective import GaussNewton, Objective, WithExactDerivatives

_BLOCK_ROWS = 4096  # with their covariates, these stay in cache
_BLOCK_VALUES = 100_000  # problems × points × rows
_MAP_STEP = 1e-4  # for the smooth map from coordinates to the logs of the parameters
_MOVING_LIFE = Role.SCALE, Role.LOCATION, Role.LOG_LOCATION


class _Block(NamedTuple):
    problems: slice
    rows: Rows
    covariates: Array  # (rows, columns)


class _Part(NamedTuple):
    """How a stretch of the result's variables enters one of the rows' variables."""

    variable: int
    result: slice
    columns: slice | None  # of the covariates; None for a single variable that all rows share
    factor: float = 1.0


class ByRow(Objective):
    """Each row's derivatives are finite differences."""

    def __init__(self, criterion: Criterion, fixed: Mapping[str, Real]) -> None:
        super().__init__(criterion, fixed)
        self.own = Coordinates(self.model.base, self.coordinates.data, fixed, self.straightened)
        self.first_coefficient = len(self.own.free)

    def descriptives(self) -> Descriptives:
        found, rows = describe(self.reference_rows()), self.sample.rows
        for effect in self.model.effects:
            if effect.on_hazard:
                # The family's own hazard is that where all terms are 0, which may be far from any row.
                typical = effect.offset(np.zeros(rows.settings.shape[1]), rows.settings).mean()
                found = found._replace(
                    log_odds=EXPM1.value(LOG1P.value(found.log_odds) - typical), by_log_hazard=np.ones(1, bool)
                )
        return found

    def reference_rows(self) -> Rows:
        """The lives as they would have been at the reference row, by the pilot."""
        rows = self.sample.rows
        assert rows.covariates is not None
        if self.model.moving_support or rows.history is not None:  # constraints and steps need the times as they are
            return rows
        offset, at_pilot = np.zeros(rows.lower.shape[1]), np.zeros(rows.covariates.shape[2])
        for effect in self.model.effects:
            kind = None if effect.position is None else self.model.parameters[self.model.names[effect.position]]
            if (effect.pilot.any() or effect.known is not None) and (not kind or kind.role in _MOVING_LIFE):
                offset += effect.offset(at_pilot, rows.covariates[0]) / (kind and kind.unit or 1)
        lower, upper, entry = (each - offset if self.model.on_line else each * np.exp(-offset) for each in rows[:3])
        return Rows(lower, upper, entry, rows.weight)

    def log_likelihood(self, params: Sequence[Array], problem: Array) -> Array:
        params = [np.broadcast_to(value, (len(problem), value.shape[1])) for value in params]
        total = np.zeros((len(problem), max(value.shape[1] for value in params)))
        for problems, rows, covariates in self._blocks(problem, total.shape[1]):
            by_row = self.model.at_rows([value[problems] for value in params], covariates)
            total[problems] += self._terms(rows, by_row).sum(axis=-1)
        return total

    def value(self, theta: Array, problem: Array) -> Array:
        return np.fmax(self.log_likelihood(self.coordinates.params(theta, problem), problem), -np.inf)

    def derivatives(self, theta: Array, problem: Array, steps: Array) -> Derivatives:
        first, effects = self.first_coefficient, self.model.effects
        at = np.c_[theta[:, :first], np.zeros((len(theta), len(effects)))]
        row_steps = self._row_steps(steps) * self.widening
        parts = [_Part(i, slice(i, i + 1), None) for i in range(first)]
        parts += [_Part(first + i, _after(first, each.columns), each.columns) for i, each in enumerate(effects)]

        result = _zeros(*theta.shape)
        for block in self._blocks(problem, stencil_size(at.shape[1])):

            def terms(points: Array, block: _Block = block) -> Array:
                reference = self.own.params(points[..., :first], problem[block.problems])
                here = self._offsets(theta[block.problems], block.covariates)
                offsets = [offset[:, None] + points[..., first + i, None] for i, offset in enumerate(here)]
                return self._terms(block.rows, self.model.by_row([value[..., None] for value in reference], offsets))

            _add(result, row_differences(terms, at[block.problems], row_steps[block.problems]), parts, block)
        return result

    def _offsets(self, theta: Array, covariates: Array) -> list[Array]:
        """For each effect, with the shape (problems, rows)."""
        return [each.offset(theta[:, self.first_coefficient :], covariates) for each in self.model.effects]

    def _terms(self, rows: Rows, params: Sequence[Array]) -> Array:
        """Weighted, with the shape (problems, points, rows)."""
        index = np.arange(max(len(value) for value in params))
        return row_terms(self.model.base, Sample(rows), params, index) * rows.weight[:, None]

    def _blocks(self, problem: Array, points: int) -> Iterator[_Block]:
        whole = self.sample.steps
        width = min(whole.lower.shape[1], _BLOCK_ROWS)
        height = max(1, _BLOCK_VALUES // (points * width))
        for left in range(0, whole.lower.shape[1], width):
            rows = whole.columns(slice(left, left + width))
            assert rows.covariates is not None
            for top in range(0, len(problem), height):
                problems = slice(top, top + height)
                yield _Block(problems, rows.samples(problem[problems]), rows.covariates[0])

    def _row_steps(self, steps: Array) -> Array:
        """The optimiser's steps tell how stiff each direction is. Read from them the steps for the rows' variables."""
        first, effects = self.first_coefficient, self.model.effects
        stiffness = np.nan_to_num(steps / (steps * steps).sum(axis=1, keepdims=True), nan=1 / WIDEST_DIFFERENCE)
        result = np.zeros((len(steps), first + len(effects), first + len(effects)))
        if first:
            directions, sizes, _ = np.linalg.svd(stiffness[:, :first], full_matrices=False)
            result[:, :first, :first] = directions * np.minimum(1 / sizes, WIDEST_DIFFERENCE)[:, None]
        for i, effect in enumerate(effects):
            covariates = np.abs(self.sample.steps.settings[:_BLOCK_ROWS, effect.columns])
            size = covariates.mean() if covariates.any() else 1.0  # of an offset, per coefficient
            stiffest = np.linalg.norm(stiffness[:, _after(first, effect.columns)], axis=2).max(axis=1, initial=0)
            result[:, first + i, first + i] = size * np.minimum(1 / stiffest, WIDEST_DIFFERENCE)
        return result


class ByUnit(ByRow):
    """Under cumulative exposure a step's term depends on the covariates of all before it, so there is no short cut."""

    derivatives = Objective.derivatives

    def log_likelihood(self, params: Sequence[Array], problem: Array) -> Array:
        rows, shape = self.sample.rows, (len(problem), max(value.shape[1] for value in params))
        sets, sample = [np.broadcast_to(value, shape).ravel() for value in params], problem.repeat(shape[1])
        assert rows.history is not None
        total, height = np.zeros(len(sample)), max(1, _BLOCK_VALUES // rows.history.start.size)
        for top in range(0, len(sample), height):
            block = slice(top, top + height)
            own = rows.samples(sample[block])
            total[block] = np.vecdot(unit_terms(self.model, [value[block] for value in sets], own), own.weight)
        return total.reshape(shape)


class ExactlyByRow(ByRow):
    """The rows' variables are the logs of the parameters, of which an effect moves one."""

    has_exact_derivatives = True

    def __init__(self, criterion: Criterion, fixed: Mapping[str, Real]) -> None:
        self.straightened = len(criterion.model.hints.as_tilted_weibull) > 2
        super().__init__(criterion, fixed)
        base, first = self.model.base, self.first_coefficient
        moved = [
            {each.position: 1.0} if each.position is not None else base.changes_with_time([1.0] * len(base.names), 1.0)
            for each in self.model.effects
        ]
        self._variables = sorted({*self.own.positions, *(position for each in moved for position in each)})
        self._parts = [_Part(self._variables.index(i), slice(j, j + 1), None) for j, i in enumerate(self.own.positions)]
        for effect, changes in zip(self.model.effects, moved, strict=True):
            ((position, factor),) = changes.items()
            columns = effect.columns
            self._parts.append(_Part(self._variables.index(position), _after(first, columns), columns, float(factor)))

    def derivatives(self, theta: Array, problem: Array, steps: Array) -> Derivatives:
        first, result = self.first_coefficient, _zeros(*theta.shape)
        reference = self.own.params(theta[:, None, :first], problem)
        for block in self._blocks(problem, points=8):  # as many arrays as that would take
            offsets = self._offsets(theta[block.problems], block.covariates)
            params = self.model.by_row([value[block.problems] for value in reference], offsets)
            _add(
                result,
                tilted_weibull.row_derivatives(self.model.base, block.rows, params, self._variables),
                self._parts,
                block,
            )
        return self._by_theta(result, theta, problem) if self.straightened and first else result

    def _by_theta(self, by_eta: Derivatives, theta: Array, problem: Array) -> Derivatives:
        """One more link of the chain rule, through the straightening."""
        first = self.first_coefficient
        steps = np.tile(_MAP_STEP * np.eye(first), (len(theta), 1, 1))
        eta = differences(lambda points: np.moveaxis(self.own.eta(points, problem), 2, 0), theta[:, :first], steps)
        jacobian = np.tile(np.eye(theta.shape[1]), (len(theta), 1, 1))
        jacobian[:, :first, :first] = eta.gradient.transpose(1, 0, 2)
        hessian = jacobian.mT @ by_eta.hessian @ jacobian
        hessian[:, :first, :first] += np.einsum("pi,ipjk->pjk", by_eta.gradient[:, :first], eta.hessian)
        return Derivatives(by_eta.value, np.vecdot(jacobian.mT, by_eta.gradient[:, None]), hessian)


def _after(first: int, columns: slice) -> slice:
    return slice(first + columns.start, first + columns.stop)


def _zeros(problems: int, size: int) -> Derivatives:
    return Derivatives(np.zeros(problems), np.zeros((problems, size)), np.zeros((problems, size, size)))


def _add(result: Derivatives, rows: RowDerivatives, parts: list[_Part], block: _Block) -> None:
    """Sum a block's rows into the result. The parts that all rows share come first."""
    value, gradient, hessian = (each[block.problems] for each in result)

    def summed(values: Array, part: _Part) -> Array:
        if part.columns is None:
            return values.sum(axis=-1, keepdims=True)
        return part.factor * (values @ block.covariates[:, part.columns])

    value += rows.value.sum(axis=-1)
    for i, one in enumerate(parts):
        gradient[:, one.result] += summed(rows.gradient[one.variable], one)
        for other in parts[i:]:
            bends = rows.hessian[one.variable, other.variable][:, None]
            if one.columns is not None:
                bends = one.factor * bends * block.covariates[:, one.columns].T
            piece = summed(bends, other)
            hessian[:, one.result, other.result] += piece
            if other is not one:
                hessian[:, other.result, one.result] += piece.mT


# Which objective serves a model, its data and a method.

_MOST_IN_ETA = 2  # parameters; a family with more has plateaus that need straightened coordinates


def objective_for(
    model: Model, sample: Sample, fixed: Mapping[str, Real], method: type[Criterion] = Likelihood
) -> Objective:
    free, exact = len(model.names) - len(fixed), tilted_weibull.applies(model, sample)
    criterion = (method if free else Likelihood)(model, sample, free)
    if sample.rows.history is not None and ages_with_covariates(model):
        return ByUnit(criterion, fixed)
    if model.effects:
        return (ExactlyByRow if exact else ByRow)(criterion, fixed)
    if isinstance(criterion, Equations):
        return GaussNewton(criterion, fixed)
    if isinstance(criterion, Likelihood) and exact and len(model.names) <= _MOST_IN_ETA:
        return WithExactDerivatives(criterion, fixed)
    return Objective(criterion, fixed)
