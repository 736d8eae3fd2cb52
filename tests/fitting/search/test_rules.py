"""Rules of the search, each with a fit that goes wrong without it."""

import warnings

import corpus
import numpy as np
import pytest
from common import quietly
from scipy import optimize, stats

import moee
from moee._families.family import model_of
from moee._lifedata.rows import Rows
from moee.fitting._model.sample import Sample
from moee.fitting._search.chain_rule import objective_for
from moee.fitting._search.newton import measured
from moee.fitting._search.outcome import Verdict
from moee.fitting._search.relatives import RelativeFits
from moee.fitting._search.report import estimates
from moee.fitting._search.starts import from_params

# By the name in the source. The cases are those of benchmarks/corpus.py.
STATUSES = {
    "_turning_back": ("mixture(weibull, weibull) / flat / stopped / 60 / mle", "converged"),
    "along_wall": ("stacy4 / clusters / stopped / 14 / mle", "unbounded"),
    "bound_for_unbounded_path": ("stacy4 / flat / entered / 14 / mle", "unbounded"),
    "stuck": ("stacy4 / left / complete / 14 / mle", "unbounded"),
    "on_plateau": ("moeep / heavy / complete / 9 / mle", "unbounded"),
    "confirmed": ("scipy fisk / heavy / entered / 14 / mle", "boundary"),
    "unmet_limits": ("series(exp, weibull) / flat / complete / 9 / mle", "boundary"),
    "_LEAK": ("moew / tight / complete / 9 / mle", "boundary"),
    "_MORE_FOR_A_TIED_TILT": ("gmoe / flat / stopped / 30 / mle", "boundary"),
    "_ENOUGH_FOR_PEAKS": ("gengamma / heavy / complete / 16 / regress", "boundary"),
    "a maximum far below the runs on an unbounded path": ("gmoe / flat / complete / 9 / mle", "converged"),
}


@pytest.mark.parametrize("rule", STATUSES)
def test_the_status_needs(rule):
    case, status = STATUSES[rule]
    with warnings.catch_warnings(action="ignore"):
        assert corpus.fitted(case).status == status


def highest(loglik, start):
    return -optimize.minimize(lambda at: -loglik(*at), start, method="Nelder-Mead", options={"fatol": 1e-9}).fun


def test_tight_data_need_shapes_off_the_grid():
    """On so short a stretch, the Weibull is the law of the least extreme value."""
    z = np.random.default_rng(0).normal(size=25)

    def loglik(tilt, centre, log_width):
        law, alpha = stats.gumbel_l(centre, np.exp(log_width)), np.exp(tilt)
        return np.sum(tilt + law.logpdf(z) - 2 * np.log(law.cdf(z) + alpha * law.sf(z)))

    assert quietly(50 + 1e-6 * z, "moweibull").loglik + 25 * np.log(1e-6) > highest(loglik, [0, 0.5, 0]) - 1e-3


def test_an_outlier_needs_starts_that_miss_the_median():
    x = np.r_[moee.rweibull(24, 4, 1, rng=1), 1e6]

    def loglik(log_a, log_b):
        a, b = np.exp([log_a, log_b])
        return np.sum(np.log(a + b / x**2) + a * x - b / x - np.exp(a * x - b / x))

    assert quietly(x, "flex_weibull").loglik == pytest.approx(highest(loglik, [-14, 0]), abs=1e-5)


def test_a_family_without_a_scale_needs_shapes_for_any_unit():
    x = 1e60 * moee.rweibull(25, 2, 1, rng=0)
    best = highest(lambda *logs: moee.dweibull_ext(x, *np.exp(logs), log=True).sum(), [300, 0.5])
    assert quietly(x, "weibull_ext").loglik == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("seed", [1, 3, 6, 9, 19])
def test_a_noisy_formula_needs_wider_differences_and_wider_ties(seed):
    lomax = moee.define("lomax2", {"k": "shape", "s": "scale"}, survival=lambda x, k, s: (1 + x.view() / s) ** -k)
    x = np.random.default_rng(seed).random(25)
    result = quietly(x, lomax)
    assert (result.status, result.loglik) == ("boundary", pytest.approx(-25 * (1 + np.log(x.mean())), abs=1e-3))


def test_huge_counts_need_ties_that_grow_with_the_value():
    x = moee.datasets.load("guinea_pigs")
    assert quietly(x, "gmoe", weights=np.full(len(x), 1e12)).status == quietly(x, "gmoe").status


def test_a_flat_with_higher_ground_further_in_is_no_limit():
    """These data have a heavy tail, so the Lomax's way to the exponential leads downhill."""
    rows = Rows.exact(moee.rlomax((1, 200), 3, 1, rng=1))
    with np.errstate(all="ignore"):
        objective = objective_for(model_of(moee.family("lomax")), Sample(rows), {})
        stalled = measured(objective, *from_params(objective, [1e5, 1e5 * rows.lower.mean()], np.arange(1)))
        assert estimates(objective, stalled, RelativeFits(objective, None)).verdict == Verdict.RISING


@pytest.mark.parametrize("rounding", corpus.ROUNDINGS)
@pytest.mark.parametrize(
    ("case", "status"),
    [
        ("loglog / left / entered / 30 / mle", "failed"),  # its maximum needs lam = 1 + 1e-17
        ("moeep / heavy / entered / 9 / mle", "unbounded"),
        ("stacy4 / wearing / cut off / 9 / mle", "boundary"),
        ("marshall_olkin(gompertz) / tight / rounded / 30 / mle", "boundary"),
    ],
)
def test_where_floating_point_ends_does_not_decide_the_status(case, status, rounding):
    with pytest.warns(UserWarning, match=status):
        assert corpus.fitted(case, rounding).status == status
