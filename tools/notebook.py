"""Edit notebooks as text.

`open` writes nbs/X.ipynb as build/text/X.py. `save` writes that text back, formats it and exports the
module. `run` executes the notebook and stores its outputs. X is a name such as `shapes/model`.
"""

import subprocess
import sys
from pathlib import Path

import jupytext
import nbformat
from jupytext.combine import combine_inputs_with_outputs
from nbdev.clean import nbdev_clean as clean

ROOT = Path(__file__).resolve().parents[1]


def call(tool: str, *arguments: object) -> None:
    """Run a tool from this interpreter's environment, and stop if it fails."""
    command = [str(Path(sys.executable).with_name(tool)), *map(str, arguments)]
    if subprocess.run(command, cwd=ROOT, check=False).returncode:
        sys.exit(f"{tool} failed")


def drop_widgets(path: Path) -> None:
    """Leave only the still picture of each widget, since its live part ends with the kernel."""
    notebook = nbformat.read(path, 4)
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
    nbformat.write(notebook, path)


def main(action: str, names: list[str]) -> None:
    """Apply one action to each named notebook."""
    for name in names:
        notebook, text = ROOT / "nbs" / f"{name}.ipynb", ROOT / "build" / "text" / f"{name}.py"
        text.parent.mkdir(parents=True, exist_ok=True)
        notebook.parent.mkdir(parents=True, exist_ok=True)
        if action == "open":
            jupytext.write(jupytext.read(notebook), text, fmt="py:percent")
            continue
        if action == "save":
            edited = jupytext.read(text, fmt="py:percent")
            if notebook.exists():
                edited = combine_inputs_with_outputs(edited, jupytext.read(notebook))
            edited.metadata = {
                "kernelspec": {"display_name": "python3", "language": "python", "name": "python3"}
            }
            nbformat.write(edited, notebook)
            call("ruff", "check", "-q", "--select", "I", "--fix", notebook)
            call("ruff", "format", "-q", notebook)
        else:
            call("nbdev-test", notebook, "--save", "--cell-timeout", 0)
            drop_widgets(notebook)
        clean(fname=str(notebook))
    if action == "save":
        call("nbdev-export")


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in ("open", "save", "run"):
        sys.exit(f"usage: notebook.py open|save|run NAME...\n\n{__doc__}")
    main(sys.argv[1], sys.argv[2:])
