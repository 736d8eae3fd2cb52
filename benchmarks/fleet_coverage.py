"""How often one-sided 95% limits miss: a forecast's, and those for a system and for stress against strength.

Usage: fleet_coverage.py [samples] [part of a design's name, or of a table's head]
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


def misses_of(fit, future, horizon, seed, **fleet):
    if not np.isfinite(fit.loglik):
        return None
    _, low, high = fit.forecast(horizon, 0.9, reps=REPS, rng=seed, **fleet).iloc[0]
    return [np.mean(future < low), np.mean(future > high)]


def field_and_lab(seed):
    """3,000 units in the field, and 12 that all failed in a hot test. The forecast is for 10,000 new ones as hot."""
    rng = np.random.default_rng(seed)
    age, life = (
        np.r_[rng.uniform(100, 1000, 3000), [np.inf] * 12],
        rng.weibull(2, 3012) * np.repeat([3200, 100], [3000, 12]),
    )
    data = {"t": np.minimum(age, life), "failed": life <= age, "celsius": np.repeat([40, 120], [3000, 12])}
    model = fitting.regress("Surv(t, failed) ~ arrhenius(celsius)", "weibull", data=data)
    future = rng.binomial(10_000, moee.pweibull(50, 2, 100), FUTURES)
    return misses_of(model, future, 50, seed, newdata={"celsius": 120}, ages=0, counts=10_000)


def mostly_cured(horizon, seed):
    """50,000 units, of which a fifth can fail and about 1,150 have. The forecast is for a million new ones."""
    rng = np.random.default_rng(seed)
    age, life = rng.uniform(0, 700, 50_000), np.where(rng.random(50_000) < 0.2, 1500 * rng.weibull(1.5, 50_000), np.inf)
    fit = fitting.fit(np.ceil(np.minimum(age, life)), moee.cure("weibull"), event=life <= np.ceil(age))
    future = rng.binomial(10**6, 0.2 * moee.pweibull(horizon, 1.5, 1500), FUTURES)
    return misses_of(fit, future, horizon, seed, ages=0, counts=10**6)


def small_lot(failures, seed):
    """Beside 4,000 units that expect 1,200 failures, 100 that expect so many. It is for 10,000 of those."""
    rng, chances = np.random.default_rng(seed), np.repeat([0.3, failures / 100], [4000, 100])
    life = rng.weibull(2, 4100) / np.sqrt(-np.log1p(-chances))
    data = {"t": np.minimum(life, 1), "failed": life <= 1, "lot": np.repeat(["large", "small"], [4000, 100])}
    model = fitting.regress("Surv(t, failed) ~ lot", "weibull", data=data)
    future = rng.binomial(10_000, failures / 100, FUTURES)
    return misses_of(model, future, 1, seed, newdata={"lot": "small"}, ages=0, counts=10_000)


def inspected(looks, shape, seed):
    """20,000 units that expect 8 failures by their last look, at the age of 3. The forecast is for 7 more."""
    rng, law = np.random.default_rng(seed), moee.distribution("weibull", shape, 3 / (8 / 20_000) ** (1 / shape))
    ends = np.r_[0, looks, np.inf]
    if (counts := rng.multinomial(20_000, np.diff(law.cdf(ends))))[:-1].sum() == 0:
        return None
    fit = fitting.fit(ends[:-1], "weibull", upper=ends[1:], weights=counts)
    return misses_of(fit, rng.binomial(counts[-1], 1 - law.sf(10) / law.sf(3), FUTURES), 7, seed)


def stopped_at_a_failure(units, seed):
    """So many exponential units, until the fifth failure. The forecast is for 10,000 new ones."""
    rng = np.random.default_rng(seed)
    life = np.sort(rng.exponential(size=units))
    fit = fitting.fit(np.minimum(life, life[4]), "exp", event=life <= life[4])
    return misses_of(fit, rng.binomial(10_000, moee.pexp(0.1), FUTURES), 0.1, seed, ages=0, counts=10_000)


def few_lives(family, units, share, ahead, seed):
    """So many are tested until that share is due to fail. It is for 1,000 new ones, until the share `ahead` is."""
    rng, law = np.random.default_rng(seed), LAWS[family]
    if not (fits := parts(rng, [law], units, share)):
        return None
    return misses_of(fits[0], rng.binomial(1000, ahead, FUTURES), law.ppf(ahead), seed, ages=0, counts=1000)


def many_repairs(seed):
    """One system with about 400 repairs. The forecast is for 100,000 new ones, each for as long."""
    rng = np.random.default_rng(seed)
    times = np.sort(rng.random(rng.poisson(400))) ** (1 / 1.5)
    process = moee.repairable.fit(np.r_[times, 1], event=np.r_[times, 1] < 1)
    return misses_of(process, rng.poisson(4e7, FUTURES), 1, seed, ages=0, counts=100_000)


def warranty(failures, seed):
    """A chart of twelve months of 1,000 units, which expects so many returns. The warranty is 15 months."""
    rng, ages = np.random.default_rng(seed), np.arange(12, 0, -1)
    law = moee.distribution("weibull", 1.5, (1000 * (ages**1.5).sum() / failures) ** (1 / 1.5))
    chart = [
        np.r_[[0] * (12 - age), rng.multinomial(1000, np.diff(law.cdf(np.r_[: age + 1, np.inf])))[:-1]] for age in ages
    ]
    fit = fitting.fit(
        "age", "weibull", upper="upper", weights="count", data=moee.empirical.from_nevada(chart, [1000] * 12)
    )
    chance = 1 - law.sf(np.minimum(ages + 9, 15)) / law.sf(ages)
    future = rng.binomial(1000 - np.sum(chart, axis=1, dtype=int), chance, (FUTURES, 12)).sum(axis=1)
    return misses_of(fit, future, 9, seed, until_age=15)


def spares(shape, units, share, seed):
    """So many are tested until that share is due to fail. It is for 20 sockets, over three times the scale."""
    rng = np.random.default_rng(seed)
    if not (fits := parts(rng, [moee.distribution("weibull", shape, 1)], units, share)):
        return None
    future = (rng.weibull(shape, (FUTURES // 4, 20, 40)).cumsum(axis=-1) < 3).sum(axis=(1, 2))
    return misses_of(fits[0], future, 3, seed, ages=0, counts=20, replace=True)


def one_mode(seed):
    """Of 100 units, about 10 have worn out and 25 have had a surge. The forecast is of wear, in half as long again."""
    rng = np.random.default_rng(seed)
    wear, surge = 2 * rng.weibull(3, 100), 4 * rng.weibull(0.9, 100)
    life, cause = np.minimum(wear, surge), np.where(wear < surge, "wear", "surge")
    modes = fitting.modes(np.minimum(life, 1), "weibull", cause=cause, event=life < 1)
    ages = np.linspace(1, 1.5, 501)
    chance = np.mean(moee.dweibull(ages, 3, 2) * moee.sweibull(ages, 0.9, 4)) / 2 / np.exp(-(0.5**3) - 0.25**0.9)
    return misses_of(modes, rng.binomial((life >= 1).sum(), chance, FUTURES), 0.5, seed, cause="wear")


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
UNBALANCED = {
    "3,000 in the field, and 12 that all failed in a test": field_and_lab,
    "50,000 of which most are cured, within the data": partial(mostly_cured, 365),
    "the same, five times beyond the data": partial(mostly_cured, 3650),
    **{f"a small lot that expects {each}, beside 1,200 failures": partial(small_lot, each) for each in (1, 2, 4)},
    "20,000 inspected once, with the shape 3.3": partial(inspected, [3], 3.3),
    **{f"20,000 inspected three times, with the shape {each}": partial(inspected, [1, 2, 3], each) for each in (2, 5)},
    **{f"{each:,} tested until the fifth failure": partial(stopped_at_a_failure, each) for each in (100, 5000)},
    "400 repairs, and 40 million to come": many_repairs,
}
SMALL_TESTS = {
    f"{family}, {name} | {ahead:.0%}": partial(few_lives, family, *plan, ahead)
    for name, plan in {"5 that all failed": (5, 1), "25 until a fifth are due to fail": (25, 0.2)}.items()
    for family in ("weibull", "lnorm")
    for ahead in (0.02, 0.2, 0.9)
}
FIELD = {
    **{f"claims, from a Nevada chart with {each} returns": partial(warranty, each) for each in (10, 100)},
    "spares, from 10 lives with the shape 0.7": partial(spares, 0.7, 10, 1),
    "spares, from 10 lives with the shape 3": partial(spares, 3, 10, 1),
    "spares, from 10 failures of 50 with the shape 2": partial(spares, 2, 50, 0.2),
    "one mode, with 10 failures by it and 25 by another": one_mode,
}
SYSTEMS = {
    f"{name} | {test}": partial(system, maker, *plan)
    for name, maker in {"series": moee.series, "parallel": moee.parallel}.items()
    for test, plan in {"5, all failed": (5, 1), "25, until a fifth are due to fail": (25, 0.2)}.items()
}
TABLES = {
    "fleet | failures expected so far | horizon over oldest age | estimates taken as known | `forecast`": FORECASTS,
    "unbalanced data | `forecast`": UNBALANCED,
    "small test | share due to fail | `forecast`": SMALL_TESTS,
    "field data | `forecast`": FIELD,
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
            for name in (name for name in designs if chosen in name or chosen in head):
                found = filter(None, pool.map(partial(quietly, designs[name]), range(samples), chunksize=10))
                rates = 100 * np.mean(list(found), axis=0).reshape(-1, 2)
                print(f"| {name} | {' | '.join(f'{low:.1f} / {high:.1f}' for low, high in rates)} |", flush=True)
