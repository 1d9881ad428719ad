"""`compositions`, `classify` and `birdnet`, from files to results."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import bioacgp as bg
from bioacgp.cli import main


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_the_demo_finds_its_effects_and_its_results_survive_a_bad_run(tmp_path):
    short = "--chains", 2, "--warmup", 150, "--draws", 150, "--max-draws", 150
    result = run("demo", "compositions", "--out", tmp_path, *short)
    assert result.exit_code == 0 and "As canopy goes from" in result.stdout
    effects = pd.read_csv(tmp_path / "effects.csv").set_index(["covariate", "part"])
    assert effects.loc[[("canopy", "song"), ("habitat", "alarm")], "lower"].min() > 0
    mapped = pd.read_csv(tmp_path / "map.csv")
    peak = mapped.loc[mapped["contact"].idxmax()]
    off = (peak["longitude"] + 1.345) / 0.06, (peak["latitude"] - 51.778) / 0.04
    assert np.exp(-np.sum(np.square(off)) / 0.08) > 1 / np.e  # within the radius of the demo's true patch
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert {"song:canopy", "alarm:habitat[edge]", "range_1", "CC[contact,song]"} <= set(summary["parameter"])
    assert summary.set_index("parameter").loc["uncertainty:quality[poor]", "estimate"] < 0
    report = (tmp_path / "report.html").read_text()
    assert report.count("data:image/png") == 6 and "http" not in report

    before = {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}
    result = run("compositions", tmp_path / "demo-shares.csv", "--parts", "song,purr", "--out", tmp_path)
    assert result.exit_code == 2 and "no column 'purr'" in result.stderr
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}


def test_birdnets_results_run_through_the_regression_with_their_names_intact(tmp_path):
    rng, names = np.random.default_rng(0), ["<b>Wren</b>", "=$Tit_$"]
    (tmp_path / "results").mkdir()
    for site in range(24):
        heard = rng.choice(names, 60, p=[0.15 + 0.03 * site, 0.85 - 0.03 * site])
        rows = {"Start (s)": 3 * np.arange(60), "Common name": heard, "Confidence": 0.8}
        pd.DataFrame(rows).to_csv(tmp_path / f"results/s{site}.BirdNET.results.csv", index=False)
    pd.DataFrame({"file": [f"S{n}.WAV" for n in range(24)], "height": range(24)}).to_csv(
        tmp_path / "sites.csv"
    )
    pd.DataFrame({"height": [2, 20]}).to_csv(tmp_path / "new.csv", index=False)
    assert not run(
        "birdnet", tmp_path / "results", "--details", tmp_path / "sites.csv", "--out", tmp_path
    ).exit_code
    roles = "--parts", ",".join(names), "--covariates", "height", "--predict", tmp_path / "new.csv"
    short = "--chains", 2, "--warmup", 150, "--draws", 200, "--folds", 2
    assert not run(
        "compositions", tmp_path / "shares.csv", *roles, *short, "--out", tmp_path / "out"
    ).exit_code
    new = bg.io.read_table(tmp_path / "out/predictions.csv")
    np.testing.assert_allclose(new[names[0]], [0.21, 0.75], atol=0.08)
    held_out = pd.read_csv(tmp_path / "out/cross_validation.csv").set_index("model")
    assert held_out["logS"].idxmax() == "ESAG+, no fields or covariates" and "Dirichlet" in held_out.index
    assert "<b>Wren" not in (tmp_path / "out/report.html").read_text()


def test_the_classifier_is_right_on_held_out_songs(data, tmp_path):
    source = data / "zebra-finch-song/G402_syll_df.csv"
    result = run("classify", source, source, "--skip-missing", "--out", tmp_path)
    model, shares = bg.load(tmp_path / "classifier.nc"), pd.read_csv(tmp_path / "shares.csv")
    assert result.exit_code == 0 and model.accuracy >= 0.9 and model.confusion.to_numpy().sum() > 70
    assert not any("too few recordings" in note for note in model.settings["notes"])
    labels = pd.read_csv(source)
    counted = pd.crosstab(labels["files"], labels["labels"], normalize="index")
    counted = counted.loc[shares["file"].str.split("/").str[-1], model.classes]
    assert np.abs(shares[model.classes].to_numpy() - counted.to_numpy()).mean() < 0.01
    with pytest.warns(bg.InputWarning):
        again = model.shares(source, skip_missing=True)
    np.testing.assert_allclose(again[model.classes], shares[model.classes])
    with pytest.raises(bg.InputError, match="sample rate of 8000 Hz is too low"):
        model.shares(data / "spoken-one/1_theo_0.wav")
