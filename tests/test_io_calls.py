"""Clips, the grid and the spectrograms, on synthetic sound."""

import re
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import soundfile as sf
from scipy import signal

from bioacgp.errors import InputError, InputWarning
from bioacgp.io.calls import Calls, read_calls
from bioacgp.io.spectrograms import band_centres, band_edges, spectrogram

pytestmark = pytest.mark.filterwarnings("error")
PAPER = 63 * np.exp(0.23 * np.arange(26))


def tone(frequency=PAPER[15], duration=0.2, rate=44_100, noise=0.01):
    time = np.arange(round(duration * rate)) / rate
    return 0.2 * np.sin(2 * np.pi * frequency * time) + np.random.default_rng(0).normal(0, noise, len(time))


def save(path, samples=None, rate=44_100, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    sf.write(path, tone(rate=rate) if samples is None else samples, rate, **options)
    return path


def on_paper(source, **options):
    return read_calls(source, grid="paper", **options)


def peak(levels):
    return float(levels.mean("time").idxmax())


def test_sub_folders_are_groups_and_only_audio_is_read(tmp_path):
    names = ["=owl <b>", "mésange (bleue) 'x'"]
    for name in names:
        save(tmp_path / name / "2024" / "a.WAV")
        (tmp_path / name / "._a.WAV").write_bytes(b"resource fork")
    save(tmp_path / ".trash" / "old.wav")
    save(tmp_path / "__MACOSX" / "a.wav")
    (tmp_path / "notes.txt").write_text("2024 05 recorded at dawn\nwindy")
    (tmp_path / "birds.csv").write_text("file,species\na.WAV,owl\n")
    calls = on_paper(tmp_path)
    assert calls.table["group"].tolist() == calls.groups == names
    assert calls.table[["start", "end"]].values.tolist() == [[0, 0.2]] * 2
    assert calls.step == 0.01
    np.testing.assert_allclose(calls.frequencies, PAPER)
    assert calls.spectrograms[0].dims == ("time", "frequency")
    np.testing.assert_allclose(calls.spectrograms[0].time, 0.01 * np.arange(19))
    assert "birds.csv, notes.txt" in " ".join(calls.notes)


def test_pattern_only_and_longest(tmp_path):
    for name, duration in [("a_1", 0.2), ("a_2", 0.3), ("a_3", 0.25), ("b_1", 0.2)]:
        save(tmp_path / f"{name}.wav", tone(duration=duration))
    assert read_calls(tmp_path).groups == [tmp_path.name]
    assert read_calls(tmp_path, group_pattern="^[ab]").groups == ["a", "b"]
    assert read_calls(tmp_path, group_pattern=r"_(\d)", only=[1, 3]).groups == ["1", "3"]
    assert read_calls(tmp_path, group_pattern="^(.)_", longest=2).table["end"].tolist() == [0.3, 0.25, 0.2]
    with pytest.raises(InputError, match="names c, but the groups are a, b"):
        read_calls(tmp_path, group_pattern="^(.)_", only=["a", "c"])
    with pytest.raises(InputError, match="no group in 'b_1.wav'"):
        read_calls(tmp_path, group_pattern="^a")


@pytest.mark.parametrize(
    ("name", "container", "subtype"),
    [
        *(
            ("a.wav", "WAV", kind)
            for kind in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW")
        ),
        ("a.wav", "WAVEX", "PCM_24"),
        ("a.wav", "RF64", "PCM_24"),
        ("a.aif", "AIFF", "PCM_16"),
        ("a.flac", "FLAC", "PCM_24"),
        ("a.ogg", "OGG", "VORBIS"),
        ("a.mp3", "MP3", "MPEG_LAYER_III"),
    ],
)
def test_every_encoding_gives_the_tones_power_and_a_cut_copy_is_named(tmp_path, name, container, subtype):
    path = save(tmp_path / name, tone(duration=2), format=container, subtype=subtype)
    table = pd.DataFrame({"file": [name], "start": [1.0], "end": [1.2]})
    levels = on_paper(table, audio=tmp_path).spectrograms[0]
    np.testing.assert_allclose(
        levels.sel(frequency=PAPER[15], method="nearest"), 10 * np.log10(0.02), atol=0.7
    )
    assert read_calls(path).table["end"][0] == pytest.approx(2)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(InputError, match=f"{name}: .*(cut off|damaged)"):
        read_calls(path)


def test_a_streamed_wav_is_not_taken_as_cut_off(tmp_path):
    content = bytearray(save(tmp_path / "a.wav").read_bytes())
    content[4:8] = content[40:44] = b"\xff" * 4
    (tmp_path / "a.wav").write_bytes(content)
    assert read_calls(tmp_path).table["end"][0] == 0.2


def test_channels(tmp_path):
    save(tmp_path / "a.wav", np.c_[tone(PAPER[12]), tone(PAPER[18])])
    first = on_paper(tmp_path)
    assert peak(first.spectrograms[0]) == pytest.approx(PAPER[12])
    assert "channel 1 is used" in " ".join(first.notes)
    assert peak(on_paper(tmp_path, channel=2).spectrograms[0]) == pytest.approx(PAPER[18])
    table = pd.DataFrame({"file": "a.wav", "start": 0, "end": 0.2, "Channel": [2, 1]})
    assert list(map(peak, on_paper(table, audio=tmp_path).spectrograms)) == pytest.approx(PAPER[[18, 12]])
    with pytest.raises(InputError, match="channel 3 is wanted, but the file has 2"):
        on_paper(tmp_path, channel=3)


def test_every_bad_clip_is_named_at_once_and_can_be_skipped(tmp_path):
    good = [save(tmp_path / f"good{number}.wav") for number in range(3)]
    save(tmp_path / "header.wav", np.empty(0))
    save(tmp_path / "zeros.wav", np.zeros(9000))
    save(tmp_path / "one.wav", np.array([0.5]))
    save(tmp_path / "click.wav", tone(duration=0.003))
    save(tmp_path / "nan.wav", np.full(9000, np.nan), subtype="FLOAT")
    (tmp_path / "empty.wav").touch()
    (tmp_path / "phone.m4a").write_bytes(b"\0\0\0\x20ftypM4A " * 9)
    (tmp_path / "cut.wav").write_bytes(good[0].read_bytes()[:12_000])
    reasons = {
        "header.wav": "no sound",
        "zeros.wav": "silent",
        "one.wav": "1 sample",
        "click.wav": "smaller `step`",
        "nan.wav": "not numbers",
        "empty.wav": "0 bytes",
        "phone.m4a": "WAV or FLAC",
        "cut.wav": "cut off",
    }
    with pytest.raises(InputError, match="--skip-bad") as caught:
        read_calls(tmp_path, step=0.01)
    assert len(caught.value.problems) == len(reasons)
    for name, reason in reasons.items():
        assert any(name in problem and reason in problem for problem in caught.value.problems), name
    with pytest.warns(InputWarning, match="Left out 8 unusable calls"):
        calls = read_calls(tmp_path, step=0.01, skip_bad=True)
    assert calls.table["file"].tolist() == list(map(str, good))
    assert all(name in calls.notes[-1] for name in reasons)
    with pytest.raises(InputError, match="(?s)no calls.*silent"):
        read_calls(tmp_path / "zeros.wav", skip_bad=True)


def test_digital_silence_has_a_floor_and_clipping_a_warning(tmp_path):
    gap = tone()
    gap[3000:6000] = 0
    levels = on_paper(save(tmp_path / "gap.wav", gap)).spectrograms[0]
    assert float(levels.max() - levels.min()) == pytest.approx(80)
    with pytest.warns(InputWarning, match="Clipping.*loud.wav"):
        on_paper(save(tmp_path / "loud.wav", np.clip(8 * tone(), -1, 1)))


def test_trimming_moves_the_times_and_keeps_the_call(tmp_path):
    save(tmp_path / "a.wav", np.r_[np.zeros(22_050), tone(), np.zeros(8820)])
    for trim in (True, 20):
        calls = read_calls(tmp_path, trim=trim)
        np.testing.assert_allclose(calls.table.loc[0, ["start", "end"]].tolist(), [0.5, 0.7], atol=0.006)
        assert "Trimmed" in calls.notes[-1]


def test_sample_rates_give_the_same_spectrogram_on_one_grid(tmp_path):
    sound = signal.resample_poly(np.random.default_rng(1).normal(0, 0.1, 2400), 12, 1)
    for rate in (16_000, 22_050, 44_100, 96_000):
        save(tmp_path / f"{rate}.wav", signal.resample_poly(sound, rate, 96_000), rate, subtype="FLOAT")
    calls = on_paper(tmp_path)
    assert band_edges(calls.frequencies)[1][-1] < 8000
    assert "above 8000 Hz" in " ".join(calls.notes)
    for levels in calls.spectrograms[1:]:
        np.testing.assert_allclose(levels[:, :18], calls.spectrograms[0][:, :18], atol=0.5)


@pytest.mark.parametrize(
    ("pitch", "duration", "rate"),
    [(60_000, 0.003, 384_000), (45_000, 0.1, 250_000), (18, 4, 1000), (20, 1, 2000)],
)
def test_the_grid_follows_bats_and_elephants(tmp_path, pitch, duration, rate):
    calls = on_paper(save(tmp_path / "a.wav", tone(pitch, duration, rate), rate))
    assert abs(np.log(peak(calls.spectrograms[0]) / pitch)) < 0.23
    assert 12 <= len(calls.spectrograms[0]) <= 50
    assert len(calls.frequencies) <= 26
    rungs = np.log(calls.frequencies / 63) / 0.23
    np.testing.assert_allclose(rungs, np.round(rungs), atol=1e-9)
    assert f"step is {calls.step:g} s" in " ".join(calls.notes)
    chosen = read_calls(tmp_path)
    assert abs(np.log(peak(chosen.spectrograms[0]) / pitch)) < 0.12 and len(chosen.spectrograms[0]) >= 11


def test_a_low_sample_rate_that_hides_a_group_is_named(tmp_path):
    save(tmp_path / "bat" / "a.wav", tone(45_000, rate=192_000), 192_000)
    save(tmp_path / "bird" / "slow.wav")
    for grid in ("paper", None):
        with pytest.warns(InputWarning) as heard:
            read_calls(tmp_path, grid=grid)
        assert re.match("Group bat is loudest near .*slow.wav", str(heard[0].message))


def test_bands_that_were_filtered_away_are_dropped(tmp_path):
    noise = np.random.default_rng(2).normal(0, 0.2, 9000)
    save(tmp_path / "a.wav", signal.sosfilt(signal.ellip(14, 0.1, 120, 5000, fs=44_100, output="sos"), noise))
    calls = on_paper(tmp_path)
    np.testing.assert_allclose(calls.frequencies, PAPER[:20])
    assert "empty in every call" in " ".join(calls.notes)


def test_the_grid_can_be_set(tmp_path):
    calls = on_paper(save(tmp_path / "a.wav"), step=0.02, fmin=499, fmax=4980)
    assert calls.spectrograms[0].shape == (9, 11)
    np.testing.assert_allclose(calls.frequencies, PAPER[9:20])


def test_one_very_long_call_is_doubted_and_pads_no_other(tmp_path):
    for number, duration in enumerate([0.2, 0.2, 0.2, 2]):
        save(tmp_path / f"{number}.wav", tone(duration=duration))
    with pytest.warns(InputWarning, match="5 times.*3.wav"):
        assert [len(levels) for levels in on_paper(tmp_path).spectrograms] == [19, 19, 19, 199]


def test_only_the_call_is_read_from_hours_of_sound(tmp_path):
    with sf.SoundFile(tmp_path / "night.wav", "w", 8000, 1, "PCM_16") as file:
        file.write(np.zeros(8))
    size = 2 * 8000 * 3 * 3600
    with (tmp_path / "night.wav").open("r+b") as file:  # a sparse file, with the call in its last second
        for place, value in [(4, size + 36), (40, size)]:
            file.seek(place)
            file.write(value.to_bytes(4, "little"))
        file.seek(44 + size - 16_000)
        file.write((tone(duration=1, rate=8000) * 2**15).astype("<i2").tobytes())
    table = pd.DataFrame({"start": ["2:59:59.5"], "end": ["2:59:59.7"]})
    tracemalloc.start()
    calls = read_calls(table, audio=tmp_path / "night.wav")
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert most < size / 20
    assert peak(calls.spectrograms[0]) == pytest.approx(PAPER[15], rel=2 ** (1 / 24) - 1)
    with pytest.raises(InputError, match="too long for one call"):
        read_calls(tmp_path)


@pytest.mark.parametrize("seed", range(10))
def test_bands_add_up_to_the_frames_power_and_follow_the_gain(seed):
    rng = np.random.default_rng(seed)
    rate, step = int(rng.choice([8000, 32_000, 48_000])), float(rng.choice([0.005, 0.01, 0.05]))
    samples, hop = rng.normal(size=round(10 * step * rate)), round(step * rate)
    samples -= samples.mean()
    bands = band_centres(range(-40, 30))
    levels = spectrogram(samples, rate, step, bands)
    window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)) ** 2
    power = [np.average(samples[i * hop : (i + 2) * hop] ** 2, weights=window**2) for i in range(9)]
    np.testing.assert_allclose(np.sum(10 ** (levels / 10), axis=1), power, rtol=1e-4)
    np.testing.assert_allclose(spectrogram(samples / 10, rate, step, bands), levels - 20, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step": 0}, "`step` must be"),
        ({"step": "fast"}, "`step` must be"),
        ({"step": 1e-9}, "Fewer than 2 bands"),
        ({"step": 5}, "0 frames"),
        ({"channel": 0}, "`channel` must be"),
        ({"longest": 1.5}, "`longest` must be"),
        ({"trim": -3}, "`trim` must be"),
        ({"fmin": 500, "fmax": 100}, "must be below"),
        ({"fmin": 30_000}, "Fewer than 2 bands"),
        ({"group_pattern": "("}, "not a regular expression"),
        ({"group": "species"}, "only clips"),
        ({"only": []}, "names nothing"),
    ],
)
def test_bad_options(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        read_calls(save(tmp_path / "a.wav"), **options)


def test_bad_sources(tmp_path):
    for source, message in [
        (tmp_path, "no audio"),
        (tmp_path / "x", "no such"),
        ([], "no calls"),
        (3, "paths"),
    ]:
        with pytest.raises(InputError, match=message):
            read_calls(source)


def test_arrays_keep_missing_cells_and_are_copied():
    array = np.arange(5.0 * 26).reshape(5, 26)
    array[1, 2] = np.nan
    calls = Calls.from_arrays([array, array[:4]])
    np.testing.assert_array_equal(calls.spectrograms[0], array)
    array[0, 0] = 99
    assert calls.spectrograms[0][0, 0] == 0
    np.testing.assert_allclose(calls.frequencies, PAPER)
    assert calls.groups == ["all"]
    picked = calls.regroup([2, 1]).select([1, 0])
    assert picked.table["group"].tolist() == ["1", "2"]
    assert picked.table.index.equals(pd.RangeIndex(2))
    assert picked.describe()["max_frames"].tolist() == [4, 5]
    for which in ([], [2], [True], [False, False], [0.5]):
        with pytest.raises(InputError):
            calls.select(which)


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ([], {}, "no calls"),
        (np.zeros((5, 26)), {}, "one array a call"),
        ([np.zeros((5, 3))], {}, "`frequencies=`"),
        ([np.zeros((5, 1))], {"frequencies": [100]}, "at least 2 bands"),
        ([np.zeros((5, 2))], {"frequencies": [0, 100]}, "above 0 Hz"),
        ([np.zeros((5, 2))], {"frequencies": [200, 100]}, "rising"),
        ([np.zeros((5, 26), complex)], {}, "real numbers"),
        ([np.zeros((3, 26))], {}, "3 frames"),
        ([np.full((5, 26), np.nan)], {}, "every cell is missing"),
        ([np.full((5, 26), -np.inf)], {}, "infinite"),
        ([np.zeros((5, 26))], {"groups": ["a", "b"]}, "2 group names for 1 call"),
        ([np.zeros((5, 26))], {"groups": [None]}, "name is missing"),
        ([np.zeros((5, 26))], {"step": -1}, "`step`"),
    ],
)
def test_bad_arrays(arrays, options, message):
    with pytest.raises(InputError, match=message):
        Calls.from_arrays(arrays, **options)


def test_reading_needs_no_heavy_library():
    code = "import sys, bioacgp.io.calls; print(*{'jax', 'librosa', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
