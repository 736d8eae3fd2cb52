"""The Marshall–Olkin families: each a tilt of a baseline, and García's generalisation of MOEE.

A tilt inherits the tilts of its baseline's submodels and limits, so only the limits that are its own stand here.
"""

from collections.abc import Callable

import numpy as np

from ..._core.axes import HalfLine
from ..._core.composite import STEP_AT_LAST_FAILURE, STEP_TILT, join
from ..._core.hazards import Gmoe, Quadratic, gmoe_slack
from ..._core.law import Law, Tail
from ..._core.links import EXPM1, LOG1P, Mirror, Times
from ..._core.model import ClosedForms, Hints, InR, Limit, Model, Params, Submodel, Towards, UnboundedPath
from ..._core.numerics import EPS, Real
from ..._core.parameters import RATE, SCALE, TILT, Condition, Constraint, Room
from . import baselines as b
from .registry import ONE_MAXIMUM, built_in, built_in_tilt, limit_only

_LOG_LOGISTIC_OF_SHAPE = {shape: b.llogis.holding("shape", shape) for shape in (1, 2, 4)}


def log_logistic(
    baseline_path: Callable[..., Params], towards: Towards = Towards.ZERO, shape: int | None = None
) -> Callable[[Model], Limit]:
    """The limit in which the data lie deep in a tail of the baseline, where its odds are a power of x.

    `baseline_path(t, shape, scale)` gives baselines whose odds near `scale` tend to that power, and the tilt
    then brings the median back to `scale`. Give `shape` where the baseline allows only one power.
    """

    def make(model: Model) -> Limit:
        def path(t: Real, *params: Real) -> Params:
            assert model.relatives.baseline
            baseline = baseline_path(t, shape or params[0], params[-1])
            return join(model, np.exp(model.relatives.baseline.law(*baseline).log_odds(params[-1])), baseline)

        return Limit(str(model.tilt), towards, _LOG_LOGISTIC_OF_SHAPE[shape] if shape else b.llogis, path)

    return make


def _moee_residual_mean(age: Real, alpha: Real, lam: Real) -> Real:
    # The life left is MOEE again. log(tilt)/(tilt − 1) loses nothing near 1, where the subtraction is exact.
    passed = lam * np.maximum(age, 0)
    tilt = alpha * np.exp(-passed) - np.expm1(-passed)
    return tilt / lam * np.where(tilt == 1, 1, np.log(tilt) / (tilt - 1)) - np.minimum(age, 0)


moee = built_in_tilt(
    "moee",
    b.exp,
    log_logistic(lambda t, shape, scale: (1 / (t * scale),), shape=1),
    names=("alpha", "lam"),
    one_maximum=True,
    closed_forms=ClosedForms(
        mean=lambda alpha, lam: _moee_residual_mean(0.0, alpha, lam),
        median=lambda alpha, lam: np.log1p(alpha) / lam,
        mode=lambda alpha, lam: np.log(np.maximum(alpha - 1, 1)) / lam,
        mean_residual_life=_moee_residual_mean,
        hazard_trend=lambda alpha, lam: np.sign(alpha - 1),
    ),
    in_r=InR(inverts_upper_tail=True, in_reliar=True),
)


@limit_only("the law whose odds of survival are proportional to -log(1 - exp(-rho·x))", TILT, RATE, hints=ONE_MAXIMUM)
def _logarithmic_odds(factor: Real, rho: Real) -> Law:
    return Law(HalfLine(1 / rho), [EXPM1, Mirror(LOG1P), Times(1 / factor)], lambda: (Tail(0.0), Tail(0.0, rho)))


built_in_tilt(
    "moege",
    b.gen_exp,
    log_logistic(lambda t, shape, scale: (shape, 1 / (t * scale))),
    lambda _: Limit("eta", Towards.ZERO, _logarithmic_odds, lambda t, factor, rho: (factor * t, 1 / t, rho)),
    names=("alpha", "eta", "rho"),
)
built_in_tilt(
    "molbm", b.lbm, log_logistic(lambda t, shape, scale: (t * scale,), shape=4), names=("alpha", "beta"), tilt="beta"
)
built_in_tilt("molbe", b.lbe, log_logistic(lambda t, shape, scale: (t * scale,), shape=2), names=("alpha", "beta"))


@limit_only("the law with odds proportional to x + x²/2", TILT, hints=ONE_MAXIMUM)
def _quadratic_odds(factor: Real) -> Law:
    return Law(HalfLine(), [Quadratic(), Times(1 / factor)], lambda: (Tail(1.0), Tail(2.0)))


built_in_tilt(
    "moel",
    b.lindley,
    lambda _: Limit("alpha", Towards.ZERO, _quadratic_odds, lambda t, factor: (factor / t**2, 1 / t)),
    names=("alpha", "beta"),
)
moew = built_in_tilt(
    "moew", b.weibull.holding("scale", 1.0), names=("alpha", "lam"), tilt="lam", in_r=InR(in_reliar=True)
)


def _flattened(t: Real, shape: Real, scale: Real, side: int) -> Params:
    """A Weibull (side 1) or Fréchet (−1) so flat that its exponent is linear in log x, far out in its thin tail."""
    depth = np.log(t) / 2
    return shape / depth, scale * depth ** (-side * depth / shape)


built_in_tilt(
    "moweibull",
    b.weibull,
    log_logistic(lambda t, shape, scale: (shape, t * scale)),
    log_logistic(lambda t, shape, scale: _flattened(t, shape, scale, 1), Towards.INFINITY),
    contains=(Submodel(moew, lambda alpha, lam: (lam, alpha, 1.0)),),
)
built_in_tilt(
    "mofrechet",
    b.frechet,
    log_logistic(lambda t, shape, scale: (shape, scale / t), Towards.INFINITY),
    log_logistic(lambda t, shape, scale: _flattened(t, shape, scale, -1)),
)
built_in_tilt("molomax", b.lomax, log_logistic(lambda t, shape, scale: (shape, scale / t), Towards.INFINITY))
built_in_tilt("mogamma", b.gamma, log_logistic(lambda t, shape, scale: (shape, 1 / (t * scale))))


def _wide_lognormal(t: Real, shape: Real, scale: Real, side: int) -> Params:
    """z standard deviations out in its upper (side 1) or lower (−1) tail, the log-odds have the slope z/sdlog."""
    z = np.sqrt(2 * np.log(t))
    return np.log(scale) - side * z * z / shape, z / shape


built_in_tilt(
    "molnorm",
    b.lnorm,
    log_logistic(lambda t, shape, scale: _wide_lognormal(t, shape, scale, -1)),
    log_logistic(lambda t, shape, scale: _wide_lognormal(t, shape, scale, 1), Towards.INFINITY),
)
built_in_tilt("moeep", b.exp_pareto)
built_in_tilt("mokumar", b.kumar)
built_in_tilt("mopower", b.power, log_logistic(lambda t, shape, scale: (shape, 1 / (t * scale))))
built_in_tilt("mostacy", b.stacy)


def _gmoe_law(lam1: Real, lam2: Real, delta: Real) -> Law:
    link = Gmoe(lam1, lam2, delta)
    return Law(HalfLine(1 / lam2), [link], lambda: (Tail(np.where(link.own.slack > 0, 1.0, 2.0)), Tail(0.0, lam1)))


@limit_only(
    "a law under which some units never fail",
    RATE,
    TILT,
    constraints=(Constraint((1,), lambda *_: Room(0.0, 1.0), "delta = 1", on_data=False),),
    hints=Hints(centred=False),
)
def _never_all(lam2: Real, delta: Real) -> Law:
    return _gmoe_law(0.0, lam2, delta)


@limit_only("an exponential times a Lomax tail", RATE, SCALE)
def _damped_lomax(lam1: Real, scale: Real) -> Law:
    return _gmoe_law(lam1, EPS**2 / scale, EPS**2)


def _gmoe_room(position: int, params: Params, least: Real, greatest: Real) -> Room:
    lam1, lam2, delta = params
    if position == 2:
        return Room(0.0, lam2 / np.maximum(lam2 - lam1, 0))
    share = np.maximum((delta - 1) / delta, 0)
    return Room(lam2 * share, np.inf) if position == 0 else Room(0.0, lam1 / share)


@built_in(
    "generalised Marshall–Olkin exponential",
    "S = delta·exp(-lam1·x)/(1 - (1 - delta)·exp(-lam2·x)), where delta·lam1 >= (delta - 1)·lam2",
    RATE,
    RATE,
    TILT,
    condition=Condition(
        lambda *params: gmoe_slack(*params) >= 0,
        "the constraint delta*lam1 >= (delta - 1)*lam2 must hold, or the density would be negative",
    ),
    constraints=(
        Constraint((0, 1, 2), _gmoe_room, "delta*lam1 = (delta - 1)*lam2 and the hazard starts at 0", on_data=False),
    ),
    contains=(
        Submodel(b.exp, lambda rate: (rate, np.nan, 1.0), caveat="lam2 drops out of the model when delta = 1"),
        Submodel(moee, lambda alpha, lam: (lam, lam, alpha)),
    ),
    hints=Hints(
        spike=lambda fixed: bool(np.isnan(fixed[1]) and not fixed[2] >= 1),
        unbounded_path=UnboundedPath(
            lambda params, late: np.log(params[2]) > np.maximum(np.log(STEP_TILT), params[1] * late),
            STEP_AT_LAST_FAILURE,
        ),
    ),
    limits=(
        Limit("lam1", Towards.ZERO, _never_all, lambda t, lam2, delta: (lam2 / t, lam2, delta)),
        Limit("lam2", Towards.ZERO, _damped_lomax, lambda t, lam1, scale: (lam1, 1 / (t * scale), 1 / t)),
    ),
    closed_forms=ClosedForms(hazard_trend=lambda lam1, lam2, delta: np.sign(delta - 1)),
)
def gmoe(lam1: Real, lam2: Real, delta: Real) -> Law:
    return _gmoe_law(lam1, lam2, delta)
