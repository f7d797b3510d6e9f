"""The bonds that links give to a complex, and the division of a box's particles among molecules."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from openmm_xlpot import Mixture
from openmm_xlpot.bonds import connected_labels, find_molecule_kinds
from openmm_xlpot.conformation import reduced_distances, relaxed_conformation
from xlanalysis.molecules.assembly import all_bonds, assemble
from xlanalysis.molecules.definitions import known_complexes, with_suggestions
from xlanalysis.molecules.design import design_bonds


def design(table, copies, links=None, radii=2.0):
    mixture = Mixture(list(copies), list(copies.values()), radii)
    return design_bonds(known_complexes(table, copies), mixture, links or {})


def molecules(templates, copies):
    """How many molecules there are of each composition, which is written as a word such as AAB."""
    names, counts = list(copies), np.array(list(copies.values()))
    types, found = np.repeat(np.arange(len(names)), counts), Counter()
    for kind in find_molecule_kinds(types, all_bonds(assemble(templates, names, counts))):
        found["".join(sorted(names[species] for species in kind.species))] += len(kind.particles)
    return found


def named(template, bonds):
    return {template.subunits[i] + template.subunits[j] for i, j in bonds}


def test_linked_subunits_are_bonded_and_other_pieces_get_one_bond_each():
    links = {("A", "B"): 3, ("B", "C"): 1, ("A", "C"): 2, ("D", "E"): 5}
    (template,) = design({"x": dict.fromkeys("ABCDEF", 1)}, dict.fromkeys("ABCDEF", 10), links)
    assert named(template, template.linked_bonds) == {"AB", "BC", "AC", "DE"}
    assert len(template.joining_bonds) == 2
    assert not connected_labels(6, np.array(template.bonds)).any()


@pytest.mark.parametrize(
    ("table", "copies", "links", "expected"),
    [
        ({"x": {"A": 4}}, {"A": 14}, {}, {"AAAA": 3}),
        ({"x": {"A": 2, "B": 1}}, {"A": 100, "B": 10}, {}, {"AAB": 10}),
        ({"x": {"A": 1.6, "B": 0.3}}, {"A": 20, "B": 10}, {}, {"AAB": 10}),
        ({"x": {"A": 1, "B": 1, "gone": 1}}, {"A": 5, "B": 5}, {}, {"AB": 5}),
        # The hub B is scarce, but the molecules that lack it still hold together.
        ({"x": dict.fromkeys("ABC", 1)}, {"A": 9, "B": 2, "C": 9}, {("A", "B"): 1, ("B", "C"): 1}, {"ABC": 2, "AC": 7}),
        # Subunits in excess stay together only where links show it.
        (
            {"x": dict.fromkeys("ABCDEF", 1)},
            {"A": 30, "B": 30, "C": 30, "D": 5, "E": 5, "F": 5},
            {("A", "B"): 1},
            {"ABCDEF": 5, "AB": 25},
        ),
        ({"x": {"A": 1, "B": 1}, "y": {"A": 1, "C": 1}}, {"A": 20, "B": 30, "C": 20}, {}, {"AB": 10, "AC": 10}),
        (
            {"in": {"A": 1, "B": 1}, "out": dict.fromkeys("ABCD", 1)},
            {"A": 9, "B": 9, "C": 4, "D": 4},
            {},
            {"ABCD": 4, "AB": 5},
        ),
    ],
    ids=["homomer", "excess", "mean", "absent", "scarce", "linked excess", "overlapping", "nested"],
)
def test_the_molecules_that_form(table, copies, links, expected):
    assert molecules(design(table, copies, links), copies) == expected


def test_more_of_a_scarce_subunit_completes_more_molecules():
    templates = design({"x": dict.fromkeys("ABC", 1)}, {"A": 9, "B": 2, "C": 9})
    assert [assemble(templates, "ABC", np.array([9, n, 9]))[0].n_complete for n in (0, 2, 6, 20)] == [0, 2, 6, 9]


@pytest.mark.parametrize("names", ["ABCDE", "ABCDEFGHIJ"])
def test_links_that_no_arrangement_satisfies_lose_their_weakest_bonds(names):
    pairs = list(combinations(names, 2))
    links = {pair: 100 - rank for rank, pair in enumerate(pairs)}
    (template,) = design({"x": dict.fromkeys(names, 1)}, dict.fromkeys(names, 4), links)
    # At most four equal spheres can all touch, and few spheres can have no more than 3 n − 6 contacts.
    assert 2 * len(names) - 1 <= len(template.bonds) <= 3 * len(names) - 5
    assert len(template.unbonded_pairs) == len(pairs) - len(template.bonds)
    assert {pair for pair in pairs if "A" in pair}.isdisjoint(template.unbonded_pairs)  # these have the most links
    radii, bonds = np.full(len(names), 2.0), np.array(template.bonds)
    conformations = (relaxed_conformation(radii, bonds, np.random.default_rng(seed)) for seed in range(5, 10))
    assert min(reduced_distances(positions, radii, bonds).max() for positions in conformations) < 1.05


def test_a_small_hub_holds_no_more_partners_than_fit_on_it():
    leaves = [f"L{number}" for number in range(10)]
    copies = dict.fromkeys(["H", *leaves], 4)
    (template,) = design({"x": dict.fromkeys(copies, 1)}, copies, {("H", leaf): 1 for leaf in leaves}, [1] + [3] * 10)
    assert sum(0 in bond for bond in template.bonds) == 4  # the radius ratio 1/3 allows a tetrahedron
    assert not connected_labels(11, np.array(template.bonds)).any()


def test_suggestions_extend_known_complexes_but_fuse_only_homo_oligomers():
    copies = dict.fromkeys("ABCEFGHI", 40) | {"D": 20}
    known = known_complexes({"x": {"A": 4, "I": 1}, "y": {"B": 1, "C": 1}, "z": {"E": 3}}, copies)
    groups = {"group_1": ["A", "B", "D"], "group_2": ["E", "F"], "group_3": ["G", "H"]}
    probabilities = dict.fromkeys([("A", "B"), ("A", "D"), ("E", "F"), ("G", "H")], 0.9)
    templates = with_suggestions(known, groups, probabilities, copies, allowed=set("ABCDEFGI"))
    assert [("".join(each.subunits), each.added, each.suggested) for each in templates] == [
        ("AAAADDI", ("D",), False),
        ("BC", (), False),
        ("EEE", (), False),
        ("EEEF", (), True),
    ]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.lists(st.dictionaries(st.sampled_from("ABCDE"), st.integers(1, 3), min_size=1, max_size=3), max_size=4),
    st.lists(st.integers(1, 30), min_size=5, max_size=5),
    st.sets(st.sampled_from(list(combinations("ABCDE", 2))), max_size=3),
)
def test_no_particle_is_in_two_complexes_whatever_the_order(complexes, counts, linked):
    table, copies = {f"c{k}": each for k, each in enumerate(complexes)}, dict(zip("ABCDE", counts, strict=True))
    templates = design(table, copies, dict.fromkeys(linked, 1))
    assembled = assemble(templates, list(copies), np.array(counts))
    used = [particle for each in assembled for particle in np.unique(each.bonds).tolist()]
    assert len(used) == len(set(used))
    species = np.repeat(list(copies), counts)
    for each in assembled:
        rows, spheres = np.nonzero(each.particles >= 0)
        assert species[each.particles[rows, spheres]].tolist() == [each.template.subunits[k] for k in spheres]

    backwards = {name: dict(reversed(subunits.items())) for name, subunits in reversed(table.items())}
    reversed_copies = dict(reversed(copies.items()))
    assert design(backwards, reversed_copies, dict.fromkeys(linked, 1)) == templates
    assert molecules(templates, reversed_copies) == molecules(templates, copies)
