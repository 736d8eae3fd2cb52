"""Make small random changes to the package, one at a time, and print those that no test notices.

Each runs in a copy, against the tests that reach its line. Some survivors change no behaviour, so read them.

Usage: python -m pytest -n 2 --cov=moee --cov-context=test && python tools/mutate.py [changes] [seed] [seconds for each]
"""

import ast
import copy
import os
import random
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import coverage

ROOT = Path(__file__).parents[1]
OPERATORS = {
    **{ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult},
    **{ast.BitAnd: ast.BitOr, ast.BitOr: ast.BitAnd, ast.And: ast.Or, ast.Or: ast.And},
    **{ast.Lt: ast.GtE, ast.GtE: ast.Lt, ast.Gt: ast.LtE, ast.LtE: ast.Gt, ast.Eq: ast.NotEq, ast.NotEq: ast.Eq},
}
NAMES = {"minimum": "maximum", "maximum": "minimum", "min": "max", "max": "min", "any": "all", "all": "any"}


def changed(node):
    """Another expression in place of this one, or None."""
    new = copy.copy(node)
    if isinstance(node, (ast.BinOp, ast.BoolOp)) and type(node.op) in OPERATORS:
        new.op = OPERATORS[type(node.op)]()
    elif isinstance(node, ast.Compare) and type(node.ops[0]) in OPERATORS:
        new.ops = [OPERATORS[type(node.ops[0])](), *node.ops[1:]]
    elif isinstance(node, ast.UnaryOp) and not isinstance(node.operand, ast.Constant):
        new = node.operand
    elif isinstance(node, ast.Constant) and type(node.value) in (int, float, bool):
        new.value = not node.value if isinstance(node.value, bool) else node.value + 1
    elif isinstance(node, ast.Attribute) and node.attr in NAMES:
        new.attr = NAMES[node.attr]
    else:
        return None
    return new


def candidates():
    """In the bodies of functions."""
    for path in sorted((ROOT / "moee").rglob("*.py")):
        functions = [each for each in ast.walk(ast.parse(path.read_bytes())) if isinstance(each, ast.FunctionDef)]
        nodes = dict.fromkeys(node for each in functions for line in each.body for node in ast.walk(line))
        yield from ((path, node) for node in nodes if changed(node))


def tests_reaching(data, path, node):
    by_line = data.contexts_by_lineno(str(path))
    line = max((each for each in by_line if each <= node.lineno), default=0)
    tests = sorted({context.rpartition("|")[0] for context in by_line.get(line, []) if context})
    random.Random(0).shuffle(tests)
    return tests or ["tests"]


def outcome(path, node, tests, seconds):
    lines = path.read_bytes().splitlines(keepends=True)
    before = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
    after = lines[node.end_lineno - 1][node.end_col_offset :] + b"".join(lines[node.end_lineno :])
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*"), dirs_exist_ok=True)
        Path(folder, path.relative_to(ROOT)).write_bytes(before + f"({ast.unparse(changed(node))})".encode() + after)
        Path(folder, "chosen").write_text("\n".join(tests))
        command = [sys.executable, "-m", "pytest", "-xq", "-p", "no:cacheprovider", "@chosen"]
        try:
            done = subprocess.run(command, cwd=folder, capture_output=True, timeout=seconds)
        except subprocess.TimeoutExpired:
            return "undecided"
    return "not run" if b"ERROR: not found" in done.stderr else "caught" if done.returncode else "survived"


if __name__ == "__main__":
    count, seed, seconds = [*map(int, sys.argv[1:]), *(100, 1, 300)[len(sys.argv) - 1 :]]
    data = coverage.CoverageData(os.environ.get("COVERAGE_FILE", ROOT / ".coverage"))
    data.read()
    chosen = [(*each, tests_reaching(data, *each)) for each in random.Random(seed).sample(list(candidates()), count)]
    caught = 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for (path, node, _), result in zip(chosen, pool.map(lambda each: outcome(*each, seconds), chosen), strict=True):
            caught += result == "caught"
            if result != "caught":
                where, change = f"{path.relative_to(ROOT)}:{node.lineno}", ast.unparse(changed(node))
                print(f"{result}: {where}:{node.col_offset}: {ast.unparse(node):.70} -> {change:.70}", flush=True)
    print(f"{caught} of {count} caught")
