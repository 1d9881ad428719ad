import dataclasses
import errno
import json
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fakes import NAMES, ODD_NAMES, SD, TIME, fake_calls, fake_fit, fit_of, true_shapes, true_warps

import bioacgp as bg
from bioacgp import results
from bioacgp.shapes.result import SHARED


@pytest.fixture(scope="module")
def fit():
    return fake_fit()


@pytest.fixture
def saved(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_the_shape_holds_the_truth(fit):
    shape, truth = fit.shape, true_shapes(4)
    np.testing.assert_allclose(shape["mean"], truth, atol=5 * SD / np.sqrt(600))
    assert float(shape["sd"].mean()) == pytest.approx(SD, rel=0.01)
    assert float((shape["upper"] - truth).mean()) == pytest.approx(1.96 * SD, rel=0.02)
    assert float((truth - shape["lower"]).mean()) == pytest.approx(1.96 * SD, rel=0.02)
    np.testing.assert_allclose(shape["duration"], fit.calls.describe()["median_duration"])


def test_distances_are_mean_squared_differences(fit):
    truth = true_shapes(4)
    exact = ((truth[:, None] - truth) ** 2).mean(axis=(2, 3))
    assert list(fit.distances().index) == list(fit.distances().columns) == list(NAMES)
    np.testing.assert_allclose(fit.distances(), exact + 2 * SD**2 * (1 - np.eye(4)), rtol=0.015)
    np.testing.assert_allclose(fit.distances(between_means=True), exact, rtol=0.015)

    table = fit.distance_intervals().set_index(["first", "second"])
    shape = fit.posterior["shape"]
    draws = ((shape.sel(group="birch") - shape.sel(group="deodar")) ** 2).mean(["time", "frequency"]).values
    expected = [draws.mean(), *np.quantile(draws, [0.025, 0.975])]
    assert len(table) == 6
    np.testing.assert_allclose(table.loc[("birch", "deodar")].iloc[:3], expected, rtol=1e-5)


def test_the_summary_agrees_with_arviz(fit):
    table = fit.summary()
    assert list(table) == ["group", "parameter", "estimate", "lower", "upper", "r_hat", "ess"]
    rows = table[table["group"] == "cedar"].set_index("parameter")
    assert list(rows.index) == [*SHARED, "m_zeta", "shape"]
    np.testing.assert_allclose(rows.loc["gamma", "estimate":"upper"].tolist(), [3, 2.804, 3.196], atol=0.05)
    assert rows.loc["shape", "estimate":"upper"].isna().all()
    draws = fit.to_arviz().posterior.sel(group="cedar")
    assert rows.loc["rho", "ess"] == pytest.approx(float(az.ess(draws["rho"].values)))
    cells = draws["shape"].values.astype(float).reshape(4, 150, -1).transpose(2, 0, 1)
    assert rows.loc["shape", "r_hat"] == pytest.approx(max(float(az.rhat(cell)) for cell in cells))


@pytest.mark.filterwarnings("error")
def test_a_converged_fit_is_quiet_even_with_a_fixed_parameter():
    fit = fake_fit(NAMES[:2])
    fit.posterior["lambda"][:] = 1.0
    fit.warn()
    assert fit.converged and "NOT" not in repr(fit)


@pytest.mark.parametrize("name", ["gamma", "m_zeta", "shape"])
def test_one_stray_chain_is_named(name):
    fit = fake_fit(NAMES[:2], stuck=[("birch", name)])
    with pytest.warns(
        bg.ConvergenceWarning, match=rf"in birch \({name}: worst R-hat 1\.\d+.*max_draws.*4000"
    ):
        fit.warn()
    assert not fit.converged and "NOT converged" in repr(fit) and "max_draws" in fit._repr_html_()


def test_undefined_draws_are_not_convergence():
    fit = fake_fit(NAMES[:1])
    fit.posterior["shape"][0, 0, 0, 0, 0] = np.nan
    with pytest.warns(bg.ConvergenceWarning, match="shape: R-hat or ESS undefined"):
        fit.warn()
    assert np.isnan(fit.describe().loc["alder", "r_hat"])


def test_aligned_calls_match_their_shape_and_are_blank_outside_themselves(fit):
    aligned, warps = fit.aligned(), true_warps(24, TIME)
    assert aligned.dims == ("call", "time", "frequency")
    np.testing.assert_array_equal(aligned.isnull().any("frequency"), warps[:, :1] > TIME)
    errors = aligned - true_shapes(4).repeat(6, axis=0)
    assert float(np.sqrt((errors**2).mean(["time", "frequency"])).max()) < 1.1  # the noise is 1 dB
    np.testing.assert_allclose(fit.warps["upper"] - 0.02, warps)


def test_a_missing_cell_spoils_only_its_neighbours():
    calls = fake_calls(NAMES[:1])
    calls.spectrograms[0][10, 4] = np.nan
    blank = fit_of(calls).aligned()[0].isnull()
    assert 1 <= blank.sum() == blank[:, 4].sum() <= 2


def test_misfits_are_judged_within_their_group():
    fit = fake_fit()
    fit.estimates["misfit"][:6] *= 10
    assert fit.misfits().index.tolist() == [23]
    assert fit.misfits().iloc[0][["file", "start", "group", "misfit"]].tolist() == [
        "array 23",
        0,
        "deodar",
        4,
    ]
    assert fit.misfits(all_calls=True)["fits_badly"].tolist() == [False] * 23 + [True]


def test_the_display_keeps_names_as_text():
    page = fake_fit(ODD_NAMES, each=3, draws=8, notes=["<i>doubt"])._repr_html_()
    assert "<b>" not in page and "&lt;b&gt;bold" in page and "&lt;i&gt;doubt" in page


@pytest.mark.parametrize("names", [ODD_NAMES, ("一羽",), ("a\0b", "caf\udce9", " x/y\n")])
def test_a_loaded_fit_is_whole(names, tmp_path):
    calls = fake_calls(names, each=3)
    calls.spectrograms[1][2, 3] = np.nan
    table = calls.table.assign(**{"channel": 2, "dB/s": np.nan, "call": [None] + ["x"] * (len(calls) - 1)})
    calls = dataclasses.replace(calls, table=table, notes=["Read «so».", "And so."])
    fit = dataclasses.replace(fit_of(calls, draws=8, notes=["A doubt."], warmup=None), version="0.0.1")
    fit.save(tmp_path / "new folder" / "é.nc")
    again = bg.load(tmp_path / "new folder" / "é.nc")
    xr.testing.assert_identical(again.posterior, fit.posterior)
    xr.testing.assert_identical(again.estimates, fit.estimates)
    pd.testing.assert_frame_equal(again.calls.table, calls.table)
    pd.testing.assert_frame_equal(again.summary(), fit.summary())
    for first, second in zip(again.calls.spectrograms, calls.spectrograms, strict=True):
        xr.testing.assert_identical(first, second)
    assert again.posterior["shape"].dtype == np.float32
    for name in ("settings", "notes", "input_hash", "version", "groups"):
        assert getattr(again, name) == getattr(fit, name)
    again.save(tmp_path / "new folder" / "é.nc")


def test_other_programs_open_the_file(fit, saved):
    with xr.open_dataset(saved) as root:
        header = root.attrs
    assert (header["model"], header["format_version"], header["seed"]) == ("shapes", 1, "0")
    assert (header["package_version"], header["input_hash"]) == (bg.__version__, fit.input_hash)
    assert json.loads(header["settings"]) == fit.settings
    with xr.open_datatree(saved) as tree:
        assert tree["calls"]["group"].values.tolist() == fit.calls.table["group"].tolist()
    np.testing.assert_array_equal(az.from_netcdf(saved).posterior["rho"], fit.posterior["rho"])


def test_the_hash_follows_the_sound_and_the_groups_but_not_the_paths(fit):
    def hashed(calls):
        return dataclasses.replace(fit, calls=calls).input_hash

    moved = dataclasses.replace(fit.calls, table=fit.calls.table.assign(file="elsewhere.wav"))
    assert hashed(moved) == fit.input_hash
    assert hashed(fit.calls.regroup({"alder": "birch"})) != fit.input_hash != hashed(fake_calls(seed=1))


@pytest.mark.parametrize("share", [0, 0.0001, 0.5, 0.999])
def test_a_file_that_is_cut_off_is_refused(saved, share):
    contents = saved.read_bytes()
    saved.write_bytes(contents[: int(share * len(contents))])
    with pytest.raises(bg.InputError, match="cut off"):
        bg.load(saved)


def test_a_damaged_draw_is_noticed(fit, saved):
    contents = bytearray(saved.read_bytes())
    contents[contents.index(fit.posterior["rho"].values[0, 0, :2].tobytes())] ^= 1
    saved.write_bytes(contents)
    with pytest.raises(bg.InputError, match="damaged"):
        bg.load(saved)


def test_foreign_absent_and_newer_files_are_refused(saved, tmp_path):
    xr.Dataset({"rain": ("day", [1.0])}).to_netcdf(tmp_path / "weather.nc", engine="h5netcdf")
    (tmp_path / "summary.csv").write_text("group,parameter\n")
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = bg.results.FORMAT + 1
    reasons = {
        "weather.nc": "not a fit",
        "summary.csv": "not a fit",
        "fit.nc": "newer",
        "none.nc": "Cannot read",
    }
    for name, reason in reasons.items():
        with pytest.raises(bg.InputError, match=reason):
            bg.load(tmp_path / name)


def test_a_full_disk_leaves_the_earlier_fit_whole(saved, monkeypatch):
    before, write = saved.read_bytes(), Path.write_bytes

    def fill(path, contents):
        write(path, contents[:1000])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    with pytest.raises(OSError, match="No space"):
        fake_fit(NAMES[:1]).save(saved)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]


def test_asking_whether_a_folder_is_writable_leaves_nothing(tmp_path):
    results.check_writable(tmp_path / "a" / "b")
    with pytest.raises(bg.InputError, match="Cannot write"):
        results.check_writable(tmp_path / ("x" * 300))
    assert not list(tmp_path.iterdir())
