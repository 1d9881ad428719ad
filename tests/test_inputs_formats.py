"""Files as PAMGuard, Raven, BirdNET, Praat and GIS programs write them."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
from samples import TABLES
from surveys import MICS

import bioacgp as bg
from bioacgp.ascr.masks import read_mask
from bioacgp.dcov.regions import read_region
from bioacgp.io.annotations import read_annotations
from bioacgp.io.detections import read_detections
from bioacgp.util.findings import Findings

HEARD = TABLES["detections"]
UTC = pd.Timestamp("2020-05-01 18:00:07") + pd.to_timedelta(HEARD["time"].round(3), "s")
PAMGUARD = pd.DataFrame(
    {
        "UTC": UTC.dt.strftime("%Y-%m-%d %H:%M:%S.%f"),
        "UTCMilliseconds": UTC.dt.microsecond // 1000,
        "ChannelBitmap": 2 ** (HEARD["mic"].astype(int) - 1),
        "amplitude": HEARD["signal"],
    }
)
COLUMNS = "Start (s),End (s),Scientific name,Common name,Confidence,File\n"


def heard(table, mics=tuple("12345"), **columns):
    found = Findings()
    detections = read_detections(table, mics, found, **columns)
    found.settle()
    return detections


def test_pamguards_bitmap_and_clock():
    found = heard(PAMGUARD)
    assert found["mic"].tolist() == HEARD["mic"].tolist()
    np.testing.assert_allclose(
        found["time"] - pd.Timestamp("2020-05-01 18:00:07").timestamp(), HEARD["time"], atol=6e-4
    )
    assert heard(PAMGUARD.assign(ChannelBitmap=-(2**31)), list(map(str, range(1, 33))))["mic"][0] == "32"
    with pytest.raises(bg.InputError, match="lost its seconds"):
        heard(PAMGUARD.assign(UTC="2020-05-01 18:00"))


def test_a_restart_of_pamguard_is_not_folded_onto_the_first_run():
    first = PAMGUARD.assign(startSeconds=HEARD["time"])
    both = pd.concat(
        [first, first.assign(UTC=first["UTC"].str.replace(" 18:00", " 18:10"))], ignore_index=True
    )
    with pytest.raises(bg.InputError, match=f"row {len(first)}, .*restarted"):
        heard(both)
    assert np.ptp(heard(both, time="UTC")["time"]) > 600
    assert len(heard(both.assign(survey=np.repeat(["a", "b"], len(first))))) == len(both)


def test_a_raven_measurement_that_only_one_view_has():
    views = {
        "Selection": [1, 1],
        "View": ["Waveform 1", "Spectrogram 1"],
        "Channel": 2,
        "Begin Time (s)": 1.0,
    }
    table = pd.DataFrame(views | {"Peak Time (s)": ["", 1.25], "SEL (dB FS)": [-30, ""]})
    assert heard(table, time="Peak Time (s)")[["mic", "time", "signal"]].to_numpy().tolist() == [
        ["2", 1.25, -30]
    ]


def write(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    return path


def test_sites_that_wrote_the_same_path_are_not_merged_in_silence(tmp_path):
    for site in ("north", "south"):
        write(tmp_path / site / "0600.BirdNET.results.csv", COLUMNS + "0,3,Pica pica,Magpie,0.9,./0600.WAV")
    assert bg.read_birdnet(tmp_path, by="folder")["site"].tolist() == ["north", "south"]
    for site in ("north", "south"):
        write(tmp_path / site / "0600.BirdNET.results.csv", COLUMNS + "0,3,Pica pica,Magpie,0.9,E:\\0600.WAV")
    with pytest.warns(bg.InputWarning, match="name the same recording"):
        bg.read_birdnet(tmp_path)


def test_old_and_new_birdnet_folders_side_by_side(tmp_path):
    write(tmp_path / "old" / "a.BirdNET.results.csv", COLUMNS + "0,3,Pica pica,Magpie,0.9,/Ithaca, NY/a.wav")
    write(tmp_path / "new" / "BirdNET_CombinedTable.csv", COLUMNS + "0,3,Pica pica,Magpie,0.9,/d/b.wav")
    write(tmp_path / "new" / "birdnet.analyze-params.csv", "Parameter,Value\nModel,birdnet")
    write(tmp_path / "new" / "BirdNET_AudacityLabels.txt", "0.0\t3.0\tPica pica_Magpie\t0.9")
    kaleidoscope = "INDIR,FOLDER,IN FILE,OFFSET,DURATION,TOP1MATCH,TOP1DIST\n/d,s,c.wav,6.0,3.0,Magpie,0.9"
    write(tmp_path / "other" / "BirdNET_Kaleidoscope.csv", kaleidoscope)
    shares = bg.read_birdnet(tmp_path)
    assert shares[["file", "Magpie"]].to_numpy().tolist() == [
        ["/Ithaca, NY/a.wav", 1],
        ["/d/b.wav", 1],
        ["/d/s/c.wav", 1],
    ]


@pytest.mark.parametrize(
    "text",
    [
        "6.0\t9.0\tMagpie\t0.9016",
        "INDIR,FOLDER,IN FILE,OFFSET,DURATION,common_name,confidence\n/d,s,c.wav,6.0,3.0,Magpie,0.9",
        "Begin Time (s)\tEnd Time (s)\tCommon Name\tConfidence\n0\t3\tnocall\t1.0\n6\t9\tMagpie\t0.9",
    ],
)
def test_birdnets_results_serve_as_annotations(text, tmp_path):
    rows = read_annotations(write(tmp_path / "a.txt", text), None, Findings())
    assert [(row.start, row.end, row.group) for row in rows] == [(6, 9, "Magpie")]


def test_a_chronological_textgrid_is_named(tmp_path):
    path = write(tmp_path / "a.TextGrid", '"Praat chronological TextGrid text file"\n0 1 ! Time domain.\n')
    with pytest.raises(bg.InputError, match="chronological"):
        read_annotations(path, None, Findings())


def collection(*shapes):
    features = [
        {
            "type": "Feature",
            "geometry": shape and json.loads(shapely.to_geojson(shape)),
            "properties": {"feature": None},
        }
        for shape in shapes
    ]
    return {"type": "FeatureCollection", "features": features}


def test_features_with_no_area_are_left_out_openly():
    found, layer = (
        Findings(),
        collection(shapely.box(-20, -20, 0, 20), None, shapely.Point(1, 1), shapely.box(0, -20, 20, 20)),
    )
    mask = read_mask(layer, [], MICS[["x", "y"]].to_numpy(), None, found)
    np.testing.assert_allclose(mask.areas, [800, 800], rtol=0.01)
    assert "feature 2, 3 is not a polygon" in found.doubts[0]


def test_land_that_is_cut_at_the_date_line_is_one_island():
    halves = (
        shapely.Polygon([(178, -17), (180, -19.3), (180, -15.1)]),
        shapely.Polygon([(-180, -18.7), (-177, -16), (-180, -15.9)]),
    )
    land = read_region(collection(*halves), Findings()).land
    assert land.geom_type == "Polygon" and not land.interiors
    read_region(collection(shapely.box(-179, -19, 179, -15)), found := Findings())
    assert "date line" in found.doubts[0]
