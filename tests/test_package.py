import ast
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from moee import datasets, plots

ROOT = Path(__file__).resolve().parents[1]


def test_the_catalog_matches_the_files():
    table = datasets.catalog()
    assert {path.stem for path in ROOT.glob("datasets/*.csv")} == {"catalog", *table.index}
    assert [len(datasets.load(name)) for name in table.index] == table["rows"].tolist()
    assert table[["source", "unit"]].notna().all(axis=None)
    with pytest.raises(ValueError, match="Did you mean 'glass'"):
        datasets.load("glas")


def test_a_wheel_carries_the_data_and_the_types(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {"moee/py.typed", "moee/_families/flat.pyi", "moee/reliar/__init__.pyi"} <= set(wheel.namelist())
        wheel.extractall(tmp_path)
    code = "import moee; assert len(moee.datasets.load('glass')) == 63; print(moee.datasets._FOLDER)"
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    found = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, check=True, capture_output=True, text=True
    )
    assert Path(found.stdout.strip()) == tmp_path.resolve() / "moee/_data"


def test_a_missing_extra_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"pip install \"\.\[plot\]"):
        plots.curves("exp", 1)


def test_every_text_can_be_printed_on_windows():
    for path in [*ROOT.glob("moee/**/*.py"), *ROOT.glob("examples/*.py")]:
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
                assert node.value.encode("cp1252", "replace").decode("cp1252") == node.value, path


def test_a_module_that_another_thread_is_importing_is_waited_for():
    code = """
import sys, threading, time
from moee import fitting, pexp
threading.Thread(target=__import__, args=["scipy.stats"]).start()
while "scipy.stats" not in sys.modules:
    time.sleep(0.001)
assert fitting.gof(fitting.fit([1, 2, 4], "weibull"))["ks_p"].iloc[0] > 0.5
"""
    subprocess.run([sys.executable, "-c", code], check=True)
