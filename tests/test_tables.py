"""What printed results show."""

import pickle

import numpy as np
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


def test_the_footer_stays_only_where_it_holds():
    table = fitting.fit(BEARINGS, "weibull").predict([20, 50, 80], side="lower", method="profile")
    changed = table.copy()
    changed.loc[50, "lower"] = 0.1
    swapped = table.rename(columns={"lower": "upper", "upper": "lower"})
    for each in (1 / table, table.rsub(1), np.log(table), table.assign(lower=0.5), -table, changed, swapped):
        for same in (each, each.round(2), pickle.loads(pickle.dumps(each))):
            assert "one-sided" not in str(same) + same._repr_html_()
    kept = table.round(2).head(2), table.loc[[80]], table.assign(cost=1), table[["lower"]], table.reset_index()
    for each in (*kept, pickle.loads(pickle.dumps(table)).iloc[::-1]):
        assert str(each).endswith("lower: 95% one-sided, by profile")
