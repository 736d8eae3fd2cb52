"""A family's shapes, with no data."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import reliability
from .._core.checks import choice
from .._core.numerics import Array
from .._families.distribution import Distribution, Subject, resolve
from .._rstyle.broadcast import as_numbers, sequence
from .._rstyle.labels import aligned
from ..fitting._fit_result import Fit, time_label_of
from . import _drawing
from ._drawing import closing_on_error, finish, style
from ._scene import abridged, quantiles, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_FEWEST_LEFT = 0.005
_CURVES: dict[str, Callable[..., Array]] = {
    "survival": reliability.survival,
    "hazard": reliability.hazard,
    "cumulative_hazard": reliability.cumulative_hazard,
}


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
        A name or a Family with its parameters, which broadcast; or a bound distribution or a Fit.
    what : {"density", "cdf", "survival", "hazard", "cumulative_hazard"}
    x : sequence, optional
        Where to draw; by default over the bulk of all the curves.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> len(curves("moee", alpha=[0.3, 1, 5], lam=1, what="hazard").lines)
    3
    """
    chosen, values = resolve(family, params, named)
    functions = {"density": lambda x, _, *row: chosen.d(x, *row), "cdf": lambda x, _, *row: chosen.p(x, *row)} | _CURVES
    function = functions[choice("curve", what, functions)]
    arrays = list(map(as_numbers, chosen.parameters, values))
    columns = [column.ravel() for column in np.broadcast_arrays(*aligned(values, arrays))]
    if x is None:
        lives = Distribution(chosen, [column.astype(float) for column in columns])
        end, low, high, top = quantiles(lives, np.c_[[0, 0.002, 0.75, 0.99]])
        low = np.nanmin(end if np.isfinite(end).all() else low)
        x = np.linspace(low, min(np.nanmax(top), low + 4 * (np.nanmax(high) - low)), 500)
    heights = function((x := sequence("x", x))[:, None], chosen, *columns)
    ax = _drawing.axes(ax)
    for i, row in enumerate(heights.T):
        label = ", ".join(
            f"{name} = {short(float(column[i]))}" for name, column in zip(chosen.parameters, columns, strict=True)
        )
        ax.plot(x, row, label=label or abridged(chosen.name), **style(i))
    # A pole, or a hazard that soars where no unit is left, must not flatten the rest.
    alive = chosen.s(x[:, None], *columns) > _FEWEST_LEFT
    if what in ("cdf", "survival"):
        ax.set_ylim(0, 1.05)
    elif (finite := heights[np.isfinite(heights) & (alive | ~alive.any())]).any():
        ax.set_ylim(0, 1.05 * min(finite.max(), 3 * np.quantile(finite[finite > 0], 0.97)))
    ax.set_title(chosen.title, fontsize="medium")
    return finish(ax, time_label_of(family) if isinstance(family, Fit) else "time", what.replace("_", " "))
