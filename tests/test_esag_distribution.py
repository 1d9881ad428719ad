"""ESAG and ESAG+ against integrals, SciPy and their own draws."""

import jax
import numpy as np
import pytest
import scipy
from scipy.special import gammaln, ndtri
from scipy.stats import multivariate_normal, qmc

import bioacgp as bg
from bioacgp.esag import dispersion, likelihood, orthant


def case(parts, seed=0):
    rng = np.random.default_rng([parts, seed])
    mu, scatter = (
        rng.uniform(0.1, 1.3, parts),
        rng.normal(0, 0.8 / parts, len(dispersion.scatter_basis(parts))),
    )
    return mu, bg.esag.matrix(mu, scatter), scatter


@pytest.mark.parametrize("truncated", [True, False])
@pytest.mark.parametrize("parts", [2, 3, 5, 10])
def test_the_density_integrates_to_one_and_the_draws_match_it(parts, truncated):
    mu, V, _ = case(parts)
    area = np.exp(np.log(2) + parts / 2 * np.log(np.pi) - gammaln(parts / 2)) / (2**parts if truncated else 1)
    z = np.stack([ndtri(qmc.Sobol(parts, rng=seed).random(2**13).clip(1e-12)) for seed in range(16)])
    y = (np.abs(z) if truncated else z) / np.linalg.norm(z, axis=-1, keepdims=True)
    weights = area * np.exp(bg.esag.logpdf(y, mu, V, truncated))
    totals = weights.mean(axis=1)
    assert totals.std() / 4 < 0.01 and abs(totals.mean() - 1) < 4 * totals.std(ddof=1) / 4 + 1e-6

    def features(y):
        return np.concatenate([y, y**2, y * np.roll(y, 1, axis=-1), y < 0.2], axis=-1)

    integrals = (weights[..., None] * features(y)).mean(axis=1)
    drawn = features(bg.esag.sample(mu, V, 20000, truncated))
    error = np.hypot(integrals.std(axis=0) / 4, drawn.std(axis=0) / 20000**0.5)
    assert np.all(np.abs(integrals.mean(axis=0) - drawn.mean(axis=0)) < 4.5 * error)
    shares = bg.esag.expected_shares(mu, V, truncated)
    assert np.all(np.abs(shares - drawn.mean(axis=0)[parts : 2 * parts]) < 4.5 * error[parts : 2 * parts])


def test_the_constant_of_three_parts_is_scipys():
    rng = np.random.default_rng(0)
    mu = rng.gamma(0.7, size=(30, 3)) + 1e-6
    V = np.array([bg.esag.matrix(own, rng.normal(size=2)) for own in mu])
    seed = {} if scipy.__version__.startswith("1.15.") else {"rng": rng}  # 1.15 takes no generator
    exact = [multivariate_normal.cdf(m, cov=v, abseps=1e-6, releps=0, **seed) for m, v in zip(mu, V)]
    with jax.enable_x64(True):
        for logs in (jax.jit(orthant.log_orthant)(mu.T, V.T), bg.esag.log_constant(mu, V)):
            np.testing.assert_allclose(np.exp(np.asarray(logs)), exact, atol=1e-5, rtol=0)


def test_a_tiny_constant_keeps_its_digits():
    V = np.array([[1, -0.6], [-0.6, 1]])
    x = np.linspace(0, 3, 3001)
    middle = (x[1:] + x[:-1]) / 2
    density = multivariate_normal([-4, -4], V).pdf(np.stack(np.meshgrid(middle[:900], middle[:900]), -1))
    np.testing.assert_allclose(bg.esag.log_constant([-4, -4], V), np.log(density.sum() * 1e-6), atol=2e-3)


@pytest.mark.parametrize("parts", [2, 5, 10])
def test_the_samplers_likelihood_is_the_public_density_even_at_zeros(parts):
    mu, V, scatter = case(parts)
    y = np.vstack([bg.esag.sample(mu, V, 5), np.eye(parts)])
    with jax.enable_x64(True):
        ours = likelihood.log_likelihood(np.tile(np.log(np.expm1(mu)), (len(y), 1)), scatter, y, True, False)
    np.testing.assert_allclose(ours, bg.esag.logpdf(y, mu, V), atol=2e-3)


def test_the_order_of_the_parts_does_not_change_the_prior_of_v():
    mu, V, scatter = case(5)
    order = [3, 0, 4, 1, 2]
    with jax.enable_x64(True):
        bases = [
            np.asarray(dispersion.tangents((m / np.linalg.norm(m))[:, None]))[..., 0] for m in (mu, mu[order])
        ]
        other = case(5, 1)[0]
        more = [
            np.asarray(dispersion.tangents((m / np.linalg.norm(m))[:, None]))[..., 0]
            for m in (other, other[order])
        ]
    np.testing.assert_allclose(bases[0][order].T @ bases[1], more[0][order].T @ more[1], atol=1e-12)


def test_outside_the_orthant_there_is_no_density():
    y = [[0.6, -0.8], [0.6, 0.8]]
    assert np.isneginf(bg.esag.logpdf(y, [1, 1], np.eye(2))).tolist() == [True, False]


@pytest.mark.parametrize(
    "y, mu, V, cause",
    [
        ([[0.5, 0.5]], [1, 1], np.eye(2), "Row 0 of `y` is not a unit vector"),
        ([[1, 0, 0]], [1, 1], np.eye(2), "does not match"),
        ([[1, 0]], [1, 1], np.ones((2, 2)), "positive definite"),
        ([[1, 0]], [1, np.nan], np.eye(2), "finite"),
        ([[1, 0]], [1, 1], np.eye(3), "d by d"),
    ],
)
def test_bad_arguments_are_named(y, mu, V, cause):
    with pytest.raises(bg.InputError, match=cause):
        bg.esag.logpdf(y, mu, V)


def test_a_distribution_with_no_positive_mass_is_refused():
    with pytest.raises(bg.InputError, match="Almost none"):
        bg.esag.sample([-9, -9], np.eye(2), 3)
