import os
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from pages import visitor

# Most of the suite's time is JAX compiling. Its processes share the programs, away from the user's cache.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(Path(__file__).parents[1] / "build" / "compiled"))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
if version("jaxlib").startswith("0.10."):  # the samplers' compiler options, for every program
    os.environ.setdefault(
        "XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false --xla_backend_optimization_level=1"
    )


def pytest_configure(config):
    """Before the workers start, give each one thread of BLAS, and have one process fill librosa's cache.

    OpenBLAS's threads spin while they wait, which triples some tests' time when every core is busy.

    Numba keeps a generalised ufunc in two files. If two processes write one each, every later call of it
    is a segmentation fault (https://github.com/numba/numba/issues/10128). librosa compiles them on import.
    """
    if getattr(config.option, "numprocesses", None) and not hasattr(config, "workerinput"):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        code = "import librosa.core.audio, librosa.core.pitch, librosa.util.utils"
        subprocess.run([sys.executable, "-c", code], check=True, timeout=600)


# The quick tier: the package's structure, the readers, the shared maths, saved fits, and each model's core.
QUICK = """test_layers test_interface test_chapters test_api.py::test_the_docstring test_saved test_results
    test_io_annotations test_io_birdnet test_io_calls test_io_tables test_inputs_formats test_inputs_audio
    test_kernels test_warping test_nngp test_diagnostics test_scoring test_trees test_phylogenies
    test_shapes_quick test_plots test_report.py test_cli_check test_ascr_reading test_ascr_frogs test_dcov_fit
    test_esag_reading test_esag_distribution test_gplag_reading test_gplag_model
    test_inputs_misleading test_platforms test_lettering test_folders.py::test_a_file
    test_folders.py::test_a_second test_folders.py::test_a_kill test_folders.py::test_a_runs"""
LONG = ["test_site", "test_notebooks", "test_shapes_end_to_end"]


def pytest_ignore_collect(collection_path, config):
    """The quick tier imports only its own files, since the others need more than the extra `test`."""
    if config.option.markexpr == "quick" and collection_path.match("test_*.py"):
        return not collection_path.name.startswith(tuple(own.split("::")[0] for own in QUICK.split())) or None
    return None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the quick tier. Start with the long tests, so that no core waits for another at the end."""
    for item in items:
        if f"{item.path.name}::{item.name}".startswith(tuple(QUICK.split())):
            item.add_marker(pytest.mark.quick)
    items.sort(key=lambda item: LONG.index(item.path.stem) if item.path.stem in LONG else len(LONG))


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium, from the path or from `BIOACGP_CHROMIUM`. It can look up no name but its own."""
    from playwright.sync_api import sync_playwright

    names = os.environ.get("BIOACGP_CHROMIUM", "chromium"), "chromium-browser", "google-chrome"
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        (pytest.fail if os.environ.get("BIOACGP_REQUIRE_BROWSER") == "1" else pytest.skip)("needs Chromium")
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=offline)


@pytest.fixture(scope="module")
def visit(browser):
    """Opens a page in that browser, and says what is wrong with it."""
    return visitor(browser)


@pytest.fixture(scope="session")
def data() -> Path:
    """The folder of real data sets, which `BIOACGP_DATA` names."""
    name = os.environ.get("BIOACGP_DATA")
    if name and Path(name).is_dir():
        return Path(name).resolve()
    reason = "needs real data: " + (
        f"BIOACGP_DATA={name} is not a folder" if name else "BIOACGP_DATA is not set"
    )
    if os.environ.get("BIOACGP_REQUIRE_DATA") == "1":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


@pytest.fixture
def in_r(tmp_path):
    """Runs R code in the test's folder, and gives each line that it prints."""
    if not (program := shutil.which(os.environ.get("BIOACGP_RSCRIPT", "Rscript"))):
        (pytest.fail if os.environ.get("BIOACGP_REQUIRE_R") == "1" else pytest.skip)(
            "needs R, with ape, phytools and mgcv"
        )

    def run(code):
        (tmp_path / "code.R").write_text(
            f"suppressMessages(library(phytools)); options(digits=12)\n{code}", "utf-8"
        )
        done = subprocess.run(
            [program, "code.R"],
            cwd=tmp_path,
            env=os.environ | {"LC_ALL": "C.UTF-8"},
            capture_output=True,
            timeout=120,
        )
        assert not done.returncode, done.stderr
        return done.stdout.decode().splitlines()

    return run
