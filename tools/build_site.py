"""Build the site in _docs/ with Quarto, from the notebooks' stored outputs, docs/ and the docstrings.

No notebook is run, and the result needs no network. `QUARTO` gives the command, if it is not `quarto`.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import api
import yaml
from site_menus import with_chapters
from site_pages import write_manual_page, write_notebook_page

ROOT = Path(__file__).resolve().parents[1]
KATEX = "0.16.22"


def katex() -> Path:
    """KaTeX's files, which npm fetches once."""
    home = ROOT / "build" / f"katex-{KATEX}"
    if not home.exists():
        if not (npm := shutil.which("npm")):
            sys.exit("The site's maths needs KaTeX, which comes through npm. Install Node.js.")
        with tempfile.TemporaryDirectory() as scratch:
            fetch = [npm, "pack", "--silent", f"katex@{KATEX}"]
            subprocess.run(fetch, cwd=scratch, check=True, stdout=subprocess.DEVNULL)
            with tarfile.open(next(Path(scratch).glob("*.tgz"))) as archive:
                archive.extractall(scratch, filter="data")
            home.parent.mkdir(exist_ok=True)
            shutil.move(Path(scratch, "package", "dist"), home)
    return home


def stage(folder: Path) -> None:
    """Lay the site's sources out as one Quarto project."""
    notebooks = ROOT / "nbs"
    for path in notebooks.rglob("*.ipynb"):
        if ".ipynb_checkpoints" not in path.parts:
            write_notebook_page(path, folder / path.relative_to(notebooks))
    shutil.copytree(ROOT / "docs", folder / "docs")
    shutil.copy(ROOT / "CONTRIBUTING.md", folder / "docs" / "contributing.md")
    for path in (folder / "docs").glob("*.md"):
        write_manual_page(path)
    project = with_chapters(yaml.safe_load((ROOT / "_quarto.yml").read_text("utf-8")), notebooks)
    project["website"]["sidebar"].append({"title": "API", "contents": api.write_pages(folder / "api")})
    (folder / "_quarto.yml").write_text(yaml.safe_dump(project, sort_keys=False), "utf-8")
    shutil.copy(notebooks / "site.css", folder)
    unused = shutil.ignore_patterns("*.ttf", "*.woff", "*.mjs", "katex.js", "katex.css", "*.md", "contrib")
    shutil.copytree(katex(), folder / "katex", ignore=unused)


def build(site: Path) -> None:
    """Write the site, in place of any that is there."""
    quarto = shlex.split(os.environ.get("QUARTO", "quarto"))
    if not shutil.which(quarto[0]):
        sys.exit(
            "The site is built by Quarto 1.9 or later, which was not found. Install it from quarto.org or "
            "conda-forge. If it is not on the path, set QUARTO to its command."
        )
    with tempfile.TemporaryDirectory() as scratch:
        stage(Path(scratch))
        subprocess.run([*quarto, "render", scratch], check=True)
        shutil.rmtree(site, ignore_errors=True)
        shutil.move(Path(scratch, "_docs"), site)


if __name__ == "__main__":
    build(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "_docs")
