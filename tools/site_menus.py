"""The chapters' menus, from the order in which each package's own page links them."""

import json
import os
import re
from pathlib import Path
from typing import Any

from bioacgp.results.registry import MODELS


def prose(path: Path) -> str:
    """A notebook's Markdown."""
    cells = json.loads(path.read_bytes())["cells"]
    return "\n\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")


def title(path: Path) -> str:
    """A notebook's first heading."""
    return prose(path).partition("\n")[0].lstrip("# ").replace("`", "")


def chapters(overview: Path) -> tuple[list[Path], list[Path]]:
    """A folder's chapters and its sub-folders' overviews: those to read in order, and the plumbing.

    They are in the order of their links under the overview's headings "Reading order" and "Plumbing".
    """
    folder, text = overview.parent, prose(overview)
    own = sorted({*folder.glob("*.ipynb"), *folder.glob("*/package.ipynb")} - {overview})

    def linked(part: str) -> list[Path]:
        paths = [Path(os.path.normpath(folder / name)) for name in re.findall(r"\]\(([^)#]+\.ipynb)", part)]
        return [path for path in dict.fromkeys(paths) if path in own]

    sections = {part.partition("\n")[0].strip(): part for part in re.split(r"(?m)^## ", text)}
    reading = linked(sections.get("Reading order", ""))
    plumbing = [path for path in linked(sections.get("Plumbing", "")) if path not in reading]
    rest = [path for path in dict.fromkeys(linked(text) + own) if path not in reading + plumbing]
    return reading + rest, plumbing


def menu(overview: Path, root: Path, elsewhere: set[Path]) -> list[Any]:
    """The entries of a sidebar for a package, without the pages that are in another sidebar."""

    def entry(path: Path) -> Any:
        href = path.relative_to(root).as_posix()
        if path.stem != "package":
            return href
        return {"section": title(path), "href": href, "contents": menu(path, root, elsewhere)}

    reading, plumbing = (
        [entry(path) for path in part if path not in elsewhere] for part in chapters(overview)
    )
    return reading + [{"section": "Plumbing", "contents": plumbing}] * bool(plumbing)


def with_chapters(project: dict[str, Any], root: Path) -> dict[str, Any]:
    """Quarto's project, with a sidebar for each model and one for what they share, under "Methods"."""
    website, overviews = project["website"], [root / model.package / "package.ipynb" for model in MODELS]
    named = re.findall(r'"([^"]+\.ipynb)"', json.dumps(website["sidebar"]))
    elsewhere = {root / "index.ipynb", *overviews, *(path for name in named for path in root.glob(name))}
    (methods,) = (item for item in website["navbar"]["left"] if item["text"] == "Methods")
    for overview in [*overviews, root / "package.ipynb"]:
        href = overview.relative_to(root).as_posix()
        methods["menu"].append({"text": title(overview), "href": href})
        contents = [{"text": "Overview", "href": href}, *menu(overview, root, elsewhere)]
        website["sidebar"].append({"title": title(overview), "collapse-level": 1, "contents": contents})
    return project
