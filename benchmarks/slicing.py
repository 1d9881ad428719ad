"""Schwob et al.'s sampler for our posterior: random walks in blocks, and an elliptical slice for the fields.

It gets our compiled likelihood and our precomputed fields, so only the algorithm differs.
"""

from typing import Any

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from bioacgp.esag import fields, likelihood, mcmc, model
from bioacgp.esag.model import Data, Position
from bioacgp.runtime import executor
from bioacgp.runtime.jit_cache import compiled
from bioacgp.sampling.metropolis_hastings import accept

# Here a position's `totals` are the coefficients themselves, and its `xi` is the spatial effects, eta.


def fit_of(at: Position, data: Data) -> tuple[Any, Any]:
    """The log likelihood with the priors of all but the fields; and the coefficients."""
    totals = at.totals + data.q.T @ at.xi[data.site] / len(data.y)
    h, B, normal = model.coefficients(
        at._replace(totals=totals, loadings=jnp.eye(len(at.u))), at.xi, data, False
    )
    squares = (jnp.sum(normal**2) + jnp.sum(at.alpha**2)) / data.priors[0] ** 2
    squares += jnp.sum(at.scatter**2) / data.priors[2] ** 2
    return likelihood.log_likelihood(h, at.scatter, data.y, True, False).sum() - squares / 2, B


def whitened(at: Position, data: Data) -> tuple[Any, Any]:
    """The fields' standardised innovations, and the logs of their scales."""
    log_s = model.scales(at.loadings, at.u, data)[0]
    w = at.xi @ jnp.linalg.inv(at.loadings).T
    return fields.innovations(w, jnp.tanh(at.u), data.vecchia) * jnp.exp(-log_s), log_s


def prior_of(at: Position, data: Data) -> Any:
    """The log prior of C, the ranges and the effects."""
    noise, log_s = whitened(at, data)
    own = model.field_prior(at.loadings, at.u, data).sum() - jnp.sum(noise**2 / 2 + log_s)
    return own - len(noise) * jnp.linalg.slogdet(at.loadings)[1]


def centred(flat: Any, data: Data) -> Any:
    """One of our sampler's positions, as one of this sampler's."""
    at = model.unpack(jnp.asarray(flat), data)
    eta = model.latent(at, data)[0] @ at.loadings.T
    at = at._replace(xi=eta, totals=at.totals - data.q.T @ eta[data.site] / len(data.y))
    return jnp.concatenate([piece.ravel() for piece in at])


def blocks(data: Data) -> tuple[np.ndarray, np.ndarray]:
    """Which coordinates each walk moves: for the likelihood's parameters, and for the fields'."""
    ends = np.cumsum([np.prod(shape) for shape in model.shapes(data)])
    unit, free = np.eye(ends[-1]), np.asarray(data.free)
    rows = [(free * (np.arange(free.shape[1]) == j)).ravel() @ unit[: ends[0]] for j in range(free.shape[1])]
    return np.vstack([*rows, unit[ends[0] : ends[1]].sum(axis=0), unit[ends[1] : ends[2]]]), unit[
        ends[2] : ends[4]
    ]


@compiled
def iterate(key: Any, flat: Any, sizes: tuple, masks: tuple, data: Data, gain: float) -> tuple:
    """One iteration: the position, the walks' step sizes, and the parameters."""
    keys, tuned = jax.random.split(key, 5), []
    for k, density in enumerate([lambda at, data: fit_of(at, data)[0], prior_of]):

        def walk(old: tuple, given: tuple, density: Any = density) -> tuple:
            value = density(model.unpack(old[0] + given[0], data), data)
            return accept(given[1], value - old[1], (old[0] + given[0], value), old), given[1] < value - old[
                1
            ]

        steps = masks[k] * sizes[k][:, None] * jax.random.normal(keys[k], masks[k].shape)
        tries = steps, jnp.log(jax.random.uniform(keys[2 + k], (len(steps),)))
        (flat, _), taken = jax.lax.scan(walk, (flat, density(model.unpack(flat, data), data)), tries)
        tuned.append(sizes[k] * jnp.exp(gain * (taken - 0.35)))
    at = model.unpack(flat, data)
    noise, log_s = whitened(at, data)

    def fields_of(noise: Any) -> Any:
        return fields.from_innovations(
            noise.reshape(log_s.shape) * jnp.exp(log_s), jnp.tanh(at.u), data.vecchia
        )

    def likelihood(noise: Any) -> Any:
        return fit_of(at._replace(xi=fields_of(noise) @ at.loadings.T), data)[0]

    slicer = blackjax.elliptical_slice(likelihood, mean=jnp.zeros(noise.size), cov=jnp.ones(noise.size))
    w = fields_of(slicer.step(keys[4], slicer.init(noise.ravel()))[0].position)
    at, order = at._replace(xi=w @ at.loadings.T), jnp.argsort(at.u)
    kept = {"B": fit_of(at, data)[1].T, "alpha": at.alpha, "scatter": at.scatter, "C": at.loadings[:, order]}
    kept |= {"range": fields.ranges_at(jnp.tanh(at.u), data.bounds)[order], "w": w[:, order]}
    return jnp.concatenate([piece.ravel() for piece in at]), tuple(tuned), kept


def summary(data: Data, design: Any, iterations: int, seed: int = 0) -> pd.DataFrame:
    """The standard summary of four chains, whose first fifth tunes the walks and is dropped."""

    def chain(own_seed: int) -> dict:
        rng, masks, draws = np.random.default_rng(own_seed), blocks(data), []
        flat, sizes = centred(mcmc.start(rng, data), data), tuple(np.full(len(own), 0.3) for own in masks)
        for number, key in enumerate(rng.integers(2**32, size=(iterations, 2), dtype=np.uint32)):
            flat, sizes, kept = iterate(key, flat, sizes, masks, data, 0.05 * (number < iterations // 5))
            draws.append(jax.tree.map(np.array, kept))
        return jax.tree.map(lambda *parts: np.stack(parts), *draws[iterations // 5 :])

    with executor.workers() as workers:
        data = jax.device_put(data)
        draws = jax.tree.map(
            lambda *parts: np.stack(parts), *workers.map(chain, range(4 * seed, 4 * seed + 4))
        )
    return mcmc.summarise(mcmc.labelled(draws, design), design)
