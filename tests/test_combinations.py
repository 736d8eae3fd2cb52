"""Every kind of family, with every kind of data, as a fit and as a regression, and every question that it answers.

Each cell agrees with a plain calculation by SciPy, or is refused by name. A seeded sample of the cells runs by default,
and all of them with MOEE_ALL_CELLS=1. A new family, kind of data or question joins by one more entry below.
"""

import itertools
import os
import pickle
import random
import warnings
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from common import seed_of
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import moee
from moee import empirical, fitting, reliability, repairable

UNITS, SAMPLED, EFFECT, Z = 160, 70, 0.4, stats.norm.ppf(0.975)


class Kind(NamedTuple):
    family: object
    links: tuple  # the true parameters, each on the scale of its link
    curves: object  # of a time and those links: survival and the density
    signed: tuple = ()  # the positions that have no link
    shares: tuple = ()  # and those whose link is the logit


def weibull(x, log_shape, log_scale):
    x = np.maximum(x, 1e-300)
    power = np.minimum((x / np.exp(log_scale)) ** np.exp(log_shape), 1e300)
    return np.array([np.exp(-power), np.nan_to_num(np.exp(log_shape - power) * power / x)])


def cured(x, odds, *own):
    survival, density = special.expit(-odds) * weibull(x, *own)
    return np.array([special.expit(odds) + survival, density])


def mixed(x, k1, s1, k2, s2, odds):
    return special.expit(odds) * weibull(x, k1, s1) + special.expit(-odds) * weibull(x, k2, s2)


def in_series(x, log_rate, *own):
    (s1, f1), (s2, f2) = weibull(x, 0, -log_rate), weibull(x, *own)
    return np.array([s1 * s2, f1 * s2 + s1 * f2])


def by_scipy(law):
    return lambda x, *links: np.array(
        [law.sf(x, np.exp(links[0]), 0, np.exp(links[1])), law.pdf(x, np.exp(links[0]), 0, np.exp(links[1]))]
    )


def fisk_hazard(x, c, scale):
    return np.log1p((x / scale) ** c)


def normal(x, mean, log_sd):
    return np.array([stats.norm.sf(x, mean, np.exp(log_sd)), stats.norm.pdf(x, mean, np.exp(log_sd))])


def exponentiated(x, log_a, log_rate):
    law = stats.exponweib(np.exp(log_a), 1, 0, np.exp(-log_rate))
    return np.array([law.sf(np.maximum(x, 1e-300)), law.pdf(np.maximum(x, 1e-300))])


FISK = moee.define("fisk", {"c": "shape", "scale": "scale"}, cumulative_hazard=fisk_hazard)
FAMILIES = {
    "built-in": Kind("weibull", (0.6, 2.0), weibull),
    "cure": Kind(moee.cure("weibull"), (-1.5, 0.9, 1.6), cured, shares=(0,)),
    "mixture": Kind(moee.mixture("weibull", "weibull"), (1.0, 0.8, 1.5, 2.3, -0.3), mixed, shares=(4,)),
    "series": Kind(moee.series("exp", "weibull"), (-2.8, 1.8, 2.2), in_series),
    "defined": Kind(FISK, (1.4, 1.8), by_scipy(stats.fisk)),
    "generated": Kind(moee.generators.exponentiated("exp"), (1.2, -1.2), exponentiated),
    "scipy": Kind(stats.gamma, (1.1, 0.8), by_scipy(stats.gamma)),
    "line": Kind("norm", (6.0, 1.2), normal, signed=(0,)),
}


def stopped(life, end):
    return {"x": np.minimum(life, end), "upper": np.where(life <= end, life, np.inf)}


def inspected(life, rng):
    visits = np.r_[-np.inf, 1:16, np.inf]
    after = np.searchsorted(visits, life)
    return {"x": visits[after - 1], "upper": visits[after]}


def entered(life, rng):
    entry = rng.uniform(0.1, 2, UNITS)
    return stopped(life, 16) | {"entry": entry, "seen": life > entry}


DATA = {
    "complete": lambda life, rng: stopped(life, 1e3),
    "censored": lambda life, rng: stopped(life, rng.uniform(5, 25, UNITS)),
    "inspected": inspected,
    "entered": entered,
    "cut off": lambda life, rng: stopped(life, 1e3) | {"cutoff": 17.0, "seen": life < 17},
    "counted": lambda life, rng: stopped(np.ceil(10 * life) / 10, 14) | {"weights": rng.integers(1, 3, UNITS)},
    "weighted": lambda life, rng: stopped(life, 14) | {"weights": rng.uniform(0.5, 1.5, UNITS)},
}


class Cell:
    """A result, and the same model by SciPy, as a function of the links and then any coefficient."""

    def __init__(self, family, data, regressed):
        self.kind, self.regressed, self.on_line = FAMILIES[family], regressed, family == "line"
        rng, g = np.random.default_rng(seed_of(family + data)), np.arange(UNITS) % 2 * regressed
        grid = np.linspace(-30 * self.on_line, 200, 200_001)
        life = np.interp(-rng.random(UNITS), -self.kind.curves(grid, *self.kind.links)[0], grid, right=np.inf)
        life = life + EFFECT * g if self.on_line else life * np.exp(EFFECT * g / 2)
        rows = pd.DataFrame(
            {"entry": -np.inf, "cutoff": np.inf, "weights": 1, "seen": True, "g": g} | DATA[data](life, rng)
        )
        self.rows = rows[rows.seen]
        given = {name: name for name in ("upper", "entry", "cutoff", "weights")} | {"data": self.rows}
        self.result = (fitting.regress if regressed else fitting.fit)(
            "x ~ g" if regressed else "x", self.kind.family, **given
        )
        self.where = {"newdata": {"g": 1}} if regressed else {}
        self.links = self.result.coef.to_numpy() if regressed else self.linked(self.result.params.to_numpy())
        self.regular = self.result.status == "converged"

    def linked(self, params):
        positions, kind = np.arange(len(params)), self.kind
        return np.select(
            [np.isin(positions, kind.signed), np.isin(positions, kind.shares)],
            [params, special.logit(params)],
            np.log(params),
        )

    def curves(self, x, links, g=1):
        if not self.regressed:
            return self.kind.curves(x, *links)
        if self.on_line:
            return self.kind.curves(x - links[-1] * g, *links[:-1])
        survival, density = self.kind.curves(x * np.exp(-links[-1] * g), *links[:-1])
        return np.array([survival, density * np.exp(-links[-1] * g)])

    def between(self, start, end, links):
        g = self.rows.g.to_numpy()
        return self.curves(start.to_numpy(), links, g)[0] - np.where(
            end < np.inf, self.curves(end.to_numpy(), links, g)[0], 0
        )

    def loglik(self, links):
        return self.terms(links).sum()

    def terms(self, links):
        rows = self.rows
        density = self.curves(rows.x.to_numpy(), links, rows.g.to_numpy())[1]
        own = np.where(rows.x == rows.upper, density, self.between(rows.x, rows.upper, links))
        return rows.weights.to_numpy() * np.log(own / self.between(rows.entry, rows.cutoff, links))

    @cached_property
    def covariance(self):
        return np.linalg.inv(-slope(lambda links: slope(self.loglik, links), self.links))

    def drop(self, function, value):
        """How far the likelihood falls when a function of the links is held at this value."""
        root = np.linalg.cholesky(self.covariance)
        held = {"type": "eq", "fun": lambda step: function(self.links + root @ step) - value}
        found = optimize.minimize(
            lambda step: self.result.loglik - self.loglik(self.links + root @ step),
            0 * self.links,
            constraints=held,
            tol=1e-9,
        )
        return found.fun

    def survival(self, x, links, age):
        return self.curves(np.float64(x + age), links)[0] / (self.curves(np.float64(age), links)[0] if age else 1)

    def value(self, what, at, age, links):
        def survival(x):
            return self.survival(x, links, age)

        if what in ("mean", "mean_residual_life"):
            start = (at or 0) - 60 * (self.on_line and what == "mean" and not age)
            area = sum(integrate.quad(survival, *ends, epsrel=1e-11)[0] for ends in ((start, 40), (40, np.inf)))
            return np.inf if survival(1e9) > 1e-12 else area / survival(start) + min(start, 0)
        return {
            "survival": lambda: survival(at),
            "cdf": lambda: 1 - survival(at),
            "restricted_mean": lambda: integrate.quad(survival, 0, at, epsrel=1e-11)[0],
            "cumulative_hazard": lambda: -np.log(survival(at)),
            "hazard": lambda: np.divide(*self.curves(np.float64(at + age), links)[::-1]),
            "quantile": lambda: optimize.brentq(
                lambda x: survival(x) - 1 + at, -50 * (self.on_line and not age), 500, xtol=1e-13
            ),
        }[what]()

    def scale(self, what, age):
        """On which Wald's limits are symmetric."""
        if what in ("survival", "cdf"):
            return lambda value: np.log(-np.log(value if what == "survival" else 1 - value))
        return np.asarray if self.on_line and what in ("quantile", "mean") and not age else np.log


def slope(function, at, step=1e-4):
    return np.array([(function(at + each) - function(at - each)) / (2 * step) for each in step * np.eye(len(at))])


def maximum(cell):
    assert cell.result.loglik == pytest.approx(cell.loglik(cell.links), abs=1e-6)
    truth = np.r_[cell.kind.links, [EFFECT] * cell.regressed]
    assert cell.result.loglik > -optimize.minimize(lambda links: -cell.loglik(links), truth).fun - 2e-3
    if cell.regular:
        limits = cell.result.confint().to_numpy().T
        want = cell.links + np.outer([-Z, Z], np.sqrt(np.diag(cell.covariance)))
        assert_allclose(limits if cell.regressed else list(map(cell.linked, limits)), want, atol=3e-3)


def prediction(what, at, age=0, method="wald"):
    def ask(cell):
        estimate, *limits = cell.result.predict(at, what, age=age, method=method, **cell.where).iloc[0]
        assert estimate == pytest.approx(cell.value(what, at, age, cell.links), rel=1e-6)
        if not cell.regular or np.isinf(estimate):
            assert np.isnan(limits).all() or limits[0] <= estimate <= limits[1]
            return
        scale = cell.scale(what, age)

        def place(links):
            return scale(cell.value(what, at, age, links))

        gradient = slope(place, cell.links)
        for limit in filter(np.isfinite, limits):
            if method == "wald":
                assert abs(scale(limit) - scale(estimate)) == pytest.approx(
                    Z * np.sqrt(gradient @ cell.covariance @ gradient), 3e-3
                )
            else:
                assert cell.drop(place, scale(limit)) == pytest.approx(Z**2 / 2, abs=2e-3)
        assert np.isfinite(limits[0]) and limits[0] < estimate < limits[1]

    return ask


def profile_of_parameters(cell):
    limits = cell.result.confint(method="profile", side="upper", level=0.8)["upper"].to_numpy()
    for i, limit in enumerate(limits if cell.regressed else cell.linked(limits)):
        assert limit >= cell.links[i]
        if cell.regular and np.isfinite(limit):
            assert cell.drop(lambda links, i=i: links[i], limit) == pytest.approx(
                stats.norm.ppf(0.8) ** 2 / 2, abs=2e-3
            )


def refused_if_fractional(ask):
    def checked(cell):
        if (cell.rows.weights % 1 == 0).all():
            return ask(cell)
        with pytest.raises(ValueError, match="fractional"):
            ask(cell)

    return checked


def calibrated(cell):
    """With so many failures its root is about the normal's, within the error of a short simulation."""
    bound = cell.result.predict(5, side="lower", level=0.8, method="calibrated", reps=99, **cell.where)["lower"].item()
    if cell.regular:
        root = np.sqrt(2 * cell.drop(lambda links: cell.survival(5, links, 0), bound))
        assert root == pytest.approx(stats.norm.ppf(0.8), abs=0.5)


def resampled(kind):
    def ask(cell):
        result = fitting.bootstrap(cell.result, 80, kind, rng=1)
        if cell.regressed and "cannot tell them apart" in cell.result.message:
            with pytest.raises(ValueError, match="no refit gave an estimate of every parameter"):
                result.predict(5, **cell.where)
            return
        lower, upper = result.predict(5, level=0.68, **cell.where).iloc[0, 1:]
        if cell.regular:
            gradient = slope(lambda links: cell.survival(5, links, 0), cell.links)
            assert (upper - lower) / 2 == pytest.approx(np.sqrt(gradient @ cell.covariance @ gradient), rel=0.4)

    return ask


def is_complete(rows):
    return (rows.x == rows.upper).all() and np.isinf(rows[["entry", "cutoff"]]).all(axis=None)


def distance(cell):
    row, rows = fitting.gof(cell.result).iloc[0], cell.rows
    assert row["aic"] == pytest.approx(2 * len(cell.links) - 2 * cell.loglik(cell.links))
    if is_complete(rows) and (rows.weights % 1 == 0).all():
        shares = np.repeat(cell.curves(rows.x, cell.links, rows.g)[0], rows.weights.astype(int))
        assert row["ks"] == pytest.approx(stats.kstest(shares, "uniform").statistic)
    else:
        assert np.isnan(row["ks"])


def residuals_or_tests(cell):
    rows = cell.rows
    if cell.regressed:
        left = cell.between(rows.x, rows.cutoff, cell.links) / cell.between(rows.entry, rows.cutoff, cell.links)
        assert_allclose(cell.result.residuals()["residual"], -np.log(left), atol=1e-6)
        with pytest.raises(TypeError, match="expected a Fit.*Regression"):
            fitting.gof_test(cell.result)
    elif not is_complete(rows):
        assert "not defined for censored or truncated" in fitting.chisq_test(cell.result).attrs["note"]
    else:
        refused_if_fractional(pearson)(cell)


def pearson(cell):
    shares = -np.diff(np.r_[1, cell.curves(np.arange(2.0, 11), cell.links)[0], 0])
    counts = np.bincount(np.searchsorted(np.arange(2, 11), cell.rows.x), cell.rows.weights, len(shares))
    want = stats.chisquare(counts, counts.sum() * shares).statistic
    assert fitting.chisq_test(cell.result, range(2, 11))["statistic"] == pytest.approx(want)


def forecast(cell):
    """Among many new units the limits are about those of the chance of failure."""
    estimate, *limits = cell.result.forecast(5, 0.68, ages=0, counts=10**6, reps=199, **cell.where).iloc[0] / 1e6
    assert estimate == pytest.approx(1 - cell.curves(5.0, cell.links)[0], rel=1e-6) and limits[0] < limits[1]
    if cell.regular:
        gradient = slope(lambda links: cell.survival(5, links, 0), cell.links)
        assert np.ptp(limits) / 2 == pytest.approx(np.sqrt(gradient @ cell.covariance @ gradient), rel=0.3)


def in_a_system(cell):
    if cell.regressed:
        with pytest.raises(TypeError, match="Regression"):
            fitting.system(cell.result)
        return
    whole = fitting.system(moee.k_out_of_n(2, *[cell.result] * 3))
    own = cell.result.predict(5, method="profile").to_numpy()
    assert_allclose(
        whole.predict(5, method="profile"), 3 * own**2 - 2 * own**3, atol=2e-3 if not cell.regular else 1e-5
    )
    shares = reliability.failure_shares(5, moee.series(cell.result, cell.result))
    assert_allclose(shares, (1 - cell.survival(5, cell.links, 0) ** 2) / 2, rtol=1e-6)


def stored(cell):
    loaded = pickle.loads(pickle.dumps(cell.result))
    assert loaded.predict(5, **cell.where)["estimate"].item() == pytest.approx(cell.survival(5, cell.links, 0), 1e-6)
    assert repr(loaded) == repr(cell.result)


def split_in_two(cell):
    rows = cell.rows.assign(unit=np.arange(len(cell.rows)))
    long = rows[(rows.x > rows.entry) & (rows.x > 0)]
    cut = (long.entry.clip(lower=0) + long.x) / 2
    data = pd.concat([long.assign(x=cut, upper=np.inf), long.assign(entry=cut), rows.drop(long.index)])
    given = {name: name for name in ("upper", "entry", "cutoff", "weights")} | {"id": "unit", "data": data}
    fit = partial(fitting.regress, "x ~ g") if cell.regressed else partial(fitting.fit, "x")
    if np.isfinite(rows.cutoff).any():
        with pytest.raises(ValueError, match="cutoff"):
            fit(cell.kind.family, **given)
    else:
        result = fit(cell.kind.family, **given)
        assert result.bic == pytest.approx(len(cell.links) * np.log(rows.weights.sum()) - 2 * cell.loglik(cell.links))


def regressed_anew(cell, terms, **options):
    given = {name: name for name in ("upper", "entry", "cutoff", "weights")}
    rows = cell.rows.assign(batch=np.arange(len(cell.rows)) // 4)
    return fitting.regress(f"x ~ {terms}", cell.kind.family, data=rows, **given, **options)


def offset(cell):
    known = cell.links[-1] * cell.regressed
    assert regressed_anew(cell, f"offset({known} * g)").loglik == pytest.approx(cell.loglik(cell.links), abs=2e-3)


def clusters(cell):
    errors = regressed_anew(cell, "g + " * cell.regressed + "cluster(batch)").se
    if cell.regular:
        batch = np.arange(len(cell.rows)) // 4
        scores = slope(lambda links: np.bincount(batch, cell.terms(links)), cell.links)
        assert_allclose(errors, np.linalg.norm(cell.covariance @ scores, axis=1), rtol=5e-3)


def on_the_hazard(cell):
    result, rows = regressed_anew(cell, "I(g + 1)" if cell.regressed else "log(1 + batch)", on="hazard"), cell.rows
    term = (rows.g + 1 if cell.regressed else np.log(1 + np.arange(len(rows)) // 4)) * np.ones(len(rows))

    def loglik(links):
        power = np.exp(links[-1] * np.asarray(term))

        def survival(x):
            return np.where(x < np.inf, cell.kind.curves(x.to_numpy(), *links[:-1])[0] ** power, 0)

        density = power * survival(rows.x) * np.divide(*cell.kind.curves(rows.x.to_numpy(), *links[:-1])[::-1])
        own = np.where(rows.x == rows.upper, density, survival(rows.x) - survival(rows.upper))
        return rows.weights.to_numpy() @ np.log(own / (survival(rows.entry) - survival(rows.cutoff)))

    assert result.loglik > -optimize.minimize(lambda links: -loglik(links), [*cell.kind.links, 0]).fun - 2e-3
    if result.status == "converged":
        assert result.loglik == pytest.approx(loglik(result.coef.to_numpy()), abs=1e-6)


QUESTIONS = {
    "maximum": maximum,
    "survival": prediction("survival", 5),
    "hazard": prediction("hazard", 3, age=2),
    "cumulative hazard": prediction("cumulative_hazard", 3, age=2),
    "quantile": prediction("quantile", 0.2),
    "quantile at an age": prediction("quantile", 0.2, age=2),
    "mean": prediction("mean", None),
    "life left": prediction("mean_residual_life", 3),
    "profile of survival": prediction("survival", 3, age=2, method="profile"),
    "profile of a quantile": prediction("quantile", 0.2, method="profile"),
    "cdf": prediction("cdf", 3, age=2),
    "profile of a restricted mean": prediction("restricted_mean", 4, age=2, method="profile"),
    "forecast": forecast,
    "in a system": in_a_system,
    "profile of parameters": profile_of_parameters,
    "calibrated": refused_if_fractional(calibrated),
    "bootstrap": refused_if_fractional(resampled("nonparametric")),
    "parametric bootstrap": refused_if_fractional(resampled("parametric")),
    "distance": distance,
    "residuals or tests": residuals_or_tests,
    "stored": stored,
    "split in two": split_in_two,
    "offset": offset,
    "clusters": clusters,
    "on the hazard": on_the_hazard,
}
CELLS = list(itertools.product(FAMILIES, DATA, ("fit", "regression"), QUESTIONS))
if not os.environ.get("MOEE_ALL_CELLS"):
    CELLS = sorted(random.Random(1).sample(CELLS, SAMPLED))
cell_of = cache(Cell)


@pytest.mark.parametrize(("family", "data", "model", "question"), CELLS)
def test_cell(family, data, model, question):
    with warnings.catch_warnings(action="ignore"):
        QUESTIONS[question](cell_of(family, data, model == "regression"))


@pytest.mark.parametrize("data", DATA)
def test_groups_and_causes_with_every_kind_of_data(data):
    """These take no family. The counts at each failure are made here one by one."""
    rows = cell_of("built-in", data, True).rows
    given = {name: name for name in ("x", "upper", "entry", "cutoff", "weights")} | {"data": rows}
    if words := {"inspected": "exact failure times", "cut off": "cutoff"}.get(data):
        for function, label in ((empirical.logrank, "by"), (empirical.cumulative_incidence, "cause")):
            with pytest.raises(ValueError, match=words):
                function(**given, **{label: "g"})
        return
    times = np.unique(rows.x[rows.x == rows.upper])
    watched = [rows[(rows.entry < t) & (rows.x >= t)] for t in times]
    failed = [rows[rows.upper == t] for t in times]
    (n, n1), (d, d1) = (np.array([[r.weights.sum(), r.weights @ r.g] for r in each]).T for each in (watched, failed))
    table = empirical.cumulative_incidence(**given, cause="g", event=rows.x == rows.upper)
    assert_allclose(table.loc[1].loc[times, "estimate"], np.cumsum(np.r_[1, np.cumprod(1 - d / n)[:-1]] * d1 / n))
    if data == "weighted":
        with pytest.raises(ValueError, match="fractional"):
            empirical.logrank(**given, by="g")
        return
    variance = np.sum(d * n1 / n * (1 - n1 / n) * (n - d) / np.maximum(n - 1, 1))
    assert empirical.logrank(**given, by="g")["statistic"] == pytest.approx(np.sum(d1 - d * n1 / n) ** 2 / variance)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_kind_of_family_under_cumulative_exposure(family):
    kind, rng = FAMILIES[family], np.random.default_rng(seed_of(family))
    grid = np.linspace(0, 200, 200_001)
    age = np.interp(-rng.random(UNITS), -kind.curves(grid, *kind.links)[0], grid, right=np.inf).clip(0.01, 99)
    life = np.where(age < 4, age, 4 + (age - 4) / 2)
    first = pd.DataFrame({"start": 0, "stop": life.clip(max=4), "failed": life < 4, "g": 0})
    second = pd.DataFrame({"start": 4, "stop": life.clip(max=9), "failed": life < 9, "g": 1})[life > 4]
    data = pd.concat([first, second]).reset_index(names="unit")
    fit = partial(fitting.regress, "Surv(start, stop, failed) ~ g", kind.family, data=data, id="unit")
    if family == "line":
        with pytest.raises(ValueError, match="cannot change within a unit"):
            fit()
        return

    def loglik(links):
        rate = np.exp(-links[-1] * (life > 4))
        survival, density = kind.curves(4 + (life.clip(max=9) - 4) * rate, *links[:-1])
        return np.log(np.where(life < 9, density * rate, survival)).sum()

    with warnings.catch_warnings(action="ignore"):
        result, best = fit(), optimize.minimize(lambda links: -loglik(links), [*kind.links, -0.7])
    assert result.loglik == pytest.approx(loglik(result.coef.to_numpy()), abs=1e-6) and result.loglik > -best.fun - 2e-3


@pytest.mark.parametrize("family", FAMILIES)
def test_every_kind_of_family_as_a_rate_of_repairs(family):
    kind, rng = FAMILIES[family], np.random.default_rng(seed_of(family))
    grid, ends = np.linspace(0, 12, 12_001), rng.uniform(6, 12, 60)

    def mcf(t, links):
        return np.log(kind.curves(np.float64(0), *links)[0] / kind.curves(t, *links)[0])

    system = np.repeat(np.arange(60), rng.poisson(mcf(ends, kind.links)))
    times = np.interp(mcf(ends, kind.links)[system] * rng.random(len(system)), mcf(grid, kind.links), grid)

    def loglik(links):
        return np.log(np.divide(*kind.curves(times, *links)[::-1])).sum() - mcf(ends, links).sum()

    with warnings.catch_warnings(action="ignore"):
        given = {"id": np.r_[system, :60], "event": np.r_[0 * system + 1, 0 * ends]}
        process = repairable.fit(np.r_[times, ends], kind.family, **given)
        best = optimize.minimize(lambda links: -loglik(links), kind.links, method="Nelder-Mead", tol=1e-7)
    assert process.status == "converged" and process.loglik > -best.fun - 2e-3
    if process.loglik < -best.fun + 2e-3:
        estimate, _, upper = process.predict(8, method="profile").iloc[0]
        assert estimate == pytest.approx(mcf(8.0, best.x), rel=1e-3)
        held = {"type": "eq", "fun": lambda links: mcf(8.0, links) - upper}
        found = optimize.minimize(lambda links: -loglik(links), best.x, constraints=held, tol=1e-9)
        assert process.loglik + found.fun == pytest.approx(Z**2 / 2, abs=2e-3)
