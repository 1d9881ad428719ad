"""From recordings to maps and back to sound."""

import numpy as np
import pandas as pd
import pytest
import soundfile as sf
from click.testing import CliRunner
from corpora import QUICK, entry, formants

import bioacgp as bg
from bioacgp.cli import main
from bioacgp.datasets.accents import NORTH, SOUTH
from bioacgp.dcov.registration import at, srvf

pytestmark = [pytest.mark.xdist_group("dialects"), pytest.mark.filterwarnings("ignore::bioacgp.InputWarning")]
NEWCASTLE, READING = (-1.7, 55.0), (-1.0, 51.45)


@pytest.fixture(scope="module")
def britain(data, tmp_path_factory):
    folder, coast = tmp_path_factory.mktemp("britain"), data / "coastline" / "great_britain.geojson"
    truth = bg.datasets.write_demo_corpus(folder, coast, boundary=53, sites=80, speakers=320, tokens=800)
    return bg.dcov.fit(bg.dcov.read_tokens(folder / "tokens.csv"), coast, nulls=0), truth


def test_the_boundary_is_recovered(britain):
    fit = britain[0]
    score = fit.components(1)["score"][0]
    north, south = (score.sel(longitude=x, latitude=y, method="nearest") for x, y in (NEWCASTLE, READING))
    wrong = (abs(score - north) < abs(score - south)) != (score["latitude"] > 53)
    wrong &= score.notnull()
    assert wrong.sum() / score.count() < 0.05 and entry(fit, "mean", "p_value") == 0.001
    assert not wrong.where(abs(score["latitude"] - 53) * 111 > 2 * fit.corpus.spacing, False).any()


@pytest.mark.parametrize("place, truth, seconds", [(NEWCASTLE, NORTH, 0.13), (READING, SOUTH, 0.19)])
def test_each_side_has_its_own_vowel(britain, place, truth, seconds):
    """A speaker's formants vary by 4%, and the two sides' by 14% and 35%."""
    np.testing.assert_allclose(formants(britain[0].sound(place, "sass")), truth, rtol=0.07)
    found = britain[0].duration_map().sel(longitude=place[0], latitude=place[1], method="nearest")
    assert found == pytest.approx(seconds, rel=0.12)


def test_one_marked_vowel_is_found_in_every_token(britain):
    fit, truth = britain
    table, columns = fit.tokens.table, ["segment_start", "segment_end"]
    errors = np.abs(table[columns].to_numpy() - truth.loc[table["row"] - 2, columns].to_numpy())
    assert np.quantile(errors, 0.95) < 0.0125  # half a frame


@pytest.fixture(scope="module")
def ones(data):
    files = sorted((data / "spoken-one").glob("*.wav"))[::5]
    return bg.dcov.read_tokens(pd.DataFrame({"file": files, "longitude": 0, "latitude": 50}))


def test_the_alignment_agrees_with_fdasrsf(ones):
    """fdasrsf takes velocities by splines, so we compare within the sampling step."""
    import fdasrsf

    t = np.linspace(0, 1, ones.warps.shape[1])
    theirs = fdasrsf.fdawarp(ones.loudness.T.copy(), t)
    theirs.srsf_align(parallel=False, verbose=False)
    warps = {"ours": ones.warps, "theirs": theirs.gam.T, "none": np.tile(t, (len(ones), 1))}
    aligned = {name: np.array(list(map(at, ones.loudness, warp))) for name, warp in warps.items()}
    left = {name: srvf(curves).var(axis=0).sum() for name, curves in aligned.items()}
    assert np.median(np.abs(ones.warps - theirs.gam.T)) < t[1]
    assert left["ours"] < 1.05 * left["theirs"] < 0.7 * left["none"]


@pytest.fixture
def corpus(tmp_path):
    bg.datasets.write_demo_corpus(tmp_path / "in", sites=10, speakers=20, tokens=60)
    return tmp_path / "in" / "tokens.csv"


def test_tokens_that_are_left_out_are_listed(corpus):
    table = pd.read_csv(corpus)
    sound, rate = sf.read(corpus.with_name(table["file"][0]), stop=int(16000 * table["end"][0]))
    noise = np.random.default_rng(0).normal(0, 0.15, len(sound))
    made = {"quiet": sound / 200, "noisy": noise, "short": sound[2000:2600], "silent": 0 * sound}
    for name, samples in made.items():
        sf.write(corpus.with_name(f"{name}.wav"), samples, rate)
    extra = table.iloc[[0] * 5].assign(file=[f"{name}.wav" for name in (*made, "lost")])
    extra[["segment_start", "segment_end"]] = np.nan
    extra = extra.assign(start=0.0, end=[*(len(samples) / rate for samples in made.values()), 1])
    pd.concat([table, extra]).to_csv(corpus, index=False)
    with pytest.raises(bg.InputError, match="(?s)lost.wav.*silent|silent.*lost.wav"):
        bg.dcov.read_tokens(corpus)
    tokens = bg.dcov.read_tokens(corpus, skip_missing=True, skip_bad=True)
    assert list(tokens.left_out["reason"]) == [
        "too quiet",
        "too noisy",
        "too short",
        *["missing or unusable"] * 2,
    ]
    assert len(tokens) == 60 and list(tokens.left_out["row"]) == [62, 63, 64, 65, 66]


def test_the_level_of_a_recording_does_not_matter(corpus):
    before = bg.dcov.read_tokens(corpus)
    path = corpus.with_name("speaker-1.wav")
    sf.write(path, sf.read(path)[0] / 4, 16000, "FLOAT")
    np.testing.assert_allclose(bg.dcov.read_tokens(corpus).values, before.values, atol=1e-6)


def test_a_walk_passes_from_one_sound_to_the_other(corpus):
    fit = bg.dcov.fit(bg.dcov.read_tokens(corpus), corpus.with_name("region.geojson"), **QUICK)
    start, end = fit.sites()["latitude"].agg(["idxmin", "idxmax"])
    steps = fit.walk(start, end, 4).samples.reshape(4, -1)
    for step, place in [(steps[0], start), (steps[-1], end)]:
        sound = fit.sound(place).samples
        np.testing.assert_allclose(step[: len(sound)], sound, atol=1e-6)
    assert np.abs(steps[0] - steps[-1]).max() > 0.1


def test_a_trill_keeps_its_notes(tmp_path):
    rng, t = np.random.default_rng(0), np.arange(32000) / 16000
    notes = np.sin(2 * np.pi * 12 * t).clip(0) ** 2
    for number in range(16):
        trill = 0.3 * notes * np.sin(2 * np.pi * rng.normal(3000, 20) * t) + rng.normal(0, 1e-3, len(t))
        sf.write(tmp_path / f"{number}.wav", trill, 16000)
    x, y = np.repeat(rng.uniform([0, 50], [2, 52], (8, 2)), 2, axis=0).T
    table = pd.DataFrame({"file": sorted(tmp_path.iterdir()), "longitude": x, "latitude": y})
    made = bg.dcov.fit(bg.dcov.read_tokens(table), **QUICK).sound((1, 51)).samples
    loud, gaps = (np.std(made[where]) for where in (notes > 0.5, np.sin(2 * np.pi * 12 * t) < -0.5))
    assert 20 * np.log10(loud / gaps) > 30  # 45 dB in the recordings


def test_the_command_writes_its_results_and_keeps_them_after_a_bad_run(corpus, tmp_path):
    table, out = pd.read_csv(corpus), tmp_path / "out"
    table.replace({"site 001": "<b>Ely, Cambs"}).to_csv(corpus, index=False)
    command = [
        "dialects",
        str(corpus),
        "--region",
        str(corpus.with_name("region.geojson")),
        "--out",
        str(out),
    ]
    options = ["--cells", "200", "--nulls", "20", "--listen", "<b>Ely, Cambs", "--bandwidth", "fixed,60"]
    result = CliRunner().invoke(main, command + options, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    fit, report = bg.load(out / "fit.nc"), (out / "report.html").read_text()
    assert fit.bandwidths["mean"] == ("fixed", 60, 0) and len(pd.read_csv(out / "sites.csv")) == 10
    np.testing.assert_allclose(sf.read(out / "place-1.wav")[0], fit.sound("<b>Ely, Cambs").samples, atol=1e-4)
    assert report.count('data-wav="UklGR') > 20 and "&lt;b&gt;Ely" in report and "<b>Ely" not in report

    before = {path.name: path.read_bytes() for path in out.iterdir() if path.is_file()}
    result = CliRunner().invoke(main, [*command, "--listen", "Elly"], catch_exceptions=False)
    assert result.exit_code == 2 and "No site is called Elly" in result.stderr
    table.rename(columns={"longitude": "latitude", "latitude": "longitude"}).to_csv(corpus, index=False)
    result = CliRunner().invoke(main, command, catch_exceptions=False)
    assert result.exit_code == 2 and "swapped" in result.stderr
    assert before == {path.name: path.read_bytes() for path in out.iterdir() if path.is_file()}
