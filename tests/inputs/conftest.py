"""A folder in which a test writes its own small input files."""

import textwrap

import pytest

from xlanalysis.inputs import load_problem, read_links

PROTEINS = "protein,copies,radius_nm\nA,10,2.0\nB,20,2.5\nC,30,3.0\n"
LINK_HEADER = "protein1,position1,protein2,position2\n"
FASTA = f"""
    >sp|P11111|ONE_HUMAN First OS=Homo sapiens GN=ONE PE=1
    {"A" * 97}
    kkk*
    >REV_sp|P11111|ONE_HUMAN GN=ONE
    KKK
    >gi|42|ref|NP_000222.3| second [gene=TWO]
    {"G" * 199}K
    >YAL003W THREE
    {"G" * 300}
"""


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes under a name, and returns the path."""

    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).lstrip("\n").encode())
        return path

    return write


@pytest.fixture
def load(write):
    """Loads a problem. Each keyword is a file's content; `system`, `data` and `more` are lines of TOML."""

    def load(system="", data="", more="", volume=1e5, proteins=PROTEINS, **files):
        tables = {"system": [f"volume_nm3 = {volume}", system], "data": [data] if data else []}
        for key, content in {"proteins": proteins, **files}.items():
            path = write(f"{key}.txt", content)
            tables["data" if key in ("crosslinks", "pair_numbers") else "system"].append(f'{key} = "{path.name}"')
        text = "".join("\n".join([f"[{name}]", *lines, ""]) for name, lines in tables.items() if lines)
        return load_problem(write("problem.toml", text + more))

    return load


def by_pair(problem, values):
    """The non-zero entries of a per-pair array, by names."""
    return {pair: value for pair, value in zip(problem.model.mixture.pairs, values.tolist(), strict=True) if value}


def said(result):
    """All notices as one text."""
    return " ".join(result.notices)


def links(*rows):
    return LINK_HEADER + "\n".join(rows)


def counts(problem):
    return by_pair(problem, problem.data.values)


def pdb(*atoms):
    """Atoms as (element, x in Å, pLDDT), one to a residue, and a water far away."""
    line = "{:6}{:5} {:^4} {} A{:4}    {:8.3f}   0.000   0.000  1.00{:6.2f}          {:>2}\n"
    text = "".join(line.format("ATOM", i, e, "CYS", i, x, b, e) for i, (e, x, b) in enumerate(atoms, 1))
    return text + "TER\n" + line.format("HETATM", 99, "O", "HOH", 99, 500, 90, "O")


@pytest.fixture
def count(write):
    return lambda rows, header=LINK_HEADER, **options: read_links(write("links.csv", header + rows), **options)
