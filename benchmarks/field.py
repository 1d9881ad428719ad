"""Whether distances between field recordings measure the animal. BIOACGP_DATA must name the data's folder."""

import os
import sys
import tempfile
from pathlib import Path

import click
import numpy as np
import pandas as pd

import bioacgp as bg
from bioacgp.io.audio import open_recording
from bioacgp.shapes.compare.trees import clusters

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from recorders import RECORDERS, drift, filtered, look, quietly, real_table, through, twins_found

grid_option = click.option("--grid", type=click.Choice(["paper"]), help="Measure the paper's grid instead.")


def table_of(name: str) -> pd.DataFrame:
    """A real data set's calls."""
    if not Path(os.environ.get("BIOACGP_DATA") or "absent").is_dir():
        raise click.UsageError("Set BIOACGP_DATA to the folder that holds the recordings.")
    return real_table(Path(os.environ["BIOACGP_DATA"]).resolve(), name)


@click.group()
def main() -> None:
    """Each command takes a few minutes at most, and uses the first look."""


@main.command()
@grid_option
def recorders(grid: str | None) -> None:
    """The furthest that a group moves in another recorder, as a share of the usual distance."""
    worst = {}
    for name in ("finch calls", "finch song", "hermits"):
        table = table_of(name)
        with tempfile.TemporaryDirectory() as folder:
            worst[name] = {
                kind: drift(table, through(table, recorder, folder), grid=grid).max()
                for kind, recorder in RECORDERS.items()
            }
    print(pd.DataFrame(worst).T.round(3).to_string())


@main.command()
@grid_option
def background(grid: str | None) -> None:
    """How far the hermits' distances follow the background, by the report and by fitting it as calls."""
    table = table_of("hermits")
    fit = look(quietly(bg.read_calls, table, grid=grid))
    before = table.assign(start=table["start"] - 0.095, end=table["start"] - 0.005)
    other, pairs = look(quietly(bg.read_calls, before, like=fit)), np.triu_indices(len(fit.groups), 1)
    r = np.corrcoef(fit.distances().to_numpy()[pairs], other.distances().to_numpy()[pairs])[0, 1]
    print(
        fit.confounding.agreement,
        f"The 90 ms before each song, raised to full scale and fitted as calls: r = {r:.2f}.",
        sep="\n",
    )


@main.command()
@grid_option
def bats(grid: str | None) -> None:
    """Whether the bats' tree stays as it was when every recording is high-pass filtered."""
    table = table_of("bats")
    first = look(quietly(bg.read_calls, table, grid=grid))
    for cutoff in (10_000, 15_000, 18_000):
        with tempfile.TemporaryDirectory() as folder:
            cut = through(
                table, lambda x, rate, *_, at=cutoff: (filtered(x, rate, at, "highpass", 8), rate), folder
            )
            second = look(quietly(bg.read_calls, cut, grid=grid))
        same, change = (
            clusters(first.tree()) & clusters(second.tree()),
            second.distances() / first.distances() - 1,
        )
        print(
            f"{cutoff} Hz: {len(same)} of {len(first.groups) - 1} clusters stay, and no distance changes by "
            f"over {np.nanmax(change.abs()):.1%}"
        )


@main.command()
@click.option("--splits", default=20)
def halves(splits: int) -> None:
    """How often half of a group is nearest to its twin. The birds' halves share no recording."""
    for name in ("birds", "finch calls"):
        table, rng = table_of(name), np.random.default_rng(0)
        calls, units = quietly(bg.read_calls, table), table.get("recording", table.index)
        for kind in ("between_means", "unbiased"):
            found = [twins_found(calls, units, rng, between_means=kind != "unbiased") for _ in range(splits)]
            shares = list(map(np.mean, found))
            print(f"{name}, {kind}: {np.mean(shares):.1%} ± {np.std(shares) / splits**0.5:.1%}")


@main.command()
def misplaced() -> None:
    """How many recordings or groups are said to hold no calls: as marked, and with each call off its mark."""
    for name in ("birds", "hermits", "finch song"):
        rng, table, moved = np.random.default_rng(0), table_of(name), []
        for file, rows in table.groupby("file"):
            spans = rows[["start", "end"]].to_numpy()
            lengths = np.diff(spans)[:, 0]
            starts = rng.uniform(size=(200, len(rows))) * (open_recording(Path(file)).duration - lengths)
            clear = ((starts[..., None] > spans[:, 1]) | ((starts + lengths)[..., None] < spans[:, 0])).all(
                -1
            )
            starts = starts[clear.argmax(axis=0), range(len(rows))]
            moved.append(rows.assign(start=starts, end=starts + lengths)[clear.any(axis=0)])
        for kind, own in (("as marked", table), ("moved", pd.concat(moved))):
            sets = own["file"].where(own.groupby("file")["start"].transform("size") > 2, own["group"])
            warned = [
                any("no louder than" in note for note in quietly(bg.read_calls, rows, skip_bad=True).notes)
                for _, rows in own.groupby(sets)
            ]
            print(f"{name}, {kind}: {sum(warned)} of {len(warned)}", flush=True)


if __name__ == "__main__":
    main()
