"""Every job that reads sound takes the same options for its bands, and hears a bat as a bat."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile as sf
from click.testing import CliRunner
from matplotlib.image import imread
from recorders import field_table, look, whistle, whistlers

import bioacgp as bg
from bioacgp.cli import main
from bioacgp.dcov.mfcc import outline
from bioacgp.io.mel_spectrograms import View

SAVED, RATE = Path(__file__).with_name("saved"), 256_000
PITCH = {"east": 40_000, "west": 46_000}
pytestmark = pytest.mark.filterwarnings("ignore::bioacgp.InputWarning")


def bats(folder, seed=0):
    """Two kinds of bat under insects that are louder than they are, each call at a site of its own."""

    def bat(pitch):
        def make(rng):
            call = whistle(rng, (1.15 * pitch, pitch, pitch), 0.01, RATE)
            return call + 0.5 * np.sin(2 * np.pi * rng.uniform(5000, 7000) * np.arange(len(call)) / RATE)

        return make

    table = field_table(folder, {name: bat(pitch) for name, pitch in PITCH.items()}, 10, 0, RATE, 2e-3, seed)
    return table.assign(longitude=np.linspace(1, -1, 20), latitude=50 + np.arange(20) % 3 / 4)


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def peaks(tokens):
    hertz, levels = outline(tokens.values[:, -5].copy(), tokens.voices.frames)
    return hertz[levels.argmax(axis=1)]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fmin": 30_000, "fmax": 60_000, "bands_per_octave": 16},
        {"scale": "linear", "bands": 32, "window": 0.001},
    ],
)
def test_dialects_measure_a_bat_in_its_own_band(options, tmp_path):
    tokens = bg.dcov.read_tokens(table := bats(tmp_path), align=False, quietest=0, noisiest=0, **options)
    np.testing.assert_allclose(peaks(tokens), table["group"].map(PITCH), rtol=0.04)
    assert tokens.voices.bands.centres[0] > 20_000


def test_dialects_keep_their_bands_when_saved_and_mels_when_asked(tmp_path):
    table = bats(tmp_path)
    assert peaks(bg.dcov.read_tokens(table, align=False, scale="mel", fmax=RATE / 2)).max() < 8000
    fit = bg.dcov.fit(bg.dcov.read_tokens(table, dynamic_range=30), nulls=0, permutations=19, cells=50)
    fit.save(tmp_path / "fit.nc")
    again = bg.load(tmp_path / "fit.nc")
    assert again.tokens.voices.frames == fit.tokens.voices.frames and again.tokens.voices.dynamic_range == 30
    np.testing.assert_array_equal(again.sound((1, 50)).samples, fit.sound((1, 50)).samples)
    with pytest.raises(bg.InputError, match="only 6 bands, too few for 10"):
        bg.dcov.read_tokens(table, bands=6)
    with pytest.raises(bg.InputError, match="not kilohertz"):
        bg.dcov.read_tokens(table, fmin=30, fmax=120)


def test_the_classifier_learns_slowed_bats_and_keeps_its_bands(tmp_path):
    table = bats(tmp_path / "direct")
    for file, group in table[["file", "group"]].values:
        (tmp_path / "slow" / group).mkdir(parents=True, exist_ok=True)
        sf.write(tmp_path / "slow" / group / Path(file).name, sf.read(file)[0], RATE // 10)
    options = "--time-expansion 10 --bands 20 --fmin 30000 --fmax 60000 --dynamic-range 30 --steps 60"
    assert (
        run("classify", *[tmp_path / "slow"] * 2, *options.split(), "--out", tmp_path / "out").exit_code == 0
    )
    model, new = bg.load(tmp_path / "out" / "classifier.nc"), bats(tmp_path / "new", seed=1)
    view = View.restore(model.settings["view"])
    assert len(view.bands.centres) == 20 and view.bands.centres[0] > 30_000 and view.dynamic_range == 30
    assert model.shares(new, per="call")[model.classes].idxmax(axis=1).tolist() == new["group"].tolist()


def test_saved_samples_open_with_their_bands(tmp_path):
    table = bats(tmp_path, seed=1)
    shares = bg.load(SAVED / "classifier-1-bands.nc").shares(table, per="call")
    assert shares[["east", "west"]].idxmax(axis=1).tolist() == table["group"].tolist()
    np.testing.assert_allclose(peaks(bg.load(SAVED / "dcov-1-bands.nc").tokens)[:3], PITCH["east"], rtol=0.04)
    fit = bg.load(SAVED / "shapes-1-bands.nc")
    again = bg.read_calls(field_table(tmp_path, whistlers(["rise", "fall", "arch"]), 3, noise=0.02), like=fit)
    np.testing.assert_allclose(
        np.concatenate(again.spectrograms), np.concatenate(fit.calls.spectrograms), atol=1e-4
    )
    assert np.isfinite(fit.confounding.r)


def test_each_argument_has_its_flag_and_check_draws_the_calls(tmp_path):
    table = field_table(tmp_path / "calls", whistlers(["rise", "fall"]), 3)
    table.to_csv(source := tmp_path / "calls.csv", index=False)
    options = "--scale linear --bands 20 --window 0.004 --dynamic-range 25 --time-expansion 2 --quick"
    assert run("shapes", source, *options.split(), "--out", tmp_path / "out").exit_code == 0
    grid = bg.load(tmp_path / "out" / "fit.nc").calls.grid
    assert (grid.bands.scale, len(grid.bands.centres), grid.window, grid.dynamic_range) == (
        "linear",
        20,
        0.004,
        25,
    )
    assert grid.bands.centres[0] > 3000 and (pd.read_csv(tmp_path / "out" / "calls.csv")["snr"] > 25).all()
    assert "as in the earlier fit" in run("check", source, "--like", tmp_path / "out" / "fit.nc").stderr
    assert "third-octave" in run("check", source, "--grid", "paper").stderr
    assert run("check", source, "--picture", tmp_path / "raw.png").exit_code == 0
    assert imread(tmp_path / "raw.png").std() > 0.1
    assert run("check", source, "--picture", source).exit_code == 2 and len(pd.read_csv(source)) == 6


def test_a_typical_call_is_drawn_with_the_cells_that_it_has(tmp_path):
    makers = whistlers(["zigzag"]) | {"tick": lambda rng: whistle(rng, (3000, 3500), 0.012)}
    fit = look(bg.read_calls(field_table(tmp_path, makers, 3)))
    image = bg.shapes.plots.plot_shape(fit, "tick").images[0]
    frames = fit.calls.describe().loc["tick", "median_frames"]
    assert frames < fit.shape.sizes["time"] and image.get_interpolation() == "nearest"
    assert image.get_array().shape == (len(fit.calls.frequencies), frames)
