"""Build the manual in build/manual, with warnings as errors. It needs the `docs` extra.

The Markdown pages are written to be read in a clone. This copies them to build/source, adds what only a built manual
has (figures, galleries and the reference), and runs Sphinx there.
"""

import base64
import contextlib
import doctest
import inspect
import itertools
import re
import shutil
import sys
import tempfile
from pathlib import Path

import handouts
import matplotlib.pyplot as plt
import nbclient
import nbformat
import numpy as np
from sphinx.cmd.build import main as sphinx
from traitlets.config import Config

import moee
from moee._core.parameters import Role
from moee._families import flat
from moee._families.family import model_of

ROOT = Path(__file__).resolve().parents[1]
SOURCE, BUILT = ROOT / "build/source", ROOT / "build/manual"
MODULES = "moee fitting reliability properties empirical planning repairable plots generators datasets reliar".split()
PYCON = re.compile(r"^```pycon\n(.*?)^```$", re.M | re.S)
ORPHAN = "---\norphan: true\n---\n"  # starts a page that the side bar leaves out
SHAPES, TILTS = [0.7, 1.5, 2.5, 4], [0.2, 1, 5, 25]  # for each family's four curves


def write(name, text):
    (path := SOURCE / name).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")


def save(figure, name):
    (SOURCE / name).parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(SOURCE / name, dpi=100)
    plt.close(figure)
    return name


def directive(name, body="", argument=""):
    return f"\n````{{{name}}} {argument}\n{body}\n````\n"


def toctree(pages, caption=""):
    return directive("toctree", "\n".join([":hidden:", *[f":caption: {caption}"] * bool(caption), *pages]))


def tiles(entries):
    """Each entry is a picture, a title and the page that they lead to."""
    body = "\n\n".join(f"[![{title}]({picture})]({page}) [{title}]({page})" for picture, title, page in entries)
    return directive("container", body, "tiles")


def page(path):
    """With links to the built pages, and with the figures that its code draws."""
    text = path.read_text("utf-8")
    text = re.sub(r"\]\(([^)]*)\.py\)", r"](\1.ipynb)", text)
    up = "../" * (path.parent != ROOT)
    text = text.replace(f"]({up}README.md", f"]({up}index.md")
    scope, names = {}, (f"{path.stem}-{number}.png" for number in itertools.count())

    def with_figures(block):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), contextlib.redirect_stdout(None):
            exec(doctest.script_from_examples(block[1]), scope)
        pictures = [save(plt.figure(number), f"figures/{next(names)}") for number in plt.get_fignums()]
        return "\n\n".join([block[0], *(f"![What this code draws](/{name})" for name in pictures)])

    return PYCON.sub(with_figures, text) if any("plots." in code for code in PYCON.findall(text)) else text


def contents():
    """The side bar follows the table of contents, with the built pages added."""
    trees = []
    for caption, table in re.findall(r"^## (.*)\n\n((?:\|.*\n)+)", (ROOT / "docs/README.md").read_text("utf-8"), re.M):
        pages = [f"{title} <docs/{target}>" for title, target in re.findall(r"^\| \[(.*?)\]\((.*?)\)", table, re.M)]
        if caption == "Background":
            trees.append(toctree([f"reference/{name}" for name in MODULES], "Reference"))
        trees.append(toctree(pages + ["shapes/index"] * (caption == "Distributions"), caption))
    return "".join(trees)


def fold_answers(notebook):
    """On the page, each opens at a click."""
    for cell in notebook.cells:
        if "answer" not in cell.metadata.get("tags", ()):
            continue
        if cell.cell_type == "code":
            cell.metadata.update(tags=["hide-cell"], mystnb={"code_prompt_show": "Show the code and its result"})
        else:
            cell.source = f"<details><summary>Show the answer</summary>\n\n{cell.source}\n\n</details>"


def example(script):
    """Run it as a notebook, and write its page. Returns its tile, if it draws."""
    notebook = nbformat.from_dict(handouts.notebook(script))
    with tempfile.TemporaryDirectory() as folder:
        no_port = {} if sys.platform == "win32" else {"transport": "ipc", "ip": f"{folder}/kernel"}
        nbclient.execute(notebook, cwd=folder, config=Config({"KernelManager": no_port}))
    pictures = []
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [each for each in cell.outputs if each.get("name") != "stderr"]  # progress, and file paths
            pictures += [each.data["image/png"] for each in cell.outputs if "image/png" in each.get("data", ())]
    write(f"downloads/teacher/{script.stem}.ipynb", nbformat.writes(notebook))

    is_lab = script in handouts.LABS
    kinds = {"the student's notebook": "student", "the teacher's": "teacher"} if is_lab else {"the notebook": "teacher"}
    links = [f"{{download}}`{text} </downloads/{folder}/{script.stem}.ipynb>`" for text, folder in kinds.items()]
    title, _, rest = notebook.cells[0].source.partition("\n")
    notebook.cells[0].source = f"{title}\n\nDownload {', or '.join(links)}.\n{rest}"
    fold_answers(notebook)
    write(f"examples/{script.stem}.ipynb", nbformat.writes(notebook))
    if not pictures:
        return []
    (SOURCE / f"examples/{script.stem}.png").write_bytes(base64.b64decode(pictures[0]))
    return [(f"{script.stem}.png", title.lstrip("# "), f"{script.stem}.ipynb")]


def gallery():
    text = page(ROOT / "examples/README.md")
    names = re.findall(r"\]\((\w+)\.ipynb\)", text)
    handouts.write(SOURCE / "downloads")
    pictures = tiles([tile for name in names for tile in example(ROOT / f"examples/{name}.py")])
    write("examples/README.md", f"{text}\n## Gallery\n{pictures}{toctree(names)}")


def bulk(family, params):
    """Times at which to draw, so that one long tail does not squeeze the other curves."""
    start, low, middle, high, end = family.q(np.c_[[0, 0.005, 0.5, 0.97, 1]], **params)
    first = (start if np.isfinite(start).all() else low).min()
    last = min(max(np.median(high), 1.5 * middle.max()), first + 5 * (np.median(middle) - first), end.max())
    return np.linspace(first, last, 400)


def shapes():
    """A page for each family, with its curves and its six functions."""
    entries = []
    for name in moee.catalog().index:
        family = moee.family(name)
        kinds = model_of(family).parameters
        sizes = {
            key: TILTS if key == family.tilt else SHAPES for key in kinds if kinds[key].role in (Role.SHAPE, Role.TILT)
        }
        sizes = sizes or {family.parameters[-1]: SHAPES}
        params = {key: kind.some(np.array(sizes.get(key, 1.0))) for key, kind in kinds.items()}
        figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
        x = bulk(family, params)
        for ax, what in ((left, "density"), (right, "hazard")):
            moee.plots.curves(family, **params, what=what, x=x, ax=ax).get_legend().remove()
            ax.set_title("")
        figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
        functions = "\n".join(f".. autofunction:: moee.{letter}{name}" for letter in "dpqrhs")
        picture = f"![The density and the hazard]({name}.png)"
        write(f"shapes/{name}.md", f"{ORPHAN}# {name}: {family.title}\n\n{picture}\n{directive('eval-rst', functions)}")
        save(figure, f"shapes/{name}.png")
        entries.append((f"{name}.png", f"{name}: {family.title}", f"{name}.md"))
    heading = "# The families' shapes\n\nEach has its density on the left, and its hazard on the right.\n"
    write("shapes/index.md", heading + tiles(entries))


def reference(name):
    module = moee if name == "moee" else getattr(moee, name)
    names = [each for each in module.__all__ if module is not moee or each not in flat.__all__]
    lines = [module.__name__, "=" * len(module.__name__), "", f".. automodule:: {module.__name__}", ""]
    if module is moee:
        lines += ["The flat functions are with :doc:`their families </shapes/index>`.", ""]
    if module is not moee.reliar:  # its 240 are twelve kinds over and over
        lines += [".. autosummary::", "   :signatures: none", "", *(f"   {each}" for each in names), ""]
    for each in names:
        if inspect.isclass(member := getattr(module, each)) and not issubclass(member, Warning):
            lines += [f".. autoclass:: {each}()", "   :members:", "   :inherited-members:", ""]
        else:
            lines += [f".. auto{'class' if inspect.isclass(member) else 'function'}:: {each}", ""]
    write(f"reference/{name}.rst", "\n".join(lines))


def lay_out():
    for folder in (SOURCE, BUILT):
        shutil.rmtree(folder, ignore_errors=True)
    for path in [*ROOT.glob("docs/*.md"), ROOT / "datasets/README.md", ROOT / "CONTRIBUTING.md"]:
        write(path.relative_to(ROOT), page(path))
    for name in ("docs/probability.png", "datasets/catalog.csv", "LICENSE"):
        shutil.copy(ROOT / name, SOURCE / name)
    write("docs/README.md", ORPHAN + page(ROOT / "docs/README.md"))
    write("index.md", page(ROOT / "README.md") + contents())
    for name in MODULES:
        reference(name)
    shapes()
    gallery()


if __name__ == "__main__":
    plt.switch_backend("Agg")
    lay_out()
    options = ["-q", "-W", "--keep-going", "-j", "auto", "-c", ROOT / "docs", "-d", SOURCE.parent / "doctrees", "-E"]
    status = sphinx(list(map(str, [*options, SOURCE, BUILT])))
    print("the manual has faults" if status else f"open {BUILT / 'index.html'}")
    sys.exit(status)
