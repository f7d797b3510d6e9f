"""Write and read records, the HDF5 files that hold the model and the frames of a simulation.

`docs/record-format.md` describes the format. The modules fall into four groups:

- What callers use: `writer` (`RecordWriter`), `reading` (`read_record`), `assembling`, and the classes in `contents`,
  `conditions` and `series`.
- What a record holds under which name: `header`, `columns`, `rows`, `histogram_blocks` and `resume_state`.
- An HDF5 file that stays valid if its writer is killed: `growing_file`, `metadata_region`, `chunk_index` and
  `superblock`. These write parts of the file without the HDF5 library, so `self_check` tests them against it.
- What the project's other HDF5 files share with records: `file_formats` and `hdf5_groups`.
"""

from .assembling import record_from_frames
from .changes import model_change
from .conditions import Conditions
from .contents import Record
from .file_formats import CONTACTS_FORMAT, FIT_FORMAT, PHASE_RUN_FORMAT, RECORD_FORMAT, create_versioned, open_versioned
from .hdf5_groups import read_chain, read_model, write_chain, write_model
from .reading import read_record
from .series import Series
from .writer import RecordWriter
from .writing import write_record

__all__ = [
    "CONTACTS_FORMAT",
    "FIT_FORMAT",
    "PHASE_RUN_FORMAT",
    "RECORD_FORMAT",
    "Conditions",
    "Record",
    "RecordWriter",
    "Series",
    "create_versioned",
    "model_change",
    "open_versioned",
    "read_chain",
    "read_model",
    "read_record",
    "record_from_frames",
    "write_chain",
    "write_model",
    "write_record",
]
