"""Generators: laws on (0, 1), applied to a baseline's distribution function G.

The axis of such a law is logit G, which is the baseline's log-odds. So applying it joins two chains of links.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from scipy import special

from .axes import Interval
from .estimated_tails import read_tails
from .law import Law, Tail
from .links import Link
from .model import Model, Params, Relatives, Submodel
from .numerics import Array, Real, softplus
from .parameters import SHAPE, Parameter, Role, unique_names, within
from .populations import all_of, inherited

UNIT = 0.0, 1.0
_ASINH_IS_LOG = 300.0  # the log of an argument at which it is, and which does not yet overflow


def on_unit_interval(links: Sequence[Link], lower: Real, upper: Real) -> Law:
    """`lower` and `upper` are the exponents of its tails."""
    return Law(Interval(*UNIT), links, lambda: (Tail(lower), Tail(upper)))


UNIFORM = Model("uniform", "uniform", "F = G", {}, lambda: on_unit_interval([], 1.0, 1.0), UNIT)


@lru_cache(256)  # the same parts give the same model, which is how fits are known to be nested
def generated(generator: Model, baseline: Model) -> Model:
    if generator is UNIFORM:
        return baseline
    count = len(generator.names)

    def law(*params: Real) -> Law:
        outer, inner = generator.law(*params[:count]), baseline.law(*params[count:])
        made: Law = inner.then(outer.link, lambda: _tails(outer, inner, made))
        return made

    def keeping_baseline(mapping: Callable[..., Params], taken: int) -> Callable[..., Params]:
        return lambda *given: (*mapping(*given[:taken]), *given[taken:])

    names = [*generator.names, *unique_names(baseline.names, generator.names)]
    kinds = [*map(_without_unit, generator.parameters.values()), *baseline.parameters.values()]
    made = baseline.derived(
        f"{generator.name}({baseline.name})",
        f"{generator.title} {baseline.title}",
        f"{generator.formula}, with G from {baseline.name}({', '.join(names[count:])})",
        law,
        dict(zip(names, kinds, strict=True)),
        offset=count,
    )
    own = [
        Submodel(generated(each.model, baseline), keeping_baseline(each.params, len(each.model.names)), each.caveat)
        for each in generator.relatives.contains
        if each.model.span == UNIT and not each.model.constraints
    ]
    others = inherited(baseline, partial(generated, generator), names)
    flags = {flag: getattr(generator.hints, flag) or getattr(baseline.hints, flag) for flag in ("typed", "noisy")}
    return replace(
        made,
        condition=all_of([each for each in (generator.behind(0).condition, made.condition) if each]),
        reach=min(generator.reach, baseline.reach),
        known_as=made.name,
        relatives=Relatives((*own, *others.contains), others.limits),
        hints=made.hints._replace(uncharted=True, centred=generator.hints.centred and baseline.hints.centred, **flags),
    )


def _without_unit(kind: Parameter) -> Parameter:
    """On (0, 1), what was called a scale or a location changes only the shape of the whole."""
    return kind if kind.role is Role.TILT else SHAPE if kind.role is Role.SCALE else within(kind.floor, kind.top)


def _tails(outer: Law, inner: Law, made: Law) -> tuple[Tail, Tail]:
    """Each is a power of the baseline's, unless the generator's is thinner than any power."""
    powers = [each.exponent for each in outer.tails()]
    estimated = inner.tails() if all(np.isfinite(each).all() for each in powers) else read_tails(made)
    lower, upper = (
        tail.power(power).where(np.isfinite(power), other)
        for tail, power, other in zip(inner.tails(), powers, estimated, strict=True)
    )
    return lower, upper


class AlphaPower(Link):
    """G → (alpha^G − 1)/(alpha − 1), on log-odds. Written with exprel, it is smooth through alpha = 1."""

    def __init__(self, alpha: Real) -> None:
        self.log_alpha = np.log(alpha)

    def forward(self, u: Array) -> tuple[Array, Real]:
        k = self.log_alpha
        below, above = k * np.exp(-softplus(-u)), k * np.exp(-softplus(u))
        z = u + _log_exprel(-below) - _log_exprel(above)
        return z, _log_exprel(k) - below - _log_exprel(-below) - _log_exprel(above)

    def inverse(self, v: Array) -> Array:
        def log_share(z: Array, k: Real) -> Array:
            """log G, where G = log(1 + t)/k."""
            t = np.exp(-softplus(-z)) * np.expm1(k)
            log_sum = np.where(np.abs(t) < 0.5, np.log1p(t), np.logaddexp(-softplus(z), k - softplus(-z)))
            return _log_exprel(k) - softplus(-z) + np.where(t == 0, 0, np.log(log_sum / t))

        return log_share(v, self.log_alpha) - log_share(-v, -self.log_alpha)


def _log_exprel(t: Real) -> Array:
    return np.maximum(t, 0) + np.log(special.exprel(-np.abs(t)))


class Transmuted(Link):
    """G → (1 + lam)·G − lam·G², on log-odds. It takes the odds y to y·(y + 1 + lam)/(1 + (1 − lam)·y)."""

    def __init__(self, lam: Real) -> None:
        self.early, self.late = np.log1p(lam), np.log1p(-lam)  # the log density at 0 and at 1

    def forward(self, u: Array) -> tuple[Array, Real]:
        cdf, survival = -softplus(-u), -softplus(u)
        gained, kept = np.logaddexp(cdf, self.early + survival), np.logaddexp(survival, self.late + cdf)
        z = np.where(np.isinf(u), u, u + gained - kept)
        return z, np.logaddexp(self.late + cdf, self.early + survival) - gained - kept

    def inverse(self, v: Array) -> Array:
        up, down = self.late + v / 2, self.early - v / 2
        far, middle = np.where(up > down, up, -down), np.arcsinh((np.exp(up) - np.exp(down)) / 2)
        return np.where(np.isinf(v), v, v / 2 + np.where(np.maximum(up, down) > _ASINH_IS_LOG, far, middle))
