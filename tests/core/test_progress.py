"""Long work shows unasked in a terminal or a notebook, and never in a log."""

import io
import sys

import pytest
from common import BEARINGS

from moee import distribution, fitting, reliability
from moee._core import progress

FIT = fitting.fit(BEARINGS, "weibull")
WORK = {
    "fit": lambda **shown: fitting.fit(BEARINGS, "gamma", **shown),
    "regress": lambda **shown: fitting.regress("x ~ g", "lnorm", data={"x": [1, 2, 4, 7], "g": [0, 1] * 2}, **shown),
    "profile": lambda **shown: FIT.predict(0.1, "quantile", method="profile", **shown),
    "calibrated": lambda **shown: FIT.confint(side="lower", reps=99, **shown),
    "stress_strength": lambda **shown: reliability.stress_strength(distribution("exp", 0.1), FIT, **shown),
    "bootstrap": lambda **shown: fitting.bootstrap(FIT, 20, **shown),
    "compare": lambda **shown: fitting.compare(BEARINGS, ["exp", "lnorm"], **shown),
}


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def written(monkeypatch, stream, work, patience=0, **shown):
    monkeypatch.setattr(progress, "_PATIENCE", patience)
    monkeypatch.setattr(sys, "stderr", stream)
    WORK[work](**shown)
    return stream.getvalue()


@pytest.mark.parametrize("work", WORK)
def test_who_sees_it(monkeypatch, work):
    for watched in (Terminal, Notebook):
        text = written(monkeypatch, watched(), work)
        assert " s" in text and "\n" not in text and not text.split("\r")[-2].strip()  # one line, wiped at the end
    assert written(monkeypatch, io.StringIO(), work, progress=True)
    assert not written(monkeypatch, io.StringIO(), work)
    assert not written(monkeypatch, Terminal(), work, progress=False)
    assert not written(monkeypatch, Terminal(), work, patience=1e6)


@pytest.mark.parametrize("work", WORK)
def test_a_program_with_no_console(monkeypatch, capsys, work):
    monkeypatch.setattr(sys, "stderr", None)
    WORK[work](progress=True)
    assert not capsys.readouterr().out
