"""Install into clean environments, from a wheel and from a git address, and use each away from the checkout.

The git address gives the last commit, and the wheel is built from it too.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click

ROOT = Path(__file__).resolve().parents[1]
DRAWS = """
import arviz, bioacgp
print(len(arviz.summary(bioacgp.load("compositions/fit.nc").to_arviz(), var_names=["B"])), "coefficients;")
print("rho", float(arviz.from_netcdf("shapes/fit.nc").posterior["rho"].mean()))
"""
SHORT = {
    "shapes": "--chains 2 --warmup 40 --draws 20 --max-draws 20",
    "density": "--bootstrap 5",
    "dialects": "",
    "compositions": "--chains 2 --warmup 60 --draws 60 --max-draws 60",
    "leadlag": "",
}


@click.command()
@click.argument("source", type=click.Choice(["wheel", "git"]))
@click.option("--python", default=sys.executable, help="The interpreter to make the environment with.")
@click.option("--short", is_flag=True, help="Cut the samplers and the bootstrap short.")
def main(source: str, python: str, short: bool) -> None:
    """Run the five demos and `bioacgp course`."""
    with tempfile.TemporaryDirectory() as scratch:
        own = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("PYTHON", "BIOACGP", "JAX"))
        }

        def run(*command: object) -> str:
            options = {"cwd": scratch, "env": own | {"BIOACGP_CACHE": scratch}, "text": True}
            done = subprocess.run(list(map(str, command)), capture_output=True, **options)
            if done.returncode or "Traceback" in done.stderr:
                raise click.ClickException(f"{command} failed:\n{done.stderr[-3000:]}")
            return done.stdout

        run(python, "-m", "venv", "env")
        pip, bioacgp = Path(scratch, "env/bin/pip"), Path(scratch, "env/bin/bioacgp")
        address = f"git+{ROOT.as_uri()}"
        if source == "wheel":
            run(pip, "wheel", "--no-deps", address)
            address = str(next(Path(scratch).glob("*.whl")))
        run(pip, "install", "--no-compile", "--only-binary=:all:", address)
        print(
            run(pip, "--version").split()[-1].rstrip(")"),
            *(line for line in run(pip, "freeze").split() if line.startswith(("jax=", "arviz="))),
        )
        for job, options in SHORT.items():
            began, said = (
                time.perf_counter(),
                run(bioacgp, "demo", job, "--out", job, *options.split() * short),
            )
            if not all(
                Path(scratch, job, name).stat().st_size for name in ("summary.csv", "fit.nc", "report.html")
            ):
                raise click.ClickException(f"The results of {job} are empty.")
            print(f"{job}, {time.perf_counter() - began:.0f} s: {said.splitlines()[-2]}", flush=True)
        print(run(bioacgp, "course", "lessons"))
        print("ArviZ reads the draws:", run(Path(scratch, "env/bin/python"), "-c", DRAWS))


if __name__ == "__main__":
    main()
