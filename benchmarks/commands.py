"""Simulated input for every job at any size, and a way to time the command on it."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import bioacgp as bg

BIOACGP = [sys.executable, "-m", "bioacgp"]
ARRAY = np.array([(0, 0), (4, -2), (9, 0), (8, 5), (4, 8), (0, 5)], float)
CHORUS = {"call_density": 60, "b0": 160, "b1": 2.7, "sigma_signal": 8, "sigma_time": 0.001, "threshold": 130}


def shapes(folder: Path, scale: float) -> tuple[str, str]:
    """Two species, with a fixed number of sweeps."""
    bg.datasets.write_demo_calls(folder / "calls", species=2, calls=round(20 * scale))
    options = "--grid paper --chains 2 --warmup 60 --draws 60 --max-draws 60"
    return f"{round(40 * scale)} calls", f"shapes calls {options}"


def _species(folder: Path, groups: int, calls: int) -> None:
    for first in range(0, groups, 10):
        made = folder / "made"
        bg.datasets.write_demo_calls(made, species=10 if groups > 1 else 2, calls=calls, seed=first)
        (folder / "calls").mkdir(exist_ok=True)
        for number, own in enumerate(sorted(made.iterdir())[: groups - first], first):
            own.rename(folder / "calls" / f"species {number}")
        shutil.rmtree(made)


def groups(folder: Path, scale: float) -> tuple[str, str]:
    """Many small groups, with the default sampler."""
    _species(folder, round(6 * scale), 5)
    return f"{round(6 * scale)} groups of 5 calls", "shapes calls"


def group(folder: Path, scale: float) -> tuple[str, str]:
    """One large group, with the default sampler."""
    _species(folder, 1, round(60 * scale))
    return f"one group of {round(60 * scale)} calls", "shapes calls"


def look(folder: Path, scale: float) -> tuple[str, str]:
    """The first look at many groups."""
    _species(folder, round(15 * scale), 8)
    return f"{round(15 * scale)} groups of 8 calls", "shapes calls --quick"


def density(folder: Path, scale: float) -> tuple[str, str]:
    """A chorus of frogs on six microphones."""
    survey = bg.ascr.simulate(ARRAY, duration=25 * scale, **CHORUS).survey
    survey.detections[["mic", "time", "signal"]].to_csv(folder / "heard.csv", index=False)
    survey.mics[["mic", "x", "y"]].to_csv(folder / "mics.csv", index=False)
    options = (
        f"--mics mics.csv --threshold 130 --duration {25 * scale} --bootstrap {40 if scale >= 1 else 200}"
    )
    return f"{len(survey.detections):,} detections", f"density heard.csv {options}"


def dialects(folder: Path, scale: float) -> tuple[str, str]:
    """Recordings, with the sites growing in step with the tokens."""
    sizes = {
        name: round(size * scale) for name, size in {"sites": 50, "speakers": 250, "tokens": 750}.items()
    }
    bg.datasets.write_demo_corpus(folder, **sizes)
    return "{tokens:,} tokens at {sites} sites".format(**sizes), "dialects tokens.csv --region region.geojson"


def compositions(folder: Path, scale: float) -> tuple[str, str]:
    """Three parts with spatial fields, and a fixed number of draws."""
    bg.esag.simulate(round(130 * scale)).table.to_csv(folder / "shares.csv", index=False)
    roles = "--parts part1,part2,part3 --covariates x1,x2 --coords east,north"
    return (
        f"{round(130 * scale):,} sites",
        f"compositions shares.csv {roles} --chains 2 --warmup 150 --draws 250 --max-draws 250",
    )


def pair(folder: Path, scale: float) -> tuple[str, str]:
    """Two long series."""
    bg.gplag.simulate(round(10_000 * scale), dissimilarity=0.3, noise=0.2).to_csv(
        folder / "pair.csv", index=False
    )
    return f"two series of {round(10_000 * scale):,} points", "leadlag pair.csv"


def screen(folder: Path, scale: float) -> tuple[str, str]:
    """All pairs of short series."""
    count = round(60 * scale**0.5)
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(10, count)).cumsum(axis=0)).add_prefix("g")
    table.assign(time=range(10)).to_csv(folder / "genes.csv", index=False)
    return f"{count * (count - 1) // 2:,} pairs", "leadlag genes.csv"


JOBS: dict[str, Callable[[Path, float], tuple[str, str]]] = {
    job.__name__: job for job in (shapes, groups, group, look, density, dialects, compositions, pair, screen)
}


def prepared(study: str, job: str, scale: float) -> tuple[Path, str, list[str]]:
    """A new folder with the job's input, the size in words, and the command's arguments."""
    folder = Path("build", study, f"{job}-{scale:g}").absolute()
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    size, line = JOBS[job](folder, scale)
    return folder, size, line.split()


def timed(folder: Path, arguments: list[str]) -> tuple[float, float]:
    """The seconds and peak gigabytes of one command."""
    began = time.perf_counter()
    with (folder / "log.txt").open("a") as log:
        process = subprocess.Popen([*BIOACGP, *arguments], cwd=folder, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"The command failed: see {folder / 'log.txt'}")
    return time.perf_counter() - began, usage.ru_maxrss / 2**20
