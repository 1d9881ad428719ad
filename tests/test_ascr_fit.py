"""Density from simulated surveys, through the public interface."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from surveys import ARRAY, CHORUS, MICS, assert_near, detections, read

import bioacgp as bg
from bioacgp.ascr import exact
from bioacgp.geo import project

pytestmark = [pytest.mark.xdist_group("density"), pytest.mark.filterwarnings("ignore::bioacgp.InputWarning")]
SAVED = Path(__file__).with_name("saved")
TABLES = ("summary", "matches", "likeliest_calls", "assignments", "checks", "losses", "replicates")


@pytest.fixture(scope="module")
def heard():
    return detections()


@pytest.fixture(scope="module")
def fit(heard):
    return bg.ascr.fit(read(heard))


def density(fit):
    return fit.parameters["call_density"]


def width(fit, parameter="call_density"):
    row = fit.summary().set_index("parameter").loc[parameter]
    return np.log(row["upper"] / row["lower"])


def grid(half=45.0, step=1.5):
    x, y = np.meshgrid(*2 * [np.arange(-half, half, step)])
    return pd.DataFrame({"x": x.ravel() + 6, "y": y.ravel() + 3})


def test_the_truth_is_recovered(fit):
    for name in ("call_density", "b0", "b1", "sigma_signal", "sigma_time"):
        assert_near(fit, name, CHORUS[name])
    assert fit.settings["method"] == "exact" and not fit.checks()["stands_out"].any()


def test_calls_are_right_as_often_as_their_probabilities_say(heard, fit):
    true = {" ".join(map(str, rows)) for rows in heard.groupby("who").indices.values()}
    matches = fit.matches()
    right, chances = matches["detections"].isin(true), matches["probability"]
    assert abs(right.sum() - chances.sum()) < 4 * np.sqrt(2 * np.sum(chances * (1 - chances)))
    assert chances[right].mean() > 0.8
    assert not fit.assignments().duplicated(["call", "mic"]).any()


def test_order_and_the_origins_of_time_place_and_signal_do_not_matter(heard, fit):
    moved = heard.assign(time=heard["time"] + 5e4, signal=(heard["signal"] - 200) / 4)
    mics = MICS.assign(x=5e5 - MICS["y"], y=6e6 + MICS["x"])[::-1]
    other = bg.ascr.fit(read(moved.sample(frac=1, random_state=0), mics, threshold=-17.5))
    assert density(other) == pytest.approx(density(fit), rel=0.003)


def test_an_array_kilometres_wide_under_water_scales_exactly(heard, fit):
    slower = 400 * 330 / 1500
    wide = read(
        heard.assign(time=slower * heard["time"]),
        MICS.assign(x=400 * MICS["x"], y=400 * MICS["y"]),
        duration=30 * slower,
        sound_speed=1500,
    )
    assert density(bg.ascr.fit(wide)) * 400**2 * slower == pytest.approx(density(fit), rel=0.003)


def test_degrees_give_the_same_density_and_places_in_degrees(heard, fit):
    lon, lat = project(ARRAY, (18.4, -34.1), inverse=True).T
    other = bg.ascr.fit(read(heard, MICS[["mic"]].assign(longitude=lon, latitude=lat)))
    assert density(other) == pytest.approx(density(fit), rel=0.003)
    assert other.likeliest_calls()["latitude"].median() == pytest.approx(-34.1, abs=2e-4)


def test_a_silent_microphone_counts_unless_it_is_off(heard):
    rest = heard[heard["mic"] != "3"]
    absent, silent, off = (
        bg.ascr.fit(read(rest, mics, call_id="who"))
        for mics in (MICS[MICS["mic"] != "3"], MICS, MICS.assign(off=["", "", "yes", "", ""]))
    )
    assert density(off) == pytest.approx(density(absent), rel=1e-3)
    assert silent.checks().set_index("statistic")["stands_out"]["share on microphone 3"]
    assert not off.checks()["stands_out"].any()


def test_a_time_with_every_microphone_off_is_no_effort(heard, fit):
    off = MICS[["mic"]].assign(start=31, end=60)
    longer = bg.ascr.fit(read(heard, duration=60, off=off))
    assert density(longer) == pytest.approx(density(fit) * 30 / 31, rel=0.003)


def test_microphones_that_were_off_for_a_while():
    heard = detections(120)
    heard = heard[~(heard["mic"].isin(["1", "2"]) & (heard["time"] >= 20))]
    off = pd.DataFrame({"mic": ["1", "2"], "start": 20, "end": 125})
    fit = bg.ascr.fit(read(heard, duration=120, off=off))
    assert_near(fit, "call_density", 30)
    assert not fit.checks()["stands_out"].any()


def test_surveys_share_a_density_or_have_their_own(heard):
    few = MICS[:4].assign(x=1.5 * MICS["x"][:4])
    both = pd.concat(
        [heard.assign(survey="wet"), detections(90, 1, few, call_density=8).assign(survey="dry")]
    )
    mics = pd.concat([MICS.assign(survey="wet"), few.assign(survey="dry")])
    survey = read(both, mics, duration={"wet": 30, "dry": 90})
    apart = bg.ascr.fit(survey, separate=True)
    assert_near(apart, "call_density", 30, "wet")
    assert_near(apart, "call_density", 8, "dry")
    assert apart.summary()["estimate"][1] < density(bg.ascr.fit(survey)) < apart.summary()["estimate"][0]


def test_density_follows_a_covariate():
    west, east = (shapely.box(*corners) for corners in ((-60, -60, 6, 60), (6, -60, 60, 60)))
    parts = [detections(90, 1, mask=west, call_density=8), detections(90, 2, mask=east, call_density=32)]
    mask = grid().assign(
        x=lambda table: table["x"] + 0.75, ground=lambda t: np.where(t["x"] > 6, "wet", "dry")
    )
    fit = bg.ascr.fit(read(pd.concat(parts), duration=90, mask=mask, covariates=["ground"]))
    assert_near(fit, "density:ground=wet", np.log(4))
    surface = fit.surface()["call_density"]
    ratio = surface.interp(x=12, y=3) / surface.interp(x=0, y=3)
    assert np.log(float(ratio)) == pytest.approx(fit.summary()["estimate"].iloc[-1])


def test_a_narrow_mask_is_noticed_and_a_wide_one_changes_nothing(heard, fit):
    wide = bg.ascr.fit(read(heard, mask=shapely.Point(6, 3).buffer(50)))
    assert density(wide) == pytest.approx(density(fit), rel=0.005) and "leaves out" not in str(wide.notes)
    with pytest.warns(bg.InputWarning, match="The mask leaves out .* widen its buffer"):
        bg.ascr.fit(read(heard, mask=grid(12, 0.5)))


@pytest.mark.parametrize(
    ("loss", "b0", "b1"), [("linear", 164, 2.5), ("logarithmic", 185, 55), ("spherical", 175, 1)]
)
def test_each_loss_is_recovered(loss, b0, b1):
    survey = read(detections(100, loss=loss, b0=b0, b1=b1, sigma_signal=3), duration=100, call_id="who")
    fit = bg.ascr.fit(survey, loss="best")
    assert fit.settings["loss"] == loss and len(fit.losses()) == 3
    assert_near(fit, "b1", b1)
    assert_near(fit, "call_density", 30)


def test_a_chorus_too_dense_for_the_exact_sum_goes_over_to_mcem(heard, fit, monkeypatch):
    monkeypatch.setattr(exact, "_links", lambda *arguments: -1)
    with pytest.warns(bg.InputWarning, match="too dense for the exact sum"):
        other = bg.ascr.fit(read(heard))
    assert other.converged and other.settings["method"] == "mcem"
    assert abs(np.log(density(other) / density(fit))) < 4 * other.settings["monte_carlo_error"] + 1e-3
    assert width(other) == pytest.approx(width(fit), rel=0.05)


def test_the_rule_of_thumb_is_near_in_a_sparse_chorus():
    survey = read(detections(300, call_density=2), duration=300)
    simple, summed = (bg.ascr.fit(survey, method=method) for method in ("simple", "exact"))
    assert simple.settings["method"] == "simple"
    assert abs(np.log(density(simple) / density(summed))) < width(summed) / 4


def test_the_bootstrap_agrees_with_the_information_and_ignores_the_cores(monkeypatch):
    rates = [10, 14, 18, 22]
    survey = read(detections(call_rates=rates), call_rates=rates, call_id="who")
    normal, resampled = (bg.ascr.fit(survey, bootstrap=count) for count in (0, 100))
    draws = resampled.replicates().query("parameter == 'call_density'")["estimate"]
    assert np.log(draws).std() == pytest.approx(width(normal) / 3.92, rel=3.5 / np.sqrt(200))
    assert resampled.summary()["upper"][0] == pytest.approx(draws.quantile(0.975))
    assert normal.summary()["estimate"][1] == pytest.approx(density(normal) * 60 / 16)
    assert width(normal, "animal_density") > width(normal) and width(resampled, "animal_density") > width(
        resampled
    )
    monkeypatch.setenv("BIOACGP_THREADS", "1")
    np.testing.assert_allclose(bg.ascr.fit(survey, bootstrap=3).draws[:, 0], resampled.draws[:3, 0])


def test_clocks_that_disagree_are_not_passed_in_silence(heard):
    late = heard.assign(time=heard["time"] + 0.2 * (heard["mic"] == "3"))
    with pytest.warns(bg.InputWarning, match="paired detections on microphone 3.*Check the clock"):
        bg.ascr.fit(read(late))


def test_bad_options_are_named_together(heard):
    with pytest.raises(bg.InputError, match=r"(?s)`method`.*`bootstrap`.*needs a mask"):
        bg.ascr.fit(read(heard), method="em", bootstrap=-1, integration="mask")


def test_a_fit_comes_back_whole(heard, tmp_path):
    mics = MICS.assign(mic=["=1+1", "<b>", "Ré", "007", "NA"])
    named = heard.assign(mic=heard["mic"].map(dict(zip(MICS["mic"], mics["mic"]))))
    mask = grid().assign(height=lambda table: table["y"] / 10)
    survey = read(named, mics, mask=mask, covariates="height", call_rates=[12, 15], call_id="who")
    fit = bg.ascr.fit(survey, bootstrap=2)
    fit.save(tmp_path / "fit.nc")
    again = bg.load(tmp_path / "fit.nc")
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(again, name)(), getattr(fit, name)())
    assert again.surface().identical(fit.surface()) and again.input_hash == fit.input_hash
    assert (again.settings, again.notes) == (fit.settings, fit.notes) and "<b>" not in again._repr_html_()


def test_a_fit_saved_in_format_1_opens():
    fit = bg.load(SAVED / "ascr-1.nc")
    expected = pd.read_csv(SAVED / "ascr-1-summary.csv")
    np.testing.assert_allclose(fit.summary().iloc[:, 2:5], expected.iloc[:, 2:5])
    assert len(fit.assignments()) == len(fit.survey.detections) and len(fit.replicates())
    assert fit.survey.mask and fit.survey.origin and fit.plot().collections
