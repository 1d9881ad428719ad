"""The shapes job on real recordings. Set BIOACGP_DATA to use local copies; otherwise they are downloaded."""

import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import click
import numpy as np

import bioacgp as bg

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


@main.command(context_settings={"ignore_unknown_options": True})
@click.argument("name", type=click.Choice(list(JOBS)))
@click.argument("options", nargs=-1, type=click.UNPROCESSED)
def job(name: str, options: tuple[str, ...]) -> None:
    """Time `bioacgp shapes` on one data set, into build/NAME. Further options go to that command."""
    dataset, file, reading = JOBS[name]
    out, command = Path("build") / name, Path(sys.executable).with_name("bioacgp")
    local = dataset.startswith("field-")  # these cannot be downloaded
    source = (
        Path(os.environ.get("BIOACGP_DATA", ""), dataset) if local else bg.datasets.fetch(dataset)
    ) / file
    began = time.perf_counter()
    subprocess.run([command, "shapes", source, *reading, "--out", out, *options], check=True)
    minutes, memory = (
        (time.perf_counter() - began) / 60,
        resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss,
    )
    print(bg.load(out / "fit.nc").describe().round(3).to_string())
    print(f"{minutes:.1f} minutes, {memory / 2**20:.2f} GB")


@main.command()
@click.option("--seed", default=0)
@click.option("--grid", type=click.Choice(["paper"]))
def halves(seed: int, grid: str | None) -> None:
    """Split each bird's calls in two at random, and compare the halves' shapes."""
    calls, rng = bg.read_calls(bg.datasets.fetch("zebra-finch-calls"), grid=grid), np.random.default_rng(seed)
    half = calls.table.groupby("group")["start"].transform(lambda rows: rng.permutation(len(rows)) % 2)
    fit = bg.shapes.fit(calls.regroup(calls.table["group"] + "/" + half.astype(int).astype(str)), seed=seed)
    print(fit.describe().round(3).to_string(), fit.distances().round(1).to_string(), sep="\n")
    nearest = fit.distances().replace(0, np.inf).idxmin()
    twins = sum(name.split("/")[0] == other.split("/")[0] for name, other in nearest.items())
    print(f"{twins} of {len(nearest)} halves are nearest to their twin")
    shares = []
    for bird in calls.groups:
        a, b = (fit.shape.sel(group=f"{bird}/{number}") for number in (0, 1))
        agree = abs(a["mean"] - b["mean"]) <= 1.96 * np.hypot(a["sd"], b["sd"])
        overlap = (a["lower"] <= b["upper"]) & (b["lower"] <= a["upper"])
        shares.append([float(agree.mean()), float(overlap.mean())])
        print(
            "{}: difference within its 95% band in {:.1%} of cells; overlap in {:.1%}".format(
                bird, *shares[-1]
            )
        )
    print("All birds: {:.1%} and {:.1%}".format(*np.mean(shares, axis=0)))


if __name__ == "__main__":
    main()
