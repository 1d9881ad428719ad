"""Small simulated surveys, as the tables that a user would bring."""

import numpy as np
import pandas as pd

import bioacgp as bg

ARRAY = np.array([(0, 0), (7, -3), (12, 2), (8, 8), (1, 9)], float)
MICS = pd.DataFrame({"mic": list("12345"), "x": ARRAY[:, 0], "y": ARRAY[:, 1]})
CHORUS = {"call_density": 30, "b0": 164, "b1": 2.5, "sigma_signal": 8, "sigma_time": 0.001, "threshold": 130}


def detections(duration=30, seed=0, mics=MICS, **scenario):
    """The columns mic, time and signal, and each detection's true call as `who`."""
    made = bg.ascr.simulate(mics, duration=duration, seed=seed, **CHORUS | scenario)
    return made.survey.detections[["mic", "time", "signal"]].assign(who=made.calls)


def read(heard, mics=MICS, **options):
    return bg.ascr.read_survey(heard, mics, **{"threshold": 130, "duration": 30} | options)


def assert_near(fit, parameter, truth, group=""):
    """The truth is within 3.3 standard errors, which fails by chance once in 1,000."""
    row = fit.summary().set_index(["group", "parameter"]).loc[group, parameter]
    scale = np.log if row["lower"] > 0 else float
    error = (scale(row["upper"]) - scale(row["lower"])) / 3.92
    assert fit.converged and abs(scale(row["estimate"]) - scale(truth)) < 3.3 * error, row


TIMES, BEARINGS = {"sigma_time": 0.001}, {"kappa": 70}
LEVELS = {"b0": 164, "b1": 2.5, "sigma_signal": 6, "threshold": 130, "call_density": 30, "duration": 40}
CURVE = {"sigma": 8, "call_density": 30, "duration": 40}
MASTS = MICS.assign(z=[0.5, 4, 1, 6, 2])
POSTS = pd.DataFrame(
    [(a, post, 1e4 * a + x, y) for a in range(25) for post, x, y in zip("ABC", (0, 800, 400), (0, 0, 700))],
    columns=["array", "post", "x", "y"],
)
GROUPS = {"sigma": 900, "call_density": 0.005, "duration": 1, "every_survey": True}
# Each mix of evidence: its microphones, its scenario, and whether the fit is given the identities.
MIXES = {
    "who heard what": (MICS, CURVE, True),
    "who heard what, hazard-rate": (MICS, CURVE | {"shape": 6}, True),
    "who heard what, g0": (MICS, CURVE | {"g0": 0.7, "duration": 80}, True),
    "levels": (MICS, LEVELS, True),
    "bearings, 25 arrays": (POSTS, GROUPS | BEARINGS, True),
    "levels and bearings": (MICS, LEVELS | BEARINGS, True),
    "unmatched bearings, 25 arrays": (POSTS, GROUPS | BEARINGS, False),
    "unmatched times": (MICS, CURVE | TIMES, False),
    "unmatched times and bearings": (MICS, CURVE | TIMES | BEARINGS, False),
    "unmatched times, levels and bearings": (MICS, LEVELS | TIMES | BEARINGS, False),
    "unmatched, source levels": (MICS, LEVELS | TIMES | {"sigma_signal": 3, "sigma_source": 5}, False),
    "unmatched, heights": (MASTS, LEVELS | TIMES, False),
    "unmatched, a feature": (MICS, LEVELS | TIMES | {"sigma_feature": 20, "feature_spread": 150}, False),
    "unmatched, dead time": (MICS, LEVELS | TIMES | {"dead_time": 0.05}, False),
}

# Calls that fade far into the noise of `render`, and overlap.
FADING = {"call_density": 40, "b0": -22, "b1": 2.0, "sigma_signal": 3, "sigma_source": 3, "threshold": -85}
FADING |= {"sigma_time": 2e-4}


def recordings(folder, duration=20, seed=0, **scenario):
    """A rendered chorus: its simulation, and the paths of its recordings and microphones."""
    made = bg.ascr.simulate(MICS, duration=duration, seed=seed, **FADING | scenario)
    return made, bg.ascr.render(made, folder, seed=seed), folder / "mics.csv"


def rendered_frogs(data, folder, seed=0):
    """The frogs' detections as sound. All calls are alike, so that the sound gives no matching away."""
    tables = (data / "frogs" / name for name in ("detections.csv", "mics.csv"))
    survey = bg.ascr.read_survey(*tables, threshold=130, duration=25)
    options = {"full_scale": 190, "noise": -75, "call_length": 0.02, "seed": seed}
    return bg.ascr.render(survey, folder, **options), folder / "mics.csv"
