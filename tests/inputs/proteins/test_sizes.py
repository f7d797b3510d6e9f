"""Tests the radii that come from tables, structures, lengths and masses."""

import gzip

import gemmi
import numpy as np
import pytest

from openmm_xlpot import InputError
from xlanalysis.inputs.proteins.structures import measure_structure

from ..conftest import FASTA, pdb, said


@pytest.mark.parametrize(
    ("text", "message"), [("MKV", "no line that begins"), (">A\n>B\nK", "line 1"), (">A\nK|", "line 2")]
)
def test_broken_fasta_is_refused(load, text, message):
    with pytest.raises(InputError, match=message):
        load(sequences=text)


@pytest.mark.parametrize("name", ["m.pdb", "m.pdb.gz", "m.cif", "m.cif.gz"])
def test_radius_of_gyration_of_two_masses(write, name):
    text = pdb(("C", 0, 90), ("S", 40, 70), ("C", 300, 69))
    if "cif" in name:
        (structure := gemmi.read_pdb_string(text)).setup_entities()
        text = structure.make_mmcif_document().as_string()
    path = write(name, gzip.compress(text.encode()) if name.endswith("gz") else text.encode())
    assert measure_structure(path, 70).radius == pytest.approx(4 * np.sqrt(12.011 * 32.06) / 44.071, rel=1e-3)
    assert 10 < measure_structure(path).radius < 13
    with pytest.raises(InputError, match="no residue with pLDDT ≥ 95"):
        measure_structure(path, 95)


def test_radius_comes_from_the_table_then_a_structure_then_the_length(load, write):
    for name in ("AF-P11111-F1-model_v4.pdb", "two.pdb"):
        write(f"models/{name}", pdb(("C", 0, 90), ("C", 60, 90)))
    files = {"proteins": "protein,copies,radius_nm\nONE,5,\nTWO,5,2.5\nTHREE,5,", "sequences": FASTA}
    assert load('structures = "models"', **files).model.mixture.radii == pytest.approx([3, 2.5, 0.22 * 300**0.38])
    write("models/AF-P11111-F2-model_v4.pdb", pdb(("C", 0, 90), ("C", 60, 90)))
    with pytest.raises(InputError, match=r"'ONE' is ambiguous.*F1.*F2"):
        load('structures = "models"', **files)


@pytest.mark.parametrize("text", ["no atoms here", "data_x\nloop_\n_atom_site.id\n_atom_site.Cartn_x\n1"])
def test_broken_structure_is_refused(write, text):
    with pytest.raises(InputError, match=r"m\.cif"):
        measure_structure(write("m.cif", text))


@pytest.mark.parametrize("suffix", ["pdb", "cif"])
def test_real_alphafold_model(xlms, suffix):
    path = xlms / f"alphafold/AF-Q5VSL9-F1-model_v4.{suffix}"
    assert [round(measure_structure(path, cut).radius, 2) for cut in (None, 70)] == [3.54, 3.00]


def test_structures_that_match_no_protein_are_reported(load, write):
    for name in ("good/ONE.pdb", "idle/other.pdb"):
        write(name, pdb(("C", 0, 90), ("C", 60, 90)))
    files = {"proteins": "protein,copies\nONE,5", "sequences": FASTA}
    assert "idle. A structure is used if" in said(load('structures = ["good", "idle"]', **files))
    assert not load('structures = "good"', **files).notices


@pytest.mark.parametrize(
    ("column", "cell"),
    [("# AAs", "100"), ("mass_Da", "11000"), ("MW [kDa]", "11"), ("MW", "11 kDa"), ("Mass", "11000")],
)
def test_length_or_mass_gives_a_radius(load, column, cell):
    mixture = load(proteins=f"protein,copies,{column}\nA,5,{cell}").model.mixture
    assert (mixture.radii[0], mixture.masses[0]) == (pytest.approx(0.22 * 100**0.38), 11000)
