"""Measure how often each kind of 95% interval covers the truth, for MOEE(2, 0.5). Prints Markdown.

Usage: python benchmarks/interval_coverage.py [workers]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import moee
from moee import fitting

TRUE = {"alpha": 2.0, "lam": 0.5}
SIZES, REPS, BAYES_REPS = (30, 100), 2000, 500
KINDS = ("log-Wald", "Wald", "profile", "nonparametric bootstrap", "parametric bootstrap")


def covered(n, seed):
    rng = np.random.default_rng([n, seed])
    fit = fitting.fit(moee.rmoee(n, **TRUE, rng=rng), "moee")
    tables = [fit.confint(method=method) for method in ("log-wald", "wald", "profile")]
    tables += [fitting.bootstrap(fit, 999, kind, rng=rng).summary() for kind in ("nonparametric", "parametric")]
    hits = [[t.loc[name, "lower"] <= value <= t.loc[name, "upper"] for name, value in TRUE.items()] for t in tables]
    bands = fit.predict(0.1, "quantile").iloc[0], fit.predict(2.0, "survival").iloc[0]
    truths = moee.qmoee(0.1, **TRUE), moee.smoee(2.0, **TRUE)
    return [*hits, [band["lower"] <= truth <= band["upper"] for band, truth in zip(bands, truths, strict=True)]]


if __name__ == "__main__":
    with ProcessPoolExecutor(int(sys.argv[1]) if sys.argv[1:] else None) as pool:
        shares = np.hstack([np.mean(list(pool.map(partial(covered, n), range(REPS), chunksize=20)), 0) for n in SIZES])
        bayes = fitting.simulate("moee", TRUE, SIZES, BAYES_REPS, "bayes", rng=1, workers=pool)
    print("| interval | alpha, n = 30 | lam, n = 30 | alpha, n = 100 | lam, n = 100 |\n|---|---|---|---|---|")
    rows = [*zip(KINDS, shares, strict=False), ("credible, default priors", bayes["coverage"])]
    for kind, row in rows:
        print(f"| {kind} | {' | '.join(f'{100 * share:.1f}' for share in row)} |")
    print(f"\nPoorly mixed chains, left out: {bayes['failed'].iloc[::2].tolist()}")
    print(
        "\n| prediction | B10 life, n = 30 | S(2), n = 30 | B10 life, n = 100 | S(2), n = 100 |\n|---|---|---|---|---|"
    )
    print(f"| Wald | {' | '.join(f'{100 * share:.1f}' for share in shares[-1])} |")
