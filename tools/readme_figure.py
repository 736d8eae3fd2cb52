"""Draw the README's diagnostics page."""

from pathlib import Path

from moee import datasets, fitting, plots

figure = plots.diagnostics(fitting.fit(datasets.load("glass"), "molbm"))
figure.savefig(Path(__file__).resolve().parents[1] / "docs/diagnostics.png", dpi=90)
