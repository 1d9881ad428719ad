"""Speed and calibration of the dialect maps. The coast and the speech are taken from BIOACGP_DATA."""

import os
import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path

import click
import numpy as np
import pandas as pd

import bioacgp as bg
from bioacgp.dcov.registration import at, srvf

PAPER_SIZE = {"sites": 110, "speakers": 1200, "tokens": 4816, "boundary": 53.0}


def data(name: str) -> Path:
    """A file or folder of real data."""
    path = Path(os.environ.get("BIOACGP_DATA", "."), name)
    if not path.exists():
        raise click.UsageError(f"{path} does not exist. Set BIOACGP_DATA to the folder that holds {name}.")
    return path


def spent(began: float, who: int) -> str:
    """Time and peak memory."""
    return f"{time.perf_counter() - began:.1f} s, {resource.getrusage(who).ru_maxrss / 2**20:.2f} GB"


@click.group()
def main() -> None:
    """Studies of the dialect maps."""
    warnings.simplefilter("ignore", bg.InputWarning)


@main.command()
def audio() -> None:
    """The whole command at the paper's size, from synthetic recordings to the report."""
    coast, command = data("coastline/great_britain.geojson"), Path(sys.executable).with_name("bioacgp")
    bg.datasets.write_demo_corpus("build/corpus", coast, **PAPER_SIZE)
    began = time.perf_counter()
    arguments = "build/corpus/tokens.csv", "--region", coast, "--out", "build/dialects"
    subprocess.run([command, "dialects", *arguments], check=True)
    print(spent(began, resource.RUSAGE_CHILDREN))
    fit = bg.load("build/dialects/fit.nc")
    score = fit.components(1)["score"][0]
    sides = [score.where(sign * (score["latitude"] - 53) > 0).median() for sign in (1, -1)]
    wrong = ((abs(score - sides[0]) < abs(score - sides[1])) != (score["latitude"] > 53)) & score.notnull()
    farthest = 111.2 * abs(score["latitude"] - 53).where(wrong, 0).max()
    print(f"{wrong.sum() / score.count():.1%} of the map is on the wrong side, by at most {farthest:.0f} km")


@main.command()
@click.option("--corpora", default=1000)
def size(corpora: int) -> None:
    """With no boundary: how often the tests reject at 5%, and how z maps spread with each kind of null."""
    rejected, spreads = [], []
    for seed in range(corpora):
        tokens = bg.dcov.simulate(shift=0, seed=seed)
        options = {
            "bandwidth": ("fixed", 50),
            "covariance_bandwidth": ("fixed", 50),
            "cells": 50,
            "seed": seed,
        }
        table = bg.dcov.fit(tokens, nulls=0, permutations=199, **options).summary()
        rejected.append(table.query("parameter == 'p_value'").set_index("group")["estimate"] <= 0.05)
        for resample in ("speakers", "tokens") if seed < 300 else ():
            fit = bg.dcov.fit(tokens, nulls=50, permutations=19, resample=resample, **options)
            for field in ("mean", "covariance"):
                z = fit.map_of_maps(field=field).to_series().dropna()
                spreads.append((resample, field, z[z != 0].mean(), (z[z != 0] > 2).mean()))
    print("Rejections:", pd.DataFrame(rejected).mean().to_dict())
    table = pd.DataFrame(spreads, columns=["resample", "field", "mean z", "share above 2"])
    print(table.groupby(["resample", "field"]).agg(["mean", "sem"]).round(3).to_string())


@main.command()
@click.option("--corpora", default=50)
def areas(corpora: int) -> None:
    """How many areas are found, and how often a place of each certainty is in the right one."""
    for shift in (0, 0.75, 1.5):
        numbers, places = [], []
        for seed in range(corpora):
            tokens = bg.dcov.simulate(sites=60, boundary=53, shift=shift, seed=seed)
            found = bg.dcov.fit(tokens, nulls=0, permutations=199, cells=300, seed=seed).areas()
            numbers.append(int(found["area"].max()))
            if shift and numbers[-1] == 2:
                table = found[["area", "certainty"]].to_dataframe().dropna().reset_index()
                agree = (table["area"] == 1) == (table["latitude"] > 53)
                places.append(table.assign(right=agree == (agree.mean() > 0.5)))
        print(
            f"Shift {shift}: corpora by their number of areas {pd.Series(numbers).value_counts().to_dict()}"
        )
        if places:
            table = pd.concat(places)
            print(
                table.groupby(pd.cut(table["certainty"], [0, 0.7, 0.949, 1]), observed=True)["right"]
                .agg(["mean", "size"])
                .round(3)
            )


@main.command()
def alignment() -> None:
    """Our alignment of the spoken word "one", beside fdasrsf's."""
    import fdasrsf

    files = sorted(data("spoken-one").glob("*.wav"))
    tokens = bg.dcov.read_tokens(pd.DataFrame({"file": files, "longitude": 0, "latitude": 50}))
    assert tokens.warps is not None and tokens.loudness is not None
    t = np.linspace(0, 1, tokens.warps.shape[1])
    theirs = fdasrsf.fdawarp(tokens.loudness.T.copy(), t)
    theirs.srsf_align(parallel=False, verbose=False)
    print(tokens)
    for name, warps in {"none": t + 0 * tokens.warps, "ours": tokens.warps, "fdasrsf": theirs.gam.T}.items():
        aligned, gaps = np.array(list(map(at, tokens.loudness, warps))), np.abs(warps - theirs.gam.T)
        print(
            f"{name}: warps differ from fdasrsf's by a median of {np.median(gaps):.2%} of the word and a "
            f"mean of {gaps.mean():.2%}; the curves' variance is {aligned.var(axis=0).mean():.1f} dB², "
            f"and their velocities' {srvf(aligned).var(axis=0).mean():.1f}"
        )


if __name__ == "__main__":
    main()
