"""Our warm-up of NUTS beside BlackJAX's window adaptation, with the same kernels, starts and lengths.

The cost is counted in gradients, warm-up included, so it does not depend on the machine.
"""

import warnings
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import click
import jax
import numpy as np
from blackjax.adaptation.window_adaptation import base, build_schedule

import bioacgp as bg
from bioacgp.sampling import nuts


def window_adaptation(
    chain: nuts.Chain, steps: int, acceptance: float = 0.8, windows: slice = slice(None)
) -> None:
    """`Chain.warm_up`, by BlackJAX's updates and schedule. It pauses where ours does."""
    init, update, final = base(
        True, acceptance
    )  # deprecated, but its only public form that goes step by step
    update, (first, last) = (
        jax.jit(update),
        np.round(steps * np.take(nuts.WINDOWS, windows.indices(7)[:2])).astype(int),
    )
    if not windows.start:
        chain.adaptation = init(chain.position, chain.step_size)
    key = jax.random.key_data(chain.key)
    for stage in np.asarray(build_schedule(steps))[first:last]:
        given = chain.target, chain.variances, chain.data, key, chain.position, chain.step_size
        key, chain.position, _, drawn = nuts._move(*given)
        state = chain.adaptation = update(chain.adaptation, stage, chain.position, drawn.acceptance_rate)
        chain.step_size, chain.variances = float(state.step_size), np.asarray(state.inverse_mass_matrix)
    chain.key = key
    if not windows.stop:
        chain.step_size = float(final(chain.adaptation)[0])


def compositions(seed: int) -> Any:
    """The paper's simulation, at 40 sites."""
    table = bg.esag.simulate(40, seed=seed).table
    roles = {"covariates": ["x1", "x2"], "coords": ["east", "north"], "uncertainty": ["z"]}
    length = {"chains": 2, "draws": 400, "max_draws": 400}
    return bg.esag.fit(table, ["part1", "part2", "part3"], **roles, **length, seed=seed, progress=False)


def lags(seed: int) -> Any:
    """A pair of 40 points each."""
    table = bg.gplag.simulate(
        40, lags=[0, 2.5], dissimilarity=0.3, kernel="LMat", b=0.6, noise=0.1, seed=seed
    )
    return bg.gplag.fit(table, kernel="LMat", method="bayes", nulls=0, chains=2, seed=seed, progress=False)


def measure(case: Callable[[int], Any], seed: int, warm_up: Callable[..., None]) -> dict[str, float]:
    """The gradients of one fit, and its diagnostics."""
    gradients, move = [], nuts._move

    def counted(*given: Any, **named: Any) -> tuple:
        moved = move(*given, **named)
        gradients.append(int(moved[3].n_steps))
        return moved

    with patch.object(nuts, "_move", counted), patch.object(nuts.Chain, "warm_up", warm_up):
        summary = case(seed).summary()
    found = {"gradients": sum(gradients), "least ESS": summary["ess"].min(), "R-hat": summary["r_hat"].max()}
    return found | {"ESS per 1,000 gradients": 1000 * found["least ESS"] / found["gradients"]}


CASES = {"lags": lags, "compositions": compositions}


@click.command(help=__doc__)
@click.argument("case", type=click.Choice(list(CASES)))
@click.option("--seeds", default=3)
def main(case: str, seeds: int) -> None:
    """Print a row for each seed and warm-up."""
    warnings.simplefilter("ignore", UserWarning)
    for seed in range(seeds):
        for name, warm_up in (("ours", nuts.Chain.warm_up), ("BlackJAX", window_adaptation)):
            found = measure(CASES[case], seed, warm_up)
            print(
                f"Seed {seed}, {name}:",
                ", ".join(f"{key} {value:.5g}" for key, value in found.items()),
                flush=True,
            )


if __name__ == "__main__":
    main()
