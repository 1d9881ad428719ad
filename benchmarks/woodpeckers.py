"""The paper's downy woodpeckers: the figures and tables of docs/woodpeckers.md."""

from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
from compositions import show
from matplotlib.figure import Figure

import bioacgp as bg

OUT = Path("build/woodpeckers")
PARTS = ["laugh", "drum", "pik"]
PUBLISHED = np.array([[-1.05524, -1.11464, -0.370964], [-5.17297, 0, 0], [0.847705, -0.396902, -2.22877]])


ROLES = ["avg_temp_deg_c", "avg_precip_mm"], ["Longitude", "Latitude"], ["avg_rating"], "drum"


def spring() -> pd.DataFrame:
    """The paper's 91 recordings."""
    return bg.datasets.woodpeckers()[0].query("season == 'spring'")


def rounded() -> pd.DataFrame:
    """The other seasons' recordings in whole percentages, of which a sixth are zero."""
    table = bg.datasets.woodpeckers()[0].query("season != 'spring'")
    return table.assign(**(100 * table[PARTS].div(table[PARTS].sum(axis=1), axis=0)).round())


def fitted(table: pd.DataFrame | None = None, **options: Any) -> Any:
    """The paper's model, by default of the spring."""
    return bg.esag.fit(
        spring() if table is None else table, PARTS, *ROLES, categorical=["avg_rating"], **options
    )


@click.group()
def main() -> None:
    """Run `fit` first. Results go to build/woodpeckers."""


@main.command()
@click.option("--ess", default=400)
@click.option("--seed", default=0)
def fit(ess: int, seed: int) -> None:
    """Fit with the default priors."""
    result = fitted(ess=ess, seed=seed)
    result.save(OUT / "fit.nc")
    show(result)
    print(result.effects().round(3).to_string(), result.checks().round(3).to_string(), sep="\n")


@main.command()
@click.option("--seeds", default=3)
@click.option("--truncated", is_flag=True, help="Fit ESAG+, in place of the censored model.")
def zeros(seeds: int, truncated: bool) -> None:
    """Fit the rounded table, and check its zeros."""
    for seed in range(seeds):
        result = fitted(rounded(), seed=seed, censored=not truncated, progress=False)
        summary, checks = result.summary(), result.checks()
        print(
            f"Seed {seed}: {result.settings['seconds']:.0f} s, R-hat {summary['r_hat'].max():.3f}, ESS "
            f"{summary['ess'].min():.0f}"
        )
        print(
            checks[checks["statistic"].str.contains("below") | checks["stands_out"]].round(3).to_string(),
            flush=True,
        )


@main.command()
def maps() -> None:
    """Map the four springs, into springs.png."""
    result, years = bg.load(OUT / "fit.nc"), bg.datasets.woodpeckers()[1].groupby("Year")
    surfaces = {year: bg.esag.surface(result, grid) for year, grid in years}
    figure, every = Figure((12, 6.6), layout="constrained"), pd.concat(surfaces.values())
    for row, part in zip(figure.subplots(3, 4, sharex=True, sharey=True), PARTS):
        for ax, (year, mapped) in zip(row, surfaces.items()):
            bg.esag.plots.plot_map(result, part, mapped, limits=(every[part].min(), every[part].max()), ax=ax)
            ax.set_title(f"{part}, {year}")
            ax.label_outer()
        print(part, every[part].quantile([0.05, 0.95]).round(2).tolist(), end=", median width ")
        print(round((every[f"{part}_upper"] - every[f"{part}_lower"]).median(), 2))
    figure.savefig(OUT / "springs.png", dpi=75)


@main.command()
@click.option("--folds", default=5)
def held_out(folds: int) -> None:
    """Score held-out sites, beside simpler models and a Dirichlet regression."""
    result = fitted(chains=2, max_draws=500)
    print(bg.esag.cross_validate(result, folds, progress=False).round(3).to_string())


@main.command()
@click.option("--chains", default=8)
@click.option("--draws", default=500)
def paper(chains: int, draws: int) -> None:
    """Fit with the paper's priors, and describe the draws on each side of drum's intercept of -2."""
    result = fitted(priors="paper", chains=chains, draws=draws, max_draws=draws)
    result.save(OUT / "paper.nc")
    show(result)
    B, x = result.posterior["B"].values, np.c_[np.ones(91), result.design.x(result.table)]
    low = B[..., 1, 0] < -2
    print("Each chain's share below -2:", low.mean(axis=1).round(2), "crossings:", np.diff(low).sum(axis=1))
    predictor = result.predictor(chains * draws)
    h = np.hstack([h for _, h in predictor.chunks(result.table)])
    lengths = np.median(np.linalg.norm(np.logaddexp(0, h), axis=-1), axis=1)
    draws_of = np.c_[B.reshape(-1, 9), predictor.draws["alpha"], lengths, predictor.draws["log_likelihood"]]
    names = [f"{part}:{term}" for part in PARTS for term in ("intercept", "temp", "precip")]
    table = pd.DataFrame(
        draws_of, columns=[*names, "four stars", "five stars", "length of mu", "log likelihood"]
    )
    print(table.groupby(low.ravel()).agg(["mean", "std"]).T.unstack().round(2).to_string())
    published = np.linalg.norm(np.logaddexp(0, x @ PUBLISHED.T), axis=1)
    print(f"The published coefficients give mu a median length of {np.median(published):.2f}")


if __name__ == "__main__":
    main()
