"""`analyze` and `import_trajectory` on a mixture that has bonds."""

import json

import numpy as np
import pytest

from openmm_xlpot import Dynamics, Mixture, Model, simulate
from tests.inputs.trajectories.test_importing import write_dump
from xlanalysis import analyze, import_trajectory

MODEL = Model(Mixture(["A", "B", "free"], 10, 2.0).with_molecules(["A", "B"], 10), 4e6)


def test_molecules_are_described_and_what_assumes_free_spheres_is_left_out(tmp_path, xlpot):
    sampler = Dynamics(platform="Reference", warmup=1000, friction=0.01, gathering=0)
    simulate(MODEL, path := tmp_path / "run.h5", 60, sampler=sampler, replicas=1, seed=1, positions_every=1)
    analysis = analyze(path, hnc=True, discard=0)
    molecules = analysis.molecules
    assert (molecules.count, molecules.bonds, molecules.largest) == (10, 10, 2)
    # The box is so dilute that nearly all contacts of A and B are those of the bonds.
    assert 10 * molecules.share_in_contact == pytest.approx(analysis.pair_numbers.mean[1], abs=0.05)
    assert np.isnan(analysis.ldl_jacobian).tolist() == [True] * 5 + [False]
    assert analysis.hnc is None and "HNC describes free spheres" in analysis.notices[-1]

    printed = json.loads(xlpot("analyze", path, "--json", "--discard", 0).stdout)
    assert printed["molecules"] == vars(molecules)
    assert [pair["dz_depsilon_ldl"] is None for pair in printed["pairs"]] == [True] * 5 + [False]
    text = xlpot("analyze", path).stdout
    assert "10 molecules of up to 2 spheres, with 10 bonds" in text and "nan" not in text


def test_a_trajectory_in_which_the_bonds_did_not_act_brings_a_warning(tmp_path):
    positions = np.random.default_rng(0).uniform(0, MODEL.box_length, (1, 30, 3))
    positions[0, 10:13] = positions[0, :3] + np.array([4.0, 0, MODEL.box_length])
    dump = write_dump(tmp_path / "run.dump", positions, MODEL.box_length, MODEL.mixture.particle_types)
    (caution,) = import_trajectory(MODEL, dump, tmp_path / "run.h5").conditions.cautions
    assert "7 of the model's 10 bonds are far apart" in caution
