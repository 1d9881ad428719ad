"""The moss frog survey, against published values."""

import numpy as np
import pandas as pd
import pytest

import bioacgp as bg

pytestmark = [pytest.mark.xdist_group("density"), pytest.mark.filterwarnings("ignore::bioacgp.InputWarning")]
NAMES = ["call_density", "b0", "b1", "sigma_signal", "sigma_time"]


@pytest.fixture(scope="module")
def read(data):
    def survey(name="detections", **options):
        folder = data / "frogs"
        return bg.ascr.read_survey(
            folder / f"{name}.csv", folder / "mics.csv", threshold=130, duration=25, **options
        )

    return survey


@pytest.fixture(scope="module")
def exact(read):
    return bg.ascr.fit(read())


@pytest.mark.parametrize(("column", "published"), [("call_2015", 99.15), ("call_2017", 60.99)])
def test_the_experts_matchings_give_the_published_densities(read, data, column, published):
    fit = bg.ascr.fit(read("matched", call_id=column, mask=data / "frogs" / "mask.csv"))
    assert fit.converged and fit.parameters["call_density"] == pytest.approx(published, abs=0.01)


def test_the_unmatched_survey(exact):
    # From a separate computation, on 9,000 points that were graded outwards from the array.
    np.testing.assert_allclose(
        [exact.parameters[name] for name in NAMES], [65.9, 163.9, 2.51, 7.83, 6.3e-4], 0.01
    )
    densities = exact.integration()["call_density"]
    assert exact.converged and len(densities) > 1 and np.ptp(densities) < 0.005 * densities.mean()


def test_mcem_agrees_with_the_exact_sum(read, exact):
    fit = bg.ascr.fit(read(), method="mcem")
    gap = abs(np.log(fit.parameters["call_density"] / exact.parameters["call_density"]))
    assert fit.converged and gap < 4 * fit.settings["monte_carlo_error"] < 0.02


def test_leaving_out_single_detections_gives_the_papers_density(read):
    assert bg.ascr.fit(read(), min_mics=2).parameters["call_density"] == pytest.approx(52.35, rel=0.02)


def test_the_pamguard_export_is_the_same_survey(read):
    with pytest.warns(bg.InputWarning, match=r"span 26\.\d+ s"):
        plain, export = (
            read(name).detections[["mic", "time", "signal"]] for name in ("detections", "pamguard")
        )
    pd.testing.assert_frame_equal(plain, export)
    assert len(plain) == 500
