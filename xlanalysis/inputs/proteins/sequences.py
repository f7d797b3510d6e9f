"""Reads FASTA files, and estimates the radius of a protein from its length.

The sequences themselves are not kept. An entry serves to give a protein's length and its number of lysines, and to
connect the accession in its header with the gene name there.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from openmm_xlpot.errors import InputError
from openmm_xlpot.machine import require_memory

from ..names import NameIndex, is_decoy, strip_name, synonyms_in_header
from ..tables.text import detect_encoding, read_chunks, read_lines

MEAN_RESIDUE_MASS = 110.0
"""The mean mass of an amino acid residue, in Da."""
SAMPLED_ENTRIES = 5000
"""After this many entries of a file, the memory that the whole file will need is extrapolated and checked."""
MIN_BYTES_PER_INDEX_KEY = 400
"""The least memory that each spelling of a name takes in the index of entries."""


@dataclass(frozen=True, order=True)
class FastaEntry:
    """What is kept of one entry of a FASTA file.

    Attributes:
        name: the first word of the header.
        residues: the length of the sequence.
        lysines: the number of lysines, with which most cross-linkers react.
        other_names: the entry name and the gene names in the header.
    """

    name: str
    residues: int
    lysines: int
    other_names: tuple[str, ...]


def radius_from_length(residues: Any) -> Any:
    """Return the radius of gyration in nm of a folded protein, by an empirical power law. It accepts arrays too."""
    return 0.22 * residues**0.38


def length_from_radius(radius: Any) -> Any:
    """Return the residues of a folded protein with this radius in nm, which inverts `radius_from_length`."""
    return (radius / 0.22) ** (1 / 0.38)


def read_sequences(paths: Sequence[Path]) -> NameIndex[FastaEntry]:
    """Return the entries of these FASTA files, indexed by every name in their headers. Decoy entries are skipped."""
    index: NameIndex[FastaEntry] = NameIndex()
    for path in paths:
        n_keys_before = index.n_keys
        n_entries = 0
        for line, header, sequence in _parse_fasta(path):
            if not header or not sequence:
                raise InputError(f"{path}, line {line}: this entry lacks a name or a sequence. Complete or remove it.")
            name = header.split()[0]
            if is_decoy(name):
                continue
            entry = FastaEntry(name, len(sequence), sequence.upper().count("K"), tuple(synonyms_in_header(header)))
            index.add(entry, [name, header], entry.other_names)
            n_entries += 1
            if n_entries == SAMPLED_ENTRIES:
                _check_memory(path, (index.n_keys - n_keys_before) / n_entries)
    return index


def _check_memory(path: Path, keys_per_entry: float) -> None:
    """Raise `InputError` if the index of the whole file would not fit into the memory.

    For speed, the entries are counted only at the start of each chunk of the file, and extrapolated to the rest of it.
    A chunk whose first entry is a decoy is taken to hold only decoys.
    """
    n_entries = 0
    for chunk in read_chunks(path):
        start = chunk[: 2**16]
        first_name = re.search(rb">(\S+)", start)
        if first_name and not is_decoy(first_name[1].decode("latin-1")):
            n_entries += start.count(b">") * len(chunk) // len(start)
    needed = MIN_BYTES_PER_INDEX_KEY * keys_per_entry * n_entries
    require_memory(needed, f"About {n_entries:,} entries of {path}", "Keep those of your organism.")


def _parse_fasta(path: Path) -> Iterator[tuple[int, str, str]]:
    """Yield the line number, the header and the sequence of each entry.

    Comment lines are skipped, and so are the blanks, position numbers, stop signs and gaps within a sequence.
    """
    header_line = 0  # stays 0 until the first header
    header = ""
    sequence_lines: list[str] = []
    for line, text in enumerate(map(str.strip, read_lines(path, detect_encoding(path))), 1):
        if text.startswith(">"):
            if header_line:
                yield header_line, header, "".join(sequence_lines)
            header_line = line
            header = strip_name(text)
            sequence_lines = []
        elif header_line and not text.startswith((";", "#")):
            letters = text if text.isalpha() else re.sub(r"[\s\d*.-]", "", text)
            if stray := re.search("[^A-Za-z]", letters):
                raise InputError(f"{path}, line {line}: {stray[0]!r} is no amino acid. Does a header lack its '>'?")
            sequence_lines.append(letters)
    if not header_line:
        raise InputError(f"{path} has no line that begins with '>'. Give sequences in FASTA format.")
    yield header_line, header, "".join(sequence_lines)
