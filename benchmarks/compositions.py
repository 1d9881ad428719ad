"""Accuracy, calibration and speed of the regression for shares."""

import json
import resource
import time
import warnings
from pathlib import Path
from typing import Any

import click
import jax
import numpy as np
import pandas as pd
from scipy.stats import multivariate_normal

import bioacgp as bg
from bioacgp.esag import dispersion, orthant
from bioacgp.esag.censoring import shares_of
from bioacgp.esag.diagnostics import csd
from bioacgp.esag.simulation import Simulation

ROLES = {"covariates": ["x1", "x2"], "coords": ["east", "north"], "uncertainty": ["z"]}


def show(fit: Any) -> None:
    """Print a fit with its cost."""
    print(fit.summary().round(3).to_string(), *fit.notes, fit.warning or "Converged", sep="\n")
    print(
        fit.sample_stats.mean("step").to_dataframe().round(3),
        f"{fit.sample_stats.sizes['step']} draws a chain",
    )
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{fit.settings['seconds'] / 60:.1f} minutes, {memory:.2f} GB")


@click.group()
def main() -> None:
    """Studies of ESAG+."""


@main.command()
@click.option("--cases", default=100)
def constant(cases: int) -> None:
    """The constant's error against SciPy, for means near the corner and scatter from its prior."""
    rng = np.random.default_rng(0)
    for parts, accuracy in ((3, 1e-7), (4, 2e-6), (5, 2e-6), (10, 2e-6)):
        mu = rng.gamma(1, size=(cases, parts))
        scatter = rng.normal(0, (parts - 1) ** -0.5, (cases, len(dispersion.scatter_basis(parts))))
        V = np.array([bg.esag.matrix(*pair) for pair in zip(mu, scatter)])
        options = {"abseps": accuracy, "releps": 0, "maxpts": 500_000, "rng": rng}
        exact = np.array([multivariate_normal.cdf(m, cov=v, **options) for m, v in zip(mu, V)])
        with jax.enable_x64(True):
            ours = {"sampler": jax.jit(orthant.log_orthant)(mu.T, V.T), "logpdf": bg.esag.log_constant(mu, V)}
        for name, logs in ours.items():
            error = np.abs(np.exp(np.asarray(logs)) - exact)
            print(f"{parts} parts, {name}: median {np.median(error):.0e}, worst {error.max():.1e},", end=" ")
            print(f"worst relative {np.max(error / exact):.1e}")


@main.command()
@click.option("--sites", default=2000)
@click.option("--parts", default=5)
@click.option("--max-draws", type=int)
def large(sites: int, parts: int, max_draws: int | None) -> None:
    """Fit a large simulated table with default settings."""
    made = bg.esag.simulate(sites, parts)
    fit = bg.esag.fit(made.table, made.parts, baseline="part1", max_draws=max_draws, **ROLES)
    show(fit)
    print(held(fit, made).groupby(level=0).agg(["sum", "size"]), fit.settings.get("constant_error"))


def held(fit: Any, made: Simulation) -> pd.Series:
    """Whether each 95% interval holds the truth. The scatter counts only in the truth's basis."""
    rows = fit.summary().join(made.truth.values().rename("truth"), "parameter", how="inner")
    rows = rows[(rows["group"] != "scatter") | (made.truth.paper == fit.settings["priors"]["paper"])]
    kinds = rows["group"].mask(rows["group"] == "fields", rows["parameter"].str.extract("(range|CC)")[0])
    return rows["truth"].between(rows["lower"], rows["upper"]).set_axis(kinds)


def repeat(seed: int) -> dict[str, float]:
    """Fit 100 sites of the paper's simulation in both ways, and score 100 more."""
    made, found = bg.esag.simulate(200, seed=seed), {}
    # The truth is stated for covariates that span 1 to 2, so the rows at their ends are fitted.
    ends = made.table[["x1", "x2", "z"]].agg(["idxmin", "idxmax"]).to_numpy().ravel()
    order = pd.unique(np.r_[ends, np.arange(200)])
    fitted, new = made.table.loc[order[:100]], made.table.loc[order[100:]]
    for name, options in {
        "ESAG+": {"baseline": "part1"},
        "ESAG": {"truncated": False},
    }.items():
        fit = bg.esag.fit(
            fitted,
            made.parts,
            **ROLES,
            **options,
            seed=seed,
            chains=2,
            draws=400,
            max_draws=400,
            warmup=250,
            progress=False,
        )
        found[f"{name} r_hat"] = fit.summary()["r_hat"].max()
        for label, rows in (("fitted", None), ("new", new)):
            found |= {
                f"{name} {label} {score}": value
                for score, value in fit.scores(rows, draws=200).mean().items()
            }
        if name == "ESAG+":
            inside, shares = held(fit, made), fit.predict(new, draws=200)
            truth = bg.esag.expected_shares(made.mu[order[100:]], made.V[order[100:]])
            bounds = (shares.filter(like=end).to_numpy() for end in ("_lower", "_upper"))
            found |= {f"held {kind}": share for kind, share in inside.groupby(level=0).mean().items()}
            found |= {"held all": inside.mean(), "held new shares": bg.scoring.coverage(truth, *bounds)}
    return found


@main.command()
@click.option("--sets", default=20)
@click.option("--first", default=0, help="The seed to start at, so that processes can share the sets.")
@click.option(
    "--out", default="build/shares-coverage", help="Where sets are kept. Empty it after a change of code."
)
def coverage(sets: int, first: int, out: str) -> None:
    """Coverage, and ESAG+ against ESAG, over repeats of the paper's simulation. It resumes."""
    warnings.simplefilter("ignore", UserWarning)
    Path(out).mkdir(parents=True, exist_ok=True)
    for seed in range(first, sets):
        if not (file := Path(out, f"{seed}.json")).exists():
            file.write_text(json.dumps(repeat(seed)))
            print(seed, file.read_text(), flush=True)
    table = pd.DataFrame([json.loads(file.read_text()) for file in Path(out).glob("*.json")])
    for score in ("fitted logS", "fitted CSD", "new logS", "new CSD"):
        table[f"gain {score}"] = table[f"ESAG {score}"] - table[f"ESAG+ {score}"]
    print(
        table.agg(["mean", "sem", "min", "max"]).T.round(4).to_string(), (table.filter(like="gain") > 0).sum()
    )


def survey(seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Counts of 1 to several hundred at 16 sites on 16 days; and the true effect of habitat on each part."""
    rng, site, day = (
        np.random.default_rng(seed),
        np.repeat(range(16), 16),
        np.tile(np.linspace(100, 190, 16), 16),
    )
    plain = (
        np.array([5, 4, 2.5])
        + np.outer(np.sin((day - 100) / 30), [0, 1, -1])
        + rng.normal(0, 0.6, (16, 3))[site]
    )
    wood, noise = np.array([1, -1, 0]), rng.normal(size=(2000, *plain.shape))
    shares = shares_of(plain + np.outer(site % 2, wood) + rng.normal(size=plain.shape))
    counts = rng.multinomial(np.ceil(rng.lognormal(2.7, 1.3, len(site))).astype(int), shares)
    table = pd.DataFrame(counts, columns=[*"abc"]).assign(
        site=site.astype(str), day=day, habitat=np.where(site % 2, "wood", "field")
    )
    return table, np.mean(shares_of(plain + wood + noise) - shares_of(plain + noise), axis=(0, 1))


def weighed(seed: int) -> dict[str, float]:
    """Fit half of a survey's rows as counts and with equal weights, and score the other half's counts."""
    (table, truth), found = survey(seed), {}
    fitted, new = (table[(table.index + table.index // 16) % 2 == half] for half in (0, 1))
    counts = new[[*"abc"]].to_numpy()
    for name, options in {"counts": {}, "equal": {"counts": False, "rounding": 0, "censored": True}}.items():
        short = {"chains": 2, "warmup": 200, "draws": 300, "max_draws": 300, "progress": False, "seed": seed}
        fit = bg.esag.fit(fitted, [*"abc"], formula="habitat + s(day) + (1 | site)", **options, **short)
        effects, spreads = (
            fit.effects().query("covariate == 'habitat'"),
            fit.summary().query("parameter.str.contains('sd .*site')"),
        )
        expected = fit.predict(new, draws=100)[[*"abc"]].to_numpy()
        found |= {
            f"{name} r_hat": fit.summary()["r_hat"].max(),
            f"{name} held habitat": bg.scoring.coverage(truth, effects["lower"], effects["upper"]),
            f"{name} held site sd": bg.scoring.coverage(np.full(3, 0.6), spreads["lower"], spreads["upper"]),
            f"{name} log loss": -np.sum(counts * np.log(expected)) / counts.sum(),
            f"{name} CSD": np.mean(csd(counts / counts.sum(axis=1, keepdims=True), expected)),
        }
    return found


@main.command()
@click.option("--sets", default=30)
@click.option("--first", default=0, help="The seed to start at.")
def counts(sets: int, first: int) -> None:
    """Coverage with site effects and unequal counts, and held-out scores beside equal weights."""
    warnings.simplefilter("ignore", UserWarning)
    table = pd.DataFrame([weighed(seed) for seed in range(first, first + sets)])
    for score in ("log loss", "CSD"):
        table[f"gain {score}"] = table[f"equal {score}"] - table[f"counts {score}"]
    print(
        table.agg(["mean", "sem", "min", "max"]).T.round(4).to_string(), (table.filter(like="gain") > 0).sum()
    )


@main.command()
@click.option("--seeds", default=5)
def classifier(seeds: int) -> None:
    """Classify a finch's syllables with whole songs held out, and regress the shares on the hour."""
    warnings.simplefilter("ignore", bg.InputWarning)
    source = bg.datasets.fetch("zebra-finch-song") / "G402_syll_df.csv"
    for seed in range(seeds):
        began, model = time.perf_counter(), bg.esag.train(source, skip_missing=True, seed=seed)
        right, total = np.trace(model.confusion), model.confusion.to_numpy().sum()
        print(f"Seed {seed}: {right} of {total} right, {time.perf_counter() - began:.0f} s")
    shares = model.shares(source, skip_missing=True)
    shares["hour"] = shares["file"].str.extract(r"\.(\d+)_")[0].astype(float) / 3.6e6
    fit = bg.esag.fit(shares, model.classes, ["hour"])
    print(fit, fit.effects().round(3), *fit.notes, f"R-hat {fit.summary()['r_hat'].max():.3f}", sep="\n")


if __name__ == "__main__":
    main()
