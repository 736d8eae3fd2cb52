"""The failures to come."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._rstyle.broadcast import sequence
from ..fitting import Fit, Regression, System
from ..fitting._results.fits import Fitted, data_of
from ..fitting._results.result import solution_of
from ..fitting._results.sampled import Sampled, unwrapped
from ..repairable import Process
from . import _drawing
from ._drawing import closing_on_error, finish, style
from ._scene import abridged

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS = 40


@closing_on_error
def forecast(
    fit: Fit | Regression | Process | System | Sampled,
    horizon: ArrayLike,
    level: float = 0.95,
    *,
    ax: "Axes | None" = None,
    **options: Any,
) -> "Axes":
    """The number of failures that is expected from now on, with its pointwise prediction limits.

    Parameters
    ----------
    fit : Fit, Regression, Process or System, or a Posterior or a Bootstrap of one
    horizon : float or sequence
        How far ahead to draw, or the very horizons to draw through.
    level : float
    ax : Axes, optional
    **options
        Those of `Fit.forecast`, such as `ages`, `counts` and `side`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from moee import datasets, fitting
    >>> forecast(fitting.fit("hours", "weibull", event="failed", data=datasets.load("fans")), 5000).get_ylabel()
    'failures among 58 units'
    """
    name = solution_of(result := unwrapped(fit)).model.name
    if not (np.isfinite(given := sequence("horizon", horizon)).all() and given.max(initial=0) > 0):
        raise ValueError(f"horizon must be finite, and reach beyond 0; got {horizon!r:.60}")
    table = fit.forecast(
        np.unique(np.r_[0, given]) if given.size > 1 else np.linspace(0, given[0], _STEPS + 1), level, **options
    )
    panel, side = _drawing.axes(ax), table.attrs.get("side")
    look = style(_drawing.drawn_before(panel, "expected"))
    panel.plot(
        table.index,
        table["estimate"],
        label=f"expected, by {result.family.name if isinstance(result, Fitted) else abridged(name)}",
        **look,
    )
    if table["upper"].notna().any():
        low, high = (table[end if side in (end, "both") else "estimate"] for end in ("lower", "upper"))
        label = f"{100 * level:g}% prediction limits" if side == "both" else f"to the {100 * level:g}% {side} limit"
        panel.fill_between(table.index, low, high, color=look["color"], alpha=0.15, linewidth=0, label=label)
    panel.margins(x=0)
    panel.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    units = table.attrs["units"]
    what = f"repairs of {units:,} system" if isinstance(result, Process) else f"failures among {units:,} unit"
    label = data_of(result).time_label if isinstance(result, Fitted) else "time"
    return finish(panel, f"{label} from now", what + "s" * (units != 1), "upper left")
