"""Measure how often a 95% one-sided bound on a B-life misses, with five expected failures. Prints Markdown.

A likelihood bound misses exactly when its test rejects the true value, so this makes that one test for each sample
and does not search for the bound. The test suite holds the two to each other.

Usage: python benchmarks/bound_coverage.py [samples] [part of a design's name]
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import moee
from moee import fitting
from moee.fitting._inference.calibration import Simulation
from moee.fitting._inference.profile import Profile
from moee.fitting._inference.quantities import Prediction
from moee.fitting._inference.workers import Seeds
from moee.fitting._results.fits import Fitted
from moee.fitting._results.regression import design_of
from moee.fitting._results.result import solution_of

SAMPLES, REPS, LEVEL = 1200, 199, 0.95  # the level of a simulated test does not depend on REPS
PLAINLY_INSIDE = 0.7  # no simulated quantile comes this near to 0
POPULATIONS = {"weibull": (2, 100), "lnorm": (4, 0.8), "moee": (2, 0.5)}
USE = pd.DataFrame({"celsius": [100.0]})


def complete(law, rng):
    return law.rvs(5, rng=rng), True


def stopped_at_a_time(law, rng):
    life, end = law.rvs(25, rng=rng), law.ppf(0.2)
    return np.minimum(life, end), life <= end


def stopped_at_a_failure(law, rng):
    life = np.sort(law.rvs(25, rng=rng))
    return np.minimum(life, life[4]), life <= life[4]


def randomly_censored(law, rng):
    life, end = law.rvs(10, rng=rng), law.rvs(10, rng=rng)
    return np.minimum(life, end), life <= end


# Each with the shares failed at a time below the data, among them, and beyond them
SCHEMES = {
    complete: (0.01, 0.5, 0.99),
    stopped_at_a_time: (0.01, 0.1, 0.5),
    stopped_at_a_failure: (0.01, 0.1, 0.5),
    randomly_censored: (0.01, 0.3, 0.99),
}


def one_sample(name, scheme, seed):
    rng, law = np.random.default_rng(seed), moee.distribution(name, *POPULATIONS[name])
    x, failed = scheme(law, rng)
    if not np.any(failed):
        return None
    return misses(fitting.fit(x, name, event=failed), SCHEMES[scheme], law.ppf(np.array(SCHEMES[scheme])), rng)


def accelerated(seed):
    """Five Weibull units at each of three temperatures, of which about 8 fail; B10 and B50 at a lower one."""

    def scale(celsius):
        return 1000 * np.exp(0.6 * 11604.518 * (1 / (celsius + 273.15) - 1 / 423.15))

    rng, celsius = np.random.default_rng(seed), np.repeat([130.0, 150, 170], 5)
    life = moee.rweibull(15, 2, scale(celsius), rng=rng)
    data = pd.DataFrame({"hours": np.minimum(life, 830), "failed": life <= 830, "celsius": celsius})
    model = fitting.regress("Surv(hours, failed) ~ arrhenius(celsius)", "weibull", data=data)
    return misses(model, (0.1, 0.5), moee.qweibull([0.1, 0.5], 2, scale(100)), rng, newdata=USE)


def progressive(seed):
    """20 Weibull units, of which three are withdrawn at each of five failures."""
    rng, law = np.random.default_rng(seed), moee.distribution("weibull", *POPULATIONS["weibull"])
    x = law.isf(np.exp(-np.cumsum(rng.exponential(size=5) / np.arange(20, 0, -4))))
    fit = fitting.fit(np.tile(x, 2), "weibull", event=np.repeat([1, 0], 5), weights=np.repeat([1, 3], 5))
    return misses(fit, (0.1, 0.5), law.ppf([0.1, 0.5]), rng)


def inspected_once(seed):
    """25 exponential units, of which a fifth are due to have failed at the one inspection."""
    rng, law = np.random.default_rng(seed), moee.distribution("exp", 1)
    failed, look = rng.binomial(25, 0.2), law.ppf(0.2)
    if not failed:
        return None
    fit = fitting.fit([0, look], "exp", upper=[look, np.inf], weights=[failed, 25 - failed])
    return misses(fit, (0.1,), law.ppf([0.1]), rng)


def small_group(seed):
    """Five lognormal lives beside 300 of another group, each with its own scatter."""
    rng = np.random.default_rng(seed)
    data = {"hours": moee.rlnorm(305, 4, 0.8, rng=rng), "group": ["large"] * 300 + ["small"] * 5}
    model = fitting.regress("hours ~ group", "lnorm", data=data, ancillary={"sdlog": "group"})
    return misses(model, (0.1,), moee.qlnorm([0.1], 4, 0.8), rng, newdata=pd.DataFrame({"group": ["small"]}))


def large_fleet(seed):
    """3,000 Weibull units of different ages, which are drawn as cohorts."""
    rng, law = np.random.default_rng(seed), moee.distribution("weibull", *POPULATIONS["weibull"])
    life, age = law.rvs(3000, rng=rng), rng.uniform(0, law.ppf(0.005), 3000)
    if not (life < age).any():
        return None
    fit = fitting.fit(np.minimum(life, age), "weibull", event=life < age)
    return misses(fit, (0.001, 0.1), law.ppf([0.001, 0.1]), rng)


def many_inspected(seed):
    """5,000 lognormal units, all inspected at the same ten ages."""
    rng, law = np.random.default_rng(seed), moee.distribution("lnorm", *POPULATIONS["lnorm"])
    looks = np.r_[np.linspace(0, law.ppf(0.001), 11), np.inf]
    counts = np.histogram(law.rvs(5000, rng=rng), looks)[0]
    if not counts[:-1].any():
        return None
    fit = fitting.fit(looks[:-1], "lnorm", upper=looks[1:], weights=counts)
    return misses(fit, (0.001, 0.1), law.ppf([0.001, 0.1]), rng)


def misses(fit, shares, truths, rng, **where):
    """By share, method and side; None if the sample gives no estimates."""
    if fit.status not in ("converged", "boundary"):
        return None
    source = partial(solution_of, fit, kind=Fitted)
    solution, simulation, normal = source(), Simulation(source, REPS, Seeds(rng)), special.ndtri(LEVEL)
    covariates = design_of(fit).covariates(where["newdata"])[0][0] if where else None
    wald = fit.predict(shares, "quantile", 2 * LEVEL - 1, **where)
    found = []
    for share, truth, lower, upper in zip(shares, truths, wald["lower"], wald["upper"], strict=True):
        profile = Profile(solution, Prediction("quantile", np.asarray(share), 0.0, 1.0, covariates))
        root, _ = profile.at(np.log(truth))
        calibrated = False, False
        if abs(root) > PLAINLY_INSIDE:
            rejects = simulation.test(profile, np.log(truth), abs(root), int(np.sign(root)), 1 - LEVEL).rejects
            calibrated = rejects and root > 0, rejects and root < 0
        found.append([(lower > truth, upper < truth), (root > normal, root < -normal), calibrated])
    return found


def quietly(trial, seed):
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", fitting.FitWarning)
        return trial(seed)


if __name__ == "__main__":
    samples, wanted = int(sys.argv[1]) if sys.argv[1:] else SAMPLES, "".join(sys.argv[2:])
    designs = {
        f"{name}, {scheme.__name__.replace('_', ' ')}": (partial(one_sample, name, scheme), shares)
        for name in POPULATIONS
        for scheme, shares in SCHEMES.items()
    } | {
        "weibull, accelerated": (accelerated, (0.1, 0.5)),
        "weibull, progressive": (progressive, (0.1, 0.5)),
        "exp, inspected once": (inspected_once, (0.1,)),
        "lnorm, a small group": (small_group, (0.1,)),
        "weibull, a large fleet": (large_fleet, (0.001, 0.1)),
        "lnorm, many inspected": (many_inspected, (0.001, 0.1)),
    }
    print("| design | life | Wald | profile | calibrated |\n|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for number, (label, (trial, shares)) in enumerate(designs.items()):
            if wanted not in label:
                continue
            results = pool.map(partial(quietly, trial), [(number, i) for i in range(samples)], chunksize=10)
            percents = 100 * np.mean([each for each in results if each is not None], axis=0)
            for share, methods in zip(shares, percents, strict=True):
                cells = " | ".join(f"{lower:.1f} / {upper:.1f}" for lower, upper in methods)
                print(f"| {label if share == shares[0] else ''} | B{100 * share:g} | {cells} |", flush=True)
