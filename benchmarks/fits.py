"""Fits, studies, regressions and integrals."""

import shutil
import subprocess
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
    yield Ratio("a MOEE fit to `alumina` with standard errors, against the SciPy subclass", by_scipy, 10)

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


def typed_families():
    """The first two ratios are the other way up: the typed family's time over the built-in one's."""
    samples = [datasets.load(name) for name in ("glass", "bearings")]
    fits, studies = {}, {}
    for name, (typed, true) in peers.twins().items():
        ratios = [ratio(partial(fitting.fit, x, name), partial(fitting.fit, x, typed), rounds=5) for x in samples]
        fits[name] = max(ratios)
        studies[name] = ratio(*(partial(fitting.simulate, f, true, 50, 200, rng=1) for f in (name, typed)), rounds=2)
    yield dearest("the cost of a typed family's fit, in those of its built-in twin", fits, 6)
    yield dearest("the same for a study", studies, 15)

    ratios = {}
    for name, (typed, true, log_density) in peers.from_papers().items():
        ours = partial(fitting.simulate, typed, true, 100, 300, start="true", rng=1)
        samples = typed.r((30, 100), **true, rng=1)
        ratios[name] = 10 * ratio(ours, partial(peers.climb_by_minimize, log_density, true, samples), rounds=2)
    yield slowest('a typed family\'s study with `start="true"`, against a loop over `minimize`', ratios, 3)


def densities():
    """Costs, in fits of the same family typed by its cdf."""
    hours, failed = datasets.load("fans").to_numpy().T
    samples, complete, censored = [datasets.load(name) for name in ("glass", "bearings")], {}, {}
    for name, (by_density, by_cdf) in peers.by_density_and_cdf().items():
        complete[name] = max(
            ratio(*(partial(fitting.fit, x, f) for f in (by_cdf, by_density)), rounds=3) for x in samples
        )
        if len(by_cdf.parameters) < 3:  # with more, the likelihood of these data has no peak
            fits = (partial(fitting.fit, hours, f, event=failed) for f in (by_cdf, by_density))
            censored[name] = ratio(*fits, rounds=3)
    yield dearest("the cost of a fit of a family from its density, in those of its twin by cdf", complete, 5)
    yield dearest("the same for censored data", censored, None)

    study = partial(fitting.simulate, "moee", STUDY, 50, REPS, rng=1)
    of = {"R(1)": lambda p: moee.smoee(1, **p), "h(1)": lambda p: moee.hmoee(1, **p)}
    yield Ratio(
        "the cost of a study with `of`, in those without",
        ratio(study, partial(study, of=of), rounds=3),
        2,
        is_cost=True,
    )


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
