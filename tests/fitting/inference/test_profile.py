"""A profile limit is the first crossing, or the end of the range."""

import numpy as np
import peers
import pytest
from common import BEARINGS, quietly
from scipy import optimize, stats

import moee
from moee import datasets, fitting
from moee._core import expectations
from moee.fitting._inference import multipliers
from moee.fitting._inference.profile import ParameterProfile, Profile
from moee.fitting._inference.quantities import Prediction
from moee.fitting._results.result import solution_of

CUT = stats.chi2.ppf(0.95, 1) / 2
FIFTEEN = np.array([121, 137, 152, 152, 154, 159, 164, 179, 181, 184, 187, 205, 217, 224, 236.0])


def limits(result, name):
    with np.errstate(all="ignore"):
        return ParameterProfile.of(solution_of(result), name).limits(stats.norm.ppf([0.975, 0.025]))


@pytest.mark.parametrize(("x", "endless"), [(BEARINGS.to_numpy(), False), (FIFTEEN, True)])
def test_the_shape_of_a_three_parameter_weibull(x, endless):
    result = fitting.fit(x, "weibull3")

    def above_cut(shape):
        def at(scale, gap):
            return stats.weibull_min.logpdf(x, shape, x.min() - gap, scale).sum()

        return peers.maximum(at, np.array([60, 0.5]))[1] - result.loglik + CUT

    lower, upper = limits(result, "shape")
    assert lower == pytest.approx(optimize.brentq(above_cut, 1.005, 1.5, xtol=1e-6), abs=1e-5)
    at_infinity = stats.gumbel_l.logpdf(x, *stats.gumbel_l.fit(x)).sum()
    assert (upper == np.inf) == endless == (at_infinity > result.loglik - CUT)


def test_where_the_inner_fit_leaves_floating_point_the_limit_is_the_end():
    assert limits(quietly(datasets.load("danish")[:400], "molomax"), "scale")[0] == 0


def test_a_threshold_ends_at_the_data():
    result = quietly(BEARINGS, "power")
    lower, upper = limits(result, "theta")

    def profile(theta):
        return 23 * (np.log(-1 / np.log(theta * BEARINGS).mean()) - 1) - np.log(BEARINGS).sum()

    assert upper == 1 / BEARINGS.max() and profile(lower) == pytest.approx(result.loglik - CUT, abs=1e-4)


def test_huge_counts():
    result = fitting.fit([1, 2, 4], "weibull", weights=[1e10] * 3)
    widths = [np.ptp(result.confint(method=method), axis=1) for method in ("profile", "wald")]
    np.testing.assert_allclose(*widths, rtol=1e-3)
    with pytest.raises(ValueError, match="at most 1e\\+11 units"):
        fitting.fit([1, 2, 4], "weibull", weights=[1e15] * 3).confint(method="profile")


def test_a_limit_that_an_unbounded_path_cuts_short_is_noted():
    result = fitting.fit(BEARINGS, "weibull3")
    found, lost = (result.predict(0.5, "quantile", level, method="profile") for level in (0.9, 0.99))
    assert "note" not in found.attrs and lost["lower"].item() == -np.inf and "unbounded" in lost.attrs["note"]


@pytest.mark.parametrize(("what", "at"), [("quantile", 0.9), ("mean", None)])
def test_a_limit_that_lies_along_a_plateau_to_the_lognormal(what, at):
    """The Stacy's likelihood is at least the lognormal's, and at most that of the generalised gamma that holds both."""
    lnorm, stacy, gengamma = (
        fitting.fit(BEARINGS, name).predict(at, what, method="profile")["upper"].item()
        for name in ("lnorm", "stacy", "gengamma")
    )
    assert 0.97 * lnorm < stacy < gengamma


@pytest.mark.parametrize(
    ("family", "law"),
    [
        ("llogis", lambda shape, scale: stats.fisk(shape, 0, scale)),
        ("lomax", lambda shape, scale: stats.lomax(shape, 0, scale)),
        ("moee", None),
    ],
)
def test_a_mean_that_a_fixed_rule_stands_in_for(family, law):
    x = datasets.load("guinea_pigs").iloc[:, 0].to_numpy() ** 2
    result = quietly(x, family)

    def at_scale_one(shape):
        """The log density, and the mean."""
        if law:
            return law(shape, 1).logpdf, law(shape, 1).mean()
        return lambda t: np.log(shape) - t - 2 * np.log1p((shape - 1) * np.exp(-t)), shape * np.log(shape) / (shape - 1)

    def minus_loglik(log_shape, mean):
        log_density, own = at_scale_one(np.exp(log_shape) + bool(law))
        return -(log_density(x * own / mean) + np.log(own / mean)).sum()

    _, lower, upper = result.predict(what="mean", method="profile").iloc[0]
    # A Lomax of shape 1 is plausible, and has no mean. MOEE tends to it, but so slowly that floating point ends first.
    assert (upper == np.inf) == (family != "llogis")
    for limit in filter(np.isfinite, [lower, upper]):
        best = optimize.minimize_scalar(minus_loglik, bounds=(-8, 4), args=(limit,), options={"xatol": 1e-9})
        assert result.loglik + best.fun == pytest.approx(CUT, abs=2e-4)


def test_no_limit_is_found_beyond_the_end_of_floating_point():
    """As sdlog grows the tilted lognormal tends to the log-logistic, which these data allow."""
    x = datasets.load("bearings")["revolutions"]
    result, limit = fitting.fit(x, "molnorm"), stats.fisk.logpdf(x, *stats.fisk.fit(x, floc=0)).sum()
    assert result.loglik - limit < 1.92 and result.confint(method="profile").loc["sdlog", "upper"] == np.inf


def test_a_climb_that_overshoots_its_target_proves_nothing():
    """From a start that cannot reach it the aim moves ever further, and now and then a climb lands far beyond."""
    x, result = datasets.load("bearings")["revolutions"].to_numpy(), quietly(BEARINGS, "gp_weibull")
    b10 = result.predict(0.1, "quantile", method="profile")["lower"].item()

    def loglik(alpha):
        theta = np.log1p(-np.log(0.9)) / np.log1p(b10**alpha)
        return np.sum(
            np.log(alpha * theta * x ** (alpha - 1) * (1 + x**alpha) ** (theta - 1)) + 1 - (1 + x**alpha) ** theta
        )

    best = optimize.minimize_scalar(lambda alpha: -loglik(alpha), bounds=(0.1, 5))
    assert result.loglik + best.fun == pytest.approx(CUT, abs=1e-4)


FANS = datasets.load("fans")
HOURS, BROKEN = FANS["hours"].to_numpy(), FANS["failed"].to_numpy() == 1


def on_fans(family):
    return quietly(HOURS, family, event=BROKEN)


def counting(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **named: calls.append(1) or function(*given, **named))
    return calls


def test_a_held_climb_follows_a_curved_plateau_in_few_steps(monkeypatch):
    """The upper limit is the log-logistic's, to which the tilted Weibull tends. A typed family has no such hint."""

    def survival(x, alpha, shape, scale):
        own = np.exp(-((x / scale) ** shape))
        return alpha * own / (1 - (1 - alpha) * own)

    typed = moee.define("typed", {"alpha": "tilt", "shape": "shape", "scale": "scale"}, survival=survival)
    result, steps = fitting.fit(BEARINGS, typed), counting(monkeypatch, multipliers._Penalised, "derivatives")
    upper = result.predict(what="mean", method="profile")["upper"].item()
    best = optimize.minimize_scalar(
        lambda c: -stats.fisk.logpdf(BEARINGS, c, 0, upper * np.sinc(1 / c)).sum(), bounds=(1.5, 6)
    )
    assert result.loglik + best.fun == pytest.approx(CUT, abs=2e-4) and len(steps) < 200


def test_a_parameter_is_searched_only_at_its_limits(monkeypatch):
    result, searches = fitting.fit(BEARINGS, "moweibull"), counting(monkeypatch, ParameterProfile, "fits")
    assert np.isfinite(limits(result, "shape")[1]) and len(searches) <= 3


def test_a_mean_that_may_diverge_has_no_upper_limit(monkeypatch):
    result, integrals = on_fans("llogis"), counting(monkeypatch, expectations, "mean")
    assert limits(result, "shape")[0] < 1 and result.predict(what="mean", method="profile")["upper"].item() == np.inf
    assert len(integrals) < 20


def test_a_stand_in_that_fails_at_some_places_only():
    result = on_fans("molnorm")
    estimate, lower, upper = result.predict(4000, "mean_residual_life", method="profile").iloc[0]
    tighter = result.predict(4000, "mean_residual_life", 0.8, method="profile")["lower"].item()
    assert 0 < lower < tighter < estimate < upper


def test_a_limit_beside_the_overflow_bound_is_that_of_the_family_beyond_it():
    """Here that is the exponential."""
    result = on_fans("weibull_ext")
    rate = -np.log(result.predict(4000, method="profile")["lower"].item()) / 4000
    assert result.loglik - (BROKEN.sum() * np.log(rate) - rate * HOURS.sum()) == pytest.approx(CUT, abs=0.01)


@pytest.mark.parametrize("time", [1e-9, 1e-6])
def test_a_chance_at_the_edge_of_underflow_has_a_limit(time):
    result, logs = fitting.fit(BEARINGS, "lnorm"), np.log(BEARINGS)
    z = stats.norm.ppf(result.predict(time, "cdf", method="profile")["upper"].item())
    best = optimize.minimize_scalar(
        lambda sd: logs.sum() - stats.norm.logpdf(logs, np.log(time) - z * sd, sd).sum(), bounds=(0.3, 2)
    )
    assert result.loglik + best.fun == pytest.approx(CUT, abs=1e-3)


@pytest.mark.parametrize("time", [1.5, 0.001])
def test_a_chance_with_a_vast_error_in_its_log_is_still_tiny(time):
    assert fitting.fit(BEARINGS, "frechet").predict(time, "cdf", method="profile")["upper"].item() < 1e-30


def test_a_climb_that_wins_by_the_error_of_a_stand_in_hides_no_maximum():
    """With a large lam the density nearly has a corner, which a fixed rule gets wrong. The limits lie at 1.4 or so."""
    data = datasets.load("motorettes")
    model = fitting.regress("Surv(hours, failed) ~ arrhenius(celsius)", "gengamma", data=data)
    stress, failed = 11604.518 * (1 / (data["celsius"] + 273.15) - 1 / 403.15), data["failed"] == 1

    def loss(free, mean):
        (a, c), slope = np.exp(free[:2]), free[2]
        law = stats.gengamma(a, c, scale=mean / stats.gengamma.mean(a, c) * np.exp(slope * stress))
        return -np.where(failed, law.logpdf(data["hours"]), law.logsf(data["hours"])).sum()

    for limit in model.predict(what="mean", newdata={"celsius": 130}, method="profile").iloc[0, 1:]:
        best = optimize.minimize(loss, [-0.7, 1.5, 0.8], args=(limit,), method="Nelder-Mead")
        assert model.loglik + best.fun == pytest.approx(CUT, abs=1e-3)


def test_a_parameter_whose_estimate_and_error_are_vast():
    life = np.random.default_rng(5).lognormal(3, 0.7, 50)
    lower = np.minimum(np.floor(life / 8) * 8, 48)
    upper = np.where(life < 48, lower + 8, np.inf)
    result = quietly(lower, "stacy", upper=upper)
    scale = limits(result, "scale")[1]

    def loss(logs):
        law = stats.gengamma(*np.exp(logs), scale=scale)
        return -np.log(law.sf(lower) - law.sf(upper)).sum()

    assert result.loglik + optimize.minimize(loss, [0, 0.3], method="Nelder-Mead").fun == pytest.approx(CUT, abs=1e-3)


def test_no_climb_starts_from_a_wild_guess(monkeypatch):
    profile = Profile(solution_of(fitting.fit(BEARINGS, "weibull")), Prediction("quantile", np.asarray(0.1), 0.0, 1.0))
    starts, climb, theta = [], multipliers.climb, profile.solution.found.theta
    monkeypatch.setattr(multipliers, "climb", lambda *given: starts.append(len(given[1])) or climb(*given))
    with np.errstate(all="ignore"):
        profile._constrained(np.array([profile.estimate - 0.1]), [theta, theta + 0.1, theta + 4], np.zeros(1, bool))
    assert starts[0] == 2
