"""LAMMPS, and a model that is hard to export: its names have special characters, and its wells span −8 to 3 kT."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from openmm_xlpot import Mixture, Model


@pytest.fixture(scope="session")
def model():
    names = ["ALA", "α-tubulin #1 $x &", '<b>"\nrun 5']
    epsilon = [3.0, -8.0, 0.6, 0.0, -1.0, 1.5]
    return Model(Mixture(names, [40, 50, 30], [2.0, 2.8, 3.5], epsilon, masses=[2e4, 3e4, 5e4]), 60_000, 310.0)


@pytest.fixture(scope="session")
def positions(model):
    """Random positions, many of them outside the box, at which spheres overlap by every amount."""
    return model.box_length * np.random.default_rng(4).uniform(-1, 2, (120, 3))


@pytest.fixture
def lammps():
    """A function that runs a script for some steps, and returns the log's rows and the forces in kcal/(mol Å)."""
    program = shutil.which("lmp", path=Path(sys.executable).parent) or pytest.skip("LAMMPS is not installed")
    libraries = os.pathsep.join(filter(None, [str(Path(sys.prefix, "lib")), os.environ.get("LD_LIBRARY_PATH")]))

    def run(script, steps):
        commands = (
            script.read_text() + "unfix thermostat\nrun 0\nwrite_dump all custom forces fx fy fz modify sort id\n"
        )
        done = subprocess.run(
            [program, "-var", "steps", str(steps)],
            input=commands,
            cwd=script.parent,
            env={**os.environ, "LD_LIBRARY_PATH": libraries},
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        rows = re.findall(r"^ +\d+(?: +[-+.\de]+){3} *$", done.stdout, re.MULTILINE)
        return np.loadtxt(rows), np.loadtxt(script.with_name("forces"), skiprows=9)

    return run
