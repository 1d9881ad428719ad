"""What `bench.py` measures. Each case runs in a process of its own, and prints its figures as JSON."""

import json
import sys
import warnings
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from clock import peak_gigabytes, repeated, timed

import bioacgp as bg

Figures = dict[str, Any]


def mixing(summary: pd.DataFrame) -> Figures:
    """The worst diagnostics of a summary."""
    return {"r_hat": summary["r_hat"].max(), "ess": summary["ess"].min()}


def likelihood(kind: str, calls: int, **options: Any) -> Figures:
    """One likelihood of calls of 520 cells. "gpboost" and "plain" share a kernel, and 40 neighbours."""
    from simulated import coordinates

    truth = bg.shapes.simulate([20] * calls)
    if kind in ("rotated", "nngp"):
        ours = bg.shapes.Likelihood(truth.calls, kind, truth.shared, truth.warps, **options)
        return repeated(
            lambda: ours(truth.shared, truth.warps, truth.mu, truth.tau2), 3 if kind == "nngp" else 40
        )
    call, _, shared, log_hz = coordinates(truth)
    order = np.random.default_rng(0).permutation(len(call))
    y = (np.concatenate(truth.calls.spectrograms).ravel() - truth.mu[call])[order]
    points = np.column_stack([20 * shared, log_hz])[order]
    if kind == "gpboost":
        import gpboost

        vecchia = {"gp_approx": "vecchia", "num_neighbors": 40, "vecchia_ordering": "none"}
        other = gpboost.GPModel(gp_coords=points, cov_function="exponential", **vecchia)
        values = []
        figures = repeated(lambda: values.append(other.neg_log_likelihood(np.array([1.0, 10.0, 1.4]), y)), 5)
        return figures | {"value": -values[0]}
    import jax
    import jax.numpy as jnp

    def total(y: Any, sets: Any, a: Any, b: Any) -> Any:
        def covariance(i: Any, j: Any) -> Any:
            return 10 * jnp.exp(-jnp.sqrt((a[i] - a[j]) ** 2 + (b[i] - b[j]) ** 2) / 1.4) + (i == j)

        return bg.nngp.log_terms(y, sets, covariance).sum()

    with jax.enable_x64(True):
        given, program = (y, bg.nngp.nearest_earlier(points, 40), *points.T), jax.jit(total)
        return repeated(lambda: float(program(*given)), 5) | {"value": float(program(*given))}


def species(calls: bg.Calls, **options: Any) -> Figures:
    """A fit of one species."""
    fit, figures = timed(lambda: bg.shapes.fit(calls, progress=False, **options))
    return figures | mixing(fit.summary()) | {"converged": fit.converged}


def hundred(phi_d: float, **options: Any) -> Figures:
    """A species of 100 calls from the paper's simulation."""
    from bioacgp.shapes.simulation import PAPER_TRUTH

    truth = bg.shapes.simulate([20] * 100, shared=PAPER_TRUTH._replace(phi_d=phi_d), most_bend=0.75, bend=0)
    return species(truth.calls, **options)


def nested(calls: int, **options: Any) -> Figures:
    """A species from the default model, with ten calls from each animal."""
    return species(bg.shapes.simulate([20] * calls, individuals=calls // 10).calls, **options)


def command(*arguments: str) -> Figures:
    """A command, in the current folder. The runner counts the whole process."""
    from bioacgp.cli import main

    _, figures = timed(lambda: main.main([*arguments, "--out", "out", "--quiet"], standalone_mode=False))
    return {"compiling": figures["compiling"]}


def estimate(*arguments: str) -> Figures:
    """What `bioacgp check` expects of a command, before it is rounded."""
    from bioacgp.cli import main

    with patch.object(bg.limits.Cost, "__str__", autospec=True, return_value="") as said:
        main.main(["check", *arguments], standalone_mode=False)
    return {"expected": said.call_args.args[0][:3]}


def finches(full: str, quick: str) -> Figures:
    """The saved fit of the finches, and the first look's distance from it."""
    from bioacgp.shapes.compare.trees import clusters

    fit, look = (bg.load(Path(folder, "out", "fit.nc")) for folder in (full, quick))
    cells, pairs = ("time", "frequency"), [own.distance_intervals()["distance"] for own in (fit, look)]
    birds = fit.describe().assign(
        gap=np.sqrt(((fit.shape["mean"] - look.shape["mean"]) ** 2).mean(cells)),
        sd=fit.shape["sd"].mean(cells),
        spread=fit.shape["mean"].std(cells),
    )
    same = clusters(fit.tree()) == clusters(look.tree())
    found = {"birds": birds.reset_index().to_dict("records"), "converged": fit.converged, "same_tree": same}
    return found | mixing(fit.summary()) | {"ratios": sorted(pairs[1] / pairs[0])}


def _shares(table: pd.DataFrame, roles: tuple, iterations: int, reading: dict, options: dict) -> Figures:
    """Our sampler; or so many `iterations` of the paper's."""
    import slicing

    from bioacgp.esag import fitting, model
    from bioacgp.esag.reading import read_shares

    if not iterations:
        fit, figures = timed(lambda: bg.esag.fit(table, *roles, progress=False, **reading, **options))
        return figures | mixing(fit.summary()) | {"converged": fit.converged}
    table, design, _ = read_shares(table, *roles, **reading)
    design = fitting.prepare(table, design, "default", 0, True, 4, 500, 300, None, 400, None)[0]
    data, _ = model.assemble(table, design, bg.esag.Priors(), None, np.ones(len(table), bool))
    summary, figures = timed(lambda: slicing.summary(data, design, iterations, **options))
    return figures | mixing(summary) | {"converged": bg.results.unconverged(summary) is None}


def woodpeckers(iterations: int = 0, **options: Any) -> Figures:
    """The paper's model of its own data."""
    from woodpeckers import PARTS, ROLES, spring

    return _shares(spring(), (PARTS, *ROLES), iterations, {"categorical": ["avg_rating"]}, options)


def sites(iterations: int = 0, **options: Any) -> Figures:
    """The paper's simulation, with 2,000 sites of 5 parts."""
    made = bg.esag.simulate(2000, 5)
    return _shares(
        made.table, (made.parts, ["x1", "x2"], ["east", "north"], ["z"], "part1"), iterations, {}, options
    )


def frogs(**options: Any) -> Figures:
    """The frog survey, with no bootstrap."""
    from density import frog_file

    survey = bg.ascr.read_survey(frog_file("detections"), frog_file("mics"), threshold=130, duration=25)
    fit, figures = timed(lambda: bg.ascr.fit(survey, min_mics=2, **options))
    return figures | {"result": f"{fit.summary()['estimate'][0]:.1f} calls a hectare a second"}


def dialects(**options: Any) -> Figures:
    """Both maps, their tests and 100 nulls, at the paper's size."""
    from dialects import PAPER_SIZE

    tokens = bg.dcov.simulate(shape=(20, 10), **PAPER_SIZE)
    return timed(lambda: bg.dcov.fit(tokens, progress=False, **options))[1]


def alignment(peer: bool, count: int) -> Figures:
    """Align the loudness curves of real spoken words."""
    from bioacgp.dcov.registration import align, at

    files = sorted(bg.datasets.fetch("spoken-one").glob("*.wav"))[:count]
    curves = bg.dcov.read_tokens(pd.DataFrame({"file": files, "longitude": 0, "latitude": 50})).loudness
    assert curves is not None

    def theirs() -> Any:
        import fdasrsf

        found = fdasrsf.fdawarp(curves.T.copy(), np.linspace(0, 1, curves.shape[1]))
        found.srsf_align(parallel=True, verbose=False)
        return found.gam.T

    warps, figures = timed(theirs if peer else lambda: align(curves))
    return figures | {
        "result": f"{np.var(list(map(at, curves, warps)), axis=0).mean():.1f} dB² of variance left"
    }


def pair(peer: bool, points: int) -> Figures:
    """One likelihood of two long series under LExp."""
    from bioacgp.gplag import data, kernels, likelihood

    table = bg.gplag.simulate(points, lags=[0, 2.3], dissimilarity=0, noise=0.2)
    t, a, b = table.to_numpy().T
    if not peer:
        series = [data.Series("a", t, a), data.Series("b", t, b)]
        frame = data.frame_of(series)
        problem = data.pose([data.condense(own, frame) for own in series], frame, True)
        theta = np.array([-1, 0, -2, -2, 0, 2.3, 0.1])
        return repeated(lambda: likelihood.evaluate(theta, problem, kernels.form_of("LExp")), 20)
    import celerite2

    def shifted() -> float:
        order = np.argsort(times := np.r_[t, t - 2.3], kind="stable")
        process = celerite2.GaussianProcess(celerite2.terms.RealTerm(a=4.0, c=0.3), times[order], yerr=0.2)
        return process.log_likelihood(np.r_[a, b][order])

    return repeated(shifted, 20)


def screen(pairs: int, looped: int = 0) -> Figures:
    """Fit pairs of 7 points with the paper's kernel and bounds; or `looped` of them with SciPy, scaled up."""
    from leadlag import PAPER_SEARCH, gene_pairs, with_scipy

    y, table, listed = gene_pairs(pairs)
    if looped:
        lags, figures = timed(lambda: [with_scipy(own, [1.0]) for own in y[:looped]])
        figures["seconds"] *= pairs / looped
    else:
        options = PAPER_SEARCH | {"nulls": 0, "intervals": 0, "progress": False}
        lags, figures = timed(lambda: bg.gplag.screen(table, pairs=listed, **options).pairs["lag"])
    return figures | {"result": f"median lag {np.median(lags):.2f}, for a true 0.7"}


def lags(**options: Any) -> Figures:
    """The posterior of one simulated pair of 100 points each."""
    table = bg.gplag.simulate(100, dissimilarity=0.3, noise=0.2)
    options |= {"kernel": "LExp", "method": "bayes", "nulls": 0, "progress": False}
    fit, figures = timed(lambda: bg.gplag.fit(table, **options))
    return figures | mixing(fit.summary()) | {"converged": fit.converged}


def device() -> Figures:
    """Where the samplers run."""
    from bioacgp.runtime.executor import device_name

    return {"name": device_name()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    name, arguments, options = json.loads(sys.argv[1])
    figures = globals()[name](*arguments, **options) | {"gigabytes": peak_gigabytes()}
    print("\n" + json.dumps(figures, default=lambda number: number.item()))
