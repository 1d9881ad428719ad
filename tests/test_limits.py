"""Past a limit, the refusal is clear, and comes within a cap on memory and processor time."""

import json
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile as sf
from samples import RATE, TABLES, noise, save, write_audio

from bioacgp import limits

LIMITS = {name: limit for name, limit in vars(limits).items() if isinstance(limit, limits.Limit)}
CAPPED = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
from click.testing import CliRunner
from bioacgp.cli import main
runs = [CliRunner().invoke(main, [*line.split(), "--out", "out"]) for line in sys.argv[1:]]
print(json.dumps([(run.exit_code, run.stderr or repr(run.exception)) for run in runs]))
"""


def too_large(folder):
    """For each limit, a command whose input is past it."""

    def table(name, **columns):
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
        return f"{name}.csv"

    def past(name):
        return np.arange(LIMITS[name].most + 1)

    def calls(name, rows, seconds=0.05, group="a", file="a.wav"):
        return "shapes " + table(name, file=file, start=0 * rows, end=seconds, group=group)

    def scattered(name):
        return {"longitude": past(name) % 200 / 100, "latitude": past(name) // 200 / 100}

    for kind, sample in TABLES.items():
        save(sample, folder / f"{kind}.csv")
    with (folder / "huge.csv").open("wb") as file:
        file.truncate(50 * 10**9)  # sparse on the disk
    (folder / "cells.csv").write_text("time,a,b\n" + "1,2,3\n" * 7_000_000)
    (folder / "wide.csv").write_text("a," * 200_000 + "\n")
    (folder / "long.csv").write_text("time,a\n" + "1,2\n" * len(past("POINTS")))
    sf.write(folder / "fast.wav", noise(2, 6 * RATE), 6 * RATE)
    survey, names = "--mics mics.csv --threshold 130 --duration 10", [f"x{n}" for n in past("SLOPES")]
    shares = {name: {"a": 1 + past(name) % 3, "b": 2} for name in ("ROWS", "PLACES")}
    crowded = {"mic": [1, 2] * 10_000, "time": np.arange(20_000) / 1e6, "signal": [131, 140] * 10_000}
    return {
        "MEGABYTES": "leadlag huge.csv",
        "CELLS": "leadlag cells.csv",
        "COLUMNS": "leadlag wide.csv",
        "CALLS": calls("c1", past("CALLS")),
        "GROUPS": calls("c2", past("GROUPS"), group=past("GROUPS")),
        "GROUP_CALLS": calls("c3", past("GROUP_CALLS")) + " --step 0.01",
        "GROUP_CELLS": calls("c4", np.arange(440), 1.9, file="fast.wav") + " --step 0.01",
        "DETECTIONS": f"density {table('d1', mic=1, time=past('DETECTIONS'), signal=140)} {survey}",
        "MICS": f"density detections.csv {survey} --mics {table('d2', x=past('MICS'), y=0)}",
        "RIVALS": f"density {table('d3', **crowded)} {survey}",
        "TOKENS": "dialects " + table("t1", file="a.wav", **scattered("TOKENS")),
        "SITES": "dialects " + table("t2", file="a.wav", **scattered("SITES")),
        "ROWS": f"compositions {table('s1', **shares['ROWS'])} --parts a,b",
        "PLACES": f"compositions {table('s2', **shares['PLACES'], **scattered('PLACES'))} --parts a,b "
        "--coords longitude,latitude",
        "SLOPES": f"compositions shares.csv --parts song,call --covariates {','.join(names)}",
        "POINTS": "leadlag long.csv",
        "SERIES": "leadlag " + table("l1", time=1, series=past("SERIES"), value=1),
        "PAIRS": "leadlag "
        + table("l2", time=np.tile(range(4), 1500), series=np.arange(6000) // 4, value=np.arange(6000)),
        "SIMULATED": f"check leadlag {table('l3', time=range(99), a=noise()[:99], b=noise()[-99:])} "
        "--nulls 1000000",
    }


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the cap on memory")
def test_each_limit_is_refused_under_a_cap(tmp_path):
    commands = too_large(write_audio(tmp_path))
    assert commands.keys() == LIMITS.keys()
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/worksheets/sheet1.xml", bytes(260 * 10**6))
    options = {
        "leadlag bomb.xlsx": "megabytes",
        "shapes calls.csv --draws 1000000000": "`draws` can be at most",
        "density detections.csv --mics mics.csv --threshold 130 --duration 10 --bootstrap 1000000000": "at "
        "most",
        "dialects tokens.csv --cells 1000000000": "`cells` can be at most",
        "compositions shares.csv --parts song,call --chains 1000000": "`chains` can be at most",
    }
    expected = {
        commands[name]: f"{own.what}, and the limit is {own.most:,}" for name, own in LIMITS.items()
    } | options
    printed = subprocess.check_output([sys.executable, "-c", CAPPED, *expected], cwd=tmp_path, text=True)
    for (command, cause), (status, message) in zip(expected.items(), json.loads(printed), strict=True):
        assert status == 2 and cause in message, (command, message[:500])
    assert not (tmp_path / "out").exists()


def test_the_guide_states_every_limit():
    guide = (Path(__file__).parents[1] / "docs" / "your-data.md").read_text(encoding="utf-8")
    assert not [name for name, own in LIMITS.items() if not re.search(rf"\b{own.most:,} {own.what}", guide)]
