"""Timing in turns, and the record of one measured ratio."""

import time
from typing import NamedTuple

import numpy as np


class Ratio(NamedTuple):
    """The peer's time over ours."""

    work: str
    value: float
    target: float
    which: str = ""  # the slowest case, where the row has many


def in_turns(*works, rounds=9, turn=0.05):
    """Seconds per call, by work and round. A turn repeats a quick call for at least `turn` seconds."""
    times = np.empty((len(works), rounds))
    for column in times.T:
        for i, work in enumerate(works):
            start, calls = time.perf_counter(), 0
            while not calls or time.perf_counter() - start < turn:
                work()
                calls += 1
            column[i] = (time.perf_counter() - start) / calls
    return times


def ratio(ours, theirs, **options):
    """The median over the rounds, which bears a machine whose speed drifts."""
    mine, other = in_turns(ours, theirs, **options)
    return float(np.median(other / mine))


def slowest(work, ratios, target):
    name = min(ratios, key=ratios.get)
    return Ratio(f"{work}: the slowest", ratios[name], target, name)


def mean(work, ratios, target):
    return Ratio(f"{work}: geometric mean", float(np.exp(np.log(list(ratios.values())).mean())), target)
