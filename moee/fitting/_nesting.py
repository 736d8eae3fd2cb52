"""Which built-in families are special cases of which."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._core.model import Model
from .._families import MODELS


class Embedding(NamedTuple):
    """Takes the smaller family's parameters to the larger's. NaN stands for a value that does not matter."""

    params: Callable[..., tuple[Any, ...]]
    caveat: str = ""  # why the chi-square law fails for the likelihood ratio


_EDGE = "the smaller family is a limit at the edge of the larger one's parameters"
_MOVING = "the larger family's support moves with a parameter"

_DIRECT: dict[str, dict[str, Embedding]] = {
    "weibull": {"exp": Embedding(lambda rate: (1.0, 1 / rate))},
    "gamma": {"exp": Embedding(lambda rate: (1.0, rate)), "lbe": Embedding(lambda scale: (2.0, 1 / scale))},
    "gen_exp": {"exp": Embedding(lambda rate: (1.0, rate))},
    "lomax": {"exp": Embedding(lambda rate: (np.inf, np.inf), _EDGE)},
    "stacy": {
        "weibull": Embedding(lambda shape, scale: (shape, scale, 1.0)),
        "gamma": Embedding(lambda shape, rate: (1.0, 1 / rate, shape)),
        "lbm": Embedding(lambda alpha: (2.0, np.sqrt(2) * alpha, 2.0)),
        "lnorm": Embedding(lambda meanlog, sdlog: (0.0, 0.0, np.inf), _EDGE),
    },
    "weibull3": {"weibull": Embedding(lambda shape, scale: (shape, scale, 0.0), _MOVING)},
    "stacy4": {
        "stacy": Embedding(lambda shape, scale, k: (shape, scale, k, 0.0), _MOVING),
        "weibull3": Embedding(lambda shape, scale, loc: (shape, scale, 1.0, loc), _MOVING),
    },
    "gmoe": {
        "exp": Embedding(lambda rate: (rate, np.nan, 1.0), "lam2 drops out of the model when delta = 1"),
        "moee": Embedding(lambda alpha, lam: (lam, lam, alpha)),
    },
    "moweibull": {"moew": Embedding(lambda alpha, lam: (lam, alpha, 1.0))},
    "exp_ext": {"exp": Embedding(lambda rate: (1.0, rate))},
    "logis_exp": {"exp": Embedding(lambda rate: (1.0, rate))},
    "gompertz": {"exp": Embedding(lambda rate: (0.0, rate), _EDGE)},
    "lfr": {"exp": Embedding(lambda rate: (rate, 0.0), _EDGE)},
}


def embedding(small: Model, large: Model) -> Embedding | None:
    """How `small` sits in `large`, if it does."""
    if small is large:
        return Embedding(lambda *params: params)
    for middle, outer in _submodels(large):
        if inner := embedding(small, middle):
            return _composed(inner, outer)
    if small.baseline and large.baseline and (inner := embedding(small.baseline, large.baseline)):
        return _both_tilted(small, large, inner)
    return None


def _composed(inner: Embedding, outer: Embedding) -> Embedding:
    return Embedding(
        lambda *params: outer.params(*map(np.float64, inner.params(*params))), inner.caveat or outer.caveat
    )


def _submodels(large: Model) -> Iterator[tuple[Model, Embedding]]:
    if MODELS.get(large.name) is large:
        yield from ((MODELS[name], direct) for name, direct in _DIRECT.get(large.name, {}).items())
    if large.baseline:
        yield large.baseline, Embedding(lambda *params: _with_tilt(large, 1.0, params))


def _with_tilt(model: Model, tilt: Any, params: tuple[Any, ...]) -> tuple[Any, ...]:
    return (tilt, *params) if model.names[0] == model.tilt else (*params, tilt)


def _both_tilted(small: Model, large: Model, inner: Embedding) -> Embedding:
    def params(*values: Any) -> tuple[Any, ...]:
        tilt, rest = (values[0], values[1:]) if small.names[0] == small.tilt else (values[-1], values[:-1])
        return _with_tilt(large, tilt, inner.params(*rest))

    return Embedding(params, inner.caveat)


def yardsticks(model: Model) -> list[tuple[Model, Embedding]]:
    """For a family with a ridge: the submodels that a maximum worth reporting must not fall below."""
    if not model.ridge and not any(constraint.on_data for constraint in model.constraints):
        return []
    return [pair for pair in _submodels(model) if len(pair[0].names) == len(model.names) - 1]
