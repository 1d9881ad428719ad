"""Awkward corpora, mistakes, and saved fits."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from corpora import QUICK, curves_at, entry

import bioacgp as bg
from bioacgp.dcov.regions import read_region
from bioacgp.util.findings import Findings

pytestmark = pytest.mark.filterwarnings("ignore::bioacgp.InputWarning")
SAVED, LAND = Path(__file__).with_name("saved"), shapely.box(-3, 51, 0, 55)


def corpus(extra=(), swap=False, sites=12):
    """Simulated tokens, and one more at each `extra` place."""
    made = bg.dcov.simulate(sites=sites, shift=2)
    degrees = np.array([*made.table[["longitude", "latitude"]].to_numpy(), *extra])
    names = [*made.table["site"], *(f"extra {x} {y}" for x, y in extra)]
    values = np.concatenate([made.values, made.values[: len(extra)]])
    return curves_at(degrees[:, ::-1] if swap else degrees, values, site=names)


def noted(fit, text):
    return any(text in note for note in fit.notes)


@pytest.mark.parametrize(
    "tokens, options, message",
    [
        ({"swap": True}, {}, "swapped"),
        ({"extra": [(3, 53)]}, {}, "Far outside the region: extra 3 53"),
        ({"sites": 3}, {}, "come from 3 places"),
        ({"extra": [(-1, 53)]}, {"weights": "paper"}, "infinite .* extra -1 53"),
        ({}, {"bandwidth": ("fixed", -1)}, "`bandwidth` must be"),
        ({}, {"covariance_bandwidth": ("locations", 1)}, "`covariance_bandwidth` must be"),
        ({}, {"nulls": 3}, "`nulls` must be"),
        ({}, {"region": shapely.box(3e5, 2e5, 4e5, 3e5)}, "not longitude and latitude"),
    ],
)
def test_mistakes_are_named(tokens, options, message):
    with pytest.raises(bg.InputError, match=message):
        bg.dcov.fit(corpus(**tokens), **QUICK | {"region": LAND} | options)


def test_a_harbour_with_one_token_is_moved_and_counted():
    with pytest.warns(bg.InputWarning, match="moved to its edge: extra"):
        fit = bg.dcov.fit(corpus([(0.05, 53)]), LAND, **QUICK)
    assert noted(fit, "one token counts for the mean") and len(fit.sites()) == 13
    assert np.isfinite(fit.covariance("extra 0.05 53")).all()


def test_islands():
    land = LAND | shapely.box(0.5, 52, 1, 53) | shapely.box(0.5, 54, 1, 55)
    fit = bg.dcov.fit(corpus([(0.7, 52.5)] * 3), land, **QUICK | {"nulls": 20})
    assert noted(fit, "alone on its island") and noted(fit, "left blank")
    np.testing.assert_allclose(fit.mean((0.9, 52.1)), fit.tokens.values[-3:].mean(axis=0))
    z = fit.z_map((-1, 53)).sel(longitude=0.75, latitude=[52.5, 54.5], method="nearest")
    assert list(np.isnan(z)) == [False, True]
    with pytest.raises(bg.InputError, match="island where no site"):
        fit.mean((0.7, 54.5))


def test_few_sites_and_no_pattern_are_both_stated():
    assert "With 5 sites" in bg.dcov.fit(corpus(sites=5), **QUICK).warning
    with pytest.warns(bg.InputWarning, match="map of the mean may be noise"):
        bg.dcov.fit(bg.dcov.simulate(shift=0), **QUICK)


def test_one_token_a_place_gives_a_mean_field_alone():
    degrees = np.random.default_rng(0).uniform([0, 50], [2, 52], (60, 2))
    fit = bg.dcov.fit(curves_at(degrees, degrees[:, 1:]), **QUICK | {"nulls": 20})
    assert fit.mean((1, 51)).item() == pytest.approx(51, abs=0.15)
    with pytest.raises(bg.InputError, match="no covariance field"):
        fit.covariance((1, 51))


@pytest.mark.parametrize(
    "ask, message",
    [
        (lambda fit: fit.mean("Leeds"), "nor a site"),
        (lambda fit: fit.mean((53, -1)), "swapped"),
        (lambda fit: fit.mean((-1, 53), "cat"), "`word` must be"),
        (lambda fit: fit.sound((-1, 53)), "read from audio"),
        (lambda fit: fit.z_map((-1, 53)), "needs null corpora"),
        (lambda fit: fit.duration_map(), "no durations"),
    ],
)
def test_questions_with_no_answer(ask, message):
    with pytest.raises(bg.InputError, match=message):
        ask(bg.dcov.fit(corpus(), LAND, **QUICK))


@pytest.mark.parametrize(
    "change, message",
    [
        ({"F1": ["1", "", "3", "4"]}, "row 3"),
        ({"lat": [50, 50, 95, 51]}, "latitude"),
        ({"time": [0, 0, 0, 1]}, "no time twice"),
        ({"word": ["a", "a", "", ""]}, "word is empty"),
    ],
)
def test_faults_in_a_table_of_curves(tmp_path, change, message):
    columns = {"token": list("aabb"), "time": [0, 1, 0, 1], "F1": [1, 2, 3, 4], "lon": 0}
    pd.DataFrame(columns | {"lat": [50, 50, 51, 51]} | change).to_csv(tmp_path / "curves.csv", index=False)
    with pytest.raises(bg.InputError, match=message):
        bg.dcov.read_tokens(tmp_path / "curves.csv", curves=["F1"])


def test_a_saved_fit_gives_the_same_answers(tmp_path):
    fit = bg.dcov.fit(corpus(), LAND, **QUICK | {"nulls": 20})
    fit.save(tmp_path / "fit.nc")
    again = bg.load(tmp_path / "fit.nc")
    for ask in (lambda f: f.z_map((-1, 52)), lambda f: f.map_of_maps(), lambda f: f.components()):
        xr.testing.assert_allclose(ask(again), ask(fit))
    pd.testing.assert_frame_equal(again.cross_validation(), fit.cross_validation(), check_dtype=False)
    assert (again.notes, again.input_hash) == (fit.notes, fit.input_hash)


def test_a_fit_saved_in_format_1_opens():
    fit, expected = bg.load(SAVED / "dcov-1.nc"), pd.read_csv(SAVED / "dcov-1-sites.csv", index_col="site")
    np.testing.assert_allclose(fit.sites(), expected, atol=1e-8)
    assert len(fit.tokens.left_out) and fit.tokens.warps.shape[0] == len(fit.tokens)
    assert fit.sound(expected.index[0]).samples.std() > 0.01 and fit.z_map(expected.index[0]).count()
    assert len(fit.map_of_maps()) and len(fit.summary()) and len(fit.cross_validation())


def test_speakers_who_are_numbered_within_each_site():
    made = bg.dcov.simulate(shift=2, spread=2)
    table = made.table[["site", "longitude", "latitude"]]
    local = made.table.groupby("site")["speaker"].transform(lambda names: pd.factorize(names)[0])
    with pytest.warns(bg.InputWarning, match="names are used at several sites"):
        tokens = bg.dcov.read_tokens(table.assign(speaker=local), curves=made.values)
    assert tokens.table["speaker"].nunique() == made.table["speaker"].nunique()
    assert entry(bg.dcov.fit(tokens, **QUICK), "mean", "p_value") == 0.05


def test_a_mix_of_words_that_follows_the_map_is_not_taken_for_an_accent():
    rng = np.random.default_rng(0)
    degrees = np.repeat(rng.uniform([-3, 51], [0, 55], (40, 2)), 20, axis=0)
    words = rng.random(800) < np.where(degrees[:, 1] > 53, 0.8, 0.2)
    values = rng.normal(size=(800, 8, 3)) * np.where(words, 1.5, 1)[:, None, None]
    with pytest.warns(bg.InputWarning, match="how the sites were sampled"):
        fit = bg.dcov.fit(curves_at(degrees, values, word=words), **QUICK | {"permutations": 199})
    assert entry(fit, "covariance", "p_value") > 0.05


def test_a_narrow_strait_stays_open_when_the_coast_is_simplified():
    x = np.linspace(-3.1, 0.1, 6000)
    strait = shapely.LineString(np.column_stack([x, 53 + 0.02 * np.sin(300 * x) * np.sin(7 * x)]))
    region = read_region(LAND - strait.buffer(0.002), found := Findings())
    south, north = region.flat(np.array([[-1.5, 52.9], [-1.5, 53.1]]))
    assert "simplified" in found.notes[0] and np.isinf(region.paths.distances(south[None], north[None]))


def test_options_for_audio_are_refused_with_curves():
    table = pd.DataFrame({"longitude": [0, 1], "latitude": 50, "F1": [500, 600]})
    with pytest.raises(bg.InputError, match="only to audio: duration"):
        bg.dcov.read_tokens(table, curves=["F1"], duration=(0.1, 1))


def test_two_spellings_of_a_word_are_pointed_out():
    table = pd.DataFrame(
        {"longitude": range(4), "latitude": 50, "word": ["bath", "Bath."] * 2, "F1": range(4)}
    )
    with pytest.warns(bg.InputWarning, match="kept apart: bath and Bath"):
        assert bg.dcov.read_tokens(table, curves=["F1"]).words == ["Bath.", "bath"]


@pytest.fixture
def formants():
    site = np.repeat(np.arange(12), 30)
    values = np.random.default_rng(0).normal(size=(2, len(site))) * np.where(site < 6, 30, 60)
    places = {"site": site, "longitude": site % 2, "latitude": 50 + site // 2}
    return pd.DataFrame(places | {"F1": 700 + values[0], "F2": 1400 + values[1]})


def test_a_code_for_no_value_is_pointed_out(formants):
    assert not any("Caution" in note for note in bg.dcov.read_tokens(formants, curves=["F1", "F2"]).notes)
    formants.loc[7, "F1"] = -999
    with pytest.warns(bg.InputWarning, match="row 7 has a value of F1"):
        bg.dcov.read_tokens(formants, curves=["F1", "F2"])


def test_measurements_without_curves_are_explained(formants):
    with pytest.raises(bg.InputError, match="--curves"):
        bg.dcov.read_tokens(formants.assign(duration=0.2))


def test_the_variability_map_is_the_covariance_and_near_the_truth(formants):
    fit = bg.dcov.fit(bg.dcov.read_tokens(formants, curves=["F1", "F2"]), nulls=0)
    for latitude, sd in (50.5, 30), (54.5, 60):
        value = fit.variability_map().sel(longitude=0.5, latitude=latitude, method="nearest")
        there = fit.covariance((float(value["longitude"]), float(value["latitude"])))
        assert float(value) == pytest.approx(np.sqrt(np.linalg.eigvalsh(there[0])).sum(), rel=1e-4)
        # The mean of a Rayleigh distribution. 4 sites of 30 tokens give a standard error of 4.8%.
        assert float(value) == pytest.approx(sd * (np.pi / 2) ** 0.5, rel=0.15)
    assert fit.mean(3).equals(fit.mean("3"))
    with pytest.raises(bg.InputError, match="plot_component"):
        bg.dcov.plots.plot_map(fit, fit.components())
