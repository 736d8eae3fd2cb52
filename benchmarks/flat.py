"""The d, p and q functions of every family, on large arrays and in small calls."""

from functools import partial

import numpy as np
import peers
from scipy import stats
from timing import mean, ratio, slowest

import moee

UNIFORMS = np.random.default_rng(1).random(10**6)


def checked_ratio(ours, theirs, rounds):
    np.testing.assert_allclose(ours(), theirs(), rtol=1e-5, atol=1e-9)
    return ratio(ours, theirs, rounds=rounds, turn=0)


def against_scipy():
    ratios = {}
    for name, (params, peer) in peers.IN_SCIPY.items():
        family = moee.family(name)
        x = family.q(UNIFORMS, *params)
        for label, ours, theirs, at in (
            (f"d{name}", family.d, peer.pdf, x),
            (f"log d{name}", partial(family.d, log=True), peer.logpdf, x),
            (f"p{name}", family.p, peer.cdf, x),
            (f"q{name}", family.q, peer.ppf, UNIFORMS),
        ):
            ratios[label] = checked_ratio(partial(ours, at, *params), partial(theirs, at), rounds=5)
    work = f"d, log d, p and q on 10⁶ values, for the {len(peers.IN_SCIPY)} families that SciPy has"
    yield from (mean(work, ratios, 2.2), slowest("the same", ratios, 1))


def against_subclasses():
    x, ratios = moee.qmoee(UNIFORMS, 2, 0.5), {}
    for ours, theirs, at in (
        (moee.dmoee, peers.MOEE.pdf, x),
        (moee.pmoee, peers.MOEE.cdf, x),
        (moee.qmoee, peers.MOEE.ppf, UNIFORMS),
    ):
        ratios[ours.__name__] = checked_ratio(partial(ours, at, 2, 0.5), partial(theirs, at, 2, scale=2), rounds=15)
    yield slowest("`dmoee`, `pmoee` and `qmoee` on 10⁶ values, against a SciPy subclass", ratios, 1.8)


def small_calls():
    sample, ratios = moee.rweibull(50, 1.7, 2.5, rng=1), {}
    theirs = [
        partial(stats.weibull_min.cdf, 2.0, 1.7, scale=2.5),
        partial(stats.weibull_min.logpdf, sample, 1.7, scale=2.5),
    ]
    for name in moee.catalog().index:
        family = moee.family(name)
        params = (1.7, 1.3, 2.5, 0.4)[: len(family.parameters)]
        x = family.q(UNIFORMS[:50], *params)
        ours = [partial(family.p, float(x[0]), *params), partial(family.d, x, *params, log=True)]
        for label, mine, other in zip((f"p{name}", f"log d{name}"), ours, theirs, strict=True):
            ratios[label] = ratio(mine, other, rounds=25, turn=0.002)
    work = "a scalar p, and a log density of 50 values, for every family, against SciPy's Weibull"
    yield mean(work, ratios, 2.5)
