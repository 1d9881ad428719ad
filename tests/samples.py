"""A small clean table for every reader, and ways in which people save such tables."""

import csv
import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import soundfile as sf
from surveys import MICS, detections

import bioacgp as bg
from bioacgp.esag.reading import read_shares

RATE = 8000
SITES = {"longitude": [-1.25, -2.5, 0.75, 1.5] * 2, "latitude": [51.5, 52.25, 53.5, 54.75] * 2}
MARKS = pd.DataFrame({"file": ["a.wav", "b.wav"] * 4, "start": 0.25 + 0.5 * np.arange(8)}).eval(
    "end = start + 0.25"
)
PARTS = ["song", "call", "alarm"]
_rng = np.random.default_rng(0)
TABLES = {
    "calls": MARKS.assign(species=["Rötel", "Wren"] * 4),
    "tokens": MARKS.assign(**SITES, word="één", speaker=list("ABCD") * 2),
    "detections": detections(10)[["mic", "time", "signal"]].round(4),
    "mics": MICS.assign(x=MICS["x"] + 0.25),
    "shares": pd.DataFrame(_rng.dirichlet([2, 2, 2], 8).round(2), columns=PARTS).assign(
        habitat=["forêt", "edge"] * 4, **SITES
    ),
    "series": pd.DataFrame(
        {"time": np.arange(12) / 4, "mâle": _rng.normal(size=12), "b": _rng.normal(size=12)}
    ).round(4),
    "birdnet": pd.DataFrame(
        {"Start (s)": 3.0 * np.arange(6), "Common name": ["Mésange", "Wren", "Wren"] * 2, "Confidence": 0.75}
    ).assign(File="/audio/a.wav"),
}


def noise(seconds=5.0, rate=RATE, seed=0):
    return np.random.default_rng(seed).normal(0, 0.1, round(seconds * rate))


def write_audio(folder):
    for seed, name in enumerate(["a.wav", "b.wav"]):
        sf.write(folder / name, noise(seed=seed), RATE)
    return folder


def read(kind, path, **options):
    """What a job's reader makes of a table, as a plain DataFrame."""
    match kind:
        case "calls":
            table = bg.read_calls(path, **options).table
        case "tokens":
            table = bg.dcov.read_tokens(path, align=False, **options).table.drop(columns="row")
        case "detections":
            table = bg.ascr.read_survey(path, MICS, threshold=130, duration=10).detections[
                ["mic", "time", "signal"]
            ]
        case "mics":
            table = bg.ascr.read_survey(TABLES["detections"], path, threshold=130, duration=10).mics
        case "shares":
            table = read_shares(path, PARTS, ["habitat"], options.get("coords", ["longitude", "latitude"]))[0]
        case "series":
            bg.gplag.cost(record := bg.gplag.read_series(path))
            table = pd.DataFrame(np.hstack([own[1:] for own in record.series.values()]).T)
        case "birdnet":
            table = bg.read_birdnet(path)
    return table.reset_index(drop=True).set_axis(range(table.shape[1]), axis=1)


def save(
    table,
    path,
    *,
    encoding="utf-8",
    separator=",",
    decimal=".",
    ending="\n",
    title=False,
    gaps=False,
    header=str,
    quote=False,
    total=False,
    xlsx=False,
):
    """Write a table with any mix of these habits."""
    sums = [round(own.sum(), 4) if own.dtype == float else "" for _, own in table.items()]
    rows = [list(map(header, table.columns)), *map(list, table.itertuples(index=False))]
    rows = [["Survey of spring 2024"], []] * title + rows[:3] + [[], [""] * table.shape[1]] * gaps + rows[3:]
    rows += [["Total", *sums[1:]]] * total
    if xlsx:
        book = openpyxl.Workbook()
        book.active.append(["Notes on the survey"])
        sheet = book.create_sheet("Data")
        for row in rows:
            sheet.append(row)
        book.save(path := Path(path).with_suffix(".xlsx"))
        return path
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=separator,
        lineterminator=ending,
        quoting=csv.QUOTE_ALL if quote else csv.QUOTE_MINIMAL,
    )
    writer.writerows(
        [str(cell).replace(".", decimal) if isinstance(cell, float) else cell for cell in row] for row in rows
    )
    Path(path).write_bytes(text.getvalue().encode(encoding))
    return path
