"""Make notebooks of the labs, for students and for their teacher: python tools/handouts.py [folder]

A lab is a script in percent-cell form. Of its cells that are tagged as answers, a student gets only the hints.
"""

import json
import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LABS = sorted(ROOT.glob("examples/lab_*.py"))
ANSWER = 'tags=["answer"]'
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def cells(script, with_answers):
    for chunk in re.split(r"^# %%", script.read_text("utf-8"), flags=re.M)[1:]:
        heading, _, source = chunk.partition("\n")
        is_hidden = ANSWER in heading and not with_answers
        metadata = {"tags": ["answer"]} if ANSWER in heading else {}
        if "[markdown]" in heading:
            if not is_hidden:
                text = re.sub(r"^# ?", "", source.strip(), flags=re.M)
                yield {"cell_type": "markdown", "source": text, "metadata": metadata}
            continue
        if is_hidden:
            source = "".join(re.findall(r"^# Hint:.*\n", source, flags=re.M))
        else:
            title = heading.replace(ANSWER, "").strip()
            source = f"# {title}\n" * bool(title) + source.strip()
        yield {"cell_type": "code", "source": source, "outputs": [], "execution_count": None, "metadata": metadata}


def notebook(script, with_answers=True):
    numbered = [cell | {"id": f"cell-{i}"} for i, cell in enumerate(cells(script, with_answers))]
    return {"cells": numbered, "metadata": {"kernelspec": KERNEL}, "nbformat": 4, "nbformat_minor": 5}


def write(folder):
    for reader in ("student", "teacher"):
        (folder / reader).mkdir(parents=True, exist_ok=True)
        for lab in LABS:
            text = json.dumps(notebook(lab, with_answers=reader == "teacher"), indent=1)
            (folder / reader / f"{lab.stem}.ipynb").write_text(text, "utf-8")


if __name__ == "__main__":
    write(folder := Path(sys.argv[1]) if sys.argv[1:] else ROOT / "build/handouts")
    print(f"wrote {len(LABS)} labs to {folder / 'student'} and {folder / 'teacher'}")
