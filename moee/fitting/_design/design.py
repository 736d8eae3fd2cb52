"""Which terms act on what, and the coefficients that users read."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core.messages import unknown
from ..._core.model import Model
from ..._core.numerics import Array, Real
from ..._core.parameters import Role
from ..._lifedata.rows import Rows
from .._likelihood.effects import Effect, changes_with_time, follows_time
from .basis import Basis, orthonormal
from .formulas import Terms

TIME, TILT, INTERCEPT = "time", "tilt", "Intercept"

_TALLEST = 3.0  # covariates are scaled down to this, so that a coefficient of 1 is a moderate change for every row
_SCATTERS = 10.0  # where log lives scatter by less than a tenth, a coefficient of 1 stands for this many scatters


class BadTerms(ValueError):
    """Terms that no family could take."""


class Label(NamedTuple):
    parameter: str
    term: str


class Block(NamedTuple):
    """One formula's terms."""

    target: str  # a parameter's name, or TIME
    terms: Terms
    basis: Basis
    effect: Effect


@dataclass(frozen=True)
class Design:
    blocks: tuple[Block, ...]  # those that have terms
    labels: tuple[Label, ...]  # of the coefficients, in the order of their tables

    @property
    def effects(self) -> tuple[Effect, ...]:
        return tuple(block.effect for block in self.blocks)

    @property
    def columns(self) -> list[str]:
        """Of the data."""
        return list(dict.fromkeys(name for block in self.blocks for name in block.terms.columns))

    def covariates(self, frame: pd.DataFrame) -> Array:
        parts = (block.basis.covariates(block.terms.matrix(frame)) for block in self.blocks)
        return np.hstack([np.empty((len(frame), 0)), *parts])

    def as_taken(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Its columns, with the dtypes that say how the terms read them."""
        used = {name: values for block in self.blocks for name, values in block.terms.for_rows(frame).items()}
        return pd.DataFrame(used, frame.index)

    def coefficients(self, base: Model, params: Sequence[Array]) -> Array:
        """From the parameters of the model with effects, along a new last axis in the order of `labels`."""
        params = np.broadcast_arrays(*params)
        own, count = list(params[: len(base.names)]), len(base.names)
        intercepts = [kind.link(value) for kind, value in zip(base.parameters.values(), own, strict=True)]
        found: dict[Label, Real] = {}
        for target, terms, basis, effect in self.blocks:
            slopes = (effect.pilot + np.stack(params[count:][effect.columns], axis=-1)) @ basis.matrix.T
            found |= {Label(target, name): slopes[..., j] for j, name in enumerate(terms.names)}
            to_zero = -slopes @ basis.centre  # the offset from the reference row to where all terms are 0
            changes = changes_with_time(base, own, to_zero) if effect.position is None else {effect.position: to_zero}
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
    for name, text in [(on, terms), *(ancillary or {}).items()]:
        no_terms = name == TIME and text.strip("~ ") == "1"
        target = TIME if no_terms else _target(model, name)
        if target in found:
            raise ValueError(f"{target} has terms both from the formula and from ancillary. Give them in one place")
        found[target] = text
    return found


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
        listing = f"Terms can act on 'time', 'tilt' or a parameter of {model.name}: {', '.join(model.names)}."
        raise ValueError(unknown("target", name, [TIME, TILT, *model.names], listing))
    if name in tied:
        reason = "moves the support" if tied[name].on_data else "is tied to the other parameters by a constraint"
        raise ValueError(f"{name} {reason} of {model.name}, so it takes no terms")
    return name


def build(
    model: Model,
    formulas: Mapping[str, str],
    frame: pd.DataFrame,
    rows: Rows,
    fixed: Collection[str],
    taken: Collection[str],
) -> tuple[Design, Array]:
    """Also returns the covariates. `taken` are the columns that hold the lives."""
    try:
        learnt = {target: Terms.learn(text, frame, taken) for target, text in formulas.items()}
    except ValueError as error:
        raise BadTerms(error) from None
    learnt = {target: pair for target, pair in learnt.items() if pair[0].names}
    labels = []
    for name in (*model.names, TIME):
        labels += [] if name in fixed or name == TIME else [Label(name, INTERCEPT)]
        labels += [Label(name, term) for term in learnt[name][0].names] if name in learnt else []
    weight = rows.weight[0]
    if len(labels) > (count := np.count_nonzero(weight)):
        most = max(learnt.values(), key=lambda pair: len(pair[0].names), default=None)
        source = f", {len(most[0].names)} of them from {', '.join(most[0].columns)}" if most else ""
        raise ValueError(
            f"the data cannot bear so many coefficients: there are {len(labels)}{source}, but only {count} rows"
        )
    _check_apart_from_time(model, learnt, weight)

    blocks, parts, start, piloted = [], [], 0, False
    for target, (terms, matrix) in learnt.items():
        centred = _can_be_centred(model, target, fixed, alone=len(learnt) == 1)
        basis = orthonormal(matrix, weight, terms.names, centred)
        covariates = basis.covariates(matrix)
        pilot, unit = np.zeros(len(terms.names)), 1.0
        if power := _power_of_time(model, target):
            guess, unit = _least_squares(model, rows, covariates, target)
            if centred and not piloted:
                pilot, piloted = power * guess, True
        scale = unit / np.maximum(1, np.maximum(covariates.max(axis=0), -covariates.min(axis=0)) / _TALLEST)
        position = None if target == TIME else model.names.index(target)
        effect = Effect(position, slice(start, start + len(pilot)), pilot / scale)
        blocks.append(Block(target, terms, basis._replace(matrix=basis.matrix * scale), effect))
        parts.append(covariates * scale)
        start += len(pilot)
    return Design(tuple(blocks), tuple(labels)), parts[0] if len(parts) == 1 else np.hstack(
        [np.empty((len(frame), 0)), *parts]
    )


def moved_by_time(model: Model) -> list[str]:
    return [model.names[i] for i in changes_with_time(model, [1.0] * len(model.names), 1.0)]


def _check_apart_from_time(model: Model, learnt: Mapping[str, tuple[Terms, Array]], weight: Array) -> None:
    """Where time acts through one parameter alone, the same terms cannot act on both."""
    if TIME in learnt and len(moved := moved_by_time(model)) == 1 and moved[0] in learnt:
        both = TIME, moved[0]
        names = [f"{name} on {target}" for target in both for name in learnt[target][0].names]
        orthonormal(np.hstack([learnt[target][1] for target in both]), weight, names)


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


def _least_squares(model: Model, rows: Rows, covariates: Array, target: str) -> tuple[Array, float]:
    """A first guess at the coefficients, which ignores the censoring, and the size of a moderate change in one."""
    lower, upper, weight = rows.lower[0], rows.upper[0], rows.weight[0]
    times = np.where(upper == np.inf, lower, np.where(lower == -np.inf, upper, lower / 2 + upper / 2))
    in_time_units = model.on_line or target != TIME and model.parameters[target].role is Role.LOCATION
    response = times if in_time_units else np.log(times)
    weight = weight * np.isfinite(response)
    if not weight.any():
        return np.zeros(covariates.shape[1]), 1.0
    response = np.where(weight > 0, response, 0)
    response = response - np.average(response, weights=weight)
    guess = (weight * response) @ covariates / weight.sum()

    # With heavy censoring most times may be one and the same, and the failures show the scatter.
    squares, failed = (response - covariates @ guess) ** 2, weight * (upper < np.inf)
    scatter = float(np.sqrt(max(squares @ each / max(each.sum(), 1) for each in (weight, failed))))
    if in_time_units:
        return guess * model.on_line, scatter or 1.0
    return guess, float(np.clip(_SCATTERS * scatter, 1e-6, 1))
