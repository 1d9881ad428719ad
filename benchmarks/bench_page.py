"""The benchmarks' figures as a page of the site. A case that was not run has no row."""

import platform
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any

from joblib import cpu_count

Found = dict[str, dict[str, Any]]


def span(seconds: float) -> str:
    """A time, in a unit that suits it."""
    if seconds < 0.5:
        return f"{1000 * seconds:.3g} ms"
    return f"{seconds:.{1 if seconds < 10 else 0}f} s" if seconds < 120 else f"{seconds / 60:.1f} minutes"


def table(header: str, rows: Iterable[Callable[[], Iterable[Any]]]) -> str:
    """Markdown for those rows whose figures exist."""
    lines = []
    for row in rows:
        with suppress(KeyError):
            lines.append("| " + " | ".join(map(str, row())) + " |")
    return (
        "\n".join([f"| {header} |", "|---" * (header.count("|") + 1) + "|", *lines]) if lines else "Not run."
    )


def costs(own: dict[str, Any]) -> tuple[str, str, str]:
    """The time with compilation and without, and the memory."""
    return span(own["seconds"]), span(own["seconds"] - own["compiling"]), f"{own['gigabytes']:.1f} GB"


def runs(f: Found, name: str) -> list[dict[str, Any]]:
    """A case's figures for each seed that was run."""
    if name == "finch":
        return [own | whole for own, whole in zip(runs(f, "finches"), seeded(f, "finch"))]
    return seeded(f, name) or [f[name]]


def seeded(f: Found, name: str) -> list[dict[str, Any]]:
    """The cases that have this name and then a seed."""
    return [own for key, own in f.items() if key.rpartition(" ")[0] == name]


def extent(values: Iterable[float], show: Callable[[float], str] = span) -> str:
    """The least and the greatest, or one figure if they read the same."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys([show(ordered[0]), show(ordered[-1])]))


def verdict(met: bool) -> str:
    """A word for the column of targets."""
    return "Met" if met else "**Missed**"


def targets(f: Found) -> Iterator[Callable[[], tuple]]:
    """A row for each target."""

    def peer() -> float:
        return f["likelihood gpboost 100"]["each"]

    def fitted(name: str, most: float, unit: float = 0, units: str = "") -> tuple[str, bool]:
        own = runs(f, name)
        times, failed = [run["seconds"] for run in own], sum(not run["converged"] for run in own)
        words = extent(times) + (f"; {extent(times, lambda t: f'{t / unit:.0f}')} {units}" if unit else "")
        words += f"; {failed} of {len(own)} not converged" if failed else ""
        return words, not failed and max(times) <= most * (unit or 1)

    kinds = {"smooth": "`phi_d` = 22", "rough": "`phi_d` = 206, the paper's", "nested": "of 10 animals"}
    for name, words in kinds.items():
        yield lambda name=name, words=words: (
            f"100 calls, {words}",
            "Converged in 45 of GPBoost's likelihoods",
            *fitted(f"species {name}", 45, peer(), "likelihoods"),
        )

    def large() -> tuple:
        usual = median(run["seconds"] for run in runs(f, "species nested"))
        words, met = fitted("species large", 20, usual, "times")
        memory = max(run["gigabytes"] for run in runs(f, "species large"))
        wanted = "Converged in 20 times as long as 100 calls, and 4 GB"
        return "2,000 calls, of 200 animals", wanted, f"{words}; {memory:.1f} GB", met and memory <= 4

    yield large
    for name, words, least in [
        ("smooth", "`rotated`, smooth residual, 30 knots", 100),
        ("fine", "`rotated`, 56 knots", 100),
        ("white", "`rotated`, white residual", 100),
        ("plain", "`nngp`, GPBoost's kernel", 1),
        ("nngp", "`nngp`, the shapes' kernel", 1),
    ]:

        def faster(name: str = name, words: str = words, least: int = least) -> tuple:
            times = peer() / f[f"likelihood {name} 100"]["each"]
            wanted = f"{least} times as fast as GPBoost" if least > 1 else "As fast as GPBoost"
            return f"One likelihood: {words}", wanted, f"{times:.3g} times", times >= least

        yield faster
    yield lambda: ("The zebra finches", "Converged in 2 minutes", *fitted("finch", 120))

    def woodpeckers() -> tuple:
        (words, met), ess = (
            fitted("woodpeckers ours", 90),
            min(run["ess"] for run in runs(f, "woodpeckers ours")),
        )
        return (
            "The woodpeckers",
            "An ESS of 1,500 in 90 s",
            f"{ess:,.0f} or more in {words}",
            met and ess >= 1500,
        )

    yield woodpeckers
    yield lambda: ("2,000 sites of 5 parts", "Converged in 8 minutes", *fitted("sites ours", 480))
    yield lambda: ("`shapes --quick` on the finches", "30 s", span(t := f["quick"]["seconds"]), t <= 30)
    yield lambda: ("`import bioacgp`", "Under 1 s", span(t := f["start"]["import"]), t < 1)
    yield lambda: ("`bioacgp --help`", "Under 1 s", span(t := f["start"]["help"]), t < 1)


def likelihoods(f: Found) -> str:
    """Each likelihood, beside its peer."""

    def row(words: str, name: str, small: int, large: int) -> tuple:
        own, tenth = f[f"{name} {large}"], f.get(f"{name} {small}")
        growth = f"{own['each'] / tenth['each']:.1f}" if tenth else ""
        return words, span(own["each"]), span(own["first"]), f"{own['gigabytes']:.1f} GB", growth

    shapes = {
        "gpboost": "*GPBoost: Vecchia, exponential kernel*",
        "plain": "`nngp`, the same kernel",
        "nngp": "`nngp`, the shapes' kernel",
        "smooth": "`rotated`, smooth residual, 30 knots",
        "fine": "`rotated`, smooth residual, 56 knots",
        "white": "`rotated`, white residual",
    }
    rows = [(words, f"likelihood {name}", 10, 100) for name, words in shapes.items()]
    pairs = {"peer": "*celerite2: a shifted pair*", "ours": "GPlag, LExp"}
    rows += [(words, f"pair {side}", 10_000, 100_000) for side, words in pairs.items()]
    header = "Likelihood | Median time | First call | Memory | Times as long as a tenth of the size"
    return table(header, [lambda own=own: row(*own) for own in rows])


def samplers(f: Found) -> str:
    """Each sampler's cost and mixing."""

    def row(words: str, name: str) -> tuple:
        own = runs(f, name)
        times = extent(run["seconds"] for run in own), extent(r["seconds"] - r["compiling"] for r in own)
        memory, r_hat = (max(run[figure] for run in own) for figure in ("gigabytes", "r_hat"))
        ess, rate = min(run["ess"] for run in own), min(run["ess"] / run["seconds"] for run in own)
        converged = "Yes" if all(run["converged"] for run in own) else "**No**"
        return (
            words,
            len(own),
            *times,
            f"{memory:.1f} GB",
            f"{r_hat:.3f}",
            f"{ess:,.0f}",
            f"{rate:.2g}",
            converged,
        )

    names = {
        "species smooth": "100 calls, `phi_d` = 22",
        "species rough": "100 calls, `phi_d` = 206",
        "species nested": "100 calls, of 10 animals",
        "species large": "2,000 calls, of 200 animals",
        "finch": "The zebra finches, from the files to the report",
        "woodpeckers ours": "The woodpeckers",
        "woodpeckers peer": "*The same by the paper's algorithm, 2,000 iterations a chain*",
        "sites ours": "2,000 sites of 5 parts",
        "sites peer": "*The same by the paper's algorithm, 100 iterations a chain*",
        "lags": "A pair of 100 points each, `method='bayes'`",
    }
    header = "Fit | Seeds | Time | Without compiling | Memory | R-hat | ESS | ESS a second | Converged"
    return table(header, [lambda n=name, w=words: row(w, n) for name, words in names.items()])


def others(f: Found) -> str:
    """The jobs that have no sampler, each above its peer."""
    names = {
        "frogs ours": "The frogs' density, by the exact sum",
        "frogs peer": "*By the paper's MCEM, which draws each call's place*",
        "dialects ours": "Dialect maps of 4,816 tokens at 110 sites",
        "dialects peer": "*With the paper's weights and nulls*",
        "alignment ours": "Aligning spoken words",
        "alignment peer": "*By fdasrsf*",
        "screen ours": "Fitting 4,776 pairs of 7 points",
        "screen peer": "*By a loop of SciPy's L-BFGS-B*",
    }
    rows = [
        lambda n=name, w=words: (w, *costs(f[n]), f[n].get("result", "")) for name, words in names.items()
    ]
    return table("Job | Time | Without compiling | Memory | Result", rows)


def first_look(f: Found) -> str:
    """The finches one by one, with the first look's distance from the full fit."""
    if not (fits := seeded(f, "finches")):
        return "Not run."
    formats = {"calls": "", "sweeps": ",", "r_hat": ".3f", "ess": ".0f"}
    formats |= dict.fromkeys(["spread", "sd", "gap"], ".1f")
    header = "Bird | Calls | Draws a chain | R-hat | ESS | Spread (dB) | Sd (dB) | Gap (dB)"

    def row(bird: tuple[dict, ...]) -> list[str]:
        cells = [extent([own[name] for own in bird], f"{{:{spec}}}".format) for name, spec in formats.items()]
        return [bird[0]["group"], *cells]

    rows = [lambda bird=bird: row(bird) for bird in zip(*(own["birds"] for own in fits))]
    least, *_, most = sorted(ratio for own in fits for ratio in own["ratios"])
    return f"""The *spread* is the standard deviation of a typical call over its cells, and *sd* is a cell's
mean posterior uncertainty. The *gap* is the root mean square difference between the typical calls of
`--quick` and of the full fit.

{table(header, rows)}

The first look's distances between birds are {least:.0%} to {most:.0%} of the full fit's, and its tree is
the same for {sum(own["same_tree"] for own in fits)} of the {len(fits)} seeds."""


def growth(f: Found) -> str:
    """Each command at two sizes, beside what `check` expected."""

    def row(name: str, own: dict[str, Any]) -> tuple:
        least, most, gigabytes = f[name.replace("growth", "estimate")]["expected"]
        return name.split()[1], own["size"], *costs(own), extent([least, most]), f"{gigabytes:.1f} GB"

    rows = [partial(row, name, own) for name, own in f.items() if name.startswith("growth")]
    return table("Job | Size | Time | Without compiling | Memory | Expected time | Expected memory", rows)


def processor() -> str:
    """This machine's make of processor."""
    with suppress(OSError, IndexError):
        return Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0].strip("\t: ")
    return platform.machine()


def page(f: Found) -> str:
    """The whole page."""
    libraries = ", ".join(f"{name} {version(name)}" for name in ("jax", "gpboost", "celerite2", "fdasrsf"))
    rows = [lambda row=row: (*(cells := row())[:3], verdict(cells[3])) for row in targets(f)]
    theirs, ours = (f[f"likelihood {name} 100"]["value"] for name in ("gpboost", "plain"))
    device = f["device"]["name"]
    return f"""# Benchmarks

`make bench` measures all of this and writes this page. `make bench ARGS=--short` takes a few minutes.

The machine had {cpu_count()} cores ({processor()}), Python {platform.python_version()}, {libraries}.
The samplers ran on its {device}. [The manual](clusters.md#gpus) has times on a GPU.

Each figure is from a new process, with default settings unless others are named. JAX had
compiled nothing beforehand, and each of Numba's functions was compiled by the first job to need it, as
after an installation. Ours use every core. *Without compiling* leaves out the time during which any thread
was compiling. Memory is the process's peak. Peers are in italics. Seeds count from 0, and a range covers
all that were run. Where there is only one, another seed may double or halve a sampler's time.

## Targets

{table("Work | Target | Measured | Verdict", rows)}

## Likelihoods

The shapes are 100 simulated calls, or 52,000 cells. GPBoost and `nngp` have 40 neighbours, whose search is
not in the median time. With one kernel and one order their log likelihoods are {theirs:,.2f} and
{ours:,.2f}. A pair has 100,000 points in each series. celerite2 can express only the case of no
dissimilarity, which is one process at shifted times. GPlag's likelihood has two processes, and integrates
out their means.

{likelihoods(f)}

## Samplers

R-hat and ESS are the worst of any quantity in the summary, with any seed. The paper's algorithm for
shares is `benchmarks/slicing.py`. The lag's posterior is timed without its test. An ESS from chains that
have not converged is only a rough guide.

{samplers(f)}

## The finches, and the first look

The finches are read on the default grid. [The measurements](measurements.md#field-recordings) time larger
sets of field recordings.

{first_look(f)}

## The other jobs

The frogs are fitted without the calls that one microphone heard, as the paper allows. The dialect maps differ
from the paper's in their weights and nulls, and share all other code. The words are 300 tokens of "one", or
30 in the short form. SciPy fits the same model from one start, on one core, and is timed on a sample of the
pairs. Neither side tests the pairs or gives intervals.

{others(f)}

## Growth

Each command runs on simulated input of a usual size, and of ten times that, from the files to the report.
`groups`, `group` and `look` are `shapes` with its defaults, and with `--quick`. In the other rows the
samplers make a fixed, small number of draws, and `density` 40 replicates. The row `shapes` uses
[the paper's grid](inputs.md#the-papers-grid). The last two columns are what `bioacgp check` said beforehand.

{growth(f)}
"""
