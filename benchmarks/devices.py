"""Time a sampler on one device, over several seeds. The first seed's time includes all compilation."""

import json
import os
import warnings
from collections.abc import Callable
from typing import Any

import click
from cases import lags, nested, species, woodpeckers

import bioacgp as bg

JOBS: dict[str, Callable[..., dict[str, Any]]] = {
    "finches": lambda **options: species(bg.read_calls(bg.datasets.fetch("zebra-finch-calls")), **options),
    "hundred": lambda **options: nested(100, **options),
    "thousands": lambda **options: nested(2000, **options),
    "woodpeckers": lambda **options: woodpeckers(ess=1500, **options),
    "lags": lags,
}


@click.command()
@click.argument("job", type=click.Choice(list(JOBS)))
@click.option("--device", required=True, metavar="cpu|gpu")
@click.option("--seeds", default=3, show_default=True)
def main(job: str, device: str, seeds: int) -> None:
    """Print a line of figures for each seed."""
    os.environ["BIOACGP_CACHE"] = "off"
    warnings.simplefilter("ignore")
    for seed in range(seeds):
        figures = JOBS[job](device=device, seed=seed)
        print(job, device, seed, json.dumps(figures, default=lambda number: number.item()), flush=True)


if __name__ == "__main__":
    main()
