"""A family's shapes, with no data."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import properties, reliability
from .._core.checks import choice
from .._core.numerics import Array
from .._families.distribution import Distribution, Subject, resolve_table
from .._families.family import Family
from .._rstyle.broadcast import as_numbers, sequence
from .._rstyle.labels import aligned
from ..fitting._results.fits import Fit, data_of
from . import _drawing
from ._drawing import GUIDE, closing_on_error, finish, style
from ._scene import abridged, quantiles, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_FEWEST_LEFT = 0.005
_NEED_A_MEAN = "mean_residual_life", "lorenz"
_CURVES = "density", "cdf", "survival", "hazard", "cumulative_hazard", *_NEED_A_MEAN


@closing_on_error
def curves(
    family: Subject,
    *params: ArrayLike,
    what: str = "density",
    x: ArrayLike | None = None,
    ax: "Axes | None" = None,
    **named: ArrayLike,
) -> "Axes":
    """A gallery of a family's shapes: one curve for each set of parameters.

    Parameters
    ----------
    family, *params, **named
        A name or a Family with its parameters, which broadcast; or a bound distribution or a Fit. The
        parameters may also be one DataFrame, with a column for each.
    what : {"density", "cdf", "survival", "hazard", "cumulative_hazard", "mean_residual_life", "lorenz"}
    x : sequence, optional
        Where to draw; by default over the bulk of all the curves. For a Lorenz curve they are shares of the units.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> len(curves("moee", alpha=[0.3, 1, 5], lam=1, what="hazard").lines)
    3
    """
    chosen, values = resolve_table(family, params, named)
    choice("curve", what, _CURVES)
    arrays = list(map(as_numbers, chosen.parameters, values))
    columns = [column.ravel() for column in np.broadcast_arrays(*aligned(values, arrays))]
    if x is None and what == "lorenz":
        x = np.sin(np.linspace(0, np.pi / 2, 201)) ** 2  # it is steepest at the ends
    elif x is None:
        lives = Distribution(chosen, [column.astype(float) for column in columns])
        end, low, high, top = quantiles(lives, np.c_[[0, 0.002, 0.75, 0.99]])
        low = np.nanmin(end if np.isfinite(end).all() else low)
        x = np.linspace(low, min(np.nanmax(top), low + 4 * (np.nanmax(high) - low)), 500)
    heights = _heights(what, (x := sequence("x", x))[:, None], chosen, columns)
    lacking = np.zeros(heights.shape[1], bool)
    if what in _NEED_A_MEAN:
        lacking |= ~np.isfinite(properties.mean(chosen, *columns))
    heights, ax = np.where(lacking, np.nan, heights), _drawing.axes(ax)
    earlier = len(ax.lines)
    for i, row in enumerate(heights.T):
        label = ", ".join(
            f"{name} = {short(float(column[i]))}" for name, column in zip(chosen.parameters, columns, strict=True)
        )
        ax.plot(x, row, label=(label or abridged(chosen.name)) + " (no mean)" * bool(lacking[i]), **style(earlier + i))
    ax.set_title(chosen.title, fontsize="medium")
    if what == "lorenz":
        ax.fill_between([0, 1], [0, 1], [0, 1], color=GUIDE, linewidth=0.8)
        return finish(ax, "share of the units, shortest lives first", "share of the total life")
    # A pole, or a hazard that soars where no unit is left, must not flatten the rest.
    alive = chosen.s(x[:, None], *columns) > _FEWEST_LEFT
    if what in ("cdf", "survival"):
        ax.set_ylim(0, 1.05)
    elif (finite := heights[np.isfinite(heights) & (alive | ~alive.any())]).any():
        ax.set_ylim(0, 1.05 * min(finite.max(), 3 * np.quantile(finite[finite > 0], 0.97)))
    return finish(ax, data_of(family).time_label if isinstance(family, Fit) else "time", what.replace("_", " "))


def _heights(what: str, x: Array, family: Family, params: list[Array]) -> Array:
    if what in ("density", "cdf"):
        return (family.d if what == "density" else family.p)(x, *params)
    return getattr(properties if what == "lorenz" else reliability, what)(x, family, *params)
