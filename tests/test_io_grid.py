"""The grid that is chosen from the calls, its options, and time expansion."""

import json
import re
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile as sf
from recorders import RATE, RECORDERS, field_table, look, quietly, through, whistle, whistlers
from scipy import signal

import bioacgp as bg
from bioacgp.shapes.time_grid import fitted_frames

SAVED = Path(__file__).with_name("saved")
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return field_table(tmp_path_factory.mktemp("calls"), whistlers(["rise", "fall", "arch"]), calls=3)


def same(first, second):
    assert len(first) == len(second) and first.step == second.step
    for one, other in zip(first.spectrograms, second.spectrograms):
        assert one.identical(other)


@pytest.mark.parametrize("margin", [0.1, 0])
def test_the_bands_cover_the_calls_and_not_louder_rumble(margin, tmp_path):
    table = field_table(tmp_path, whistlers(["rise", "fall"]), margin=margin)
    calls = bg.read_calls(through(table, RECORDERS["rumble"], tmp_path / "rumble"))
    assert 1400 < calls.frequencies[0] < 2100 and 7000 < calls.frequencies[-1] < 10_500


@pytest.mark.parametrize(
    "columns, limits",
    [
        (("Low Freq (Hz)", "High Freq (Hz)"), (1000, 4000)),
        (("low_hz", "high_hz"), (1000, 4000)),
        (("bottom.freq", "top.freq"), (1, 4)),
        (("Low Freq (kHz)", "High Freq (kHz)"), (1, 4)),
        (("low_freq", "high_freq"), (1000, 4000)),
    ],
)
def test_marked_limits_set_the_bands(table, columns, limits):
    calls = bg.read_calls(table.assign(**dict(zip(columns, limits))))
    np.testing.assert_allclose(calls.frequencies[[0, -1]], [1000, 4000])
    assert bg.read_calls(table.assign(**dict(zip(columns, limits))), fmax=8000).frequencies[-1] == 8000


def test_audacitys_limits_and_limits_that_say_nothing(table, tmp_path):
    row = table.iloc[0]
    (tmp_path / "a.txt").write_text(f"{row.start}\t{row.end}\twren\n\\\t1000.0\t4000.0\n")
    calls = bg.read_calls(tmp_path / "a.txt", audio=row.file)
    np.testing.assert_allclose(calls.frequencies[[0, -1]], [1000, 4000])
    same(bg.read_calls(table.assign(low_hz=0, high_hz=RATE / 2)), bg.read_calls(table))


@pytest.mark.parametrize(
    "low, high, message",
    [
        (2, 8, "cannot be right"),
        (30e3, 60e3, "cannot be right"),
        ("low", 4000, "ignored"),
        (8000, 2000, "ignored"),
    ],
)
def test_faulty_limits_are_named_and_cost_no_call(table, low, high, message):
    with pytest.warns(bg.InputWarning, match=message):
        calls = bg.read_calls(table.assign(low_hz=low, high_hz=high))
    same(calls, bg.read_calls(table))


def test_limits_that_miss_the_calls_are_named(table):
    with pytest.raises(bg.InputError, match="not kilohertz.*9000"):
        bg.read_calls(table, fmin=2, fmax=9)
    notes = quietly(bg.read_calls, table, fmin=12_000, fmax=20_000).notes
    assert any("wholly outside `fmin` and `fmax`" in note for note in notes)
    notes = quietly(bg.read_calls, table.assign(low_hz=12_000, high_hz=20_000)).notes
    assert any("outside the marked frequency limits" in note for note in notes)


def test_the_range_follows_the_noise_and_faint_calls_are_named(tmp_path):
    def read(noise):
        return field_table(tmp_path / str(noise), whistlers(["rise"]), calls=9, noise=noise)

    assert bg.read_calls(read(1e-4)).grid.dynamic_range == 30
    with pytest.warns(bg.InputWarning, match=r"too faint.*?: [^,]*, row 9 "):
        calls = bg.read_calls(pd.concat([read(0.07), read(0.25)[:1]], ignore_index=True))
    # The whistle's power, over that of the noise in a band of median width. A band holds over half of it.
    width = np.median(np.diff(calls.grid.bands.edges(), axis=0))
    ratio = 10 * np.log10(0.2**2 / 2 / (0.07**2 * width / (RATE / 2)))
    assert float(calls.conditions["snr"].median()) == pytest.approx(ratio, abs=3)
    assert 20 <= calls.grid.dynamic_range < ratio < 30
    assert all(np.ptp(call.values) <= calls.grid.dynamic_range + 0.1 for call in calls.spectrograms)


def test_each_option_does_what_it_says(table):
    calls = bg.read_calls(table, bands_per_octave=20, dynamic_range=25, step=0.001, window=0.008)
    np.testing.assert_allclose(np.diff(np.log2(calls.frequencies)), 1 / 20)
    np.testing.assert_allclose(np.diff(calls.spectrograms[0].time), 0.001)
    assert len(calls.spectrograms[0]) == int((table.end[0] - table.start[0] - 0.008) / 0.001) + 1
    assert np.ptp(calls.spectrograms[0].values) == pytest.approx(25, abs=0.05)
    linear = bg.read_calls(table, scale="linear", bands=39, fmin=1000, fmax=9000)
    np.testing.assert_allclose(linear.frequencies, np.arange(1200, 9000, 200))
    assert bg.read_calls(table, step=0.004).grid.window == 0.008
    assert bg.read_calls(table, window=0.002).step == 0.001


def test_band_power_agrees_with_scipy(table):
    calls = bg.read_calls(
        table[:1], scale="linear", bands=15, fmin=1000, fmax=9000, step=0.01, dynamic_range=60
    )
    sound = sf.read(table.file[0])[0][round(table.start[0] * RATE) : round(table.end[0] * RATE)]
    hertz, _, density = signal.spectrogram(sound, RATE, "hann", 882, 441, 44_100, detrend=False)
    theirs = [
        density[(hertz >= centre - 250) & (hertz < centre + 250)].sum(axis=0) for centre in calls.frequencies
    ]
    np.testing.assert_allclose(
        10 ** (calls.spectrograms[0].values.T / 10), theirs, atol=0.02 * np.max(theirs)
    )


@pytest.mark.parametrize(
    "options, message",
    [
        ({"bands_per_octave": 0}, "`bands_per_octave` must be"),
        ({"bands_per_octave": 1e9}, "at most 192"),
        ({"bands_per_octave": 12, "scale": "linear"}, "`bands` alone"),
        ({"bands": 1}, "Fewer than 2 bands"),
        ({"scale": "bark"}, "log, linear, mel"),
        ({"dynamic_range": -30}, "`dynamic_range` must be"),
        ({"window": "long"}, "`window` must be"),
        ({"window": 5}, "longer than every call"),
        ({"time_expansion": 0}, "`time_expansion` must be"),
        ({"grid": "old"}, '"paper"'),
        ({"grid": "paper", "dynamic_range": 30}, "fixes `dynamic_range`"),
        ({"like": "fit.nc"}, "bioacgp.load"),
        ({"like": bg.Calls.from_arrays([np.zeros((5, 26))])}, "given as arrays"),
    ],
)
def test_bad_options(table, options, message):
    with pytest.raises(bg.InputError, match=re.escape(message)):
        bg.read_calls(table, **options)


def test_no_call_is_too_short_and_advice_on_a_given_step_works(tmp_path):
    lengths = {"song": 1.3, "trill": 1.3, "note": 0.22, "tick": 0.004}
    makers = {name: lambda rng, s=s: whistle(rng, (3000, 3300), s) for name, s in lengths.items()}
    table = field_table(tmp_path, makers, calls=3)
    calls = bg.read_calls(table)
    assert len(calls) == 12 and min(map(len, calls.spectrograms)) == 11
    look(calls).save(tmp_path / "fit.nc")
    same(bg.load(tmp_path / "fit.nc").calls, calls)
    for options in ({}, {"window": 0.1}):
        with pytest.raises(bg.InputError, match="smaller `step`") as caught:
            bg.read_calls(table, step=0.05, **options)
        advised = re.search(r"such as (\S+) s(?: with a `window` of (\S+) s)?", str(caught.value)).groups()
        fine = bg.read_calls(table, step=float(advised[0]), window=advised[1] and float(advised[1]))
        assert len(fine) == 12
    with pytest.raises(bg.InputError, match="is the most. Leave out `step`"):
        bg.shapes.check(fine)
    bg.shapes.check(bg.read_calls(table, step=calls.step))


def test_advice_on_too_fine_a_step_works(table):
    with pytest.raises(bg.InputError, match="larger `step`") as caught:
        bg.shapes.check(bg.read_calls(table, step=0.0004))
    step = float(re.search(r"such as (\S+) s", str(caught.value))[1])
    bg.shapes.check(bg.read_calls(table, step=step))


def test_short_sweeps_keep_their_frames_among_many_long_songs(tmp_path):
    makers = whistlers(["rise"], 0.02) | whistlers(["fall", "arch", "dip"], 2.0)
    assert fitted_frames(bg.read_calls(field_table(tmp_path, makers, 3)))["rise"] >= 11


def test_a_step_too_short_for_the_pitch_and_kilohertz_marked_as_hertz_are_doubted(tmp_path):
    table = field_table(tmp_path, {"hum": lambda rng: whistle(rng, (150, 200), 1.5)}, 3)
    assert "use a larger `step`" in " ".join(quietly(bg.read_calls, table, step=0.001).notes)
    with pytest.warns(bg.InputWarning, match="fit them in kilohertz"):
        calls = bg.read_calls(field_table(tmp_path, whistlers(["rise"], 1.5), 3).assign(low_hz=2, high_hz=8))
    np.testing.assert_allclose(calls.frequencies[[0, -1]], [2000, 8000])


def test_calls_that_a_program_has_edited_can_be_fitted(table):
    calls = bg.read_calls(table, bands_per_octave=np.float32(12))
    assert json.loads(calls.grid.to_json())["bands"][2] == 1 / 12
    fewer = replace(calls, table=calls.table[:6], spectrograms=calls.spectrograms[:6])
    narrow = replace(
        calls, frequencies=calls.frequencies[:9], spectrograms=[call[:, :9] for call in calls.spectrograms]
    )
    assert look(fewer).confounding is None and look(narrow).shape.sizes["frequency"] == 9


def test_a_gibbons_notes_show_beside_calls_a_hundredth_as_long(tmp_path):
    def great_call(rng):
        notes = [np.r_[whistle(rng, (600, 1100), 0.5, 8000)[:3600], np.zeros(2800)] for _ in range(16)]
        return signal.resample_poly(np.concatenate(notes)[:-2800], rng.integers(18, 23), 20)

    makers = {"gibbon": great_call, "hoot": lambda rng: whistle(rng, (1000, 700), 0.12, 8000)}
    fit = look(bg.read_calls(field_table(tmp_path, makers, calls=4, rate=8000)))
    assert fit.shape["duration"].max() > 100 * fit.shape["duration"].min() * 0.9
    loudness = fit.shape["mean"].sel(group="gibbon").max("frequency").values
    assert len(signal.find_peaks(np.pad(loudness, 1, "minimum"), prominence=10)[0]) == 16
    assert fitted_frames(fit.calls)["hoot"] <= 16


def test_like_reads_the_same_spectrograms_with_or_without_groups(table, tmp_path):
    for options in ({}, {"grid": "paper"}, {"scale": "mel", "step": 0.005}):
        look(calls := bg.read_calls(table, **options)).save(tmp_path / "fit.nc")
        fit = bg.load(tmp_path / "fit.nc")
        same(bg.read_calls(table[:3].drop(columns="group"), like=fit), calls.select(range(3)))
    assert bg.read_calls(table.assign(group=["a", ""] * 4 + ["a"]), like=fit).groups == ["a", "unlabelled"]
    with pytest.raises(bg.InputError, match="`like` fixes `fmin`"):
        bg.read_calls(table, like=fit, fmin=2000)


def test_like_names_recordings_that_cannot_hold_its_bands(table, tmp_path):
    def slower(rate):
        return through(table, lambda x, *_: (signal.resample_poly(x, rate, RATE), rate), tmp_path / str(rate))

    calls = bg.read_calls(table)
    with pytest.warns(bg.InputWarning, match="taken as silent"):
        bg.read_calls(slower(16_000), like=calls)
    with pytest.raises(bg.InputError, match="8000 Hz is too low"):
        bg.read_calls(slower(8000), like=calls)
    high = field_table(tmp_path, {"shrill": lambda rng: whistle(rng, (12_000, 14_000), 0.1)}, 3)
    assert "loudest outside the earlier fit's bands" in " ".join(
        quietly(bg.read_calls, high, like=calls).notes
    )


def test_the_papers_grid_gives_the_spectrograms_of_the_first_release(tmp_path):
    """The first release read these same recordings."""
    fit = bg.load(SAVED / "shapes-1-recordings.nc")
    table = field_table(tmp_path, whistlers(["rise", "fall"]), calls=3)
    for calls in (bg.read_calls(table, grid="paper"), bg.read_calls(table, like=fit)):
        assert calls.step == fit.calls.step
        np.testing.assert_allclose(calls.frequencies, fit.calls.frequencies, rtol=1e-12)
        np.testing.assert_allclose(
            np.concatenate(calls.spectrograms), np.concatenate(fit.calls.spectrograms), atol=1e-4
        )


def test_time_expansion_from_metadata_or_the_option(tmp_path):
    call = whistle(np.random.default_rng(0), (60_000, 35_000), 0.008, 384_000)
    sound = np.pad(call, 4000) + np.random.default_rng(1).normal(0, 1e-4, len(call) + 8000)
    for name, rate in (("direct", 384_000), ("bare", 38_400), ("described", 38_400)):
        sf.write(tmp_path / f"{name}.wav", sound, rate)
    notes, whole = (
        b"GUANO|Version: 1.0\nSamplerate: 384000\nTE: 10",
        (tmp_path / "described.wav").read_bytes(),
    )
    whole += b"guan" + struct.pack("<I", len(notes)) + notes
    (tmp_path / "described.wav").write_bytes(whole[:4] + struct.pack("<I", len(whole) - 8) + whole[8:])

    def read(name, rate, **options):
        row = {"file": f"{name}.wav", "start": 4000 / rate, "end": (4000 + len(call)) / rate}
        limits = {"low_hz": 30_000 * rate / 384_000, "high_hz": 70_000 * rate / 384_000}
        return bg.read_calls(pd.DataFrame([row | limits]), audio=tmp_path, **options)

    direct = read("direct", 384_000)
    for calls in (
        read("described", 38_400),
        read("bare", 38_400, time_expansion=10),
        read("described", 384_000),
    ):
        same(calls, direct)
        assert calls.describe()["median_duration"].item() == pytest.approx(len(call) / 384_000)
        np.testing.assert_array_equal(bg.read_calls(calls.table, like=calls).spectrograms, calls.spectrograms)
        assert "Time expansion by 10" in " ".join(calls.notes)
    assert read("described", 38_400, time_expansion=1).frequencies[-1] < 7000
