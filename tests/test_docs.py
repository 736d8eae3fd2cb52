"""Run every code block and example, and keep the generated files current."""

import contextlib
import doctest
import inspect
import io
import json
import re
import runpy
import sys
import warnings
from pathlib import Path

import pytest

import moee
from moee._families.builtin import registry

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("*/*.md"))]
PAGES = [page for page in PAGES if not page.parent.name.startswith(".")]
FLAGS = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_code_blocks_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for table in ("MODELS", "TILTS"):  # one page enters a family
        monkeypatch.setattr(registry, table, dict(getattr(registry, table)))
    text, scope, printed = page.read_text("utf-8"), {}, None
    runner = doctest.DocTestRunner(optionflags=FLAGS)
    with warnings.catch_warnings():
        for language, code in re.findall(r"^```(\w+)\n(.*?)^```$", text, re.M | re.S):
            if language == "python":
                with contextlib.redirect_stdout(io.StringIO()) as output:
                    exec(code, scope)
                printed = output.getvalue()
            elif language == "text" and printed:
                assert doctest.OutputChecker().check_output(code, printed, FLAGS), printed
            elif language == "pycon":
                test = doctest.DocTestParser().get_doctest(code, scope, page.name, str(page), 0)
                runner.run(test, clear_globs=False)
                scope = test.globs
        for table in re.findall(r"^\| (?:R \| Python|I want to \| call) \|.*?\n.*?\n(.*?)\n\n", text, re.M | re.S):
            for row in table.splitlines():
                exec(row.split(" | ")[1].strip("`| "), scope)
    assert not runner.failures
    for target in re.findall(r"\]\(([^)#]+)[^)]*\)", re.sub(r"```.*?```", "", text, flags=re.S)):
        assert (page.parent / target).exists(), target


@pytest.fixture
def run_example(tmp_path, monkeypatch, capsys):
    def run(name, *arguments):
        script = ROOT / "examples" / name
        assert script.read_text("utf-8").startswith("# %%")
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            runpy.run_path(str(script), run_name="__main__")
        return capsys.readouterr().out.encode("cp1252").decode("cp1252")  # it must print on Windows

    return run


EXPECTED = {
    "a_new_family.py": "MOPL & 15.83 (20.61) & 2.858",
    "quickstart.py": "status: converged",
    "lab_1_the_tilt.py": "2.38 left when new, and 1.37",
    "lab_2_choosing_a_model.py": "14.114",
    "lab_3_field_data.py": "profile: at least 1,670 hours calibrated: at least 1,5",
    "lab_4_an_accelerated_test.py": "activation energy 0.83 eV",
    "lab_5_a_forecast.py": "estimated: 9 spares taken as known: 8 spares",
    "lab_6_repairs.py": "100.0 11.2 0.0 19.0",
    "lab_7_degradation.py": "12 failed",
    "mathew_chesneau_2020.py": "-345.5179 -346.1912",
    "garcia_2020.py": "spike on the exact zeros",
    "barreto_souza_2013.py": "not shipped",
    "oseghale_2023.py": "0.291142",
    "barreto_souza_study.py": "printed_armse",
}


@pytest.mark.parametrize("name", sorted(path.name for path in ROOT.glob("examples/*.py")))
def test_examples(name, run_example):
    few_replicates = [200] if name.endswith("study.py") else []
    output = " ".join(run_example(name, *few_replicates).split())
    assert EXPECTED[name] in output and not ("not shipped" in output and "Printed for" in output)


@pytest.mark.parametrize("name", ["garcia_2020.py", "barreto_souza_2013.py", "oseghale_2023.py"])
def test_examples_take_the_readers_csv(name, run_example):
    output = run_example(name, ROOT / "datasets/taxes.csv")
    assert "taxes.csv" in output and "-198.8" in output and "not shipped" not in output


def test_students_get_the_questions_and_no_answers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "tools/handouts.py"))["write"](tmp_path)
    for lab in ROOT.glob("examples/lab_*.py"):
        student, teacher = (json.loads(Path(who, f"{lab.stem}.ipynb").read_text()) for who in ("student", "teacher"))
        given, full = ("\n".join(cell["source"] for cell in each["cells"]) for each in (student, teacher))
        asked = given.count("**Question") + given.count("**Exercise")
        assert asked == given.count("# Hint:") == full.count("**Answer") > 4
        assert "**Aims" in given and "**Time" in given and "Answer" not in given and "print(" not in given
        code, data = "\n".join(cell["source"] for cell in student["cells"] if cell["cell_type"] == "code"), set()
        for number in (1, 2):
            with warnings.catch_warnings(action="ignore"):
                exec(code.replace("STUDENT = 1", f"STUDENT = {number}"), scope := {})
            data.add(str(list(scope.values())[-1]))
        assert len(data) == 2


def test_generated_files_are_current():
    for path, content in runpy.run_path(str(ROOT / "tools/generate.py"))["files"]().items():
        assert (ROOT / path).read_text("utf-8") == content, "run python tools/generate.py"


def test_everything_public_has_an_example():
    for module in (moee, *(getattr(moee, name) for name in moee._SUBMODULES)):
        for name in module.__all__:
            assert ">>>" in inspect.getdoc(getattr(module, name)), name


def test_the_readmes_first_table():
    rows = re.findall(r"\| `(moee\.set_seed\(42\); )?(moee.*)` \| ([\d.]+) \|", (ROOT / "README.md").read_text("utf-8"))
    assert len(rows) == 4
    for seeding, call, result in rows:
        exec(seeding)
        assert eval(call) == pytest.approx(float(result), abs=5e-5)
