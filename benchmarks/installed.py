"""Install into a clean environment, from a wheel or from a git address, and use it away from the checkout.

The git address gives the last commit. The wheel is built from the files as they are.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import click

ROOT = Path(__file__).resolve().parents[1]
DRAWS = """
import arviz, bioacgp
print(len(arviz.summary(bioacgp.load("compositions/fit.nc").to_arviz(), var_names=["B"])), "coefficients;")
print("rho", float(arviz.from_netcdf("shapes/fit.nc").posterior["rho"].mean()))
"""
TESTS = "saved results scoring platforms io_tables inputs_misleading inputs_rewritten"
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
@click.option("--samplers", is_flag=True, help="Run only the demos of shapes and of compositions.")
@click.option("--lowest", is_flag=True, help="Take each dependency at its lower bound, and not the newest.")
@click.option("--tests", is_flag=True, help="Also run the tests that depend most on the libraries' versions.")
def main(source: str, python: str, short: bool, samplers: bool, lowest: bool, tests: bool) -> None:
    """Run the five demos and `bioacgp course`."""
    with tempfile.TemporaryDirectory() as scratch:
        own = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("PYTHON", "BIOACGP", "JAX"))
        }

        def run(*command: object) -> str:
            options = {"cwd": scratch, "env": own | {"BIOACGP_CACHE": scratch}, "text": True, "timeout": 1500}
            done = subprocess.run(list(map(str, command)), capture_output=True, **options)
            if done.returncode or re.search(r"Traceback|Warning: .*deprecat|(?m:^[EF]\d{4} )", done.stderr):
                raise click.ClickException(f"{command} failed:\n{done.stdout[-5000:]}\n{done.stderr[-3000:]}")
            return done.stdout

        run(python, "-m", "venv", "env")
        programs = Path(scratch, "env", "Scripts" if os.name == "nt" else "bin")
        pip, bioacgp, address = programs / "pip", programs / "bioacgp", f"git+{ROOT.as_uri()}"
        if source == "wheel":
            for name in ("bioacgp", "nbs/course"):
                shutil.copytree(
                    ROOT / name, Path(scratch, "source", name), ignore=shutil.ignore_patterns("__pycache__")
                )
            for name in ("pyproject.toml", "README.md", "LICENSE"):
                shutil.copy(ROOT / name, Path(scratch, "source"))
            run(pip, "wheel", "--no-deps", Path(scratch, "source"))
            address = str(next(Path(scratch).glob("*.whl")))
        project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
        pins = [line.replace(">=", "==") for line in project["dependencies"]] * lowest
        run(pip, "install", "--no-compile", "--only-binary=:all:", address, *pins)
        print(
            run(programs / "python", "--version").strip(),
            *(line for line in run(pip, "freeze").split() if line.startswith(("jax=", "arviz=", "pandas="))),
        )
        for job in ("shapes", "compositions") if samplers else SHORT:
            began, said = (
                time.perf_counter(),
                run(bioacgp, "demo", job, "--out", job, *SHORT[job].split() * short),
            )
            if not all(
                Path(scratch, job, name).stat().st_size for name in ("summary.csv", "fit.nc", "report.html")
            ):
                raise click.ClickException(f"The results of {job} are empty.")
            print(f"{job}, {time.perf_counter() - began:.0f} s: {said.splitlines()[-2]}", flush=True)
        print(run(bioacgp, "course", "lessons"))
        print("ArviZ reads the draws:", run(programs / "python", "-c", DRAWS))
        if tests:
            run(
                pip,
                "install",
                "--no-compile",
                "--only-binary=:all:",
                *project["optional-dependencies"]["test"],
                *pins,
            )
            chosen = [ROOT / "tests" / f"test_{name}.py" for name in TESTS.split()]
            print(run(programs / "pytest", "-q", "-p", "no:cacheprovider", *chosen).splitlines()[-1])


if __name__ == "__main__":
    main()
