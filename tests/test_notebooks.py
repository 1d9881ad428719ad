"""Every notebook runs from top to bottom, in a process of its own, and the guides show full runs."""

import gc
import json
import multiprocessing
import os
import re
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[1] / "nbs"
NOTEBOOKS = sorted(path for path in FOLDER.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)
SECONDS = 540  # below pytest's own limit, so that a hung notebook is killed and not left behind

# Importing these takes longer than most notebooks do. None of them starts JAX's threads, so forking is safe.
LIBRARIES = """nbdev.test IPython.core.interactiveshell pytest jax jax.scipy.linalg jax.scipy.special
    matplotlib.pyplot numba pandas scipy.signal scipy.stats xarray"""
if "forkserver" in multiprocessing.get_all_start_methods():
    PROCESSES = multiprocessing.get_context("forkserver")
    PROCESSES.set_forkserver_preload(LIBRARIES.split())
else:
    PROCESSES = multiprocessing.get_context("spawn")


def execute(path, log):
    from nbdev.test import test_nb

    gc.freeze()  # or each full collection would walk through, and so copy, all the libraries
    os.chdir(FOLDER)
    os.environ["BIOACGP_QUICK"] = "1"
    with log.open("w") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
    sys.exit(not test_nb(str(path), profile=False)[0])


def run(path, log):
    process = PROCESSES.Process(target=execute, args=(path, log))
    process.start()
    process.join(SECONDS)
    process.kill()
    process.join()
    return process.exitcode, log.read_text(errors="replace")


def test_notebooks_were_found():
    assert NOTEBOOKS, f"no notebooks in {FOLDER}"


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.relative_to(FOLDER).as_posix())
def test_notebook_runs(path, tmp_path, request):
    if path.parent.name == "guides":
        request.getfixturevalue("data")
    status, output = run(path, tmp_path / "output")
    assert status == 0, output


# What each guide's stored paragraph says of a run at full length. The tests' own runs are shortened.
FULL_LENGTH = {
    "shapes": r"The fit converged\..*250 draws a chain from 4 chains.*R-hat was (\S+) and .*? size was (\d+)",
    "study": r"The fit converged\..*250 draws a chain from 4 chains.*R-hat was (\S+) and .*? size was (\d+)",
    "compositions": r"We ran 4 chains .* after 300 of warm-up.*R-hat was at most (\S+), .*? at least (\d+)",
    "season": r"We ran 4 chains .* after 300 of warm-up.*R-hat was at most (\S+), .*? at least (\d+)",
    "density": r"percentiles of 200 parametric bootstrap replicates",
    "recordings": r"calling animals a hectare.*timed by cross-correlation",
    "dialects": r"Mantel test, with 999 permutations",
    "leadlag": r"compared with 199 or more simulated",
}
GUIDES = [path for path in NOTEBOOKS if path.parent.name == "guides"]


def code_cells(path):
    return [cell for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == "code"]


@pytest.mark.parametrize("path", GUIDES, ids=lambda path: path.stem)
def test_a_guide_stores_a_converged_run_of_full_length(path):
    outputs = [output for cell in code_cells(path) for output in cell["outputs"]]
    text = "".join(
        "".join(output.get("text") or output["data"].get("text/markdown", "")) for output in outputs
    )
    assert "ConvergenceWarning" not in text and (found := re.search(FULL_LENGTH[path.stem], text, re.DOTALL))
    if found.groups():
        assert float(found[1]) <= 1.05 and int(found[2]) >= 100


@pytest.mark.parametrize("path", GUIDES, ids=lambda path: path.stem)
def test_a_guide_hides_its_scaffolding_and_its_checks(path):
    sources = ["".join(cell["source"]) for cell in code_cells(path)]
    hidden = [source for source in sources if source.startswith("# | hide")]
    assert any("assert" in source for source in hidden)
    for source in set(sources) - set(hidden):
        assert not re.search(r"settings|notebook\(|assert|shortened|tempfile|scratch", source), source


def test_a_failing_cell_is_noticed(tmp_path):
    import nbformat  # slow, and each notebook's process imports this file

    cells = [nbformat.v4.new_code_cell(source) for source in ("import math", "math.sqrt(-1)")]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "broken.ipynb")
    status, output = run(tmp_path / "broken.ipynb", tmp_path / "output")
    assert status == 1 and "ValueError" in output
