"""Tests simulations and fits on a real Dask scheduler and workers, which listen on the loopback interface only."""

import json
import os
import socket
import sys
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

from benchmarks.kills import ForkedProcess, fit_arguments, write_proteome
from openmm_xlpot import (
    CollapseError,
    ComputationError,
    Dynamics,
    InputError,
    Mixture,
    Model,
    MonteCarlo,
    read_record,
    simulate,
)
from openmm_xlpot.running import workers

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


def wait_until(condition):
    for _ in range(7500):
        if result := condition():
            return result
        time.sleep(0.04)
    pytest.fail("the cluster never reached the awaited state")


@contextmanager
def forked(script, arguments, log):
    """Run a script in a forked process, which need not repeat our imports, and kill it at the end of the block."""
    with log.open("a") as errors:
        process = ForkedProcess(script, list(map(str, arguments)), errors)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A Dask client, and the cluster's processes by name. They work in their own folder, and are told of two GPUs."""
    folder = tmp_path_factory.mktemp("cluster")
    environment = {"CUDA_VISIBLE_DEVICES": "71,72", "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False"}
    setup = f"import tempfile; os.chdir({str(folder)!r}); tempfile.tempdir = os.getcwd(); os.environ |= {environment}"
    with ExitStack() as stack:

        def dask(name, command, *arguments):
            script = f"{setup}; from distributed.cli.dask_{command} import main; main()"
            return stack.enter_context(forked(script, [*arguments, *LOOPBACK], folder / f"{name}.log"))

        scheduler_file = folder / "scheduler.json"
        processes = {"scheduler": dask("scheduler", "scheduler", "--port", "0", "--scheduler-file", scheduler_file)}
        wait_until(lambda: scheduler_file.exists() and scheduler_file.read_text().rstrip().endswith("}"))
        address = json.loads(scheduler_file.read_text())["address"]
        for name in ("first", "second"):
            processes[name] = dask(name, "worker", address, "--name", name, "--nthreads", "1", "--no-nanny")
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield client, processes


@pytest.mark.skipif(sys.platform == "win32", reason="the cluster's processes are forked")
@pytest.mark.ci
def test_a_cluster_from_first_task_to_last(cluster, trio, tmp_path, xlpot):
    """The checks form one test in a fixed order, because the later ones kill a worker and then the scheduler."""
    client, processes = cluster
    address = client.scheduler.address
    with workers(address) as executor:
        check_both_engines(executor, trio, tmp_path)
        assert not [each for each in psutil.Process().net_connections() if each.status == psutil.CONN_LISTEN]
    check_a_fit_that_loses_a_worker(client, processes["first"], write_proteome(tmp_path), tmp_path, xlpot)
    with workers(address) as executor:
        future = executor.submit(time.sleep, 600)
        wait_until(lambda: any(client.processing().values()))
        processes["scheduler"].kill()
        with pytest.raises(ComputationError, match="could not finish a task"):
            future.result(120)


def check_both_engines(executor, model, folder):
    for sampler in (MonteCarlo(2, 20), Dynamics(interval=2, warmup=20, minimisation_steps=5, platform="Reference")):
        for name, where in (("here.h5", None), ("there.h5", executor)):
            simulate(model, folder / name, 8, sampler=sampler, seed=1, replicas=2, executor=where, overwrite=True)
        here, there = read_record(folder / "here.h5"), read_record(folder / "there.h5")
        np.testing.assert_array_equal(there.dh_depsilon, here.dh_depsilon)
    sticky = Model(Mixture(["Sticky"], [300], [2.0], 12.0), 100_000)
    with pytest.raises(CollapseError, match="Sticky"):
        simulate(sticky, folder / "collapsed.h5", sampler=MonteCarlo(), seed=1, replicas=1, executor=executor)


def check_a_fit_that_loses_a_worker(client, victim, problem, folder, xlpot):
    arguments = fit_arguments(problem, frames=20)
    xlpot(*arguments, folder / "local")
    assert sorted(client.run(os.getenv, "CUDA_VISIBLE_DEVICES").values()) == ["71", "72"]
    known = client.scheduler_info()["workers"]
    (worker_address,) = (address for address, worker in known.items() if worker["name"] == "first")
    pid = client.run(os.getpid)[worker_address]
    remote = [*arguments, folder / "remote", "--scheduler", client.scheduler.address]
    with forked("from xlanalysis.cli import main; main()", remote, folder / "errors") as job:
        wait_until((folder / "remote" / "fit.h5").exists)
        psutil.Process(pid).suspend()  # so that it is sure to hold a task when it dies
        wait_until(lambda: client.processing()[worker_address])
        victim.kill()
        wait_until(lambda: job.poll() is not None)
    assert job.poll() == 0, (folder / "errors").read_text(encoding="utf-8")
    assert (folder / "remote" / "epsilon.csv").read_text() == (folder / "local" / "epsilon.csv").read_text()


def test_a_missing_scheduler_or_extra_is_explained(monkeypatch):
    import dask

    with socket.socket() as not_listening, dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        not_listening.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{not_listening.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler answers at"), workers(address):
            pass
        with pytest.raises(InputError, match="address is empty"), workers(""):
            pass
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(InputError, match=r"openmm-xlpot\[cluster\]"), workers(address):
            pass
