"""Timing in turns, and the record of one measured ratio."""

import time
from typing import NamedTuple

import numpy as np


class Ratio(NamedTuple):
    """The peer's time over ours."""

    work: str
    value: float
    target: float | None
    which: str = ""  # the worst case, where the row has many
    is_cost: bool = False  # then it is our time over that of simpler work, and the target is the most allowed

    @property
    def missed(self):
        return self.target is not None and (self.value > self.target if self.is_cost else self.value < self.target)


def in_turns(*works, rounds=9, turn=0.05):
    """The best time of each. A turn repeats a quick call for at least so many seconds."""
    best = [np.inf] * len(works)
    for _ in range(rounds):
        for i, work in enumerate(works):
            start, calls = time.perf_counter(), 0
            while not calls or time.perf_counter() - start < turn:
                work()
                calls += 1
            best[i] = min(best[i], (time.perf_counter() - start) / calls)
    return best


def ratio(ours, theirs, **options):
    mine, other = in_turns(ours, theirs, **options)
    return other / mine


def mean(work, ratios, target):
    return Ratio(f"{work}: geometric mean", float(np.exp(np.log(list(ratios.values())).mean())), target)


def slowest(work, ratios, target):
    name = min(ratios, key=ratios.get)
    return Ratio(f"{work}: the slowest", ratios[name], target, name)


def dearest(work, costs, target):
    name = max(costs, key=costs.get)
    return Ratio(f"{work}: the dearest", costs[name], target, name, is_cost=True)
