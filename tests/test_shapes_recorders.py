"""Distances measure the animal and not the recorder, and the fit says so when they may not."""

import numpy as np
import pandas as pd
import pytest
import soundfile as sf
from recorders import (
    RATE,
    RECORDERS,
    drift,
    field_table,
    filtered,
    look,
    quietly,
    real_table,
    through,
    twins_found,
    whistle,
    whistlers,
)
from scipy import signal

import bioacgp as bg
from bioacgp.report.shapes import report
from bioacgp.shapes.compare.trees import clusters

EACH_RECORDER = pytest.mark.parametrize("recorder", RECORDERS)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return field_table(tmp_path_factory.mktemp("calls"), whistlers())


@EACH_RECORDER
@pytest.mark.parametrize("margin", [0.1, 0])
def test_synthetic_calls_stay_put_in_another_recorder(recorder, margin, tmp_path):
    table = field_table(tmp_path, whistlers(["rise", "fall", "arch", "dip"]), calls=4, margin=margin)
    assert drift(table, through(table, RECORDERS[recorder], tmp_path / "other")).max() < 0.1


def test_on_the_papers_grid_they_do_not(table, tmp_path):
    assert drift(table, through(table, RECORDERS["rumble"], tmp_path), grid="paper").min() > 1


@EACH_RECORDER
@pytest.mark.parametrize("name", ["finch calls", "finch song", "hermits"])
def test_real_calls_stay_put_in_another_recorder(data, name, recorder, tmp_path):
    table = real_table(data, name).groupby("group").head(20)
    assert drift(table, through(table, RECORDERS[recorder], tmp_path)).max() < 0.1


def test_the_hermits_follow_their_background_only_on_the_papers_grid(data):
    table = real_table(data, "hermits")
    now, paper = (look(bg.read_calls(table, grid=grid)).confounding for grid in (None, "paper"))
    assert abs(now.r) < 0.3 and not now.doubts
    assert paper.r > 0.8 and paper.follows_background


def test_the_hermits_typical_songs_show_their_sweeps(data):
    """The pitch of the typical song makes most of the swings of single songs in SciPy's spectrogram."""

    def swings(levels, hertz):
        weights = 10 ** (levels / 10)
        return len(signal.find_peaks(weights @ np.log2(hertz) / weights.sum(axis=1), prominence=0.15)[0])

    table = real_table(data, "hermits")
    raw = []
    for file, start, end in table[["file", "start", "end"]].values:
        sound, rate = sf.read(file)
        hertz, _, power = signal.spectrogram(
            sound[round(start * rate) : round(end * rate)], rate, "hann", 64, 32, 256
        )
        raw.append(swings(10 * np.log10(power[hertz > 1500].T), hertz[hertz > 1500]))
    raw = pd.Series(raw).groupby(table["group"]).median().sum()
    now, paper = (
        sum(swings(levels, fit.calls.frequencies) for levels in fit.shape["mean"].values)
        for fit in (look(bg.read_calls(table, grid=grid)) for grid in (None, "paper"))
    )
    assert raw > 50 and now > raw / 2 and paper < raw / 10


def test_filtering_every_bat_below_its_calls_leaves_the_tree(data, tmp_path):
    table = real_table(data, "bats")
    cut = through(table, lambda x, rate, *_: (filtered(x, rate, 15_000, "highpass", 8), rate), tmp_path)
    first, second = (look(quietly(bg.read_calls, own)) for own in (table, cut))
    assert clusters(first.tree()) == clusters(second.tree())
    assert first.confounding.groups["low_cut"]["Lasiurus_blossevillii"] > 25_000


def test_halves_find_their_twins(data):
    rng, birds, finches = np.random.default_rng(0), real_table(data, "birds"), real_table(data, "finch calls")
    calls = quietly(bg.read_calls, birds)
    # This is about what the grid keeps. The unbiased distance would add the noise of its own correction.
    found = [twins_found(calls, birds["recording"], rng, between_means=True) for _ in range(10)]
    assert np.mean([np.mean(own) for own in found]) >= 0.75
    assert all(twins_found(bg.read_calls(finches), finches.index, rng))


def doubts_of(table, **options):
    with pytest.warns((bg.InputWarning, bg.ConvergenceWarning)) as heard:
        fit = bg.shapes.fit(quietly(bg.read_calls, table, **options), quick=True)
    said = [str(warning.message) for warning in heard if warning.category is bg.InputWarning]
    assert all(f"Caution: {doubt}" in fit.notes for doubt in said)
    return fit, " ".join(said)


def test_one_recorder_gives_no_warning_and_the_report_says_what_was_checked(tmp_path):
    fit, said = doubts_of(field_table(tmp_path, whistlers(), noise=0.02))
    page = report(fit)
    assert not said and f"r = {fit.confounding.r:.2f}" in page
    assert "No difference in noise, filter or sample rate" in page and "What was kept of the sound" in page


def test_groups_that_differ_only_in_their_background_are_noticed(tmp_path):
    def place(centre):
        def recorder(x, rate, rms, rng):
            noise = filtered(rng.normal(size=len(x)), rate, (centre / 1.3, centre * 1.3), "bandpass", 1)
            return x + 0.7 * rms * noise / noise.std(), rate

        return recorder

    places = [
        through(
            field_table(tmp_path / str(n), whistlers(["rise"]), seed=n), place(centre), tmp_path / f"{n}+", n
        ).assign(group=f"site {n}")
        for n, centre in enumerate(np.geomspace(2000, 8000, 6))
    ]
    fit, said = doubts_of(pd.concat(places))
    assert fit.confounding.r > 0.8 and "follow the background" in said
    fit.save(tmp_path / "fit.nc")
    for path in tmp_path.rglob("*.wav"):
        path.unlink()
    assert "follow the background" in report(bg.load(tmp_path / "fit.nc"))


@pytest.mark.parametrize("margin", [0.1, 0])
@pytest.mark.parametrize(
    "cause, recorder",
    [
        ("differ in filter", lambda x, rate, *_: (filtered(x, rate, 3000, "lowpass", 12), rate)),
        ("differ in filter", lambda x, rate, *_: (filtered(x, rate, 3500, "highpass", 12), rate)),
        (
            "differ in background noise",
            lambda x, rate, rms, rng: (x + rng.normal(0, 1.5 * rms, len(x)), rate),
        ),
        ("differ in sample rate", RECORDERS["rate"]),
    ],
)
def test_one_kind_of_call_on_two_recorders_is_noticed(cause, recorder, margin, tmp_path):
    maker = {"a": lambda rng: whistle(rng, (2000, 4500), 0.12, RATE)}
    first, second = (field_table(tmp_path / str(n), maker, 8, margin, noise=2e-3, seed=n) for n in (0, 1))
    both = pd.concat([first, through(second, recorder, tmp_path / "other").assign(group="b")])
    assert cause in doubts_of(both, dynamic_range=30)[1]


def test_a_calls_own_edge_is_not_taken_for_a_filter(tmp_path):
    pitches = {"owl": (400, 500), "low": (1000, 1300), "high": (4000, 6000)}
    makers = {name: lambda rng, pitch=pitch: whistle(rng, pitch, 0.12) for name, pitch in pitches.items()}
    assert not doubts_of(field_table(tmp_path, makers, margin=0))[1]


def test_the_sampler_keeps_a_sweep_in_the_typical_call(tmp_path):
    calls = bg.read_calls(field_table(tmp_path, whistlers(["zigzag"])), fmin=2000, fmax=4500)
    fit = quietly(bg.shapes.fit, calls, chains=1, warmup=60, draws=10, max_draws=10, progress=False)
    shape = fit.shape["mean"][0]
    truth = np.interp(shape["time"], np.linspace(0, 1, 4), (2500, 3500, 2500, 3500))
    assert np.median(np.abs(np.log2(shape.idxmax("frequency") / truth))) < 1 / 12  # a band
