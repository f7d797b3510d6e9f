"""A molecule is no droplet, whatever its size, but a droplet of molecules is one."""

import numpy as np
import pytest

from openmm_xlpot import Mixture
from openmm_xlpot.frames import Snapshot
from xlanalysis.structure.demixing import find_phases
from xlanalysis.structure.molecules import summarise_molecules
from xlanalysis.structure.regions import find_regions

LATTICE = np.array(list(np.ndindex(9, 9, 9))) - 4
BALL = LATTICE[np.argsort(np.linalg.norm(LATTICE, axis=1), kind="stable")]
"""The sites of a cubic lattice, nearest to the origin first."""


def molecules_of(size, count, distinct):
    """Return a mixture of `count` molecules of spheres 4 nm wide, and of 300 free spheres that come last."""
    subunits = [f"S{i}" for i in range(size)] if distinct else ["S"] * size
    species = list(dict.fromkeys(subunits))
    copies = [count * size // len(species)] * len(species)
    return Mixture([*species, "free"], [*copies, 300], 2.0).with_molecules(subunits, count)


def snapshot_of(mixture, centres, edge, rng):
    """Put a compact molecule on each centre and the free spheres anywhere, and wrap each sphere into the box."""
    (kind,) = mixture.molecule_kinds
    positions = rng.uniform(0, edge, (mixture.n_particles, 3))
    rotations = np.linalg.qr(rng.normal(size=(len(centres), 3, 3)))[0]
    positions[kind.particles] = centres[:, None] + 4.0 * BALL[: len(kind.species)] @ rotations
    return Snapshot(0, positions % edge, edge * np.eye(3))


@pytest.mark.parametrize("distinct", [False, True])
@pytest.mark.parametrize(
    ("size", "count", "edge"), [(50, 1, 99), (50, 2, 60), (50, 12, 300), (50, 40, 99), (8, 60, 99)]
)
@pytest.mark.parametrize("bound_in_pairs", [False, True])
def test_molecules_and_pairs_of_them_are_no_phase(size, count, edge, distinct, bound_in_pairs):
    mixture, rng = molecules_of(size, count, distinct), np.random.default_rng(0)
    for _ in range(3):
        centres = rng.uniform(0, edge, (count, 3))
        if bound_in_pairs:
            centres[1::2] = centres[: count - 1 : 2] + np.array([4 * np.cbrt(size), 0, 0])
        assert find_phases(mixture, [snapshot_of(mixture, centres, edge, rng)]) == ()


@pytest.mark.parametrize(("size", "distinct"), [(2, True), (8, False), (50, False), (50, True), (120, True)])
def test_a_droplet_of_molecules_is_found_and_lone_ones_stay_outside_it(size, distinct):
    mixture, rng = molecules_of(size, 33 + 8, distinct), np.random.default_rng(0)
    spacing = 4.5 * np.cbrt(size)
    lone = (np.array(list(np.ndindex(2, 2, 2))) - 0.5) * 9 * spacing
    snapshots = [snapshot_of(mixture, np.vstack([spacing * BALL[:33], lone]), 18 * spacing, rng) for _ in range(2)]
    (phase,) = find_phases(mixture, snapshots)
    assert phase.species == mixture.species[:-1]
    dense, rest = (region.densities.mean(axis=0)[:-1].sum() for region in find_regions(mixture, snapshots, [phase]))
    assert dense == pytest.approx(size / spacing**3, rel=0.3)
    assert rest == pytest.approx(8 * size / (18 * spacing) ** 3, rel=0.1)


def test_bonds_in_contact_are_counted_across_the_boundary():
    mixture = Mixture(["A", "B"], [3, 3], [1.0, 3.0]).with_molecules(["A", "B", "A"], 1).with_molecules(["A", "B"], 1)
    along_x = [0.5, 92.0, 50.0, 96.5, 54.39, 20.0]  # the bonds are 4, 4.5 and 4.39 nm long, and the cutoff is 4.4 nm
    snapshots = [Snapshot(0, np.outer(along_x, [1, 0, 0]), 100 * np.eye(3))]
    summary = summarise_molecules(mixture, snapshots, periodic=True)
    assert (summary.count, summary.bonds, summary.largest, summary.share_in_contact) == (2, 3, 3, 2 / 3)
    assert summarise_molecules(mixture, snapshots, periodic=False).share_in_contact == 1 / 3
    assert (
        str(summarise_molecules(mixture, [], True)) == "The mixture has 2 molecules of up to 3 spheres, with 3 bonds."
    )
