"""Probability papers: scales of time and of probability on which one family's distribution functions are straight."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .links import EXPM1, LOG1P, NORMAL
from .model import Model
from .numerics import Array, softplus


class Paper(NamedTuple):
    title: str
    log_time: bool
    height: Callable[[Array], Array]  # at given log-odds
    log_odds: Callable[[Array], Array]  # its inverse

    def across(self, time: Array) -> Array:
        return np.log(time) if self.log_time else time


_LOGISTIC = np.asarray, np.asarray
_NORMAL = NORMAL.inverse, NORMAL.value
_LARGEST_EXTREME = (lambda z: -LOG1P.value(-z)), (lambda y: -EXPM1.value(-y))
PAPERS = {
    "weibull": Paper("Weibull", True, LOG1P.value, EXPM1.value),
    "lnorm": Paper("lognormal", True, *_NORMAL),
    "llogis": Paper("log-logistic", True, *_LOGISTIC),
    "exp": Paper("exponential", False, softplus, lambda y: EXPM1.value(np.log(np.maximum(y, 0)))),
    "frechet": Paper("Fréchet", True, *_LARGEST_EXTREME),
    "norm": Paper("normal", False, *_NORMAL),
    "logis": Paper("logistic", False, *_LOGISTIC),
    "gumbel": Paper("Gumbel", False, *_LARGEST_EXTREME),
}


def paper_of(model: Model) -> str:
    """Its own. Failing that, one on which a tilt is a shift, or else the usual one."""
    if model.paper:
        return model.paper
    if model.on_line:
        return "logis" if model.tilt else "norm"
    return "llogis" if model.tilt else "weibull"
