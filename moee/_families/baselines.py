"""Baselines and rivals. Each law is an axis, links from there to log-odds, and the two tails."""

from collections.abc import Sequence

import numpy as np

from .._core import shortcuts
from .._core.axes import HalfLine, Interval
from .._core.hazards import Lindley
from .._core.incomplete import Gamma
from .._core.law import Law, Tail
from .._core.links import EXPM1, NORMAL, Mirror, Power, Shift, cdf_power, survival_power
from .._core.model import LOG_LOCATION, RATE, SCALE, SHAPE, THRESHOLD, Constraint, Parameter
from .._core.numerics import Real
from .registry import FLAT, LIGHT, define, stretched


def exponentiated(law: Law, exponent: Real) -> Law:
    """F^exponent."""
    return law.then(cdf_power(exponent), lambda: (law.tails()[0].power(exponent), law.tails()[1]))


def _shifted(law: Law, scale: Real, loc: Real) -> Law:
    return Law(HalfLine(scale, loc), [law.link], law.tails)


def _below_data(position: int, name: str) -> tuple[Constraint]:
    def room(_: int, params: Sequence[Real], low: Real, high: Real) -> tuple[Real, Real]:
        return -np.inf, low

    return (Constraint((position,), room, f"{name} meets the smallest observation"),)


@define("exponential", "S = exp(-rate·x)", rate=RATE.defaulting(1.0), shortcut=shortcuts.EXP)
def exp(rate: Real) -> Law:
    return Law(HalfLine(1 / rate), [EXPM1], lambda: (Tail(1.0), Tail(0.0, rate)))


@define(
    "Weibull",
    "S = exp(-(x/scale)^shape)",
    shape=SHAPE,
    scale=SCALE.defaulting(1.0),
    shortcut=shortcuts.WEIBULL,
    inverts_upper_tail=True,
)
def weibull(shape: Real, scale: Real) -> Law:
    return Law(HalfLine(scale), [Power(shape), EXPM1], lambda: (Tail(shape), stretched(shape, 1 / scale)))


@define("gamma", "F = P(shape, rate·x)", shape=SHAPE, rate=RATE.defaulting(1.0))
def gamma(shape: Real, rate: Real) -> Law:
    return Law(HalfLine(1 / rate), [Gamma(shape)], lambda: (Tail(shape), Tail(1 - shape, rate)))


@define(
    "lognormal", "F = Phi((log x - meanlog)/sdlog)", meanlog=LOG_LOCATION.defaulting(0.0), sdlog=SHAPE.defaulting(1.0)
)
def lnorm(meanlog: Real, sdlog: Real) -> Law:
    return Law(HalfLine(), [Shift(-meanlog), Power(1 / sdlog), NORMAL], lambda: (FLAT, FLAT))


@define("log-logistic", "F/S = (x/scale)^shape", shape=SHAPE, scale=SCALE)
def llogis(shape: Real, scale: Real) -> Law:
    return Law(HalfLine(scale), [Power(shape)], lambda: (Tail(shape), Tail(shape)))


@define(
    "Lomax",
    "S = (1 + x/scale)^-shape",
    shape=SHAPE,
    scale=SCALE,
    spike=lambda fixed: bool(np.isnan(fixed).all()),
    limits={("shape", 1): "the exponential ('exp')"},
)
def lomax(shape: Real, scale: Real) -> Law:
    return Law(HalfLine(scale), [survival_power(shape)], lambda: (Tail(1.0), Tail(shape)))


@define("Fréchet", "F = exp(-(scale/x)^shape)", shape=SHAPE, scale=SCALE)
def frechet(shape: Real, scale: Real) -> Law:
    return Law(HalfLine(scale), [Power(shape), Mirror(EXPM1)], lambda: (FLAT, Tail(shape)))


@define("generalised exponential", "F = (1 - exp(-lam·x))^alpha", alpha=SHAPE, lam=RATE, shortcut=shortcuts.GEN_EXP)
def gen_exp(alpha: Real, lam: Real) -> Law:
    return exponentiated(exp.law(lam), alpha)


@define("Burr X (generalised Rayleigh)", "F = (1 - exp(-(lam·x)²))^alpha", alpha=SHAPE, lam=RATE)
def burrx(alpha: Real, lam: Real) -> Law:
    return exponentiated(weibull.law(2.0, 1 / lam), alpha)


@define("Lindley", "S = (1 + theta·x/(1 + theta))·exp(-theta·x)", theta=RATE)
def lindley(theta: Real) -> Law:
    return Law(HalfLine(1 / theta), [Lindley(theta), EXPM1], lambda: (Tail(1.0), Tail(-1.0, theta)))


@define("length-biased exponential", "F = P(2, x/scale)", scale=SCALE)
def lbe(scale: Real) -> Law:
    return Law(HalfLine(scale), [Lindley(0.0), EXPM1], lambda: (Tail(2.0), Tail(-1.0, 1 / scale)))


@define("length-biased Maxwell", "F = P(2, x²/(2·alpha²))", alpha=SCALE, shortcut=shortcuts.LBM)
def lbm(alpha: Real) -> Law:
    return Law(HalfLine(np.sqrt(2) * alpha), [Power(2.0), Lindley(0.0), EXPM1], lambda: (Tail(4.0), LIGHT))


@define("Kumaraswamy", "S = (1 - x^a)^b", a=SHAPE, b=SHAPE, support="(0, 1)", span=(0.0, 1.0))
def kumar(a: Real, b: Real) -> Law:
    return Law(Interval(0.0, 1.0), [cdf_power(a), survival_power(b)], lambda: (Tail(a), Tail(b)))


@define(
    "power function",
    "F = (theta·x)^k",
    k=SHAPE,
    theta=Parameter("threshold", -1),
    support="(0, 1/theta)",
    constraints=(
        Constraint((1,), lambda _, params, low, high: (0.0, 1 / high), "1/theta meets the largest observation"),
    ),
)
def power(k: Real, theta: Real) -> Law:
    return Law(Interval(0.0, 1 / theta), [cdf_power(k)], lambda: (Tail(k), Tail(1.0)))


@define(
    "exponentiated Pareto",
    "F = (1 - (theta/x)^k)^gamma",
    gamma=SHAPE,
    k=SHAPE,
    theta=Parameter("threshold", 1),
    support="(theta, inf)",
    constraints=_below_data(2, "theta"),
    limits={("gamma", 1): "the Fréchet ('frechet')"},
)
def exp_pareto(gamma: Real, k: Real, theta: Real) -> Law:
    return exponentiated(_shifted(lomax.law(k, theta), theta, theta), gamma)


@define(
    "generalised gamma (Stacy)",
    "F = P(k, (x/scale)^shape)",
    shape=SHAPE,
    scale=SCALE,
    k=SHAPE,
    limits={("k", 1): "the lognormal ('lnorm')", ("k", -1): "the power function ('power')"},
)
def stacy(shape: Real, scale: Real, k: Real) -> Law:
    return Law(HalfLine(scale), [Power(shape), Gamma(k)], lambda: (Tail(shape * k), stretched(shape, 1 / scale, 1 - k)))


@define(
    "three-parameter Weibull",
    "S = exp(-((x - loc)/scale)^shape)",
    shape=SHAPE,
    scale=SCALE,
    loc=THRESHOLD,
    support="(loc, inf)",
    span=(-np.inf, np.inf),
    constraints=_below_data(2, "loc"),
    limits={("shape", 1): "the smallest-extreme-value law ('log_gamma')"},
)
def weibull3(shape: Real, scale: Real, loc: Real) -> Law:
    return _shifted(weibull.law(shape, scale), scale, loc)


@define(
    "four-parameter generalised gamma",
    "F = P(k, ((x - loc)/scale)^shape)",
    shape=SHAPE,
    scale=SCALE,
    k=SHAPE,
    loc=THRESHOLD,
    support="(loc, inf)",
    span=(-np.inf, np.inf),
    constraints=_below_data(3, "loc"),
    limits={("k", 1): "a shifted lognormal", ("k", -1): "a shifted power function"},
)
def stacy4(shape: Real, scale: Real, k: Real, loc: Real) -> Law:
    return _shifted(stacy.law(shape, scale, k), scale, loc)
