"""Refer the signed root of the likelihood ratio to its own law, found by simulation, in place of the normal.

A limit is the place at which the data's root equals the matching quantile of the roots of samples drawn *there*: from
the best fit with the quantity held at that place. Every place uses the same random numbers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.numerics import Array
from .._search.solution import Solution
from . import resample
from .quantities import Quantity
from .signed_root import SignedRoot
from .workers import Seeds, Workers, run

_SETTLED = 0.03  # between the root aimed at and the simulated quantile, whose own error is 0.05 with 1,999 samples
_MOST_ROUNDS = 7
_LARGEST_CHUNK, _CHUNK_UNITS = 1000, 2_000_000  # samples, and units in all of them


class Calibrated(NamedTuple):
    place: float
    left_out: int  # resamples that gave no estimate, at the last place tried


@dataclass(frozen=True)
class Simulation:
    source: Callable[[], Solution]  # it pickles, which a Solution does not
    reps: int
    seeds: Seeds
    workers: Workers = None
    progress: bool = False

    def limit(self, signed_root: SignedRoot, probability: float) -> Calibrated:
        """The place whose root is the simulated quantile at `probability`: a lower limit, if that is above a half."""
        aim, left_out = float(special.ndtri(probability)), 0
        too_low, too_high = (-np.inf, np.nan), (np.inf, np.nan)  # aims, with how far each missed
        for _ in range(_MOST_ROUNDS):
            place = float(signed_root.places([aim])[0])
            if np.isinf(place) or place == signed_root.estimate and aim:  # no root would move it
                return Calibrated(place, left_out)
            critical, left_out = self.critical(signed_root, place, signed_root.at(place)[1], probability)
            if np.isinf(critical):
                return Calibrated(-critical, left_out)
            if abs(miss := critical - aim) < _SETTLED:
                aim = critical
                break
            too_low, too_high = ((aim, miss), too_high) if miss > 0 else (too_low, (aim, miss))
            # The quantile changes slowly with the place, so aim at it; once the answer is bracketed, interpolate.
            (low, below), (high, above) = too_low, too_high
            aim = low + (high - low) * below / (below - above) if np.isfinite(high - low) else critical
            if abs(high - low) < _SETTLED:
                break
        return Calibrated(float(signed_root.places([aim])[0]), left_out)

    def critical(self, signed_root: SignedRoot, place: float, params: Array, probability: float) -> tuple[float, int]:
        """That quantile of the roots at `place`, of samples drawn from `params`; and how many have none."""
        size = int(np.clip(_CHUNK_UNITS // signed_root.solution.rows.weight.sum(), 1, _LARGEST_CHUNK))
        sizes = resample.in_chunks(self.reps, size)
        here = self.workers is None or self.workers == 1
        maker = partial(_itself, signed_root) if here else partial(_remade, self.source, signed_root.quantity)
        job = partial(_chunk, maker, self.seeds, sizes, place, params, probability)
        roots = np.concatenate(list(run(job, sizes, self.workers, self.progress, "calibrate")))
        return _quantile(roots, probability), int(np.isnan(roots).sum())


def _quantile(roots: Array, probability: float) -> float:
    """The order statistic that a further draw stays below with this probability, or the next one outwards."""
    ordered = np.r_[-np.inf, np.sort(roots[~np.isnan(roots)]), np.inf]
    rank = round((len(ordered) - 1) * probability, 9)
    return float(ordered[int(np.ceil(rank) if probability > 0.5 else np.floor(rank))])


def _itself(signed_root: SignedRoot) -> SignedRoot:
    return signed_root


def _remade(source: Callable[[], Solution], quantity: Quantity) -> SignedRoot:
    return SignedRoot(source(), quantity)


def _chunk(
    maker: Callable[[], SignedRoot],
    seeds: Seeds,
    sizes: Array,
    place: float,
    params: Array,
    probability: float,
    number: int,
) -> Array:
    signed_root = maker()
    solution = signed_root.solution
    rows = resample.from_law(solution.model, params, solution.rows, int(sizes[number]), seeds(number))
    return signed_root.of_resamples(resample.compacted(rows), place, params, probability)
