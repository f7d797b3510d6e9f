"""Structure of configurations that are constructed directly, so that the answer is known."""

import numpy as np
import pytest
from scipy.stats import binom

from openmm_xlpot import Mixture
from openmm_xlpot.frames import RECORD_BINS, Snapshot, bin_edges
from openmm_xlpot.pair_kernel import tally_pairs
from xlanalysis.structure.curves import counts_per_frame
from xlanalysis.structure.demixing import describe_phases, find_phases
from xlanalysis.structure.densities import local_density_histograms, slab_profiles
from xlanalysis.structure.rdf import radial_distributions

CUBE = 100 * np.eye(3)
TILTED = np.array([[100.0, 0, 0], [30, 100, 0], [-20, 40, 100]])


def gas(mixture, frames, box=CUBE):
    rng = np.random.default_rng(0)
    return [Snapshot(step, rng.uniform(-1, 2, (mixture.n_particles, 3)) @ box, box) for step in range(frames)]


def coverage(curves, truth):
    return np.mean(np.concatenate([(curve.low <= truth) & (truth <= curve.high) for curve in curves]))


@pytest.mark.parametrize("frames", [1, 40])
def test_rdf_of_an_ideal_gas_is_one_up_to_half_the_box(frames):
    mixture = Mixture(["A", "B", "lone"], [200, 5, 1], [8.0, 14.0, 9.0])
    histograms = [tally_pairs(mixture, each.positions, CUBE, RECORD_BINS).histogram for each in gas(mixture, frames)]
    edges = bin_edges(1.1, RECORD_BINS)
    rdfs = radial_distributions(mixture, np.arange(6), histograms, np.ones(frames, int), edges, 1e6, 50.0)
    assert 0.92 < coverage(rdfs, 1) < 0.98
    assert np.average(rdfs[0].mean, weights=rdfs[0].x ** 2) == pytest.approx(1, abs=0.06 / np.sqrt(frames))
    assert [len(rdf.x) for rdf in rdfs] == [220, 220, 220, 178, 217, 0]


def test_blocks_of_unequal_length_give_limits_that_cover_the_truth():
    frames = np.array([1, 50, 3, 20, 20, 7])
    counts = np.random.default_rng(0).poisson(4.0 * frames[:, None], size=(6, 2000))
    _, low, high = counts_per_frame(list(counts), frames)
    assert np.mean((low < 4) & (high > 4)) == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize("box", [CUBE, TILTED])
def test_densities_of_an_ideal_gas(box):
    mixture = Mixture(["A", "B"], [300, 3000], 1.0)
    snapshots = gas(mixture, 30, box)
    assert coverage([curve for axes in slab_profiles(mixture, snapshots) for curve in axes], 1) > 0.88
    few, many = local_density_histograms(mixture, snapshots, seed=0)
    sphere = 4 / 3 * np.pi * 20**3
    assert few.mean == pytest.approx(binom.pmf(np.rint(few.x * sphere), 300, sphere / 1e6), abs=0.025)
    assert many.mean.sum() == pytest.approx(1)
    assert many.mean @ many.x == pytest.approx(3000 / 1e6, rel=0.01)


def test_a_layer_shows_along_its_own_axis():
    mixture = Mixture(["A", "B"], [500, 500], 1.0)
    (snapshot,) = gas(mixture, 1)
    snapshot.positions[500:, 1] = -90.0
    uniform, layered = slab_profiles(mixture, [snapshot])
    assert layered[1].x[layered[1].mean == 25].tolist() == [pytest.approx(10.0)]
    assert max(curve.mean.max() for curve in (*uniform, layered[0], layered[2])) < 2


def test_droplets_are_told_apart_across_the_boundary():
    mixture = Mixture(["A", "free", "B", "C", "lone"], [60, 2000, 40, 50, 1], 2.0)
    (snapshot,) = gas(mixture, 1)
    assert find_phases(mixture, [snapshot]) == ()
    rng, types = np.random.default_rng(1), mixture.particle_types
    for species, centre in ((0, 0.0), (2, 0.0), (3, 50.0)):
        snapshot.positions[types == species] = rng.normal(centre, 6, (mixture.copies[species], 3))
    phases = find_phases(mixture, [snapshot])
    assert {phase.species for phase in phases} == {("A", "B"), ("C",)}
    assert "droplets of A + B" in describe_phases(phases)


def test_two_half_boxes_are_extended_phases():
    mixture = Mixture(["A", "B", "C"], [1000, 2000, 1000], 2.0)
    (snapshot,) = gas(mixture, 1)
    snapshot.positions[:, 0] = snapshot.positions[:, 0] % 50 + 50 * (mixture.particle_types == 1)
    phases = find_phases(mixture, [snapshot])
    assert {phase.species for phase in phases} == {("A", "C"), ("B",)}
    assert all("extended" in str(phase) and 1.5 < phase.enrichment < 2 for phase in phases)


def test_small_complexes_are_no_phase():
    mixture = Mixture(["A", "B", "C"], 100, 1.5)
    (snapshot,) = gas(mixture, 1)
    snapshot.positions[100:] = np.tile(snapshot.positions[:100], (2, 1)) + np.repeat([[3, 0, 0], [0, 3, 0]], 100, 0)
    assert "homogeneous" in describe_phases(find_phases(mixture, [snapshot]))
