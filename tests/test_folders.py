"""A folder of results is always one whole run, and no fit is lost unasked."""

import errno
import os
import signal
import stat
import subprocess
import sys
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest
from test_cli import clips, no_figures, out, run, sampler  # noqa: F401

import bioacgp as bg
from bioacgp.report import leadlag as leadlag_report

# ruff: noqa: F811
pytestmark = [pytest.mark.usefixtures("no_figures"), pytest.mark.filterwarnings("ignore::UserWarning")]


def everything(folder):
    paths = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
    return {
        path.as_posix(): (folder / path).read_bytes()
        for path in paths
        if path.parts[0] not in (".progress", "earlier")
    }


@pytest.fixture
def series(tmp_path, monkeypatch):
    monkeypatch.setattr(leadlag_report, "report", lambda *_, **__: "A report of lags.")
    bg.gplag.simulate(50).to_csv(tmp_path / "series.csv", index=False)
    return "leadlag", tmp_path / "series.csv", "--nulls", 0


def test_another_job_moves_the_earlier_run_aside_whole(clips, series, out):
    run("shapes", clips, "--out", out)
    shapes = everything(out)
    (out / "sites.csv").write_text("mine")
    result = run(*series, "--out", out)
    assert result.exit_code == 0 and str(out / "earlier" / "1-shapes") in result.stderr
    assert everything(out / "earlier" / "1-shapes") == shapes and "tree.nwk" in shapes
    assert set(everything(out)) & set(shapes) == {"fit.nc", "report.html", "summary.csv"}
    assert (out / "sites.csv").read_text() == "mine" and not (out / "sounds").exists()


def test_only_the_same_fit_or_a_request_replaces_a_fit(clips, series, out):
    for options in ([], [], ["--seed", 1], ["--seed", 2, "--overwrite"]):
        run("shapes", clips, "--out", out, *options)
    run(*series, "--out", out, "--overwrite")
    assert os.listdir(out / "earlier") == ["1-shapes"] and not (out / "tree.nwk").exists()
    assert bg.load(out / "earlier" / "1-shapes" / "fit.nc").settings["seed"] == 0


def test_a_second_run_in_one_folder_is_refused_and_the_first_ends_whole(clips, series, out, monkeypatch):
    save, second = bg.shapes.ShapeFit.save, []

    def meanwhile(fit, path):
        command = [sys.executable, "-m", "bioacgp", *map(str, series), "--out", out]
        second.append(subprocess.run(command, capture_output=True, text=True, timeout=200))
        save(fit, path)

    monkeypatch.setattr(bg.shapes.ShapeFit, "save", meanwhile)
    assert run("shapes", clips, "--out", out).exit_code == 0 and bg.load(out / "fit.nc").groups == [
        "a",
        "b",
        "c",
    ]
    assert second[0].returncode == 2 and "Another run" in second[0].stderr


def held_open(monkeypatch, path):
    """Windows' errors for a file that another program has open."""

    def refuse(move, *paths, **options):
        if path in map(Path, paths):
            raise PermissionError(errno.EACCES, "The process cannot access the file", str(path))
        return move(*paths, **options)

    for name in ("replace", "rename", "unlink", "remove"):
        monkeypatch.setattr(os, name, partial(refuse, getattr(os, name)))


@pytest.mark.parametrize("name", ["calls.csv", "summary.csv", "variance_components.csv"])
def test_a_file_that_is_open_in_excel_changes_nothing(name, clips, out, monkeypatch):
    run("shapes", clips, "--out", out)
    before = everything(out)
    held_open(monkeypatch, out / name)
    for seed in (1, 2):
        result = run("shapes", clips, "--out", out, "--seed", seed)
        assert result.exit_code == 1 and name in result.stderr and "Excel" in result.stderr
    for seed, rescued in enumerate(["rescued.nc", "rescued-2.nc"], 1):
        assert bg.load(out / rescued).settings["seed"] == seed
        (out / rescued).unlink()
    assert everything(out) == before


@pytest.mark.parametrize("moves", [3, 25])
def test_a_kill_among_the_moves_is_undone_by_the_next_command(moves, clips, out):
    run("shapes", clips, "--out", out)
    before = everything(out)
    script = f"""
import os, sys, click
from bioacgp.cli import folders
replace, left = os.replace, iter(range({moves}))
os.replace = lambda *paths: os._exit(9) if next(left, None) is None else replace(*paths)
with click.Context(click.Command("")), folders.replacing(folders.destination(sys.argv[1], []), []) as stage:
    for name in {list(before)!r}:
        (stage / name).parent.mkdir(exist_ok=True)
        (stage / name).write_text("new")
"""
    assert subprocess.run([sys.executable, "-c", script, out], timeout=100).returncode == 9
    seen = {own == b"new" for name, own in everything(out).items() if not name.startswith(".")}
    assert seen == {moves > len(before)}
    assert run("shapes", clips / "absent", "--out", out).exit_code == 2 and everything(out) == before


@pytest.mark.skipif(
    os.name == "nt", reason="it stands in for Windows, where a file inherits its folder's access"
)
def test_results_are_made_in_no_private_folder(clips, out, monkeypatch):
    write, modes = Path.write_bytes, set()

    def watched(path, contents):
        modes.update(stat.S_IMODE(own.stat().st_mode) for own in path.parents if own.is_relative_to(out))
        return write(path, contents)

    monkeypatch.setattr(Path, "write_bytes", watched)
    mask = os.umask(0o022)
    try:
        run("shapes", clips, "--out", out)
    finally:
        os.umask(mask)
    assert {mode & 0o777 for mode in modes} == {0o755}


def test_a_runs_calls_are_read_back_from_anywhere(clips, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("shapes", "clips", "--out", "deep/out")
    first = bg.read_calls("clips")
    monkeypatch.chdir(clips / "a")
    again = bg.read_calls(tmp_path / "deep" / "out" / "calls.csv")
    assert list(again.table["group"]) == list(first.table["group"])
    for own, other in zip(again.spectrograms, first.spectrograms):
        np.testing.assert_allclose(own, other)
    monkeypatch.chdir(tmp_path)  # the first release wrote the paths as they were typed
    first.table.to_csv("deep/out/calls.csv", index=False)
    assert len(bg.read_calls("deep/out/calls.csv")) == 9


def test_a_first_look_does_not_claim_to_have_saved_progress(clips, out, monkeypatch):
    monkeypatch.setattr(bg.shapes, "fit", lambda *_, **__: signal.default_int_handler(signal.SIGINT, None))
    result = run("shapes", clips, "--quick", "--out", out)
    assert result.exit_code == 130 and "Stopped" in result.stderr and "saved" not in result.stderr


@pytest.mark.parametrize(
    "old, new", [(b'"seed": 0', b'"seed": 7'), (b"alder", b"elder"), (b"2.wav", b"3.wav")]
)
def test_damage_to_text_or_settings_is_noticed(old, new, clips, out):
    (clips / "a").rename(clips / "alder")
    run("shapes", clips, "--out", out)
    whole = (path := out / "fit.nc").read_bytes()
    path.write_bytes(whole.replace(old, new))
    with pytest.raises(bg.InputError, match="damaged"):
        bg.load(path)
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:  # a part that another program adds is no damage
        file.create_group("mine")
    assert bg.load(path).groups == ["alder", "b", "c"]


def test_check_warns_of_a_job_that_memory_cannot_hold(clips, monkeypatch):
    monkeypatch.setattr(bg.shapes, "cost", lambda *_, **__: bg.limits.Cost(60, 600, 1e5), raising=False)
    result = run("check", clips)
    assert "can be fitted" not in result.output and "more than this machine's" in result.stderr


def test_a_users_file_with_a_results_name_is_kept(series, out):
    out.mkdir()
    for name in ("clusters.csv", "summary.csv"):
        (out / name).write_text("mine")
    run(*series, "--out", out)
    assert everything(out / "earlier" / "1-files") == {"clusters.csv": b"mine", "summary.csv": b"mine"}


def test_a_run_whose_fit_was_renamed_still_makes_way_whole(clips, series, out, monkeypatch):
    monkeypatch.chdir(out.parent)
    run("shapes", "clips", "--out", out)
    (out / "fit.nc").rename(out / "kept.nc")
    run(*series, "--out", out)
    assert not (out / "tree.nwk").exists() and (out / "kept.nc").exists()
    assert len(bg.read_calls(out / "earlier" / "1-files" / "calls.csv")) == 9


def test_new_shares_leave_no_old_detections(tmp_path, out):
    for site, options in (("oak", ["--times"]), ("elm", [])):
        (tmp_path / site).mkdir()
        rows = "Start (s),Common name,Confidence\n0,Wren,0.9\n3,Robin,0.8\n"
        (tmp_path / site / "20240501_050000.BirdNET.results.csv").write_text(rows)
        assert run("birdnet", tmp_path / site, *options, "--out", out).exit_code == 0
    assert set(everything(out)) == {"shares.csv"} and len(everything(out / "earlier" / "1-files")) == 3
