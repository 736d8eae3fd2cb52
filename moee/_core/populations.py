"""Models of units that are not all alike: a cured share, a mixture, and parts in series or in parallel.

Each is cached, so that the same parts give the same model, which is how fits are known to be nested.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial, reduce
from itertools import accumulate

import numpy as np

from .law import Law
from .links import Cure
from .model import Combination, Hints, Limit, Model, Params, Part, Relatives, Submodel, Towards, UnboundedPath
from .networks import Network
from .numerics import Mask, Real
from .parameters import SHARE, Condition, Constraint, Parameter, Role, unique_names
from .structures import Mixture, Parallel, Series, Structure, WholeLaw, needed, needing

_WORDS = {
    Mixture: ("mixture({})", "mixture of {}", "F = weight·F1 + (1 - weight)·F2"),
    Series: ("series({})", "{} in series", "S is the product of the parts' survival functions"),
    Parallel: ("parallel({})", "{} in parallel", "F is the product of the parts' distribution functions"),
}
_SOONER, _LATER = -1, 1

# A fit also tries the simpler models that are left when parts vanish, and each free part can double their number.
MOST_FREE_PARTS = 8
_KEPT = 4 * 2**MOST_FREE_PARTS


@lru_cache(_KEPT)
def cure(parent: Model) -> Model:
    def law(cured: Real, *params: Real) -> Law:
        own, link = parent.law(*params), Cure(cured)
        ceiling = link.value(np.asarray(np.inf if own.ceiling is None else own.ceiling))
        return Law(own.axis, [*own.links, link], own.tails, ceiling, own.breakpoints)

    names = unique_names(parent.names, ["cured"])
    none_cured = Limit("cured", Towards.ZERO, parent, lambda t, *params: (1 / t, *params))
    contained, limits, _ = inherited(parent, cure, ["cured", *names])
    can_be_fitted = parent.free_parts < MOST_FREE_PARTS
    made = parent.derived(
        f"cure({parent.name})",
        f"{parent.title} with a cured share",
        f"S = cured + (1 - cured)·S0, with S0 from {parent.name}",
        law,
        dict(zip(["cured", *names], [SHARE, *parent.parameters.values()], strict=True)),
        offset=1,
    )
    return replace(
        made,
        span=(parent.span[0], np.inf),
        support=f"{parent.support}, or never",
        constraints=tuple(each._replace(loose=_bounds_upper_end(each, 1 + len(names))) for each in made.constraints),
        paper=parent.paper,
        known_as=f"{parent.mention} with a cured share",
        relatives=Relatives(contained, (*_simplest_first([none_cured]), *limits)) if can_be_fitted else Relatives(),
    )


def inherited(parent: Model, make: Callable[[Model], Model], names: Sequence[str]) -> Relatives:
    """The relatives of `make(parent)` that are made of the parent's. Its `names` end with those for the parent's."""
    count = len(names) - len(parent.names)

    def keeping_own(mapping: Callable[..., Params], leading: int = 0) -> Callable[..., Params]:
        end = leading + count
        return lambda *given: (*given[leading:end], *mapping(*given[:leading], *given[end:]))

    renamed = dict(zip(parent.names, names[count:], strict=True))
    contains = (Submodel(make(each.model), keeping_own(each.params), each.caveat) for each in parent.relatives.contains)
    limits = (
        each._replace(
            parameter=renamed[each.parameter], model=make(each.model), path=keeping_own(each.path, 1), advice=""
        )
        for each in parent.relatives.limits
        if not each.model.moving_support
    )
    return Relatives(tuple(contains), tuple(limits))


def _bounds_upper_end(constraint: Constraint, count: int) -> bool:
    """Units that never fail may be seen beyond that end."""
    if not constraint.on_data or constraint.loose:
        return constraint.loose
    with np.errstate(all="ignore"):
        position, some = constraint.positions[0], np.full(count, 0.5)
        near, far = (constraint.room(position, some, 1.0, greatest) for greatest in (2.0, 3.0))
    return not np.array_equal(np.array(near), np.array(far), equal_nan=True)


@lru_cache(_KEPT)
def combined(kind: type[Structure], models: tuple[Model, ...]) -> Model:
    parts, is_mixture = placed(models), kind is Mixture
    combination = Combination(kind, parts, parts[-1].positions.stop if is_mixture else None)
    k = needed(kind, len(models))
    voting = f"k_out_of_n({k}, {{}})", f"{k} out of {{}}", f"S is the chance that at least {k} of the parts work"
    lowers, uppers = (sorted(ends, reverse=True) for ends in zip(*(model.span for model in models), strict=True))
    span = (lowers[-1], uppers[0]) if is_mixture else (lowers[k - 1], uppers[k - 1])
    own = {"weight": SHARE} if is_mixture else {}
    made = of_parts(parts, _WORDS.get(kind, voting), lambda *params: WholeLaw(combination.structure, params), span, own)
    can_be_fitted = sum(model.free_parts for model in models) <= MOST_FREE_PARTS
    return replace(
        made,
        combinations=(combination, *made.combinations),
        relatives=Relatives(limits=tuple(_without_a_part(combination, made.names)) if can_be_fitted else ()),
    )


@lru_cache(_KEPT)
def network(kind: type[Network], models: tuple[Model, ...]) -> Model:
    """Its like parts cannot change places, so a fit must not know it as a Combination."""
    parts = placed(models)
    lower, upper = (float(kind.life(ends)) for ends in zip(*(model.span for model in models), strict=True))
    words = "network({})", "network of {}", "S is the chance that all the parts on some path work"
    return of_parts(
        parts, words, lambda *params: WholeLaw(Combination(kind, parts).structure, params), (lower, upper), {}
    )


def placed(models: Sequence[Model]) -> tuple[Part, ...]:
    return tuple(map(Part, models, accumulate((len(model.names) for model in models), initial=0)))


def of_parts(
    parts: Sequence[Part],
    words: tuple[str, str, str],
    law: Callable[..., Law],
    span: tuple[float, float],
    own: dict[str, Parameter],
) -> Model:
    """A model with the parts' parameters and then its `own`. The `words` are its call, its title and its formula."""
    models, moved = [part.model for part in parts], [part.model.behind(part.start) for part in parts]
    names = unique_names([f"{name}{i}" for i, model in enumerate(models, 1) for name in model.names], own)
    kinds = [each.defaulting(None) for model in models for each in model.parameters.values()]
    call, title, formula = words
    name = call.format(", ".join(model.name for model in models))
    return Model(
        name,
        title.format(" and ".join(model.title for model in models)),
        formula,
        dict(zip(names, kinds, strict=True)) | own,
        law,
        span=span,
        condition=all_of([part.condition for part in moved if part.condition]),
        constraints=tuple(each._replace(loose=each.on_data) for part in moved for each in part.constraints),
        combinations=tuple(inner for part in moved for inner in part.combinations),
        reach=min(model.reach for model in models),
        depth=max(model.depth for model in models),
        known_as=name,
        hints=Hints(
            centred=False,
            typed=any(model.hints.typed for model in models),
            noisy=any(model.hints.noisy for model in models),
            unbounded_path=_any_of([part.hints.unbounded_path for part in moved if part.hints.unbounded_path]),
        ),
    )


def all_of(conditions: list[Condition]) -> Condition | None:
    def all_hold(*params: Real) -> Mask:
        return reduce(np.logical_and, [condition.holds(*params) for condition in conditions])

    return Condition(all_hold, "; ".join(dict.fromkeys(each.text for each in conditions))) if conditions else None


def _any_of(unbounded_paths: list[UnboundedPath]) -> UnboundedPath | None:
    def any_reached(params: Params, late: Real) -> Mask:
        return reduce(np.logical_or, [unbounded_path.reached(params, late) for unbounded_path in unbounded_paths])

    return UnboundedPath(any_reached, unbounded_paths[0].text) if unbounded_paths else None


def _without_a_part(combination: Combination, names: Sequence[str]) -> list[Limit]:
    """The simpler models that are left when a part has no units, never fails, or has always failed."""
    models, simplest, with_cure = [part.model for part in combination.parts], [], []
    for i, part in reversed(list(enumerate(combination.parts))):
        position = _leading(part.model)
        if part.model in models[i + 1 :] or position is None and combination.kind is not Mixture:
            continue
        others = (*models[:i], *models[i + 1 :])
        if combination.kind is Mixture:
            towards, rest = Towards.INFINITY if i else Towards.ZERO, others[0]
            simplest.append(Limit("weight", towards, rest, partial(_emptied, part, rest, towards), drops_a_part=True))
        if position is None:
            continue
        name, sign = names[part.start + position], np.sign(list(part.model.parameters.values())[position].unit or 1)
        if combination.kind is Mixture:
            with_cure.append(Limit(name, Towards(_LATER * sign), cure(rest), partial(_cured, part, rest, bool(i))))
            continue
        for side in (_LATER, _SOONER):
            k = needed(combination.kind, len(models)) - (side == _LATER)
            if 1 <= k <= len(others):
                rest = others[0] if len(others) == 1 else combined(needing(k, len(others)), others)
                path = partial(_moved_away, part, rest, side)
                simplest.append(Limit(name, Towards(side * sign), rest, path, drops_a_part=True))
    return _simplest_first(simplest + with_cure)


def _simplest_first(limits: Sequence[Limit]) -> list[Limit]:
    """With the models that are left when these lose parts in turn, so that a message can name the last of them."""

    def both(outer: Limit, inner: Limit, t: Real, *params: Real) -> Params:
        return outer.path(t, *inner.path(t, *params))

    by_model = {limit.model: limit for limit in limits}
    for outer in limits:
        for inner in outer.model.relatives.limits:
            if inner.drops_a_part and inner.model not in by_model:
                path = partial(both, outer, inner)
                by_model[inner.model] = outer._replace(model=inner.model, path=path, drops_a_part=True)
    return sorted(by_model.values(), key=lambda limit: len(limit.model.names))


def _leading(model: Model) -> int | None:
    """The position of a parameter that runs off when the whole law moves along the axis."""
    roles = (Role.LOCATION,) if model.on_line else (Role.SCALE, Role.LOG_LOCATION)
    return next((i for i, kind in enumerate(model.parameters.values()) if kind.role in roles), None)


def _moved_away(part: Part, rest: Model, side: int, t: Real, *params: Real) -> Params:
    """The parameters of `rest`, with those of a typical form of the part put in. For side 0 it stays where they are."""
    law = rest.law(*params)
    middle, spread = law.axis.value(law.rough_middle()), law.spread()
    size = spread if part.model.on_line else (np.abs(middle) + spread) * np.power(t, float(side))
    centre = middle + side * spread * 2 * np.log(t)
    own = [kind.typical(size, centre) for kind in part.model.parameters.values()]
    return (*params[: part.start], *own, *params[part.start :])


def _emptied(part: Part, rest: Model, towards: Towards, t: Real, *params: Real) -> Params:
    return (*_moved_away(part, rest, 0, t, *params), 1 / t if towards is Towards.ZERO else 1 - 1 / t)


def _cured(part: Part, rest: Model, is_second: bool, t: Real, cured: Real, *params: Real) -> Params:
    return (*_moved_away(part, rest, _LATER, t, *params), 1 - cured if is_second else cured)
