"""Arrange a stack of resamples so that each kind of term of the likelihood is computed on few columns."""

import numpy as np
import pandas as pd

from ..._core.numerics import Array
from ..._lifedata.rows import Rows

_SAMPLED = 20  # resamples, enough to show the records that all share


def compacted(rows: Rows) -> Rows:
    """For rows of one unit each. The failures come first. Survivors to the same few times are counted together."""
    running = rows.upper == np.inf
    if rows.covariates is not None or not running.any() or not rows.right_censored:
        return counted(rows)
    order = np.argsort(running, axis=1, kind="stable")
    times, running = np.take_along_axis(rows.lower, order, 1), np.take_along_axis(running, order, 1)

    # The ends that all samples share, or else each sample's own one end, as in a test stopped at a failure.
    last, shared = times[:, -1:], np.unique(times[:_SAMPLED][running[:_SAMPLED]])
    ends = last if ((times == last) | ~running).all() else np.tile(shared, (rows.height, 1))
    if 0 < ends.shape[1] <= running.sum(axis=1).max() / 2:
        counts = np.stack([(running & (times == end[:, None])).sum(axis=1) for end in ends.T], axis=1)
        if counts.sum() == running.sum():
            most = int((~running).sum(axis=1).max())
            lower, upper = np.c_[times[:, :most], ends], np.c_[times[:, :most], np.full(ends.shape, np.inf)]
            weight = np.c_[~running[:, :most], counts].astype(float)
            return Rows(lower, upper, np.broadcast_to(-np.inf, (1, lower.shape[1])), weight)
    return rows._replace(lower=times, upper=np.where(running, np.inf, times))


def counted(rows: Rows) -> Rows:
    """Where few different records occur, as with common inspections: a column for each, with its counts."""
    if rows.cutoff is not None or rows.history is not None or rows.are_repairs:
        return rows
    if 2 * _records(rows.samples(np.arange(min(rows.height, _SAMPLED)))).max() >= rows.lower.shape[1]:
        return rows
    record = _records(rows)
    example = np.empty(record.max() + 1, int)
    example[record.ravel()] = np.arange(record.size)
    sample, column = np.unravel_index(example, record.shape)
    lower, upper, entry = (np.broadcast_to(times, record.shape)[sample, column][None] for times in rows[:3])
    cells = np.arange(rows.height)[:, None] * len(example) + record
    weight = np.bincount(cells.ravel(), np.broadcast_to(rows.weight, record.shape).ravel(), rows.height * len(example))
    shared = rows.samples([0]).columns(column)
    return shared._replace(lower=lower, upper=upper, entry=entry, weight=weight.reshape(rows.height, -1))


def _records(rows: Rows) -> Array:
    """A number for each, by sample and column."""
    record = np.broadcast_to(settings_of(rows)[1], (rows.height, rows.lower.shape[1]))
    for times in rows[:3]:
        which, values = pd.factorize(times.ravel())  # by hashing, which is quicker than the sort in np.unique
        record = pd.factorize((record * len(values) + which.reshape(times.shape)).ravel())[0].reshape(record.shape)
    return record


def settings_of(rows: Rows) -> tuple[Array, Array]:
    """An example of each setting of the covariates, and each column's setting."""
    covariates = np.c_[np.zeros(rows.lower.shape[1]), rows.settings]
    _, examples, setting = np.unique(covariates, axis=0, return_index=True, return_inverse=True)
    return examples, setting.ravel()


def with_failures(survivors: Rows, sample: Array, member: Array, before: Array, after: Array) -> Rows:
    """A stack from classes of survivors, with their counts by sample, and from a list of failures.

    Each of those is in a `sample`, was a `member` of a class, and failed between `before` and `after`.
    """
    # A column keeps its covariates in all samples, so each setting of those gets columns for its most failures.
    (examples, setting), reps = settings_of(survivors), survivors.height
    group = sample * len(examples) + setting[member]
    order = np.argsort(group, kind="stable")
    counts = np.bincount(group, minlength=reps * len(examples))
    widths, rank = counts.reshape(reps, -1).max(axis=0), np.empty(len(group), int)
    rank[order] = np.arange(len(group)) - (counts.cumsum() - counts)[group[order]]
    column = (widths.cumsum() - widths)[setting[member]] + rank

    spare = survivors.samples([0]).columns(np.r_[examples.repeat(widths), np.arange(len(setting))])
    lower, upper, entry = (each.repeat(reps, axis=0) for each in spare[:3])
    weight = np.c_[np.zeros((reps, widths.sum())), survivors.weight]
    upper[:, : widths.sum()] = lower[:, : widths.sum()]
    for array, values in ((lower, before), (upper, after), (entry, survivors.entry[0, member]), (weight, 1)):
        array[sample, column] = values
    return spare._replace(lower=lower, upper=upper, entry=entry, weight=weight)
