"""Every family from its definition, in mpmath. Each returns (F, S), the smaller never found as 1 minus the other."""

import mpmath as mp
import numpy as np
from mpmath import exp, expm1, log, log1p

mp.mp.dps = 60


def by_hazard(h):
    return -expm1(-h), exp(-h)


def by_odds(odds):
    return odds / (1 + odds), 1 / (1 + odds)


def swapped(pair):
    return pair[::-1]


def cdf_power(pair, k):
    return swapped(by_hazard(k * log1p(pair[1] / pair[0])))


def survival_power(pair, k):
    return swapped(cdf_power(swapped(pair), k))


def tilt(pair, alpha):
    return by_odds(pair[0] / pair[1] / alpha)


def gamma(k, y):
    """mpmath is slow for the tail that is close to 1."""
    tails = [(0, y), (y, mp.inf)][:: 1 if y < k else -1]
    first = mp.gammainc(k, *tails[0], regularized=True)
    pair = first, 1 - first if first < 0.9 else mp.gammainc(k, *tails[1], regularized=True)
    return pair if y < k else swapped(pair)


def lindley(x, theta):
    return by_hazard(theta * x - log1p(theta * x / (1 + theta)))


def gmoe(x, lam1, lam2, delta):
    return by_hazard(lam1 * x + log1p((delta - 1) / delta * expm1(-lam2 * x)))


def normal(z):
    return mp.ncdf(z), mp.ncdf(-z)


def gengamma(x, mu, sigma, lam):
    w = (log(x) - mu) / sigma
    return gamma(lam**-2, exp(lam * w) / lam**2)[:: 1 if lam > 0 else -1] if lam else normal(w)


LAWS = {
    "norm": lambda x, mean, sd: normal((x - mean) / sd),
    "logis": lambda x, location, scale: by_odds(exp((x - location) / scale)),
    "gengamma": gengamma,
    "exp": lambda x, rate: by_hazard(rate * x),
    "weibull": lambda x, shape, scale: by_hazard((x / scale) ** shape),
    "gamma": lambda x, shape, rate: gamma(shape, rate * x),
    "lnorm": lambda x, m, s: normal((log(x) - m) / s),
    "llogis": lambda x, shape, scale: by_odds((x / scale) ** shape),
    "lomax": lambda x, shape, scale: by_hazard(shape * log1p(x / scale)),
    "frechet": lambda x, shape, scale: swapped(by_hazard((scale / x) ** shape)),
    "gen_exp": lambda x, alpha, lam: cdf_power(by_hazard(lam * x), alpha),
    "burrx": lambda x, alpha, lam: cdf_power(by_hazard((lam * x) ** 2), alpha),
    "lindley": lindley,
    "lbe": lambda x, scale: gamma(2, x / scale),
    "lbm": lambda x, alpha: gamma(2, x**2 / (2 * alpha**2)),
    "kumar": lambda x, a, b: by_hazard(-b * log1p(-(x**a))),
    "power": lambda x, k, theta: swapped(by_hazard(-k * log(theta * x))),
    "exp_pareto": lambda x, g, k, theta: cdf_power(by_hazard(k * log(x / theta)), g),
    "stacy": lambda x, shape, scale, k: gamma(k, (x / scale) ** shape),
    "weibull3": lambda x, shape, scale, loc: by_hazard(((x - loc) / scale) ** shape),
    "stacy4": lambda x, shape, scale, k, loc: gamma(k, ((x - loc) / scale) ** shape),
    "gmoe": gmoe,
    "molbm": lambda x, alpha, beta: tilt(LAWS["lbm"](x, alpha), beta),
    "moew": lambda x, alpha, lam: tilt(by_hazard(x**alpha), lam),
    "chen": lambda x, beta, lam: by_hazard(lam * expm1(x**beta)),
    "exp_ext": lambda x, alpha, lam: by_hazard(expm1(alpha * log1p(lam * x))),
    "exp_power": lambda x, alpha, lam: by_hazard(expm1((lam * x) ** alpha)),
    "expo_logistic": lambda x, alpha, beta: cdf_power(by_odds(exp(x / beta)), alpha),
    "expo_weibull": lambda x, alpha, theta: cdf_power(by_hazard(x**alpha), theta),
    "flex_weibull": lambda x, alpha, beta: by_hazard(exp(alpha * x - beta / x)),
    "gp_weibull": lambda x, alpha, theta: by_hazard(expm1(theta * log1p(x**alpha))),
    "gompertz": lambda x, alpha, theta: by_hazard(theta / alpha * expm1(alpha * x)),
    "gumbel": lambda x, mu, sigma: swapped(by_hazard(exp((mu - x) / sigma))),
    "inv_genexp": lambda x, alpha, lam: survival_power(swapped(by_hazard(lam / x)), alpha),
    "lfr": lambda x, alpha, beta: by_hazard(alpha * x + beta * x**2 / 2),
    "logis_exp": lambda x, alpha, lam: by_odds(expm1(lam * x) ** alpha),
    "logis_rayleigh": lambda x, alpha, lam: by_odds(expm1(lam * x**2 / 2) ** alpha),
    "loglog": lambda x, alpha, lam: by_hazard(expm1(x**alpha * log(lam))),
    "weibull_ext": lambda x, alpha, beta: by_hazard(alpha * expm1((x / alpha) ** beta)),
    "log_gamma": lambda x, alpha, lam: by_hazard(alpha * exp(lam * x)),
}
_TILTED = (
    "moee:exp moege:gen_exp molbe:lbe moel:lindley moweibull:weibull mofrechet:frechet molomax:lomax mogamma:gamma "
    "molnorm:lnorm moeep:exp_pareto mokumar:kumar mopower:power mostacy:stacy"
)
for _name, _base in (pair.split(":") for pair in _TILTED.split()):
    LAWS[_name] = lambda x, alpha, *rest, base=LAWS[_base]: tilt(base(x, *rest), alpha)


def logs(law, x, params):
    """log F, log S, log f and log h."""
    x, params = mp.mpf(x), [mp.mpf(value) for value in params]
    step = abs(x) * mp.mpf(10) ** -30
    (f, s), behind, ahead = (law(at, *params) for at in (x, x - step, x + step))
    log_slope = log(log(ahead[0] / ahead[1] / (behind[0] / behind[1])) / (2 * step))
    log_f, log_s = -log1p(s / f), -log1p(f / s)
    return log_f, log_s, log_slope + log_f + log_s, log_slope + log_f


def density(name, *params):
    return lambda x: exp(logs(LAWS[name], x, params)[2])


def some_parameters(family, rng):
    """Valid parameters: shapes from 0.3 to 8, tilts from 1e-8 to 1e8, and scales over six powers of ten."""
    values = {}
    for name, kind in family._model.parameters.items():
        reach = {"tilt": (-8, 8), "scale": (-3, 3)}.get(kind.role, (-0.5, 0.9))
        values[name] = kind.floor + 10 ** rng.uniform(*reach) if kind.floor > -mp.inf else rng.uniform(-2, 8)
    if family.name == "gompertz":  # the tests of every family are for laws under which all units fail
        values["alpha"] = 10 ** rng.uniform(-3, 3)
    if family.name == "gmoe":
        values["lam1"] += values["lam2"] * max(1 - 1 / values["delta"], 0)
    return list(values.values())


def check_point(family, law, x, params):
    """Within 1e-12, plus what a change of 1e-13 in x or in a parameter would explain."""
    want = logs(law, x, params)
    inputs = [mp.mpf(value) for value in (x, *params)]
    nudged = [[v * (1 + mp.mpf(1e-20) * (i == k)) for i, v in enumerate(inputs)] for k in range(len(inputs))]
    slack = [sum(abs(moved[j] - want[j]) for moved in [logs(law, n[0], n[1:]) for n in nudged]) * 1e7 for j in range(4)]
    functions = (
        lambda log: family.p(x, *params, log_p=log),
        lambda log: family.s(x, *params, log=log),
        lambda log: family.d(x, *params, log=log),
        lambda log: family.h(x, *params, log=log),
    )
    for j, (function, value, extra) in enumerate(zip(functions, want, slack, strict=True)):
        assert abs(function(True) - value) <= 1e-12 * (abs(value) + (j > 1)) + extra + 1e-307, (j, x, params)
        if value < 700:
            assert abs(function(False) - mp.exp(value)) <= (1e-12 + extra) * mp.exp(value) + 1e-307, (j, x, params)

    side = 0 if want[0] < want[1] else 1
    reach = (slack[side] + 1e-15 * abs(want[side])) / mp.exp(want[2] - want[side])
    assert abs(family.q(float(want[side]), *params, lower_tail=side == 0, log_p=True) - x) <= 1e-12 * abs(x) + reach
    if want[side] > -700:
        assert abs(family.q(float(mp.exp(want[side])), *params, lower_tail=side == 0) - x) <= 1e-12 * abs(x) + reach


def check_law(family, law, params, tails=(-1400, -300, -25, -3, -0.8)):
    low, high = family.q([0, 1], *params)
    points = np.r_[family.q(tails, *params, log_p=True), family.q(tails, *params, lower_tail=False, log_p=True)]
    inside = (
        (points > low + 1e-13 * abs(np.nan_to_num(low)))
        & (points < min(high, 1e300) * (1 - 1e-13))
        & (abs(points) > 1e-300)
    )
    assert inside.sum() >= 2
    for x in points[inside]:
        check_point(family, law, float(x), params)
