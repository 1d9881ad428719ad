"""Density from any mix of evidence: against simulated truth, a dense fit of the gibbons, and bad input."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import i0e
from scipy.stats import chi2
from surveys import BEARINGS, CURVE, GROUPS, LEVELS, MASTS, MICS, MIXES, POSTS, TIMES, assert_near

import bioacgp as bg
from bioacgp.ascr.data import as_calls
from bioacgp.ascr.likelihood import make_problem, q_function
from bioacgp.ascr.model import Sound

pytestmark = pytest.mark.filterwarnings("ignore::bioacgp.errors.InputWarning")


def options_for(scenario):
    found = {"g0": "estimate"} if "g0" in scenario else {}
    found |= {"vary_source": True} if "sigma_source" in scenario else {}
    return found | ({"detection": "hazard-rate"} if "shape" in scenario else {})


@pytest.mark.parametrize("name", MIXES)
def test_each_mix_recovers_its_truth_and_is_saved_and_reported(name, tmp_path):
    mics, scenario, matched = MIXES[name]
    made = bg.ascr.simulate(mics, **scenario)
    fit = bg.ascr.fit(made.matched if matched else made.survey, **options_for(scenario))
    truth = scenario | {"call_height": MASTS["z"].mean()}
    for parameter in set(fit.summary()["parameter"]) - {"effective_area"}:
        assert_near(fit, parameter, truth[parameter])
    fit.save(tmp_path / "fit.nc")
    again = bg.load(tmp_path / "fit.nc")
    assert again.input_hash == fit.input_hash and again.parameters == fit.parameters
    assert not fit.checks()["stands_out"].any() and "nan" not in bg.report.methods(again).split()
    assert np.isfinite(again.surface(points=11)["heard"]).all() and len(again.matches())
    repeat = bg.ascr.simulate(mics, duration=scenario["duration"], **again.parameters).survey
    assert list(repeat.detections) == list(made.survey.detections)


@pytest.mark.parametrize("min_mics", [1, 2])
@pytest.mark.parametrize(
    "scenario, model",
    [
        (
            LEVELS | {"sigma_source": 4, "dead_time": 0.05, "loss": "spherical", "b1": 1.2},
            {"loss": 2, "vary_source": True},
        ),
        (CURVE | {"shape": 5}, {"loss": 4}),
    ],
)
def test_with_everything_at_once_the_gradient_is_that_of_the_likelihood(scenario, model, min_mics):
    everything = TIMES | BEARINGS | {"g0": 0.8, "sigma_feature": 30, "feature_spread": 100, "duration": 15}
    made = bg.ascr.simulate(MASTS, **scenario | everything)
    problem = make_problem(made.survey.data(), made.survey.threshold, g0=None, min_mics=min_mics, **model)
    starts = {"sigma_time": -3.5, "kappa": 4, "shape": 1.6, "b0": 1.5, "call_height": 0.05}
    theta, calls = (
        np.r_[[starts.get(name, 0.3) for name in problem.names], -6],
        as_calls(made.calls, problem.data),
    )
    objective = q_function(problem, calls, np.ones(len(calls)), theta)
    numerical = [
        (objective(theta + h).value - objective(theta - h).value) / 2e-6 for h in 1e-6 * np.eye(len(theta))
    ]
    np.testing.assert_allclose(objective(theta).gradient, numerical, rtol=1e-4, atol=1e-3)


def test_where_calls_hide_each_other_the_score_has_the_mean_zero_only_with_the_dead_time():
    made = bg.ascr.simulate(MICS, **LEVELS | TIMES | {"dead_time": 0.12, "duration": 600})
    statistics = []
    for survey in (made.survey, replace(made.survey, dead_time=0.0)):
        problem = make_problem(survey.data(), 130)
        truth = problem.theta(Sound(164.0, 2.5, 6.0, 0.001, 130.0, 0), np.array([30e-4]))
        calls = as_calls(made.calls, problem.data)
        _, score, information, _ = q_function(problem, calls, np.ones(len(calls)), truth)(truth)
        statistics.append(score @ np.linalg.solve(information, score))
    assert statistics[0] < chi2.isf(0.001, 5) < statistics[1]


def test_a_feature_makes_the_matching_surer():
    scenario = LEVELS | {"sigma_time": 0.004, "call_density": 200, "duration": 5}
    made = bg.ascr.simulate(MICS, sigma_feature=5, feature_spread=150, **scenario)
    right = []
    for survey in (
        made.survey,
        replace(made.survey, detections=made.survey.detections.drop(columns="feature")),
    ):
        labels = bg.ascr.fit(survey).assignments()["call"].to_numpy()
        right.append(
            np.all((labels[:, None] == labels) == (made.calls[:, None] == made.calls), axis=1).mean()
        )
    assert 1 - right[0] < (1 - right[1]) / 2


def test_mcem_agrees_with_the_exact_sum_with_bearings_and_heights():
    survey = bg.ascr.simulate(MASTS, call_height=0, **CURVE | TIMES | BEARINGS | {"duration": 20}).survey
    exact, sampled = (bg.ascr.fit(survey, method=method) for method in ("exact", "mcem"))
    gap = np.log(sampled.parameters["call_density"] / exact.parameters["call_density"])
    assert sampled.converged and abs(gap) < 0.005 + 4 * sampled.settings["monte_carlo_error"]


def dense_gibbons(heard, posts):
    """Density a square kilometre, sigma and kappa, on grids that are finest about the posts."""
    axis, arrays = 600 * np.sinh(np.linspace(-3, 3, 161)), []
    grid, areas = (
        np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2),
        np.outer(*2 * [np.gradient(axis)]).ravel(),
    )
    for name, own in posts.groupby("array"):
        away = grid[:, None] + 3 - (own[["x", "y"]] - own[["x", "y"]].mean()).to_numpy()
        angles = heard[heard["array"] == name].pivot(index="group", columns="post", values="bearing")
        angles = np.radians(angles.reindex(columns=own["post"]).to_numpy(float))
        cosines = np.nansum(np.cos(angles[:, None] - np.arctan2(away[..., 0], away[..., 1])) - 1, axis=-1)
        arrays.append((np.sum(away**2, axis=-1).T, 1.0 * ~np.isnan(angles), cosines))

    def fitted(logs):
        (sigma, kappa), total, area = np.exp(logs), 0, 0
        for squares, by, cosines in arrays:
            hit = -squares / (2 * sigma**2)
            area += areas @ -np.expm1((miss := np.log(-np.expm1(hit))).sum(axis=0))
            total += np.log(np.exp(by @ hit + (1 - by) @ miss + kappa * cosines) @ areas).sum()
        return -(total - len(heard) * np.log(i0e(kappa)) - 77 * np.log(area)), 77e6 / area

    logs = minimize(lambda logs: fitted(logs)[0], np.log([1200, 70]), tol=1e-3).x
    return fitted(logs)[1], *np.exp(logs)


def test_the_gibbons_agree_with_a_dense_fit(data):
    paths = [data / "gibbon-bearings" / name for name in ("detections.csv", "posts.csv")]
    fit = bg.ascr.fit(bg.ascr.read_survey(*paths, duration=1, call_id="group"))
    found = 100 * fit.parameters["call_density"], fit.parameters["sigma"], fit.parameters["kappa"]
    np.testing.assert_allclose(found, dense_gibbons(*map(pd.read_csv, paths)), rtol=0.005)
    np.testing.assert_allclose(found[:2], [0.322, 1241], rtol=0.01)  # another fit's, on a 100 m grid
    assert (
        fit.converged
        and len(fit.survey.effort) == 13
        and "square kilometre, that is 0.32" in bg.report.answer(fit)
    )


@pytest.fixture(scope="module")
def listened():
    made = bg.ascr.simulate(POSTS[:30], **GROUPS | BEARINGS)
    table = made.survey.detections.rename(columns={"survey": "array", "mic": "post"})
    return table[["array", "post", "bearing"]].assign(group=made.calls)


def test_arrays_that_heard_nothing_count_as_effort(listened):
    ten = bg.ascr.fit(bg.ascr.read_survey(listened, POSTS[:30], duration=1, call_id="group"))
    with pytest.warns(bg.InputWarning, match="no detections, and counts as effort"):
        twenty = bg.ascr.fit(bg.ascr.read_survey(listened, POSTS[:60], duration=1, call_id="group"))
    unused = POSTS[:60].assign(usage=np.repeat([1, 0], 30))
    same = bg.ascr.fit(bg.ascr.read_survey(listened, unused, duration=1, call_id="group"))
    densities = [fit.parameters["call_density"] for fit in (ten, twenty, same)]
    np.testing.assert_allclose(np.divide(densities, densities[0]), [1, 0.5, 1], rtol=0.003)


def test_missing_and_ignored_bearings_and_a_bootstrap(listened):
    def fitted(table, bootstrap=0, **options):
        survey = bg.ascr.read_survey(table, POSTS[:30], duration=1, call_id="group", **options)
        return bg.ascr.fit(survey, bootstrap=bootstrap, progress=False)

    some = fitted(listened.assign(bearing=listened["bearing"].mask(listened["post"] == "C")), 40)
    assert some.converged and some.survey.detections["bearing"].isna().any() and len(some.draws) >= 38
    assert_near(some, "kappa", 70)
    assert (
        fitted(listened, ignore="bearing").parameters == fitted(listened.drop(columns="bearing")).parameters
    )


@pytest.mark.parametrize(
    "change, options, why",
    [
        (lambda t: t.drop(columns="bearing"), {}, "nothing tells which detections"),
        (
            lambda t: t.drop(columns="bearing").assign(signal=t["bearing"]),
            {"threshold": 0},
            "nothing tells which",
        ),
        (lambda t: t[t["post"] != "C"], {}, "three or more posts"),
        (lambda t: t.assign(bearing=np.radians(t["bearing"])), {}, "look like radians"),
        (lambda t: t.assign(bearing=t["bearing"] + 100), {}, "over 360"),
        (
            lambda t: t.assign(day=np.arange(len(t)) % 2),
            {"call_id": "group"},
            "day 0 and day 1|day 1 and day 0",
        ),
        (lambda t: t.assign(signal=t["bearing"]), {}, "give the `threshold`"),
        (lambda t: t, {"threshold": 3}, "no column gives the signal"),
        (lambda t: t, {"duration": None}, "--duration"),
        (lambda t: t, {"ignore": "bearings"}, "`ignore` takes"),
        (lambda t: t, {"dead_time": 1}, "needs both times and"),
        (lambda t: t, {"feature": "pitch"}, "no column 'pitch'"),
        (
            lambda t: t,
            {"off": pd.DataFrame({"mic": ["A"], "start": 0, "end": 0.5})},
            "only for a whole survey",
        ),
        (
            lambda t: t.assign(time=60 * np.arange(len(t))),
            {"call_id": "group", "duration": 9000},
            "--ignore time",
        ),
    ],
)
def test_evidence_that_cannot_answer_is_refused(listened, change, options, why):
    with pytest.raises(bg.InputError, match=why):
        bg.ascr.read_survey(change(listened), POSTS[:30], **{"duration": 1} | options)


def test_a_table_of_times_and_levels_is_not_refused_for_its_bearings():
    heard = bg.ascr.simulate(MICS, **LEVELS | TIMES).survey.detections.assign(bearing="NE")
    with pytest.warns(bg.InputWarning, match="bearings cannot be read"):
        assert "bearing" not in bg.ascr.read_survey(heard, MICS, threshold=130, duration=40).detections


def test_options_that_do_not_suit_the_evidence_are_refused(listened):
    aimed, levelled = (
        bg.ascr.read_survey(listened, POSTS[:30], duration=1),
        bg.ascr.simulate(MICS, **LEVELS | TIMES).survey,
    )
    for survey, options, why in [
        (aimed, {"loss": "linear"}, "need signal strengths"),
        (aimed, {"method": "simple"}, "matches by times"),
        (aimed, {"draw_places": True}, "only for the paper's model"),
        (levelled, {"detection": "hazard-rate"}, "--ignore signal"),
        (levelled, {"g0": 1.5}, "`g0` must be"),
    ]:
        with pytest.raises(bg.InputError, match=why):
            bg.ascr.fit(survey, **options)
    with pytest.raises(bg.InputError, match="Give all of b0"):
        bg.ascr.simulate(MICS, duration=1, call_density=1, b0=100)
