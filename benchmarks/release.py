"""Searches from many starts, against the first release."""

import subprocess
import sys
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from timing import mean, ratio, slowest

RELEASE, ROOT = "4abef4f", Path(__file__).parents[1]
SERVER = """
import sys
from moee import datasets
from moee.fitting import compare, simulate
for line in sys.stdin:
    eval(line)
    print(flush=True)
"""
COMPARISONS = {name: f"compare(datasets.load('{name}'))" for name in ("alumina", "glass", "guinea_pigs", "bearings")}
STUDIES = {
    "molbm": "simulate('molbm', dict(alpha=2, beta=3), 50, 200, rng=1)",
    "moege": "simulate('moege', dict(alpha=2, eta=1.5, rho=0.5), 50, 100, rng=1)",
    "moweibull": "simulate('moweibull', dict(alpha=2, shape=1.7, scale=2), 50, 100, rng=1)",
}


@contextmanager
def package_in(folder):
    """A function that evaluates a call with the moee in this folder. Each needs a process of its own."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", SERVER], cwd=folder, **pipes) as process:

        def evaluate(call):
            print(call, file=process.stdin, flush=True)
            if not process.stdout.readline():
                raise RuntimeError(f"{call} failed in {folder}")

        yield evaluate


def against_first_release():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        with package_in(ROOT) as now, package_in(folder) as then:
            comparisons, studies = (
                {name: ratio(partial(now, call), partial(then, call)) for name, call in calls.items()}
                for calls in (COMPARISONS, STUDIES)
            )
    yield mean("`compare` of the default families on four data sets, against the first release", comparisons, 2)
    yield slowest("the same", comparisons, None)
    yield slowest("`simulate` for MOLBM, MOEGE and the MO Weibull, against the first release", studies, 2)
