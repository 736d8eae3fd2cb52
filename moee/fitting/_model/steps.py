"""From several rows for each unit, to the steps in which its covariates stay the same."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core.numerics import Array
from ..._lifedata import units
from ..._lifedata.rows import Histories, Rows
from ..._lifedata.units import Units
from .design import Design, columns_of


class StepTable(NamedTuple):
    """An entry for each step, in order. How a unit's rows were split leaves no trace in it."""

    units: Units
    frame: pd.DataFrame
    unit: Array
    start: Array

    @classmethod
    def of(cls, units: Units, frame: pd.DataFrame, columns: Sequence[str]) -> "StepTable":
        ordered = frame.iloc[units.position]
        begins = (units.start == -np.inf) | (np.diff(_settings(ordered, columns), prepend=-1) != 0)
        table = cls(units, ordered[begins], units.unit[begins], units.start[begins])
        rows = table.rows
        if (empty := (np.bincount(table.unit)[table.unit] > 1) & (rows.entry == rows.last_seen)[0]).any():
            name, time = units.labels.tolist()[table.unit[empty][0]], rows.entry[0, empty][0]
            raise ValueError(f"unit {name!r} has covariates that hold for no time, at {time:g}. Leave that row out")
        return table

    @property
    def is_last(self) -> Array:
        return np.r_[self.start[1:] == -np.inf, True]

    @property
    def rows(self) -> Rows:
        own, last = self.units.rows.columns(self.unit), self.is_last
        lower, upper = np.where(last, own.lower, np.roll(self.start, -1)), np.where(last, own.upper, np.inf)
        return own._replace(lower=lower, upper=upper, entry=np.maximum(own.entry, self.start))

    def by_unit(self, design: Design, covariates: Array) -> Rows:
        """Each unit with its last covariates; and, if those of any have changed, with its history."""
        rows = self.units.rows._replace(covariates=covariates[None, self.is_last])
        if self.is_last.all():
            return rows
        recorded = self.unit, self.start, covariates
        whole = (np.concatenate(pair) for pair in zip(recorded, self._to_come(design, covariates), strict=True))
        return rows._replace(history=Histories.of(*whole))

    def _to_come(self, design: Design, covariates: Array) -> tuple[Array, Array, Array]:
        """The units, starts and covariates of the planned steps. Units of any make may share a plan of stresses."""
        rows, later, used = self.units.rows, self.start > -np.inf, columns_of(design.blocks)
        changing = [name for name in used if np.diff(_settings(self.frame, [name]))[later[1:]].any()]
        for columns in (used, changing):
            if plan := units.planned(rows, self.unit, self.start, _settings(self.frame, columns)):
                frame = self.frame[self.is_last].iloc[plan.unit]
                frame = frame.assign(**{name: self.frame[name].iloc[plan.like].array for name in columns})
                with suppress(ValueError):  # some terms take no new rows
                    found = design.covariates(frame) if columns != used and len(frame) else covariates[plan.like]
                    return plan.unit, self.start[plan.like], found
        failed = np.flatnonzero(rows.upper[0] < np.inf)
        return failed, rows.upper[0, failed], np.full((len(failed), covariates.shape[1]), np.nan)


def _settings(frame: pd.DataFrame, columns: Sequence[str]) -> Array:
    """A number for each row, which is the same where these columns are."""
    codes = np.array([np.zeros(len(frame), int), *(pd.factorize(frame[name])[0] for name in columns)])
    return np.unique(codes, axis=1, return_inverse=True)[1].ravel()
