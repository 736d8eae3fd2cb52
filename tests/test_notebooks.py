"""What a reader sees of a result, or of a mistake."""

import inspect
import pickle
import pydoc

import pytest

import moee
from moee import datasets, fitting

FANS = {"x": "hours", "event": "failed", "data": datasets.load("fans")}
FIT = fitting.fit(family="weibull", **FANS)
MOTORS = fitting.regress("Surv(hours, failed) ~ arrhenius(celsius)", "weibull", data=datasets.load("motorettes"))


def test_help_spells_out_no_types():
    for module in (moee, *(getattr(moee, name) for name in moee._SUBMODULES)):
        for name in module.__all__:
            assert "numpy._" not in pydoc.render_doc(getattr(module, name)), name
    assert str(inspect.signature(FIT.summary)) == "(level=0.95)" and "level" in FIT.summary.__annotations__


def test_a_ranking_is_as_compact_in_html_as_in_text():
    table = fitting.compare(families=["exp", "kumar"], **FANS)
    shown = table._repr_html_()
    assert "<th>delta_aic</th>" in shown and "<th>ks</th>" not in shown and "<td>272.35</td>" in shown
    assert "<p>other columns: n, aicc" in shown and "<p>kumar: " in shown
    assert "<th>bic</th>" in table[["aic", "bic"]]._repr_html_()


def test_distances_that_do_not_apply_give_way_to_the_reason():
    assert "NaN  " not in (shown := str(fitting.gof(FIT))) and "gof_test" in shown


def test_a_note_is_shown_while_the_limits_are():
    table = FIT.predict(1000)
    assert "note: with only 12 failures" in str(table) and "<p>note: with only 12" in table.round(2)._repr_html_()
    assert "note" not in str(table[["estimate"]])


def test_a_regression_says_which_estimates_are_logs():
    assert "of log(shape), log(scale), log(time); where all terms are 0, shape = 3.0727" in repr(MOTORS)


@pytest.mark.parametrize(
    ("ends", "link"),
    [((0, 1), "log(a / (1 - a))"), ((-1, 1), "log((a + 1) / (1 - a))"), ((1, float("inf")), "log(a - 1)")],
)
def test_links_are_written_out(ends, link):
    family = moee.define("any", {"a": ends}, cdf=lambda x, a: x ** (a + 2), support=(0, 1))
    assert family._model.parameters["a"].link_of("a") == link


def test_the_mean_prints_in_a_row_of_that_name():
    table = pickle.loads(pickle.dumps(FIT.predict(what="mean"))).round()
    assert str(table).splitlines()[1].startswith("mean ") and table.index.tolist() == [0] and "time" not in str(table)
    assert "<th>mean</th>" in MOTORS.predict(what="mean", newdata={"celsius": [130, 150]})._repr_html_()


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: fitting.fit([1, 2], "exp", method="mme"), "Did you mean 'moments'"),
        (lambda: moee.family("pareto"), "'lomax'.*scipy.stats.pareto"),
        (lambda: moee.family("burr"), "'burrx'.*scipy.stats.burr12"),
        (lambda: moee.family("beta"), r"'beta'\. moee.catalog.*scipy.stats.beta"),
        (lambda: FIT.predict(what="median"), r"predict\(0.5, 'quantile'\)"),
        (lambda: FIT.predict(what="mttf"), "Did you mean 'mean'"),
    ],
)
def test_hints(ask, words):
    with pytest.raises(ValueError, match=words):
        ask()
