"""Measure how often tests reject a true model, and how often the bootstrap covers inspection data. Prints Markdown."""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import moee
from moee import fitting

TESTS, GOF_TESTS, BOOTSTRAPS = 4000, 1000, 400


def chisq_rejects(name, params, n, seed):
    x = moee.family(name).r(n, *params, rng=[n, seed])
    return fitting.chisq_test(fitting.fit(x, name))["p_value"] < 0.05


def gof_rejects(name, params, scheme, seed):
    """30 units, of which about 40% are censored."""
    family, rng = moee.family(name), np.random.default_rng(seed)
    life = family.r(30, *params, rng=rng)
    end = {
        "at a time": family.q(0.6, *params),
        "at a failure": np.sort(life)[17],
        "at random": family.q(rng.random(30) ** (2 / 3), *params),
    }[scheme]
    fit = fitting.fit(np.minimum(life, end), name, event=life <= end)
    return fitting.gof_test(fit, 99, rng=rng)["p_value"].to_numpy() <= 0.05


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


def vuong_rejects(n, kind, seed):
    """A lognormal is as near to a Weibull as to its mirror image, the Frechet, if both tails are recorded alike."""
    log_life = np.random.default_rng([n, seed]).standard_normal(n)
    low = high = log_life.round(1) if kind == "tied" else log_life
    if kind == "censored":
        low, high = np.where(low < -1.5, -np.inf, low.clip(max=1.5)), np.where(low > 1.5, np.inf, low.clip(-1.5))
    fits = (fitting.fit(np.exp(low), name, upper=np.exp(high)) for name in ("weibull", "frechet"))
    return fitting.vuong_test(*fits).loc["raw", "p_value"] < 0.05


def vuong(pool):
    for n, kind in ((30, "exact"), (30, "censored"), (30, "tied"), (100, "exact"), (500, "exact")):
        what = f"`vuong_test` rejects two equally good models at 5%, n = {n}, {kind}"
        row(pool, what, partial(vuong_rejects, n, kind), GOF_TESTS)


def chisq(pool):
    for name, params, n in (("weibull", (2, 1), 23), ("weibull", (2, 1), 100), ("lnorm", (0, 1), 23)):
        row(pool, f"`chisq_test` rejects a true {name} at 5%, n = {n}", partial(chisq_rejects, name, params, n), TESTS)


def gof(pool):
    for name, params in (("weibull", (2, 1)), ("moee", (3, 1))):
        for scheme in ("at a time", "at a failure", "at random"):
            what = f"`gof_test` (ks, cvm, ad) rejects a true {name} at 5%, censored {scheme}"
            row(pool, what, partial(gof_rejects, name, params, scheme), GOF_TESTS)


def bootstrap(pool):
    for scheme in (inspected_every_12, looked_at_once_but_for_five):
        what = f"95% parametric bootstrap, {scheme.__name__.replace('_', ' ')}"
        row(pool, what, partial(bootstrap_covers, scheme), BOOTSTRAPS)


def row(pool, what, trial, samples):
    shares = np.atleast_1d(np.mean(list(pool.map(trial, range(samples), chunksize=10)), axis=0))
    print(f"| {what} | {samples:,} | {', '.join(f'{100 * share:.1f}' for share in shares)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fitting.FitWarning)
    with ProcessPoolExecutor() as pool:
        print("| what | samples | percent |\n|---|---|---|")
        for section in (chisq, gof, vuong, bootstrap):
            if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
                section(pool)
