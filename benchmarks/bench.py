"""Run every job beside its peer, and write docs/benchmarks.md. `make bench` calls this."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
from bench_page import page
from commands import JOBS, prepared

import bioacgp as bg

ROOT = Path(__file__).resolve().parents[1]
Case = tuple[str, str, list, dict]  # its name, the function in cases.py, and that function's arguments


def cases(short: bool, work: Path) -> Iterator[Case]:
    """Everything to measure. The short form has smaller sizes, and leaves out the long fits."""
    for calls in (100,) if short else (10, 100):
        for name, kind, options in [
            ("gpboost", "gpboost", {}),
            ("smooth", "rotated", {"smooth": (3, 3), "knots": 30}),
            ("fine", "rotated", {"smooth": (3, 3), "knots": 56}),
            ("white", "rotated", {}),
            ("plain", "plain", {}),
            ("nngp", "nngp", {}),
        ]:
            yield f"likelihood {name} {calls}", "likelihood", [kind, calls], options
    finches = str(bg.datasets.fetch("zebra-finch-calls"))
    yield "quick", "command", ["shapes", finches, "--quick"], {}
    if not short:
        for seed in range(5):
            yield f"finch {seed}", "command", ["shapes", finches, "--seed", str(seed)], {}
            yield f"finches {seed}", "finches", [str(work / f"finch {seed}"), str(work / "quick")], {}
        for seed in range(3):
            yield f"species smooth {seed}", "hundred", [22.0], {"seed": seed}
            yield f"species rough {seed}", "hundred", [206.0], {"seed": seed}
            yield f"species nested {seed}", "nested", [100], {"seed": seed}
            yield f"species large {seed}", "nested", [2000], {"seed": seed}
            yield f"woodpeckers ours {seed}", "woodpeckers", [], {"ess": 1500, "seed": seed}
            yield f"woodpeckers peer {seed}", "woodpeckers", [2000], {"seed": seed}
            yield f"sites ours {seed}", "sites", [], {"seed": seed}
            yield f"sites peer {seed}", "sites", [100], {"seed": seed}
        yield "lags", "lags", [], {}
    yield "frogs ours", "frogs", [], {}
    if not short:
        yield "frogs peer", "frogs", [], {"method": "mcem", "m_step": "semi-complete", "draw_places": True}
    yield "dialects ours", "dialects", [], {}
    yield "dialects peer", "dialects", [], {"weights": "paper", "resample": "tokens"}
    for side, peer in (("ours", False), ("peer", True)):
        yield f"alignment {side}", "alignment", [peer, 30 if short else 300], {}
        yield f"screen {side}", "screen", [4776, peer * (30 if short else 200)], {}
        for points in (100_000,) if short else (10_000, 100_000):
            yield f"pair {side} {points}", "pair", [peer, points], {}
    for job in ("shapes", "compositions") if short else JOBS:
        for scale in (1,) if short else (1, 10):
            yield f"growth {job} {scale}", "command", [job, scale], {}
            yield f"estimate {job} {scale}", "estimate", [job, scale], {}


def run(case: Case, work: Path) -> dict[str, Any]:
    """One case's figures, with its process's peak memory. JAX has compiled nothing beforehand."""
    name, function, arguments, options = case
    shutil.rmtree(folder := work / name, ignore_errors=True)
    folder.mkdir(parents=True)
    figures, place = {}, folder
    if name.startswith(("growth", "estimate")):
        place, figures["size"], arguments = prepared("bench", *arguments)
    line = [sys.executable, ROOT / "benchmarks" / "cases.py", json.dumps([function, arguments, options])]
    fresh = {"BIOACGP_CACHE": str(folder / "cache"), "NUMBA_CACHE_DIR": str(work / "numba")}
    own = {key: value for key, value in os.environ.items() if key != "JAX_COMPILATION_CACHE_DIR"} | fresh
    began = time.perf_counter()
    with (folder / "log.txt").open("w") as log:
        status = subprocess.run(line, cwd=place, env=own, stdout=log, stderr=log, check=False).returncode
    if status:
        raise click.ClickException(f"{name} failed: see {folder / 'log.txt'}")
    figures |= {"seconds": time.perf_counter() - began}
    return figures | json.loads((folder / "log.txt").read_text().splitlines()[-1])


def start_up(*command: object) -> float:
    """The median seconds of seven runs of Python with these arguments."""
    times = []
    for _ in range(7):
        began = time.perf_counter()
        subprocess.run([sys.executable, *map(str, command)], check=True, capture_output=True)
        times.append(time.perf_counter() - began)
    return statistics.median(times)


@click.command()
@click.option("--short", is_flag=True, help="A few minutes, into build/bench/short/benchmarks.md.")
@click.option("--resume", is_flag=True, help="Keep the figures of an earlier run, and measure the rest.")
def main(short: bool, resume: bool) -> None:
    """Measure everything. Leave the machine idle meanwhile."""
    if data := os.environ.get("BIOACGP_DATA"):
        os.environ["BIOACGP_DATA"] = str(Path(data).resolve())
    work = ROOT / "build" / "bench" / ("short" if short else "full")
    if not resume:
        shutil.rmtree(work, ignore_errors=True)
    saved, frogs = work / "figures.json", Path(data or ".", "frogs").exists()
    found = json.loads(saved.read_text()) if saved.exists() else {}
    for case in [("device", "device", [], {}), *cases(short, work)]:
        if case[0].startswith("frogs") and not frogs:
            print(f"{case[0]}: left out, since BIOACGP_DATA has no folder frogs")
        elif case[0] not in found:
            found[case[0]] = run(case, work)
            saved.write_text(json.dumps(found, indent=1))
            print(case[0], found[case[0]], flush=True)
    found["start"] = {"import": start_up("-c", "import bioacgp"), "help": start_up("-m", "bioacgp", "--help")}
    target = work / "benchmarks.md" if short else ROOT / "docs" / "benchmarks.md"
    target.write_text(page(found), encoding="utf-8")
    print(f"Wrote {target}")


if __name__ == "__main__":
    main()
