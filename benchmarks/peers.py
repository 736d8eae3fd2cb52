"""What a user would write without moee: SciPy subclasses with closed forms, and loops over SciPy's routines."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import integrate, optimize, special, stats

import moee


class Moee(stats.rv_continuous):
    def _pdf(self, x, alpha):
        s = np.exp(-x)
        return alpha * s / (1 - (1 - alpha) * s) ** 2

    def _cdf(self, x, alpha):
        s = np.exp(-x)
        return (1 - s) / (1 - (1 - alpha) * s)

    def _ppf(self, p, alpha):
        return np.log1p(alpha * p / (1 - p))


MOEE = Moee(a=0)


# By family: our parameters, and SciPy's own distribution for the same law.
IN_SCIPY = {
    "exp": ((0.5,), stats.expon(scale=2)),
    "weibull": ((1.7, 2.5), stats.weibull_min(1.7, scale=2.5)),
    "weibull3": ((1.7, 2.5, 1.0), stats.weibull_min(1.7, 1, 2.5)),
    "gamma": ((2.5, 0.5), stats.gamma(2.5, scale=2)),
    "lbe": ((2.5,), stats.gamma(2, scale=2.5)),
    "lbm": ((2.5,), stats.chi(4, scale=2.5)),
    "stacy": ((1.7, 2.5, 1.3), stats.gengamma(1.3, 1.7, scale=2.5)),
    "stacy4": ((1.7, 2.5, 1.3, 1.0), stats.gengamma(1.3, 1.7, 1, 2.5)),
    "gengamma": ((0.0, 0.4, -0.5), stats.gengamma(4, -1.25, scale=4**0.8)),
    "lnorm": ((0.0, 0.7), stats.lognorm(0.7)),
    "llogis": ((1.7, 2.5), stats.fisk(1.7, scale=2.5)),
    "lomax": ((1.7, 2.5), stats.lomax(1.7, scale=2.5)),
    "frechet": ((1.7, 2.5), stats.invweibull(1.7, scale=2.5)),
    "gen_exp": ((1.7, 0.5), stats.exponweib(1.7, 1, scale=2)),
    "burrx": ((1.7, 0.5), stats.exponweib(1.7, 2, scale=2)),
    "expo_weibull": ((1.7, 2.5), stats.exponweib(2.5, 1.7)),
    "power": ((1.7, 0.5), stats.powerlaw(1.7, scale=2)),
    "exp_power": ((1.7, 0.5), stats.exponpow(1.7, scale=2)),
    "gompertz": ((0.5, 0.2), stats.gompertz(0.4, scale=2)),
    "gumbel": ((1.0, 2.5), stats.gumbel_r(1, 2.5)),
    "log_gamma": ((1.0, 0.5), stats.gumbel_l(scale=2)),
    "expo_logistic": ((1.7, 2.5), stats.genlogistic(1.7, scale=2.5)),
    "norm": ((1.0, 2.5), stats.norm(1, 2.5)),
    "logis": ((1.0, 2.5), stats.logistic(1, 2.5)),
}


def simulate_by_minimize(reps, n, alpha, lam):
    def cost(log_params, x):
        a, rate = np.exp(log_params)
        return -n * log_params.sum() + rate * x.sum() + 2 * np.log1p((a - 1) * np.exp(-rate * x)).sum()

    rng, start = np.random.default_rng(1), np.log([alpha, lam])
    samples = np.log1p(alpha * (u := rng.random((reps, n))) / (1 - u)) / lam
    return [optimize.minimize(cost, start, args=(x,), method="BFGS").x for x in samples]


def residual_means_by_quad(survival, ages):
    return np.array([integrate.quad(survival, age, np.inf)[0] / survival(age) for age in ages])


def censored_weibull_fits(hours, failed):
    """One call per package; the `bench` extra installs them."""
    import lifelines
    import surpyval
    from reliability.Fitters import Fit_Weibull_2P

    quiet = {"show_probability_plot": False, "print_results": False}
    return {
        "SurPyval": lambda: surpyval.Weibull.fit(hours, c=1 - failed),
        "lifelines": lambda: lifelines.WeibullFitter().fit(hours, failed),
        "reliability": lambda: Fit_Weibull_2P(hours[failed == 1], hours[failed == 0], **quiet),
        "SciPy": lambda: stats.weibull_min.fit(stats.CensoredData.right_censored(hours, failed == 0), floc=0),
    }


R_SCRIPT = """
best <- function(work) min(replicate(5, system.time(work())[["elapsed"]]))
cost <- function(p, x) -50 * sum(p) + exp(p[2]) * sum(x) + 2 * sum(log1p((exp(p[1]) - 1) * exp(-exp(p[2]) * x)))
study <- function() for (i in 1:500) {
  u <- runif(50)
  optim(log(c(2, 0.5)), cost, x = log1p(2 * u / (1 - u)) / 0.5, method = "BFGS")
}
cat(best(study) / 500)
"""


def regression_data(rows, terms):
    """Weibull lives, of which about a third are censored."""
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=(rows, terms)), columns=[f"x{i}" for i in range(terms)])
    life = 100 * np.exp(frame.to_numpy() @ np.linspace(-0.3, 0.3, terms)) * rng.weibull(1.5, rows)
    last = rng.exponential(250, rows)
    return frame.assign(time=np.minimum(life, last), failed=(life < last).astype(int)), " + ".join(frame.columns)


def lifelines_regression(frame, formula):
    from lifelines import WeibullAFTFitter

    return WeibullAFTFitter().fit(frame, "time", "failed", formula=formula)


def survreg_seconds(frame):
    """The best of three, without the reading of the file."""
    script = "library(survival); d <- read.csv(commandArgs(TRUE)); "
    script += "cat(min(replicate(3, system.time(survreg(Surv(time, failed) ~ ., d))[3])))"
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder) / "data.csv", index=False)
        return float(subprocess.run(["Rscript", "-e", script, path], capture_output=True, text=True, check=True).stdout)


def twins():
    """By built-in family: the same typed as a paper would print it, and true values for a study."""

    def tilt(alpha, survival):
        return alpha * survival / (1 - (1 - alpha) * survival)

    def twin(roles, true, **formula):
        return moee.define("typed", dict(zip(true, roles.split(), strict=True)), **formula), true

    return {
        "weibull": twin("shape scale", {"shape": 1.7, "scale": 2}, cdf=lambda x, c, s: 1 - np.exp(-((x / s) ** c))),
        "gamma": twin("shape rate", {"shape": 1.7, "rate": 2}, cdf=lambda x, c, k: special.gammainc(c, k * x)),
        "moee": twin("tilt rate", {"alpha": 2, "lam": 0.5}, survival=lambda x, a, k: tilt(a, np.exp(-k * x))),
        "moweibull": twin(
            "tilt shape scale",
            {"alpha": 2, "shape": 1.7, "scale": 2},
            survival=lambda x, a, c, s: tilt(a, np.exp(-((x / s) ** c))),
        ),
        "moege": twin(
            "tilt shape rate",
            {"alpha": 2, "eta": 1.7, "rho": 2},
            survival=lambda x, a, c, k: tilt(a, 1 - (1 - np.exp(-k * x)) ** c),
        ),
    }


def from_papers():
    """Typed families, true values, and the log density as a user would write it out."""

    def kumaraswamy(x, a, b, c, s):
        g = -np.expm1(-((x / s) ** c))
        return (
            np.log(a * b * c / s)
            + (c - 1) * np.log(x / s)
            - (x / s) ** c
            + (a - 1) * np.log(g)
            + (b - 1) * np.log1p(-(g**a))
        )

    roles = {"a": "shape", "c": "shape", "s": "scale"}
    three = moee.define("typed", roles, cdf=lambda x, a, c, s: (1 - np.exp(-((x / s) ** c))) ** a)
    four = moee.define(
        "typed",
        {"a": "shape", "b": "shape"} | roles,
        cdf=lambda x, a, b, c, s: 1 - (1 - (1 - np.exp(-((x / s) ** c))) ** a) ** b,
    )
    return {
        "exponentiated Weibull": (three, {"a": 2, "c": 1.5, "s": 1}, lambda x, a, c, s: kumaraswamy(x, a, 1, c, s)),
        "Kumaraswamy Weibull": (four, {"a": 2, "b": 0.5, "c": 1.5, "s": 1}, kumaraswamy),
    }


def by_density_and_cdf():
    """Each family, typed in both ways."""

    def both(roles, density, cdf):
        return moee.define("typed", roles, density=density), moee.define("typed", roles, cdf=cdf)

    def weibull(x, c, s):
        return c / s * (x / s) ** (c - 1) * np.exp(-((x / s) ** c))

    return {
        "Weibull": both({"c": "shape", "s": "scale"}, weibull, lambda x, c, s: 1 - np.exp(-((x / s) ** c))),
        "power Lindley": both(
            {"b": "shape", "k": "shape"},
            lambda x, b, k: b * k**2 / (k + 1) * (1 + x**b) * x ** (b - 1) * np.exp(-k * x**b),
            lambda x, b, k: 1 - (1 + k * x**b / (k + 1)) * np.exp(-k * x**b),
        ),
        "exponentiated Weibull": both(
            {"a": "shape", "c": "shape", "s": "scale"},
            lambda x, a, c, s: a * weibull(x, c, s) * (1 - np.exp(-((x / s) ** c))) ** (a - 1),
            lambda x, a, c, s: (1 - np.exp(-((x / s) ** c))) ** a,
        ),
    }


def climb_by_minimize(log_density, true, samples):
    with np.errstate(all="ignore"):
        for x in samples:
            optimize.minimize(lambda logs, x=x: -log_density(x, *np.exp(logs)).sum(), np.log(list(true.values())))
