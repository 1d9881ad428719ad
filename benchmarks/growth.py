"""Each job's time and memory at a usual size and at ten times that, beside what `check` foretells."""

import subprocess

import click
from commands import BIOACGP, JOBS, prepared, timed


@click.command()
@click.argument("jobs", nargs=-1, type=click.Choice(list(JOBS)))
def main(jobs: tuple[str, ...]) -> None:
    """Run JOBS, or all of them, from the files to the report."""
    for job in jobs or JOBS:
        for scale in (1, 10):
            folder, size, arguments = prepared("growth", job, scale)
            checked = subprocess.run(
                [*BIOACGP, "check", *arguments], cwd=folder, capture_output=True, text=True
            )
            seconds, gigabytes = timed(folder, [*arguments, "--out", "out", "--quiet"])
            foretold = checked.stdout.rpartition("Expect ")[2].strip()
            print(f"{job}, {size}: {seconds:.0f} s, {gigabytes:.2f} GB. Foretold: {foretold}", flush=True)


if __name__ == "__main__":
    main()
