"""DataFrames that differ from pandas's own only in how they print."""

import textwrap
from collections.abc import Sequence
from typing import Any, ClassVar

import pandas as pd

_SIDES = {"both": "lower, upper: {} two-sided", "lower": "lower: {} one-sided", "upper": "upper: {} one-sided"}


class WithLimits(pd.DataFrame):
    """It states the level of its `lower` and `upper`, which is in `attrs`."""

    @property
    def _constructor(self) -> "type[WithLimits]":
        return WithLimits

    def _footer(self) -> list[str]:
        return [stated(self.attrs)] if "level" in self.attrs and {"lower", "upper"} & set(self.columns) else []

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self._footer()])

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        return table and table + "".join(f"<p>{line}</p>" for line in self._footer())


def with_limits(table: pd.DataFrame, level: float, side: str, method: str, notes: Sequence[str] = ()) -> pd.DataFrame:
    result = WithLimits(table)
    result.attrs.update(level=level, side=side, method=method)
    if notes:
        result.attrs["note"] = ". Also, ".join(notes)
    return result


def stated(attrs: dict[Any, Any]) -> str:
    return _SIDES[attrs["side"]].format(f"{100 * attrs['level']:g}%") + f", by {attrs['method']}"


class Ranking(pd.DataFrame):
    """While it has all its columns, it prints those that answer the question, and names the rest."""

    _ANSWER: ClassVar = ["n_params", "loglik", "aic", "delta_aic", "weight", "status"]

    @property
    def _constructor(self) -> "type[Ranking]":
        return Ranking

    def __repr__(self) -> str:
        if not {*self._ANSWER, "message"} <= set(self.columns) or not self.columns.is_unique:
            return super().__repr__()
        others = ", ".join(str(name) for name in self.columns if name not in self._ANSWER)
        brief = pd.DataFrame(self)[self._ANSWER].to_string(float_format="{:.2f}".format)
        return f"{brief}\n{textwrap.fill(f'other columns: {others}', 79)}"
