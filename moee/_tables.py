"""DataFrames that differ from pandas's own only in how they print, and the level that their limits state."""

import html
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ._core.checks import check_level, choice
from ._core.numerics import Array

DISTANCES = "ks ks_p cvm ad w_star a_star".split()  # columns of a Ranking
_WIDTH = 79  # of a footer, in characters
_ENDS = "lower", "upper"
_SIDES = {"both": "lower, upper: {} two-sided", "lower": "lower: {} one-sided", "upper": "upper: {} one-sided"}


class WithNote(pd.DataFrame):
    """It prints the note in its `attrs` as a footer."""

    @property
    def _constructor(self) -> "type[WithNote]":
        return type(self)

    def _body(self) -> pd.DataFrame:
        return pd.DataFrame(self)

    def _footer(self) -> list[str]:
        lines = [f"note: {self.attrs['note']}"] if "note" in self.attrs else []
        if isinstance(units := self.attrs.get("units"), int):  # of a forecast
            lines.insert(0, f"for {units:,} unit{'s' * (units != 1)} in service")
        if "precision" in self.attrs:  # of a plan for a test
            lines.insert(
                0,
                "std_error {std_error:.4g}, of the log of the quantile; precision {precision:.4g}".format(**self.attrs),
            )
        return lines

    def _shown(self) -> pd.DataFrame:
        return self._body()

    def _text(self) -> str:
        return repr(self._shown())

    def __repr__(self) -> str:
        return "\n".join([self._text(), *(textwrap.fill(line, _WIDTH) for line in self._footer())])

    def _repr_html_(self) -> str | None:
        table = self._shown()._repr_html_()
        return table and table + "".join(f"<p>{html.escape(line, quote=False)}</p>" for line in self._footer())


_OTHER_COLUMNS = "other columns: "  # a hint at the console, which is no note for a page


def as_printed(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """What it shows, with all its digits, and the lines below that."""
    own = (
        table
        if isinstance(table, WithNote)
        else with_note(table, table.attrs["note"])
        if "note" in table.attrs
        else None
    )
    if own is None:
        return table, []
    return own._body(), [line for line in own._footer() if not line.startswith(_OTHER_COLUMNS)]  # noqa: SLF001


def significant(value: float, digits: int = 4) -> str:
    """A whole number has no decimals, and a large one keeps all its figures, unless they are many."""
    if not 1e-4 <= abs(value) < 1e7 and value:
        return "NaN" if math.isnan(value) else f"{value:.{digits - 1}e}"
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return f"{value + 0:.{0 if value % 1 == 0 else max(digits - 1 - exponent, 0)}f}"


def with_note(table: pd.DataFrame, note: str) -> pd.DataFrame:
    result = WithNote(table)
    result.attrs["note"] = note
    return result


class WithLimits(WithNote):
    """It states the level of its `lower` and `upper`, which is in `attrs`, while they hold the values first put there.

    Arithmetic may swap the two, as 1 − survival does, and pandas passes `attrs` on regardless.
    """

    _metadata = ["_limits"]
    _limits: dict[str, Array] = {}

    def _vouch(self) -> "WithLimits":
        self._limits = {end: self[end].to_numpy(copy=True) for end in _ENDS if end in self.columns}
        return self

    def _is_as_made(self) -> bool:
        ends = [end for end in _ENDS if end in self.columns and self[end].ndim == 1]
        same = (end in self._limits and self[end].isin(self._limits[end]).all() for end in ends)
        return bool("level" in self.attrs and ends and all(same))

    def round(self, *args: Any, **kwargs: Any) -> "WithLimits":
        rounded = super().round(*args, **kwargs)
        return WithLimits._vouch(rounded) if self._is_as_made() else rounded

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state | {"_metadata": self._metadata})
        if "_limits" not in state:  # the first stored format has none
            self._vouch()

    def _footer(self) -> list[str]:
        return [*super()._footer(), stated(self.attrs)] if self._is_as_made() else []


class Means(WithLimits):
    """Predictions of the mean life. Like all others they are indexed by a time, which is 0 and prints as "mean"."""

    def _body(self) -> pd.DataFrame:
        body = pd.DataFrame(self)
        if self.index.names[-1] != "time" or (self.index.get_level_values(-1) != 0).any():
            return body
        return body.rename(index={0: "mean"}, level="time").rename_axis([*self.index.names[:-1], None])


def with_limits(table: pd.DataFrame, level: float, side: str, method: str, notes: Sequence[str] = ()) -> pd.DataFrame:
    result = (Means if isinstance(table, Means) else WithLimits)(table)._vouch()  # noqa: SLF001
    result.attrs.update(level=level, side=side, method=method)
    if notes:
        result.attrs["note"] = ". Also, ".join(notes)
    return result


def stated(attrs: dict[Any, Any]) -> str:
    return _SIDES[attrs["side"]].format(f"{100 * attrs['level']:g}%") + f", by {attrs['method']}"


class Params(dict[Any, float]):
    """A Ranking's cell of estimates. `reported` has each as a table shows it, with its standard error."""

    reported: dict[str, tuple[float, float]]


class Ranking(WithNote):
    """A table of fits, of which pandas would hide the middle columns. One with messages prints only its main ones."""

    _DETAILS = ["n", "aicc", "bic", "hqic", *DISTANCES, "params", "message"]
    _WHY_NO_DISTANCES = (
        "ks and the other distances are NaN: they need estimates, and a complete sample with whole weights. gof_test "
        "takes units that are still running"
    )

    def _lacks_distances(self) -> bool:
        return {*DISTANCES, "status"} <= set(self.columns) and bool(self[DISTANCES].isna().all(axis=None))

    def _is_abridged(self) -> bool:
        return {"status", "params", "message"} <= set(self.columns) and self.columns.is_unique

    def _body(self) -> pd.DataFrame:
        body = pd.DataFrame(self)
        if not self._is_abridged():
            return body.drop(columns=DISTANCES) if self._lacks_distances() else body
        return body.drop(columns=[*self._DETAILS, "status"], errors="ignore").assign(status=self["status"])

    def _footer(self) -> list[str]:
        if not self._is_abridged():
            return [self._WHY_NO_DISTANCES] * self._lacks_distances()
        others = [name for name in self.columns if name in self._DETAILS]
        reasons = self.loc[self["status"].isin(["unbounded", "failed"]), "message"].items()
        return [_OTHER_COLUMNS + ", ".join(others), *(f"{name}: {message}" for name, message in reasons)]

    def _text(self) -> str:
        with pd.option_context("display.max_columns", None):
            return self._shown().to_string() if self._is_abridged() else super()._text()

    def _shown(self) -> pd.DataFrame:
        return self._body().round(2) if self._is_abridged() else self._body()


@dataclass(frozen=True)
class Tails:
    level: float
    side: str

    def __post_init__(self) -> None:
        check_level(self.level)
        choice("side", self.side, _SIDES)

    @property
    def probabilities(self) -> list[float]:
        """That the truth lies above the lower limit, and above the upper one. 1 and 0 are the ends of the range."""
        return {
            "both": [(1 + self.level) / 2, (1 - self.level) / 2],
            "lower": [self.level, 0.0],
            "upper": [1.0, 1 - self.level],
        }[self.side]

    def on_scale(self, falling: bool) -> list[float]:
        """The same for places on a scale, in the order of the limits that they give."""
        return [1 - each for each in self.probabilities] if falling else self.probabilities

    def labelled(self, table: pd.DataFrame, method: str, notes: Sequence[str] = ()) -> pd.DataFrame:
        return with_limits(table, self.level, self.side, method, notes)

    def one(self, values: dict[str, Any], method: str) -> pd.Series:
        """One estimate with its limits. Its name states their level."""
        attrs = {"level": self.level, "side": self.side, "method": method}
        result = pd.Series(values, name=stated(attrs))
        result.attrs.update(attrs.items())
        return result
