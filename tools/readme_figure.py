"""Draw the README's probability paper."""

from pathlib import Path

from moee import datasets, fitting, plots

ax = plots.probability(fitting.fit(datasets.load("bearings"), "moee"))
ax.figure.savefig(Path(__file__).resolve().parents[1] / "docs/probability.png", dpi=90)
