"""Say in plain words how a search ended."""

from typing import NamedTuple

import numpy as np

from ..._core.model import Limit
from ..._core.numerics import Array, expit, log_probability_between, softplus
from ..._core.parameters import Role
from .._model.effects import follows_time
from .._model.methods import METHODS
from .coordinates import ONLY, Transform
from .edges import on_kinks
from .objective import Objective
from .outcome import NO_LIMIT, Verdict
from .solution import Solution

REGULAR_MAXIMUM = "a regular maximum: the likelihood falls away on every side"

_OFF_CENTRE = 1.0  # an eta must be this far from 0 to be called running off
_SAME_CURVE = 0.002  # in the probability of failure
_SAME_LOG_SURVIVAL = 0.5
_MOST_PROBES = 200
_OWN_LOG_ODDS = np.array([-4.0, -2, 0, 2, 4])


class Runaways(NamedTuple):
    intercepts: list[str]  # as in "alpha -> 0"
    slopes: list[str]
    undetermined: list[str]  # as in "age on time"
    empty_references: list[str]  # as in "g = 'a'": reference levels that have no failures


def explain(solution: Solution, coefficients: Runaways | None = None) -> str:
    """A regression says itself which of its `coefficients` run off."""
    return _ending(solution, coefficients) + _about_spikes(solution, coefficients)


def _about_spikes(solution: Solution, coefficients: Runaways | None) -> str:
    if solution.is_spurious:
        return ". One part rests on only a few close failures"
    value, *params = solution.found.set_aside[0]
    if np.isnan(value):
        return ""
    said = f". A maximum with the higher loglik {value:.3f} was set aside, since a part rests on a few close failures"
    start = {name: float(f"{each:.7g}") for name, each in zip(solution.model.names, params, strict=True)}
    start = {name: each for name, each in start.items() if name not in solution.fixed}
    return said if coefficients else f"{said}. If they are a population, give fit start={start}"


def _ending(solution: Solution, coefficients: Runaways | None) -> str:
    verdict, model, rows, method = solution.verdict, solution.model, solution.rows, solution.method
    criterion = "the likelihood" if method == "mle" else f"the {method} criterion"
    if verdict is Verdict.CONVERGED:
        if len(solution.fixed) == len(model.names):
            return "every parameter is fixed, so nothing was estimated"
        if method != "mle":
            return (
                f"{criterion} has a regular optimum. It gives no standard errors{': use bootstrap(fit)' * rows.whole}"
            )
        return REGULAR_MAXIMUM

    objective = solution.objective()
    data = objective.coordinates.data
    match verdict:
        case Verdict.LIMIT | Verdict.DISTANT_LIMIT if (limit := _limit(solution)) and limit.drops_a_part:
            return (
                f"no maximum is higher than that of {limit.model.mention} alone, leaving aside any that rest on a few "
                "close failures. So fit that simpler model: the fitted curve is its curve. The parameters of what has "
                "vanished are not estimates, and have NaN for their standard errors"
            )
        case Verdict.LIMIT | Verdict.KINK:
            return (
                f"{criterion} has no peak; its best value {_movement(solution, objective, coefficients)}. "
                f"{_state_of_curve(solution, objective, coefficients)}. A parameter that is still moving, or is at the "
                f"edge of its range, is no estimate: its standard error is NaN{_advice(solution)}"
            )
        case Verdict.DISTANT_LIMIT if not _limit(solution) and solution.found.supremum[0] == solution.found.value[0]:
            return (
                f"{criterion} has no peak; its best value {_movement(solution, objective, coefficients)}. It was "
                "still rising slowly where the search or floating point ended, so loglik falls a little short of it. "
                "The fitted curve is usable, but the parameters are no estimates, and have no standard errors"
            )
        case Verdict.DISTANT_LIMIT:
            return f"{criterion} has no peak; its best value {_beyond_reach(solution)}{_advice(solution)}"
        case Verdict.LEVEL:
            return (
                f"{criterion} is level along a line that runs to the edge of the parameters, so the data cannot tell "
                f"them apart. {_state_of_curve(solution, objective, coefficients)}. The estimates are one choice of "
                "many: fix one"
            )
        case Verdict.ZEROS:
            zeros = rows.weight[(rows.lower == 0) & (rows.upper == 0)].sum()
            return (
                f"the likelihood grows without limit as the density becomes a spike on the exact zeros ({zeros:,.10g} "
                f"of {rows.weight.sum():,.10g} values). Model the zeros apart and fit the positive values, or, if "
                "they are rounded, give them an interval with upper="
            )
        case Verdict.UNBOUNDED_PATH | Verdict.BELOW_RELATIVE:
            return _unbounded_path(solution, objective)
        case Verdict.ONE_POINT if coefficients:
            return (
                "the likelihood has no maximum: the terms can fit every exact failure perfectly, and it grows without "
                "limit as the scatter about them vanishes. Use fewer terms, fit exp, or hold the shape with fixed="
            )
        case Verdict.ONE_POINT:
            return (
                f"the likelihood has no maximum: every exact failure is at the largest time, {data.least[0]:g}, and "
                "it grows without limit as the distribution closes in on that point. Fit exp, or hold the shape with "
                "fixed="
            )
        case Verdict.UNDETERMINED:
            low, high = data.greatest[0], data.least[0]
            shown = f": all units may have failed anywhere between {low:g} and {high:g}" if low < high else ""
            return (
                f"the data do not determine a curve{shown}. Very different parameters fit them perfectly, so there "
                "are no estimates. Inspect more often, or use fit_bayes with an informative prior"
            )
        case Verdict.RISING:
            moving = [
                f"{each.name} = {solution.params[each.position]:.3g}"
                for each in _moves(solution, objective)
                if each.kind.role is not Role.COEFFICIENT
            ]
            moving += coefficients.slopes if coefficients else []
            unit = (
                ""
                if model.moving_support or model.span[1] < np.inf or follows_time(model.base)
                else ", or a unit of time in which the times are near 1"
            )
            return (
                f"{criterion} was still improving at {', '.join(moving) or 'its last point'}, where the search or "
                "floating point ended. The estimates are the best point reached, not an optimum. Try another family"
                f"{unit}"
            )
        case Verdict.BRINK:
            return (
                "the likelihood has no smooth peak: the density has a corner or a jump that moves with the parameters, "
                "and the best value lies on a jump or at the edge of their range. The fitted curve is usable, but "
                "there are no standard errors. Use bootstrap(fit)"
            )
        case Verdict.CORNER:
            return (
                "a maximum, but the density has a corner that moves with the parameters, so the likelihood has one at "
                "every failure. The standard errors come from its slopes, and are rough in a small sample"
            )
        case Verdict.ROUNDING if "defined by its density" in model.formula:
            return (
                "at the best parameters found the family's density does not integrate to 1, or loses its digits to "
                "rounding, so no estimates are given. If a parameter must lie within a range, give define that range"
            )
        case Verdict.ROUNDING:
            return (
                "the family's formula loses its digits to rounding at the best parameters found, so neither loglik "
                "nor the estimates could be trusted, and none are given. Write it so that it takes no difference of "
                "nearly equal numbers, or build it with moee.generators. Its .formula says how it is computed"
            )
        case Verdict.NO_ROOT:
            return f"{METHODS[method].without_solution}. Use method='mle'"
        case Verdict.NO_START if method != "mle" and rows.failures < len(objective.coordinates.free):
            return f"there are fewer failures than free parameters, so {criterion} cannot determine them. Fix one"
        case Verdict.NO_START:
            advice = "Check the fixed values against the data" if solution.fixed else "Try another family"
            return f"no parameters were found at which {criterion} is finite. {advice}"


def _limit(solution: Solution) -> Limit | None:
    return None if solution.found.limit[0] == NO_LIMIT else solution.model.relatives.limits[solution.found.limit[0]]


def _advice(solution: Solution) -> str:
    limit = _limit(solution)
    return f". {limit.advice}" if limit and limit.advice else ""


def _moves(solution: Solution, objective: Objective) -> dict[Transform, int]:
    """The direction of each coordinate that is moving away from its natural value."""
    eta = objective.coordinates.eta(solution.found.theta[:, None], ONLY)[0, 0]
    moves = zip(objective.coordinates.free, np.sign(solution.found.drift[0]), eta, strict=True)
    return {each: int(direction) for each, direction, place in moves if direction * place > _OFF_CENTRE}


def destinations(solution: Solution) -> dict[int, float]:
    """By position, where each parameter that runs off is going. One that a constraint stops is there already."""
    objective, limit = solution.objective(), _limit(solution)
    closeness = objective.coordinates.closeness(objective.coordinates.eta(solution.found.theta[:, None], ONLY), ONLY)
    stopped = {each for each, close in zip(objective.coordinates.free, closeness[0, 0], strict=True) if close > 0}
    found = {
        each.position: each.destination(way) for each, way in _moves(solution, objective).items() if each not in stopped
    }
    if limit and solution.verdict is Verdict.DISTANT_LIMIT and limit.parameter not in solution.fixed:
        found[solution.model.names.index(limit.parameter)] = solution.model.parameters[limit.parameter].end(
            limit.towards
        )
    return {} if solution.verdict is Verdict.LEVEL or limit and limit.drops_a_part else found


def _movement(solution: Solution, objective: Objective, coefficients: Runaways | None) -> str:
    coordinates, moves = objective.coordinates, _moves(solution, objective)
    closeness = coordinates.closeness(coordinates.eta(solution.found.theta[:, None], ONLY), ONLY)[0, 0]
    said, runaways = [], []
    kinks = on_kinks(objective, solution.found.theta, ONLY)[0]
    for each, close, on_kink in zip(coordinates.free, closeness, kinks, strict=True):
        if on_kink:
            said.append(f"lies on a kink, where {each.name} puts an end of the support at a time on record")
        elif each in moves and each.constraint and close > 0:
            said.append(f"lies on the constraint where {each.constraint.text}")
        elif each.kind.role is Role.BOUNDED and (value := solution.params[each.position]) in (
            each.kind.floor,
            each.kind.top,
        ):
            said.append(f"lies at the end of the range of {each.name}, at {value:g}")
        elif each in moves:
            runaways.append(f"{each.name} -> {each.destination(moves[each]):g}")
    if coefficients:
        runaways = [*coefficients.intercepts, *coefficients.slopes]
        if coefficients.slopes and coefficients.empty_references:
            runaways = [f"life at {level} runs off" for level in coefficients.empty_references]
    if runaways or not said:
        said.append(f"is only approached as {' and '.join(runaways) or 'the parameters drift'}")
    if limit := _limit(solution):
        said.append(f"the limit is {limit.model.mention}")
    return ", and ".join(said)


def _beyond_reach(solution: Solution) -> str:
    found, limit = solution.found, _limit(solution)
    if not limit:
        where = "is only approached in a limit of a family that this one contains"
    else:
        destination = solution.model.parameters[limit.parameter].end(limit.towards)
        where = f"is only approached as {limit.parameter} -> {destination:g}, and the limit is {limit.model.mention}"
    shortfall = found.supremum[0] - found.value[0]
    compared = limit and limit.fitted and solution.method == "mle" and not solution.fixed
    if compared and shortfall < 1e-3:
        return f"{where}. loglik has reached it, but so far out there are no standard errors: fit the limit itself"
    by = f", and does here by {shortfall:.2g}" if shortfall > 0 else ""
    return (
        f"{where}. The parameters leave the range of floating point numbers first, so loglik may fall short of "
        f"it{by}: fit the limit itself"
    )


def _state_of_curve(solution: Solution, objective: Objective, coefficients: Runaways | None) -> str:
    """Whether the curve has settled, by comparing it with the one from further in along the plateau."""
    if coefficients and (coefficients.slopes or coefficients.undetermined):
        free = f"The data do not determine the effect of {', '.join(coefficients.undetermined)}"
        cause = "A term runs off when, for one, a level of it has no failures"
        if coefficients.empty_references:
            cause = (
                "That level has no failures. It is the reference, so the intercept and the effects that are measured "
                "from it run off too. With another reference, as in C(column, Treatment(level)), they are finite"
            )
        said = [cause] * bool(coefficients.slopes) + [free] * bool(coefficients.undetermined)
        return ". ".join([*said, "Predictions are usable where they have a band"])
    found, rows, entry = solution.found, solution.rows, objective.coordinates.data.first_entry[0]
    cutoff = np.inf if rows.cutoff is None else rows.cutoff.max()
    both = np.stack([found.theta, found.earlier], axis=1)
    law = solution.model.law(*(value.T for value in objective.coordinates.params(both, ONLY)))
    at_entry, at_cutoff = law.log_odds(np.full(1, entry)), law.log_odds_by(np.full(1, cutoff))
    at_probes = law.log_odds(np.minimum(_probes(solution, entry), cutoff))
    seen = log_probability_between(at_entry, at_cutoff)
    curves = np.exp(log_probability_between(at_probes, at_cutoff) - seen)  # of the units that could be seen

    # A curve that fits worse is bound to differ, by about the root of the loss per unit.
    loss = np.abs(np.diff(objective.value(both, ONLY)[0])[0]) / rows.weight.sum()
    if np.ptp(curves, axis=0).max(initial=0) > (allowed := _SAME_CURVE + 2 * np.sqrt(loss)):
        between = "at the times on record, and nowhere else"
        return f"The data fix the curve{'' if rows.cutoff is None else ', given failure by the cutoff,'} only {between}"
    if np.ptp(softplus(at_entry)) > _SAME_LOG_SURVIVAL:
        return (
            f"Only the curve given survival to the first entry, at {entry:g}, can be used, as in "
            "reliability.conditional_survival: the share that lives that long runs off too"
        )
    if np.ptp(softplus(-at_cutoff)) > _SAME_LOG_SURVIVAL or np.ptp(expit(at_cutoff)) > allowed:
        return "Only the curve given failure by the cutoff can be used: the data do not show what share fails by then"
    return "The fitted curve is usable"


def _probes(solution: Solution, entry: float) -> Array:
    """Times between those on record; and, if no failure is exact, across the fitted law, which may lie among none."""
    times = np.unique([solution.rows.lower, solution.rows.upper])
    times = times[np.isfinite(times)]
    start = max(entry, solution.model.span[0])
    times = np.r_[start, times] if np.isfinite(start) and not solution.rows.complete else times
    between = (times[1:] / 2 + times[:-1] / 2)[:: len(times) // _MOST_PROBES + 1]
    if (solution.rows.lower == solution.rows.upper).any():
        return between
    own = solution.law.quantile(_OWN_LOG_ODDS)
    return np.r_[between, own[own > entry]]


def _unbounded_path(solution: Solution, objective: Objective) -> str:
    if objective.has_spikes and not objective.has_unbounded_path:
        return (
            "the likelihood grows without limit as a part becomes a spike on one failure, and every maximum short of "
            "that rests on a few close failures. Use one population, or hold that part's shape with fixed="
        )
    model = solution.model
    thresholds = [
        each.constraint.text for each in objective.coordinates.free if each.constraint and each.constraint.on_data
    ]
    unbounded_path = (
        model.hints.unbounded_path.text if model.hints.unbounded_path else "the density becomes a spike on one failure"
    )
    unbounded_path = f"{thresholds[0]}, where the density is infinite" if thresholds else unbounded_path
    rest = "no regular maximum lies short of that"
    if solution.verdict is Verdict.BELOW_RELATIVE:
        rest = "every regular maximum lies below the fit of a simpler family, which this one contains or approaches"
    simpler = [
        each.model.name for each in model.relatives.contains if not each.model.moving_support and not each.caveat
    ]
    example = f" such as {simpler[0]}" if simpler and simpler[0].isidentifier() else ""
    return (
        f"the likelihood grows without limit as {unbounded_path}, and {rest}. "
        f"Use a simpler family{example}, or hold the parameter that runs off with fixed="
    )
