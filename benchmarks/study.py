"""The level, coverage, accuracy and speed of a comparative study's steps."""

import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np
import pandas as pd
from commands import timed
from field import table_of
from joblib import Parallel, delayed

import bioacgp as bg
from bioacgp.shapes.compare.assignment import NONE, Classifier

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import studies
from recorders import field_table, quietly, whistle

BUILD = Path(__file__).parents[1] / "build"
SHORT = {"draws": 75, "max_draws": 75, "progress": False}
sampler_option = click.option("--sampler", is_flag=True, help="Use the sampler, and not the first look.")


def repeated(study: Callable, sets: int, sampler: bool, *arguments: object) -> list:
    """The study with each seed. The sampler uses every core by itself."""
    options = SHORT if sampler else {"quick": True}
    jobs = (
        delayed(study)(np.random.default_rng(seed), *arguments, seed=seed, **options) for seed in range(sets)
    )
    return Parallel(1 if sampler else -1)(jobs)


@click.group()
def main() -> None:
    """The commands on real calls need BIOACGP_DATA."""


@main.command()
@click.option("--sets", default=500)
@click.option("--only", type=click.Choice(["between_animals", "within_animals", "between_groups"]))
@sampler_option
def levels(sets: int, only: str | None, sampler: bool) -> None:
    """How often each test rejects at 5%, in nested designs with no effect."""
    for name in [only] if only else ["between_animals", "within_animals", "between_groups"]:
        found = pd.DataFrame(repeated(getattr(studies, name), sets, sampler))
        print(
            (found <= 0.05)
            .astype(float)
            .where(found.notna())
            .agg(["mean", "sem", "count"])
            .T.round(3)
            .to_string(header=False),
            flush=True,
        )


@main.command()
@click.option("--sets", default=10, help="Fits, each of 10 separate pairs of groups.")
@sampler_option
def bands(sets: int, sampler: bool) -> None:
    """How often the simultaneous band holds the whole of a true difference."""
    held = np.ravel(repeated(studies.bands_hold, sets, sampler, 20))
    print(f"{held.sum()} of {len(held)} bands held every cell")


@main.command()
@click.option("--splits", default=3)
@sampler_option
def twins(splits: int, sampler: bool) -> None:
    """How often the band between two halves of one bird species holds zero everywhere."""
    calls = quietly(bg.read_calls, table_of("birds"))
    for seed in range(splits):
        halves = studies.halves(calls, np.random.default_rng(seed))
        fit = quietly(bg.shapes.fit, halves, seed=seed, **SHORT if sampler else {"quick": True})
        held = [not fit.difference(*pair)["differs"].any() for pair in zip(fit.groups[::2], fit.groups[1::2])]
        print(f"Split {seed}: {sum(held)} of {len(held)} bands held zero in every cell", flush=True)


@main.command()
@click.option("--splits", default=10)
def naming(splits: int) -> None:
    """`assign` beside MFCCs on held-out recordings, its calibration, and species that it has not met."""
    for name in ("birds", "finch song"):
        calls = quietly(bg.read_calls, table_of(name))
        tables = [studies.held_out(calls, seed) for seed in range(splits)]
        scores = pd.DataFrame([table[["ours", "peer", "stated", "right"]].mean() for table in tables])
        whole = pd.concat(tables, ignore_index=True)
        bins = whole.groupby(pd.cut(whole["stated"], [0, 0.6, 0.8, 0.95, 1]))[["stated", "right"]]
        own = [calls.table["group"] == group for group in calls.groups]
        strangers = pd.concat(Classifier.of(calls.select(~rows)).assign(calls.select(rows)) for rows in own)
        print(
            name,
            scores.agg(["mean", "min", "max"]).round(3),
            bins.mean().assign(calls=bins.size()).round(3),
            sep="\n",
        )
        print(f"At least the peer's in {(scores['ours'] >= scores['peer']).sum()} of {splits} splits")
        print(f"None of these: {(whole['best'] == NONE).mean():.1%} of known groups' calls, ", end="")
        print(f"{(strangers['best'] == NONE).mean():.1%} of an unknown group's")


@main.command()
@click.argument("fits", nargs=-1, required=True)
def sounds(fits: tuple[str, ...]) -> None:
    """Resynthesise each typical call of these saved fits, and analyse it again."""
    for path in fits:
        with tempfile.TemporaryDirectory() as folder:
            found = studies.heard_again(bg.load(path), folder)
        own, gaps = found["group"] == found["nearest"], 12 * found["octaves"]
        print(
            f"{path}: {own.sum()} of {len(own)} nearest to their own group. Semitones:",
            *gaps.sort_values().round(1),
        )


@main.command()
@click.argument("fit")
def speed(fit: str) -> None:
    """Every step of a study, from a saved fit of the birds to the report."""
    folder, first, second = Path(table_of("birds")["file"][0]).parents[1], *bg.load(fit).groups[:2]
    asked = ["--test", "group", "--test", "recording", "--difference", f"{first},{second}", "--with-duration"]
    asked += ["--phylogeny", str(folder / "phylogeny.nwk"), "--assign", str(folder / "calls.csv")]
    seconds, gigabytes = timed(BUILD, ["shapes", str(Path(fit).resolve()), *asked, "--out", "study"])
    print(f"{seconds:.0f} s and {gigabytes:.1f} GB")


@main.command()
@click.option("--groups", default=200)
def many(groups: int) -> None:
    """`--quick` on many groups of five whistles, from the files to the report."""
    contours, folder = np.random.default_rng(0).uniform(2000, 4500, (groups, 3)), BUILD / "many"
    shutil.rmtree(folder, ignore_errors=True)
    makers = {
        f"Genus_species_{k}": lambda rng, own=own: whistle(rng, own, 0.12) for k, own in enumerate(contours)
    }
    field_table(folder / "calls", makers).to_csv(folder / "calls.csv", index=False)
    seconds, gigabytes = timed(folder, ["shapes", "calls.csv", "--quick", "--out", "results"])
    size = (folder / "results" / "report.html").stat().st_size / 1e6
    print(f"{seconds:.0f} s, {gigabytes:.1f} GB, and a report of {size:.1f} MB")


if __name__ == "__main__":
    main()
