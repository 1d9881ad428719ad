"""Other systems and other releases of the libraries, by injecting what they do."""

import ast
import os
import re
import shutil
import subprocess
import sys
import threading
import time
import tomllib
from contextlib import ExitStack
from importlib.metadata import packages_distributions
from pathlib import Path

import jax
import pytest

import bioacgp as bg
from bioacgp.runtime import checkpoints, executor

PACKAGE = Path(bg.__file__).parent
PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]


def python(code, folder, **variables):
    """What a new process prints to each stream. It compiles into `folder`, with XLA's own defaults."""
    own = {name: value for name, value in os.environ.items() if not name.startswith(("JAX_", "XLA_"))}
    own |= {"BIOACGP_CACHE": str(folder), "JAX_PLATFORMS": "cpu"} | variables
    (folder / "script.py").write_text(code)
    done = subprocess.run(
        [sys.executable, folder / "script.py"], env=own, capture_output=True, text=True, timeout=300
    )
    assert not done.returncode, done.stderr
    return done.stdout.strip(), done.stderr


def test_every_dependency_is_imported_and_has_a_lower_bound():
    nodes = [node for path in PACKAGE.rglob("*.py") for node in ast.walk(ast.parse(path.read_bytes()))]
    modules = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    modules |= {node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level}
    owners = packages_distributions()
    used = {
        name.casefold().replace("_", "-")
        for module in modules
        for name in owners.get(module.split(".")[0], ())
    }
    bounds = dict(re.fullmatch(r"(.+)>=([\d.]+)", line).groups() for line in PROJECT["dependencies"])
    assert set(bounds) - used == {"h5netcdf"}  # which xarray imports for us


CACHED = """
import jax.numpy as jnp, numpy as np
from bioacgp.gplag.likelihood import squared_distances
from bioacgp.runtime.jit_cache import compiled, keep_compiled
keep_compiled()
print(compiled(lambda x: jnp.sum(x**2))(np.arange(4.0)), squared_distances(np.ones(7), 2).round(3).max())
"""


@pytest.mark.parametrize("pattern", ["*-cache", "*.nbi", "*.nbc"])
def test_a_damaged_cache_is_repaired_with_one_note(pattern, tmp_path):
    def again():
        return python(CACHED, tmp_path, NUMBA_CACHE_DIR=str(tmp_path))

    assert again() == ("14.0 1.381", "")
    for path in tmp_path.rglob(pattern):
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    printed, said = again()
    assert printed == "14.0 1.381" and len(said.splitlines()) == 1 and "damaged" in said
    assert again() == ("14.0 1.381", "")


REFUSED = """
import jax, numpy as np
from bioacgp.linalg import batched, ffi

@ffi.native
def too_old(frame):
    extension = ffi._words(frame)[1]
    if extension == 0 or ffi._halves(extension)[2] != 1:
        return False
    answer = ffi._halves(ffi._words(extension)[3])
    answer[6], answer[7] = 0, 0
    return True

ffi.answered_version_query = batched.answered_version_query = too_old
root = np.random.default_rng(0).normal(size=(5, 4, 4))
matrices = root @ root.mT + np.eye(4)
with jax.enable_x64(True):
    print(np.allclose(jax.jit(batched.invert)(matrices)[0], np.linalg.inv(matrices)), ffi.available())
"""


def test_kernels_that_xla_refuses_give_way_to_plain_jax(tmp_path):
    printed, said = python(REFUSED, tmp_path, NUMBA_CACHE_DIR=str(tmp_path))
    assert printed == "True False" and said.count("does not take bioacgp's fast kernels") == 1


def test_one_unknown_compiler_option_does_not_cost_the_other(monkeypatch):
    from bioacgp.runtime import jit_cache

    def newer(function, compiler_options, jit=jax.jit):
        return jit(
            function,
            compiler_options={key.replace("fusion", "gone"): own for key, own in compiler_options.items()},
        )

    monkeypatch.setattr(jax, "jit", newer)
    monkeypatch.setattr(jax, "default_backend", lambda: "cpu")
    assert jit_cache._options.__wrapped__() == {"xla_backend_optimization_level": 1}


def test_the_main_thread_never_waits_for_work_without_a_time_limit(monkeypatch):
    wait, endless, here = threading.Event.wait, [], threading.current_thread()

    def watched(event, timeout=None):
        if (
            threading.current_thread() is here
            and timeout is None
            and sys._getframe(1).f_code.co_name != "start"
        ):
            endless.append(event)
        return wait(event, timeout)

    monkeypatch.setattr(threading.Event, "wait", watched)
    with executor.workers() as workers:
        assert workers.map(time.sleep, [0.1, 0.4]) == [None, None]
    assert not endless


def test_line_endings_do_not_change_the_edition(tmp_path, monkeypatch):
    shutil.copytree(PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    for path in (tmp_path / "copy").rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    here = checkpoints.program.__wrapped__()
    monkeypatch.setattr(checkpoints, "files", lambda name: tmp_path / "copy")
    assert checkpoints.program.__wrapped__() == here
    (tmp_path / "copy" / "more.py").write_text("x = 1")
    assert checkpoints.program.__wrapped__() != here


def test_progress_adds_little_to_a_path_however_deep_its_parts(tmp_path, monkeypatch):
    write, lengths = Path.write_bytes, []

    def measured(path, contents):
        lengths.append(len(str(path.relative_to(tmp_path))))
        return write(path, contents)

    def nested(place, depth):
        if depth:
            return place.part(depth).once(lambda inner: nested(inner, depth - 1))
        found = place.each(lambda number: number, 3)
        lengths.extend(len(str(path.relative_to(tmp_path))) for path in tmp_path.rglob("*"))
        return found

    monkeypatch.setattr(Path, "write_bytes", measured)
    assert nested(checkpoints.open_run(tmp_path / ".progress", "fit", None, {}), 5) == [0, 1, 2]
    assert max(lengths) <= 70 and len(list(tmp_path.rglob("*.bin"))) == 1


WORKER = """
import os, sys, types, jax
from bioacgp.runtime import dask_cluster
gpus = [types.SimpleNamespace(platform="gpu", id=number) for number in range(2)]
jax.local_devices = lambda backend=None: gpus
print(*(dask_cluster.own_device(name).id for name in (None, "gpu", "gpu:0")), end=" ")
print(os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"], flush=True)
sys.stdin.read()
"""


def test_the_workers_of_a_machine_take_its_gpus_in_turn(tmp_path):
    own = {name: value for name, value in os.environ.items() if name != "XLA_PYTHON_CLIENT_PREALLOCATE"}
    options = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "text": True,
        "env": own | {"TMPDIR": str(tmp_path)},
    }
    with ExitStack() as stack:
        workers = [
            stack.enter_context(subprocess.Popen([sys.executable, "-c", WORKER], **options)) for _ in range(3)
        ]
        taken = sorted(worker.stdout.readline().strip() for worker in workers)
    assert taken == ["0 0 0 false", "0 0 0 false", "1 1 0 false"]
