"""Every kind of result, with each kind of uncertainty, against every operation.

All are exponential, where everything has a closed form. With d failures in a total time T, the rate's estimate is d/T,
its log has the variance 1/d, its posterior under the prior 1/rate is gamma(d, T), and its refits to new complete
samples are d·rate/gamma(d). Each kind of result is asked about one such rate.
"""

import pickle
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import optimize, stats

import moee
from moee import datasets, fitting, plots, reliability, repairable

pytestmark = pytest.mark.filterwarnings("ignore:with only:moee.fitting.FitWarning")

D, DRAWS = 30, 4000
X, Y = (stats.expon.ppf((np.arange(D) + 0.5) / D, scale=scale) for scale in (10, 40))
LIVES = pd.DataFrame({"x": np.r_[X, Y], "lot": ["a"] * D + ["b"] * D})
REPAIRS = LIVES.assign(x=np.r_[X.cumsum(), Y.cumsum()])  # each watch ends at its last repair
RATE, A, TAILS = D / X.sum(), {"lot": ["a"]}, np.array([0.025, 0.975])
VAGUE = stats.loguniform(1e-4, 1e2)


class Kind(NamedTuple):
    result: Any
    label: Any  # of the estimate that holds the rate
    priors: dict
    rate: Any  # as `derive` gets it
    where: dict = {}
    parts: int = 1  # in series
    is_log: bool = False


FIT = fitting.fit(X, "exp")
ON_LOG = {("rate", "Intercept"): (-12, 6)}
KINDS = {
    "Fit": Kind(FIT, "rate", {"rate": VAGUE}, lambda p: p["rate"]),
    "Regression": Kind(
        fitting.regress("x ~ lot", "exp", data=LIVES),
        ("rate", "Intercept"),
        ON_LOG | {("time", "lot[T.b]"): (-9, 9)},
        lambda p: np.exp(p["rate", "Intercept"]),
        {"newdata": A},
        is_log=True,
    ),
    "Process": Kind(repairable.fit(X.cumsum(), "exp"), "rate", {"rate": VAGUE}, lambda p: p["rate"]),
    "Process with terms": Kind(
        repairable.fit("x ~ lot", "exp", id="lot", data=REPAIRS),
        ("rate", "Intercept"),
        ON_LOG | {("hazard", "lot[T.b]"): (-9, 9)},
        lambda p: np.exp(p["rate", "Intercept"]),
        {"newdata": A},
        is_log=True,
    ),
    "System": Kind(
        fitting.system(moee.series(FIT, FIT)), (1, "rate"), {1: {"rate": VAGUE}}, lambda law: -law.logsf(1) / 2, parts=2
    ),
}
RATES = {  # under each kind of doubt: its law, and how closely its limits are known
    "itself": (stats.lognorm(D**-0.5, scale=RATE), 1e-5),
    "Posterior": (stats.gamma(D, scale=RATE / D), 0.04),  # three errors of the simulation
    "Bootstrap": (stats.invgamma(D, scale=RATE * D), 0.04),
}
each_kind = pytest.mark.parametrize("name", KINDS)
each_doubt = pytest.mark.parametrize("doubt", RATES)


@cache
def made(name, doubt):
    result, _, priors, *_ = KINDS[name]
    if doubt == "Posterior":
        return fitting.fit_bayes(result, priors=priors, draws=DRAWS, rng=1)
    return fitting.bootstrap(result, DRAWS, "parametric", rng=1) if doubt == "Bootstrap" else result


def hazard_of(name):
    return "rate" if "Process" in name else "hazard"


def check(table, doubt, factor=1):
    law, tolerance = RATES[doubt]
    assert_allclose(table.to_numpy()[0], factor * np.r_[RATE, law.ppf(TAILS)], rtol=tolerance)


def deviance(rate):
    return 2 * D * (rate / RATE - 1 - np.log(rate / RATE))


@each_kind
@each_doubt
def test_predict(name, doubt):
    check(made(name, doubt).predict(3, hazard_of(name), **KINDS[name].where), doubt, KINDS[name].parts)


@each_kind
@each_doubt
def test_derive(name, doubt):
    check(made(name, doubt).derive(KINDS[name].rate, within=(0, np.inf)), doubt)


@each_kind
def test_derive_by_the_likelihood(name):
    result, rate = KINDS[name].result, KINDS[name].rate
    cut = [
        optimize.brentq(lambda r: deviance(r) - stats.chi2.ppf(0.95, 1), *ends) for ends in ((1e-3, RATE), (RATE, 1))
    ]
    assert_allclose(result.derive(rate, method="profile").iloc[0, 1:], cut, rtol=1e-4)
    exact = RATES["Posterior"][0].ppf(0.05)  # the chi-square bound
    assert result.derive(rate, side="lower", within=(0, np.inf))["lower"].item() == pytest.approx(exact, rel=0.02)


@each_kind
@each_doubt
def test_confint(name, doubt):
    limits = made(name, doubt).confint().loc[KINDS[name].label]
    assert_allclose(np.exp(limits) if KINDS[name].is_log else limits, RATES[doubt][0].ppf(TAILS), rtol=RATES[doubt][1])


@each_kind
@each_doubt
def test_forecast(name, doubt):
    """Under the prior 1/rate the posterior is also the exact confidence distribution, so all three should agree."""
    kind, rates, counts = KINDS[name], RATES["Posterior"][0].ppf((np.arange(2000) + 0.5) / 2000), np.arange(201)
    exposure = 2 * kind.parts * rates[:, None]
    law = stats.poisson(200 * exposure) if "Process" in name else stats.binom(200, -np.expm1(-exposure))
    estimate, *limits = made(name, doubt).forecast(2, ages=0, counts=200, **kind.where).iloc[0]
    assert estimate == pytest.approx(law.mean().mean(), rel=0.02)
    assert_allclose(limits, np.searchsorted(law.cdf(counts).mean(axis=0), TAILS), atol=2)


@each_kind
@each_doubt
def test_the_band_of_a_plot(name, doubt):
    kind = KINDS[name]
    ax = (plots.mcf if "Process" in name else plots.hazard)(made(name, doubt), **kind.where)
    x, y = next(each for each in ax.collections if "band" in each.get_label()).get_paths()[0].vertices.T
    ends = y[x == x.max()] / (x.max() if "Process" in name else kind.parts)
    assert_allclose([ends.min(), ends.max()], RATES[doubt][0].ppf(TAILS), rtol=RATES[doubt][1])


@each_kind
@each_doubt
def test_residuals(name, doubt):
    if name == "System":
        with pytest.raises(TypeError, match="A System has no lives of its own"):
            made(name, doubt).residuals()
    else:
        found = np.sort(made(name, doubt).residuals().query("upper < inf")["residual"])
        assert_allclose(found[:: len(found) // D], RATE * X, rtol=0.03 if doubt == "Posterior" else 1e-6)


@each_kind
@each_doubt
def test_pickling(name, doubt):
    it, ask = made(name, doubt), lambda each: each.predict(3, hazard_of(name), **KINDS[name].where)
    assert_frame_equal(ask(again := pickle.loads(pickle.dumps(it))), ask(it), rtol=1e-9)
    assert type(again) is type(it) and repr(again) == repr(it)


@each_kind
@each_doubt
def test_what_needs_a_maximum_of_a_likelihood(name, doubt):
    it, kind = made(name, doubt), KINDS[name]
    if doubt != "itself":
        for ask in (fitting.bootstrap, fitting.fit_bayes, plots.profile, lambda it: fitting.lr_test(FIT, it)):
            with pytest.raises(TypeError, match=f"{doubt}. That holds draws of the parameters"):
                ask(it)
    elif name == "System":
        for ask in (plots.profile, lambda it: fitting.lr_test(FIT, it)):
            with pytest.raises(TypeError, match="its structure is no part of a likelihood"):
                ask(it)
    else:
        x, y = plots.profile(it, kind.label).lines[0].get_data()
        assert_allclose(2 * (it.loglik - y), deviance(np.exp(x) if kind.is_log else x), rtol=1e-4, atol=1e-6)
        held = {"fixed": {"rate": 0.07}}
        small = {
            "Fit": lambda: fitting.fit(X, "exp", **held),
            "Regression": lambda: fitting.regress("x ~ lot", "exp", data=LIVES, **held),
            "Process": lambda: repairable.fit(X.cumsum(), "exp", **held),
            "Process with terms": lambda: repairable.fit("x ~ lot", "exp", id="lot", data=REPAIRS, **held),
        }[name]()
        assert fitting.lr_test(small, it)["statistic"] == pytest.approx(deviance(0.07))


def test_parts_from_one_regression_share_its_doubt():
    model = KINDS["Regression"].result
    a, b = model.at(lot="a"), model.at(lot="b")
    check(fitting.system(moee.series(a, model.at(lot="a"))).predict(3, "hazard"), "itself", 2)
    apart = reliability.stress_strength(FIT, fitting.fit(Y, "exp"))
    assert_allclose(reliability.stress_strength(a, b), apart, rtol=1e-4)
    assert "same data" in str(fitting.system(moee.series(FIT, fitting.fit(X, "exp"))).predict(3))


@pytest.mark.parametrize("function", [lambda p: np.nan, lambda p: 1 / 0, lambda p: np.log(p["rate"] - 0.09)])
@each_doubt
def test_a_function_that_fails_is_shown_its_parameters(function, doubt):
    with pytest.raises(ValueError, match="rate ?= ?0"):
        made("Fit", doubt).derive(function, **{"method": "profile"} if doubt == "itself" else {})


def test_repairs_with_terms_are_a_poisson_regression():
    """R: glm(infections ~ treatment + age + offset(log(days)), poisson), and its sandwich by patient."""
    given = {"id": "patient", "event": "infected", "data": (data := datasets.load("infections"))}
    process = repairable.fit("stop ~ treatment + age", "exp", **given)
    assert_allclose(process.coef["hazard"], [1.0736935, -0.02924399], 1e-6)
    assert (process.n, process.bic) == (128, pytest.approx(3 * np.log(76) - 2 * process.loglik))

    each = data.groupby("patient").agg({"infected": "sum", "stop": "max", "treatment": "first", "age": "first"})
    design = np.c_[np.ones(128), each.treatment == "placebo", each.age]
    expected = each.stop.to_numpy() * np.exp(design @ process.coef)
    assert_allclose(process.vcov, bread := np.linalg.inv(design.T * expected @ design), rtol=1e-4)
    scores = design * (each.infected.to_numpy() - expected)[:, None] @ bread
    robust = repairable.fit("stop ~ treatment + age + cluster(patient)", "exp", **given)
    assert_allclose(robust.se, np.linalg.norm(scores, axis=0), rtol=1e-4)
    assert process.forecast(100, reps=99)["estimate"].item() == pytest.approx(100 * (expected / each.stop).sum())
    with pytest.raises(ValueError, match="start changes within system 1"):
        repairable.fit("stop ~ start", **given)


def test_the_order_of_the_repairs_does_not_make_them_other_data():
    data = datasets.load("infections")
    plain, full, shuffled = (
        repairable.fit(x, "exp", id="patient", event="infected", data=rows)
        for x, rows in (("stop", data), ("stop ~ age", data), ("stop ~ age", data.sample(frac=1, random_state=1)))
    )
    assert fitting.lr_test(plain, shuffled)["statistic"] == pytest.approx(2 * (full.loglik - plain.loglik))


@pytest.mark.parametrize("method", ["wald", "profile"])
def test_a_function_that_is_flat_has_limits_only_if_that_is_an_end_of_its_range(method):
    for function in (lambda p: max(p["rate"], 0.12), lambda p: max(p["rate"], 0.08), lambda p: float(p["rate"] > 0.1)):
        with pytest.raises(ValueError, match="the function is flat"):
            FIT.derive(function, method=method)
    clipped = FIT.derive(lambda p: max(p["rate"], 0.08), within=(0.08, np.inf), method="profile")
    assert clipped["lower"].item() == pytest.approx(0.08)
    assert deviance(clipped["upper"].item()) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-3)


def test_nothing_fitted_gives_a_function_no_limits_and_no_repairs_give_a_curve():
    known = fitting.system(moee.series(moee.distribution("exp", 1), moee.distribution("exp", 2)))
    assert_allclose(known.derive(lambda law: law.median()), [[np.log(2) / 3, np.nan, np.nan]])
    process = repairable.fit("stop ~ treatment + age", id="patient", event="infected", data=datasets.load("infections"))
    data, _ = plots.mcf(process, newdata={"treatment": "placebo", "age": 10}).lines
    assert not data.get_ydata().any()


def test_a_stress_and_a_strength_from_the_same_data_say_so():
    with pytest.warns(fitting.FitWarning, match="same data"):
        reliability.stress_strength(FIT, pickle.loads(pickle.dumps(FIT)))


def test_mistakes_with_terms_name_their_cause():
    model = KINDS["Regression"].result
    with pytest.raises(ValueError, match="one row at a time"):
        fitting.system(moee.series(model.at(lot=["a", "b"]), FIT))
    with pytest.raises(ValueError, match=r"keys that it gets are: \('rate', 'Intercept'\)"):
        model.derive(lambda p: p["lot"])


def test_wald_limits_beside_a_clipped_end_point_to_the_profile():
    with pytest.warns(fitting.FitWarning, match="near an end of the range"):
        FIT.derive(lambda p: max(p["rate"] - 0.99 * RATE, 0), within=(0, np.inf))
