"""Time moee against its peers on one core, and print a Markdown table. Exits 1 if a target is missed.

Name sections to run only those. Each kind of processor gets a process of its own, as NumPy chooses its code on import.
"""

import json
import os
import platform
import subprocess
import sys
from importlib.metadata import version

import bounds
import fits
import flat
import numpy as np
import posteriors
from timing import Ratio

SECTIONS = {
    section.__name__: section
    for section in (
        *(flat.against_scipy, flat.against_subclasses, flat.small_calls),
        *(fits.single_fits, fits.studies, fits.typed_families, fits.densities, fits.integrals, fits.regressions),
        bounds.bounds,
        posteriors.posteriors,
    )
}
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}


def processors():
    """By name, the environment that makes NumPy act as on that kind."""
    found = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    wide = [name for name in found if name.startswith(("AVX512", "X86_V4"))]
    without = {"without AVX-512": {"NPY_DISABLE_CPU_FEATURES": " ".join(wide)} if wide else {}}
    return {"with AVX-512": {}} | without if wide else without


def measured(section, environment):
    command, environment = [sys.executable, __file__, "--measure", section], os.environ | ONE_THREAD | environment
    output = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
    return [Ratio(*each) for each in json.loads(output.splitlines()[-1])]


def cell(each):
    figure = f"{each.value:,.{0 if each.value >= 20 else 1 if each.value >= 2 else 2}f}"
    return (f"**{figure}**" if each.missed else figure) + (f" ({each.which})" if each.which else "")


def main(sections):
    if unknown := set(sections) - set(SECTIONS):
        sys.exit(f"No such section: {', '.join(unknown)}. There are: {', '.join(SECTIONS)}")
    kinds, missed = processors(), False
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas"))
    print(f"Python {platform.python_version()}, {versions}, on {platform.machine()}. A missed target is in bold.\n")
    print(f"| work | {' | '.join(kinds)} | target |\n|{'---|' * (len(kinds) + 2)}")
    for section in sections:
        for row in zip(*(measured(section, environment) for environment in kinds.values()), strict=True):
            work, _, target, _, is_cost = row[0]
            target = f"at most {target}" if is_cost and target else target
            print(f"| {work} | {' | '.join(map(cell, row))} | {target or 'none'} |", flush=True)
            missed |= any(each.missed for each in row)
    sys.exit(int(missed))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(list(SECTIONS[sys.argv[2]]())))
    else:
        main(sys.argv[1:] or SECTIONS)
