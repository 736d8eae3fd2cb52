"""What is known of the parameters: profile likelihoods, and their contours."""

from collections.abc import Callable, Container, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._core.checks import check_level, unknown
from .._core.numerics import Array, normal_quantile
from .._core.roots import bisect
from .._families.family import UnknownParameter
from ..fitting._inference.profile import ParameterProfile, Profile
from ..fitting._results.fits import Fitted, terms_of
from ..fitting._results.parts import WithTerms
from ..fitting._results.result import solution_of
from ..fitting._search.coordinates import ONLY
from ..fitting._search.solution import Solution
from . import _drawing
from ._drawing import DATA, OURS, closing_on_error, colour, finish, round_ticks, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ._drawing import Panels

_DENSER_AT_ENDS = np.sin(np.linspace(0, np.pi / 2, 61)) ** 2  # a threshold's profile falls steeply at the first failure
_ANGLES, _LONGEST_RAY = np.linspace(0, 2 * np.pi, 241), 60.0  # the second in standard errors
_MOST_SPREADS = 3
_ON_LOG_SCALE = 8.0  # how far to draw a profile that has no limit


@closing_on_error
def profile(
    fit: Fitted | Sequence[Fitted] | Mapping[Any, Fitted],
    parameter: Hashable | None = None,
    level: float = 0.95,
    *,
    ax: "Panels | None" = None,
) -> "Axes | Figure":
    """The profile log-likelihood, with the cut that gives its interval.

    Parameters
    ----------
    fit : Fit, Regression or Process
        Or a list or a dict of Fits, with the same two free parameters. Each then gets the contour of its likelihood
        that bounds their joint confidence region. Regions that lie apart show that the groups differ.
    parameter : str or tuple, optional
        By default a panel for each that is free. A coefficient is named as in ``("time", "celsius")``, or by its term.
    level : float
    ax : Axes, or one per panel, optional

    Returns
    -------
    Axes for one parameter, and otherwise the Figure

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> profile(fitting.fit(datasets.load("bearings"), "moee"), "alpha").get_xlabel()
    'alpha'
    """
    if isinstance(parameter, Fitted):
        raise TypeError("give several Fits as one list, or as a dict by label")
    if isinstance(fit, (Mapping, list, tuple)):
        if parameter is not None:
            raise TypeError("several Fits are compared in both their parameters, so leave parameter out")
        named = dict(fit) if isinstance(fit, Mapping) else {f"fit {number}": each for number, each in enumerate(fit, 1)}
        return _contours(named, check_level(level), ax)
    fit = cast(Fitted, fit)
    solution, terms = solution_of(fit, needs_estimates=True, kind=Fitted), terms_of(fit)
    cut, wide = normal_quantile(check_level(level)) ** 2 / 2, normal_quantile(1 - (1 - level) / 10)
    table = fit.summary()
    names = chosen(list(table.index), parameter, solution.fixed)
    figure, axes = _drawing.panels(1, len(names), ax)
    for name, panel in zip(names, axes, strict=True):
        estimate, error = table.loc[name, ["estimate", "std_error"]]
        with np.errstate(all="ignore"):
            grid, heights, is_positive = (
                _of_coefficient(solution, terms, name, wide) if terms else _of_parameter(solution, name, wide)
            )
        panel.plot(grid, heights, label="profile", **style(0))
        panel.axhline(fit.loglik - cut, label=f"{100 * level:g}% cut", **style(1))
        if np.isnan(error) and fit.status != "converged":
            panel.axhline(fit.loglik, color=DATA, linewidth=0.8, label="best value, at the edge")
        elif grid[0] <= estimate <= grid[-1]:
            panel.plot(estimate, fit.loglik, "o", color=DATA, label="estimate")
        if is_positive and grid[-1] > 10 * grid[0]:
            panel.set_xscale("log")
            round_ticks(panel.xaxis, grid[0], grid[-1])
        finish(panel, written(name), "log-likelihood")
    return figure if len(names) > 1 else axes[0]


def _contours(fits: Mapping[Any, Fitted], level: float, ax: "Panels | None") -> "Axes":
    solutions = [solution_of(fit, needs_estimates=True, kind=Fitted) for fit in fits.values()]
    free = {(each.model.name, *(name for name in each.model.names if name not in each.fixed)) for each in solutions}
    if len(free) != 1 or len(names := free.pop()[1:]) != 2 or any(map(terms_of, fits.values())):
        raise ValueError("contours need Fits of one family, with the same two free parameters. Hold others with fixed=")
    if others := [label for label, fit in fits.items() if (fit.method, fit.status) != ("mle", "converged")]:
        raise ValueError(
            f"a contour lies around a maximum of the likelihood, and the estimate of {others[0]!r} is none"
        )
    panel, positions = _drawing.panels(1, 1, ax)[1][0], [solutions[0].model.names.index(name) for name in names[::-1]]
    earlier = sum(line.get_gid() == OURS for line in panel.lines)
    for number, (label, solution) in enumerate(zip(fits, solutions, strict=True), earlier):
        with np.errstate(all="ignore"):
            panel.plot(*_contour(solution, -np.log1p(-level))[positions], label=str(label), gid=OURS, **style(number))
        panel.plot(*solution.params[positions], "o", color=colour(number), markersize=4)
    for which, name in zip("xy", names[::-1], strict=True):
        low, high = getattr(panel.dataLim, f"interval{which}")
        if not solutions[0].model.parameters[name].signed and high > 10 * low > 0:
            panel.set(**{f"{which}scale": "log"})
            round_ticks(getattr(panel, f"{which}axis"), low, high)
    panel.set_title(f"{100 * level:g}% joint confidence regions", fontsize="medium")
    return finish(panel, names[1], names[0])


def _contour(solution: Solution, drop: float) -> Array:
    """Parameters where the log-likelihood has dropped so far, along rays from the maximum; NaN where it never does."""
    found, objective = solution.found, solution.objective()
    rays = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)] @ found.covariance_factor[0].T

    def is_inside(lengths: Array) -> Array:
        return objective.value((found.theta + lengths.reshape(-1, 1) * rays)[None], ONLY) > found.value - drop

    lengths = bisect(is_inside, np.zeros(len(rays)), _LONGEST_RAY, 20)
    lengths[is_inside(np.full(len(rays), _LONGEST_RAY))[0]] = np.nan
    return objective.coordinates.stacked((found.theta + lengths[:, None] * rays)[None], ONLY)[:, 0]


def _of_parameter(solution: Solution, name: str, root: float) -> tuple[Array, Array, bool]:
    """Its values, the heights there, and whether it is positive."""
    kind, curve = solution.model.parameters[name], ParameterProfile.of(solution, name)
    is_positive = kind.floor == 0 and not kind.closed
    forth, back = (np.log, np.exp) if is_positive else (np.asarray, np.asarray)
    centre = float(forth(solution.params[curve.quantity.position]))
    places = _spread(forth(curve.limits([root, -root])), centre, _ON_LOG_SCALE if is_positive else None)
    return *_profile_curve(curve, places, back), is_positive


def _of_coefficient(solution: Solution, terms: WithTerms, label: Any, root: float) -> tuple[Array, Array, bool]:
    quantity = terms.quantities(solution)[terms.design.labels.index(label)]
    curve = Profile(solution, quantity)
    places = _spread(curve.link_values([root, -root]), curve.estimate, _ON_LOG_SCALE)
    roots = np.array([curve.at(place)[0] for place in places])
    return quantity.value(solution.model, places), solution.found.supremum[0] - roots**2 / 2, False


def _spread(ends: Array, centre: float, reach: float | None) -> Array:
    """Points between two limits. In place of one that is infinite it goes as far as `reach`."""
    known = ends[np.isfinite(ends)]
    reach = reach or 3 * np.abs(known - centre).max(initial=abs(centre) or 1.0)
    low = ends[0] if np.isfinite(ends[0]) else known.min(initial=np.inf) - reach if known.size else centre - reach
    high = ends[1] if np.isfinite(ends[1]) else low + reach * (2 - known.size)
    return low + (high - low) * _DENSER_AT_ENDS


def _profile_curve(curve: ParameterProfile, places: Array, back: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Where part of the range has no fit, as beyond an unbounded path, the points are spread again over the rest."""
    for _ in range(_MOST_SPREADS):
        found = curve.fits(grid := back(places))
        if found.usable.all() or not (usable := np.flatnonzero(found.usable)).size:
            break
        low, high = places[np.clip([usable[0] - 1, usable[-1] + 1], 0, len(places) - 1)]
        places = low + (high - low) * _DENSER_AT_ENDS
    return grid, np.where(found.usable, np.minimum(found.value, curve.solution.found.supremum[0]), np.nan)


def chosen(labels: Sequence[Any], parameter: Any, fixed: Container[Any]) -> list[Any]:
    """A label in two parts may be given by either. A list chooses several."""
    if isinstance(parameter, list) and parameter:
        return list(dict.fromkeys(label for each in parameter for label in chosen(labels, each, fixed)))
    meant = [label for label in labels if parameter in (None, label, *(label if isinstance(label, tuple) else ()))]
    if not meant and not isinstance(labels[0], tuple):
        raise UnknownParameter(unknown("parameter", parameter, labels))
    if not meant:
        raise ValueError(f"there is no {parameter!r} here. The estimates are: {', '.join(map(written, labels))}")
    if not (free := [label for label in meant if label not in fixed]):
        raise ValueError(f"{parameter or 'every parameter'} is fixed, so there is nothing to plot")
    return free


def written(label: Any) -> str:
    return ": ".join(map(str, label)) if isinstance(label, tuple) else label
