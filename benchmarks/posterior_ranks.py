"""Simulation-based calibration (Talts et al., 2018). Prints Markdown.

Parameters are drawn from the priors, and a sample from them. If the posterior is right, the share of its draws that
lie below each true value is uniform.

Usage: python benchmarks/posterior_ranks.py [samples]
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import stats

import moee
from moee import fitting

WIDE, NARROW = stats.lognorm(1.5), stats.lognorm(0.5)
# By name: the family, its priors, the sample size, and the time at which the test ends
DESIGNS = {
    "`moee`, 10 units": ("moee", [WIDE, WIDE], 10, np.inf),
    "`moweibull`, 30 units, censored": ("moweibull", [WIDE, NARROW, NARROW], 30, 1),
    "`gmoe`, 30 units": ("gmoe", [WIDE, WIDE, WIDE], 30, np.inf),
    "a mixture of two Weibulls, 40 units": (
        moee.mixture("weibull", "weibull"),
        [NARROW, NARROW, stats.lognorm(0.5, scale=3), stats.lognorm(0.5, scale=2), stats.beta(2, 2)],
        40,
        np.inf,
    ),
}


def shares_below(name, seed):
    """And whether it warned."""
    (family, laws, n, end), rng = DESIGNS[name], np.random.default_rng(seed)
    family, life = moee.family(family), np.full(1, np.nan)
    with warnings.catch_warnings(action="ignore"):
        while np.isnan(life).any():  # GMOE's parameters must meet a condition
            true = [law.rvs(random_state=rng) for law in laws]
            life = family.r(n, *true, rng=rng)
    priors = dict(zip(family.parameters, laws, strict=True))
    with warnings.catch_warnings(record=True, action="always") as caught:
        draws = fitting.fit_bayes(np.minimum(life, end), family, priors, 1000, event=life <= end, rng=rng).draws
    return [*((draws < true).sum() + rng.random(len(true))) / (len(draws) + 1), bool(caught)]


if __name__ == "__main__":
    print(
        "| design | 95% intervals that held the truth | least p-value for uniform shares | warned |\n|---|---|---|---|"
    )
    with ProcessPoolExecutor() as pool:
        for name in DESIGNS:
            seeds = range(int(sys.argv[1]) if sys.argv[1:] else 1000)
            *shares, warned = np.transpose(list(pool.map(partial(shares_below, name), seeds, chunksize=20)))
            held = 100 * np.mean(np.abs(np.array(shares) - 0.5) < 0.475, axis=1)
            least = min(stats.kstest(each, "uniform").pvalue for each in shares)
            print(
                f"| {name} | {held.min():.1f}% to {held.max():.1f}% | {least:.2f} | {warned.mean():.1%} |", flush=True
            )
