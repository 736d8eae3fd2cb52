"""A student's mistakes each get a message that names the right call."""

import inspect
import pydoc
import re
import sys

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import moee
from moee import fitting, plots

HOURS, FAILED = [3.0, 5, 8, 13], [1, 1, 0, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plots.probability(HOURS, FAILED), "give it as event="),
        (lambda: plots.probability(HOURS, "weibull"), r"fitting.fit\(x, 'weibull'\)"),
        (lambda: fitting.fit(pd.DataFrame({"hours": HOURS, "unit": list("abcd")}), "weibull"), "data=.*x='hours'"),
        (lambda: fitting.fit(HOURS, "weibull", FAILED), "with event="),
        (lambda: fitting.fit(HOURS, "weibull", censored=FAILED), "no censored=.*with event="),
        (lambda: plots.probability("t", "d", data={"t": HOURS, "d": FAILED}), "give it as event="),
        (lambda: plots.probability(HOURS, list("FFSF")), "give it as event="),
        (lambda: plots.probability(HOURS, "lognormal"), "Fit it first"),
        (lambda: plots.profile(*[fitting.fit(HOURS, "exp")] * 2), "as one list"),
        (lambda: fitting.fit(HOURS, FAILED), "give it as event="),
        (lambda: moee.empirical.kaplan_meier(HOURS, FAILED), "only x by position.*with event="),
        (lambda: fitting.fit(HOURS, "gumbel_l"), "'gumbel_l'. moee.catalog.*scipy.stats.gumbel_l"),
        (lambda: moee.define("own", {"a": "rate"}, cdf=lambda p, t: 1 - 2 ** (-p[0] * t)), "cdf=lambda x, a:"),
        (lambda: fitting.fit([0, *HOURS], "weibull"), "dead on arrival apart.*left-censored"),
        (lambda: fitting.fit(HOURS, "sev"), "gumbel_l"),
        (lambda: fitting.fit(HOURS, "Smallest extreme value"), "gumbel_l"),
        (lambda: moee.define("own", {"a": "shape"}, cdf=lambda par, x: 1 - (1 + x) ** -par / 2), "cdf=lambda x, a:"),
        (lambda: moee.define("own", dict.fromkeys("ab", "shape"), cdf=lambda par, x: x / par[1]), "lambda x, a, b:"),
        (lambda: moee.family("weibull").mean(), "Bind them with moee.distribution"),
    ],
)
def test_the_message_names_the_remedy(call, message):
    with pytest.raises((ValueError, TypeError, AttributeError), match=message):
        call()


@pytest.mark.parametrize("module", [fitting, plots, moee.empirical, moee.planning, moee.repairable])
def test_whatever_takes_event_says_so(module):
    for function in filter(inspect.isfunction, (getattr(module, name) for name in module.__all__)):
        if "event" in (names := inspect.signature(function).parameters) and "named" not in names:
            with pytest.raises(TypeError, match="no censored=.*with event="):
                function(HOURS, censored=FAILED)


def test_a_law_answers_to_both_spellings():
    part, want = moee.distribution("exp", 1), stats.expon(scale=0.5)
    for law in (moee.series(part, part), moee.distribution("exp", 2)):
        assert_allclose([law.s(1), law.sf(1), law.p(1, lower_tail=False)], want.sf(1))
        assert_allclose([law.d(1), law.q(0.2), law.h(3), law.mean()], [want.pdf(1), want.ppf(0.2), 2, 0.5])
        assert_allclose(law.r(3, rng=1), law.rvs(3, rng=1))


@pytest.mark.skipif(sys.version_info < (3, 14), reason="before that, Python evaluates annotations at once")
def test_a_formula_whose_annotations_cannot_be_evaluated():
    def cdf(x: Missing, s: Missing) -> Missing:  # noqa: F821
        return x / (s + x)

    assert moee.define("own", {"s": "scale"}, cdf=cdf).p(1, 3) == pytest.approx(0.25)


@pytest.mark.parametrize(
    "kind", [fitting.Fit, fitting.Regression, fitting.System, fitting.Posterior, moee.Distribution]
)
def test_help_shows_no_private_constructor(kind):
    assert not re.search(r"[(,] ?_[a-z]", pydoc.render_doc(kind, renderer=pydoc.plaintext))


def test_swapped_arguments_that_still_make_a_distribution():
    with pytest.warns(UserWarning, match="the time must come first"):
        moee.define("own", {"k": "shape"}, cdf=lambda par, x: 1 - (1 + x) ** -par)
