"""From an array's recordings to detections and a density."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import soundfile as sf
from click.testing import CliRunner
from scipy import signal
from surveys import MICS, assert_near, recordings, rendered_frogs

import bioacgp as bg
from bioacgp.ascr import detection
from bioacgp.cli import main
from bioacgp.io.arrays import find_tracks
from bioacgp.util.findings import Findings

pytestmark = pytest.mark.filterwarnings("ignore::bioacgp.errors.InputWarning")
BAND = {"fmin": 3000, "fmax": 5000, "call_length": 0.03}


@pytest.fixture(scope="module")
def chorus(tmp_path_factory):
    _, audio, mics = recordings(tmp_path_factory.mktemp("chorus"), 30)
    return audio, mics, bg.ascr.detect(audio, mics, **BAND)


def altered(chorus, folder, change):
    """A copy of the recordings in which `change` has made the second microphone's samples."""
    shutil.copytree(chorus[0], folder / "audio")
    sound, rate = sf.read(folder / "audio/2.wav")
    sf.write(folder / "audio/2.wav", change(sound, rate), rate)
    return folder / "audio"


def cautions(found):
    return " ".join(note for note in found.notes if note.startswith("Caution"))


def run(*words):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    return result.exit_code, result.output


def test_the_command_goes_from_recordings_to_a_density_and_shows_what_it_counted(chorus, tmp_path):
    audio, mics, _ = chorus
    status, said = run("detect", audio, "--mics", mics, "--out", tmp_path)
    assert status == 0 and [path.name for path in tmp_path.glob("[!.]*")] == ["detections.csv"], said
    table = pd.read_csv(tmp_path / "detections.csv")
    words = said.partition("no second search: bioacgp ")[2].splitlines()[0].split()
    status, said = run(*words, "--loss", "linear", "--feature", "frequency")
    assert status == 0 and "Resuming the search" in said, said
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "detections.csv"), table)
    fit = bg.load(tmp_path / "fit.nc")
    assert_near(fit, "call_density", 40), assert_near(fit, "sigma_source", 3)
    assert len(fit.survey.detections) == len(table) and fit.survey.effort["duration"].tolist() == [30]
    assert "What was counted" in bg.report.density.report(fit) and (tmp_path / "figures/search.pdf").exists()


def test_delays_between_microphones_are_nearly_as_precise_as_the_noise_allows(tmp_path):
    made, audio, mics = recordings(tmp_path, 30)
    found, true = bg.ascr.detect(audio, mics).table, made.matched.detections
    both = pd.merge_asof(found, true.assign(true=true["time"]), "time", by="mic", direction="nearest")
    errors = both["time"] - both["true"]
    errors = (errors - errors.groupby(both["call"]).transform("median"))[both.duplicated("call", keep=False)]
    # The Cramér-Rao bound, for a Hann-shaped sweep of 800 Hz in 40 ms, under -55 dB of noise in 8 kHz.
    energy = 10 ** ((both["signal_y"] + 55) / 10) * 0.04 * 3 / 8 * 8000
    bound = 1 / (2 * np.pi * 0.14 * 800 * np.sqrt(2 * energy))
    bound = bound.groupby(both["call"]).transform("max")[errors.index]  # the faintest moves its call's median
    assert len(errors) > 200 and (errors / bound).abs().quantile(0.95) < 2 * 1.96


def test_other_ways_of_storing_the_same_sound_give_the_same_detections(chorus, tmp_path):
    audio, mics, found = chorus
    sounds = np.column_stack([sf.read(audio / f"{mic}.wav")[0] for mic in MICS["mic"]])
    sf.write(tmp_path / "all.flac", sounds, 16_000)
    pd.testing.assert_frame_equal(bg.ascr.detect(tmp_path / "all.flac", mics, **BAND).table, found.table)
    for night in ("may", "june"):
        shutil.copytree(audio, tmp_path / "nights" / night)
    nights = bg.ascr.detect(tmp_path / "nights", mics, **BAND)
    assert nights.table["survey"].value_counts().to_dict() == dict.fromkeys(["june", "may"], len(found.table))
    assert bg.ascr.read_survey(nights, mics).effort["duration"].sum() == 60
    faster = altered(chorus, tmp_path, lambda sound, rate: sound)
    sf.write(faster / "2.wav", signal.resample(sounds[:, 1], 30 * 44_100), 44_100, "FLOAT")
    other = bg.ascr.detect(faster, mics, threshold=found.threshold, **BAND).table
    np.testing.assert_allclose(other[["time", "signal"]], found.table[["time", "signal"]], atol=2e-3)


def test_a_stopped_search_resumes(chorus, tmp_path, monkeypatch):
    (audio, mics, whole), made, search = chorus, [], detection.search

    def watched(piece):
        if piece.start == 20 and "stopped" not in made:
            made.append("stopped")
            raise KeyboardInterrupt
        made.append(piece.start)
        return search(piece)

    monkeypatch.setattr(detection, "search", watched), monkeypatch.setenv("BIOACGP_THREADS", "1")
    with pytest.raises(KeyboardInterrupt):
        bg.ascr.detect(audio, mics, checkpoint=tmp_path, **BAND)
    pd.testing.assert_frame_equal(bg.ascr.detect(audio, mics, checkpoint=tmp_path, **BAND).table, whole.table)
    assert made == [0, 10, "stopped", 20]


def aircraft(sound, rate):
    return sound + np.random.default_rng(0).normal(0, 0.05, len(sound)) * (
        np.arange(len(sound)) // (10 * rate) == 1
    )


@pytest.mark.parametrize(
    "change, said, off",
    [
        (lambda sound, rate: sound, "^$", []),
        (lambda sound, rate: 0 * sound, r"Microphone 2 \(30 s\) was dead", [[0, 30]]),
        (
            lambda sound, rate: sound[: 14 * rate],
            r"Microphone 2 \(16 s\) was dead or silent, or its file had ended",
            [[14, 30]],
        ),
        (aircraft, r"Microphone 2 \(10 s\) was too noisy", [[10, 20]]),
        (
            lambda sound, rate: np.random.default_rng(0).normal(0, 0.0018, len(sound)),
            "Microphone 2 .* found no call",
            [],
        ),
        (lambda sound, rate: 2 * sound, r"background of microphone 2 \(\+6", []),
        (
            lambda sound, rate: np.clip(60 * sound, -1, 1),
            "Clipping lowers the levels of calls on microphone 2",
            [],
        ),
    ],
)
def test_a_fault_of_one_microphone_is_noticed(chorus, tmp_path, change, said, off):
    found = bg.ascr.detect(altered(chorus, tmp_path, change), chorus[1], **BAND)
    assert (
        pd.Series(cautions(found)).str.contains(said)[0]
        and found.off[["start", "end"]].values.tolist() == off
    )
    if off:
        assert not bg.ascr.read_survey(found, chorus[1]).data().live.all()


def test_digital_silence_and_an_unplugged_microphone_are_no_effort(chorus, tmp_path):
    audio, mics, found = chorus
    sounds = np.column_stack([sf.read(audio / f"{mic}.wav")[0] for mic in MICS["mic"]])
    sf.write(
        tmp_path / "padded.wav", np.insert(sounds, [0] * 48_000 + [240_000] * 400_000, 0, axis=0), 16_000
    )
    padded = bg.ascr.detect(tmp_path / "padded.wav", mics, **BAND)
    data = bg.ascr.read_survey(padded, mics).data()
    np.testing.assert_allclose(np.ptp(data.bounds, axis=1) @ data.live, 30, atol=0.35)
    assert abs(padded.threshold - found.threshold) < 0.5 and "noisy" not in cautions(padded)
    sounds[320_000:, 1] = np.random.default_rng(0).normal(0, 3e-4, 160_000)
    sf.write(tmp_path / "unplugged.wav", sounds, 16_000)
    assert bg.ascr.detect(tmp_path / "unplugged.wav", mics, **BAND).off.values.tolist() == [["", "2", 20, 30]]


@pytest.mark.parametrize(
    "files, channels, mics, surveys",
    [
        (["A_0600", "B_0600"], 2, "AB", [""]),
        (["ZOOM0001_Tr1", "ZOOM0001_Tr2", "ZOOM0001_Tr3"], 1, "123", [""]),
        (["2024-05-03_mic1", "2024-05-03_mic2", "2024-05-03_mic3"], 1, "123", [""]),
        (["A/0600", "B/0600", "C/0600"], 2, "ABC", [""]),
        (["june", "may"], 3, "ABC", ["june", "may"]),
        (["night1/rec", "night2/rec"], 3, "123", ["night1", "night2"]),
        (["1/1", "1/2", "2/1", "2/2"], 1, "12", ["1", "2"]),
        (["n/day/A", "n/day/B", "s/day/A", "s/day/B"], 1, "AB", ["n/day", "s/day"]),
    ],
)
def test_usual_layouts_of_files(tmp_path, files, channels, mics, surveys):
    for name in files:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        sf.write(tmp_path / f"{name}.wav", np.ones((9, channels)) / 2, 8000)
    found = find_tracks(tmp_path, {"": list(mics)}, Findings())
    assert list(found) == surveys and all(
        [track.mic for track in own] == list(mics) for own in found.values()
    )
    assert [track.recording.path.stem for own in found.values() for track in own if not track.channel] == [
        name.split("/")[-1] for name in files
    ]


def test_a_given_gain_is_taken_off(chorus, tmp_path):
    audio = altered(chorus, tmp_path, lambda sound, rate: 2 * sound)
    found = bg.ascr.detect(audio, MICS.assign(gain=[0, 20 * np.log10(2), 0, 0, 0]), **BAND)
    np.testing.assert_allclose(found.table["signal"], chorus[2].table["signal"], atol=0.01)
    assert not cautions(found)


@pytest.mark.parametrize("fault", ["clock", "gain"])
def test_a_drifting_clock_and_a_deaf_microphone_with_the_usual_noise_are_noticed(tmp_path, fault):
    made = recordings(tmp_path, 120 if fault == "clock" else 30, call_rates=[15])[0].matched
    heard, second = made.detections, made.detections["mic"] == "2"
    change = (
        {"time": heard["time"] * (1 + 8e-5 * second)}
        if fault == "clock"
        else {"signal": heard["signal"] - 6 * second}
    )
    found = bg.ascr.detect(bg.ascr.render(replace(made, detections=heard.assign(**change)), tmp_path), MICS)
    if fault == "clock":
        np.testing.assert_allclose(found.microphones()["drift"], [0, 80, 0, 0, 0], atol=10)
        assert "The clock of microphone 2" in cautions(found)
    else:
        assert "levels on microphone 2 (-" in cautions(
            bg.ascr.fit(bg.ascr.read_survey(found, MICS), loss="linear")
        )


def test_examples_keep_their_own_kind_and_the_rest_still_hide_calls(chorus, tmp_path):
    t, starts = np.arange(640) / 16_000, np.arange(0.5, 29, 0.7)

    def with_rivals(sound, rate):
        for start in starts:
            sound[int(start * rate) :][:640] += (
                0.1 * signal.windows.hann(640) * signal.chirp(t, 4600, 0.04, 3400)
            )
        return sound

    for pitch in (3800, 4000, 4200):
        call = signal.windows.hann(640) * signal.chirp(t, pitch - 400, 0.04, pitch + 400)
        sf.write(tmp_path / f"{pitch}.wav", 0.2 * np.pad(call, 300), 16_000)
    audio, examples = altered(chorus, tmp_path, with_rivals), sorted(tmp_path.glob("*.wav"))
    found, plain = (
        bg.ascr.detect(audio, chorus[1], examples=examples),
        bg.ascr.detect(chorus[0], chorus[1], examples=examples),
    )
    rivals = found.others["time"][found.others["mic"] == "2"].to_numpy()
    assert np.mean(np.abs(rivals - starts[:, None] - 0.02).min(axis=1) < 0.02) > 0.9
    assert len(plain.others) < 0.03 * len(plain.table) and len(found.table) <= len(plain.table) + 2
    assert bg.ascr.read_survey(found, chorus[1]).data().others.shape == (4, len(found.others))


def test_bad_input_is_named(chorus, tmp_path):
    audio, mics, found = chorus
    shutil.copytree(audio, tmp_path / "damaged"), (tmp_path / "damaged/3.wav").write_text("RIFF")
    (tmp_path / "empty").mkdir(), sf.write(tmp_path / "stereo.wav", np.zeros((99, 2)), 8000)
    sf.write(tmp_path / "silent.wav", np.zeros((16_000, 5)), 16_000)
    for source, table, options, why in [
        (tmp_path / "absent", mics, {}, "does not exist"),
        (tmp_path / "empty", mics, {}, "holds no sound file"),
        (tmp_path / "damaged", mics, {}, "3.wav: the file is damaged"),
        (tmp_path / "stereo.wav", mics, {}, "2 channels, but there are 5 microphones"),
        (tmp_path / "silent.wav", mics, {}, "No sound stands out"),
        (tmp_path / "silent.wav", mics, BAND, "silent"),
        (audio, MICS[:4], {}, "No microphone is named by 5.wav"),
        (sorted(audio.iterdir())[:4], mics, {}, "Microphone 5 has no recording"),
        (audio, mics, {"fmin": 3000, "fmax": 9000}, "at most 8000 Hz"),
        (audio, mics, {"call_length": -1}, "`call_length` must be"),
        (audio, mics, {"threshold": -90}, "lost in the noise"),
    ]:
        with pytest.raises(bg.InputError, match=why):
            bg.ascr.detect(source, table, **options)
    for options, why in [({"duration": 30}, "give the duration"), ({"threshold": -70}, "cannot be lower")]:
        with pytest.raises(bg.InputError, match=why):
            bg.ascr.read_survey(found, mics, **options)
    status, said = run("density", audio, "--mics", mics, "--duration", 30, "--out", tmp_path / "out")
    assert status == 2 and "leave out --duration" in said and not (tmp_path / "out").exists()
    assert "This can be fitted" in run("check", audio, "--mics", mics)[1]


def test_the_frogs_as_sound_give_their_density(data, tmp_path):
    fit = bg.ascr.fit(bg.ascr.read_survey(*rendered_frogs(data, tmp_path)))
    assert fit.converged and fit.settings["loss"] == "linear"
    np.testing.assert_allclose(fit.parameters["call_density"], 65.9, rtol=0.1)


def test_the_vireo_is_placed_from_its_audio_alone(data):
    fit = bg.ascr.fit(bg.ascr.read_survey(data / "array-vireo/audio", data / "array-vireo/mics.csv"))
    songs = pd.read_csv(data / "array-vireo/reference_locations.csv").query("Species == 'REVI'")
    gaps = fit.likeliest_calls()[["x", "y"]].assign(z=fit.parameters["call_height"])
    gaps -= songs[["Easting", "Northing", "Elevation"]].median().to_numpy()
    assert fit.converged and len(gaps) == len(songs) and np.linalg.norm(gaps, axis=1).max() < 5


def test_the_flight_call_gives_its_delays(data):
    found = bg.ascr.detect(data / "array-zeep/audio", data / "array-zeep/mics.csv").table.sort_values("mic")
    np.testing.assert_allclose(
        1000 * (found["time"] - found["time"].iloc[0]), [0, 32.5, -2, 31.6, -8.6, 24], atol=2
    )
