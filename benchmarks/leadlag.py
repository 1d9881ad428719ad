"""Accuracy, calibration and speed of the lead and lag model."""

import resource
import time
import warnings
from itertools import product

import click
import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize
from sklearn.metrics import adjusted_rand_score

import bioacgp as bg
from bioacgp.gplag.data import condense, pose
from bioacgp.gplag.kernels import form_of
from bioacgp.gplag.likelihood import evaluate
from bioacgp.gplag.pairs import fit_single
from bioacgp.gplag.prediction import predict

QUICK = {"nulls": 0, "progress": False}
PAPER_SEARCH = {"kernel": "LRBF", "min_lag": 0, "max_lag": 2, "allow_inverted": False}
HOURS = np.array([0, 0.5, 1, 1.5, 2, 4, 6])  # the times of the paper's enhancers and genes


@click.group()
def main() -> None:
    """Studies of lead and lag."""
    warnings.simplefilter("ignore", bg.InputWarning)


def known_misses(raw: pd.DataFrame, kernel: str, reach: float) -> int:
    """How often the best lag is over 1 from the truth, when every other parameter is known."""
    lags, heights = np.arange(-reach, reach + 0.01, 0.05), []
    for lag in lags:
        options = {"lags": [0, lag], "points": [0, 1], "kernel": kernel, "b": 0.3, "scales": 2}
        root = cholesky(
            bg.gplag.covariance(raw.index, np.repeat([0, 1], 100), **options) + 1e-7 * np.eye(200), True
        )
        heights.append(
            -np.sum(solve_triangular(root, raw, lower=True) ** 2, axis=0) / 2 - np.log(np.diag(root)).sum()
        )
    return int(np.sum(abs(lags[np.argmax(heights, axis=0)] + 2) > 1))


@main.command()
def replicates() -> None:
    """The authors' 100 replicates of each kernel, whose lag is -2 and dissimilarity 1."""
    searches = {"the paper's bound, upright": {"max_lag": 4, "allow_inverted": False}, "default": {}}
    for (file, kernel), (name, options) in product(
        (("yexp100", "LExp"), ("ymatern100", "LMat")), searches.items()
    ):
        raw, rows = pd.read_csv(bg.datasets.fetch("lead-lag") / f"{file}.csv", index_col=0), []
        for _, values in raw.items():
            table = pd.DataFrame(
                {"time": raw.index[:100], "a": values.values[:100], "b": values.values[100:]}
            )
            fit = bg.gplag.fit(table, kernel=kernel, **options, **QUICK)
            rows.append(fit.summary()[["estimate", "lower", "upper"]].to_numpy()[:2])
        estimate, lower, upper = np.moveaxis(rows, 2, 0)
        held, wild = (lower <= [-2, 1]) & (upper >= [-2, 1]), abs(estimate[:, 0] + 2) > 1
        print(
            f"{file}, {name}: medians {np.median(estimate, axis=0).round(2)}, held {held.sum(axis=0)},",
            f"wild {wild.sum()} (outside their interval {np.sum(wild & ~held[:, 0])};",
            f"with the rest known {known_misses(raw, kernel, round(fit.frame.high * fit.frame.spacing))})",
            flush=True,
        )


def unrelated(
    times: np.ndarray, seed: int, kernels: tuple[str, str], rates: tuple[float, float]
) -> pd.DataFrame:
    """Two independent series, each with its own kernel and rate."""
    each = [
        bg.gplag.simulate(times, lags=[0], kernel=kernel, b=b, noise=0.3, seed=2 * seed + k)["series1"]
        for k, (kernel, b) in enumerate(zip(kernels, rates))
    ]
    return pd.DataFrame({f"a{seed}": each[0], f"b{seed}": each[1]})


@main.command()
@click.option("--tests", default=1000)
def nulls(tests: int) -> None:
    """How often unrelated series have p <= 0.05: each pair by itself, and all in one screen."""
    designs = {
        "7 times, smooth": (HOURS, ("LRBF", "LRBF"), (0.3, 0.3)),
        "30 times, rough": (np.arange(30.0), ("LExp", "LExp"), (0.3, 0.3)),
        "30 times, one slow and smooth, one quick and rough": (
            np.arange(30.0),
            ("LMat", "LExp"),
            (0.15, 1.0),
        ),
    }
    for name, (times, kernels, rates) in designs.items():
        tables = [unrelated(times, seed, kernels, rates) for seed in range(tests)]
        options = {"intervals": 0, "progress": False}
        own = [
            bg.gplag.screen(t.assign(time=times), nulls=39, seed=k, **options).pairs
            for k, t in enumerate(tables)
        ]
        pooled = bg.gplag.screen(
            pd.concat(tables, axis=1).set_axis(pd.Index(times, name="time")),
            pairs=map(list, tables),
            **options,
        ).pairs
        shares = [float(np.mean(pairs["p_value"] <= 0.05)) for pairs in (pd.concat(own), pooled)]
        print(f"{name}: alone, screened {shares}; discoveries {np.sum(pooled['fdr'] <= 0.05)}", flush=True)


def choruses(seed: int, kind: str, days: int, dissimilarity: float) -> pd.DataFrame:
    """Hourly series whose cycles are 1.3 hours apart, and whose residuals, if related, are 4.5 apart."""
    table = bg.gplag.simulate(
        24 * days, lags=[0, 4.5], dissimilarity=dissimilarity, b=0.4, scales=0.5, noise=0.15, seed=seed
    )
    t, rng = table.pop("time"), np.random.default_rng([seed, 1])
    for name, shift in zip(table, (0, 1.3)):
        dawn = 6 + shift - (kind == "drifting") * t / 24 / days
        cycle = np.exp(4 * (np.cos(2 * np.pi * (t - dawn) / 24) - 1))
        counted = np.sqrt(rng.poisson((0.1 + 20 * cycle) * np.exp(table[name])))
        table[name] = counted if kind == "counts" else 4 * cycle + table[name]
    return table.assign(hours=t)


@main.command()
@click.option("--sets", default=100)
@click.option("--tests", default=1000)
@click.option("--only", type=click.Choice(["steady", "counts", "drifting"]))
def cycles(sets: int, tests: int, only: str | None) -> None:
    """With a daily cycle: false links, and whether intervals hold its shift and the lag beneath it."""
    for kind, days in (("steady", 5), ("counts", 7), ("drifting", 14)):
        if only not in (None, kind):
            continue
        options, rows, quick = {"max_lag": 30, "progress": False}, [], {"cycle": "day", "intervals": 0}
        tables = [
            choruses(seed, kind, days, 1e3).set_index("hours").add_prefix(f"{seed} ") for seed in range(tests)
        ]
        long = pd.concat(own.melt(var_name="series", ignore_index=False) for own in tables)
        every = {"table": long.reset_index(), "pairs": [*map(list, tables)]}
        p = {
            "alone": [
                bg.gplag.screen(own, nulls=19, seed=k, **quick, **options).pairs["p_value"].item()
                for k, own in enumerate(tables[:sets])
            ],
            "screened": bg.gplag.screen(**every, nulls=tests, **quick, **options).pairs["p_value"],
            "by the bound": bg.gplag.screen(
                **every | {"pairs": every["pairs"][: 4 * sets]}, nulls=0, **quick, **options
            ).pairs["p_value"],
        }
        for seed in range(sets):
            fit = bg.gplag.fit(choruses(seed, kind, days, 0.5), cycle="day", nulls=0, seed=seed, **options)
            rows.append(
                fit.summary()
                .set_index("parameter")
                .loc[["cycle_shift", "lag"], ["estimate", "lower", "upper"]]
            )
        plain = [
            bg.gplag.screen(choruses(seed, kind, days, 1e3), nulls=0, intervals=0, **options)
            for seed in range(sets // 2)
        ]
        linked = {name: round(float(np.mean(np.array(own) <= 0.05)), 3) for name, own in p.items()}
        estimate, lower, upper = np.moveaxis(np.array(rows, float), 2, 0)
        print(
            f"{kind}, {days} days: linked {linked}; shift and lag: medians "
            f"{np.median(estimate, axis=0).round(2)},",
            f"held {np.mean((lower <= [1.3, 4.5]) & (upper >= [1.3, 4.5]), axis=0)}; with no `cycle`: linked",
            f"{np.mean([own.pairs['p_value'].item() <= 0.05 for own in plain])}, noticed "
            f"{np.mean([own.settings['noticed_cycle'] == 24 for own in plain])}",
            flush=True,
        )


def errors(table: pd.DataFrame, seed: int, **options: object) -> dict[str, float]:
    """The mean squared error on half the times, given the other half."""
    train = table.sample(frac=0.5, random_state=seed)
    test, fit = table.drop(train.index).set_index("time"), bg.gplag.fit(train, **options, **QUICK)
    times, form = test.index.to_numpy(float), form_of(fit.settings["kernel"])
    band, separate = fit.predict(times, observation=True), []
    for series in fit.series.values():
        own = fit_single(condense(series, fit.frame), fit.frame, form)
        w = evaluate(own.theta, pose([own.block], fit.frame, False), form)[1]
        separate.append(predict(own.theta, w, [own.block], fit.frame, form, times)[0][0])
    basis = CubicSpline(np.linspace(*table["time"].agg(["min", "max"]), 7), np.eye(7), bc_type="natural")
    spline = basis(times) @ np.linalg.lstsq(basis(train["time"]), train[test.columns])[0]
    truth, guesses = (
        test.to_numpy().T.ravel(),
        {"GPlag": band["mean"], "separate": separate, "splines": spline.T},
    )
    found = {name: float(np.mean((np.ravel(guess) - truth) ** 2)) for name, guess in guesses.items()}
    return found | {"band held": bg.scoring.coverage(truth, band["lower"], band["upper"])}


def trends(seed: int) -> pd.DataFrame:
    """The paper's two straight lines, 20 apart, with Student noise."""
    t, noise = np.arange(101.0), 5 * np.random.default_rng(seed).standard_t(5, (2, 101))
    return pd.DataFrame({"time": t, "a": 2 * t + 3 + noise[0], "b": 2 * (t - 20) + 3 + noise[1]})


@main.command()
@click.option("--sets", default=100)
def paper(sets: int) -> None:
    """The paper's experiments: the arctan curves, prediction, and three series."""
    t, shapes = np.linspace(-2, 2, 50), [(0.01, 0), *product((0.01, 1, 10), (0, 0.5, 1))]
    curves = pd.DataFrame({str(n): np.arctan(k * (t + s)) / np.arctan(k) for n, (k, s) in enumerate(shapes)})
    for kernel, bounds in product(
        ("LExp", "LMat", "LRBF"), ({}, {"min_lag": -4, "max_lag": 1, "allow_inverted": False})
    ):
        screen = bg.gplag.screen(
            curves.assign(time=t), target="0", kernel=kernel, intervals=0, **bounds, **QUICK
        )
        clusters = screen.clusters(3)["0"].sort_index()
        print(f"arctan, {kernel} {bounds}: ARI {adjusted_rand_score(np.repeat(range(3), 3), clusters):.2f}")

    upright = {"kernel": "LExp", "allow_inverted": False}
    studies = {
        "LExp pair": (
            lambda seed: bg.gplag.simulate(50, b=1, dissimilarity=0.3, seed=seed),
            upright | {"min_lag": -5, "max_lag": 1},
        ),
        "straight lines": (trends, {}),
        "three series": (
            lambda seed: bg.gplag.simulate(50, lags=[0, -2, -4], seed=seed),
            upright | {"max_lag": 5},
        ),
    }
    for name, (make, options) in studies.items():
        found = pd.DataFrame([errors(make(seed), seed, **options) for seed in range(sets)])
        wins = found[["separate", "splines"]].gt(found["GPlag"], axis=0).sum().to_dict()
        print(
            name, found.agg(["mean", "sem"]).round(3).to_string(), f"GPlag beats {wins}", sep="\n", flush=True
        )

    make, options = studies["three series"]
    rows = pd.concat(
        bg.gplag.fit(make(seed), **options, **QUICK).summary().iloc[[0, 3, 1, 4, 7]] for seed in range(sets)
    )
    rows["held"] = np.tile([-2, -4, 1, 1, 1], sets) == np.clip(
        np.tile([-2, -4, 1, 1, 1], sets), rows["lower"], rows["upper"]
    )
    print(rows.groupby(["parameter", "group"]).agg({"estimate": "median", "held": "mean"}).round(2))


def with_scipy(y: np.ndarray, starts: list[float]) -> float:
    """One pair's lag under the same model with LRBF, by L-BFGS-B on the dense likelihood."""
    which = np.repeat([0, 1], 7)
    X, apart, y = np.eye(2)[which], which[:, None] != which, (y / y.std(axis=1, keepdims=True)).ravel()

    def cost(x: np.ndarray) -> float:
        t, A, sd = np.tile(HOURS, 2) - x[0] * which, 1 + apart * x[1] ** 2, np.exp(x[3:5])[which]
        K = np.exp(-np.exp(x[2]) * (t[:, None] - t) ** 2 / A) / np.sqrt(A) + np.diag(np.exp(2 * x[5:])[which])
        root = np.linalg.cholesky(K * np.outer(sd, sd))
        r = np.diag(np.linalg.qr(np.linalg.solve(root, np.column_stack([X, y])), "r"))
        return np.log(np.diag(root)).sum() + np.log(abs(r[0] * r[1])) + r[2] ** 2 / 2

    bounds = [(0, 2), (0, 200), (-8, 6), (-5, 5), (-5, 5), (-9, 4), (-9, 4)]
    fits = [minimize(cost, [lag, 1, -1, 0, 0, -2, -2], method="L-BFGS-B", bounds=bounds) for lag in starts]
    return min(fits, key=lambda fit: fit.fun).x[0]


def gene_pairs(pairs: int) -> tuple[np.ndarray, pd.DataFrame, np.ndarray]:
    """Pairs of 7 points with a lag of 0.7: their values, the same as a table, and their names."""
    K = bg.gplag.covariance(
        np.tile(HOURS, 2), np.repeat([0, 1], 7), lags=[0, 0.7], points=[0, 0.3], kernel="LRBF", b=0.3
    )
    y = (
        np.random.default_rng(0)
        .multivariate_normal(np.zeros(14), K + 0.01 * np.eye(14), pairs)
        .reshape(-1, 2, 7)
    )
    table = pd.DataFrame(y.reshape(-1, 7).T, pd.Index(HOURS, name="hours")).add_prefix("s")
    return y, table, table.columns.to_numpy().reshape(-1, 2)


def used(began: float) -> str:
    """The time since `began`, and the most memory so far."""
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return f"{time.perf_counter() - began:.1f} s, {memory:.2f} GB"


@main.command()
@click.option("--pairs", default=4776)
def screen(pairs: int) -> None:
    """Screen and test pairs of 7 points, by default and with the paper's kernel and bounds."""
    _, table, listed = gene_pairs(pairs)
    for name, options in {
        "defaults": {},
        "paper": PAPER_SEARCH,
    }.items():
        began = time.perf_counter()
        found = bg.gplag.screen(table, pairs=listed, progress=False, **options).pairs
        print(
            f"{name}: {used(began)}; median lag {found['lag'].median():.2f}; p <= 0.05: "
            f"{np.mean(found['p_value'] <= 0.05):.2f}"
        )


@main.command()
@click.option("--points", default=100_000, help="In each series.")
def long(points: int) -> None:
    """Fit one long pair with default settings. Its lag is 1,234.5."""
    for kernel in ("LExp", "LMat"):
        table, began = (
            bg.gplag.simulate(points, lags=[0, 1234.5], kernel=kernel, noise=0.2),
            time.perf_counter(),
        )
        print(kernel, bg.gplag.fit(table, progress=False), used(began))


if __name__ == "__main__":
    main()
