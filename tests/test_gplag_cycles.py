"""Cycles, events and rival lags, against simulated truth."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.stats import binomtest

import bioacgp as bg
from bioacgp.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::bioacgp.InputWarning")
QUIET = {"nulls": 0, "progress": False}


def choruses(seed, days=10, dissimilarity=0.3, size=4):
    """The cycles are 1 hour apart, and what lies beneath them 4.5."""
    table = bg.gplag.simulate(
        24 * days, lags=[0, 4.5], dissimilarity=dissimilarity, b=0.4, scales=0.5, noise=0.15, seed=seed
    )
    hours = table.pop("time").to_numpy()
    cycles = np.exp(4 * (np.cos(2 * np.pi * (hours[:, None] - [6, 7]) / 24) - 1))
    return (table + size * cycles).assign(hours=hours)


def near(fit, parameter, truth, widest):
    estimate, lower, upper = (
        fit.summary().set_index("parameter").loc[parameter, ["estimate", "lower", "upper"]]
    )
    return abs(estimate - truth) < upper - lower < widest


def test_the_shift_of_a_cycle_and_the_lag_beneath_it_are_each_recovered(tmp_path):
    fit = bg.gplag.fit(table := choruses(0), cycle=24, **QUIET)
    assert near(fit, "cycle_shift", 1, 1) and near(fit, "lag", 4.5, 1) and fit.pairs["p_value"].item() < 1e-4
    assert fit.sentences()[0].startswith("The cycle of series2 follows")
    assert fit.sentences()[1].startswith("Beneath the cycle, series2 follows series1 by 4.")
    predicted = fit.predict(table["hours"]).query("series == 'series1'")["mean"].to_numpy()
    assert np.std(predicted - table["series1"]) < 0.15  # the noise, in a series whose cycle reaches 4
    fit.save(tmp_path / "fit.nc")
    back = bg.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(back.predict(), fit.predict())
    assert back.sentences() == fit.sentences() and "The lag beneath the cycle" in bg.report.leadlag.report(
        back
    )


def test_a_cycle_is_the_same_in_dates_and_in_any_unit():
    table = choruses(1)
    dated = table.drop(columns="hours").assign(
        time=pd.Timestamp("2024-04-01") + pd.to_timedelta(table["hours"], "h")
    )
    hours, minutes = (
        bg.gplag.fit(table, cycle=24, **QUIET),
        bg.gplag.fit(dated, cycle="day", unit="minutes", **QUIET),
    )
    a, b = (
        own.summary().query("parameter in ('lag', 'cycle_shift')")[["estimate", "lower", "upper"]]
        for own in (hours, minutes)
    )
    np.testing.assert_allclose(60 * a, b, atol=0.5)


def test_counts_that_share_only_a_cycle_are_linked_at_the_level_of_the_test():
    rng, hours, pairs = np.random.default_rng(0), np.arange(120.0), 300
    rates = 0.1 + 20 * np.exp(4 * (np.cos(2 * np.pi * (hours - 6) / 24) - 1))
    table = pd.DataFrame(
        np.sqrt(rng.poisson(rates[:, None] * rng.lognormal(0, 0.5, (120, 2 * pairs))))
    ).add_prefix("s")
    options = {
        "pairs": table.columns.to_numpy().reshape(-1, 2),
        "max_lag": 6,
        "kernel": "LExp",
        "intervals": 0,
        "progress": False,
    }
    found = bg.gplag.screen(table.assign(hours=hours), cycle="day", nulls=600, **options).pairs
    assert binomtest(int((found["p_value"] <= 0.05).sum()), pairs, 0.05).pvalue > 0.001
    with pytest.warns(bg.InputWarning, match="share a cycle of a day"):
        plain = bg.gplag.screen(table.assign(hours=hours), nulls=0, **options).pairs
    assert np.mean(plain["p_value"] <= 0.05) > 0.9


@pytest.mark.parametrize("seed", range(6))
def test_a_cycle_that_is_not_named_is_noticed_and_its_shortest_repeat_is_given(seed):
    with pytest.warns(bg.InputWarning, match='use `cycle="day"`'):
        fit = bg.gplag.fit(choruses(seed, dissimilarity=1e3), **QUIET)
    assert abs(fit.pairs["lag"].item() - 1) < 1 and "may be all that links them" in fit.sentences()[0]
    assert (fit.peaks["loss"] <= 3).all() and "seldom" not in bg.report.answer(fit)


@pytest.mark.parametrize(
    "cycle, why",
    [
        ("month", "must be day"),
        (-24, "must be day"),
        (True, "must be day"),
        (2, "three values a cycle"),
        ("week", "repeat three times"),
    ],
)
def test_a_cycle_that_the_record_cannot_show_is_refused(cycle, why):
    with pytest.raises(bg.InputError, match=why):
        bg.gplag.fit(choruses(0), cycle=cycle, **QUIET)


def test_ripples_are_one_peak_and_the_shortest_of_tied_lags_comes_first():
    tied = 0
    for seed in range(25):
        table = bg.gplag.simulate(40, lags=[0, 1], dissimilarity=0.8, b=0.3, noise=0.3, seed=seed)
        fit = bg.gplag.fit(table, kernel="LExp", **QUIET)
        peaks, best = fit.peaks, fit.pairs["lag"].item()
        assert (peaks["loss"] <= 3).all() and best == pytest.approx(peaks["lag"][0])
        assert abs(best) <= abs(peaks["lag"][peaks["within"]]).min() + 1e-9
        assert all((np.diff(np.sort(own["lag"])) > 1).all() for _, own in peaks.groupby("inverted"))
        tied += peaks["loss"][0] > 0
    assert tied


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    return bg.datasets.write_demo_season(tmp_path_factory.mktemp("season"), days=24)


def test_events_are_binned_and_an_answer_is_timed():
    rng = np.random.default_rng(0)
    calls = rng.uniform(0, 600, 400)
    table = pd.DataFrame(
        {"seconds": np.r_[calls, calls[:300] + rng.normal(2, 0.1, 300)], "bird": ["a"] * 400 + ["b"] * 300}
    )
    fit = bg.gplag.fit(table, bin_width=0.5, max_lag=10, **QUIET)
    assert fit.converged and near(fit, "lag", 2, 0.6) and "bins of 0.5 seconds" in fit.notes[0]
    record = bg.gplag.read_series(table.assign(confidence=rng.uniform(size=700)))
    assert "bins of 5 seconds" in record.notes[0] and np.sum(record.series["a"].value ** 2) == pytest.approx(
        400, rel=0.03
    )


def test_times_with_no_recording_are_gaps(season):
    events, effort, _ = bg.read_birdnet_times(season[0] / "S01")
    series = bg.gplag.read_series(events, by="site", effort=effort, bin_width="1h").series["S01"]
    assert len(series.time) == 6 * len(effort) and set(np.floor(series.time % 24)) == set(range(4, 10))
    assert np.sum(series.value**2) == pytest.approx(len(events), rel=0.01)
    renamed = [own.rename(columns={"site": "Site ID"}) for own in (events, effort)]
    np.testing.assert_array_equal(
        bg.gplag.read_series(renamed[0], by="Site ID", effort=renamed[1], bin_width=1).series["S01"].value,
        series.value,
    )
    assert len(bg.gplag.read_series(events, by="species", effort=effort).series) == 3
    with pytest.raises(bg.InputError, match="S01 not found"):
        bg.gplag.read_series(events, by="site", effort=effort.assign(site="S02"))


def test_the_commands_that_birdnet_suggests_run(season, tmp_path):
    import shlex

    words = [season[0], "--per", "week", "--details", season[1], "--times", "--out", tmp_path]
    result = CliRunner().invoke(main, ["birdnet", *map(str, words)])
    mix, lead = (shlex.split(line.partition("bioacgp ")[2]) for line in result.stdout.splitlines()[-2:])
    assert mix[mix.index("--formula") + 1] == "day_of_year + habitat + (1 | site)"
    assert CliRunner().invoke(main, ["check", *mix[:-2]]).exit_code == 0
    result = CliRunner().invoke(main, [*lead, "--series", "S01,S11", "--nulls", "0"])
    assert result.exit_code == 0 and "The cycle of S11 follows the cycle of S01" in result.stdout
    lag = pd.read_csv(tmp_path / "leadlag" / "summary.csv").set_index("parameter").loc["lag"]
    assert abs(lag["estimate"] - 1) < lag["upper"] - lag["lower"] < 1


def test_a_series_too_short_for_the_cycle_is_named():
    table = choruses(0)
    with pytest.raises(bg.InputError, match="Leave out short"):
        bg.gplag.fit(table.assign(short=table["series1"][:14] + 1), cycle=24, **QUIET)
    with pytest.raises(bg.InputError, match="Leave out daily"):
        bg.gplag.fit(table.assign(daily=table["series1"][6::24]), cycle=24, **QUIET)


def test_a_screen_gives_the_shortest_repeat_too():
    table = pd.concat(
        [choruses(seed, dissimilarity=1e3).set_index("hours").add_prefix(f"{seed} ") for seed in range(3)],
        axis=1,
    )
    screen = bg.gplag.screen(table, intervals=2, **QUIET)
    assert abs(screen.pairs["lag"]).max() < 2 and "may be all that links them" in screen.sentences()[0]


def test_a_cycle_is_not_predicted_where_it_was_never_recorded():
    table = choruses(0, days=20).query("3 <= hours % 24 <= 9")
    fit = bg.gplag.fit(table.assign(series2=table["series2"][:70]), cycle=24, **QUIET)
    assert fit.predict()["mean"].dropna().between(-3, 7).all()
    with pytest.warns(bg.InputWarning, match="never recorded"):
        assert fit.predict([29.5, 40])["mean"].isna().tolist() == [False, True] * 2


def test_bins_are_no_finer_than_the_times_and_no_coarser_for_a_rare_series():
    rng, sites = np.random.default_rng(0), np.repeat([*"abcd"], [1500, 1500, 5, 1])
    table = pd.DataFrame(
        {"site": sites, "time": pd.Timestamp("2024-04-01") + pd.to_timedelta(rng.uniform(0, 60, 3006), "D")}
    )
    record = bg.gplag.read_series(table)
    assert "bins of 2 hours" in record.notes[0] and "d" in record.unusable
    assert (
        "bins of 24 hours" in bg.gplag.read_series(table.assign(time=table["time"].dt.normalize())).notes[0]
    )
    with pytest.raises(bg.InputError):
        bg.gplag.read_series(table[:0])


def test_tables_of_values_are_not_taken_for_events():
    values, days = np.random.default_rng(0).uniform(size=20), np.arange(10)
    long = pd.DataFrame({"day": np.tile(days, 2), "site": np.repeat([*"ab"], 10), "confidence": values})
    wide = pd.DataFrame({"time": days, "speaker": values[:10], "bird": values[10:]})
    np.testing.assert_array_equal(bg.gplag.read_series(long).series["b"].value, values[10:])
    np.testing.assert_array_equal(
        bg.gplag.read_series(wide, series=["speaker", "bird"]).series["bird"].value, values[10:]
    )
