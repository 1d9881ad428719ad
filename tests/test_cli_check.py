"""`bioacgp check`, for every job."""

import re
import shlex

import pytest
from click.testing import CliRunner
from samples import TABLES, save, write_audio

from bioacgp.cli import main

DENSITY = "--mics mics.csv --threshold 130 --duration 10"
JOBS = {
    "shapes": ("calls", "", "8 calls in 2 groups"),
    "density": ("detections", DENSITY, f"{len(TABLES['detections'])} detections on 5 microphones"),
    "dialects": ("tokens", "", "8 tokens of 1 word at 4 sites"),
    "compositions": ("shares", "--parts song,call,alarm --covariates habitat", "8 rows of 3 parts"),
    "leadlag": ("series", "", "2 series"),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(write_audio(tmp_path))
    for kind, table in TABLES.items():
        save(table, f"{kind}.csv")
    return tmp_path


def check(line):
    return CliRunner().invoke(main, ["check", *shlex.split(line)], catch_exceptions=False)


@pytest.mark.parametrize("job", JOBS)
def test_the_jobs_own_command_is_checked_and_nothing_is_written(job, folder):
    (kind, options, read), before = JOBS[job], sorted(folder.iterdir())
    for line in (f"{job} {kind}.csv {options} --out results --seed 3", f"{options} {kind}.csv"):
        result = check(line)
        assert result.exit_code == 0 and read in result.stdout, result.output
        assert re.search(
            r"can be fitted. Expect roughly \d.* (seconds|minutes) on two cores, and [\d.]+ GB", result.stdout
        )
    assert sorted(folder.iterdir()) == before


@pytest.mark.parametrize("job", JOBS)
def test_a_bare_file_is_recognised_and_its_faults_are_named(job):
    kind = JOBS[job][0]
    result = check(f"{kind}.csv")
    assert result.exit_code == 0 and f"`bioacgp {job}`" in result.stderr and "GB of memory" in result.stdout
    table = TABLES[kind].astype(object)
    table.loc[2, TABLES[kind].select_dtypes(float).columns[0]] = "?"
    save(table, "faulty.csv")
    result = check(f"faulty.csv {JOBS[job][1]}")
    assert result.exit_code == 2 and re.search(r"faulty\.csv.*row 4.*'\?'", result.stderr), result.output


@pytest.mark.parametrize(
    "line, cause",
    [
        ("shapes calls.csv --likelihood dense --step 0.001", "frames|dense"),
        (f"density detections.csv {DENSITY} --integration mask", "needs a mask"),
        ("dialects tokens.csv --nulls 5", "`nulls` must be"),
        ("dialects tokens.csv --region land.geojson", "swapped"),
        ("compositions shares.csv --draws 900 --max-draws 100", "at least `draws`"),
        ("leadlag series.csv --min-lag 50 --max-lag 60", "leaves the series overlapping"),
    ],
)
def test_what_only_the_fit_would_refuse_is_found(line, cause, folder):
    (folder / "land.geojson").write_text(
        '{"type": "Polygon", "coordinates": [[[50,-4],[56,-4],[56,3],[50,3],[50,-4]]]}'
    )
    result = check(line)
    assert result.exit_code == 2 and re.search(cause, result.stderr), result.output


def test_a_mistyped_option_is_answered_for_the_job_that_was_meant():
    said = check("detections.csv --mics mics.csv --treshold 130").stderr
    assert re.search(r"No such option.*\(.*--threshold'?\??\)", said)


@pytest.mark.parametrize(
    "name, job",
    [("frogs/pamguard", "density"), ("lead-lag/tcell_34", "leadlag"), ("woodpeckers/spring", "compositions")],
)
def test_real_files_are_recognised(name, job, data):
    result = check(shlex.quote(f"{data / name}.csv"))
    assert result.exit_code == 0 and f"`bioacgp {job}`" in result.stderr


def test_counts_with_no_parts_named_are_described():
    save(TABLES["shares"].assign(song=range(3, 11)), "counts.csv")
    assert "not clear which job" in check("counts.csv").stderr
    result = check("compositions counts.csv")
    assert result.exit_code == 0 and "8 rows" in result.stdout and "--parts" in result.stdout
