"""How often one-sided 95% limits miss: a forecast's, and those for a system and for stress against strength.

Usage: fleet_coverage.py [samples] [part of a design's name]
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import optimize

import moee
from moee import fitting, reliability

REPS = 499
FUTURES = 2000  # drawn for each sample, which steadies its share of misses
LAWS = {
    "exp": moee.distribution("exp", 1),
    "weibull": moee.distribution("weibull", 2, 1),
    "lnorm": moee.distribution("lnorm", 0, 0.8),
}


def forecast(family, ages, failures, ahead, monthly, seed):
    """`ages` are scaled so that so many failures are expected so far, and the horizon is `ahead` times the oldest."""
    rng, law = np.random.default_rng(seed), LAWS[family]
    distinct, counts = np.unique(ages, return_counts=True)
    scale = optimize.brentq(lambda scale: counts @ law.cdf(scale * distinct) - failures, 0, 100)
    life = law.rvs(len(ages), rng=rng) / scale
    lower, upper = (np.floor(life), np.floor(life) + 1) if monthly else (life, life)
    failed, horizon = life < ages, ahead * ages.max()
    if failed.sum() < 2:
        return None
    fit = fitting.fit(np.where(failed, lower, ages), family, upper=np.where(failed, upper, np.inf))
    if not np.isfinite(fit.params).all():
        return None
    left, counts = np.unique(ages[~failed], return_counts=True)
    chance = 1 - law.sf(scale * (left + horizon)) / law.sf(scale * left)
    future, misses = rng.binomial(counts, chance, (FUTURES, len(left))).sum(axis=1), []
    known = fitting.fit([1], family, fixed=fit.params.to_dict())
    for each in (known, fit):
        _, low, high = each.forecast(horizon, 0.9, ages=left, counts=counts, reps=REPS, rng=seed).iloc[0]
        misses += [np.mean(future < low), np.mean(future > high)]
    return misses


def parts(rng, laws, units, share):
    """Each is tested until that share is due to fail."""
    lives, ends = [law.rvs(units, rng=rng) for law in laws], [law.ppf(share) for law in laws]
    if min((life < end).sum() for life, end in zip(lives, ends, strict=True)) < 2:
        return None
    return [
        fitting.fit(np.minimum(life, end), law.family, event=life < end)
        for law, life, end in zip(laws, lives, ends, strict=True)
    ]


def system(maker, units, share, seed):
    laws = [LAWS["weibull"], LAWS["lnorm"], moee.distribution("weibull", 1.2, 2)]
    if not (fits := parts(np.random.default_rng(seed), laws, units, share)):
        return None
    whole, b10, misses = fitting.system(maker(*fits)), maker(*laws).q(0.1), []
    for method in ("wald", "profile", "calibrated"):
        options = {"reps": REPS, "rng": seed} if method == "calibrated" else {}
        _, low, high = whole.predict(b10, level=0.9, method=method, **options).iloc[0]
        misses += [low > 0.9, high < 0.9]
    return misses


def strength(units, seed):
    laws = [LAWS["lnorm"], moee.distribution("weibull", 3, 4)]
    _, low, high = reliability.stress_strength(*parts(np.random.default_rng(seed), laws, units, 1), level=0.9)
    true = reliability.stress_strength(*laws)["estimate"]
    return [low > true, high < true]


FLEETS = {
    "one cohort of 100": (np.ones(100), False),
    "200 of staggered ages": (np.arange(1.0, 21).repeat(10), False),
    "24,000 of staggered ages": (np.arange(1.0, 241).repeat(100), False),
    "24,000, returns by month": (np.arange(1.0, 25).repeat(1000), True),
}
TESTS = ("weibull", 5, 0.25), ("weibull", 5, 1), ("lnorm", 5, 1), ("weibull", 30, 1), ("exp", 5, 10), ("exp", 10, 10)
FORECASTS = {
    f"{family}, {name} | {failures} | {ahead:g}": partial(forecast, family, ages, failures, ahead, monthly)
    for name, (ages, monthly) in FLEETS.items()
    for family, failures, ahead in TESTS
}
SYSTEMS = {
    f"{name} | {test}": partial(system, maker, *plan)
    for name, maker in {"series": moee.series, "parallel": moee.parallel}.items()
    for test, plan in {"5, all failed": (5, 1), "25, until a fifth are due to fail": (25, 0.2)}.items()
}
TABLES = {
    "fleet | failures expected so far | horizon over oldest age | estimates taken as known | `forecast`": FORECASTS,
    "system | units of each part | Wald | profile | calibrated": SYSTEMS,
    "stress against strength | profile": {f"{units} of each": partial(strength, units) for units in (5, 20)},
}


def quietly(design, seed):
    with warnings.catch_warnings(action="ignore"):
        return design(seed)


if __name__ == "__main__":
    samples, chosen = int((sys.argv[1:] or [600])[0]), "".join(sys.argv[2:])
    with ProcessPoolExecutor() as pool:
        for head, designs in TABLES.items():
            print(f"\n| {head} |\n|{'---|' * (head.count('|') + 1)}")
            for name in (name for name in designs if chosen in name):
                found = filter(None, pool.map(partial(quietly, designs[name]), range(samples), chunksize=10))
                rates = 100 * np.mean(list(found), axis=0).reshape(-1, 2)
                print(f"| {name} | {' | '.join(f'{low:.1f} / {high:.1f}' for low, high in rates)} |", flush=True)
