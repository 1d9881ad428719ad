"""Timing that tells compilation apart, and memory."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np


def timed(work: Callable[[], Any]) -> tuple[Any, dict[str, float]]:
    """What `work` gives; its seconds, and those during which JAX or Numba was compiling in any thread."""
    import jax.monitoring
    from numba.core import event

    spans: list[tuple[float, float]] = []

    def listen(name: str, start: float, end: float, **_: Any) -> None:
        spans.extend([(start, end)] * name.startswith("/jax/core/compile"))

    jax.monitoring.register_event_time_span_listener(listen)
    began = time.time()
    with event.install_recorder("numba:compile") as recorder:
        result = work()
    seconds = time.time() - began
    edges = [(when, 1 if happened.is_start else -1) for when, happened in recorder.buffer]
    edges += [edge for start, end in spans for edge in ((start, 1), (end, -1))]
    when, change = np.array(sorted([(began, 0), *edges])).T
    return result, {"seconds": seconds, "compiling": float(np.diff(when) @ (np.cumsum(change)[:-1] > 0))}


def repeated(work: Callable[[], Any], repeats: int) -> dict[str, float]:
    """The time of a first call, and the median of so many more."""
    times = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return {"first": times[0], "each": float(np.median(times[1:]))}


def peak_gigabytes() -> float:
    """This process's most memory so far, on Linux. `getrusage` would count its parent's too."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**20
