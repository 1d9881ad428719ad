"""`bioacgp density` and its demo, from files to report."""

import pandas as pd
import pytest
from click.testing import CliRunner
from surveys import MICS, assert_near, detections

import bioacgp as bg
from bioacgp.cli import main

pytestmark = pytest.mark.xdist_group("density")


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def command(tmp_path):
    names = {"1": "<b>one</b>", "2": "=2+2"}
    detections().replace({"mic": names}).to_csv(tmp_path / "heard.csv", index=False)
    MICS.replace({"mic": names}).to_csv(tmp_path / "mics.csv", index=False)
    files = tmp_path / "heard.csv", "--mics", tmp_path / "mics.csv", "--out", tmp_path / "out"
    return "density", *files, "--threshold", 130, "--duration", 30


def test_the_results_are_written_and_survive_a_bad_run(command, tmp_path):
    result, out = run(*command, "--bootstrap", 0), tmp_path / "out"
    assert result.exit_code == 0 and "calls a hectare a second" in result.stdout
    fit, report = bg.load(out / "fit.nc"), (out / "report.html").read_text()
    assert_near(fit, "call_density", 30)
    assert pd.read_csv(out / "summary.csv")["estimate"][0] == pytest.approx(fit.parameters["call_density"])
    assert "&lt;b&gt;one" in report and "<b>one" not in report and 'src="http' not in report
    assert "'=2+2" in (out / "assignments.csv").read_text()

    before = {path.name: path.read_bytes() for path in out.iterdir() if path.is_file()}
    MICS.to_csv(tmp_path / "mics.csv", index=False)
    result = run(*command)
    assert result.exit_code == 2 and "'=2+2' is unknown" in result.stderr
    assert before == {path.name: path.read_bytes() for path in out.iterdir() if path.is_file()}


def test_known_identities_and_an_earlier_bootstrap(command, tmp_path):
    assert "too narrow" in run(*command, "--call-id", "who", "--bootstrap", 4).stderr
    assert pd.read_csv(tmp_path / "out" / "bootstrap.csv")["replicate"].nunique() == 4
    assert "were taken to be" in run(*command, "--call-id", "who", "--bootstrap", 0).stdout
    assert not (tmp_path / "out" / "bootstrap.csv").exists()


def test_the_demo_finds_its_truth(tmp_path):
    result = run("demo", "density", "--out", tmp_path, "--bootstrap", 0)
    assert result.exit_code == 0 and "The truth is 60" in result.stdout
    assert_near(bg.load(tmp_path / "fit.nc"), "animal_density", 225)
