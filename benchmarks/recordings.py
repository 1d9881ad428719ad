"""The shapes job on real recordings. Set BIOACGP_DATA to use local copies; otherwise they are downloaded."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from itertools import combinations
from pathlib import Path
from typing import Any

import click
import numpy as np

import bioacgp as bg
from bioacgp.diagnostics import passes

JOBS = {
    "finch": ("zebra-finch-calls", "", []),
    "song": ("zebra-finch-song", "G402_syll_df.csv", ["--skip-missing"]),
    "speech": ("spoken-one", "", ["--group-pattern", "_(.*)_"]),
    "birds": ("field-birds", "calls.csv", []),
    "bats": ("field-bats", "calls.csv", []),
}


@click.group()
def main() -> None:
    """Times, convergence and repeatability on real recordings."""


def timed(name: str, seed: int, options: tuple[str, ...]) -> Any:
    """One run of the command, with nothing compiled beforehand. Prints its figures, and gives its fit."""
    dataset, file, reading = JOBS[name]
    out, command = Path("build", name, str(seed)), Path(sys.executable).with_name("bioacgp")
    local = dataset.startswith("field-")  # these cannot be downloaded
    folder = Path(os.environ.get("BIOACGP_DATA", ""), dataset) if local else bg.datasets.fetch(dataset)
    shutil.rmtree(out, ignore_errors=True)
    line = [
        command,
        "shapes",
        folder / file,
        *reading,
        "--seed",
        str(seed),
        "--quiet",
        "--out",
        out,
        *options,
    ]
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as cache:
        subprocess.run(line, check=True, env=os.environ | {"BIOACGP_CACHE": cache}, capture_output=True)
    seconds, memory = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    groups = (fit := bg.load(out / "fit.nc")).describe()
    print(
        f"Seed {seed}: {seconds:.0f} s, at most {memory / 2**20:.1f} GB; "
        f"{passes(groups['r_hat'], groups['ess']).sum()} of {len(groups)} groups converged; worst R-hat "
        f"{groups['r_hat'].max():.3f}, least ESS {groups['ess'].min():.0f}",
        flush=True,
    )
    return fit


@main.command(context_settings={"ignore_unknown_options": True})
@click.argument("name", type=click.Choice(list(JOBS)))
@click.option("--seeds", default=3)
@click.argument("options", nargs=-1, type=click.UNPROCESSED)
def job(name: str, seeds: int, options: tuple[str, ...]) -> None:
    """Time `bioacgp shapes` on one data set, into build/NAME/SEED. Further options go to that command."""
    fits = [timed(name, seed, options) for seed in range(seeds)]
    for first, second in combinations(fits, 2):
        gaps = (first.shape["mean"] - second.shape["mean"]) ** 2
        ratio = np.sqrt(
            gaps.mean(("time", "frequency")) / (first.shape["sd"] ** 2).mean(("time", "frequency"))
        )
        print(
            f"Two seeds' typical calls differ by at most {float(ratio.max()):.2f} of their posterior spread"
        )


if __name__ == "__main__":
    main()
