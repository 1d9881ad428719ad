"""How often the exact posterior holds the truth of the paper's simulation, if the alignment is given.

The warps, levels, noises and period are the true ones, and no chain is run. So what is missed here is missed
by the priors, and not by the sampler.
"""

import click
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.optimize import minimize
from simulated import FRAMES, NAMES

import bioacgp as bg
from bioacgp.kernels import time_range
from bioacgp.shapes import model as m
from bioacgp.shapes.data import Data, pack
from bioacgp.shapes.paper.state_space import log_likelihood
from bioacgp.shapes.simulation import PAPER_TRUTH

START, WIDTHS = np.array([1.6, 1, -4.3, 5.2, 1.6, -1]), np.array([0.05, 0.8, 0.2, 0.15, 0.1, 1])


@jax.jit
def cost(z: jax.Array, times: jax.Array, tau2: jax.Array, data: Data) -> tuple[jax.Array, jax.Array]:
    """Minus the log posterior at these standardised coordinates, and the shared parameters there."""
    theta, gamma = jnp.append(START + WIDTHS * z, 0), PAPER_TRUTH.gamma
    phi_c = m.between(theta[5], time_range(gamma / 2), time_range(data.step))
    shared = m.to_shared(theta, data, m.PAPER)._replace(gamma=gamma, phi_c=phi_c)
    prior = m.log_prior_others(theta, m.PAPER) + theta[3]
    return -log_likelihood(data.y, times, tau2, shared, data) - prior, jnp.array(shared)


slope = jax.jit(jax.value_and_grad(lambda *given: cost(*given)[0]))


def weighted(seed: int, draws: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Importance samples from a Student distribution at the peak."""
    truth = bg.shapes.simulate(FRAMES, seed=seed)
    arrays = [call.values - level for call, level in zip(truth.calls.spectrograms, truth.mu)]
    data = pack(arrays, truth.calls.step, truth.calls.frequencies, float(PAPER_TRUTH.phi_h))
    given = m.shared_times(m.Warps(*truth.warps.T), data.frames, max(FRAMES)), truth.tau2, data
    peak = minimize(slope, np.zeros(6), given, jac=True, options={"gtol": 0.02}).x
    bend = np.array([slope(peak + step, *given)[1] - slope(peak - step, *given)[1] for step in np.eye(6) / 2])
    root = np.linalg.cholesky(np.linalg.inv((bend + bend.T) / 2))
    z = np.random.default_rng(seed).standard_t(6, (draws, 6))
    costs, values = map(np.array, zip(*(cost(peak + 1.15 * root @ own, *given) for own in z)))
    logs = 3.5 * np.log1p(z**2 / 6).sum(axis=1) - costs
    return pd.DataFrame(values, columns=NAMES), np.exp(logs - logs.max())


@click.command()
@click.option("--sets", default=100)
@click.option("--draws", default=500)
def main(sets: int, draws: int) -> None:
    """Coverage under the paper's priors, and under ones that are uniform in the logs of the scales."""
    rows = []
    with jax.enable_x64(True):
        for seed in range(sets):
            values, weights = weighted(seed, draws)
            logarithmic = weights * values.eval("sigma2 / phi_h / phi_d")
            for prior, own in (("paper", weights), ("logarithmic", logarithmic)):
                below = np.average(values < list(PAPER_TRUTH), 0, own)
                rows += zip([prior] * 7, NAMES, np.average(values, 0, own), abs(below - 0.5) < 0.475)
    table = pd.DataFrame(rows, columns=["prior", "parameter", "estimate", "held"])
    print(table[table["parameter"] != "gamma"].groupby(["prior", "parameter"]).mean().round(3))


if __name__ == "__main__":
    main()
