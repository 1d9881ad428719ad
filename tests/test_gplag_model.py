"""Every offered kernel is a covariance, and the filter gives the dense likelihood."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lowering import assert_lowers_for_cuda

import bioacgp as bg
from bioacgp.gplag.data import Series, condense, frame_of, pose
from bioacgp.gplag.kernels import KERNELS, form_of
from bioacgp.gplag.likelihood import evaluate

seeded = settings(max_examples=40, derandomize=True, deadline=None, database=None)
cases = given(seed=st.integers(0, 10**6), count=st.integers(2, 6), nu=st.sampled_from([0.5, 1.5, 2.5]))


@pytest.mark.parametrize("kernel", KERNELS)
@seeded
@cases
def test_kernels_are_positive_semi_definite(kernel, seed, count, nu):
    rng = np.random.default_rng(seed)
    b, c, spread = 10 ** rng.uniform(-1.5, 1, 3)
    lags, which = rng.normal(0, 2, count), np.repeat(range(count), 15)
    times = np.tile(np.linspace(0, 6, 15), count) + lags[which] * (
        seed % 2
    )  # aligned times are the hard case
    points, scales = rng.normal(0, spread, (count, rng.integers(1, count))), rng.normal(size=count)
    K = bg.gplag.covariance(
        times, which, lags=lags, points=points, kernel=kernel, b=b, c=c, nu=nu, scales=scales
    )
    values = np.linalg.eigvalsh(K)
    np.testing.assert_allclose(K, K.T)
    assert values[0] > -1e-12 * values[-1]


@seeded
@cases
def test_the_linear_likelihood_equals_the_dense_one(seed, count, nu):
    rng, form = np.random.default_rng(seed), form_of("LMat", nu)
    series = [
        Series("", np.sort(rng.integers(0, 40, n)) / 4, rng.normal(size=n))
        for n in rng.integers(6, 30, count)
    ]
    frame = frame_of(series)
    problem = pose([condense(own, frame) for own in series], frame, True)
    theta = rng.normal(-0.5, 1, problem.limits.shape[1])
    theta[1], theta[2 + count : 2 + 2 * count] = 0, rng.normal(0, 3, count).round(seed % 2)  # with ties
    for ours, dense in zip(evaluate(theta, problem, form), evaluate(theta, problem, form._replace(states=0))):
        np.testing.assert_allclose(ours, dense, rtol=1e-7, atol=1e-7)


def test_the_sampler_lowers_for_a_gpu():
    import jax

    from bioacgp.gplag.mcmc import Data, target_of
    from bioacgp.sampling import nuts

    data = Data(np.ones((3, 8)), np.repeat([0, 1], 4), np.ones((3, 2)), np.ones(3), np.ones((64, 2, 1)))
    step = nuts.transition(target_of(form_of("LMat")))
    assert_lowers_for_cuda(step, (0, 0, 0, 0, None), jax.random.key(0), np.ones(10), 0.1, np.ones(10), data)
