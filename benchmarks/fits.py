"""Fits, studies, regressions, bounds and integrals."""

import shutil
import subprocess
import tracemalloc
from functools import partial

import numpy as np
import peers
from timing import Ratio, dearest, in_turns, ratio, slowest

import moee
from moee import datasets, fitting, reliability

STUDY, REPS = {"alpha": 2, "lam": 0.5}, 20_000


def single_fits():
    alumina = datasets.load("alumina")["toughness"]
    by_scipy = ratio(lambda: fitting.fit(alumina, "moee").se, lambda: peers.MOEE.fit(alumina, floc=0), rounds=25)
    yield Ratio("a MOEE fit to `alumina` with standard errors, against the SciPy subclass", by_scipy, 25)

    hours, failed = datasets.load("fans").to_numpy().T
    rivals = peers.censored_weibull_fits(hours.astype(float), failed)
    ours, *times = in_turns(lambda: fitting.fit(hours, "weibull", event=failed).se, *rivals.values())
    ratios = {name: time / ours for name, time in zip(rivals, times, strict=True)}
    yield slowest(f"a censored Weibull fit to `fans`, against {', '.join(rivals)}", ratios, 5)


def studies():
    study = partial(fitting.simulate, "moee", STUDY, 50, REPS, rng=1)
    ours, theirs = in_turns(study, lambda: peers.simulate_by_minimize(100, 50, **STUDY))
    yield Ratio("`simulate`, MOEE, n = 50, against a loop over `minimize`", theirs / 100 / (ours / REPS), 100)
    if shutil.which("Rscript"):
        output = subprocess.run(["Rscript", "-e", peers.R_SCRIPT], capture_output=True, text=True, check=True).stdout
        yield Ratio("the same, against a loop over R's `optim`", float(output) / (ours / REPS), None)

    costs = {}
    for name, params in {"moee": STUDY, "weibull": {"shape": 2, "scale": 1}, "gamma": {"shape": 2, "rate": 1}}.items():
        complete = partial(fitting.simulate, name, params, 50, 3000, rng=1)
        schemes = {"stop_time": moee.family(name).q(0.7, **params), "stop_after": 35, "removals": [15] + [0] * 34}
        for scheme, value in schemes.items():
            costs[f"{name}, {scheme}"] = ratio(complete, partial(complete, **{scheme: value}), rounds=15)
    yield dearest("a study with 30% censored, in complete ones", costs, 2)


def integrals():
    ages, ratios = np.linspace(0, 8, 1000), {}
    for name, params, survival in (
        ("moee", (2, 0.5), lambda x: 2 * (s := np.exp(-0.5 * x)) / (1 + s)),
        ("moweibull", (2, 1.7, 2), lambda x: 2 * (s := np.exp(-((x / 2) ** 1.7))) / (1 + s)),
    ):
        ours = partial(reliability.mean_residual_life, ages, name, *params)
        theirs = partial(peers.residual_means_by_quad, survival, ages)
        np.testing.assert_allclose(ours(), theirs(), rtol=1e-3)
        ratios[name] = ratio(ours, theirs, rounds=5)
    yield slowest("mean residual life at 1,000 ages, against a loop over `quad`", ratios, 30)


def regressions():
    for rows, terms, target in ((200, 4, 15), (100_000, 20, 4)):
        frame, formula = peers.regression_data(rows, terms)
        ours = partial(fitting.regress, f"Surv(time, failed) ~ {formula}", data=frame)
        works = [lambda ours=ours: ours("weibull").se, partial(peers.lifelines_regression, frame, formula)]
        weibull, theirs = in_turns(*works, rounds=9 if rows < 1000 else 3)
        yield Ratio(
            f"a Weibull regression, {rows:,} rows and {terms} terms, against lifelines", theirs / weibull, target
        )
    if shutil.which("Rscript"):
        survreg, (tilted,) = peers.survreg_seconds(frame), in_turns(partial(ours, "moweibull"), rounds=2)
        yield Ratio("the same, against R's `survreg`", survreg / weibull, 3)
        yield Ratio("the same with the MO Weibull, against `survreg`'s Weibull", survreg / tilted, 0.25)


def bounds():
    costs = {}
    for name, params in {"weibull": (2, 1), "lnorm": (0, 1), "gamma": (2, 1), "moee": (2, 1), "molbm": (1, 20)}.items():
        life = moee.family(name).r(30, *params, rng=1)
        for scheme, end in {"complete": np.inf, "stopped": np.quantile(life, 0.75), "random": 1.5 * life[::-1]}.items():
            fit = partial(fitting.fit, np.minimum(life, end), name, event=life <= end)
            costs[f"{name}, {scheme}"] = ratio(fit, partial(fit().predict, 0.1, "quantile", side="lower"), rounds=3)
    yield dearest("a calibrated bound on B10 from 30 units, in plain fits", costs, 200)


def peak_memory(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def regression_on(rows):
    frame, formula = peers.regression_data(rows, 20)
    return partial(fitting.regress, f"Surv(time, failed) ~ {formula}", "weibull", data=frame)


def growth():
    few, many = (moee.rmoee(10**k, 2, 0.5, rng=k) for k in (5, 7))
    flat = {"pmoee": lambda x: moee.pmoee(x, 2, 0.5), "log dmoege": lambda x: moee.dmoege(x, 2, 1.5, 0.5, log=True)}
    fits = {
        "moee fit": lambda x: fitting.fit(x, "moee"),
        "censored weibull fit": lambda x: fitting.fit(x, "weibull", event=x < x[::-1]),
        "moweibull fit": lambda x: fitting.fit(x, "moweibull"),
    }
    pairs = {name: (partial(work, few), partial(work, many)) for name, work in (flat | fits).items()}
    pairs["regression"] = regression_on(10**4), regression_on(10**6)
    costs = {name: ratio(*pair, rounds=3) for name, pair in pairs.items()}
    # A sort, at n·log n, takes 140 times as long. A quarter more is left for the cache.
    yield dearest("the time for 100 times the data", costs, 175)
    for work, kind, most in (("a flat function", flat, 16), ("a fit", fits, 200)):
        each = {name: peak_memory(pairs[name][1]) / len(many) for name in kind}
        yield dearest(f"bytes per value in {work} on 10⁷ values", each, most)
