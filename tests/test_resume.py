"""Stopped runs resume to the unbroken result, and one failure costs only itself.

The samplers' own tests of this lie beside the others that share their compiled code.
"""

import errno
import logging
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from breaks import resumes
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from samples import TABLES, save, write_audio
from surveys import ARRAY, CHORUS, MICS, detections, read

import bioacgp as bg
from bioacgp.ascr import estep, intervals, planning
from bioacgp.cli import main
from bioacgp.dcov import registration
from bioacgp.gplag import pairs
from bioacgp.runtime import checkpoints
from bioacgp.runtime.serialize import pack, unpack

pytestmark = pytest.mark.filterwarnings("ignore::bioacgp.errors.InputWarning")
GENES = (
    pd.DataFrame(np.random.default_rng(0).normal(size=(30, 14)).cumsum(axis=0))
    .add_prefix("g")
    .assign(time=range(30))
)
SCREEN = {"kernel": "LExp", "nulls": 99, "intervals": 2, "progress": False}


def same(first, second):
    pd.testing.assert_frame_equal(first.summary(), second.summary(), check_exact=True)


@pytest.mark.xdist_group("density")
def test_a_bootstrap_resumes(monkeypatch, tmp_path):
    survey = read(detections(8), duration=8, call_rates=[15, 18])
    same(*resumes(monkeypatch, lambda at: bg.ascr.fit(survey, bootstrap=14, checkpoint=at), tmp_path))


@pytest.mark.xdist_group("density")
def test_mcem_resumes(monkeypatch, tmp_path):
    survey = read(detections(8), duration=8)

    def run(at):
        return bg.ascr.fit(survey, method="mcem", checkpoint=at)

    same(*resumes(monkeypatch, run, tmp_path, 4, estep.Chains, "__call__"))


@pytest.mark.xdist_group("density")
def test_a_plan_resumes(monkeypatch, tmp_path):
    def run(at):
        return bg.ascr.plan(ARRAY, surveys=2, duration=8, checkpoint=at, **CHORUS)

    pd.testing.assert_frame_equal(*resumes(monkeypatch, run, tmp_path, 2, planning, "fit"))


@pytest.mark.xdist_group("density")
def test_a_replicate_that_fails_is_reported_and_the_rest_are_kept(monkeypatch):
    again, made = intervals.again, []

    def failing(*arguments):
        made.append(None)
        return again(*arguments) if len(made) != 3 else np.linalg.cholesky(-np.eye(2))

    monkeypatch.setattr(intervals, "again", failing)
    with pytest.warns(bg.ConvergenceWarning, match="1 of 6 bootstrap.*LinAlgError"):
        fit = bg.ascr.fit(read(detections(8), duration=8), bootstrap=6)
    assert fit.replicates()["replicate"].nunique() == 5


def test_a_screen_resumes(monkeypatch, tmp_path):
    unbroken, resumed = resumes(
        monkeypatch, lambda at: bg.gplag.screen(GENES, checkpoint=at, **SCREEN), tmp_path, 3
    )
    pd.testing.assert_frame_equal(unbroken.pairs, resumed.pairs, check_exact=True)


def test_a_pair_that_fails_is_reported_and_the_rest_are_kept(monkeypatch, tmp_path):
    whole, search = bg.gplag.screen(GENES, **SCREEN), pairs.search_all
    best = whole.pairs.loc[0, ["first", "second"]].tolist()
    marks = [round((GENES[name][0] - GENES[name].mean()) / GENES[name].std(ddof=0), 11) for name in best]

    def failing(rows, *rest):
        if (np.isin(rows[:, 1], marks).sum(axis=1) == 2).any():
            raise np.linalg.LinAlgError
        return search(rows, *rest)

    monkeypatch.setattr(pairs, "search_all", failing)
    with pytest.warns(bg.InputWarning, match="1 pair could not be fitted"):
        found = bg.gplag.screen(GENES, checkpoint=tmp_path, **SCREEN).pairs
    assert found.iloc[-1][["first", "second"]].tolist() == best and "failed" in found["note"].iloc[-1]
    expected = whole.pairs[1:]
    np.testing.assert_array_equal(found[["gain", "p_value"]][:-1], expected[["gain", "p_value"]])
    monkeypatch.undo()
    pd.testing.assert_frame_equal(bg.gplag.screen(GENES, checkpoint=tmp_path, **SCREEN).pairs, whole.pairs)


def test_dialect_maps_and_their_alignment_resume(monkeypatch, tmp_path):
    tokens, options = bg.dcov.simulate(sites=12), {"nulls": 20, "permutations": 19, "cells": 50}
    first, second = resumes(
        monkeypatch,
        lambda at: bg.dcov.fit(tokens, checkpoint=at, **options),
        tmp_path,
        10,
    )
    same(first, second)
    xr.testing.assert_identical(first.atlas, second.atlas)

    def aligned(at):
        return bg.dcov.read_tokens(TABLES["tokens"], write_audio(tmp_path), checkpoint=at).warps

    np.testing.assert_array_equal(*resumes(monkeypatch, aligned, tmp_path, 2, registration, "_round"))


def test_changed_input_or_settings_are_noticed_and_not_mixed(tmp_path):
    def run(table, *options, out="out"):
        arguments = ["leadlag", save(table, tmp_path / "t.csv"), "--screen", "--nulls", "19", *options]
        result = CliRunner().invoke(
            main, [*map(str, arguments), "--out", str(tmp_path / out)], catch_exceptions=False
        )
        return result.stderr, (tmp_path / out / "pairs.csv").read_text()

    table = GENES[["time", "g0", "g1"]]
    first, again = run(table), run(table)
    assert "progress" not in first[0] and "Resuming" in again[0] and first[1] == again[1]
    assert "(seed was 0)" in run(table, "--seed", 1)[0]
    changed = run(table.assign(g1=GENES["g2"]), "--seed", 1)
    assert "(the input has changed)" in changed[0]
    assert first[1] != changed[1] == run(table.assign(g1=GENES["g2"]), "--seed", 1, out="new")[1]
    assert len(list((tmp_path / "out" / ".progress").iterdir())) == 1


def test_damaged_progress_is_done_again(monkeypatch, tmp_path):
    monkeypatch.setattr(checkpoints, "SAVE_EVERY", 0)

    def walk():
        run = checkpoints.open_run(tmp_path, "walk", None, {})
        return run.steps(lambda n, x: (x + n, x), 0, 9, list), run.part("each").each(lambda n: n * n, 9)

    expected = walk()
    for path in sorted(tmp_path.rglob("*.bin"))[2::4]:
        path.write_bytes(path.read_bytes()[:-3])
    assert walk() == expected == ((36, [0, 0, 1, 3, 6, 10, 15, 21, 28]), [n * n for n in range(9)])


def test_a_full_disk_costs_the_saving_and_not_the_run(monkeypatch, tmp_path, caplog):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with caplog.at_level(logging.WARNING, "bioacgp"):
        same(bg.gplag.screen(GENES, checkpoint=tmp_path, **SCREEN), bg.gplag.screen(GENES, **SCREEN))
    assert len(caplog.messages) == 1 and "No space left" in caplog.text


LEAVES = st.none() | st.integers() | st.floats() | st.text() | st.booleans()
LEAVES |= arrays(
    st.sampled_from(["f4", "f8", "i1", "u8", "?", "U2"]), array_shapes(min_dims=0, min_side=0, max_side=3)
)


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(
    st.recursive(
        LEAVES,
        lambda x: st.lists(x) | st.tuples(x, x) | st.dictionaries(st.integers() | st.text(), x),
        max_leaves=8,
    )
)
def test_any_nest_comes_back_to_the_last_bit(nest):
    assert repr(unpack(pack(nest))) == repr(nest) and pack(unpack(pack(nest))) == pack(nest)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
@pytest.mark.xdist_group("density")
def test_a_real_process_is_killed_and_interrupted_and_ends_as_an_unbroken_one(tmp_path):
    files = save(detections(8), tmp_path / "heard.csv"), "--mics", save(MICS, tmp_path / "mics.csv")
    arguments = [
        "density",
        *map(str, files),
        "--threshold",
        "130",
        "--duration",
        "8",
        "--bootstrap",
        "60",
        "--out",
    ]
    assert CliRunner().invoke(main, [*arguments, str(tmp_path / "whole")]).exit_code == 0
    eager = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"  # even in a background job
        "import bioacgp.runtime.checkpoints as c, bioacgp.cli; c.SAVE_EVERY = 0; bioacgp.cli.main()"
    )
    out = tmp_path / "out"
    for sign, status in ((signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)):
        before = len(list(out.rglob("*-*.bin")))
        with subprocess.Popen(
            [sys.executable, "-c", eager, *arguments, out], stderr=subprocess.PIPE, text=True
        ) as job:
            while job.poll() is None and len(list(out.rglob("*-*.bin"))) < before + 5:
                time.sleep(0.01)
            job.send_signal(sign)
            said = job.communicate()[1]
        assert job.returncode == status and not (out / "summary.csv").exists()
    assert "Resuming" in said and said.count("run the same command again") == 1 and "Traceback" not in said
    assert CliRunner().invoke(main, [*arguments, str(out)]).exit_code == 0
    for name in ("summary.csv", "bootstrap.csv", "checks.csv", "calls.csv"):
        assert (out / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()
