"""The calibration of z maps, colours and dialect areas, against simulated truth."""

import numpy as np
import pytest

import bioacgp as bg

pytestmark = pytest.mark.filterwarnings("ignore::bioacgp.InputWarning")
FIXED = {"bandwidth": ("fixed", 50), "covariance_bandwidth": ("fixed", 50), "cells": 50, "permutations": 19}


def test_a_covariance_with_no_pattern_has_normal_scores():
    found = []
    for seed in range(60):
        z = bg.dcov.fit(bg.dcov.simulate(shift=0, seed=seed), nulls=30, seed=seed, **FIXED).atlas.to_series()
        z = z[z != 0].dropna()
        found.append([z.mean(), np.mean(z > 2)])
    errors = np.std(found, axis=0, ddof=1) / np.sqrt(len(found))
    assert np.all(abs(np.mean(found, axis=0) - [0, 0.023]) < 3 * errors)


def test_a_boundary_gives_two_areas_and_two_colours_and_noise_gives_one():
    fit = bg.dcov.fit(bg.dcov.simulate(sites=60, boundary=53, shift=2), nulls=0, cells=300, permutations=99)
    found = fit.areas()
    places = found[["area", "certainty", "border"]].to_dataframe().dropna().reset_index()
    away = places["latitude"] - 53
    north, south = (places[side * away > 0.6] for side in (1, -1))
    assert {*places["area"]} == {1, 2} and {(*{*north["area"]}, *{*south["area"]})} <= {(1, 2), (2, 1)}
    assert min(north["certainty"].mean(), south["certainty"].mean()) > 0.95
    assert np.average(abs(away), weights=places["border"]) < 0.3
    rgb = fit.colour_map()
    sides = [rgb.where(side * (rgb["latitude"] - 53) > 0.6) for side in (1, -1)]
    means, spreads = (np.array([step(own, axis=(1, 2)) for own in sides]) for step in (np.nanmean, np.nanstd))
    assert np.linalg.norm(means[0] - means[1]) > 3 * np.linalg.norm(spreads, axis=1).max()
    assert "The 2 areas" in bg.report.dialects.report(fit)

    flat = bg.dcov.fit(bg.dcov.simulate(shift=0), nulls=0, cells=100, permutations=99)
    assert flat.areas()["area"].max() == 1 and flat.areas(2)["certainty"].mean() < places["certainty"].mean()
    with pytest.raises(bg.InputError, match="from 1 to 8"):
        flat.areas(9)
