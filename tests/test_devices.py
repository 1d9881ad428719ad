"""Choosing a device, and chains in step. The lowering of each sampler is tested beside that sampler."""

import jax
import numpy as np
import pytest
import short_runs
from click.testing import CliRunner

import bioacgp as bg
from bioacgp.cli import main
from bioacgp.runtime import devices, executor

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HAS_GPU = jax.default_backend() == "gpu"


def agree(first, second):
    """Each estimate, within four of its Monte Carlo errors."""
    a, b = (fit.summary().dropna(subset="estimate") for fit in (first, second))
    errors = np.hypot(*((own["upper"] - own["lower"]) / 3.92 / np.sqrt(own["ess"]) for own in (a, b)))
    assert len(a) and np.all(abs(a["estimate"] - b["estimate"]) <= 4 * errors)


@pytest.mark.xdist_group("esag pair")
def test_vectorised_chains_find_the_posterior_and_the_report_names_the_device(monkeypatch):
    alone, start, calls = short_runs.compositions(400, device="cpu"), executor.Workers.__init__, []

    def as_on_a_gpu(workers, *arguments):
        start(workers, *arguments)
        workers.vectorises = True

    def counted(program, axes, vectorised=devices.vectorised):
        calls.append(program)
        return vectorised(program, axes)

    monkeypatch.setattr(executor.Workers, "__init__", as_on_a_gpu)
    monkeypatch.setattr(devices, "vectorised", counted)
    agree(short_runs.compositions(400), alone)
    assert len(calls) == 2 * 440
    assert alone.settings["device"] == "CPU" and "CPU" in bg.report.compositions.report(alone)


@pytest.mark.skipif(HAS_GPU, reason="needs a machine with no GPU")
@pytest.mark.parametrize("job", ["shapes", "compositions", "leadlag"])
def test_a_gpu_that_is_absent_is_refused(job, tmp_path):
    result = CliRunner().invoke(main, ["demo", job, "--device", "gpu", "--out", str(tmp_path / "out")])
    assert result.exit_code == 2 and "finds no GPU" in result.stderr and "bioacgp[cuda]" in result.stderr
    with pytest.raises(bg.InputError, match="finds no GPU"):
        getattr(short_runs, job.replace("leadlag", "lags"))(device="cuda")


@pytest.mark.skipif(not HAS_GPU, reason="needs a GPU, and the extra cuda")
@pytest.mark.parametrize("job", ["shapes", "compositions", "lags"])
def test_a_gpu_is_used_and_agrees_with_the_cpu(job):
    run = getattr(short_runs, job)
    there, here = run(), run(device="cpu")
    assert there.settings["device"].startswith("GPU") and here.settings["device"] == "CPU"
    agree(there, here)
