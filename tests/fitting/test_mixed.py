"""Fits of cured shares, mixtures and systems, against SciPy's densities and optimiser."""

import numpy as np
import pandas as pd
import peers
import pytest
from common import BEARINGS, quietly, with_status
from numpy.testing import assert_allclose
from scipy import special, stats

import moee
from moee import cure, datasets, fitting, mixture, series
from moee.fitting import FitWarning, fit

LEVELLING = {"x": [1, 2, 3, 5, 8, 12, 20, 35, *[60] * 6], "event": [1] * 8 + [0] * 6}
GLASS, TWO_WEIBULLS = datasets.load("glass")["strength"].to_numpy(), mixture("weibull", "weibull")
weibull = peers.LAWS["weibull"]


class Mixed:
    def __init__(self, odds, one, two):
        self.weight, self.one, self.two = odds / (1 + odds), one, two

    def logpdf(self, x):
        return np.log(self.weight * self.one.pdf(x) + (1 - self.weight) * self.two.pdf(x))

    def sf(self, x):
        return self.weight * self.one.sf(x) + (1 - self.weight) * self.two.sf(x)


def test_a_curve_that_levels_off():
    falling, with_cure = fit(family="gompertz", **LEVELLING), fit(family=cure("weibull"), **LEVELLING)
    assert_allclose([*falling.params, falling.loglik], [-0.070900, 0.061085, -36.461], rtol=2e-5)
    assert_allclose(with_cure.params, [0.4254, 0.9687, 10.918], rtol=1e-4)
    share, error = with_cure.params["cured"], with_cure.se["cured"]
    want = special.expit(special.logit(share) + np.array([-1, 1]) * stats.norm.ppf(0.975) * error / share / (1 - share))
    assert_allclose(with_cure.confint().loc["cured"], want)
    # Over half may never fail, so the median has no upper limit.
    assert with_cure.predict(0.5, "quantile", side="upper", method="profile")["upper"].item() == np.inf


def test_stacy_points_past_its_limit():
    x = [4, 5, 9, 23.8, 24, 35, 36, 54, 62, 64, 64, 84, 143, 153, 230, 1070, 2080]
    with_status("boundary", "'gengamma' goes on past", x, "stacy")
    result = fit(x, "gengamma")
    assert_allclose([result.loglik, result.params["lam"]], [-101.498, -0.443], atol=1e-3)
    with pytest.raises(ValueError, match="Its name here is 'norm'"):
        fit(x, "normal")


def test_a_mixture_is_at_a_maximum_with_its_parts_in_order():
    def loglik(k1, s1, k2, s2, odds):
        return Mixed(odds, weibull(k1, s1), weibull(k2, s2)).logpdf(GLASS).sum()

    result = fit(GLASS, TWO_WEIBULLS, start={"shape1": 14, "scale1": 1.67, "shape2": 3.7, "scale2": 1.5, "weight": 0.5})
    *parts, weight = result.params
    at = np.r_[parts, weight / (1 - weight)]
    assert result.status == "converged" and result.loglik == pytest.approx(loglik(*at), abs=1e-9)
    assert result.loglik == pytest.approx(-9.13418, abs=1e-5)
    assert weibull(*parts[:2]).median() < weibull(*parts[2:]).median()
    assert (result.se > 0).all() and result.se["shape1"] < 1 < result.se["shape2"]
    other = fit(1e6 * GLASS[::-1], TWO_WEIBULLS)
    assert_allclose(other.params, result.params * [1, 1e6, 1, 1e6, 1], rtol=1e-5)
    with pytest.warns(FitWarning, match="at the edge"):
        assert fitting.lr_test(fit(GLASS, "weibull"), result)["df"] == 3
    resampled = fitting.bootstrap(result, 10, rng=1).estimates
    assert (
        moee.qweibull(0.5, resampled.shape1, resampled.scale1) < moee.qweibull(0.5, resampled.shape2, resampled.scale2)
    ).all()


@pytest.mark.parametrize("cluster", [[9.0] * 4, [9, 9.001, 9.002]])
def test_a_few_close_failures_are_no_population(cluster):
    x = np.r_[stats.lognorm.ppf((np.arange(40) + 0.5) / 40, 1, scale=5), cluster]
    result = quietly(x, mixture("lnorm", "lnorm"))
    assert result.status in ("converged", "boundary") and result.params[["sdlog1", "sdlog2"]].min() > 0.1


def test_six_failures_of_fourteen_are_one():
    result = fit([3, 7, 12, 18, 25, 33, 41, 52, 80, 84, 87, 90, 93, 97], TWO_WEIBULLS)
    assert_allclose([*result.params, result.loglik], [1.388, 27.10, 17.72, 91.20, 0.580, -61.153], rtol=5e-4)


def test_a_narrow_part_with_a_decisive_gain_is_one():
    x = np.r_[weibull(1.4, 27).ppf((np.arange(43) + 0.5) / 43), np.linspace(88, 92, 7)]
    result = fit(x, TWO_WEIBULLS)
    assert result.params["scale2"] == pytest.approx(90.6, abs=0.5) and "a few close failures" in repr(result)


def test_a_maximum_that_is_set_aside_is_named_and_can_be_had():
    x = moee.rweibull(40, 2, 10, rng=5)
    result = with_status("boundary", "higher loglik -120.730 was set aside", x, TWO_WEIBULLS)
    chosen = fit(x, TWO_WEIBULLS, start=eval(result.message.partition("start=")[2]))

    def loglik(k1, s1, k2, s2, odds):
        return Mixed(odds, weibull(k1, s1), weibull(k2, s2)).logpdf(x).sum()

    assert chosen.loglik == pytest.approx(peers.maximum(loglik, np.array([8.5, 4.2, 1.8, 11, 0.12]))[1], abs=1e-6)
    assert "rests on only a few close failures" in repr(chosen)
    lower, upper = chosen.predict(5, method="profile").iloc[0, 1:]
    assert_allclose([lower, upper], chosen.predict(5).iloc[0, 1:], atol=0.03)
    assert fitting.bootstrap(chosen, 20, rng=1).counts["converged"] > 16  # the refits are not set aside either


def test_many_close_failures_are_one():
    x = np.r_[stats.lognorm.ppf((np.arange(60) + 0.5) / 60, 1, scale=5), np.linspace(8.9, 9.1, 15)]
    assert fit(x, mixture("lnorm", "lnorm")).params["sdlog2"] < 0.01


@pytest.mark.parametrize(
    ("family", "simpler"),
    [
        (mixture("exp", "exp"), "exp"),
        (series("exp", "exp", "exp"), "exp"),
        (series("exp", "weibull"), "weibull"),
        (cure("weibull"), "weibull"),
    ],
)
def test_one_population_is_enough(family, simpler):
    result, plain = with_status("boundary", f"'{simpler}'", BEARINGS, family), fit(BEARINGS, simpler)
    assert result.loglik == pytest.approx(plain.loglik, abs=1e-4)
    assert_allclose(result.se.dropna(), plain.se, rtol=1e-2)
    assert_allclose(result.predict([30, 90]), plain.predict([30, 90]), atol=2e-3)


def test_a_spike_on_exact_zeros_is_left_aside():
    assert quietly([0, 0, *BEARINGS], mixture("exp", "exp")).loglik == pytest.approx(
        fit([0, 0, *BEARINGS], "exp").loglik
    )


def test_two_failure_modes_with_survivors():
    rng = np.random.default_rng(4)
    life = np.minimum(300 * rng.weibull(0.6, 150), 100 * rng.weibull(5, 150))
    x, failed = np.minimum(life, 110), life < 110

    def loglik(k1, s1, k2, s2):
        one, two = (x / s1) ** k1, (x / s2) ** k2
        return failed @ np.log((k1 * one + k2 * two) / x) - (one + two).sum()

    place, value = peers.maximum(loglik, np.array([5, 100, 0.6, 300]))
    result = fit(x, series("weibull", "weibull"), event=failed)
    assert result.loglik == pytest.approx(value, abs=1e-6)
    assert_allclose(result.params, place, rtol=1e-4)


def test_a_cured_share_takes_covariates():
    # Long after the last failure, each group's share is its survivors' share, and the rate is that of the failures.
    frame = pd.DataFrame({"t": [1, 2, 3, 900, 2, 4, 900], "n": [1, 1, 1, 2, 1, 1, 6], "g": [0, 0, 0, 0, 1, 1, 1]})
    given = {"data": frame.assign(failed=frame.t < 900), "event": "failed", "weights": "n"}
    model = fitting.regress("t ~ g", cure("exp"), on="cured", **given)
    assert_allclose(model.coef, [np.log(2 / 3), np.log(3 / (2 / 3)), np.log(5 / 12)], atol=1e-6)
    assert_allclose(model.se["cured"], np.sqrt([1 / 2 + 1 / 3, 1 / 2 + 1 / 3 + 1 / 6 + 1 / 2]), rtol=1e-4)
    both = fitting.regress("t ~ g", cure("exp"), ancillary={"cured": "g"}, **given)
    assert both.coef["time", "g"] == pytest.approx(np.log(3 / 2), abs=1e-6)
    assert (both.residuals()["upper"][frame.t == 900] == np.inf).all()


def test_resamples_of_a_defective_law_have_finite_times():
    result = fit([0.1, 0.2, 0.3, 0.5, 0.6, 1, 2, 4, 30], "gompertz")
    assert result.params["alpha"] < 0 and fitting.bootstrap(result, 50, "parametric", rng=1).counts["converged"] == 50


def test_a_parts_threshold_must_be_held():
    with pytest.raises(ValueError, match="loc2 moves an end.*fixed="):
        fit(BEARINGS, series("exp", "weibull3"))
    assert np.isfinite(quietly(BEARINGS, series("exp", "weibull3"), fixed={"loc2": 25}).loglik)


def test_a_few_failures_far_from_the_rest_are_a_population():
    near, far = stats.norm.ppf((np.arange(40) + 0.5) / 40, 9, 4), np.linspace(60, 62, 4)
    want = [near.mean(), near.std(), far.mean(), far.std(), 40 / 44]
    assert_allclose(fit(np.r_[near, far], mixture("norm", "norm")).params, want, rtol=1e-6)


def test_no_cured_share_is_left_over_in_the_limit():
    result, plain = quietly(BEARINGS, cure("weibull")), fit(BEARINGS, "weibull")
    assert result.params["cured"] == 0 and result.distribution.mean() == pytest.approx(plain.distribution.mean())
    assert_allclose(result.predict(what="mean").iloc[0], [*plain.predict(what="mean").iloc[0, :2], np.inf], rtol=0.01)
    # With no survivors the likelihood is that of the Weibull times (1 − cured)^n.
    want = -np.expm1(-stats.chi2.ppf(0.95, 1) / 2 / len(BEARINGS))
    assert_allclose(result.confint(method="profile").loc["cured"], [0, want], rtol=1e-4)


def test_a_study_needs_like_parts_in_order():
    with pytest.raises(ValueError, match="order of their medians"):
        fitting.simulate(mixture("exp", "exp"), {"rate1": 1, "rate2": 9, "weight": 0.5}, 50, 2)


def test_a_system_of_many_bound_parts():
    scales = np.arange(100.0, 300)
    parts = [moee.distribution("weibull", 2, scale) for scale in scales]
    assert series(*parts).q(0.1) == pytest.approx(np.sqrt(-np.log(0.9) / (scales**-2).sum()), rel=1e-11)
    assert moee.parallel(*parts).p(500) == pytest.approx(weibull(2, scales).cdf(500).prod(), rel=1e-11)
    assert fit(BEARINGS / 100, series(*parts[:12], "exp")).params.item() == pytest.approx(100 / BEARINGS.mean(), 1e-2)


def test_limits_on_free_parts_and_nesting():
    many = series(*"weibull lnorm gamma exp llogis frechet lomax moee lbe gen_exp burrx".split())
    nested = moee.family("exp")
    for _ in range(10):
        nested = cure(moee.marshall_olkin(nested))
    for family in (many, nested):
        assert 0 < family.p(1, *[0.5] * len(family.parameters)) < 1
        with pytest.raises(ValueError, match="a fit takes at most 8"):
            fit(BEARINGS, family)
    with pytest.raises(ValueError, match="80 free parameters.*at most 60"):
        series(*["weibull"] * 40)
    chain = part = moee.distribution("exp", 1)
    for _ in range(40):
        chain = series(chain, part)
    assert chain.q(0.5) == pytest.approx(np.log(2) / 41)
    with pytest.raises(ValueError, match="at most 40 deep"):
        series(chain, part)


@pytest.mark.parametrize("family", [cure("moee"), moee.order_statistic(2, 3, "moee"), mixture("moee", "exp")])
def test_the_tilt_of_a_part_is_not_proportional_odds(family):
    call = {"formula": "Surv(days, died) ~ karnofsky", "data": datasets.load("veterans"), "on": "tilt"}
    with pytest.warns(FitWarning) as caught:
        fitting.regress(family=family, **call)
    assert "not proportional odds" in str(caught[0].message) and "marshall_olkin" in str(caught[0].message)


def test_the_tilt_of_the_whole_is():
    data = datasets.load("melanoma").assign(died=lambda frame: frame.outcome == "melanoma")
    model = fitting.regress("Surv(days, died) ~ ulcer", moee.marshall_olkin(cure("exp")), data=data, on="tilt")
    survival = model.predict([100, 3000], newdata={"ulcer": [0, 1]})["estimate"].unstack()
    assert_allclose(np.exp(special.logit(survival).diff().iloc[1]), model.summary().loc[("alpha", "ulcer"), "ratio"])


def test_what_is_set_aside_is_weighted_as_the_data_are():
    x = moee.rweibull(40, 2, 10, rng=5)
    with_status("boundary", "higher loglik -30.18", x, TWO_WEIBULLS, weights=np.full(40, 0.25))
