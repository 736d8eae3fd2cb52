"""The record of all that is true of a family."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from .law import Law
from .numerics import Array, Mask, Real, outside
from .parameters import Condition, Constraint, Mover, Parameter, Reciprocal, Role, WeibullPart
from .structures import Structure

Params: TypeAlias = Sequence[Real] | Array  # a value or an array for each parameter, in the family's order


class Submodel(NamedTuple):
    """A family that is a special case of this one."""

    model: "Model"
    params: Callable[..., Params]  # from its parameters to ours; NaN stands for a value that does not matter
    caveat: str = ""  # why the chi-square law fails for the likelihood ratio


class Towards(IntEnum):
    """The lower or the upper end of a parameter's range, whatever those are."""

    ZERO = -1
    INFINITY = 1


class Limit(NamedTuple):
    """A family that this one approaches as a parameter runs off."""

    parameter: str
    towards: Towards
    model: "Model"
    path: Callable[..., Params]  # from (t, *its parameters) to ours, whose law tends to its own as t grows
    fitted: bool = True  # if not, it is only named
    advice: str = ""  # a sentence for a fit that ends there
    drops_a_part: bool = False  # of a mixture or a system


class Part(NamedTuple):
    model: "Model"
    start: int  # the position of its first parameter

    @property
    def positions(self) -> slice:
        return slice(self.start, self.start + len(self.model.names))


class Combination(NamedTuple):
    """Where a mixture, or a system in series or in parallel, lies among a family's parameters."""

    kind: type[Structure]
    parts: tuple[Part, ...]
    weight: int | None = None  # the position of a mixture's
    age: float = 0.0  # of the parts, at the family's time 0

    def structure(self, params: Params) -> Structure:
        laws = [part.model.law(*params[part.positions]) for part in self.parts]
        return self.kind(laws) if self.weight is None else self.kind(laws, params[self.weight])

    def moved(self, offset: int, age: float = 0.0) -> "Combination":
        parts = tuple(Part(part.model, part.start + offset) for part in self.parts)
        return Combination(self.kind, parts, None if self.weight is None else self.weight + offset, self.age + age)


class UnboundedPath(NamedTuple):
    """Parameters along which the likelihood of any exact failures grows without limit."""

    reached: Callable[[Params, Real], Mask]  # of (params, the upper quartile of the failure times)
    text: str  # completes "the likelihood grows without limit as …"


class ClosedForms(NamedTuple):
    """Functions of the parameters that take the place of the general method."""

    mean: Callable[..., Real] | None = None
    median: Callable[..., Real] | None = None
    mode: Callable[..., Real] | None = None
    mean_residual_life: Callable[..., Real] | None = None  # of the age, and then the parameters
    hazard_trend: Callable[..., Real] | None = None  # 1, 0 or −1 for a hazard that rises, is constant or falls


class Fault(NamedTuple):
    where: Array
    text: str


class Relatives(NamedTuple):
    """No usable fit lies below theirs, and `lr_test` knows them to be nested."""

    contains: tuple[Submodel, ...] = ()
    limits: tuple[Limit, ...] = ()
    baseline: "Model | None" = None  # the family of which this is the tilt, and nothing more


class Hints(NamedTuple):
    """What the search may rely on, and what it must beware of."""

    one_maximum: bool = False  # a sharp maximum of the likelihood is the highest, so one start is enough
    as_tilted_weibull: Mapping[str, WeibullPart] = {}  # for exact derivatives on right-censored data
    centred: bool = True  # its one scale parameter, if it has just one, moves the whole law along its half-line
    typed: bool = False  # it has a user's formula in it, so the likelihood is checked for rounding at the estimate
    noisy: bool = False  # that formula is called as it was typed
    uncharted: bool = False  # it may have unbounded paths that nobody has written down
    spike: Callable[[Sequence[float]], bool] | None = None  # given fixed values (NaN if free): can f(0) run away?
    unbounded_path: UnboundedPath | None = None


class InR(NamedTuple):
    """How its flat functions follow R's of the same name."""

    reciprocal: Reciprocal | None = None
    inverts_upper_tail: bool = False  # its generator does
    joins_two_uniforms: bool = False  # for each draw
    in_reliar: bool = False


class Effect(NamedTuple):
    """The covariates `columns` act on one parameter through its link, or on time.

    Their *offset* for a row is covariates @ (pilot + coefficients), and any part that is known.
    """

    position: int | None  # of the parameter; None for time
    columns: slice  # of the rows' covariates, and likewise of the coefficients
    pilot: Array  # a first guess, from which the coefficients count
    known: int | None = None  # the column of the covariates that holds that part. These follow all the others
    on_hazard: bool = False  # whether that parameter is a factor on the hazard, and is 1 where all terms are 0

    def offset(self, coefficients: Array, covariates: Array) -> Array:
        """With the rows in place of the coefficients, along the last axis."""
        fitted = (self.pilot + coefficients[..., self.columns]) @ covariates[:, self.columns].T
        return fitted if self.known is None else fitted + covariates[:, self.known]


@dataclass(frozen=True, eq=False)
class Model:
    """Its own fields are the mathematics. The last five hold what only fitting, or only R, cares about.

    With `effects` it is a regression. Its parameters are then the family's and then the coefficients, and its `law` is
    the family's at the *reference row*, where all covariates are 0.
    """

    name: str
    title: str
    formula: str
    parameters: dict[str, Parameter]
    law: Callable[..., Law]

    span: tuple[float, float] = (0.0, np.inf)  # the union of the supports over all parameters
    support: str = ""  # in words, if it is not the span
    condition: Condition | None = None
    constraints: tuple[Constraint, ...] = ()
    movers: tuple[Mover, ...] = ()
    combinations: tuple[Combination, ...] = ()  # those that it is made of, the outermost first
    closed_forms: ClosedForms = ClosedForms()
    reach: float = np.inf  # the log-odds out to which the law can be trusted
    depth: int = 0  # how many makers are nested in it that evaluate their parts several times for each value
    paper: str = ""  # the probability paper on which it is straight
    known_as: str = ""  # how messages speak of it, if not by its title and name

    relatives: Relatives = Relatives()
    hints: Hints = Hints()
    in_r: InR = InR()
    effects: tuple[Effect, ...] = ()
    without_effects: "Model | None" = None  # read it as `base`

    def __post_init__(self) -> None:
        object.__setattr__(self, "support", self.support or "({:g}, {:g})".format(*self.span))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.parameters)

    @cached_property
    def ranges(self) -> tuple[tuple[float, float], ...]:
        """Of each parameter, without their ends."""
        return tuple((kind.floor, kind.top) for kind in self.parameters.values())

    @cached_property
    def tilt(self) -> str | None:
        return next((name for name, kind in self.parameters.items() if kind.role is Role.TILT), None)

    @cached_property
    def moving_support(self) -> bool:
        return any(constraint.on_data for constraint in self.constraints)

    @cached_property
    def may_be_defective(self) -> bool:
        """Whether, at some parameters, some units never fail."""
        return bool(self._some_law().defective.any())

    @cached_property
    def cured_shares(self) -> list[int]:
        """The positions of the shares that are not a mixture's weight."""
        weights = [each.weight for each in self.combinations]
        return [i for i, kind in enumerate(self.parameters.values()) if kind.role is Role.SHARE and i not in weights]

    @cached_property
    def free_parts(self) -> int:
        """How many families with parameters it is made of. A cured share counts as one, as does a tilt of a tilt."""
        further = [sum(bool(part.model.names) for part in each.parts) - 1 for each in self.combinations]
        families = bool(self.names) + sum(max(each, 0) for each in further)
        tilts = [kind.role for kind in self.parameters.values()].count(Role.TILT)
        return max(families, tilts) + len(self.cured_shares)

    @cached_property
    def has_linear_scale(self) -> bool:
        return self._some_law().axis.has_linear_scale

    def _some_law(self) -> Law:
        some = [
            np.array([-0.5, 0.5] if kind.signed else [kind.some(0.5), kind.some(1.5)])
            for kind in self.parameters.values()
        ]
        with np.errstate(all="ignore"):
            return self.law(*some)

    @property
    def on_line(self) -> bool:
        """Whether the support has no lower end."""
        return self.span[0] == -np.inf and not self.moving_support

    @property
    def mention(self) -> str:
        return self.known_as or f"the {self.title} ('{self.name}')"

    def derived(
        self,
        name: str,
        title: str,
        formula: str,
        law: Callable[..., Law],
        parameters: Mapping[str, Parameter] | None = None,
        offset: int = 0,
    ) -> "Model":
        """A model made from this one, with `offset` more parameters in front.

        It keeps the support, the rules on the parameters and the hazards of fitting, and nothing else.
        """
        count = len(self.names)
        own, condition, spike, unbounded_path = (
            slice(offset, offset + count),
            self.condition,
            self.hints.spike,
            self.hints.unbounded_path,
        )
        return Model(
            name,
            title,
            formula,
            {key: kind.defaulting(None) for key, kind in (parameters or self.parameters).items()},
            law,
            span=self.span,
            support=self.support,
            condition=condition and Condition(lambda *params: condition.holds(*params[own]), condition.text),
            constraints=tuple(constraint.moved(offset, count) for constraint in self.constraints),
            movers=tuple(mover.moved(offset, count) for mover in self.movers),
            combinations=tuple(combination.moved(offset) for combination in self.combinations),
            reach=self.reach,
            depth=self.depth,
            hints=Hints(
                centred=self.hints.centred,
                uncharted=self.hints.uncharted,
                typed=self.hints.typed,
                noisy=self.hints.noisy,
                spike=spike and (lambda fixed: spike(fixed[own])),
                unbounded_path=unbounded_path
                and unbounded_path._replace(reached=lambda params, late: unbounded_path.reached(params[own], late)),
            ),
        )

    def behind(self, offset: int) -> "Model":
        """For the rules on its parameters, when those stand in a longer list with `offset` others in front."""
        return self.derived(self.name, self.title, self.formula, self.law, offset=offset)

    def holding(self, name: str, value: float) -> "Model":
        """The special case with one parameter at this value, of a family with no constraints."""
        position, suffix = self.names.index(name), f" of {name} {value:g}"

        def law(*params: Real) -> Law:
            return self.law(*params[:position], value, *params[position:])

        rest = {key: kind for key, kind in self.parameters.items() if key != name}
        parts = {key: part for key, part in self.hints.as_tilted_weibull.items() if key != name and value == 1}
        held = self.derived(self.name, self.title + suffix, self.formula, law, rest)
        return replace(held, known_as=self.mention + suffix, hints=self.hints._replace(as_tilted_weibull=parts))

    @property
    def base(self) -> "Model":
        """The family that each row follows."""
        return self.without_effects or self

    def coefficients(self, params: Params) -> Array:
        """Along a new last axis."""
        own = params[len(self.base.names) :]
        return np.stack(np.broadcast_arrays(*own), axis=-1) if len(own) else np.empty((*np.shape(params[0]), 0))

    def offsets(self, params: Params, covariates: Array) -> list[Array]:
        """For each effect, with the rows as a new last axis."""
        return [each.offset(self.coefficients(params), covariates) for each in self.effects]

    def by_row(self, reference: Sequence[Array], offsets: Sequence[Array]) -> list[Array]:
        """The family's parameters at these offsets from its parameters at the reference row. All must broadcast."""
        kinds, params = list(self.base.parameters.values()), list(reference)
        for effect, offset in zip(self.effects, offsets, strict=True):
            if effect.position is not None:
                params[effect.position] = kinds[effect.position].along_link(params[effect.position], offset)
        for effect, offset in zip(self.effects, offsets, strict=True):
            if effect.position is None:
                for position, change in self.base.changes_with_time(params, offset).items():
                    params[position] = kinds[position].along_link(params[position], change)
        return params

    def at_rows(self, params: Params, covariates: Array) -> list[Array]:
        """The family's parameters, with a new last axis that has the rows where they differ by row."""
        reference = [np.asarray(value)[..., None] for value in params[: len(self.base.names)]]
        return self.by_row(reference, self.offsets(params, covariates))

    def changes_with_time(self, params: Sequence[Real], offset: Real) -> dict[int, Real]:
        """What happens to each parameter's link when life is multiplied by e^offset, or on the line shifted by it."""
        changes: dict[int, Real] = {}
        for position, kind in enumerate(self.parameters.values()):
            if kind.role is (Role.LOCATION if self.on_line else Role.LOG_LOCATION):
                changes[position] = offset
            elif kind.unit and not self.on_line:
                factor = kind.unit * offset
                changes[position] = params[position] * np.expm1(factor) if kind.signed else factor
        return changes | {mover.position: offset * mover.slope(params) for mover in self.movers}

    def in_range(self, params: Params) -> Mask:
        inside: Mask = np.True_
        for kind, value in zip(self.parameters.values(), params, strict=True):
            inside = inside & kind.admits(value)
        return inside

    def meets_condition(self, params: Params) -> Mask:
        return self.condition.holds(*params) if self.condition else np.True_

    def valid(self, params: Params) -> Mask:
        return self.in_range(params) & self.meets_condition(params)

    def all_valid(self, params: Sequence[Array]) -> bool:
        """A quick test, which may say no at the closed end of a range."""
        for value, (floor, top) in zip(params, self.ranges, strict=True):
            if value.size and outside(value, floor, top) is not None:
                return False
        return not self.condition or bool(self.condition.holds(*params).all())

    def faults(self, params: Params) -> list[Fault]:
        """Where the parameters are invalid, with the rule that they break. NaN is missing, not invalid."""
        found = []
        for (name, kind), value in zip(self.parameters.items(), params, strict=True):
            broken = np.asarray(~kind.admits(value) & ~np.isnan(value))
            if broken.any():
                found.append(Fault(broken, f"{name} must be {kind.rule}, got {np.asarray(value)[broken].flat[0]:g}"))
        if self.condition and (broken := np.asarray(self.in_range(params) & ~self.meets_condition(params))).any():
            found.append(Fault(broken, self.condition.text))
        return found
