"""The laws on (0, 1) behind `moee.generators`. Each is its links, and the exponents of its two tails."""

import inspect
from collections.abc import Callable

import numpy as np

from ..._core.generated import UNIFORM, UNIT, AlphaPower, Transmuted, on_unit_interval
from ..._core.incomplete import Beta, Gamma
from ..._core.law import Law
from ..._core.links import EXPM1, LOG1P, Power, Times, cdf_power, survival_power
from ..._core.model import Model, Relatives, Submodel
from ..._core.numerics import Real
from ..._core.parameters import SHAPE, Parameter, within

_UNIFORM_AT_1 = Submodel(UNIFORM, lambda: (1.0,))


def _generator(title: str, formula: str, *kinds: Parameter, contains: Submodel | None = None) -> Callable[..., Model]:
    def decorate(law: Callable[..., Law]) -> Model:
        parameters = dict(zip(inspect.signature(law).parameters, kinds, strict=True))
        relatives = Relatives((contains,) if contains else ())
        return Model(law.__name__, title, formula, parameters, law, UNIT, relatives=relatives)

    return decorate


@_generator("exponentiated", "F = G^a", SHAPE, contains=_UNIFORM_AT_1)
def exponentiated(a: Real) -> Law:
    return on_unit_interval([cdf_power(a)], a, 1.0)


@_generator("Kumaraswamy", "F = 1 - (1 - G^a)^b", SHAPE, SHAPE, contains=Submodel(exponentiated, lambda a: (a, 1.0)))
def kumaraswamy(a: Real, b: Real) -> Law:
    return on_unit_interval([cdf_power(a), survival_power(b)], a, b)


@_generator(
    "beta",
    "F = I(G; a, b), the regularised incomplete beta function",
    SHAPE,
    SHAPE,
    contains=Submodel(exponentiated, lambda a: (a, 1.0)),
)
def beta(a: Real, b: Real) -> Law:
    return on_unit_interval([Beta(a, b)], a, b)


@_generator("gamma", "F = P(a, -log(1 - G))", SHAPE, contains=_UNIFORM_AT_1)
def gamma(a: Real) -> Law:
    return on_unit_interval([LOG1P, Gamma(a)], a, 1.0)


@_generator("Weibull", "F = 1 - exp(-a·(G/(1 - G))^b)", SHAPE, SHAPE)
def weibull(a: Real, b: Real) -> Law:
    return on_unit_interval([Power(b), Times(a), EXPM1], b, np.inf)


@_generator("odd log-logistic", "F = G^a/(G^a + (1 - G)^a)", SHAPE, contains=_UNIFORM_AT_1)
def odd_log_logistic(a: Real) -> Law:
    return on_unit_interval([Power(a)], a, a)


@_generator("Topp–Leone", "F = (1 - (1 - G)²)^a", SHAPE)
def topp_leone(a: Real) -> Law:
    return on_unit_interval([survival_power(2.0), cdf_power(a)], a, 2.0)


@_generator("alpha-power", "F = (alpha^G - 1)/(alpha - 1)", SHAPE, contains=_UNIFORM_AT_1)
def alpha_power(alpha: Real) -> Law:
    return on_unit_interval([AlphaPower(alpha)], 1.0, 1.0)


@_generator("transmuted", "F = (1 + lam)·G - lam·G²", within(-1.0, 1.0), contains=Submodel(UNIFORM, lambda: (0.0,)))
def transmuted(lam: Real) -> Law:
    return on_unit_interval([Transmuted(lam)], 1.0 + (lam == -1), 1.0 + (lam == 1))
