"""Shared by the tests and by the examples in docstrings."""

import os

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import moee

os.environ["MPLBACKEND"] = "Agg"
matplotlib.use("Agg")
settings.register_profile(
    "quick", derandomize=True, max_examples=30, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _leave_no_state():
    yield
    from matplotlib import pyplot

    pyplot.close("all")
    moee.set_seed(None)
