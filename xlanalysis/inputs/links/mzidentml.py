"""mzIdentML files, read through pyXLMS."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

from openmm_xlpot.errors import InputError

from ..limits import MAX_LOADED_BYTES
from ..names import bare
from ..tables.text import detect_encoding, open_bytes, reading
from .ends import Site, sites
from .filters import Filters
from .marks import Dropped
from .rows import Row, judge_names

_N_TERMINUS = re.compile(rb"""(<Modification\s[^>]*?\blocation=["'])0(?=["'])""")
"""It lies before the first residue, which pyXLMS refuses."""


def is_mzidentml(path: Path) -> bool:
    """By content."""
    with reading(path), open_bytes(path) as stream:
        return b"<MzIdentML" in stream.read(4096)


def mzidentml_rows(path: Path, filters: Filters, is_decoy: Callable[[str], bool]) -> Iterator[Row]:
    """One result for each spectrum."""
    if filters != Filters():
        raise InputError(f"{path} is mzIdentML, for which pyXLMS gives no value to filter on. Remove the filter.")
    detect_encoding(path, MAX_LOADED_BYTES)  # refuses a file that is too large
    with reading(path), open_bytes(path) as stream:
        content = stream.read()
    matches = _matches(path, _N_TERMINUS.sub(rb"\g<1>1", content))
    for match in matches:
        if (match["additional_information"] or {}).get("pass_threshold") is False:
            yield Dropped.FILTERED
        elif match["alpha_decoy"] or match["beta_decoy"]:
            yield Dropped.DOUBLE_DECOY if match["alpha_decoy"] and match["beta_decoy"] else Dropped.DECOY
        else:
            yield judge_names([(a, b) for a in _sites(match, "alpha") for b in _sites(match, "beta")], is_decoy)
    # pyXLMS passes over spectra that have one peptide.
    yield from [Dropped.NON_LINK] * (len(re.findall(rb"<SpectrumIdentificationResult\s", content)) - len(matches))


def _matches(path: Path, content: bytes) -> list[Any]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about optional parts of their own dependencies
            from psims.controlled_vocabulary import obo_cache
            from pyXLMS import parser
    except ImportError:
        raise InputError(
            f"{path} is in the mzIdentML format, which is read through pyXLMS. Install that with: "
            'pip install "openmm-xlpot[formats]"'
        ) from None
    remote, obo_cache.use_remote = obo_cache.use_remote, False  # or it downloads a vocabulary of which it has a copy
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):
            result = parser.read_mzid(io.BytesIO(content), scan_nr_parser=lambda _: 0, verbose=0)
    except Exception as error:  # pyXLMS has no error type of its own
        raise InputError(f"pyXLMS cannot read {path} as mzIdentML: {error!r}. Give the export unedited.") from None
    finally:
        obo_cache.use_remote = remote
    return list(result["crosslink-spectrum-matches"])


def _sites(match: Any, end: str) -> list[Site]:
    """mzIdentML puts a peptide's C-terminus after its last residue; it counts as that residue."""
    location = match[f"{end}_peptide_crosslink_position"]
    shift = min(location, len(match[f"{end}_peptide"])) - location
    positions = [position + shift for position in match[f"{end}_proteins_crosslink_positions"] or ()]
    return sites(list(map(bare, match[f"{end}_proteins"] or ())), positions)
