"""Property-based tests: the order of rows and columns changes nothing, and a damaged file never crashes a reader."""

import contextlib
import gzip
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from openmm_xlpot import InputError
from xlanalysis.inputs import load_problem, read_links
from xlanalysis.inputs.abundances.reading import read_proteins
from xlanalysis.inputs.omissions import Omissions
from xlanalysis.inputs.tables.cells import escape_formula, unescape_formula

from .conftest import FASTA, LINK_HEADER, PROTEINS, pdb, said
from .saving import as_workbook

LINK_TABLES = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("links/samples/*.?sv"))]
PROTEIN_TABLES = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("abundances/samples/*.?sv"))]
reusing_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])

# The cells of one end of a link: its protein, its position and its decoy flag.
ends = st.tuples(
    st.sampled_from(["A", "sp|A|X", "B", "C", "NA", "A;B", "A;A", "REV__A", "A;REV__A", ""]),
    st.sampled_from(["1", "2", "2.0", "3", "1;2", "-1", ""]),
    st.sampled_from(["false", "false", "false", "true"]),
)
# The edits that `damaged` applies.
damage = st.lists(
    st.tuples(
        st.integers(0, 10**4),
        st.integers(0, 12),
        st.binary(max_size=3)
        | st.sampled_from([b'"', b"\n", b",", b";", b"-", b"nan", b"e999", b"(", b"=", b"9" * 30]),
    ),
    min_size=1,
    max_size=3,
)

FILES = {
    "p.toml": '[system]\nvolume_nm3 = 1e5\nproteins = "p.csv"\nsequences = "s.fa"\nstructures = "D.pdb"\n'
    'aliases = "a.csv"\nepsilon = "e.csv"\nparticles = 99\n[data]\npair_numbers = "z.csv"\n[md]\ninterval = 5\n',
    "p.csv": PROTEINS + "ONE,5,\nD,5,\n",
    "s.fa": FASTA,
    "D.pdb": pdb(("C", 0, 90), ("S", 40, 70)),
    "a.csv": "alias,protein\nx,A\n",
    "e.csv": "a,b,epsilon_kT\nx,B,1.5\n",
    "z.csv": "a,b,pair_number,sem\nA,B,1.5,0.1\nC,C,2,0.1\n",
}


def damaged(content, edits):
    """Return the bytes after these edits. Each cuts some bytes at an offset, and inserts others there."""
    for offset, n_cut, insert in edits:
        offset %= len(content) + 1
        content = content[:offset] + insert + content[offset + n_cut :]
    return content


@reusing_folder
@given(st.lists(st.tuples(ends, ends), min_size=1, max_size=25), st.randoms(use_true_random=False))
def test_order_of_rows_columns_and_ends_changes_nothing(write, rows, rng):
    def read(rows, order):
        table = [["protein1", "position1", "decoy1", "protein2", "position2", "decoy2"], *([*a, *b] for a, b in rows)]
        return read_links(write("links.csv", "\n".join(",".join(row[k] for k in order) for row in table)))

    plain = read(rows, range(6))
    shuffled = [rng.sample(row, 2) for row in rng.sample(rows, len(rows))]
    assert read(shuffled, rng.sample(range(6), 6)) == plain
    assert plain.rows == len(rows)


@reusing_folder
@given(st.randoms(use_true_random=False))
def test_order_in_a_pair_table_changes_nothing(load, rng):
    pairs = ["AA", "AB", "AC", "BB", "BC", "CC"]
    rows = [[*rng.sample(pair, 2), str(value)] for value, pair in enumerate(pairs)]
    order = rng.sample(range(3), 3)
    text = "\n".join(",".join(row[k] for k in order) for row in [["a", "b", "pair_number"], *rng.sample(rows, 6)])
    assert load(pair_numbers=text).data.values.tolist() == [0, 1, 2, 3, 4, 5]


@settings(reusing_folder, max_examples=300)
@given(
    st.sampled_from(
        LINK_TABLES
        + [LINK_TABLES[0].decode().encode("utf-16"), gzip.compress(LINK_TABLES[0], mtime=0)]
        + [as_workbook(LINK_HEADER + "A,1,B,2")] * 4
    ),
    damage,
)
def test_damaged_link_file_is_read_or_refused(write, content, edits):
    path = write("links", damaged(content, edits))
    try:
        links = read_links(path)
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert all(a and b and i and j for a, i, b, j in links.residue_pairs)
        assert all(min(link[1::2]) >= 1 for link in links.residue_pairs) or "negative position" in said(links)


@settings(reusing_folder, max_examples=150)
@given(st.sampled_from(PROTEIN_TABLES), damage)
def test_damaged_protein_table_is_read_or_refused(write, content, edits):
    path = write("proteins", damaged(content, edits))
    try:
        table = read_proteins(path, ["all"], None, Omissions())
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert all(name and 0 < amount < np.inf for name, amount in table.amounts.items())


@pytest.fixture
def intact(write):
    """Write `FILES`, check that they load, and return their paths and their bytes."""
    paths = {name: write(name, content) for name, content in FILES.items()}
    load_problem(paths["p.toml"])
    return paths, {name: path.read_bytes() for name, path in paths.items()}


@pytest.mark.parametrize("damaged_file", FILES)
@reusing_folder
@given(damage)
def test_damaged_problem_is_read_or_refused(intact, damaged_file, edits):
    paths, contents = intact
    paths[damaged_file].write_bytes(damaged(contents[damaged_file], edits))
    with contextlib.suppress(InputError):
        problem = load_problem(paths["p.toml"])
        mixture = problem.model.mixture
        assert np.isfinite([*mixture.radii, *mixture.epsilon, *(problem.data.values if problem.data else ())]).all()


@settings(max_examples=300)
@given(st.text("'=+-@1.a\t "))
def test_formula_escape_is_exactly_undone(text):
    assert unescape_formula(escape_formula(text)) == text
