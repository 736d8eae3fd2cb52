"""Maximum likelihood on complete samples, and the four statuses."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import peers
import pytest
from common import BEARINGS, quietly, with_status
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import moee
from moee import datasets
from moee.fitting import FitWarning, compare, fit, gof

# Mathew and Chesneau (2020), Tables 8 to 16: −log L and AIC, CAIC, BIC, HQIC, AD, CvM, KS and its p-value for MOLBM,
# then −log L for its rivals. Their two fits that are not maxima give way to the limits.
RIVALS = ["molbe", "moel", "burrx", "weibull", "lbm"]
PUBLISHED = {
    "components": (
        "86.2493 176.4986 177.0700 178.8547 177.1237 .2184 .0278 .0991 .9538",
        "88.8814 89.0309 88.0440 88.8909 88.9802",
    ),
    "alumina": (
        "167.6899 339.3799 339.4832 344.9381 341.6368 .2935 .0424 .0482 .9445",
        "170.0202 170.1588 176.9805 168.7069 189.1835",
    ),
    "taxes": (
        "190.5571 385.1141 385.3285 389.2692 386.7362 .9461 .1326 .0994 .6044",
        "196.8304 198.1121 197.6964 197.2905 209.4001",
    ),
    "glass": (
        "12.6613 29.3226 29.5226 33.6089 31.0084 .7307 .1023 .1052 .4873",
        "15.5968 15.8503 23.9287 15.2068 31.9066",
    ),
    "guinea_pigs": (
        "340.3010 684.6020 684.8020 688.8883 686.2878 2.6973 .2383 .1213 .3117",
        "345.5179 345.9828 352.9955 349.7034 383.9953",
    ),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_mathew_and_chesneau(name):
    want = np.array(" ".join(PUBLISHED[name]).split(), float)
    table = compare(datasets.load(name), ["molbm", *RIVALS])
    assert table.index[0] == "molbm" and table["weight"].sum() == pytest.approx(1)
    assert_allclose(-table.loc[["molbm", *RIVALS], "loglik"], want[[0, 9, 10, 11, 12, 13]], atol=1e-3)
    assert_allclose(table[["aic", "aicc", "bic", "hqic"]].iloc[0], want[1:5], atol=2e-3)
    assert_allclose(table[["ad", "cvm", "ks"]].iloc[0], want[5:8], atol=1e-3)
    assert table["ks_p"].iloc[0] == pytest.approx(want[8], abs=2e-3)


def test_chen_and_balakrishnans_statistics():
    row = gof(fit(datasets.load("taxes"), "molbm")).iloc[0]
    assert_allclose(row[["a_star", "w_star", "ks_p"]].astype(float), [0.6093, 0.1073, 0.6042], atol=1e-4)


def test_garcias_bearings():
    assert fit(BEARINGS, "weibull3").params.tolist() == pytest.approx([1.59, 63.8723, 14.8783], abs=5e-3)
    assert [fit(BEARINGS, name).loglik for name in ("weibull3", "stacy")] == pytest.approx([-112.85, -112.97], abs=5e-3)
    gmoe = with_status("boundary", "constraint", BEARINGS, "gmoe")
    assert gmoe.params.tolist() == pytest.approx([0.0359, 0.0412, 7.8156], abs=1e-4) and gmoe.se.isna().all()


def test_closed_forms():
    logs, result = np.log(BEARINGS), fit(BEARINGS, "lnorm")
    assert_allclose(result.params, [logs.mean(), logs.std(ddof=0)], rtol=1e-7)
    assert_allclose(result.vcov, np.diag(logs.var(ddof=0) / np.array([23, 46])), rtol=1e-4, atol=1e-7)
    rate = fit(BEARINGS, "exp").summary(0.9).iloc[0]
    assert_allclose(
        rate * BEARINGS.mean(), [1, 23**-0.5, *np.exp(stats.norm.ppf([0.05, 0.95]) / np.sqrt(23))], rtol=1e-4
    )


@pytest.mark.parametrize("name", moee.catalog().index)
def test_every_family_reaches_at_least_the_truth(name):
    family = moee.family(name)
    params = [0.5 if key == family.tilt else 2.2 for key in family.parameters]
    x = family.r(300, *params, rng=7)
    result = quietly(x, name)
    assert result.status in ("converged", "boundary")
    assert result.loglik == pytest.approx(result.distribution.logpdf(x).sum(), abs=1e-6)
    assert 0 <= result.loglik - family.d(x, *params, log=True).sum() < 9


@given(
    st.sampled_from(["moee", "gmoe", "molbm", "moweibull", "gamma", "lnorm", "weibull3", "gumbel", "lfr"]),
    st.integers(-9, 12),
)
def test_unit_and_order_do_not_matter(name, power):
    one, other = quietly(BEARINGS, name), quietly(BEARINGS[::-1] * 10.0**power, name)
    assert other.status == one.status
    assert other.loglik + 23 * power * np.log(10) == pytest.approx(one.loglik, abs=1e-6)
    assert other.distribution.ppf(0.1) == pytest.approx(one.distribution.ppf(0.1) * 10.0**power, rel=1e-5, abs=0)


def test_a_limit_beats_a_lower_local_maximum():
    x = datasets.load("guinea_pigs")["days"]
    result = with_status(
        "boundary", "alpha -> 0 and beta -> inf.*log-logistic", x, "molbe", start={"alpha": 0.55, "beta": 70}
    )
    assert result.loglik == pytest.approx(stats.fisk.logpdf(x, *stats.fisk.fit(x, fc=2, floc=0)).sum(), abs=1e-5)
    assert result.se.isna().all()


def test_a_standard_error_that_survives_the_limit_is_kept():
    x = datasets.load("danish")["loss"]
    result, limit = with_status("boundary", "log-logistic", x, "moweibull"), fit(x, "llogis")
    assert result.loglik == pytest.approx(limit.loglik, abs=1e-4)
    assert result.se.tolist() == pytest.approx([np.nan, limit.se["shape"], np.nan], rel=1e-3, nan_ok=True)


def test_moving_supports():
    pareto = with_status("boundary", "smallest observation", BEARINGS, "exp_pareto", fixed={"gamma": 1})
    assert_allclose(pareto.params, [1, 1 / np.log(BEARINGS / 17.88).mean(), 17.88], rtol=1e-6)
    power = with_status("boundary", "largest observation", BEARINGS, "power")
    assert_allclose(power.params, [-1 / np.log(BEARINGS / 173.4).mean(), 1 / 173.4], rtol=1e-6)
    spiked = with_status("unbounded", "smallest observation", 5 + moee.rweibull(60, 0.6, rng=1), "weibull3")
    assert np.isnan([spiked.loglik, spiked.aic, *spiked.params]).all()


def test_a_pole_at_the_fixed_end_is_no_unbounded_path():
    x = moee.rpower(40, 0.2, 1, rng=1)
    result = with_status("boundary", "largest observation", x, "power")
    assert_allclose(result.params, [-1 / np.log(x / x.max()).mean(), 1 / x.max()], rtol=1e-6)


def test_a_light_tail_still_gets_a_start_on_very_skewed_data():
    x = moee.rlnorm(100, 0, 6, rng=1)
    result = with_status("boundary", "exponential", x, "lfr")
    assert result.loglik == pytest.approx(stats.expon.logpdf(x, scale=x.mean()).sum(), abs=1e-3)


def test_the_higher_of_two_peaks_without_a_tilt():
    x = np.r_[moee.rgamma(50, 20, rng=1), 1e-9]

    def loglik(alpha, lam):
        log_odds = alpha * np.log(np.expm1(lam * x**2 / 2))
        return np.sum(stats.logistic.logpdf(log_odds) + np.log(alpha * lam * x / -np.expm1(-lam * x**2 / 2)))

    peaks = [peers.maximum(loglik, np.array(start))[1] for start in ([1, 0.004], [0.05, 0.1])]
    assert fit(x, "logis_rayleigh").loglik == pytest.approx(max(peaks), abs=1e-6)


def test_a_limit_in_a_small_unit():
    with_status("boundary", "k -> 0", BEARINGS * 1e-9, "mostacy")


def test_a_limit_beyond_floating_point_says_so():
    x = datasets.load("guinea_pigs")
    assert with_status("boundary", "lognormal.*fall short", x, "stacy").loglik == pytest.approx(-338.9045, abs=0.1)
    with_status("failed", "still improving at alpha", 1000 + moee.rexp(50, rng=1) / 10, "moee")


def test_gmoes_unbounded_path():
    x = moee.rpower(60, 1, 1, rng=5)  # uniform, so the hazard is steepest at the last value
    with_status("unbounded", "step at the last failure", x, "gmoe")
    # Along the unbounded path the hazard at the last value is half of lam2 and 1.5, while before it stays near 1.5.
    for lam2 in (60.0, 600.0):
        params = lam2 + 1.5, lam2, np.exp(lam2 * x.max())
        assert moee.hgmoe(x.max(), *params) == pytest.approx(1.5 + lam2 / 2, rel=1e-9)


def test_zeros():
    x = np.r_[np.zeros(5), moee.rmoee(100, 0.5, 1, rng=1)]
    peers.assert_is_maximum(fit(x, "moee"), [0.5, 1], x)
    assert fit(x, "weibull", fixed={"shape": 1}).params["scale"] == pytest.approx(x.mean())
    for name in ("gmoe", "lomax", "molomax"):
        with_status("unbounded", "zeros \\(5 of 105", x, name)
    with_status("unbounded", "zeros", [0, 0, 0, 0, 1, 2], "moee")


def test_parameters_that_cannot_be_told_apart():
    result = with_status("boundary", "cannot tell", BEARINGS, moee.marshall_olkin("moee"))
    assert result.loglik == pytest.approx(fit(BEARINGS).loglik, abs=1e-6) and result.se.isna().all()


def test_fixed_and_start():
    held = fit(BEARINGS, "moee", fixed={"alpha": 1})
    assert_allclose(held.params, [1, 1 / BEARINGS.mean()])
    assert held.n_params == 1 and np.isnan(held.se["alpha"]) and held.aic == 2 - 2 * held.loglik
    assert fit(BEARINGS, "exp", fixed={"rate": 0.01}).loglik == pytest.approx(
        stats.expon.logpdf(BEARINGS, scale=100).sum()
    )
    for start in ({"alpha": 1e30}, {"alpha": 1e-9, "lam": 1e9}):
        assert_allclose(fit(BEARINGS, start=start).params, fit(BEARINGS).params, rtol=1e-6)
    on_edge = with_status("boundary", "constraint", BEARINGS, "gmoe", fixed={"lam1": 0.03, "lam2": 0.05})
    assert on_edge.params["delta"] == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("x", "family", "words"),
    [
        ([1, np.nan, 3], "moee", "missing.*position 1"),
        (pd.Series([1, 2, None], dtype="Int64"), "moee", "missing.*position 2"),
        (np.ma.array([1, 2, 3], mask=[0, 1, 0]), "moee", "missing.*position 1"),
        ([1, 2, np.inf], "moee", "infinite.*position 2"),
        ([1, -2, 3], "moee", "negative.*position 1: -2"),
        ([], "moee", "empty"),
        ([4, 4, 4], "moee", "too few distinct values"),
        (["1", "2.5", "1,5"], "moee", "text '1,5' at position 2"),
        ([0.2, 1.5, 0.4], "kumar", "outside the family's support at position 1"),
        ([1, 0, 2], "weibull", "zero at position 1"),
        (pd.to_timedelta([1, 2, 3], unit="h"), "moee", "timedeltas.*total_seconds"),
        (datasets.load("fans"), "moee", "one column.*hours"),
        ([1, 2, 3], "moe", "Did you mean"),
    ],
)
def test_bad_samples(x, family, words):
    with pytest.raises(ValueError, match=words):
        fit(x, family)


def test_bad_options():
    for options, words in (
        ({"fixed": {"lambda": 1}}, "Did you mean 'lam'"),
        ({"start": {"alpha": -1}}, "alpha must be positive"),
        ({"method": "mlee"}, "Did you mean 'mle'"),
        ({"family": "weibull3", "fixed": {"loc": 20}}, "outside the family's support at position 0"),
    ):
        with pytest.raises(ValueError, match=words):
            fit(BEARINGS, **options)


def test_containers_agree():
    values = [3, 1, 4, 1, 5, 9, 2, 6]
    want = fit(np.array(values, float)).params
    for x in (
        values,
        np.int8(values),
        np.float32(values),
        pd.Series(values, dtype="Int64"),
        pd.DataFrame(values, dtype="Float32"),
    ):
        assert fit(x).params.equals(want)


def test_a_fit_is_immutable_readable_and_pickles():
    result = fit(BEARINGS)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.loglik = 0
    params = result.params
    params["alpha"] = 0
    assert result.params["alpha"] > 0 and pickle.loads(pickle.dumps(result)).summary().equals(result.summary())
    assert "std_error" in repr(result) and "converged" in repr(result) and "<table" in result._repr_html_()
    assert np.isnan(fit([1, 2, 4]).aicc)


def test_compare_keeps_going():
    table = compare([0, 1, 2, 3, 5, 8])
    assert len(table) == 12 and table["aic"].dropna().is_monotonic_increasing and table["delta_aic"].iloc[0] == 0
    assert table.loc[["exp", "gmoe", "weibull"], "status"].tolist() == ["converged", "unbounded", "failed"]
    assert "zero" in table.loc["weibull", "message"] and table.loc["exp", "params"] == pytest.approx({"rate": 6 / 19})
    with pytest.warns(FitWarning, match="no family could be fitted.*negative"):
        refused = compare([1, -2, 3])
    assert len(refused) == 12 and (refused["status"] == "failed").all() and refused["message"].str.contains("neg").all()


def test_different_families_get_different_labels():
    tilts = [moee.marshall_olkin(stats.gamma(2, scale=30)), moee.marshall_olkin(stats.gamma(9, scale=8))]
    want = {"marshall_olkin(scipy.stats.gamma(2, scale=30))", "marshall_olkin(scipy.stats.gamma(9, scale=8))"}
    assert set(compare(BEARINGS, tilts).index) == want == set(gof([fit(BEARINGS, tilt) for tilt in tilts]).index)
    assert compare(BEARINGS, tilts[:1]).index.tolist() == ["marshall_olkin(scipy.stats.gamma)"]
    assert compare(BEARINGS, [moee.marshall_olkin("exp"), moee.marshall_olkin("exp")]).index.is_unique


def test_a_start_for_a_fixed_parameter_is_not_dropped_in_silence():
    with pytest.warns(FitWarning, match="start of 3 is not used"):
        fit(BEARINGS, "weibull", fixed={"shape": 2}, start={"shape": 3})


def test_a_large_sample_is_finished_on_all_of_it():
    x = moee.rmoweibull(20_000, 4, 1.5, 3, rng=1)
    peers.assert_is_maximum(fit(x, "moweibull"), [4, 1.5, 3], x)


def test_akaike_weights_of_equally_large_models_go_by_their_likelihoods():
    peer = {"weibull": stats.weibull_min, "lnorm": stats.lognorm}
    likelihoods = np.array([law.pdf(BEARINGS, *law.fit(BEARINGS, floc=0)).prod() for law in peer.values()])
    assert_allclose(compare(BEARINGS, list(peer)).loc[list(peer), "weight"], likelihoods / likelihoods.sum(), rtol=1e-4)


def test_criteria_of_different_data_are_not_comparable():
    with pytest.warns(FitWarning, match="different data"):
        gof(fit(BEARINGS, "exp"), fit(BEARINGS[1:], "exp"))
    assert len(gof(fit(BEARINGS, "exp"), fit(BEARINGS[::-1], "norm"))) == 2
