"""Print the oldest versions that pyproject.toml allows, as pip takes them."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
extras = [
    each
    for name, own in project["optional-dependencies"].items()
    if name not in ("dev", "docs", "bench")
    for each in own
]
print(*(each.replace(">=", "==") for each in project["dependencies"] + extras if ">=" in each))
