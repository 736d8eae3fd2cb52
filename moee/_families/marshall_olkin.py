"""The Marshall–Olkin families: each a tilt of a baseline, and García's generalisation of MOEE."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._core import shortcuts
from .._core.axes import HalfLine
from .._core.hazards import Gmoe, gmoe_slack
from .._core.law import Law, Tail
from .._core.links import EXPM1
from .._core.model import RATE, SHAPE, TILT, Constraint, Model, tilted
from .._core.numerics import Real
from . import baselines as b
from .registry import define, register

_LOG_LOGISTIC = "the log-logistic ('llogis')"


def _tilt(baseline: Model, name: str, names: str = "", tilt: str = "alpha", at_zero: str = "", **details: Any) -> None:
    """`at_zero` names the family that is approached as the tilt goes to 0."""
    limits = ({(tilt, -1): at_zero} if at_zero else {}) | details.pop("limits", {})
    register(tilted(baseline, name, f"Marshall–Olkin {baseline.title}", names, tilt, limits=limits, **details))


_unit_weibull = replace(
    b.weibull,
    title="Weibull of scale 1",
    parameters={"shape": SHAPE},
    law=lambda shape: b.weibull.law(shape, 1.0),
    shortcut=None,
)


def _moee_residual_mean(age: Real, alpha: Real, lam: Real) -> Real:
    # The life left is MOEE again. log(tilt)/(tilt − 1) loses nothing near 1, where the subtraction is exact.
    passed = lam * np.maximum(age, 0)
    tilt = alpha * np.exp(-passed) - np.expm1(-passed)
    return tilt / lam * np.where(tilt == 1, 1, np.log(tilt) / (tilt - 1)) - np.minimum(age, 0)


_MOEE_FORMS = {
    "mean": lambda alpha, lam: _moee_residual_mean(0.0, alpha, lam),
    "median": lambda alpha, lam: np.log1p(alpha) / lam,
    "mode": lambda alpha, lam: np.log(np.maximum(alpha - 1, 1)) / lam,
    "mean_residual_life": _moee_residual_mean,
    "hazard_trend": lambda alpha, lam: np.sign(alpha - 1),
}

_tilt(
    b.exp, "moee", "alpha lam", at_zero=f"{_LOG_LOGISTIC} of shape 1", inverts_upper_tail=True, closed_forms=_MOEE_FORMS
)
_tilt(b.gen_exp, "moege", "alpha eta rho", at_zero=_LOG_LOGISTIC, limits={("eta", -1): "MOEE ('moee')"})
_tilt(b.lbm, "molbm", "alpha beta", "beta", at_zero=f"{_LOG_LOGISTIC} of shape 4")
_tilt(b.lbe, "molbe", "alpha beta", at_zero=f"{_LOG_LOGISTIC} of shape 2")
_tilt(b.lindley, "moel", "alpha beta", at_zero="the law with odds proportional to x + x²/2")
_tilt(_unit_weibull, "moew", "alpha lam", "lam")
_tilt(b.weibull, "moweibull", at_zero=_LOG_LOGISTIC, limits={("alpha", 1): _LOG_LOGISTIC})
_tilt(b.frechet, "mofrechet", at_zero=_LOG_LOGISTIC, limits={("alpha", 1): _LOG_LOGISTIC})
_tilt(b.lomax, "molomax", limits={("shape", 1): "MOEE ('moee')", ("scale", -1): _LOG_LOGISTIC})
_tilt(b.gamma, "mogamma", at_zero=_LOG_LOGISTIC)
_tilt(b.lnorm, "molnorm", at_zero=_LOG_LOGISTIC, limits={("alpha", 1): _LOG_LOGISTIC})
_tilt(b.exp_pareto, "moeep", limits={("gamma", 1): "the Marshall–Olkin Fréchet ('mofrechet')"})
_tilt(b.kumar, "mokumar")
_tilt(b.power, "mopower", at_zero=_LOG_LOGISTIC)
_tilt(b.stacy, "mostacy", limits={("k", 1): "the family 'molnorm'", ("k", -1): "the family 'mopower'"})


def _gmoe_room(position: int, params: Sequence[Real], low: Real, high: Real) -> tuple[Real, Real]:
    lam1, lam2, delta = params
    if position == 2:
        return 0.0, lam2 / np.maximum(lam2 - lam1, 0)
    share = np.maximum((delta - 1) / delta, 0)
    return (lam2 * share, np.inf) if position == 0 else (0.0, lam1 / share)


@define(
    "generalised Marshall–Olkin exponential",
    "S = delta·exp(-lam1·x)/(1 - (1 - delta)·exp(-lam2·x)), where delta·lam1 >= (delta - 1)·lam2",
    lam1=RATE,
    lam2=RATE,
    delta=TILT,
    condition=(
        lambda *params: gmoe_slack(*params) >= 0,
        "the constraint delta*lam1 >= (delta - 1)*lam2 must hold, or the density would be negative",
    ),
    constraints=(Constraint((0, 1, 2), _gmoe_room, "delta*lam1 = (delta - 1)*lam2 and the hazard starts at 0", False),),
    spike=lambda fixed: bool(np.isnan(fixed[1]) and not fixed[2] >= 1),
    ridge=lambda params, late: np.log(params[2]) > np.maximum(np.log(1e8), params[1] * late),
    limits={("lam1", -1): "a law under which some units never fail", ("lam2", -1): "an exponential times a Lomax tail"},
    shortcut=shortcuts.GMOE,
    closed_forms={"hazard_trend": lambda lam1, lam2, delta: np.sign(delta - 1)},
)
def gmoe(lam1: Real, lam2: Real, delta: Real) -> Law:
    link = Gmoe(lam1, lam2, delta)
    return Law(HalfLine(1 / lam2), [link, EXPM1], lambda: (Tail(np.where(link.slack > 0, 1.0, 2.0)), Tail(0.0, lam1)))
