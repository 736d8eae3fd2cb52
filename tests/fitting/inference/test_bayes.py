"""Posteriors against closed forms and numerical integration; their priors, their warnings and their studies."""

import pickle
import tracemalloc
import warnings
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import optimize, signal, special, stats

import moee
from moee import datasets, fitting, repairable
from moee.fitting import FitWarning, fit_bayes, simulate
from moee.fitting._inference.mixing import mixing

BEARINGS = datasets.load("bearings").to_numpy().ravel()
HOURS, FAILED = datasets.load("fans").to_numpy(float).T
FIELD = {"x": [30, 110, 340, 700, 1000], "event": [1, 1, 1, 1, 0], "weights": [1, 1, 1, 1, 49996]}
TEN = [3, 8, 11, 2, 7, 5, 14, 1, 9, 4]


def logs(low, high, size):
    """Midpoints, and the log of their cells' widths."""
    edges = np.geomspace(low, high, size + 1)
    return np.sqrt(edges[1:] * edges[:-1]), np.log(np.diff(edges))


def evenly(low, high, size):
    return low + (high - low) * (np.arange(size) + 0.5) / size, np.zeros(size)


def lognormal(median, sd):
    return stats.lognorm(sd, scale=median)


def weibull(x, failed, shape, scale):
    return failed * (np.log(shape / x) + shape * np.log(x / scale)) - (x / scale) ** shape


def tilted(x, failed, alpha, lam):
    below = np.log(-np.expm1(-lam * x) + alpha * np.exp(-lam * x))
    return np.log(alpha) - lam * x - below + failed * (np.log(lam) - below)


def two_normals(x, _, one, other, weight):
    return np.log(weight * stats.norm.pdf(x, one) + (1 - weight) * stats.norm.pdf(x, other))


def cured(x, failed, share, rate):
    return np.log((1 - share) * rate * np.exp(-rate * x) if failed else share + (1 - share) * np.exp(-rate * x))


def gmoe(x, _, lam1, lam2, delta):
    rest = 1 - (1 - delta) * np.exp(-lam2 * x)
    hazard = lam1 + lam2 * (1 - rest) / rest
    return np.where(delta * lam1 >= (delta - 1) * lam2, np.log(np.abs(hazard) * delta / rest) - lam1 * x, -np.inf)


class Hard(NamedTuple):
    family: Any
    log_likelihood: Any  # of one row
    grids: dict  # by parameter: its prior, and the values and log widths of its cells
    x: Any
    event: Any = 1
    weights: Any = 1
    fixed: Any = None


APART = np.r_[stats.norm.ppf((np.arange(12) + 0.5) / 12), 6 + stats.norm.ppf((np.arange(8) + 0.5) / 8)]
FANS = np.unique(np.c_[HOURS, FAILED], axis=0, return_counts=True)
FANS = *FANS[0].T, FANS[1]
ODDS = np.linspace(-8, 14, 90)  # of a threshold's share of the first time
HARD = {
    "no peak": Hard(
        "moee",
        tilted,
        {"alpha": (lognormal(1, 4), logs(1e-9, 1e3, 300)), "lam": ("log-flat", logs(1e-14, 1e-2, 500))},
        *FANS,
    ),
    "a long plateau": Hard(
        "moee",
        tilted,
        {"alpha": (stats.gamma(0.1), logs(1e-25, 1e3, 400)), "lam": (stats.gamma(0.1), logs(1e-30, 1, 600))},
        BEARINGS[::3],
    ),
    "gmoe": Hard(
        "gmoe",
        gmoe,
        {
            "lam1": (lognormal(1, 1), logs(0.03, 4, 80)),
            "lam2": (lognormal(1, 1), logs(0.01, 100, 70)),
            "delta": (lognormal(1, 1.5), logs(0.005, 200, 70)),
        },
        moee.rgmoe(15, 0.5, 1, 0.5, rng=1),
    ),
    "a mixture with two modes": Hard(
        moee.mixture("norm", "norm"),
        two_normals,
        {
            "mean1": (stats.norm(2.5, 3), evenly(-2, 8, 100)),
            "mean2": (stats.norm(3.5, 3), evenly(-2, 8, 100)),
            "weight": ((0, 1), evenly(0, 1, 40)),
        },
        APART,
        fixed={"sd1": 1, "sd2": 1},
    ),
    "a cured share": Hard(
        moee.cure("exp"),
        cured,
        {"cured": (stats.beta(0.5, 2), logs(1e-9, 1, 600)), "rate": ("log-flat", logs(1e-6, 1e-2, 200))},
        *FANS,
    ),
    "a threshold": Hard(
        "weibull3",
        lambda x, _, shape, scale, loc: weibull(x - loc, 1, shape, scale),
        {
            "shape": (lognormal(1, 0.5), logs(0.2, 6, 60)),
            "scale": ("log-flat", logs(5, 500, 70)),
            "loc": ((0, 100), (BEARINGS[0] * special.expit(ODDS), stats.logistic.logpdf(ODDS))),
        },
        BEARINGS[::3],
    ),
    "no failures": Hard(
        "weibull",
        weibull,
        {"shape": (lognormal(1, 1.5), logs(1e-3, 1e3, 200)), "scale": (lognormal(1e3, 2), logs(1e-2, 1e8, 600))},
        [100, 200, 500],
        0,
    ),
    "field data": Hard(
        "weibull",
        weibull,
        {"shape": (lognormal(0.7, 0.5), logs(0.05, 5, 300)), "scale": ("log-flat", logs(1e3, 1e50, 1500))},
        [30, 700, 1000],
        [1, 1, 0],
        [1, 1, 5000],
    ),
    "a shape of either sign": Hard(
        "gompertz",
        lambda x, _, alpha, theta: np.log(theta) + alpha * x - theta / alpha * np.expm1(alpha * x),
        {"alpha": (stats.norm(0, 0.3), evenly(-0.6, 0.7, 200)), "theta": ("flat", logs(1e-4, 2, 200))},
        TEN,
    ),
}


@cache
def margins(name):
    """By parameter: the values of its grid, and the posterior's mass at each."""
    hard = HARD[name]
    mesh, total = np.meshgrid(*(grid for _, (grid, _) in hard.grids.values()), indexing="ij", sparse=True), 0
    with np.errstate(all="ignore"):
        for x, failed, count in np.broadcast(hard.x, hard.event, hard.weights):
            total = total + count * hard.log_likelihood(x, failed, *mesh)
        for values, (prior, (_, widths)) in zip(mesh, hard.grids.values(), strict=True):
            total = total + widths.reshape(values.shape)
            total += prior.logpdf(values) if hasattr(prior, "logpdf") else -np.log(values) if prior == "log-flat" else 0
    mass, axes = special.softmax(np.nan_to_num(total, nan=-np.inf)), set(range(len(mesh)))
    return {key: (mesh[i].ravel(), mass.sum(tuple(axes - {i}))) for i, key in enumerate(hard.grids)}


def errors(name, seed):
    """Of each mean and sd, in sds; and of the shares below the tail points, in their own sds. On the log, if any."""
    hard, found = HARD[name], []
    priors, data = (
        {key: prior for key, (prior, _) in hard.grids.items()},
        {"event": hard.event, "weights": hard.weights},
    )
    draws = fit_bayes(hard.x, hard.family, priors, **data, fixed=hard.fixed, rng=seed).draws
    for key, (values, mass) in margins(name).items():
        values, drawn = (np.log(each) if values[0] > 0 and key != "loc" else each for each in (values, draws[key]))
        sd = np.sqrt(mass @ (values - mass @ values) ** 2)
        points = np.interp([0.025, 0.975], mass.cumsum() - mass / 2, values)
        shares = [np.mean(drawn < point) for point in points]
        found += [[(drawn.mean() - mass @ values) / sd, drawn.std() / sd - 1, *(shares - np.r_[0.025, 0.975]) / 0.156]]
    return np.array(found)


@pytest.mark.parametrize("name", HARD)
def test_hard_posteriors_against_numerical_integration(name):
    assert np.abs(errors(name, 1)).max() < 0.08  # four errors of 2,500 independent draws


@pytest.mark.parametrize("median", [0.3, 0.7, 3])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_default_prior_of_a_scale_does_not_overrule_that_of_a_shape(median, unit):
    """Under the prior 1/scale, that integrates out in closed form."""
    (x, event, weights), k, prior = map(np.array, FIELD.values()), np.geomspace(0.02, 20, 4001), lognormal(median, 0.3)
    mass = special.softmax(
        prior.logpdf(k) + 4 * np.log(k / ((x / 1000) ** k[:, None] @ weights)) + k * (event @ np.log(x / 1000))
    )
    found = fit_bayes(x * unit, "weibull", {"shape": prior}, event=event, weights=weights, rng=1)
    assert found.draws["shape"].mean() == pytest.approx(mass @ k, abs=0.06 * np.sqrt(mass @ (k - mass @ k) ** 2))
    assert found.priors.to_dict() == {"shape": f"lognorm(0.3, scale={median})", "scale": "default: log-flat"}
    assert "default prior" not in repr(found) and "prior of scale: default: log-flat" in repr(found)


def test_the_default_priors_of_a_normal_give_students_law():
    x = 1e6 + 1e-3 * np.array(TEN)
    draws, law = fit_bayes(x, "norm", rng=1).draws, stats.t(9, x.mean(), stats.sem(x))
    assert stats.kstest(draws["mean"], law.cdf).statistic < 0.03
    assert stats.kstest(9 * x.var(ddof=1) / draws["sd"] ** 2, stats.chi2(9).cdf).statistic < 0.03


@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (20, 1), (0, 1e-8)])
def test_coefficients_are_left_to_the_data_in_any_unit(origin, unit):
    """With flat priors each group's rate is gamma(failures, total time), so their ratio is an F."""
    lives = pd.DataFrame({"x": [3, 9, 10, 2, 4, 7, 10], "failed": [1, 1, 0, 1, 1, 1, 0], "z": [0, 0, 0, 1, 1, 1, 1]})
    lives["count"], lives["z"] = [1, 1, 1e6, 1, 1, 1, 2], origin + unit * lives["z"]
    model = fitting.regress("Surv(x, failed) ~ z", "exp", weights="count", data=lives)
    ratio = np.exp(unit * fit_bayes(model, rng=1).draws["time", "z"]) * (3 / 33) / (2 / (1e7 + 12))
    assert stats.kstest(ratio, stats.f(4, 6).cdf).statistic < 0.03

    ends = pd.DataFrame({"x": [3, 9, 1e5, 2, 4, 7, 10], "failed": lives["failed"], "z": lives["z"]})
    process = repairable.fit("x ~ z", "exp", event="failed", id="z", data=ends)
    ratio = np.exp(-unit * fit_bayes(process, rng=1).draws["hazard", "z"]) * (3 / 10) / (2 / 1e5)
    assert stats.kstest(ratio, stats.f(4, 6).cdf).statistic < 0.03


def test_where_the_data_leave_it_open_a_proper_default_takes_over_and_says_so():
    posterior = fit_bayes([100, 200], "weibull", {"shape": (1, 3)}, event=0, rng=1)
    assert "lognormal" in posterior.priors["scale"]
    for table in (posterior.summary(), pickle.loads(pickle.dumps(posterior)).predict(50), posterior.forecast(10)):
        assert "do little to bound scale, so the result rests in part on the default prior" in table.attrs["note"]
    assert "bound alpha," in repr(fit_bayes(HOURS, "moee", event=FAILED, rng=1))
    assert "note" not in fit_bayes(BEARINGS, "weibull", rng=1).summary().attrs
    assert fit_bayes(BEARINGS, "gmoe", draws=1000, rng=1).priors.str.contains("lognormal").all()


def test_a_group_with_no_failure_leaves_the_others_as_they_were():
    lives = pd.DataFrame({"x": [*TEN, 9, 9], "failed": [1] * 10 + [0, 0], "lot": ["a"] * 10 + ["b"] * 2})
    with pytest.warns(FitWarning):
        model = fitting.regress("Surv(x, failed) ~ lot", "exp", data=lives)
    posterior = fit_bayes(model, rng=1)
    assert "bound (time, lot[T.b])" in posterior.summary().attrs["note"] and "normal" in posterior.priors.iloc[1]
    assert (
        stats.kstest(np.exp(posterior.draws["rate", "Intercept"]), stats.gamma(10, scale=1 / 64).cdf).statistic < 0.03
    )


def test_a_narrow_prior_far_from_the_likelihood_is_found():
    model = fitting.regress("Surv(hours, failed) ~ celsius", "weibull", data=datasets.load("motorettes"))
    assert fit_bayes(model, priors={("time", "celsius"): (0.01, 0.0101)}, rng=1).draws["time", "celsius"].min() > 0.01
    draws = fit_bayes(BEARINGS, "weibull", {"shape": (9, 9.01), "scale": stats.norm(5000, 1e-3)}, rng=1).draws
    assert_allclose(draws.mean(), [9.005, 5000], atol=1e-3)


def test_like_parts_with_like_priors_stay_in_order():
    draws = fit_bayes(APART, moee.mixture("norm", "norm"), draws=1000, rng=1).draws
    assert (draws["mean1"] < draws["mean2"]).all()
    assert_allclose(draws[["mean1", "mean2", "weight"]].median(), [0, 6, 0.6], atol=0.1)


@pytest.mark.parametrize(("prior", "shape"), [("flat", 11), ("log-flat", 10)])
def test_improper_priors_with_a_proper_posterior(prior, shape):
    draws = fit_bayes(TEN, "exp", {"rate": prior}, rng=1).draws["rate"]
    assert stats.kstest(draws, stats.gamma(shape, scale=1 / 64).cdf).statistic < 0.03


@pytest.mark.parametrize(
    ("x", "family", "priors", "event"),
    [
        (BEARINGS, "moee", {"alpha": "log-flat", "lam": "log-flat"}, 1),  # level only far below the peak
        (BEARINGS, "lomax", {"shape": "log-flat", "scale": "log-flat"}, 1),
        (BEARINGS, "weibull", {"shape": "flat", "scale": "flat"}, 1),  # only at shapes below 1/n
        (BEARINGS, "lfr", {"alpha": "log-flat"}, 1),
        ([100, 200], "exp", {"rate": "log-flat"}, 0),
        ([100, 200], "weibull", {"scale": "flat"}, 0),
        ([30, 100], "weibull", {"shape": "log-flat"}, [1, 0]),
    ],
)
def test_an_improper_posterior_warns(x, family, priors, event):
    with pytest.warns(FitWarning, match="improper") as caught:
        posterior = fit_bayes(x, family, priors, 1000, event=event, rng=1)
    assert "run off" in str(caught[0].message) and "improper" in posterior.predict(1).attrs["note"]


def test_a_study_of_an_improper_posterior_warns():
    with pytest.warns(FitWarning, match="improper"):
        simulate("moee", {"alpha": 20, "lam": 1}, 50, 2, "bayes", priors={"alpha": "log-flat"}, rng=1)


@pytest.mark.parametrize(
    ("priors", "words"),
    [
        ({"sd": (0, np.inf)}, "give 'flat'"),
        ({"sd": (2, 1)}, "low < high"),
        ({"sd": "jeffreys"}, "give 'flat', 'log-flat'"),
        ({"sd": 3}, "use fixed="),
        ({"mean": "log-flat"}, "may be negative"),
        ({"men": (0, 1)}, "Did you mean"),
    ],
)
def test_bad_priors(priors, words):
    with pytest.raises((ValueError, TypeError), match=words):
        fit_bayes(TEN, "norm", priors)


def test_too_few_draws_warn():
    for draws in (2, 101):
        with pytest.warns(FitWarning, match="mixed poorly"):
            posterior = fit_bayes(BEARINGS, "moege", draws=draws, rng=1)
        assert len(posterior.draws) == len(posterior.chains) == draws


@pytest.mark.parametrize(
    ("case", "ess", "r_hat"),
    [
        ((1, 4, 100, 0.0), 436.592574, 0.998455),
        ((2, 20, 101, 0.7), 340.879749, 1.072527),
        ((3, 5, 9, 0.9), 64.0824, 2.37938),
        ((4, 40, 100, -0.5), 88.058414, 1.410595),
        ((6, 4, 4, 0.0), 19.26592, 1.08823),
        ((8, 4, 200, 0.995), 5.513591, 2.070595),
    ],
)
def test_mixing_as_arviz_measures_it(case, ess, r_hat):
    """The figures are those of ArviZ 0.23."""
    (seed, count, length, rho), rng = case, np.random.RandomState(case[0])
    noise = (rng.standard_cauchy if seed % 2 else rng.standard_normal)((count, length))
    chains = signal.lfilter([1], [1, -rho], noise).round(1) + 0.1 * np.arange(count)[:, None] * (seed > 2)
    assert_allclose(mixing(chains), [ess, r_hat], rtol=1e-6)


@cache
def conjugate():
    return fit_bayes(TEN, "exp", {"rate": stats.gamma(2, scale=1 / 4)}, 20_000, rng=1), stats.gamma(12, scale=1 / 68)


def test_the_summary_is_of_the_chains():
    posterior = conjugate()[0]
    chains = posterior.chains["rate"].unstack()
    assert chains.shape == (200, 100) and posterior.chains.index.names == ["chain", "draw"]
    assert_allclose(mixing(chains.to_numpy()), posterior.summary().loc["rate", ["ess", "r_hat"]])
    assert_frame_equal(pickle.loads(pickle.dumps(posterior)).chains, posterior.chains)


@pytest.mark.parametrize(("loss", "c"), [("squared", 1), ("absolute", 1), ("linex", 9), ("linex", -4), ("entropy", 2)])
def test_losses_for_parameters_predictions_and_functions(loss, c):
    posterior, law = conjugate()

    def best(function):
        values = function(law.ppf((np.arange(10**5) + 0.5) / 10**5))
        by_loss = {"linex": -np.log(np.exp(-c * values).mean()) / c, "entropy": stats.pmean(values, -c)}
        return (by_loss | {"squared": values.mean(), "absolute": np.median(values)})[loss]

    assert posterior.estimate(loss, c).item() == pytest.approx(best(lambda r: r), rel=0.01)
    tables = posterior.predict(5, loss=loss, c=c), posterior.derive(lambda p: np.exp(-5 * p["rate"]), loss=loss, c=c)
    assert_allclose([each["estimate"].item() for each in tables], best(lambda r: np.exp(-5 * r)), rtol=0.01)


def test_the_shortest_interval_of_a_prediction():
    posterior, law = conjugate()[0], stats.invgamma(12, scale=68)
    tail = optimize.minimize_scalar(lambda p: law.ppf(p + 0.9) - law.ppf(p), bounds=(0, 0.1)).x
    for table in (
        posterior.predict(None, "mean", 0.9, kind="hpd"),
        posterior.derive(lambda p: 1 / p["rate"], 0.9, kind="hpd"),
    ):
        assert_allclose(table.to_numpy()[0, 1:], law.ppf([tail, tail + 0.9]), rtol=0.03)
        assert table.attrs["method"] == "hpd"
    with pytest.raises(ValueError, match="two ends"):
        posterior.predict(5, side="lower", kind="hpd")
    with pytest.warns(FitWarning, match="positive quantity"):
        assert np.isnan(posterior.derive(lambda p: p["rate"] - 0.2, loss="entropy")["estimate"].item())


def test_a_mean_that_does_not_exist_is_noted():
    posterior = fit_bayes([7], "exp", rng=1)  # the mean life is 7 over an exponential variate
    assert "extreme draws" in posterior.predict(what="mean").attrs["note"]
    assert "note" not in posterior.predict(what="mean", loss="absolute").attrs


def test_several_losses_share_one_set_of_draws():
    """The posterior is gamma(22, 1 + T), where T is gamma(20, 2)."""
    given, options = ("exp", {"rate": 2}, 20, 100), {"priors": {"rate": stats.gamma(2)}, "draws": 400, "rng": 1}
    table = simulate(*given, ["mle", "bayes"], loss=["squared", "linex"], c=[-1, 1], **options)
    assert table.index.names == ["method", "loss", "c", "n", "parameter"]
    assert_allclose(table.iloc[3], simulate(*given, "bayes", loss="linex", **options).iloc[0])
    total = 1 + stats.gamma(20, scale=1 / 2).ppf((np.arange(1000) + 0.5) / 1000)
    want = np.array([20 / (total - 1), 22 / total, -22 * np.log1p(-1 / total), 22 * np.log1p(1 / total)]).mean(axis=1)
    assert_allclose(table["mean"] - table["mean"].iloc[0], want - want[0], atol=0.015)


def test_a_study_is_the_same_on_workers_and_in_the_same_memory():
    def study(reps, **options):
        return simulate("exp", {"rate": 0.2}, 8, reps, "bayes", stop_time=1, draws=400, rng=1, **options)

    peaks = []
    for reps in (110, 51):
        tracemalloc.start()
        table = study(reps)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[0] < 1.3 * peaks[1] and table.equals(study(51, workers=2))


@settings(max_examples=10)
@given(st.integers(1, 10**6), st.floats(-30, 30), st.floats(0.1, 50))
def test_any_conjugate_posterior(failures, log_time, shape):
    time = np.exp(log_time)
    draws = fit_bayes([time], "exp", {"rate": stats.gamma(shape, scale=1 / time)}, 1000, weights=failures, rng=1).draws
    assert stats.kstest(draws["rate"] * time * (failures + 1), stats.gamma(shape + failures).cdf).statistic < 0.08


def test_a_term_on_the_hazard_whose_0_lies_far_from_the_data():
    times = [*np.linspace(1, 100, 300), *np.linspace(1, 100, 330)]
    log = pd.DataFrame({"x": times, "year": [2019] * 300 + [2020] * 330})
    with pytest.warns(FitWarning, match="center"):
        process = repairable.fit("x ~ year", "weibull", id="year", data=log)
    draws = fit_bayes(process, rng=1).draws["hazard", "year"]
    assert stats.kstest(np.exp(draws) * 300 / 330, stats.f(660, 600).cdf).statistic < 0.04


@pytest.mark.parametrize(
    ("given", "family", "priors"),
    [
        ({"x": [5, 9, 6]}, "norm", {"mean": "flat", "sd": "flat"}),  # the mean's is Cauchy's law
        ({"x": [5, 9]}, "norm", {"mean": "flat", "sd": "log-flat"}),
        (FIELD, "weibull", {"shape": "log-flat", "scale": "log-flat"}),
        ({"x": BEARINGS}, "gamma", {"shape": "flat", "rate": "flat"}),
    ],
)
def test_a_heavy_tail_is_not_called_improper(given, family, priors):
    with warnings.catch_warnings(action="ignore"):
        assert "does not fall" not in repr(fit_bayes(**given, family=family, priors=priors, rng=1)).replace("\n", " ")


@pytest.mark.parametrize("seed", [1, 2])
def test_no_default_bounds_what_a_flat_prior_leaves_open(seed):
    lives = pd.DataFrame({"x": [5, 8, 12, 20, 9, 15, 10, 10], "g": [0] * 6 + [1] * 2})
    with pytest.warns(FitWarning):
        model = fitting.regress("x ~ g", "exp", event=1 - lives["g"], data=lives)
    with pytest.warns(FitWarning, match="coefficients run off"):
        assert "log-flat" in fit_bayes(model, priors={("time", "g"): "flat"}, draws=1000, rng=seed).priors.iloc[0]
    with pytest.raises(ValueError, match=r"\('time', 'g'\)"):
        fit_bayes(model, priors={"g": "flat"})
    with pytest.raises(TypeError, match="family cannot be used"):
        fit_bayes(model, "moee")


def test_ties_at_a_threshold_warn():
    with pytest.warns(FitWarning, match="loc run off .* tied times"):
        fit_bayes([20, 20, 22, 23, 25, 26, 28, 31, 35, 40], "weibull3", draws=1000, rng=1)


def test_an_estimate_that_is_infinite_warns():
    with pytest.warns(FitWarning, match="for rate the estimate under linex loss rests on a few"):
        conjugate()[0].estimate("linex", -100)


VAGUE = dict.fromkeys(["alpha", "lam"], stats.gamma(0.001, scale=1000))


def test_a_shelf_that_no_chain_finds():
    # On a grid, with the tail towards the log-logistic added in closed form, 15.6% lies below alpha = e^−12.
    with pytest.warns(FitWarning, match="miss a part of the posterior, roughly 1[3-7]% of it.* is all but 0"):
        fit_bayes(moee.rmoee(30, 2, 0.5, rng=1), "moee", VAGUE, 1000, rng=1)
    assert "note" not in fit_bayes(moee.rmoee(100, 2, 0.5, rng=2), "moee", VAGUE, 1000, rng=1).summary().attrs


def test_defaults_that_leave_it_improper():
    with pytest.warns(FitWarning, match="improper: its density does not fall as sd goes to 0"):
        fit_bayes([5, 5, 5], "norm", draws=1000, rng=1)


def test_a_default_that_sets_a_limit_and_not_the_mean():
    assert "do little to bound lam2" in fit_bayes(BEARINGS, "gmoe", rng=1).summary().attrs["note"]
