"""`leadlag`, from files to results."""

import pandas as pd
from click.testing import CliRunner

import bioacgp as bg
from bioacgp.cli import main


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_the_demo_finds_the_duets_lag_and_its_results_survive_a_bad_run(tmp_path):
    result = run("demo", "leadlag", "--out", tmp_path, "--nulls", 19)
    lag = pd.read_csv(tmp_path / "summary.csv").set_index("parameter").loc["lag"]
    assert result.exit_code == 0 and abs(lag["estimate"] - 0.18) < lag["upper"] - lag["lower"] < 0.032
    report, (sentence,) = (tmp_path / "report.html").read_text(), bg.load(tmp_path / "fit.nc").sentences()
    assert sentence.startswith("Answerer follows Leader by 0.1") and f'"answer"><p>{sentence}' in report
    assert report.count("data:image/png") == 3 and "http" not in report

    before = {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}
    result = run(
        "leadlag",
        tmp_path / "demo-contours.csv",
        "--series",
        "Leader,Owl",
        "--kernel",
        "S5",
        "--out",
        tmp_path,
    )
    assert result.exit_code == 2 and "Owl" in result.stderr and "S5" in result.stderr
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}


def test_three_series_and_then_a_target_keep_their_names(tmp_path):
    names = ["<b>Wren</b>", "=$Tit_$", "_Owl, tawny"]
    table = bg.gplag.simulate(30, lags=[0, 2, 5], dissimilarity=0.3).set_axis(["day", *names], axis=1)
    table.to_csv(tmp_path / "t.csv", index=False)
    common = "leadlag", tmp_path / "t.csv", "--nulls", 39, "--out", tmp_path / "out"
    assert not run(*common, "--series", ",".join(f'"{name}"' for name in names)).exit_code
    lags = bg.io.read_table(tmp_path / "out/lags.csv").set_index("series")
    assert (
        abs(lags.loc[names[1], names[2]] - 3) < 0.3
        and "<b>Wren" not in (tmp_path / "out/report.html").read_text()
    )
    assert not run(*common, "--target", names[1]).exit_code
    assert len(pd.read_csv(tmp_path / "out/clusters.csv")) == 2 and not (tmp_path / "out/lags.csv").exists()


def test_the_t_cell_genes_are_screened_whole(data, tmp_path):
    result = run("leadlag", data / "lead-lag/tcell_34.csv", "--out", tmp_path)
    pairs = pd.read_csv(tmp_path / "pairs.csv")
    assert result.exit_code == 0 and len(pairs) == 58 * 57 // 2 and pairs["fdr"].is_monotonic_increasing
    assert pairs[["lag", "dissimilarity", "p_value"]].notna().all(axis=None)
    assert pd.read_csv(tmp_path / "lags.csv", index_col=0).shape == (58, 58)
