"""Density from each mix of evidence, and from an array's recordings: bias, coverage and speed."""

import os
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import click
import numpy as np
import pandas as pd
from commands import timed
from joblib import Parallel, delayed

import bioacgp as bg

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import surveys

BUILD = Path(__file__).parents[1] / "build"


def data() -> Path:
    """The folder of real data."""
    if not os.environ.get("BIOACGP_DATA"):
        raise click.UsageError("Set BIOACGP_DATA to the folder of real data.")
    return Path(os.environ["BIOACGP_DATA"])


def scored(name: str, trials: pd.DataFrame) -> None:
    """Print a study's row. Fits that warned are counted with the rest."""
    errors, warned = trials["error"], trials["problem"] != ""
    print(
        f"{name}: {trials['detections'].mean():.0f} detections; bias {errors.mean():.1%} +- "
        f"{errors.sem():.1%}, "
        f"median {errors.median():.1%}; CV {errors.std():.0%}; covered {trials['covers'].sum()} of "
        f"{len(trials)}; "
        f"{warned.sum()} warned",
        *{text[:60] for text in trials["problem"][warned]},
        flush=True,
    )


@click.group()
def main() -> None:
    """The commands on real data need BIOACGP_DATA."""
    warnings.simplefilter("ignore")


@main.command()
@click.option("--surveys", "count", default=100)
@click.argument("names", nargs=-1, type=click.Choice(list(surveys.MIXES)))
def mixes(count: int, names: tuple[str, ...]) -> None:
    """Bias and coverage for each mix of evidence, or for those that are named."""
    for name in names or surveys.MIXES:
        mics, scenario, matched = surveys.MIXES[name]
        scored(name, bg.ascr.plan(mics, surveys=count, matched=matched, progress=False, **scenario))


def _heard(seed: int, seconds: int, reading: dict, fitting: dict) -> dict:
    os.environ["BIOACGP_THREADS"] = "1"  # the surveys share the cores instead
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        _, audio, mics = surveys.recordings(Path(folder), seconds, seed)
        survey = bg.ascr.read_survey(bg.ascr.detect(audio, mics, progress=False), mics, **reading)
    fit, truth = bg.ascr.fit(survey, seed=seed, **fitting), surveys.FADING["call_density"]
    estimate, lower, upper = fit.summary().iloc[0, 2:5]
    row = {
        "detections": len(survey.detections),
        "error": estimate / truth - 1,
        "covers": lower < truth < upper,
    }
    return row | {"problem": fit.warning or ""}


@main.command()
@click.option("--surveys", "count", default=40)
@click.option("--seconds", default=40)
@click.option("--variant", type=click.Choice(["defaults", "feature", "no dead time"]), default="defaults")
def recordings(count: int, seconds: int, variant: str) -> None:
    """Density from rendered choruses, with noise, overlapping calls and varying source levels.

    The variants are given the true law of attenuation, to save time.
    """
    reading = {"feature": {"feature": "frequency"}, "no dead time": {"dead_time": 0}}.get(variant, {})
    jobs = (
        delayed(_heard)(seed, seconds, reading, {"loss": "linear"} if reading else {})
        for seed in range(count)
    )
    scored(variant, pd.DataFrame(Parallel(-1)(jobs)))


@main.command()
def real() -> None:
    """The gibbons, the frogs as sound, the vireo and the flight call."""
    tables = (data() / "gibbon-bearings" / name for name in ("detections.csv", "posts.csv"))
    gibbons = bg.ascr.read_survey(*tables, duration=1, call_id="group")
    print(
        bg.ascr.fit(gibbons).summary().iloc[:, 1:5], bg.ascr.fit(gibbons, detection="best").losses(), sep="\n"
    )
    for seed in range(3):
        with tempfile.TemporaryDirectory() as folder:
            print(bg.ascr.fit(bg.ascr.read_survey(*surveys.rendered_frogs(data(), Path(folder), seed))))
    vireo = bg.ascr.fit(bg.ascr.read_survey(data() / "array-vireo/audio", data() / "array-vireo/mics.csv"))
    gaps = np.hypot(*(vireo.likeliest_calls()[["x", "y"]].to_numpy() - [371336, 5934570]).T)
    print("Metres from locaR's vireo:", gaps.round(2), "at the height", vireo.parameters["call_height"])
    times = bg.ascr.detect(data() / "array-zeep/audio", data() / "array-zeep/mics.csv").table.set_index(
        "mic"
    )["time"]
    print("Delays after m3 (ms):", (1000 * (times - times["m3"])).sort_index().round(1).to_dict())


@main.command()
def hour() -> None:
    """`bioacgp detect` on an hour of a chorus, on six microphones at 48 kHz."""
    folder, mics = BUILD / "array-hour", [*surveys.ARRAY, (-4, 4)]
    shutil.rmtree(folder, ignore_errors=True)
    bg.ascr.render(bg.ascr.simulate(mics, duration=3600, **surveys.FADING), folder, rate=48_000, noise=-50)
    seconds, gigabytes = timed(folder, ["detect", "audio", "--mics", "mics.csv", "--out", "found"])
    print(
        f"{len(pd.read_csv(folder / 'found/detections.csv')):,} detections in {seconds:.0f} s and "
        f"{gigabytes:.2f} GB"
    )
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
