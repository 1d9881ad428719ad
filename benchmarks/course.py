"""Run the students' own copies of the lessons in fresh Jupyter kernels, and time them and the widgets."""

import os
import statistics
import tempfile
import time
import warnings

import click
import nbformat
from nbclient import NotebookClient

import bioacgp as bg


@click.group()
def main() -> None:
    """Timings of the course."""


@main.command()
def lessons() -> None:
    """Each lesson with nothing compiled beforehand, as after a new installation; and each solution."""
    with tempfile.TemporaryDirectory() as scratch:
        for path in bg.course.write(scratch, solutions=True):
            os.environ |= dict.fromkeys(["BIOACGP_CACHE", "NUMBA_CACHE_DIR"], f"{path}.cache")
            began = time.perf_counter()
            NotebookClient(nbformat.read(path, 4), resources={"metadata": {"path": scratch}}).execute()
            print(f"{path.relative_to(scratch)}: {time.perf_counter() - began:.0f} s", flush=True)


@main.command()
def widgets() -> None:
    """How long each widget takes to draw again."""
    warnings.simplefilter("ignore")
    for name in sorted(set(dir(bg.widgets)) - {"Explorer"}):
        control, times = list(getattr(bg.widgets, name)().controls.values())[-1], []
        for fraction in (0.3, 0.45, 0.6, 0.75, 0.9):
            began = time.perf_counter()
            control.value = control.min + fraction * (control.max - control.min)
            times.append(time.perf_counter() - began)
        print(f"{name}: a median of {statistics.median(times):.2f} s, and at most {max(times):.2f} s")


if __name__ == "__main__":
    main()
