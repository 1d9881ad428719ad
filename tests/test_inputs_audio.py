"""Every job that reads sound finds it, reads it and refuses it alike."""

import struct

import numpy as np
import pandas as pd
import pytest
import soundfile as sf
from samples import RATE, SITES, TABLES, noise, write_audio

import bioacgp as bg
from bioacgp.io import audio
from bioacgp.io.mel_spectrograms import View, find_clips, images_of
from bioacgp.util.findings import Findings

pytestmark = pytest.mark.filterwarnings("ignore::bioacgp.errors.InputWarning")
JOBS = pytest.mark.parametrize("job", ["shapes", "dialects", "classifier"])
TABLE = TABLES["tokens"].assign(species="wren")


def sounds(job, table, folder, **skips):
    """What a job measures of each row, and all that it has to say."""
    if job == "shapes":
        calls = bg.read_calls(table, audio=folder, **skips)
        return [call.values for call in calls.spectrograms], " ".join(calls.notes)
    if job == "dialects":
        tokens = bg.dcov.read_tokens(table, folder, align=False, quietest=0, noisiest=0, **skips)
        return list(tokens.values), " ".join(tokens.notes)
    found, images = Findings(), []
    for clip in find_clips(table, folder, None, None, None, found=found):
        try:
            images.append(next(images_of(clip, View(0.25, 3000), labelled=True)))
        except bg.InputError as error:
            found.unusable.append(f"{clip.where}: {error}")
    found.settle(**skips)
    return images, " ".join(found.tell())


@pytest.fixture
def folder(tmp_path):
    return write_audio(tmp_path)


def same(first, second, tolerance=0.0):
    assert len(first[0]) == len(second[0]) == 8
    np.testing.assert_allclose(first[0], second[0], atol=tolerance)


@JOBS
def test_files_are_found_by_name_among_clutter(job, folder):
    expected = sounds(job, TABLE, folder)
    (folder / "night 1").mkdir()
    (folder / "a.wav").rename(folder / "night 1" / "a.WAV")
    (folder / "._b.wav").write_bytes(b"\0\5\26\7")
    (folder / "b.txt").write_text("windy")
    same(sounds(job, TABLE.assign(file="D:\\field\\" + TABLE["file"]), folder), expected)
    (folder / "b.wav").unlink()
    with pytest.raises(bg.InputError, match="b.wav.*--skip-missing"):
        sounds(job, TABLE, folder)
    kept, said = sounds(job, TABLE, folder, skip_missing=True)
    assert len(kept) == 4 and "Left out 4 rows" in said


@JOBS
def test_ravens_views_and_file_offsets(job, folder):
    raven = pd.DataFrame(
        {"Selection": range(1, 9), "Begin File": TABLE["file"], "File Offset (s)": TABLE["start"]}
    )
    raven["Begin Time (s)"] = TABLE["start"] + 5 * (TABLE["file"] == "b.wav")
    raven = raven.assign(
        **{"End Time (s)": raven["Begin Time (s)"] + 0.25}, **SITES, species="wren", word="één"
    )
    views = pd.concat([raven.assign(View=view) for view in ("Waveform 1", "Spectrogram 1")]).sort_index()
    views.to_csv(folder / "t.txt", sep="\t", index=False)
    same(sounds(job, folder / "t.txt", folder), sounds(job, TABLE, folder))


@JOBS
def test_encodings_and_channels(job, folder):
    expected, sound = sounds(job, TABLE, folder), sf.read(folder / "a.wav")[0]
    for kind, subtype in (("WAV", "PCM_24"), ("WAVEX", "FLOAT"), ("RF64", "PCM_32"), ("FLAC", "PCM_16")):
        sf.write(folder / "a.wav", sound, RATE, subtype, format=kind)
        same(sounds(job, TABLE, folder), expected, 1e-6)
    sf.write(folder / "a.wav", np.c_[noise(seed=9), sound], RATE)
    same(sounds(job, TABLE.assign(channel=[2, 1] * 4), folder), expected)
    assert "channel 1 is used" in sounds(job, TABLE, folder)[1]


@JOBS
def test_every_bad_recording_and_selection_is_named_at_once(job, folder):
    whole = (folder / "a.wav").read_bytes()
    (folder / "header.wav").write_bytes(whole[:44])
    (folder / "cut.wav").write_bytes(whole[:8000])
    sf.write(folder / "zeros.wav", np.zeros(RATE), RATE)
    faults = [
        ("header.wav", 0, 0.25, "no sound"),
        ("cut.wav", 0.4, 0.65, "cut off"),
        ("zeros.wav", 0, 0.25, "silent"),
        ("a.wav", 4.9, 5.5, "past the end"),
        ("a.wav", 1, 1 + 1 / RATE, "1 sample long|silent"),
    ]
    bad = pd.DataFrame([fault[:3] for fault in faults], columns=["file", "start", "end"])
    table = pd.concat([TABLE, TABLE[:5].assign(**bad)], ignore_index=True)
    for row, (file, _, _, reason) in enumerate(faults, 8):
        with pytest.raises(bg.InputError, match=rf"row {row} \({file}\): [^\n]*({reason})"):
            sounds(job, table, folder)
    assert len(sounds(job, table, folder, skip_bad=True)[0]) == 8


@JOBS
@pytest.mark.parametrize("promised", [0, 8000])
def test_sound_behind_an_unfinished_header_is_read(job, promised, folder):
    expected, whole = sounds(job, TABLE, folder), (folder / "a.wav").read_bytes()
    sizes = struct.pack("<I", 36 + promised), struct.pack("<I", promised)
    (folder / "a.wav").write_bytes(whole[:4] + sizes[0] + whole[8:40] + sizes[1] + whole[44:] + b"\1")
    same(found := sounds(job, TABLE, folder), expected)
    assert "a.wav: the header is unfinished" in found[1]


@JOBS
def test_only_the_marked_part_of_a_very_long_recording_is_read(job, folder):
    expected, whole, hours = sounds(job, TABLE, folder), (folder / "a.wav").read_bytes(), 80 * 3600
    with (folder / "a.wav").open("wb") as file:  # over 4 GB, so its length wraps; and sparse on the disk
        file.write(whole[:40] + struct.pack("<I", (2 * RATE * hours + len(whole) - 44) % 2**32))
        file.seek(44 + 2 * RATE * hours)
        file.write(whole[44:])
    late = hours * (TABLE["file"] == "a.wav")
    same(sounds(job, TABLE.assign(start=TABLE["start"] + late, end=TABLE["end"] + late), folder), expected)
    (folder / "a.wav").unlink()


@pytest.mark.parametrize("job", ["shapes", "dialects"])
def test_mixed_rates_silence_and_clipping(job, folder):
    loud = np.clip(20 * noise(rate=44_100), -1, 1)
    loud[round(0.8 * 44_100) : round(0.9 * 44_100)] = 0
    sf.write(folder / "b.wav", loud, 44_100)
    found, said = sounds(job, TABLE, folder)
    assert np.isfinite(found).all() and "8000" in said and "44100 Hz" in said and "lipp" in said


@pytest.mark.parametrize(
    "name, options", [("a.mp3", {"bitrate_mode": "CONSTANT", "compression_level": 0.9}), ("a.ogg", {})]
)
def test_a_part_of_a_lossy_file_equals_that_part_of_the_whole(name, options, tmp_path):
    with sf.SoundFile(tmp_path / name, "w", 48_000, 1, **options) as file:
        for seed in range(6):
            file.write(noise(1, 48_000, seed))
    whole, recording = sf.read(tmp_path / name)[0], audio.open_recording(tmp_path / name)
    for first in range(0, 6 * 48_000 - 2400, 10_200):
        part = audio.read_samples(recording, first / 48_000, first / 48_000 + 0.05)
        np.testing.assert_allclose(part, whole[first : first + 2400], atol=1e-4)


def test_files_that_cannot_be_read_exactly_say_why(tmp_path):
    sf.write(tmp_path / "a.wav", noise(), RATE, "GSM610")
    with pytest.raises(bg.InputError, match="compressed as GSM610"):
        audio.open_recording(tmp_path / "a.wav")
    sf.write(tmp_path / "a.mp3", noise(2, 48_000), 48_000)
    assert not audio.open_recording(tmp_path / "a.mp3").doubt
    (tmp_path / "a.mp3").write_bytes((tmp_path / "a.mp3").read_bytes()[384:])
    assert "does not state its length" in audio.open_recording(tmp_path / "a.mp3").doubt
