"""SciPy's distributions as families and as priors, and SciPy's methods on ours."""

import pickle

import pytest
from common import BEARINGS, quietly
from numpy.testing import assert_allclose
from scipy import stats

import moee
from moee import fitting, properties, reliability

new_style = pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="needs SciPy 1.15")


def test_the_old_style_goes_wherever_a_family_does():
    assert_allclose(
        fitting.fit(BEARINGS, stats.weibull_min).summary(), fitting.fit(BEARINGS, "weibull").summary(), 1e-5
    )
    assert reliability.hazard(3, stats.weibull_min(2)) == pytest.approx(6)
    assert properties.mean(stats.gamma, 2, scale=3) == pytest.approx(6)
    assert fitting.compare(BEARINGS, stats.fisk).index.tolist() == ["scipy.stats.fisk"]
    assert pickle.loads(pickle.dumps(moee.family(stats.burr12))).parameters == ("c", "d", "scale")
    for wrong, error in ((stats.poisson, TypeError), (stats.norm([0, 1]), ValueError)):
        with pytest.raises(error, match="continuous|one number"):
            moee.family(wrong)


@new_style
def test_the_new_style():
    assert_allclose(fitting.fit(BEARINGS * 1e9, stats.Normal).params / 1e9, stats.norm.fit(BEARINGS), rtol=1e-6)
    assert_allclose(quietly(BEARINGS, stats.Uniform).params, [BEARINGS.min(), BEARINGS.max()], rtol=1e-6)
    gamma = fitting.fit(BEARINGS, stats.make_distribution(stats.gamma))
    assert_allclose(gamma.params, stats.gamma.fit(BEARINGS, floc=0)[::2], rtol=1e-5)
    assert moee.marshall_olkin(stats.exp(stats.Normal())).p(2, 3) == pytest.approx(moee.pmolnorm(2, 3, 0, 1))
    mixture = stats.Mixture([stats.Normal(mu=0, sigma=1), stats.Normal(mu=4, sigma=1)])
    assert properties.variance(mixture) == pytest.approx(5)


@pytest.mark.parametrize(
    "prior",
    [
        lambda: moee.distribution("gamma", 3, 400),
        pytest.param(lambda: stats.make_distribution(stats.gamma)(a=3) / 400, marks=new_style),
    ],
)
def test_priors(prior):
    want = stats.gamma(26, scale=1 / (400 + BEARINGS.sum()))
    draws = fitting.fit_bayes(BEARINGS, "exp", {"rate": prior()}, 1000, rng=1).draws["rate"]
    assert draws.mean() == pytest.approx(want.mean(), abs=0.15 * want.std())


def test_a_distribution_has_scipys_methods():
    ours, theirs = moee.distribution("weibull3", [2, 0.7], 3, 1), stats.weibull_min([2, 0.7], 1, 3)
    for method, *arguments in (["mean"], ["var"], ["std"], ["median"], ["entropy"], ["support"], ["moment", 3]):
        assert_allclose(getattr(ours, method)(*arguments), getattr(theirs, method)(*arguments), rtol=1e-9)
    assert_allclose(ours.interval(0.9), theirs.interval(0.9))
    with pytest.raises(ValueError, match="confidence"):
        ours.interval(90)
