"""Independent answers for the fitting tests: SciPy's densities and optimisers, and no code from moee."""

import numpy as np
from scipy import optimize, stats


class Tilted:
    """The tilt of a frozen SciPy distribution, by the textbook formulas."""

    def __init__(self, alpha, base):
        self.alpha, self.base = alpha, base

    def _denominator(self, x):
        return self.base.cdf(x) + self.alpha * self.base.sf(x)

    def logpdf(self, x):
        return np.log(self.alpha) + self.base.logpdf(x) - 2 * np.log(self._denominator(x))

    def sf(self, x):
        return self.alpha * self.base.sf(x) / self._denominator(x)

    def cdf(self, x):
        return self.base.cdf(x) / self._denominator(x)


LAWS = {
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "llogis": lambda shape, scale: stats.fisk(shape, scale=scale),
    "moee": lambda alpha, lam: Tilted(alpha, stats.expon(scale=1 / lam)),
    "moweibull": lambda alpha, shape, scale: Tilted(alpha, stats.weibull_min(shape, scale=scale)),
}


def loglik(law, x, event=None, upper=None, entry=None, weights=1):
    x = np.asarray(x, float)
    upper = np.asarray(upper if upper is not None else x if event is None else np.where(event, x, np.inf))
    with np.errstate(all="ignore"):
        terms = np.where(x == upper, law.logpdf(x), np.log(law.sf(x) - law.sf(upper)))
        return np.sum(weights * (terms - (0 if entry is None else np.log(law.sf(entry)))))


def maximum(function, start):
    """Nelder–Mead on the log scale. Returns the place and the value."""
    options = {"xatol": 1e-8, "fatol": 1e-10, "maxfev": 3000}
    found = optimize.minimize(
        lambda t: -function(*(start * np.exp(t))), np.zeros(len(start)), method="Nelder-Mead", options=options
    )
    return start * np.exp(found.x), -found.fun


def assert_is_maximum(fit, start, x, **data):
    place, value = maximum(lambda *params: loglik(LAWS[fit.family.name](*params), x, **data), np.array(start, float))
    assert fit.status == "converged"
    assert abs(fit.loglik - value) < 1e-6 and (abs(fit.params - place) < 1e-3 * fit.se).all()
