"""Reads cross-links from mzIdentML, the standard XML format for search results, through the optional library pyXLMS.

pyXLMS returns one cross-link spectrum match (CSM) for each spectrum with two peptides, which it calls alpha and beta.
Each spectrum is treated like one row of a link table. The rest of this module works around pyXLMS and the libraries
under it, so that they accept links at a terminus, stay offline, and take linear time.
"""

import inspect
import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr
from itertools import product, repeat
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

from openmm_xlpot.errors import InputError
from openmm_xlpot.machine import require_memory
from openmm_xlpot.stop_flag import raise_if_stopped

from ..limits import MAX_LOADED_BYTES
from ..names import strip_name
from ..tables.text import count_occurrences, detect_encoding, explain_read_errors, open_bytes
from .filters import LinkFilters
from .homomeric import mark_overlaps, peptide_extent
from .outcomes import CandidateLinks, DropReason, RowOutcome, Site
from .rows import outcome_from_names
from .sites import zip_sites

MIN_BYTES_PER_PEPTIDE = 3000
"""The least memory that pyXLMS takes for each matched peptide."""

_N_TERMINAL_LOCATION = re.compile(rb"""(<Modification\s[^>]*?\blocation=["'])0(?=["'])""")
"""A modification at location 0, the peptide's N-terminus. pyXLMS refuses it, so it is moved to residue 1."""


def is_mzidentml(path: Path) -> bool:
    """Return whether the start of the file has the root element of mzIdentML."""
    with explain_read_errors(path), open_bytes(path) as stream:
        return b"<MzIdentML" in stream.read(4096)


def mzidentml_outcomes(path: Path, filters: LinkFilters, is_decoy: Callable[[str], bool]) -> Iterator[RowOutcome]:
    """Yield, for each spectrum, the links that it could stand for or the reason to drop it.

    `is_decoy` says whether a protein's name is that of a decoy. It is an error if any of the `filters` is set.
    """
    if filters != LinkFilters():
        raise InputError(f"{path} is mzIdentML, for which pyXLMS gives no value to filter on. Remove the filter.")
    detect_encoding(path, MAX_LOADED_BYTES)  # called only to refuse a file that is too large
    n_peptides = count_occurrences(path, b"<SpectrumIdentificationItem ")
    require_memory(
        MIN_BYTES_PER_PEPTIDE * n_peptides,
        f"The {n_peptides:,} matched peptides of {path}",
        "Export the links as a table.",
    )
    with explain_read_errors(path), open_bytes(path) as stream:
        xml = stream.read()
    csms = _parse_with_pyxlms(path, _N_TERMINAL_LOCATION.sub(rb"\g<1>1", xml))
    for csm in csms:
        if (csm["additional_information"] or {}).get("pass_threshold") is False:
            yield DropReason.FILTERED
        elif csm["alpha_decoy"] and csm["beta_decoy"]:
            yield DropReason.DOUBLE_DECOY
        elif csm["alpha_decoy"] or csm["beta_decoy"]:
            yield DropReason.DECOY
        else:
            yield outcome_from_names(_candidate_links(csm), is_decoy)
    # pyXLMS skips the spectra that have a single peptide, but they too must be accounted for.
    n_spectra = len(re.findall(rb"<SpectrumIdentificationResult\s", xml))
    yield from repeat(DropReason.NON_LINK, n_spectra - len(csms))


def _parse_with_pyxlms(path: Path, xml: bytes) -> list[Any]:
    """Return the CSMs in the XML, as pyXLMS gives them. The `path` serves only for error messages."""
    try:
        with warnings.catch_warnings(action="ignore"):  # they warn of optional dependencies that are not needed here
            from psims.controlled_vocabulary import obo_cache
            from pyXLMS import parser
    except ImportError:
        raise InputError(
            f"{path} is in the mzIdentML format, which is read through pyXLMS. Install that with: "
            'pip install "openmm-xlpot[formats]"'
        ) from None
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            redirect_stderr(io.StringIO()),
            patch.object(obo_cache, "use_remote", False),  # otherwise psims downloads a vocabulary that it ships with
            patch.object(inspect.getmodule(parser.read_mzid), "mzid", _indexed_mzid_module(xml), create=True),
        ):
            result = parser.read_mzid(io.BytesIO(xml), scan_nr_parser=lambda _: 0, verbose=0)
    except Exception as error:  # pyXLMS has no error type of its own
        raise InputError(
            f"pyXLMS cannot read {path} as mzIdentML: {error!r}. Give the file as it was exported."
        ) from None
    return list(result["crosslink-spectrum-matches"])


def _indexed_mzid_module(xml: bytes) -> SimpleNamespace:
    """Return a stand-in for the module `pyteomics.mzid`, whose parser looks up the elements of this XML in a dict.

    pyXLMS parses with pyteomics, whose own index of elements fails with lxml 6. Each reference to an element then costs
    a pass over the file. If pyteomics renames the private method overridden here, reading is slow but still correct.
    """
    from lxml import etree
    from pyteomics import mzid

    element_by_id: dict[str, Any] = {}
    for _, element in etree.iterparse(io.BytesIO(xml), remove_comments=True, resolve_entities=False):
        raise_if_stopped()
        if str(element.tag).endswith("SpectrumIdentificationItem"):  # the matches refer only to earlier elements
            break
        if "id" in element.attrib:
            element_by_id.setdefault(element.get("id"), element)

    class IndexedMzIdentML(mzid.MzIdentML):
        def _find_by_id_no_reset(self, element_id: str, *args: Any, **kwargs: Any) -> Any:
            raise_if_stopped()
            if element_id in element_by_id:
                return element_by_id[element_id]
            return super()._find_by_id_no_reset(element_id, *args, **kwargs)

    return SimpleNamespace(MzIdentML=lambda source, **kwargs: IndexedMzIdentML(source, **kwargs | {"use_index": False}))


def _candidate_links(csm: Any) -> CandidateLinks:
    """Return the links that the CSM could stand for. Overlapping peptides show two copies of one protein."""
    candidates = list(product(_sites_of_end(csm, "alpha"), _sites_of_end(csm, "beta")))
    first, second = (
        peptide_extent(len(csm[f"{end}_peptide"]), csm[f"{end}_peptide_crosslink_position"])
        for end in ("alpha", "beta")
    )
    return mark_overlaps(candidates, first, second) if first and second else candidates


def _sites_of_end(csm: Any, end: str) -> list[Site]:
    """Return each protein and position at which the CSM's "alpha" or "beta" end may be attached."""
    # mzIdentML puts a peptide's C-terminus one past its last residue. It is counted as that residue.
    overshoot = max(csm[f"{end}_peptide_crosslink_position"] - len(csm[f"{end}_peptide"]), 0)
    positions = [position - overshoot for position in csm[f"{end}_proteins_crosslink_positions"] or ()]
    proteins = [strip_name(name) for name in csm[f"{end}_proteins"] or ()]
    return zip_sites(proteins, positions)
