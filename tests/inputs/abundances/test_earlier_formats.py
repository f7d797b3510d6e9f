"""A problem file keeps its species, copies and sizes in every release, since its fit resumes only with them."""

import pytest

from openmm_xlpot import InputError
from xlanalysis import init_problem, load_problem

from ..conftest import links, said

DEFAULT_SIZE = 2.0, 30_000  # the radius in nm and the mass in Da
TOTAL = "[abundance]\ntotal_copies = 30\n"


@pytest.fixture
def species(write):
    """Return a function that loads a protein table, and gives the copies, radius and mass of each species."""

    def species(table, version, more=""):
        write("t.csv", table)
        text = f'{version}\n[system]\nvolume_nm3 = 1e5\nproteins = "t.csv"\ndefault_radius_nm = 2\n{more}'
        mixture = load_problem(write("p.toml", text)).model.mixture
        columns = mixture.copies.tolist(), mixture.radii.round(2).tolist(), mixture.masses.tolist()
        return dict(zip(mixture.species, zip(*columns, strict=True), strict=True))

    return species


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("table", "more", "expected"),
    [
        ("protein,copies,mass_kDa\nA,30,110", "", {"A": (30, 2.0, 110_000)}),
        ("protein,copies,MW,aa\nA,30,110,1-200", "", {"A": (30, *DEFAULT_SIZE)}),
        ("Accession,copies,# AAs\nsp|P11111|X,30,100", "", {"sp|P11111|X": (30, *DEFAULT_SIZE)}),
        ("protein,iBAQ\nA,2\nCON__B,1", TOTAL, {"A": (20, *DEFAULT_SIZE), "CON__B": (10, *DEFAULT_SIZE)}),
        (
            "Protein,Protein Probability,wt Intensity\nsp|P11111|X,1,5",
            TOTAL + 'column = "wt Intensity"',
            {"sp|P11111|X": (30, *DEFAULT_SIZE)},
        ),
        (
            "Protein.Group,Protein.Names,wt\nP11111,X,5",
            TOTAL,
            {"P11111": (30, *DEFAULT_SIZE)},
        ),  # a table that these versions could not read
    ],
)
def test_earlier_format_reads_no_further_column(species, version, table, more, expected):
    assert species(table, f"format_version = {version}", more) == expected


@pytest.mark.parametrize(
    "table",
    [
        "protein,copies per cell,copies\nA,900,20\nB,100,10",
        "protein,molecules per cell,copies\nA,900,20\nB,100,10",
        "protein,riBAQ,iBAQ\nA,0.9,20\nB,0.1,10",
        "protein,Accession,copies,# AAs\nA,P11111,20,\nB,P22222,10,",
        "protein,copies,PG.Genes\nA,20,alp1\nB,10,bet2",
    ],
)
def test_usual_columns_are_preferred_to_those_beside_them(species, table):
    assert species(table, "", TOTAL) == {"A": (20, *DEFAULT_SIZE), "B": (10, *DEFAULT_SIZE)}


def test_file_without_a_format_loads_if_an_earlier_format_reads_it(load, species, write, tmp_path):
    table = "protein,copies,radius_nm,aa\nA,30,2,1-200\nB,5,2,"
    assert "format_version = 2, because today's format refuses" in said(load(proteins=table))
    with pytest.raises(InputError, match="1-200"):
        species(table, "format_version = 3")
    with pytest.raises(InputError, match="1-200"):
        init_problem(tmp_path / "new.toml", crosslinks=write("l.csv", links("A,1,B,1")), proteins=tmp_path / "t.csv")
