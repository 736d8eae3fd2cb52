"""Published families as their authors print them. Each formula runs on NumPy's functions, or on mpmath's."""

from functools import cache

import mpmath
import numpy as np
from scipy import special

import moee

INF = np.inf
IN_NUMPY = {
    name: getattr(np, name)
    for name in "exp log sqrt sin cos tan tanh sinh arctan arcsin pi where minimum maximum".split()
}
IN_NUMPY |= {name: getattr(special, name) for name in "gammainc betainc ndtr erf erfc gamma".split()}
IN_MPMATH = {name: getattr(mpmath, name) for name in "exp log sqrt sin cos tan tanh sinh pi erf erfc gamma".split()} | {
    "arctan": mpmath.atan,
    "arcsin": mpmath.asin,
    "ndtr": mpmath.ncdf,
    "gammainc": lambda a, x: mpmath.gammainc(a, 0, x, regularized=True),
    "betainc": lambda a, b, x: mpmath.betainc(a, b, 0, x, regularized=True),
    "where": lambda test, true, false: true if test else false,
    "minimum": min,
    "maximum": max,
}
W, E = "(1 - exp(-(x/s)**c))", "(1 - exp(-k*x))"
ROLES = {
    "s": "scale",
    "k": "rate",
    "m": "location",
    "w": (0, 1),
    "lam": (-1, 1),
    "g": (1, INF),
    "v": (-INF, 1),
    "z": (-INF, INF),
}

# The parameters, the distribution function, and any support. Parameters not in ROLES are shapes.
CDFS = {
    "kumaraswamy weibull": ("a b c s", f"1 - (1 - {W}**a)**b"),
    "marshall-olkin weibull": ("a c s", "1 - a*exp(-(x/s)**c)/(1 - (1 - a)*exp(-(x/s)**c))"),
    "marshall-olkin kumaraswamy": ("d a b k", f"(1 - (1 - {E}**a)**b)/(1 - (1 - d)*(1 - {E}**a)**b)"),
    "exponentiated transmuted": ("a lam k", f"((1 + lam)*{E} - lam*{E}**2)**a"),
    "kumaraswamy alpha-power": ("a b d k", f"1 - (1 - ((d**{E} - 1)/(d - 1))**a)**b"),
    "exponential poisson": ("a k", "(exp(a*exp(-k*x)) - exp(a))/(1 - exp(a))"),
    "zubair weibull": ("a c s", f"(exp(a*{W}**2) - 1)/(exp(a) - 1)"),
    "logistic weibull": ("a c s", f"1/(1 + (-log(1 - {W}))**-a)"),
    "exponential logarithmic": ("w k", "1 - log(1 - (1 - w)*exp(-k*x))/log(w)"),
    "weibull geometric": ("v c s", f"{W}/(1 - v*exp(-(x/s)**c))"),
    "sine weibull": ("c s", f"sin(pi/2*{W})"),
    "cosine exponential": ("a k", f"(1 - cos(pi/2*{E}))**a"),
    "tangent exponential": ("k", f"tan(pi/4*{E})"),
    "arcsine exponential": ("k", f"2/pi*arcsin({E})"),
    "arctangent exponential": ("a k", f"arctan(a*{E})/arctan(a)"),
    "half-cauchy": ("b s", "1 - (1 - 2/pi*arctan(x/s))**b"),
    "half-logistic": ("a k", "1 - (1 - tanh(k*x))**a"),
    "generalised half-normal": ("c s", "2*ndtr((x/s)**c) - 1"),
    "levy": ("a s", "1 - (1 - erfc(sqrt(s/(2*x))))**a"),
    "maxwell": ("s", "erf(x/s) - 2/sqrt(pi)*x/s*exp(-(x/s)**2)"),
    "truncated normal": ("z s", "(ndtr(x/s - z) - ndtr(-z))/(1 - ndtr(-z))"),
    "birnbaum-saunders": ("a s", "ndtr((sqrt(x/s) - sqrt(s/x))/a)"),
    "log-logistic": ("b c s", "1 - (1 - x**c/(s**c + x**c))**b"),
    "dagum": ("a c s", "(1 + (x/s)**-c)**-a"),
    "length-biased exponential": ("a s", "(1 - (1 + x/s)*exp(-x/s))**a"),
    "power lindley": ("a c", "1 - (1 + a*x**c/(a + 1))*exp(-a*x**c)"),
    "akash": ("k", "1 - (1 + k*x*(k*x + 2)/(k**2 + 2))*exp(-k*x)"),
    "erlang": ("k", "1 - (1 + k*x + (k*x)**2/2)*exp(-k*x)"),
    "nadarajah-haghighi": ("a k", "1 - exp(1 - (1 + k*x)**a)"),
    "modified weibull": ("a b k", "1 - exp(-a*x**b*exp(k*x))"),
    "gompertz weibull": ("a b c s", f"1 - exp(a/b*(1 - (1 - {W})**-b))"),
    "mcdonald exponential": ("a b c k", f"betainc(a, b, {E}**c)"),
    "ristic-balakrishnan": ("a k", f"1 - gammainc(a, -log({E}))"),
    "weighted exponential": ("a k", "1 - ((1 + a)*exp(-k*x) - exp(-(1 + a)*k*x))/a"),
    "mixed exponentials": ("w g k", "1 - w*exp(-k*x) - (1 - w)*exp(-g*k*x)"),
    "promotion time": ("a c s", f"1 - exp(-a*{W})"),
    "cured weibull": ("w c s", f"(1 - w)*{W}"),
    "gompertz": ("z k", "1 - exp(-k/z*(exp(z*x) - 1))"),
    "piecewise exponential": ("a b", "1 - exp(-a*minimum(x, 2) - b*maximum(x - 2, 0))"),
    "exponentiated pareto": ("a c s", "(1 - (s/x)**c)**a", ("s", INF)),
    "shifted kumaraswamy": ("a b k m", "1 - (1 - (1 - exp(-k*(x - m)))**a)**b", ("m", INF)),
    "unit weibull": ("a b c", "1 - (1 - exp(-a*(-log(x))**c))**b", (0, 1)),
    "kumaraswamy power": ("a b k", "1 - (1 - (k*x)**a)**b", (0, lambda k: 1 / k)),
    "kumaraswamy gumbel": ("a b m s", "1 - (1 - exp(-exp(-(x - m)/s))**a)**b", (-INF, INF)),
    "skew logistic": ("a m s", "1 - (1 - exp((x - m)/s)/(1 + exp((x - m)/s)))**a", (-INF, INF)),
    "exponentiated laplace": ("a m s", "where(x < m, exp((x - m)/s)/2, 1 - exp((m - x)/s)/2)**a", (-INF, INF)),
    "exponentiated cauchy": ("a m s", "(1/2 + arctan((x - m)/s)/pi)**a", (-INF, INF)),
}


def formula(name, functions):
    names, text, *_ = CDFS[name]
    return eval(f"lambda x, {', '.join(names.split())}: {text}", dict(functions))


@cache
def typed(name):
    names, _, *support = CDFS[name]
    roles = {each: ROLES.get(each, "shape") for each in names.split()}
    return moee.define(name, roles, cdf=formula(name, IN_NUMPY), support=support[0] if support else (0, INF))


def logs(name, x, params, digits=200):
    """log F, log S and the log density, from the printed formula with digits to spare."""
    with mpmath.workdps(digits):
        x, params, cdf = mpmath.mpf(float(x)), [mpmath.mpf(float(each)) for each in params], formula(name, IN_MPMATH)
        step, here = abs(x) / 10**40, cdf(x, *params)
        return [float(mpmath.log(each).real) for each in (here, 1 - here, (here - cdf(x - step, *params)) / step)]
