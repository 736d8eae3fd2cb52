"""The other families of R's reliaR package, with its parameter names and order."""

from functools import partial

import numpy as np

from ..._core.axes import HalfLine, Line
from ..._core.hazards import Gompertz, Quadratic
from ..._core.law import Law, Tail
from ..._core.links import EXPM1, SINH, STANDARD, Mirror, Power, Times, cdf_power, survival_power
from ..._core.model import Hints, InR, Limit, Params, Submodel, Towards
from ..._core.numerics import Array, Real
from ..._core.parameters import LOCATION, RATE, SCALE, SHAPE, SIGNED_SHAPE, SQUARED_RATE, Mover
from .baselines import EXP_AT_SHAPE_1, exp, exponentiated, weibull
from .registry import FLAT, LIGHT, ONE_MAXIMUM, WHOLE_LINE, built_in, limit_only, stretched

_from_reliar = partial(built_in, in_r=InR(in_reliar=True))


@_from_reliar("Chen", "H = lam·(exp(x^beta) - 1)", SHAPE, SHAPE)
def chen(beta: Real, lam: Real) -> Law:
    return Law(HalfLine(), [Power(beta), EXPM1, Times(lam), EXPM1], lambda: (Tail(beta), LIGHT))


@limit_only("the Gompertz ('gompertz') with alpha = theta", RATE, hints=ONE_MAXIMUM)
def _unit_gompertz(rate: Real) -> Law:
    return gompertz.law(rate, rate)


@_from_reliar(
    "exponential extension",
    "H = (1 + lam·x)^alpha - 1",
    SHAPE,
    RATE,
    hints=Hints(spike=lambda fixed: bool(np.isnan(fixed).all())),
    contains=(EXP_AT_SHAPE_1,),
    limits=(Limit("alpha", Towards.INFINITY, _unit_gompertz, lambda t, rate: (t, rate / t)),),
)
def exp_ext(alpha: Real, lam: Real) -> Law:
    return Law(HalfLine(1 / lam), [survival_power(alpha), EXPM1], lambda: (Tail(1.0), stretched(alpha, lam)))


@_from_reliar("exponential power", "H = exp((lam·x)^alpha) - 1", SHAPE, RATE)
def exp_power(alpha: Real, lam: Real) -> Law:
    return Law(HalfLine(1 / lam), [Power(alpha), EXPM1, EXPM1], lambda: (Tail(alpha), LIGHT))


@_from_reliar("exponentiated logistic", "F = (1 + exp(-x/beta))^-alpha", SHAPE, SCALE, span=WHOLE_LINE)
def expo_logistic(alpha: Real, beta: Real) -> Law:
    return Law(Line(beta), [STANDARD, cdf_power(alpha)], lambda: (Tail(0.0, alpha / beta), Tail(0.0, 1 / beta)))


@_from_reliar("exponentiated Weibull", "F = (1 - exp(-x^alpha))^theta", SHAPE, SHAPE)
def expo_weibull(alpha: Real, theta: Real) -> Law:
    return exponentiated(weibull.law(alpha, 1.0), theta)


@_from_reliar("flexible Weibull", "H = exp(alpha·x - beta/x)", RATE, SCALE)
def flex_weibull(alpha: Real, beta: Real) -> Law:
    a, b = np.sqrt(alpha), np.sqrt(beta)
    return Law(HalfLine(b / a), [SINH, Power(2 * a * b), EXPM1], lambda: (FLAT, LIGHT))


@_from_reliar("generalised power Weibull", "H = (1 + x^alpha)^theta - 1", SHAPE, SHAPE)
def gp_weibull(alpha: Real, theta: Real) -> Law:
    links = [Power(alpha), survival_power(theta), EXPM1]
    return Law(HalfLine(), links, lambda: (Tail(alpha), stretched(alpha * theta, 1.0)))


@_from_reliar(
    "Gompertz",
    "H = (theta/alpha)·(exp(alpha·x) - 1); for alpha < 0 some units never fail",
    SIGNED_SHAPE._replace(unit=-1),
    RATE,
    contains=(Submodel(exp, lambda rate: (0.0, rate)),),
    hints=Hints(one_maximum=True, centred=False),
)
def gompertz(alpha: Real, theta: Real) -> Law:
    def tails() -> tuple[Tail, Tail]:
        return Tail(1.0), LIGHT.where(np.greater(alpha, 0), Tail(0.0, np.where(alpha == 0, theta, -alpha)))

    def breakpoints(z: Array) -> list[Array]:
        """Of the failures at the first rate, and of the hazard's decay."""
        early = gompertz.law(np.maximum(alpha, 0), theta)
        return [early.quantile(z), exp.law(np.where(alpha < 0, -alpha, theta)).quantile(z)]

    axis, links = HalfLine(1 / theta), [Gompertz(alpha, theta), EXPM1]
    if not np.any(alpha < 0):
        return Law(axis, links, tails)
    return Law(axis, links, tails, np.where(alpha < 0, EXPM1.value(np.log(-theta / alpha)), np.inf), breakpoints)


@_from_reliar("Gumbel", "F = exp(-exp((mu - x)/sigma))", LOCATION, SCALE, span=WHOLE_LINE, paper="gumbel")
def gumbel(mu: Real, sigma: Real) -> Law:
    return Law(Line(sigma, mu), [STANDARD, Mirror(EXPM1)], lambda: (LIGHT, Tail(0.0, 1 / sigma)))


@_from_reliar("inverse generalised exponential", "S = (1 - exp(-lam/x))^alpha", SHAPE, SCALE)
def inv_genexp(alpha: Real, lam: Real) -> Law:
    return Law(HalfLine(lam), [Mirror(EXPM1), survival_power(alpha)], lambda: (FLAT, Tail(alpha)))


@_from_reliar(
    "linear failure rate",
    "H = alpha·x + beta·x²/2",
    RATE,
    SQUARED_RATE,
    limits=(
        Limit("beta", Towards.ZERO, exp, lambda t, rate: (rate, rate**2 / t)),
        Limit("alpha", Towards.ZERO, weibull.holding("shape", 2.0), lambda t, scale: (1 / (t * scale), 2 / scale**2)),
    ),
)
def lfr(alpha: Real, beta: Real) -> Law:
    return Law(HalfLine(alpha / beta), [Quadratic(), Times(alpha / beta * alpha), EXPM1], lambda: (Tail(1.0), LIGHT))


@_from_reliar(
    "logistic exponential",
    "F/S = (exp(lam·x) - 1)^alpha",
    SHAPE,
    RATE,
    contains=(EXP_AT_SHAPE_1,),
)
def logis_exp(alpha: Real, lam: Real) -> Law:
    return Law(HalfLine(1 / lam), [EXPM1, Power(alpha)], lambda: (Tail(alpha), Tail(0.0, alpha * lam)))


@_from_reliar("logistic Rayleigh", "F/S = (exp(lam·x²/2) - 1)^alpha", SHAPE, SQUARED_RATE)
def logis_rayleigh(alpha: Real, lam: Real) -> Law:
    return Law(HalfLine(np.sqrt(2 / lam)), [Power(2.0), EXPM1, Power(alpha)], lambda: (Tail(2 * alpha), LIGHT))


@_from_reliar("log-log", "H = lam^(x^alpha) - 1, where lam > 1", SHAPE, SHAPE._replace(floor=1.0))
def loglog(alpha: Real, lam: Real) -> Law:
    return Law(HalfLine(), [Power(alpha), Times(np.log(lam)), EXPM1, EXPM1], lambda: (Tail(alpha), LIGHT))


def _extension_near_exp(t: Real, rate: Real) -> Params:
    # For a large alpha, H is alpha^(1 − beta)·x^beta. This beta makes it 1 at the mean, and tends to 1 itself.
    return t, np.log(t) / np.log(t * rate)


@_from_reliar(
    "Weibull extension",
    "H = alpha·(exp((x/alpha)^beta) - 1)",
    SHAPE,
    SHAPE,
    limits=(Limit("alpha", Towards.INFINITY, exp, _extension_near_exp),),
)
def weibull_ext(alpha: Real, beta: Real) -> Law:
    return Law(HalfLine(alpha), [Power(beta), EXPM1, Times(alpha), EXPM1], lambda: (Tail(beta), LIGHT))


@_from_reliar(
    "log-gamma",
    "H = alpha·exp(lam·x)",
    SHAPE,
    RATE,
    in_r=InR(inverts_upper_tail=True, in_reliar=True),
    movers=(Mover(0, lambda params: -params[1]),),
    span=WHOLE_LINE,
)
def log_gamma(alpha: Real, lam: Real) -> Law:
    return Law(Line(1 / lam), [STANDARD, Times(alpha), EXPM1], lambda: (Tail(0.0, lam), LIGHT))
