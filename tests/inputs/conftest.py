"""A folder in which a test writes its own small input files."""

import textwrap

import pytest

from xlanalysis.inputs import load_problem

PROTEINS = "protein,copies,radius_nm\nA,10,2.0\nB,20,2.5\nC,30,3.0\n"
LINK_HEADER = "protein1,position1,protein2,position2\n"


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
