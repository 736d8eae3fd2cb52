"""R's way to write censored times."""

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import choice
from .._core.numerics import Array
from .columns import check_indexes, column, refuse


class Surv:
    """Censored times in the codings of R's survival package. It stands for `x` wherever data go.

    ==========================================  ==========================================================
    ``Surv(time, event)``                       right-censored
    ``Surv(entry, time, event)``                the same, with delayed entry
    ``Surv(time, event, type="left")``          left-censored: where `event` is 0, it had failed by `time`
    ``Surv(lower, upper, type="interval2")``    failed in between; a missing value is an open end
    ==========================================  ==========================================================

    Parameters
    ----------
    time, time2, event : sequence
        By position as above, or by R's names. `event` is 0/1, False/True or 1/2, where the second means a failure.
    type : {"right", "counting", "left", "interval2"}, optional

    Examples
    --------
    >>> import moee
    >>> moee.Surv([5, 8, 13], [2, 1, 2])
    Surv(5, 8+, 13)
    >>> moee.Surv([None, 2, 6], [4, 3, None], type="interval2")
    Surv(4-, (2, 3], 6+)
    """

    def __init__(
        self,
        time: ArrayLike,
        time2: ArrayLike | None = None,
        event: ArrayLike | None = None,
        *,
        type: str | None = None,
    ) -> None:
        given = [each for each in (time, time2, event) if each is not None]
        kind = choice("type", type or ("counting" if len(given) == 3 else "right"), _ARGUMENTS)
        names = _ARGUMENTS[kind]
        if len(given) != len(names) and (kind, len(given)) != ("right", 1):
            raise TypeError(f"Surv of type {kind!r} takes {', '.join(names)}; got {len(given)} columns")
        named = dict(zip(names, given, strict=False))
        check_indexes(named)
        main = "lower" if kind == "interval2" else "time"
        self._source = named[main]  # for its labels
        times = column(main, named.pop(main), missing=kind == "interval2")
        others = {key: column(key, value, len(times), missing=key == "upper") for key, value in named.items()}

        self._entry = others.get("entry")
        if kind == "interval2":
            advice = "At least one end must be known"
            refuse(
                np.isnan(times) & np.isnan(others["upper"]), "lower", times, "a missing value, as has upper,", advice
            )
            self._lower = np.where(np.isnan(times), -np.inf, times)
            self._upper = np.where(np.isnan(others["upper"]), np.inf, others["upper"])
            return
        failed = _failed(others.get("event", np.ones(len(times))))
        self._lower = np.where(failed, times, -np.inf) if kind == "left" else times
        self._upper = times if kind == "left" else np.where(failed, times, np.inf)

    def __len__(self) -> int:
        return len(self._lower)

    def __repr__(self) -> str:
        shown = [_as_text(*ends) for ends in zip(self._lower[:_SHOWN], self._upper[:_SHOWN], strict=True)]
        if self._entry is not None:
            shown = [f"{text} from {entry:g}" for text, entry in zip(shown, self._entry, strict=False)]
        return f"Surv({', '.join(shown)}{f', ... of {len(self):,}' if len(self) > _SHOWN else ''})"


_SHOWN = 8
_ARGUMENTS = {
    "right": ("time", "event"),
    "counting": ("entry", "time", "event"),
    "left": ("time", "event"),
    "interval2": ("lower", "upper"),
}


def unpack(surv: Surv) -> tuple[Array, dict[str, ArrayLike]]:
    """As x, and the keywords that go with it."""
    return surv._lower, {"upper": surv._upper} | ({} if surv._entry is None else {"entry": surv._entry})


def source_of(surv: Surv) -> ArrayLike:
    """The column of times as it was given."""
    return surv._source


def _failed(event: Array) -> Array:
    codes = (1, 2) if event.max(initial=0) == 2 else (0, 1)
    advice = (
        "Surv takes 0/1, False/True or 1/2, where the second means a failure. For other codes, write status == code"
    )
    refuse(~np.isin(event, codes), "event", event, f"a value other than {codes[0]} or {codes[1]}", advice)
    return event == codes[1]


def _as_text(lower: float, upper: float) -> str:
    if lower == upper or upper == np.inf:
        return f"{lower:g}{'+' if upper == np.inf else ''}"
    return f"{upper:g}-" if lower == -np.inf else f"({lower:g}, {upper:g}]"
