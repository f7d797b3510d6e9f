"""Tests `simulate`, from Python and from the command line."""

import dataclasses
import runpy
import signal
import subprocess
import sys
from concurrent.futures import Executor, Future
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from openmm_xlpot import CollapseError, Dynamics, InputError, Mixture, Model, MonteCarlo, read_record, simulate
from openmm_xlpot.pair_kernel import tally_pairs
from openmm_xlpot.record import write_record
from openmm_xlpot.running import workers
from openmm_xlpot.running.simulation import allocate_frames

QUICK = MonteCarlo(interval=2, warmup=50)
QUICK_DYNAMICS = Dynamics(interval=5, warmup=40, minimisation_steps=5, platform="Reference")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


def interrupt_after(segments, number=signal.SIGINT):
    remaining = iter(range(segments - 1))
    return lambda _: next(remaining, None) is None and signal.raise_signal(number)


@pytest.mark.parametrize("sampler", [QUICK, QUICK_DYNAMICS], ids=["mc", "openmm"])
def test_an_interrupted_run_equals_an_uninterrupted_one(trio, path, tmp_path, sampler):
    options = {"sampler": sampler, "replicas": 3, "positions_every": 4}
    simulate(trio, tmp_path / "whole.h5", 50, seed=5, **options)
    first = simulate(trio, path, 50, seed=5, progress=interrupt_after(2), **options)
    second = simulate(trio, path, 50, progress=interrupt_after(8, signal.SIGTERM), **options)
    third = simulate(trio, path, 50, **options)
    assert (first.stopped, second.stopped, third.stopped) == ("Ctrl-C", "SIGTERM", None)
    assert first.frames == 0 < second.frames < third.frames == second.frames + third.added == 50
    whole, pieces = read_record(tmp_path / "whole.h5"), read_record(path)
    for name in ("replica", "step", "pair_counts", "dh_depsilon", "histograms", "snapshot_replica"):
        np.testing.assert_array_equal(getattr(pieces, name), getattr(whole, name))
    assert np.bincount(whole.replica).tolist() == [17, 17, 16]
    assert whole.step.min() == sampler.warmup + sampler.interval
    assert len(whole.histograms) >= 10
    assert len({whole.dh_depsilon[whole.replica == replica].sum() for replica in range(3)}) == 3


def test_the_final_configuration_is_that_of_the_last_frame(trio, path):
    simulate(trio, path, 20, sampler=QUICK, seed=1, replicas=2)
    record = read_record(path)
    for replica, final in enumerate(record.final):
        last = np.flatnonzero(record.replica == replica)[-1]
        assert final.step == record.step[last]
        counts = tally_pairs(trio.mixture, final.positions, final.box).pair_counts
        np.testing.assert_array_equal(counts, record.pair_counts[last])


def test_a_run_continues_with_other_numbers_of_replicas(trio, path):
    for frames, replicas, counts in ((20, 2, [10, 10]), (30, 1, [20, 10]), (48, 3, [20, 14, 14]), (5, 2, [20, 14, 14])):
        status = simulate(trio, path, frames, sampler=QUICK, seed=1, replicas=replicas)
        record = read_record(path)
        assert (np.bincount(record.replica).tolist(), status.frames) == (counts, sum(counts))
    for replica, count in enumerate(counts):
        np.testing.assert_array_equal(record.step[record.replica == replica], 50 + 2 * np.arange(1, count + 1))


def test_a_run_continues_on_another_platform(trio, path):
    simulate(trio, path, 2, sampler=QUICK_DYNAMICS)
    assert simulate(trio, path, 4, sampler=dataclasses.replace(QUICK_DYNAMICS, platform="CPU")).added == 2


@given(st.integers(0, 200), st.lists(st.integers(0, 60), min_size=1, max_size=6), st.data())
def test_shares_add_up_and_survive_an_interruption(wanted, done, data):
    shares = allocate_frames(wanted, done)
    assert sum(shares) == wanted
    made = np.array([data.draw(st.integers(0, share)) for share in shares])
    assert allocate_frames(wanted - made.sum(), done + made) == (shares - made).tolist()


def test_continuing_with_other_settings_is_refused_and_names_the_difference(trio, path):
    simulate(trio, path, 4, sampler=QUICK, seed=1)
    before = path.read_bytes()
    for model, options, named in (
        (trio.with_epsilon(0), {}, r"ε\(P, P\) was 1 and is now 0"),
        (trio, {"sampler": QUICK_DYNAMICS}, "engine was mc and is now openmm"),
        (trio, {"sampler": MonteCarlo(3, 50)}, "interval was 2 and is now 3"),
        (trio, {"seed": 2}, "seed was 1 and is now 2"),
    ):
        with pytest.raises(InputError, match=named):
            simulate(model, path, 8, **{"sampler": QUICK, **options})
    assert path.read_bytes() == before
    write_record(read_record(path), path, overwrite=True)
    with pytest.raises(InputError, match="lacks the state"):
        simulate(trio, path, 8, sampler=QUICK)
    assert simulate(trio, path, 3, sampler=QUICK, seed=2, overwrite=True).frames == 3


def test_a_record_without_frames_is_replaced_by_another_run(trio, path):
    for model, seed in ((trio, 1), (trio, 2), (trio.with_epsilon(0), 3)):
        simulate(model, path, 4, sampler=QUICK, seed=seed, progress=interrupt_after(1))
        record = read_record(path)
        assert (record.model, record.seed, len(record)) == (model, seed, 0)


@pytest.mark.parametrize("bad", [{"frames": 0}, {"frames": 2.5}, {"seed": -1}, {"replicas": 0}, {"max_time": 0}])
def test_bad_arguments_touch_nothing(trio, path, bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        simulate(trio, path, sampler=QUICK, **bad)
    assert not list(path.parent.iterdir())


@pytest.mark.parametrize("copies", [[1], [30], [1, 20]])
def test_one_species_and_single_copies(path, copies):
    model = Model(Mixture(["A", "B"][: len(copies)], copies, 2.0, 1.0), 20_000)
    simulate(model, path, 10, sampler=QUICK, seed=1)
    counts = read_record(path).pair_counts
    assert len(counts) == 10
    assert counts[:, 0].any() == (copies[0] > 1)


def test_the_time_limit_holds_where_no_worker_answers(trio, path):
    class ExecutorWithoutWorkers(Executor):
        def submit(self, *_):
            return Future()

    assert (
        simulate(trio, path, sampler=QUICK, executor=ExecutorWithoutWorkers(), max_time=0.05).stopped
        == "the time limit"
    )


def test_the_result_does_not_depend_on_the_number_of_threads(trio, tmp_path):
    for threads in (1, 2):
        with workers(None, threads) as executor:
            simulate(trio, tmp_path / f"{threads}.h5", 40, sampler=QUICK, seed=1, replicas=3, executor=executor)
    np.testing.assert_array_equal(*(read_record(tmp_path / f"{threads}.h5").dh_depsilon for threads in (1, 2)))


def test_a_collapse_keeps_the_frames_before_it(path):
    model = Model(Mixture(["Sticky"], [300], [2.0], 8.0), 100_000)
    with pytest.raises(CollapseError, match="Sticky"):
        simulate(model, path, 160, sampler=MonteCarlo(interval=10, warmup=0), seed=1, replicas=1)
    assert 0 < len(read_record(path)) < 160


def test_the_command_continues_and_refuses(xlpot, system_file, path):
    command = "simulate", system_file, "-o", path, "--engine", "mc", "--seed", 4
    xlpot(*command, "--frames", 10)
    assert "25 frames, 15 new (seed 4)" in xlpot(*command, "--frames", 25, "--max-time", "1h").stdout
    assert "engine was mc" in xlpot(*command[:4], code=2).stderr
    assert "no length of time" in xlpot(*command, "--max-time", "soon", code=2).stderr


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without a signal")
def test_the_command_stops_cleanly_on_sigterm(system_file, path):
    script = """
import openmm_xlpot.montecarlo.settings, xlanalysis.cli
openmm_xlpot.montecarlo.settings.MOVES_PER_SEGMENT = 100_000  # the command waits for the segment under way
xlanalysis.cli.main()
"""
    command = [sys.executable, "-c", script, "simulate", system_file, "-o", path, "--engine", "mc"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--frames", "10000000", "--replicas", "1"], **pipes) as run:
        next(line for line in run.stderr if "warming up" in line)
        run.terminate()
        assert "Stopped by SIGTERM" in run.communicate()[0]
    assert (run.returncode, len(read_record(path).final)) == (0, 1)


@pytest.mark.slow
def test_the_reference_collapse_is_named(xlpot, reference, path):
    system = reference / "collapse" / "system.toml"
    assert "UL83" in xlpot("simulate", system, "-o", path, "--engine", "mc", "--frames", 100_000, code=1).stderr


def test_the_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "standalone_simulation.py"))
    assert len(read_record("run.h5")) == 400
    assert capsys.readouterr().out.count("pairs in contact") == 3


def test_wrong_kind_of_argument_is_refused_with_the_cure(trio, tmp_path):
    with pytest.raises(InputError, match=r"load_problem\('system.toml'\).model"):
        simulate(Path("system.toml"), tmp_path / "run.h5")
    for sampler in "mc", MonteCarlo:
        with pytest.raises(InputError, match=r"pass MonteCarlo\(\)"):
            simulate(trio, tmp_path / "run.h5", sampler=sampler)
    assert not list(tmp_path.iterdir())
