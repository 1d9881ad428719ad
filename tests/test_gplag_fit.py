"""Fits and screens: against known lags, under changes that should not matter, and on real series."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from breaks import resumes

import bioacgp as bg
from bioacgp.gplag import fit, screen, simulate
from bioacgp.gplag.data import condense, pose
from bioacgp.gplag.kernels import form_of, rate_of
from bioacgp.gplag.likelihood import evaluate
from bioacgp.report.leadlag import report

pytestmark = pytest.mark.filterwarnings("ignore::bioacgp.errors.InputWarning")
SAVED = Path(__file__).parent / "saved"
TABLE = simulate(40, lags=[0, 2.5], dissimilarity=0.3, kernel="LMat", b=0.6, scales=[1, -3], noise=0.1)


def numbers(result):
    return result.summary()[["estimate", "lower", "upper"]].to_numpy()[:3]


def test_order_units_and_origin_change_nothing():
    plain = fit(TABLE, nulls=19)
    assert plain.sentences()[0].startswith("series2 follows series1, inverted, by 2.")
    swapped = fit(TABLE.sample(frac=1, random_state=0), series=["series2", "series1"], nulls=19)
    np.testing.assert_allclose(numbers(swapped)[0], -numbers(plain)[0, [0, 2, 1]], atol=2e-3)
    np.testing.assert_allclose(numbers(swapped)[1:], numbers(plain)[1:], atol=2e-3)
    other = fit(TABLE * [3600, 1e-6, 50] + [1.7e9, 0, -4e4], nulls=19)
    np.testing.assert_allclose(numbers(other) / [[3600], [1], [1]], numbers(plain), atol=2e-3)
    for result in (swapped, other):
        np.testing.assert_allclose(
            result.pairs[["gain", "p_value"]], plain.pairs[["gain", "p_value"]], atol=2e-3
        )

    dated = fit(TABLE.assign(time=pd.Timestamp("2024-05-01") + pd.to_timedelta(TABLE["time"], "D")), nulls=0)
    np.testing.assert_allclose(numbers(dated), numbers(plain), atol=2e-3)
    predicted = dated.predict(["2024-05-11 12:00"])
    np.testing.assert_allclose(predicted[["mean", "sd"]], plain.predict(10.5)[["mean", "sd"]], atol=2e-3)
    assert " days (" in dated.sentences()[0] and predicted["time"][0] == pd.Timestamp("2024-05-11 12:00")


@pytest.mark.parametrize("kernel", ["LRBF", "S1", "S2", "S3", "S4"])
def test_each_dense_kernel_finds_its_own_lag(kernel):
    table = simulate(25, lags=[0, -3.3], dissimilarity=0.15, kernel=kernel, b=0.7, noise=0.05)
    result = fit(table, kernel=kernel, nulls=0)
    _, lower, upper = numbers(result)[0]
    frame, form = result.frame, form_of(kernel)
    problem = pose([condense(own, frame) for own in result.series.values()], frame, True)
    logs = np.log([rate_of(0.7, 1, form) * frame.spacing, 1, 0.025, 0.025])
    truth, found = np.r_[logs, 0, -3.3 / frame.spacing, np.arcsinh(0.15)], result.parameters["theta"].values
    assert evaluate(found, problem, form)[0] > evaluate(truth, problem, form)[0]
    assert result.converged and lower < -3.3 < upper < 0


def test_a_long_pair_with_different_times_and_a_far_lag():
    table = (
        simulate(3000, lags=[0, 417.3], dissimilarity=0.7, noise=0.3)
        .melt("time")
        .sample(frac=0.6, random_state=0)
    )
    result = fit(table, series=["series1", "series2"], nulls=0)
    lag, lower, upper = numbers(result)[0]
    assert abs(lag - 417.3) < upper - lower < 0.5 and result.pairs["p_value"].item() < 1e-10


def test_periodic_unrelated_and_out_of_range_series_are_doubted():
    t, noise = np.arange(60.0), np.random.default_rng(0).normal(0, 0.2, (2, 60))
    waves = pd.DataFrame({"time": t, "a": np.sin(t / 2) + noise[0], "b": np.sin((t - 2) / 2) + noise[1]})
    with pytest.warns(bg.InputWarning, match=r"share a cycle of about 12\."):
        result = fit(waves, allow_inverted=False, nulls=0)
    np.testing.assert_allclose(result.peaks["lag"], [2], atol=0.4)
    song = np.tile(np.sin(np.pi * t[:12] / 6) + noise[0, :12], 5)  # any repeat of it fits an excerpt alike
    excerpt = pd.DataFrame(
        {"time": t, "a": song, "b": np.where(abs(t - 30) < 8, np.roll(song, 2) + noise[1], np.nan)}
    )
    with pytest.warns(bg.InputWarning, match="Several lags"):
        result = fit(excerpt, allow_inverted=False, nulls=0, cycle=False)
    np.testing.assert_allclose(result.peaks["lag"].sort_values(), [-10, 2, 14], atol=0.4)
    assert abs(result.pairs["lag"].item() - 2) < 0.4
    assert "one of 3 lags that fit about equally well" in result.sentences()[0]
    with pytest.warns(bg.InputWarning, match="may be unrelated"):
        assert fit(simulate(30, dissimilarity=1e6), nulls=39).sentences()[0].startswith("No link")
    with pytest.warns(bg.InputWarning, match="end of the search"):
        fit(TABLE, max_lag=2.3, nulls=0)


def test_a_misplaced_first_series_is_as_uncertain_among_three_as_in_a_pair():
    table = simulate(40, lags=[0, 3], dissimilarity=0.45, kernel="LMat", b=0.6, noise=0.1, seed=1)
    table["copy"] = table["series2"] + np.random.default_rng(0).normal(0, 0.1, 40)
    two, three = (numbers(fit(table.iloc[:, :n], nulls=0))[0] for n in (3, 4))
    assert three[2] - three[1] > 0.7 * (two[2] - two[1]) and abs(three[0] - 3) < three[2] - three[1]


def test_three_series_are_tested_over_the_lags_that_are_fitted():
    table = simulate(50, lags=[0, -5, -4], dissimilarity=0.2, b=0.8, noise=0.1)
    result = fit(table, min_lag=0, max_lag=6, kernel="LExp", nulls=0)
    assert (
        all(said.startswith("No link") for said in result.sentences())
        and "series2 and series3 are linked" in result.notes[-1]
    )


def test_a_long_pair_does_not_spoil_the_short_ones_of_its_screen():
    short = [
        simulate(30, lags=[0, 3], dissimilarity=0.2, seed=k).melt("time").assign(k=str(k)) for k in range(8)
    ]
    table = pd.concat([*short, simulate(3000).melt("time").assign(k="long")])
    table = table.assign(variable=table["variable"] + table["k"])
    pairs = [(f"series1{k}", f"series2{k}") for k in [*range(8), "long"]]
    options = {"by": "variable", "value": "value", "kernel": "LExp", "nulls": 0, "intervals": 0}
    found = screen(table, pairs=pairs, **options).pairs.sort_values("first")
    np.testing.assert_allclose(found["lag"], [3] * 8 + [-2], atol=0.5)


def test_unrelated_spikes_are_not_discoveries():
    table = pd.DataFrame(np.eye(30)[:, 9:21]).add_prefix("s").assign(time=range(30))
    with pytest.warns(bg.InputWarning, match="most values are equal"):
        assert screen(table, nulls=299, intervals=0).pairs["fdr"].min() > 0.05


def test_the_arctan_curves_cluster_by_their_bend():
    t, shapes = np.linspace(-2, 2, 50), [(0.01, 0), *product((0.01, 1, 10), (0, 0.5, 1))]
    curves = pd.DataFrame({f"c{n}": np.arctan(k * (t + s)) / np.arctan(k) for n, (k, s) in enumerate(shapes)})
    clusters = screen(curves.assign(time=t), target="c0", kernel="LExp", nulls=0, intervals=0).clusters(3)
    found = clusters["c0"].sort_index().to_numpy().reshape(3, 3)
    assert (found == found[:, :1]).all() and len(set(found[:, 0])) == 3


def test_a_screen_goes_on_without_unusable_series(tmp_path):
    table = TABLE.assign(flat=1.0, few=[1, 2, 3] + [None] * 37)
    with pytest.warns(
        bg.InputWarning, match="5 pairs could not be fitted. flat is constant. few has values at 3"
    ):
        result = screen(table, nulls=19)
    assert result.pairs["lag"].notna().tolist() == [True] + [False] * 5 and all(result.pairs["note"][1:])
    np.testing.assert_allclose(
        result.pairs[["lag", "lower", "upper"]][:1], numbers(fit(TABLE, nulls=0))[:1], atol=1e-6
    )
    result.save(tmp_path / "screen.nc")
    pd.testing.assert_frame_equal(bg.load(tmp_path / "screen.nc").pairs, result.pairs)
    listed = screen(table, pairs=[("series2", "Series1"), ("series1", "series2")], nulls=0, intervals=0)
    assert (
        listed.pairs["lag"].item() == pytest.approx(-2.5, abs=0.3) and "Left out 1 pair" in listed.notes[-2]
    )


def test_a_bayesian_fit_agrees_with_the_profile_and_is_saved_whole(tmp_path, monkeypatch):
    result = fit(TABLE, method="bayes", nulls=0, chains=2, warmup=150, draws=300, progress=False)
    lag, lower, upper = numbers(fit(TABLE, nulls=0))[0]
    np.testing.assert_allclose(numbers(result)[0], [lag, lower, upper], atol=(upper - lower) / 4)
    assert result.converged and result.to_arviz().posterior["lag"].shape[::2] == (2, 1)
    result.save(tmp_path / "fit.nc")
    again = bg.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(again.summary(), result.summary())
    pd.testing.assert_frame_equal(again.predict([3.3]), result.predict([3.3]))
    assert "posterior medians" in report(again)
    with pytest.warns(bg.ConvergenceWarning, match="has not converged"):
        short = {"method": "bayes", "nulls": 0, "chains": 2, "warmup": 20, "draws": 8, "progress": False}
        unbroken, resumed = resumes(monkeypatch, lambda at: fit(TABLE, checkpoint=at, **short), tmp_path, 4)
    pd.testing.assert_frame_equal(unbroken.summary(), resumed.summary(), check_exact=True)


@pytest.mark.parametrize("name", ["gplag-1", "gplag-screen-1"])
def test_a_saved_result_of_format_1_opens(name):
    result, expected = bg.load(SAVED / f"{name}.nc"), pd.read_csv(SAVED / f"{name}-summary.csv")
    pd.testing.assert_frame_equal(result.summary(), expected, check_dtype=False)
    assert result.plot().lines and result.sentences()[0] in result._repr_html_()


def test_the_southern_oscillation_leads_recruitment(data):
    result = fit(data / "lead-lag/soi_rec.csv", nulls=0)
    assert (
        result.sentences()[0].startswith("rec follows soi, inverted, by")
        and 5 < 12 * numbers(result)[0, 0] < 7
    )
    published = result.baselines().set_index("method").loc["cross-correlation", ["lag", "correlation"]]
    np.testing.assert_allclose(published.astype(float), [0.5, -0.60], atol=0.005)


def test_the_authors_replicates_have_their_lag(data):
    raw = pd.read_csv(data / "lead-lag/yexp100.csv", index_col=0)
    table = pd.DataFrame(raw.to_numpy().T.reshape(200, 100).T).add_prefix("s").assign(time=raw.index[:100])
    pairs = table.columns[:-1].to_numpy().reshape(100, 2)
    found = screen(table, pairs=pairs, max_lag=4, allow_inverted=False, nulls=0, intervals=0).pairs
    assert abs(found["lag"].median() + 2) < 0.1 and abs(found["dissimilarity"].median() - 1) < 0.15
