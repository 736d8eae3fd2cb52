"""Hold the search to a frozen corpus of hard fits: every family, on small samples of many shapes and kinds.

Prints the fits that end lower than corpus.csv, or with another status, and then a count. Exits 1 if there are any.

A few of these fits end where floating point does, and there the processor's rounding decides. So --record fits each
sample with its last digits rounded in several ways, and keeps every status that turns up, and the lowest value.

Usage: python benchmarks/corpus.py [--record] [part of a case's name]
"""

import itertools
import sys
import time
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import moee
from moee import fitting

FROZEN = Path(__file__).with_suffix(".csv")
LOWER = 1e-3  # what a boundary fit promises
ROUNDINGS = 1 + np.arange(4) * 2.0**-49
SHAPES = {
    "skewed": lambda rng, n: rng.lognormal(0, 1.2, n),
    "wearing": lambda rng, n: 50 * rng.weibull(3, n),
    "flat": lambda rng, n: rng.random(n),
    "heavy": lambda rng, n: rng.pareto(1.5, n) + 0.01,
    "clusters": lambda rng, n: np.where(rng.random(n) < 0.4, rng.gamma(8, 0.1, n), rng.gamma(9, 0.5, n)),
    "left": lambda rng, n: 10 - rng.lognormal(0, 0.5, n).clip(max=9),
    "tight": lambda rng, n: 1000 + rng.normal(size=n) * 10.0 ** rng.integers(-2, 2),
}
MADE = {
    "cure(weibull)": moee.cure("weibull"),
    "cure(moee)": moee.cure("moee"),
    "mixture(weibull, weibull)": moee.mixture("weibull", "weibull"),
    "mixture(lnorm, exp)": moee.mixture("lnorm", "exp"),
    "series(exp, weibull)": moee.series("exp", "weibull"),
    "parallel(exp, exp)": moee.parallel("exp", "exp"),
    "order_statistic(2, 3, moee)": moee.order_statistic(2, 3, "moee"),
    "marshall_olkin(gompertz)": moee.marshall_olkin("gompertz"),
    "marshall_olkin(norm)": moee.marshall_olkin("norm"),
    "scipy fisk": moee.family(stats.fisk),
    "defined": moee.define(
        "lomax2", {"k": "shape", "s": "scale"}, cumulative_hazard=lambda x, k, s: k * np.log1p(x / s)
    ),
}


def inspected(x, rng):
    visits = np.r_[-np.inf, np.quantile(x, np.sort(rng.random(5))), np.inf]
    after = np.searchsorted(visits, x)
    return {"x": visits[after - 1], "upper": visits[after]}


KINDS = {
    "complete": lambda x, rng: {"x": x},
    "rounded": lambda x, rng: {"x": np.ceil(x / np.std(x) * 3) * np.std(x) / 3},
    "stopped": lambda x, rng: {"x": np.minimum(x, end := np.quantile(x, 0.6)), "event": x <= end},
    "censored": lambda x, rng: {"x": np.minimum(x, end := 1.2 * rng.permutation(x)), "event": x <= end},
    "inspected": inspected,
    "entered": lambda x, rng: {"x": x, "entry": x * rng.uniform(0.2, 1, len(x))},
    "cut off": lambda x, rng: {"x": x, "cutoff": 1.05 * x.max()},
}


def cases():
    """Each is the family, the shape and the kind of the data, their size, and how they are fitted."""
    for name in [*moee.catalog().index, *MADE]:
        for turn, (shape, kind) in enumerate(itertools.product(SHAPES, KINDS), zlib.crc32(name.encode())):
            if name not in MADE or turn % 2:
                yield f"{name} / {shape} / {kind} / {(9, 14, 14, 30, 60)[turn % 5]} / mle"
        for turn, shape in enumerate(SHAPES, zlib.crc32(name.encode())):
            way = ("fixed", "regress", "cvm", "regress", "mps", "fixed", "large")[turn % 7]
            yield f"{name} / {shape} / complete / {1500 if way == 'large' else 16} / {way}"


def fitted(case, rounding=1.0):
    name, shape, kind, size, way = case.split(" / ")
    rng, family = np.random.default_rng(zlib.crc32(case.encode())), moee.family(MADE.get(name, name))
    x = SHAPES[shape](rng, int(size)) * rounding
    data = KINDS[kind](x / (1.3 * x.max()) if family.support == "(0, 1)" else x, rng)
    if way == "regress":
        data |= {"z": np.log(x) + rng.normal(size=len(x))}
        return fitting.regress("x ~ z", family, data=data, on="tilt" if family.tilt and rng.random() < 0.5 else "time")
    if way == "fixed":
        return fitting.fit(family=family, fixed={family.parameters[0]: 0.7}, **data)
    return fitting.fit(family=family, method="mle" if way == "large" else way, **data)


def outcome(case, rounding):
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        try:
            result = fitted(case, rounding)
            status, loglik = result.status, result.loglik if result.method == "mle" else np.nan
        except ValueError:
            status, loglik = "refused", np.nan
    return status, loglik, time.process_time() - start


def outcomes(chosen, rounding=1.0):
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(outcome, chosen, itertools.repeat(rounding), chunksize=5))
    return pd.DataFrame(found, pd.Index(chosen, name="case"), ["status", "loglik", "seconds"])


def record(tables):
    by_case = pd.concat(tables).query("status != 'refused'").groupby(level="case", sort=False)
    frozen = by_case.agg({"status": lambda each: "|".join(sorted(set(each))), "loglik": "min"})
    frozen.to_csv(FROZEN, float_format="%.5f")
    print(f"{frozen['status'].str.contains('|', regex=False).sum()} fits have a status that depends on the rounding")


def against_frozen(table):
    both = pd.read_csv(FROZEN, index_col="case").add_suffix("_then").join(table, how="inner")
    lower = both["status"].isin(["converged", "boundary"]) & (both["loglik"] < both["loglik_then"] - LOWER)
    return both[lower | ~np.array([now in then for now, then in zip(both["status"], both["status_then"], strict=True)])]


if __name__ == "__main__":
    wanted = "".join(each for each in sys.argv[1:] if each != "--record")
    if wanted and "--record" in sys.argv:
        sys.exit("--record writes the whole corpus, so it takes no name")
    table = outcomes(chosen := [case for case in cases() if wanted in case])
    if "--record" in sys.argv:
        record([table, *(outcomes(chosen, rounding) for rounding in ROUNDINGS[1:])])
    changed = against_frozen(table)
    print(changed.drop(columns="seconds").to_string() if len(changed) else "")
    print(f"{len(changed)} of {(table['status'] != 'refused').sum():,} fits changed, in {table['seconds'].sum():.0f} s")
    sys.exit(int(len(changed) > 0))
