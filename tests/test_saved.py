"""The one format, for every model."""

import json
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import bioacgp as bg
from bioacgp import loading, results

FILES = sorted(Path(__file__).with_name("saved").glob("*.nc"))
EACH = pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)


def test_every_model_and_every_format_has_a_sample():
    headers = [xr.load_dataset(path).attrs for path in FILES]
    assert {header["model"] for header in headers} == set(loading._MODELS)
    assert {header["format_version"] for header in headers} == set(range(1, results.FORMAT + 1))


@EACH
def test_a_sample_is_saved_again_with_nothing_lost_and_xarray_opens_it(path, tmp_path):
    fit = bg.load(path)
    fit.save(tmp_path / "fit.nc")
    with xr.open_datatree(path) as old, xr.open_datatree(tmp_path / "fit.nc") as new:
        for name in ("model", "format_version", "seed", "input_hash", "package_version"):
            assert old.attrs[name] == new.attrs[name] != ""
        assert json.loads(old.attrs["settings"]) == json.loads(new.attrs["settings"])
        for name, part in old.children.items():
            moved = "steps" if "step" in part.dims and name == "sample_stats" else name
            xr.testing.assert_identical(part.to_dataset(), new[moved].to_dataset())


@EACH
def test_a_cut_off_or_newer_file_is_named(path, tmp_path):
    whole, copy = path.read_bytes(), tmp_path / "fit.nc"
    for length in np.random.default_rng(0).integers(len(whole), size=5):
        copy.write_bytes(whole[:length])
        with pytest.raises(bg.InputError, match="cut off"):
            bg.load(copy)
    copy.write_bytes(whole)
    with h5py.File(copy, "r+") as file:
        file.attrs["format_version"] = results.FORMAT + 1
    with pytest.raises(bg.InputError, match="newer bioacgp.*upgrade"):
        bg.load(copy)


def test_arviz_finds_each_draws_own_statistics_even_after_thinning(tmp_path):
    fit = bg.load(Path(__file__).with_name("saved") / "esag-1.nc")
    kept = np.arange(fit.sample_stats.sizes["step"]) % 2 == 1
    posterior = fit.posterior.isel(draw=kept)
    thinned = type(fit)(
        fit.table, fit.design, posterior, fit.sample_stats.assign(kept=("step", kept)), fit.settings
    )
    thinned.save(tmp_path / "fit.nc")
    for draws in (az.from_netcdf(tmp_path / "fit.nc"), bg.load(tmp_path / "fit.nc").to_arviz()):
        np.testing.assert_array_equal(draws.sample_stats["energy"], fit.sample_stats["energy"][:, 1::2])
        assert draws.sample_stats["energy"].dims == draws.posterior["B"].dims[:2]


TEXT = st.text(st.characters(), max_size=6)
COLUMNS = arrays(st.sampled_from(["f8", "f4", "i8", "?"]), 3) | st.lists(
    TEXT | st.none(), min_size=3, max_size=3
)


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(
    columns=st.dictionaries(TEXT, COLUMNS, min_size=1, max_size=3),
    options=st.dictionaries(TEXT, TEXT | st.integers()),
)
def test_any_table_and_settings_come_back(columns, options, tmp_path_factory):
    path, table = tmp_path_factory.getbasetemp() / "any.nc", pd.DataFrame(columns)
    results.write_fit(
        path, results.Saved("any", {"table": results.pack_table(table, "row")}, options, "hash")
    )
    back = results.read_fit(path)
    pd.testing.assert_frame_equal(results.unpack_table(back.parts["table"]), table, check_exact=True)
    assert back.settings == options
