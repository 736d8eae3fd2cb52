"""Bayesian studies: their cost in plain fits, and against other samplers for each effective draw."""

import shutil
import subprocess
import time
from functools import partial

import numpy as np
import peers
from scipy import stats
from timing import Ratio, dearest, in_turns

import moee
from moee import fitting
from moee.fitting._inference.mixing import mixing

N, REPS, PRIOR, VALUES = 50, 50, stats.gamma(2), (2, 1.5, 1.2)
FAMILIES = {2: "moee weibull gamma chen molbm".split(), 3: "moege moweibull mogamma molnorm".split()}
TARGETS = {2: 40, 3: 80}


def study(family, true):
    return partial(fitting.simulate, family, true, N, REPS, "bayes", priors=dict.fromkeys(true, PRIOR), rng=1)


def log_moee(x, alpha, lam):
    return np.log(alpha * lam) - lam * x - 2 * np.log1p((alpha - 1) * np.exp(-lam * x))


def log_gmoe(x, lam1, lam2, delta):
    rest = 1 - (1 - delta) * np.exp(-lam2 * x)
    is_valid = delta * lam1 >= (delta - 1) * lam2
    return np.where(is_valid, np.log((lam1 + lam2 * (1 - rest) / rest) * delta / rest) - lam1 * x, -np.inf)


def least_ess(chains):
    """Of (parameters, chains, draws)."""
    return mixing(chains).ess.min()


def by_emcee(log_density, true, x):
    """Seconds for an effective draw, from one vectorised ensemble that starts at the true values."""
    import emcee

    def log_posterior(logs):
        params = np.exp(logs)
        total = log_density(x, *params.T[..., None]).sum(axis=1) + (2 * logs - params).sum(axis=1)
        return np.where(np.isnan(total), -np.inf, total)

    began, start = time.perf_counter(), np.log(list(true.values()))
    sampler = emcee.EnsembleSampler(32, len(true), log_posterior, moves=emcee.moves.DEMove(), vectorize=True)
    with np.errstate(all="ignore"):
        sampler.run_mcmc(start + 0.01 * np.random.default_rng(1).standard_normal((32, len(true))), 1000)
    return (time.perf_counter() - began) / least_ess(sampler.get_chain(discard=100).T)


R_METROPOLIS = """
x <- scan("stdin", quiet = TRUE)
height <- function(p) 52 * sum(p) - sum(exp(p)) - exp(p[2]) * sum(x) - 2 * sum(log1p(expm1(p[1]) * exp(-exp(p[2]) * x)))
seconds <- system.time({
  peak <- optim(log(c(2, 0.5)), function(p) -height(p), hessian = TRUE)
  steps <- matrix(rnorm(40000), ncol = 2) %*% chol(solve(peak$hessian)) * 1.7
  chain <- steps; p <- peak$par; here <- height(p)
  for (i in 1:20000) {
    there <- height(q <- p + steps[i, ])
    if (log(runif(1)) < there - here) { p <- q; here <- there }
    chain[i, ] <- p
  }
})[["elapsed"]]
cat(seconds, chain)
"""


def by_r(x):
    """The same, from a random walk that is tuned by the Hessian."""
    done = subprocess.run(
        ["Rscript", "-e", R_METROPOLIS], input=" ".join(map(str, x)), capture_output=True, text=True, check=True
    )
    seconds, *chain = map(float, done.stdout.split())
    return seconds / least_ess(np.reshape(chain, (2, 1, -1)))


def posteriors():
    plain = partial(fitting.fit, moee.rmoee(N, 2, 0.5, rng=1), "moee")
    for count, names in FAMILIES.items():
        costs = {}
        for name in names:
            true = dict(zip(moee.family(name).parameters, VALUES, strict=False))
            whole, one = in_turns(study(name, true), plain, rounds=3)
            costs[name] = whole / REPS / one
        yield dearest(
            f"a sample of a Bayesian study with {count} parameters, in plain MOEE fits", costs, TARGETS[count]
        )

    typed, of_typed, log_typed = peers.from_papers()["exponentiated Weibull"]
    for name, family, true, log_density in (
        ("MOEE", moee.family("moee"), {"alpha": 2, "lam": 0.5}, log_moee),
        ("GMOE", moee.family("gmoe"), {"lam1": 0.5, "lam2": 1, "delta": 0.5}, log_gmoe),
        ("a typed family", typed, of_typed, log_typed),
    ):
        samples, priors = family.r((5, N), **true, rng=1), dict.fromkeys(true, PRIOR)
        ess = np.mean([fitting.fit_bayes(x, family, priors, 2000, rng=1).summary()["ess"].min() for x in samples])
        ours = in_turns(study(family, true), rounds=3)[0] / REPS / ess
        theirs = np.median([by_emcee(log_density, true, x) for x in samples])
        yield Ratio(f"an effective draw in a Bayesian study of {name}, against a loop over emcee", theirs / ours, None)
        if name == "MOEE" and shutil.which("Rscript"):
            yield Ratio("the same, against a Metropolis loop in R", np.median([by_r(x) for x in samples]) / ours, None)
