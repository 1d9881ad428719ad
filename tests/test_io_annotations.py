"""Annotations of every kind cut the right sound out of the right recording."""

import shutil
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import soundfile as sf
from praatio import textgrid

import bioacgp as bg
from bioacgp.errors import InputError, InputWarning

# These recordings are one long tone on a band of the paper's, with no call to stand out from it.
read_calls = partial(bg.read_calls, grid="paper")
pytestmark = pytest.mark.filterwarnings("error", "ignore:Most marked calls are no louder")
RAVEN = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tSpecies\n"
ROWS = "1\tSpectrogram 1\t1\t0.25\t0.5\towl\n2\tSpectrogram 1\t1\t1.125\t1.5\tgeai bleuté\n"
AUDACITY = "0.25\t0.5\towl\n\\\t300.0\t900.0\n1.125\t1.5\tgeai bleuté\n"
CSV = "file,start,end,group\na.wav,0.25,0.5,owl\na.wav,1.125,1.5,geai bleuté\n"
EXPECTED = [[0.25, 0.5, "owl"], [1.125, 1.5, "geai bleuté"]]
LOW, HIGH = 63 * np.exp(0.23 * np.array([10, 16]))


@pytest.fixture
def folder(tmp_path):
    """Recording a has a low tone for a second and then a high one; b has them the other way round."""
    time = np.arange(16_000) / 8000
    noise = np.random.default_rng(0).normal(0, 0.01, len(time))
    for name, first, second in [("a.WAV", LOW, HIGH), ("b.wav", HIGH, LOW)]:
        sf.write(
            tmp_path / name, 0.2 * np.sin(2 * np.pi * np.where(time < 1, first, second) * time) + noise, 8000
        )
    return tmp_path


def write(path, text, encoding="utf-8"):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def spans(calls):
    return calls.table[["start", "end", "group"]].values.tolist()


def pitches(calls):
    return pytest.approx([float(levels.mean("time").idxmax()) for levels in calls.spectrograms])


def praat(path, form="long_textgrid"):
    grid = textgrid.Textgrid()
    grid.addTier(textgrid.PointTier("peaks", [(0.3, "x")], 0, 2))
    grid.addTier(textgrid.IntervalTier("calls", EXPECTED, 0, 2))
    grid.addTier(textgrid.IntervalTier("bouts", [(0.25, 1.5, "bout")], 0, 2))
    grid.save(str(path), form, includeBlankSpaces=True)
    return path.read_text("utf-8")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.Table.1.selections.txt", RAVEN + ROWS),
        ("a.Table.1.selections.txt", RAVEN + ROWS.replace(".", ",")),
        ("a.txt", AUDACITY),
        ("a_labels.txt", AUDACITY.replace(".", ",").replace("\n", "\r\n")),
        ("calls.csv", CSV),
        (
            "calls.csv",
            "Dawn chorus, site 4, May, 2024, by J.\n\n" + CSV.replace(",", ";").replace(".2", ",2"),
        ),
        ("calls.csv", CSV.replace("file,start,end,group", " Sound.Files , ONSET_S,Offset (s),Labels")),
        ("calls.csv", CSV.replace("a.wav", r"C:\Users\Zoë\field\a.wav")),
        ("calls.csv", "label,duration_ms,file,start_ms\nowl,250,a,250\ngeai bleuté,375,a,1125\n"),
        (
            "calls.csv",
            "file,start,end,label\na.wav,0:00.25,0:00.5,owl\na.wav,0:00:01.125,1.5 s,geai bleuté\n",
        ),
    ],
)
def test_each_kind_gives_the_same_calls(folder, name, text, encoding):
    path = write(folder / name, text, encoding)
    calls = read_calls(path)
    assert spans(calls) == EXPECTED
    assert pitches(calls) == [LOW, HIGH]


def test_a_dataframe_and_a_workbook(folder):
    table = pd.read_csv(write(folder / "calls.csv", CSV))
    table.to_excel(folder / "calls.xlsx")
    assert spans(read_calls(folder / "calls.xlsx")) == spans(read_calls(table, audio=folder)) == EXPECTED
    assert read_calls(table.assign(Bird=[7.0, 8.0]), audio=folder, group="bird").groups == ["7", "8"]


def test_raven_views_and_file_offsets(folder):
    header = RAVEN.replace("\n", "\tBegin File\tFile Offset (s)\n")
    rows = [(1, 0.25, 0.5, "a.wav", 0.25), (2, 2.25, 2.5, "b.wav", 0.25)]
    text = "".join(
        f"{number}\t{view} 1\t1\t{start}\t{end}\towl\t{file}\t{offset}\n"
        for number, start, end, file, offset in rows
        for view in ("Waveform", "Spectrogram")
    )
    calls = read_calls(write(folder / "all.txt", header + text))
    assert spans(calls) == [[0.25, 0.5, "owl"]] * 2
    assert pitches(calls) == [LOW, HIGH]
    table = pd.read_csv(folder / "all.txt", sep="\t")
    with pytest.raises(InputError, match="add the measurement File Offset"):
        read_calls(table.drop(columns="File Offset (s)"), audio=folder)
    with pytest.raises(InputError, match="add the measurement Begin File"):
        read_calls(table.drop(columns="Begin File"), audio=folder / "a.WAV")


def test_several_files_with_different_headers(folder):
    write(folder / "tables" / "a.Table.1.selections.txt", RAVEN + ROWS)
    write(
        folder / "tables" / "b.Table.1.selections.txt",
        "species\tEnd Time (s)\tBegin Time (s)\nowl\t0.5\t0.25\n",
    )
    write(folder / "tables" / "c.Table.1.selections.txt", RAVEN.replace("\tSpecies", ""))
    for source, audio in [
        (folder / "tables", folder),
        (sorted(folder.glob("*/*.txt")), folder),
        (folder, None),
    ]:
        calls = read_calls(source, audio=audio, group="Species")
        assert spans(calls) == [*EXPECTED, EXPECTED[0]]
        assert pitches(calls) == [LOW, HIGH, HIGH]
        assert "c.Table.1.selections.txt marks no calls" in " ".join(calls.notes)


def test_audacity_points_are_reported_and_unlabelled_files_are_one_group(folder):
    with pytest.warns(InputWarning, match="1 point label.*row 4"):
        assert spans(read_calls(write(folder / "a.txt", AUDACITY + "1.7\t1.7\tclick\n"))) == EXPECTED
    assert spans(read_calls(write(folder / "a.txt", "0.25\t0.5\t\n"))) == [[0.25, 0.5, "all"]]


@pytest.mark.parametrize("form", ["long_textgrid", "short_textgrid"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "latin-1"])
def test_textgrids_in_every_form(folder, form, encoding):
    path = write(folder / "a.TextGrid", praat(folder / "a.TextGrid", form), encoding)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*not in Unicode")
        assert spans(read_calls(path)) == EXPECTED


def test_choosing_a_tier(folder):
    path = folder / "a.TextGrid"
    text = praat(path)
    for group in ("BOUTS", 3, "3"):
        assert read_calls(path, group=group).groups == ["bout"]
    with pytest.raises(InputError, match="no tier 'x'.*2 'calls', 3 'bouts'"):
        read_calls(path, group="x")
    with pytest.raises(InputError, match="1 point label"):
        read_calls(path, group="peaks")
    write(path, text.replace('"bouts"', '"calls"'))
    assert spans(read_calls(path, group=2)) == EXPECTED
    with pytest.raises(InputError, match="several tiers are called 'calls'"):
        read_calls(path, group="calls")
    with pytest.raises(InputError, match="not a whole TextGrid"):
        read_calls(write(path, text[:-200]))


def test_absent_recordings_are_listed_and_can_be_skipped(folder):
    path = write(folder / "calls.csv", CSV + "x.wav,0,1,owl\nx.wav,1,2,owl\ny.wav,0,1,owl\n")
    with pytest.raises(InputError, match=r"x.wav, y.wav.*skip_missing=True.*--skip-missing"):
        read_calls(path)
    with pytest.warns(InputWarning, match="Left out 3 rows"):
        assert spans(read_calls(path, skip_missing=True)) == EXPECTED


def test_recordings_of_one_name_are_told_apart_or_refused(folder):
    for site, name in [("north", "a.WAV"), ("south", "b.wav")]:
        (folder / site).mkdir()
        shutil.move(folder / name, folder / site / "dawn.wav")
    table = pd.DataFrame({"file": [r"E:\South\dawn.wav", "north/DAWN.wav"], "start": 0.25, "end": 0.5})
    assert pitches(read_calls(table, audio=folder)) == [HIGH, LOW]
    with pytest.raises(InputError, match="could be any of"):
        read_calls(table.assign(file="dawn.wav"), audio=folder)
    with pytest.warns(InputWarning) as heard:
        read_calls(table, audio=folder / "north")
    assert "different folders (north, south)" in str(heard[0].message)


def test_one_recording_serves_a_table_of_another_name_but_not_of_many(folder):
    assert pitches(read_calls(write(folder / "x.txt", AUDACITY), audio=folder / "b.wav")) == [HIGH, LOW]
    with pytest.raises(InputError, match="could not be found: a.wav"):
        read_calls(write(folder / "x.csv", CSV + "b.wav,0,0.3,owl\n"), audio=folder / "b.wav")


def test_a_table_without_times_labels_whole_clips(folder):
    path = write(folder / "birds.csv", "file,species\na.wav,owl\nb.wav,jay\n")
    assert spans(read_calls(path)) == [[0, 2, "owl"], [0, 2, "jay"]]
    with pytest.raises(InputError, match="no column gives the start"):
        read_calls(write(path, "file,start_sample,end_sample\na.wav,100,4000\n"))


def test_every_faulty_row_is_named_and_other_groups_do_not_block(folder):
    faults = {
        "a.wav,soon,1,jay": "'soon' is not a number",
        "a.wav,1,,jay": "empty",
        "a.wav,1,0.5,jay": "before its start",
        "a.wav,-1,0.5,jay": "before the recording",
        "a.wav,1.9,2.3,jay": "past the end",
        "a.wav,1,1.000125,jay": "1 sample",
        ",1,1.3,jay": "Name the recording",
        "a.wav,1,1.3,": "no label",
    }
    path = write(folder / "calls.csv", CSV + "\n".join(faults) + "\nx.wav,0,1,jay\n")
    with pytest.raises(InputError) as caught:
        read_calls([path, write(folder / "b.csv", "file,from\nb.wav,1\n")])
    problems = caught.value.problems
    assert len(problems) == len(faults) + 2
    for row, reason in enumerate(faults.values(), 4):
        assert any(f"calls.csv, row {row}" in problem and reason in problem for problem in problems), reason
    assert spans(read_calls(path, only="owl")) == EXPECTED[:1]
    with pytest.raises(InputError, match="no column 'bird'.*file, start, end, group"):
        read_calls(path, group="bird")


def test_likely_slips_are_doubted(folder):
    with pytest.warns(InputWarning, match="listed more than once"):
        read_calls(write(folder / "calls.csv", CSV + "a.wav,0.25,0.5,owl\n"))
    with pytest.warns(InputWarning, match="Owl and owl"):
        read_calls(write(folder / "calls.csv", CSV + "b.wav,0.25,0.5,Owl\n"))
    with pytest.warns(InputWarning, match="No call is marked in 1 recording.*b.wav"):
        read_calls(write(folder / "calls.csv", CSV).parent)


@pytest.mark.parametrize("seed", range(8))
def test_damaged_annotations_are_read_or_refused_but_never_crash(folder, seed):
    rng = np.random.default_rng(seed)
    originals = [RAVEN + ROWS, AUDACITY, CSV, praat(folder / "a.TextGrid", "short_textgrid")]
    pieces = [b"", b"\n", b"\t", b",", b";", b'"', b"\0", b"\xff", b"-", b"e999", b"/", b"9" * 30, b" "]
    for original in originals * 5:
        content = bytearray(original.encode())
        for place in rng.integers(len(content), size=rng.integers(1, 4)):
            content[place : place + rng.integers(6)] = pieces[rng.integers(len(pieces))]
        (folder / "a.txt").write_bytes(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            try:
                calls = read_calls(folder / "a.txt")
            except InputError as error:
                assert error.problems
            else:
                assert all(np.isfinite(levels).all() and len(levels) >= 4 for levels in calls.spectrograms)
