"""Build the site in _docs/, from the notebooks' stored outputs and the pages of docs/. Nothing is run.

Quarto renders it where that is installed, and smalldocs otherwise. Either way the result needs no network.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
KATEX = "0.16.22"
DIRECTIVE = re.compile(r"(?m)^#\s?\| *(default_exp|exports?|hide)\b.*\n?")


def titled(text: str, order: int | None = None) -> str:
    """Markdown whose first heading, and any quotation under it, have become its title and description."""
    if not (head := re.match(r"# (.+)\n*(?:> (.+)\n*)?", text)):
        raise ValueError(f"A page must begin with a heading, not with {text[:40]!r}.")
    front = {
        "title": head[1].replace("`", ""),
        "description": head[2] and head[2].replace("`", ""),
        "order": order,
    }
    lines = [
        f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in front.items() if value is not None
    ]
    return "\n".join(["---", *lines, "---", "", text[head.end() :]])


def reading_order(folder: Path) -> list[str]:
    """A sub-package's chapters, as its own page first mentions them."""
    page = folder / "package.ipynb"
    return ["package", *re.findall(r"\((\w+)\.ipynb\)", page.read_text("utf-8"))] if page.exists() else []


def page_of(path: Path) -> dict:
    """A notebook without nbdev's directives, its hidden cells, or its warnings' file names."""
    notebook, order = json.loads(path.read_bytes()), reading_order(path.parent)
    cells = []
    for cell in notebook["cells"]:
        text = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            text = re.sub(r"\]\(\.\./((?:\.\./)*docs/)", r"](\1", text)  # docs/ lies within the site
            place = order.index(path.stem) if path.stem in order else 99 if order else None
            text = text if cells else titled(text, place)
        elif set(DIRECTIVE.findall(text)) - {"exports"}:
            continue
        cells.append(cell | {"source": DIRECTIVE.sub("", text)})
    return notebook | {"cells": cells}


def stage(folder: Path) -> None:
    """Lay the site's sources out in one folder."""
    for path in (ROOT / "nbs").rglob("*.ipynb"):
        if ".ipynb_checkpoints" not in path.parts:
            (page := folder / path.relative_to(ROOT / "nbs")).parent.mkdir(parents=True, exist_ok=True)
            page.write_text(json.dumps(page_of(path)))
    shutil.copytree(ROOT / "docs", folder / "docs")
    shutil.copy(ROOT / "CONTRIBUTING.md", folder / "docs" / "contributing.md")
    for path in (folder / "docs").glob("*.md"):
        text = path.read_text("utf-8").replace("](../nbs/", "](../").replace("](docs/", "](")
        path.write_text(titled(text), "utf-8")
    shutil.copy(ROOT / "_quarto.yml", folder)
    shutil.copy(ROOT / "nbs" / "site.css", folder)


def katex() -> Path:
    """KaTeX's files, which npm fetches once."""
    home = ROOT / "build" / f"katex-{KATEX}"
    if not home.exists():
        if not (npm := shutil.which("npm")):
            sys.exit("The site's maths needs KaTeX, which comes through npm. Install Node.js.")
        with tempfile.TemporaryDirectory() as scratch:
            subprocess.run(
                [npm, "pack", "--silent", f"katex@{KATEX}"],
                cwd=scratch,
                check=True,
                stdout=subprocess.DEVNULL,
            )
            with tarfile.open(next(Path(scratch).glob("*.tgz"))) as archive:
                archive.extractall(scratch, filter="data")
            home.parent.mkdir(exist_ok=True)
            shutil.move(Path(scratch, "package", "dist"), home)
    return home


def go_offline(site: Path) -> None:
    """Give the site its own KaTeX, in place of the one that the renderers load from the internet."""
    unused = shutil.ignore_patterns("*.ttf", "*.woff", "*.mjs", "katex.js", "katex.css", "*.md")
    shutil.copytree(katex(), site / "katex", ignore=unused)
    for page in site.rglob("*.html"):
        own = Path(os.path.relpath(site / "katex", page.parent)).as_posix()
        text = re.sub(r"https://cdn\.jsdelivr\.net/npm/katex@[^/]+/dist", own, page.read_text("utf-8"))
        text = re.sub(r'<script src="https://[^"]*(polyfill|require|jquery)[^>]*></script>', "", text)
        page.write_text(text.replace("</head>", '<link rel="icon" href="data:,"></head>', 1), "utf-8")


def build(site: Path, renderer: str = "") -> None:
    """Write the site, in place of any that is there."""
    renderer = renderer or ("quarto" if shutil.which("quarto") else "smalldocs")
    program = shutil.which(renderer, path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    if program is None:
        sys.exit(f'{renderer} is not installed. For smalldocs: python -m pip install ".[docs]"')
    with tempfile.TemporaryDirectory() as scratch:
        stage(Path(scratch))
        subprocess.run([program, "render", scratch], check=True)
        go_offline(Path(scratch, "_docs"))
        shutil.rmtree(site, ignore_errors=True)
        shutil.move(Path(scratch, "_docs"), site)


if __name__ == "__main__":
    build(ROOT / "_docs", *sys.argv[1:])
    print(f"The site is at {ROOT / '_docs' / 'index.html'}")
