"""The null laws of three tests: Wilks's (1938) and Vuong's (1989) for a likelihood ratio, and Pearson's."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from ..._core.model import Model, Params
from ..._core.numerics import Array, Real, log_probability_between
from ..._lifedata.rows import Rows
from .._model.derivatives import slopes
from .._model.design import HAZARD, TILT, TIME, moved_by_time
from .._model.effects import follows_time, has_proportional_odds
from .._model.observation import observation_of
from .._model.terms import unit_terms
from .._search.coordinates import ONLY
from .._search.outcome import Verdict
from .._search.search import search
from .._search.solution import Solution

# Whether one fit's model is a special case of another's, and whether the chi-square law then holds.

_EDGE = "the smaller family lies at the edge of the larger one's parameters"
_MOVING = "the larger family's support moves with a parameter"
_UNIDENTIFIED = "some parameters of the larger family cannot be told apart where it meets the smaller"

_AT_LIMIT = np.float64(1e12)  # a value of t on a limit's path
# The smaller model is tried at its estimates and at other values, so that a chance likeness does not pass.
_FACTORS = 1.0, 1.37
# A law is imitated on cells that are even in log-odds, holding this many units. The loss in log-likelihood is then
# the units times the Kullback–Leibler divergence: at most 1e-6 for a match, and above 1e-2 for the nearest misses.
_CELL_EDGES = np.linspace(-7, 7, 29)
_UNITS, _MATCH = 1e5, 1e-4
_SPANNED = 1e-6  # relative; a term with a far origin has lost some digits to rounding


class Embedding(NamedTuple):
    """Takes the smaller family's parameters to the larger's. NaN stands for a value that does not matter."""

    params: Callable[..., Params]
    caveat: str = ""  # why the chi-square law fails for the likelihood ratio


def caveats(restricted: Solution, full: Solution) -> list[str]:
    """Raises ValueError if the models are not nested."""
    restricted, full = _without_terms(restricted), _without_terms(full)
    trials = [_varied(restricted, factor) for factor in _FACTORS]
    declared = (each for each in embeddings(restricted.model, full.model) if _keeps_fixed(each, trials, full))
    best = next(declared, None)
    caveat = best.caveat if best else _by_imitation(restricted, trials, full)
    moving = {full.model.names[i] for each in full.model.constraints if each.on_data for i in each.positions}
    return [text for text in (caveat, _MOVING if moving - set(full.fixed) else "") if text]


def _without_terms(solution: Solution) -> Solution:
    base = solution.model.base
    return replace(
        solution, model=base, found=solution.found._replace(params=solution.found.params[:, : len(base.names)])
    )


class TermsOfFit(NamedTuple):
    base: Model
    covariates: dict[str, Array]  # by what they act on
    known: dict[str, Array]  # its offset() terms, likewise
    rows: Rows  # in the same order
    labels: pd.Index  # of those rows
    fixed: Collection[str] = ()


def caveats_of_terms(restricted: TermsOfFit, full: TermsOfFit) -> list[str]:
    """Raises ValueError unless the full fit's terms can do all that the restricted one's do."""
    if not (restricted.covariates or full.known):
        return []
    order = _matching_rows(restricted, full) if full.covariates and restricted.covariates else slice(None)
    if order is None:
        return ["it could not be checked that the terms are nested, since the rows are in different orders"]
    available: dict[str, list[Array]] = {}
    for target, covariates in full.covariates.items():
        held = set(moved_by_time(full.base) if target == TIME else [target]) & set(full.fixed)
        intercept = [] if held else [np.ones((len(covariates), 1))]
        available.setdefault(_meaning(full.base, target), []).extend([*intercept, covariates[order]])

    found = []
    for target, covariates in _needed(restricted, full, order).items():
        meaning, same_family = _meaning(restricted.base, target), restricted.base is full.base
        if _spanned(covariates, available.get(meaning, [])) and (same_family or meaning in (TIME, HAZARD, TILT)):
            continue
        if same_family or not any(_spanned(covariates, each) for each in available.values()):
            raise ValueError(
                f"the models are not nested as written: the restricted one, which comes first, has terms on {target} "
                "that the other lacks there. Give both those terms, with any on= the same, or compare them by AIC"
            )
        found.append(f"it could not be checked that the terms on {target} have a counterpart in the other family")
    return found


def _needed(restricted: TermsOfFit, full: TermsOfFit, order: Array | slice) -> dict[str, Array]:
    """What the full fit's terms must be able to do: the restricted one's, and make up for a difference of offsets."""
    needed = dict(restricted.covariates)
    for target in restricted.known.keys() | full.known.keys():
        other = full.known[target][order] if target in full.known else 0
        gap = restricted.known.get(target, 0) - other
        if np.abs(gap).max() > _SPANNED * np.abs(other).max():
            needed[target] = np.c_[needed[target], gap] if target in needed else np.c_[gap]
    return {target: each for target, each in needed.items() if each.size}


def _meaning(model: Model, target: str) -> str:
    """Terms on the one parameter through which time acts are terms on time."""
    if [target] == moved_by_time(model) and follows_time(model):
        return TIME
    return TILT if target == model.tilt and has_proportional_odds(model) else target


def _matching_rows(restricted: TermsOfFit, full: TermsOfFit) -> Array | slice | None:
    def agree(order: Array | slice) -> bool:
        return restricted.rows.times.same_as(full.rows.times.columns(order))

    if full.labels.is_unique and (order := full.labels.get_indexer(restricted.labels)).min() >= 0 and agree(order):
        return order
    return slice(None) if agree(slice(None)) else None


def _spanned(covariates: Array, by: list[Array]) -> bool:
    if not by:
        return False
    span = np.hstack(by)
    rest = covariates - span @ np.linalg.lstsq(span, covariates)[0]
    return bool(np.abs(rest).max() < _SPANNED * np.abs(covariates).max())


def embeddings(small: Model, large: Model) -> Iterator[Embedding]:
    """The ways in which the definitions put `small` in `large`, those through a limit last."""
    if small is large:
        yield Embedding(lambda *params: params)
    steps = [(each.model, Embedding(each.params, each.caveat)) for each in large.relatives.contains]
    steps += [(each.model, Embedding(partial(each.path, _AT_LIMIT), _EDGE)) for each in large.relatives.limits]
    routes = [_composed(inner, outer) for middle, outer in steps for inner in embeddings(small, middle)]
    yield from sorted(routes, key=lambda route: route.caveat == _EDGE)


def _composed(inner: Embedding, outer: Embedding) -> Embedding:
    def params(*values: Real) -> Params:
        return outer.params(*map(np.float64, inner.params(*values)))

    return Embedding(params, _EDGE if _EDGE in (inner.caveat, outer.caveat) else inner.caveat or outer.caveat)


def _varied(solution: Solution, factor: float) -> Array:
    free = [name not in solution.fixed for name in solution.model.names]
    varied = solution.params * np.where(free, factor, 1)
    return varied if solution.model.valid(list(varied)) else solution.params


def _keeps_fixed(embedding: Embedding, trials: list[Array], full: Solution) -> bool:
    """What the full fit holds must stay put, wherever the restricted fit's free parameters go."""
    for params in trials:
        for name, value in zip(full.model.names, embedding.params(*params), strict=True):
            if name in full.fixed and not np.isnan(value) and not np.isclose(value, full.fixed[name], 1e-12, 0):
                return False
    return True


def _by_imitation(restricted: Solution, trials: list[Array], full: Solution) -> str:
    """Fit the full model to the restricted one's own probabilities, and see whether it can match them."""
    verdicts = set()
    for params in trials:
        law = restricted.model.law(*params)
        cuts = np.unique(np.concatenate(law.breakpoints(_CELL_EDGES)))
        edges = np.r_[-np.inf, law.log_odds(cuts), np.inf]
        chances = np.exp(log_probability_between(edges[:-1], edges[1:]))
        perfect = _UNITS * special.xlogy(chances, chances).sum()
        rows = Rows.of(np.r_[-np.inf, cuts], np.r_[cuts, np.inf], weight=_UNITS * chances)
        same_names = dict(zip(restricted.model.names, params, strict=True))
        found = search(
            full.model, rows, full.fixed, guesses=[[same_names.get(name, np.nan) for name in full.model.names]]
        )
        if not found.supremum[0] > perfect - _MATCH:
            held = " and ".join(f"{name} fixed at {value:g}" for name, value in full.fixed.items())
            raise ValueError(
                f"{restricted.model.name} is not nested in {full.model.name}{f' with {held}' if held else ''}: "
                "the second cannot take every form that the first can. Compare them by AIC"
            )
        verdicts.add(Verdict(found.verdict[0]))
    return "" if verdicts == {Verdict.CONVERGED} else _UNIDENTIFIED if Verdict.LEVEL in verdicts else _EDGE


def sd_of_log_ratio(terms: TermsOfFit, one: Solution, other_terms: TermsOfFit, other: Solution) -> float:
    """That of the difference of two log-likelihoods, from the scatter of its independent parts (Vuong, 1989)."""
    # A fit with no terms can take the other's rows, in their order.
    rows = terms.rows if one.model.effects or not other.model.effects else other_terms.rows
    pair = [rows if each.model.effects else rows.lives for each in (one, other)]
    if one.model.effects and other.model.effects:
        if (order := _matching_rows(terms, other_terms)) is None:
            raise ValueError(
                "the two fits have their rows in different orders, so these cannot be paired. Use one table"
            )
        pair[1] = other_terms.rows.columns(order)
    first, second = (
        unit_terms(each.model, list(each.params[:, None]), own if each.model.on_line else own.as_ages())[0]
        for each, own in zip((one, other), pair, strict=True)
    )
    weight = rows.weight[0]
    gaps = np.where(weight > 0, first - second, 0)
    if (cluster := pair[1].cluster if rows.cluster is None else rows.cluster) is not None:
        gaps = np.bincount(np.unique(cluster, return_inverse=True)[1].ravel(), weight * gaps)
        weight = np.ones(len(gaps))
    elif observation_of(rows).is_recurrent:  # the variance of a sum over a Poisson process
        return float(np.sqrt((weight * (rows.upper[0] < np.inf)) @ gaps**2))
    return float(np.sqrt(weight @ (gaps - np.average(gaps, weights=weight)) ** 2))


# The law of Pearson's statistic when the parameters were fitted to the values, and not to the counts in the cells.
#
# Chernoff and Lehmann (1954): it is χ² on cells − 1 − p degrees of freedom, plus Σ λⱼ·χ²₁ over the p parameters.
# Each λ is the share of the information, in one direction, that grouping loses.

_FINE_CELLS = np.linspace(-16, 16, 1601)  # in log-odds; these lose under 1e-4 of the information
_STEP = 1e-3  # in standard errors
_SMALLEST_LOSS = 1e-3  # a smaller λ counts as this, which bounds the length of the series
_SERIES_ERROR = 1e-12


def lost_shares(solution: Solution, cuts: Array) -> Array:
    """The λ. A direction in which a boundary fit is flat costs no degree of freedom, and has 1."""
    steps = solution.found.covariance_factor[0]
    if np.isnan(steps).any():  # another method has no standard errors, so take rough ones
        steps = np.eye(len(steps)) / np.sqrt(solution.rows.weight.sum())
    lengths = np.abs(steps).max(axis=0, initial=0)
    directions = steps.T[lengths > 1e-9 * lengths.max(initial=0)]
    if not directions.size:
        return np.ones(len(steps))

    def information(edges: Array) -> Array:
        def amplitudes(points: Array) -> Array:
            """The square roots of the cells' probabilities."""
            law = solution.model.law(*(value.T for value in solution.objective().coordinates.params(points, ONLY)))
            z = law.log_odds_by(np.r_[-np.inf, edges, np.inf])
            return np.exp(log_probability_between(z[:, :-1], z[:, 1:]) / 2).T

        changes = np.nan_to_num(slopes(amplitudes, solution.found.theta, directions.T, _STEP))
        return changes.T @ changes

    fine = information(np.unique(np.r_[cuts, solution.law.quantile(_FINE_CELLS)]))
    kept = linalg.eigvals(np.linalg.pinv(fine, hermitian=True) @ information(cuts)).real
    return np.r_[np.clip(1 - kept, 0, 1), np.ones(len(steps) - len(directions))]


def tail_probability(statistic: float, df: int, shares: Array) -> float:
    """P(χ²(df) + Σ shares·χ²₁ > statistic), as Ruben's (1962) mixture of chi-square laws."""
    weights = np.r_[np.ones(df), np.maximum(shares, _SMALLEST_LOSS)]
    scale = weights.min()
    ratios = 1 - scale / weights
    # The mixing law is a sum of negative binomials of size 1/2, one for each weight.
    length = int((statistic + len(weights) - 2 * np.log(_SERIES_ERROR)) / scale) + 1
    if length > 10**6:
        return float(special.chdtrc(len(weights), statistic))  # an upper bound, and below 1e-200
    count = 2 ** int(np.ceil(np.log2(length)))
    circle = np.exp(-2j * np.pi * np.arange(count // 2 + 1) / count)
    values, repeats = np.unique(ratios, return_counts=True)
    log_generating = sum(n / 2 * (np.log1p(-r) - np.log(1 - r * circle)) for r, n in zip(values, repeats, strict=True))
    mixing = np.fft.irfft(np.exp(log_generating), count)
    probability = mixing @ special.chdtrc(len(weights) + 2 * np.arange(count), statistic / scale)
    return float(np.clip(probability, special.chdtrc(df, statistic), special.chdtrc(len(weights), statistic)))
