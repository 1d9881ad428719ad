"""Whether the default shapes model's intervals hold, on simulated studies and on real recordings."""

import os
import sys
import warnings
from pathlib import Path

import click
import jax
import numpy as np
import pandas as pd
from scipy.stats import chisquare

import bioacgp as bg
from bioacgp.runtime import executor
from bioacgp.shapes.mcmc import calibration, warmup
from bioacgp.shapes.simulation import SMOOTH_TRUTH, Simulation

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import studies

SHORT = {"draws": 75, "max_draws": 75, "progress": False}  # 60 short chains a group


def local(name: str) -> Path:
    """A data set that cannot be downloaded."""
    if not (path := Path(os.environ.get("BIOACGP_DATA") or "absent", name, "calls.csv")).exists():
        raise click.UsageError(f"Set BIOACGP_DATA to the folder that holds {name}.")
    return path


@click.group()
def main() -> None:
    """Each command takes a few minutes."""
    warnings.simplefilter("ignore")


def study(seed: int, quick: bool) -> dict[str, float]:
    """The share of each kind of interval that holds. Groups a and twin are one species, and b is another."""
    rng, truths = np.random.default_rng(seed), dict[str, Simulation]()
    shared = SMOOTH_TRUTH._replace(sigma2=rng.uniform(10, 40))
    variances = {"var_individual": rng.uniform(1, 6), "var_call": rng.uniform(1, 4)}
    for number, name in enumerate(["a", "b", "twin"]):
        sizes = rng.integers(1, 6, rng.integers(3, 11))
        animals, frames = np.repeat(range(len(sizes)), sizes), rng.choice([14, 15, 15, 16], sizes.sum())
        frames[: len(frames) // 2 + 1] = 15  # so that every group's truth has the fit's times
        options = {"bands": 12, "group": name, "seed": 3 * seed + number, "shape_seed": 2 * seed + number % 2}
        truths[name] = bg.shapes.simulate(
            rng.permutation(frames), individuals=animals, shared=shared, **options, **variances
        )
    table = pd.concat(truth.calls.table for truth in truths.values())
    arrays = [call for truth in truths.values() for call in truth.calls.spectrograms]
    hertz = truths["a"].calls.frequencies
    calls = bg.Calls.from_arrays(arrays, table["group"], frequencies=hertz, individuals=table["individual"])
    fit = bg.shapes.fit(calls, seed=seed, quick=quick, **SHORT)

    true, pairs = np.array([truth.shape for truth in truths.values()]), fit.distance_intervals()
    found = {"bands": float(((fit.shape["lower"] <= true) & (true <= fit.shape["upper"])).mean())}
    distance = np.mean((true[0] - true[1]) ** 2)
    apart, alike = pairs.iloc[[0, 2]], pairs.iloc[1]
    found["distance"] = ((apart["lower"] <= distance) & (distance <= apart["upper"])).mean()
    found |= {"distance / truth": apart["unbiased"].mean() / distance, "twins' distance": alike["unbiased"]}
    found |= {
        "twins' interval holds 0": alike["lower"] == 0,
        "twins called different": alike["p_value"] < 0.05,
    }
    for name, value in (
        variances | {name: getattr(shared, name) for name in ("sigma2", "rho", "phi_h", "phi_d")}
    ).items():
        rows = fit.summary().query("parameter == @name")
        found[name] = ((rows["lower"] <= value) & (value <= rows["upper"])).mean()
        found[f"{name} / truth"] = rows["estimate"].mean() / value
    return found


@main.command()
@click.option("--sets", default=100)
@click.option("--quick", is_flag=True, help="Study the first look instead.")
def coverage(sets: int, quick: bool) -> None:
    """Studies of three groups, each with 3 to 10 individuals that give 1 to 5 calls."""
    with executor.workers() as workers:
        rows = workers.spread(lambda seed: workers.step(study, seed, quick), range(sets))
    print(
        pd.DataFrame(rows, dtype=float).dropna(axis=1, how="all").agg(["mean", "sem"]).T.round(3).to_string()
    )


@main.command()
@click.option("--sets", default=200)
def ranks(sets: int) -> None:
    """Simulation-based calibration of the pooled sampler: the truth's rank among nine short chains."""
    template = calibration.example()

    def one(seed: int) -> dict[str, int]:
        truth, data = calibration.from_prior(rng := np.random.default_rng(seed), template)
        state, schedule = warmup.tune(rng, warmup.first_state(data, np.ones((12, 4))), data, 200)
        seeds = rng.integers(2**32, size=(9, 2), dtype=np.uint32)
        ends = [
            warmup.short_chain(own, warmup.scattered(rng, state, data), data, schedule)[0] for own in seeds
        ]
        draws = calibration.watched(jax.tree.map(lambda *parts: np.stack(parts)[:, -1], *ends))
        return {name: int(np.sum(draws[name] < value)) for name, value in calibration.watched(truth).items()}

    with executor.workers() as workers:
        found = pd.DataFrame(workers.map(one, range(sets)))
    for name, column in found.items():
        counts = np.bincount(column, minlength=10)
        print(f"{name:20} {counts}  p = {chisquare(counts).pvalue:.3f}")


@main.command()
@click.option("--splits", default=3)
@click.option("--quick", is_flag=True, help="Use the first look.")
def halves(splits: int, quick: bool) -> None:
    """Deal each bird species' recordings into two halves, which should agree."""
    calls, rows = bg.read_calls(local("field-birds")), []
    for seed in range(splits):
        rng = np.random.default_rng(seed)
        kept = studies.halves(calls, rng)
        fit = bg.shapes.fit(kept, seed=seed, quick=quick, **SHORT)
        draws = np.concatenate(fit.posterior["shape"].values)
        lower, upper = np.quantile(draws[:, ::2] - rng.permutation(draws[:, 1::2]), [0.025, 0.975], axis=0)
        agree, level = (lower < 0) & (upper > 0), (draws[:, ::2] + draws[:, 1::2]).mean(axis=0)
        loud = level > np.quantile(level, 0.85, axis=(1, 2), keepdims=True)
        pairs = fit.distance_intervals()
        twins = pairs["first"].str[:-2] == pairs["second"].str[:-2]
        different = pairs["p_value"] < 0.05
        rows.append(
            {"species": twins.sum(), "cells agree": agree.mean(), "loud cells agree": agree[loud].mean()}
            | {"twins differ": different[twins].sum(), "others differ": different[~twins].mean()}
            | {
                "twins' distance": pairs["unbiased"][twins].mean(),
                "median distance": pairs["distance"].median(),
            }
        )
    print(pd.DataFrame(rows).round(3).to_string())


@main.command()
@click.option("--tries", default=20)
@click.option("--quick", is_flag=True, help="Use the first look.")
def false_groups(tries: int, quick: bool) -> None:
    """Pair the eight disc-winged bats at random into four groups, which have no true tree."""
    calls, firm, different = bg.read_calls(local("disc-winged-bats"), group="individual"), [], []
    bats = calls.table["group"]
    calls = bg.Calls(
        calls.table.assign(individual=bats),
        calls.spectrograms,
        calls.step,
        calls.frequencies,
        grid=calls.grid,
    )
    for seed in range(tries):
        order = np.random.default_rng(seed).permutation(calls.groups)
        fit = bg.shapes.fit(calls.regroup(dict(zip(order, "aabbccdd"))), seed=seed, quick=quick, **SHORT)
        firm.append(any(node.support >= 0.95 for node in list(fit.root.forks())[1:]))
        different.append((fit.distance_intervals()["p_value"] < 0.05).mean())
    print(
        f"A firm cluster in {sum(firm)} of {tries} tries; {np.mean(different):.1%} of pairs called different"
    )


if __name__ == "__main__":
    main()
