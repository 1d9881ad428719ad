"""Files that could give a wrong number in silence: each gives the right one, a caution or a refusal."""

import struct

import numpy as np
import pandas as pd
import pytest
import soundfile as sf
from annotators import TOGETHER, lines, record, textgrid
from click.testing import CliRunner
from surveys import MICS, detections

import bioacgp as bg
from bioacgp.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::bioacgp.InputWarning")
SPANS = [(0.2, 0.5), (0.7, 1.0), (1.2, 1.5)]
CALLS = pd.DataFrame({"file": "a.wav", "start": [0.2, 0.7, 1.2], "end": [0.5, 1.0, 1.5], "label": "wren"})


def cautions(result):
    notes = result.attrs["notes"] if isinstance(result, pd.DataFrame) else result.notes
    return " ".join(note for note in notes if note.startswith("Caution"))


def survey(mics, heard=None):
    return bg.ascr.read_survey(detections(10) if heard is None else heard, mics, threshold=130, duration=10)


def places(mics):
    return survey(mics).mics.set_index("mic")[["x", "y"]].sort_index().to_numpy().tolist()


@pytest.fixture
def folder(tmp_path):
    record(tmp_path / "a.wav", SPANS, 2)
    return tmp_path


def test_microphones_keep_the_names_in_an_index_and_are_numbered_only_if_nothing_else_fits():
    assert places(MICS.set_index("mic").rename_axis(None)[::-1]) == places(MICS)
    for spare in (range(len(MICS)), [f"tree {number}" for number in MICS["mic"]]):
        assert places(MICS.drop(columns="mic").assign(where=spare)) == places(MICS)


def test_a_trap_that_was_never_used_is_off(tmp_path):
    rows = [(*row, "1 1") for row in MICS[["mic", "x", "y"]].astype({"mic": str}).to_numpy()]
    (tmp_path / "traps.txt").write_text("# id x y\n" + lines([], [*rows, ("far", 30, 30, "0 0")], " "))
    assert list(survey(tmp_path / "traps.txt").off["mic"]) == ["far"]


def test_heights_are_used_and_depths_are_named():
    heights = np.resize([2.0, 14.0], len(MICS))
    np.testing.assert_array_equal(survey(MICS.assign(z=heights)).mics["z"], heights)
    assert "Depth (m) is not used" in cautions(survey(MICS.assign(**{"Depth (m)": heights})))


@pytest.mark.parametrize(
    "column, cells", [("Valid", "yn"), ("Accepted", "10"), ("Exclude", " x"), ("review", ["TP", "FP"])]
)
def test_a_verdict_on_rows_is_named_by_every_reader(column, cells, folder):
    def judged(table):
        return table.assign(**{column: [cells[1], *[cells[0]] * (len(table) - 1)]})

    birdnet = pd.DataFrame({"Start (s)": [0, 3], "Common name": "Wren", "Confidence": 0.8})
    judged(birdnet).to_csv(folder / "r.BirdNET.results.csv", index=False)
    for result in (
        bg.read_calls(judged(CALLS), audio=folder),
        survey(MICS, judged(detections(10))),
        survey(judged(MICS)),
        bg.read_birdnet(folder / "r.BirdNET.results.csv"),
    ):
        assert f"the column {column} seems to reject 1 row" in cautions(result)


def test_ravens_times_may_run_on_from_a_file_with_no_selection(folder):
    record(folder / "b.wav", SPANS)
    table = pd.DataFrame(
        {"Begin File": "b.wav", "Begin Time (s)": CALLS["start"], "End Time (s)": CALLS["end"]}
    )
    assert not cautions(bg.read_calls(table, audio=folder))
    table.iloc[:, 1:] += 2
    assert "If a.wav was open before it" in cautions(bg.read_calls(table, audio=folder))


def test_a_textgrid_of_a_part_of_a_whole_recording_is_not_moved(folder):
    (folder / "a.TextGrid").write_text(textgrid({"calls": [(0.7, 1.0, "wren")]}, 0.6, 1.1))
    assert list(bg.read_calls(folder).table["start"]) == [0.7]
    record(folder / "a.wav", [(0.1, 0.4)], 0.5)
    assert bg.read_calls(folder).table["start"][0] == pytest.approx(0.1)


@pytest.mark.parametrize("fault", ["file", "channel", "time"])
def test_calls_that_are_no_louder_than_their_background(fault, tmp_path):
    record(tmp_path / "a.wav", SPANS, channel=1)
    record(tmp_path / "b.wav", [(3, 3.5)], channel=1)
    right = CALLS.assign(channel=2)
    wrong = {
        "file": {"file": "b.wav"},
        "channel": {"channel": 1},
        "time": {"start": right["start"] + 2, "end": right["end"] + 2},
    }
    sites = {"longitude": [0, 1, 2], "latitude": [50, 51, 53]}
    for read in (
        bg.read_calls,
        lambda table, audio: bg.dcov.read_tokens(table.assign(**sites), audio, align=False, coefficients=2),
    ):
        assert "no louder" not in cautions(read(right, audio=tmp_path))
        assert "no louder than the sound around them" in cautions(
            read(right.assign(**wrong[fault]), audio=tmp_path)
        )


def test_a_slowed_bat_is_read_at_its_true_speed(tmp_path):
    sf.write(path := tmp_path / "bat.wav", np.sin(2 * np.pi * 4000 * np.arange(15_360) / 38_400), 38_400)
    told = bg.read_calls(path, time_expansion=10)
    note = b"GUANO|Version: 1.0\nTE: 10\n"
    whole = path.read_bytes() + b"guan" + struct.pack("<I", len(note)) + note
    path.write_bytes(whole[:4] + struct.pack("<I", len(whole) - 8) + whole[8:])
    for calls in (told, bg.read_calls(path)):
        assert calls.table["end"][0] == pytest.approx(0.04)
        assert float(calls.spectrograms[0].mean("time").idxmax()) == pytest.approx(40_000, rel=0.03)


def test_kaleidoscopes_folders_labels_and_channels(tmp_path):
    table = TOGETHER["BirdNET's Kaleidoscope"](
        pd.concat([CALLS, CALLS.assign(label="dove")], ignore_index=True)
    )
    table = table.assign(FOLDER=np.repeat(["north", "south"], 3), CHANNEL=1)
    record(tmp_path / "north" / "a.wav", SPANS, channel=1)
    for options in ({}, {"only": "dove"}):
        with pytest.raises(bg.InputError, match="could not be found: .*south/a.wav"):
            bg.read_calls(table, audio=tmp_path, **options)
    record(tmp_path / "south" / "a.wav", SPANS, channel=1)
    read = bg.read_calls(table, audio=tmp_path).table
    assert set(zip(read["file"], read["group"], read["channel"])) == {
        (str(tmp_path / site / "a.wav"), group, 2) for site, group in (("north", "wren"), ("south", "dove"))
    }


@pytest.mark.parametrize(
    "name, text",
    [
        ("a.txt", "Anfang\tEnde\tArt\n0.2\t0.5\twren\n"),
        ("a.wav.csv", "0.2,1500,0.3,wren\n0.7,1500,0.3,wren\n"),
        ("a_labels.json", '[{"onset": 0.2, "offset": 0.5}]'),
    ],
)
def test_an_unread_table_stops_a_recording_from_becoming_a_call(name, text, folder):
    (folder / "a.lab").write_text("Recorded at 5 in the morning, 12 metres from the nest by the old mill.")
    assert len(bg.read_calls(folder)) == 1
    (folder / name).write_text(text)
    with pytest.raises(bg.InputError, match=f"{name}: named after a recording"):
        bg.read_calls(folder)


def test_tiers_are_matched_by_name_and_different_names_are_doubted(tmp_path):
    tiers = {"adult": [(0.2, 0.5, "ah")], "child": [(1.2, 1.5, "ah")]}
    for name, order in zip("abc", (-1, 1, 1)):
        record(tmp_path / f"{name}.wav", SPANS)
        (tmp_path / f"{name}.TextGrid").write_text(textgrid(dict(list(tiers.items())[::order])))
    assert list((calls := bg.read_calls(tmp_path)).table["start"]) == [0.2] * 3 and not cautions(calls)
    (tmp_path / "a.TextGrid").write_text(textgrid({"child": tiers["child"]}))
    assert "'child' in a.TextGrid" in cautions(bg.read_calls(tmp_path))


def test_labels_from_different_columns_are_doubted(folder):
    tables = [CALLS[:1], CALLS[1:].rename(columns={"label": "speaker"})]
    assert "columns or tiers of different names" in cautions(bg.read_calls(tables, audio=folder))


def test_calls_that_are_listed_again_with_rounded_times(folder):
    exact = CALLS.assign(start=CALLS["start"] + 0.000312, end=CALLS["end"] + 0.000312)
    assert "3 calls listed twice" in cautions(bg.read_calls([CALLS, exact], audio=folder))
    beside = CALLS.assign(start=CALLS["start"] + 0.05, end=CALLS["end"] + 0.05)
    assert "twice" not in cautions(bg.read_calls([CALLS, beside], audio=folder))


def test_birdnets_custom_classes_that_share_a_common_name(tmp_path):
    rows = [(start, bird, "alarm", 0.8) for start in (0, 3, 6) for bird in ("wren", "robin")]
    header = ["Start (s)", "Scientific name", "Common name", "Confidence"]
    (tmp_path / "r.BirdNET.results.csv").write_text(
        lines(header, [*rows, rows[0], (9, "robin", "song", 0.9)], ",")
    )
    assert (7 * bg.read_birdnet(tmp_path)[["wren", "robin"]]).round(9).to_numpy().tolist() == [[3, 4]]
    kinds = bg.read_birdnet(tmp_path, species=["alarm", "song"])
    assert (7 * kinds[["alarm", "song"]]).round(9).to_numpy().tolist() == [[6, 1]]


def test_months_as_digits_and_numbers_that_look_like_times_or_codes():
    table = pd.DataFrame({"a": [3, 1, 4, 1, 5], "b": [9, 2, 6, 5, 3]})
    months = bg.gplag.read_series(table.assign(month=[202311, 202312, 202401, 202402, 202403]))
    assert list(months.series["a"].time) == [0, 30, 61, 92, 121]
    assert "look like clock times" in cautions(
        bg.gplag.read_series(table.assign(time=[530, 545, 600, 615, 630]))
    )
    assert "-999 lies far" in cautions(
        bg.gplag.read_series(table.assign(time=range(5), b=[9, 2, -999, 5, 3]))
    )
    assert not cautions(bg.gplag.read_series(table.assign(time=range(997, 1002))))


@pytest.mark.parametrize("grid", [None, "paper"])
def test_kilohertz_for_hertz(grid, tmp_path):
    sf.write(
        tmp_path / "rat.wav",
        np.sin(2 * np.pi * 22_000 * np.arange(76_800) / 96_000) * np.hanning(76_800),
        96_000,
    )
    with pytest.raises(bg.InputError, match="not kilohertz"):
        bg.read_calls(tmp_path, fmin=18, fmax=32, grid=grid)


def test_the_chosen_step_refuses_no_call(tmp_path):
    spans = [(0.1, 1.4), (1.5, 2.7), (2.8, 4.1), (4.2, 4.42)]
    record(tmp_path / "a.wav", spans, 4.5)
    assert len(bg.read_calls(pd.DataFrame(spans, columns=["start", "end"]), audio=tmp_path / "a.wav")) == 4


def test_a_point_among_a_regions_polygons():
    tokens = bg.dcov.simulate(sites=12)
    (west, south), (east, north) = tokens.table[["longitude", "latitude"]].agg(["min", "max"]).to_numpy() + [
        [-1],
        [1],
    ]
    land = {
        "type": "Polygon",
        "coordinates": [[[west, south], [east, south], [east, north], [west, north], [west, south]]],
    }
    mixed = {
        "type": "GeometryCollection",
        "geometries": [{"type": "Point", "coordinates": [west - 5, south]}, land],
    }
    fit, plain = (
        bg.dcov.fit(tokens, own, nulls=20, permutations=19, cells=50, progress=False) for own in (mixed, land)
    )
    pd.testing.assert_frame_equal(fit.summary(), plain.summary())
    assert "points and lines of feature 1 were left out" in cautions(fit)


@pytest.mark.parametrize("column, job", [("species", "shapes"), ("word", "dialects")])
def test_check_tells_calls_with_places_from_dialects(column, job, folder):
    table = CALLS.drop(columns="label").assign(longitude=[0, 1, 2], latitude=50, **{column: list("aab")})
    table.to_csv(folder / "table.csv", index=False)
    assert (
        f"input for `bioacgp {job}`" in CliRunner().invoke(main, ["check", str(folder / "table.csv")]).stderr
    )


@pytest.mark.parametrize("first", [0, 1])
def test_row_numbers_do_not_beat_names_and_rival_names_are_doubted(first):
    mics = MICS[::-1].rename(columns={"mic": "station"})
    mics.insert(0, "", range(first, first + len(mics)))
    assert places(mics) == places(MICS) and "Call the right column 'mic'" in cautions(survey(mics))
    counted = MICS.drop(columns="mic").assign(**{"": range(len(MICS))})
    heard = detections(10).loc[lambda own: own["mic"].astype(int) < len(MICS)]
    assert list(survey(counted, heard).mics["mic"]) == list(MICS["mic"].astype(str))


def test_a_column_of_stimuli_is_not_the_recording(folder):
    record(folder / "song.wav", SPANS)
    CALLS.drop(columns="file").assign(playback="song.wav").to_csv(folder / "a.csv", index=False)
    calls = bg.read_calls(folder / "a.csv")
    assert set(calls.table["file"]) == {str(folder / "a.wav")} and set(calls.table["playback"]) == {
        "song.wav"
    }
    assert "a column names other sound files" in cautions(calls)


def test_a_recording_from_another_sites_folder_is_doubted(tmp_path):
    record(tmp_path / "south" / "a.wav", SPANS)
    assert not cautions(bg.read_calls(CALLS.assign(folder="south"), audio=tmp_path))
    assert "whose folder is north" in cautions(bg.read_calls(CALLS.assign(folder="north"), audio=tmp_path))


def test_praats_table_of_two_tiers_and_a_table_with_no_known_times(folder):
    table = CALLS.set_axis(["file", "tmin", "tmax", "text"], axis=1).assign(tier=["adult", "child", "adult"])
    assert (calls := bg.read_calls(table, audio=folder)).groups == ["wren"] and "are pooled" in cautions(
        calls
    )
    CALLS.set_axis(["file", "t0", "t1", "label"], axis=1).to_csv(folder / "marks.csv", index=False)
    assert "taken for one whole call" in cautions(bg.read_calls(folder))


@pytest.mark.parametrize(
    "form, step",
    [("%H%M%S", "20min"), ("%y%m%d", "12D"), ("%Y%j", "7D"), ("%y%m%d%H%M", "1h"), ("%d%m%Y", "1D")],
)
def test_digits_that_are_regular_only_as_moments_are_doubted(form, step):
    times = pd.date_range("2023-12-29 21:00", periods=7, freq=step).strftime(form).astype(int)
    table = pd.DataFrame({"time": times, "a": [3, 1, 4, 1, 5, 9, 2], "b": [6, 5, 3, 5, 8, 9, 7]})
    assert "look like clock times or dates" in cautions(bg.gplag.read_series(table))
