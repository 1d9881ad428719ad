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
