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


def two_makes(systems, seed):
    """Each is watched to age 1, by which one make expects a repair and the other two."""
    rng, make = np.random.default_rng(seed), np.arange(systems) % 2
    owner = np.repeat(np.arange(systems), rng.poisson(1 + make))
    if len(set(make[owner])) < 2:
        return None
    system, ages = np.r_[owner, :systems], np.r_[rng.random(len(owner)) ** (1 / SHAPE), np.ones(systems)]
    data = pd.DataFrame({"age": ages, "system": system, "make": make[system]}).sort_values("age")
    process = repairable.fit("age ~ make", id="system", event=data.age < 1, data=data)
    counts = process.forecast(1, 0.9, newdata={"make": 0}, ages=0, counts=50, reps=REPS, rng=seed)
    return *by_method(partial(process.predict, 1, newdata={"make": 0}), 1, seed), *misses(
        counts, rng.poisson(50, FUTURES)
    )


def log_of(kind, seed):
    """Three systems that expect 12 repairs in all: counted by period, or with late starts and a gap."""
    rng, system = np.random.default_rng(seed), np.repeat([0, 1, 2], 4 if kind == "counts" else 2)
    if kind == "counts":
        start, end = np.tile([[0, 0.2, 0.4, 0.7], [0.2, 0.4, 0.7, 1]], 3)
    else:
        start, end = np.array([[0, 0.6, 0.2, 0.5, 0.4, 0.8], [0.3, 1, 0.4, 1, 0.7, 1]])
    rate = 12 / np.sum(end**SHAPE - start**SHAPE)
    counts = rng.poisson(rate * (end**SHAPE - start**SHAPE))
    given = {"x": end, "entry": start, "counts": counts, "id": system}
    if kind != "counts":
        cuts = [
            np.sort(rng.uniform(a**SHAPE, b**SHAPE, n)) ** (1 / SHAPE)
            for a, b, n in zip(start, end, counts, strict=True)
        ]
        stops = np.concatenate(list(map(np.append, cuts, end)))
        starts = np.concatenate(list(map(np.append, start, cuts)))
        given = {"x": stops, "entry": starts, "event": ~np.isin(stops, end), "id": system.repeat(counts + 1)}
    process, future = repairable.fit(**given), rng.poisson(3 * rate * (2**SHAPE - 1), FUTURES)
    counted = misses(process.forecast(1, 0.9, reps=REPS, rng=seed), future)
    return *by_method(partial(process.predict, 1, "rate"), rate * SHAPE, seed), *counted


def fits_itself(systems, seed):
    """How often the tests by `cvm` and `ad` reject the true power law, with 12 repairs in all."""
    rng = np.random.default_rng(seed)
    ends = rng.uniform(0.5, 1, systems)
    owner = np.repeat(np.arange(systems), rng.poisson(12 * ends**SHAPE / np.sum(ends**SHAPE)))
    ages, system = np.r_[ends[owner] * rng.random(len(owner)) ** (1 / SHAPE), ends], np.r_[owner, :systems]
    process = repairable.fit(ages, id=system, event=ages < ends[system])
    return list(fitting.gof_test(process, 99, rng=seed)["p_value"][1:] <= 0.05)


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
    f"the MCF of one of two makes | {METHODS} | forecast": {"8 of two makes": partial(two_makes, 8)},
    f"the rate at the end of a log | {METHODS} | forecast": {
        f"a log with {n}": partial(log_of, n) for n in ("counts", "gaps")
    },
    "systems | gof_test: cvm / ad": {f"a log of {n}": partial(fits_itself, n) for n in (1, 5)},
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
