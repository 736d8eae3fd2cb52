"""Time moee and its peers in turns, on one core, and print the ratios as Markdown. Exits 1 if a target is missed."""

import os

for _library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"

import platform
import shutil
import subprocess
import sys
import time
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import peers
import scipy

import moee
from moee import datasets, fitting, reliability

STUDY = {"alpha": 2, "lam": 0.5}
missed = []


def in_turns(*works, rounds=9):
    """The best time of each. A turn repeats a quick call for at least 50 ms."""
    best = [np.inf] * len(works)
    for _ in range(rounds):
        for i, work in enumerate(works):
            start, calls = time.perf_counter(), 0
            while not calls or time.perf_counter() - start < 0.05:
                work()
                calls += 1
            best[i] = min(best[i], (time.perf_counter() - start) / calls)
    return best


def seconds(value):
    unit, name = (1, "s") if value >= 1 else (1e-3, "ms") if value >= 1e-3 else (1e-6, "µs")
    return f"{value / unit:.3g} {name}"


def heading(title, *columns):
    print(f"\n### {title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def ratio_row(work, ours, theirs, target):
    if target and theirs / ours < target:
        missed.append(work)
    row(work, seconds(ours), seconds(theirs), f"{theirs / ours:,.1f}×", f"{target}×" if target else "none")


def flat_functions():
    heading("Flat functions against a SciPy subclass", "10⁶ values", "moee", "peer", "ratio", "target")
    u = np.random.default_rng(1).random(10**6)
    for name, (params, peer, shapes, scale) in peers.FLAT.items():
        family = moee.family(name)
        x = family.q(u, *params)
        for letter, method, at in (("d", peer.pdf, x), ("p", peer.cdf, x), ("q", peer.ppf, u)):
            label, target = f"`{letter}{name}`", 3 if name == "moee" else 1.5
            if letter + name == "qgmoe":
                label, target, at = f"{label} (10³ values)", 100, u[:1000]
            works = partial(getattr(family, letter), at, *params), partial(method, at, *shapes, scale=scale)
            np.testing.assert_allclose(works[0](), works[1](), rtol=1e-5, atol=1e-12)
            ratio_row(label, *in_turns(*works, rounds=5), target)
    times = in_turns(lambda: moee.pmoee(1.0, 2, 0.5), lambda: peers.MOEE.cdf(1.0, 2, scale=2))
    ratio_row("one scalar `pmoee`", *times, 5)


def exp_passes():
    heading("Flat functions in passes of `np.exp`", "10⁶ values", *(f"`{letter}`" for letter in "dpqrhs"))
    u = np.random.default_rng(1).random(10**6)
    for name, (params, *_) in peers.FLAT.items():
        family = moee.family(name)
        x = family.q(u, *params)
        inputs = {"d": x, "p": x, "q": u, "r": len(u), "h": x, "s": x}
        works = (partial(getattr(family, letter), at, *params) for letter, at in inputs.items())
        floor, *times = in_turns(partial(np.exp, x), *works, rounds=5)
        row(name, *(f"{each / floor:.0f}" for each in times))


def fits():
    heading("Fits and integrals", "work and peer", "moee", "peer", "ratio", "target")
    alumina = datasets.load("alumina")["toughness"]
    ours, theirs, table = in_turns(
        lambda: fitting.fit(alumina, "moee").se,
        lambda: peers.MOEE.fit(alumina, floc=0),
        lambda: fitting.compare(alumina[:100]),
    )
    ratio_row("`fit(alumina, 'moee')` with standard errors; the subclass's `fit`", ours, theirs, 15)
    ratio_row("`compare` of 12 families on 100 values; ten such SciPy fits", table, 10 * theirs, 1)

    hours, failed = datasets.load("fans").to_numpy().T
    rivals = peers.censored_weibull_fits(hours.astype(float), failed)
    ours, *times = in_turns(lambda: fitting.fit(hours, "weibull", event=failed).se, *rivals.values())
    fastest = list(rivals)[np.argmin(times)]
    ratio_row(f"Weibull on `fans`; {fastest}, the fastest of {', '.join(rivals)}", ours, min(times), 5)

    ours, theirs = in_turns(
        lambda: fitting.simulate("moee", STUDY, 50, 20_000, rng=1), lambda: peers.simulate_by_minimize(100, 50, **STUDY)
    )
    ratio_row("`simulate`, MOEE, n = 50, per replicate; a loop over `minimize`", ours / 20_000, theirs / 100, 100)

    ages = np.linspace(0, 8, 1000)
    for name, params, survival in (
        ("moee", (2, 0.5), lambda x: 2 * (s := np.exp(-0.5 * x)) / (1 + s)),
        ("moweibull", (2, 1.7, 2), lambda x: 2 * (s := np.exp(-((x / 2) ** 1.7))) / (1 + s)),
    ):
        works = (
            partial(reliability.mean_residual_life, ages, name, *params),
            partial(peers.residual_means_by_quad, survival, ages),
        )
        np.testing.assert_allclose(works[0](), works[1](), rtol=1e-3)
        ratio_row(f"mean residual life of {name} at 1,000 ages; a loop over `quad`", *in_turns(*works, rounds=5), 30)


def base_r():
    if not shutil.which("Rscript"):
        return print("\nRscript is not installed, so R was not timed.")
    heading("Base R", "work and peer", "moee", "peer", "ratio", "target")
    output = subprocess.run(["Rscript", "-e", peers.R_SCRIPT], capture_output=True, text=True, check=True).stdout
    x = moee.rweibull(10**6, 1.7, 2, rng=1)
    ours = in_turns(
        lambda: moee.pweibull(x, 1.7, 2), lambda: fitting.simulate("moee", STUDY, 50, 20_000, rng=1), rounds=5
    )
    theirs = [float(word) for word in output.split()]
    ratio_row("`pweibull` on 10⁶ values", ours[0], theirs[0], None)
    ratio_row("`simulate` per replicate; a loop over `optim`", ours[1] / 20_000, theirs[1], None)


def regression():
    heading("Regression on censored Weibull lives", "rows, coefficients and peer", "moee", "peer", "ratio", "target")
    for rows, terms, target in ((200, 4, 15), (100_000, 20, 4)):
        frame, formula = peers.regression_data(rows, terms)
        ours = partial(fitting.regress, f"Surv(time, failed) ~ {formula}", data=frame)
        works = [lambda ours=ours: ours("weibull").se, partial(peers.lifelines_regression, frame, formula)]
        weibull, theirs = in_turns(*works, rounds=9 if rows < 1000 else 3)
        ratio_row(f"{rows:,} and {terms}; lifelines", weibull, theirs, target)
    if shutil.which("Rscript"):
        survreg = peers.survreg_seconds(frame)
        ratio_row("the same; `survreg`", weibull, survreg, 3)
        ratio_row(
            "the same with `moweibull`; `survreg`'s Weibull",
            *in_turns(partial(ours, "moweibull"), rounds=2),
            survreg,
            0.25,
        )

    heading("Growth of a regression with 20 coefficients", "10,000 rows", "100,000 rows", "1,000,000 rows")
    cases = [peers.regression_data(10**k, 20) for k in (4, 5, 6)]
    works = [
        partial(fitting.regress, f"Surv(time, failed) ~ {formula}", "weibull", data=frame) for frame, formula in cases
    ]
    times, peaks = in_turns(*works, rounds=2), list(map(peak_memory, works))
    if times[2] > 12.5 * times[1] or peaks[2] > 11 * peaks[1]:
        missed.append("growth of a regression")
    row(*(f"{seconds(t)}, {peak / 1e6:,.0f} MB" for t, peak in zip(times, peaks, strict=True)))


def bounds():
    heading(
        "A calibrated bound on 30 units, in plain fits (target: at most 200)", "family", "complete", "stopped", "random"
    )
    for name, params in {"weibull": (2, 1), "lnorm": (0, 1), "gamma": (2, 1), "moee": (2, 1), "molbm": (1, 20)}.items():
        life, costs = moee.family(name).r(30, *params, rng=1), []
        for end in (np.inf, np.quantile(life, 0.75), 1.5 * life[::-1]):
            fit = partial(fitting.fit, np.minimum(life, end), name, event=life <= end)
            plain, bound = in_turns(fit, partial(fit().predict, 0.1, "quantile", side="lower"), rounds=3)
            costs.append(bound / plain)
        if max(costs) > 200:
            missed.append(f"a calibrated bound for {name}")
        row(name, *(f"{each:.0f}" for each in costs))


def peak_memory(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth():
    heading("Growth: time and peak memory", "work", "10⁵ values", "10⁶ values", "10⁷ values")
    samples = [moee.rmoee(10**k, 2, 0.5, rng=k) for k in (5, 6, 7)]
    for label, work, most_bytes in (
        ("`pmoee`", lambda x: moee.pmoee(x, 2, 0.5), 16),
        ("`dmoege`, log scale", lambda x: moee.dmoege(x, 2, 1.5, 0.5, log=True), 16),
        ("`fit`, moee", lambda x: fitting.fit(x, "moee"), 200),
        ("`fit`, weibull, censored", lambda x: fitting.fit(x, "weibull", event=x < x[::-1]), 200),
        ("`fit`, moweibull", lambda x: fitting.fit(x, "moweibull"), 200),
    ):
        times = in_turns(*(partial(work, x) for x in samples), rounds=5)
        peaks = [peak_memory(partial(work, x)) for x in samples]
        too_big = any(peak > most_bytes * len(x) for peak, x in zip(peaks, samples, strict=True))
        if too_big or times[-1] > 125 * times[0]:  # a quarter is left for the cache and for noise
            missed.append(f"growth of {label}")
        row(label, *(f"{seconds(t)}, {peak / 1e6:,.1f} MB" for t, peak in zip(times, peaks, strict=True)))


if __name__ == "__main__":
    versions = f"NumPy {np.__version__}, SciPy {scipy.__version__}, pandas {pd.__version__}"
    print(f"Python {platform.python_version()}, {versions}, on {platform.machine()}")
    for section in (flat_functions, exp_passes, fits, base_r, regression, bounds, growth):
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            section()
    sys.exit(f"\nMissed: {'; '.join(missed)}" if missed else 0)
