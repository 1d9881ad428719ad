"""The first look."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import bioacgp as bg
from bioacgp.cli import main


def test_the_command_recovers_the_demos_tree_and_marks_everything_as_approximate(tmp_path):
    result = CliRunner().invoke(main, ["demo", "--quick", "--out", str(tmp_path)], catch_exceptions=False)
    assert "The true tree was recovered" in result.stdout and "is approximate" in result.stderr
    fit = bg.load(tmp_path / "fit.nc")
    assert fit.approximate and not fit.converged and "approximate" in repr(fit)
    assert pd.read_csv(tmp_path / "summary.csv")[["r_hat", "ess"]].isna().all(axis=None)
    page = (tmp_path / "report.html").read_text()
    assert "an approximate first look" in page and "Markov" not in page and "R-hat" not in page
    refused = CliRunner().invoke(
        main, ["demo", "--quick", "--cross-validate", "calls", "--out", str(tmp_path)]
    )
    assert refused.exit_code == 2 and "fits no model" in refused.stderr


def test_missing_cells_do_not_flatten_the_typical_call():
    call = 20 * np.sin(np.linspace(0, 3, 15))[:, None] * np.array([1, -1, 1, 0.5])
    holed = call.copy()
    holed[6:9, 0] = np.nan
    with pytest.warns(bg.ConvergenceWarning, match="first look"):
        fit = bg.shapes.fit(bg.Calls.from_arrays([call, holed] * 3, frequencies=[1, 2, 3, 4]), quick=True)
    np.testing.assert_allclose(fit.shape["mean"][0], call - call.mean(), atol=0.5)


@pytest.mark.parametrize("change", ["holes", "copies", "short", "flat"])
def test_awkward_calls_give_numbers_in_their_own_rows(change):
    rng = np.random.default_rng(0)
    arrays = [rng.normal(size=(n, 4)) + 9 * np.sin(np.linspace(0, 5, n))[:, None] for n in (9, 12, 8, 10) * 3]
    arrays[7] = 20 * rng.normal(size=(10, 4))
    if change == "holes":
        arrays[0][2:5, 1] = np.nan
    if change == "copies":
        arrays[::2] = [arrays[0]] * 6
    if change == "short":
        arrays[::2] = [array[:4] for array in arrays[::2]]
    if change == "flat":
        arrays[2] = 0 * arrays[2]
    with pytest.warns(bg.ConvergenceWarning, match="first look"):
        fit = bg.shapes.fit(
            bg.Calls.from_arrays(arrays, ["z", "a"] * 6, frequencies=[1, 2, 3, 4]), quick=True
        )
    assert np.isfinite(fit.posterior["shape"]).all() and np.isfinite(fit.estimates["misfit"]).all()
    assert fit.estimates["misfit"].values.argmax() == 7
