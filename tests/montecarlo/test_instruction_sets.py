"""The frames do not depend on the vector instructions that the processor has, or on numba's options."""

import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest

DIGEST = """
from hashlib import sha256
from openmm_xlpot import Mixture, Model, MonteCarlo
from openmm_xlpot.sampler import Segment
from tests.proteomes import proteome

sampler = MonteCarlo(warmup=400)
mixture = Mixture(list("ABC"), [500, 300, 4], [2.0, 2.6, 9.0], [1.5, -1, 2, 1, -2, 0])
for model in Model(mixture, 130_000), Model(mixture.with_molecules(list("ABA"), 100), 130_000), proteome():
    frames, chain = sampler.run(model, sampler.start(model, 1), Segment(20, 40, bins=0), 1)
    rows = [x.toarray() if model.mixture.is_large else x for x in (frames.pair_counts, frames.dh_depsilon)]
    print([sha256(x.tobytes()).hexdigest() for x in (*rows, chain.positions)])
"""


def digest(script=DIGEST, **environment):
    """Run a script in a new process with these environment variables, and return the hashes that it prints."""
    command, root = [sys.executable, "-c", script], Path(__file__).parents[2]
    return subprocess.run(command, cwd=root, env=os.environ | environment, capture_output=True, check=True).stdout


@pytest.mark.slow
@pytest.mark.parametrize("cpu", ["x86-64-v3", "generic"], ids=["AVX2", "plain"])
def test_each_instruction_set_gives_the_same_frames(cpu, tmp_path):
    if cpu != "generic":
        from llvmlite.binding import get_host_cpu_features

        if platform.machine() not in ("x86_64", "AMD64") or not get_host_cpu_features().get("avx2"):
            pytest.skip("this processor has no AVX2")
    assert digest(NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES="", NUMBA_CACHE_DIR=str(tmp_path)) == digest() != b""


@pytest.mark.slow
def test_the_frames_are_the_same_without_numbas_undocumented_options(tmp_path):
    hidden = """
import numba.core.cpu as cpu
offered, cpu.CPUTargetOptions = cpu.CPUTargetOptions, None
from openmm_xlpot.montecarlo import jit
cpu.CPUTargetOptions = offered
assert list(jit._INLINED_OPTIONS) == ["error_model"]
"""
    assert digest(hidden + DIGEST, NUMBA_CACHE_DIR=str(tmp_path)) == digest() != b""
