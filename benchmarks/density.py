"""Speed, bias and coverage of the density model. The frog survey is taken from BIOACGP_DATA/frogs."""

import os
import resource
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

import bioacgp as bg
from bioacgp.ascr.estimation import Solver
from bioacgp.ascr.likelihood import make_problem
from bioacgp.ascr.model import HECTARE, Sound

FROG = {"call_density": 65.9, "b0": 163.9, "b1": 2.51, "sigma_signal": 7.83, "sigma_time": 0.00063}
PAPER_LIKE = FROG | {"threshold": 130, "duration": 25}


def frog_file(name: str) -> Path:
    """A table of the frog survey."""
    path = Path(os.environ.get("BIOACGP_DATA", "."), "frogs", f"{name}.csv")
    if not path.exists():
        raise click.UsageError(f"{path} does not exist. Set BIOACGP_DATA to the folder that holds frogs/.")
    return path


def frog_array() -> np.ndarray:
    """The six microphones, in metres."""
    return pd.read_csv(frog_file("mics"))[["x", "y"]].to_numpy()


def timed(name: str, *arguments: object) -> None:
    """Run `bioacgp density` into build/NAME, and give its time and memory."""
    command, began = Path(sys.executable).with_name("bioacgp"), time.perf_counter()
    subprocess.run([command, "density", *map(str, arguments), "--out", f"build/{name}"], check=True)
    seconds, usage = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    fit = bg.load(f"build/{name}/fit.nc")
    print(fit, fit.summary().iloc[:, 1:5].to_string(), fit.integration().to_string(), sep="\n")
    print(
        f"{seconds:.1f} s ({usage.ru_utime + usage.ru_stime:.0f} s of CPU), {usage.ru_maxrss / 2**20:.2f} GB"
    )


def timed_simulation(name: str, mics: np.ndarray, duration: float, **scenario: Any) -> None:
    """Simulate a frog-like chorus, and time the command on it."""
    survey = bg.ascr.simulate(mics, **PAPER_LIKE | {"duration": duration} | scenario).survey
    folder = Path("build", f"{name}-survey")
    folder.mkdir(parents=True, exist_ok=True)
    survey.detections[["mic", "time", "signal"]].to_csv(folder / "detections.csv", index=False)
    survey.mics[["mic", "x", "y"]].to_csv(folder / "mics.csv", index=False)
    options = "--threshold", 130, "--duration", duration, "--bootstrap", 0
    timed(name, folder / "detections.csv", "--mics", folder / "mics.csv", *options)
    print("The true density is", (PAPER_LIKE | scenario)["call_density"])


@click.group()
def main() -> None:
    """Studies of the density model."""


@main.command(context_settings={"ignore_unknown_options": True})
@click.option("--bootstrap", default=0)
@click.argument("options", nargs=-1, type=click.UNPROCESSED)
def frogs(bootstrap: int, options: tuple[str, ...]) -> None:
    """Time the command on the unmatched frogs. Further options go to it."""
    files = frog_file("detections"), "--mics", frog_file("mics"), "--call-rates", frog_file("call_rates")
    timed("frogs", *files, "--threshold", 130, "--duration", 25, "--bootstrap", bootstrap, *options)


@main.command()
def methods() -> None:
    """The frogs' call density by each method."""
    warnings.simplefilter("ignore", bg.InputWarning)
    cases: list[tuple[dict[str, Any], dict[str, Any]]] = [
        ({"call_id": "call_2015", "mask": frog_file("mask")}, {}),
        ({"call_id": "call_2017", "mask": frog_file("mask")}, {}),
        ({"mask": frog_file("mask")}, {"integration": "mask"}),
        ({}, {}),
        ({}, {"method": "mcem"}),
        ({}, {"m_step": "semi-complete"}),
        ({}, {"min_mics": 2}),
        ({}, {"method": "mcem", "min_mics": 2}),
        ({}, {"method": "simple"}),
        ({}, {"loss": "best"}),
        ({"threshold": 137}, {}),
    ]
    for reading, fitting in cases:
        given = {"threshold": 130, "duration": 25, "call_rates": frog_file("call_rates")} | reading
        fit = bg.ascr.fit(bg.ascr.read_survey(frog_file("matched"), frog_file("mics"), **given), **fitting)
        checks = fit.checks()
        print(
            {name: getattr(value, "name", value) for name, value in (reading | fitting).items()},
            "{:.3f} ({:.1f} to {:.1f})".format(*fit.summary().iloc[0, 2:5]),
            f"Monte Carlo error {fit.settings['monte_carlo_error']:.2%}, {fit.settings['seconds']:.0f} s",
            fit.losses().set_index("loss")["aic"].round(1).to_dict(),
            list(checks["statistic"][checks["stands_out"]]),
            fit.warning or "",
            flush=True,
        )


@main.command()
def hour() -> None:
    """An hour of the frog chorus."""
    timed_simulation("hour", frog_array(), 3600, call_density=66.5)


@main.command()
def sixteen() -> None:
    """25 s of the frog chorus, on a square of 16 microphones 5 m apart."""
    timed_simulation("sixteen", 5.0 * np.argwhere(np.ones((4, 4))), 25)


@main.command()
@click.option("--surveys", default=300)
@click.option("--stretch", default=1.2, help="How much wider than the frogs' the array is.")
def simulations(surveys: int, stretch: float) -> None:
    """Bias and coverage, with animals that call repeatedly.

    Percentile intervals are scored by a warp-speed bootstrap: each survey has one replicate, and the
    replicates' ratios to their own estimates are pooled.
    """
    os.environ["BIOACGP_THREADS"] = "1"  # the surveys share the cores instead
    warnings.simplefilter("ignore")
    scenario, mics = PAPER_LIKE | {"call_rates": frog_file("call_rates")}, stretch * frog_array()

    def one(seed: int) -> dict[str, float]:
        survey = bg.ascr.simulate(mics, seed=seed, **scenario).survey
        fit = bg.ascr.fit(survey, seed=seed, progress=False)
        again = bg.ascr.simulate(mics, duration=25, seed=10**6 + seed, **fit.parameters).survey
        row = dict(fit.summary().iloc[0, 2:5]) | {"converged": fit.converged}
        problem = make_problem(again.data(), again.threshold)
        start = problem.theta(Sound(*fit.sound), np.array([row["estimate"] / HECTARE]))
        found = Solver("exact", np.random.default_rng(seed))(problem, start, brief=True)  # as a replicate is
        row["replicate"] = HECTARE * np.exp(found.theta[4])
        print(seed, {name: round(float(value), 2) for name, value in row.items()}, flush=True)
        return row

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        table = pd.DataFrame(pool.map(one, range(surveys)))
    truth = FROG["call_density"]
    errors = table["estimate"] / truth - 1
    low, high = np.quantile(table["replicate"] / table["estimate"], [0.025, 0.975])
    print(f"{table['converged'].sum()} of {surveys} converged. All are counted.")
    print(f"Bias {errors.mean():.2%} +- {errors.sem():.2%}; coefficient of variation {errors.std():.1%}")
    held = (table["lower"] < truth) & (truth < table["upper"])
    print(f"Intervals from the information cover {held.mean():.1%}")
    print(f"Percentile intervals cover {(truth / table['estimate']).between(low, high).mean():.1%}")


if __name__ == "__main__":
    main()
