"""The notebooks read as a book: each chapter has its place, and each method its equation or its figure."""

import json
import re
from pathlib import Path

import pytest
from site_menus import chapters, prose

import bioacgp as bg

FOLDER = Path(__file__).parents[1] / "nbs"
OVERVIEWS = [
    path for model in bg.results.MODELS for path in sorted((FOLDER / model.package).rglob("package.ipynb"))
]


def figures(path):
    cells = json.loads(path.read_bytes())["cells"]
    return [
        cell for cell in cells if any("image/png" in out.get("data", {}) for out in cell.get("outputs", []))
    ]


@pytest.mark.parametrize("overview", OVERVIEWS, ids=lambda path: path.parent.relative_to(FOLDER).as_posix())
def test_a_model_can_be_read_in_order(overview):
    (reading, plumbing), text = chapters(overview), prose(overview)
    listed = text.partition("\n## Reading order")[2]
    assert reading and all(
        f"({path.relative_to(overview.parent).as_posix()}" in listed for path in reading + plumbing
    )
    bare = [path.stem for path in reading if "$$" not in prose(path) and not figures(path)]
    assert not set(bare) - {"package"}
    if overview.parent.parent == FOLDER:
        assert "$$" in text and figures(overview) and plumbing


def test_every_figure_has_alt_text():
    paths = [path for path in FOLDER.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts]
    shown = {path: ["".join(cell["source"]) for cell in figures(path)] for path in paths}
    assert sum(map(len, shown.values())) > 100
    assert not [
        path
        for path, cells in shown.items()
        if not all(re.search(r"\| (fig-alt:|hide)", own) for own in cells)
    ]
