"""Kill each job at ten random moments. It must resume each time, and end with an unbroken run's summary."""

import shutil
import signal
import subprocess
import time
from pathlib import Path

import click
import numpy as np
from commands import BIOACGP, prepared, timed

from bioacgp import shapes
from bioacgp.runtime.serialize import unpack
from bioacgp.sampling import nuts

SAVED = nuts.Step, shapes.fit  # loaded here, so that the saved steps can be unpacked

SCALES = {"shapes": 0.5, "density": 0.4, "dialects": 2, "compositions": 0.5, "screen": 5}


def entries(folder: Path) -> dict[Path, list]:
    """Each file of saved steps, replicates or batches, and their numbers."""
    return {
        path: [key for key in unpack(path.read_bytes()) if key != "carry"] for path in folder.rglob("*-*.bin")
    }


def stopped(folder: Path, command: list[str], sign: int, wait: float, early: bool) -> float | None:
    """Signal the command `wait` seconds after it first saves, or if `early` after it starts.

    Gives the seconds that it took to end, or None if it had finished.
    """

    def latest() -> float:
        try:
            return max((path.stat().st_mtime for path in folder.glob("broken/.progress/**/*.bin")), default=0)
        except OSError:  # a finished part is being tidied away
            return np.inf

    before = latest()
    with subprocess.Popen(
        [*BIOACGP, *command], cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as job:
        while not early and job.poll() is None and latest() == before:
            time.sleep(0.1)
        time.sleep(wait)
        job.send_signal(sign)
        began = time.perf_counter()
        if job.wait() not in (0, 130, -sign):
            raise RuntimeError(f"The resumed command ended with status {job.returncode}.")
        return time.perf_counter() - began if job.returncode else None


@click.command()
@click.argument("jobs", nargs=-1, type=click.Choice(list(SCALES)))
@click.option("--seed", default=0)
def main(jobs: tuple[str, ...], seed: int) -> None:
    """Two kills fall as the program starts, and eight after it has saved something new. Ctrl-C follows."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on its deafness
    rng = np.random.default_rng(seed)
    for job in jobs or SCALES:
        folder, size, arguments = prepared("kills", job, SCALES[job])
        whole = timed(folder, [*arguments, "--out", "whole"])[0]
        command, expected = [*arguments, "--out", "broken"], (folder / "whole" / "summary.csv").read_bytes()
        kills, ends, saved, repeated, halts = 0, 0, {}, 0, []

        def finish() -> None:
            if (folder / "broken" / "summary.csv").read_bytes() != expected:  # noqa: B023
                raise RuntimeError("The summary differs from that of the unbroken run.")

        while kills < 10 or len(halts) < 2:
            sign, early = signal.SIGKILL if kills < 10 else signal.SIGINT, kills in (3, 7) or len(halts) == 1
            took = stopped(folder, command, sign, rng.uniform(2, 8) if early else rng.uniform(0, 2), early)
            saved |= entries(folder / "broken")
            numbers = [(path.parent, number) for path, own in saved.items() for number in own]
            repeated = max(repeated, len(numbers) - len(set(numbers)))
            if took is None:  # it finished first, so the remaining kills fall on a new run
                finish()
                shutil.rmtree(folder / "broken")
                ends, saved = ends + 1, {}
            elif sign == signal.SIGKILL:
                kills += 1
            else:
                halts.append(took)
        timed(folder, command)
        finish()
        print(
            f"{job}, {size}: the same summary after {kills} kills over {ends + 1} runs, with {repeated} "
            "saved steps "
            f"made twice. Ctrl-C took at most {max(halts):.1f} s. Unbroken {whole:.0f} s; again when "
            f"finished {timed(folder, command)[0]:.0f} s.",
            flush=True,
        )


if __name__ == "__main__":
    main()
