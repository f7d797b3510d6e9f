"""Tests phases of mixtures with bonded molecules: what a change does to them, their boxes, and real condensates."""

import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from openmm_xlpot import Mixture, Model
from openmm_xlpot.bonds import named_bonds
from openmm_xlpot.conformation import reduced_distances
from xlanalysis import Problem, predict_phases
from xlanalysis.molecules.assembly import all_bonds, assemble
from xlanalysis.molecules.template import MoleculeTemplate
from xlanalysis.phases.boxes import crowded_box, mixture_box, slab_box
from xlanalysis.phases.complexes import find_complexes, find_constituents
from xlanalysis.storage.phases_folder import RunFolder

from ..proteomes import proteome
from ..report.reading import words

ARM = MoleculeTemplate("arm <i>", ("A", "B", "C", "D"), linked_bonds=((0, 1), (1, 2)), joining_bonds=((2, 3),))
RING = MoleculeTemplate("ring", ("E", "E", "E", "B"), linked_bonds=((0, 1), (1, 2), (2, 0), (0, 3)))


def assembled(copies, templates=(ARM,), epsilon=0.0):
    """Return a problem with these copies of A, B, C and so on, and with the bonds that the templates give."""
    mixture = Mixture(list("ABCDE"[: len(copies)]), copies, 2.0, epsilon)
    bonds = all_bonds(assemble(templates, mixture.species, mixture.copies))
    mixture = replace(mixture, bonds=named_bonds(bonds, mixture.species, mixture.copies))
    return Problem(Model(mixture, 1e6), molecules=templates)


def constituents_of(problem, factors=1.0):
    model = problem.model
    complexes = find_complexes(model.mixture, problem.molecules, model.mixture.species)
    return find_constituents(model, complexes, np.multiply(factors, model.mixture.copies / model.volume))


def contents(problem, factors=1.0):
    """Return the number of each kind of molecule and free particle, under the letters of its species."""
    constituents, densities = constituents_of(problem, factors)
    species = problem.model.mixture.species
    names = [*species, *("".join(species[k] for k in molecule.species) for molecule in constituents.molecules)]
    counts = Counter()
    for name, density in zip(names, densities, strict=True):
        counts[name] += round(density * problem.model.volume, 6)
    return +counts


def bonded_species(mixture):
    return Counter((a, b) for a, _, b, _ in mixture.bonds)


def test_removing_a_subunit_removes_its_spheres_and_bonds_and_nothing_else():
    problem = assembled([40, 40, 40, 10])
    assert contents(problem) == {"ABCD": 10, "ABC": 30}
    assert contents(problem, [1, 0, 1, 1]) == {"A": 40, "CD": 10, "C": 30}


def test_scaling_a_subunit_takes_its_free_copies_first_and_completes_molecules():
    problem = assembled([80, 40, 40, 10])
    assert contents(problem, [0.5, 1, 1, 1]) == {"ABCD": 10, "ABC": 30}
    assert contents(problem, [0.1, 1, 1, 1]) == {"ABCD": 8, "BCD": 2, "BC": 30}
    assert contents(problem, [1, 1, 1, 5]) == {"ABCD": 40, "A": 40, "D": 10}


def test_scaling_a_polymer_changes_the_number_of_its_chains_and_not_their_length():
    problem = Problem(Model(Mixture(["A"], [50], 2.0).with_molecules(["A"] * 4, 10), 1e6))
    assert contents(problem, 0.33) == {"AAAA": 3.3, "A": 3.3}
    assert contents(problem, 2) == {"AAAA": 20, "A": 20}


@settings(max_examples=25)
@given(st.lists(st.integers(1, 30), min_size=5, max_size=5), st.floats(0.1, 3), st.integers(0, 4), st.booleans())
def test_any_change_conserves_the_proteins_and_spares_the_other_bonds(copies, factor, changed, has_templates):
    problem = assembled(copies, (ARM, RING))
    problem = problem if has_templates else Problem(problem.model)
    mixture, is_changed = problem.model.mixture, np.arange(5) == changed
    assert contents(problem, factor) == pytest.approx({k: factor * n for k, n in contents(problem).items()}, abs=1e-4)
    for factors in (np.ones(5), np.where(is_changed, factor, 1), np.where(is_changed, 0, 1)):
        constituents, densities = constituents_of(problem, factors)
        np.testing.assert_allclose(constituents.to_species(densities) * 1e6, factors * copies, atol=1e-6)
        bonds = Counter()
        for molecule, density in zip(constituents.molecules, densities[5:], strict=True):
            for bond in molecule.bonds:
                bonds[tuple(mixture.species[molecule.species[end]] for end in bond)] += density * 1e6
        for pair, count in bonded_species(mixture).items():
            if all(factors[mixture.species.index(name)] == 1 for name in pair):
                assert bonds[pair] == pytest.approx(count)


def test_every_box_holds_whole_molecules():
    constituents, densities = constituents_of(assembled([90, 60, 40, 10, 64], (ARM, RING), epsilon=0.5))
    known = {(tuple("ABCDE"[k] for k in each.species), len(each.bonds)) for each in constituents.molecules}
    slabs = slab_box(constituents, 30 * densities, densities)
    for box in (mixture_box(constituents, densities), crowded_box(constituents, densities), slabs):
        mixture, positions = box.model.mixture, box.initial_positions(0)
        kinds = mixture.molecule_kinds
        assert {(tuple(mixture.species[k] for k in kind.species), len(kind.bonds)) for kind in kinds} == known
        assert sum(len(kind.particles) for kind in kinds) == box.copies[5:].sum()
        assert not np.diff(box.copy_of_particle[mixture.bonded_particles]).any()
        assert reduced_distances(positions, mixture.radii[mixture.particle_types], mixture.bonded_particles).max() < 1.1
    is_inner = np.abs(positions[:, 2] / slabs.model.box_length - 0.5) < 0.25
    assert is_inner.mean() == pytest.approx(30 / 31, abs=0.06)  # the molecules at the surface reach out of the slab


def test_many_rare_kinds_of_molecule_do_not_swamp_a_small_box():
    mixture = Mixture([f"P{k}" for k in range(301)], [10] * 300 + [20_000], 2.0)
    for name in mixture.species[:300:10]:
        mixture = mixture.with_molecules([f"P{int(name[1:]) + k}" for k in range(10)], 10)
    constituents, densities = constituents_of(Problem(Model(mixture, 3e6)))
    box = slab_box(constituents, densities, densities, max_particles=500)
    assert box.model.mixture.n_particles == pytest.approx(500, abs=10)
    assert box.copies[301:].sum() == pytest.approx(300 * 500 / 23_000, abs=0.5)


@pytest.mark.usefixtures("without_simulation")
def test_the_answer_says_which_complexes_fall_into_which_pieces(tmp_path):
    prediction = predict_phases(assembled([40, 60, 40, 40, 60], (ARM, RING)), tmp_path, without="B")
    assert prediction.answer[1] == (
        "The complex arm <i> falls into 2 pieces: [C + D], free A. The complex ring is reduced to [3 × E]."
    )
    assert json.loads((tmp_path / "phases.json").read_text())["complexes"][0] == {
        "name": "arm <i>",
        "complete_before": 40,
        "complete_after": 0,
        "pieces": [["C", "D"], ["A"]],
    }
    assert "arm <i> 40 0 [C + D], free A" in words(tmp_path / "phases.html", "complexes")


@pytest.mark.usefixtures("without_simulation")
def test_scales_scans_and_screens_say_what_becomes_of_molecules_without_a_name():
    model = assembled([40, 40, 40, 40]).model
    prediction = predict_phases(model, scale={"A": 0.25}, scan="B", factors=[0.1, 0.5], screen=["C"])
    assert (
        prediction.answer[1]
        == "The number of complete molecules of A + B + C + D in the model's box goes from 40 to 10."
    )
    assert prediction.answer[3].endswith("goes from 4 to 10.")
    found = prediction.to_dict()
    assert [point["complexes"][0]["complete_after"] for point in found["scan"]["points"]] == pytest.approx([4, 10])
    assert found["screen"][0]["complexes"][0]["pieces"] == [["A", "B"], ["D"]]


def sticky_chains():
    """Return 250 chains of A and B, with free A and a bystander. Free spheres attract too weakly to condense."""
    epsilon = {("A", "A"): 1.3, ("A", "B"): 1.3, ("B", "B"): 1.3}
    mixture = Mixture(["A", "B", "C"], [1300, 500, 300], 2.0, epsilon).with_molecules(list("ABAABA"), 250)
    return Model(mixture, 6e5)


@pytest.mark.ci
def test_chains_condense_where_their_pieces_do_not(small_boxes):
    prediction = predict_phases(sticky_chains(), without="B")
    found, unchanged = prediction.to_dict(), prediction.to_dict()["unchanged"]
    assert len(found["phases"]) == 1 and found["complexes"][0]["pieces"] == [["A", "A"], ["A"], ["A"]]
    dense, dilute = unchanged["phases"]
    free_inside, free_outside = (
        each["concentration_uM"]["A"] - 2 * each["concentration_uM"]["B"] for each in (dense, dilute)
    )
    assert dense["partition"]["B"] > 3 * free_inside / free_outside > 3 > 3 * dense["partition"]["C"]
    for name, total in unchanged["total_uM"].items():
        amounts = (phase["volume_share"] * phase["concentration_uM"][name] for phase in (dense, dilute))
        assert sum(amounts) == pytest.approx(total)


@pytest.mark.slow
def test_a_condensate_of_chains_is_the_same_all_along_its_tie_line(small_boxes):
    """With one constituent, the phase rule fixes both phases. Its two subunits must partition alike.

    At 1.3 kT these chains are so near their critical point that a small slab has no plateau.
    """
    mixture = Mixture(["A", "B"], [800, 400], 2.0, 1.5).with_molecules(list("ABAABA"), 200)
    points = predict_phases(Model(mixture, 4e5), scan="total", factors=[1, 2.5]).to_dict()["scan"]["points"]
    first, second = (point["phases"][0] for point in points)
    assert first["partition"]["A"] == pytest.approx(first["partition"]["B"])
    assert first["concentration_uM"] == pytest.approx(second["concentration_uM"], rel=0.03)
    assert second["volume_share"] == pytest.approx(2.5 * first["volume_share"], rel=0.1)


@pytest.mark.ci
def test_large_molecules_are_no_droplets(small_boxes):
    mixture = Mixture(["A", "B"], [400, 300], 2.0).with_molecules(["A"] * 50, 8, [(k // 3, k + 1) for k in range(49)])
    prediction = predict_phases(Model(mixture, 1e6))
    assert prediction.answer == ("The mixture forms one phase.",) and not prediction.warnings


def proteome_with_scaffold(depth):
    """Return a proteome whose most abundant species, P0, forms dimers that attract each other with this `depth`."""
    model = proteome(particles=4000, own=0, default=0, fraction=0.06)
    mixture = model.mixture.with_epsilon({("P0", "P0"): depth}).with_molecules(["P0", "P0"], 500)
    return replace(model, mixture=mixture.with_molecules([f"P{k}" for k in range(40, 90)], 3))


@pytest.mark.slow
def test_a_uniform_proteome_is_not_simulated_for_long_and_a_condensate_in_it_is_found(small_boxes, tmp_path):
    assert len(predict_phases(proteome_with_scaffold(0.8), tmp_path).to_dict()["phases"]) == 1
    runs = RunFolder(tmp_path / "phases-runs")
    assert sorted(len(runs.load(path.stem)) for path in runs.path.glob("*.h5")) == [4, 16]
    dense, _ = predict_phases(proteome_with_scaffold(2.0)).to_dict()["phases"]
    assert dense["name"] == "condensate of P0" and dense["partition"]["P0"] > 10
