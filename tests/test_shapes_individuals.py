"""Calls within individuals: reading who called, and what a fit makes of it."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import soundfile as sf
import xarray as xr
from click.testing import CliRunner
from lowering import assert_lowers_for_cuda
from recorders import field_table, look, quietly, whistlers

import bioacgp as bg
from bioacgp.cli import main
from bioacgp.runtime import executor
from bioacgp.shapes.mcmc import calibration, warmup
from bioacgp.shapes.options import Job
from bioacgp.shapes.replicates import Units
from bioacgp.shapes.validation import hide_calls

pytestmark = pytest.mark.xdist_group("individuals")
SAVED = Path(__file__).with_name("saved")
SHORT = {"draws": 50, "max_draws": 50, "progress": False, "model": bg.shapes.Model(artifact=False)}


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    marks = field_table(tmp_path_factory.mktemp("field"), whistlers(["rise", "fall"]), calls=6)
    return marks.assign(ring=list("aabbcc") + list("dddeee"))


@pytest.mark.parametrize("column", ["individual", "Individual ID", "recording", "caller"])
def test_a_column_with_a_usual_name_gives_the_individuals(table, column):
    calls = bg.read_calls(table.rename(columns={"ring": column}))
    assert calls.individuals.tolist() == table["ring"].tolist()
    assert calls.select([0, 11]).regroup("one").individuals.tolist() == ["a", "e"]


def test_recordings_are_not_called_individuals(table):
    said = bg.report.methods(look(bg.read_calls(table.rename(columns={"ring": "recording"}))))
    assert "units were recordings" in said


def test_the_column_of_groups_or_files_is_not_also_the_individuals(table):
    marks = table.drop(columns="group").rename(columns={"ring": "individual", "file": "recording"})
    calls = bg.read_calls(marks)
    assert calls.groups == list("abcde") and calls.individuals.tolist() == table["file"].tolist()


def test_a_call_with_no_individual_counts_as_its_recording_and_is_named(table):
    with pytest.warns(bg.InputWarning, match="No individual is named.*1 call"):
        calls = bg.read_calls(table.assign(ring=[None, *table["ring"][1:]]), individual="ring")
    assert calls.individuals[:2].tolist() == [table["file"][0], "a"]


def test_folders_within_a_group_are_individuals_and_a_column_that_cannot_exist_is_refused(table, tmp_path):
    for number, row in table.iterrows():
        (folder := tmp_path / "clips" / row["group"] / row["ring"]).mkdir(parents=True, exist_ok=True)
        sf.write(folder / f"{number}.wav", *sf.read(row["file"]))
    assert sorted(bg.read_calls(tmp_path / "clips", trim=True).individuals) == sorted(
        table["group"] + "/" + table["ring"]
    )
    (labels := tmp_path / "a.txt").write_text("0.1\t0.2\trise\n")
    for source, cause in [
        (table, "no column 'bird'"),
        (tmp_path / "clips", "holds clips"),
        (labels, "has none"),
    ]:
        with pytest.raises(bg.InputError, match=cause):
            bg.read_calls(source, individual="bird")


def test_the_command_takes_the_column_and_says_what_the_units_were(table, tmp_path):
    table.assign(ring=list("aabbcc") + ["d"] * 6).to_csv(tmp_path / "calls.csv", index=False)
    line = [
        "shapes",
        str(tmp_path / "calls.csv"),
        "--individual",
        "ring",
        "--quick",
        "--out",
        str(tmp_path / "out"),
    ]
    assert CliRunner().invoke(main, line, catch_exceptions=False).exit_code == 0
    page = (tmp_path / "out/report.html").read_text()
    assert "units are individuals, 3 in a group" in page and "only one individual in 1 group (fall)" in page
    shares = pd.read_csv(tmp_path / "out/variance_components.csv", index_col="level")["share"]
    assert shares.sum() == pytest.approx(1) and shares.idxmax() == "between groups" and len(shares) == 3
    assert bg.load(tmp_path / "out/fit.nc").calls.individuals.tolist() == list("aabbccdddddd")


def study(seeds, named=True, calls=15):
    """Groups of three animals. `seeds` give each group's species, and the seed of its animals."""
    options = {"individuals": 3, "bands": 8, "var_individual": 6.0, "var_call": 1.0}
    truths = [
        bg.shapes.simulate([14] * calls, group=name, shape_seed=species, seed=seed, **options)
        for name, (species, seed) in seeds.items()
    ]
    rows, hertz = pd.concat(truth.calls.table for truth in truths), truths[0].calls.frequencies
    arrays = [call for truth in truths for call in truth.calls.spectrograms]
    individuals = rows["individual"] if named else None
    return bg.Calls.from_arrays(arrays, rows["group"], frequencies=hertz, individuals=individuals), truths


def test_one_species_differs_from_itself_only_when_its_animals_are_ignored():
    found = {
        named: pd.concat(
            look(study({"a": (k, 2 * k), "b": (k, 2 * k + 1)}, named)[0]).distance_intervals()
            for k in range(20)
        )
        for named in (True, False)
    }
    assert (found[True]["p_value"] < 0.05).sum() <= 4 and (found[False]["p_value"] < 0.05).sum() >= 18
    pairs = found[True]
    assert abs(pairs["unbiased"].mean()) < 4 * pairs["unbiased"].sem() and (pairs["unbiased"] < 0).any()
    np.testing.assert_array_equal(pairs["distance"], pairs["unbiased"].clip(0))
    np.testing.assert_array_equal(pairs["lower"] == 0, pairs["p_value"] >= 0.025)


THREE = {"a": (0, 0), "b": (1, 1), "twin": (0, 2)}


@pytest.fixture(scope="module")
def fit():
    return quietly(bg.shapes.fit, study(THREE)[0], **SHORT)


def test_bands_hold_the_species_shape_only_when_its_animals_are_known(fit):
    calls, truths = study(THREE, named=False)
    true = np.array([truth.shape for truth in truths])
    held = [
        float(((own.shape["lower"] <= true) & (true <= own.shape["upper"])).mean())
        for own in (fit, quietly(bg.shapes.fit, calls, **SHORT))
    ]
    assert held[1] < 0.8 < 0.88 < held[0]  # cells are correlated: one study's share varies by about 3%
    pairs = fit.distance_intervals().set_index(["first", "second"])
    assert pairs.loc[("a", "b"), "lower"] < np.mean((true[0] - true[1]) ** 2) < pairs.loc[("a", "b"), "upper"]
    assert pairs.loc[("a", "twin"), "lower"] == 0


def test_a_group_is_fitted_alike_whatever_is_fitted_beside_it(fit):
    other = bg.shapes.simulate([9] * 5, bands=8, group="0", individuals=1).calls
    own = fit.calls.select(fit.calls.table["group"] == "b")
    arrays, names = other.spectrograms + own.spectrograms, [*other.individuals, *own.individuals]
    calls = bg.Calls.from_arrays(
        arrays, ["0"] * 5 + ["b"] * 15, frequencies=own.frequencies, individuals=names
    )
    again = quietly(bg.shapes.fit, calls, **SHORT)
    for name in ("shape", "var_individual", "sigma2"):
        xr.testing.assert_equal(again.posterior[name].sel(group="b"), fit.posterior[name].sel(group="b"))
    assert "var_individual" not in again.summary().query("group == '0'")["parameter"].tolist()
    assert np.isfinite(again.summary()[["r_hat", "ess"]]).all(axis=None)


def test_chains_that_run_as_one_program_give_the_same_posterior(fit, monkeypatch):
    start = executor.Workers.__init__

    def as_on_a_gpu(workers, *arguments):
        start(workers, *arguments)
        workers.vectorises = True

    monkeypatch.setattr(executor.Workers, "__init__", as_on_a_gpu)
    again = quietly(bg.shapes.fit, fit.calls.select(fit.calls.table["group"] == "a"), **SHORT).shape.isel(
        group=0
    )
    alone = fit.shape.sel(group="a")
    assert (abs(again["mean"] - alone["mean"]) < 4.5 * alone["sd"] * np.sqrt(2 / 40)).all()  # 40 short chains


def test_a_short_chain_lowers_for_a_gpu():
    with jax.enable_x64(True):
        data = calibration.example()
        state, schedule = warmup.first_state(data, np.ones((12, 4))), warmup.Schedule(30, 5, np.ones(3), 0.0)
        assert_lowers_for_cuda(
            warmup.short_chain, (0, 0, None, None), np.zeros(2, np.uint32), state, data, schedule
        )


def test_held_out_calls_share_no_animal_with_the_fitted_ones():
    names = np.array(list("aaaabbbccd"))
    job = Job("g", list(np.arange(10)), Units.of(names), None, 0.01, None, None)
    for seed in range(10):
        kept, hidden = hide_calls(np.random.default_rng(seed), job, 0.2)
        assert len(hidden) >= 2 and len(kept.arrays) >= 3 and not {*names[kept.arrays]} & {*names[hidden]}


def test_a_fit_in_format_1_keeps_its_distances_and_gains_the_new_columns():
    fit = bg.load(SAVED / "shapes-1.nc")
    draws = fit.posterior["shape"].astype(float)
    old = ((draws.isel(group=0) - draws.isel(group=1)) ** 2).mean(("time", "frequency"))
    pair = fit.distance_intervals().iloc[0]
    np.testing.assert_allclose(
        pair[["distance", "lower", "upper"]].tolist(), [old.mean(), *old.quantile([0.025, 0.975])]
    )
    assert fit.distances().equals(fit.distances(posterior_mean=True)) and 0 <= pair["p_value"] <= 1


def test_a_fit_in_format_2_keeps_its_numbers():
    fit = bg.load(SAVED / "shapes-2.nc")
    pd.testing.assert_frame_equal(
        fit.distance_intervals(), pd.read_csv(SAVED / "shapes-2-distances.csv"), check_dtype=False
    )
    assert fit.describe()["individuals"].tolist() == [2, 1] and "var_individual" in fit.posterior
