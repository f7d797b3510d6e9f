"""The HDF5 record of a simulation, and the parts of it that our other HDF5 files share."""

from .changes import model_change
from .conditions import Conditions
from .contents import Record
from .groups import read_chain, read_model, write_chain, write_model
from .series import Series
from .versions import CONTACTS_FORMAT, FIT_FORMAT, PHASE_RUN_FORMAT, RECORD_FORMAT, create_stamped, open_stamped
from .whole import read_record, record_from_frames, write_record
from .writer import RecordWriter

__all__ = [
    "CONTACTS_FORMAT",
    "FIT_FORMAT",
    "PHASE_RUN_FORMAT",
    "RECORD_FORMAT",
    "Conditions",
    "Record",
    "RecordWriter",
    "Series",
    "create_stamped",
    "model_change",
    "open_stamped",
    "read_chain",
    "read_model",
    "read_record",
    "record_from_frames",
    "write_chain",
    "write_model",
    "write_record",
]
