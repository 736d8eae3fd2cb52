"""DataFrames that differ from pandas's own only in how they print."""

import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ._core.numerics import Array

_ENDS = "lower", "upper"
_SIDES = {"both": "lower, upper: {} two-sided", "lower": "lower: {} one-sided", "upper": "upper: {} one-sided"}


class WithNote(pd.DataFrame):
    """It prints the note in its `attrs` as a footer."""

    @property
    def _constructor(self) -> "type[WithNote]":
        return WithNote

    def _footer(self) -> list[str]:
        return [f"note: {self.attrs['note']}"] if "note" in self.attrs else []

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self._footer()])

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        return table and table + "".join(f"<p>{line}</p>" for line in self._footer())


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

    @property
    def _constructor(self) -> "type[WithLimits]":
        return WithLimits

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
        return [stated(self.attrs)] if self._is_as_made() else []


def with_limits(table: pd.DataFrame, level: float, side: str, method: str, notes: Sequence[str] = ()) -> pd.DataFrame:
    result = WithLimits(table)._vouch()  # noqa: SLF001
    result.attrs.update(level=level, side=side, method=method)
    if notes:
        result.attrs["note"] = ". Also, ".join(notes)
    return result


def stated(attrs: dict[Any, Any]) -> str:
    return _SIDES[attrs["side"]].format(f"{100 * attrs['level']:g}%") + f", by {attrs['method']}"


class Ranking(pd.DataFrame):
    """A table of fits, of which pandas would hide the middle columns. One with messages prints only its main ones."""

    _DETAILS = "n aicc bic hqic ks ks_p cvm ad w_star a_star params message".split()

    @property
    def _constructor(self) -> "type[Ranking]":
        return Ranking

    def __repr__(self) -> str:
        if not {"status", "params", "message"} <= set(self.columns) or not self.columns.is_unique:
            with pd.option_context("display.max_columns", None):
                return super().__repr__()
        others = [name for name in self.columns if name in self._DETAILS]
        reasons = self.loc[self["status"].isin(["unbounded", "failed"]), "message"].items()
        notes = [f"other columns: {', '.join(others)}", *(f"{name}: {message}" for name, message in reasons)]
        main = pd.DataFrame(self).drop(columns=[*others, "status"]).assign(status=self["status"]).round(2).to_string()
        return "\n".join([main, *(textwrap.fill(note, 79) for note in notes)])
