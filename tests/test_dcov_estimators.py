"""Each estimator against its formula, written out with loops, and the properties that it must have."""

import numpy as np
import pytest
import shapely
from corpora import QUICK, curves_at, entry
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pyproj import Geod
from scipy.stats import ortho_group

import bioacgp as bg
from bioacgp.dcov.fields import normal_scores

pytestmark = pytest.mark.filterwarnings("ignore::bioacgp.InputWarning")
RNG = np.random.default_rng(0)
PLACES, SIZES = RNG.uniform([-2, 52], [0, 53], (9, 2)), RNG.integers(3, 9, 9)
SITES = [RNG.normal(RNG.normal(), RNG.uniform(0.5, 2), (n, 4, 3)) for n in SIZES]
HERE, THERE = (-1.2, 52.4), tuple(PLACES[0])
BANDWIDTHS = [("fixed", 30), ("locations", 0.8, 3), ("observations", 0.6, 17)]
CLOSE = {"rtol": 0.01, "atol": 0.004}  # the package's globe is a sphere, and the reference's an ellipsoid


def fitted(bandwidth, sites=SITES, **options):
    tokens = curves_at(np.repeat(PLACES, SIZES, axis=0), np.concatenate(sites))
    options = QUICK | {"weights": "paper"} | options
    return bg.dcov.fit(tokens, bandwidth=bandwidth, covariance_bandwidth=bandwidth, **options)


def root(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return vectors @ np.diag(np.sqrt(values.clip(0))) @ vectors.T


def kernel(place, bandwidth, sites):
    km = np.array([Geod(ellps="WGS84").inv(*place, *PLACES[site])[2] / 1000 for site in sites])
    kind, h, *k = bandwidth
    if kind != "fixed":
        h *= np.sort(np.repeat(km, SIZES[sites] if kind == "observations" else 1))[k[0] - 1]
    return np.exp(-((km / h) ** 2) / 2)


def variance(site):
    return np.mean([np.sum((y - SITES[site].mean(axis=0)) ** 2) / 4 for y in SITES[site]])


def mean(place, bandwidth, sites=range(9)):
    weights = kernel(place, bandwidth, sites) * [SIZES[site] / variance(site) for site in sites]
    return np.average([SITES[site].mean(axis=0) for site in sites], axis=0, weights=weights)


def site_root(site, take=root):
    residuals = SITES[site] - SITES[site].mean(axis=0)
    return np.array([np.mean([take(np.outer(r, r)) for r in residuals[:, t]], axis=0) for t in range(4)])


def field_root(place, bandwidth, sites=range(9), take=root):
    return np.average([site_root(site, take) for site in sites], 0, kernel(place, bandwidth, sites))


@pytest.mark.parametrize("bandwidth", BANDWIDTHS)
def test_the_fields(bandwidth):
    fit, half = fitted(bandwidth), field_root(HERE, bandwidth)
    np.testing.assert_allclose(fit.mean(HERE), mean(HERE, bandwidth), **CLOSE)
    np.testing.assert_allclose(fit.covariance(HERE), half @ half, **CLOSE)
    ordinary = field_root(HERE, bandwidth, take=np.array)
    np.testing.assert_allclose(fit.covariance(HERE, euclidean=True), ordinary, **CLOSE)


@pytest.mark.parametrize("bandwidth", BANDWIDTHS)
def test_cross_validation(bandwidth):
    fit = fitted(bandwidth)
    for name, tried in {"cv_error": bandwidth, "cv_error_constant": ("fixed", np.inf)}.items():
        means = covariances = 0
        for site, place in enumerate(PLACES):
            others = np.delete(np.arange(9), site)
            means += np.sum((mean(place, tried, others) - SITES[site].mean(axis=0)) ** 2) / 4 / variance(site)
            covariances += np.sum((field_root(place, tried, others) - site_root(site)) ** 2) / 4
        found = entry(fit, "mean", name), entry(fit, "covariance", name)
        np.testing.assert_allclose(found, [means, covariances], **CLOSE)


def middle(values):
    """A map's middle point, and its value there."""
    cell = values[values.shape[0] // 2, values.shape[1] // 2]
    return (float(cell["longitude"]), float(cell["latitude"])), float(cell)


@pytest.mark.parametrize(
    "options, value",
    [
        ({"field": "mean"}, mean),
        ({}, field_root),
        ({"euclidean": True}, lambda *given: np.array(list(map(root, field_root(*given, take=np.array))))),
    ],
)
def test_distance_maps(options, value):
    place, found = middle(fitted(BANDWIDTHS[0]).distance_map(THERE, **options))
    expected = np.sqrt(np.sum((value(place, BANDWIDTHS[0]) - value(THERE, BANDWIDTHS[0])) ** 2) / 4)
    np.testing.assert_allclose(found, expected, **CLOSE)


def test_a_z_map_is_a_distance_among_those_of_refitted_null_corpora():
    fit, distances = fitted(BANDWIDTHS[0], nulls=20, resample="tokens"), []
    smoother = fit._weights("mean", fit.corpus.between)
    hat = (smoother / np.bincount(fit.corpus.sites))[np.ix_(fit.corpus.sites, fit.corpus.sites)]
    kept = np.linalg.norm(np.eye(len(hat)) - hat, axis=1)[:, None, None]
    residuals = np.concatenate([y - mean(place, BANDWIDTHS[0]) for y, place in zip(SITES, PLACES)]) / kept
    for tokens, _ in fit.deals:
        distances.append(fitted(BANDWIDTHS[0], [residuals[tokens]]).distance_map(THERE).to_series().dropna())
    t = (fit.distance_map(THERE).to_series().dropna() - np.mean(distances, axis=0)) / np.std(
        distances, axis=0, ddof=1
    )
    expected = normal_scores(t.to_numpy(), np.array(distances)[:, :: 1 + len(t) // 200])
    np.testing.assert_allclose(fit.z_map(THERE).to_series().dropna(), expected, atol=0.02)


def test_principal_components_of_the_tokens():
    rows = np.concatenate(SITES).reshape(-1, 12)
    values, vectors = np.linalg.eigh(np.cov(rows.T))
    first = fitted(BANDWIDTHS[0]).components(1, of="tokens").sel(component=1)
    axis = vectors[:, -1] * np.sign(vectors[:, -1] @ first["loading"].values.ravel())
    np.testing.assert_allclose(first["loading"].values.ravel(), 2 * axis)
    assert first["share"] == pytest.approx(values[-1] / values.sum())
    place, score = middle(first["score"])
    np.testing.assert_allclose(score, (mean(place, BANDWIDTHS[0]).ravel() - rows.mean(0)) @ axis / 2, **CLOSE)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    arrays(float, st.tuples(st.integers(2, 8), st.just(3)), elements=st.integers(-50, 50)),
    st.integers(0, 99),
    st.floats(1e-3, 1e3),
)
def test_a_d_covariance_is_positive_and_follows_rotation_and_scale(x, seed, scale):
    found, turn = bg.dcov.d_covariance(x), ortho_group.rvs(3, random_state=seed)
    assert np.linalg.eigvalsh(found).min() > -1e-9 and np.allclose(found, found.T)
    moved = bg.dcov.d_covariance(scale * (x @ turn.T + 7)) / scale**2
    np.testing.assert_allclose(moved, turn @ found @ turn.T, atol=1e-8)


@pytest.mark.parametrize("weights", ["shrunk", "paper"])
def test_the_fields_are_positive_and_follow_rotation_and_scale(weights):
    turn, fit = ortho_group.rvs(3, random_state=0), fitted("best", weights=weights)
    moved = fitted("best", [5 * y @ turn.T for y in SITES], weights=weights)
    assert np.linalg.eigvalsh(fit.covariance(HERE)).min() > 0
    np.testing.assert_allclose(moved.mean(HERE), 5 * fit.mean(HERE).values @ turn.T)
    np.testing.assert_allclose(moved.covariance(HERE), 25 * turn @ fit.covariance(HERE).values @ turn.T)


def test_nothing_leaks_across_a_horseshoe():
    """The tips are 14 km apart over water, and over 400 km apart by land."""
    land = shapely.box(0, 50, 1, 52.2) - shapely.box(0.4, 50.2, 0.6, 53)
    degrees = [(x, y) for x in (0.35, 0.65) for y in np.linspace(51.6, 52.1, 5) for _ in range(4)]
    east = np.array(degrees)[:, :1] > 0.5
    tokens = curves_at(degrees, np.where(east, 10 + np.tile([[-3], [3]], (20, 1)), [[-1], [1]] * 20))
    options = QUICK | {"bandwidth": ("fixed", 40), "covariance_bandwidth": ("fixed", 40), "weights": "paper"}
    on_land, over_water = bg.dcov.fit(tokens, land, **options), bg.dcov.fit(tokens, **options)
    for place, centre, spread in [((0.39, 52), 0, 1), ((0.61, 52), 10, 9)]:
        assert on_land.mean(place).item() == pytest.approx(centre, abs=1e-6)
        assert on_land.covariance(place).item() == pytest.approx(spread)
        assert abs(over_water.mean(place).item() - centre) > 0.5


@pytest.mark.parametrize("land", [shapely.box(-3, 51, 1, 54), shapely.Point(-1, 52.5).buffer(4)])
def test_paths_in_a_convex_region_are_straight(land):
    tokens = bg.dcov.simulate(land, sites=30)
    (x, y), found = tokens.sites[["longitude", "latitude"]].T.values, bg.dcov.fit(tokens, land, **QUICK)
    straight = Geod(ellps="WGS84").inv(*np.broadcast_arrays(x[:, None], y[:, None], x, y))[2] / 1000
    np.testing.assert_allclose(found.corpus.between, straight, rtol=0.002, atol=1e-6)


def test_words_that_follow_the_map_do_not_make_an_accent():
    made = bg.dcov.simulate(shift=0)
    north = made.table["latitude"].to_numpy() > 53
    word = np.random.default_rng(0).random(len(north)) < np.where(north, 0.9, 0.1)
    values, table = made.values + 10 * word[:, None, None], made.table.drop(columns=["row", "word"])
    named, unnamed = (
        bg.dcov.fit(bg.dcov.read_tokens(given, curves=values), bandwidth=("fixed", 50), **QUICK)
        for given in (table.assign(word=np.where(word, "b", "a")), table)
    )
    assert np.abs(named.components()["score"]).max() < 0.6 < 5 < np.abs(unnamed.components()["score"]).max()


def test_with_no_boundary_about_one_test_in_twenty_rejects():
    """Of 200 corpora, 10 +- 3.1 should, for each field."""
    options = {"bandwidth": ("fixed", 99), "covariance_bandwidth": ("fixed", 99), "cells": 50}
    fits = [
        bg.dcov.fit(bg.dcov.simulate(sites=20, shift=0, seed=seed), seed=seed, **QUICK | options)
        for seed in range(200)
    ]
    for field in ("mean", "covariance"):
        assert 2 <= sum(entry(fit, field, "p_value") <= 0.05 for fit in fits) <= 20
