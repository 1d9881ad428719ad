"""The commands, on real audio files, with a made-up fit in place of the sampler."""

import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import soundfile
from click.testing import CliRunner
from fakes import fit_of

import bioacgp as bg
from bioacgp.cli import main
from bioacgp.report import comparative, recordings
from bioacgp.report import shapes as shapes_report
from bioacgp.shapes.compare.trees import clusters

FILES = {
    "variance_components.csv",
    "call_types.csv",
    "summary.csv",
    "fit.nc",
    "report.html",
    "distances.csv",
    "distance_intervals.csv",
    "calls.csv",
    "tree.nwk",
    *("trees.tre", "tips.csv", "confusion.csv", "typical_calls.csv", "scores.csv", "ordination_axes.csv"),
    "durations.csv",
}
FOLDERS = {"figures", "sounds"}


def write_clips(folder, groups=("a", "b", "c")):
    rng = np.random.default_rng(0)
    for group in groups:
        (folder / group).mkdir(parents=True)
        for number in range(3):
            sound = np.r_[np.zeros(800), rng.normal(0, 0.1, 3200 + 300 * number)]
            soundfile.write(folder / group / f"{number}.wav", sound, 16_000)
    return folder


@pytest.fixture
def clips(tmp_path):
    return write_clips(tmp_path / "clips")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture(autouse=True)
def sampler(monkeypatch):
    """Records what the sampler is asked, and passes `extra` on to the made-up fit."""
    state = SimpleNamespace(asked=[], extra={})

    def fit(calls, **options):
        state.asked.append(options)
        made = fit_of(calls, seed=options["seed"], **state.extra)
        made.warn()
        return made

    def check(calls):
        if calls.table["group"].value_counts().min() < 3:
            raise bg.InputError("A group has under 3 calls.")

    monkeypatch.setattr(bg.shapes, "fit", fit, raising=False)
    monkeypatch.setattr(bg.shapes, "check", check, raising=False)
    return state


@pytest.fixture
def no_figures(monkeypatch):
    for module in (shapes_report, comparative, recordings):
        monkeypatch.setattr(module, "picture", lambda draw, size, caption, name="": caption)


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def earlier(out):
    out.mkdir()
    for name in [*FILES, "cross_validation.csv", "mine.txt"]:
        (out / name).write_text("earlier")
    return contents(out)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_shapes_writes_results_that_agree(tmp_path, out, sampler):
    clips = write_clips(tmp_path / "clips", ["=1+1", "b, c", "d"])
    result = run("shapes", clips, "--out", out, "--seed", 3)
    assert result.exit_code == 0 and set(os.listdir(out)) == FILES | FOLDERS
    assert sampler.asked == [{"seed": 3, "progress": True, "checkpoint": out / ".progress"}]
    fit = bg.load(out / "fit.nc")
    np.testing.assert_allclose(pd.read_csv(out / "summary.csv").iloc[:, 2:], fit.summary().iloc[:, 2:])
    distances = pd.read_csv(out / "distances.csv", index_col=0)
    np.testing.assert_allclose(distances, fit.distances())
    assert list(distances.index) == list(distances) == ["'=1+1", "b, c", "d"]
    assert (out / "tree.nwk").read_text().strip() == fit.tree()
    assert pd.read_csv(out / "calls.csv")["fits_badly"].tolist() == [False] * 8 + [True]
    assert "most alike are =1+1 and b, c" in result.stdout and str(out / "report.html") in result.stdout
    assert all(result.stderr.count(note) == 1 for note in fit.calls.notes) and "Warning" not in result.stderr


def test_options_reach_the_reader_and_the_sampler(tmp_path, out, sampler, no_figures):
    clips = write_clips(tmp_path / "clips", ["a", "b, c", "d"])
    reading = "--trim --longest 3 --step 0.008 --fmin 450 --fmax 4000 --channel 1"
    sampling = "--residual white --likelihood dense --chains 2 --draws 9 --warmup 20 --max-draws 20 --quiet"
    result = run("shapes", clips, "--only", 'a, "b, c"', *reading.split(), *sampling.split(), "--out", out)
    calls = bg.load(out / "fit.nc").calls
    assert calls.groups == ["a", "b, c"] and calls.step == 0.008 and calls.table["start"].min() > 0.03
    assert 450 <= calls.frequencies[0] < calls.frequencies[-1] <= 4000
    asked = {
        "residual": "white",
        "likelihood": "dense",
        "chains": 2,
        "draws": 9,
        "warmup": 20,
        "max_draws": 20,
    }
    assert sampler.asked == [asked | {"seed": 0, "progress": False, "checkpoint": out / ".progress"}]
    assert result.stdout == f"Report: {out / 'report.html'}\n"


def test_doubts_reach_even_a_quiet_terminal(clips, out, sampler, no_figures, recwarn):
    sampler.extra = {"stuck": [("b", "gamma")], "notes": ["The period is at its limit."]}
    result = run("shapes", clips, "--out", out, "--quiet")
    assert result.exit_code == 0 and not [w for w in recwarn if w.category is bg.ConvergenceWarning]
    for text in (result.stderr, (out / "report.html").read_text(encoding="utf-8")):
        assert text.count("not converged in b (gamma") == 1 and "The period is at its limit." in text


def test_one_group_leaves_no_stale_tree(clips, out, no_figures):
    earlier(out)
    result = run("shapes", clips, "--only", "a", "--out", out)
    assert "no tree" in result.stdout
    of_pairs = {"tree.nwk", "trees.tre", "tips.csv", "confusion.csv", "distance_intervals.csv"}
    assert set(contents(out)) == FILES - of_pairs | {"mine.txt"}


def test_bad_input_is_one_message_and_touches_nothing(clips, out, sampler):
    before = earlier(out)
    (clips / "a" / "0.wav").write_bytes(b"RIFF")
    (clips / "b" / "1.wav").write_bytes(b"")
    result = run("shapes", clips, "--out", out)
    assert result.exit_code == 2 and result.stderr.count("Error:") == 1
    assert "0.wav" in result.stderr and "1.wav" in result.stderr
    result = run("shapes", clips, "--skip-bad", "--out", out / "new")
    assert result.exit_code == 2 and "under 3 calls" in result.stderr
    assert contents(out) == before and not sampler.asked


@pytest.mark.parametrize("place", ["file", "file/below", "taken", "clips/results", "clips", ""])
def test_a_bad_destination_is_found_before_fitting(clips, tmp_path, sampler, place, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_text("mine")
    (tmp_path / "taken" / "report.html").mkdir(parents=True)
    before = sorted(tmp_path.rglob("*"))
    result = run("shapes", clips, "--out", place)
    assert result.exit_code == 2 and result.stderr.startswith("Error:") and not sampler.asked
    assert sorted(tmp_path.rglob("*")) == before


def test_an_input_named_like_a_result_is_safe(clips, tmp_path, no_figures):
    rows = "".join(f"clips/a/{number}.wav,0.05,0.25,wren\n" for number in range(3))
    (table := tmp_path / "calls.csv").write_text(f"file,start,end,bird\n{rows}")
    result = run("shapes", table, "--group", "bird", "--out", tmp_path)
    assert result.exit_code == 2 and "would replace the input" in result.stderr and rows in table.read_text()
    assert (
        run("shapes", table, "--group", "bird", "--audio", tmp_path, "--out", tmp_path / "out").exit_code == 0
    )
    assert bg.load(tmp_path / "out" / "fit.nc").groups == ["wren"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow only Unicode file names")
def test_names_in_an_old_encoding_are_written_with_escapes(clips, out):
    (clips / "a").rename(clips / os.fsdecode(b"caf\xe9"))
    assert run("shapes", clips, "--out", out).exit_code == 0
    assert pd.read_csv(out / "calls.csv")["file"].str.contains(r"caf\udce9", regex=False).sum() == 3


def test_a_failure_in_writing_keeps_the_old_results_and_the_new_fit(clips, out, monkeypatch):
    def fail(*_, **__):
        raise OSError(28, "No space left on device")

    before = earlier(out)
    monkeypatch.setattr(shapes_report, "report", fail)
    result = run("shapes", clips, "--out", out)
    assert result.exit_code == 1 and "No space left" in result.stderr and "rescued.nc" in result.stderr
    assert bg.load(out / "rescued.nc").groups == ["a", "b", "c"]
    (out / "rescued.nc").unlink()
    assert contents(out) == before


@pytest.mark.parametrize("module, name", [(bg.shapes, "fit"), (shapes_report, "report")])
def test_ctrl_c_exits_cleanly(clips, out, monkeypatch, module, name):
    before = earlier(out)
    monkeypatch.setattr(module, name, lambda *_, **__: signal.default_int_handler(signal.SIGINT, None))
    result = run("shapes", clips, "--out", out)
    assert result.exit_code == 130 and "same command again" in result.stderr and contents(out) == before


def test_cross_validation_is_written_and_reported(clips, out, monkeypatch, no_figures):
    def cross_validate(calls, holdout, seed, progress, checkpoint):
        assert (holdout, seed) == ("calls", 2) and bg.load(out / "fit.nc").groups == calls.groups
        scores = {
            "crps": [1.25, 1.75],
            "difference": [0, 0.5],
            "se": 0.1,
            "coverage": 0.95,
            "r_hat": [1, 1.3],
        }
        return pd.DataFrame({"group": "a", "model": ["full", "NoWarp"], **scores})

    monkeypatch.setattr(bg.shapes, "cross_validate", cross_validate, raising=False)
    result = run("shapes", clips, "--cross-validate", "calls", "--seed", 2, "--out", out)
    assert pd.read_csv(out / "cross_validation.csv")["crps"].tolist() == [1.25, 1.75]
    for text in (result.output, (out / "report.html").read_text(encoding="utf-8")):
        assert "1.75" in text and "rough: NoWarp for a." in text


def test_check_describes_and_does_not_fit(clips, sampler):
    result = run("check", clips)
    assert result.exit_code == 0 and "9 calls in 3 groups" in result.stdout and "time step" in result.stderr
    result = run("check", clips, "--longest", 2)
    assert result.exit_code == 2 and "6 calls" in result.stdout and "under 3 calls" in result.stderr
    assert not sampler.asked


@pytest.mark.parametrize(
    "truth, verdict", [("(c,(b,a));", "was recovered"), ("(a,(b,c));", "was NOT recovered")]
)
def test_the_demo_judges_its_tree(out, monkeypatch, no_figures, truth, verdict):
    def write_demo_calls(folder, seed):
        write_clips(folder)
        return truth

    monkeypatch.setitem(vars(bg), "datasets", SimpleNamespace(write_demo_calls=write_demo_calls))
    result = run("demo", "--out", out, "--draws", 20)
    assert result.exit_code == 0 and f"The true tree {verdict}" in result.stdout
    assert set(os.listdir(out)) == FILES | {"sounds", "demo-calls", "demo-tree.nwk"}
    assert clusters((out / "demo-tree.nwk").read_text()) == clusters(truth)


def test_help_loads_no_numerical_library():
    probe = (
        "import sys; from bioacgp.cli import main; main(['shapes', '--help'], standalone_mode=False);"
        "print({'numpy', 'pandas', 'jax', 'matplotlib'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", probe], text=True)
    assert "--max-draws" in printed and printed.endswith("set()\n")
