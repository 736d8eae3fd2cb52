"""Ageing classes and stochastic orders, read from grids of quantiles."""

import numpy as np

from .law import Law
from .links import LOG1P
from .model import Model, Params
from .numerics import Array, softplus

_SHAPES = {(): "constant", (1,): "increasing", (-1,): "decreasing", (-1, 1): "bathtub", (1, -1): "unimodal"}


def _log_odds_grid(reach: float, size: int) -> Array:
    return np.sinh(np.linspace(-1, 1, size) * np.arcsinh(reach))


def _across(law: Law, reach: float, size: int) -> Array:
    """Points of the axis, in order, that follow every part of the law."""
    u = np.unique(np.concatenate(law.grids(_log_odds_grid(reach, size))))
    return u[np.isfinite(u)]


def _noise(*magnitudes: Array) -> Array:
    return 1e-10 + 1e-13 * np.nan_to_num(np.abs(magnitudes), posinf=0).sum(axis=0)


def _directions(values: Array, noise: Array) -> tuple[int, ...]:
    """The successive rises (1) and falls (−1) of a sequence, counting only those that exceed its noise."""
    known = ~np.isnan(values + noise)
    moves: list[int] = []
    floor, ceiling = -np.inf, np.inf  # the highest sure lower bound, and the lowest sure upper one, since the last turn
    for low, high in zip((values - noise)[known].tolist(), (values + noise)[known].tolist(), strict=True):
        move = 1 if low > ceiling else -1 if high < floor else 0
        if move:
            floor, ceiling = low, high
            if moves[-1:] != [move]:
                moves.append(move)
        floor, ceiling = max(floor, low), min(ceiling, high)
    return tuple(moves)


def ageing(model: Model, params: Params) -> dict[str, str | bool]:
    law = model.law(*params)
    u = _across(law, min(model.reach, 1e5), 1201)
    z, log_hazard = law.link.value(u), law.log_hazard_on_axis(u)
    noise = _noise(u, z, log_hazard)
    ends = law.log_hazard(np.r_[law.axis.lower, law.axis.upper])
    ends[np.isfinite(ends)] = np.nan  # a finite limit tells no more than the grid
    if proved := model.closed_forms.hazard_trend:
        moves: tuple[int, ...] = (int(sign),) if (sign := proved(*params)) else ()
    else:
        moves = _directions(np.r_[ends[0], log_hazard, ends[1]], np.r_[0, noise, 0])
    ifr, dfr = -1 not in moves, 1 not in moves

    reach = min(model.reach, 300)  # for the tests that work in x, which underflows sooner than u
    ifra = dfra = nbu = nwu = False
    if np.isfinite(law.axis.lower):
        ifra, dfra = ifr, dfr
        if not ifr and not dfr:
            average = LOG1P.value(z) - law.axis.log_distance(u, law.axis.lower)
            trend = _directions(np.r_[ends[0], average, ends[1]], np.r_[0, noise, 0])
            ifra, dfra = -1 not in trend, 1 not in trend
        nbu, nwu = (ifra, dfra) if ifra or dfra else _new_against_used(law, reach, *ends)
    bends = _density_bends(law, reach)
    return {
        "hazard_shape": _SHAPES.get(moves, "other"),
        **{"ifr": ifr, "dfr": dfr, "ifra": ifra, "dfra": dfra, "nbu": nbu, "nwu": nwu},
        "log_concave": ifr and 1 not in bends,
        "log_convex": (dfr or bool(np.isfinite(law.axis.upper))) and -1 not in bends,
    }


def _new_against_used(law: Law, reach: float, first: float, last: float) -> tuple[bool, bool]:
    """Whether H(s + t) is at least, or at most, H(s) + H(t), given the limits of the log hazard."""
    start = law.axis.lower
    t = law.axis.value(_across(law, reach, 161), start)
    t = t[(t > 1e-6 * np.abs(start)) & (t < 1e300)]
    alone = softplus(law.log_odds(start + t))
    ratio = softplus(law.log_odds(start + t + t[:, None])) / (alone + alone[:, None])
    better = not ((ratio < 1 - 1e-8).any() or first == np.inf or last == -np.inf)
    worse = not ((ratio > 1 + 1e-8).any() or first == -np.inf or last == np.inf)
    return better, worse


def _density_bends(law: Law, reach: float) -> tuple[int, ...]:
    x = np.unique(law.axis.value(_across(law, reach, 401)))
    x = x[(x > law.axis.lower) & (x < law.axis.upper) & (np.abs(x) > 1e-290)]
    log_density = law.log_density(x)
    noise = _noise(log_density, law.log_odds(x)) / 20
    return _directions(np.diff(log_density) / np.diff(x), (noise[1:] + noise[:-1]) / np.diff(x))


def stochastic_order(a: Law, b: Law, reach: float) -> dict[str, str]:
    x = np.unique(np.concatenate([law.axis.value(_across(law, min(reach, 1e7), 1601)) for law in (a, b)]))
    x = x[np.isfinite(x) & (np.abs(x) > 1e-300) & ~np.isin(x, np.r_[a.axis.lower, b.axis.lower])]
    odds, hazards = (a.log_odds(x), b.log_odds(x)), (a.log_hazard(x), b.log_hazard(x))
    densities = a.log_density(x), b.log_density(x)
    noise = np.where(np.nan_to_num(np.abs(odds), posinf=0).max(0) > reach, np.nan, 10 * _noise(*odds, *hazards))

    def signs(first: Array, second: Array) -> set[int]:
        return {sign for sign in (-1, 1) if (sign * (first - second) > noise).any()}

    # Each order implies the next, so what breaks a weaker one breaks the stronger.
    usual = signs(*odds)
    hazard_rate = usual | signs(*hazards)
    likelihood_ratio = hazard_rate | set(_directions(densities[1] - densities[0], noise))
    found = {"likelihood_ratio": likelihood_ratio, "hazard_rate": hazard_rate, "usual": usual}
    return {name: ("equal", "smaller", "larger")[sum(s)] if len(s) < 2 else "neither" for name, s in found.items()}
