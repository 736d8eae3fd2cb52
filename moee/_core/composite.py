"""Models made from other models."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .axes import Mixed
from .by_value import ByValue, Curves
from .incomplete import Beta
from .law import Law, Tail
from .links import EXPM1, Tilt, survival_power
from .model import Hints, Model, Params, Relatives, Submodel, UnboundedPath
from .numerics import Array, Mask, Real, log1mexp, log_probability_between, softplus
from .parameters import SHAPE, TILT, Condition, Constraint, Room, WeibullPart, unique_names
from .roots import maximise

# The Marshall–Olkin tilt of any model: a shift of its log-odds.


class Parts(NamedTuple):
    tilt: Real
    baseline: Params


def split(model: Model, params: Params) -> Parts:
    """The parameters of a tilt, which has its own first or last."""
    return Parts(params[0], params[1:]) if model.names[0] == model.tilt else Parts(params[-1], params[:-1])


def join(model: Model, tilt: Real, baseline: Params) -> Params:
    return (tilt, *baseline) if model.names[0] == model.tilt else (*baseline, tilt)


def tilted(
    baseline: Model, known: dict[Model, Model], name: str = "", names: tuple[str, ...] = (), tilt: str = "alpha"
) -> Model:
    """The family over `baseline`. `names` renames the parameters, and places the tilt first or last.

    It contains the tilt of whatever the baseline contains, and likewise for limits. `known` holds the tilts that
    have been made, by their baselines, and gains those of the relatives.
    """
    order = names or (tilt, *unique_names(baseline.names, [tilt]))
    first = order[0] == tilt
    own = slice(1, None) if first else slice(0, -1)
    renamed = dict(zip(baseline.names, order[own], strict=True))
    kinds = {renamed[key]: kind for key, kind in baseline.parameters.items()}

    def law(*params: Real) -> Law:
        return baseline.law(*params[own]).then(Tilt(params[0 if first else -1]))

    model = baseline.derived(
        name or f"marshall_olkin({baseline.name})",
        f"Marshall–Olkin {baseline.title}",
        f"S = {tilt}·S0/(F0 + {tilt}·S0), with F0 = 1 - S0 from {baseline.name}({', '.join(order[own])})",
        law,
        {key: kinds.get(key, TILT) for key in order},
        offset=int(first),
    )

    # A second tilt reaches nothing that the first did not.
    inherited = Relatives() if baseline.relatives.baseline else baseline.relatives
    contains, limits = [Submodel(baseline, lambda *params: join(model, 1.0, params))], []
    for submodel in inherited.contains:
        smaller = _tilt_of(submodel.model, known)
        contains.append(Submodel(smaller, _keeping_tilt(smaller, model, submodel.params), submodel.caveat))
    for limit in inherited.limits:
        smaller = _tilt_of(limit.model, known)
        path = _keeping_tilt(smaller, model, limit.path, leading=1)
        limits.append(limit._replace(parameter=renamed[limit.parameter], model=smaller, path=path, advice=""))

    parts = {renamed[key]: part for key, part in baseline.hints.as_tilted_weibull.items()}
    parts = parts | {tilt: WeibullPart.TILT} if parts and not baseline.relatives.baseline else {}
    return replace(
        model,
        known_as="" if name else f"the tilt of {baseline.mention}",
        relatives=Relatives(tuple(contains), tuple(limits), baseline),
        hints=model.hints._replace(as_tilted_weibull=parts),
    )


def _tilt_of(relative: Model, known: dict[Model, Model]) -> Model:
    if relative not in known:
        known[relative] = tilted(relative, known)
    return known[relative]


def _keeping_tilt(
    smaller: Model, larger: Model, between_baselines: Callable[..., Params], leading: int = 0
) -> Callable[..., Params]:
    """A map between two baselines' parameters, as one between their tilts'. It passes on `leading` arguments."""

    def mapped(*arguments: Real) -> Params:
        tilt, baseline = split(smaller, arguments[leading:])
        return join(larger, tilt, between_baselines(*arguments[:leading], *baseline))

    return mapped


# The generalised form counts as on its unbounded path once its tilt exceeds this, with the step late in the data.
STEP_TILT = 1e8
STEP_AT_LAST_FAILURE = "the hazard becomes a step at the last failure"


def order_statistic(j: int, n: int, parent: Model) -> Model:
    def law(*params: Real) -> Law:
        own = parent.law(*params)

        def tails() -> tuple[Tail, Tail]:
            lower, upper = own.tails()
            return lower.power(j), upper.power(n - j + 1)

        return own.then(Beta(j, n - j + 1), tails)

    return parent.derived(
        name=f"order_statistic({j}, {n}, {parent.name})",
        title=f"{parent.title} order statistic {j} of {n}",
        formula=f"F = I(F0; {j}, {n - j + 1}), the regularised incomplete beta function, with F0 from {parent.name}",
        law=law,
    )


@lru_cache(256)  # the same parent gives the same model, which is how fits are known to be nested
def proportional_hazards(parent: Model) -> Model:
    """With a last parameter, `hazard`, that multiplies the parent's."""

    def law(*params: Real) -> Law:
        own = parent.law(*params[:-1])

        def tails() -> tuple[Tail, Tail]:
            lower, upper = own.tails()
            return lower, upper.where(own.defective, upper.power(params[-1]))

        return own.then(survival_power(params[-1]), tails)

    def at_1(path: Callable[..., Params]) -> Callable[..., Params]:
        return lambda *arguments: (*path(*arguments), 1.0)

    made = parent.derived(
        name=f"proportional_hazards({parent.name})",
        title=f"{parent.title} with its hazard multiplied",
        formula=f"S = S0^hazard, with S0 from {parent.name}",
        law=law,
        parameters=parent.parameters | {"hazard": SHAPE},
    )
    limits = tuple(each._replace(path=at_1(each.path), fitted=False) for each in parent.relatives.limits)
    relatives = Relatives((Submodel(parent, at_1(lambda *params: params)),), limits)
    return replace(made, relatives=relatives)


def residual_life(age: float, parent: Model) -> Model:
    def curves(*params: Real) -> Curves:
        law = parent.law(*params)

        def odds(t: Array) -> tuple[Array, Array]:
            z = EXPM1.value(law.log_hazard_between(age, t))
            return z, law.log_hazard(age + t) + softplus(-z)

        axis = Mixed(np.maximum(law.axis.lower - age, 0), law.axis.upper - age, 1.0, 0.0)
        if law.is_simple:
            return Curves(axis, odds, law.spread)

        def breakpoints(z: Array) -> list[Array]:
            """Those that lie ahead, and those of an exponential life as wide as the law, in case none do."""
            return [softplus(z) * law.spread(), *(x - age for x in law.breakpoints(z))]

        ceiling = None if law.ceiling is None else odds(np.asarray(np.inf))[0]
        return Curves(axis, odds, law.spread, ceiling=ceiling, breakpoints=breakpoints)

    def tails(*params: Real) -> tuple[Tail, Tail]:
        law = parent.law(*params)
        lower, upper = law.tails()
        return Tail(np.where(age > law.axis.lower, 1.0, lower.exponent)), upper

    def alive(*params: Real) -> Mask:
        return parent.meets_condition(params) & (parent.law(*params).axis.upper > age)

    made = parent.derived(
        name=f"residual_life({age:g}, {parent.name})",
        title=f"{parent.title} life left at age {age:g}",
        formula=f"S = S0({age:g} + x)/S0({age:g}), with S0 from {parent.name}",
        law=lambda *params: ByValue(curves, *params).law(lambda _: tails(*params)),
    )
    rules, unbounded_path = [f"the support must reach beyond age {age:g}", *_rules(parent)], parent.hints.unbounded_path
    return replace(
        made,
        support=f"{parent.support} less {age:g}, above 0",
        span=(max(parent.span[0] - age, 0.0), parent.span[1] - age),
        condition=Condition(alive, ", and ".join(rules)),
        constraints=tuple(constraint.moved(0, len(parent.names), age) for constraint in parent.constraints),
        combinations=tuple(combination.moved(0, age) for combination in parent.combinations),
        depth=parent.depth + 1,
        hints=made.hints._replace(
            centred=False,
            spike=parent.hints.spike if age == 0 else None,
            unbounded_path=unbounded_path
            and unbounded_path._replace(reached=lambda params, late: unbounded_path.reached(params, late + age)),
        ),
    )


def _rules(*models: Model) -> list[str]:
    return [model.condition.text for model in models if model.condition]


def generalized(first: Model, second: Model) -> Model:
    """S = delta·S₁/(F₂ + delta·S₂)."""
    cut, end = len(first.names), len(first.names) + len(second.names)
    names = unique_names([*(f"{name}1" for name in first.names), *(f"{name}2" for name in second.names)], ["delta"])
    kinds = [kind.defaulting(None) for kind in (*first.parameters.values(), *second.parameters.values())]

    def both(params: Params) -> tuple[Law, Law]:
        return first.law(*params[:cut]), second.law(*params[cut:end])

    def curves(*params: Real) -> Curves:
        (one, two), delta = both(params), params[end]
        lower = np.where(delta < 1, np.minimum(one.axis.lower, two.axis.lower), one.axis.lower)
        middle = one.rough_middle()
        axis = Mixed(lower, one.axis.upper, np.exp(one.axis.log_width(middle)), one.axis.value(middle))
        made = Curves(axis, lambda x: _generalized_odds(one, two, delta, x), one.spread)
        if one.is_simple and two.is_simple:
            return made
        ceiling = None if one.ceiling is None else np.where(one.defective, made.odds(np.asarray(np.inf))[0], np.inf)
        return made._replace(ceiling=ceiling, breakpoints=lambda z: [*one.breakpoints(z), *two.breakpoints(z)])

    def tails(*params: Real) -> tuple[Tail, Tail]:
        (one, two), delta = both(params), params[end]
        (a, upper), b = one.tails(), two.tails()[0]
        leads = (delta < 1) & (
            (two.axis.lower < one.axis.lower) | (two.axis.lower == one.axis.lower) & b.heavier_than(a)
        )
        return b.where(leads, a), upper

    def largest_delta(params: Params) -> Array:
        return _largest_delta(*both([np.asarray(value)[..., None] for value in params[:end]]))

    def usable(*params: Real) -> Mask:
        delta = np.asarray(params[end])
        small_enough = delta <= (largest_delta(params) * (1 + 1e-9) if (delta > 1).any() else 1)
        return small_enough & first.meets_condition(params[:cut]) & second.meets_condition(params[cut:end])

    def step(params: Params, late: Real) -> Mask:
        return np.log(params[end]) > np.maximum(np.log(STEP_TILT), both(params)[1].log_odds(late))

    own = Constraint(
        (end,), lambda _, params, *data: Room(0.0, largest_delta(params)), "the density touches 0", on_data=False
    )
    return Model(
        f"generalized_marshall_olkin({first.name}, {second.name})",
        f"generalised Marshall–Olkin {first.title} and {second.title}",
        f"S = delta·S1/(1 - (1 - delta)·S2), with S1 from {first.name} and S2 from {second.name}",
        dict(zip([*names, "delta"], [*kinds, TILT], strict=True)),
        lambda *params: ByValue(curves, *params).law(lambda _: tails(*params)),
        support=first.support if first.support == second.support else f"at most {first.support} and {second.support}",
        span=(min(first.span[0], second.span[0]), first.span[1]),
        condition=Condition(
            usable,
            "; ".join(
                [*_rules(first, second), "delta is too large for these baselines: the density would be negative"]
            ),
        ),
        constraints=(*first.behind(0).constraints, own),
        combinations=(*first.combinations, *(combination.moved(cut) for combination in second.combinations)),
        reach=min(first.reach, second.reach),
        depth=max(first.depth, second.depth) + 1,
        hints=Hints(
            centred=False,
            typed=first.hints.typed or second.hints.typed,
            noisy=first.hints.noisy or second.hints.noisy,
            spike=lambda fixed: bool(np.isnan(fixed[cut:end]).any() and not fixed[end] >= 1),
            unbounded_path=UnboundedPath(step, STEP_AT_LAST_FAILURE),
        ),
    )


def _generalized_odds(one: Law, two: Law, delta: Real, x: Array) -> tuple[Array, Array]:
    z1, z2, log_h1, log_h2 = one.log_odds(x), two.log_odds(x), one.log_hazard(x), two.log_hazard(x)
    log_f1, log_f2, log_delta = -softplus(-z1), -softplus(-z2), np.log(delta)
    log_d = np.logaddexp(log_f2, log_delta - softplus(z2))  # D = F₂ + delta·S₂
    sign, log_gap = np.sign(1 - delta), np.log(np.abs(1 - delta))
    # The odds are N/S₁ with N = F₁ + F₂(1 − delta)/delta, and the hazard is h₁ + (1 − delta)·f₂/D.
    # For a large delta those terms cancel, so they are regrouped as (F₁ − F₂) + F₂/delta and (h₁ − h₂) + h₂/D.
    between = log_probability_between(np.minimum(z1, z2), np.maximum(z1, z2))
    log_n = np.where(
        delta > 2,
        _log_sum(log_f2 - log_delta, np.where(z1 < z2, -1, 1), between),
        _log_sum(log_f1, sign, log_f2 + log_gap - log_delta),
    )
    apart = _log_sum(np.maximum(log_h1, log_h2), -1, np.minimum(log_h1, log_h2))
    log_hazard = np.where(
        (delta > 2) & (log_d > np.log(2)),
        _log_sum(log_h2 - log_d, np.where(log_h1 < log_h2, -1, 1), apart),
        _log_sum(log_h1, sign, log_gap + two.log_density(x) - log_d),
    )
    z = log_n + softplus(z1)
    return z, log_hazard + softplus(-z)


def _log_sum(a: Array, sign: Real, b: Array) -> Array:
    """log(e^a + sign·e^b), and −inf where rounding makes that negative."""
    return np.where(sign < 0, a + log1mexp(b - a), np.logaddexp(a, b))


_GRID = np.sinh(np.linspace(-6.8, 6.8, 61))


def _largest_delta(one: Law, two: Law) -> Array:
    """The density is not negative while delta − 1 ≤ h₁/(S₂·(h₂ − h₁)) at every x where h₂ > h₁."""

    def pressure(u: Array) -> Array:
        x = two.axis.value(u)
        excess = two.log_hazard(x) - one.log_hazard(x)
        inside = (excess > 1e-12) & (x > two.axis.lower) & (x < two.axis.upper)
        return np.where(inside, np.log(np.expm1(excess)) - softplus(two.log_odds(x)), -np.inf)

    of_one = np.clip(two.axis.coordinate(one.axis.value(one.link.rough_inverse(_GRID))), -600, 600)
    grid = np.sort(np.concatenate(np.broadcast_arrays(of_one, two.link.rough_inverse(_GRID)), axis=-1))
    largest = 1 + np.exp(-maximise(pressure, grid, 7)[1])
    # No grid sees h₂/h₁ grow without limit, however slowly, towards a shared lower end.
    steeper = (
        (one.axis.lower == two.axis.lower)
        & np.isfinite(one.axis.lower)
        & (two.tails()[0].exponent < one.tails()[0].exponent)
    )
    return np.where(steeper, 1.0, largest[..., None])[..., 0]
