"""List the datasets of a record that grow during a run, with their types, shapes and units.

A record is the HDF5 file of a simulation (see `docs/record-format.md`). Its growing datasets are the *columns* of up to
four *tables*, and the columns of one table have equally many rows:

- "frames" has a row for each measured configuration;
- "histograms" has a row for each block of consecutive frames, over which histograms of pair distances are summed;
- "snapshots" has a row for each configuration whose positions are kept;
- "contacts" has a row for each pair of species that is in contact in a frame. It exists only beyond 100 species.

Shapes count Q pairs of species, H pairs that have a histogram, B bins and N particles.
"""

from __future__ import annotations

from typing import NamedTuple


class RecordColumn(NamedTuple):
    """The description of one growing dataset.

    Attributes:
        table: the table that it belongs to.
        dtype: the numpy type of its numbers.
        row_axes: one character for each axis of a row: Q, H, B, N or 3. It is empty if a row is a single number.
        units: the value of its attribute `units`, which is "1" for a pure number.
    """

    table: str
    dtype: str
    row_axes: str
    units: str


TABLES = ("frames", "histograms", "snapshots", "contacts")
"""The tables, in the order in which the dataset `state/lengths` gives their numbers of rows."""

MAX_CHUNK_ROWS = {"frames": 2048, "histograms": 128, "snapshots": 128, "contacts": 2**15}
"""The most rows in one HDF5 chunk, by table. A chunk takes its full space at once, so slow-growing tables get fewer."""

DENSE_COLUMNS = {
    "pair_counts": RecordColumn("frames", "<i4", "Q", "1"),
    "dh_depsilon": RecordColumn("frames", "<f8", "Q", "1"),
}
"""The contact counts and dH/dε of up to 100 species, with an entry for every pair."""

SPARSE_COLUMNS = {
    "contact_rows": RecordColumn("frames", "<i4", "", "1"),
    "contact_pair": RecordColumn("contacts", "<i4", "", "1"),
    "contact_count": RecordColumn("contacts", "<i4", "", "1"),
    "contact_dh_depsilon": RecordColumn("contacts", "<f8", "", "1"),
}
"""The counts and dH/dε beyond 100 species, as sparse rows. `contact_rows` counts each frame's rows of "contacts"."""

COLUMNS = {
    "replica": RecordColumn("frames", "<i4", "", "1"),
    "step": RecordColumn("frames", "<i8", "", "MD steps or Monte Carlo sweeps"),
    "volume": RecordColumn("frames", "<f8", "", "nm^3"),
    "temperature": RecordColumn("frames", "<f8", "", "K"),
    **DENSE_COLUMNS,
    **SPARSE_COLUMNS,
    "histograms/replica": RecordColumn("histograms", "<i4", "", "1"),
    "histograms/step": RecordColumn("histograms", "<i8", "", "MD steps or Monte Carlo sweeps"),
    "histograms/frames": RecordColumn("histograms", "<i8", "", "1"),
    "histograms/counts": RecordColumn("histograms", "<i8", "HB", "1"),
    "snapshots/replica": RecordColumn("snapshots", "<i4", "", "1"),
    "snapshots/step": RecordColumn("snapshots", "<i8", "", "MD steps or Monte Carlo sweeps"),
    "snapshots/box": RecordColumn("snapshots", "<f8", "33", "nm"),
    "snapshots/positions": RecordColumn("snapshots", "<f4", "N3", "nm"),
}
"""Every column, by its path in the file. One record has either the dense columns or the sparse ones."""
