"""Accuracy and calibration of the shapes model, on calls simulated from it."""

import json
import warnings
from pathlib import Path

import click
import numpy as np
import pandas as pd
from scipy.linalg import cholesky, solve_triangular
from scipy.special import betainc

import bioacgp as bg
from bioacgp.shapes.simulation import PAPER_TRUTH, Simulation

FRAMES = [10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 21, 22, 23, 25, 25]  # 6,786 cells
NAMES = ["sigma2", "lambda", "gamma", "rho", "phi_h", "phi_d", "phi_c"]


def coordinates(simulation: Simulation) -> tuple[np.ndarray, ...]:
    """Each cell's call, time, shared time and log frequency."""
    calls, rows = simulation.calls, []
    for call, (array, (offset, span, *bends)) in enumerate(zip(calls.spectrograms, simulation.warps)):
        shared = offset + span * betainc(*np.exp(bends), np.linspace(0, 1, len(array)))
        rows += [
            (call, t * calls.step, s, h) for t, s in enumerate(shared) for h in np.log(calls.frequencies)
        ]
    call, *rest = np.array(rows).T
    return call.astype(int), *rest


def exact_covariance(simulation: Simulation) -> np.ndarray:
    """The model's covariance, written out in NumPy."""
    (call, t, s, h), p = coordinates(simulation), simulation.shared
    gap, lag = np.abs(h[:, None] - h), np.abs(t[:, None] - t) % p.gamma
    parts = [
        (p.share, p.phi_d * np.abs(s[:, None] - s)),
        (1 - p.share, p.phi_c * np.minimum(lag, p.gamma - lag)),
    ]
    fields = sum(share / (1 + x) * np.exp(-p.phi_h * gap / (1 + x) ** (p.rho / 2)) for share, x in parts)
    return p.sigma2 * fields + np.diag(simulation.tau2[call])


@click.group()
def main() -> None:
    """Studies on simulated calls."""


@main.command()
@click.option("--draws", default=200)
@click.option("--nngp-draws", default=20)
def divergence(draws: int, nngp_draws: int) -> None:
    """The Kullback-Leibler divergence of each approximation from the exact likelihood, in nats."""
    for phi_d in (206.0, 22.0):
        truth = bg.shapes.simulate(FRAMES, shared=PAPER_TRUTH._replace(phi_d=phi_d))
        root = cholesky(exact_covariance(truth), lower=True)
        y = root @ np.random.default_rng(0).normal(size=(len(root), draws))
        squares = np.sum(solve_triangular(root, y, lower=True) ** 2, axis=0)
        exact = -(squares + len(y) * np.log(2 * np.pi)) / 2 - np.log(np.diag(root)).sum()
        for kind, count in (("dense", 1), ("rotated", draws), ("nngp", nngp_draws)):
            gaps = []
            for column, value in zip(y.T[:count], exact):
                calls = bg.Calls.from_arrays(np.split(column.reshape(-1, 26), np.cumsum(FRAMES)[:-1]))
                likelihood = bg.shapes.Likelihood(calls, kind, truth.shared, truth.warps)
                gaps.append(value - likelihood(truth.shared, truth.warps, 0, truth.tau2))
            print(
                f"phi_d {phi_d:g}, {kind}, {count} draws:",
                f"{np.mean(gaps):.1f} +- {np.std(gaps) / count**0.5:.1f}",
            )


def covered(seed: int, phi_d: float, chains: int, max_draws: int | None) -> dict[str, float]:
    """Fit one repeat of the paper's simulation: its estimates, and which intervals hold the truth."""
    shared, model = PAPER_TRUTH._replace(phi_d=phi_d), bg.shapes.PAPER._replace(most_bend=1.5)
    truth = bg.shapes.simulate(FRAMES, seed=seed, shared=shared)
    options = {
        "chains": chains,
        "draws": min(250, max_draws or 250),
        "max_draws": max_draws,
        "progress": False,
    }
    fit = bg.shapes.fit(truth.calls, seed=seed, residual="white", model=model, **options)
    table, shape = fit.summary().set_index("parameter").loc[NAMES], fit.shape.isel(group=0)
    held = (table["lower"] <= list(shared)) & (table["upper"] >= list(shared))
    return {
        **table["estimate"],
        **held.astype(float).add_suffix(" held"),
        "shape held": float(((shape["lower"] <= truth.shape) & (shape["upper"] >= truth.shape)).mean()),
        "converged": float(fit.converged),
        "r_hat": float(fit.summary()["r_hat"].max()),
        "draws": float(fit.estimates["sweeps"].item()),
        "a search missed": float(any("some searches ended" in note for note in fit.notes)),
        "seconds": fit.settings["seconds"],
    }


@main.command()
@click.option("--sets", default=20)
@click.option("--first", default=0, help="The seed to start at, so that machines can share the sets.")
@click.option("--phi-d", default=206.0)
@click.option("--chains", default=4)
@click.option("--max-draws", type=int, help="By default, that of `fit`.")
@click.option("--out", default="build/coverage", help="Where sets are kept. Empty it after a change of code.")
def coverage(sets: int, first: int, phi_d: float, chains: int, max_draws: int | None, out: str) -> None:
    """How often 95% intervals hold the truth, over repeats of the paper's simulation. It resumes."""
    warnings.simplefilter("ignore", bg.ConvergenceWarning)
    folder = Path(out, f"{phi_d:g}-{chains}-{max_draws}")
    folder.mkdir(parents=True, exist_ok=True)
    for seed in range(first, sets):
        if not (file := folder / f"{seed}.json").exists():
            file.write_text(json.dumps(covered(seed, phi_d, chains, max_draws)))
            print(seed, file.read_text(), flush=True)
    table = pd.DataFrame([json.loads(file.read_text()) for file in folder.glob("*.json")])
    print(f"{len(table)} sets", table.agg(["mean", "sem", "min", "max"]).T.round(3).to_string(), sep="\n")


if __name__ == "__main__":
    main()
