"""Simulated designs with no effect, and checks on real recordings, for the tests and the benchmark."""

from pathlib import Path

import numpy as np
import pandas as pd
from recorders import quietly

import bioacgp as bg
from bioacgp.io.conditions import sound_around
from bioacgp.shapes.compare.assignment import Classifier
from bioacgp.shapes.synthesis import main_frequency
from bioacgp.shapes.time_grid import pool

FRAMES, BANDS = 14, 10


def simulated(rng, sizes, species):
    """Calls of groups whose animals give `sizes[group]` calls each, and each group's true typical call."""
    arrays, groups, animals, truths = [], [], [], []
    for group, (counts, kind) in enumerate(zip(sizes, species)):
        who = np.repeat(range(len(counts)), counts)
        seeds = {"seed": int(rng.integers(2**31)), "shape_seed": int(kind)}
        made = bg.shapes.simulate([FRAMES] * len(who), bands=BANDS, individuals=who, **seeds)
        arrays += [call.values for call in made.calls.spectrograms]
        groups, animals = groups + [f"g{group:03}"] * len(who), animals + [f"{group}-{own}" for own in who]
        truths.append(made.shape)
    return bg.Calls.from_arrays(arrays, groups, 0.01, made.calls.frequencies, individuals=animals), truths


def between_animals(rng, **options):
    """Two samples of one species, with a sex and a mass for each animal. Males call more."""
    males = [
        rng.permutation(np.arange(count) < rng.integers(2, count - 1)) for count in rng.integers(5, 9, 2)
    ]
    sizes = [np.where(own, rng.integers(3, 7, len(own)), rng.integers(1, 3, len(own))) for own in males]
    calls, each = simulated(rng, sizes, [rng.integers(2**31)] * 2)[0], np.concatenate(sizes)
    calls.table["sex"] = np.repeat(np.concatenate(males), each)
    calls.table["mass"] = np.repeat(rng.lognormal(size=len(each)), each)
    fit = quietly(bg.shapes.fit, calls, **options)
    return {name: fit.test(name, permutations=199).p_value for name in ("group", "sex", "mass")}


def within_animals(rng, **options):
    """Animals call in two contexts. One does nothing, and each animal has its own response to the other."""
    sizes = rng.integers(1, 4, 2 * rng.integers(3, 11))
    calls = simulated(rng, [sizes], [rng.integers(2**31)])[0]
    animal, context = np.divmod(np.repeat(range(len(sizes)), sizes), 2)
    calls.table["individual"], calls.table["own response"] = animal.astype(str), context
    calls.table["context"] = calls.table.groupby("individual")["own response"].transform(rng.permutation)
    fit = quietly(bg.shapes.fit, calls, **options)
    found = {}
    for name in ("context", "own response"):
        try:
            test = quietly(fit.test, name, permutations=199)
        except bg.InputError as error:  # a design that is too small is refused, and is not counted
            assert "could never be below" in str(error)
            continue
        if name == "context" or not test.proviso:  # with one, it is about those few animals, which do respond
            found[name] = test.p_value
    return found


def random_tree(rng, names):
    """Newick text of a coalescent tree."""
    parts, now = [(name, 0.0) for name in names], 0.0
    while len(parts) > 1:
        now += rng.exponential(1 / len(parts))
        pair = [parts.pop(rng.integers(len(parts))) for _ in range(2)]
        parts.append((f"({','.join(f'{text}:{now - age:.8f}' for text, age in pair)})", now))
    return f"{parts[0][0]};"


def between_groups(rng, **options):
    """Eight unrelated species, each with a recorder, a place and a tip that say nothing of its call."""
    sizes = [rng.integers(1, 3, rng.integers(3, 5)) for _ in range(8)]
    calls, each = simulated(rng, sizes, rng.integers(2**31, size=8))[0], [own.sum() for own in sizes]
    calls.table["recorder"] = np.repeat(rng.permutation(8) < 3, each)
    calls.table[["x", "y"]] = np.repeat(rng.uniform(0, 1e5, (8, 2)), each, axis=0)
    fit = quietly(bg.shapes.fit, calls, **options)
    tree = fit.compare_tree(random_tree(rng, fit.groups))
    found = {
        "recorder": fit.test("recorder", permutations=199).p_value,
        "geography": fit.compare_places().p_value,
    }
    return found | {"Mantel": tree.mantel.p_value, "K": tree.signal.loc["shape", "p_value"]}


def bands_hold(rng, groups=2, **options):
    """Whether the band holds the whole truth, for each separate pair of groups of 3 to 10 animals."""
    sizes = [rng.integers(1, 6, rng.integers(3, 11)) for _ in range(groups)]
    calls, truths = simulated(rng, sizes, rng.integers(2**31, size=groups))
    fit, held = quietly(bg.shapes.fit, calls, **options), []
    for first in range(0, groups, 2):
        band, truth = fit.difference(*fit.groups[first : first + 2]), truths[first] - truths[first + 1]
        held.append(bool(((band["lower"] <= truth) & (band["upper"] >= truth)).all()))
    return held


def held_out(calls, seed):
    """`assign`'s table with recordings held out in ten folds, and whether MFCCs name each call rightly."""
    import librosa
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.model_selection import GroupKFold

    rows, truth = [], calls.table["group"].to_numpy(str)
    for samples, rate, _ in (sound_around(calls, row) for row in range(len(calls))):
        mfcc = librosa.feature.mfcc(y=samples, sr=rate, n_mfcc=20, n_fft=512, hop_length=128, n_mels=40)[1:]
        rows.append(np.r_[mfcc.mean(axis=1), mfcc.std(axis=1), np.log(len(samples) / rate)])
    x, parts = np.array(rows), []
    for train, test in GroupKFold(10, shuffle=True, random_state=seed).split(x, truth, calls.individuals):
        peer = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto").fit(x[train], truth[train])
        ours = Classifier.of(calls.select(train)).assign(calls.select(test)).set_axis(test)
        parts.append(ours.assign(peer=peer.predict(x[test]) == truth[test], truth=truth[test]))
    table = pd.concat(parts).sort_index()
    chances = table[calls.groups].fillna(0)
    return table.assign(
        ours=table["best"] == table["truth"],
        stated=chances.max(axis=1),
        right=chances.idxmax(axis=1) == table["truth"],
    )


def heard_again(fit, folder):
    """For each resynthesised call: the nearest typical call, and its main frequency's error in octaves."""
    for name in fit.groups:
        fit.sound(name).save(Path(folder, name, "call.wav"))
    again, rows, hertz = quietly(bg.read_calls, folder, like=fit), [], fit.calls.frequencies
    means, aligned = fit.shape["mean"].values, fit.aligned().fillna(-100).values
    for name, call in zip(again.table["group"], again.spectrograms):
        levels = pool(call.values, means.shape[1])
        real = aligned[fit.calls.table["group"] == name]
        loud = means[fit.groups.index(name)].max(axis=1) > means[fit.groups.index(name)].max() - 6
        track = np.median([main_frequency(own, hertz) for own in real], axis=0)
        gaps = np.abs(np.log2(main_frequency(levels, hertz) / track))[loud]
        nearest = fit.groups[np.var(means - levels, axis=(1, 2)).argmin()]
        rows.append({"group": name, "nearest": nearest, "octaves": np.median(gaps)})
    return pd.DataFrame(rows)


def halves(calls, rng):
    """Each group's individuals dealt into NAME/1 and NAME/2, if both get two, and three calls."""
    groups, units = calls.table["group"], pd.Series(calls.individuals)
    first = units.groupby(groups).transform(lambda own: own.isin(rng.permutation(own.unique())[::2]))
    names = groups + np.where(first, "/1", "/2")
    enough = (units.groupby(names).transform("nunique") > 1) & (names.map(names.value_counts()) > 2)
    return calls.regroup(names).select(enough.groupby(groups).transform("all").to_numpy())
