"""Surveys as users bring them, and the messages for those that cannot be used."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
from surveys import ARRAY, MICS, detections, read

import bioacgp as bg
from bioacgp.geo import project

pytestmark = pytest.mark.xdist_group("density")
COLUMNS = ["mic", "time", "signal"]


@pytest.fixture(scope="module")
def heard():
    return detections().round({"time": 5, "signal": 2})


def assert_same(survey, heard):
    pd.testing.assert_frame_equal(survey.detections[COLUMNS], read(heard).detections[COLUMNS])


def raven(heard):
    """A selection table with both of Raven's views."""
    table = pd.DataFrame(
        {
            "Selection": np.arange(len(heard)) + 1,
            "View": "Spectrogram 1",
            "Channel": heard["mic"].to_numpy(),
            "Begin Time (s)": heard["time"].to_numpy(),
            "End Time (s)": heard["time"].to_numpy() + 0.05,
            "Peak Power Density (dB FS/Hz)": heard["signal"].to_numpy(),
        }
    )
    return pd.concat([table.iloc[:, :-1].assign(View="Waveform 1"), table]).sort_values("Selection")


@pytest.mark.parametrize("options", [{"sep": ";", "decimal": ","}, {"sep": "\t", "encoding": "utf-16"}])
def test_tables_from_spreadsheets(heard, tmp_path, options):
    heard.rename(columns={"mic": "Recorder", "time": "Time (s)"}).to_csv(
        tmp_path / "d.csv", index=False, **options
    )
    MICS.to_csv(tmp_path / "m.csv", index=False, **options)
    assert_same(read(tmp_path / "d.csv", tmp_path / "m.csv"), heard)


def test_milliseconds(heard):
    assert_same(read(heard.assign(time=1000 * heard["time"]).rename(columns={"time": "time_ms"})), heard)


def test_pamguard_channels_are_bits(heard):
    export = pd.DataFrame({"channelMap": 2 ** (heard["mic"].astype(int) - 1)})
    export = export.assign(startSeconds=heard["time"], amplitude=heard["signal"])
    assert_same(read(export), heard)
    export.loc[4, "channelMap"] = 3
    with pytest.raises(bg.InputError, match="does not stand for one channel"):
        read(export)


def test_one_raven_table_of_many_channels(heard, tmp_path):
    raven(heard).to_csv(tmp_path / "array.Table.1.selections.txt", sep="\t", index=False)
    assert_same(read(tmp_path / "array.Table.1.selections.txt"), heard)


def test_a_raven_table_for_each_microphone(heard, tmp_path):
    files = {mic: tmp_path / f"mic{mic}.Table.1.selections.txt" for mic in MICS["mic"]}
    for mic, file in files.items():
        raven(heard[heard["mic"] == mic]).assign(Channel=1).to_csv(file, sep="\t", index=False)
    assert_same(read(list(files.values())), heard)
    assert_same(read(files), heard)


def test_weak_signals_are_left_out_and_counted(heard):
    with pytest.warns(bg.InputWarning, match=f"Left out {(heard['signal'] < 135).sum()} detections"):
        assert len(read(heard, threshold=135).detections) == (heard["signal"] >= 135).sum()


def test_a_geojson_mask_in_degrees_has_the_right_area(heard, tmp_path):
    lon, lat = project(ARRAY, (179.9, 65.0), inverse=True).T
    pond = shapely.box(-30, -30, 40, 40) - shapely.box(15, 0, 25, 10)
    outline = shapely.transform(pond, lambda xy: project(xy, (179.9, 65.0), inverse=True))
    (tmp_path / "mask.geojson").write_text(json.dumps(shapely.geometry.mapping(outline)))
    survey = read(heard, MICS[["mic"]].assign(lat=lat, lon=lon), mask=tmp_path / "mask.geojson")
    assert survey.mask.areas.sum() == pytest.approx(4800, rel=0.005)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: {"heard": t.assign(mic=t["mic"].mask(t.index == 7, "9"))}, "microphone '9' is unknown"),
        (lambda t: {"heard": pd.concat([t, t[3:4]], ignore_index=True)}, "detection is repeated"),
        (lambda t: {"heard": t[:6]}, "too few detections"),
        (lambda t: {"heard": t[:0]}, "too few detections|no rows|empty"),
        (lambda t: {"heard": t[t["mic"] == "1"]}, "too few detections of one call on two"),
        (lambda t: {"heard": t.assign(signal=140)}, "same signal strength"),
        (lambda t: {"heard": t.drop(columns="signal")}, "no column gives the signal"),
        (lambda t: {"heard": t.assign(time=t["time"].mask(t.index == 2))}, "column time, row"),
        (lambda t: {"mics": MICS.assign(x=18 + MICS["x"] / 1e5, y=MICS["y"] / 1e5)}, "look like degrees"),
        (lambda t: {"mics": MICS.set_axis(["mic", "lon", "lat"], axis=1)}, "If they are metres"),
        (lambda t: {"mics": pd.concat([MICS, MICS[:1]], ignore_index=True)}, "listed twice"),
        (lambda t: {"duration": 0}, "positive number of seconds"),
        (lambda t: {"sound_speed": float("nan")}, "speed of sound must be"),
        (lambda t: {"threshold": 300}, "too few detections"),
        (lambda t: {"start": 100}, "outside the survey"),
        (lambda t: {"call_rates": [3, -1]}, "none negative"),
        (lambda t: {"call_id": "frog"}, "no column 'frog'"),
        (lambda t: {"heard": t.assign(who=0), "call_id": "who"}, "two detections on one microphone"),
        (lambda t: {"off": pd.DataFrame({"mic": [2], "start": 0, "end": 9})}, "while it is marked as off"),
        (lambda t: {"mask": shapely.box(900, 900, 950, 950)}, "no habitat near"),
        (lambda t: {"covariates": ["height"]}, "give a mask"),
    ],
)
def test_the_cause_is_named(heard, change, message):
    with pytest.raises(bg.InputError, match=message):
        read(**{"heard": heard} | change(heard))


def test_every_fault_is_named_at_once_by_file_and_row(heard, tmp_path):
    bad = heard.astype(str)
    bad.loc[3, "mic"], bad.loc[10, "signal"] = "x", "loud"
    bad.to_csv(tmp_path / "d.csv", index=False)
    with pytest.raises(bg.InputError) as caught:
        read(tmp_path / "d.csv", call_rates=tmp_path / "absent.csv")
    assert all(part in str(caught.value) for part in ("d.csv, row 5", "row 12", "absent.csv"))


def test_one_column_of_call_rates_may_have_a_title(heard, tmp_path):
    (tmp_path / "rates.csv").write_text("Frogs that were followed\n\ncalls_per_minute\n17\n15\n")
    assert read(heard, call_rates=tmp_path / "rates.csv").call_rates.tolist() == [17, 15]


def test_two_nights_on_one_clock_are_pointed_out(heard, tmp_path):
    other, files = detections(seed=1), [tmp_path / "a.csv", tmp_path / "b.csv"]
    for table, file in zip((heard, other), files):
        table.to_csv(file, index=False)
    for source in files, pd.concat([heard.assign(night=1), other.assign(night=2)]):
        with pytest.warns(bg.InputWarning, match="overlap in time"):
            assert any(note.startswith("Caution: ") for note in read(source).notes)
    other.assign(time=other["time"] + 31).to_csv(files[1], index=False)
    assert not any("overlap" in note for note in read(files, duration=62).notes)


def test_a_wrong_start_is_found_even_if_the_duration_is_short(heard):
    with pytest.raises(bg.InputError, match="outside the survey"):
        read(heard, duration=28, start=600)


def test_a_silent_microphone_is_pointed_out(heard):
    with pytest.warns(bg.InputWarning, match="Microphone 3 has no detections"):
        read(heard[heard["mic"] != "3"])
