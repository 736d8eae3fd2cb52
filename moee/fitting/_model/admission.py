"""Whether a family can be fitted to these data at all."""

from collections.abc import Collection, Mapping

import numpy as np

from ..._core.model import Model, Params
from ..._core.populations import MOST_FREE_PARTS
from ..._lifedata.columns import refuse
from ..._lifedata.rows import Rows
from .observation import observation_of

_DEAD_ON_ARRIVAL = (
    "Count units that were dead on arrival apart, as a share of all, and fit the rest; or take them as left-censored, "
    "with x=0 and upper= the time of the first check"
)


def for_model(rows: Rows, model: Model, fixed: Mapping[str, float], params: Params | None = None) -> Rows:
    """Refuse values that the family cannot produce, at `params` if all are known, and merge the rest."""
    check_support(rows, model, fixed, params)
    return in_order(rows, model)


def in_order(rows: Rows, model: Model) -> Rows:
    # 0 means "from new" on a support that starts there or at a threshold, but is a time like any other on the line.
    return (rows if model.on_line else rows.as_ages()).merged()


def check_support(rows: Rows, model: Model, fixed: Mapping[str, float], params: Params | None = None) -> None:
    lower, upper, entry, weight = (array[0] for array in rows[:4])
    low, high = _support(model, fixed)
    if low == 0:
        advice = f"{model.name} is a family of lifetimes, on {model.support}. Correct it, or choose a shifted family"
        refuse((lower < 0) & (lower > -np.inf), "x", lower, "a negative value, outside the support,", advice)
        refuse((entry < 0) & (entry > -np.inf), "entry", entry, "a negative value", advice)
    advice = f"With these parameters {model.name} lives on ({low:g}, {high:g}). Rescale, or choose another family"
    exact, seen = lower == upper, weight > 0
    outside = (upper < low) | (lower > high) | ~exact & ((upper == low) | (lower == high))
    refuse(seen & outside, "x", lower, "a value outside the family's support", advice)
    remedy = observation_of(rows).if_rounded
    for end in (low, high):
        if (on_end := seen & exact & (lower == end)).any() and not _regular_at(
            model, _typical(model, fixed) if params is None else params, end
        ):
            advice = (
                f"The density of {model.name} at that end of its support is 0 or infinite, so the likelihood is "
                f"undefined. If the value is rounded, give {remedy}. "
            ) + (_DEAD_ON_ARRIVAL if end == 0 else "Otherwise choose another family")
            refuse(on_end, "x", lower, "a zero" if end == 0 else "a value on the edge of the support", advice)


def _typical(model: Model, fixed: Mapping[str, float]) -> Params:
    """Parameter values with nothing special about them, such as a shape of 1."""
    unfixed = (kind.some(0.37) for kind in model.parameters.values())
    return [np.float64(fixed.get(name, value)) for name, value in zip(model.names, unfixed, strict=True)]


def _support(model: Model, fixed: Mapping[str, float]) -> tuple[float, float]:
    moving = [model.names[i] for constraint in model.constraints if constraint.on_data for i in constraint.positions]
    if not moving or any(name not in fixed for name in moving):
        return model.span
    law = model.law(*_typical(model, fixed))
    return float(law.axis.lower), float(law.longest)


def _regular_at(model: Model, params: Params, end: float) -> bool:
    return bool(np.isfinite(model.law(*params).log_density(np.full(1, end))).any())


def check_family(model: Model, fixed: Collection[str]) -> None:
    """Whether it can be fitted to any data."""
    if model.free_parts > MOST_FREE_PARTS:
        raise ValueError(
            f"this family has {model.free_parts} parts with free parameters, and a fit takes at most "
            f"{MOST_FREE_PARTS}. Bind the known ones with moee.distribution, or fit each to its own failures"
        )
    loose = [model.names[i] for each in model.constraints if each.loose for i in each.positions]
    if free := [name for name in loose if name not in fixed]:
        raise ValueError(
            f"{free[0]} moves an end of the support of one part of {model.name}, and other units may lie beyond it, so "
            "the likelihood has a corner or a pole at every time on record. Hold it with fixed="
        )


def check_enough(rows: Rows, model: Model, fixed: Collection[str]) -> None:
    lower, upper, free = rows.lower[0], rows.upper[0], len(model.names) - len(fixed)
    check_family(model, fixed)
    if (upper == np.inf).all():
        raise ValueError(
            "there are no failures: every unit is still running, so the likelihood has no maximum, and rises as "
            "life gets longer. For a lower bound on life with a known shape, use moee.planning.weibayes"
        )
    if (lower == -np.inf).all():
        raise ValueError(
            "every failure is left-censored, so the likelihood has no maximum, and rises as life gets shorter"
        )
    distinct = 1 + np.count_nonzero((lower[1:] != lower[:-1]) | (upper[1:] != upper[:-1]))
    if distinct < free and rows.covariates is None:
        raise ValueError(
            f"x has too few distinct values: {distinct}, for the {free} free parameters of {model.name}. "
            "Choose a family with fewer, or hold some with fixed="
        )
