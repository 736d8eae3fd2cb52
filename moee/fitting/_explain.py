"""Say in plain words how a search ended."""

from collections.abc import Mapping

import numpy as np

from .._core.model import Model
from .._observations import Rows
from ._coordinates import Coordinates
from ._estimators import METHODS
from ._sample import Sample
from ._verdict import Estimates, Verdict


def explain(found: Estimates, model: Model, rows: Rows, fixed: Mapping[str, float], method: str) -> str:
    verdict = Verdict(found.verdict[0])
    best = "the likelihood" if method == "mle" else f"the {method} criterion"
    if verdict == Verdict.CONVERGED:
        if len(fixed) == len(model.names):
            return "every parameter is fixed, so nothing was estimated"
        if method != "mle":
            return f"{best} has a regular optimum. It gives no standard errors: use bootstrap(fit)"
        return "a regular maximum: the gradient is zero and the information is positive definite"

    coordinates = METHODS[method](model, Sample(rows), fixed).coordinates
    match verdict:
        case Verdict.LIMIT:
            return (
                f"{best} has no interior optimum; its best value {_movement(found, coordinates)}. "
                "The fitted curve is usable, but standard errors that mean nothing here are NaN"
            )
        case Verdict.DISTANT_LIMIT:
            return (
                f"{best} has no interior optimum; its best value {_movement(found, coordinates)}. Floating point "
                "ends before that limit does, so loglik may fall short of it by more than 1e-3: fit the limit itself"
            )
        case Verdict.LEVEL:
            return (
                f"{best} is level along a line that runs to the edge of the parameters, so the data cannot tell "
                "them apart. The fitted curve is usable, but the estimates are one choice of many: fix one of them"
            )
        case Verdict.ZEROS:
            zeros = rows.weight[(rows.lower == 0) & (rows.upper == 0)].sum()
            return (
                f"the likelihood grows without limit as the density becomes a spike on the exact zeros ({zeros:,.0f} "
                f"of {rows.weight.sum():,.0f} values). Model the zeros apart and fit the positive values, or, if "
                "they are rounded, give them an interval with upper="
            )
        case Verdict.RIDGE | Verdict.BELOW_SUBMODEL:
            moving = [c.text for c in coordinates.bounded.values() if c.on_data]
            ridge = (
                f"{moving[0]}, where the density is infinite"
                if moving
                else "the hazard becomes a step at the last failure"
            )
            rest = "no regular maximum lies short of that"
            if verdict == Verdict.BELOW_SUBMODEL:
                rest = "every regular maximum lies below the fit of a simpler, nested family"
            simpler = " such as moee" if model.name == "gmoe" else ""
            advice = f"Use a simpler family{simpler}, or hold the parameter that runs off with fixed="
            return f"the likelihood grows without limit as {ridge}, and {rest}. {advice}"
        case Verdict.ONE_POINT:
            return (
                f"the likelihood has no maximum: every exact failure is at the largest time, "
                f"{coordinates.marks.least[0]:g}, and it grows without limit as the distribution closes in on that "
                "point. Fit exp, or hold the shape with fixed="
            )
        case Verdict.RISING:
            moving = [f"{model.names[i]} = {found.params[0, i]:.3g}" for i in _moves(found, coordinates)]
            return (
                f"{best} was still improving at {', '.join(moving) or 'a kink'}, where the search or floating point "
                "ended. The estimates are the best point reached, not an optimum. Try a family with a shape parameter"
            )
        case Verdict.NO_ROOT:
            return "the moment equations have no solution here but the trivial tilt of 1. Use method='mle'"
        case _:
            return f"no parameters were found at which {best} is finite. Check the fixed values against the data"


def _moves(found: Estimates, coordinates: Coordinates) -> dict[int, int]:
    """The direction of each parameter that is moving away from its natural value."""
    plain = coordinates.plain(found.theta[:, None], np.zeros(1, int))[0, 0]
    moves = zip(coordinates.free, np.sign(found.drift[0]), plain, strict=True)
    return {i: int(direction) for i, direction, place in moves if direction * place > 0.1}


def _runaways(found: Estimates, coordinates: Coordinates, without: tuple[int, ...]) -> str:
    said = []
    for i, direction in _moves(found, coordinates).items():
        kind = coordinates.kinds[i]
        downwards = (direction < 0) != (kind.floor == -np.inf and i in coordinates.bounded)
        if i not in without:
            said.append(f"{coordinates.model.names[i]} -> {f'{kind.floor:g}' if downwards else 'inf'}")
    return " and ".join(said) or "parameters that drift"


def _movement(found: Estimates, coordinates: Coordinates) -> str:
    model, moves, first = coordinates.model, _moves(found, coordinates), np.zeros(1, int)
    plain = coordinates.plain(found.theta[:, None], first)[:, 0]
    held = tuple(i for i in coordinates.bounded if i in moves and coordinates.on_bound(i, plain, first)[0])
    said = [f"lies on the constraint where {coordinates.bounded[i].text}" for i in held]
    if len(held) < len(moves) or not moves:
        said.append(f"is only approached as {_runaways(found, coordinates, held)}")
        limits = (model.limits.get((model.names[i], direction)) for i, direction in moves.items() if i not in held)
        if limit := next(filter(None, limits), None):
            said.append(f"the limit is {limit}")
    return ", and ".join(said)
