"""Every model on a real Dask scheduler, with worker processes on loopback."""

import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import jax
import pandas as pd
import pytest
import short_runs
from click.testing import CliRunner
from distributed import Client

import bioacgp as bg
from bioacgp.cli import main
from bioacgp.errors import ClusterError
from bioacgp.runtime import checkpoints, executor
from bioacgp.runtime.progress import Progress
from bioacgp.util import extras

pytestmark = [
    pytest.mark.xdist_group("sampler"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.skipif(jax.default_backend() != "cpu", reason="exact agreement needs JAX_PLATFORMS=cpu"),
]

# The workers cannot open anything in the tests' folders, which hold the input, the progress and the results.
WORKER = """
import sys
from distributed.cli.dask_worker import main
private = sys.argv.pop()
def refuse(event, arguments):
    if event == "open" and str(arguments[0]).startswith(private):
        raise PermissionError(arguments[0])
sys.addaudithook(refuse)
main()
"""


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@contextmanager
def running(*arguments):
    with subprocess.Popen([sys.executable, *arguments], stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client, its scheduler's process, and two workers' processes by their ids."""
    address, quiet = free_address(), ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        scheduler = stack.enter_context(running("-m", "dask", "scheduler", "--host", address, *quiet))
        options = [address, "--no-nanny", "--nthreads", "1", "--host", "127.0.0.1", *quiet]
        private = str(tmp_path_factory.getbasetemp())
        workers = [stack.enter_context(running("-c", WORKER, *options, private)) for _ in range(2)]
        client = stack.enter_context(Client(address, timeout=60, set_as_default=False))
        client.wait_for_workers(2, timeout=60)
        yield client, scheduler, {worker.pid: worker for worker in workers}


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def same(first, second):
    pd.testing.assert_frame_equal(short_runs.table_of(first), short_runs.table_of(second), check_exact=True)


@pytest.mark.parametrize("job", ["shapes", "compositions", "lags", "screen", "bootstrap", "plan", "dialects"])
def test_the_result_is_the_local_one(job, cluster, tmp_path):
    run, client, before = getattr(short_runs, job), cluster[0], tasks_done(cluster[0])
    expected, found = run(), run(client=client, checkpoint=tmp_path)
    same(found, expected)
    assert tasks_done(client) >= before + 3 and list(tmp_path.rglob("*.bin"))
    assert not hasattr(found, "settings") or found.settings["device"] == "CPU, on a Dask cluster"


def test_a_command_takes_an_address_and_the_workers_cannot_see_its_files(cluster, tmp_path):
    client, before = cluster[0], tasks_done(cluster[0])
    bg.gplag.simulate(30).to_csv(source := tmp_path / "pair.csv", index=False)
    for out, options in {"here": [], "there": ["--scheduler", client.scheduler.address]}.items():
        arguments = ["leadlag", str(source), "--out", str(tmp_path / out), *options]
        assert CliRunner().invoke(main, arguments, catch_exceptions=False).exit_code == 0
    assert (tmp_path / "here/summary.csv").read_bytes() == (tmp_path / "there/summary.csv").read_bytes()
    assert tasks_done(client) >= before + 3
    with pytest.raises(PermissionError), executor.using(client), executor.workers() as workers:
        workers.step(source.read_text)


def test_a_failure_of_the_work_costs_one_item_and_other_code_is_refused(cluster, monkeypatch):
    with executor.using(cluster[0]), executor.workers() as workers:
        half, failure = workers.each(lambda n: 1 / n, [2, 0])
    assert half == 0.5 and failure.reason.startswith("ZeroDivisionError")
    monkeypatch.setattr(checkpoints, "program", lambda: "another")
    with pytest.raises(ClusterError, match="another version"):
        short_runs.screen(client=cluster[0])


def test_a_worker_is_killed_in_the_middle_of_a_chain_and_one_is_enough(cluster):
    client, _, workers = cluster
    before = tasks_done(client)
    with ThreadPoolExecutor(1) as pool:
        fit = pool.submit(short_runs.compositions, 2000, client=client)
        while len(workers) == 2 and not fit.done():
            busy = client.run(lambda dask_worker: dask_worker.state.executing_count and os.getpid())
            if tasks_done(client) > before + 8 and (victim := workers.pop(max(busy.values()), None)):
                victim.kill()
    same(fit.result(), short_runs.compositions(2000))
    assert len(workers) == len(client.nthreads()) == 1
    same(short_runs.bootstrap(client=client), short_runs.bootstrap())


def test_a_lost_scheduler_is_an_error_and_the_run_resumes_without_it(cluster, monkeypatch, tmp_path):
    client, scheduler, _ = cluster
    with monkeypatch.context() as patch, pytest.raises(ClusterError, match="can resume"):
        patch.setattr(Progress, "tick", lambda *_: scheduler.kill())
        short_runs.bootstrap(client=client.scheduler.address, checkpoint=tmp_path)
    same(short_runs.bootstrap(checkpoint=tmp_path), short_runs.bootstrap())


@pytest.mark.parametrize("job", ["shapes", "density", "dialects", "compositions", "leadlag"])
def test_every_job_names_a_scheduler_that_is_not_there(job, tmp_path, monkeypatch):
    monkeypatch.setattr("bioacgp.runtime.dask_cluster.PATIENCE", 0.2)
    address = free_address()
    result = CliRunner().invoke(main, ["demo", job, "--scheduler", address, "--out", str(tmp_path / "out")])
    assert result.exit_code == 2 and f"No Dask scheduler answered at {address}" in result.stderr
    assert not (tmp_path / "out").exists()


def test_dask_is_needed_only_for_a_cluster(monkeypatch):
    code = (
        "import sys, bioacgp.runtime.executor as p; p.device_name(); sys.exit('distributed' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"bioacgp\[dask\]"):
        short_runs.screen(client=free_address())
