"""The rest of survreg's terms, and terms on the hazard. Figures are from R's survival 3.5."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import moee
from moee import datasets
from moee.fitting import FitWarning, bootstrap, compare, fit, lr_test, regress

VETERANS, MOTORS = datasets.load("veterans"), datasets.load("motorettes")


def veterans(terms, family="weibull", **options):
    return regress(f"Surv(days, died) ~ {terms}", family, **{"data": VETERANS} | options)


def motors(terms, family="weibull", **options):
    return regress(f"Surv(hours, failed) ~ {terms}", family, data=MOTORS, **options)


CLUSTERED = veterans("karnofsky + cluster(cell)")


def test_cluster():
    assert_allclose(CLUSTERED.se, [0.0850147385, 0.0610613930, 0.0036753912], rtol=1e-5)
    estimate, _, upper = np.log(
        CLUSTERED.predict(0.1, "quantile", newdata={"karnofsky": 60}, side="upper").iloc[0] + 1e-300
    )
    assert_allclose([estimate, (upper - estimate) / stats.norm.ppf(0.95)], [2.442897418, 0.2593961063], rtol=1e-5)
    assert "sandwich errors from 4 clusters, and with so few" in repr(CLUSTERED)
    named = VETERANS.rename(columns={"cell": "cluster"})
    assert veterans("cluster(cluster) + karnofsky", data=named).se.equals(CLUSTERED.se)


@pytest.mark.parametrize(
    "ask",
    [
        lambda: CLUSTERED.confint(method="profile"),
        lambda: CLUSTERED.predict(50, newdata={"karnofsky": 60}, method="calibrated", reps=39),
        lambda: lr_test(veterans("1"), CLUSTERED),
        lambda: CLUSTERED.forecast(50, reps=39),
        lambda: bootstrap(CLUSTERED, 3, "parametric"),
    ],
)
def test_what_rests_on_the_likelihood_warns_of_clusters(ask):
    with pytest.warns(FitWarning, match="ignore the clusters"):
        ask()


def test_a_bootstrap_draws_whole_clusters():
    model = regress("t ~ cluster(g)", "exp", data={"t": [1, 3, 10, 30], "g": [1, 1, 2, 2]})
    assert_allclose(np.unique(np.exp(-bootstrap(model, 50, rng=1).estimates).round(4)), [2, 11, 20])


def test_strata():
    model = veterans("karnofsky + strata(cell)")
    shapes = model.coef["shape"].to_numpy()
    assert_allclose(np.exp(-shapes[0] - np.r_[0, shapes[1:]]), [0.78287094, 0.75782703, 1.07280400, 1.27463888], 1e-5)
    assert_allclose([model.coef["time", "karnofsky"], model.loglik], [0.03399265404, -720.6462857], rtol=1e-6)
    assert veterans("karnofsky + strata(cell, prior)", "norm").loglik == pytest.approx(-780.700915581)


def test_offset():
    model = motors("offset(-0.05 * celsius)")
    assert_allclose([-model.coef.iloc[0], model.coef.iloc[1]], [np.log(0.3805771333), 17.2585696277], rtol=1e-5)
    assert model.at(celsius=130).params["scale"] == pytest.approx(np.exp(17.2585696277 - 6.5), rel=1e-5)
    known = motors("offset(0.8 * arrhenius(celsius))")
    assert_allclose([np.exp(known.coef.iloc[0]), known.loglik], [3.08878, -146.45943], rtol=2e-6)
    assert lr_test(known, motors("arrhenius(celsius)"))["df"] == 1
    for small, large in ((known, motors("celsius")), (motors("1"), motors("offset(celsius / 9) + sqrt(celsius)"))):
        with pytest.raises(ValueError, match="not nested"):
            lr_test(small, large)


def test_all_at_once():
    terms = "karnofsky + offset(age / 100) + sqrt(age) + ifelse(prior > 0, 1, 0) + cluster(age)"
    model = veterans(terms, "lnorm", weights=1 + VETERANS.age % 2)
    assert_allclose(model.coef.drop("sdlog"), [0.6275078593, 0.04005627338, 0.07931663323, -0.05814427762], rtol=1e-5)
    # From survreg on repeated rows, since its sandwich leaves out the weights.
    assert_allclose(model.se, [1.72741536, 0.078820221, 0.004705958, 0.198475699, 0.236141497], rtol=1e-4)


def test_kelvin():
    assert_allclose(motors("arrhenius(celsius + 273.15, unit='K')").coef, motors("arrhenius(celsius)").coef)


def test_terms_on_the_hazard():
    model = veterans("karnofsky", on="hazard")
    assert_allclose([model.coef["hazard", "karnofsky"], model.loglik], [-0.03421644465, -726.03607], rtol=1e-6)
    assert "fixed" not in repr(model) and model.family is moee.family("weibull") and model.n_params == 3
    life = pickle.loads(pickle.dumps(model.at(karnofsky=60)))
    assert life.ppf(0.1) == pytest.approx(np.exp(2.442897418), rel=1e-5)
    assert life.mean() == pytest.approx(veterans("karnofsky").at(karnofsky=60).mean(), rel=1e-5)
    assert lr_test(model, veterans("karnofsky", "moweibull", on="hazard"))["df"] == 1
    assert lr_test(fit("days", "weibull", event="died", data=VETERANS), model)["df"] == 1
    assert compare(model.formula, "weibull", data=VETERANS, on="hazard")["loglik"].item() == model.loglik


def test_the_hazard_of_terms_that_lie_far_from_0():
    """Under the Weibull it is the model on time, and the tilted Weibull can do no worse."""
    on_time = motors("arrhenius(celsius)")
    assert motors("arrhenius(celsius)", on="hazard").loglik == pytest.approx(on_time.loglik)
    with pytest.warns(FitWarning, match=r"center\(\)"):
        assert veterans("I(karnofsky + 2000)", "moweibull", on="hazard").loglik > -726.037


def test_a_multiplied_hazard_moves_the_tail():
    life = veterans("center(karnofsky)", "llogis", on="hazard")
    frail, sound = (life.at(karnofsky=each) for each in (10, 200))
    assert np.isfinite(frail.mean()) and sound.params["shape"] * sound.params["hazard"] < 1 and sound.mean() == np.inf


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: veterans("lg(age)"), "unknown function 'lg'. Did you mean 'log'.*arrhenius.*cluster.*sqrt"),
        (lambda: veterans("as.factor(prior)"), "Did you mean 'factor'"),
        (lambda: veterans("ifelse(age > 60 & prior == 1, 1, 0)"), "each comparison in brackets"),
        (lambda: fit("Surv(days, died)", "exp", data=VETERANS), "give moee.Surv"),
        (lambda: veterans("age:strata(cell)"), r"strata\(\) must stand alone"),
        (lambda: veterans("age", ancillary={"shape": "cluster(cell)"}), "added to the main formula"),
        (lambda: veterans("age + cluster(cell) + cluster(prior)"), "one column for cluster"),
        (lambda: veterans("age + cluster(age > 0)"), "only one cluster"),
        (lambda: veterans("age + strata(cell)", "exp"), "exp has none"),
        (lambda: veterans("age + strata(cell)", "stacy"), "several: shape, k"),
        (lambda: veterans("age + offset()"), "needs a column"),
        (lambda: veterans("age + offset(C(cell))"), "must be a number"),
        (lambda: motors("arrhenius(celsius, unit='F')"), "unknown unit 'F'"),
        (lambda: fit("days ~ age", "weibull", data=VETERANS), "is the formula.*regress"),
    ],
)
def test_errors(ask, words):
    with pytest.raises(ValueError, match=words):
        ask()


@pytest.mark.parametrize("results", ["'old', 'young'", "TRUE, FALSE"])
def test_ifelse_gives_levels_too(results):
    model, plain = veterans(f"ifelse(age > 60, {results})"), veterans("I(age > 60)")
    for age in (50, 70):
        assert model.at(age=age).median() == pytest.approx(plain.at(age=age).median(), rel=1e-5)


def test_hints_refuse_nothing_that_has_a_meaning():
    assert fit("Surv(h)", "exp", data={"Surv(h)": [1, 2, 3]}).params["rate"] == pytest.approx(0.5)
    assert motors("arrhenius(celsius=celsius)").loglik == motors("arrhenius(celsius)").loglik
    assert veterans("I((age > 0) == ((prior > 0) | (age < 0)))").loglik == pytest.approx(veterans("prior").loglik)
