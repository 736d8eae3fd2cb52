"""The Marshall–Olkin tilt of any model: a shift of its log-odds."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from .law import Law
from .links import Tilt
from .model import Model, Params, Relatives, Submodel
from .numerics import Real
from .parameters import TILT, WeibullPart, unique_names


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
