"""Refer the signed root of the likelihood ratio to its own law, found by simulation, in place of the normal.

A place is rejected if few enough of the samples drawn *there*, from the best fit with the quantity held at that place,
have a root as extreme as the data's. A limit is where that begins. Every place uses the same random numbers.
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

_SETTLED = 0.03  # in normal scores, of which the simulation's own error is 0.05 with 1,999 samples
_TIE = 0.01  # roots this close are equal: a resample's is only found to about 0.003
_INWARDS = 0.5  # how much further to aim, when the root aimed at leaves the estimate at the end of its range
_MOST_ROUNDS = 9
_LARGEST_CHUNK, _CHUNK_UNITS = 1000, 2_000_000  # samples, and units in all of them


class Calibrated(NamedTuple):
    place: float
    left_out: int  # resamples that gave no estimate, at the last place tried


class Test(NamedTuple):
    """Of one place, on one side. Roots count outwards: the larger, the more they tell against that place."""

    roots: Array  # of the resamples that have one
    observed: float
    risk: float  # the chance of a miss that is allowed

    @property
    def as_extreme(self) -> int:
        """Counts and few units give the same root again and again, and such a tie is no evidence."""
        return int(np.count_nonzero(self.roots > self.observed - _TIE))

    @property
    def rejects(self) -> bool:
        return self.as_extreme + 1 <= round(self.risk * (len(self.roots) + 1), 9)

    @property
    def shortfall(self) -> float:
        """From the p-value to the risk, in normal scores. Unlike `critical`, it changes smoothly where roots tie."""
        return float(special.ndtri((self.as_extreme + 0.5) / (len(self.roots) + 1)) - special.ndtri(self.risk))

    @property
    def is_at_limit(self) -> bool:
        return abs(self.shortfall) < _SETTLED or abs(self.as_extreme + 0.5 - self.risk * (len(self.roots) + 1)) <= 1

    @property
    def critical(self) -> float:
        """The root that the data's must exceed; inf if too few resamples are left to reject anything."""
        outermost_first = np.r_[np.inf, np.sort(self.roots)[::-1]]
        return float(outermost_first[int(round(self.risk * len(outermost_first), 9))])


@dataclass(frozen=True)
class Simulation:
    source: Callable[[], Solution]  # it pickles, which a Solution does not
    reps: int
    seeds: Seeds
    workers: Workers = None
    progress: bool = False

    def limit(self, signed_root: SignedRoot, probability: float) -> Calibrated:
        """The place that the truth exceeds with this probability: a lower limit, if that is above a half."""
        side = 1 if probability > 0.5 else -1
        aim, left_out = side * float(special.ndtri(probability)), 0  # the data's root, counted outwards
        near, far = (-np.inf, np.nan), (np.inf, np.nan)  # aims that bracket the answer, with their shortfalls
        for _ in range(_MOST_ROUNDS):
            place = float(signed_root.places([side * aim])[0])
            if place == side * np.inf:  # the estimate is there, and a larger root may yet bring the limit in
                shortfall = step = _INWARDS
            elif np.isinf(place) or place == signed_root.estimate and aim:  # no root would move it
                return Calibrated(place, left_out)
            else:
                test = self.test(signed_root, place, side * aim, probability)
                shortfall, step, left_out = test.shortfall, test.critical - aim, self.reps - len(test.roots)
                if np.isinf(step):
                    return Calibrated(-side * np.inf, left_out)
                if test.is_at_limit:
                    aim += step if abs(step) < _SETTLED else 0
                    break
            near, far = ((aim, shortfall), far) if shortfall > 0 else (near, (aim, shortfall))
            (low, short), (high, over) = near, far
            if np.isfinite(high - low):
                aim = low + (high - low) * short / (short - over)
            else:  # the critical root changes slowly with the place, so aim at it, unless ties make it jump or stick
                aim += step if 1 / 2 < step / shortfall < 2 else shortfall
            if abs(high - low) < _SETTLED:
                break
        return Calibrated(float(signed_root.places([side * aim])[0]), left_out)

    def test(self, signed_root: SignedRoot, place: float, root: float, probability: float) -> Test:
        """Of `place`, at which the data have this root."""
        size = int(np.clip(_CHUNK_UNITS // signed_root.solution.rows.weight.sum(), 1, _LARGEST_CHUNK))
        sizes, params = resample.in_chunks(self.reps, size), signed_root.at(place)[1]
        here = self.workers is None or self.workers == 1
        maker = partial(_itself, signed_root) if here else partial(_remade, self.source, signed_root.quantity)
        job = partial(_chunk, maker, self.seeds, sizes, place, params, probability)
        roots = np.concatenate(list(run(job, sizes, self.workers, self.progress, "calibrate")))
        side = 1 if probability > 0.5 else -1
        return Test(side * roots[~np.isnan(roots)], side * root, min(probability, 1 - probability))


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
