"""Which terms act on what, and the coefficients that users read."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from ..._core.checks import unknown
from ..._core.model import Effect, Model
from ..._core.numerics import EPS, Array, Real
from ..._core.parameters import Role
from ..._lifedata.rows import Rows
from . import syntax
from .effects import follows_time
from .formulas import Terms

# An orthonormal basis for a formula's terms, in which the search is blind to their origin, scale and coding.

_WELL_APART = 1e-3  # if each term is this far from the span of the earlier ones, Cholesky's factor is accurate
_COLLINEAR = 1e-10  # and at this distance it lies in that span; or at a hundred times the rounding of its values


class Basis(NamedTuple):
    """covariates = (terms − centre) @ matrix, so the terms' coefficients are matrix @ the covariates'."""

    centre: Array
    matrix: Array

    def covariates(self, terms: Array) -> Array:
        return (terms - self.centre) @ self.matrix


def orthonormal(terms: Array, weight: Array, names: Sequence[str], centred: bool = True) -> Basis:
    """Its columns have a weighted mean square of 1. Raises ValueError for a constant or a collinear term."""
    if not names:
        return Basis(np.empty(0), np.empty((0, 0)))
    share = weight / weight.sum()
    centre = share @ terms if centred else np.zeros(terms.shape[1])
    weighted = (terms - centre) * np.sqrt(share)[:, None]
    gram = weighted.T @ weighted
    size = np.sqrt(np.diag(gram))
    rounding = 100 * EPS * np.abs(centre)
    if (constant := size <= rounding).any():
        name = names[int(np.argmax(constant))]
        raise ValueError(f"the term {name} is constant in these data, so its effect cannot be estimated. Leave it out")

    try:
        triangle = np.linalg.cholesky(gram / np.outer(size, size)).T
    except np.linalg.LinAlgError:
        triangle = np.zeros_like(gram)
    if np.diag(triangle).min() < _WELL_APART:
        triangle = np.asarray(np.linalg.qr(weighted / size, mode="r"))  # slower
    collinear = np.abs(np.diag(triangle)) < np.maximum(_COLLINEAR, np.maximum.accumulate(rounding / size))
    if collinear.any():
        last = int(np.argmax(collinear))
        shares = linalg.solve_triangular(triangle[:last, :last], triangle[:last, last])
        others = ", ".join(name for name, each in zip(names, shares, strict=False) if abs(each) > 1e-6)
        raise ValueError(
            f"the term {names[last]} is collinear with {others or 'the intercept'}, so their effects cannot be told "
            "apart. Leave one out"
        )
    return Basis(centre, np.linalg.inv(triangle) / size[:, None])


TIME, TILT, HAZARD, INTERCEPT = "time", "tilt", "hazard", "Intercept"

_TALLEST = 3.0  # covariates are scaled down to this, so that a coefficient of 1 is a moderate change for every row
_SCATTERS = 10.0  # where log lives scatter by less than a tenth, a coefficient of 1 stands for this many scatters
_LEAST_SCATTER = 1e-7


class BadTerms(ValueError):
    """Terms that no family could take."""


class Label(NamedTuple):
    parameter: str
    term: str


class Known(NamedTuple):
    """The sum of a formula's offset() terms."""

    terms: Terms
    centre: float = 0.0


class Block(NamedTuple):
    """One formula's terms."""

    target: str  # a parameter's name, or TIME
    terms: Terms
    basis: Basis
    effect: Effect
    known: Known | None = None


@dataclass(frozen=True)
class Design:
    blocks: tuple[Block, ...]  # those that have terms
    labels: tuple[Label, ...]  # of the coefficients, in the order of their tables

    @property
    def effects(self) -> tuple[Effect, ...]:
        return tuple(block.effect for block in self.blocks)

    def covariates(self, frame: pd.DataFrame) -> Array:
        parts = (block.basis.covariates(block.terms.matrix(frame)) for block in self.blocks)
        known = (block.known.terms.matrix(frame) - block.known.centre for block in self.blocks if block.known)
        return np.hstack([np.empty((len(frame), 0)), *parts, *known])

    def as_taken(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Its columns, with the dtypes that say how the terms read them."""
        used = {name: values for terms in _every(self.blocks) for name, values in terms.for_rows(frame).items()}
        return pd.DataFrame(used, frame.index)

    def coefficients(self, model: Model, params: Sequence[Array]) -> Array:
        """From the parameters of the model with effects, along a new last axis in the order of `labels`."""
        base, params = model.base, np.broadcast_arrays(*params)
        own = list(params[: len(base.names)])
        intercepts = [kind.link(value) for kind, value in zip(base.parameters.values(), own, strict=True)]
        found: dict[Label, Real] = {}
        for target, terms, basis, effect, known in self.blocks:
            slopes = (effect.pilot + model.coefficients(params)[..., effect.columns]) @ basis.matrix.T
            found |= {Label(target, name): slopes[..., j] for j, name in enumerate(terms.names)}
            # The offset from the reference row to where all terms are 0
            to_zero = -slopes @ basis.centre - (known.centre if known else 0)
            changes = base.changes_with_time(own, to_zero) if effect.position is None else {effect.position: to_zero}
            for position, change in changes.items():
                intercepts[position] = intercepts[position] + change
        found |= {Label(name, INTERCEPT): value for name, value in zip(base.names, intercepts, strict=True)}
        return np.stack([found[label] for label in self.labels], axis=-1)


def targets(model: Model, on: str, terms: str, ancillary: Mapping[str, str] | None) -> dict[str, str]:
    """The terms for TIME and for each parameter, if the family can take them."""
    if ancillary is not None and not (
        isinstance(ancillary, Mapping) and all(isinstance(v, str) for v in ancillary.values())
    ):
        raise TypeError(f"ancillary must map parameters to terms, as {{'shape': 'group'}} does; got {ancillary!r:.60}")
    found: dict[str, str] = {}
    terms, strata = syntax.split(terms, "strata")
    for name, text in [(on, terms), *(ancillary or {}).items()]:
        no_terms = name == TIME and text.strip("~ ") == "1"
        target = TIME if no_terms else _target(model, name)
        if target in found:
            raise ValueError(f"{target} has terms both from the formula and from ancillary. Give them in one place")
        found[target] = text
    if strata:
        spread, levels = _target(model, _spread(model)), " * ".join(f"C({each})" for each in strata)
        found[spread] = f"{found[spread]} + {levels}" if spread in found else levels
    return found


def _spread(model: Model) -> str:
    """The parameter that stands for survreg's scale, of which each stratum has its own."""
    role = Role.SCALE if model.on_line else Role.SHAPE
    names = [name for name, kind in model.parameters.items() if kind.role is role and not kind.signed]
    if len(names := [name for name in names if name != HAZARD]) != 1:
        has = f"several: {', '.join(names)}" if names else "none"
        raise ValueError(
            f"strata() gives each level its own {role}, but {model.name} has {has}. Name the parameter that may "
            f"differ, as in ancillary={{{(names or model.names)[0]!r}: 'C(batch)'}}"
        )
    return names[0]


def _target(model: Model, name: str) -> str:
    tied = {model.names[i]: each for each in model.constraints for i in each.positions}
    others = ", ".join(repr(each) for each in model.names if each not in tied)
    instead = f"Name a parameter with on= instead: {others}" if others else "Choose another family"
    if name == TIME:
        if model.moving_support:
            raise ValueError(
                f"the support of {model.name} depends on its parameters, so on='time' does not suit it. {instead}"
            )
        if not follows_time(model):
            reason = (
                "cannot be shifted along the line" if model.on_line else "has a shape that depends on the unit of time"
            )
            raise ValueError(f"{model.name} {reason}, so on='time' does not suit it. {instead}")
        return TIME
    if name == TILT and name not in model.names:
        if not model.tilt:
            raise ValueError(f"{model.name} has no tilt. Use a Marshall–Olkin family, as moee.marshall_olkin makes")
        name = model.tilt
    if name not in model.names:
        listing = f"Terms can act on 'time', 'hazard', 'tilt' or a parameter of {model.name}: {', '.join(model.names)}."
        raise ValueError(unknown("target", name, [TIME, HAZARD, TILT, *model.names], listing))
    if name in tied:
        reason = "moves the support" if tied[name].on_data else "is tied to the other parameters by a constraint"
        raise ValueError(f"{name} {reason} of {model.name}, so it takes no terms")
    return name


class Learnt(NamedTuple):
    """One formula, with its values in the data."""

    terms: Terms
    matrix: Array
    known: Known | None
    offset: Array

    @classmethod
    def of(cls, text: str, frame: pd.DataFrame, taken: Collection[str]) -> "Learnt":
        rest, offsets = syntax.split(text, "offset")
        if not offsets:
            return cls(*Terms.learn(rest, frame, taken), None, np.zeros(len(frame)))
        known, values = Terms.learn(f"I({' + '.join(f'({each})' for each in offsets)})", frame)
        if not known.columns or any("categories" in state for _, state in known.spec.encoder_state.values()):
            raise ValueError(f"offset({offsets[0]}) must be a number that is computed from each row")
        return cls(*Terms.learn(rest, frame, taken), Known(known), values[:, 0])

    def of_rows(self, index: Array | slice) -> "Learnt":
        return self._replace(matrix=self.matrix[index], offset=self.offset[index])


def learn(formulas: Mapping[str, str], frame: pd.DataFrame, taken: Collection[str]) -> dict[str, Learnt]:
    """Those that have terms. `taken` are the columns that hold the lives."""
    try:
        learnt = {target: Learnt.of(text, frame, taken) for target, text in formulas.items()}
    except ValueError as error:
        raise BadTerms(error) from None
    return {target: each for target, each in learnt.items() if each.terms.names or each.known}


def columns_of(formulas: Iterable[Learnt | Block]) -> list[str]:
    """Of the data."""
    return list(dict.fromkeys(name for terms in _every(formulas) for name in terms.columns))


def _every(formulas: Iterable[Learnt | Block]) -> list[Terms]:
    formulas = list(formulas)
    return [*(each.terms for each in formulas), *(each.known.terms for each in formulas if each.known)]


def build(
    model: Model, learnt: Mapping[str, Learnt], rows: Rows, fixed: Mapping[str, float], guess: bool = True
) -> tuple[Design, Array]:
    """Also returns the covariates. `guess` says that each row is a whole life, and so tells of the coefficients."""
    labels = []
    for name in (*model.names, TIME):
        labels += [] if name in fixed or name == TIME else [Label(name, INTERCEPT)]
        labels += [Label(name, term) for term in learnt[name].terms.names] if name in learnt else []
    weight = rows.weight[0]
    if len(labels) > (count := np.count_nonzero(weight)):
        most = max((each.terms for each in learnt.values()), key=lambda terms: len(terms.names), default=None)
        source = f", {len(most.names)} of them from {', '.join(most.columns)}" if most else ""
        raise ValueError(
            f"the data cannot bear so many coefficients: there are {len(labels)}{source}, but only {count} rows"
        )
    _check_apart_from_time(model, learnt, weight)

    blocks, parts, start = [], [], 0
    offsets: list[Array] = []
    for target, (terms, matrix, known, offset) in learnt.items():
        centred = _can_be_centred(model, target, fixed, alone=len(learnt) == 1)
        basis = orthonormal(matrix, weight, terms.names, centred)
        covariates = basis.covariates(matrix)
        pilot, unit = np.zeros(len(terms.names)), 1.0
        on_hazard = target == HAZARD and fixed.get(HAZARD) == 1
        if power := _power_of_time(model, target):
            slopes, unit = _least_squares(model, rows, covariates, target, offset / power)
            if _is_in_time_units(model, target):
                slopes = slopes * model.on_line
            else:
                unit = min(_SCATTERS * unit, 1)
            if centred and guess:
                pilot, guess = power * slopes, False
        elif guess and on_hazard:
            pilot = _on_hazard(model, rows, matrix, terms.names, basis)
        scale = unit / np.maximum(1, np.abs(covariates).max(axis=0) / _TALLEST)
        position = None if target == TIME else model.names.index(target)
        effect = Effect(position, slice(start, start + len(pilot)), pilot / scale, on_hazard=on_hazard)
        if known:
            known = Known(known.terms, float(np.average(offset, weights=weight)) * centred)
            effect = effect._replace(known=sum(len(each.terms.names) for each in learnt.values()) + len(offsets))
            offsets.append(offset[:, None] - known.centre)
        blocks.append(Block(target, terms, basis._replace(matrix=basis.matrix * scale), effect, known))
        parts.append(covariates * scale)
        start += len(pilot)
    parts += offsets
    covariates = parts[0] if len(parts) == 1 else np.hstack([np.empty((len(weight), 0)), *parts])
    return Design(tuple(blocks), tuple(labels)), covariates


def moved_by_time(model: Model) -> list[str]:
    return [model.names[i] for i in model.changes_with_time([1.0] * len(model.names), 1.0)]


def _check_apart_from_time(model: Model, learnt: Mapping[str, Learnt], weight: Array) -> None:
    """Where time acts through one parameter alone, the same terms cannot act on both."""
    if TIME in learnt and len(moved := moved_by_time(model)) == 1 and moved[0] in learnt:
        both = TIME, moved[0]
        names = [f"{name} on {target}" for target in both for name in learnt[target].terms.names]
        orthonormal(np.hstack([learnt[target].matrix for target in both]), weight, names)


def _can_be_centred(model: Model, target: str, fixed: Collection[str], alone: bool) -> bool:
    """Only if the intercepts can take up a change of origin. A fixed value holds where all terms are 0."""
    if target != TIME:
        return target not in fixed
    moved = moved_by_time(model)
    additive = not model.movers and not any(
        model.parameters[name].signed and not model.on_line and model.parameters[name].unit for name in moved
    )
    return not set(moved) & set(fixed) and (additive or alone)


def _power_of_time(model: Model, target: str) -> int:
    """How a target's link follows the typical life, or its log; 0 if it does not."""
    if target == TIME:
        return 1
    kind = model.parameters[target]
    if kind.role in (Role.LOCATION, Role.LOG_LOCATION):
        return 1
    return kind.unit if kind.role is Role.SCALE and not kind.signed and model.span[0] == 0 else 0


def _is_in_time_units(model: Model, target: str) -> bool:
    return model.on_line or target != TIME and model.parameters[target].role is Role.LOCATION


def _on_hazard(model: Model, rows: Rows, matrix: Array, names: Sequence[str], basis: Basis) -> Array:
    """A first guess: under a Weibull, an effect on the hazard is that on time, in scatters and with the other sign."""
    centred = orthonormal(matrix, rows.weight[0], names)
    slopes, scatter = _least_squares(model, rows, centred.covariates(matrix), TIME, np.zeros(len(matrix)))
    return np.linalg.solve(basis.matrix, centred.matrix @ -slopes / scatter)


def _least_squares(model: Model, rows: Rows, covariates: Array, target: str, known: Array) -> tuple[Array, float]:
    """A first guess at the coefficients, which ignores the censoring, and the scatter of the lives about it."""
    lower, upper, weight = rows.lower[0], rows.upper[0], rows.weight[0]
    times = np.where(upper == np.inf, lower, np.where(lower == -np.inf, upper, lower / 2 + upper / 2))
    in_time_units = _is_in_time_units(model, target)
    response = (times if in_time_units else np.log(times)) - known
    weight = weight * np.isfinite(response)
    if not weight.any():
        return np.zeros(covariates.shape[1]), 1.0
    response = np.where(weight > 0, response, 0)
    response = response - np.average(response, weights=weight)
    guess = (weight * response) @ covariates / weight.sum()

    # With heavy censoring most times may be one and the same, and the failures show the scatter.
    squares, failed = (response - covariates @ guess) ** 2, weight * (upper < np.inf)
    scatter = float(np.sqrt(max(squares @ each / max(each.sum(), 1) for each in (weight, failed))))
    return guess, (scatter or 1.0) if in_time_units else max(scatter, _LEAST_SCATTER)
