"""Baselines and rivals. Each law is an axis, links from there to log-odds, and the two tails."""

import numpy as np
from scipy import special

from ..._core.axes import HalfLine, Interval, Line, ShiftedHalfLine
from ..._core.hazards import Lindley
from ..._core.incomplete import Gamma, Prentice
from ..._core.law import Law, Tail
from ..._core.links import EXPM1, NORMAL, STANDARD, Mirror, Power, Shift, cdf_power, survival_power
from ..._core.model import ClosedForms, Hints, InR, Limit, Params, Submodel, Towards
from ..._core.numerics import Real
from ..._core.parameters import (
    LOCATION,
    LOG_LOCATION,
    RATE,
    SCALE,
    SHAPE,
    SIGNED_SHAPE,
    THRESHOLD,
    Constraint,
    Parameter,
    Reciprocal,
    Role,
    Room,
    WeibullPart,
)
from .registry import FLAT, LIGHT, ONE_MAXIMUM, WHOLE_LINE, built_in, limit_only, stretched


def exponentiated(law: Law, exponent: Real) -> Law:
    """F^exponent."""
    return law.then(cdf_power(exponent), lambda: (law.tails()[0].power(exponent), law.tails()[1]))


def _shifted(law: Law, scale: Real, loc: Real) -> Law:
    return Law(ShiftedHalfLine(scale, loc), [law.link], law.tails)


def _below_data(position: int, name: str) -> Constraint:
    text = f"{name} meets the smallest observation"
    return Constraint((position,), lambda _, params, least, greatest: Room(-np.inf, least), text)


@built_in(
    "exponential",
    "S = exp(-rate·x)",
    RATE.defaulting(1.0),
    hints=Hints(one_maximum=True, as_tilted_weibull={"rate": WeibullPart.SCALE}),
    paper="exp",
    closed_forms=ClosedForms(mean=lambda rate: 1 / rate),
)
def exp(rate: Real) -> Law:
    return Law(HalfLine(1 / rate), [EXPM1], lambda: (Tail(1.0), Tail(0.0, rate)))


EXP_AT_SHAPE_1 = Submodel(exp, lambda rate: (1.0, rate))  # for any family of a shape and a rate


@built_in(
    "Weibull",
    "S = exp(-(x/scale)^shape)",
    SHAPE,
    SCALE.defaulting(1.0),
    contains=(Submodel(exp, lambda rate: (1.0, 1 / rate)),),
    hints=Hints(one_maximum=True, as_tilted_weibull={"shape": WeibullPart.SHAPE, "scale": WeibullPart.SCALE}),
    paper="weibull",
    closed_forms=ClosedForms(mean=lambda shape, scale: np.exp(np.log(scale) + special.gammaln(1 + 1 / shape))),
    in_r=InR(inverts_upper_tail=True),
)
def weibull(shape: Real, scale: Real) -> Law:
    return Law(HalfLine(scale), [Power(shape), EXPM1], lambda: (Tail(shape), stretched(shape, 1 / scale)))


@built_in("length-biased exponential", "F = P(2, x/scale)", SCALE, hints=ONE_MAXIMUM)
def lbe(scale: Real) -> Law:
    return Law(HalfLine(scale), [Lindley(0.0)], lambda: (Tail(2.0), Tail(-1.0, 1 / scale)))


@built_in(
    "gamma",
    "F = P(shape, rate·x)",
    SHAPE,
    RATE.defaulting(1.0),
    in_r=InR(Reciprocal("scale", of="rate")),
    contains=(EXP_AT_SHAPE_1, Submodel(lbe, lambda scale: (2.0, 1 / scale))),
    hints=ONE_MAXIMUM,
    closed_forms=ClosedForms(mean=lambda shape, rate: shape / rate),
)
def gamma(shape: Real, rate: Real) -> Law:
    return Law(HalfLine(1 / rate), [Gamma(shape)], lambda: (Tail(shape), Tail(1 - shape, rate)))


@built_in(
    "lognormal",
    "F = Phi((log x - meanlog)/sdlog)",
    LOG_LOCATION.defaulting(0.0),
    SHAPE.defaulting(1.0),
    hints=ONE_MAXIMUM,
    paper="lnorm",
    closed_forms=ClosedForms(mean=lambda meanlog, sdlog: np.exp(meanlog + sdlog**2 / 2)),
)
def lnorm(meanlog: Real, sdlog: Real) -> Law:
    return Law(HalfLine(), [Shift(-meanlog), Power(1 / sdlog), NORMAL], lambda: (FLAT, FLAT))


@built_in("log-logistic", "F/S = (x/scale)^shape", SHAPE, SCALE, hints=ONE_MAXIMUM, paper="llogis")
def llogis(shape: Real, scale: Real) -> Law:
    return Law(HalfLine(scale), [Power(shape)], lambda: (Tail(shape), Tail(shape)))


@built_in(
    "Lomax",
    "S = (1 + x/scale)^-shape",
    SHAPE,
    SCALE,
    limits=(Limit("shape", Towards.INFINITY, exp, lambda t, rate: (t, t / rate)),),
    hints=Hints(spike=lambda fixed: bool(np.isnan(fixed).all())),
    closed_forms=ClosedForms(mean=lambda shape, scale: scale / np.maximum(shape - 1, 0)),
)
def lomax(shape: Real, scale: Real) -> Law:
    return Law(HalfLine(scale), [survival_power(shape)], lambda: (Tail(1.0), Tail(shape)))


@built_in("Fréchet", "F = exp(-(scale/x)^shape)", SHAPE, SCALE, hints=ONE_MAXIMUM, paper="frechet")
def frechet(shape: Real, scale: Real) -> Law:
    return Law(HalfLine(scale), [Power(shape), Mirror(EXPM1)], lambda: (FLAT, Tail(shape)))


@built_in(
    "generalised exponential",
    "F = (1 - exp(-lam·x))^alpha",
    SHAPE,
    RATE,
    contains=(EXP_AT_SHAPE_1,),
    hints=ONE_MAXIMUM,
    in_r=InR(in_reliar=True),
)
def gen_exp(alpha: Real, lam: Real) -> Law:
    return exponentiated(exp.law(lam), alpha)


@built_in(
    "Burr X (generalised Rayleigh)",
    "F = (1 - exp(-(lam·x)²))^alpha",
    SHAPE,
    RATE,
    hints=ONE_MAXIMUM,
    in_r=InR(in_reliar=True),
)
def burrx(alpha: Real, lam: Real) -> Law:
    return exponentiated(weibull.law(2.0, 1 / lam), alpha)


@built_in("Lindley", "S = (1 + theta·x/(1 + theta))·exp(-theta·x)", RATE)
def lindley(theta: Real) -> Law:
    return Law(HalfLine(1 / theta), [Lindley(theta)], lambda: (Tail(1.0), Tail(-1.0, theta)))


@built_in("length-biased Maxwell", "F = P(2, x²/(2·alpha²))", SCALE, hints=ONE_MAXIMUM)
def lbm(alpha: Real) -> Law:
    return Law(HalfLine(np.sqrt(2) * alpha), [Power(2.0), Lindley(0.0)], lambda: (Tail(4.0), LIGHT))


@built_in("Kumaraswamy", "S = (1 - x^a)^b", SHAPE, SHAPE, span=(0.0, 1.0))
def kumar(a: Real, b: Real) -> Law:
    return Law(Interval(0.0, 1.0), [cdf_power(a), survival_power(b)], lambda: (Tail(a), Tail(b)))


@built_in(
    "power function",
    "F = (theta·x)^k",
    SHAPE,
    Parameter(Role.THRESHOLD, unit=-1),
    support="(0, 1/theta)",
    constraints=(
        Constraint(
            (1,), lambda _, params, least, greatest: Room(0.0, 1 / greatest), "1/theta meets the largest observation"
        ),
    ),
)
def power(k: Real, theta: Real) -> Law:
    return Law(Interval(0.0, 1 / theta), [cdf_power(k)], lambda: (Tail(k), Tail(1.0)))


@built_in(
    "exponentiated Pareto",
    "F = (1 - (theta/x)^k)^gamma",
    SHAPE,
    SHAPE,
    Parameter(Role.THRESHOLD, unit=1),
    support="(theta, inf)",
    constraints=(_below_data(2, "theta"),),
    limits=(Limit("gamma", Towards.INFINITY, frechet, lambda t, shape, scale: (t, shape, scale * t ** (-1 / shape))),),
)
def exp_pareto(gamma: Real, k: Real, theta: Real) -> Law:
    return exponentiated(_shifted(lomax.law(k, theta), theta, theta), gamma)


def _stacy_near_lognormal(t: Real, meanlog: Real, sdlog: Real) -> Params:
    # The log of a gamma variable of a large shape k is normal, with mean log k and variance 1/k.
    k = np.log(t) ** 2 / (10 * sdlog) ** 2
    shape = 1 / (sdlog * np.sqrt(k))
    return shape, np.exp(meanlog - np.log(k) / shape), k


def _stacy_near_power(t: Real, k: Real, theta: Real) -> Params:
    # The end of the support becomes a steep fall, which is set a little beyond it.
    return k * t, (1 + 20 / (k * t)) / theta, 1 / t


@built_in(
    "generalised gamma (Stacy)",
    "F = P(k, (x/scale)^shape)",
    SHAPE,
    SCALE,
    SHAPE,
    contains=(
        Submodel(weibull, lambda shape, scale: (shape, scale, 1.0)),
        Submodel(gamma, lambda shape, rate: (1.0, 1 / rate, shape)),
        Submodel(lbm, lambda alpha: (2.0, np.sqrt(2) * alpha, 2.0)),
    ),
    limits=(
        Limit(
            "k",
            Towards.INFINITY,
            lnorm,
            _stacy_near_lognormal,
            advice="'gengamma' goes on past that limit, and may fit better",
        ),
        Limit("k", Towards.ZERO, power, _stacy_near_power),
    ),
)
def stacy(shape: Real, scale: Real, k: Real) -> Law:
    return Law(HalfLine(scale), [Power(shape), Gamma(k)], lambda: (Tail(shape * k), stretched(shape, 1 / scale, 1 - k)))


# This is log_gamma, with a location in place of the factor that overflows for data far from 0.
@limit_only("the smallest-extreme-value law ('log_gamma')", LOCATION, SCALE, hints=ONE_MAXIMUM, span=WHOLE_LINE)
def _smallest_extreme_value(mu: Real, sigma: Real) -> Law:
    return Law(Line(sigma, mu), [STANDARD, EXPM1], lambda: (Tail(0.0, 1 / sigma), LIGHT))


@built_in(
    "three-parameter Weibull",
    "S = exp(-((x - loc)/scale)^shape)",
    SHAPE,
    SCALE,
    THRESHOLD,
    support="(loc, inf)",
    span=WHOLE_LINE,
    constraints=(_below_data(2, "loc"),),
    contains=(Submodel(weibull, lambda shape, scale: (shape, scale, 0.0)),),
    limits=(
        Limit("shape", Towards.INFINITY, _smallest_extreme_value, lambda t, mu, sigma: (t, t * sigma, mu - t * sigma)),
    ),
)
def weibull3(shape: Real, scale: Real, loc: Real) -> Law:
    return _shifted(weibull.law(shape, scale), scale, loc)


@limit_only("a shifted lognormal", SHAPE, SCALE, THRESHOLD, span=WHOLE_LINE, constraints=(_below_data(2, "loc"),))
def _shifted_lognormal(sdlog: Real, scale: Real, loc: Real) -> Law:
    return _shifted(lnorm.law(0.0, sdlog), scale, loc)


@limit_only(
    "a shifted power function",
    SHAPE,
    THRESHOLD,
    Parameter(Role.THRESHOLD, unit=1),
    span=WHOLE_LINE,
    constraints=(
        _below_data(1, "loc"),
        Constraint((2,), lambda _, params, least, greatest: Room(greatest - params[1], np.inf), "it ends at the data"),
    ),
)
def _shifted_power(k: Real, loc: Real, width: Real) -> Law:
    return Law(Interval(loc, loc + width), [cdf_power(k)], lambda: (Tail(k), Tail(1.0)))


@built_in(
    "four-parameter generalised gamma",
    "F = P(k, ((x - loc)/scale)^shape)",
    SHAPE,
    SCALE,
    SHAPE,
    THRESHOLD,
    support="(loc, inf)",
    span=WHOLE_LINE,
    constraints=(_below_data(3, "loc"),),
    contains=(
        Submodel(stacy, lambda shape, scale, k: (shape, scale, k, 0.0)),
        Submodel(weibull3, lambda shape, scale, loc: (shape, scale, 1.0, loc)),
    ),
    limits=(
        Limit(
            "k",
            Towards.INFINITY,
            _shifted_lognormal,
            lambda t, sdlog, scale, loc: (*_stacy_near_lognormal(t, np.log(scale), sdlog), loc),
        ),
        Limit("k", Towards.ZERO, _shifted_power, lambda t, k, loc, width: (*_stacy_near_power(t, k, 1 / width), loc)),
    ),
)
def stacy4(shape: Real, scale: Real, k: Real, loc: Real) -> Law:
    return _shifted(stacy.law(shape, scale, k), scale, loc)


def _prentice_of_stacy(shape: Real, scale: Real, k: Real) -> Params:
    """A negative shape gives the inverse of a Stacy variable."""
    return np.log(scale) + np.log(k) / shape, 1 / (np.abs(shape) * np.sqrt(k)), np.sign(shape) / np.sqrt(k)


@limit_only("a Pareto law", SHAPE, Parameter(Role.THRESHOLD, unit=1), constraints=(_below_data(1, "theta"),))
def _pareto(k: Real, theta: Real) -> Law:
    return _shifted(lomax.law(k, theta), theta, theta)


def _prentice_near_pareto(t: Real, k: Real, theta: Real) -> Params:
    shape, scale, small = _stacy_near_power(t, k, theta)  # of 1/x
    return _prentice_of_stacy(-shape, 1 / scale, small)


@built_in(
    "generalised gamma (Prentice)",
    "F = P(k, k·exp(lam·w)) for lam > 0, 1 minus that for lam < 0, and Phi(w) at 0; "
    "w = (log x - mu)/sigma and k = 1/lam²",
    LOG_LOCATION,
    SHAPE,
    SIGNED_SHAPE,
    paper="lnorm",
    contains=(
        Submodel(lnorm, lambda meanlog, sdlog: (meanlog, sdlog, 0.0)),
        Submodel(weibull, lambda shape, scale: _prentice_of_stacy(shape, scale, 1.0)),
        Submodel(frechet, lambda shape, scale: _prentice_of_stacy(-shape, scale, 1.0)),
        Submodel(gamma, lambda shape, rate: _prentice_of_stacy(1.0, 1 / rate, shape)),
        Submodel(lbm, lambda alpha: _prentice_of_stacy(2.0, np.sqrt(2) * alpha, 2.0)),
    ),
    limits=(
        Limit("lam", Towards.INFINITY, power, lambda t, k, theta: _prentice_of_stacy(*_stacy_near_power(t, k, theta))),
        Limit("lam", Towards.ZERO, _pareto, _prentice_near_pareto),
    ),
)
def gengamma(mu: Real, sigma: Real, lam: Real) -> Law:
    def tails() -> tuple[Tail, Tail]:
        power_law = Tail(1 / (sigma * np.abs(lam)))
        as_stacy = stretched(lam / sigma, np.exp(-mu) / lam**2, 1 - 1 / lam**2)
        return power_law.where(np.greater(lam, 0), FLAT), as_stacy.where(np.greater(lam, 0), power_law)

    return Law(HalfLine(), [Shift(-mu), Power(1 / sigma), Prentice(lam)], tails)


@built_in(
    "normal",
    "F = Phi((x - mean)/sd)",
    LOCATION.defaulting(0.0),
    SCALE.defaulting(1.0),
    span=WHOLE_LINE,
    hints=ONE_MAXIMUM,
    paper="norm",
    closed_forms=ClosedForms(mean=lambda mean, sd: mean, mode=lambda mean, sd: mean),
    in_r=InR(joins_two_uniforms=True),
)
def norm(mean: Real, sd: Real) -> Law:
    return Law(Line(sd, mean), [STANDARD, NORMAL], lambda: (LIGHT, LIGHT))


@built_in(
    "logistic",
    "F/S = exp((x - location)/scale)",
    LOCATION.defaulting(0.0),
    SCALE.defaulting(1.0),
    span=WHOLE_LINE,
    hints=ONE_MAXIMUM,
    paper="logis",
    closed_forms=ClosedForms(mean=lambda location, scale: location, mode=lambda location, scale: location),
)
def logis(location: Real, scale: Real) -> Law:
    return Law(Line(scale, location), [STANDARD], lambda: (Tail(0.0, 1 / scale), Tail(0.0, 1 / scale)))
