"""What printed results show."""

import pickle

import pandas as pd
from common import BEARINGS

from moee import empirical, fitting


def test_a_ranking_shows_its_answer_in_80_columns():
    table = fitting.compare(BEARINGS, ["exp", "weibull"])
    with pd.option_context("display.width", 80):
        for each in (table, table.round(1).head(1), pickle.loads(pickle.dumps(table))):
            lines = str(each).splitlines()
            assert max(map(len, lines)) < 80 and {"aic", "status"} <= set(lines[0].split()) and "ks_p" in str(each)
    assert table.shape == (2, 18) and "other columns" not in str(table[["aic", "ks"]])
    assert "weibull" in str(table.reset_index()) and "..." not in str(fitting.gof(fitting.fit(BEARINGS, "exp")))


def test_printed_limits_state_their_level():
    fit = fitting.fit(BEARINGS, "weibull")
    assert str(fit.confint(0.9).round(1)).endswith("lower, upper: 90% two-sided, by log-wald")
    assert (
        "upper: 97.5% one-sided, by profile"
        in fit.predict(50, level=0.975, side="upper", method="profile")._repr_html_()
    )
    assert "95%" in str(fitting.bootstrap(fit, 20, rng=1)) and "80%" in str(empirical.kaplan_meier(BEARINGS, level=0.8))
    assert "%" not in str(fit.summary()[["estimate"]]) + str(1 - fit.predict(50))
