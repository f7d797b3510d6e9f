"""Tests the packing of sparse tables that both samplers use for their well depths."""

import subprocess
import sys

import numpy as np
import pytest

from openmm_xlpot.row_displacement import row_offsets


@pytest.mark.parametrize("density", [0, 0.02, 0.3, 1])
def test_every_entry_gets_a_slot_of_its_own_above_zero(density):
    rows, columns = np.nonzero(np.random.default_rng(0).random((60, 60)) < density)
    slots = row_offsets(np.searchsorted(rows, np.arange(61)), columns)[rows] + columns
    assert len(set(slots)) == len(slots)
    assert np.all(slots > 0)


def test_the_tables_of_the_openmm_force_do_not_load_numba():
    code = "import sys, openmm_xlpot.dynamics.forces.depth_tables; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
