"""Measure how often tests reject a true model, and how often the bootstrap covers inspection data. Prints Markdown."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import moee
from moee import fitting

TESTS, BOOTSTRAPS = 4000, 400


def chisq_rejects(name, params, n, seed):
    x = moee.family(name).r(n, *params, rng=[n, seed])
    return fitting.chisq_test(fitting.fit(x, name))["p_value"] < 0.05


def inspected_every_12(life, rng):
    phase = rng.uniform(0, 12, len(life))
    found = phase + 12 * np.ceil((life - phase) / 12)
    return np.maximum(found - 12, 0), found


def looked_at_once_but_for_five(life, rng):
    look = rng.uniform(1, 20, len(life))
    x, upper = np.where(life < look, 0, look), np.where(life < look, look, np.inf)
    x[:5] = upper[:5] = life[:5]
    return x, upper


def bootstrap_covers(scheme, seed):
    rng = np.random.default_rng(seed)
    x, upper = scheme(moee.rweibull(200, 2, 10, rng=rng), rng)
    row = fitting.bootstrap(fitting.fit(x, "weibull", upper=upper), 199, "parametric", rng=rng).summary().loc["shape"]
    return row["lower"] <= 2 <= row["upper"]


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        print("| what | samples | percent |\n|---|---|---|")
        for name, params, n in (("weibull", (2, 1), 23), ("weibull", (2, 1), 100), ("lnorm", (0, 1), 23)):
            share = np.mean(list(pool.map(partial(chisq_rejects, name, params, n), range(TESTS), chunksize=50)))
            print(f"| `chisq_test` rejects a true {name} at 5%, n = {n} | {TESTS:,} | {100 * share:.1f} |", flush=True)
        for scheme in (inspected_every_12, looked_at_once_but_for_five):
            share = np.mean(list(pool.map(partial(bootstrap_covers, scheme), range(BOOTSTRAPS), chunksize=10)))
            print(
                f"| 95% parametric bootstrap, {scheme.__name__.replace('_', ' ')} | {BOOTSTRAPS} | {100 * share:.1f} |"
            )
