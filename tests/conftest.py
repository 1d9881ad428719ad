import os
from importlib.metadata import version
from pathlib import Path

import pytest

# Most of the suite's time is JAX compiling. Its processes share the programs, away from the user's cache.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(Path(__file__).parents[1] / "build" / "compiled"))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
if version("jaxlib").startswith("0.10."):  # the samplers' code generator, for every program
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")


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
