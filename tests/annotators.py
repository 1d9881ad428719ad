"""The same marked calls, as each annotation program writes them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import soundfile as sf

RATE = 8000


def record(path, spans, seconds=4.0, hertz=2000, seed=0, channel=None):
    """Faint noise with a tone in each span; or in that `channel` of two, counted from 0."""
    time = np.arange(round(seconds * RATE)) / RATE
    sound = np.random.default_rng(seed).normal(0, 0.002, (len(time), 1 + (channel is not None)))
    for start, end in spans:
        sound[:, channel or 0] += 0.3 * np.sin(2 * np.pi * hertz * time) * ((time >= start) & (time < end))
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    sf.write(path, sound, RATE)


def clock(seconds):
    return f"00:00:{seconds:06.3f}"


def textgrid(tiers, first=0.0, last=4.0):
    """Praat's short form, for tiers of (start, end, label) by name."""
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", first, last, "<exists>", len(tiers)]
    for name, rows in tiers.items():
        lines += ['"IntervalTier"', f'"{name}"', first, last, len(rows)]
        lines += [cell for start, end, label in rows for cell in (start, end, f'"{label}"')]
    return "\n".join(map(str, lines))


def eaf(rows, name, origin=0):
    slots = "".join(
        f'<TIME_SLOT TIME_SLOT_ID="{n}-{k}" TIME_VALUE="{round(1000 * row[k]) - origin}"/>'
        for n, row in enumerate(rows)
        for k in (0, 1)
    )
    marks = "".join(
        f'<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="a{n}" '
        f'TIME_SLOT_REF1="{n}-0" TIME_SLOT_REF2="{n}-1">'
        f"<ANNOTATION_VALUE>{row[2]}</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>"
        for n, row in enumerate(rows)
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?><ANNOTATION_DOCUMENT><HEADER>'
        f'<MEDIA_DESCRIPTOR MEDIA_URL="file:///C:/old/{name}.wav" TIME_ORIGIN="{origin}"/></HEADER>'
        f'<TIME_ORDER>{slots}</TIME_ORDER><TIER TIER_ID="empty"/><TIER TIER_ID="calls">{marks}</TIER>'
        "</ANNOTATION_DOCUMENT>"
    )


def lines(header, rows, separator="\t"):
    return "\n".join(separator.join(map(str, row)) for row in [*[header] * bool(header), *rows]) + "\n"


def _elan_times(start, end):
    return [
        own for time in (start, end, end - start) for own in (clock(time), f"{time:.3f}", round(1000 * time))
    ]


_ELAN = [
    f"{time} - {form}"
    for time in ("Begin Time", "End Time", "Duration")
    for form in ("hh:mm:ss.ms", "ss.msec", "msec")
]
_RAVEN = ["Selection", "View", "Channel", "Begin Time (s)", "End Time (s)", "Species"]

# For each program: the ending of a recording's own annotation file, and its text for (start, end, label).
BESIDE = {
    "Audacity": (".txt", lambda rows, name: lines([], rows)),
    "Raven": (
        ".Table.1.selections.txt",
        lambda rows, name: lines(_RAVEN, [(n, "Spectrogram 1", 1, *row) for n, row in enumerate(rows)]),
    ),
    "Praat": (".TextGrid", lambda rows, name: textgrid({"calls": rows})),
    "Praat, a part that keeps its times": (
        ".TextGrid",
        lambda rows, name: textgrid({"calls": [(a + 1.5, b + 1.5, label) for a, b, label in rows]}, 1.5, 5.5),
    ),
    "Praat, from before 0": (
        ".TextGrid",
        lambda rows, name: textgrid({"calls": [(a - 1, b - 1, label) for a, b, label in rows]}, -1, 3),
    ),
    "ELAN": (".eaf", eaf),
    "ELAN, synchronised": (".eaf", lambda rows, name: eaf(rows, name, 100)),
    "ELAN's export": (
        ".txt",
        lambda rows, name: lines([], [("calls", "", a, b, label) for a, b, label in rows]),
    ),
    "ELAN's export, every form": (
        ".txt",
        lambda rows, name: lines([], [("calls", "P", *_elan_times(a, b), label) for a, b, label in rows]),
    ),
    "ELAN's columns": (
        ".txt",
        lambda rows, name: lines(
            [*_ELAN, "songs", "wind"],
            [(*_elan_times(a, b), label, "") for a, b, label in rows] + [(*_elan_times(0, 3), "", "gust")],
        ),
    ),
    "ELAN's columns, in seconds": (".txt", lambda rows, name: lines([_ELAN[1], _ELAN[4], "label"], rows)),
    "Sonic Visualiser": (
        ".svl",
        lambda rows, name: (
            f'<sv><data><model sampleRate="{RATE}"/><dataset>'
            + "".join(
                f'<point frame="{round(a * RATE)}" duration="{round((b - a) * RATE)}" label="{label}"/>'
                for a, b, label in rows
            )
            + "</dataset></data></sv>"
        ),
    ),
    "Sonic Visualiser's export": (
        ".csv",
        lambda rows, name: lines(
            ["TIME", "VALUE", "DURATION", "LABEL"], [(a, 0, b - a, label) for a, b, label in rows], ","
        ),
    ),
    "AviaNZ": (
        ".wav.data",
        lambda rows, name: json.dumps(
            [{"Duration": 4}, *([a, b, 0, 0, [{"species": label, "certainty": 100}]] for a, b, label in rows)]
        ),
    ),
    "DAS": (
        "_annotations.csv",
        lambda rows, name: lines(["start_seconds", "stop_seconds", "name"], rows, ","),
    ),
}


def _sequence(calls, **columns):
    later = 4 * calls["file"].rank(method="dense") - 4
    times = {"Begin Time (s)": calls["start"] + later, "End Time (s)": calls["end"] + later}
    return pd.DataFrame({"Begin File": calls["file"], **times, "Species": calls["label"], **columns})


def _kaleidoscope(calls, **columns):
    place = {"INDIR": "D:\\field", "FOLDER": "", "IN FILE": calls["file"]}
    return pd.DataFrame(
        {**place, "OFFSET": calls["start"], "DURATION": calls["end"] - calls["start"], **columns}
    )


# One table for all the recordings, from the columns file, start, end and label.
TOGETHER = {
    "warbleR": lambda calls: calls.rename(columns={"file": "sound.files"}),
    "crowsetta": lambda calls: calls.set_axis(["notated_path", "onset_s", "offset_s", "label"], axis=1),
    "Raven's offsets": lambda calls: _sequence(calls, **{"File Offset (s)": calls["start"]}),
    "Raven's samples": lambda calls: _sequence(
        calls, **{"Beg File Samp (samples)": (RATE * calls["start"]).round()}
    ),
    "Kaleidoscope": lambda calls: _kaleidoscope(
        calls,
        CHANNEL=0,
        Dur=4.1,
        **{"AUTO ID*": ["NoID", *calls["label"][1:]], "MANUAL ID": calls["label"][:1]},
    ),
    "BirdNET's Kaleidoscope": lambda calls: _kaleidoscope(calls, TOP1MATCH=calls["label"], confidence=0.8),
}


def annotate(folder, calls, program):
    """Write the annotations of a table of file, start, end and label, beside its recordings."""
    if program in TOGETHER:
        TOGETHER[program](calls).to_csv(folder / "marks.csv", index=False)
        return
    ending, text = BESIDE[program]
    for file, own in calls.groupby("file"):
        name, rows = Path(file).stem, own[["start", "end", "label"]].to_numpy().tolist()
        (folder / f"{name}{ending}").write_text(text(rows, name), "utf-8")
