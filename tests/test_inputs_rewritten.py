"""Any job's input, rewritten as another program writes it, gives the same values."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from annotators import BESIDE, TOGETHER, annotate, clock, lines, record
from hypothesis import given, settings
from hypothesis import strategies as st
from surveys import MICS, detections

import bioacgp as bg
from bioacgp.esag.reading import read_shares

pytestmark = pytest.mark.filterwarnings("ignore::bioacgp.InputWarning")
seeded = settings(max_examples=4, deadline=None, derandomize=True, database=None)
SEEDS = st.integers(0, 2**16)


def marked(rng, folder):
    """Two recordings of three calls each, to the millisecond."""
    starts = np.tile([0.2, 1.4, 2.6], 2) + rng.integers(0, 400, 6) / 1000
    calls = pd.DataFrame({"file": np.repeat(["a.wav", "b.wav"], 3), "start": starts.round(3)})
    calls["end"] = (starts + rng.integers(150, 400, 6) / 1000).round(3)
    for file, own in calls.groupby("file"):
        record(folder / file, own[["start", "end"]].to_numpy())
    return calls.assign(label=rng.choice(["wren", "Rötel", "song 2"], 6))


@pytest.mark.parametrize("program", [*BESIDE, *TOGETHER])
@seeded
@given(seed=SEEDS)
def test_calls(program, seed):
    with tempfile.TemporaryDirectory() as scratch:
        calls = marked(np.random.default_rng(seed), folder := Path(scratch))
        annotate(folder, calls, program)
        read, plain = bg.read_calls(folder), bg.read_calls(calls, audio=folder)
    assert [Path(file).name for file in read.table["file"]] == list(calls["file"])
    assert list(read.table["group"]) == list(calls["label"])
    np.testing.assert_allclose(read.table[["start", "end"]], calls[["start", "end"]], atol=1e-9)
    for own, other in zip(read.spectrograms, plain.spectrograms):
        np.testing.assert_allclose(own, other, atol=1e-6)
    assert not [note for note in read.notes if note.startswith("Caution")]


@pytest.mark.parametrize("program", TOGETHER)
@settings(seeded, max_examples=2)
@given(seed=SEEDS)
def test_tokens(program, seed):
    with tempfile.TemporaryDirectory() as scratch:
        calls = marked(rng := np.random.default_rng(seed), folder := Path(scratch))
        places = {"longitude": rng.uniform(-3, 0, 6), "latitude": rng.uniform(51, 54, 6)}
        read, plain = (
            bg.dcov.read_tokens(table.assign(**places), audio=folder, align=False, coefficients=3)
            for table in (TOGETHER[program](calls), calls)
        )
    np.testing.assert_allclose(read.values, plain.values, atol=1e-6)


LAYOUTS = {
    "pandas": lambda mics: mics.set_index("mic").rename_axis(None).to_csv(),
    "R's write.table": lambda mics: lines(
        ['"x"', '"y"'], [(f'"{mic}"', x, y) for mic, x, y in mics.to_numpy()], " "
    ),
    "pandas, as floats": lambda mics: mics.astype(float).set_index("mic").rename_axis(None).to_csv(),
    "secr": lambda mics: "# An array\n# Detector x y\n" + lines([], mics.to_numpy(), "  "),
    "secr, with usage": lambda mics: lines([], [(*row, "111", "/ wet") for row in mics.to_numpy()], " "),
    "a name of its own": lambda mics: (
        mics[["x", "y", "mic"]].rename(columns={"mic": "Station nr"}).to_csv(index=False)
    ),
}


@pytest.mark.parametrize("program", LAYOUTS)
@seeded
@given(seed=SEEDS)
def test_microphones(program, seed):
    def placed(survey):
        return survey.detections.merge(survey.mics, "left", "mic")[["time", "signal", "x", "y"]]

    mics, heard = (
        MICS[["mic", "x", "y"]].astype({"mic": str}).sample(frac=1, random_state=seed),
        detections(10),
    )
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "mics.txt")).write_text(LAYOUTS[program](mics), "utf-8")
        read, plain = (bg.ascr.read_survey(heard, own, threshold=130, duration=10) for own in (path, MICS))
    pd.testing.assert_frame_equal(placed(read), placed(plain))


MOMENTS = [
    "%Y%m%d_%H%M%S",
    "%Y%m%d%H%M%S",
    "%Y%m%dT%H%M%S",
    "%Y%m%d-%H%M",
    "%Y%m%d%H%M",
    "%Y%m%d%H",
    "%Y%m%d_%H%M%S.WAV",
]


@pytest.mark.parametrize("form", MOMENTS)
@seeded
@given(seed=SEEDS, gap=st.sampled_from(["--undefined--", "NA", "<NA>", "–", "."]), rows=st.integers(5, 9))
def test_series(form, seed, gap, rows):
    rng = np.random.default_rng(seed)
    times = pd.Timestamp("2023-12-31 20:00") + pd.to_timedelta(rng.integers(1, 4, rows).cumsum(), "h")
    plain = pd.DataFrame(
        {"time": times, "a": rng.normal(size=rows), "b": [np.nan, *rng.normal(size=rows - 1)]}
    )
    other = plain.assign(time=times.strftime(form), b=[gap, *plain["b"][1:]])
    read, expected = map(bg.gplag.read_series, (other, plain))
    assert read.clock == expected.clock
    for name in "ab":
        np.testing.assert_array_equal(read.series[name][1:], expected.series[name][1:])


@pytest.mark.parametrize("form", MOMENTS[:3])
def test_detections(form):
    heard = detections(10)[["mic", "time", "signal"]].round(4)
    moments = pd.Timestamp("2024-05-01 23:59:55") + pd.to_timedelta(heard["time"], "s")
    read, plain = (
        bg.ascr.read_survey(table, MICS, threshold=130, duration=10).detections["time"]
        for table in (heard.assign(time=moments.dt.strftime(form + ".%f")), heard)
    )
    np.testing.assert_allclose(read - read[0], plain - plain[0], atol=1e-5)


BIRDNET = {
    "Raven": lambda a, latin, name, p: {
        "Begin Time (s)": a,
        "Common Name": name,
        "Species Code": latin[:6],
        "Confidence": p,
        "Begin Path": "C:\\d\\a.wav",
        "File Offset (s)": a,
    },
    "the library": lambda a, latin, name, p: {
        "file_path": "C:/d/a.wav",
        "start_time": clock(a),
        "end_time": clock(a + 3),
        "species_name": f"{latin}_{name}",
        "confidence": p,
    },
    "the library's input": lambda a, latin, name, p: {
        "input": "c:\\d/a.wav",
        "start_time": a,
        "species_name": f"{latin}_{name}",
        "confidence": p,
    },
    "Kaleidoscope": lambda a, latin, name, p: {
        "OFFSET": a,
        "confidence": p,
        "INDIR": "C:",
        "FOLDER": "d",
        "IN FILE": "a.wav",
        "DURATION": 3,
        "TOP1MATCH": name,
    },
}


@pytest.mark.parametrize("program", BIRDNET)
@seeded
@given(seed=SEEDS)
def test_birdnet_and_a_second_copy_adds_nothing(program, seed):
    rng, names = np.random.default_rng(seed), [("Parus major", "Great Tit"), ("Turdus merula", "Blackbird")]
    rows = [(3.0 * k, *names[rng.integers(2)], rng.uniform(0.1, 1)) for k in range(15)]
    with tempfile.TemporaryDirectory() as scratch:
        paths = [Path(scratch, f"{name}.csv") for name in "ab"]
        for path, own in zip(paths, (program, "Raven")):
            pd.DataFrame(BIRDNET[own](*row) for row in rows).to_csv(path, index=False)
        alone, both = (bg.read_birdnet(source, weigh=True) for source in (paths[0], paths))
    weights = pd.DataFrame(rows).groupby(2)[3].sum()
    for shares in (alone, both):
        assert list(shares["detections"]) == [15]
        np.testing.assert_allclose(shares[weights.index].iloc[0], weights / weights.sum())


@seeded
@given(seed=SEEDS, space=st.sampled_from("\xa0\u2009\u202f\u3000"))
def test_shares(seed, space):
    rng, parts = np.random.default_rng(seed), ["song", "call", "alarm"]
    plain = pd.DataFrame(rng.dirichlet([2, 2, 2], 12).round(6), columns=parts).assign(
        habitat=["open field", "old wood"] * 6
    )
    with tempfile.TemporaryDirectory() as scratch:
        other = plain.assign(habitat=[f"open{space}field\u200b", *plain["habitat"][1:]])
        other.to_excel(path := Path(scratch, "shares.xlsx"), index=False)
        read, expected = (
            read_shares(own, parts, ["habitat"])[0].reset_index(drop=True) for own in (path, plain)
        )
    pd.testing.assert_frame_equal(read, expected)
