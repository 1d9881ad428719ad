"""Other recorders, to pass recordings through; synthetic field recordings; and halves of a study."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import soundfile as sf
from scipy import signal

import bioacgp as bg

RATE = 44_100


def filtered(sound, rate, cutoff, kind, order=4):
    return signal.sosfilt(signal.butter(order, cutoff, kind, fs=rate, output="sos"), sound)


def _noise(rng, sound, rate, band=None):
    noise = rng.normal(size=len(sound) + rate)
    noise = (noise if band is None else filtered(noise, rate, band, "bandpass"))[rate:]
    return noise / noise.std()


def _resampled(sound, rate):
    other = 32_000 if rate > 32_000 else 48_000
    return signal.resample_poly(sound, other, rate), other


# Each takes a recording, its sample rate, the root mean square of its calls, and random numbers.
RECORDERS = {
    "filter": lambda x, rate, rms, rng: (filtered(x, rate, 300, "highpass"), rate),
    "rumble": lambda x, rate, rms, rng: (x + 2 * rms * _noise(rng, x, rate, (20, 200)), rate),
    "hiss": lambda x, rate, rms, rng: (x + 0.1 * rms * _noise(rng, x, rate), rate),
    "gain": lambda x, rate, rms, rng: (x / 30, rate),
    "rate": lambda x, rate, rms, rng: _resampled(x, rate),
}


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return function(*arguments, **options)


def look(calls):
    return quietly(bg.shapes.fit, calls, quick=True)


def real_table(data, name):
    """A real data set as one table, with whole paths and any frequency limits."""
    if name == "finch calls":
        return quietly(bg.read_calls, data / "zebra-finch-calls").table
    if name == "finch song":
        return quietly(bg.read_calls, data / "zebra-finch-song/G402_syll_df.csv", skip_missing=True).table
    if name == "hermits":
        table = pd.read_csv(data / "hermit-songs/selections.csv")
        files = [str(data / "hermit-songs/audio" / name) for name in table.pop("sound.files")]
        return table.assign(file=files, group=table["lek.song.type"])
    table = pd.read_csv(path := data / f"field-{name}" / "calls.csv")
    return table.assign(file=quietly(bg.read_calls, path).table["file"], group=table["species"])


def through(table, recorder, folder, seed=0):
    """The table of the same calls, after their recordings have passed through `recorder`."""
    rng, names = np.random.default_rng(seed), {}
    Path(folder).mkdir(parents=True, exist_ok=True)
    for number, (file, rows) in enumerate(table.groupby("file")):
        sound, rate = sf.read(file, always_2d=True)
        spans = rows[["start", "end"]].to_numpy() if "start" in rows else [(0, len(sound) / rate)]
        rms = np.concatenate([sound[round(a * rate) : round(b * rate), 0] for a, b in spans]).std()
        names[file] = str(Path(folder, f"{number}.wav"))
        sf.write(names[file], *recorder(sound[:, 0], rate, rms, rng), subtype="FLOAT")
    return table.assign(file=table["file"].map(names))


def drift(table, altered, **options):
    """Each group's distance from its altered self, over the median distance between the original groups.

    The originals and their copies are read together, so the copies take part in choosing the grid.
    """
    both = pd.concat([table, altered.assign(group=altered["group"] + "~")], ignore_index=True)
    distances = look(quietly(bg.read_calls, both, **options)).distances(between_means=True)
    names = sorted(set(table["group"]))
    usual = np.median(distances.loc[names, names].to_numpy()[np.triu_indices(len(names), 1)])
    return pd.Series({name: distances.loc[name, name + "~"] / usual for name in names})


def twins_found(calls, units, rng, **distance):
    """Deal each group's `units` into two halves: whether each half is nearest to its twin."""
    groups, units = calls.table["group"], pd.Series(np.asarray(units))
    half = units.groupby(groups).transform(lambda own: own.isin(rng.permutation(own.unique())[::2]))
    names = groups + np.where(half, "/1", "/2")
    sizes = names.map(names.value_counts()).groupby(groups)
    enough = (sizes.transform("min") >= 3) & (names.groupby(groups).transform("nunique") == 2)
    distances = look(calls.regroup(names).select(enough.to_numpy())).distances(**distance)
    nearest = distances.mask(np.eye(len(distances), dtype=bool)).idxmin()
    return [name[:-2] == other[:-2] for name, other in nearest.items()]


def whistle(rng, contour, seconds, rate=RATE):
    """A call with two harmonics, whose pitch in Hz runs through `contour`. No two are quite alike."""
    place = np.linspace(0, 1, round(seconds * rng.uniform(0.9, 1.1) * rate))
    pitch = np.interp(place ** rng.uniform(0.9, 1.1), np.linspace(0, 1, len(contour)), contour)
    phase = 2 * np.pi * np.cumsum(pitch * rng.uniform(0.99, 1.01)) / rate
    return 0.2 * signal.windows.tukey(len(place), 0.3) * (np.sin(phase) + 0.3 * np.sin(2 * phase))


CONTOURS = {
    "rise": (2000, 4000),
    "fall": (4000, 2000),
    "arch": (2200, 3800, 2200),
    "dip": (3800, 2400, 3800),
    "zigzag": (2500, 3500, 2500, 3500),
    "low": (2000, 2400),
}


def field_table(folder, makers, calls=5, margin=0.1, rate=RATE, noise=1e-4, seed=0):
    """Write a recording of each call, with noise around it. `makers` give each group's call from an rng."""
    rng, rows = np.random.default_rng(seed), []
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, make in makers.items():
        for number in range(calls):
            call, file = make(rng), str(Path(folder, f"{name}-{number}.wav"))
            sound = np.pad(call, lead := round(margin * rate))
            sf.write(file, sound + rng.normal(0, noise, len(sound)), rate, subtype="FLOAT")
            rows.append((file, lead / rate, (lead + len(call)) / rate, name))
    return pd.DataFrame(rows, columns=["file", "start", "end", "group"])


def whistlers(names=CONTOURS, seconds=0.12):
    return {name: lambda rng, name=name: whistle(rng, CONTOURS[name], seconds) for name in names}
