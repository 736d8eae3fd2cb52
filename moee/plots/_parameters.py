"""What is known of the parameters: profile likelihoods and posteriors."""

from collections.abc import Callable, Container
from typing import TYPE_CHECKING

import numpy as np

from .._core.checks import check_level
from .._core.numerics import Array, normal_quantile
from .._families.family import Family, check_names
from ..fitting import Fit, Posterior
from ..fitting._fit_result import solution_of
from ..fitting._inference.profile import ParameterProfile
from . import _drawing
from ._drawing import DATA, Window, closing_on_error, finish, round_ticks, style
from ._scene import short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ._drawing import Panels

_UNSEEN = 0.005  # of the draws, at each end


_DENSER_AT_ENDS = np.sin(np.linspace(0, np.pi / 2, 61)) ** 2  # a threshold's profile falls steeply at the first failure
_MOST_SPREADS = 3


@closing_on_error
def profile(
    fit: Fit, parameter: str | None = None, level: float = 0.95, *, ax: "Panels | None" = None
) -> "Axes | Figure":
    """The profile log-likelihood, with the cut that gives its interval.

    Parameters
    ----------
    fit : Fit
    parameter : str, optional
        By default a panel for each free parameter.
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
    solution = solution_of(fit, needs_estimates=True)
    cut = normal_quantile(check_level(level)) ** 2 / 2
    names = _chosen(fit.family, parameter, solution.fixed)
    figure, axes = _drawing.panels(1, len(names), ax)
    for name, panel in zip(names, axes, strict=True):
        estimate, floor = fit.params[name], solution.model.parameters[name].floor
        floor = -np.inf if solution.model.parameters[name].closed else floor  # 0 may be within its range
        forth, back = (np.log, np.exp) if floor == 0 else (np.asarray, np.asarray)
        with np.errstate(all="ignore"):
            curve = ParameterProfile.of(solution, name)
            ends = forth(curve.limits([wide := normal_quantile(1 - (1 - level) / 10), -wide]))
            centre, known = forth(estimate), ends[np.isfinite(ends)]
            reach = 8.0 if floor == 0 else 3 * np.abs(known - centre).max(initial=abs(centre) or 1.0)
            low = (
                ends[0] if np.isfinite(ends[0]) else known.min(initial=np.inf) - reach if known.size else centre - reach
            )
            high = ends[1] if np.isfinite(ends[1]) else low + reach * (2 - known.size)
            grid, heights = _profile_curve(curve, low + (high - low) * _DENSER_AT_ENDS, back)
            panel.plot(grid, heights, label="profile", **style(0))
        panel.axhline(fit.loglik - cut, label=f"{100 * level:g}% cut", **style(1))
        if np.isnan(fit.se[name]) and fit.status != "converged":
            panel.axhline(fit.loglik, color=DATA, linewidth=0.8, label="best value, at the edge")
        elif grid[0] <= estimate <= grid[-1]:
            panel.plot(estimate, fit.loglik, "o", color=DATA, label="estimate")
        if floor == 0 and grid[-1] > 10 * grid[0]:
            panel.set_xscale("log")
            round_ticks(panel.xaxis, grid[0], grid[-1])
        finish(panel, name, "log-likelihood")
    return figure if len(names) > 1 else axes[0]


def _profile_curve(curve: ParameterProfile, places: Array, back: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Where part of the range has no fit, as beyond a ridge, the points are spread again over the rest."""
    for _ in range(_MOST_SPREADS):
        found = curve.fits(grid := back(places))
        if found.usable.all() or not (usable := np.flatnonzero(found.usable)).size:
            break
        low, high = places[np.clip([usable[0] - 1, usable[-1] + 1], 0, len(places) - 1)]
        places = low + (high - low) * _DENSER_AT_ENDS
    return grid, np.where(found.usable, np.minimum(found.value, curve.solution.found.supremum[0]), np.nan)


@closing_on_error
def posterior(
    result: Posterior, parameter: str | None = None, level: float = 0.95, *, ax: "Panels | None" = None
) -> "Axes | Figure":
    """Histograms of posterior draws, with their credible intervals.

    Parameters
    ----------
    result : Posterior
    parameter : str, optional
        By default a panel for each free parameter.
    level : float
    ax : Axes, or one per panel, optional

    Returns
    -------
    Axes for one parameter, and otherwise the Figure

    Examples
    --------
    >>> from moee import fitting
    >>> posterior(fitting.fit_bayes([3, 5, 8, 13], "exp", draws=1000, rng=1)).get_xlabel()
    'rate'
    """
    if not isinstance(result, Posterior):
        raise TypeError(f"expected a Posterior, as returned by fit_bayes; got {type(result).__name__}")
    table = result.summary(level)
    names = _chosen(result.family, parameter, table.index[table["ess"].isna()])
    figure, axes = _drawing.panels(1, len(names), ax)
    for name, panel in zip(names, axes, strict=True):
        draws, row = result.draws[name], table.loc[name]
        # The outermost draws of a long tail would squeeze the rest into a few bars.
        outside = min(_UNSEEN, (1 - level) / 4)
        low, middle, high = draws.quantile([outside, 0.5, 1 - outside])
        log = low > 0 and high - middle > 2.5 * (middle - low)
        edges = (np.geomspace if log else np.linspace)(low, high, 41)
        panel.hist(draws, list(edges), color=_drawing.DATA_FILL, edgecolor="white", label="draws")
        panel.axvline(row["mean"], label="mean" if row["mean"] < high else f"mean, at {short(row['mean'])}", **style(0))
        panel.axvspan(
            row["lower"], row["upper"], color=_drawing.colour(0), alpha=0.12, label=f"{100 * level:g}% interval"
        )
        Window(low, high, log).apply(panel)
        finish(panel, name, "draws")
    return figure if len(names) > 1 else axes[0]


def _chosen(family: Family, parameter: str | None, fixed: Container[str]) -> list[str]:
    check_names(family, [] if parameter is None else [parameter])
    names = [name for name in family.parameters if name not in fixed and parameter in (None, name)]
    if not names:
        raise ValueError(f"{parameter or 'every parameter'} is fixed, so there is nothing to plot")
    return names
