"""Fits, studies, regressions and integrals."""

import shutil
import subprocess
from functools import partial

import numpy as np
import peers
from timing import Ratio, in_turns, ratio, slowest

from moee import datasets, fitting, reliability

STUDY, REPS = {"alpha": 2, "lam": 0.5}, 20_000


def single_fits():
    alumina = datasets.load("alumina")["toughness"]
    by_scipy = ratio(lambda: fitting.fit(alumina, "moee").se, lambda: peers.MOEE.fit(alumina, floc=0), rounds=25)
    yield Ratio("a MOEE fit to `alumina` with standard errors, against the SciPy subclass", by_scipy, 20)

    hours, failed = datasets.load("fans").to_numpy().T
    rivals = peers.censored_weibull_fits(hours.astype(float), failed)
    ours, *times = in_turns(lambda: fitting.fit(hours, "weibull", event=failed).se, *rivals.values())
    ratios = {name: time / ours for name, time in zip(rivals, times, strict=True)}
    yield slowest(f"a censored Weibull fit to `fans`, against {', '.join(rivals)}", ratios, None)


def studies():
    study = partial(fitting.simulate, "moee", STUDY, 50, REPS, rng=1)
    ours, theirs = in_turns(study, lambda: peers.simulate_by_minimize(100, 50, **STUDY))
    yield Ratio("`simulate`, MOEE, n = 50, against a loop over `minimize`", theirs / 100 / (ours / REPS), 100)
    if shutil.which("Rscript"):
        output = subprocess.run(["Rscript", "-e", peers.R_SCRIPT], capture_output=True, text=True, check=True).stdout
        yield Ratio("the same, against a loop over R's `optim`", float(output) / (ours / REPS), None)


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
    yield slowest("mean residual life at 1,000 ages, against a loop over `quad`", ratios, None)


def regressions():
    frame, formula = peers.regression_data(100_000, 20)
    ours = partial(fitting.regress, f"Surv(time, failed) ~ {formula}", "weibull", data=frame)
    weibull, theirs = in_turns(lambda: ours().se, partial(peers.lifelines_regression, frame, formula), rounds=3)
    yield Ratio("a Weibull regression, 100,000 rows and 20 terms, against lifelines", theirs / weibull, None)
    if shutil.which("Rscript"):
        yield Ratio("the same, against R's `survreg`", peers.survreg_seconds(frame) / weibull, 3)
