"""Tests the flash calculation, the jackknife, the boxes and the analysis of slabs, on cases with known answers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from openmm_xlpot import Mixture
from openmm_xlpot.frames import Snapshot
from xlanalysis.phases.boxes import crowded_box, mixture_box, slab_box
from xlanalysis.phases.caveats import contact_shares
from xlanalysis.phases.composition import sphere_volumes
from xlanalysis.phases.constituents import Constituents
from xlanalysis.phases.flash import flash, saturating_factor
from xlanalysis.phases.jackknife import jackknife_densities, jackknife_error
from xlanalysis.phases.slab_profile import (
    PROFILE_BINS,
    are_flat_slabs,
    bulk_bins,
    configuration_overlap,
    count_profile,
    locate_slabs,
)
from xlanalysis.structure.demixing import find_phases
from xlanalysis.structure.regions import find_regions

from ..proteomes import proteome
from .conftest import DENSE, DILUTE, condensate


@given(st.integers(0, 10_000), st.integers(2, 4))
def test_a_mixture_of_known_phases_is_split_into_them(seed, count):
    rng = np.random.default_rng(seed)
    phases, shares = rng.lognormal(0, 2, (count, 6)), rng.dirichlet(np.ones(count))
    tie_lines = np.stack([phases[1:], np.tile(phases[0], (count - 1, 1))], axis=1)
    split = flash(shares @ phases, tie_lines, rng.uniform(1, 5, 6))
    np.testing.assert_allclose(split.volume_shares, shares, atol=1e-5)
    np.testing.assert_allclose(split.densities, phases, rtol=1e-3)


@pytest.mark.parametrize(("total", "shares"), [(0.9 * DILUTE, [1, 0]), (1.1 * DENSE, [0, 1])])
def test_beyond_the_ends_of_a_tie_line_there_is_one_phase(total, shares):
    split = flash(total, np.array([[DENSE, DILUTE]]), np.array([113.0, 58, 34]))
    assert split.volume_shares.tolist() == shares
    np.testing.assert_allclose(split.volume_shares @ split.densities, total)


def test_saturation_follows_raoults_law():
    """The liquid is an ideal mixture of two species, whose pure vapours saturate at the densities 1 and 4."""
    liquid, vapour = np.array([5000.0, 5000]), np.array([0.5, 2])
    assert saturating_factor(np.array([0, 1.0]), np.array([1.0, 0]), liquid, vapour) == pytest.approx(0.75, abs=1e-3)


def test_the_jackknife_gives_the_error_of_a_mean():
    samples = np.random.default_rng(0).normal(10, 1, (64, 2, 500))
    assert np.sqrt(np.mean(jackknife_error(jackknife_densities(samples, 1e-9)) ** 2)) == pytest.approx(1 / 8, rel=0.03)


def test_a_species_that_was_never_seen_gets_an_upper_limit_with_as_large_an_error():
    means = jackknife_densities(np.tile([[5.0, 0], [0, 0.01]], (8, 1, 1)), detection_limit=0.1)
    np.testing.assert_allclose(means[0], [[5, 0.01], [0.1, 0.01]])
    np.testing.assert_allclose(jackknife_error(means), [[0, 0.01], [0.1, 0]], atol=1e-12)


@pytest.mark.parametrize("axis", [0, 2])
def test_the_bulk_of_a_drifting_slab_is_free_of_its_interfaces(axis):
    rng = np.random.default_rng(0)
    counts, structure_factors = 0, []
    for _ in range(30):
        points = rng.random((40_000, 3))
        offset = np.abs((points[:, axis] - rng.random() + 0.5) % 1 - 0.5)
        points = points[rng.random(len(points)) < 0.51 + 0.49 * np.tanh((0.22 - offset) / 0.03)]
        geometry = locate_slabs(points, np.ones(len(points)))
        counts = counts + count_profile(geometry.depths, np.zeros(len(points), int))[:, 0]
        structure_factors.append(geometry.structure_factors)
    inner, outer, has_plateaus = bulk_bins(counts, 1.0)
    assert has_plateaus and are_flat_slabs(np.array(structure_factors))
    np.testing.assert_allclose(
        [counts[inner].mean(), counts[outer].mean()], np.array([1, 0.02]) * 1.2e6 / PROFILE_BINS, 0.06
    )


def test_a_cosine_profile_has_no_plateau():
    assert not bulk_bins(np.cos(np.pi * (np.arange(PROFILE_BINS) + 0.5) / PROFILE_BINS), 1.0)[2]


@pytest.mark.parametrize("radius", [0.3, 2], ids=["cylinder", "uniform"])
def test_other_shapes_are_not_slabs(radius):
    boxes = np.random.default_rng(0).random((8, 5000, 3))
    shapes = [points[np.linalg.norm(points[:, :2] - 0.5, axis=1) < radius] for points in boxes]
    assert not are_flat_slabs(
        np.array([locate_slabs(points, np.ones(len(points))).structure_factors for points in shapes])
    )


def test_a_crystal_counts_as_frozen_although_its_particles_swap():
    rng, sites = np.random.default_rng(0), np.indices((14,) * 3).reshape(3, -1).T / 14
    now, radii = sites + rng.normal(0, 0.003, sites.shape), np.full(len(sites), 0.035)
    depths = 2 * np.abs(now[:, 2] % 1 - 0.5)
    assert configuration_overlap(now, rng.permutation(sites), radii, depths).min() > 0.95
    assert np.abs(configuration_overlap(now, rng.random(sites.shape), radii, depths)).max() < 0.1


def test_regions_give_the_inside_of_a_droplet_and_the_rest():
    rng, radius = np.random.default_rng(0), 35

    def scattered(inside, outside):
        points = rng.random((int(1e6 * max(inside, outside)), 3)) * 100
        level = np.where(np.linalg.norm(points - 50, axis=1) < radius, inside, outside) / max(inside, outside)
        return points[rng.random(len(points)) < level] + 40  # across the faces of the box

    parts = scattered(0.01, 0.0004), scattered(0.0002, 0.002)
    mixture = Mixture(["A", "B"], list(map(len, parts)), 2.0)
    snapshots = [Snapshot(0, np.vstack(parts), 100 * np.eye(3))]
    droplet, rest = find_regions(mixture, snapshots, find_phases(mixture, snapshots))
    assert droplet.species == ("A",) and droplet.share == pytest.approx(4 / 3 * np.pi * 0.35**3, rel=0.2)
    assert droplet.densities[0, 0] == pytest.approx(0.01, rel=0.08)
    np.testing.assert_allclose(rest.densities[0], [0.0004, 0.002], rtol=0.15)


def test_a_box_of_slabs_begins_with_each_phase_in_its_half():
    box = slab_box(Constituents(condensate()), DENSE, DILUTE)
    middle = np.abs(box.initial_positions(0)[:, 2] / box.model.box_length - 0.5) < 0.25
    for half, densities in ((middle, DENSE), (~middle, DILUTE)):
        copies = np.bincount(box.model.mixture.particle_types[half])
        np.testing.assert_allclose(copies, densities * box.model.volume / 2, atol=1)


def test_boxes_keep_the_wells_of_the_species_that_they_hold():
    model = proteome()
    total = model.mixture.copies / model.volume * (np.arange(110) % 3 > 0)
    mixed, crowded = mixture_box(Constituents(model), total), crowded_box(Constituents(model), total)
    for box in (mixed, crowded):
        whole = model.mixture.epsilon_matrix[np.ix_(box.species_indices, box.species_indices)]
        assert np.array_equal(box.model.mixture.epsilon_matrix, whole) and total[box.species_indices].all()
    assert mixed.model.volume_fraction == pytest.approx(total @ sphere_volumes(model.mixture), rel=0.01)
    assert crowded_box(Constituents(model.with_epsilon(-1.0)), total) is None


def test_the_contacts_of_unlisted_pairs_are_counted_without_listing_them():
    mixture, densities = proteome().mixture, np.random.default_rng(0).random(110)
    listed, everything = mixture.sparse_epsilon.pair_indices, np.arange(mixture.n_pairs)
    shares = contact_shares(mixture, densities, everything)
    np.testing.assert_allclose(contact_shares(mixture, densities, listed), shares[listed])
    assert shares.sum() == pytest.approx(1)
