"""Real recordings, and annotation files that other programs wrote."""

import numpy as np
import pandas as pd
import pytest
import soundfile as sf
from praatio import textgrid

from bioacgp.errors import InputError, InputWarning
from bioacgp.io.annotations import read_annotations
from bioacgp.io.calls import read_calls
from bioacgp.io.tables import read_table
from bioacgp.util.findings import Findings

PAPER = 63 * np.exp(0.23 * np.arange(26))


def test_zebra_finch_calls_keep_the_papers_grid(data):
    calls = read_calls(data / "zebra-finch-calls", grid="paper")
    assert calls.describe()["calls"].tolist() == [21, 25, 25, 20]
    assert calls.step == 0.01
    np.testing.assert_allclose(calls.frequencies, PAPER)


def test_speech_at_8_khz_loses_the_top_bands(data):
    calls = read_calls(data / "spoken-one", group_pattern="_(.+)_", longest=5, grid="paper")
    assert calls.describe()["calls"].tolist() == [5] * 6
    np.testing.assert_allclose(calls.frequencies[-1], PAPER[17])


def test_song_syllables_with_absent_files(data):
    path = data / "zebra-finch-song" / "G402_syll_df.csv"
    with pytest.raises(InputError, match="--skip-missing"):
        read_calls(path)
    with pytest.warns(InputWarning, match=f"Left out {len(pd.read_csv(path)) - 433} rows"):
        calls = read_calls(path, skip_missing=True, grid="paper")
    assert (len(calls), calls.step, calls.groups) == (433, 0.005, list("abcdefgi"))


@pytest.mark.filterwarnings("ignore::bioacgp.errors.InputWarning")
def test_every_audio_sample(data):
    paths = sorted((data / "formats" / "audio").iterdir())
    assert paths
    for path in paths:
        calls = read_calls(path)
        assert calls.table["end"][0] == pytest.approx(sf.info(path).duration), path.name
        assert np.isfinite(calls.spectrograms[0]).all(), path.name
    assert read_calls(data / "formats" / "audio" / "deermouse-go.wav").frequencies[-1] > 30_000


def test_raven_tables_agree_with_pandas(data):
    paths = sorted((data / "formats" / "raven").glob("*.txt"))
    assert paths
    for path in paths:
        table = pd.read_csv(path, sep="\t", index_col=False).drop_duplicates("Selection")
        rows = read_annotations(path, None, Findings())
        starts = table.get("File Offset (s)", table["Begin Time (s)"])
        assert [row.start for row in rows] == pytest.approx(starts.tolist()), path.name
        durations = table["End Time (s)"] - table["Begin Time (s)"]
        assert [row.end - row.start for row in rows] == pytest.approx(durations.tolist()), path.name


def test_textgrids_agree_with_praatio(data):
    paths = sorted((data / "formats" / "textgrid").glob("*.TextGrid"))
    assert paths
    for path in paths:
        grid = textgrid.openTextgrid(str(path), False, "silence", duplicateNamesMode="rename")
        for number, tier in enumerate(grid.tiers, 1):
            rows = read_annotations(path, str(number), Findings())
            expected = [(entry[0], entry[-2], " ".join(entry[-1].split())) for entry in tier.entries]
            assert [(row.start, row.end, row.group) for row in rows] == expected, path.name


def test_audacity_labels_with_frequency_lines(data):
    path = data / "formats" / "audacity" / "spinetail.txt"
    calls = read_calls(path)
    assert len(calls) == len(path.read_text().splitlines()) // 2
    assert calls.groups == ["CRER", "SP"]


def test_other_tables_agree_with_pandas(data):
    for name in ("frogs/detections.csv", "woodpeckers/spring.csv", "lead-lag/soi_rec.csv"):
        expected = pd.read_csv(data / name).select_dtypes("number")
        np.testing.assert_allclose(read_table(data / name)[expected.columns], expected, err_msg=name)
