"""Each of BirdNET's kinds of output gives the same shares."""

import numpy as np
import pandas as pd
import pytest

import bioacgp as bg

TIT, PIE = ("Parus major", "Great Tit", "gretit1"), ("Pica pica", "Eurasian Magpie", "eurmag1")
HEARD = {"oak/0600": [(0, TIT, 0.9), (3, TIT, 0.3), (3, PIE, 0.6)], "ash/0600": [(0, PIE, 0.7)]}
RAVEN = (
    "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)\tCommon Name\t"
    "Species Code\tConfidence\tBegin Path\tFile Offset (s)\n"
)
KINDS = {
    "selection.table.txt": (
        RAVEN,
        "1\tSpectrogram 1\t1\t{t}\t{e}\t0\t15000\t{s[1]}\t{s[2]}\t{c}\tD:\\{d}\\{f}\t{t}",
    ),
    "results.csv": (
        "Start (s),End (s),Scientific name,Common name,Confidence,File\n",
        "{t},{e},{s[0]},{s[1]},{c},/audio/{d}/{f}",
    ),
    "results.r.csv": (
        "filepath,start,end,scientific_name,common_name,confidence,lat,lon\n",
        "/audio/{d}/{f},{t},{e},{s[0]},{s[1]},{c},-1,-1",
    ),
    "results.kaleidoscope.csv": (
        "INDIR,FOLDER,IN FILE,OFFSET,DURATION,scientific_name,common_name,confidence\n",
        "/audio,{d},{f},{t},3.0,{s[0]},{s[1]},{c}",
    ),
    "results.txt": ("", "{t}\t{e}\t{s[0]}, {s[1]}\t{c}"),
}


def write(folder, kind, heard=HEARD):
    header, row = KINDS[kind]
    for name, rows in heard.items():
        path = folder / f"{name}.BirdNET.{kind}"
        path.parent.mkdir(exist_ok=True)
        site, file = name.split("/")
        lines = [row.format(t=float(t), e=t + 3.0, s=s, c=c, d=site, f=f"{file}.WAV") for t, s, c in rows]
        path.write_text(header + "\n".join(lines))
    (folder / "BirdNET_analysis_params.csv").write_text("Segment length,Sample rate\n3.0,48000\n")
    return folder


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_gives_the_same_shares(tmp_path, kind):
    details = pd.DataFrame({"Site": ["OAK", "ash"], "rain": [4, 9]})
    shares = bg.read_birdnet(write(tmp_path, kind), by="folder", details=details).set_index("site")
    np.testing.assert_allclose(shares.loc[["oak", "ash"], ["Great Tit", "detections"]], [[2 / 3, 3], [0, 1]])
    assert shares.loc["ash", "rain"] == "9" and len(bg.read_birdnet(tmp_path)) == 2
    assert bg.read_birdnet(tmp_path, min_confidence=0.5)["Great Tit"].max() == 0.5


@pytest.mark.parametrize("kind", KINDS)
def test_a_recording_with_no_detection_is_named(tmp_path, kind):
    none = [(0, ("nocall",) * 3, 1.0)] if kind == "selection.table.txt" else []
    with pytest.warns(bg.InputWarning, match="no detection.*0700"):
        assert len(bg.read_birdnet(write(tmp_path, kind, HEARD | {"elm/0700": none}))) == 2


def test_two_kinds_of_output_for_one_run_count_once(tmp_path):
    for kind in KINDS:
        write(tmp_path, kind)
    assert sorted(bg.read_birdnet(tmp_path)["detections"]) == [1, 3]


@pytest.mark.parametrize("file", ["0600.WAV", "/audio/{site}/Data/0600.WAV"])
def test_folders_and_recordings_of_one_name_stay_apart(tmp_path, file):
    for site in ("north", "south"):
        (folder := tmp_path / site / "Data").mkdir(parents=True)
        row = f"0,3,Pica pica,Eurasian Magpie,0.9,{file.format(site=site)}"
        (folder / "0600.BirdNET.results.csv").write_text(KINDS["results.csv"][0] + row)
    assert list(bg.read_birdnet(tmp_path, by="folder")["site"]) == ["north/Data", "south/Data"]
    assert list(bg.read_birdnet(tmp_path)["detections"]) == [1, 1]


def test_noises_among_the_species_are_named(tmp_path):
    with pytest.warns(bg.InputWarning, match="Engine is counted"):
        bg.read_birdnet(write(tmp_path, "results.csv", {"a/b": [(0, TIT, 0.9), (3, ("Engine",) * 3, 0.8)]}))


def test_rare_species_are_pooled_or_species_are_chosen(tmp_path):
    rows = [(3 * k, (f"Avis {n}", f"Bird {n}", ""), 0.5) for n in range(12) for k in range(n + 1)]
    shares = bg.read_birdnet(write(tmp_path, "results.csv", {"a/b": rows}))
    assert len(shares.attrs["parts"]) == 10 and shares["other"][0] == pytest.approx(6 / 78)
    assert bg.read_birdnet(tmp_path, species=["avis 0", "Bird 2"])["avis 0"][0] == 0.25


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"species": ["Dodo"]}, "No detection is of Dodo"),
        ({"min_confidence": 0.95}, "no detection to count"),
        ({"by": "site"}, "`by` must be"),
        ({"by": "^(x)"}, "finds no site"),
        ({"details": pd.DataFrame({"file": ["oak/0600"], "rain": [1]})}, "no row has the file /audio/ash"),
    ],
)
def test_a_fault_is_named(tmp_path, options, cause):
    with pytest.raises(bg.InputError, match=cause):
        bg.read_birdnet(write(tmp_path, "results.csv"), **options)


DATED = {
    "oak/A1_20240428_235958": [(0, TIT, 0.9), (3, PIE, 0.6)],
    "oak/A1_20240429_060000": [(0, TIT, 0.9), (57, TIT, 0.9)],
    "oak/A1_20240430_060000": [],
    "ash/A12_20240429_060000": [(0, PIE, 0.7)],
}


@pytest.mark.filterwarnings("ignore::bioacgp.InputWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_gives_the_same_days_weeks_and_times(tmp_path, kind):
    folder, columns = write(tmp_path, kind, DATED), ["site", "day_of_year", "detections", "Great Tit"]
    days, weeks = (bg.read_birdnet(folder, per=per)[columns].to_numpy().tolist() for per in ("day", "week"))
    assert days == [["ash", 120, 1, 0], ["oak", 119, 1, 1], ["oak", 120, 3, 2 / 3]]
    assert weeks == [["ash", 120, 1, 0], ["oak", 113, 1, 1], ["oak", 120, 3, 2 / 3]]
    events, effort, _ = bg.read_birdnet_times(folder, species=["Great Tit"])
    assert events["time"].astype(str).tolist() == [
        "2024-04-28 23:59:58",
        "2024-04-29 06:00:00",
        "2024-04-29 06:00:57",
    ]
    assert (
        effort["site"].tolist() == ["ash", "oak", "oak", "oak"]
        and str(effort["end"][3]) == "2024-04-30 06:01:00"
    )


@pytest.mark.filterwarnings("ignore::bioacgp.InputWarning")
@pytest.mark.parametrize("sites", [["Oak", "ash"], ["A1", "A12"]])
def test_details_by_site_are_joined_to_recordings(tmp_path, sites):
    folder, details = write(tmp_path, "results.csv", DATED), pd.DataFrame({"site": sites, "rain": [4, 9]})
    shares = bg.read_birdnet(folder, details=details)
    assert shares[["site", "rain"]].to_numpy().tolist() == [[sites[1], "9"], [sites[0], "4"], [sites[0], "4"]]
    with pytest.raises(bg.InputError, match="no site is named by .*A12_"):
        bg.read_birdnet(folder, details=details[:1])


def test_a_name_with_no_date_is_named(tmp_path):
    with pytest.raises(bg.InputError, match="no date in the name of .*0600"):
        bg.read_birdnet(write(tmp_path, "results.csv"), per="day")


@pytest.mark.parametrize("inner", ["Data", "20240429"])
def test_a_recorders_own_folders_are_not_sites(tmp_path, inner):
    for site in ("oak", "ash"):
        (tmp_path / site).mkdir()
        write(tmp_path / site, "results.txt", {f"{inner}/20240429_060000": [(0, TIT, 0.9), (3, PIE, 0.9)]})
    assert bg.read_birdnet(tmp_path, per="day")["site"].tolist() == ["ash", "oak"]
