"""How often one-sided 95% limits miss, for repairs, step-stress tests and clusters.

Usage: history_coverage.py [samples] [part of a design's name]
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

from moee import fitting, repairable

REPS, SHAPE, FUTURES = 499, 0.6, 2000


def misses(table, truth):
    low, high = table[["lower", "upper"]].iloc[-1]
    return np.mean(low > truth), np.mean(high < truth)


def by_method(predict, truth, seed):
    wald, profile = (misses(predict(level=0.9, method=each), truth) for each in ("wald", "profile"))
    return *wald, *profile, *misses(predict(level=0.9, method="calibrated", reps=REPS, rng=seed), truth)


def one_system(repairs, stop, rng):
    """The MCF is age^SHAPE. Returns the fit, and the end of its watch."""
    times = np.cumsum(rng.exponential(size=10 * repairs)) ** (1 / SHAPE)
    end = times[repairs - 1] if stop == "failure" else repairs ** (1 / SHAPE)
    times = times[times <= end]
    return repairable.fit([*times, end], event=[1] * len(times) + [0]) if len(times) > 1 else None, end


def growth(repairs, stop, seed):
    process, end = one_system(repairs, stop, np.random.default_rng(seed))
    return process and by_method(partial(process.predict, end, "mtbf"), end ** (1 - SHAPE) / SHAPE, seed)


def forecast(repairs, seed):
    process, end = one_system(repairs, "time", rng := np.random.default_rng(seed))
    future = rng.poisson((2 * end) ** SHAPE - end**SHAPE, FUTURES)
    return process and misses(process.forecast(end, 0.9, reps=REPS, rng=seed), future)


def fleet(systems, mean, spread, seed):
    """Each has a steady rate of its own, and is watched to between 1 and 2. Times are rounded to a fiftieth."""
    rng = np.random.default_rng(seed)
    rates, ends = rng.gamma(spread**-2, mean * spread**2, systems), rng.integers(50, 101, systems) / 50
    owner = np.repeat(np.arange(systems), rng.poisson(rates * ends))
    times = np.ceil(50 * ends[owner] * rng.random(len(owner))) / 50
    given = {"x": np.r_[times, ends], "id": np.r_[owner, :systems], "event": np.r_[0 * owner + 1, 0 * ends]}
    if not (times < 1).any():
        return None
    rejected = repairable.trend_test(**given)["p_value"] < 0.05
    return *misses(repairable.mcf(**given, level=0.9).loc[:1], mean), *rejected


def step_stress(units, seed):
    """At 1 volt a third fail, and at 2 volts, where they age four times as fast, most of the rest."""
    exposure, change, end = np.random.default_rng(seed).weibull(2, units), 0.64, 0.85
    life = np.where(exposure < change, exposure, change + (exposure - change) / 4)
    first = pd.DataFrame({"start": 0, "stop": np.minimum(life, change), "failed": life < change, "volts": 1})
    second = pd.DataFrame({"start": change, "stop": np.minimum(life, end), "failed": life < end, "volts": 2})
    rows = pd.concat([first, second[life > change]]).reset_index(names="unit")
    model = fitting.regress("Surv(start, stop, failed) ~ log(volts)", "weibull", data=rows, id="unit")
    predict = partial(model.predict, 0.1, "quantile", newdata={"volts": 0.8})
    return by_method(predict, np.sqrt(-np.log(0.9)) / 0.8**2, seed) if model.status == "converged" else None


def batches(count, seed):
    """Of five units, which share their stress and half the variance of their log lives."""
    rng = np.random.default_rng(seed)
    batch, stress = np.arange(count).repeat(5), rng.normal(size=count).repeat(5)
    life = np.exp(stress + rng.normal(size=count)[batch] + rng.normal(size=len(batch)))
    data = {"t": np.minimum(life, 3), "failed": life < 3, "stress": stress, "batch": batch}
    fits = (fitting.regress(f"Surv(t, failed) ~ stress{more}", "lnorm", data=data) for more in ("", "+ cluster(batch)"))
    return [each for fit in fits for each in misses(fit.confint(0.9), 1)]


METHODS = "wald | profile | calibrated"
TABLES = {
    f"the MTBF at the end of one system's test | {METHODS}": {
        f"{count} repairs, ended at a {stop}": partial(growth, count, stop)
        for stop in ("failure", "time")
        for count in (3, 5, 10)
    },
    "one system's repairs in as long again | forecast": {f"{n} so far": partial(forecast, n) for n in (5, 10, 30)},
    "systems | mcf | trend tests, two-sided: Laplace's / the handbook's": {
        f"{count} with {mean} repairs each, rates that vary by {spread:.0%}": partial(fleet, count, mean, spread)
        for count, mean, spread in ((3, 2, 0.01), (5, 5, 0.5), (10, 0.5, 0.01), (10, 2, 1), (40, 1, 1))
    },
    f"the B10 life below the first step | {METHODS}": {f"{n} units": partial(step_stress, n) for n in (10, 30)},
    "a coefficient | without cluster | with it": {f"{n} clusters": partial(batches, n) for n in (5, 20, 50, 200)},
}


def quietly(design, seed):
    with warnings.catch_warnings(action="ignore"):
        return design(seed)


if __name__ == "__main__":
    samples, wanted = int(sys.argv[1]) if sys.argv[1:] else 1000, "".join(sys.argv[2:])
    with ProcessPoolExecutor() as pool:
        for heading, designs in TABLES.items():
            print(f"\n| {heading} |\n|{'---|' * (heading.count('|') + 1)}")
            for name, design in designs.items():
                if wanted in name:
                    found = [each for each in pool.map(partial(quietly, design), range(samples), chunksize=10) if each]
                    pairs = 100 * np.mean(found, axis=0).reshape(-1, 2)
                    print(f"| {name} |", *(f"{low:.1f} / {high:.1f} |" for low, high in pairs), flush=True)
