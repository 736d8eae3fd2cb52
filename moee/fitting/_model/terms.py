"""The one likelihood: a term for each row, for any mix of exact, censored and truncated rows.

A parameter has the shape (problems, points), or (problems, points, rows) if it differs by row; any of these may be 1.
`index` names the sample of each problem. Results are NaN where the parameters are invalid.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.evaluation import Probability
from ..._core.model import Model
from ..._core.numerics import Array, patch
from ..._lifedata.rows import Rows
from .effects import by_unit, in_steps
from .observation import Lifetimes
from .sample import Kind, Sample, Tile

_Term = Callable[[Model, Sequence[Array], Array, Array], Array]  # of the parameters, and a row's two times
_LOG_SURVIVAL = Probability(lower=False, log=True)
_LARGEST_TRUNCATION = 1e6  # a term for being seen that is beyond this cancels the row's other term to mere noise


def log_likelihood(model: Model, sample: Sample, params: Sequence[Array], index: Array) -> Array:
    """The weighted sum of the terms, with the shape (problems, points)."""
    params = _with_row_axis(params)
    total = np.zeros(_shape(params, index))
    for tile, terms in _pieces(model, sample, params, index):
        total[tile.problems] += np.vecdot(terms, tile.weight[:, None])
    return total if model.all_valid(params) else np.where(np.all(model.valid(params), axis=-1), total, np.nan)


def row_terms(model: Model, sample: Sample, params: Sequence[Array], index: Array) -> Array:
    """The term of one unit of each row, with the shape (problems, points, rows)."""
    params = _with_row_axis(params)
    result = np.zeros((*_shape(params, index), sample.rows.lower.shape[1]))
    for tile, terms in _pieces(model, sample, params, index):
        result[tile.problems, :, tile.rows] += terms
    return np.where(model.valid(params), result, np.nan)


def unit_terms(model: Model, params: Sequence[Array], units: Rows) -> Array:
    """The term of one unit of each column, at its covariates, with the shape (sets of parameters, columns)."""
    rows, own, steps = in_steps(model, params := np.broadcast_arrays(*params), units)
    terms = row_terms(model.base, Sample(rows), [value[:, None] for value in own], np.arange(len(params[0])))
    return by_unit(terms[:, 0], steps)


def _with_row_axis(params: Sequence[Array]) -> list[Array]:
    return [value if value.ndim == 3 else value[..., None] for value in params]


def _shape(params: Sequence[Array], index: Array) -> tuple[int, int]:
    return len(index), max([1, *(value.shape[1] for value in params)])


class _Piece(NamedTuple):
    tile: Tile
    terms: Array  # (problems, points, rows)


def _pieces(model: Model, sample: Sample, params: Sequence[Array], index: Array) -> Iterator[_Piece]:
    """A truncated row has two: one for what was seen, and one for being seen at all."""
    kinds: tuple[tuple[Kind | None, _Term], ...] = (
        (sample.exact, sample.observation.exact_term),
        (sample.running, _running_at),
        (sample.between, sample.observation.between_term),
        (sample.entered, partial(_entered_at, sample.observation.most_per_unit)),
        (sample.windowed, _seen_between),
    )
    points = _shape(params, index)[1]
    for kind, term in kinds:
        for tile in kind.tiles(index, points) if kind else ():
            terms = term(model, [_within(tile, value) for value in params], tile.time[:, None], tile.upper[:, None])
            yield _Piece(tile, patch(terms, tile.weight[:, None] == 0, lambda: 0.0))


def _within(tile: Tile, value: Array) -> Array:
    value = value[tile.problems] if len(value) > 1 else value
    return value[..., tile.rows] if value.shape[-1] > 1 else value


def _running_at(model: Model, params: Sequence[Array], time: Array, _: Array) -> Array:
    return _LOG_SURVIVAL(model, time, params)


def _entered_at(count: float, model: Model, params: Sequence[Array], time: Array, _: Array) -> Array:
    """A row that holds a `count` of failures has a term so many times as large."""
    cumulative_hazard = -_LOG_SURVIVAL(model, time, params)
    return np.where(cumulative_hazard < count * _LARGEST_TRUNCATION, cumulative_hazard, np.nan)


def _seen_between(model: Model, params: Sequence[Array], time: Array, upper: Array) -> Array:
    term = -Lifetimes.between_term(model, params, time, upper)
    return np.where(term < _LARGEST_TRUNCATION, term, np.nan)
