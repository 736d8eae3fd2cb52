"""The other families of R's reliaR package, with its parameter names and order."""

import numpy as np

from .._core.axes import HalfLine, Line
from .._core.hazards import Quadratic
from .._core.law import Law, Tail
from .._core.links import EXPM1, SINH, Mirror, Power, Times, cdf_power, survival_power
from .._core.model import LOCATION, RATE, SCALE, SHAPE, SQUARED_RATE, Parameter
from .._core.numerics import Real
from .baselines import exponentiated, weibull
from .registry import FLAT, LIGHT, WHOLE_LINE, define, stretched

_EXPONENTIAL = "the exponential ('exp')"


@define("Chen", "H = lam·(exp(x^beta) - 1)", beta=SHAPE, lam=SHAPE)
def chen(beta: Real, lam: Real) -> Law:
    return Law(HalfLine(), [Power(beta), EXPM1, Times(lam), EXPM1], lambda: (Tail(beta), LIGHT))


@define(
    "exponential extension",
    "H = (1 + lam·x)^alpha - 1",
    alpha=SHAPE,
    lam=RATE,
    spike=lambda fixed: bool(np.isnan(fixed).all()),
    limits={("alpha", 1): "the Gompertz ('gompertz') with alpha = theta"},
)
def exp_ext(alpha: Real, lam: Real) -> Law:
    return Law(HalfLine(1 / lam), [survival_power(alpha), EXPM1], lambda: (Tail(1.0), stretched(alpha, lam)))


@define("exponential power", "H = exp((lam·x)^alpha) - 1", alpha=SHAPE, lam=RATE)
def exp_power(alpha: Real, lam: Real) -> Law:
    return Law(HalfLine(1 / lam), [Power(alpha), EXPM1, EXPM1], lambda: (Tail(alpha), LIGHT))


@define("exponentiated logistic", "F = (1 + exp(-x/beta))^-alpha", alpha=SHAPE, beta=SCALE, **WHOLE_LINE)
def expo_logistic(alpha: Real, beta: Real) -> Law:
    return Law(Line(beta), [SINH, cdf_power(alpha)], lambda: (Tail(0.0, alpha / beta), Tail(0.0, 1 / beta)))


@define("exponentiated Weibull", "F = (1 - exp(-x^alpha))^theta", alpha=SHAPE, theta=SHAPE)
def expo_weibull(alpha: Real, theta: Real) -> Law:
    return exponentiated(weibull.law(alpha, 1.0), theta)


@define("flexible Weibull", "H = exp(alpha·x - beta/x)", alpha=RATE, beta=SCALE)
def flex_weibull(alpha: Real, beta: Real) -> Law:
    a, b = np.sqrt(alpha), np.sqrt(beta)
    return Law(HalfLine(b / a), [SINH, Power(2 * a * b), EXPM1], lambda: (FLAT, LIGHT))


@define("generalised power Weibull", "H = (1 + x^alpha)^theta - 1", alpha=SHAPE, theta=SHAPE)
def gp_weibull(alpha: Real, theta: Real) -> Law:
    links = [Power(alpha), survival_power(theta), EXPM1]
    return Law(HalfLine(), links, lambda: (Tail(alpha), stretched(alpha * theta, 1.0)))


@define(
    "Gompertz", "H = (theta/alpha)·(exp(alpha·x) - 1)", alpha=RATE, theta=RATE, limits={("alpha", -1): _EXPONENTIAL}
)
def gompertz(alpha: Real, theta: Real) -> Law:
    return Law(HalfLine(1 / alpha), [EXPM1, Times(theta / alpha), EXPM1], lambda: (Tail(1.0), LIGHT))


@define("Gumbel", "F = exp(-exp((mu - x)/sigma))", mu=LOCATION, sigma=SCALE, **WHOLE_LINE)
def gumbel(mu: Real, sigma: Real) -> Law:
    return Law(Line(sigma, mu), [SINH, Mirror(EXPM1)], lambda: (LIGHT, Tail(0.0, 1 / sigma)))


@define("inverse generalised exponential", "S = (1 - exp(-lam/x))^alpha", alpha=SHAPE, lam=SCALE)
def inv_genexp(alpha: Real, lam: Real) -> Law:
    return Law(HalfLine(lam), [Mirror(EXPM1), survival_power(alpha)], lambda: (FLAT, Tail(alpha)))


@define(
    "linear failure rate",
    "H = alpha·x + beta·x²/2",
    alpha=RATE,
    beta=SQUARED_RATE,
    limits={("beta", -1): _EXPONENTIAL, ("alpha", -1): "the Weibull ('weibull') of shape 2"},
)
def lfr(alpha: Real, beta: Real) -> Law:
    return Law(HalfLine(alpha / beta), [Quadratic(), Times(alpha / beta * alpha), EXPM1], lambda: (Tail(1.0), LIGHT))


@define(
    "logistic exponential",
    "F/S = (exp(lam·x) - 1)^alpha",
    alpha=SHAPE,
    lam=RATE,
)
def logis_exp(alpha: Real, lam: Real) -> Law:
    return Law(HalfLine(1 / lam), [EXPM1, Power(alpha)], lambda: (Tail(alpha), Tail(0.0, alpha * lam)))


@define("logistic Rayleigh", "F/S = (exp(lam·x²/2) - 1)^alpha", alpha=SHAPE, lam=SQUARED_RATE)
def logis_rayleigh(alpha: Real, lam: Real) -> Law:
    return Law(HalfLine(np.sqrt(2 / lam)), [Power(2.0), EXPM1, Power(alpha)], lambda: (Tail(2 * alpha), LIGHT))


@define("log-log", "H = lam^(x^alpha) - 1, where lam > 1", alpha=SHAPE, lam=Parameter("shape", floor=1.0))
def loglog(alpha: Real, lam: Real) -> Law:
    return Law(HalfLine(), [Power(alpha), Times(np.log(lam)), EXPM1, EXPM1], lambda: (Tail(alpha), LIGHT))


@define(
    "Weibull extension",
    "H = alpha·(exp((x/alpha)^beta) - 1)",
    alpha=SHAPE,
    beta=SHAPE,
    limits={("alpha", 1): _EXPONENTIAL},
)
def weibull_ext(alpha: Real, beta: Real) -> Law:
    return Law(HalfLine(alpha), [Power(beta), EXPM1, Times(alpha), EXPM1], lambda: (Tail(beta), LIGHT))


@define("log-gamma", "H = alpha·exp(lam·x)", alpha=SHAPE, lam=RATE, inverts_upper_tail=True, **WHOLE_LINE)
def log_gamma(alpha: Real, lam: Real) -> Law:
    return Law(Line(1 / lam), [SINH, Times(alpha), EXPM1], lambda: (Tail(0.0, lam), LIGHT))
