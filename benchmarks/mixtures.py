"""How often the rule on spikes admits a chance cluster, and how often it misses a population. Prints Markdown."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import moee
from moee import fitting

SAMPLES, SIZES = 200, (14, 30, 100)
TWO = moee.mixture("weibull", "weibull")
BROAD_AND_NARROW = {"shape1": 1.4, "scale1": 27, "shape2": 18, "scale2": 91}


def admits_a_cluster(n, seed):
    result = fitting.fit(moee.rweibull(n, 2, rng=[n, seed]), TWO)
    shapes = result.params[["shape1", "shape2"]]
    return result.status == "converged" and shapes.max() > 10 * shapes.min()


def misses_a_population(weight, n, seed):
    """That is, it ends below the maximum which the true parameters lead to."""
    x, true = TWO.r(n, **BROAD_AND_NARROW, weight=weight, rng=[n, seed]), BROAD_AND_NARROW | {"weight": weight}
    return fitting.fit(x, TWO).loglik < fitting.fit(x, TWO, start=true).loglik - 1e-3


if __name__ == "__main__":
    rows = {
        "one population: a part is found that is ten times narrower than the other": admits_a_cluster,
        "two, with 40% in a part 13 times narrower: it is set aside": partial(misses_a_population, 0.6),
        "the same with 20%": partial(misses_a_population, 0.8),
    }
    print(f"| {SAMPLES} samples each | {' | '.join(f'n = {n}' for n in SIZES)} |\n|---|---|---|---|")
    with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=("ignore",)) as pool:
        for label, trial in rows.items():
            shares = (np.mean(list(pool.map(partial(trial, n), range(SAMPLES), chunksize=10))) for n in SIZES)
            print(f"| {label} | {' | '.join(f'{100 * share:.0f}%' for share in shares)} |", flush=True)
